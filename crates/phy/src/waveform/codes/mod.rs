//! A stack of codes, outermost first, that is decoded in stages from the innermost out.
//!
//! Each decoder gives soft bits if a code further out can use them, and a soft bit of zero is an erasure. A code that
//! works on words interleaves them symbol by symbol, and the bits of any other are spread before the next code.

mod algebraic;
mod combine;
mod convolutional;
mod demap;
mod layers;
mod ldpc;
mod matrix;
mod product;
mod read;
mod stages;
pub(super) mod symbol_map;
#[cfg(test)]
mod tests;
mod words;

use std::fmt::Debug;
use std::sync::Arc;

use kaskad_dsp::fec::ldpc::{LLR_SCALE, SoftBuffer};
use kaskad_dsp::simd::Simd;

use super::scheme::Mode;
use crate::Result;

pub use algebraic::Algebraic;
pub(super) use demap::{SoftMapping, decode_mapped};
pub use layers::{BodyDecoder, BodyEncoder};
pub(super) use product::STRATEGIES;
pub(super) use read::CODES;
pub(super) use stages::{Encode, EncodeLabels, decode_bits, decode_symbols};

/// Rates count in these steps, in which every hundredth and the usual fractions are exact.
pub(super) const RATE_STEPS: usize = 3600;
const MAX_CODES: usize = 4;
/// Sizes stop growing here, far beyond any frame.
const MAX_BITS: usize = 1 << 28;
/// The soft bits' scale where only their signs count, so that none rounds to zero.
const HARD_SCALE: f32 = 1e6;
/// The scale for a decoder that ranks the weakest bits, and so needs finer steps than others.
const RANKING_SCALE: f32 = 12.0;

/// The kinds of code, in the order of their numbers in a fingerprint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Ldpc,
    ReedSolomon,
    Bch,
    Product,
    SymbolMap,
    Convolutional,
}

/// What one code is given in one frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Size {
    data_bits: usize,
    /// The rate, for a code that has one to choose.
    rate_steps: usize,
    /// The redundancy version, for a word that may be repeated.
    version: Option<u8>,
}

/// Says whether a body is the one that was sent.
type Check<'a> = &'a mut dyn FnMut(&[u8]) -> bool;

/// A code on bits, with checked settings.
trait Code: Debug + Send + Sync {
    fn kind(&self) -> Kind;
    /// What `show` calls it.
    fn title(&self) -> String;
    /// What must match at both ends, besides its kind and a rate that the header names.
    fn identity(&self) -> Vec<usize>;
    fn coded_bits(&self, size: Size) -> usize;
    /// The steps of a soft bit for each nat that its decoder wants, if it reads more than their signs.
    fn soft_scale(&self, rate_steps: usize) -> Option<f32>;
    fn coder(&self, simd: Simd) -> Box<dyn Coder>;

    /// Whether it is made of words whose symbols must stay whole for the next code.
    fn has_words(&self) -> bool {
        false
    }

    /// Its rate, or zero if it has none to choose.
    fn rate_steps(&self) -> usize {
        0
    }

    /// Whether it can take this rate in place of its own.
    fn has_rate(&self, _rate_steps: usize) -> bool {
        false
    }

    /// The most times that its decoder and the demapper take turns, if it is the innermost code.
    fn max_rounds(&self) -> usize {
        1
    }

    /// Refuses data that are too short for it.
    fn check(&self, _size: Size) -> Result<()> {
        Ok(())
    }
}

/// A code's encoder and decoder. Data are packed, eight bits to a byte, and coded bits are a byte each.
trait Coder: Send {
    fn encode(&mut self, size: Size, data: &[u8], bits: &mut [u8]);
    /// Leaves the best data, and returns whether the code vouches for them. `check` picks among a list, if there is one.
    fn decode(&mut self, size: Size, llrs: &[i8], data: &mut [u8], check: Option<Check<'_>>) -> bool;
    /// Leaves the soft bits of the data.
    fn decode_soft(&mut self, size: Size, llrs: &[i8], soft: &mut [i8]);

    /// Says whether the next frames are [hurried](crate::stage::FrameInfo::is_hurried).
    fn set_hurried(&mut self, _is_hurried: bool) {}

    /// Says whether nothing will read the data of a [`decode`](Self::decode) that has any wrong bit.
    fn set_all_or_none(&mut self, _needs_all: bool) {}

    /// Adds one redundancy version to what is `held`, and decodes the sum. A code without versions decodes it alone.
    fn combine(&mut self, size: Size, llrs: &[i8], _held: &mut SoftBuffer, data: &mut [u8]) -> bool {
        self.decode(size, llrs, data, None)
    }

    /// One of several [rounds](Code::max_rounds), counted from zero. Returns whether `data` is decoded, and otherwise replaces
    /// the soft bits with what the code adds to them. `data` must be left alone between rounds.
    fn feed_back(&mut self, _size: Size, _round: usize, llrs: &mut [i8], _data: &mut [u8]) -> bool {
        llrs.fill(0);
        false
    }
}

#[derive(Debug)]
pub(super) struct Stack {
    /// Each code on bits, with the name of the stage that decodes it. There is one at least, unless there is a symbol code.
    codes: Vec<(Arc<dyn Code>, &'static str)>,
    /// The last code, if it works on whole labels, and the name of its stage.
    pub(super) symbol_code: Option<(symbol_map::Settings, &'static str)>,
}

impl Stack {
    /// The index of the code whose rate the header names.
    fn followed(&self) -> Option<usize> {
        self.codes.iter().rposition(|(code, _)| code.rate_steps() > 0)
    }

    /// That code's own rate, or zero.
    pub(super) fn rate_steps(&self) -> usize {
        self.followed().map_or(0, |index| self.codes[index].0.rate_steps())
    }

    pub(super) fn has_rate(&self, rate_steps: usize) -> bool {
        self.followed().map_or(rate_steps == 0, |index| self.codes[index].0.has_rate(rate_steps))
    }

    fn rate_at(&self, index: usize, mode: Mode) -> usize {
        if Some(index) == self.followed() { mode.rate_steps } else { self.codes[index].0.rate_steps() }
    }

    /// The bits that the first `count` codes make of a body.
    fn bits_after(&self, count: usize, mode: Mode, bytes: usize) -> usize {
        (0..count).fold(8 * bytes, |data_bits, index| {
            self.codes[index].0.coded_bits(self.size_of(index, mode, data_bits)).min(MAX_BITS)
        })
    }

    fn size(&self, index: usize, mode: Mode, bytes: usize) -> Size {
        self.size_of(index, mode, self.bits_after(index, mode, bytes))
    }

    fn size_of(&self, index: usize, mode: Mode, data_bits: usize) -> Size {
        Size {
            data_bits,
            rate_steps: self.rate_at(index, mode),
            version: mode.coding.map(|coding| coding.version),
        }
    }

    pub(super) fn coded_bits(&self, mode: Mode, bytes: usize) -> usize {
        let bits = self.bits_after(self.codes.len(), mode, bytes);
        self.symbol_code.as_ref().map_or(bits, |(settings, _)| settings.code.coded_bits(bits))
    }

    pub(super) fn check(&self, mode: Mode, bytes: usize) -> Result<()> {
        (0..self.codes.len()).try_for_each(|index| self.codes[index].0.check(self.size(index, mode, bytes)))
    }

    /// Whether any of the first `count` decoders reads more than signs.
    fn wants_soft(&self, count: usize, mode: Mode) -> bool {
        (0..count).any(|index| self.codes[index].0.soft_scale(self.rate_at(index, mode)).is_some())
    }

    /// Soft bits that cross several decoders all have one scale.
    pub(super) fn soft_scale(&self, mode: Mode) -> f32 {
        let codes = (0..self.codes.len()).map(|index| (&self.codes[index].0, self.rate_at(index, mode)));
        let mut present = codes.filter(|&(_, rate_steps)| rate_steps != RATE_STEPS);
        match (present.next(), present.next()) {
            (None, _) => HARD_SCALE,
            (Some((code, rate_steps)), None) => code.soft_scale(rate_steps).unwrap_or(HARD_SCALE),
            _ => LLR_SCALE,
        }
    }

    /// The CRC of all that must match at both ends.
    pub(super) fn identity(&self) -> u32 {
        let mut numbers = Vec::new();
        for (index, (code, _)) in self.codes.iter().enumerate() {
            numbers.push(code.kind() as usize);
            numbers.extend(code.identity());
            numbers
                .extend(Some(code.rate_steps()).filter(|&steps| steps > 0 && Some(index) != self.followed()));
        }
        numbers.extend(
            self.symbol_code
                .iter()
                .flat_map(|(settings, _)| [Kind::SymbolMap as usize, settings.code.mode().into()]),
        );
        crc32fast::hash(&Vec::from_iter(numbers.into_iter().flat_map(|number| (number as u32).to_be_bytes())))
    }

    /// Each code's title, and the bits that it makes of a body.
    pub(super) fn describe(&self, mode: Mode, bytes: usize) -> Vec<(String, usize)> {
        let codes = self
            .codes
            .iter()
            .enumerate()
            .map(|(index, (code, _))| (code.title(), self.bits_after(index + 1, mode, bytes)));
        codes
            .chain(
                self.symbol_code
                    .iter()
                    .map(|(settings, _)| (settings.code.title(), self.coded_bits(mode, bytes))),
            )
            .collect()
    }
}
