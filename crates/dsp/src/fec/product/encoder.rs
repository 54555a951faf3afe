//! Encodes every column of an array at once: each parity row is a fixed combination of the data rows.

use crate::Result;
use crate::fec::reed_solomon::ReedSolomon;
use crate::field::Gf256;
use crate::field::gf256_lanes::{Block, Tables, WIDTH, ZERO, field_kernel};
use crate::simd::Simd;

#[derive(Clone, Debug)]
pub(super) struct ColumnEncoder {
    gf: Gf256,
    data_rows: usize,
    /// For each parity row, the weight of each data row.
    weights: Vec<u8>,
}

impl ColumnEncoder {
    pub(super) fn new(code: &mut ReedSolomon, simd: Simd) -> Result<Self> {
        let data_rows = code.data();
        let mut weights = vec![0; (code.length() - data_rows) * data_rows];
        for row in 0..data_rows {
            let mut word = vec![0_u8; code.length()];
            word[row] = 1;
            code.encode(&mut word);
            for (weights, &parity) in weights.chunks_mut(data_rows).zip(&word[data_rows..]) {
                weights[row] = parity;
            }
        }
        Ok(Self { gf: Gf256::new(code.field(), simd)?, data_rows, weights })
    }

    /// Fills in the rows below the data.
    pub(super) fn encode(&self, array: &mut [u8], width: usize) {
        let (data, parity) = array.split_at_mut(self.data_rows * width);
        combine(self.gf.engine, &self.gf.tables, &self.weights, width, data, parity);
    }
}

/// The first block of `bytes`, with zeros past their end.
#[inline(always)]
fn load(bytes: &[u8]) -> Block {
    if let Some(block) = bytes.first_chunk() {
        return *block;
    }
    let mut block = ZERO;
    block[..bytes.len()].copy_from_slice(bytes);
    block
}

field_kernel! {
    fn combine(l, tables: &Tables, weights: &[u8], width: usize, data: &[u8], parity: &mut [u8]) {
        for (row, weights) in parity.chunks_exact_mut(width).zip(weights.chunks_exact(data.len() / width)) {
            for (strip, sums) in row.chunks_mut(WIDTH).enumerate() {
                // Lanes past the end of a row read the next one, and are dropped.
                let mut sum = ZERO;
                for (index, &weight) in weights.iter().enumerate() {
                    sum = l.add(sum, l.scale(tables, load(&data[index * width + strip * WIDTH..]), weight));
                }
                sums.copy_from_slice(&sum[..sums.len()]);
            }
        }
    }
}
