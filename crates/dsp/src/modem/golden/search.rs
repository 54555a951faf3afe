//! An exhaustive search at a fixed cost, with one word in each lane.
//!
//! Once one half of a word, (a, b) or (c, d), is fixed, the real parts of the other half separate
//! from its imaginary parts. With N levels a coordinate, N⁴ · 2N² sums thus cover all N⁸ points.
//! Coordinates j and j + 2 are the two real parts, or the two imaginary parts, of a half: a couple.

use super::COORDINATES;
use super::form::{Form, level};
use crate::simd::{Floats, Lanes};

/// A value for each level of each coordinate.
pub(super) type ByLevel<F, const N: usize> = [[F; N]; COORDINATES];

/// A value for each choice of a couple's two levels.
pub(super) type ByCouple<F, const N: usize> = [[F; N]; N];

pub(super) struct Search<'a, L: Lanes, const N: usize> {
    l: L,
    form: &'a Form<L::F>,
    /// By half and axis, the terms of the distance that depend on that couple alone.
    pub(super) own: [[ByCouple<L::F, N>; 2]; 2],
}

/// The cost of either of two events: the lesser, or with `SUM` −ln(e⁻ᵃ + e⁻ᵇ) to within 0.04.
#[inline(always)]
pub(super) fn either<L: Lanes, const SUM: bool>(l: L, a: L::F, b: L::F) -> L::F {
    if !SUM {
        return a.min(b);
    }
    // Half a parabola in place of ln(1 + e^−|a − b|).
    let root = (a - b).abs().neg_mul_add(l.splat(0.225), l.splat(0.81)).max(l.splat(0.0));
    root.neg_mul_add(root, a.min(b))
}

#[inline(always)]
pub(super) fn any<L: Lanes, const N: usize, const SUM: bool>(l: L, costs: [L::F; N]) -> L::F {
    let (mut costs, mut count) = (costs, N);
    for _ in 0..N.ilog2() {
        count /= 2;
        for i in 0..count {
            costs[i] = either::<L, SUM>(l, costs[2 * i], costs[2 * i + 1]);
        }
    }
    costs[0]
}

/// [`either`] over the levels whose `bit` is 1, less the same over those where it is 0.
#[inline(always)]
pub(super) fn contrast<L: Lanes, const N: usize, const SUM: bool>(
    l: L,
    costs: [L::F; N],
    bit: impl Fn(usize) -> usize,
) -> L::F {
    let (mut sides, mut is_begun) = ([costs[0]; 2], [false; 2]);
    for (level, cost) in costs.into_iter().enumerate() {
        let side = bit(level);
        sides[side] = if is_begun[side] { either::<L, SUM>(l, sides[side], cost) } else { cost };
        is_begun[side] = true;
    }
    sides[1] - sides[0]
}

impl<'a, L: Lanes, const N: usize> Search<'a, L, N> {
    /// `priors` are costs in nats that add to the distance.
    #[inline(always)]
    pub(super) fn new(l: L, form: &'a Form<L::F>, priors: Option<&ByLevel<L::F, N>>) -> Self {
        let mut costs = priors.copied().unwrap_or([[l.splat(0.0); N]; _]);
        for (j, costs) in costs.iter_mut().enumerate() {
            for (s, cost) in costs.iter_mut().enumerate() {
                let v = level::<N>(s);
                let linear = form.matched[j].neg_mul_add(l.splat(2.0 * v), *cost);
                *cost = form.gram[j][j].mul_add(l.splat(v * v), linear);
            }
        }
        let mut own = [[[[l.splat(0.0); N]; N]; 2]; 2];
        for (own, j) in own.as_flattened_mut().iter_mut().zip([0, 1, 4, 5]) {
            for (i, own) in own.as_flattened_mut().iter_mut().enumerate() {
                let product = l.splat(2.0 * level::<N>(i / N) * level::<N>(i % N));
                *own = form.gram[j][j + 2].mul_add(product, costs[j][i / N] + costs[j + 2][i % N]);
            }
        }
        Self { l, form, own }
    }

    /// For each level of each coordinate, [`either`] over all the points that have it.
    #[inline(always)]
    pub(super) fn marginals<const SUM: bool>(&self) -> ByLevel<L::F, N> {
        let (l, never) = (self.l, self.l.splat(f32::INFINITY));
        let mut marginals = [[never; N]; COORDINATES];
        for half in 0..2 {
            let mut couples = [[[never; N]; N]; 2];
            self.visit::<SUM>(
                half,
                #[inline(always)]
                |re, im, cost| {
                    for (couple, i) in couples.iter_mut().zip([re, im]) {
                        let so_far = &mut couple.as_flattened_mut()[i];
                        *so_far = either::<L, SUM>(l, cost, *so_far);
                    }
                },
            );
            for (j, couple) in (4 * half..).zip(&couples) {
                for s in 0..N {
                    let mut column = [never; N];
                    for (cost, row) in column.iter_mut().zip(couple) {
                        *cost = row[s];
                    }
                    marginals[j][s] = any::<L, N, SUM>(l, couple[s]);
                    marginals[j + 2][s] = any::<L, N, SUM>(l, column);
                }
            }
        }
        marginals
    }

    /// Passes on each choice of the real and the imaginary couple of `half`, with its cost over all
    /// choices of the other half.
    #[inline(always)]
    fn visit<const SUM: bool>(&self, half: usize, mut visitor: impl FnMut(usize, usize, L::F)) {
        let (l, other) = (self.l, 1 - half);
        // What each couple adds to the distance for each step of the other half's four coordinates.
        let mut slopes = [[[[l.splat(0.0); 4]; N]; N]; 2];
        for (j, slopes) in (4 * half..).zip(&mut slopes) {
            for (i, slopes) in slopes.as_flattened_mut().iter_mut().enumerate() {
                let (s, t) = (l.splat(2.0 * level::<N>(i / N)), l.splat(2.0 * level::<N>(i % N)));
                for (k, slope) in (4 * other..).zip(slopes) {
                    *slope = self.form.gram[j][k].mul_add(s, self.form.gram[j + 2][k] * t);
                }
            }
        }
        let ([own_re, own_im], [rest_re, rest_im]) = (&self.own[half], &self.own[other]);
        for (re, a) in slopes[0].as_flattened().iter().enumerate() {
            for (im, b) in slopes[1].as_flattened().iter().enumerate() {
                let real = self.over_couple::<SUM>(rest_re, a[0] + b[0], a[2] + b[2]);
                let imaginary = self.over_couple::<SUM>(rest_im, a[1] + b[1], a[3] + b[3]);
                visitor(re, im, (own_re.as_flattened()[re] + own_im.as_flattened()[im]) + (real + imaginary));
            }
        }
    }

    #[inline(always)]
    pub(super) fn over_couple<const SUM: bool>(
        &self,
        own: &ByCouple<L::F, N>,
        first: L::F,
        second: L::F,
    ) -> L::F {
        let l = self.l;
        let mut rows = [first; N];
        for (s, row) in rows.iter_mut().enumerate() {
            let mut costs = own[s];
            for (t, cost) in costs.iter_mut().enumerate() {
                *cost = second.mul_add(l.splat(level::<N>(t)), *cost);
            }
            *row = first.mul_add(l.splat(level::<N>(s)), any::<L, N, SUM>(l, costs));
        }
        any::<L, N, SUM>(l, rows)
    }
}
