//! Rows of a spectrogram, half an FFT apart, with each bin measured against its neighbours.
//!
//! That contrast has the same distribution in noise, under a jammer and during a pulse, so nothing has to be learnt first.

use num_complex::Complex32;

use crate::modem::fft::{Fft, hann};
use crate::modem::hopped::PREAMBLE_BLOCKS;
use crate::modem::mixer::rotate_in_place;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// The rows that lie wholly within a preamble.
pub(super) const ROWS: usize = 2 * PREAMBLE_BLOCKS - 1;
/// A bin is measured against this many to each side.
const NEIGHBOURS: usize = 8;
/// The neighbours are summed in groups of this many.
const GROUP: usize = 4;
/// The most contrast that counts, so that a few steady tones cannot pass for a preamble.
const MAX_CONTRAST: f32 = 4.0;

pub(super) struct Spectrogram {
    simd: Simd,
    fft: Fft,
    /// A weight for each part of each sample. The signs alternate, which puts the spectrum in order of frequency.
    window: Vec<f32>,
    /// The last row's bins, in order of frequency.
    pub(super) bins: Vec<Complex32>,
    /// Their energies, after [`NEIGHBOURS`] zeros and before some more.
    energies: Vec<f32>,
    /// The sum of [`GROUP`] of those, from each on.
    groups: Vec<f32>,
    /// Each bin's energy over the mean around it, and then a vector of zeros.
    pub(super) contrasts: Vec<f32>,
}

impl Spectrogram {
    pub(super) fn new(simd: Simd, size: usize) -> Self {
        Self {
            simd,
            fft: Fft::forward(simd, size),
            window: hann(size)
                .into_iter()
                .zip([1.0, -1.0].into_iter().cycle())
                .flat_map(|(weight, sign)| [weight * sign; 2])
                .collect(),
            bins: vec![Complex32::ZERO; size],
            energies: vec![0.0; size + 2 * NEIGHBOURS + GROUP],
            groups: vec![0.0; size + 2 * NEIGHBOURS],
            contrasts: vec![0.0; size + LANES],
        }
    }

    /// Takes the row that starts at sample `start`, with a carrier frequency offset of `cfo` taken off.
    pub(super) fn take(&mut self, samples: &[Complex32], start: usize, cfo: f64) {
        let samples = bytemuck::cast_slice(&samples[start..][..self.bins.len()]);
        weigh(self.simd, samples, &self.window, bytemuck::cast_slice_mut(&mut self.bins));
        if cfo != 0.0 {
            rotate_in_place(self.simd, &mut self.bins, -cfo * start as f64, -cfo);
        }
        self.fft.process(&mut self.bins);
        contrast(self.simd, &self.bins, &mut self.energies, &mut self.groups, &mut self.contrasts);
    }

    /// Adds the contrasts of `tones` to `sums`, for each shift from `-reach` on. `sums` is whole vectors.
    pub(super) fn add_tones(&self, tones: &[usize], reach: usize, sums: &mut [f32]) {
        add_tones(self.simd, &self.contrasts, tones, reach, sums);
    }
}

kernel! {
    fn weigh<L: Lanes>(l: L, values: &[f32], weights: &[f32], out: &mut [f32]) {
        let pairs = values.as_chunks::<LANES>().0.iter().zip(weights.as_chunks::<LANES>().0);
        for ((values, weights), out) in pairs.zip(out.as_chunks_mut::<LANES>().0) {
            *out = (l.floats(*values) * l.floats(*weights)).to_array();
        }
    }

    fn contrast<L: Lanes>(l: L, bins: &[Complex32], energies: &mut [f32], groups: &mut [f32], contrasts: &mut [f32]) {
        for (bins, energies) in bins.as_chunks::<LANES>().0.iter().zip(energies[NEIGHBOURS..].as_chunks_mut::<LANES>().0) {
            *energies = Pair::load(l, bins).norm_sqr().to_array();
        }
        for (around, groups) in energies.windows(LANES + GROUP).step_by(LANES).zip(groups.as_chunks_mut::<LANES>().0) {
            let mut sum = l.load(around);
            for offset in 1..GROUP {
                sum = sum + l.load(&around[offset..]);
            }
            *groups = sum.to_array();
        }
        for at in (0..bins.len()).step_by(LANES) {
            let (around, groups) = (&energies[at..][..LANES + 2 * NEIGHBOURS], &groups[at..][..LANES + 2 * NEIGHBOURS]);
            let mut sum = l.load(&around[2 * NEIGHBOURS..]) + l.splat(1e-36);
            for group in 0..2 * NEIGHBOURS / GROUP {
                sum = sum + l.load(&groups[group * GROUP..]);
            }
            let contrast = l.load(&around[NEIGHBOURS..]) / sum * l.splat((2 * NEIGHBOURS + 1) as f32);
            contrast.min(l.splat(MAX_CONTRAST)).store(&mut contrasts[at..]);
        }
    }

    fn add_tones<L: Lanes>(l: L, contrasts: &[f32], tones: &[usize], reach: usize, sums: &mut [f32]) {
        for (first, sums) in (0..).step_by(LANES).zip(sums.as_chunks_mut::<LANES>().0) {
            let mut sum = l.floats(*sums);
            for tone in tones {
                sum = sum + l.load(&contrasts[tone - reach + first..]);
            }
            *sums = sum.to_array();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn every_path_gives_the_contrasts_of_the_definition() {
        const SIZE: usize = 64;
        let mut random = Random::new(1);
        let samples =
            Vec::from_iter((0..SIZE).map(|_| Complex32::new(random.normal() as f32, random.normal() as f32)));
        let energy = |k: usize| {
            let turn = |n: usize| {
                Complex32::cis(-std::f32::consts::TAU * ((k + SIZE / 2) * n % SIZE) as f32 / SIZE as f32)
            };
            hann(SIZE)
                .iter()
                .enumerate()
                .map(|(n, weight)| samples[n] * weight * turn(n))
                .sum::<Complex32>()
                .norm_sqr()
        };
        let energies = Vec::from_iter((0..SIZE).map(energy));
        let contrast = |k: usize| {
            let around: f32 = energies[k.saturating_sub(8)..SIZE.min(k + 9)].iter().sum();
            (17.0 * energies[k] / around).min(MAX_CONTRAST)
        };
        for simd in Simd::available() {
            let (mut spectrogram, mut sums) = (Spectrogram::new(simd, SIZE), [1.0; 2 * LANES]);
            spectrogram.take(&samples, 0, 0.0);
            spectrogram.add_tones(&[3, 35], 3, &mut sums);
            for (k, sum) in sums.into_iter().enumerate() {
                assert!((sum - 1.0 - contrast(k) - contrast(32 + k)).abs() < 1e-3, "{simd}: {k}");
            }
        }
    }
}
