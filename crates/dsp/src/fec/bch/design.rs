//! Which codes exist, and their generators.
//!
//! The generator for t errors is the product of the distinct minimal polynomials of α, α³, …,
//! α^(2t-1). That of α^c has the roots α^(c·2^p), whose exponents form a cyclotomic coset.

use std::iter::successors;

use crate::field::Field;

/// A code, with the largest strength that gives its generator.
#[derive(Clone, Copy)]
pub(super) struct Design {
    pub errors: usize,
    pub data_bits: usize,
}

/// The exponents `first`·2^p modulo `length`, each once.
pub(super) fn coset(first: usize, length: usize) -> impl Iterator<Item = usize> {
    successors(Some(first), move |exponent| Some(2 * exponent % length).filter(|&next| next != first))
}

/// The least member of every coset but that of zero, in rising order. All are odd.
pub(super) fn leaders(length: usize) -> impl Iterator<Item = usize> {
    (1..length).step_by(2).filter(move |&first| coset(first, length).all(|exponent| exponent >= first))
}

/// Every code of this length, weakest first. The last is the repetition code.
pub(super) fn designs(length: usize) -> impl Iterator<Item = Design> {
    let first_missing = leaders(length).skip(1).chain([length]);
    leaders(length).zip(first_missing).scan(length, move |data_bits, (leader, missing)| {
        *data_bits -= coset(leader, length).count();
        Some(Design { errors: missing / 2, data_bits: *data_bits })
    })
}

/// The generator; bit i of the limbs is its coefficient of x^i.
pub(super) fn generator(field: &Field, errors: usize) -> Vec<u64> {
    let (mut product, mut degree) = (vec![1_u64], 0);
    for leader in leaders(field.order()).take_while(|&leader| leader < 2 * errors) {
        let factor = minimal_polynomial(field, leader);
        degree += factor.ilog2() as usize;
        let mut next = vec![0; degree / 64 + 1];
        next[..product.len()].copy_from_slice(&product);
        product.resize(next.len(), 0);
        for shift in (1..=factor.ilog2()).filter(|shift| factor >> shift & 1 == 1) {
            next[0] ^= product[0] << shift;
            for ((limb, low), high) in next[1..].iter_mut().zip(&product).zip(&product[1..]) {
                *limb ^= high << shift | low >> (64 - shift);
            }
        }
        product = next;
    }
    product
}

fn minimal_polynomial(field: &Field, leader: usize) -> u32 {
    let mut product = [0; 17];
    product[0] = 1;
    for exponent in coset(leader, field.order()) {
        let (root, mut lower) = (field.exp(exponent), 0);
        for coefficient in &mut product {
            (*coefficient, lower) = (field.mul(*coefficient, root) ^ lower, *coefficient);
        }
    }
    product.iter().rev().fold(0, |bits, &coefficient| bits << 1 | u32::from(coefficient))
}
