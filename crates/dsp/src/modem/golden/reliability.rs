//! How far each detected byte can be trusted, as a difference of squared distances over N0.

use num_complex::Complex32;

use super::form::Form;
use super::search::Search;
use super::sphere::Triangles;
use super::{OBSERVED_PLANES, count_words};
use crate::simd::{Floats, LANES, Lanes, kernel};

/// A measure of how far a detected byte can be trusted, as a difference of squared distances over N0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reliability {
    /// The last improvement that a sphere decoder makes when it tries the nearest level first, or infinity if
    /// its first point is the best. It is the free reliability of Kreshchuk and Zyablov (2014).
    SchnorrEuchner,
    /// The same measure for a sphere decoder that tries the levels in rising order, within a finite radius.
    Pohst,
    /// The margin of the nearest word over the nearest one with another value of this byte.
    MaxLog,
}

kernel! {
    /// Rates each word's first byte, or its second byte if `coset` gives the first bytes.
    ///
    /// Small means doubtful, as [`Product::decode`](crate::fec::product::Product::decode) expects. A rating
    /// may be infinite, and is never negative or NaN.
    ///
    /// # Panics
    ///
    /// Unless `observed` is eight planes, and `out` and any `coset` are each as long as a plane.
    pub fn reliabilities<L: Lanes>(
        l: L, kind: Reliability, observed: &[Complex32], coset: Option<&[u8]>, out: &mut [f32],
    ) {
        let words = count_words(observed, OBSERVED_PLANES, &[out.len(), coset.map_or(out.len(), <[u8]>::len)]);
        for at in (0..words).step_by(LANES) {
            let mut form = Form::new(l, observed, at);
            let ratings = if let Some(first) = coset {
                form.enter_coset(l, &first[at..]);
                rate::<L, 2>(l, kind, &form)
            } else {
                rate::<L, 4>(l, kind, &form)
            };
            ratings.max(l.splat(0.0)).store(&mut out[at..]);
        }
    }
}

#[inline(always)]
fn rate<L: Lanes, const N: usize>(l: L, kind: Reliability, form: &Form<L::F>) -> L::F {
    match kind {
        Reliability::SchnorrEuchner => l.floats(Triangles::new(l, form).last_improvements::<N, true>()),
        Reliability::Pohst => l.floats(Triangles::new(l, form).last_improvements::<N, false>()),
        Reliability::MaxLog => {
            // Another byte differs in some bit, and in either layer a bit is the parity of a level.
            let mut least = l.splat(f32::INFINITY);
            for costs in Search::<L, N>::new(l, form, None).marginals::<false>() {
                least = least.min((costs[0].min(costs[N - 2]) - costs[1].min(costs[N - 1])).abs());
            }
            least
        }
    }
}
