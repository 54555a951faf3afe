//! Confirms a peak of the search as a preamble, and finds its carrier offset and timing.
//!
//! The search gives the carrier offset only modulo one turn a symbol, but that is enough to add the
//! preamble's symbols coherently. Each offset that remains possible is then scored on products of
//! neighbouring subcarriers, which do not depend on timing (after Schmidl and Cox, 1997).

use std::f32::consts::TAU;
use std::sync::Arc;

use num_complex::Complex32;

use super::SyncEstimate;
use crate::modem::fft::Fft;
use crate::modem::mixer::rotate;
use crate::modem::ofdm::{Grid, MAX_PREAMBLE_SYMBOLS};
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// The largest carrier frequency offset (CFO) that is always found, in cycles per sample.
pub const MAX_CARRIER_OFFSET: f64 = 0.04;
/// The search goes a little further, so that noise does not push a true offset out of it.
const SEARCHED_OFFSET: f64 = 0.047;

/// Anything but a preamble gives an agreement above x with a probability of exp(-x) at most.
const LIKELY: f32 = 7.0;
const CERTAIN: f32 = 16.0;

pub struct Acquirer {
    simd: Simd,
    grid: Arc<Grid>,
    forward: Fft,
    inverse: Fft,
    /// Products of neighbouring training points, from the first used subcarrier, in whole vectors.
    reference: Vec<Complex32>,
    strictness: f32,
    folded: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    /// Products of neighbouring subcarriers, as received and half a subcarrier higher.
    products: [Vec<Complex32>; 2],
}

impl Acquirer {
    pub fn new(simd: Simd, grid: Arc<Grid>) -> Self {
        let (size, used) = (grid.fft_size, grid.used.len());
        let band = &grid.training[grid.used[0]..=grid.used[used - 1]];
        let mut reference: Vec<Complex32> = band.windows(2).map(|pair| pair[1] * pair[0].conj()).collect();
        reference.resize(used.next_multiple_of(LANES), Complex32::ZERO);
        Self {
            simd,
            forward: Fft::forward(simd, size),
            inverse: Fft::inverse(simd, size),
            reference,
            // More subcarriers mean more offsets to try, and more room to be strict.
            strictness: (used as f32 / 52.0).sqrt(),
            folded: vec![Complex32::ZERO; size],
            spectrum: vec![Complex32::ZERO; size + LANES],
            products: [vec![Complex32::ZERO; size + LANES], vec![Complex32::ZERO; size + LANES]],
            grid,
        }
    }

    /// Returns a coarse estimate for the preamble that starts near `samples[0]`, or nothing if there is none.
    pub fn confirm(&mut self, samples: &[Complex32], turns_per_symbol: f64) -> Option<SyncEstimate> {
        let (size, period) = (self.grid.fft_size, self.grid.symbol_samples() as f64);
        let window = self.grid.prefix / 2;
        fold(self.simd, &self.grid, &samples[window..], turns_per_symbol as f32, &mut self.folded);
        for half in 0..2 {
            self.transform(0.5 * half as f64 / size as f64);
            multiply_neighbours(self.simd, &mut self.spectrum, &mut self.products[half]);
        }
        let reach = (SEARCHED_OFFSET * period).ceil() as i32;
        let candidates = (-reach..=reach).map(|turns| (turns_per_symbol + f64::from(turns)) / period);
        let (score, cfo) = candidates
            .filter(|cfo| cfo.abs() <= SEARCHED_OFFSET)
            .map(|cfo| {
                let halves = (2.0 * cfo * size as f64).round() as isize;
                let first = self.grid.used[0].saturating_add_signed(halves.div_euclid(2));
                let products = &self.products[halves.rem_euclid(2) as usize][first..];
                (agreement(self.simd, products, &self.reference), cfo)
            })
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        (score > LIKELY * self.strictness).then(|| {
            let first_symbol = window as f64 + self.strongest_delay(cfo);
            SyncEstimate {
                is_certain: score > CERTAIN * self.strictness,
                ..SyncEstimate::new(&self.grid, first_symbol, cfo)
            }
        })
    }

    /// The spectrum of the folded symbol, in order of frequency, with `cfo` taken off.
    fn transform(&mut self, cfo: f64) {
        let spectrum = &mut self.spectrum[..self.grid.fft_size];
        rotate(self.simd, &self.folded, spectrum, 0.0, 0.5 - cfo);
        self.forward.process(spectrum);
    }

    /// Samples from the window's start to the end of the prefix, on the strongest path.
    fn strongest_delay(&mut self, cfo: f64) -> f64 {
        self.transform(cfo);
        let size = self.grid.fft_size;
        let taps = &mut self.spectrum[..size];
        taps.iter_mut().zip(&self.grid.training).for_each(|(cell, training)| *cell *= training.conj());
        self.inverse.process(taps);
        let strongest = (0..size).max_by_key(|&delay| taps[delay].norm_sqr().to_bits()).unwrap_or(0);
        // Delays are known modulo the FFT size: take the one nearest to where the search put it.
        let expected = self.grid.prefix - self.grid.prefix / 2;
        ((strongest + size + size / 2 - expected) % size + expected) as f64 - (size / 2) as f64
    }
}

kernel! {
    /// Adds the preamble's symbols coherently, and takes out the mean, where DC ends up.
    fn fold<L: Lanes>(l: L, grid: &Grid, samples: &[Complex32], turns_per_symbol: f32, folded: &mut [Complex32]) {
        let (turn, mut phase) = (Complex32::cis(-TAU * turns_per_symbol), Complex32::ONE);
        let mut factors = [Complex32::ZERO; MAX_PREAMBLE_SYMBOLS];
        for (factor, &sign) in factors.iter_mut().zip(&grid.signs) {
            (*factor, phase) = (phase * sign, phase * turn);
        }
        let mut total = Pair::splat(l, Complex32::ZERO);
        for (at, folded) in (0..).step_by(LANES).zip(folded.as_chunks_mut::<LANES>().0) {
            let mut sum = Pair::splat(l, Complex32::ZERO);
            for (symbol, &factor) in factors[..grid.signs.len()].iter().enumerate() {
                let samples = &samples[symbol * grid.symbol_samples() + at..][..LANES];
                sum = Pair::load_mixed(l, samples).mul_add(Pair::splat(l, factor), sum);
            }
            sum.store_mixed(folded);
            total = total + sum;
        }
        let mean = total.sum() / folded.len() as f32;
        folded.iter_mut().for_each(|sample| *sample -= mean);
    }

    /// Soft-limits each subcarrier first, so that a tone on a few of them cannot outvote the rest.
    fn multiply_neighbours<L: Lanes>(l: L, spectrum: &mut [Complex32], products: &mut [Complex32]) {
        let size = spectrum.len() - LANES;
        let mut energy = l.splat(0.0);
        for chunk in spectrum.chunks_exact(LANES) {
            energy = energy + Pair::load(l, chunk).norm_sqr();
        }
        let mean = l.splat(energy.sum() / size as f32 + f32::MIN_POSITIVE);
        for chunk in spectrum.chunks_exact_mut(LANES) {
            let cell = Pair::load(l, chunk);
            cell.scale(l.splat(1.0) / (cell.norm_sqr() + mean).sqrt()).store(chunk);
        }
        for at in (0..size).step_by(LANES) {
            Pair::load(l, &spectrum[at + 1..]).mul_conj(Pair::load(l, &spectrum[at..])).store(&mut products[at..]);
        }
    }

    /// Rayleigh's statistic: up to the number of products if they have the reference's phases, and one
    /// on average if not, however few of them hold the power.
    fn agreement<L: Lanes>(l: L, products: &[Complex32], reference: &[Complex32]) -> f32 {
        let (mut sum, mut size) = (Pair::splat(l, Complex32::ZERO), l.splat(0.0));
        for at in (0..reference.len()).step_by(LANES) {
            let matched = Pair::load(l, &products[at..]).mul_conj(Pair::load(l, &reference[at..]));
            (sum, size) = (sum + matched, size + matched.norm_sqr());
        }
        sum.sum().norm_sqr() / (size.sum() + f32::MIN_POSITIVE)
    }
}
