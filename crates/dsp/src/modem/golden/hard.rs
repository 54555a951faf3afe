//! Maximum-likelihood decisions, over the whole code and within a coset.

use num_complex::Complex32;

use super::form::Form;
use super::linear::Observation;
use super::search::Search;
use super::{COORDINATES, OBSERVED_PLANES, count_words};
use crate::simd::{Floats, LANES, Lanes, Words, kernel};

kernel! {
    /// Finds the two bytes of the word that minimises ‖Y − XH‖², for each word of `observed`.
    ///
    /// Zero forcing settles the words for which it can be proven right. The others get an exhaustive
    /// search, which takes the same steps for any channel, singular or not. A word with a value that is
    /// not finite gets arbitrary bytes.
    ///
    /// # Panics
    ///
    /// Unless `observed` is eight planes, and `first` and `second` are each as long as a plane.
    pub fn detect<L: Lanes>(l: L, observed: &[Complex32], first: &mut [u8], second: &mut [u8]) {
        let words = count_words(observed, OBSERVED_PLANES, &[first.len(), second.len()]);
        let (mut doubtful, mut places, mut count) = ([[Complex32::ZERO; LANES]; OBSERVED_PLANES], [0; LANES], 0);
        for at in (0..words).step_by(LANES) {
            let (labels, is_sure) = Observation::load(l, observed, at).guess(l, 0.0);
            store_even_bits(l, labels, &mut first[at..]);
            store_even_bits(l, labels.shr(1), &mut second[at..]);
            for (place, is_sure) in (at..).zip(is_sure.to_array()) {
                places[count] = place;
                count += usize::from(is_sure == 0.0);
                if count == LANES || (place + 1 == words && count > 0) {
                    for (doubtful, plane) in doubtful.iter_mut().zip(observed.chunks_exact(words)) {
                        *doubtful = places.map(|place| plane[place]);
                    }
                    let form = Form::new(l, doubtful.as_flattened(), 0);
                    let (labels, mut bytes) = (Search::<L, 4>::new(l, &form, None).nearest(), [[0; LANES]; 2]);
                    store_even_bits(l, labels, &mut bytes[0]);
                    store_even_bits(l, labels.shr(1), &mut bytes[1]);
                    for (lane, &place) in places[..count].iter().enumerate() {
                        (first[place], second[place]) = (bytes[0][lane], bytes[1][lane]);
                    }
                    count = 0;
                }
            }
        }
    }

    /// Finds the second byte of the nearest word among those with the given first byte.
    ///
    /// This is the second stage of multistage decoding, once an outer code has corrected the first bytes.
    ///
    /// # Panics
    ///
    /// Unless `observed` is eight planes, and `first` and `second` are each as long as a plane.
    pub fn detect_in_coset<L: Lanes>(l: L, observed: &[Complex32], first: &[u8], second: &mut [u8]) {
        let words = count_words(observed, OBSERVED_PLANES, &[first.len(), second.len()]);
        for at in (0..words).step_by(LANES) {
            let mut form = Form::new(l, observed, at);
            form.enter_coset(l, &first[at..]);
            store_even_bits(l, Search::<L, 2>::new(l, &form, None).nearest(), &mut second[at..]);
        }
    }
}

#[inline(always)]
fn store_even_bits<L: Lanes>(l: L, labels: L::W, out: &mut [u8]) {
    let mut bytes = l.splat_word(0);
    for j in 0..COORDINATES as u32 {
        bytes = bytes | (labels.shr(j) & l.splat_word(1 << j));
    }
    for (out, byte) in out[..LANES].iter_mut().zip(bytes.to_array()) {
        *out = byte as u8;
    }
}
