//! The OFDM grid: which subcarriers are used, the preamble, and where the pilots lie.
//!
//! Cells are kept in order of frequency, so index `fft_size / 2` is the unused centre. Thirteen
//! sixteenths of the subcarriers are used. In each symbol every thirteenth is a pilot, and the comb
//! moves five places a symbol, so thirteen symbols sound the whole band.
//!
//! The preamble is one training symbol, sent several times with changing sign. Neighbours agree in
//! sign exactly as often as they differ, so anything steady or periodic, such as a tone, cancels in
//! the detector (after Minn, Bhargava and Letaief, 2003).

use num_complex::Complex32;

use crate::random::Random;

/// Subcarriers from pilot to pilot, and symbols until the pattern repeats.
pub(crate) const PILOT_PERIOD: usize = 13;
const PILOT_STEP: usize = 5;

/// Preamble signs, found by search for the lowest side peaks in the detector.
const SIGN_PATTERNS: [&str; 4] = ["++-", "++-++", "++-+---++", "+++---++----+-+-+"];
pub(crate) const MAX_PREAMBLE_SYMBOLS: usize = SIGN_PATTERNS[3].len();
const TRAINING_SEED: u64 = 0x6b61_736b_6164;

#[derive(Debug)]
pub(crate) struct Grid {
    pub(crate) fft_size: usize,
    pub(crate) prefix: usize,
    /// The sign of each preamble symbol.
    pub(crate) signs: Vec<f32>,
    /// A QPSK point of unit energy on each used subcarrier, and zero elsewhere.
    pub(crate) training: Vec<Complex32>,
    /// The used subcarriers, rising.
    pub(crate) used: Vec<usize>,
    pilots: Vec<Vec<usize>>,
}

impl Grid {
    /// The preamble is the shortest that gives the detector `detection_samples` products, if any does.
    pub(crate) fn new(fft_size: usize, prefix: usize, detection_samples: usize) -> Self {
        let (centre, side) = (fft_size / 2, fft_size * PILOT_PERIOD / 32);
        let used: Vec<usize> = (centre - side..=centre + side).filter(|&k| k != centre).collect();
        let mut training = vec![Complex32::ZERO; fft_size];
        let mut random = Random::new(TRAINING_SEED);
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
            signs: signs.bytes().map(|sign| if sign == b'+' { 1.0 } else { -1.0 }).collect(),
            training,
            pilots: (0..PILOT_PERIOD).map(|symbol| comb(symbol).collect()).collect(),
            used,
        }
    }

    /// Samples in a symbol, prefix included.
    pub(crate) fn symbol_samples(&self) -> usize {
        self.fft_size + self.prefix
    }

    pub(crate) fn preamble_symbols(&self) -> usize {
        self.signs.len()
    }

    /// Samples in a frame with this many symbols after the preamble.
    pub(crate) fn frame_samples(&self, symbols: usize) -> usize {
        (self.preamble_symbols() + symbols) * self.symbol_samples()
    }

    /// Cells of a symbol that are neither pilots nor unused.
    pub(crate) fn data_cells(&self) -> usize {
        self.used.len() - self.pilots[0].len()
    }

    /// The pilots of a symbol, counted from the end of the preamble.
    pub(crate) fn pilots(&self, symbol: usize) -> &[usize] {
        &self.pilots[symbol % PILOT_PERIOD]
    }

    /// A pilot is its subcarrier's training point times this, which keeps lines out of the spectrum.
    pub(crate) fn pilot_sign(symbol: usize) -> f32 {
        sign(Random::new(symbol as u64).next_u64())
    }
}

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
