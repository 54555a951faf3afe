//! Multilevel coding of one block, and its multistage decoding.
//!
//! Level i has its own code, and gives bit i of each symbol's index. A cell holds two symbols, with a mean energy of
//! one. The block's data is that of level 0, then that of level 1, and so on. In a shaped mode it is that of level 0, and
//! then that of the amplitudes.

mod shaped;
#[cfg(test)]
mod tests;

use kaskad_dsp::fec::ldpc::{Code, Decoder, Encoder, LLR_SCALE};
use kaskad_dsp::modem::pam::{lowest_bit, nearest, peel, split_cells, with_gaussian_prior};
use kaskad_dsp::simd::{LANES, Simd};
use num_complex::Complex32;

use super::Mode;
use super::mode::Amplitudes;
use crate::waveform::bits::{pack, unpack};
use shaped::Shaper;

const MAX_ITERATIONS: usize = 50;

pub struct Coder {
    simd: Simd,
    encoder: Encoder,
    decoder: Decoder,
    shaper: Shaper,
    /// The data of a shaped mode's level 0: the parity of the other levels, and then its own.
    lowest: Vec<u8>,
    bits: Vec<u8>,
    labels: Vec<u8>,
    /// The index of each value's nearest point, among those that the levels so far leave.
    upper: Vec<u8>,
    values: Vec<f32>,
    weights: Vec<f32>,
    llrs: Vec<i8>,
    extrinsics: Vec<i8>,
}

/// The points of a block's constellation.
#[derive(Clone, Copy)]
struct Geometry {
    points: usize,
    spacing: f32,
}

impl Geometry {
    /// The index that would lie at zero.
    fn middle(self) -> f32 {
        (self.points - 1) as f32 / 2.0
    }
}

impl Coder {
    pub fn new(simd: Simd) -> Self {
        Self {
            simd,
            encoder: Encoder::new(simd),
            decoder: Decoder::new(simd, MAX_ITERATIONS).giving_up(),
            shaper: Shaper::new(simd),
            lowest: Vec::new(),
            bits: Vec::new(),
            labels: Vec::new(),
            upper: Vec::new(),
            values: Vec::new(),
            weights: Vec::new(),
            llrs: Vec::new(),
            extrinsics: Vec::new(),
        }
    }

    pub(super) fn set_hurried(&mut self, is_hurried: bool) {
        self.decoder.set_hurried(is_hurried);
    }

    /// Sizes the buffers of both directions for a block.
    fn start(&mut self, mode: &Mode, symbols: usize) -> Geometry {
        self.labels.clear();
        self.labels.resize(symbols, 0);
        self.bits.resize(symbols, 0);
        let points = 1 << mode.rates().len();
        let spacing = match mode.amplitudes() {
            Some(amplitudes) => self.shaper.spacing(amplitudes, symbols),
            None => (6.0 / (points * points - 1) as f32).sqrt(),
        };
        Geometry { points, spacing }
    }

    /// Takes the block's [bytes](Mode::bytes) from the start of `data`.
    pub fn encode(&mut self, mode: &Mode, data: &[u8], cells: &mut [Complex32]) {
        let geometry = self.start(mode, 2 * cells.len());
        match mode.amplitudes() {
            Some(amplitudes) => self.label_shaped(mode, amplitudes, data),
            None => self.label(mode, data),
        }
        let middle = geometry.middle();
        for (part, &label) in bytemuck::cast_slice_mut::<_, f32>(cells).iter_mut().zip(&self.labels) {
            *part = (f32::from(label) - middle) * geometry.spacing;
        }
    }

    fn label(&mut self, mode: &Mode, mut data: &[u8]) {
        for (level, (bytes, code)) in mode.codes(self.labels.len()).enumerate() {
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
    }

    fn label_shaped(&mut self, mode: &Mode, amplitudes: Amplitudes, data: &[u8]) {
        let symbols = self.labels.len();
        let (own, matched) =
            data[..mode.bytes(symbols)].split_at(mode.bytes(symbols) - amplitudes.bytes(symbols));
        self.shaper.make(amplitudes, matched, &mut self.labels);
        self.lowest.clear();
        for guard in mode.guards(symbols) {
            let start = self.lowest.len();
            self.lowest.resize(start + guard.bytes, 0);
            self.shaper.protect(guard, &self.labels, &mut self.lowest[start..]);
        }
        self.lowest.extend(own);
        self.encoder.encode(mode.lowest_code(symbols), &self.lowest, &mut self.bits);
        let all = 2 * amplitudes.count() - 1;
        self.labels.iter_mut().zip(&self.bits).for_each(|(label, bit)| *label ^= bit.wrapping_neg() & all);
    }

    /// `weights` is one over each cell's noise power. Returns whether every level's checks are met.
    pub fn decode(&mut self, mode: &Mode, cells: &[Complex32], weights: &[f32], mut data: &mut [u8]) -> bool {
        let (symbols, mut is_whole) = (2 * cells.len(), true);
        let geometry = self.start(mode, symbols);
        let (padded, middle, scale) =
            (symbols.next_multiple_of(LANES), geometry.middle(), geometry.spacing.recip());
        self.values.resize(padded, 0.0);
        self.weights.resize(padded, 0.0);
        split_cells(self.simd, (cells, weights), scale, middle, &mut self.values, &mut self.weights);
        self.upper.resize(padded, 0);
        self.llrs.resize(padded, 0);
        if let Some(amplitudes) = mode.amplitudes() {
            return self.decode_shaped(mode, amplitudes, geometry, data);
        }
        // No code follows an uncoded level, so one decision serves them all.
        let mut first_uncoded = None;
        for (level, (bytes, code)) in mode.codes(symbols).enumerate() {
            let own = data.split_off_mut(..bytes).expect("the data has room");
            if first_uncoded.is_none() && level > 0 {
                peel(self.simd, &self.bits, &mut self.values);
            }
            if let Some(code) = code {
                self.demap(geometry, level);
                is_whole &= self.decode_level(code, geometry.points >> level > 2, own);
                continue;
            }
            let first = *first_uncoded.get_or_insert_with(|| {
                nearest(self.simd, geometry.points >> level, &self.values, &mut self.upper);
                level
            });
            pack(&self.upper[..symbols], |index| index >> (level - first) & 1, own);
        }
        is_whole
    }

    fn decode_shaped(
        &mut self,
        mode: &Mode,
        amplitudes: Amplitudes,
        geometry: Geometry,
        data: &mut [u8],
    ) -> bool {
        let (symbols, mut lowest) = (self.labels.len(), std::mem::take(&mut self.lowest));
        with_gaussian_prior(self.simd, geometry.middle(), &mut self.values, &mut self.weights);
        let code = mode.lowest_code(symbols);
        lowest.resize(code.data_bits() / 8, 0);
        self.demap(geometry, 0);
        let mut is_whole = self.decode_level(code, true, &mut lowest);
        self.labels.copy_from_slice(&self.bits);
        let (mut rest, mut guards) = (&lowest[..], mode.guards(symbols));
        for level in 1..mode.rates().len() {
            peel(self.simd, &self.bits, &mut self.values);
            nearest(self.simd, geometry.points >> level, &self.values, &mut self.upper);
            let Some(guard) = guards.next() else {
                self.labels.iter_mut().zip(&self.upper).for_each(|(label, upper)| *label |= upper << level);
                break;
            };
            self.bits.iter_mut().zip(&self.upper).for_each(|(bit, upper)| *bit = upper & 1);
            let parity = rest.split_off(..guard.bytes).expect("level 0 has room for the parity");
            is_whole &= self.shaper.correct(guard, &self.labels, parity, &mut self.bits);
            self.labels.iter_mut().zip(&self.bits).for_each(|(label, bit)| *label |= bit << level);
        }
        let (own, matched) = data[..mode.bytes(symbols)].split_at_mut(rest.len());
        own.copy_from_slice(rest);
        self.lowest = lowest;
        self.shaper.read(amplitudes, &mut self.labels, matched) && is_whole
    }

    /// Fills `llrs`, once the levels below have been taken out of `values`.
    fn demap(&mut self, Geometry { points, spacing }: Geometry, level: usize) {
        let factor = (spacing * (1 << level) as f32).powi(2);
        lowest_bit(
            self.simd,
            points >> level,
            &self.values,
            &self.weights,
            factor,
            LLR_SCALE,
            &mut self.llrs,
        );
    }

    /// Decodes `llrs`, and leaves the codeword in `bits` if it is wanted. Returns whether the checks are met.
    ///
    /// A long level is several LDPC words. Each is taken alone, so that one which fails does not spoil the others.
    fn decode_level(&mut self, code: Code, wants_bits: bool, data: &mut [u8]) -> bool {
        let mut is_whole = true;
        for (code, first_byte, first_bit) in code.parts() {
            let (own, llrs, bits) = (
                &mut data[first_byte..][..code.data_bits() / 8],
                &self.llrs[first_bit..][..code.coded_bits()],
                &mut self.bits[first_bit..][..code.coded_bits()],
            );
            self.extrinsics.clear();
            self.extrinsics.extend_from_slice(llrs);
            let converged = match code.is_plain() {
                true => self.decoder.decode_to_extrinsics(code, &mut self.extrinsics, own),
                false => self.decoder.decode(code, llrs, own).converged,
            };
            is_whole &= converged;
            if !converged {
                // Encoding wrong data would make half of the parity wrong, and ruin the levels above.
                for ((bit, llr), extrinsic) in bits.iter_mut().zip(llrs).zip(&self.extrinsics) {
                    *bit = u8::from(llr.saturating_add(*extrinsic) < 0);
                }
            } else if wants_bits {
                self.encoder.encode(code, own, bits);
            }
        }
        is_whole
    }
}
