//! A frame's symbols: the preamble, the header, and groups of 31 cells around a pilot.
//!
//! The header is a word of BCH(127,85) on QPSK. Pilots fill what is left of the last group. Cells and pilots
//! are sent times a fixed sequence of signs, which keeps any constellation's mean out of the spectrum.

use std::f32::consts::FRAC_1_SQRT_2;

use kaskad_dsp::fec::bch::{Bch, Chase};
use kaskad_dsp::field::Field;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::Preamble;
use num_complex::Complex32;

use crate::frame::{Header, HeaderFault};
use crate::waveform::bits::{pack, unpack};

pub(super) const PREAMBLE: usize = Preamble::SHORT.length();
/// The preamble and the header.
pub(super) const OPENING: usize = PREAMBLE + 64;
const GROUP: usize = 32;
const PILOT_PLACE: usize = 24;
const PILOT: Complex32 = Complex32::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2);
const HEADER_BITS: usize = 127;
const SEED: u64 = 0x6170_736b;

/// The symbols of a whole frame that has so many data symbols.
pub(super) fn symbols(cells: usize) -> usize {
    OPENING + cells.div_ceil(GROUP - 1) * GROUP
}

/// The runs of symbols that hold a frame's cells, in order.
pub(super) fn runs(cells: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    let end = OPENING + cells + (cells + GROUP - 2 - PILOT_PLACE) / (GROUP - 1);
    let pilots = (OPENING + PILOT_PLACE..).step_by(GROUP);
    let runs = pilots.map(move |pilot| (pilot + 1 - GROUP).max(OPENING)..pilot.min(end));
    runs.take_while(move |run| run.start < end)
}

pub(super) struct Layout {
    code: Bch,
    chase: Chase,
    /// Added to the header's coded bits.
    whitening: [u8; HEADER_BITS + 1],
    random: Random,
    signs: Vec<f32>,
    /// The preamble, header and pilots, with zero in the place of each data symbol.
    known: Vec<Complex32>,
}

impl Layout {
    pub(super) fn new(simd: Simd) -> Self {
        let code =
            Field::new(7).and_then(|field| Bch::with_data_bits(&field, 85, simd)).expect("the code exists");
        let mut random = Random::new(SEED);
        Self {
            chase: Chase::new(code.clone(), 4).expect("the test bits are few"),
            code,
            whitening: std::array::from_fn(|_| random.below(2) as u8),
            random,
            signs: vec![1.0; OPENING],
            known: Preamble::SHORT.symbols(),
        }
    }

    pub(super) fn preamble(&self) -> &[Complex32] {
        &self.known[..PREAMBLE]
    }

    /// A frame's symbols with zeros for its cells, and the sign of each.
    pub(super) fn known(&mut self, header: Header, cells: usize) -> (&[Complex32], &[f32]) {
        let (count, mut bits) = (symbols(cells), [0; HEADER_BITS + 1]);
        while self.signs.len() < count {
            self.signs.push(1.0 - 2.0 * self.random.below(2) as f32);
        }
        unpack(&header.to_bytes(), &mut bits);
        self.code.encode(&mut bits[..HEADER_BITS]);
        let part = |at: usize| FRAC_1_SQRT_2 * (1.0 - 2.0 * f32::from(bits[at] ^ self.whitening[at]));
        self.known.truncate(PREAMBLE);
        self.known.extend((0..OPENING - PREAMBLE).map(|at| Complex32::new(part(2 * at), part(2 * at + 1))));
        self.known.extend(self.signs[OPENING..count].iter().map(|sign| PILOT * sign));
        runs(cells).for_each(|run| self.known[run].fill(Complex32::ZERO));
        (&self.known, &self.signs[..count])
    }

    /// Decodes the header from its symbols, which are at unit gain.
    pub(super) fn read_header(&mut self, symbols: &[Complex32]) -> Result<Header, HeaderFault> {
        let parts: &[f32] = bytemuck::cast_slice(symbols);
        let soft = |at: usize| {
            (parts[at] * if self.whitening[at] == 1 { -64.0 } else { 64.0 }).clamp(-127.0, 127.0) as i8
        };
        let (llrs, mut bits, mut bytes): ([i8; HEADER_BITS], _, _) =
            (std::array::from_fn(soft), [0; HEADER_BITS], [0; Header::BYTES]);
        self.chase.decode(&llrs, &mut bits).map_err(|_| HeaderFault::Damaged)?;
        pack(&bits, |&bit| bit, &mut bytes);
        Header::from_bytes(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cell_has_a_place_that_is_no_pilots() {
        for cells in 1..200 {
            let places: Vec<usize> = runs(cells).flatten().collect();
            let expected = (OPENING..symbols(cells)).filter(|place| (place - OPENING) % GROUP != PILOT_PLACE);
            assert_eq!(places, expected.take(cells).collect::<Vec<_>>());
            assert_eq!(places.len(), cells);
        }
    }
}
