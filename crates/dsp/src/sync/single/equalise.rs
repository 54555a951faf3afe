//! A linear equaliser with a tap for each symbol, fitted by least squares to what its output should be.

use nalgebra::{Cholesky, SMatrix, SVector};
use num_complex::Complex32;

use crate::modem::level::mean_and_variance;
use crate::modem::pulse::{Matched, SAMPLES_PER_SYMBOL};
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

const TAPS: usize = 16;
/// Taps on earlier symbols, which cancel echoes. The others are on later ones.
const PAST: usize = 10;
/// This share of the input's power is added so that a clean signal with a narrow spectrum still has a solution.
const RIDGE: f32 = 1e-4;

/// What the taps explain of pure noise, in units of one symbol's, stays below this 49 times in 50.
const CHANCE: f32 = 27.0;

/// Real parts and imaginary parts, so that a load at any place needs no shuffle.
#[derive(Default)]
struct Planes([Vec<f32>; 2]);

pub struct Equaliser {
    simd: Simd,
    /// The input, from [`PAST`] symbols before the first symbol.
    input: Vec<Complex32>,
    planes: Planes,
    wanted: Planes,
    taps: [Complex32; TAPS],
}

impl Equaliser {
    pub fn new(simd: Simd) -> Self {
        let taps = [Complex32::ZERO; TAPS];
        Self { simd, input: Vec::new(), planes: Planes::default(), wanted: Planes::default(), taps }
    }

    /// Takes so many symbols, a multiple of sixteen, as [`Matched::run`] gives them. Returns them as they are.
    pub fn load(&mut self, matched: &Matched, start: f64, clock_offset: f64, symbols: usize) -> &[Complex32] {
        self.input.resize(symbols + TAPS, Complex32::ZERO);
        matched.run(
            start - (SAMPLES_PER_SYMBOL * PAST) as f64 * (1.0 + clock_offset),
            clock_offset,
            &mut self.input,
        );
        split(self.simd, &self.input, &mut self.planes);
        &self.input[PAST..][..symbols]
    }

    /// Makes it pass its input as it is.
    pub fn reset(&mut self) {
        self.taps = std::array::from_fn(|tap| f32::from(tap == PAST).into());
    }

    /// Whether these errors of the first symbols, of power `noise`, follow the input more than chance would have it.
    pub(crate) fn would_reduce(&mut self, errors: &[Complex32], noise: f32) -> bool {
        split(self.simd, errors, &mut self.wanted);
        let mut sums = correlate(self.simd, &self.planes, &self.wanted, errors.len());
        // A symbol's own noise is in both.
        sums[PAST] = Complex32::ZERO;
        let energy =
            mean_and_variance(self.simd, &self.input[PAST..][..errors.len()]).1 * errors.len() as f32;
        sums.iter().map(Complex32::norm_sqr).sum::<f32>() > CHANCE * noise * energy
    }

    /// `wanted` is for the first symbols, a multiple of sixteen.
    pub fn train(&mut self, wanted: &[Complex32]) {
        let (count, input) = (wanted.len(), &self.input);
        let first = correlate(self.simd, &self.planes, &self.planes, count);
        // Down each diagonal, one product leaves the sum and one enters.
        let mut covariance = SMatrix::<Complex32, TAPS, TAPS>::zeros();
        for (lag, mut sum) in first.into_iter().enumerate() {
            sum += if lag == 0 { RIDGE * sum.re } else { 0.0 };
            for column in 0..TAPS - lag {
                covariance[(column + lag, column)] = sum;
                let product = |at: usize| input[at + lag].conj() * input[at];
                sum += product(count + column) - product(column);
                sum.im *= f32::from(lag > 0);
            }
        }
        split(self.simd, wanted, &mut self.wanted);
        let cross = SVector::from(correlate(self.simd, &self.planes, &self.wanted, count));
        self.taps =
            Cholesky::new(covariance).map_or([Complex32::ZERO; TAPS], |factors| factors.solve(&cross).into());
    }

    pub fn run(&self, out: &mut [Complex32]) {
        filter(self.simd, &self.planes, &self.taps, out);
    }

    /// The gain at a frequency in cycles per symbol.
    pub fn response(&self, turns: f32) -> Complex32 {
        let term = |(tap, weight): (usize, &Complex32)| {
            weight * Complex32::cis(std::f32::consts::TAU * turns * (tap as f32 - PAST as f32))
        };
        self.taps.iter().enumerate().map(term).sum()
    }
}

impl Planes {
    #[inline(always)]
    fn from(&self, first: usize, count: usize) -> impl Iterator<Item = (&[f32; LANES], &[f32; LANES])> {
        let [re, im] = &self.0;
        re[first..][..count].as_chunks().0.iter().zip(im[first..][..count].as_chunks().0)
    }
}

kernel! {
    fn split<L: Lanes>(l: L, values: &[Complex32], planes: &mut Planes) {
        let [re, im] = &mut planes.0;
        re.resize(values.len(), 0.0);
        im.resize(values.len(), 0.0);
        for at in (0..values.len()).step_by(LANES) {
            let pair = Pair::load(l, &values[at..]);
            pair.re.store(&mut re[at..]);
            pair.im.store(&mut im[at..]);
        }
    }

    /// Σ wanted[k]·conj(input[k + tap]) over `count` places.
    fn correlate<L: Lanes>(l: L, input: &Planes, wanted: &Planes, count: usize) -> [Complex32; TAPS] {
        let mut sums = [Complex32::ZERO; TAPS];
        for (tap, total) in sums.iter_mut().enumerate() {
            let mut sum = Pair::splat(l, Complex32::ZERO);
            for (a, b) in wanted.from(0, count).zip(input.from(tap, count)) {
                let (a, b) = (Pair { re: l.floats(*a.0), im: l.floats(*a.1) }, Pair { re: l.floats(*b.0), im: l.floats(*b.1) });
                sum = sum + a.mul_conj(b);
            }
            *total = sum.sum();
        }
        sums
    }

    fn filter<L: Lanes>(l: L, input: &Planes, taps: &[Complex32; TAPS], out: &mut [Complex32]) {
        for at in (0..out.len()).step_by(LANES) {
            let (re, im) = (&input.0[0][at..][..LANES + TAPS], &input.0[1][at..][..LANES + TAPS]);
            let mut sums = [Pair::splat(l, Complex32::ZERO); 2];
            for (tap, &weight) in taps.iter().enumerate() {
                let value = Pair { re: l.load(&re[tap..]), im: l.load(&im[tap..]) };
                sums[tap % 2] = value.mul_add(Pair::splat(l, weight), sums[tap % 2]);
            }
            (sums[0] + sums[1]).store(&mut out[at..]);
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
            equaliser.train(&sent[..128]);
            let mut got = vec![Complex32::ZERO; 304];
            equaliser.run(&mut got);
            assert!(got.iter().zip(&sent).all(|(got, sent)| (got - sent).norm() < 0.01), "{simd}");
            assert!((equaliser.response(0.25) * (1.0 - echo * Complex32::I) - 1.0).norm() < 0.01);
        }
    }
}
