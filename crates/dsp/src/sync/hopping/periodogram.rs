//! A symbol's spectra to the energy of each bin, and the level of its noise.

use std::ops::Range;

use num_complex::Complex32;

use super::Spectrum;
use super::combine::{Part, combine, stretch};
use crate::modem::hopping::Band;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// Of an FFT with more bins than this, so many stand for all.
const SAMPLED: usize = 512;
/// Weak means among the lowest three eighths, and within this factor of the lowest eighth.
const OVER_NOISE: f32 = 50.0;
/// The lowest eighth of the noise's energies ends at this share of their mean: ln(8/7).
const EIGHTH: f32 = 0.1335;

/// The bins of the subcarriers.
#[inline]
pub(super) fn used(band: Band) -> Range<usize> {
    (band.fft_size() - band.subcarriers()) / 2..(band.fft_size() + band.subcarriers()) / 2
}

/// A symbol's energies.
#[derive(Clone)]
pub(super) struct Plane {
    pub(super) energies: Vec<f32>,
    /// Few bins of noise alone pass this.
    pub(super) noise_limit: f32,
    pub(super) weight: f32,
}

impl Plane {
    /// Sets the noise's limit, and returns the limit of what is weak.
    fn survey(&mut self, band: Band, sampled: &mut Vec<u32>) -> f32 {
        sampled.clear();
        sampled.extend(
            self.energies[used(band)]
                .iter()
                .step_by(band.fft_size().div_ceil(SAMPLED))
                .map(|energy| energy.to_bits()),
        );
        let eighth = sampled.len() / 8;
        let (lower, &mut quantile, _) = sampled.select_nth_unstable(3 * eighth);
        self.noise_limit = OVER_NOISE * f32::from_bits(*lower.select_nth_unstable(eighth).1);
        f32::from_bits(quantile).min(self.noise_limit)
    }

    fn part(&self) -> Part<'_> {
        Part {
            energies: &self.energies,
            noise: self.noise_limit / (OVER_NOISE * EIGHTH),
            weight: self.weight,
        }
    }
}

#[derive(Clone)]
pub struct Periodogram {
    simd: Simd,
    band: Band,
    /// Each antenna's, and then, if there are two, the combined one.
    pub(super) planes: Vec<Plane>,
    sampled: Vec<u32>,
}

impl Periodogram {
    /// There are 1 or 2 antennas.
    pub fn new(simd: Simd, band: Band, antennas: usize) -> Self {
        let plane = Plane { energies: vec![0.0; band.fft_size()], noise_limit: 0.0, weight: 1.0 };
        Self { simd, band, planes: vec![plane; 2 * antennas - 1], sampled: Vec::new() }
    }

    /// Takes each antenna's spectrum of a symbol.
    pub fn take(&mut self, spectra: &[Spectrum]) {
        for (plane, spectrum) in self.planes.iter_mut().zip(spectra) {
            square(self.simd, &spectrum.bins, &mut plane.energies);
            plane.weight = spectrum.weight;
        }
        if let [first, second, combined] = &mut self.planes[..] {
            first.survey(self.band, &mut self.sampled);
            second.survey(self.band, &mut self.sampled);
            combine(self.simd, [first.part(), second.part()], &mut combined.energies);
            combined.survey(self.band, &mut self.sampled);
            let (quantile, alike) =
                (combined.noise_limit / OVER_NOISE, (first.weight + second.weight) * EIGHTH);
            stretch(self.simd, &mut combined.energies, quantile, alike);
        }
    }

    /// The energy of each FFT bin. Two antennas' are combined, and relative to their noise.
    #[inline]
    pub fn energies(&self) -> &[f32] {
        &self.planes[self.planes.len() - 1].energies
    }

    /// Sets the noise's limit for those energies, and returns the limit of what is weak among them.
    pub(super) fn survey(&mut self) -> f32 {
        let last = self.planes.len() - 1;
        self.planes[last].survey(self.band, &mut self.sampled)
    }
}

kernel! {
    fn square<L: Lanes>(l: L, spectrum: &[Complex32], energies: &mut [f32]) {
        for at in (0..energies.len()).step_by(LANES) {
            Pair::load(l, &spectrum[at..]).norm_sqr().min(l.splat(f32::MAX)).store(&mut energies[at..]);
        }
    }
}
