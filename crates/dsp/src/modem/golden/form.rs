//! The distance ‖Y − XH‖² of sixteen words as a quadratic form in their coordinates.
//!
//! With v the coordinates in the detectors' [`unit`], the distance is vᵀGv − 2mᵀv plus a constant. Building G
//! and m takes no division, so a singular channel is no special case. Nor does it cost precision:
//! every difference of two words has full rank, so any channel but zero keeps them apart.

use num_complex::Complex32;

use super::{COORDINATES, MIXING, OBSERVED_PLANES, PHASES, load_levels, unit};
use crate::simd::{Floats, Lanes, Pair, Words};

#[derive(Clone)]
pub(super) struct Form<F> {
    /// G. Within (a, b), and within (c, d), no real part is coupled to an imaginary part.
    pub(super) gram: [[F; COORDINATES]; COORDINATES],
    /// m, the output of the matched filter.
    pub(super) matched: [F; COORDINATES],
}

/// Level `index` of `N`: those of the whole code, or the fewer of a coset about its middle.
#[inline(always)]
pub(super) fn level<const N: usize>(index: usize) -> f32 {
    (2 * index + 1) as f32 * 2.0 / N as f32 - 2.0
}

impl<F: Floats> Form<F> {
    /// The form of the sixteen words from `at` on, in a code with so many levels a coordinate.
    #[inline(always)]
    pub(super) fn new<L: Lanes<F = F>>(l: L, levels: usize, observed: &[Complex32], at: usize) -> Self {
        let (words, zero) = (observed.len() / OBSERVED_PLANES, Pair::splat(l, Complex32::ZERO));
        let mut rows = [[zero; 2]; 4];
        for (plane, value) in rows.as_flattened_mut().iter_mut().enumerate() {
            *value = Pair::load(l, &observed[plane * words + at..]);
        }
        let mut form = Self { gram: [[zero.re; _]; _], matched: [zero.re; _] };
        for (slot, mixing) in MIXING.into_iter().enumerate() {
            // What each receive antenna hears of the mix of (a, b) and of (c, d).
            let mut gains = [rows[2 + slot], rows[3 - slot]];
            for (gains, phase) in gains.iter_mut().zip(PHASES[slot]) {
                let phase = Pair::splat(l, phase * unit(levels));
                *gains = [gains[0] * phase, gains[1] * phase];
            }
            let powers = [power(gains[0]), power(gains[1])];
            let received = [dot(gains[0], rows[slot]), dot(gains[1], rows[slot])];
            let coupling = dot(gains[0], gains[1]);
            for i in 0..2 {
                for (half, received) in received.iter().enumerate() {
                    let (j, part) = (4 * half + 2 * i, received.scale(l.splat(mixing[i])));
                    form.matched[j] = form.matched[j] + part.re;
                    form.matched[j + 1] = form.matched[j + 1] + part.im;
                }
                for k in 0..2 {
                    let weight = l.splat(mixing[i] * mixing[k]);
                    form.add(i, k, Pair { re: powers[0] * weight, im: zero.im });
                    form.add(2 + i, 2 + k, Pair { re: powers[1] * weight, im: zero.im });
                    let cross = coupling.scale(weight);
                    form.add(i, 2 + k, cross);
                    form.add(2 + k, i, Pair { re: cross.re, im: zero.im - cross.im });
                }
            }
        }
        form
    }

    /// Moves the origin to the middle of the coset that the `known` layers pick for each word.
    #[inline(always)]
    pub(super) fn enter_coset<L: Lanes<F = F>>(&mut self, l: L, levels: usize, known: &[&[u8]], at: usize) {
        let (step, middle) = (4.0 / levels as f32, ((1 << known.len()) - 1) as f32 / 2.0);
        for (low_bits, row) in load_levels(l, known, at).into_iter().zip(&self.gram) {
            let offset = low_bits.to_float().mul_add(l.splat(step), l.splat(-step * middle));
            for (matched, gram) in self.matched.iter_mut().zip(row) {
                *matched = gram.neg_mul_add(offset, *matched);
            }
        }
    }

    /// The terms that depend only on coordinates `j` and `j + 2`, at these values.
    #[inline(always)]
    pub(super) fn of_couple<L: Lanes<F = F>>(&self, l: L, j: usize, first: F, second: F) -> F {
        let own = self.gram[j][j].mul_add(first, self.matched[j] * l.splat(-2.0)) * first;
        let slope = self.gram[j][j + 2].mul_add(first + first, self.matched[j + 2] * l.splat(-2.0));
        self.gram[j + 2][j + 2].mul_add(second, slope).mul_add(second, own)
    }

    /// Adds a complex coupling of two of the four points.
    #[inline(always)]
    fn add(&mut self, row: usize, column: usize, value: Pair<F>) {
        let (gram, i, k) = (&mut self.gram, 2 * row, 2 * column);
        gram[i][k] = gram[i][k] + value.re;
        gram[i][k + 1] = gram[i][k + 1] - value.im;
        gram[i + 1][k] = gram[i + 1][k] + value.im;
        gram[i + 1][k + 1] = gram[i][k];
    }
}

#[inline(always)]
fn power<F: Floats>(a: [Pair<F>; 2]) -> F {
    a[0].norm_sqr() + a[1].norm_sqr()
}

/// aᴴb.
#[inline(always)]
fn dot<F: Floats>(a: [Pair<F>; 2], b: [Pair<F>; 2]) -> Pair<F> {
    b[0].mul_conj(a[0]) + b[1].mul_conj(a[1])
}
