//! How far each detected byte can be trusted, as a difference of squared distances over N0.

use num_complex::Complex32;

use super::form::Form;
use super::linear::Observation;
use super::nearest::Nearest;
use super::queue::{Queue, SPAN};
use super::sphere::Triangles;
use super::{OBSERVED_PLANES, Qam, count_words};
use crate::simd::{Floats, LANES, Lanes, Simd};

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

/// Rates each word's first byte, or its second byte if `coset` gives the first bytes.
///
/// Small means doubtful, as [`Product::decode`](crate::fec::product::Product::decode) expects. A rating
/// may be infinite, and is never negative or NaN.
///
/// # Panics
///
/// Unless `observed` is eight planes, and `out` and any `coset` are each as long as a plane.
pub fn reliabilities(
    simd: Simd,
    kind: Reliability,
    observed: &[Complex32],
    coset: Option<&[u8]>,
    out: &mut [f32],
) {
    count_words(observed, OBSERVED_PLANES, &[coset.map_or(out.len(), <[u8]>::len)]);
    Qam::Qam16.reliabilities(simd, kind, observed, coset.unwrap_or_default(), out);
}

kernel_by_levels! {
    pub(super) fn rate(kind: Reliability, observed: &[Complex32], known: &[&[u8]], out: &mut [f32]) = rate_levels;
}

/// `N` levels are left beside the `known` layers.
#[inline(always)]
fn rate_levels<L: Lanes, const N: usize>(
    l: L,
    kind: Reliability,
    observed: &[Complex32],
    known: &[&[u8]],
    out: &mut [f32],
) {
    let (levels, zero) = (N << known.len(), l.splat(0.0));
    if kind == Reliability::MaxLog {
        let mut queue = Queue::new();
        for first in (0..out.len()).step_by(SPAN) {
            for at in (first..out.len().min(first + SPAN)).step_by(LANES) {
                queue.push(at, Observation::load(l, observed, at).determinant().norm_sqr(), zero);
            }
            for batch in queue.drain(first) {
                let margins = Nearest::<L, N>::new(l, &batch.form(l, levels, observed, known)).margin();
                batch.scatter(margins.max(zero).to_array(), out);
            }
        }
        return;
    }
    for at in (0..out.len()).step_by(LANES) {
        let mut form = Form::new(l, levels, observed, at);
        if !known.is_empty() {
            form.enter_coset(l, levels, known, at);
        }
        let triangles = Triangles::new(l, &form);
        let ratings = match kind {
            Reliability::Pohst => triangles.last_improvements::<N, false>(),
            _ => triangles.last_improvements::<N, true>(),
        };
        l.floats(ratings).max(zero).store(&mut out[at..]);
    }
}
