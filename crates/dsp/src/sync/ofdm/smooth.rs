//! MMSE (Wiener) smoothing of a frequency response (Hoeher, Kaiser and Robertson, 1997).
//!
//! The echoes are taken as spread evenly about zero delay, which makes the weights real. A weak
//! pedestal across the prefix stands for echoes too faint to have been seen: it costs nothing at a
//! low SNR, and at a high one it lets them through.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use num_complex::Complex32;

use crate::modem::ofdm::Grid;
use crate::simd::{LANES, Lanes, Pair, Simd, kernel};

/// Subcarriers used on each side.
pub(super) const REACH: usize = 8;
const TAPS: usize = 2 * REACH + 1;
const PEDESTAL: f64 = 3e-3;

/// The weights for sixteen subcarriers side by side.
#[derive(PartialEq)]
#[repr(align(64))]
struct Weights([[f32; LANES]; TAPS]);

/// The real and the imaginary parts of a response, each with [`REACH`] zeros on both sides.
pub(super) type Padded = [Vec<f32>; 2];

pub(super) struct Filter {
    /// Only the band's edges and centre need weights of their own.
    kinds: Vec<Weights>,
    kind_of_vector: Vec<usize>,
    /// The mean weight that a subcarrier gives itself.
    pub(super) leverage: f32,
}

/// Filters for steps of spread and SNR, each designed when first needed.
#[derive(Default)]
pub(super) struct Filters(BTreeMap<(i32, i32), Filter>);

impl Filters {
    /// `spread` is in samples, and `snr` is that of the response to be smoothed.
    pub(super) fn get(&mut self, grid: &Grid, spread: f32, snr: f32) -> &Filter {
        // Half octaves of spread, rounded up, and steps of 6 dB.
        let width = (2.0 * (spread / grid.fft_size as f32).log2()).ceil().clamp(-14.0, 0.0) as i32;
        let quality = (0.5 * snr.log2()).round().clamp(0.0, 8.0) as i32;
        let design = || Filter::new(grid, (0.5 * f64::from(width)).exp2(), 4f64.powi(-quality));
        self.0.entry((width, quality)).or_insert_with(design)
    }
}

impl Filter {
    /// `width` is the spread over the FFT size.
    fn new(grid: &Grid, width: f64, noise: f64) -> Self {
        let pedestal = ((1.5 * grid.prefix as f64 + 4.0) / grid.fft_size as f64).min(1.0);
        let sinc = |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) };
        let correlation: [f64; TAPS] = std::array::from_fn(|apart| {
            sinc(width * apart as f64) + PEDESTAL * sinc(pedestal * apart as f64)
        });
        let is_used = |k: usize| grid.training.get(k).is_some_and(|point| *point != Complex32::ZERO);

        let mut solved: BTreeMap<[bool; TAPS], [f32; TAPS]> = BTreeMap::new();
        let mut filter = Self { kinds: Vec::new(), kind_of_vector: Vec::new(), leverage: 0.0 };
        for first in (0..grid.fft_size).step_by(LANES) {
            let mut weights = Weights([[0.0; LANES]; TAPS]);
            for lane in (0..LANES).filter(|lane| is_used(first + lane)) {
                let present = std::array::from_fn(|tap| is_used((first + lane + tap).wrapping_sub(REACH)));
                let mut mirrored: [bool; TAPS] = present;
                mirrored.reverse();
                // The band is symmetric, so one solution serves both of its sides.
                let side = present.min(mirrored);
                let mut column = *solved.entry(side).or_insert_with(|| solve(&correlation, noise, &side));
                if side != present {
                    column.reverse();
                }
                weights.0.iter_mut().zip(column).for_each(|(row, weight)| row[lane] = weight);
                filter.leverage += column[REACH] / grid.used.len() as f32;
            }
            let kind = filter.kinds.iter().position(|kind| *kind == weights).unwrap_or_else(|| {
                filter.kinds.push(weights);
                filter.kinds.len() - 1
            });
            filter.kind_of_vector.push(kind);
        }
        filter
    }

    pub(super) fn apply(&self, simd: Simd, padded: &Padded, smoothed: &mut [Complex32]) {
        apply(simd, self, padded, smoothed);
    }
}

/// Solves (R + noise·I)·w = r over the subcarriers that are present, and scales w to unit gain.
fn solve(correlation: &[f64; TAPS], noise: f64, present: &[bool; TAPS]) -> [f32; TAPS] {
    let mut rows = [[0.0; TAPS + 1]; TAPS];
    for (i, row) in rows.iter_mut().enumerate() {
        for j in (0..TAPS).filter(|&j| present[i] && present[j]) {
            row[j] = correlation[i.abs_diff(j)];
        }
        row[TAPS] = row[REACH];
        row[i] += noise;
    }
    let wanted = rows.map(|row| row[TAPS]);
    // The matrix is positive definite, so elimination needs no pivoting.
    for i in 0..TAPS {
        let pivot = rows[i].map(|value| value / rows[i][i]);
        for row in rows.iter_mut().filter(|row| row[i] != 0.0) {
            let factor = row[i];
            row.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= factor * pivot);
        }
        rows[i] = pivot;
    }
    let gain: f64 = rows.iter().zip(wanted).map(|(row, wanted)| row[TAPS] * wanted).sum();
    rows.map(|row| (row[TAPS] * correlation[0] / gain) as f32)
}

kernel! {
    fn apply<L: Lanes>(l: L, filter: &Filter, padded: &Padded, smoothed: &mut [Complex32]) {
        for (vector, &kind) in filter.kind_of_vector.iter().enumerate() {
            let (re, im) = (&padded[0][vector * LANES..][..LANES + TAPS - 1], &padded[1][vector * LANES..][..LANES + TAPS - 1]);
            let mut sums = [Pair::splat(l, Complex32::ZERO); 2];
            for (tap, &weights) in filter.kinds[kind].0.iter().enumerate() {
                let near = Pair { re: l.load(&re[tap..]), im: l.load(&im[tap..]) };
                sums[tap % 2] = near.scale_add(l.floats(weights), sums[tap % 2]);
            }
            (sums[0] + sums[1]).store(&mut smoothed[vector * LANES..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_passes_echoes_within_the_spread_and_stops_others() {
        let grid = Grid::new(128, 16, 640);
        let mut filters = Filters::default();
        for simd in Simd::available() {
            for (delay, passes) in [(0.0, true), (-3.5, true), (50.0, false)] {
                let echo = |k: usize| Complex32::cis(std::f32::consts::TAU * delay * k as f32 / 128.0);
                let mut padded = [(); 2].map(|()| vec![0.0; 128 + 2 * REACH]);
                grid.used
                    .iter()
                    .for_each(|&k| (padded[0][k + REACH], padded[1][k + REACH]) = (echo(k).re, echo(k).im));
                let mut smoothed = vec![Complex32::ZERO; 128];
                filters.get(&grid, 8.0, 1000.0).apply(simd, &padded, &mut smoothed);
                let wanted = |k: usize| if passes { echo(k) } else { Complex32::ZERO };
                let error: f32 =
                    grid.used.iter().map(|&k| (smoothed[k] - wanted(k)).norm_sqr() / 104.0).sum();
                assert!(error < if passes { 1e-3 } else { 0.02 }, "{simd} {delay} {error}");
            }
        }
    }
}
