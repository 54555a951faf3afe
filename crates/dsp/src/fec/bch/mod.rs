//! Binary BCH codes (Hocquenghem 1959; Bose and Ray-Chaudhuri 1960), narrow-sense and systematic.
//!
//! A word of n = 2^m - 1 bits is a codeword if α, α², …, α^2t are roots of it, where bit i is the
//! coefficient of x^(n-1-i). [`Bch`] corrects any t errors, and [`Chase`] uses soft bits to
//! correct more.

mod chase;
mod design;
mod divider;
mod locator;
mod search;
mod syndromes;

use std::fmt;

use super::Uncorrectable;
use crate::field::Field;
use crate::simd::Simd;
use crate::{Error, Result};
pub use chase::Chase;
use design::{Design, designs, generator};
use divider::Divider;
use locator::Locator;
use search::Search;
use syndromes::{BLOCK, Syndromes};

/// A BCH encoder and hard-decision decoder. Clones share their tables.
///
/// A word holds one bit in each byte, data first; any byte but zero is read as 1. A word shorter
/// than [`length`](Self::length) is a shortened one, whose missing first data bits are zero.
///
/// ```
/// use kaskad_dsp::{fec::bch::Bch, field::Field, simd::Simd};
///
/// let mut code = Bch::new(&Field::new(4)?, 2, Simd::detect()?)?;
/// let mut word = [0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0];
/// code.encode(&mut word);
/// assert_eq!(word[code.data_bits()..], [1, 1, 0, 1, 0, 0, 0, 1]);
///
/// let sent = word;
/// word[2] ^= 1;
/// word[11] ^= 1;
/// assert_eq!(code.decode(&mut word), Ok(2));
/// assert_eq!(word, sent);
/// # Ok::<(), kaskad_dsp::Error>(())
/// ```
#[derive(Clone)]
pub struct Bch {
    field: Field,
    design: Design,
    divider: Divider,
    syndromes: Syndromes,
    locator: Locator,
    search: Search,
    /// S_1, S_3, … of the word in hand.
    odd: Vec<u16>,
    /// The indices of its errors.
    places: Vec<u16>,
}

impl Bch {
    /// The code with the most data bits that corrects `errors` errors. It may correct more: at
    /// length 127, the code for 8 errors is also the one for 9.
    pub fn new(field: &Field, errors: usize, simd: Simd) -> Result<Self> {
        let length = field.order();
        let design = designs(length).find(|design| design.errors >= errors).filter(|_| errors > 0);
        design.map(|design| Self::build(field, design, simd)).ok_or_else(|| {
            Error::invalid(format!(
                "no BCH code of length {length} is designed for {errors} errors; use 1 to {}",
                length / 2
            ))
        })
    }

    /// The strongest design with exactly this many data bits.
    pub fn with_data_bits(field: &Field, data_bits: usize, simd: Simd) -> Result<Self> {
        let length = field.order();
        if let Some(design) = designs(length).find(|design| design.data_bits == data_bits) {
            return Ok(Self::build(field, design, simd));
        }
        let below = designs(length).find(|design| design.data_bits < data_bits);
        let above = designs(length).take_while(|design| design.data_bits > data_bits).last();
        let nearest: Vec<String> = (below.iter().chain(&above))
            .map(|design| format!("{} (corrects {})", design.data_bits, design.errors))
            .collect();
        Err(Error::invalid(format!(
            "no BCH code of length {length} has {data_bits} data bits; use {}",
            nearest.join(" or ")
        )))
    }

    fn build(field: &Field, design: Design, simd: Simd) -> Self {
        let (errors, parity_bits) = (design.errors, field.order() - design.data_bits);
        Self {
            field: field.clone(),
            design,
            divider: Divider::new(&generator(field, errors), parity_bits, field.order(), simd),
            syndromes: Syndromes::new(field, errors, parity_bits),
            locator: Locator::new(errors),
            search: Search::new(field, errors, simd),
            odd: vec![0; errors.next_multiple_of(BLOCK)],
            places: vec![0; errors],
        }
    }

    /// The bits in a word that is not shortened, 2^m - 1.
    pub fn length(&self) -> usize {
        self.field.order()
    }

    /// The data bits in a word that is not shortened.
    pub fn data_bits(&self) -> usize {
        self.design.data_bits
    }

    /// The number of errors that are always corrected.
    pub fn errors(&self) -> usize {
        self.design.errors
    }

    /// Fills the parity, which is the last `length() - data_bits()` bits of `word`.
    ///
    /// Panics if the word is longer than [`length`](Self::length), or no longer than the parity.
    pub fn encode(&mut self, word: &mut [u8]) {
        let (data, parity) = word.split_at_mut(self.data_bits_in(word.len()));
        for (bits, limb) in parity.chunks_mut(64).zip(self.divider.parity(data)) {
            for (index, bit) in bits.iter_mut().enumerate() {
                *bit = (limb >> index & 1) as u8;
            }
        }
    }

    /// Corrects `word` to the codeword within [`errors`](Self::errors) bits of it, and returns the
    /// number of bits changed. If there is none, the word is left as it was.
    ///
    /// Panics if the word is longer than [`length`](Self::length), or no longer than the parity.
    pub fn decode(&mut self, word: &mut [u8]) -> std::result::Result<usize, Uncorrectable> {
        if self.load(word) {
            return Ok(0);
        }
        let places = self.locate(word.len()).ok_or(Uncorrectable)?;
        flip(word, places);
        Ok(places.len())
    }

    fn data_bits_in(&self, bits: usize) -> usize {
        let (length, parity_bits) = (self.length(), self.length() - self.data_bits());
        assert!(
            parity_bits < bits && bits <= length,
            "a word of {self:?} has {} to {length} bits, not {bits}",
            parity_bits + 1
        );
        bits - parity_bits
    }

    /// Takes the syndromes of `word`, and tells whether it is a codeword.
    fn load(&mut self, word: &[u8]) -> bool {
        self.data_bits_in(word.len());
        let remainder = self.divider.remainder(word);
        let clean = remainder.iter().all(|&limb| limb == 0);
        if clean {
            self.odd.fill(0);
        } else {
            self.syndromes.compute(remainder, &mut self.odd);
        }
        clean
    }

    /// The errors that the syndromes stand for, in a word of `length` bits.
    ///
    /// A locator with as many distinct roots as its degree gives all 2t syndromes, and S_2j = S_j²
    /// makes every error value 1, so the corrected word is a codeword without a further check.
    fn locate(&mut self, length: usize) -> Option<&[u16]> {
        let locator = self.locator.solve(&self.field, &self.odd)?;
        self.search.find(&self.field, locator, length, &mut self.places);
        (self.places.len() == locator.len() - 1).then_some(&self.places)
    }
}

fn flip(word: &mut [u8], places: &[u16]) {
    for &place in places {
        let bit = &mut word[usize::from(place)];
        *bit = u8::from(*bit == 0);
    }
}

impl fmt::Debug for Bch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "BCH({},{})", self.length(), self.data_bits())
    }
}

#[cfg(test)]
mod tests;
