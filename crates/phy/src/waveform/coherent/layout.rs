//! A frame's symbols: the preamble, the header on QPSK, and groups of 31 cells around a pilot.
//!
//! Pilots fill what is left of the last group. Cells and pilots are sent times a fixed sequence of signs, which keeps any
//! constellation's mean out of the spectrum.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::ops::Range;

use kaskad_dsp::fec::bch::{Bch, Chase};
use kaskad_dsp::fec::ldpc::{Encoder, LLR_SCALE};
use kaskad_dsp::field::Field;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::Preamble;
use num_complex::Complex32;

use crate::frame::{Header, HeaderFault};
use crate::waveform::bits::{pack, unpack};
use crate::waveform::header_code::{HeaderDecoder, encode_header};

const GROUP: usize = 32;
const PILOT_PLACE: usize = 24;
const PILOT: Complex32 = Complex32::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2);
const BCH_BITS: usize = 127;
const SEED: u64 = 0x6170_736b;

/// A preamble, and a header of as many symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::waveform) enum Opening {
    /// For little delay. The header is a word of BCH(127,85).
    Short,
    /// For the low SNR that a strong code allows. The header is under the LDPC code.
    Long,
}

impl Opening {
    pub(super) fn preamble(self) -> Preamble {
        if self == Self::Short { Preamble::SHORT } else { Preamble::MEDIUM }
    }

    /// The symbols of the preamble and the header.
    pub(super) fn length(self) -> usize {
        2 * self.preamble().length()
    }

    /// The symbols of a whole frame that has so many data symbols.
    pub(super) fn frame_symbols(self, cells: usize) -> usize {
        self.length() + cells.div_ceil(GROUP - 1) * GROUP
    }

    /// The runs of symbols that hold a frame's cells, in order.
    pub(super) fn runs(self, cells: usize) -> impl Iterator<Item = Range<usize>> {
        let first = self.length();
        let end = first + cells + (cells + GROUP - 2 - PILOT_PLACE) / (GROUP - 1);
        let pilots = (first + PILOT_PLACE..).step_by(GROUP);
        let runs = pilots.map(move |pilot| (pilot + 1 - GROUP).max(first)..pilot.min(end));
        runs.take_while(move |run| run.start < end)
    }
}

enum HeaderCode {
    Bch {
        code: Box<Bch>,
        chase: Box<Chase>,
        /// Added to the coded bits.
        whitening: [u8; BCH_BITS + 1],
    },
    Ldpc(Box<(Encoder, HeaderDecoder)>),
}

pub(super) struct Layout {
    opening: Opening,
    code: HeaderCode,
    /// The header's coded bits, and their soft bits.
    bits: Vec<u8>,
    llrs: Vec<i8>,
    random: Random,
    signs: Vec<f32>,
    /// The preamble, header and pilots, with zero in the place of each data symbol.
    known: Vec<Complex32>,
    /// The cells for which `known` has its pilots.
    cells: Option<usize>,
}

impl Layout {
    pub(super) fn new(opening: Opening, simd: Simd) -> Self {
        let mut random = Random::new(SEED);
        let code = match opening {
            Opening::Long => HeaderCode::Ldpc(Box::new((Encoder::new(simd), HeaderDecoder::new(simd)))),
            Opening::Short => {
                let code = Field::new(7)
                    .and_then(|field| Bch::with_data_bits(&field, 85, simd))
                    .expect("the code exists");
                let chase = Box::new(Chase::new(code.clone(), 4).expect("the test bits are few"));
                HeaderCode::Bch {
                    code: Box::new(code),
                    chase,
                    whitening: std::array::from_fn(|_| random.below(2) as u8),
                }
            }
        };
        let (length, known) = (opening.length(), opening.preamble().symbols());
        Self {
            opening,
            code,
            bits: vec![0; length],
            llrs: vec![0; length],
            random,
            signs: vec![1.0; length],
            known,
            cells: None,
        }
    }

    pub(super) fn preamble(&self) -> &[Complex32] {
        &self.known[..self.opening.preamble().length()]
    }

    /// A frame's symbols with zeros for its cells, and the sign of each.
    pub(super) fn known(&mut self, header: Header, cells: usize) -> (&[Complex32], &[f32]) {
        let count = self.opening.frame_symbols(cells);
        while self.signs.len() < count {
            self.signs.push(1.0 - 2.0 * self.random.below(2) as f32);
        }
        match &mut self.code {
            HeaderCode::Ldpc(coders) => encode_header(&mut coders.0, header, &mut self.bits),
            HeaderCode::Bch { code, whitening, .. } => {
                self.bits.fill(0);
                unpack(&header.to_bytes(), &mut self.bits);
                code.encode(&mut self.bits[..BCH_BITS]);
                self.bits.iter_mut().zip(whitening).for_each(|(bit, flip)| *bit ^= *flip);
            }
        }
        let part = |bit: u8| FRAC_1_SQRT_2 * (1.0 - 2.0 * f32::from(bit));
        if self.cells.replace(cells) != Some(cells) {
            self.known.resize(self.opening.length(), Complex32::ZERO);
            self.known.extend(self.signs[self.opening.length()..count].iter().map(|sign| PILOT * sign));
            self.opening.runs(cells).for_each(|run| self.known[run].fill(Complex32::ZERO));
        }
        let parts: &mut [f32] = bytemuck::cast_slice_mut(&mut self.known[self.opening.preamble().length()..]);
        parts.iter_mut().zip(&self.bits).for_each(|(out, &bit)| *out = part(bit));
        (&self.known, &self.signs[..count])
    }

    /// Decodes the header from its symbols, which are at unit gain and have this SNR.
    pub(super) fn read_header(&mut self, symbols: &[Complex32], snr: f32) -> Result<Header, HeaderFault> {
        let scale = if self.opening == Opening::Short { 64.0 } else { 2.0 * SQRT_2 * LLR_SCALE * snr };
        let parts: &[f32] = bytemuck::cast_slice(symbols);
        self.llrs
            .iter_mut()
            .zip(parts)
            .for_each(|(llr, part)| *llr = (part * scale).clamp(-127.0, 127.0) as i8);
        match &mut self.code {
            HeaderCode::Ldpc(coders) => coders.1.decode(&mut self.llrs),
            HeaderCode::Bch { chase, whitening, .. } => {
                self.llrs.iter_mut().zip(whitening).for_each(|(llr, flip)| *llr *= 1 - 2 * *flip as i8);
                let (bits, mut bytes) = (&mut self.bits[..BCH_BITS], [0; Header::BYTES]);
                chase.decode(&self.llrs[..BCH_BITS], bits).map_err(|_| HeaderFault::Damaged)?;
                pack(bits, |&bit| bit, &mut bytes);
                Header::from_bytes(bytes)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cell_has_a_place_that_is_no_pilots() {
        for (opening, cells) in [Opening::Short, Opening::Long]
            .into_iter()
            .flat_map(|opening| (1..200).map(move |cells| (opening, cells)))
        {
            let (places, first) = (Vec::from_iter(opening.runs(cells).flatten()), opening.length());
            let expected =
                (first..opening.frame_symbols(cells)).filter(|place| (place - first) % GROUP != PILOT_PLACE);
            assert_eq!(places, expected.take(cells).collect::<Vec<_>>());
            assert_eq!(places.len(), cells);
        }
    }
}
