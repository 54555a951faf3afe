//! Frequency shifts by a numerically controlled oscillator (NCO): sample n is multiplied by exp(2πi·(phase +
//! n·frequency)).
//!
//! A frequency is in cycles per sample, which is hertz over the sample rate, and a positive one moves the
//! signal up. To correct a carrier frequency offset (CFO), shift by its negative.
//!
//! Phase is a wrapping 64-bit fraction of a cycle, so it is as precise after hours as at the start. Each
//! phasor is the product of two that are computed afresh, one for its vector and one for its lane, so no
//! error builds up either.
//!
//! ```
//! use kaskad_dsp::{Complex32, modem::mixer::Mixer, simd::Simd};
//!
//! // At 48 kS/s, a shift of 12 kHz is a quarter of a cycle per sample.
//! let mut samples = [Complex32::ONE; 3];
//! Mixer::new(Simd::detect()?, 12e3 / 48e3).process(&mut samples);
//! assert!((samples[1] - Complex32::I).norm() < 1e-5 && (samples[2] + 1.0).norm() < 1e-5);
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

use num_complex::Complex32;

use crate::simd::{Floats, LANES, Lanes, Pair, Simd, Words, kernel};

/// Samples whose vectors get their phasors together.
const GROUP: usize = LANES * LANES;

/// For each bit of a lane's number, all ones in the lanes that have it.
const LANES_WITH_BIT: [[u32; LANES]; 4] = {
    const X: u32 = u32::MAX;
    [
        [0, X, 0, X, 0, X, 0, X, 0, X, 0, X, 0, X, 0, X],
        [0, 0, X, X, 0, 0, X, X, 0, 0, X, X, 0, 0, X, X],
        [0, 0, 0, 0, X, X, X, X, 0, 0, 0, 0, X, X, X, X],
        [0, 0, 0, 0, 0, 0, 0, 0, X, X, X, X, X, X, X, X],
    ]
};

kernel! {
    /// Writes `input[n]·exp(2πi·(phase_cycles + n·cycles_per_sample))` to `output[n]`.
    ///
    /// # Panics
    ///
    /// If `output` is shorter than `input`.
    pub fn rotate<L: Lanes>(
        l: L, input: &[Complex32], output: &mut [Complex32], phase_cycles: f64, cycles_per_sample: f64,
    ) {
        let output = &mut output[..input.len()];
        multiply(l, Some(input), output, fraction(phase_cycles), fraction(cycles_per_sample));
    }

    /// Does what [`rotate`] does, and overwrites its input.
    pub fn rotate_in_place<L: Lanes>(
        l: L, samples: &mut [Complex32], phase_cycles: f64, cycles_per_sample: f64,
    ) {
        multiply(l, None, samples, fraction(phase_cycles), fraction(cycles_per_sample));
    }

    fn rotate_by_fractions<L: Lanes>(l: L, samples: &mut [Complex32], phase: u64, step: u64) {
        multiply(l, None, samples, phase, step);
    }
}

/// Turns as a fraction of 2⁶⁴, whole turns dropped.
#[inline(always)]
fn fraction(turns: f64) -> u64 {
    // Between 2 and 4, the low 51 bits of a double are its fraction.
    (turns - turns.round_ties_even() + 3.0).to_bits() << 13
}

/// The phasors of angles that are fractions of 2³².
#[inline(always)]
#[doc(hidden)]
pub fn phasors<L: Lanes>(l: L, angles: L::W) -> Pair<L::F> {
    Pair::turn(l, angles.to_float() * l.splat(1.0 / (1u64 << 32) as f32))
}

/// The phasors of `phase + lane·step`.
#[inline(always)]
fn progression<L: Lanes>(l: L, phase: u64, step: u64) -> Pair<L::F> {
    let (mut angles, step) = (l.splat_word((phase >> 32) as u32), l.splat_word((step >> 32) as u32));
    for (bit, &lanes) in (0..).zip(&LANES_WITH_BIT) {
        angles = angles + (step.shl(bit) & l.words(lanes));
    }
    phasors(l, angles)
}

/// Rotates `input`, or `output` itself if there is none.
#[inline(always)]
fn multiply<L: Lanes>(l: L, input: Option<&[Complex32]>, output: &mut [Complex32], phase: u64, step: u64) {
    let within = Pair::load_mixed(l, &progression(l, 0, step).to_array());
    let mut at = 0;
    while at < output.len() {
        let phase = phase.wrapping_add(step.wrapping_mul(at as u64));
        let starts = progression(l, phase, step.wrapping_mul(LANES as u64));
        let (re, im) = (starts.re.to_array(), starts.im.to_array());
        for vector in 0..(output.len() - at).div_ceil(LANES).min(LANES) {
            let phasor = within * Pair::splat(l, Complex32::new(re[vector], im[vector]));
            let samples = Pair::load_mixed(l, &input.unwrap_or(output)[at..]);
            (samples * phasor).store_mixed(&mut output[at..]);
            at += LANES;
        }
    }
}

/// Shifts a stream in frequency, from phase zero on. The output is the same, bit for bit, however the stream
/// is cut.
#[derive(Clone, Debug)]
#[doc(alias = "NCO")]
pub struct Mixer {
    simd: Simd,
    step: u64,
    position: u64,
}

impl Mixer {
    /// Makes a mixer that shifts up by `cycles_per_sample`. A shift beyond ±0.5 aliases, and one that is not
    /// finite counts as zero.
    pub fn new(simd: Simd, cycles_per_sample: f64) -> Self {
        Self {
            simd,
            step: if cycles_per_sample.is_finite() { fraction(cycles_per_sample) } else { 0 },
            position: 0,
        }
    }

    /// Returns to phase zero.
    pub fn reset(&mut self) {
        self.position = 0;
    }

    /// Shifts the next samples of the stream in place. Any number will do.
    pub fn process(&mut self, samples: &mut [Complex32]) {
        // A sample keeps the place in a group that the stream gives it, and so its rounding.
        let place = (self.position % GROUP as u64) as usize;
        let (head, rest) = samples.split_at_mut(samples.len().min((GROUP - place) % GROUP));
        if !head.is_empty() {
            let mut group = [Complex32::ZERO; GROUP];
            group[place..][..head.len()].copy_from_slice(head);
            self.rotate_from(self.position - place as u64, &mut group);
            head.copy_from_slice(&group[place..][..head.len()]);
        }
        self.rotate_from(self.position + head.len() as u64, rest);
        self.position += samples.len() as u64;
    }

    fn rotate_from(&self, position: u64, samples: &mut [Complex32]) {
        rotate_by_fractions(self.simd, samples, self.step.wrapping_mul(position), self.step);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    fn signal(length: usize) -> Vec<Complex32> {
        (0..length).map(|n| Complex32::cis((n % 1000) as f32)).collect()
    }

    fn assert_rotated(input: &[Complex32], output: &[Complex32], phase_cycles: f64, step: f64) {
        for (n, (x, y)) in input.iter().zip(output).enumerate() {
            let turns = (phase_cycles.fract() + n as f64 * step.fract()).fract();
            let error = (x * Complex32::cis((TAU * turns) as f32) - y).norm();
            assert!(error < 3e-6, "sample {n}, phase {phase_cycles}, step {step}: {error}");
        }
    }

    #[test]
    fn rotation_matches_the_formula_at_any_length_and_phase() {
        for simd in Simd::available() {
            for length in [0, 1, 15, 16, 17, 64, 80, 255, 257, 100_003] {
                for (phase, step) in [(0.0, 0.5), (-1e9 - 0.3, 0.037), (1e12 + 0.37, -0.4321), (1e300, 7.123)]
                {
                    let input = signal(length);
                    let (mut output, mut in_place) = (vec![Complex32::ZERO; length], input.clone());
                    rotate(simd, &input, &mut output, phase, step);
                    rotate_in_place(simd, &mut in_place, phase, step);
                    assert_rotated(&input, &output, phase, step);
                    assert_eq!(output, in_place);
                }
            }
        }
    }

    #[test]
    fn a_stream_keeps_its_phase_however_it_is_cut() {
        let (input, step, start) = (signal(3000), 12_345.0 / 65_536.0, 1 << 50);
        for simd in Simd::available() {
            let [whole, cut] = [3000, 7].map(|size| {
                let mut mixer = Mixer { position: start + 3, ..Mixer::new(simd, step) };
                let mut samples = input.clone();
                samples.chunks_mut(size).for_each(|chunk| mixer.process(chunk));
                samples
            });
            assert_rotated(&input, &whole, 3.0 * step, step);
            assert_eq!(whole, cut);
        }
    }
}
