//! The sums of r·rᴴ over the words that were taken for each codeword, and how they differ from its covariance.
//!
//! As in [`Covariances`], each lane has a codeword.

use num_complex::{Complex32, Complex64};

use super::covariances::{Covariances, Entry, Fading, Group, copy_row, dot, place};
use super::detect::set_lane;
use super::{Codebook, Matrix, Statistics};
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// The words of each codeword that are added in one pass over the sums.
const DEPTH: usize = 4;

/// What is kept for sixteen codewords.
struct Classes {
    /// The least-squares fit of the taps to a received word, row by row.
    fit: Vec<Entry>,
    counts: [f32; LANES],
    sums: Vec<Entry>,
}

pub(crate) struct Moments {
    simd: Simd,
    length: usize,
    classes: Vec<Classes>,
    /// Where the words that were taken for each codeword start.
    starts: Vec<Vec<usize>>,
    symbols: Vec<[Complex32; LANES]>,
    stacked: Vec<[Entry; DEPTH]>,
    fading: Fading,
    scratch: Vec<Entry>,
}

impl Moments {
    /// Only the sizes of the statistics matter.
    pub(crate) fn new(simd: Simd, codebook: &Codebook, shape: &Statistics) -> Self {
        let (length, taps) = (shape.length(), shape.taps.nrows());
        let classes = |words: &[Vec<Complex64>]| {
            let mut fit = vec![Entry::default(); taps * length];
            for (lane, word) in words.iter().enumerate() {
                let echoes = shape.echoes(word);
                let ridge = Matrix::from_diagonal_element(taps, taps, (0.01 * word.len() as f64).into());
                let factor = (echoes.ad_mul(&echoes) + ridge).cholesky().expect("the ridge is positive");
                let own = factor.solve(&echoes.adjoint());
                (0..fit.len()).for_each(|at| fit[at].set_lane(lane, own[(at / length, at % length)]));
            }
            Classes { fit, counts: [0.0; LANES], sums: vec![Entry::default(); place(length, 0)] }
        };
        Self {
            simd,
            length,
            classes: codebook.words().chunks(LANES).map(classes).collect(),
            starts: vec![Vec::new(); codebook.words().len()],
            symbols: vec![[Complex32::ZERO; LANES]; DEPTH * length],
            stacked: vec![Default::default(); length],
            fading: Fading::default(),
            scratch: vec![Entry::default(); place(length, 0) + (1 + taps) * length],
        }
    }

    /// Replaces the sums with those of words that start `spacing` symbols apart and have these labels.
    pub(crate) fn gather(&mut self, received: &[Complex32], spacing: usize, labels: &[u8]) {
        self.starts.iter_mut().for_each(Vec::clear);
        for (index, &label) in labels.iter().enumerate() {
            self.starts[usize::from(label)].push(index * spacing);
        }
        for (classes, starts) in self.classes.iter_mut().zip(self.starts.chunks(LANES)) {
            classes.sums.fill(Entry::default());
            classes.counts.iter_mut().zip(starts).for_each(|(count, starts)| *count = starts.len() as f32);
            for first in (0..starts.iter().map(Vec::len).max().unwrap_or(0)).step_by(DEPTH) {
                for (index, rows) in (first..).zip(self.symbols.chunks_exact_mut(self.length)) {
                    for (lane, starts) in starts.iter().enumerate() {
                        match starts.get(index) {
                            Some(&start) => set_lane(rows, lane, &received[start..]),
                            None => rows.iter_mut().for_each(|row| row[lane] = Complex32::ZERO),
                        }
                    }
                }
                add_products(self.simd, &self.symbols, &mut self.stacked, &mut classes.sums);
            }
        }
    }

    /// For each lag, the correlation of the sums, less their noise, with the steady covariances, and what that would be if
    /// the channel stood still.
    pub(crate) fn by_lag(
        &mut self,
        covariances: &Covariances,
        statistics: &Statistics,
    ) -> Vec<(Complex64, f64)> {
        let mut lags = vec![(Complex64::ZERO, 0.0); self.length];
        self.fading.set(statistics);
        for (classes, group) in self.classes.iter().zip(&covariances.groups) {
            correlate_lags(self.simd, classes, group, &self.fading.noise, &mut lags);
        }
        lags
    }

    /// What the covariances miss of the mean word, as a covariance of the taps.
    pub(crate) fn missed_taps(&mut self, covariances: &Covariances, statistics: &Statistics) -> Matrix {
        let taps = statistics.taps.nrows();
        let mut missed = Matrix::zeros(taps, taps);
        self.fading.set(statistics);
        for (classes, group) in self.classes.iter().zip(&covariances.groups) {
            project(self.simd, classes, group, &self.fading, &mut self.scratch, missed.as_mut_slice());
        }
        missed.unscale(self.starts.iter().map(Vec::len).sum::<usize>().max(1) as f64)
    }

    /// For each place, the power of K⁻¹·r and what K predicts for that. The inverses must be those of whole words.
    pub(crate) fn whitened(&mut self, covariances: &Covariances) -> Vec<(f64, f64)> {
        let mut places = vec![(0.0, 0.0); self.length];
        for (classes, group) in self.classes.iter().zip(&covariances.groups) {
            whiten(self.simd, classes, group, &mut self.scratch[..self.length], &mut places);
        }
        places
    }
}

#[inline(always)]
fn total<F: Floats>(value: Pair<F>) -> Complex64 {
    Complex64::new(value.re.sum().into(), value.im.sum().into())
}

kernel! {
    /// `symbols` has [`DEPTH`] words in each lane, one after another.
    fn add_products<L: Lanes>(l: L, symbols: &[[Complex32; LANES]], stacked: &mut [[Entry; DEPTH]], sums: &mut [Entry]) {
        for (word, symbols) in (0..DEPTH).zip(symbols.chunks_exact(stacked.len())) {
            for (stack, symbol) in stacked.iter_mut().zip(symbols) {
                stack[word] = Entry::of(Pair::load(l, symbol));
            }
        }
        for (row, &later) in stacked.iter().enumerate() {
            for (entry, earlier) in sums[place(row, 0)..=place(row, row)].iter_mut().zip(&*stacked) {
                let mut sum = entry.get(l);
                for (a, b) in later.iter().zip(earlier) {
                    let (a, b) = (a.get(l), b.get(l));
                    sum.re = a.im.mul_add(b.im, a.re.mul_add(b.re, sum.re));
                    sum.im = a.re.neg_mul_add(b.im, a.im.mul_add(b.re, sum.im));
                }
                *entry = Entry::of(sum);
            }
        }
    }

    fn correlate_lags<L: Lanes>(l: L, classes: &Classes, group: &Group, noise: &[f32], lags: &mut [(Complex64, f64)]) {
        let counts = l.floats(classes.counts);
        for (lag, out) in lags.iter_mut().enumerate() {
            let (mut seen, mut weight) = (Pair::splat(l, Complex32::ZERO), l.splat(0.0));
            for (row, &noise) in noise.iter().enumerate().skip(lag) {
                let (mut sum, steady) = (classes.sums[place(row, row - lag)].get(l), group.steady[place(row, row - lag)].get(l));
                if lag == 0 {
                    sum.re = counts.neg_mul_add(l.splat(noise), sum.re);
                }
                (seen, weight) = (seen + sum.mul_conj(steady), weight + steady.norm_sqr());
            }
            *out = (out.0 + total(seen), out.1 + f64::from((weight * counts).sum()));
        }
    }

    /// Adds F·(sums - count·K)·Fᴴ to `missed`, where F is the fit.
    fn project<L: Lanes>(l: L, classes: &Classes, group: &Group, fading: &Fading, scratch: &mut [Entry], missed: &mut [Complex64]) {
        let (length, less) = (fading.noise.len(), l.splat(0.0) - l.floats(classes.counts));
        let (miss, scratch) = scratch.split_at_mut(place(length, 0));
        let (row, halves) = scratch.split_at_mut(length);
        fading.apply(l, &group.steady, 0..length, miss);
        for (miss, sum) in miss.iter_mut().zip(&classes.sums) {
            *miss = Entry::of(miss.get(l).scale_add(less, sum.get(l)));
        }
        for index in 0..length {
            copy_row(l, miss, index, row);
            for (half, fit) in halves.chunks_exact_mut(length).zip(classes.fit.chunks_exact(length)) {
                half[index] = Entry::of(dot(l, fit, row));
            }
        }
        let taps = halves.len() / length;
        for (later, half) in halves.chunks_exact(length).enumerate() {
            for (earlier, fit) in classes.fit.chunks_exact(length).enumerate().take(later + 1) {
                let sum = total(dot(l, half, fit));
                if earlier == later {
                    missed[later * taps + later].re += sum.re;
                } else {
                    missed[earlier * taps + later] += sum;
                    missed[later * taps + earlier] += sum.conj();
                }
            }
        }
    }

    /// Adds the diagonals of K⁻¹·sums·K⁻¹ and of count·K⁻¹.
    fn whiten<L: Lanes>(l: L, classes: &Classes, group: &Group, inverse: &mut [Entry], places: &mut [(f64, f64)]) {
        for (index, (seen, predicted)) in places.iter_mut().enumerate() {
            copy_row(l, &group.inverses, index, inverse);
            let mut power = l.splat(0.0);
            for (row, own) in inverse.iter().enumerate() {
                let (own, crossed) = (own.get(l), dot(l, &classes.sums[place(row, 0)..place(row, row)], inverse));
                let energy = classes.sums[place(row, row)].get(l).re;
                power = own.re.mul_add(energy.mul_add(own.re, crossed.re + crossed.re), power);
                power = own.im.mul_add(energy * own.im - (crossed.im + crossed.im), power);
            }
            *seen += f64::from(power.sum());
            *predicted -= f64::from((inverse[index].get(l).re * l.floats(classes.counts)).sum());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::covariances::tests::example;
    use super::*;
    use crate::random::Random;

    #[test]
    fn every_path_gives_the_sums_of_the_formulas() {
        let ((codebook, statistics), mut random) = (example(0.1), Random::new(2));
        let labels: Vec<u8> = (0..90).map(|_| random.below(30) as u8).collect();
        let received: Vec<_> =
            (0..90 * 14).map(|_| Complex32::new(random.normal() as f32, random.normal() as f32)).collect();
        let (mut lags, mut missed, mut places) =
            ([(Complex64::ZERO, 0.0); 7], Matrix::zeros(4, 4), [(0.0, 0.0); 7]);
        for (&label, heard) in labels.iter().zip(received.chunks(14)) {
            let word = &codebook.words()[usize::from(label)];
            let heard =
                Matrix::from_fn(7, 1, |at, _| Complex64::new(heard[at].re.into(), heard[at].im.into()));
            let (product, steady) = (&heard * heard.adjoint(), statistics.steady_covariance(word));
            for at in (0..7).flat_map(|row| (0..=row).map(move |column| (row, column))) {
                let noise = if at.0 == at.1 { statistics.noise_at(at.0) } else { 0.0 };
                lags[at.0 - at.1].0 += (product[at] - noise) * steady[at].conj();
                lags[at.0 - at.1].1 += steady[at].norm_sqr();
            }
            let (echoes, covariance) = (statistics.echoes(word), statistics.covariance(word));
            let gram = echoes.ad_mul(&echoes) + Matrix::from_diagonal_element(4, 4, 0.05.into());
            let fit = gram.try_inverse().unwrap() * echoes.adjoint();
            missed += (&fit * (product - &covariance) * fit.adjoint()).unscale(90.0);
            let inverse = covariance.try_inverse().unwrap();
            for (at, (place, white)) in places.iter_mut().zip(&(&inverse * heard)).enumerate() {
                *place = (place.0 + white.norm_sqr(), place.1 + inverse[(at, at)].re);
            }
        }
        for simd in Simd::available() {
            let (mut moments, mut covariances) =
                (Moments::new(simd, &codebook, &statistics), Covariances::new(simd, &codebook));
            moments.gather(&received, 7, &[31; 9]);
            moments.gather(&received, 14, &labels);
            covariances.set_taps(&statistics);
            covariances.invert(&statistics, 0..7);
            for (got, expected) in moments.by_lag(&covariances, &statistics).into_iter().zip(lags) {
                assert!(
                    (got.0 - expected.0).norm() + (got.1 - expected.1).abs() < 1e-5 * lags[0].1,
                    "{simd}"
                );
            }
            assert!(
                (moments.missed_taps(&covariances, &statistics) - &missed).norm() < 1e-4 * missed.norm(),
                "{simd}"
            );
            for (got, expected) in moments.whitened(&covariances).into_iter().zip(places) {
                assert!((got.0 / expected.0 - 1.0).abs() + (got.1 / expected.1 - 1.0).abs() < 1e-3, "{simd}");
            }
        }
    }
}
