//! The carrier offsets that are worth a try.
//!
//! A narrow range is tried at every step, which loses no sensitivity. In a wide one the spectrum picks the places
//! where something has the signal's width and stands above what lies to each side.

use kaskad_dsp::modem::spectrum::Periodogram;
use num_complex::Complex32;

use super::plan::Plan;

/// Neighbouring tries are this many times the detector's tolerance apart, at most, so that their ranges overlap.
const STEP: f64 = 1.8;
/// The most steps to each side at which a range is tried in full.
const MOST_STEPS: f64 = 64.0;
/// In a wider one, these steps from the present offset are always tried.
const NEAR_STEPS: [f64; 5] = [0.0, 1.0, -1.0, 2.0, -2.0];
/// The spectrum's bins are this wide at most, in cycles per sample of the waveform, if its size allows.
const RESOLUTION: f64 = 1.0 / 64.0;
const LARGEST_SPECTRUM: usize = 1 << 17;
/// The width of the band to each side that the signal is compared with.
const FLANK: f64 = 0.08;
/// The signal's band must stand out by this many standard errors.
const SIGNIFICANCE: f64 = 4.0;
/// A band with less than this share of all the power counts for little, as it may be only a filter's leak.
const FLOOR: f32 = 1e-5;
/// The best places are tried each time, and one of so many more in turn.
const BEST: usize = 2;
const RUNNERS_UP: usize = 14;

/// The outermost offset that a full search tries, and its steps to each side.
fn reach_and_steps(plan: &Plan) -> (f64, f64) {
    let reach = plan.search - STEP / 2.0 * plan.tolerance;
    (reach, (reach / (STEP * plan.tolerance)).ceil().max(0.0))
}

/// The most offsets that one search tries.
pub(super) fn most_offsets(plan: &Plan) -> usize {
    match reach_and_steps(plan).1 {
        steps if steps > MOST_STEPS => NEAR_STEPS.len() + 3 * (BEST + 1),
        steps => 2 * steps as usize + 1,
    }
}

/// Every step within the search, the nearest to `present` first, or only the nearest few if there are too many.
/// The flag says whether they are all there.
pub(super) fn steps(plan: &Plan, present: f64) -> (Vec<f64>, bool) {
    let (reach, count) = reach_and_steps(plan);
    if count > MOST_STEPS {
        return (NEAR_STEPS.map(|step| present + step * STEP * plan.tolerance).to_vec(), false);
    }
    let mut offsets =
        Vec::from_iter((-count as i32..=count as i32).map(|step| f64::from(step) * reach / count.max(1.0)));
    offsets.sort_by(|a, b| (a - present).abs().total_cmp(&(b - present).abs()));
    (offsets, true)
}

#[derive(Default)]
pub(super) struct Shapes {
    periodogram: Option<(usize, Periodogram)>,
    /// The running sum of the bins' logarithms, twice round the band.
    sums: Vec<f64>,
}

impl Shapes {
    /// The likeliest centres among those that are `allowed`, in samples at `ratio` times the waveform's rate.
    /// `turn` picks the runner-up.
    pub(super) fn centres(
        &mut self,
        plan: &Plan,
        (samples, ratio): (&[Complex32], f64),
        turn: u64,
        allowed: impl Fn(f64) -> bool,
    ) -> Vec<f64> {
        let size =
            ((ratio / RESOLUTION.min(plan.tolerance)) as usize).next_power_of_two().min(LARGEST_SPECTRUM);
        let (bin_width, segments) = (ratio / size as f64, samples.len() / size);
        let width = (plan.bandwidth / bin_width).round().max(1.0) as usize;
        let flank = ((FLANK / bin_width).ceil() as usize).min(size.saturating_sub(width) / 2);
        if segments == 0 || flank == 0 {
            return Vec::new();
        }
        self.periodogram.take_if(|(made, _)| *made != size);
        let periodogram =
            &mut self.periodogram.get_or_insert_with(|| (size, Periodogram::new(plan.simd, size))).1;
        // Logarithms keep a strong carrier from passing for a band.
        let powers = periodogram.measure(samples, plan.antennas);
        let floor = FLOOR * powers.iter().sum::<f32>() / width as f32 + 1e-30;
        let logarithms = powers.iter().map(|&power| f64::from(power + floor).ln());
        self.sums.clear();
        self.sums.push(0.0);
        self.sums.extend(
            logarithms
                .clone()
                .chain(logarithms)
                .scan(0.0, |sum, more| Some(std::mem::replace(sum, *sum + more) + more)),
        );

        let mean = |first: usize, count: usize| (self.sums[first + count] - self.sums[first]) / count as f64;
        let place = |first: usize| {
            let (below, above) = (mean(first, flank), mean(first + flank + width, flank));
            // The higher side counts more, or a steep edge beyond the signal's skirt would draw the centre towards itself.
            let sides = 0.75 * below.max(above) + 0.25 * below.min(above);
            let turns = ((first + flank) as f64 + (width - 1) as f64 / 2.0) / size as f64;
            ((turns - turns.round()) * ratio, mean(first + flank, width) - sides)
        };
        // The window makes every three bins or so alike.
        let least = SIGNIFICANCE * (3.0 * (1.0 / width as f64 + 0.5 / flank as f64) / segments as f64).sqrt();
        let mut places = Vec::from_iter((0..size).map(place).filter(|&(_, contrast)| contrast > least));
        places.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut peaks: Vec<f64> = Vec::new();
        for (centre, _) in places {
            if peaks.iter().all(|peak| (peak - centre).abs() > plan.bandwidth / 2.0) {
                peaks.push(centre);
            }
        }
        peaks.retain(|&centre| allowed(centre));
        peaks.truncate(BEST + RUNNERS_UP);
        let runners_up = peaks.split_off(BEST.min(peaks.len()));
        peaks.extend(runners_up.get(turn as usize % runners_up.len().max(1)));
        [0.0, STEP, -STEP]
            .iter()
            .flat_map(|step| peaks.iter().map(move |peak| peak + step * plan.tolerance))
            .collect()
    }
}
