//! Nonlinear distortion in a frame's body, measured on its pilots.
//!
//! The preamble repeats one symbol, so an amplifier's distortion repeats with it and is not part of its scatter.
//! In the body the data change the distortion from symbol to symbol. The second difference of three successive
//! pilots on a subcarrier cancels the channel and its slope, and leaves noise and distortion. Its component along the
//! channel is left out, since phase noise lies there.
//!
//! What exceeds the preamble's noise is distortion, unless chance, fading or a short burst can explain it.

use num_complex::Complex32;

use super::observe::PreambleEstimate;
use crate::modem::ofdm::{Grid, PILOT_PERIOD};

/// The number of pilots that are examined on each route, which bounds the cost for a long frame.
const PILOTS: usize = 128;
/// The excess must pass this many standard errors.
const SIGNIFICANCE: f32 = 4.0;
/// The excess must be this many times what fading leaves on average, as one frame can be far from the average.
const FADING_MARGIN: f32 = 32.0;
/// A hard limiter's distortion is 4/π - 1 = 0.27 of its signal, and no amplifier's is much more.
const MOST_DISTORTION: f32 = 0.6;
/// Distortion lasts for the whole frame, so the mean error is within this factor of that in the quieter symbols.
const MOST_UNEVENNESS: f32 = 12.0;

/// One beam's grid, its preamble's measurements at one antenna, and that antenna's cells.
pub(super) type RouteCells<'a> = (&'a Grid, &'a PreambleEstimate, &'a [Complex32]);

/// A symbol's place in the frame, and the sign of its known cells.
type Symbol = (usize, f32);

fn preamble_symbol(grid: &Grid, index: usize) -> Symbol {
    (grid.beam * grid.preamble_symbols() + index, grid.signs[index])
}

/// The symbol of a step's pilots, after the last two that had known cells on the same subcarriers.
#[inline]
fn successive_symbols(grid: &Grid, step: usize) -> [Symbol; 3] {
    let pilot =
        |step: usize| (grid.training_symbols() + step * grid.beams + grid.beam, Grid::pilot_sign(step));
    let last = preamble_symbol(grid, grid.preamble_symbols() - 1);
    match step / PILOT_PERIOD {
        0 => [preamble_symbol(grid, 0), last, pilot(step)],
        1 => [last, pilot(step - PILOT_PERIOD), pilot(step)],
        _ => [pilot(step - 2 * PILOT_PERIOD), pilot(step - PILOT_PERIOD), pilot(step)],
    }
}

/// The two intervals between three symbols, and what scales their second difference's power to pass noise unchanged.
fn intervals([first, second, third]: [Symbol; 3]) -> (f32, f32, f32) {
    let (before, after) = ((second.0 - first.0) as f32, (third.0 - second.0) as f32);
    (before, after, 1.0 / (before * before + after * after + (before + after).powi(2)))
}

/// The power of the second differences of one step's pilots, the part of it that the preamble's noise explains, and the
/// power of the pilots themselves.
fn error_and_noise((grid, measured, cells): RouteCells<'_>, step: usize) -> [f32; 3] {
    let (symbols, pilots) = (successive_symbols(grid, step), grid.pilots(step));
    let (before, after, scale) = intervals(symbols);
    let (mut error, mut noise, mut along, mut channel) = (0.0, 0.0, Complex32::ZERO, f32::MIN_POSITIVE);
    for &k in pilots {
        let cell = |(symbol, sign): Symbol| cells[symbol * grid.fft_size + k] * sign;
        let (first, second, third) = (cell(symbols[0]), cell(symbols[1]), cell(symbols[2]));
        let (difference, sum) =
            (first * after - second * (before + after) + third * before, first + second + third);
        let trust = measured.trust[k];
        error += trust * difference.norm_sqr();
        noise += trust * measured.variance(k);
        along += trust * difference * sum.conj();
        channel += trust * sum.norm_sqr();
    }
    let count = pilots.len() as f32;
    let error = (error - along.norm_sqr() / channel) * scale * count / (count - 1.0);
    [error, noise, channel / 9.0 - error / 3.0]
}

/// What tells distortion from fading: sums over the pilots examined, each weighted by the trust in its subcarrier.
#[derive(Default)]
struct Sums {
    weight: f32,
    /// The power that two successive pilots have in common.
    signal: f32,
    /// The power gain of the second difference for distortion.
    sensitivity: f32,
    /// Its power gain for the channel's second derivative, with time in symbols.
    curvature_gain: f32,
    /// The power of the change from the first pilot to the third, and the square of the time between them.
    change: f32,
    span: f32,
    /// The power of the change from the preamble's first symbol to its last, which holds no distortion.
    preamble_change: f32,
}

impl Sums {
    /// Adds the pilots of one step. Returns the power of the difference between the two symbols that agree best,
    /// which a burst in the other leaves untouched.
    fn add(&mut self, (grid, measured, cells): RouteCells<'_>, step: usize) -> f32 {
        let symbols = successive_symbols(grid, step);
        let preamble = [0, grid.preamble_symbols() - 1].map(|index| preamble_symbol(grid, index));
        let (mut weight, mut changes) = (0.0, [0.0; 3]);
        for &k in grid.pilots(step) {
            let cell = |(symbol, sign): Symbol| cells[symbol * grid.fft_size + k] * sign;
            let ([first, second, third], trust) = (symbols.map(cell), measured.trust[k]);
            weight += trust;
            self.signal += trust * (third * second.conj()).re;
            self.preamble_change += trust * (cell(preamble[1]) - cell(preamble[0])).norm_sqr();
            for (total, change) in changes.iter_mut().zip([third - first, third - second, second - first]) {
                *total += trust * change.norm_sqr();
            }
        }
        let (before, after, scale) = intervals(symbols);
        // Two symbols of the preamble have the same distortion, so theirs adds in amplitude and they always agree.
        let (sensitivity, first_change) =
            if step < PILOT_PERIOD { (2.0 * before * before * scale, f32::MAX) } else { (1.0, changes[2]) };
        self.weight += weight;
        self.sensitivity += weight * sensitivity;
        self.curvature_gain += weight * (0.5 * before * after * (before + after)).powi(2) * scale;
        self.change += changes[0];
        self.span += weight * (before + after).powi(2);
        changes[0].min(changes[1]).min(first_change)
    }

    /// The error that fading would leave, judged by the channel's slope in the body or in the preamble.
    /// `noise` is summed like the other powers, and `uncertainty` is its standard error as a share of it.
    fn fading(&self, grid: &Grid, distortion: f32, noise: f32, uncertainty: f32) -> f32 {
        let in_body = (self.change - 2.0 * (noise + distortion * self.weight)) / self.span;
        // Fading that is too fast for the pilots looks like noise to them, but the preamble's symbols are closer.
        let preamble_span = ((grid.preamble_symbols() - 1) as f32).powi(2) * self.weight;
        let in_preamble = (self.preamble_change - 2.0 * noise * (1.0 + 3.0 * uncertainty)) / preamble_span;
        let slope = in_body.max(in_preamble).max(0.0);
        // With Jakes's spectrum, the power of the second derivative follows from that of the first.
        self.curvature_gain * 1.5 * slope * slope * self.weight / self.signal
    }
}

#[derive(Default)]
pub(super) struct DistortionMeter {
    /// The error power of each step that was examined, in the two of its symbols that agree best.
    errors: Vec<f32>,
}

impl DistortionMeter {
    /// The power of the distortion over that of the signal, in a body of `steps`, or zero if none shows. Gives the
    /// pilots' EVM too, which is not finite if they are lost in their errors.
    pub(super) fn measure<'a>(
        &mut self,
        grid: &Grid,
        routes: impl Iterator<Item = RouteCells<'a>> + Clone,
        steps: usize,
    ) -> (f32, f32) {
        // One symbol's distortion is a poor sample, so the preamble takes part only in a short frame.
        let first = (steps.saturating_sub(PILOT_PERIOD / 2) / PILOT_PERIOD).min(2) * PILOT_PERIOD;
        let per_step = grid.pilots(0).len();
        let stride = (steps - first).div_ceil((PILOTS / per_step).max(4)).max(1);
        // A stride of whole periods would meet the same subcarriers each time.
        let stride = stride + usize::from(stride.is_multiple_of(PILOT_PERIOD));
        let examined = (first..steps).step_by(stride);
        let (mut error, mut noise, mut power, count) = (0.0, 0.0, 0.0, examined.len());
        for route in routes.clone() {
            for more in examined.clone().map(|step| error_and_noise(route, step)) {
                (error, noise, power) = (error + more[0], noise + more[1], power + more[2]);
            }
        }
        let body_freedom = count * (per_step - 1);
        let preamble_freedom = (count * per_step).min(grid.used.len()) * (grid.preamble_symbols() - 2);
        let variance =
            (1.0 / body_freedom as f32 + 1.0 / preamble_freedom as f32) / routes.clone().count() as f32;
        let (excess, uncertainty, evm) = (error - noise, variance.sqrt(), (error.max(0.0) / power).sqrt());
        if excess <= SIGNIFICANCE * uncertainty * noise {
            return (0.0, evm);
        }

        let mut sums = Sums::default();
        self.errors.clear();
        for step in examined {
            let before = sums.weight;
            let least: f32 = routes.clone().map(|route| sums.add(route, step)).sum();
            self.errors.push(0.5 * least / (sums.weight - before));
        }
        let lower_quartile = *self.errors.select_nth_unstable_by(count / 4, f32::total_cmp).1;
        let (signal, distortion) = (sums.signal / sums.weight, excess / sums.sensitivity);
        let is_distortion = distortion < MOST_DISTORTION * signal
            && excess > FADING_MARGIN * sums.fading(grid, distortion, noise, uncertainty)
            && distortion + noise / sums.weight < MOST_UNEVENNESS * lower_quartile;
        (if is_distortion { distortion / signal } else { 0.0 }, evm)
    }
}
