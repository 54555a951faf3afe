//! Puts the words that need a search into batches of like channels.
//!
//! A batch takes as long as its hardest word, and a word is the harder the smaller |det H| is.

use num_complex::Complex32;

use super::OBSERVED_PLANES;
use super::form::Form;
use crate::simd::{Floats, LANES, Lanes, Words};

/// A queue takes its words from a run of so many.
pub(super) const SPAN: usize = 1024;

pub(super) struct Queue {
    /// The high bits of |det H|², over the word's place in the run.
    keys: [u32; SPAN],
    count: usize,
}

impl Queue {
    pub(super) fn new() -> Self {
        Self { keys: [0; SPAN], count: 0 }
    }

    /// Adds those of the sixteen words from `at` on for which `is_sure` is zero.
    #[inline(always)]
    pub(super) fn push<F: Floats>(&mut self, at: usize, determinants: F, is_sure: F) {
        let lanes = determinants.to_bits().to_array().into_iter().zip(is_sure.to_array());
        for (place, (determinant, is_sure)) in (at % SPAN..).zip(lanes) {
            self.keys[self.count] = determinant & !(SPAN as u32 - 1) | place as u32;
            self.count += usize::from(is_sure == 0.0);
        }
    }

    /// Empties the queue of the run that starts at `first`. The last batch repeats a word until it is full.
    pub(super) fn drain(&mut self, first: usize) -> impl Iterator<Item = Batch> {
        let keys = &mut self.keys[..std::mem::take(&mut self.count)];
        keys.sort_unstable();
        keys.chunks(LANES).map(move |keys| {
            Batch(std::array::from_fn(|lane| first + keys[lane.min(keys.len() - 1)] as usize % SPAN))
        })
    }
}

/// The places of sixteen words.
pub(super) struct Batch([usize; LANES]);

impl Batch {
    /// The words' form, within the cosets of the `known` layers.
    #[inline(always)]
    pub(super) fn form<L: Lanes>(
        &self,
        l: L,
        levels: usize,
        observed: &[Complex32],
        known: &[&[u8]],
    ) -> Form<L::F> {
        let (mut planes, mut layers) = ([[Complex32::ZERO; LANES]; OBSERVED_PLANES], [[0; LANES]; 2]);
        self.gather(observed.chunks_exact(observed.len() / OBSERVED_PLANES), &mut planes);
        let mut form = Form::new(l, levels, planes.as_flattened(), 0);
        if !known.is_empty() {
            self.gather(known.iter().copied(), &mut layers);
            form.enter_coset(l, levels, &[&layers[0][..], &layers[1][..]][..known.len()], 0);
        }
        form
    }

    fn gather<'a, T: Copy + 'a>(&self, planes: impl Iterator<Item = &'a [T]>, out: &mut [[T; LANES]]) {
        for (out, plane) in out.iter_mut().zip(planes) {
            out.iter_mut().zip(self.0).for_each(|(out, place)| *out = plane[place]);
        }
    }

    pub(super) fn scatter<T>(&self, values: [T; LANES], plane: &mut [T]) {
        self.0.into_iter().zip(values).for_each(|(place, value)| plane[place] = value);
    }
}
