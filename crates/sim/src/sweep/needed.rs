//! The SNR that a link needs for a frame error rate, read from a curve's points.
//!
//! The estimate is where the measured rates cross the target. Its interval runs from where the lower ends of the points'
//! 95% intervals first reach the target, to where their upper ends last leave it. Rates are interpolated as log-odds, and
//! only between points so close that the curve's bend is small beside their intervals. Elsewhere the interval takes the
//! outer point, so all that it assumes is that the rate falls as the SNR rises.

use serde::Serialize;

use super::search::HIGHEST_DB;
use super::{Curve, Link, Point};

/// Two points are close if their log-odds differ by at most this times the root of their intervals' half-width. The error of
/// a chord grows as the square of its length, so on a Gaussian tail it then stays under a quarter of that half-width.
const CLOSE: f64 = 2.5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// The interval has both ends.
    Found,
    /// The rate is above the target even with next to no noise.
    Floor,
    /// The points leave an end of the interval open.
    #[default]
    Open,
}

/// What is not known is `None`.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Needed {
    pub status: Status,
    pub snr_db: Option<f64>,
    pub snr_db_low: Option<f64>,
    pub snr_db_high: Option<f64>,
    pub ebn0_db: Option<f64>,
    pub ebn0_db_low: Option<f64>,
    pub ebn0_db_high: Option<f64>,
    /// Of all the points.
    pub frames: u64,
    /// The frame error rate with next to no noise, where that is not clearly below the target.
    pub floor_fer: Option<f64>,
    pub floor_fer_low: Option<f64>,
    pub floor_fer_high: Option<f64>,
    pub payload_bits_per_second: Option<f64>,
    /// The payload that arrives at the target rate of errors.
    pub goodput_bits_per_second: Option<f64>,
    pub goodput_bits_per_symbol: Option<f64>,
    pub bandwidth_hz: Option<f64>,
    /// The payload's rate over the occupied bandwidth; at the symbols level, bits per symbol.
    pub bits_per_second_per_hz: Option<f64>,
    /// The SNR with only the noise in the occupied bandwidth.
    pub in_band_snr_db: Option<f64>,
    /// How far the SNR is above that at which the capacity is the payload's rate.
    pub capacity_gap_db: Option<f64>,
    /// How far it is above the normal approximation for frames of this length.
    pub finite_length_gap_db: Option<f64>,
}

fn log_odds(rate: f64) -> f64 {
    (rate / (1.0 - rate)).ln()
}

/// Whether rates may be interpolated between two points, whose intervals will have at most this half-width in log-odds.
pub(super) fn are_close(points: [&Point; 2], most_half_width: f64) -> bool {
    let [a, b] = points.map(|point| log_odds(point.rates.fer));
    let widths = points.map(|point| log_odds(point.rates.fer_high) - log_odds(point.rates.fer_low));
    let half_width = ((widths[0] + widths[1]) / 4.0).min(most_half_width);
    (a - b).is_finite() && (a - b).abs() <= CLOSE * half_width.sqrt()
}

/// The pairs of neighbours between which the rate, its lower end and its upper end cross the target. The points are in
/// rising order.
pub(super) fn crossings<'a>(points: &[&'a Point], target: f64) -> [Option<[&'a Point; 2]>; 3] {
    let pair = |second: Option<usize>| Some([*points.get(second?.checked_sub(1)?)?, *points.get(second?)?]);
    let first = |rate: fn(&Point) -> f64| points.iter().position(|point| rate(point) <= target);
    let last_doubt = points.iter().rposition(|point| point.rates.fer_high >= target);
    [first(|point| point.rates.fer), first(|point| point.rates.fer_low), last_doubt.map(|index| index + 1)]
        .map(pair)
}

/// Whether no point reaches the target, and one with next to no noise is clearly above it.
pub(super) fn is_floor(points: &[&Point], target: f64) -> bool {
    points.last().is_some_and(|top| top.snr_db >= HIGHEST_DB && top.rates.fer_low > target)
        && points.iter().all(|point| point.rates.fer > target)
}

impl Curve {
    /// The points that have frames, in rising order.
    pub fn measured(&self) -> Vec<&Point> {
        let mut points: Vec<&Point> = self.points.iter().filter(|point| point.tally.frames > 0).collect();
        points.sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
        points
    }

    /// The SNR at which the frame error rate is `target`, with its 95% interval.
    pub fn needed(&self, target: f64) -> Needed {
        let points = self.measured();
        let [middle, low, high] = crossings(&points, target);
        let share = |pair: [&Point; 2], rate: fn(&Point) -> f64| {
            let [a, b] = pair.map(|point| log_odds(rate(point)));
            Some((a - log_odds(target)) / (a - b))
                .filter(|share| share.is_finite())
                .map_or(0.5, |share| share.clamp(0.0, 1.0))
        };
        let between =
            |[a, b]: [&Point; 2], share: f64, of: fn(&Point) -> f64| of(a) + share * (of(b) - of(a));
        let end = |pair: Option<[&Point; 2]>, rate: fn(&Point) -> f64, outer: f64| {
            let share = |pair| if are_close(pair, f64::INFINITY) { share(pair, rate) } else { outer };
            pair.map(|pair| between(pair, share(pair), |point| point.snr_db))
        };
        let (snr_db_low, snr_db_high) =
            (end(low, |point| point.rates.fer_low, 0.0), end(high, |point| point.rates.fer_high, 1.0));
        // A point with no errors, or with nothing else, stands half a frame from that.
        let rate = |point: &Point| {
            let half = 0.5 / point.tally.frames as f64;
            point.rates.fer.max(half).min(1.0 - half)
        };
        let at_target = |of: fn(&Point) -> f64| middle.map(|pair| between(pair, share(pair, rate), of));
        let snr_db = at_target(|point| point.snr_db)
            .map(|db| db.max(snr_db_low.unwrap_or(db)).min(snr_db_high.unwrap_or(db)));
        let nearest = low.or(high).map(|[point, _]| point.snr_db - point.ebn0_db);
        let offset_db = at_target(|point| point.snr_db - point.ebn0_db).or(nearest);
        let as_ebn0 = |db: Option<f64>| Some(db? - offset_db?);

        let floor = points.last().filter(|top| top.snr_db >= HIGHEST_DB && top.rates.fer_high >= target);
        let mut needed = Needed {
            status: match (snr_db_low, snr_db_high) {
                (Some(_), Some(_)) => Status::Found,
                _ if is_floor(&points, target) => Status::Floor,
                _ => Status::Open,
            },
            snr_db,
            snr_db_low,
            snr_db_high,
            ebn0_db: as_ebn0(snr_db),
            ebn0_db_low: as_ebn0(snr_db_low),
            ebn0_db_high: as_ebn0(snr_db_high),
            frames: self.frames(),
            floor_fer: floor.map(|top| top.rates.fer),
            floor_fer_low: floor.map(|top| top.rates.fer_low),
            floor_fer_high: floor.map(|top| top.rates.fer_high),
            ..Needed::default()
        };
        // Where the transmitter chooses its rate, that is known only at the SNR that was found.
        let chosen = at_target(|point| point.tally.mean_rates().map_or(f64::NAN, |[sent, _]| sent));
        let link = self.link.and_then(|link| match self.chooses_rate() {
            true => Some(Link { bits_per_use: chosen?, ..link }),
            false => Some(link),
        });
        needed.bandwidth_hz = self.link.and_then(|link| Some(link.sample_rate? * link.bandwidth));
        link.inspect(|link| needed.place(link, target));
        needed
    }
}

impl Needed {
    /// Adds what follows from the link's rate and width.
    fn place(&mut self, link: &Link, target: f64) {
        let arriving = self.snr_db.map(|_| link.bits_per_use * (1.0 - target));
        self.payload_bits_per_second = link.sample_rate.map(|rate| rate * link.bits_per_use);
        self.goodput_bits_per_second = link.sample_rate.zip(arriving).map(|(rate, bits)| rate * bits);
        self.goodput_bits_per_symbol = arriving.filter(|_| link.sample_rate.is_none());
        self.bits_per_second_per_hz = Some(link.bits_per_use / link.bandwidth);
        self.in_band_snr_db = self.snr_db.map(|db| db + link.in_band_gain_db());
        self.capacity_gap_db = self.snr_db.map(|db| db - link.capacity_snr_db());
        self.finite_length_gap_db = self.snr_db.and_then(|db| Some(db - link.least_snr_db(target)?));
    }
}
