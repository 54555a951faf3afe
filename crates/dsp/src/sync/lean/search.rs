//! A matched filter for the preamble at each carrier offset, by FFT.
//!
//! A position's score is -M·ln(1 - ρ), where ρ is the share of the energy in the M samples from there that the best
//! filter explains. On white noise one filter's score passes x with a probability of about exp(-x), whatever the gain.
//! Blocks share no sum, so nothing outlasts the samples that caused it.

use num_complex::Complex32;

use super::SyncEstimate;
use super::bank::Bank;
use crate::modem::fft::Fft;
use crate::modem::lean::Grid;
use crate::modem::level::{mean_and_variance, shift_and_scale};
use crate::simd::{LANES, Simd};

const THRESHOLD: f32 = 11.0;
/// A window with less than this share of its block's energy holds only the transforms' rounding errors.
const ROUNDING: f64 = 1e-9;
/// Positions are passed over so many at a time where none has a score.
const RUN: usize = 64;

/// The largest carrier frequency offset (CFO) that is found, in cycles per sample.
pub fn max_carrier_offset(grid: &Grid) -> f64 {
    ((1.0 - grid.bandwidth()) / 2.0).min(0.1)
}

pub struct Search {
    simd: Simd,
    forward: Fft,
    /// The preamble's filters, each of unit energy.
    bank: Bank,
    preamble_samples: usize,
    /// A peak is the highest score this many samples to each side.
    radius: usize,
    /// The largest carrier offset, in bins of a block. Those lie no more than half a turn over the preamble apart.
    reach: usize,
    /// The share that a peak must explain.
    least_share: f32,
    /// For each position: the share that is explained if that is enough, or else zero; and the shift that explains it.
    shares: Vec<f32>,
    best_shifts: Vec<f32>,
    block: Vec<Complex32>,
    /// The real and imaginary parts of each antenna's spectrum, from bin `-reach` on and round again for every shift.
    spectra: Vec<[Vec<f32>; 2]>,
    /// The running sum of the block's energy, and for each position the power that explains the least share of its own.
    energies: Vec<f64>,
    limits: Vec<f32>,
}

impl Search {
    pub fn new(simd: Simd, grid: &Grid, antennas: usize) -> Self {
        let (mut cells, mut reference) = (Vec::new(), Vec::new());
        grid.known_cells(grid.preamble_symbols, &mut cells);
        grid.modulate(&mut grid.modulator(simd, 1.0), &cells, &mut reference);
        let (preamble_samples, size) = (reference.len(), Self::block_samples(grid));
        let norm = reference.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt() * size as f32;
        reference.iter_mut().for_each(|sample| *sample /= norm);
        reference.resize(size, Complex32::ZERO);
        let mut forward = Fft::forward(simd, size);
        forward.process(&mut reference);
        let reach = (max_carrier_offset(grid) * size as f64).round() as usize;
        let parts = vec![0.0; size + (2 * reach + 1).next_multiple_of(LANES)];
        Self {
            simd,
            forward,
            bank: Bank::new(simd, reference, antennas),
            preamble_samples,
            radius: grid.symbol_samples(),
            reach,
            least_share: 1.0 - (-THRESHOLD / preamble_samples as f32).exp(),
            shares: Vec::new(),
            best_shifts: Vec::new(),
            block: vec![Complex32::ZERO; size],
            spectra: vec![[parts.clone(), parts]; antennas],
            limits: vec![0.0; (size - preamble_samples) / LANES * LANES],
            energies: vec![0.0; size + 1],
        }
    }

    /// A position is scored by the time that so many samples have followed it.
    pub fn block_samples(grid: &Grid) -> usize {
        (2 * grid.preamble_symbols * grid.symbol_samples()).next_power_of_two()
    }

    /// The positions that have been scored or skipped, and not [discarded](Self::discard).
    pub fn scored(&self) -> usize {
        self.shares.len()
    }

    /// Takes it that there is no peak from those up to `end`.
    pub fn skip_to(&mut self, end: usize) {
        self.shares.resize(end, 0.0);
        self.best_shifts.resize(end, 0.0);
    }

    /// Scores the next block of each antenna's samples, and tells whether they held one.
    pub fn score_block(&mut self, antennas: &[Vec<Complex32>]) -> bool {
        let (first, size, shifts) = (self.scored(), self.block.len(), 2 * self.reach + 1);
        if first + size > antennas[0].len() {
            return false;
        }
        self.transform(antennas, first);
        self.skip_to(first + self.limits.len());
        let (energies, floor) = (&self.energies, ROUNDING * self.energies[size] + f64::MIN_POSITIVE);
        let energy = |at: usize| (energies[at + self.preamble_samples] - energies[at]).max(floor);
        self.limits
            .iter_mut()
            .enumerate()
            .for_each(|(at, limit)| *limit = self.least_share * energy(at) as f32);
        self.bank.set_limits(&self.limits);
        for lowest in (0..shifts).step_by(LANES).filter(|_| energies[size] > 0.0) {
            for (antenna, [re, im]) in self.spectra.iter().enumerate() {
                self.bank.filter(antenna, &re[lowest..], &im[lowest..]);
            }
            self.bank.for_each_over(|at, lane, power| {
                let (shift, share) = (lowest + lane, (f64::from(power) / energy(at)) as f32);
                if shift < shifts && share > self.shares[first + at] {
                    (self.shares[first + at], self.best_shifts[first + at]) =
                        (share, shift as f32 - self.reach as f32);
                }
            });
        }
        true
    }

    /// Takes the spectrum of each antenna's block without its DC, and the running sum of their energy.
    fn transform(&mut self, antennas: &[Vec<Complex32>], first: usize) {
        let (size, block) = (self.block.len(), &mut self.block);
        self.energies.fill(0.0);
        for (samples, [re, im]) in antennas.iter().zip(&mut self.spectra) {
            let samples = &samples[first..first + size];
            shift_and_scale(self.simd, samples, mean_and_variance(self.simd, samples).0, 1.0, block);
            let mut sum = 0.0;
            for (energy, sample) in self.energies[1..].iter_mut().zip(&*block) {
                sum += f64::from(sample.norm_sqr());
                *energy += sum;
            }
            self.forward.process(block);
            for ((re, im), bin) in re[self.reach..].iter_mut().zip(&mut im[self.reach..]).zip(&*block) {
                (*re, *im) = (bin.re, bin.im);
            }
            for part in [re, im] {
                let again = part.len() - size;
                part.copy_within(size..size + self.reach, 0);
                part.copy_within(..again, size);
            }
        }
    }

    /// Forgets the first positions, all of them scored. The caller drops their samples.
    pub fn discard(&mut self, positions: usize) {
        self.shares.drain(..positions);
        self.best_shifts.drain(..positions);
    }

    pub fn clear(&mut self) {
        self.discard(self.shares.len());
    }

    /// Positions below this can be judged as peaks.
    pub fn judged(&self) -> usize {
        self.shares.len().saturating_sub(self.radius)
    }

    /// The first peak above the threshold in `range`.
    pub fn peak(&self, range: std::ops::Range<usize>) -> Option<SyncEstimate> {
        let runs = self.shares.get(range.clone())?.chunks(RUN).zip(range.step_by(RUN));
        let marked = runs.filter(|(run, _)| run.iter().fold(0, |bits, share| bits | share.to_bits()) != 0);
        let at = marked.flat_map(|(run, first)| first..first + run.len()).find(|&at| {
            let share = self.shares[at];
            share > self.least_share
                && self.shares[at + 1..=at + self.radius].iter().all(|&other| other <= share)
                && self.shares[at.saturating_sub(self.radius)..at].iter().all(|&other| other < share)
        })?;
        let cfo = f64::from(self.best_shifts[at]) / self.block.len() as f64;
        Some(SyncEstimate { start: at as f64, cfo, clock_offset: 0.0 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn every_path_scores_as_the_direct_sums_do() {
        let grid = Grid { fft_size: 16, prefix: 2, subcarriers: 11, preamble_symbols: 3 };
        let (mut cells, mut preamble, mut random) = (Vec::new(), Vec::new(), Random::new(1));
        grid.known_cells(3, &mut cells);
        grid.modulate(&mut grid.modulator(Simd::SCALAR, 1.0), &cells, &mut preamble);
        let turn = |n: usize| Complex32::cis(std::f32::consts::TAU * -9.0 * n as f32 / 128.0);
        let mut samples = Vec::from_iter(
            (0..400).map(|_| 0.5 * Complex32::new(random.normal() as f32, random.normal() as f32)),
        );
        preamble.iter().enumerate().for_each(|(n, sample)| samples[150 + n] += sample * turn(n));
        let energy = |samples: &[Complex32]| samples.iter().map(Complex32::norm_sqr).sum::<f32>();
        let sum: Complex32 = (0..54).map(|n| samples[150 + n] * (preamble[n] * turn(n)).conj()).sum();
        let share = sum.norm_sqr() / energy(&preamble) / energy(&samples[150..204]);
        for simd in Simd::available() {
            let mut search = Search::new(simd, &grid, 1);
            while search.score_block(std::slice::from_ref(&samples)) {}
            let found = search.peak(0..search.judged()).unwrap();
            assert_eq!((found.start, found.cfo), (150.0, -9.0 / 128.0), "{simd}");
            // The block's mean has been taken out.
            assert!((search.shares[150] - share).abs() < 0.02, "{simd}: {} and {share}", search.shares[150]);
        }
    }
}
