//! Where the prefixes lie: the stream's correlation with itself one FFT later, folded on the symbol period
//! (after van de Beek, Sandell and Börjesson, 1997).
//!
//! Each step of sixteen samples counts by its own coherence, so no pulse or strong block outweighs the
//! rest. A tone correlates everywhere alike, and goes out with the mean.

use num_complex::Complex32;

use super::Layout;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// The share of the profile that each new period replaces.
const UPDATE_WEIGHT: f32 = 0.1;

pub(super) struct Fold {
    profile: Vec<Complex32>,
    fft_size: usize,
    prefix_steps: usize,
    /// Where a prefix starts within the period, in samples.
    pub(super) phase: usize,
    /// The mean coherence over that prefix. Its angle is the phase that the CFO adds in one FFT.
    pub(super) peak: Complex32,
}

impl Fold {
    pub(super) fn new(layout: Layout) -> Self {
        let profile = vec![Complex32::ZERO; layout.period() / LANES];
        Self {
            profile,
            fft_size: layout.fft_size,
            prefix_steps: layout.prefix / LANES,
            phase: 0,
            peak: Complex32::ZERO,
        }
    }

    /// Takes one period and the FFT's length after it, or with none only fades.
    pub(super) fn add(&mut self, simd: Simd, samples: Option<&[Complex32]>) {
        let Some(samples) = samples else {
            self.peak *= 1.0 - UPDATE_WEIGHT;
            // Left to fade for ever, the values would become subnormal and slow.
            let factor = if self.peak.norm_sqr() < 1e-8 { 0.0 } else { 1.0 - UPDATE_WEIGHT };
            return self.profile.iter_mut().for_each(|step| *step *= factor);
        };
        let mean = renew(simd, samples, self.fft_size, &mut self.profile) / self.profile.len() as f32;
        self.locate(mean);
    }

    /// Becomes the weighted sum of two antennas' folds. The angle of a correlation is the same at both.
    pub(super) fn blend(&mut self, parts: [&Self; 2], weights: [f32; 2]) {
        for (step, (first, second)) in
            self.profile.iter_mut().zip(parts[0].profile.iter().zip(&parts[1].profile))
        {
            *step = first * weights[0] + second * weights[1];
        }
        self.locate(self.mean());
    }

    /// The mean coherence over the prefix that `other` has found, along the angle that it has found.
    pub(super) fn agreement(&self, other: &Self) -> f32 {
        let prefix = self.profile.iter().cycle().skip(other.phase / LANES).take(self.prefix_steps);
        let coherence = prefix.sum::<Complex32>() / self.prefix_steps as f32 - self.mean();
        (coherence * Complex32::cis(-other.peak.arg())).re
    }

    /// The mean square of the peak in noise alone.
    pub(super) fn chance(&self) -> f32 {
        // A step's coherence has a variance of 1/16, and the best of all places has about four times the mean.
        4.3 * UPDATE_WEIGHT / (2.0 - UPDATE_WEIGHT) / (LANES * self.prefix_steps) as f32
    }

    fn mean(&self) -> Complex32 {
        self.profile.iter().sum::<Complex32>() / self.profile.len() as f32
    }

    fn locate(&mut self, mean: Complex32) {
        let (profile, width) = (&self.profile, self.prefix_steps);
        let mut sum = profile[..width].iter().sum::<Complex32>() - mean * width as f32;
        let (mut best, mut power) = ((0, sum), sum.norm_sqr());
        for (start, (leaving, entering)) in
            (1..).zip(profile.iter().zip(profile[width..].iter().chain(profile)))
        {
            sum += entering - leaving;
            if sum.norm_sqr() > power {
                (best, power) = ((start, sum), sum.norm_sqr());
            }
        }
        (self.phase, self.peak) = (best.0 % profile.len() * LANES, best.1 / width as f32);
    }
}

kernel! {
    /// Returns the sum of the profile.
    fn renew<L: Lanes>(l: L, samples: &[Complex32], fft_size: usize, profile: &mut [Complex32]) -> Complex32 {
        // The constant keeps silence from fading the profile into subnormal numbers.
        const FLOOR: Complex32 = Complex32::new(1e-12, 1e-12);
        let (floors, mut total) = (FLOOR * profile.len() as f32, Pair::splat(l, Complex32::ZERO));
        let mut terms = [[l.splat(0.0); LANES]; 3];
        for (first, steps) in (0..).step_by(LANES * LANES).zip(profile.chunks_mut(LANES)) {
            let length = steps.len() * LANES;
            let early = samples[first..][..length].as_chunks::<LANES>().0;
            let late = samples[first + fft_size..][..length].as_chunks::<LANES>().0;
            if steps.len() < LANES {
                terms = [[l.splat(0.0); LANES]; 3];
            }
            for (step, (early, late)) in (0..LANES).zip(early.iter().zip(late)) {
                let (early, late) = (Pair::load_mixed(l, early), Pair::load_mixed(l, late));
                let product = late.mul_conj(early);
                (terms[0][step], terms[1][step]) = (product.re, product.im);
                terms[2][step] = early.norm_sqr() + late.norm_sqr();
            }
            let weight = l.splat(2.0 * UPDATE_WEIGHT) / (sum_each(&terms[2]) + l.splat(f32::MIN_POSITIVE));
            let faded = Pair::load_some(l, steps).scale(l.splat(1.0 - UPDATE_WEIGHT));
            let renewed = Pair { re: sum_each(&terms[0]), im: sum_each(&terms[1]) }.scale_add(weight, faded);
            (renewed + Pair::splat(l, FLOOR)).store_some(steps);
            total = total + renewed;
        }
        total.sum() + floors
    }
}

/// Lane i is the sum of vector i.
#[inline(always)]
fn sum_each<F: Floats>(vectors: &[F; LANES]) -> F {
    let halves = vectors.as_chunks().0;
    let (even, odd) = F::sum_halves(&halves[0]).unzip(F::sum_halves(&halves[1]));
    even + odd
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn every_path_renews_each_step_by_its_coherence() {
        let (mut random, before) = (Random::new(1), Complex32::new(0.3, -0.1));
        let samples =
            Vec::from_iter((0..576).map(|_| Complex32::new(random.normal() as f32, random.normal() as f32)));
        for simd in Simd::available() {
            let mut profile = [before; 20];
            let total = renew(simd, &samples, 256, &mut profile);
            assert!((total - profile.iter().sum::<Complex32>()).norm() < 1e-5, "{simd}");
            for (step, (early, late)) in profile.iter().zip(samples.chunks(16).zip(samples[256..].chunks(16)))
            {
                let product: Complex32 =
                    early.iter().zip(late).map(|(early, late)| late * early.conj()).sum();
                let energy: f32 = early.iter().chain(late).map(Complex32::norm_sqr).sum();
                assert!((step - before * 0.9 - product * 0.2 / energy).norm() < 1e-6, "{simd}");
            }
        }
    }
}
