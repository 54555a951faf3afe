//! The tone codes: row ρ sends its byte v in symbol s as the bin v·β^((ρ−1)s) + β^(ρ + rows·s).
//!
//! Rows and symbols count from one in that formula, and from zero in the code.

use super::BINS;
use crate::field::Field;

pub struct Tones {
    symbols: usize,
    /// By row and symbol, the bin of each byte.
    bins: Vec<[u8; BINS]>,
}

impl Tones {
    pub fn new(field: &Field, rows: usize, symbols: usize) -> Self {
        let bins = |(row, s): (usize, usize)| {
            let (factor, shift) = (field.exp(row * s), field.exp(row + 1 + rows * s));
            std::array::from_fn(|byte| (field.mul(byte as u16, factor) ^ shift) as u8)
        };
        Self {
            symbols,
            bins: (0..rows).flat_map(|row| (1..=symbols).map(move |s| (row, s))).map(bins).collect(),
        }
    }

    /// The places of a column's tones among a block's bins.
    pub fn places(&self, column: &[u8]) -> impl Iterator<Item = usize> {
        self.bins.chunks(self.symbols).zip(column).flat_map(|(symbols, &byte)| {
            symbols.iter().enumerate().map(move |(s, bins)| s * BINS + usize::from(bins[usize::from(byte)]))
        })
    }

    /// For each row and byte, the sum of the block's `values` over its tones.
    pub fn score(&self, values: &[u8], scores: &mut [[u16; BINS]]) {
        for (scores, symbols) in scores.iter_mut().zip(self.bins.chunks(self.symbols)) {
            // Eight sums at a time stay in registers.
            for (at, scores) in scores.as_chunks_mut::<8>().0.iter_mut().enumerate() {
                let mut sums = [0; 8];
                for (bins, values) in symbols.iter().zip(values.as_chunks::<BINS>().0) {
                    for (sum, &bin) in sums.iter_mut().zip(&bins[8 * at..8 * at + 8]) {
                        *sum += u32::from(values[usize::from(bin)]);
                    }
                }
                *scores = sums.map(|sum| sum as u16);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_has_the_reference_tones_and_the_top_score() {
        let (tones, column) = (Tones::new(&Field::new(8).unwrap(), 4, 8), [0x03, 0x1a, 0x7e, 0x67]);
        let bins: Vec<u8> = tones.places(&column).map(|place| place as u8).collect();
        let rows =
            [0x2339_849b_7600_3324, 0x741c_c390_8dc8_e151, 0x655b_d0a5_1247_f158, 0x0235_df58_bc9d_c1ff];
        assert_eq!(bins, rows.map(u64::to_be_bytes).concat());

        let (mut values, mut scores) = ([0; 8 * BINS], [[0; BINS]; 4]);
        tones.places(&column).for_each(|place| values[place] = 1);
        tones.score(&values, &mut scores);
        for (scores, byte) in scores.iter().zip(column) {
            assert!((0..=255).all(|other| (scores[usize::from(other)] == 8) == (other == byte)));
        }
    }
}
