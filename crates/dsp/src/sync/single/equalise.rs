//! A linear equaliser with a tap for each symbol, fitted by least squares to what its output should be.

use nalgebra::{Cholesky, SMatrix, SVector};
use num_complex::Complex32;

use super::planes::{Planes, View, ViewMut};
use crate::modem::pulse::{Matched, RUN, SAMPLES_PER_SYMBOL};
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

const TAPS: usize = 16;
/// Taps on earlier symbols, which cancel echoes. The others are on later ones.
const PAST: usize = 10;
/// This share of the input's power is added so that a clean signal with a narrow spectrum still has a solution.
const RIDGE: f32 = 1e-4;

/// What the taps explain of pure noise, in units of one symbol's, stays below this 49 times in 50.
const CHANCE: f32 = 27.0;

pub struct Equaliser {
    simd: Simd,
    /// The symbols, with at least a block more at each end.
    input: Planes,
    symbols: usize,
    /// It is only written once it differs from the input.
    output: Planes,
    has_output: bool,
    /// There are none while it passes its input as it is.
    taps: Option<[Complex32; TAPS]>,
}

impl Equaliser {
    pub fn new(simd: Simd) -> Self {
        Self {
            simd,
            input: Planes::default(),
            symbols: 0,
            output: Planes::default(),
            has_output: false,
            taps: None,
        }
    }

    /// Takes so many symbols, a multiple of sixteen, as [`Matched::run`] gives them. They are its output until it runs.
    pub fn load(&mut self, matched: &Matched, start: f64, clock_offset: f64, symbols: usize) {
        let ViewMut { re, im } = self.input.room((symbols + 2 * LANES).next_multiple_of(RUN));
        matched.run_apart(
            start - (SAMPLES_PER_SYMBOL * LANES) as f64 * (1.0 + clock_offset),
            clock_offset,
            re,
            im,
        );
        (self.symbols, self.has_output) = (symbols, false);
    }

    /// Learns from the `known` first symbols, a multiple of sixteen, and writes the first that it then gives.
    pub fn equalise(&mut self, known: &[Complex32], out: &mut [Complex32]) {
        let mut wanted = Planes::default();
        wanted.set(self.simd, known);
        self.train(wanted.view());
        self.run();
        let output = self.output();
        out.iter_mut().enumerate().for_each(|(symbol, out)| *out = output.get(symbol));
    }

    /// Makes it pass its input as it is.
    pub(super) fn reset(&mut self) {
        self.taps = None;
    }

    /// What the taps see of so many symbols, from the first tap of the first on.
    fn reach(&self, symbols: usize) -> View<'_> {
        self.input.view().part(LANES - PAST, symbols + TAPS)
    }

    pub(super) fn output(&self) -> View<'_> {
        if self.has_output { self.output.view() } else { self.input.view().part(LANES, self.symbols) }
    }

    /// Changes to it last until it is loaded or run.
    pub(super) fn output_mut(&mut self) -> ViewMut<'_> {
        let symbols = self.symbols;
        let mut output = self.output.room(symbols);
        if !std::mem::replace(&mut self.has_output, true) {
            output.copy_from(self.input.view().part(LANES, symbols));
        }
        output
    }

    /// Whether these errors of the first symbols, of power `noise`, follow the input more than chance would have it.
    pub(super) fn would_reduce(&self, errors: View<'_>, noise: f32) -> bool {
        let mut sums = correlate(self.simd, self.reach(errors.len()), errors);
        // A symbol's own noise is in both.
        sums[PAST] = Complex32::ZERO;
        let energy = energy(self.simd, self.input.view().part(LANES, errors.len()));
        sums.iter().map(Complex32::norm_sqr).sum::<f32>() > CHANCE * noise * energy
    }

    /// `wanted` is for the first symbols, a multiple of sixteen.
    pub(super) fn train(&mut self, wanted: View<'_>) {
        let (count, input) = (wanted.len(), self.reach(wanted.len()));
        let first = correlate(self.simd, input, input.part(0, count));
        // Down each diagonal, one product leaves the sum and one enters.
        let mut covariance = SMatrix::<Complex32, TAPS, TAPS>::zeros();
        for (lag, mut sum) in first.into_iter().enumerate() {
            sum += if lag == 0 { RIDGE * sum.re } else { 0.0 };
            for column in 0..TAPS - lag {
                covariance[(column + lag, column)] = sum;
                let product = |at: usize| input.get(at + lag).conj() * input.get(at);
                sum += product(count + column) - product(column);
                sum.im *= f32::from(lag > 0);
            }
        }
        let cross = SVector::from(correlate(self.simd, input, wanted));
        self.taps = Some(
            Cholesky::new(covariance).map_or([Complex32::ZERO; TAPS], |factors| factors.solve(&cross).into()),
        );
    }

    pub(super) fn run(&mut self) {
        self.has_output = self.taps.is_some();
        if let Some(taps) = &self.taps {
            let symbols = self.symbols;
            filter(
                self.simd,
                self.input.view().part(LANES - PAST, symbols + TAPS),
                taps,
                self.output.room(symbols),
            );
        }
    }

    /// The gain at a frequency in cycles per symbol.
    pub fn response(&self, turns: f32) -> Complex32 {
        let term = |(tap, weight): (usize, &Complex32)| {
            weight * Complex32::cis(std::f32::consts::TAU * turns * (tap as f32 - PAST as f32))
        };
        self.taps.map_or(Complex32::ONE, |taps| taps.iter().enumerate().map(term).sum())
    }
}

kernel! {
    fn energy<L: Lanes>(l: L, symbols: View<'_>) -> f32 {
        let mut sum = l.splat(0.0);
        for block in 0..symbols.blocks() {
            sum = sum + symbols.block(l, block).norm_sqr();
        }
        sum.sum()
    }

    /// Σ wanted[k]·conj(input[k + tap]).
    fn correlate<L: Lanes>(l: L, input: View<'_>, wanted: View<'_>) -> [Complex32; TAPS] {
        // So many taps share the loads of `wanted`, and their sums still fit the registers of AVX2.
        const TOGETHER: usize = 2;
        // Pieces this long stay in the nearest cache for all the taps.
        const PIECE: usize = 96 * LANES;
        let mut totals = [Complex32::ZERO; TAPS];
        for start in (0..wanted.len()).step_by(PIECE) {
            let wanted = wanted.part(start, PIECE.min(wanted.len() - start));
            for (group, totals) in totals.as_chunks_mut::<TOGETHER>().0.iter_mut().enumerate() {
                let first = start + group * TOGETHER;
                let inputs = [input.part(first, wanted.len()), input.part(first + 1, wanted.len())];
                let mut sums = [Pair::splat(l, Complex32::ZERO); TOGETHER];
                for block in 0..wanted.blocks() {
                    let a = wanted.block(l, block);
                    for (sum, input) in sums.iter_mut().zip(inputs) {
                        let b = input.block(l, block);
                        sum.re = a.re.mul_add(b.re, a.im.mul_add(b.im, sum.re));
                        sum.im = a.re.neg_mul_add(b.im, a.im.mul_add(b.re, sum.im));
                    }
                }
                for (total, sum) in totals.iter_mut().zip(sums) {
                    *total += sum.sum();
                }
            }
        }
        totals
    }

    fn filter<L: Lanes>(l: L, input: View<'_>, taps: &[Complex32; TAPS], out: ViewMut<'_>) {
        let mut out = out;
        for block in 0..out.view().blocks() {
            let (window, mut sums) = (input.part(block * LANES, LANES + TAPS), [Pair::splat(l, Complex32::ZERO); 2]);
            for (tap, &weight) in taps.iter().enumerate() {
                sums[tap % 2] = window.load(l, tap).mul_add(Pair::splat(l, weight), sums[tap % 2]);
            }
            out.set(block, sums[0] + sums[1]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::pulse::{REACH, Shaper};
    use crate::random::Random;

    #[test]
    fn every_path_learns_the_inverse_of_an_echo() {
        let (mut random, echo) = (Random::new(4), Complex32::new(0.2, -0.3));
        let sent: Vec<_> = (0..320).map(|_| Complex32::cis(7.0 * random.uniform() as f32)).collect();
        let received: Vec<_> =
            (0..320).map(|k| sent[k] + if k > 0 { echo * sent[k - 1] } else { Complex32::ZERO }).collect();
        for simd in Simd::available() {
            let (mut samples, mut matched, mut equaliser) =
                (Vec::new(), Matched::new(simd, 0.35), Equaliser::new(simd));
            Shaper::new(simd, 0.35, 0.5).shape(&received, &mut samples);
            matched.load(&samples, 0.0);
            equaliser.load(&matched, 2.0 * REACH as f64, 0.0, 320);
            let mut got = vec![Complex32::ZERO; 304];
            equaliser.equalise(&sent[..128], &mut got);
            assert!(got.iter().zip(&sent).all(|(got, sent)| (got - sent).norm() < 0.01), "{simd}");
            assert!((equaliser.response(0.25) * (1.0 - echo * Complex32::I) - 1.0).norm() < 0.01);
        }
    }
}
