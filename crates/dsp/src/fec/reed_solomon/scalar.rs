//! Encoding, syndromes and error values by tables of logarithms, for any field.

use super::{Shape, Symbol, Uncorrectable};
use crate::field::{CyclotomicSyndromes, RootMethod, RootSearch};

#[derive(Clone)]
pub(super) struct Scalar {
    taps: Vec<u16>,
    remainder: Vec<u16>,
    root_logs: Vec<usize>,
    /// Several times faster than Horner's rule, where it applies: see [`cyclotomic`].
    cyclotomic: Option<CyclotomicSyndromes>,
    whole: Vec<u16>,
    /// The position whose inverse locator is each element; `u16::MAX` where shortening left none.
    positions: Vec<u16>,
    search: RootSearch,
    roots: Vec<u16>,
}

/// The transform needs consecutive powers of α as roots, and pays on long words with many syndromes.
fn cyclotomic(shape: &Shape) -> Option<CyclotomicSyndromes> {
    let pays = shape.step == 1 && shape.field.bits() <= 8 && shape.length >= 64 && shape.parity() >= 8;
    pays.then(|| CyclotomicSyndromes::new(&shape.field, shape.length, shape.first_root, shape.parity()).ok())?
}

impl Scalar {
    pub fn new(shape: &Shape) -> Self {
        let (field, parity) = (&shape.field, shape.parity());
        let mut positions = vec![u16::MAX; field.order() + 1];
        for position in 0..shape.length {
            positions[usize::from(shape.inverse_power(position, 1))] = position as u16;
        }
        Self {
            taps: shape.taps(),
            remainder: vec![0; parity],
            root_logs: (0..parity).map(|j| field.raw_log(shape.root(j))).collect(),
            cyclotomic: cyclotomic(shape),
            whole: vec![0; shape.length],
            positions,
            search: RootSearch::new(field, RootMethod::fastest(field, parity.div_ceil(2))),
            roots: Vec::with_capacity(parity),
        }
    }

    pub fn encode<S: Symbol>(&mut self, shape: &Shape, data: &[S], parity: &mut [S]) {
        self.remainder.fill(0);
        for &symbol in data {
            shape.divide(&self.taps, &mut self.remainder, symbol.into());
        }
        parity.iter_mut().zip(&self.remainder).for_each(|(symbol, &term)| *symbol = S::from_element(term));
    }

    /// Computes the syndromes, with zeros for the punctured symbols.
    pub fn syndromes<S: Symbol>(&mut self, shape: &Shape, word: &[S], syndromes: &mut [u16]) {
        if let Some(cyclotomic) = &mut self.cyclotomic {
            self.whole.iter_mut().zip(word).for_each(|(wide, &symbol)| *wide = symbol.into());
            return cyclotomic.compute(&self.whole, syndromes);
        }
        let field = &shape.field;
        syndromes.fill(0);
        for symbol in word.iter().map(|&symbol| symbol.into()).chain(std::iter::repeat_n(0, shape.punctured))
        {
            for (syndrome, log) in syndromes.iter_mut().zip(&self.root_logs) {
                *syndrome = field.power(field.raw_log(*syndrome) + log) ^ symbol;
            }
        }
    }

    /// Fails unless the locator has as many roots inside the word as its degree.
    pub fn errors(
        &mut self,
        shape: &Shape,
        locator: &[u16],
        evaluator: &[u16],
        errors: &mut Vec<(usize, u16)>,
    ) -> Result<(), Uncorrectable> {
        let field = &shape.field;
        self.roots.clear();
        self.search.find(locator, &mut self.roots);
        if self.roots.len() != evaluator.len() {
            return Err(Uncorrectable);
        }
        for &x in &self.roots {
            let position = usize::from(self.positions[usize::from(x)]);
            if position >= shape.length {
                return Err(Uncorrectable);
            }
            let square = field.mul(x, x);
            let slope =
                locator[1..].iter().step_by(2).rev().fold(0, |sum, term| field.mul(sum, square) ^ term);
            let numerator = field.mul(field.evaluate(evaluator, x), field.pow(x, shape.first_root));
            errors.push((position, field.div(numerator, field.mul(slope, x))));
        }
        Ok(())
    }
}
