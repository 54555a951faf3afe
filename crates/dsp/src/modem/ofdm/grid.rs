//! The OFDM grid: which subcarriers are used, the preamble, and where the pilots lie.
//!
//! Cells are kept in order of frequency, so index `fft_size / 2` is the unused centre. Thirteen
//! sixteenths of the subcarriers are used. In each symbol every thirteenth is a pilot, and the comb
//! moves five places a symbol, so thirteen symbols sound the whole band.
//!
//! The preamble is one training symbol, sent several times with changing sign. Neighbours agree in
//! sign exactly as often as they differ, so anything steady or periodic, such as a tone, cancels in
//! the detector (after Minn, Bhargava and Letaief, 2003).
//!
//! Two antennas make two beams, their sum and their difference, and each beam has a grid. The beams'
//! preambles follow one another. After them the beams take turns at the pilots, so a *step* of the
//! pilot pattern is a symbol for each beam.

use std::sync::Arc;

use num_complex::Complex32;

use crate::random::Random;

/// Subcarriers from pilot to pilot, and symbols until the pattern repeats.
pub const PILOT_PERIOD: usize = 13;
const PILOT_STEP: usize = 5;

/// Preamble signs, found by search for the lowest side peaks in the detector.
const SIGN_PATTERNS: [&str; 4] = ["++-", "++-++", "++-+---++", "+++---++----+-+-+"];
pub(crate) const MAX_PREAMBLE_SYMBOLS: usize = SIGN_PATTERNS[3].len();
const TRAINING_SEED: u64 = 0x6b61_736b_6164;

#[derive(Clone, Debug)]
pub struct Grid {
    pub fft_size: usize,
    pub prefix: usize,
    /// Which beam this is, of how many.
    pub beam: usize,
    pub beams: usize,
    /// The sign of each preamble symbol.
    pub signs: Vec<f32>,
    /// A QPSK point of unit energy on each used subcarrier, and zero elsewhere.
    pub training: Vec<Complex32>,
    /// The used subcarriers, rising.
    pub used: Vec<usize>,
    pilots: Vec<Vec<usize>>,
}

impl Grid {
    /// The preamble is the shortest that gives the detector `detection_samples` products, if any does.
    pub fn new(fft_size: usize, prefix: usize, detection_samples: usize) -> Self {
        Self::of_beam(fft_size, prefix, detection_samples, 0, 1)
    }

    /// The grids of two antennas' beams. Only the first has the preamble that the search looks for.
    pub fn pair(fft_size: usize, prefix: usize, detection_samples: usize) -> [Arc<Self>; 2] {
        [0, 1].map(|beam| Arc::new(Self::of_beam(fft_size, prefix, detection_samples, beam, 2)))
    }

    fn of_beam(fft_size: usize, prefix: usize, detection_samples: usize, beam: usize, beams: usize) -> Self {
        let (centre, side) = (fft_size / 2, fft_size * PILOT_PERIOD / 32);
        let used: Vec<usize> = (centre - side..=centre + side).filter(|&k| k != centre).collect();
        let mut training = vec![Complex32::ZERO; fft_size];
        let mut random = Random::new(TRAINING_SEED + beam as u64);
        for &k in &used {
            let bits = random.next_u64();
            training[k] = Complex32::new(sign(bits), sign(bits >> 1)) * std::f32::consts::FRAC_1_SQRT_2;
        }
        let long_enough = |signs: &&str| (signs.len() - 1) * (fft_size + prefix) >= detection_samples;
        let signs = SIGN_PATTERNS.into_iter().find(long_enough).unwrap_or(SIGN_PATTERNS[3]);
        let comb = |symbol: usize| {
            used.iter().copied().skip(symbol * PILOT_STEP % PILOT_PERIOD).step_by(PILOT_PERIOD)
        };
        Self {
            fft_size,
            prefix,
            beam,
            beams,
            signs: signs.bytes().map(|sign| if sign == b'+' || beam > 0 { 1.0 } else { -1.0 }).collect(),
            training,
            pilots: (0..PILOT_PERIOD).map(|symbol| comb(symbol).collect()).collect(),
            used,
        }
    }

    /// The frequency of each used subcarrier, in hertz from the centre.
    pub fn frequencies_hz(&self, sample_rate: f64) -> Vec<f64> {
        self.used.iter().map(|&k| (k as f64 / self.fft_size as f64 - 0.5) * sample_rate).collect()
    }

    /// The share of the subcarriers that are used.
    #[inline]
    pub fn occupancy(&self) -> f32 {
        self.used.len() as f32 / self.fft_size as f32
    }

    /// Samples in a symbol, prefix included.
    #[inline]
    pub fn symbol_samples(&self) -> usize {
        self.fft_size + self.prefix
    }

    #[inline]
    pub fn preamble_symbols(&self) -> usize {
        self.signs.len()
    }

    /// The sign with which an antenna sends this beam.
    #[inline]
    pub fn polarity(&self, antenna: usize) -> f32 {
        sign((self.beam & antenna) as u64)
    }

    /// The symbols of all beams' preambles.
    #[inline]
    pub fn training_symbols(&self) -> usize {
        self.beams * self.preamble_symbols()
    }

    /// A frame's cells from this beam's preamble on.
    #[inline]
    pub fn preamble<'a>(&self, cells: &'a [Complex32]) -> &'a [Complex32] {
        &cells[self.beam * self.preamble_symbols() * self.fft_size..]
    }

    /// Steps from the middle of this beam's preamble to its first pilots.
    pub(crate) fn lead_steps(&self) -> f32 {
        let middle = self.beam * self.preamble_symbols() + self.preamble_symbols() / 2;
        (self.training_symbols() + self.beam - middle) as f32 / self.beams as f32
    }

    /// Samples in a frame with this many symbols after the preambles.
    #[inline]
    pub fn frame_samples(&self, symbols: usize) -> usize {
        (self.training_symbols() + symbols) * self.symbol_samples()
    }

    /// Cells of a symbol that are neither pilots nor unused.
    #[inline]
    pub fn data_cells(&self) -> usize {
        self.used.len() - self.pilots[0].len()
    }

    /// The pilots of a step, counted from the end of the preamble.
    #[inline]
    pub fn pilots(&self, symbol: usize) -> &[usize] {
        &self.pilots[symbol % PILOT_PERIOD]
    }

    /// A pilot is its subcarrier's training point times this, which keeps lines out of the spectrum.
    #[inline]
    pub fn pilot_sign(symbol: usize) -> f32 {
        sign(Random::new(symbol as u64).next_u64())
    }
}

#[inline]
fn sign(bits: u64) -> f32 {
    1.0 - 2.0 * (bits & 1) as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_period_of_pilots_sounds_each_subcarrier_once() {
        for fft_size in [64, 512, 4096] {
            let grid = Grid::new(fft_size, 16, 640);
            let mut sounded: Vec<usize> =
                (7..7 + PILOT_PERIOD).flat_map(|t| grid.pilots(t).to_vec()).collect();
            sounded.sort_unstable();
            assert_eq!(sounded, grid.used);
            assert_eq!(grid.data_cells(), fft_size * 3 / 4);
        }
    }

    #[test]
    fn preamble_neighbours_agree_as_often_as_they_differ() {
        for signs in SIGN_PATTERNS {
            assert_eq!(
                2 * signs.as_bytes().windows(2).filter(|pair| pair[0] == pair[1]).count(),
                signs.len() - 1
            );
        }
    }
}
