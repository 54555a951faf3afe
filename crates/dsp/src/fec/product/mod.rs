//! The product of two Reed-Solomon codes over GF(256): an array whose rows and columns are all
//! codewords (Elias 1954), with the decoders of Kreshchuk and Zyablov (2014).
//!
//! An array is stored row after row, with the data at the top left. The field's polynomial is 0x11D,
//! and each generator's roots start at α^0.
//!
//! ```
//! use kaskad_dsp::fec::product::{Product, Strategy};
//! use kaskad_dsp::simd::Simd;
//!
//! let mut code = Product::new((12, 8), (10, 6), Simd::detect()?)?;
//! let (data, mut sent) = (vec![7; code.data_bytes()], vec![0; code.array_bytes()]);
//! code.encode(&data, &mut sent);
//!
//! // Four ruined rows are too many for a column, unless GMD is told which bytes to doubt.
//! let mut array = sent.clone();
//! kaskad_dsp::random::Random::new(1).fill(&mut array[..40]);
//! let rate = |reliabilities: &mut [f32]| {
//!     reliabilities.fill(1.0);
//!     reliabilities[..40].fill(0.1);
//! };
//! assert!(!code.decode(&mut array.clone(), Strategy::Iterative, rate));
//! assert!(code.decode(&mut array, Strategy::Gmd, rate));
//! assert_eq!(array, sent);
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

mod encoder;
mod iterate;
#[cfg(test)]
mod tests;

use super::reed_solomon::ReedSolomon;
use crate::Result;
use crate::field::Field;
use crate::simd::Simd;
use encoder::ColumnEncoder;
use iterate::Iteration;

/// How hard the decoder tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// The decoder corrects the columns, then the rows, until nothing changes.
    Iterative,
    /// After a stall, the decoder erases the crossings of the bad rows and columns, and iterates once more.
    ErasureInsertion,
    /// Generalised minimum distance (GMD) decoding (Forney 1966): after a failure, the decoder starts again
    /// with the 2, 4, … least reliable bytes of each column erased.
    Gmd,
    /// The decoder uses GMD, with erasure insertion in every attempt.
    GmdErasureInsertion,
}

impl Strategy {
    /// This strategy, or in a hurry the same without GMD.
    #[doc(hidden)]
    #[must_use]
    pub fn hurried(self, is_hurried: bool) -> Self {
        match self {
            Self::Gmd if is_hurried => Self::Iterative,
            Self::GmdErasureInsertion if is_hurried => Self::ErasureInsertion,
            _ => self,
        }
    }
}

/// A product code with its encoder and decoder.
#[derive(Clone, Debug)]
pub struct Product {
    columns: ReedSolomon,
    rows: ReedSolomon,
    column_encoder: ColumnEncoder,
    iteration: Iteration,
    received: Vec<u8>,
    /// What plain iteration made of the received array.
    guess: Vec<u8>,
    reliabilities: Vec<f32>,
    /// The bytes that the attempts so far have started by erasing.
    doubted: Vec<bool>,
}

impl Product {
    /// Builds the product of a column code and a row code, each given as (length, data) in bytes. The column
    /// code's length is the number of rows.
    ///
    /// # Errors
    ///
    /// Unless each is a Reed-Solomon code over GF(256): at most 255 bytes, with some data and some parity.
    pub fn new(columns: (usize, usize), rows: (usize, usize), simd: Simd) -> Result<Self> {
        let field = Field::with_polynomial(0x11d)?;
        let code = |(length, data)| ReedSolomon::new(&field, length, data, 0, simd);
        let (mut columns, rows) = (code(columns)?, code(rows)?);
        let bytes = columns.length() * rows.length();
        Ok(Self {
            column_encoder: ColumnEncoder::new(&mut columns, simd)?,
            iteration: Iteration::new(columns.length(), rows.length()),
            received: vec![0; bytes],
            guess: vec![0; bytes],
            reliabilities: vec![0.0; bytes],
            doubted: vec![false; bytes],
            columns,
            rows,
        })
    }

    /// The number of data bytes in an array.
    #[inline]
    pub fn data_bytes(&self) -> usize {
        self.columns.data() * self.rows.data()
    }

    /// The number of bytes in an array, parity included.
    #[inline]
    pub fn array_bytes(&self) -> usize {
        self.received.len()
    }

    /// Overwrites `array` with the codeword of `data`, which fill its top left corner row by row.
    ///
    /// # Panics
    ///
    /// Unless `data` has [`data_bytes`](Self::data_bytes) and `array` has [`array_bytes`](Self::array_bytes).
    pub fn encode(&mut self, data: &[u8], array: &mut [u8]) {
        self.check(data, array);
        let (width, data_width) = (self.rows.length(), self.rows.data());
        for (row, data) in array.chunks_exact_mut(width).zip(data.chunks_exact(data_width)) {
            row[..data_width].copy_from_slice(data);
        }
        array.chunks_exact_mut(width).take(self.columns.data()).for_each(|row| self.rows.encode(row));
        self.column_encoder.encode(array, width);
    }

    /// Copies the data out of an array.
    ///
    /// # Panics
    ///
    /// Unless `data` has [`data_bytes`](Self::data_bytes) and `array` has [`array_bytes`](Self::array_bytes).
    pub fn read_data(&self, array: &[u8], data: &mut [u8]) {
        self.check(data, array);
        for (row, data) in array.chunks_exact(self.rows.length()).zip(data.chunks_exact_mut(self.rows.data()))
        {
            data.copy_from_slice(&row[..data.len()]);
        }
    }

    /// Corrects `array` in place, and returns whether it is now a codeword. If not, it is as plain iteration
    /// left it.
    ///
    /// `reliabilities` is called at most once, and only if GMD needs it, to rate each received byte in the
    /// array's layout: small means doubtful, and a byte whose rating is not finite is never erased for it.
    ///
    /// # Panics
    ///
    /// Unless `array` has [`array_bytes`](Self::array_bytes).
    pub fn decode(
        &mut self,
        array: &mut [u8],
        strategy: Strategy,
        reliabilities: impl FnOnce(&mut [f32]),
    ) -> bool {
        use Strategy::{ErasureInsertion, Gmd, GmdErasureInsertion};

        assert_eq!(array.len(), self.array_bytes(), "the array has the wrong size for its code");
        self.received.copy_from_slice(array);
        self.iteration.set_erasures(None);
        if self.iterate(array) {
            return true;
        }
        self.guess.copy_from_slice(array);
        let inserts = matches!(strategy, ErasureInsertion | GmdErasureInsertion);
        if inserts && self.insert_erasures(array) {
            return true;
        }
        if matches!(strategy, Gmd | GmdErasureInsertion) {
            reliabilities(&mut self.reliabilities);
            if self.erase_by_reliability(array, inserts) {
                return true;
            }
        }
        array.copy_from_slice(&self.guess);
        false
    }

    fn iterate(&mut self, array: &mut [u8]) -> bool {
        self.iteration.run(&mut self.columns, &mut self.rows, array)
    }

    fn insert_erasures(&mut self, array: &mut [u8]) -> bool {
        self.iteration.erase_bad_crossings();
        self.iterate(array)
    }

    fn erase_by_reliability(&mut self, array: &mut [u8], inserts: bool) -> bool {
        self.doubted.fill(false);
        for _ in 0..(self.columns.distance() - 1) / 2 {
            if !self.doubt_two_more() {
                break;
            }
            array.copy_from_slice(&self.received);
            self.iteration.set_erasures(Some(&self.doubted));
            if self.iterate(array) || inserts && self.insert_erasures(array) {
                return true;
            }
        }
        false
    }

    /// Marks the two weakest bytes left in each column that has two, and returns whether any had.
    fn doubt_two_more(&mut self) -> bool {
        let (width, mut is_changed) = (self.rows.length(), false);
        for column in 0..width {
            let mut weakest = [(f32::INFINITY, 0); 2];
            for at in (column..self.doubted.len()).step_by(width) {
                let reliability = self.reliabilities[at];
                if reliability < weakest[1].0 && reliability.is_finite() && !self.doubted[at] {
                    weakest[1] = (reliability, at);
                    if reliability < weakest[0].0 {
                        weakest.swap(0, 1);
                    }
                }
            }
            if weakest[1].0.is_finite() {
                weakest.iter().for_each(|&(_, at)| self.doubted[at] = true);
                is_changed = true;
            }
        }
        is_changed
    }

    fn check(&self, data: &[u8], array: &[u8]) {
        assert_eq!(data.len(), self.data_bytes(), "the data have the wrong length for their code");
        assert_eq!(array.len(), self.received.len(), "the array has the wrong size for its code");
    }
}
