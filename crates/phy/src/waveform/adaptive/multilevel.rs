//! Multilevel coding of one block, and its multistage decoding.
//!
//! Level i has its own code, and gives bit i of each symbol's index. A cell holds two symbols, with a mean energy of
//! one. The block's data is that of level 0, then that of level 1, and so on.

use kaskad_dsp::fec::ldpc::{Decoder, Encoder, LLR_SCALE};
use kaskad_dsp::modem::pam::{lowest_bit, peel};
use kaskad_dsp::simd::{LANES, Simd};
use num_complex::Complex32;

use super::Mode;
use crate::waveform::bits::{pack, unpack};

const MAX_ITERATIONS: usize = 50;

pub struct Coder {
    simd: Simd,
    encoder: Encoder,
    decoder: Decoder,
    bits: Vec<u8>,
    labels: Vec<u8>,
    values: Vec<f32>,
    weights: Vec<f32>,
    llrs: Vec<i8>,
    extrinsics: Vec<i8>,
}

/// The number of points, and the distance between them.
fn geometry(mode: &Mode) -> (usize, f32) {
    let points = 1 << mode.rates().len();
    (points, (6.0 / (points * points - 1) as f32).sqrt())
}

impl Coder {
    pub fn new(simd: Simd) -> Self {
        Self {
            simd,
            encoder: Encoder::new(simd),
            decoder: Decoder::new(simd, MAX_ITERATIONS),
            bits: Vec::new(),
            labels: Vec::new(),
            values: Vec::new(),
            weights: Vec::new(),
            llrs: Vec::new(),
            extrinsics: Vec::new(),
        }
    }

    /// Takes the block's [bytes](Mode::bytes) from the start of `data`.
    pub fn encode(&mut self, mode: &Mode, mut data: &[u8], cells: &mut [Complex32]) {
        let (symbols, (points, spacing)) = (2 * cells.len(), geometry(mode));
        self.labels.clear();
        self.labels.resize(symbols, 0);
        self.bits.resize(symbols, 0);
        for (level, (bytes, code)) in mode.codes(symbols).enumerate() {
            let own = data.split_off(..bytes).expect("the data fills the block");
            match code {
                Some(code) => self.encoder.encode(code, own, &mut self.bits),
                None => {
                    self.bits[8 * bytes..].fill(0);
                    unpack(own, &mut self.bits);
                }
            }
            self.labels.iter_mut().zip(&self.bits).for_each(|(label, bit)| *label |= bit << level);
        }
        let middle = (points - 1) as f32 / 2.0;
        for (part, &label) in bytemuck::cast_slice_mut::<_, f32>(cells).iter_mut().zip(&self.labels) {
            *part = (f32::from(label) - middle) * spacing;
        }
    }

    /// `weights` is one over each cell's noise power. Returns whether every level's checks are met.
    pub fn decode(&mut self, mode: &Mode, cells: &[Complex32], weights: &[f32], mut data: &mut [u8]) -> bool {
        let (symbols, (points, spacing), mut is_whole) = (2 * cells.len(), geometry(mode), true);
        let (padded, middle, scale) =
            (symbols.next_multiple_of(LANES), (points - 1) as f32 / 2.0, spacing.recip());
        self.values.clear();
        self.values.extend(bytemuck::cast_slice::<_, f32>(cells).iter().map(|part| part * scale + middle));
        self.values.resize(padded, 0.0);
        self.weights.resize(padded, 0.0);
        self.weights
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(weights)
            .for_each(|(pair, &weight)| *pair = [weight; 2]);
        self.llrs.resize(padded, 0);
        self.bits.resize(symbols, 0);
        for (level, (bytes, code)) in mode.codes(symbols).enumerate() {
            let (own, factor) = (
                data.split_off_mut(..bytes).expect("the data has room"),
                (spacing * (1 << level) as f32).powi(2),
            );
            lowest_bit(
                self.simd,
                points >> level,
                &self.values,
                &self.weights,
                factor,
                LLR_SCALE,
                &mut self.llrs,
            );
            let llrs = &self.llrs[..symbols];
            match code {
                Some(code) => {
                    self.extrinsics.clear();
                    self.extrinsics.extend_from_slice(llrs);
                    let converged = match code.is_plain() {
                        true => self.decoder.decode_to_extrinsics(code, &mut self.extrinsics, own),
                        false => self.decoder.decode(code, llrs, own).converged,
                    };
                    is_whole &= converged;
                    if !converged {
                        // Encoding wrong data would make half of the parity wrong, and ruin the levels above.
                        for ((bit, llr), extrinsic) in self.bits.iter_mut().zip(llrs).zip(&self.extrinsics) {
                            *bit = u8::from(llr.saturating_add(*extrinsic) < 0);
                        }
                    } else if points >> level > 2 {
                        self.encoder.encode(code, own, &mut self.bits);
                    }
                }
                None => {
                    self.bits.iter_mut().zip(llrs).for_each(|(bit, &llr)| *bit = u8::from(llr < 0));
                    pack(&self.bits, |&bit| bit, own);
                }
            }
            peel(self.simd, &self.bits, &mut self.values);
        }
        is_whole
    }
}
