//! A code given by its parity-check matrix: its encoder, and its dual as the decoders walk it.

use std::sync::Arc;

use crate::field::Field;
use crate::{Error, Result};

/// The words c with H·c = 0. A symbol is a field element, whose bit j multiplies xʲ.
#[derive(Clone, Debug)]
pub struct Code {
    bits: usize,
    data_places: Vec<usize>,
    check_places: Vec<usize>,
    /// What each value at each place adds to the syndrome, whose digit j belongs to check place j.
    syndromes: Arc<[u16]>,
    /// For each dual word, the Walsh function that it puts on each place.
    duals: Arc<[u8]>,
}

impl Code {
    /// The most symbols in a word.
    pub const MAX_LENGTH: usize = 256;
    /// The dual has at most 2 to this power of words. The cost of decoding is in proportion to their number.
    pub const MAX_DUAL_BITS: usize = 16;

    /// `matrix` has the rows of H. Rows that follow from others are dropped, and the checks take the last
    /// places that they can. The field has 2 to 8 bits.
    pub fn new(field: &Field, matrix: &[Vec<u8>]) -> Result<Self> {
        let (bits, length) = (field.bits(), matrix.first().map_or(0, Vec::len));
        let refuse = |why: String| Err(Error::invalid(why));
        if !(2..=8).contains(&bits) {
            return refuse(format!("a symbol of {bits} bits is not supported; use 2 to 8"));
        } else if !(1..=Self::MAX_LENGTH).contains(&length) || matrix.len() > Self::MAX_LENGTH {
            return refuse(format!("a matrix must have 1 to {} rows and columns", Self::MAX_LENGTH));
        } else if matrix.iter().any(|row| row.len() != length) {
            return refuse("the matrix has rows of different lengths; make them equal".to_owned());
        } else if let Some(entry) = matrix.iter().flatten().find(|&&entry| usize::from(entry) >> bits > 0) {
            return refuse(format!("{entry} is not in GF({}); use 0 to {}", 1 << bits, (1 << bits) - 1));
        }
        let (rows, check_places) = reduce(field, matrix);
        let dual_bits = bits * rows.len();
        if dual_bits > Self::MAX_DUAL_BITS {
            return refuse(format!(
                "the dual code has 2^{dual_bits} words, and the limit is 2^{}; use at most {} checks on symbols of \
                 {bits} bits",
                Self::MAX_DUAL_BITS,
                Self::MAX_DUAL_BITS / bits
            ));
        } else if rows.len() == length {
            return refuse("the matrix leaves no symbol for data; give it more columns than rows".to_owned());
        }
        let column = |place: usize| rows.iter().map(|row| row[place]).collect::<Vec<_>>();
        let syndromes: Arc<[u16]> = (0..length).flat_map(|place| syndromes(field, &column(place))).collect();
        // Over GF(2) a dual word is a sum of syndrome bits, which does what the trace does over the field.
        let mut duals = vec![0; length];
        for bit in 0..dual_bits {
            let function = |place: usize| {
                (0..bits).map(|j| (syndromes[place << bits | 1 << j] >> bit & 1) << j).sum::<u16>()
            };
            let basis: Vec<u8> = (0..length).map(|place| function(place) as u8).collect();
            duals.extend_from_within(..);
            duals[length << bit..].iter_mut().zip(basis.iter().cycle()).for_each(|(sum, term)| *sum ^= term);
        }
        let data_places = (0..length).filter(|place| !check_places.contains(place)).collect();
        Ok(Self { bits, data_places, check_places, syndromes, duals: duals.into() })
    }

    /// The bits of a symbol.
    #[inline]
    pub fn bits(&self) -> usize {
        self.bits
    }

    /// The symbols of a word.
    #[inline]
    pub fn length(&self) -> usize {
        self.data_places.len() + self.check_places.len()
    }

    /// The places of a word that hold its data, in order.
    #[inline]
    pub fn data_places(&self) -> &[usize] {
        &self.data_places
    }

    /// Fills the checks of a word whose [data](Self::data_places) is in place. Bits above a symbol's are ignored.
    ///
    /// Panics if the word is too short.
    pub fn encode(&self, word: &mut [u8]) {
        let mask = (1 << self.bits) - 1;
        let term = |&place: &usize| self.syndromes_at(place)[usize::from(word[place]) & mask];
        let sum = usize::from(self.data_places.iter().map(term).fold(0, |sum, term| sum ^ term));
        for (digit, &place) in self.check_places.iter().enumerate() {
            word[place] = (sum >> (digit * self.bits) & mask) as u8;
        }
    }

    /// The places of a word that hold its parity symbols.
    #[doc(hidden)]
    #[inline]
    pub fn check_places(&self) -> &[usize] {
        &self.check_places
    }

    /// The term that each value of the symbol at `place` adds to the syndrome. A codeword's terms sum to
    /// zero.
    #[doc(hidden)]
    #[inline]
    pub fn syndromes_at(&self, place: usize) -> &[u16] {
        &self.syndromes[place << self.bits..][..1 << self.bits]
    }

    #[inline(always)]
    pub(crate) fn duals(&self) -> std::slice::ChunksExact<'_, u8> {
        self.duals.chunks_exact(self.length())
    }
}

/// A column times each field element, with a digit for each row.
#[doc(hidden)]
pub fn syndromes(field: &Field, column: &[u16]) -> Vec<u16> {
    let digits =
        |value| column.iter().rev().fold(0, |sum, &entry| sum << field.bits() | field.mul(entry, value));
    (0..1 << field.bits()).map(digits).collect()
}

/// Gauss and Jordan's elimination from the last column on: the independent rows, and each one's pivot.
fn reduce(field: &Field, matrix: &[Vec<u8>]) -> (Vec<Vec<u16>>, Vec<usize>) {
    let mut rows: Vec<Vec<u16>> =
        matrix.iter().map(|row| row.iter().map(|&entry| entry.into()).collect()).collect();
    let mut pivots = Vec::new();
    for place in (0..rows[0].len()).rev() {
        let Some(found) = (pivots.len()..rows.len()).find(|&row| rows[row][place] != 0) else { continue };
        let row = rows.remove(found);
        let unit: Vec<u16> = row.iter().map(|&entry| field.div(entry, row[place])).collect();
        for other in &mut rows {
            let factor = other[place];
            other.iter_mut().zip(&unit).for_each(|(entry, &term)| *entry ^= field.mul(factor, term));
        }
        rows.insert(pivots.len(), unit);
        pivots.push(place);
    }
    rows.truncate(pivots.len());
    (rows, pivots)
}
