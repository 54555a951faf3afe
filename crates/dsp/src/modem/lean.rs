//! The grid of lean OFDM: a few subcarriers, a short preamble, dense pilots, and a header that gives only a length.
//!
//! Cells are kept symbol by symbol, and hold the used subcarriers alone. Every eighth is a pilot, and the comb moves
//! three places a symbol, so echoes of up to 3/8 of a symbol cannot be mistaken for each other or for fading.

use std::ops::Range;

use num_complex::Complex32;

use super::ofdm::Modulator;
use super::qam::{qpsk, random_qpsk};
use crate::random::Random;
use crate::simd::{Floats, LANES, Lanes, Simd, kernel};

pub const PILOT_PERIOD: usize = 8;
const PILOT_STEP: usize = 3;
/// The header holds a number below this.
pub const HEADER_WORDS: usize = 1 << 11;
const SEED: u64 = 0x6c65_616e;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid {
    pub fft_size: usize,
    pub prefix: usize,
    /// An odd number, of which the middle one lies at the centre.
    pub subcarriers: usize,
    pub preamble_symbols: usize,
}

impl Grid {
    pub fn symbol_samples(&self) -> usize {
        self.fft_size + self.prefix
    }

    pub fn bandwidth(&self) -> f64 {
        self.subcarriers as f64 / self.fft_size as f64
    }

    pub fn preamble_cells(&self) -> usize {
        self.preamble_symbols * self.subcarriers
    }

    /// The header takes the first data cells. With half of the preamble's, the two fail at about the same SNR.
    pub fn header_cells(&self) -> usize {
        self.preamble_cells().div_ceil(2)
    }

    /// The first known subcarrier of a symbol, and the step to the next, which is a power of two.
    #[inline]
    fn comb(&self, symbol: usize) -> (usize, usize) {
        match symbol.checked_sub(self.preamble_symbols) {
            Some(after) => ((PILOT_PERIOD - PILOT_STEP) * after % PILOT_PERIOD, PILOT_PERIOD),
            None => (0, 1),
        }
    }

    /// The cells of the preamble and the pilots among these symbols, in order.
    #[inline]
    pub fn known_places(&self, symbols: Range<usize>) -> impl Iterator<Item = usize> + use<> {
        let (grid, size) = (*self, self.subcarriers);
        symbols.flat_map(move |symbol| {
            let (first, step) = grid.comb(symbol);
            (0..(size + step - 1 - first) >> step.ilog2())
                .map(move |pilot| symbol * size + first + pilot * step)
        })
    }

    /// The cells that are neither preamble nor pilots, in order and without end.
    pub fn data_cells(&self) -> impl Iterator<Item = usize> + use<> {
        let (grid, size) = (*self, self.subcarriers);
        (self.preamble_symbols..).flat_map(move |symbol| {
            let pilot = grid.comb(symbol).0;
            (0..size).filter(move |k| k % PILOT_PERIOD != pilot).map(move |k| symbol * size + k)
        })
    }

    /// The fewest symbols that hold the preamble and so many data cells, which must be one or more.
    pub fn symbols_for(&self, cells: usize) -> usize {
        let per_period = (PILOT_PERIOD - 1) * self.subcarriers;
        let last = self.data_cells().nth((cells - 1) % per_period).expect("the cells have no end");
        (cells - 1) / per_period * PILOT_PERIOD + last / self.subcarriers + 1
    }

    /// Makes `cells` so many symbols, with the preamble and the pilots in place and zeros between them.
    pub fn known_cells(&self, symbols: usize, cells: &mut Vec<Complex32>) {
        let mut random = Random::derive(&[SEED, 0]);
        cells.clear();
        cells.resize(symbols * self.subcarriers, Complex32::ZERO);
        self.known_places(0..symbols).for_each(|cell| cells[cell] = random_qpsk(&mut random));
    }

    /// For each of the header's coded bits: the bits of the word whose parity it is, and whether it is inverted.
    fn header_code() -> impl Iterator<Item = (usize, bool)> {
        let mut random = Random::derive(&[SEED, 1]);
        (0..).map(move |index: u32| {
            let draw = random.next_u64();
            // The word's own bits come first, so that even the shortest header tells all words apart.
            let mask = if index < HEADER_WORDS.ilog2() { 1 << index } else { draw as usize % HEADER_WORDS };
            (mask, draw >> 63 == 1)
        })
    }

    /// The symbols up to the header's end.
    pub fn head_symbols(&self) -> usize {
        self.symbols_for(self.header_cells())
    }

    /// Adds the header to the [known cells](Self::known_cells). It also signs the pilots after the head, so that those do
    /// not bear out a header that was misread.
    pub fn place_header(&self, word: usize, cells: &mut [Complex32]) {
        let mut random = Random::derive(&[SEED, 2, word as u64]);
        self.known_places(self.head_symbols()..cells.len() / self.subcarriers)
            .for_each(|cell| cells[cell] *= 1.0 - 2.0 * (random.next_u64() & 1) as f32);
        let mut bits = Self::header_code()
            .map(|(mask, is_inverted)| (mask & word).count_ones() as u8 & 1 ^ u8::from(is_inverted));
        for cell in self.data_cells().take(self.header_cells()) {
            cells[cell] = qpsk(bits.next().unwrap_or(0), bits.next().unwrap_or(0));
        }
    }

    /// The log-likelihood of every header word, by a Walsh-Hadamard transform. `soft` has the log-likelihood ratios of
    /// each cell's two bits.
    pub fn score_headers(&self, simd: Simd, soft: &[Complex32], scores: &mut Vec<f32>) {
        scores.clear();
        scores.resize(HEADER_WORDS, 0.0);
        let llrs =
            self.data_cells().take(self.header_cells()).flat_map(|cell| [soft[cell].re, soft[cell].im]);
        for (llr, (mask, is_inverted)) in llrs.zip(Self::header_code()) {
            scores[mask] += if is_inverted { -0.5 * llr } else { 0.5 * llr };
        }
        hadamard(simd, scores);
    }

    /// Makes the modulator whose samples have this mean power.
    pub fn modulator(&self, simd: Simd, power: f64) -> Modulator {
        let modulator = Modulator::new(simd, self.fft_size, self.prefix).expect("the sizes are checked");
        modulator.with_gain((power / self.subcarriers as f64).sqrt() as f32)
    }

    pub fn modulate(&self, modulator: &mut Modulator, cells: &[Complex32], samples: &mut Vec<Complex32>) {
        let (mut row, lowest) =
            (vec![Complex32::ZERO; self.fft_size], self.fft_size / 2 - self.subcarriers / 2);
        samples.resize(cells.len() / self.subcarriers * self.symbol_samples(), Complex32::ZERO);
        for (cells, samples) in cells.chunks(self.subcarriers).zip(samples.chunks_mut(self.symbol_samples()))
        {
            row[lowest..][..self.subcarriers].copy_from_slice(cells);
            modulator.modulate(&row, samples);
        }
    }
}

kernel! {
    /// The length is a power of two, and two vectors at least.
    fn hadamard<L: Lanes>(l: L, values: &mut [f32]) {
        let vectors = values.as_chunks_mut::<LANES>().0;
        // Each step transforms the lowest bit of the index and makes it the highest, so five leave the order as it was.
        for [low, high] in vectors.as_chunks_mut().0 {
            let mut pair = (l.floats(*low), l.floats(*high));
            for _ in 0..=LANES.ilog2() {
                let (even, odd) = pair.0.unzip(pair.1);
                pair = (even + odd, even - odd);
            }
            (*low, *high) = (pair.0.to_array(), pair.1.to_array());
        }
        for stage in 1..vectors.len().ilog2() {
            for part in vectors.chunks_exact_mut(2 << stage) {
                let (low, high) = part.split_at_mut(1 << stage);
                for (low, high) in low.iter_mut().zip(high) {
                    let (a, b) = (l.floats(*low), l.floats(*high));
                    (*low, *high) = ((a + b).to_array(), (a - b).to_array());
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f32::consts::FRAC_1_SQRT_2;

    use super::*;

    const GRID: Grid = Grid { fft_size: 16, prefix: 2, subcarriers: 7, preamble_symbols: 4 };

    #[test]
    fn a_frame_has_the_fewest_symbols_that_hold_its_cells() {
        for (index, cell) in GRID.data_cells().take(300).enumerate() {
            assert_eq!(GRID.symbols_for(index + 1), cell / 7 + 1);
        }
    }

    #[test]
    fn each_words_score_is_its_correlation_with_what_was_received() {
        let (mut random, symbols) = (Random::new(1), GRID.head_symbols());
        let mut value = || Complex32::new(random.normal() as f32, random.normal() as f32);
        let (soft, mut scores) = (Vec::from_iter((0..7 * symbols).map(|_| value())), Vec::new());
        let mut score = |simd: Simd| {
            GRID.score_headers(simd, &soft, &mut scores);
            scores.clone().into_iter().enumerate()
        };
        for (word, score) in Simd::available().into_iter().flat_map(&mut score) {
            let mut cells = vec![Complex32::ZERO; soft.len()];
            GRID.place_header(word, &mut cells);
            let correlation: f32 = soft.iter().zip(cells).map(|(soft, cell)| (soft * cell.conj()).re).sum();
            assert!((score - FRAC_1_SQRT_2 * correlation).abs() < 1e-4);
        }
    }
}
