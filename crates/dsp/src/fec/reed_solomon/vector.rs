//! Encoding, syndromes and error values of one word over GF(256), as products with fixed matrices.
//!
//! With x = 1/X, the error is x^b·Ω(x) over the odd part of Λ at x, which is x·Λ′(x).

use super::{Shape, Symbol, Uncorrectable};
use crate::field::{Gf256, Gf256Matrix};

#[derive(Clone)]
pub(super) struct Vector {
    /// The parity of each data symbol.
    generator: Gf256Matrix,
    /// The syndromes of each symbol.
    checks: Gf256Matrix,
    /// x^j at each position; then only its odd powers; then x^(b+j).
    powers: Gf256Matrix,
    odd_powers: Gf256Matrix,
    shifted_powers: Gf256Matrix,
    positions: Vec<usize>,
    scratch: [[u8; 256]; 3],
}

impl Vector {
    pub fn new(shape: &Shape, gf: &Gf256) -> Self {
        let (length, data, parity) = (shape.length, shape.data, shape.parity());
        let (taps, mut remainder) = (shape.taps(), vec![0; parity]);
        let mut rows = Vec::new();
        for delay in 0..data {
            shape.divide(&taps, &mut remainder, u16::from(delay == 0));
            rows.push(remainder.clone());
        }
        let powers = |rows, first, step| {
            Gf256Matrix::new(gf, rows, length, |j, i| shape.inverse_power(i, first + step * j) as u8)
        };
        Self {
            generator: Gf256Matrix::new(gf, data, shape.sent() - data, |i, j| rows[data - 1 - i][j] as u8),
            checks: Gf256Matrix::new(gf, shape.sent(), parity, |i, j| {
                shape.field.pow(shape.locator(i), shape.first_root + j) as u8
            }),
            powers: powers(parity + 1, 0, 1),
            odd_powers: powers(parity.div_ceil(2), 1, 2),
            shifted_powers: powers(parity, shape.first_root, 1),
            positions: Vec::with_capacity(parity),
            scratch: [[0; 256]; 3],
        }
    }

    pub fn encode<S: Symbol>(&mut self, data: &[S], parity: &mut [S]) {
        let [input, output, _] = &mut self.scratch;
        self.generator.apply(S::bytes(data, input), &mut output[..parity.len()]);
        parity.iter_mut().zip(&*output).for_each(|(symbol, &byte)| *symbol = S::from_element(byte.into()));
    }

    pub fn syndromes<S: Symbol>(&mut self, word: &[S], syndromes: &mut [u16]) {
        let [input, output, _] = &mut self.scratch;
        self.checks.apply(S::bytes(word, input), &mut output[..syndromes.len()]);
        syndromes.iter_mut().zip(&*output).for_each(|(syndrome, &byte)| *syndrome = byte.into());
    }

    /// Fails unless the locator has as many roots inside the word as its degree.
    pub fn errors(
        &mut self,
        shape: &Shape,
        locator: &[u16],
        evaluator: &[u16],
        errors: &mut Vec<(usize, u16)>,
    ) -> Result<(), Uncorrectable> {
        use super::sealed::Sealed;

        let [input, numerators, denominators] = &mut self.scratch;
        self.powers.zeros(u16::bytes(locator, input), &mut self.positions);
        if self.positions.len() != evaluator.len() {
            return Err(Uncorrectable);
        }
        let odd = locator.len() / 2;
        for j in 0..odd {
            input[j] = locator[2 * j + 1] as u8;
        }
        self.odd_powers.apply(&input[..odd], &mut denominators[..shape.length]);
        self.shifted_powers.apply(u16::bytes(evaluator, input), &mut numerators[..shape.length]);
        let error = |i: usize| shape.field.div(numerators[i].into(), denominators[i].into());
        errors.extend(self.positions.iter().map(|&i| (i, error(i))));
        Ok(())
    }
}
