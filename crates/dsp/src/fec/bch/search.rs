//! From a locator to the places of the errors: the coefficient of x^d is wrong if Λ(α^-d) = 0.
//!
//! In a field of up to eight bits this is Chien's search (1964) at all points at once. The values
//! of a term Λ_j·x^j are linear in the bits of Λ_j, so they are the sum of two rows of a table.
//! Larger fields use [`RootSearch`].

use std::sync::Arc;

use super::divider::zero_lanes;
use crate::field::{Field, RootMethod, RootSearch};
use crate::simd::{ByteLanes, Simd, kernel};

/// A term's values at 64 points, on a cache line of their own.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Row([i8; 64]);

/// A row for each value of the coefficient's low four bits, and of its high four.
type Term = [[Row; 16]; 2];

#[derive(Clone)]
pub(super) enum Search {
    /// For each 64 points, the terms of degree 1 to t: under 1 MiB.
    Table {
        simd: Simd,
        errors: usize,
        terms: Arc<[Term]>,
    },
    Roots(Box<RootSearch>),
}

impl Search {
    pub fn new(field: &Field, errors: usize, simd: Simd) -> Self {
        if field.bits() > 8 {
            return Self::Roots(Box::new(RootSearch::new(field, RootMethod::fastest(field, errors))));
        }
        let order = field.order();
        let term = |index: usize| {
            let (first, degree) = (index / errors * 64, index % errors + 1);
            let powers: [u16; 64] = std::array::from_fn(|lane| field.exp((first + lane) * (order - degree)));
            let row = |value: usize| Row(powers.map(|power| field.mul((value & order) as u16, power) as i8));
            [0, 4].map(|shift| std::array::from_fn(|nibble| row(nibble << shift)))
        };
        Self::Table { simd, errors, terms: (0..order.div_ceil(64) * errors).map(term).collect() }
    }

    /// Lists the indices, in a word of `length` bits, at which the locator has a root.
    pub fn find(&mut self, field: &Field, locator: &[u16], length: usize, places: &mut Vec<u16>) {
        places.clear();
        match self {
            _ if locator.len() == 1 => {}
            Self::Table { simd, errors, terms } => scan(*simd, terms, *errors, locator, length, places),
            Self::Roots(search) => {
                search.find(locator, places);
                places.retain_mut(|root| {
                    let degree = field.raw_log(field.div(1, *root));
                    *root = (length - 1).wrapping_sub(degree) as u16;
                    degree < length
                });
            }
        }
    }
}

kernel! {
    fn scan<L: ByteLanes>(
        l: L, terms: &[Term], errors: usize, locator: &[u16], length: usize, places: &mut Vec<u16>,
    ) {
        for first in (0..length).step_by(128) {
            let mut roots = 0_u128;
            for point in (first..length.min(first + 128)).step_by(L::WIDTH) {
                let mut sum = l.splat_byte(1);
                for ([low, high], &value) in terms[point / 64 * errors..].iter().zip(&locator[1..]) {
                    let low = l.load_bytes(&low[usize::from(value & 15)].0[point % 64..]);
                    let high = l.load_bytes(&high[usize::from(value >> 4 & 15)].0[point % 64..]);
                    sum = l.xor(sum, l.xor(low, high));
                }
                roots |= u128::from(zero_lanes(l, sum)) << (point - first);
            }
            roots &= u128::MAX >> (first + 128).saturating_sub(length);
            while roots != 0 {
                places.push((length - 1 - first - roots.trailing_zeros() as usize) as u16);
                roots &= roots - 1;
            }
        }
    }
}
