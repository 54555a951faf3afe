//! Maximum-likelihood decisions, over the whole code and within a coset.

use num_complex::Complex32;

use super::linear::Observation;
use super::nearest::{Nearest, is_any_less};
use super::queue::{Queue, SPAN};
use super::{COORDINATES, OBSERVED_PLANES, count_words, load_bytes};
use crate::simd::{Floats, LANES, Lanes, Simd, Words};

/// Finds the two bytes of the word that minimises ‖Y − XH‖², for each word of `observed`.
///
/// Zero forcing settles the words for which it can be proven right. The others get an exact
/// search, which at worst takes the steps of an exhaustive one, for any channel, singular or not. A word with a value that is
/// not finite gets arbitrary bytes.
///
/// # Panics
///
/// Unless `observed` is eight planes, and `first` and `second` are each as long as a plane.
pub fn detect(simd: Simd, observed: &[Complex32], first: &mut [u8], second: &mut [u8]) {
    count_words(observed, OBSERVED_PLANES, &[first.len(), second.len()]);
    detect_layers(simd, observed, &[], &mut [first, second]);
}

/// Finds the second byte of the nearest word among those with the given first byte.
///
/// This is the second stage of multistage decoding, once an outer code has corrected the first bytes.
///
/// # Panics
///
/// Unless `observed` is eight planes, and `first` and `second` are each as long as a plane.
pub fn detect_in_coset(simd: Simd, observed: &[Complex32], first: &[u8], second: &mut [u8]) {
    count_words(observed, OBSERVED_PLANES, &[first.len(), second.len()]);
    detect_layers(simd, observed, &[first], &mut [second]);
}

/// The code has as many layers as `known` and `found` have together.
pub(super) fn detect_layers(simd: Simd, observed: &[Complex32], known: &[&[u8]], found: &mut [&mut [u8]]) {
    match known {
        [] => in_whole_code(simd, found.len(), observed, true, found),
        _ => in_coset(simd, found.len(), observed, known, None, found),
    }
}

kernel_by_levels! {
    pub(super) fn in_whole_code(observed: &[Complex32], searches: bool, found: &mut [&mut [u8]]) = screen_and_search;
    pub(super) fn in_coset(
        observed: &[Complex32], known: &[&[u8]], before: Option<&[u8]>, found: &mut [&mut [u8]],
    ) = search_coset;
}

#[inline(always)]
fn screen_and_search<L: Lanes, const M: usize>(
    l: L,
    observed: &[Complex32],
    searches: bool,
    found: &mut [&mut [u8]],
) {
    let (words, mut queue) = (observed.len() / OBSERVED_PLANES, Queue::new());
    for first in (0..words).step_by(SPAN) {
        for at in (first..words.min(first + SPAN)).step_by(LANES) {
            let observation = Observation::load(l, observed, at);
            let (labels, is_sure) = observation.guess::<L, M>(l, 0.0);
            for layer in 0..M.ilog2() {
                found[layer as usize][at..][..LANES].copy_from_slice(&layer_bytes::<L, M>(l, labels, layer));
            }
            if searches && is_any_less(l, is_sure, l.splat(0.5)) {
                queue.push(at, observation.determinant().norm_sqr(), is_sure);
            }
        }
        search_queue::<L, M>(l, &mut queue, first, observed, &[], found);
    }
}

/// `N` levels are left in the coset. A word is left alone if its last known byte is the same as `before`.
#[inline(always)]
fn search_coset<L: Lanes, const N: usize>(
    l: L,
    observed: &[Complex32],
    known: &[&[u8]],
    before: Option<&[u8]>,
    found: &mut [&mut [u8]],
) {
    assert!(N < 8, "a coset has at most half of the largest code's levels");
    let (words, last, mut queue) = (observed.len() / OBSERVED_PLANES, known[known.len() - 1], Queue::new());
    for first in (0..words).step_by(SPAN) {
        for at in (first..words.min(first + SPAN)).step_by(LANES) {
            let is_same = match before {
                Some(before) if before[at..][..LANES] == last[at..][..LANES] => continue,
                Some(before) => {
                    let change = (load_bytes(l, &before[at..]) ^ load_bytes(l, &last[at..])).to_float();
                    change.if_less(l.splat(0.5), l.splat(1.0), l.splat(0.0))
                }
                None => l.splat(0.0),
            };
            queue.push(at, Observation::load(l, observed, at).determinant().norm_sqr(), is_same);
        }
        search_queue::<L, N>(l, &mut queue, first, observed, known, found);
    }
}

#[inline(always)]
fn search_queue<L: Lanes, const N: usize>(
    l: L,
    queue: &mut Queue,
    first: usize,
    observed: &[Complex32],
    known: &[&[u8]],
    found: &mut [&mut [u8]],
) {
    for batch in queue.drain(first) {
        let (labels, _) = Nearest::<L, N>::new(l, &batch.form(l, N << known.len(), observed, known)).point();
        for layer in 0..N.ilog2() {
            batch.scatter(layer_bytes::<L, N>(l, labels, layer), found[layer as usize]);
        }
    }
}

/// Gathers bit `layer` of each coordinate's level, from labels placed as the search places them.
#[inline(always)]
fn layer_bytes<L: Lanes, const N: usize>(l: L, labels: L::W, layer: u32) -> [u8; LANES] {
    let (labels, mut bytes) = (labels.shr(layer), l.splat_word(0));
    for j in 0..COORDINATES as u32 {
        bytes = bytes | (labels.shr((N.ilog2() - 1) * j) & l.splat_word(1 << j));
    }
    l.unsigned_bytes(bytes)
}
