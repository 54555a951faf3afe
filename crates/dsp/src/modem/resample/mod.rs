//! A resampler for any ratio: output m is the band-limited input at time m/ratio.
//!
//! The filter is a Kaiser-windowed sinc, cut off at half the lower rate and at least 44 periods of
//! that rate long. It is tabulated at 64 phases a period and interpolated linearly between them.
//! Signals within ±0.45 of the lower rate pass, and those beyond ±0.55 are stopped, to -60 dB.
//! Time is counted in 2⁻⁶⁴ of a sample, so it slips less than 1e-7 samples in 1e12.
//!
//! To go down by four or more, half-band filters first halve the rate until less than that is left. So the
//! cost of an input sample does not grow with the ratio.
//!
//! ```
//! use kaskad_dsp::{Complex32, modem::resample::Resampler, simd::Simd};
//!
//! let tone = |n: usize, rate: f32| Complex32::cis(std::f32::consts::TAU * 1000.0 * n as f32 / rate);
//! let input: Vec<Complex32> = (0..480).map(|n| tone(n, 48_000.0)).collect();
//!
//! let (mut resampler, mut output) = (Resampler::new(Simd::detect()?, 44_100.0 / 48_000.0)?, Vec::new());
//! resampler.process(&input, &mut output);
//! resampler.flush(&mut output);
//! assert_eq!(output.len(), 441);
//! assert!((output[200] - tone(200, 44_100.0)).norm() < 2e-3);
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

mod half_band;

use std::f64::consts::PI;

use num_complex::Complex32;

use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};
use crate::{Error, Result};
use half_band::Halvers;

/// The largest ratio between two rates, in either direction.
pub const MAX_RATIO: f64 = 1e6;

const PERIODS: f64 = 44.0;
const PHASES_PER_PERIOD: f64 = 64.0;
const KAISER_BETA: f64 = 6.8;
/// One filter serves ratios that differ by this fraction.
const RATIO_TOLERANCE: f64 = 2e-3;
/// Input samples taken at a time, few enough to stay in the first-level cache.
const BLOCK: usize = 1024;
/// The time of the first output. At zero, a ratio such as 0.1 that is stored a little high would gain a last sample.
const HAIR: u128 = 1 << 44;

/// sin(πx)/(πx).
#[doc(hidden)]
#[inline]
pub fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// The Kaiser window I₀(β√(1 - x²))/I₀(β), for x from -1 to 1.
#[doc(hidden)]
pub fn kaiser(x: f64, beta: f64) -> f64 {
    let bessel = |square: f64| (1..24).rev().fold(1.0, |sum, k| 1.0 + sum * (square / f64::from(4 * k * k)));
    bessel(beta * beta * (1.0 - x * x)) / bessel(beta * beta)
}

/// The recent samples of a stream, with real and imaginary parts apart so that a filter can load
/// a vector at any delay.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct History {
    re: Vec<f32>,
    im: Vec<f32>,
    start: usize,
    end: usize,
}

#[doc(hidden)]
impl History {
    /// Room for a filter's `span` and for what [`push`](Self::push) adds.
    pub fn new(span: usize) -> Self {
        let zeros = vec![0.0; 2 * span + BLOCK];
        Self { re: zeros.clone(), im: zeros, start: 0, end: 0 }
    }

    /// Holds `count` zeros and nothing else.
    pub fn restart(&mut self, count: usize) {
        self.re[..count].fill(0.0);
        self.im[..count].fill(0.0);
        (self.start, self.end) = (0, count);
    }

    /// Takes a block from the front of `input`. No more than the span may be held beforehand.
    pub fn push(&mut self, simd: Simd, input: &mut &[Complex32]) {
        let (block, rest) = input.split_at(input.len().min(BLOCK));
        if self.end + block.len() > self.re.len() {
            self.re.copy_within(self.start..self.end, 0);
            self.im.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.len());
        }
        separate(simd, block, &mut self.re[self.end..], &mut self.im[self.end..]);
        self.end += block.len();
        *input = rest;
    }

    /// Forgets the oldest samples.
    #[inline]
    pub fn discard(&mut self, count: usize) {
        self.start += count;
    }

    #[inline]
    #[allow(clippy::len_without_is_empty, reason = "a filter asks only whether its span has arrived")]
    pub fn len(&self) -> usize {
        self.end - self.start
    }

    /// The real and the imaginary parts, oldest first.
    #[inline(always)]
    pub fn parts(&self) -> (&[f32], &[f32]) {
        (&self.re[self.start..self.end], &self.im[self.start..self.end])
    }
}

/// Sixteen taps at one phase, and their change up to the next phase.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Taps {
    value: [f32; LANES],
    slope: [f32; LANES],
}

#[derive(Clone, Debug)]
struct Filter {
    /// The lower rate over the input rate.
    bandwidth: f64,
    /// Taps at each phase, a whole number of vectors.
    length: usize,
    phases: usize,
    table: Vec<Taps>,
}

impl Filter {
    fn new(bandwidth: f64) -> Self {
        let length = ((PERIODS / bandwidth) as usize).next_multiple_of(LANES);
        let phases = (PHASES_PER_PERIOD * bandwidth).ceil() as usize;
        let half = (length / 2) as f64;
        let response: Vec<f32> = (0..=length * phases)
            .map(|n| n as f64 / phases as f64 - half)
            .map(|time| (bandwidth * sinc(bandwidth * time) * kaiser(time / half, KAISER_BETA)) as f32)
            .collect();
        let mut table = vec![Taps::default(); phases * length / LANES];
        for (phase, row) in table.chunks_mut(length / LANES).enumerate() {
            for tap in 0..length {
                let (taps, at) = (&mut row[tap / LANES], (tap + 1) * phases - phase);
                taps.value[tap % LANES] = response[at];
                taps.slope[tap % LANES] = response[at - 1] - response[at];
            }
        }
        Self { bandwidth, length, phases, table }
    }
}

/// Changes the sample rate of a stream. The output is the same, bit for bit, however the input is cut.
#[derive(Clone, Debug)]
pub struct Resampler {
    simd: Simd,
    halvers: Halvers,
    /// The polyphase filter, which takes what the halvers give.
    filter: Filter,
    history: History,
    /// Input samples for each output sample, times 2⁶⁴.
    step: u128,
    /// Where in the history the next output's window starts, times 2⁶⁴.
    time: u128,
    /// The samples that the stream has taken and given so far.
    taken: u64,
    given: u64,
}

impl Resampler {
    /// Makes a resampler. `ratio` is the output rate over the input rate.
    ///
    /// # Errors
    ///
    /// Unless `ratio` is within [`MAX_RATIO`] of one.
    pub fn new(simd: Simd, ratio: f64) -> Result<Self> {
        let (count, rest) = split(ratio)?;
        let (halvers, filter) = (Halvers::new(simd, count, ratio), Filter::new(rest.min(1.0)));
        let (history, step) = (History::new(filter.length), step_of(rest));
        let mut resampler = Self { simd, halvers, history, filter, step, time: 0, taken: 0, given: 0 };
        resampler.restart();
        Ok(resampler)
    }

    /// Drops the input that is held, and starts a new stream at `ratio`. The filter is designed anew only if
    /// the ratio needs it, which it does not within 0.2%.
    ///
    /// # Errors
    ///
    /// Unless `ratio` is within [`MAX_RATIO`] of one. The resampler is then as it was.
    pub fn reset(&mut self, ratio: f64) -> Result<()> {
        let (count, rest) = split(ratio)?;
        if count == self.halvers.count()
            && (rest.min(1.0) / self.filter.bandwidth - 1.0).abs() <= RATIO_TOLERANCE
        {
            self.step = step_of(rest);
            self.restart();
        } else {
            *self = Self::new(self.simd, ratio)?;
        }
        Ok(())
    }

    /// Takes any number of samples, and appends every output whose filter window has arrived. Half a window
    /// of input is held back until more comes, or until [`flush`](Self::flush).
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.taken += input.len() as u64;
        if self.halvers.count() == 0 {
            return self.interpolate(input, output);
        }
        let mut halvers = std::mem::take(&mut self.halvers);
        halvers.process(input, |halved| self.interpolate(halved, output));
        self.halvers = halvers;
    }

    fn interpolate(&mut self, mut input: &[Complex32], output: &mut Vec<Complex32>) {
        while !input.is_empty() {
            self.history.push(self.simd, &mut input);
            let windows = (self.history.len() + 1).saturating_sub(self.filter.length);
            let count = ((windows as u128) << 64).saturating_sub(self.time).div_ceil(self.step);
            let start = output.len();
            output.resize(start + count as usize, Complex32::ZERO);
            interpolate(self.simd, &self.filter, &self.history, self.time, self.step, &mut output[start..]);
            self.time += count * self.step;
            self.given += count as u64;
            self.history.discard((self.time >> 64) as usize);
            self.time &= u128::from(u64::MAX);
        }
    }

    /// Appends the outputs up to the end of the input, so that n samples have become n·ratio
    /// rounded up, and starts a new stream.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        let (start, mut halvers) = (output.len(), std::mem::take(&mut self.halvers));
        halvers.flush(|halved| self.interpolate(halved, output));
        self.halvers = halvers;
        // Half a window is a whole number of half vectors.
        for _ in 0..self.filter.length / LANES {
            self.interpolate(&[Complex32::ZERO; LANES / 2], output);
        }
        // Each halver rounds its length up, which can add a sample.
        let length =
            (u128::from(self.taken) << (64 - self.halvers.count())).saturating_sub(HAIR).div_ceil(self.step);
        let spare = self.given.saturating_sub(length as u64) as usize;
        output.truncate(output.len().saturating_sub(spare).max(start));
        self.restart();
    }

    fn restart(&mut self) {
        self.history.restart(self.filter.length / 2 - 1);
        self.halvers.restart();
        (self.time, self.taken, self.given) = (HAIR, 0, 0);
    }
}

/// How often to halve the rate, and the ratio that is then left.
fn split(ratio: f64) -> Result<(usize, f64)> {
    if !(1.0 / MAX_RATIO..=MAX_RATIO).contains(&ratio) {
        return Err(Error::invalid(format!(
            "a resampling ratio of {ratio} is out of range; use 1/{MAX_RATIO} to {MAX_RATIO}"
        )));
    }
    let count = (0..).find(|&count| ratio * f64::from(1 << count) > 0.25).unwrap_or(0);
    Ok((count, ratio * f64::from(1 << count)))
}

/// 2⁶⁴/ratio, divided as integers to keep every bit of the ratio.
fn step_of(ratio: f64) -> u128 {
    (1 << 124) / (ratio * (1u64 << 60) as f64) as u128
}

kernel! {
    fn separate<L: Lanes>(l: L, input: &[Complex32], re: &mut [f32], im: &mut [f32]) {
        let whole = input.len() / LANES * LANES;
        for at in (0..whole).step_by(LANES) {
            let samples = Pair::load(l, &input[at..]);
            samples.re.store(&mut re[at..]);
            samples.im.store(&mut im[at..]);
        }
        for at in whole..input.len() {
            (re[at], im[at]) = (input[at].re, input[at].im);
        }
    }

    fn interpolate<L: Lanes>(
        l: L, filter: &Filter, history: &History, time: u128, step: u128, output: &mut [Complex32],
    ) {
        // Every ratio from 11/12 up has this length, and a constant lets the loop unroll.
        if filter.length == 3 * LANES {
            convolve(l, filter, 3, history, time, step, output);
        } else {
            convolve(l, filter, filter.length / LANES, history, time, step, output);
        }
    }
}

#[inline(always)]
fn convolve<L: Lanes>(
    l: L,
    filter: &Filter,
    vectors: usize,
    history: &History,
    mut time: u128,
    step: u128,
    output: &mut [Complex32],
) {
    let (re, im) = history.parts();
    for sample in output {
        let first = (time >> 64) as usize;
        let phase = (time as u64 >> 32) * filter.phases as u64;
        let between = l.splat(phase as u32 as f32 / (1u64 << 32) as f32);
        let row = &filter.table[(phase >> 32) as usize * vectors..][..vectors];
        let (re, im) = (&re[first..first + vectors * LANES], &im[first..first + vectors * LANES]);
        let mut sum = Pair::splat(l, Complex32::ZERO);
        for ((taps, re), im) in row.iter().zip(re.as_chunks().0).zip(im.as_chunks().0) {
            let taps = l.floats(taps.slope).mul_add(between, l.floats(taps.value));
            sum = Pair { re: l.floats(*re), im: l.floats(*im) }.scale_add(taps, sum);
        }
        *sample = sum.sum();
        time += step;
    }
}

#[cfg(test)]
mod tests;
