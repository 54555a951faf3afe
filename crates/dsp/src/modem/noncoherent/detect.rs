//! Maximum-likelihood detection: the word with the least rᴴ·K⁻¹·r + ln det K.
//!
//! The metric is linear in the products r(i)·conj r(l). Those are formed once for sixteen received words,
//! and each codeword then costs one multiply-add for each.

use std::borrow::Cow;

use num_complex::Complex32;

use super::covariances::{Covariances, Entry, Group, place};
use super::statistics::MAX_LENGTH;
use super::{Codebook, Statistics, ln_determinant};
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, Words, kernel};
use crate::{Error, Result};

/// An LLR of [`WordDetector::detect`] is `round(LLR_SCALE * ln(P0 / P1))`, clamped to ±127.
///
/// This is not the LDPC decoder's [scale](crate::fec::ldpc::LLR_SCALE).
pub const LLR_SCALE: f32 = 6.0;

/// The codewords whose metrics are summed together, in registers.
const TOGETHER: usize = 4;

type Vector = [f32; LANES];

/// Aligned, so that no load straddles two cache lines.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Row(Vector);

/// What the detector assumes of the channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FadingModel {
    /// The detector uses all of the [`Statistics`], and so is maximum-likelihood (ML).
    Full,
    /// The detector takes the strongest path for constant within a word, as in the paper's equation (10), and the
    /// other paths for noise.
    Slow,
    /// The detector assumes that every path fades afresh for every symbol, so it compares only energies. It cannot
    /// tell words apart that differ only in their phases.
    Fast,
}

/// Detects the words of a [`Codebook`] without knowing the channel's gains.
#[derive(Clone, Debug)]
pub struct WordDetector {
    simd: Simd,
    model: FadingModel,
    codebook: Codebook,
    /// Symbols from one received word to the next.
    stride: usize,
    /// The symbols at the start of a received word that do not count.
    skipped: usize,
    /// For each sixteen codewords: their constants, then the weights of each product.
    weights: Vec<Row>,
    covariances: Covariances,
    /// The symbols that count, of sixteen received words.
    symbols: Vec<[Complex32; LANES]>,
    split: Vec<Entry>,
    products: Vec<Row>,
    metrics: Vec<Row>,
}

impl WordDetector {
    /// Makes a detector for words that are each followed by `postfix` silent symbols.
    ///
    /// Until [`set_statistics`](Self::set_statistics) is called it finds all words equally likely.
    ///
    /// # Errors
    ///
    /// If a word and its postfix together are longer than 64 symbols.
    pub fn new(simd: Simd, codebook: &Codebook, postfix: usize, model: FadingModel) -> Result<Self> {
        let room = MAX_LENGTH - codebook.length();
        if postfix > room {
            return Err(Error::invalid(format!(
                "a postfix of {postfix} symbols is too long; use at most {room}"
            )));
        }
        Ok(Self {
            simd,
            model,
            codebook: codebook.clone(),
            stride: codebook.length() + postfix,
            skipped: 0,
            weights: vec![Row::default(); codebook.words().len().div_ceil(LANES)],
            covariances: Covariances::new(simd, codebook),
            symbols: Vec::new(),
            split: Vec::new(),
            products: Vec::new(),
            metrics: vec![Row::default(); codebook.words().len().next_multiple_of(TOGETHER)],
        })
    }

    /// The number of symbols from one received word to the next, which includes the postfix.
    #[inline]
    pub fn word_symbols(&self) -> usize {
        self.stride
    }

    /// Adapts the detector to a channel. This inverts a matrix for each codeword, so call it only on a change.
    ///
    /// # Errors
    ///
    /// Unless the statistics' length is [`word_symbols`](Self::word_symbols).
    pub fn set_statistics(&mut self, statistics: &Statistics) -> Result<()> {
        let (length, stride) = (statistics.length(), self.stride);
        if length != stride {
            return Err(Error::invalid(format!(
                "the statistics span {length} symbols, but a word and its postfix have {stride}; make them equal"
            )));
        }
        let (statistics, skipped) = self.simplified(statistics);
        let used = statistics.length();
        for (words, group) in self.codebook.words().chunks(LANES).zip(&mut self.covariances.groups) {
            group.inverses.resize(place(used, 0), Entry::default());
            for (lane, word) in words.iter().enumerate() {
                let Some(factor) = statistics.covariance(word).cholesky() else { continue };
                let (logarithm, inverse) = (ln_determinant(factor.l_dirty()), factor.inverse());
                if logarithm.is_finite() {
                    group.logarithms[lane] = logarithm as f32;
                    let places = (0..used).flat_map(|row| (0..=row).map(move |column| (row, column)));
                    group
                        .inverses
                        .iter_mut()
                        .zip(places)
                        .for_each(|(entry, at)| entry.set_lane(lane, -inverse[at]));
                }
            }
        }
        self.take_weights(skipped, used);
        Ok(())
    }

    /// As [`set_statistics`](Self::set_statistics) for those of an estimator of this word length, in single precision. That
    /// is far faster, and holds up to an SNR of 50 dB.
    #[doc(hidden)]
    pub fn set_estimate(&mut self, statistics: &Statistics) {
        self.set_roughly(statistics, 0.0);
    }

    /// As [`set_estimate`](Self::set_estimate), but leaves out the places at a word's ends that together have less than
    /// the `neglected` share of the signal's energy. The cost of a word goes with the square of the places that are left.
    pub(crate) fn set_roughly(&mut self, statistics: &Statistics, neglected: f32) {
        let (statistics, skipped) = self.simplified(statistics);
        self.covariances.set_taps(&statistics);
        let mut places = 0..statistics.length();
        let mut spare = neglected * places.clone().map(|at| self.covariances.energy(at)).sum::<f32>();
        while places.len() > 1 && spare > 0.0 {
            let (first, last) =
                (self.covariances.energy(places.start), self.covariances.energy(places.end - 1));
            spare -= first.min(last);
            if spare > 0.0 {
                places =
                    if first < last { places.start + 1..places.end } else { places.start..places.end - 1 };
            }
        }
        self.covariances.invert(&statistics, places.clone());
        self.take_weights(skipped + places.start, places.len());
    }

    /// The statistics as the model sees them, and the symbols that it skips at the start of a word.
    fn simplified<'a>(&self, statistics: &'a Statistics) -> (Cow<'a, Statistics>, usize) {
        match self.model {
            FadingModel::Full => (Cow::Borrowed(statistics), 0),
            FadingModel::Slow => {
                let (path, delay) = statistics.strongest_path(self.codebook.length());
                (Cow::Owned(path), delay)
            }
            FadingModel::Fast => (Cow::Owned(statistics.memoryless()), 0),
        }
    }

    /// Takes the weights from the inverses, which are those of `used` symbols that follow the `skipped`.
    fn take_weights(&mut self, skipped: usize, used: usize) {
        let is_crossed = self.model != FadingModel::Fast;
        self.skipped = skipped;
        self.symbols.resize(used, [Complex32::ZERO; LANES]);
        self.split.resize(used, Entry::default());
        self.products.resize(if is_crossed { used * used } else { used }, Row::default());
        self.weights.clear();
        for Group { inverses, logarithms, .. } in &self.covariances.groups {
            self.weights.push(Row(*logarithms));
            self.weights.extend((0..used).map(|at| Row(inverses[place(at, at)].re.map(|part| -part))));
            for row in (0..used).filter(|_| is_crossed) {
                for Entry { re, im } in &inverses[place(row, 0)..place(row, row)] {
                    self.weights.push(Row(re.map(|part| -2.0 * part)));
                    self.weights.push(Row(im.map(|part| -2.0 * part)));
                }
            }
        }
    }

    /// Writes the likeliest label of each of n words, where n is the length of `labels`.
    ///
    /// `received` has one sample for each symbol, and starts with a word. Unless `llrs` is empty it gets the
    /// exact log-likelihood ratios, scaled by [`LLR_SCALE`], with positive for bit 0. Bit b of word k,
    /// counted from the label's most significant, is at index `b * n + k`.
    ///
    /// # Panics
    ///
    /// If `received` is shorter than n words with their postfixes, or `llrs` is neither empty nor long enough
    /// for all their bits.
    pub fn detect(&mut self, received: &[Complex32], labels: &mut [u8], llrs: &mut [i8]) {
        self.detect_with(received, None, &[], labels, llrs);
    }

    /// As [`detect`](Self::detect). `other` is a second antenna's detector and symbols, whose metrics add to these.
    /// `priors` is empty, or has a decoder's LLRs, laid out and scaled as `llrs`, which are then extrinsic.
    #[doc(hidden)]
    pub fn detect_with(
        &mut self,
        received: &[Complex32],
        other: Option<(&mut Self, &[Complex32])>,
        priors: &[i8],
        labels: &mut [u8],
        llrs: &mut [i8],
    ) {
        let count = labels.len();
        assert!(received.len() >= count * self.stride, "{count} words need {} symbols each", self.stride);
        self.detect_spaced(received, self.stride, other, priors, labels, llrs);
    }

    /// As [`detect_with`](Self::detect_with), for words that start `spacing` symbols apart.
    pub(crate) fn detect_spaced(
        &mut self,
        received: &[Complex32],
        spacing: usize,
        mut other: Option<(&mut Self, &[Complex32])>,
        priors: &[i8],
        labels: &mut [u8],
        llrs: &mut [i8],
    ) {
        let (count, words) = (labels.len(), self.codebook.words().len());
        let bits = if llrs.is_empty() { 0 } else { self.codebook.bits() };
        assert!(llrs.len() >= bits * count, "{count} words give {bits} LLRs each");
        let (mut soft, mut known) = ([[0; LANES]; 8], [[0.0; LANES]; 8]);
        for (first, labels) in (0..).step_by(LANES).zip(labels.chunks_mut(LANES)) {
            self.measure(&received[first * spacing..], spacing);
            if let Some((other, received)) = &mut other {
                other.measure(&received[first * spacing..], spacing);
                for (own, more) in self.metrics.iter_mut().zip(&other.metrics) {
                    own.0.iter_mut().zip(more.0).for_each(|(own, more)| *own += more);
                }
            }
            for (known, plane) in known.iter_mut().zip(priors.chunks(count)) {
                known
                    .iter_mut()
                    .zip(&plane[first..])
                    .for_each(|(nats, &prior)| *nats = f32::from(prior) / LLR_SCALE);
            }
            let best = decide(
                self.simd,
                &mut self.metrics[..words],
                &known[..priors.len() / count],
                &mut soft[..bits],
            );
            copy_lanes(bytemuck::cast(best), labels);
            for (bit, &soft) in soft[..bits].iter().enumerate() {
                copy_lanes(soft, &mut llrs[bit * count + first..][..labels.len()]);
            }
        }
    }

    /// Takes the metrics of the first sixteen words.
    fn measure(&mut self, received: &[Complex32], spacing: usize) {
        for lane in 0..LANES {
            set_lane(
                &mut self.symbols,
                lane,
                received.get(lane * spacing + self.skipped..).unwrap_or_default(),
            );
        }
        measure(
            self.simd,
            &self.symbols,
            &mut self.split,
            &self.weights,
            &mut self.products,
            &mut self.metrics,
        );
    }
}

/// Puts a word's symbols in one lane, a row each. They move as their eight bytes, which takes one instruction.
#[inline]
pub(super) fn set_lane(rows: &mut [[Complex32; LANES]], lane: usize, word: &[Complex32]) {
    let rows: &mut [[[u8; 8]; LANES]] = bytemuck::cast_slice_mut(rows);
    rows.iter_mut().zip(bytemuck::cast_slice(word)).for_each(|(row, &symbol)| row[lane % LANES] = symbol);
}

/// Writes as many of the sixteen as fit.
#[inline]
fn copy_lanes<T: Copy>(values: [T; LANES], out: &mut [T]) {
    match out.first_chunk_mut() {
        Some(whole) => *whole = values,
        None => out.copy_from_slice(&values[..out.len()]),
    }
}

kernel! {
    /// The products are the energies, and then, if there is room, the lower triangle's real and imaginary parts.
    fn measure<L: Lanes>(
        l: L, symbols: &[[Complex32; LANES]], split: &mut [Entry], weights: &[Row], products: &mut [Row], metrics: &mut [Row],
    ) {
        let (energies, crossed) = products.split_at_mut(symbols.len());
        for ((energy, split), symbol) in energies.iter_mut().zip(&mut *split).zip(symbols) {
            let symbol = Pair::load(l, symbol);
            (energy.0, *split) = (symbol.norm_sqr().to_array(), Entry::of(symbol));
        }
        let mut crossed = crossed.as_chunks_mut::<2>().0;
        for (row, later) in split.iter().enumerate() {
            let Some((own, rest)) = crossed.split_at_mut_checked(row) else { break };
            let later = later.get(l);
            for ([re, im], earlier) in own.iter_mut().zip(&*split) {
                let product = later.mul_conj(earlier.get(l));
                (re.0, im.0) = (product.re.to_array(), product.im.to_array());
            }
            crossed = rest;
        }
        for (metrics, weights) in metrics.chunks_mut(LANES).zip(weights.chunks_exact(1 + products.len())) {
            for (first, metrics) in (0..LANES).step_by(TOGETHER).zip(metrics.as_chunks_mut::<TOGETHER>().0) {
                let mut sums = [l.splat(0.0); TOGETHER];
                for (product, weights) in products.iter().zip(&weights[1..]) {
                    for (sum, &weight) in sums.iter_mut().zip(&weights.0[first..first + TOGETHER]) {
                        *sum = l.floats(product.0).mul_add(l.splat(weight), *sum);
                    }
                }
                for ((metric, sum), &constant) in metrics.iter_mut().zip(sums).zip(&weights[0].0[first..]) {
                    metric.0 = (sum + l.splat(constant)).to_array();
                }
            }
        }
    }

    /// Gives the best labels. With soft bits wanted, the metrics are used up.
    fn decide<L: Lanes>(l: L, metrics: &mut [Row], priors: &[Vector], soft: &mut [[i8; LANES]]) -> [i8; LANES] {
        for (bit, &prior) in priors.iter().rev().enumerate() {
            for (label, metric) in metrics.iter_mut().enumerate() {
                metric.0 = l.floats(prior).mul_add(l.splat((label >> bit & 1) as f32), l.floats(metric.0)).to_array();
            }
        }
        let (mut least, mut best) = (l.splat(f32::INFINITY), l.splat(0.0));
        for (label, metric) in metrics.iter().enumerate() {
            best = l.floats(metric.0).if_less(least, l.splat(f32::from(label as i8)), best);
            least = l.floats(metric.0).min(least);
        }
        if !soft.is_empty() {
            for metric in metrics.iter_mut() {
                metric.0 = l.exp(least - l.floats(metric.0)).to_array();
            }
        }
        // Each bit, from the last on, is summed out of the likelihoods, which halves their number.
        for (bit, soft) in soft.iter_mut().rev().enumerate() {
            let (mut zeros, mut ones) = (l.splat(0.0), l.splat(0.0));
            for rest in 0..metrics.len() >> (bit + 1) {
                let (zero, one) = (l.floats(metrics[2 * rest].0), l.floats(metrics[2 * rest + 1].0));
                (zeros, ones, metrics[rest].0) = (zeros + zero, ones + one, (zero + one).to_array());
            }
            let own = priors.iter().rev().nth(bit).copied().unwrap_or_default();
            let steps = (l.ln(zeros / ones) - l.floats(own)) * l.splat(LLR_SCALE);
            *soft = steps.max(l.splat(-127.0)).min(l.splat(127.0)).round_to_int().to_bytes();
        }
        best.round_to_int().to_bytes()
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;
    use crate::modem::noncoherent::{Matrix, bessel_j0};
    use crate::random::Random;

    #[test]
    fn the_metrics_are_the_reference_vector() {
        let mut taps = Matrix::zeros(6, 6);
        let diagonal = [0.56395, 0.06821, 0.05240, 0.00445, 0.0, 0.03118];
        diagonal.into_iter().enumerate().for_each(|(k, power)| taps[(k, k)].re = 88.9764 * power);
        for (k, shared) in [0.11074, 0.01879, 0.01038].into_iter().enumerate() {
            (taps[(k, k + 1)].re, taps[(k + 1, k)].re) = (88.9764 * shared, 88.9764 * shared);
        }
        let memory = Complex64::from(bessel_j0(std::f64::consts::TAU * 0.02));
        let correlation = (0..7).map(|lag| memory.powi(lag)).collect();
        let received = [(3., 0.), (1., 4.), (-1., 1.), (0., 1.), (0., 0.), (1., 0.), (0., -1.)];
        let statistics = Statistics { taps, early_taps: 0, correlation, noise: 1.0, place_noise: Vec::new() };
        for simd in Simd::available() {
            let mut detector =
                WordDetector::new(simd, &Codebook::named("v1").unwrap(), 5, FadingModel::Full).unwrap();
            detector.set_statistics(&statistics).unwrap();
            let mut label = [0];
            detector.detect(&received.map(|(re, im)| Complex32::new(re, im)), &mut label, &mut []);
            assert_eq!(label, [1]);
            for (metric, expected) in detector.metrics.iter().zip([17.5075, 13.7491, 22.5901, 25.5044]) {
                assert!((metric.0[0] - expected).abs() < 2e-3, "{simd}: {}", metric.0[0]);
            }
        }
    }

    #[test]
    fn an_estimate_gives_the_soft_bits_of_double_precision_and_only_empty_places_are_left_out() {
        let ((codebook, statistics), mut random) =
            (super::super::covariances::tests::example(0.3), Random::new(3));
        let received: Vec<_> =
            (0..21 * 7).map(|_| Complex32::new(random.normal() as f32, random.normal() as f32)).collect();
        let late = Statistics::rayleigh(&[0.0, 1.0, 0.0], 0.01, 0.3, 7).unwrap();
        for simd in Simd::available() {
            for (model, statistics, used) in [
                (FadingModel::Full, &statistics, 7),
                (FadingModel::Fast, &statistics, 7),
                (FadingModel::Slow, &statistics, 5),
                (FadingModel::Full, &late, 5),
            ] {
                let mut detector = WordDetector::new(simd, &codebook, 2, model).unwrap();
                let (mut exact, mut quick) = ([0; 5 * 21], [0; 5 * 21]);
                detector.set_roughly(statistics, 1e-3);
                assert_eq!(detector.symbols.len(), used);
                detector.detect(&received, &mut [0; 21], &mut quick);
                detector.set_statistics(statistics).unwrap();
                detector.detect(&received, &mut [0; 21], &mut exact);
                assert!(exact.iter().zip(quick).all(|(a, b)| a.abs_diff(b) <= 1), "{simd}, {model:?}");
            }
        }
    }

    #[test]
    fn the_slow_and_fast_forms_give_the_soft_bits_of_their_formulas() {
        let (codebook, gain, mut random) = (Codebook::named("v2").unwrap(), 0.7, Random::new(4));
        let received: Vec<_> =
            (0..21 * 9).map(|_| Complex64::new(random.normal(), random.normal())).collect();
        let metric = |model, r: &[Complex64], u: &[Complex64]| -> f64 {
            let (energy, pairs) = (u.iter().map(Complex64::norm_sqr).sum::<f64>(), r.iter().zip(u));
            if model == FadingModel::Slow {
                let matched: Complex64 = pairs.map(|(r, u)| r * u.conj()).sum();
                return (1.0 + gain * energy).ln() - matched.norm_sqr() / (1.0 / gain + energy);
            }
            pairs.map(|(r, u)| (r, 1.0 + gain * u.norm_sqr())).map(|(r, v)| r.norm_sqr() / v + v.ln()).sum()
        };
        // The one path arrives a symbol late.
        let statistics = Statistics::rayleigh(&[0.0, gain], 0.05, 1.0, 9).unwrap();
        let single: Vec<_> = received.iter().map(|r| Complex32::new(r.re as f32, r.im as f32)).collect();
        for (simd, model) in
            Simd::available().into_iter().flat_map(|s| [(s, FadingModel::Slow), (s, FadingModel::Fast)])
        {
            let (mut detector, mut llrs) =
                (WordDetector::new(simd, &codebook, 1, model).unwrap(), [0; 4 * 21]);
            detector.set_statistics(&statistics).unwrap();
            detector.detect(&single, &mut [0; 21], &mut llrs);
            for (index, &llr) in llrs.iter().enumerate() {
                let mut sums = [0.0; 2];
                for (label, word) in codebook.words().iter().enumerate() {
                    sums[label >> (3 - index / 21) & 1] +=
                        (-metric(model, &received[index % 21 * 9 + 1..], word)).exp();
                }
                let expected = (6.0 * (sums[0] / sums[1]).ln()).clamp(-127.0, 127.0);
                assert!((f64::from(llr) - expected).abs() < 0.51, "{simd}, {model:?}: {llr}, not {expected}");
            }
        }
    }
}
