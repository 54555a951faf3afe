//! Multistage demapping of PAM with natural labels, and the information that its levels carry.
//!
//! Values are on the scale on which point j lies at j. Once a level's bit x is known, (u - x)/2 is the same problem
//! with half the points and a quarter of the noise.

use std::f64::consts::{LN_2, TAU};

use num_complex::Complex32;

use crate::simd::{Floats, LANES, Lanes, Words, kernel};

/// The mutual information in bits of so many equally likely points, `spacing` standard deviations apart.
pub fn information(points: usize, spacing: f64) -> f64 {
    const STEP: f64 = 0.125;
    let reach = (14.0 / spacing).ceil() as isize;
    let doubt = |sent: isize| -> f64 {
        let others = (-sent).max(-reach)..=(points as isize - 1 - sent).min(reach);
        let at = |noise: f64| {
            let ratios = others
                .clone()
                .map(|steps| steps as f64 * spacing)
                .map(|apart| (apart * (noise - apart / 2.0)).exp());
            ratios.sum::<f64>().ln() * (-noise * noise / 2.0).exp()
        };
        (-56..=56).map(|step| at(STEP * f64::from(step))).sum::<f64>() * STEP / TAU.sqrt() / LN_2
    };
    // The two halves are alike, and so are all points far from an end.
    let (half, outer) = (points as isize / 2, (points as isize / 2).min(reach));
    let inner = if half > outer { (half - outer) as f64 * doubt(outer) } else { 0.0 };
    (points as f64).log2() - 2.0 * ((0..outer).map(doubt).sum::<f64>() + inner) / points as f64
}

kernel! {
    /// Soft values of the lowest bit, from the nearest point and its neighbours, for a multiple of sixteen values.
    /// Each value's weight times `factor` is one over twice its noise power, and `scale` is the soft value of a nat.
    pub fn lowest_bit<L: Lanes>(
        l: L, points: usize, values: &[f32], weights: &[f32], factor: f32, scale: f32, llrs: &mut [i8],
    ) {
        let (zero, one, last, far) = (l.splat(0.0), l.splat(1.0), l.splat(points as f32 - 1.0), l.splat(1e6));
        for (at, llrs) in (0..).step_by(LANES).zip(llrs.as_chunks_mut::<LANES>().0) {
            let (value, weight) = (l.load(&values[at..]), l.load(&weights[at..]) * l.splat(factor));
            let nearest = value.max(zero).min(last).round_to_int();
            let (point, twice) = (nearest.to_float(), (value - nearest.to_float()) * l.splat(2.0));
            let above = point.if_less(last, weight * (one - twice), far);
            let below = zero.if_less(point, weight * (one + twice), far);
            // A parabola is within 0.05 of ln(1 + exp(-x)).
            let near = (above - below).abs().neg_mul_add(l.splat(1.0 / 3.2), one).max(zero);
            let size = (near * near).neg_mul_add(l.splat(0.67), above.min(below)) * l.splat(scale);
            let size = size.max(zero).min(l.splat(127.0));
            *llrs = (size.to_bits() ^ nearest.shl(31)).as_floats().round_to_int().to_bytes();
        }
    }

    /// The index of the point that is nearest to each of a multiple of sixteen values, among at most 128.
    pub fn nearest<L: Lanes>(l: L, points: usize, values: &[f32], indices: &mut [u8]) {
        let last = l.splat(points as f32 - 1.0);
        for (indices, &values) in indices.as_chunks_mut::<LANES>().0.iter_mut().zip(values.as_chunks().0) {
            *indices = bytemuck::cast(l.floats(values).max(l.splat(0.0)).min(last).round_to_int().to_bytes());
        }
    }

    /// Gives each cell's two parts as values, `scale` times as large and about `middle`, each with the cell's weight.
    pub fn split_cells<L: Lanes>(
        l: L, cells: (&[Complex32], &[f32]), scale: f32, middle: f32, values: &mut [f32], weights: &mut [f32],
    ) {
        for (value, part) in values.iter_mut().zip(bytemuck::cast_slice::<_, f32>(cells.0)) {
            *value = part * scale + middle;
        }
        let (vectors, rest) = cells.1[..cells.0.len()].as_chunks::<LANES>();
        let (pairs, last) = weights.split_at_mut(2 * LANES * vectors.len());
        for (pairs, &vector) in pairs.as_chunks_mut::<{ 2 * LANES }>().0.iter_mut().zip(vectors) {
            let (low, high) = l.floats(vector).zip(l.floats(vector));
            *pairs = bytemuck::cast([low.to_array(), high.to_array()]);
        }
        last.as_chunks_mut().0.iter_mut().zip(rest).for_each(|(pair, &weight)| *pair = [weight; 2]);
    }

    /// Folds in a Gaussian prior about `middle`, whose own weight is one. Its product with a value's likelihood is
    /// again Gaussian, so the points can from then on be taken as equally likely.
    pub fn with_gaussian_prior<L: Lanes>(_l: L, middle: f32, values: &mut [f32], weights: &mut [f32]) {
        for (value, weight) in values.iter_mut().zip(weights) {
            *weight += 1.0;
            *value -= (*value - middle) / *weight;
        }
    }

    /// Takes a level's bits out.
    pub fn peel<L: Lanes>(_l: L, bits: &[u8], values: &mut [f32]) {
        for (value, &bit) in values.iter_mut().zip(bits) {
            *value = 0.5 * (*value - f32::from(bit));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Simd;

    #[test]
    fn level_capacities_are_the_reference() {
        for (snr_db, expected) in
            [(10.0, &[0.5915, 0.9905][..]), (15.0, &[0.3829, 0.9578, 1.0]), (20.0, &[0.9008, 1.0, 1.0])]
        {
            let points = 1usize << expected.len();
            let spacing = (12.0 * 10f64.powf(snr_db / 10.0) / (points * points - 1) as f64).sqrt();
            let subset = |level: usize| information(points >> level, spacing * f64::from(1 << level));
            for (level, expected) in expected.iter().enumerate() {
                assert!(
                    (subset(level) - subset(level + 1) - expected).abs() < 1e-4,
                    "{snr_db} dB, level {level}"
                );
            }
        }
    }

    #[test]
    fn a_gaussian_prior_gives_the_soft_values_of_bayes_rule() {
        let (heard, factor): (Vec<f32>, f32) = ((0..160).map(|step| 0.06 * step as f32 - 1.3).collect(), 0.4);
        for simd in Simd::available() {
            let (mut values, mut weights, mut llrs) = (heard.clone(), [8.0; 160], [0; 160]);
            with_gaussian_prior(simd, 3.5, &mut values, &mut weights);
            lowest_bit(simd, 8, &values, &weights, factor, 10.0, &mut llrs);
            for (value, llr) in heard.iter().zip(llrs) {
                let chance = |j: f32| (-factor * (8.0 * (value - j).powi(2) + (j - 3.5).powi(2))).exp();
                let sum = |bit: u8| (bit..8).step_by(2).map(|j| chance(j.into())).sum::<f32>();
                let exact = (10.0 * (sum(0) / sum(1)).ln()).clamp(-127.0, 127.0);
                assert!((f32::from(llr) - exact).abs() < 1.1, "{simd}: {value} gives {llr}, not {exact}");
            }
        }
    }

    #[test]
    fn every_path_splits_cells_and_finds_their_nearest_points() {
        let cells: Vec<_> = (0..24u8).map(|step| Complex32::new(0.23, -0.11) * f32::from(step)).collect();
        let cell_weights: Vec<f32> = (0..24u8).map(f32::from).collect();
        for simd in Simd::available() {
            let (mut values, mut weights, mut indices) = ([0.0; 48], [0.0; 48], [0; 48]);
            split_cells(simd, (&cells, &cell_weights), 2.0, 3.4, &mut values, &mut weights);
            nearest(simd, 8, &values, &mut indices);
            for (at, part) in cells.iter().flat_map(|cell| [cell.re, cell.im]).enumerate() {
                let distance = |index: &u8| (2.0 * part + 3.4 - f32::from(*index)).abs().to_bits();
                assert_eq!(
                    (Some(indices[at]), weights[at]),
                    ((0..8).min_by_key(distance), cell_weights[at / 2]),
                    "{simd}"
                );
            }
        }
    }

    #[test]
    fn every_path_is_near_the_sum_over_all_points() {
        let values: Vec<f32> = (0..160).map(|step| 0.06 * step as f32 - 1.3).collect();
        for (simd, weight) in Simd::available().into_iter().flat_map(|simd| [(simd, 2.0), (simd, 9.0)]) {
            let mut llrs = [0; 160];
            lowest_bit(simd, 8, &values, &[1.0; 160], weight, 10.0, &mut llrs);
            for (value, llr) in values.iter().zip(llrs) {
                let sum = |bit| {
                    (bit..8).step_by(2).map(|j| (-weight * (value - j as f32).powi(2)).exp()).sum::<f32>()
                };
                let exact = (10.0 * (sum(0) / sum(1)).ln()).clamp(-127.0, 127.0);
                assert!((f32::from(llr) - exact).abs() < 1.1, "{simd}: {value} gives {llr}, not {exact}");
            }
        }
    }
}
