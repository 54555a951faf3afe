//! The nested inner codes of Osipov (2026), over GF(256), and their decoding from a score for each byte.
//!
//! Layer l has a systematic code of dimension rows − 1 − l. The first is a parity check, and row m of
//! each later generator is row m of the one before plus β^(2m+1) times its last row, hₗ. A column is
//! Σ aₗ·hₗ, with a byte aₗ from each layer's outer code.
//!
//! Decoding is multistage: each layer is decoded in turn, and its part is then known to the next. Later
//! layers have smaller codes, and so greater distances.
//!
//! ```
//! use kaskad_dsp::fec::nested::{Nested, Rule};
//! use kaskad_dsp::field::Field;
//!
//! let (mut code, bytes) = (Nested::new(&Field::new(8)?, 4)?, [0x12, 0x34, 0x56]);
//! let column = (0..code.layers()).fold(0, |column, layer| column ^ code.part(layer, bytes[layer]));
//!
//! // A detector scores every value of every row. One row is lost, so all its values tie.
//! let mut scores = [[0; 256]; 4];
//! for row in [0, 2, 3] {
//!     scores[row][usize::from(column.to_le_bytes()[row])] = 8;
//! }
//! let mut known = 0;
//! for (layer, byte) in bytes.into_iter().enumerate() {
//!     let word = code.decode(layer, &scores, known, Rule::Total { step: 1 }).expect("one word is best");
//!     assert_eq!(code.symbol(layer, word), byte);
//!     known ^= code.part(layer, byte);
//! }
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

use crate::field::Field;
use crate::{Error, Result};

/// The most rows that a [`Column`] holds.
pub const MAX_ROWS: usize = 8;
/// A search that has tried this many words gives up. Only noise takes it so far.
const MAX_TRIES: usize = 20_000;

/// A word of the code: one byte for each row, from the least significant byte on.
pub type Column = u64;
/// The score of each value of one row's byte. A higher score means a likelier value.
pub type Scores = [u16; 256];

/// How the decoder picks a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// The paper's rule picks the only word whose every byte has its row's top score.
    Lists {
        /// The decoder gives up if the tied values of the data rows make more combinations than this.
        limit: usize,
    },
    /// The maximum-likelihood rule picks the only word with the greatest total score.
    Total {
        /// The search widens by at least this much score at a time. Zero counts as one.
        step: u32,
    },
}

/// A chain of nested codes, with its encoder and its soft-decision decoder.
#[derive(Clone, Debug)]
pub struct Nested {
    rows: usize,
    /// By layer, every multiple of each row of its generator.
    multiples: Vec<Vec<[Column; 256]>>,
    /// For each row of data, each candidate's shortfall and byte, as 256·shortfall + byte, rising.
    lists: [Vec<u32>; MAX_ROWS],
}

#[inline]
fn byte(column: Column, row: usize) -> usize {
    (column >> (8 * row)) as usize & 255
}

impl Nested {
    /// Builds the codes for columns of `rows` bytes.
    ///
    /// # Errors
    ///
    /// Unless the field is GF(256), and `rows` is from 2 to [`MAX_ROWS`].
    pub fn new(field: &Field, rows: usize) -> Result<Self> {
        if field.bits() != 8 {
            return Err(Error::invalid(format!(
                "a nested code is of bytes, not of {} bits; use GF(256)",
                field.bits()
            )));
        } else if !(2..=MAX_ROWS).contains(&rows) {
            return Err(Error::invalid(format!(
                "a nested code cannot have {rows} rows; use 2 to {MAX_ROWS}"
            )));
        }
        let times = |column: Column, factor: u16| {
            Column::from_le_bytes(column.to_le_bytes().map(|byte| field.mul(byte.into(), factor) as u8))
        };
        let mut generator: Vec<Column> =
            (0..rows - 1).map(|row| 1 << (8 * row) | 1 << (8 * (rows - 1))).collect();
        let mut multiples = Vec::new();
        while let Some(&last) = generator.last() {
            multiples
                .push(generator.iter().map(|&row| std::array::from_fn(|x| times(row, x as u16))).collect());
            generator.pop();
            generator.iter_mut().zip(1..).for_each(|(row, m)| *row ^= times(last, field.exp(2 * m + 1)));
        }
        Ok(Self { rows, multiples, lists: Default::default() })
    }

    /// The number of layers, which is one less than the number of rows. Each carries one byte.
    #[inline]
    pub fn layers(&self) -> usize {
        self.rows - 1
    }

    /// Returns what a layer's byte adds to a column. A column is the XOR of all its layers' parts.
    ///
    /// # Panics
    ///
    /// Unless `layer` is below [`layers`](Self::layers).
    #[inline]
    pub fn part(&self, layer: usize, symbol: u8) -> Column {
        self.multiples[layer][self.rows - 2 - layer][usize::from(symbol)]
    }

    /// Returns this layer's byte in a word of its code, such as [`decode`](Self::decode) gives.
    ///
    /// # Panics
    ///
    /// Unless `layer` is below [`layers`](Self::layers).
    #[inline]
    pub fn symbol(&self, layer: usize, mut word: Column) -> u8 {
        assert!(layer < self.layers(), "there is no layer {layer}");
        for higher in (layer + 1..self.rows - 1).rev() {
            word ^= self.part(higher, byte(word, self.rows - 2 - higher) as u8);
        }
        byte(word, self.rows - 2 - layer) as u8
    }

    /// Finds the word of this layer's code that fits the scores best once it is added to `known`, the XOR of
    /// the earlier layers' parts. `None` is an erasure: words tie, none fits, or the search took too long.
    ///
    /// # Panics
    ///
    /// Unless `layer` is below [`layers`](Self::layers), and `scores` has one entry for each row.
    pub fn decode(&mut self, layer: usize, scores: &[Scores], known: Column, rule: Rule) -> Option<Column> {
        assert_eq!(scores.len(), self.rows, "each row needs its scores");
        let (generator, mut tops) = (&self.multiples[layer], [0; MAX_ROWS]);
        tops.iter_mut().zip(scores).for_each(|(top, scores)| *top = scores.iter().copied().fold(0, u16::max));
        let (mut slack, mut tries) = (0, 0);
        loop {
            let lists = &mut self.lists[..generator.len()];
            for (row, list) in lists.iter_mut().enumerate() {
                list_within(&scores[row], tops[row], slack, list);
            }
            if let Rule::Lists { limit } = rule
                && lists.iter().fold(1, |choices: usize, list| choices.saturating_mul(list.len())) > limit
            {
                return None;
            }
            let mut search =
                Search { generator, lists, scores, tops, known, bound: slack, best: None, tries };
            search.descend(0, 0, 0);
            match (search.best, rule) {
                _ if search.tries >= MAX_TRIES => return None,
                (None, Rule::Total { step }) => {
                    (slack, tries) = (slack + slack / 2 + step.max(1), search.tries)
                }
                (best, _) => return best.flatten(),
            }
        }
    }
}

fn list_within(scores: &Scores, top: u16, slack: u32, list: &mut Vec<u32>) {
    let least = u32::from(top).saturating_sub(slack) as u16;
    list.clear();
    for (first, scores) in (0..).step_by(16).zip(scores.as_chunks::<16>().0) {
        if scores.iter().copied().fold(0, u16::max) >= least {
            let within = (first..).zip(scores).filter(|&(_, &score)| score >= least);
            list.extend(within.map(|(value, &score): (u32, _)| u32::from(top - score) << 8 | value));
        }
    }
    list.sort_unstable();
}

/// Branch and bound over the rows of data, on the shortfall from the sum of the rows' top scores.
struct Search<'a> {
    generator: &'a [[Column; 256]],
    lists: &'a [Vec<u32>],
    scores: &'a [Scores],
    tops: [u16; MAX_ROWS],
    known: Column,
    bound: u32,
    /// The word whose shortfall is the bound, or none within if several tie.
    best: Option<Option<Column>>,
    tries: usize,
}

impl Search<'_> {
    fn descend(&mut self, row: usize, word: Column, shortfall: u32) {
        for &candidate in &self.lists[row] {
            let shortfall = shortfall + (candidate >> 8);
            if shortfall > self.bound || self.tries >= MAX_TRIES {
                return;
            }
            let word = word ^ self.generator[row][candidate as usize & 255 ^ byte(self.known, row)];
            if row + 1 < self.lists.len() {
                self.descend(row + 1, word, shortfall);
                continue;
            }
            self.tries += 1;
            let parity =
                |row: usize| u32::from(self.tops[row] - self.scores[row][byte(word ^ self.known, row)]);
            let total = shortfall + (row + 1..self.scores.len()).map(parity).sum::<u32>();
            if total <= self.bound {
                let is_alone = total < self.bound || self.best.is_none();
                (self.bound, self.best) = (total, Some(is_alone.then_some(word)));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    fn code(rows: usize) -> Nested {
        Nested::new(&Field::new(8).unwrap(), rows).unwrap()
    }

    #[test]
    fn generators_and_a_column_have_the_reference_values() {
        let code = code(4);
        let rows = |layer: usize| {
            Vec::from_iter(code.multiples[layer].iter().map(|row| (row[1] as u32).swap_bytes()))
        };
        assert_eq!((rows(1), rows(2)), (vec![0x0100_0809, 0x0001_2021], vec![0x0108_151c]));
        let column = code.part(0, 1) ^ code.part(1, 2) ^ code.part(2, 3);
        assert_eq!((column as u32).swap_bytes(), 0x031a_7e67);
        assert_eq!([code.symbol(0, column), code.symbol(1, column ^ code.part(0, 1))], [1, 2]);
    }

    #[test]
    fn both_rules_equal_brute_force() {
        let (mut random, mut outcomes) = (Random::new(1), [[0; 2]; 2]);
        for (rows, layer, levels) in [(3, 0, 30), (3, 0, 3000), (4, 1, 40), (4, 2, 9), (2, 0, 16)].repeat(8) {
            let (mut code, known) = (code(rows), random.next_u64() >> (64 - 8 * rows));
            let scores: Vec<Scores> =
                (0..rows).map(|_| [(); 256].map(|()| random.below(levels) as u16)).collect();
            let total = |word: Column| (0..rows).map(|row| scores[row][byte(word ^ known, row)]).sum::<u16>();
            let mut words = vec![0];
            for layer in layer..rows - 1 {
                words = (0..=255)
                    .flat_map(|a| words.iter().map(move |w| (w, a)))
                    .map(|(w, a)| w ^ code.part(layer, a))
                    .collect();
            }
            let best = words.iter().map(|&word| total(word)).max().unwrap();
            words.retain(|&word| total(word) == best);
            let only = (words.len() == 1).then_some(words[0]);
            let is_top = best == scores.iter().map(|row| row.iter().max().unwrap()).sum::<u16>();
            let listed = only.filter(|_| is_top);
            assert_eq!(code.decode(layer, &scores, known, Rule::Total { step: 1 }), only);
            assert_eq!(code.decode(layer, &scores, known, Rule::Lists { limit: 9999 }), listed);
            assert_eq!(code.decode(layer, &scores, known, Rule::Lists { limit: 0 }), None);
            [only, listed]
                .iter()
                .zip(&mut outcomes)
                .for_each(|(word, n)| n[usize::from(word.is_some())] += 1);
        }
        assert!(outcomes.as_flattened().iter().all(|&count| count > 0), "{outcomes:?}");
    }

    #[test]
    fn bad_parameters_are_refused() {
        for (bits, rows) in [(4, 4), (8, 0), (8, 1), (8, 9)] {
            assert!(Nested::new(&Field::new(bits).unwrap(), rows).is_err());
        }
    }
}
