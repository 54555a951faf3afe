//! White Gaussian noise.
//!
//! Sixteen xoshiro128++ generators (Blackman and Vigna) feed the Box-Muller transform,
//! √(-2 ln u)·exp(2πi·v). With 40 bits in u, the tails reach 7.5 standard deviations. No multiply
//! and add are fused, so a seed gives the same bits on every SIMD path.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2};

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::{Floats, LANES, Lanes, Simd, Words, kernel};
use num_complex::Complex32;

/// Values that one step of the generators gives.
const BATCH: usize = 2 * LANES;

type State = [[u32; LANES]; 4];

/// A seeded stream of Gaussian noise. How the stream is cut changes no bit.
#[derive(Clone, Debug)]
pub struct Noise {
    simd: Simd,
    state: State,
    /// The last batch, of unit variance, and how much of it has been handed out.
    spare: [f32; BATCH],
    used: usize,
}

impl Noise {
    /// The stream of this seed.
    pub fn new(simd: Simd, seed: u64) -> Self {
        let mut random = Random::derive(&[seed]);
        let mut state = State::default();
        for [low, high] in state.as_flattened_mut().as_chunks_mut().0 {
            let word = random.next_u64();
            (*low, *high) = (word as u32, (word >> 32) as u32);
        }
        Self { simd, state, spare: [0.0; BATCH], used: BATCH }
    }

    /// Starts the stream of another seed.
    pub fn reset(&mut self, seed: u64) {
        *self = Self::new(self.simd, seed);
    }

    /// Adds circular noise of mean power `power`, half in each of I and Q.
    pub fn add(&mut self, samples: &mut [Complex32], power: f32) {
        self.add_real(bytemuck::cast_slice_mut(samples), power / 2.0);
    }

    /// Adds real noise.
    pub fn add_real(&mut self, values: &mut [f32], variance: f32) {
        let deviation = variance.sqrt();
        let (head, rest) = values.split_at_mut(values.len().min(BATCH - self.used));
        self.add_spare(head, deviation);
        let (batches, tail) = rest.as_chunks_mut();
        add_batches(self.simd, &mut self.state, batches, deviation);
        if !tail.is_empty() {
            (self.spare, self.used) = ([0.0; BATCH], 0);
            add_batches(self.simd, &mut self.state, std::slice::from_mut(&mut self.spare), 1.0);
            self.add_spare(tail, deviation);
        }
    }

    fn add_spare(&mut self, values: &mut [f32], deviation: f32) {
        for (value, normal) in values.iter_mut().zip(&self.spare[self.used..]) {
            *value += normal * deviation;
        }
        self.used += values.len();
    }
}

kernel! {
    fn add_batches<L: Lanes>(l: L, state: &mut State, batches: &mut [[f32; BATCH]], deviation: f32) {
        let mut words = [l.words(state[0]), l.words(state[1]), l.words(state[2]), l.words(state[3])];
        let deviation = l.splat(deviation);
        for batch in batches {
            let (x, y) = normals(l, next_words(&mut words), next_words(&mut words));
            let (low, high) = batch.split_at_mut(LANES);
            (l.load(low) + x * deviation).store(low);
            (l.load(high) + y * deviation).store(high);
        }
        *state = [words[0].to_array(), words[1].to_array(), words[2].to_array(), words[3].to_array()];
    }
}

#[inline(always)]
fn next_words<W: Words>(state: &mut [W; 4]) -> W {
    let [a, b, c, d] = *state;
    let (sum, c, d) = (a + d, c ^ a, d ^ b);
    *state = [a ^ d, b ^ c, c ^ b.shl(9), d.shl(11) | d.shr(21)];
    (sum.shl(7) | sum.shr(25)) + a
}

/// Two independent standard normal values from 64 random bits: 31 of `first` and the low 9 of
/// `second` set the radius, and the rest set the angle.
#[inline(always)]
fn normals<L: Lanes>(l: L, first: L::W, second: L::W) -> (L::F, L::F) {
    let fine = ((second & l.splat_word(511)).to_float() + l.splat(0.5)) * l.splat(1.0 / 512.0);
    let uniform = (first.shr(1).to_float() + fine) * l.splat(1.0 / (1u32 << 31) as f32);
    let radius = minus_two_ln(l, uniform).sqrt();
    let radius = (radius.to_bits() | first.shl(31)).as_floats();

    // An angle within ±45°; the radius's sign and an exchange of the axes complete the circle.
    let angle = (second.shl(1).shr(10).to_float() - l.splat((1 << 21) as f32 - 0.5))
        * l.splat(FRAC_PI_2 / (1 << 22) as f32);
    let square = angle * angle;
    let cos = series(l, square, &[1.0 / 40320.0, -1.0 / 720.0, 1.0 / 24.0, -0.5, 1.0]);
    let sin = series(l, square, &[-1.0 / 5040.0, 1.0 / 120.0, -1.0 / 6.0, 1.0]) * angle;
    let (exchange, zero) = (second.to_float(), l.splat(0.0));
    (radius * exchange.if_less(zero, sin, cos), radius * exchange.if_less(zero, cos, sin))
}

/// -2 ln u for u in (0, 1], from u = 2ᵉ·m with m near 1 and ln m = 2 artanh((m - 1)/(m + 1)).
#[inline(always)]
fn minus_two_ln<L: Lanes>(l: L, u: L::F) -> L::F {
    let (one, lowest) = (l.splat(1.0), FRAC_1_SQRT_2.to_bits());
    let shifted = u.to_bits() + l.splat_word(1f32.to_bits() - lowest);
    let minus_exponent = l.splat(127.0) - shifted.shr(23).to_float();
    let mantissa = ((shifted & l.splat_word((1 << 23) - 1)) + l.splat_word(lowest)).as_floats();
    let x = (one - mantissa) / (one + mantissa);
    minus_exponent * l.splat(2.0 * LN_2) + x * series(l, x * x, &[4.0 / 7.0, 4.0 / 5.0, 4.0 / 3.0, 4.0])
}

/// Horner's rule without fusing, the highest power's coefficient first.
#[inline(always)]
fn series<L: Lanes, const N: usize>(l: L, x: L::F, coefficients: &[f32; N]) -> L::F {
    let mut value = l.splat(coefficients[0]);
    for &coefficient in &coefficients[1..] {
        value = value * x + l.splat(coefficient);
    }
    value
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use kaskad_dsp::simd::Plain;

    use super::*;
    use crate::channel::tests::{assert_near, correlation, fastest, mean};

    #[test]
    fn the_generator_matches_the_published_sequence() {
        let mut state = [1, 2, 3, 4].map(|word| Plain.splat_word(word));
        let outputs = [(); 5].map(|()| next_words(&mut state).to_array()[0]);
        assert_eq!(outputs, [641, 1_573_767, 3_222_811_527, 3_517_856_514, 836_907_274]);
    }

    #[test]
    fn the_radius_is_exact_out_to_the_last_of_the_forty_bits() {
        let mut random = Random::new(1);
        let draws = (0..40_000).map(|n| random.next_u64() >> (24 + n % 40));
        for bits in draws.chain([0, (1 << 40) - 1]) {
            let (first, second) = ((bits >> 9 << 1) as u32, (bits as u32 & 511) | (bits as u32) << 9);
            let (x, y) = normals(Plain, Plain.splat_word(first), Plain.splat_word(second));
            let square = f64::from((x * x + y * y).to_array()[0]);
            let exact = -2.0 * ((bits as f64 + 0.5) / 2f64.powi(40)).ln();
            assert_near(square, exact, 1e-6 * (1.0 + exact), "radius squared");
        }
    }

    #[test]
    fn the_tails_hold_their_gaussian_share() {
        // The probability of exceeding 1 to 5 standard deviations on either side.
        let shares = [0.317_310_508, 0.045_500_264, 2.699_796e-3, 6.334_248e-5, 5.733_03e-7];
        let (mut noise, mut counts, rounds) = (Noise::new(fastest(), 2), [0; 5], 1 << 15);
        for _ in 0..rounds {
            let mut values = [0.0; 4096];
            noise.add_real(&mut values, 4.0);
            for (sigmas, count) in (1..).zip(&mut counts) {
                let limit = 2.0 * sigmas as f32;
                *count += values.iter().fold(0u32, |n, value| n.wrapping_add(u32::from(value.abs() > limit)));
            }
        }
        for (count, share) in counts.into_iter().zip(shares) {
            let expected = f64::from(rounds) * 4096.0 * share;
            assert_near(f64::from(count), expected, 4.0 * (expected * (1.0 - share)).sqrt(), "tail count");
        }
    }

    #[test]
    fn noise_is_white_and_circular_with_the_given_power() {
        let mut samples = vec![Complex32::ZERO; 1 << 20];
        Noise::new(fastest(), 3).add(&mut samples, 0.5);
        let tolerance = 4.0 * 0.5 / 1024.0;
        assert_near(correlation(&samples, &samples).re, 0.5, tolerance, "power");
        assert!(mean(samples.iter().copied()).norm() < tolerance);
        assert!(mean(samples.iter().map(|x| x * x)).norm() < tolerance);
        for lag in 1..=33 {
            assert!(correlation(&samples[lag..], &samples).norm() < tolerance, "lag {lag}");
        }
        let mut sectors = [0.0; 32];
        samples.iter().for_each(|x| sectors[((f64::from(x.arg()) / TAU + 1.0) * 32.0) as usize % 32] += 1.0);
        for count in sectors {
            assert_near(count, 32_768.0, 4.0 * 32_768f64.sqrt(), "samples in a sector");
        }
    }

    #[test]
    fn only_the_seed_changes_the_bits() {
        let draw = |simd, seed, chunk| {
            let (mut noise, mut values) = (Noise::new(simd, 99), vec![0.25; 5000]);
            noise.add_real(&mut [0.0; 3], 1.0);
            noise.reset(seed);
            values.chunks_mut(chunk).for_each(|chunk| noise.add_real(chunk, 0.3));
            values
        };
        let expected = draw(Simd::SCALAR, 4, 5000);
        for simd in Simd::available() {
            for chunk in [1, 31, 32, 100, 5000] {
                assert_eq!(draw(simd, 4, chunk), expected, "{simd}, chunks of {chunk}");
            }
        }
        assert_ne!(draw(Simd::SCALAR, 5, 5000), expected);
    }
}
