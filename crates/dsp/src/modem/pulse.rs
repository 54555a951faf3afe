//! Root-raised-cosine pulses at two samples a symbol: shaping, and the matched filter at any time.
//!
//! A pulse has unit energy. Both directions split into two filters at the symbol rate, one for the even
//! samples and one for the odd.

use std::f64::consts::PI;

use num_complex::Complex32;

use super::mixer::rotate_in_place;
use crate::simd::{Floats, LANES, Lanes, Simd, as_samples, kernel};

pub const SAMPLES_PER_SYMBOL: usize = 2;
/// Symbols that a pulse reaches to each side.
pub const REACH: usize = 8;
const TAPS: usize = 2 * REACH;
/// Times are rounded to this part of a sample.
const PHASES: usize = 128;
/// Outputs that share their taps.
const RUN: usize = 32;
const VECTORS: usize = 2 * RUN / LANES;
const WINDOW: usize = RUN + TAPS - 1;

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
    /// The even samples and the odd.
    halves: [Vec<Complex32>; 2],
}

impl Matched {
    pub fn new(simd: Simd, roll_off: f64) -> Self {
        let taps = |phase: usize| {
            let first = 1.0 - TAPS as f64 - phase as f64 / PHASES as f64;
            [0.0, 1.0].map(|odd| std::array::from_fn(|tap| pulse(roll_off, first + odd + 2.0 * tap as f64)))
        };
        Self { simd, taps: (0..PHASES).map(taps).collect(), halves: Default::default() }
    }

    /// Takes the samples, and corrects a carrier frequency offset (CFO) of `cfo` cycles per sample.
    pub fn load(&mut self, samples: &[Complex32], cfo: f64) {
        self.halves.iter_mut().for_each(|half| half.resize(samples.len() / 2, Complex32::ZERO));
        let [even, odd] = &mut self.halves;
        deinterleave(
            self.simd,
            bytemuck::cast_slice(samples),
            bytemuck::cast_slice_mut(even),
            bytemuck::cast_slice_mut(odd),
        );
        for (odd, half) in self.halves.iter_mut().enumerate() {
            rotate_in_place(self.simd, half, -cfo * odd as f64, -2.0 * cfo);
        }
    }

    /// `out[k]` is the output at sample `start + 2k·(1 + clock_offset)`. Samples past the ends count as zero.
    pub fn run(&self, start: f64, clock_offset: f64, out: &mut [Complex32]) {
        filter(self.simd, &self.taps, &self.halves, start, clock_offset, out);
    }
}

kernel! {
    /// Each sample is moved as its eight bytes, which the compiler can then do a vector at a time.
    fn deinterleave<L: Lanes>(_l: L, samples: &[[u8; 8]], even: &mut [[u8; 8]], odd: &mut [[u8; 8]]) {
        for ((&[first, second], even), odd) in samples.as_chunks().0.iter().zip(even).zip(odd) {
            (*even, *odd) = (first, second);
        }
    }

    fn shape<L: Lanes>(l: L, taps: &Branches, symbols: &[Complex32], samples: &mut [Complex32]) {
        for (first, samples) in (0..).step_by(RUN).zip(samples.chunks_mut(2 * RUN)) {
            let window = symbols[first..].first_chunk().expect("the symbols are padded");
            let even: [_; RUN] = as_samples(&convolve(l, &taps[0], window, [l.splat(0.0); VECTORS]));
            let odd: [_; RUN] = as_samples(&convolve(l, &taps[1], window, [l.splat(0.0); VECTORS]));
            for ((pair, even), odd) in samples.as_chunks_mut().0.iter_mut().zip(even).zip(odd) {
                *pair = [even, odd];
            }
        }
    }

    fn filter<L: Lanes>(
        l: L, taps: &[Branches], halves: &[Vec<Complex32>; 2], start: f64, clock_offset: f64, out: &mut [Complex32],
    ) {
        let mut padded = [Complex32::ZERO; WINDOW];
        for (first, out) in (0..).step_by(RUN).zip(out.chunks_mut(RUN)) {
            let time = start + 2.0 * first as f64 + (2 * first + RUN - 1) as f64 * clock_offset;
            let steps = (time * PHASES as f64).round_ties_even() as isize;
            let (from, phase) = (steps.div_euclid(PHASES as isize) + 1 - TAPS as isize, steps as usize % PHASES);
            let mut sums = [l.splat(0.0); VECTORS];
            for (from, taps) in (from..).zip(&taps[phase]) {
                let (half, from) = (&halves[from as usize % 2], from >> 1);
                let window = match half.get(from as usize..).and_then(<[_]>::first_chunk) {
                    Some(window) => window,
                    None => {
                        for (at, sample) in (from..).zip(&mut padded) {
                            *sample = half.get(at as usize).copied().unwrap_or_default();
                        }
                        &padded
                    }
                };
                sums = convolve(l, taps, window, sums);
            }
            match out.first_chunk_mut::<RUN>() {
                Some(whole) => *whole = as_samples(&sums),
                None => out.copy_from_slice(&as_samples::<_, RUN>(&sums)[..out.len()]),
            }
        }
    }
}

#[inline(always)]
fn convolve<L: Lanes>(
    l: L,
    taps: &[f32; TAPS],
    window: &[Complex32; WINDOW],
    mut sums: [L::F; VECTORS],
) -> [L::F; VECTORS] {
    let window: &[f32] = bytemuck::cast_slice(window);
    for (tap, &weight) in taps.iter().enumerate() {
        for (vector, sum) in sums.iter_mut().enumerate() {
            *sum = l.load(&window[2 * tap + vector * LANES..]).mul_add(l.splat(weight), *sum);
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
