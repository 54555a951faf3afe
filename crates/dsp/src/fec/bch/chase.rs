//! Soft decoding by Chase's second algorithm (1972).
//!
//! Every pattern of flips on the least reliable bits is decoded. The likeliest codeword has the
//! least cost, Σ|LLR| over the bits where it differs from the hard decisions. The patterns come in
//! Gray-code order, so each changes the syndromes by those of one bit.

use std::collections::HashSet;
use std::fmt;

use super::{Bch, flip};
use crate::fec::Uncorrectable;
use crate::{Error, Result};

const MAX_TEST_BITS: usize = 16;

/// A Chase-2 decoder. A positive or zero LLR means the bit 0; the scale does not matter.
///
/// ```
/// use kaskad_dsp::fec::bch::{Bch, Chase};
/// use kaskad_dsp::{field::Field, simd::Simd};
///
/// // The zero word with three weak errors, in a code that corrects two.
/// let llrs = [40, -3, 35, 50, -5, 44, 38, 29, 61, -2, 47, 33, 52, 41, 36];
/// let mut chase = Chase::new(Bch::new(&Field::new(4)?, 2, Simd::detect()?)?, 3)?;
/// let mut word = [0; 15];
/// assert_eq!(chase.decode(&llrs, &mut word), Ok(3));
/// assert_eq!(word, [0; 15]);
/// assert_eq!(chase.list(&llrs)[0], word);
/// # Ok::<(), kaskad_dsp::Error>(())
/// ```
#[derive(Clone)]
pub struct Chase {
    code: Bch,
    test_bits: usize,
    /// |LLR|·2^16 + index, for the test bits and at least the 2t + 1 least reliable, in rising order.
    weakest: Vec<u32>,
    /// The odd syndromes of each test bit alone.
    columns: Vec<u16>,
    /// Where the codeword last found differs from the hard decisions.
    changes: Vec<u16>,
    best: Vec<u16>,
}

impl Chase {
    /// Tries up to 2^`test_bits` patterns a word, for 0 to 16 test bits. None is hard decoding.
    pub fn new(code: Bch, test_bits: usize) -> Result<Self> {
        if test_bits > MAX_TEST_BITS {
            return Err(Error::invalid(format!(
                "{test_bits} test bits are too many, as each doubles the work; use 0 to {MAX_TEST_BITS}"
            )));
        }
        let changes = vec![0; code.errors() + test_bits];
        let (weakest, columns) = (vec![0; code.length()], vec![0; test_bits * code.errors()]);
        Ok(Self { code, test_bits, weakest, columns, best: changes.clone(), changes })
    }

    /// Writes the likeliest codeword found, and returns the number of hard decisions it overrules.
    /// If none is found, `word` holds the hard decisions.
    ///
    /// Panics if the two lengths differ, or are not one that [`Bch::decode`] takes.
    pub fn decode(&mut self, llrs: &[i8], word: &mut [u8]) -> std::result::Result<usize, Uncorrectable> {
        assert_eq!(llrs.len(), word.len(), "the word must have one bit for each LLR");
        if self.decide(llrs, word) {
            return Ok(0);
        }
        let mut least = None;
        self.search(llrs, |chase, cost| {
            if least.is_some_and(|least| least <= cost) {
                return false;
            }
            least = Some(cost);
            chase.best.clone_from(&chase.changes);
            cost <= chase.least_rival_cost()
        });
        least.ok_or(Uncorrectable)?;
        flip(word, &self.best);
        Ok(self.best.len())
    }

    /// The distinct codewords found, likeliest first. The first is that of [`decode`](Self::decode).
    ///
    /// Panics if the length is not one that [`Bch::decode`] takes.
    pub fn list(&mut self, llrs: &[i8]) -> Vec<Vec<u8>> {
        let mut hard = vec![0; llrs.len()];
        self.decide(llrs, &mut hard);
        let (mut seen, mut found) = (HashSet::new(), Vec::new());
        self.search(llrs, |chase, cost| {
            chase.changes.sort_unstable();
            if seen.insert(chase.changes.clone()) {
                let mut word = hard.clone();
                flip(&mut word, &chase.changes);
                found.push((cost, word));
            }
            false
        });
        found.sort_by_key(|&(cost, _)| cost);
        found.into_iter().map(|(_, word)| word).collect()
    }

    /// Writes the hard decisions, takes their syndromes and tells whether they are a codeword.
    fn decide(&mut self, llrs: &[i8], word: &mut [u8]) -> bool {
        for (bit, &llr) in word.iter_mut().zip(llrs) {
            *bit = u8::from(llr < 0);
        }
        self.code.load(word)
    }

    /// Calls `visit` with the cost of each codeword found, until it returns true.
    fn search(&mut self, llrs: &[i8], mut visit: impl FnMut(&mut Self, u32) -> bool) {
        let (errors, test_bits) = (self.code.errors(), self.test_bits.min(llrs.len()));
        self.rank(llrs, test_bits);
        // The last codeword's changes: as a pattern on the test bits, and the count of the others.
        let mut last: Option<(u32, usize)> = None;
        for step in 0..1_u32 << test_bits {
            if step > 0 {
                let column = &self.columns[step.trailing_zeros() as usize * errors..][..errors];
                for (syndrome, term) in self.code.odd.iter_mut().zip(column) {
                    *syndrome ^= term;
                }
            }
            let pattern = step ^ step >> 1;
            // A pattern within reach of that codeword would only find it again.
            if last
                .is_some_and(|(inside, others)| (inside ^ pattern).count_ones() as usize + others <= errors)
            {
                continue;
            }
            let Some(places) = self.code.locate(llrs.len()) else { continue };
            let (tested, mut inside) = (&self.weakest[..test_bits], pattern);
            self.changes.clear();
            for &place in places {
                match tested.iter().position(|&key| key as u16 == place) {
                    Some(bit) => inside ^= 1 << bit,
                    None => self.changes.push(place),
                }
            }
            last = Some((inside, self.changes.len()));
            self.changes
                .extend((0..test_bits).filter(|bit| inside >> bit & 1 == 1).map(|bit| tested[bit] as u16));
            let cost = self.changes.iter().map(|&place| reliability(llrs[usize::from(place)])).sum();
            if visit(self, cost) {
                return;
            }
        }
    }

    /// Finds the least reliable bits, the earlier of equals first, and the syndromes of the test bits.
    fn rank(&mut self, llrs: &[i8], test_bits: usize) {
        let errors = self.code.errors();
        let kept = test_bits.max(2 * errors + 1);
        self.weakest.clear();
        self.weakest
            .extend(llrs.iter().enumerate().map(|(index, &llr)| reliability(llr) << 16 | index as u32));
        self.weakest.select_nth_unstable(kept - 1);
        self.weakest.truncate(kept);
        self.weakest.sort_unstable();
        let (field, order) = (&self.code.field, self.code.length());
        for (column, &key) in self.columns.chunks_exact_mut(errors).zip(&self.weakest[..test_bits]) {
            let mut exponent = llrs.len() - 1 - usize::from(key as u16);
            let stride = 2 * exponent % order;
            for term in column {
                *term = field.power(exponent);
                exponent += stride;
                exponent = exponent.min(exponent.wrapping_sub(order));
            }
        }
    }

    /// No other codeword costs less than this. Each differs from the one last found in 2t + 1 bits,
    /// of which all but that one's changes overrule a hard decision (Taipale and Pursley 1991).
    fn least_rival_cost(&self) -> u32 {
        let needed = (2 * self.code.errors() + 1).saturating_sub(self.changes.len());
        let unchanged = self.weakest.iter().filter(|&&key| !self.changes.contains(&(key as u16)));
        unchanged.take(needed).map(|key| key >> 16).sum()
    }
}

fn reliability(llr: i8) -> u32 {
    llr.unsigned_abs().into()
}

impl fmt::Debug for Chase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Chase-2 on {} bits of {:?}", self.test_bits, self.code)
    }
}
