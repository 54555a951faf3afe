//! Watches the spectrum for other signals, in short excerpts.
//!
//! An excerpt is taken now and then, and at once if the power jumps. Excerpts lie at fixed places in the stream, so
//! what is found does not depend on how the stream is split.

use kaskad_dsp::modem::band_stop::BandStop;
use kaskad_dsp::modem::copy;
use kaskad_dsp::modem::spectrum::Periodogram;
use num_complex::Complex32;

use super::Interferer;
use super::plan::Plan;

/// The samples of an excerpt, and of a probe of the power, which is made once in each stride.
const SIZE: usize = 512;
const PROBE: usize = 32;
const STRIDE: usize = 2048;
/// Strides between excerpts: usually, and while something is suspected.
const SLOW: u32 = 32;
const QUICK: u32 = 1;
/// A probe this many times stronger than the recent excerpts calls for another.
const JUMP: f32 = 4.0;
/// A bin holds a neighbour if it is this many times stronger than the mean bin of the signal's band.
const PROMINENCE: f32 = 8.0;
/// A neighbour does no harm under this share of the power in the signal's band. Noise never reaches so many mean bins.
const HARMLESS_SHARE: f32 = 0.25;
const HARMLESS_BINS: f32 = 60.0;
/// Excerpts in a row that must show a neighbour where a carrier offset could have put our own signal.
const CLOSE_EXCERPTS: u32 = 4;
/// Excerpts in a row without a neighbour, after which its filter can go.
const ABSENT_EXCERPTS: u32 = 512;
/// A narrow interferer has this share of the band's power within so many bins, in so many excerpts in a row.
const NARROW_SHARE: f32 = 0.3;
const NARROW_BINS: usize = 6;
const NARROW_EXCERPTS: u32 = 6;
/// The stop band reaches this far past the neighbour, so that it can wander.
const MARGIN: f64 = 0.003;
/// The limits on the filter's transitions, which otherwise take this share of the way to the signal's edge.
const TRANSITIONS: (f64, f64) = (0.016, 0.06);
const TRANSITION_SHARE: f64 = 0.8;

/// The frequencies to remove, in cycles per sample from 0 to 1, so that all that is outside the signal is one range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct StopBand {
    low: f64,
    high: f64,
}

impl StopBand {
    pub(super) fn filter(self, plan: &Plan) -> BandStop {
        let gap = self.low.min(1.0 - self.high) - plan.bandwidth / 2.0;
        let transition = (TRANSITION_SHARE * gap).clamp(TRANSITIONS.0, TRANSITIONS.1);
        BandStop::new(plan.simd, plan.antennas, self.low..self.high, transition)
    }
}

pub(super) struct Survey {
    periodogram: Periodogram,
    antennas: usize,
    /// The first bin outside the signal, and the first that a carrier offset cannot move it into.
    edge: usize,
    clear: usize,
    excerpt: Vec<Complex32>,
    /// Samples of all antennas to pass over, and then to gather.
    skip: usize,
    wanted: usize,
    strides_left: u32,
    state: State,
}

#[derive(Default)]
struct State {
    /// The power of the strongest recent excerpt, and the excerpts since it jumped.
    ceiling: f32,
    since_jump: u32,
    /// Excerpts in a row with a neighbour close to the signal, and with none at all.
    close: u32,
    absent: u32,
    /// The bin of a narrow peak in the band, and the excerpts in a row that have had it.
    narrow: (usize, u32),
    neighbour: Option<Interferer>,
    interferer: Option<Interferer>,
}

impl Survey {
    pub(super) fn new(plan: &Plan) -> Self {
        let bin = |frequency: f64| ((frequency * SIZE as f64).ceil() as usize + 1).min(SIZE / 2);
        Self {
            periodogram: Periodogram::new(plan.simd, SIZE),
            antennas: plan.antennas,
            edge: bin(plan.bandwidth / 2.0),
            clear: bin(plan.bandwidth / 2.0 + plan.tolerance),
            excerpt: Vec::new(),
            skip: 0,
            wanted: PROBE * plan.antennas,
            strides_left: 0,
            state: State::default(),
        }
    }

    /// Starts on another stretch of samples. Unless they are of the same band, what was seen is forgotten.
    pub(super) fn restart(&mut self, is_same_band: bool) {
        self.excerpt.clear();
        (self.skip, self.wanted, self.strides_left) = (0, PROBE * self.antennas, 0);
        if !is_same_band {
            self.state = State::default();
        }
    }

    /// The strongest signal that has been seen outside the band, and the same within it.
    pub(super) fn others(&self) -> [Option<Interferer>; 2] {
        [self.state.neighbour, self.state.interferer]
    }

    pub(super) fn is_neighbour_gone(&self) -> bool {
        self.state.absent >= ABSENT_EXCERPTS
    }

    /// Takes samples until `stop` has to grow, and then says how many it took.
    pub(super) fn scan(&mut self, samples: &[Complex32], stop: &mut Option<StopBand>) -> Option<usize> {
        let mut taken = 0;
        loop {
            let skipped = self.skip.min(samples.len() - taken);
            let gathered = (self.wanted - self.excerpt.len()).min(samples.len() - taken - skipped);
            copy::extend(&mut self.excerpt, &samples[taken + skipped..][..gathered]);
            (self.skip, taken) = (self.skip - skipped, taken + skipped + gathered);
            if self.excerpt.len() < self.wanted {
                return None;
            }
            let is_probe = self.wanted == PROBE * self.antennas;
            if is_probe && self.is_excerpt_due() {
                self.wanted = SIZE * self.antennas;
                continue;
            }
            let seen = if is_probe { None } else { self.examine() };
            (self.skip, self.wanted) = (STRIDE * self.antennas - self.wanted, PROBE * self.antennas);
            self.excerpt.clear();
            if let Some(seen) = seen
                && stop.is_none_or(|stop| seen.low < stop.low || stop.high < seen.high)
            {
                let (wide, old) =
                    (StopBand { low: seen.low - MARGIN, high: seen.high + MARGIN }, stop.unwrap_or(seen));
                *stop = Some(StopBand { low: wide.low.min(old.low), high: wide.high.max(old.high) });
                return Some(taken);
            }
        }
    }

    fn is_excerpt_due(&mut self) -> bool {
        // Four sums at once take a quarter of the time of one.
        let quads = self.excerpt.as_chunks::<4>().0.iter();
        let sums =
            quads.fold([0.0; 4], |sums, quad| std::array::from_fn(|at| sums[at] + quad[at].norm_sqr()));
        if sums.iter().sum::<f32>() > JUMP * self.state.ceiling * self.excerpt.len() as f32 {
            (self.strides_left, self.state.since_jump) = (0, 0);
        }
        self.strides_left = self.strides_left.saturating_sub(1);
        self.strides_left == 0
    }

    /// The band of the neighbours in the excerpt.
    fn examine(&mut self) -> Option<StopBand> {
        let (powers, state, edge) =
            (self.periodogram.measure(&self.excerpt, self.antennas), &mut self.state, self.edge);
        let inside: f32 = powers[..edge].iter().chain(&powers[SIZE + 1 - edge..]).sum();
        let (total, mean) = (powers.iter().sum::<f32>(), inside / (2 * edge - 1) as f32);
        state.ceiling = total.max(0.9 * state.ceiling);
        state.since_jump = state.since_jump.saturating_add(1);
        state.look_inside(powers, edge, inside);

        let prominent =
            |from: usize| (from..=SIZE - from).filter(move |&bin| powers[bin] > PROMINENCE * mean);
        let power = |from: usize| prominent(from).map(|bin| powers[bin]).sum::<f32>();
        let (harmless, strength) = ((HARMLESS_SHARE * inside).max(HARMLESS_BINS * mean), power(edge));
        (state.close, state.absent) = match strength > harmless {
            true => (state.close.saturating_add(1), 0),
            false => (0, state.absent.saturating_add(1)),
        };
        // Beside a strong neighbour, another makes no jump in the power.
        let is_crowded = state.neighbour.is_some() && state.absent < ABSENT_EXCERPTS;
        let is_unsure = is_crowded || state.since_jump < 2 || (1..CLOSE_EXCERPTS).contains(&state.close);
        self.strides_left =
            if is_unsure || (2..NARROW_EXCERPTS).contains(&state.narrow.1) { QUICK } else { SLOW };
        if state.close < CLOSE_EXCERPTS && power(self.clear) <= harmless || edge == SIZE / 2 {
            return None;
        }
        let peak = prominent(edge).max_by(|&a, &b| powers[a].total_cmp(&powers[b]))?;
        keep_stronger(&mut state.neighbour, peak, strength);
        let (low, high) = (prominent(edge).next()?, prominent(edge).next_back()?);
        Some(StopBand { low: low as f64 / SIZE as f64, high: high as f64 / SIZE as f64 })
    }
}

impl State {
    /// Looks for a narrow peak that stays in one place. DC is left out, since the detectors remove it.
    fn look_inside(&mut self, powers: &[f32], edge: usize, inside: f32) {
        let bins = (NARROW_BINS..edge).chain(SIZE + 1 - edge..=SIZE - NARROW_BINS);
        let peak =
            bins.fold((0, 0.0), |best, bin| if powers[bin] > best.1 { (bin, powers[bin]) } else { best }).0;
        let near =
            peak.saturating_sub(NARROW_BINS).max(NARROW_BINS)..(peak + NARROW_BINS).min(SIZE - NARROW_BINS);
        let power: f32 = near.map(|bin| powers[bin]).sum();
        let excerpts = match power > (NARROW_SHARE * inside).max(HARMLESS_BINS * inside / (2 * edge) as f32) {
            true if peak.abs_diff(self.narrow.0) <= NARROW_BINS => self.narrow.1.saturating_add(1),
            true => 1,
            false => 0,
        };
        self.narrow = (peak, excerpts);
        if excerpts >= NARROW_EXCERPTS {
            keep_stronger(&mut self.interferer, peak, power);
        }
    }
}

fn keep_stronger(kept: &mut Option<Interferer>, bin: usize, power: f32) {
    let (frequency, power) = (bin as f64 / SIZE as f64, f64::from(power));
    if kept.is_none_or(|kept| power > kept.power) {
        *kept = Some(Interferer { offset: frequency - frequency.round(), power });
    }
}
