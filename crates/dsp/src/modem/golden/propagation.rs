//! Approximate marginals by expectation propagation, at a cost that hardly grows with the constellation.
//!
//! A Gaussian *site* stands in for each coordinate's levels and priors. With the other seven sites, the channel says of
//! a coordinate what a linear MMSE detector would. Its own site is then refitted, so that it gives the mean and the variance
//! that its true levels would give. On a unitary channel the first pass is exact.

use super::COORDINATES;
use super::form::{Form, level};
use super::search::{ByLevel, any};
use crate::simd::{Floats, Lanes};

const PASSES: usize = 3;
/// A site moves this share of the way to its new fit.
const STEP: f32 = 0.7;
/// The limits of a site's precision: a constant, and a multiple of the channel's own. The lower one keeps a singular channel
/// solvable. The upper one keeps a wrong guess from passing for certain.
const SOFTEST: [f32; 2] = [0.01, 1e-5];
const FIRMEST: [f32; 2] = [1.0, 3.0];
/// The results are too confident on a channel that is not unitary, and a singular one's are scaled down by this share.
pub(super) const CAUTION: f32 = 0.2;

/// The cost `precision`·v² − 2·`pull`·v of a coordinate v.
#[derive(Clone, Copy)]
struct Gaussian<F> {
    precision: F,
    pull: F,
}

/// For each level of each coordinate, its cost in nats over all the points that have it, less a constant.
#[inline(always)]
pub(super) fn marginals<L: Lanes, const N: usize>(
    l: L,
    form: &Form<L::F>,
    priors: &ByLevel<L::F, N>,
) -> ByLevel<L::F, N> {
    let (zero, mut marginals) = (l.splat(0.0), *priors);
    let mut heard = [Gaussian { precision: zero, pull: zero }; COORDINATES];
    let mut sites = heard;
    for pass in 0..PASSES {
        let step = l.splat(if pass == 0 { 1.0 } else { STEP });
        for (j, site) in sites.iter_mut().enumerate() {
            let (mean, variance) = moments(l, marginals[j]);
            let least = form.gram[j][j].mul_add(l.splat(SOFTEST[1]), l.splat(SOFTEST[0]));
            let most = form.gram[j][j].mul_add(l.splat(FIRMEST[1]), l.splat(FIRMEST[0]));
            let precision = (l.splat(0.5) / variance - heard[j].precision).min(most).max(least);
            let pull = mean * (precision + heard[j].precision) - heard[j].pull;
            site.precision = (precision - site.precision).mul_add(step, site.precision);
            site.pull = (pull - site.pull).mul_add(step, site.pull);
        }
        let system = System::solve(l, form, &sites);
        for j in 0..COORDINATES {
            let precision = l.splat(1.0) / system.spreads[j];
            heard[j] = Gaussian {
                precision: (precision - sites[j].precision).max(zero),
                pull: system.means[j] * precision - sites[j].pull,
            };
            for (s, (marginal, prior)) in marginals[j].iter_mut().zip(priors[j]).enumerate() {
                let v = level::<N>(s);
                *marginal = heard[j]
                    .precision
                    .mul_add(l.splat(v * v), heard[j].pull.mul_add(l.splat(-2.0 * v), prior));
            }
        }
    }
    marginals
}

/// The mean and the variance of a coordinate whose levels have these costs.
#[inline(always)]
fn moments<L: Lanes, const N: usize>(l: L, costs: [L::F; N]) -> (L::F, L::F) {
    let (least, mut sums) = (any::<L, N, false>(l, costs), [l.splat(0.0); 3]);
    for (s, cost) in costs.into_iter().enumerate() {
        let (likelihood, v) = (l.exp((least - cost).max(l.splat(-30.0))), level::<N>(s));
        sums = [
            sums[0] + likelihood,
            likelihood.mul_add(l.splat(v), sums[1]),
            likelihood.mul_add(l.splat(v * v), sums[2]),
        ];
    }
    let inverse = l.splat(1.0) / sums[0];
    let mean = sums[1] * inverse;
    (mean, mean.neg_mul_add(mean, sums[2] * inverse).max(l.splat(1e-6)))
}

/// Gaussian elimination of A = G plus the sites' precisions, which gives A⁻¹ = WᵀD⁻¹W with W unit lower triangular.
struct System<F> {
    /// What is left of A from the diagonal on, and W before it.
    rows: [[F; COORDINATES]; COORDINATES],
    pulls: [F; COORDINATES],
    /// The diagonal of A⁻¹, and A⁻¹ times the pulls.
    spreads: [F; COORDINATES],
    means: [F; COORDINATES],
}

impl<F: Floats> System<F> {
    #[inline(always)]
    fn solve<L: Lanes<F = F>>(l: L, form: &Form<F>, sites: &[Gaussian<F>; COORDINATES]) -> Self {
        let zeros = [l.splat(0.0); COORDINATES];
        let mut system = Self { rows: form.gram, pulls: form.matched, spreads: zeros, means: zeros };
        for (j, site) in sites.iter().enumerate() {
            system.rows[j][j] = system.rows[j][j] + site.precision;
            system.pulls[j] = system.pulls[j] + site.pull;
        }
        // With the pivot a constant, the compiler unrolls the triangular loops.
        system.eliminate::<L, 0>(l);
        system.eliminate::<L, 1>(l);
        system.eliminate::<L, 2>(l);
        system.eliminate::<L, 3>(l);
        system.eliminate::<L, 4>(l);
        system.eliminate::<L, 5>(l);
        system.eliminate::<L, 6>(l);
        system.eliminate::<L, 7>(l);
        system
    }

    #[inline(always)]
    fn eliminate<L: Lanes<F = F>, const K: usize>(&mut self, l: L) {
        let (row, pull) = (self.rows[K], self.pulls[K]);
        let inverse = l.splat(1.0) / row[K];
        (self.spreads[K], self.means[K]) = (inverse, inverse * pull);
        for (j, &weight) in row[..K].iter().enumerate() {
            self.spreads[j] = (weight * inverse).mul_add(weight, self.spreads[j]);
            self.means[j] = (weight * inverse).mul_add(pull, self.means[j]);
        }
        for i in K + 1..COORDINATES {
            let factor = row[i] * inverse;
            self.pulls[i] = factor.neg_mul_add(pull, self.pulls[i]);
            for (j, (value, &above)) in self.rows[i].iter_mut().zip(&row).enumerate() {
                if j < K || j >= i {
                    *value = factor.neg_mul_add(above, *value);
                }
            }
            self.rows[i][K] = l.splat(0.0) - factor;
        }
    }
}
