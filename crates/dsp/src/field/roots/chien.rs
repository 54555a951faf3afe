//! Chien's search (1964): f(α^i) = Σ f_j·α^(ij) for each i in turn.
//!
//! Each term is kept as a logarithm, so its multiplication is one addition and one look-up. Zero terms
//! are skipped, and a logarithm is reduced only once in a block of points.

use super::{BLOCK, Field};

#[derive(Clone, Default)]
pub(super) struct Chien {
    terms: Vec<Term>,
}

#[derive(Clone)]
struct Term {
    /// The logarithm of the term at the first point of the block.
    log: u32,
    /// What that gains at each later point, up to the first of the next block.
    gains: [u32; BLOCK],
}

impl Chien {
    pub(super) fn find(&mut self, field: &Field, polynomial: &[u16], roots: &mut Vec<u16>) {
        let order = field.order() as u32;
        let reduce = |log: u32| log.min(log.wrapping_sub(order));
        self.terms.clear();
        let mut step = 0;
        for &coefficient in &polynomial[1..] {
            step = reduce(step + 1);
            if let Some(log) = field.log(coefficient) {
                let mut gain = 0;
                let gains = [(); BLOCK].map(|()| {
                    gain = reduce(gain + step);
                    gain
                });
                self.terms.push(Term { log: log as u32, gains });
            }
        }
        for first in (0..field.order()).step_by(BLOCK) {
            let mut values = [polynomial[0]; BLOCK];
            for term in &mut self.terms {
                values[0] ^= field.power(term.log as usize);
                for (value, gain) in values[1..].iter_mut().zip(&term.gains) {
                    *value ^= field.power((term.log + gain) as usize);
                }
                term.log = reduce(term.log + term.gains[BLOCK - 1]);
            }
            for (offset, value) in values.into_iter().enumerate() {
                if value == 0 && first + offset < field.order() {
                    roots.push(field.power(first + offset));
                }
            }
        }
    }
}
