//! Root-raised-cosine pulses at two samples a symbol: shaping, and the matched filter at any time.
//!
//! A pulse has unit energy. Both directions split into two filters at the symbol rate, one for the even
//! samples and one for the odd.

use std::f64::consts::{PI, TAU};

use num_complex::Complex32;

use super::aligned::Aligned;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, as_samples, kernel};

pub const SAMPLES_PER_SYMBOL: usize = 2;
/// Symbols that a pulse reaches to each side.
pub const REACH: usize = 8;
const TAPS: usize = 2 * REACH;
/// Times are rounded to this part of a sample.
const PHASES: usize = 128;
/// Outputs that share their taps.
pub(crate) const RUN: usize = 32;
const VECTORS: usize = 2 * RUN / LANES;
const WINDOW: usize = RUN + TAPS - 1;
/// Outputs for each symbol, enough for their power not to alias.
pub(crate) const POWER_PHASES: usize = 4;
/// Samples that the short filter for the power reaches to each side.
const POWER_REACH: usize = 8;
/// Vectors whose phasors each come from the one before, few enough for no error to build up.
const STEPS: usize = 16;

/// The taps on every second sample, and on those between.
type Branches = [[f32; TAPS]; 2];

/// The pulse, `time` samples from its peak.
fn pulse(roll_off: f64, time: f64) -> f32 {
    // The formula has removable singularities, and no time that is used lies this far from one.
    let t = time / SAMPLES_PER_SYMBOL as f64 + 1.234e-7;
    let wave = (PI * t * (1.0 - roll_off)).sin() + 4.0 * roll_off * t * (PI * t * (1.0 + roll_off)).cos();
    (wave / (PI * t * (1.0 - (4.0 * roll_off * t).powi(2))) * 0.5f64.sqrt()) as f32
}

/// The samples of a frame of so many symbols, with the tails of its pulses.
#[inline]
pub fn shaped_samples(symbols: usize) -> usize {
    SAMPLES_PER_SYMBOL * (symbols + 2 * REACH)
}

pub struct Shaper {
    simd: Simd,
    taps: Branches,
    padded: Vec<Complex32>,
}

impl Shaper {
    /// Symbols of unit energy give samples of this `power`.
    pub fn new(simd: Simd, roll_off: f64, power: f64) -> Self {
        let gain = (SAMPLES_PER_SYMBOL as f64 * power).sqrt() as f32;
        let tap =
            |odd: f64, tap: usize| gain * pulse(roll_off, odd + 2.0 * (REACH as f64 - 1.0 - tap as f64));
        Self { simd, taps: [0.0, 1.0].map(|odd| std::array::from_fn(|at| tap(odd, at))), padded: Vec::new() }
    }

    /// Symbol k peaks at sample 2·(k + [`REACH`]).
    pub fn shape(&mut self, symbols: &[Complex32], samples: &mut Vec<Complex32>) {
        self.padded.clear();
        self.padded.resize(TAPS - 1, Complex32::ZERO);
        self.padded.extend(symbols);
        self.padded.resize(self.padded.len() + TAPS + WINDOW, Complex32::ZERO);
        samples.resize(shaped_samples(symbols.len()), Complex32::ZERO);
        shape(self.simd, &self.taps, &self.padded, samples);
    }
}

/// Holds a frame's samples, and gives the matched filter's output at any times.
pub struct Matched {
    simd: Simd,
    taps: Vec<Branches>,
    /// One side of the pulse, around a sample and around the middle of two.
    power_taps: [[f32; POWER_REACH]; 2],
    /// The even samples and the odd.
    halves: [Aligned<Complex32>; 2],
}

impl Matched {
    pub fn new(simd: Simd, roll_off: f64) -> Self {
        let taps = |phase: usize| {
            let first = 1.0 - TAPS as f64 - phase as f64 / PHASES as f64;
            [0.0, 1.0].map(|odd| std::array::from_fn(|tap| pulse(roll_off, first + odd + 2.0 * tap as f64)))
        };
        let mut power_taps =
            [0.0, 0.5].map(|first| std::array::from_fn(|tap| pulse(roll_off, first + tap as f64)));
        // The middle sample is taken for both sides.
        power_taps[0][0] /= 2.0;
        Self { simd, taps: (0..PHASES).map(taps).collect(), power_taps, halves: Default::default() }
    }

    pub(crate) fn simd(&self) -> Simd {
        self.simd
    }

    /// Takes the samples, and corrects a carrier frequency offset (CFO) of `cfo` cycles per sample.
    pub fn load(&mut self, samples: &[Complex32], cfo: f64) {
        self.halves.iter_mut().for_each(|half| half.set_length(samples.len().div_ceil(2 * LANES) * LANES));
        let [even, odd] = &mut self.halves;
        deinterleave(self.simd, samples, -cfo, even, odd);
    }

    /// `out[k]` is the output at sample `start + 2k·(1 + clock_offset)`. Samples past the ends count as zero.
    pub fn run(&self, start: f64, clock_offset: f64, out: &mut [Complex32]) {
        filter(self.simd, self, start, clock_offset, out);
    }

    /// The same as real parts and imaginary parts, for a multiple of [`RUN`] outputs.
    pub(crate) fn run_apart(&self, start: f64, clock_offset: f64, re: &mut [f32], im: &mut [f32]) {
        filter_apart(self.simd, self, start, clock_offset, re, im);
    }

    /// `powers[p][k]` is about the output's power at sample `2·(first + k) + p/2`, for a multiple of sixteen k. The pulse
    /// is cut short, which leaves the timing of the power as it is.
    pub(crate) fn powers(&self, first: isize, powers: [&mut [f32]; POWER_PHASES]) {
        filter_powers(self.simd, self, first, powers);
    }
}

kernel! {
    /// Sample n is also turned by n·`turns`.
    fn deinterleave<L: Lanes>(l: L, samples: &[Complex32], turns: f64, even: &mut [Complex32], odd: &mut [Complex32]) {
        let ((whole, rest), mut last) = (samples.as_chunks::<{ 2 * LANES }>(), [Complex32::ZERO; 2 * LANES]);
        last[..rest.len()].copy_from_slice(rest);
        let step = Pair::splat(l, Complex32::cis((TAU * (turns * (2 * LANES) as f64).fract()) as f32));
        let (within, mut phasors) = (l.ramp() * l.splat(2.0 * turns as f32), [step; 2]);
        let outputs = even.as_chunks_mut::<LANES>().0.iter_mut().zip(odd.as_chunks_mut::<LANES>().0);
        for (vector, (even, odd)) in outputs.enumerate() {
            if vector % STEPS == 0 {
                let first = within + l.splat((turns * (2 * LANES * vector) as f64).fract() as f32);
                phasors = [Pair::turn(l, first), Pair::turn(l, first + l.splat(turns as f32))];
            }
            let samples = whole.get(vector).unwrap_or(&last);
            let (low, high) = (Pair::load(l, samples), Pair::load(l, &samples[LANES..]));
            let (re, im) = (low.re.unzip(high.re), low.im.unzip(high.im));
            (Pair { re: re.0, im: im.0 } * phasors[0]).store(even);
            (Pair { re: re.1, im: im.1 } * phasors[1]).store(odd);
            phasors = [phasors[0] * step, phasors[1] * step];
        }
    }

    fn shape<L: Lanes>(l: L, taps: &Branches, symbols: &[Complex32], samples: &mut [Complex32]) {
        for (first, samples) in (0..).step_by(RUN).zip(samples.chunks_mut(2 * RUN)) {
            let window = symbols[first..].first_chunk().expect("the symbols are padded");
            let even: [_; RUN] = as_samples(&convolve_in_order(l, &taps[0], window));
            let odd: [_; RUN] = as_samples(&convolve_in_order(l, &taps[1], window));
            for ((pair, even), odd) in samples.as_chunks_mut().0.iter_mut().zip(even).zip(odd) {
                *pair = [even, odd];
            }
        }
    }

    fn filter<L: Lanes>(l: L, matched: &Matched, start: f64, clock_offset: f64, out: &mut [Complex32]) {
        let mut padded = [Complex32::ZERO; WINDOW];
        for (run, out) in out.chunks_mut(RUN).enumerate() {
            let sums = filter_run(l, matched, start, clock_offset, run, &mut padded);
            match out.first_chunk_mut::<RUN>() {
                Some(whole) => *whole = as_samples(&sums),
                None => out.copy_from_slice(&as_samples::<_, RUN>(&sums)[..out.len()]),
            }
        }
    }

    fn filter_apart<L: Lanes>(l: L, matched: &Matched, start: f64, clock_offset: f64, re: &mut [f32], im: &mut [f32]) {
        let mut padded = [Complex32::ZERO; WINDOW];
        for (run, (re, im)) in re.as_chunks_mut::<RUN>().0.iter_mut().zip(im.as_chunks_mut::<RUN>().0).enumerate() {
            let [a, b, c, d] = filter_run(l, matched, start, clock_offset, run, &mut padded);
            let (low, high) = (a.unzip(b), c.unzip(d));
            *re = bytemuck::cast([low.0.to_array(), high.0.to_array()]);
            *im = bytemuck::cast([low.1.to_array(), high.1.to_array()]);
        }
    }

    fn filter_powers<L: Lanes>(l: L, matched: &Matched, first: isize, powers: [&mut [f32]; POWER_PHASES]) {
        let ([mut even, mut odd], mut powers) = ([[Complex32::ZERO; LANES + POWER_REACH]; 2], powers);
        for vector in 0..powers[0].len() / LANES {
            let from = first + (vector * LANES) as isize - POWER_REACH as isize / 2;
            let windows = [window(&matched.halves[0], from, &mut even), window(&matched.halves[1], from, &mut odd)];
            let (low, high) = (all_phases(l, &matched.power_taps, windows, 0), all_phases(l, &matched.power_taps, windows, LANES / 2));
            for (phase, powers) in powers.iter_mut().enumerate() {
                let (re, im) = low[phase].unzip_mixed(high[phase]);
                Pair { re, im }.norm_sqr().unmix().store(&mut powers[vector * LANES..]);
            }
        }
    }
}

/// The samples from `from` on, in `padded` if some of them lie past the ends.
#[inline(always)]
fn window<'a, const N: usize>(
    samples: &'a [Complex32],
    from: isize,
    padded: &'a mut [Complex32; N],
) -> &'a [Complex32; N] {
    #[cold]
    fn pad(samples: &[Complex32], from: isize, padded: &mut [Complex32]) {
        padded.fill(Complex32::ZERO);
        let inside = samples.get(from.max(0).unsigned_abs()..).unwrap_or_default();
        let room = padded.get_mut(from.min(0).unsigned_abs()..).unwrap_or_default();
        let count = inside.len().min(room.len());
        room[..count].copy_from_slice(&inside[..count]);
    }
    if let Some(window) = samples.get(from as usize..).and_then(<[_]>::first_chunk) {
        return window;
    }
    pad(samples, from, padded);
    padded
}

/// The matched filter's outputs in one run.
#[inline(always)]
fn filter_run<L: Lanes>(
    l: L,
    matched: &Matched,
    start: f64,
    clock_offset: f64,
    run: usize,
    padded: &mut [Complex32; WINDOW],
) -> [L::F; VECTORS] {
    let first = (2 * RUN * run) as f64;
    let time = start + first + (first + (RUN - 1) as f64) * clock_offset;
    let steps = (time * PHASES as f64).round_ties_even() as isize;
    let (from, phase) = (steps.div_euclid(PHASES as isize) + 1 - TAPS as isize, steps as usize % PHASES);
    let mut sums = [l.splat(0.0); VECTORS];
    for (from, taps) in (from..).zip(&matched.taps[phase]) {
        let branch = convolve(l, taps, window(&matched.halves[from as usize % 2], from >> 1, padded));
        for (sum, branch) in sums.iter_mut().zip(branch) {
            *sum = *sum + branch;
        }
    }
    sums
}

/// The short filter's outputs for eight symbols from `first`, at each phase. The pulse is even, so samples share their taps.
#[inline(always)]
fn all_phases<L: Lanes>(
    l: L,
    taps: &[[f32; POWER_REACH]; 2],
    windows: [&[Complex32; LANES + POWER_REACH]; 2],
    first: usize,
) -> [L::F; POWER_PHASES] {
    let (mut samples, mut sums) = ([l.splat(0.0); 2 * POWER_REACH + 2], [l.splat(0.0); POWER_PHASES]);
    for (at, sample) in samples.iter_mut().enumerate() {
        *sample = l.load(bytemuck::cast_slice(&windows[at % 2][first + at / 2..]));
    }
    for tap in 0..POWER_REACH {
        for (phase, sum) in sums.iter_mut().enumerate() {
            let pair =
                samples[POWER_REACH + phase / 2 - tap] + samples[POWER_REACH + phase.div_ceil(2) + tap];
            *sum = pair.mul_add(l.splat(taps[phase % 2][tap]), *sum);
        }
    }
    sums
}

/// The order of the sum decides the last bit of a transmitted sample.
#[inline(always)]
fn convolve_in_order<L: Lanes>(l: L, taps: &[f32; TAPS], window: &[Complex32; WINDOW]) -> [L::F; VECTORS] {
    let (window, mut sums): (&[f32], _) = (bytemuck::cast_slice(window), [l.splat(0.0); VECTORS]);
    for (tap, &weight) in taps.iter().enumerate() {
        for (vector, sum) in sums.iter_mut().enumerate() {
            *sum = l.load(&window[2 * tap + vector * LANES..]).mul_add(l.splat(weight), *sum);
        }
    }
    sums
}

/// Taps that lie a vector apart share their loads.
#[inline(always)]
fn convolve<L: Lanes>(l: L, taps: &[f32; TAPS], window: &[Complex32; WINDOW]) -> [L::F; VECTORS] {
    let mut sums = [l.splat(0.0); VECTORS];
    let window: &[f32] = bytemuck::cast_slice(window);
    for tap in 0..TAPS / 2 {
        let (early, late) = (l.splat(taps[tap]), l.splat(taps[tap + TAPS / 2]));
        let mut values = l.load(&window[2 * tap..]);
        for (vector, sum) in sums.iter_mut().enumerate() {
            *sum = values.mul_add(early, *sum);
            values = l.load(&window[2 * tap + (vector + 1) * LANES..]);
            *sum = values.mul_add(late, *sum);
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn symbols_come_back_through_a_delay_a_slow_clock_and_a_carrier() {
        let mut random = Random::new(1);
        let symbols: Vec<_> = (0..301).map(|_| Complex32::cis(7.0 * random.uniform() as f32)).collect();
        for (simd, roll_off) in Simd::available().into_iter().flat_map(|simd| [(simd, 0.25), (simd, 0.5)]) {
            let signal = |time: f64| -> Complex32 {
                let pulses = symbols.iter().enumerate();
                pulses.map(|(k, symbol)| symbol * pulse(roll_off, time - 2.0 * (k + REACH) as f64)).sum()
            };
            let mut shaped = Vec::new();
            Shaper::new(simd, roll_off, 0.5).shape(&symbols, &mut shaped);
            assert!((0..).zip(&shaped).all(|(n, sample)| (sample - signal(n.into())).norm() < 0.015));

            let heard = |n: i32| signal((f64::from(n) - 3.3) / 1.0002) * Complex32::cis(0.1 * n as f32);
            let (mut matched, mut got) = (Matched::new(simd, roll_off), vec![Complex32::ZERO; 301]);
            matched.load(&(0..640).map(heard).collect::<Vec<_>>(), 0.05 / PI);
            matched.run(3.3 + 16.0 * 1.0002, 0.0002, &mut got);
            let error: f32 = got.iter().zip(&symbols).map(|(got, sent)| (got - sent).norm_sqr()).sum();
            assert!(error / 301.0 < 5e-5, "{simd}, {roll_off}: {error}");
        }
    }
}
