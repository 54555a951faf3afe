//! Ordered-statistics decoding of the words that sum-product leaves.
//!
//! The least reliable columns that are independent become pivots, and the checks give their bits from the
//! decisions on all the others. Up to two of those decisions are also reversed, and the codeword that fits the
//! channel's soft bits best is the candidate.
//!
//! There is always a candidate, so it must earn trust. With r independent checks, the other codewords of a
//! random code together have a probability of 2⁻ʳ under the soft bits. The margin is the number of bits by
//! which the candidate's probability exceeds that. Noise reaches a margin of m with a chance of at most 2⁻ᵐ.

use super::Matrix;
use super::decoder::KNOWN;
use super::span::{add, bit, flip};
use crate::fec::ldpc::LLR_SCALE;
use crate::simd::{Lanes, Simd, kernel};

/// The longest code that is tried. The work grows with the cube of the length, and the gain shrinks.
pub(super) const MAX_LENGTH: usize = 1536;

/// Pairs are taken from this many of the least reliable decisions.
const PAIRED: usize = 192;

/// A candidate is weighed only if it changes at most this many more pivots than the one that changes fewest.
const SLACK: u32 = 12;

/// The margin at which a candidate counts as converged. A sparse code has more near neighbours than a random
/// one, and on the (576, 288) code of IEEE 802.16e few of them reach this.
const TRUSTED_MARGIN: f32 = 28.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Verdict {
    /// There is no candidate, or it was dropped.
    Nothing,
    Doubtful,
    Trusted,
}

#[derive(Clone)]
pub(super) struct Ordered {
    /// The words of a dense column.
    words: usize,
    /// The columns, least reliable first.
    order: Vec<u32>,
    /// The dense columns in that order, and then the syndrome.
    dense: Vec<u64>,
    /// What reversing the decision on each column costs, by the channel's soft bits.
    costs: Vec<i32>,
    /// For each row that has a pivot, its column and that column's cost.
    pivots: Vec<(u32, i32)>,
    /// The places in `order` of the columns that are not pivots.
    free: Vec<usize>,
    /// −log₂ of the probability of a 0, by the byte of its soft bit.
    surprises: Box<[f32; 256]>,
    /// The entropy of a bit, in the same way.
    entropies: Box<[f32; 256]>,
}

impl Ordered {
    pub(super) fn new(matrix: &Matrix) -> Option<Self> {
        let surprise = |byte: usize| libm::log2f(1.0 + libm::expf(-f32::from(byte as i8) / LLR_SCALE));
        let share = |byte: usize| surprise(byte) * libm::exp2f(-surprise(byte));
        let entropy = |byte: usize| share(byte) + share(usize::from((byte as i8).saturating_neg() as u8));
        (matrix.length() <= MAX_LENGTH).then(|| Self {
            words: matrix.0.rows.len().div_ceil(64),
            order: Vec::new(),
            dense: Vec::new(),
            costs: Vec::new(),
            pivots: Vec::new(),
            free: Vec::new(),
            surprises: Box::new(std::array::from_fn(surprise)),
            entropies: Box::new(std::array::from_fn(entropy)),
        })
    }

    /// Looks for a codeword near `beliefs`. If one has a positive margin, they take its signs.
    pub(super) fn repair(
        &mut self,
        simd: Simd,
        matrix: &Matrix,
        llrs: &[i8],
        beliefs: &mut [f32],
    ) -> Verdict {
        let rank = (matrix.length() - matrix.data_bits()) as f32;
        // The checks cannot supply more information than their number.
        if llrs.iter().map(|&llr| self.entropies[usize::from(llr as u8)]).sum::<f32>() >= rank {
            return Verdict::Nothing;
        }
        self.arrange(matrix, llrs, beliefs);
        let mut word: Vec<bool> = beliefs.iter().map(|&belief| belief < 0.0).collect();
        search(simd, self).into_iter().for_each(|column| word[column as usize] ^= true);

        let margin =
            rank - llrs.iter().zip(&word).map(|(&llr, &is_one)| self.surprise(llr, is_one)).sum::<f32>();
        if margin <= 0.0 {
            return Verdict::Nothing;
        }
        let (verdict, least) =
            if margin >= TRUSTED_MARGIN { (Verdict::Trusted, 127.0) } else { (Verdict::Doubtful, 1.0) };
        for (belief, &is_one) in beliefs.iter_mut().zip(&word) {
            let sign = if is_one { -1.0 } else { 1.0 };
            *belief = sign * f32::max(least, sign * *belief);
        }
        verdict
    }

    fn surprise(&self, llr: i8, is_one: bool) -> f32 {
        match (llr, is_one) {
            (KNOWN, true) => f32::INFINITY,
            (_, true) => self.surprises[usize::from(llr.saturating_neg() as u8)],
            (_, false) => self.surprises[usize::from(llr as u8)],
        }
    }

    /// Sorts the columns, and writes them out densely with the syndrome of the decisions.
    fn arrange(&mut self, matrix: &Matrix, llrs: &[i8], beliefs: &[f32]) {
        self.order.clear();
        self.order.extend(0..llrs.len() as u32);
        self.order.sort_unstable_by_key(|&column| (beliefs[column as usize].abs().to_bits(), column));
        self.costs.clear();
        self.costs.extend(llrs.iter().zip(beliefs).map(|(&llr, &belief)| {
            let cost = if llr == KNOWN { 1 << 16 } else { i32::from(llr) };
            if belief < 0.0 { -cost } else { cost }
        }));
        self.dense.clear();
        self.dense.resize((llrs.len() + 1) * self.words, 0);
        let (columns, syndrome) = self.dense.split_at_mut(llrs.len() * self.words);
        for (dense, &column) in columns.chunks_exact_mut(self.words).zip(&self.order) {
            matrix.0.columns.get(column as usize).iter().for_each(|&row| flip(dense, row as usize));
            if beliefs[column as usize] < 0.0 {
                add(syndrome, dense);
            }
        }
    }

    /// Gauss-Jordan elimination, which leaves each free column and the syndrome as sums of pivots.
    #[inline(always)]
    fn eliminate(&mut self) {
        let words = self.words;
        let (mut open, mut hits) = (vec![u64::MAX; words], vec![0; self.order.len()]);
        self.free.clear();
        self.pivots.clear();
        self.pivots.resize(64 * words, (0, 0));
        for (place, &column) in self.order.iter().enumerate() {
            let (own, later) = self.dense[place * words..].split_at_mut(words);
            let Some(word) = (0..words).find(|&word| own[word] & open[word] != 0) else {
                self.free.push(place);
                continue;
            };
            let row = 64 * word + (own[word] & open[word]).trailing_zeros() as usize;
            flip(&mut open, row);
            flip(own, row);
            self.pivots[row] = (column, self.costs[column as usize]);
            // Listing the columns that have this row first spares a branch that cannot be predicted.
            let mut count = 0;
            for (index, other) in later.chunks_exact(words).enumerate() {
                hits[count] = index * words;
                count += usize::from(bit(other, row));
            }
            for &start in &hits[..count] {
                add(&mut later[start..][..words], own);
            }
        }
    }

    #[inline(always)]
    fn column(&self, place: usize) -> &[u64] {
        &self.dense[place * self.words..][..self.words]
    }
}

/// The best candidate so far.
struct Best {
    cost: i32,
    /// The places of the free columns that it reverses.
    reversed: [Option<usize>; 2],
    /// The fewest pivots that any candidate changes.
    fewest: u32,
}

impl Best {
    /// Weighs the candidate that reverses the free columns `reversed`, and so the pivots in the sum of `a` and `b`.
    #[inline(always)]
    fn consider(&mut self, ordered: &Ordered, a: &[u64], b: &[u64], reversed: [Option<usize>; 2]) {
        let mut changed = 0;
        for (a, b) in a.iter().zip(b) {
            changed += (a ^ b).count_ones();
        }
        if changed.saturating_sub(SLACK) > self.fewest {
            return;
        }
        self.fewest = self.fewest.min(changed);
        let mut cost: i32 =
            reversed.iter().flatten().map(|&place| ordered.costs[ordered.order[place] as usize]).sum();
        for ((a, b), pivots) in a.iter().zip(b).zip(ordered.pivots.as_chunks::<64>().0) {
            let mut rows = a ^ b;
            while rows != 0 {
                cost += pivots[rows.trailing_zeros() as usize].1;
                rows &= rows - 1;
            }
        }
        if cost < self.cost {
            (self.cost, self.reversed) = (cost, reversed);
        }
    }
}

kernel! {
    /// The columns in which the best candidate differs from the decisions. A path brings its bit instructions.
    fn search<L: Lanes>(_l: L, ordered: &mut Ordered) -> Vec<u32> {
        ordered.eliminate();
        let syndrome = ordered.column(ordered.order.len());
        let mut sum = vec![0; ordered.words];
        let mut best = Best { cost: i32::MAX, reversed: [None; 2], fewest: u32::MAX };
        best.consider(ordered, syndrome, &sum, [None; 2]);
        for &place in &ordered.free {
            best.consider(ordered, syndrome, ordered.column(place), [Some(place), None]);
        }
        for (index, &first) in ordered.free.iter().enumerate().take(PAIRED) {
            sum.copy_from_slice(syndrome);
            add(&mut sum, ordered.column(first));
            for &second in &ordered.free[..index] {
                best.consider(ordered, &sum, ordered.column(second), [Some(first), Some(second)]);
            }
        }

        sum.copy_from_slice(syndrome);
        best.reversed.iter().flatten().for_each(|&place| add(&mut sum, ordered.column(place)));
        let pivots = (0..ordered.pivots.len()).filter(|&row| bit(&sum, row)).map(|row| ordered.pivots[row].0);
        pivots.chain(best.reversed.iter().flatten().map(|&place| ordered.order[place])).collect()
    }
}
