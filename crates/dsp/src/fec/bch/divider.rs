//! Division by the generator, eight bits a step, as for a CRC (Sarwate 1988).
//!
//! Bits are packed in the order of the word, so bit j of a remainder belongs to parity bit j.

use std::sync::Arc;

use crate::simd::{ByteLanes, Simd, kernel};

#[derive(Clone)]
pub(super) struct Divider {
    simd: Simd,
    parity_bits: usize,
    /// The remainder that each byte of data leaves: 32 bytes for each parity bit, 2 MiB at most.
    table: Arc<[u64]>,
    /// The word, and a spare limb.
    packed: Vec<u64>,
    remainder: Vec<u64>,
}

impl Divider {
    pub fn new(generator: &[u64], parity_bits: usize, length: usize, simd: Simd) -> Self {
        let limbs = parity_bits.div_ceil(64);
        let mut feedback = vec![0; limbs];
        for (bit, degree) in (0..parity_bits).rev().enumerate() {
            feedback[bit / 64] |= (generator[degree / 64] >> (degree % 64) & 1) << (bit % 64);
        }
        let (mut table, zero) = (vec![0; 256 * limbs], vec![0; limbs]);
        for (byte, row) in table.chunks_exact_mut(limbs).enumerate() {
            row[0] = byte as u64;
            for _ in 0..8 {
                shift_and_add(row, 1, if row[0] & 1 == 1 { &feedback } else { &zero });
            }
        }
        let packed = vec![0; length.div_ceil(64) + 1];
        Self { simd, parity_bits, table: table.into(), packed, remainder: zero }
    }

    /// The parity that belongs after `data`.
    pub fn parity(&mut self, data: &[u8]) -> &[u64] {
        pack(self.simd, data, &mut self.packed);
        self.divide(data.len());
        &self.remainder
    }

    /// The remainder of a whole word, which is zero only for a codeword.
    pub fn remainder(&mut self, word: &[u8]) -> &[u64] {
        let data_bits = word.len() - self.parity_bits;
        pack(self.simd, word, &mut self.packed);
        self.divide(data_bits);
        for (limb, pair) in self.remainder.iter_mut().zip(self.packed[data_bits / 64..].windows(2)) {
            *limb ^= ((u128::from(pair[1]) << 64 | u128::from(pair[0])) >> (data_bits % 64)) as u64;
        }
        &self.remainder
    }

    fn divide(&mut self, bits: usize) {
        // An array of fixed size stays in registers.
        match self.remainder.len() {
            1 => self.divide_in::<1>(bits),
            2 => self.divide_in::<2>(bits),
            3 => self.divide_in::<3>(bits),
            4 => self.divide_in::<4>(bits),
            _ => feed(&self.table, &self.packed, bits, &mut self.remainder),
        }
    }

    fn divide_in<const LIMBS: usize>(&mut self, bits: usize) {
        let mut register = [0; LIMBS];
        feed(&self.table, &self.packed, bits, &mut register);
        self.remainder.copy_from_slice(&register);
    }
}

/// Leaves in `register` the parity of the first `bits` of `packed`.
#[inline(always)]
fn feed(table: &[u64], packed: &[u64], bits: usize, register: &mut [u64]) {
    register.fill(0);
    for byte in 0..bits / 8 {
        feed_byte(table, packed, byte, 8, register);
    }
    if !bits.is_multiple_of(8) {
        feed_byte(table, packed, bits / 8, bits % 8, register);
    }
}

/// Takes in the first `count` bits of one byte.
#[inline(always)]
fn feed_byte(table: &[u64], packed: &[u64], byte: usize, count: usize, register: &mut [u64]) {
    let (index, limbs) =
        (((register[0] ^ packed[byte / 8] >> (byte % 8 * 8)) << (8 - count)) as u8, register.len());
    shift_and_add(register, count, &table[usize::from(index) * limbs..][..limbs]);
}

#[inline(always)]
fn shift_and_add(register: &mut [u64], count: usize, row: &[u64]) {
    let last = register.len() - 1;
    for i in 0..last {
        register[i] = (register[i] >> count | register[i + 1] << (64 - count)) ^ row[i];
    }
    register[last] = register[last] >> count ^ row[last];
}

/// Bit i is set if lane i is zero.
#[inline(always)]
pub(super) fn zero_lanes<L: ByteLanes>(l: L, bytes: L::Bytes) -> u64 {
    l.negative_lanes(l.select_equal(bytes, l.splat_byte(0), [l.splat_byte(-1), l.splat_byte(0)]))
}

#[inline(always)]
fn pack_limb<L: ByteLanes>(l: L, bits: &[u8; 64]) -> u64 {
    let mut zeros = 0;
    for start in (0..64).step_by(L::WIDTH) {
        zeros |= zero_lanes(l, l.load_bytes(bytemuck::cast_slice(&bits[start..]))) << start;
    }
    !zeros
}

kernel! {
    /// Packs `bits`, and clears what follows them as far as the end of the next whole limb.
    fn pack<L: ByteLanes>(l: L, bits: &[u8], packed: &mut [u64]) {
        let (whole, rest) = bits.as_chunks::<64>();
        for (limb, chunk) in packed.iter_mut().zip(whole) {
            *limb = pack_limb(l, chunk);
        }
        packed[bits.len().div_ceil(64)] = 0;
        if !rest.is_empty() {
            packed[whole.len()] = if let Some(last) = bits.last_chunk() {
                pack_limb(l, last) >> (64 - rest.len())
            } else {
                let mut padded = [0; 64];
                padded[..rest.len()].copy_from_slice(rest);
                pack_limb(l, &padded)
            };
        }
    }
}
