//! The odd syndromes S_1, S_3, …, S_(2t-1), from a word's remainder R: S_j = R(α^j).

use std::sync::Arc;

use super::design::{coset, leaders};
use crate::field::Field;

const MAX_TABLE_BYTES: usize = 1 << 20;
/// Syndromes are stored in whole blocks, which add as vectors.
pub(super) const BLOCK: usize = 16;

#[derive(Clone)]
pub(super) struct Syndromes {
    field: Field,
    errors: usize,
    parity_bits: usize,
    /// For each block and each four bits of the remainder, what their 16 values add. A code too
    /// strong for that has none.
    table: Option<Arc<[[[u16; BLOCK]; 16]]>>,
}

impl Syndromes {
    pub fn new(field: &Field, errors: usize, parity_bits: usize) -> Self {
        let nibbles = parity_bits.div_ceil(4);
        let entries = errors.div_ceil(BLOCK) * nibbles;
        let entry = |index: usize| {
            let (block, nibble) = (index / nibbles, index % nibbles);
            let mut rows = [[0; BLOCK]; 16];
            for value in 1..16_usize {
                let degree = parity_bits.checked_sub(1 + 4 * nibble + value.trailing_zeros() as usize);
                rows[value] = rows[value & (value - 1)];
                for (lane, sum) in rows[value].iter_mut().enumerate() {
                    *sum ^= degree.map_or(0, |degree| field.exp((2 * (block * BLOCK + lane) + 1) * degree));
                }
            }
            rows
        };
        let fits = entries <= MAX_TABLE_BYTES / size_of::<[[u16; BLOCK]; 16]>();
        let table = fits.then(|| (0..entries).map(entry).collect());
        Self { field: field.clone(), errors, parity_bits, table }
    }

    /// `odd` holds whole blocks; what follows the last syndrome means nothing.
    pub fn compute(&self, remainder: &[u64], odd: &mut [u16]) {
        let Some(table) = &self.table else { return self.evaluate(remainder, odd) };
        let tables = table.chunks_exact(self.parity_bits.div_ceil(4));
        for (block, table) in odd.as_chunks_mut::<BLOCK>().0.iter_mut().zip(tables) {
            let mut sums = [0_u128; 2];
            for (entries, mut limb) in table.chunks(16).zip(remainder.iter().copied()) {
                for rows in entries {
                    let row: [u128; 2] = bytemuck::cast(rows[limb as usize & 15]);
                    sums = [sums[0] ^ row[0], sums[1] ^ row[1]];
                    limb >>= 4;
                }
            }
            *block = bytemuck::cast(sums);
        }
    }

    /// Sums one syndrome of each coset term by term; the others follow from S_2j = S_j².
    fn evaluate(&self, remainder: &[u64], odd: &mut [u16]) {
        let (field, order) = (&self.field, self.field.order());
        for leader in leaders(order).take_while(|&leader| leader < 2 * self.errors) {
            let (mut sum, mut exponent) = (0, 0);
            for bit in (0..self.parity_bits).rev() {
                sum ^= field.power(exponent) * (remainder[bit / 64] >> (bit % 64) & 1) as u16;
                exponent += leader;
                exponent = exponent.min(exponent.wrapping_sub(order));
            }
            for member in coset(leader, order) {
                if member % 2 == 1 && member < 2 * self.errors {
                    odd[member / 2] = sum;
                }
                sum = field.mul(sum, sum);
            }
        }
    }
}
