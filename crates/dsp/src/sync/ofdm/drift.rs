//! Carrier and clock offsets, from how far each subcarrier turns between two known cells.
//!
//! A carrier offset turns all subcarriers alike, and a clock offset turns subcarrier k in proportion
//! to k. So the product of a cell and the conjugate of one Δt symbols before it has the phase
//! (common + slope·k)·Δt, whatever the channel. Both terms are fitted by Gauss-Newton steps.

use std::f32::consts::TAU;

use num_complex::Complex32;

use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// A step that turns no subcarrier by more than this, in cycles per symbol, leaves nothing for the next.
const SETTLED: f32 = 1e-5;

/// The phase drift: `common` is in cycles per symbol, and `slope` is that for each subcarrier from the
/// centre.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Drift {
    pub(super) common: f32,
    pub(super) slope: f32,
    pub(super) slope_variance: f32,
    /// The subcarrier, from the centre, at which the fit is surest.
    pub(super) pivot: f32,
}

/// Fits `products`, a row or more of `size` subcarriers (a power of two), each taken across `gaps` symbols.
pub(super) fn fit(simd: Simd, size: usize, products: &[Complex32], gaps: &[f32]) -> Drift {
    let mut drift = Drift::default();
    for step in 0..4 {
        let [weight, moment, spread, aligned, error, tilt, scatter] = sums(simd, size, products, gaps, drift);
        let pivot = moment / weight;
        let spread = spread - pivot * moment;
        if !(weight > 0.0 && spread > 0.0) {
            break;
        }
        // Noise lengthens the products without sharpening the fit: only their aligned part counts.
        let sharpness = TAU * (aligned / weight).max(0.5);
        if step == 0 && aligned < 0.7 * weight {
            // Far from the answer, the common turn must come first.
            let mean_gap = gaps.iter().copied().fold(0.0, f32::max);
            drift.common += (error * mean_gap).atan2(aligned) / (TAU * mean_gap);
            continue;
        }
        let slope = (tilt - pivot * error) / (sharpness * spread);
        let common = error / (sharpness * weight) - pivot * slope;
        // The variance is taken about the last step's pivot.
        let is_settled =
            (pivot - drift.pivot).abs() < 0.5 && common.abs() + slope.abs() * (size / 2) as f32 <= SETTLED;
        drift = Drift {
            common: drift.common + common,
            slope: drift.slope + slope,
            slope_variance: scatter / (sharpness * spread) / (sharpness * spread),
            pivot,
        };
        if is_settled {
            break;
        }
    }
    drift
}

kernel! {
    fn sums<L: Lanes>(l: L, size: usize, products: &[Complex32], gaps: &[f32], drift: Drift) -> [f32; 7] {
        let [mut weight, mut moment, mut spread, mut aligned, mut error, mut tilt, mut scatter] = [l.splat(0.0); 7];
        for at in (0..products.len()).step_by(LANES) {
            let k = l.ramp() + l.splat((at & (size - 1)) as f32 - (size / 2) as f32);
            let gap = l.load(&gaps[at..]);
            let turns = k.mul_add(l.splat(drift.slope), l.splat(drift.common)) * gap;
            let left = Pair::load(l, &products[at..]).mul_conj(Pair::turn(l, turns));
            let (strength, off) = (left.norm_sqr().sqrt() * gap * gap, left.im * gap);
            weight = weight + strength;
            moment = strength.mul_add(k, moment);
            spread = strength.mul_add(k * k, spread);
            aligned = left.re.mul_add(gap * gap, aligned);
            error = error + off;
            tilt = off.mul_add(k, tilt);
            let lever = off * (k - l.splat(drift.pivot));
            scatter = lever.mul_add(lever, scatter);
        }
        [weight.sum(), moment.sum(), spread.sum(), aligned.sum(), error.sum(), tilt.sum(), scatter.sum()]
    }

    /// Adds to `sum` the `weights` times each of `rows` times the conjugate of the row before it, which at first is
    /// `earlier`.
    pub(super) fn add_products<L: Lanes>(
        l: L, rows: &[Complex32], earlier: &[Complex32], weights: &[f32], sum: &mut [Complex32],
    ) {
        for at in (0..weights.len()).step_by(LANES) {
            let (mut earlier, mut total) = (Pair::load_mixed(l, &earlier[at..][..LANES]), Pair::splat(l, Complex32::ZERO));
            for row in rows.chunks_exact(weights.len()) {
                let later = Pair::load_mixed(l, &row[at..][..LANES]);
                (total, earlier) = (total + later.mul_conj(earlier), later);
            }
            let sum = &mut sum[at..][..LANES];
            total.scale_add(l.load(&weights[at..]).mix(), Pair::load_mixed(l, sum)).store_mixed(sum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_recovers_a_known_drift_under_a_lopsided_channel() {
        let (common, slope) = (0.02, -3e-4);
        let product =
            |k: usize| Complex32::from_polar(k as f32, TAU * 13.0 * (common + slope * (k as f32 - 32.0)));
        let products: Vec<_> = (0..64).map(product).collect();
        for simd in Simd::available() {
            let drift = fit(simd, 64, &products, &[13.0; 64]);
            assert!((drift.common - common).abs() < 1e-5 && (drift.slope - slope).abs() < 1e-6, "{drift:?}");
        }
    }
}
