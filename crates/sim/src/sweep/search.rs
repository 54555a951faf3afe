//! Chooses a curve's points so that they pin down the SNR needed for a frame error rate.
//!
//! Short runs, the scouts, stride out from 0 dB until they enclose the target, and then halve the gap. Only the points
//! next to the estimate and to the ends of its interval run to the full limits. Each step depends on the counts alone, so a
//! search takes the same path on any number of threads, and after a kill and resume.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::needed::{are_close, crossings, is_floor};
use super::{Curve, Limits, Point, sweep};
use crate::trial::Trial;
use crate::{Error, Result};

/// The frame error rates that can be a target.
pub const TARGET_FERS: RangeInclusive<f64> = 1e-9..=0.5;
/// Errors that remain at this SNR are not the work of noise.
pub(super) const HIGHEST_DB: f64 = 64.0;
const LOWEST_DB: f64 = -56.0;
const STRIDE_DB: f64 = 8.0;
const FINEST_DB: f64 = 1.0 / 64.0;
const MAX_POINTS: usize = 48;
/// A scout ends at so many errors, or at the frames that would have so many at the target. Either can be conclusive.
const SCOUT_ERRORS: u64 = 6;
const LEAST_ERRORS: u64 = 10;

/// The state of a curve whose points are chosen as it runs.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Search {
    pub target_fer: f64,
    pub finished: bool,
}

enum Step {
    Scout(f64),
    /// Runs the scout at this SNR on, to the full limits.
    Complete(f64),
}

/// Refuses a frame error rate that cannot be a target.
pub fn check_target(fer: f64) -> Result<f64> {
    let refusal = || Error::invalid("the target must be a frame error rate from 1e-9 to 0.5, such as 0.01");
    TARGET_FERS.contains(&fer).then_some(fer).ok_or_else(refusal)
}

impl Search {
    pub(super) fn new(target_fer: f64, limits: Limits) -> Result<Self> {
        let search = Self { target_fer, finished: false };
        if search.errors(limits) < LEAST_ERRORS as f64 - 1e-6 {
            return Err(Error::invalid(format!(
                "these limits end a point before it can tell on which side of the target it is; allow at least \
                 {LEAST_ERRORS} errors and {} frames",
                search.frames_for(LEAST_ERRORS)
            )));
        }
        Ok(search)
    }

    pub(super) fn frames_for(&self, errors: u64) -> u64 {
        (errors as f64 / self.target_fer).ceil() as u64
    }

    /// The errors of a full point that lies on the target.
    fn errors(&self, limits: Limits) -> f64 {
        let [errors, frames] =
            [limits.min_errors, limits.max_frames].map(|most| most.map_or(f64::INFINITY, |most| most as f64));
        errors.min(frames * self.target_fer)
    }

    pub(super) fn scout_limits(&self, limits: Limits) -> Limits {
        Limits { min_errors: Some(SCOUT_ERRORS), max_frames: Some(self.frames_for(SCOUT_ERRORS)), ..limits }
    }

    fn next(&self, curve: &Curve) -> Option<Step> {
        let (points, target) = (curve.measured(), self.target_fer);
        let (Some(&first), Some(&last)) = (points.first(), points.last()) else {
            return Some(Step::Scout(0.0));
        };
        let complete = |point: &Point| point.scout.then_some(Step::Complete(point.snr_db));
        let outward = |edge: &Point, stride: f64| match edge.snr_db + stride {
            db if (LOWEST_DB..=HIGHEST_DB).contains(&db) => Some(Step::Scout(db)),
            _ => complete(edge),
        };
        // Until time alone ends the points, nothing is known of their errors beforehand.
        let half_width = Some(2.0 / self.errors(curve.limits).sqrt()).filter(|&width| width > 0.0);
        let inward = |[a, b]: [&Point; 2]| {
            let has_room = b.snr_db - a.snr_db > 1.5 * FINEST_DB && points.len() < MAX_POINTS;
            if has_room && !are_close([a, b], half_width.unwrap_or(0.2)) {
                return Some(Step::Scout((a.snr_db + b.snr_db) / 2.0));
            }
            complete(a).or_else(|| complete(b))
        };
        // A receiver can do worse with less noise, so a point that may well be low enough is settled before the next.
        let upward =
            || complete(last).filter(|_| last.rates.fer <= target).or_else(|| outward(last, STRIDE_DB));
        (first.rates.fer_low <= target)
            .then(|| outward(first, -STRIDE_DB))
            .flatten()
            .or_else(|| (last.rates.fer_high >= target).then(upward).flatten())
            .or_else(|| {
                crossings(&points, target)
                    .into_iter()
                    .flatten()
                    .filter(|_| !is_floor(&points, target))
                    .find_map(inward)
            })
    }
}

/// Runs a curve to its end, as [`sweep`] does. If it has a search, that chooses its points.
pub(super) fn run(
    curve: &mut Curve,
    trials: &mut [Box<dyn Trial>],
    mut watch: impl FnMut(&Curve) -> Result<bool>,
) -> Result<()> {
    loop {
        let mut goes_on = true;
        sweep(curve, trials, |curve| {
            goes_on &= watch(curve)?;
            Ok(goes_on)
        })?;
        let Some(search) = curve.search.filter(|search| !search.finished) else { return Ok(()) };
        if !goes_on || !watch(curve)? {
            return Ok(());
        }
        match search.next(curve) {
            None => curve.search = Some(Search { finished: true, ..search }),
            Some(Step::Scout(db)) => {
                let point = Point::new(trials[0].as_ref(), curve.axis, db, curve.link);
                let index = curve.points.partition_point(|point| point.snr_db < db);
                curve.points.insert(index, Point { scout: true, ..point });
            }
            Some(Step::Complete(db)) => {
                let points = curve.points.iter_mut().filter(|point| point.snr_db == db);
                points.for_each(|point| (point.scout, point.finished) = (false, false));
            }
        }
    }
}
