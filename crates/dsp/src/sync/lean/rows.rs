//! Kernels on cells that lie in rows of any length, such as a symbol's subcarriers.
//!
//! A row's last vector runs on into the next row. What it meets there is multiplied by zero, or is written again.

use num_complex::Complex32;

use super::smooth::Sample;
use crate::modem::lean::Grid;
use crate::simd::{Floats, LANES, Lanes, Pair, kernel};

/// Up to sixteen values, followed by zeros.
#[inline(always)]
fn load_some<L: Lanes>(l: L, values: &[f32]) -> L::F {
    if let Some(values) = values.first_chunk() {
        return l.floats(*values);
    }
    let mut padded = [0.0; LANES];
    padded[..values.len()].copy_from_slice(values);
    l.floats(padded)
}

/// Writes as many of the sixteen as fit.
#[inline(always)]
fn store_some<F: Floats>(values: F, out: &mut [f32]) {
    match out.first_chunk_mut() {
        Some(out) => *out = values.to_array(),
        None => out.copy_from_slice(&values.to_array()[..out.len()]),
    }
}

/// What undoes a delay, in samples, on sixteen subcarriers from `first` on.
#[inline(always)]
pub(super) fn advance<L: Lanes>(l: L, grid: &Grid, delay: f32, first: usize, turns: f32) -> Pair<L::F> {
    let frequencies = l.ramp() + l.splat(first as f32 - (grid.subcarriers / 2) as f32);
    Pair::turn(l, frequencies.mul_add(l.splat(delay / grid.fft_size as f32), l.splat(turns)))
}

/// One path of the channel.
pub(super) struct Shape {
    /// On each subcarrier, with a mean power of one, and then zeros up to whole vectors.
    pub(super) response: Vec<Complex32>,
    /// At each symbol.
    pub(super) gains: Vec<Complex32>,
}

kernel! {
    pub(super) fn total<L: Lanes>(l: L, values: &[f32]) -> f32 {
        let mut sum = l.splat(0.0);
        for values in values.chunks(LANES) {
            sum = sum + load_some(l, values);
        }
        sum.sum()
    }

    pub(super) fn energy<L: Lanes>(l: L, values: &[Complex32]) -> f32 {
        let mut sum = l.splat(0.0);
        for values in values.chunks(LANES) {
            sum = sum + Pair::load_mixed(l, values).norm_sqr();
        }
        sum.sum()
    }

    /// Writes what each cell shows of the channel, given the mean of its point, and its weight. A point that is unsure
    /// counts for less at a high `snr`. `trust` is for each subcarrier, and fills whole vectors.
    pub(super) fn sound<L: Lanes>(
        l: L, cells: &[Complex32], means: &[Complex32], trust: (&[f32], usize), snr: f32,
        values: &mut [Complex32], weights: &mut [f32],
    ) {
        let ((trust, size), one) = (trust, l.splat(1.0));
        for row in (0..means.len()).step_by(size) {
            for (at, trust) in (row..).step_by(LANES).zip(trust.as_chunks::<LANES>().0) {
                let (mean, trust) = (Pair::load_some(l, &means[at..]), l.floats(*trust));
                let doubt = (one - mean.norm_sqr()).max(l.splat(0.0));
                let factor = trust / (doubt * l.splat(snr)).mul_add(trust, one);
                Pair::load_some(l, &cells[at..]).mul_conj(mean).scale(factor).store_some(&mut values[at..]);
                store_some(mean.norm_sqr() * factor, &mut weights[at..]);
            }
        }
    }

    /// Writes the sum of so many rows of `values`, times `scale`, to `sums`. It may write on for part of a vector.
    pub(super) fn add_rows<L: Lanes>(
        l: L, values: &[Complex32], size: usize, rows: usize, scale: f32, sums: &mut [Complex32],
    ) {
        for k in (0..size).step_by(LANES) {
            let mut sum = Pair::splat(l, Complex32::ZERO);
            for row in 0..rows {
                sum = sum + Pair::load_mixed(l, &values[row * size + k..]);
            }
            sum.scale(l.splat(scale)).store_mixed(&mut sums[k..]);
        }
    }

    /// For each of sixteen paths, the energy of its correlation with each row, summed. Its delay in a row is its own
    /// in `delays`, plus its own in `slopes` times the row's time. The sums are by Horner's rule, for the even and the odd
    /// subcarriers side by side.
    pub(super) fn path_energies<L: Lanes>(
        l: L, grid: &Grid, rows: &[Complex32], times: &[f32], delays: [f32; LANES], slopes: [f32; LANES],
    ) -> [f32; LANES] {
        let mut energies = l.splat(0.0);
        for (row, &time) in rows.chunks_exact(grid.subcarriers).zip(times) {
            let delays = l.floats(slopes).mul_add(l.splat(time), l.floats(delays));
            let step = Pair::turn(l, delays * l.splat(1.0 / grid.fft_size as f32));
            // An error in its length would grow with each subcarrier.
            let step = step.scale(step.norm_sqr().neg_mul_add(l.splat(0.5), l.splat(1.5)));
            let (square, (pairs, last)) = (step * step, row.as_chunks());
            let mut even = Pair::splat(l, last.first().copied().unwrap_or_default());
            let mut odd = Pair::splat(l, Complex32::ZERO);
            for &[low, high] in pairs.iter().rev() {
                even = even.mul_add(square, Pair::splat(l, low));
                odd = odd.mul_add(square, Pair::splat(l, high));
            }
            energies = energies + odd.mul_add(step, even).norm_sqr();
        }
        energies.to_array()
    }

    /// Writes each row's correlation with a path whose delay grows by `slope` from row to row.
    pub(super) fn follow_delay<L: Lanes>(
        l: L, grid: &Grid, values: &[Complex32], delay: f32, slope: f32, out: &mut [Complex32],
    ) {
        let size = grid.subcarriers;
        for (time, (row, out)) in (0..values.len()).step_by(size).zip(out).enumerate() {
            let mut sum = Pair::splat(l, Complex32::ZERO);
            for k in (0..size).step_by(LANES) {
                let is_own = l.ramp().if_less(l.splat((size - k) as f32), l.splat(1.0), l.splat(0.0));
                let turn = advance(l, grid, delay + slope * time as f32, k, 0.0).scale(is_own);
                sum = Pair::load_some(l, &values[row + k..]).mul_add(turn, sum);
            }
            *out = sum.sum();
        }
    }

    /// Writes what each row shows of a path's gain, where `values` has had the path taken out.
    pub(super) fn project<L: Lanes>(
        l: L, values: &[Complex32], weights: &[f32], size: usize, path: &Shape, samples: &mut Vec<Sample>,
    ) {
        samples.clear();
        for (row, gain) in (0..).step_by(size).zip(&path.gains) {
            let (mut sum, mut weight) = (Pair::splat(l, Complex32::ZERO), l.splat(0.0));
            for (at, response) in (row..).step_by(LANES).zip(path.response.as_chunks::<LANES>().0) {
                let response = Pair::load(l, response);
                sum = sum + Pair::load_some(l, &values[at..]).mul_conj(response);
                weight = load_some(l, &weights[at..]).mul_add(response.norm_sqr(), weight);
            }
            let weight = weight.sum();
            samples.push((sum.sum() + gain * weight, weight));
        }
    }

    /// Takes out of `values` what a path has gained since its gains were `before`.
    pub(super) fn take_out<L: Lanes>(
        l: L, values: &mut [Complex32], weights: &[f32], size: usize, path: &Shape, before: &[Complex32],
    ) {
        for (k, response) in (0..).step_by(LANES).zip(path.response.as_chunks::<LANES>().0) {
            let response = Pair::load(l, response);
            for (at, (gain, before)) in (k..).step_by(size).zip(path.gains.iter().zip(before)) {
                let change = response * Pair::splat(l, before - gain);
                let value = Pair::load_some(l, &values[at..]);
                change.scale_add(load_some(l, &weights[at..]), value).store_some(&mut values[at..]);
            }
        }
    }

    /// Adds each cell's matched output to `sums`, and its gain to `snrs`, both times its subcarrier's weight. The
    /// weights fill whole vectors.
    pub(super) fn add_matched<L: Lanes>(
        l: L, cells: &[Complex32], paths: &[&Shape], weights: (&[f32], usize), sums: &mut [Complex32], snrs: &mut [f32],
    ) {
        let (weights, size) = weights;
        for (k, weight) in (0..).step_by(LANES).zip(weights.as_chunks::<LANES>().0) {
            for (symbol, at) in (k..cells.len()).step_by(size).enumerate() {
                let (mut response, weight) = (Pair::splat(l, Complex32::ZERO), l.floats(*weight));
                for path in paths {
                    response = Pair::load(l, &path.response[k..]).mul_add(Pair::splat(l, path.gains[symbol]), response);
                }
                let matched = Pair::load_some(l, &cells[at..]).mul_conj(response);
                matched.scale_add(weight, Pair::load_some(l, &sums[at..])).store_some(&mut sums[at..]);
                store_some(response.norm_sqr().mul_add(weight, load_some(l, &snrs[at..])), &mut snrs[at..]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::delays::{correlate, steering};
    use super::*;
    use crate::random::Random;
    use crate::simd::Simd;

    const ROWS: usize = 3;

    /// Calls `check` with random cells and weights, on every path and for rows shorter and longer than a vector.
    fn on_every_path(check: impl Fn(Simd, &Grid, &[Complex32], &[f32])) {
        let mut random = Random::new(1);
        for subcarriers in [7, 25, 33] {
            let grid = Grid { fft_size: 64, prefix: 8, subcarriers, preamble_symbols: 2 };
            let weights = Vec::from_iter((0..ROWS * subcarriers).map(|_| random.uniform() as f32));
            let cells = Vec::from_iter(
                weights.iter().map(|_| Complex32::new(random.normal() as f32, random.normal() as f32)),
            );
            Simd::available().into_iter().for_each(|simd| check(simd, &grid, &cells, &weights));
        }
    }

    fn assert_near(got: impl Into<Complex32>, wanted: impl Into<Complex32>) {
        let (got, wanted) = (got.into(), wanted.into());
        assert!((got - wanted).norm() < 1e-4 * (1.0 + wanted.norm()), "{got} is not {wanted}");
    }

    #[test]
    fn correlations_with_a_sloped_path_are_the_direct_sums() {
        on_every_path(|simd, grid, cells, _| {
            let rows = cells.chunks(grid.subcarriers).zip([0.0, 1.0, 2.0]);
            let wanted =
                Vec::from_iter(rows.map(|(row, time)| correlate(row, steering(grid, 0.4 * time - 2.5))));
            let mut got = [Complex32::ZERO; ROWS];
            follow_delay(simd, grid, cells, -2.5, 0.4, &mut got);
            got.into_iter().zip(&wanted).for_each(|(got, &wanted)| assert_near(got, wanted));
            let energies = path_energies(simd, grid, cells, &[0.0, 1.0, 2.0], [-2.5; LANES], [0.4; LANES]);
            assert_near(energies[9], wanted.iter().map(Complex32::norm_sqr).sum::<f32>());
            assert_near(energies[9], energy(simd, &wanted));
        });
    }

    #[test]
    fn no_row_is_touched_by_the_one_before() {
        on_every_path(|simd, grid, cells, weights| {
            let (size, padded) = (grid.subcarriers, grid.subcarriers.next_multiple_of(LANES));
            let (mut response, mut trust) = (cells[..size].to_vec(), weights[..size].to_vec());
            response.resize(padded, Complex32::ZERO);
            trust.resize(padded, 1.0);
            let (path, means) = (
                Shape { response, gains: cells[..ROWS].to_vec() },
                Vec::from_iter(weights.iter().map(Complex32::from)),
            );
            let (mut left, mut sums, mut snrs) = (cells.to_vec(), cells.to_vec(), weights.to_vec());
            let (mut values, mut sounded, mut samples) = (cells.to_vec(), weights.to_vec(), Vec::new());
            take_out(simd, &mut left, weights, size, &path, &[Complex32::ZERO; ROWS]);
            project(simd, &left, weights, size, &path, &mut samples);
            add_matched(simd, cells, &[&path], (&trust, size), &mut sums, &mut snrs);
            sound(simd, cells, &means, (&trust, size), 3.0, &mut values, &mut sounded);
            for (at, (&cell, &weight)) in cells.iter().zip(weights).enumerate() {
                let (channel, trust) = (path.gains[at / size] * path.response[at % size], trust[at % size]);
                assert_near(left[at], cell - channel * weight);
                assert_near(sums[at], cell + cell * channel.conj() * trust);
                assert_near(snrs[at], weight + channel.norm_sqr() * trust);
                let factor = weight * trust / (1.0 + (1.0 - weight * weight) * 3.0 * trust);
                assert_near(values[at], cell * factor);
                assert_near(sounded[at], weight * factor);
            }
            for (sample, row) in samples.iter().zip(cells.chunks(size)) {
                assert_near(sample.0, correlate(row, path.response.iter().copied()));
            }
        });
    }
}
