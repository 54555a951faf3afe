//! The decoder in double precision, a word at a time.

use super::{Code, hadamard};

/// Rounding can make what the other symbols say negative.
const FLOOR: f64 = 1e-15;

/// The exact decoder, against which the fast one is judged.
#[derive(Clone, Debug)]
pub struct Decoder {
    code: Code,
    spectra: Vec<f64>,
    sums: Vec<f64>,
    prefixes: Vec<f64>,
}

fn normalise(values: &mut [f64]) {
    let total: f64 = values.iter().sum();
    values.iter_mut().for_each(|value| *value /= total);
}

impl Decoder {
    /// A decoder with its own scratch.
    pub fn new(code: &Code) -> Self {
        let values = vec![0.0; code.length() << code.bits()];
        Self { code: code.clone(), spectra: values.clone(), sums: values, prefixes: vec![0.0; code.length()] }
    }

    /// Turns likelihoods on any scale into posteriors. Value v of symbol i is at i·2^m + v.
    ///
    /// Panics unless there is one for each value of each symbol.
    pub fn posteriors(&mut self, beliefs: &mut [f64]) {
        let order = 1 << self.code.bits();
        beliefs.chunks_mut(order).for_each(normalise);
        self.spectra.copy_from_slice(beliefs);
        self.spectra.chunks_mut(order).for_each(hadamard);
        self.sums.fill(0.0);
        for dual in self.code.duals() {
            let at = |place: usize| place * order + usize::from(dual[place]);
            // Products from both ends, since a factor can be zero and so cannot be divided out.
            let (mut before, mut after) = (1.0, 1.0);
            for (place, prefix) in self.prefixes.iter_mut().enumerate() {
                (*prefix, before) = (before, before * self.spectra[at(place)]);
            }
            for (place, prefix) in self.prefixes.iter().enumerate().rev() {
                self.sums[at(place)] += prefix * after;
                after *= self.spectra[at(place)];
            }
        }
        let scale = 1.0 / self.code.duals().len() as f64;
        for (beliefs, sums) in beliefs.chunks_mut(order).zip(self.sums.chunks_mut(order)) {
            hadamard(sums);
            beliefs.iter_mut().zip(&*sums).for_each(|(belief, sum)| *belief *= (sum * scale).max(FLOOR));
            normalise(beliefs);
        }
    }
}

/// ln(P(0)/P(1)) for each bit of one symbol, from the most significant on.
pub fn bit_llrs(posteriors: &[f64]) -> impl Iterator<Item = f64> {
    (0..posteriors.len().max(1).ilog2()).rev().map(|bit| {
        let mut sums = [f64::MIN_POSITIVE; 2];
        posteriors.iter().enumerate().for_each(|(value, chance)| sums[value >> bit & 1] += chance);
        sums[0].ln() - sums[1].ln()
    })
}
