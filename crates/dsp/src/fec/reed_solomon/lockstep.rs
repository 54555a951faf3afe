//! Decodes 32 words over GF(256) in step, one in each lane of a vector.
//!
//! The key equation is solved by Berlekamp-Massey without division (Burton 1971): Λ ← γ·Λ + Δ·x·B,
//! where γ is the discrepancy at the last change of length. Every branch becomes a choice by lane.
//! The factor that this leaves in Λ and Ω cancels in Forney's formula.

use super::{Decoded, Shape, Uncorrectable};
use crate::field::Gf256;
use crate::field::gf256_lanes::{Block, FieldLanes, Tables, WIDTH, ZERO, field_kernel, set_bits};

const ONE: Block = [1; WIDTH];

#[derive(Clone)]
pub(super) struct Lockstep {
    gf: Gf256,
    /// A block for each position. The punctured ones stay zero.
    pub symbols: Vec<Block>,
    /// Nonzero where a symbol is erased. The punctured ones stay marked.
    pub marks: Vec<Block>,
    roots: Vec<u8>,
    locators: Vec<u8>,
    /// For each position, x^j and x^(b+j) for j up to the parity, where x is its inverse locator.
    powers: Vec<[u8; 2]>,
    syndromes: Vec<Block>,
    locator: Vec<Block>,
    earlier: Vec<Block>,
    evaluator: Vec<Block>,
    found: Vec<Roots>,
    /// Bit i is set if word i can be corrected.
    good: u32,
}

/// The words whose locators vanish at one position, with the two parts of Forney's quotient.
#[derive(Clone)]
struct Roots {
    position: usize,
    lanes: u32,
    numerators: Block,
    denominators: Block,
}

impl Lockstep {
    pub fn new(shape: &Shape, gf: &Gf256) -> Self {
        let (length, parity) = (shape.length, shape.parity());
        let powers = |i, j| [j, shape.first_root + j].map(|exponent| shape.inverse_power(i, exponent) as u8);
        Self {
            gf: gf.clone(),
            symbols: vec![ZERO; length],
            marks: vec![ONE; length],
            roots: (0..parity).map(|j| shape.root(j) as u8).collect(),
            locators: (0..length).map(|i| shape.locator(i) as u8).collect(),
            powers: (0..length).flat_map(|i| (0..=parity).map(move |j| powers(i, j))).collect(),
            syndromes: vec![ZERO; parity],
            locator: vec![ZERO; parity + 1],
            earlier: vec![ZERO; parity + 1],
            evaluator: vec![ZERO; parity],
            found: Vec::with_capacity(length),
            good: 0,
        }
    }

    /// Decodes a lane for each result, and calls `correct(lane, position, error)` for those that succeed.
    pub fn decode(
        &mut self,
        shape: &Shape,
        results: &mut [Decoded],
        mut correct: impl FnMut(usize, usize, u8),
    ) {
        let gf = self.gf.clone();
        locate(gf.engine, &gf.tables, self);
        let good = self.good & u32::MAX >> (WIDTH - results.len());
        let mut changed = [0; WIDTH];
        for roots in self.found.iter().filter(|roots| roots.position < shape.sent()) {
            for lane in set_bits(roots.lanes & good) {
                let error = shape.field.div(roots.numerators[lane].into(), roots.denominators[lane].into());
                correct(lane, roots.position, error as u8);
                changed[lane] += usize::from(error != 0);
            }
        }
        for (lane, result) in results.iter_mut().enumerate() {
            *result = if good >> lane & 1 == 1 { Ok(changed[lane]) } else { Err(Uncorrectable) };
        }
    }

    /// By Horner's rule. Returns whether all are zero.
    #[inline(always)]
    fn find_syndromes(&mut self, l: impl FieldLanes, tables: &Tables) -> bool {
        self.syndromes.fill(ZERO);
        for &symbols in &self.symbols {
            for (syndrome, &root) in self.syndromes.iter_mut().zip(&self.roots) {
                *syndrome = l.add(l.scale(tables, *syndrome, root), symbols);
            }
        }
        let mut clean = u32::MAX;
        for &syndrome in &self.syndromes {
            clean &= l.zeros(syndrome);
        }
        clean == u32::MAX
    }

    /// Sets the locator to the product over the erasures, and returns their number.
    #[inline(always)]
    fn start_locator(&mut self, l: impl FieldLanes, tables: &Tables) -> Block {
        self.locator.fill(ZERO);
        self.locator[0] = ONE;
        let mut erased = ZERO;
        for (&marks, &x) in self.marks.iter().zip(&self.locators) {
            if l.zeros(marks) != u32::MAX {
                erased = l.sum(erased, l.min(marks, ONE));
                let mut below = ZERO;
                for term in &mut self.locator {
                    let added = l.select(marks, ZERO, [ZERO, l.scale(tables, below, x)]);
                    (below, *term) = (*term, l.add(*term, added));
                }
            }
        }
        erased
    }

    /// The coefficient of x^`degree` in Λ·S, where Λ has no term above `top`.
    #[inline(always)]
    fn product_term(&self, l: impl FieldLanes, tables: &Tables, top: usize, degree: usize) -> Block {
        let mut sum = ZERO;
        for (&term, &syndrome) in self.locator[..=top].iter().zip(self.syndromes[..=degree].iter().rev()) {
            sum = l.add(sum, l.mul(tables, term, syndrome));
        }
        sum
    }

    /// Returns the number of errors. Terms above `top` are dropped: they arise only in words that fail.
    #[inline(always)]
    fn berlekamp_massey(&mut self, l: impl FieldLanes, tables: &Tables, erased: Block, top: usize) -> Block {
        self.earlier.copy_from_slice(&self.locator);
        let (mut errors, mut scale) = (ZERO, ONE);
        for step in 0..self.syndromes.len() {
            // A word waits, with this at zero, for as many steps as it has erasures.
            let taken = l.excess([step as u8 + 1; WIDTH], erased);
            let discrepancy = l.select(taken, ZERO, [ZERO, self.product_term(l, tables, top, step)]);
            let longer = l.excess(taken, errors);
            let grows = l.min(discrepancy, l.excess(longer, errors));
            let mut below = ZERO;
            for (term, earlier) in self.locator[..=top].iter_mut().zip(&mut self.earlier) {
                let shifted = l.select(taken, ZERO, [*earlier, below]);
                (below, *earlier) = (*earlier, l.select(grows, ZERO, [shifted, *term]));
                *term = l.add(l.mul(tables, *term, scale), l.mul(tables, shifted, discrepancy));
            }
            errors = l.select(grows, ZERO, [errors, longer]);
            scale = l.select(grows, ZERO, [scale, discrepancy]);
        }
        errors
    }

    /// Tries every position (Chien 1964), and returns the number of roots.
    #[inline(always)]
    fn search(&mut self, l: impl FieldLanes, tables: &Tables, top: usize) -> Block {
        let mut count = ZERO;
        for (position, powers) in self.powers.chunks_exact(self.locator.len()).enumerate() {
            // From the top down, each term joins the sum of its parity, and the two change places.
            let (mut even, mut odd) = (ZERO, ZERO);
            for (&term, power) in self.locator[..=top].iter().zip(powers).rev() {
                (even, odd) = (l.add(odd, l.scale(tables, term, power[0])), even);
            }
            let lanes = l.zeros(l.add(even, odd));
            if lanes != 0 {
                count = l.sum(count, l.select(even, odd, [ONE, ZERO]));
                let mut numerators = ZERO;
                for (&term, power) in self.evaluator[..top].iter().zip(powers) {
                    numerators = l.add(numerators, l.scale(tables, term, power[1]));
                }
                self.found.push(Roots { position, lanes, numerators, denominators: odd });
            }
        }
        count
    }
}

field_kernel! {
    /// Fills in `found` and `good`.
    fn locate(l, tables: &Tables, words: &mut Lockstep) {
        let parity = words.roots.len();
        let erased = words.start_locator(l, tables);
        words.found.clear();
        words.good = l.zeros(l.excess(erased, [parity as u8; WIDTH]));
        if words.find_syndromes(l, tables) {
            return;
        }
        let most_erased = usize::from(erased.into_iter().fold(0, u8::max)).min(parity);
        let top = (parity + most_erased) / 2;
        let errors = words.berlekamp_massey(l, tables, erased, top);
        for degree in 0..top {
            words.evaluator[degree] = words.product_term(l, tables, top, degree);
        }
        let degree = l.sum(errors, erased);
        let within_reach = l.zeros(l.excess(errors, l.excess([parity as u8; WIDTH], degree)));
        words.good &= within_reach & l.zeros(l.add(words.search(l, tables, top), degree));
    }
}
