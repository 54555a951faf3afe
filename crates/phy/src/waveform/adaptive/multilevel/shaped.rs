//! What a shaped mode adds to multilevel coding: the matched amplitudes, and the BCH codes that guard them.
//!
//! A change of sign inverts every bit of a symbol's index. So the sums of the higher bits with bit 0 depend on the
//! amplitude alone, and bit 0 then picks the sign. The amplitudes are made first. The BCH parity of each level's sums
//! joins the data of level 0, whose codeword is uniform and leaves the amplitudes as they are. This is probabilistic
//! amplitude shaping, arranged for multistage decoding; the arrangement is ours.

use kaskad_dsp::fec::bch::Bch;
use kaskad_dsp::field::Field;
use kaskad_dsp::modem::sphere::Matcher;
use kaskad_dsp::simd::Simd;

use super::super::mode::{Amplitudes, Guard};
use crate::waveform::bits::{pack, unpack};

/// The spacings of so many kinds of block are kept, which is more than a frame has.
const KEPT_SPACINGS: usize = 128;

pub(super) struct Shaper {
    simd: Simd,
    /// The codes that have been needed so far. The limits on a mode allow a few hundred.
    codes: Vec<((usize, usize), Bch)>,
    /// The amplitudes and block lengths that were asked for lately, and the distance between their points.
    spacings: Vec<((Amplitudes, usize), f32)>,
    bits: Vec<u8>,
}

fn matcher(amplitudes: Amplitudes, symbols: usize) -> Matcher {
    Matcher::new(amplitudes.matched_bits, symbols, amplitudes.matched_bytes(symbols))
}

impl Shaper {
    pub(super) fn new(simd: Simd) -> Self {
        Self { simd, codes: Vec::new(), spacings: Vec::new(), bits: Vec::new() }
    }

    /// The distance between points that gives a cell a mean energy of one.
    pub(super) fn spacing(&mut self, amplitudes: Amplitudes, symbols: usize) -> f32 {
        if let Some(&(_, spacing)) = self.spacings.iter().find(|(kind, _)| *kind == (amplitudes, symbols)) {
            return spacing;
        } else if self.spacings.len() == KEPT_SPACINGS {
            self.spacings.clear();
        }
        let spacing = (0.5 / amplitudes.energy(symbols)).sqrt() as f32;
        self.spacings.push(((amplitudes, symbols), spacing));
        spacing
    }

    /// Gives each symbol the even one of the two indices that its amplitude has.
    pub(super) fn make(&mut self, amplitudes: Amplitudes, data: &[u8], labels: &mut [u8]) {
        let (symbols, half) = (labels.len(), amplitudes.count());
        let (matched, plain) = data.split_at(amplitudes.matched_bytes(symbols));
        matcher(amplitudes, symbols).encode(matched, labels);
        self.bits.clear();
        self.bits.resize(symbols, 0);
        for plane in plain.chunks(symbols / 8) {
            unpack(plane, &mut self.bits);
            labels.iter_mut().zip(&self.bits).for_each(|(label, bit)| *label = *label << 1 | bit);
        }
        let all = half | (half - 1);
        for label in labels {
            let above = *label | half;
            *label = above ^ (above & 1).wrapping_neg() & all;
        }
    }

    /// The reverse of [`Self::make`], from either index. Returns whether the matcher could have made them.
    pub(super) fn read(&mut self, amplitudes: Amplitudes, labels: &mut [u8], data: &mut [u8]) -> bool {
        let (symbols, half) = (labels.len(), amplitudes.count());
        labels
            .iter_mut()
            .for_each(|label| *label = if *label < half { !*label } else { *label } & (half - 1));
        let (matched, plain) = data.split_at_mut(amplitudes.matched_bytes(symbols));
        for plane in plain.chunks_mut(symbols / 8).rev() {
            pack(labels, |label| label & 1, plane);
            labels.iter_mut().for_each(|label| *label >>= 1);
        }
        matcher(amplitudes, symbols).decode(labels, matched)
    }

    /// Sizes `bits` for a word of the code, and returns both.
    fn word(&mut self, guard: Guard, symbols: usize) -> (&mut Bch, &mut [u8]) {
        let key = (guard.field_bits, guard.errors);
        let index = self.codes.iter().position(|code| code.0 == key).unwrap_or_else(|| {
            let code = Field::new(key.0).and_then(|field| Bch::new(&field, key.1, self.simd));
            self.codes.push((key, code.expect("a mode's codes exist")));
            self.codes.len() - 1
        });
        let code = &mut self.codes[index].1;
        self.bits.resize(symbols + code.length() - code.data_bits(), 0);
        (code, &mut self.bits)
    }

    /// Writes the parity of one level of the even indices.
    pub(super) fn protect(&mut self, guard: Guard, labels: &[u8], parity: &mut [u8]) {
        let (code, word) = self.word(guard, labels.len());
        word.iter_mut().zip(labels).for_each(|(bit, label)| *bit = label >> guard.level & 1);
        code.encode(word);
        parity.fill(0);
        pack(&word[labels.len()..], |&bit| bit, parity);
    }

    /// Corrects one level's `bits`, given bit 0 of each of `labels`. Returns whether it could.
    pub(super) fn correct(&mut self, guard: Guard, labels: &[u8], parity: &[u8], bits: &mut [u8]) -> bool {
        let (code, word) = self.word(guard, labels.len());
        word.iter_mut().zip(&*bits).zip(labels).for_each(|((sum, bit), label)| *sum = bit ^ label & 1);
        unpack(parity, &mut word[labels.len()..]);
        let corrected = code.decode(word);
        bits.iter_mut().zip(&*word).zip(labels).for_each(|((bit, sum), label)| *bit = sum ^ label & 1);
        corrected.is_ok()
    }
}
