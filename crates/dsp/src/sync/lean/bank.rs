//! Sixteen matched filters at once, for carrier offsets one bin apart.
//!
//! Each lane has its own inverse FFT, by decimation in frequency with radix 4, so nothing moves between lanes. The last
//! pass is never stored, since only the powers that pass a limit are wanted.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use crate::simd::{Floats, LANES, Lanes, Pair, Parts, Simd, butterfly, kernel};

pub(super) struct Bank {
    simd: Simd,
    /// The spectrum of what the filters match.
    reference: Vec<Complex32>,
    /// Each butterfly's three factors, for one pass after another.
    twiddles: Vec<[Complex32; 3]>,
    /// The position that the transform leaves in each place, and the power to pass there.
    positions: Vec<usize>,
    limits: Vec<f32>,
    /// For each antenna, before the last pass: at each place, one value of each filter.
    outputs: Vec<Vec<Parts>>,
}

/// The lengths that the passes with twiddles split in four. What they leave has a length of 2 or 4.
fn spans(size: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(size), |span| Some(span / 4)).take_while(|&span| span > 4)
}

impl Bank {
    /// The length of `reference` is a power of two, from 16 on.
    pub(super) fn new(simd: Simd, reference: Vec<Complex32>, antennas: usize) -> Self {
        let size = reference.len();
        let factors = |span: usize| {
            let turn = move |steps: usize| Complex64::cis(TAU * steps as f64 / span as f64);
            (0..span / 4)
                .map(move |k| [k, 2 * k, 3 * k].map(turn).map(|z| Complex32::new(z.re as f32, z.im as f32)))
        };
        let place = |position: usize| {
            let (place, rest) = spans(size)
                .fold((0, position), |(place, rest), span| (place + rest % 4 * span / 4, rest / 4));
            place + rest
        };
        let mut positions = vec![0; size];
        (0..size).for_each(|position| positions[place(position)] = position);
        Self {
            simd,
            reference,
            twiddles: spans(size).flat_map(factors).collect(),
            positions,
            limits: vec![f32::INFINITY; size],
            outputs: vec![vec![Parts::default(); size]; antennas],
        }
    }

    /// Filters one antenna's block. The parts of its spectrum go on for 15 bins more, and lane i starts i bins into them.
    pub(super) fn filter(&mut self, antenna: usize, re: &[f32], im: &[f32]) {
        filter(self.simd, re, im, &self.reference, &self.twiddles, &mut self.outputs[antenna]);
    }

    /// Sets the power to pass at each of the first positions. The others are not wanted.
    pub(super) fn set_limits(&mut self, limits: &[f32]) {
        for (limit, &position) in self.limits.iter_mut().zip(&self.positions) {
            *limit = limits.get(position).copied().unwrap_or(f32::INFINITY);
        }
    }

    /// Gives the position, the lane and the power, summed over the antennas, of each output that passes its limit.
    pub(super) fn for_each_over(&self, mut take: impl FnMut(usize, usize, f32)) {
        let (mut powers, mut first) = ([[0.0; LANES]; LANES], 0);
        while let Some(run) = next_run_over(self.simd, &self.outputs, &self.limits, first, &mut powers) {
            for (place, powers) in (run * LANES..).zip(&powers) {
                let over = powers.iter().enumerate().filter(|&(_, &power)| power > self.limits[place]);
                over.for_each(|(lane, &power)| take(self.positions[place], lane, power));
            }
            first = run + 1;
        }
    }
}

/// The inverse DFT of four values.
#[inline(always)]
fn inverse<F: Floats>(values: [Pair<F>; 4]) -> [Pair<F>; 4] {
    let [a, b, c, d] = butterfly(values);
    [a, d, c, b]
}

#[inline(always)]
fn twiddle<L: Lanes>(l: L, values: [Pair<L::F>; 4], factors: &[Complex32; 3], out: [&mut Parts; 4]) {
    let [a, b, c, d] = out;
    *a = Parts::of(values[0]);
    *b = Parts::of(values[1] * Pair::splat(l, factors[0]));
    *c = Parts::of(values[2] * Pair::splat(l, factors[1]));
    *d = Parts::of(values[3] * Pair::splat(l, factors[2]));
}

#[inline(always)]
fn quarters(points: &mut [Parts]) -> impl Iterator<Item = [&mut Parts; 4]> {
    let quarter = points.len() / 4;
    let (low, high) = points.split_at_mut(2 * quarter);
    let ((a, b), (c, d)) = (low.split_at_mut(quarter), high.split_at_mut(quarter));
    a.iter_mut().zip(b).zip(c.iter_mut().zip(d)).map(|((a, b), (c, d))| [a, b, c, d])
}

#[inline(always)]
fn product<L: Lanes>(l: L, re: &[f32], im: &[f32], reference: &[Complex32], k: usize) -> Pair<L::F> {
    Pair { re: l.load(&re[k..k + LANES]), im: l.load(&im[k..k + LANES]) }
        .mul_conj(Pair::splat(l, reference[k]))
}

#[inline(always)]
fn add_power<F: Floats>(value: Pair<F>, sum: F) -> F {
    value.re.mul_add(value.re, value.im.mul_add(value.im, sum))
}

kernel! {
    fn filter<L: Lanes>(
        l: L, re: &[f32], im: &[f32], reference: &[Complex32], twiddles: &[[Complex32; 3]], points: &mut [Parts],
    ) {
        let (span, im) = (points.len() / 4, &im[..re.len()]);
        let (factors, twiddles) = twiddles.split_at(span);
        for (k, (out, factors)) in quarters(points).zip(factors).enumerate() {
            let products = [
                product(l, re, im, reference, k),
                product(l, re, im, reference, k + span),
                product(l, re, im, reference, k + 2 * span),
                product(l, re, im, reference, k + 3 * span),
            ];
            twiddle(l, inverse(products), factors, out);
        }
        // A quarter stays in the cache through all its passes.
        for quarter in points.chunks_exact_mut(span) {
            let (mut span, mut twiddles) = (span, twiddles);
            while span > 4 {
                for part in quarter.chunks_exact_mut(span) {
                    for (out, factors) in quarters(part).zip(twiddles) {
                        let values = [out[0].get(l), out[1].get(l), out[2].get(l), out[3].get(l)];
                        twiddle(l, inverse(values), factors, out);
                    }
                }
                span /= 4;
                twiddles = &twiddles[span..];
            }
        }
    }

    /// Makes the last pass on sixteen places at a time, from run `first` on, until one of their `powers` passes its limit.
    fn next_run_over<L: Lanes>(
        l: L, outputs: &[Vec<Parts>], limits: &[f32], first: usize, powers: &mut [[f32; LANES]; LANES],
    ) -> Option<usize> {
        let has_pairs_left = limits.len().ilog2() % 2 == 1;
        for (run, limits) in limits.as_chunks::<LANES>().0.iter().enumerate().skip(first) {
            let mut most = l.splat(0.0);
            for at in (0..LANES / 4).map(|four| 4 * four) {
                let mut sums = [l.splat(0.0); 4];
                for output in outputs {
                    let points = &output[run * LANES + at..][..4];
                    let [a, b, c, d] = [points[0].get(l), points[1].get(l), points[2].get(l), points[3].get(l)];
                    let [a, b, c, d] = if has_pairs_left { [a + b, a - b, c + d, c - d] } else { inverse([a, b, c, d]) };
                    sums = [add_power(a, sums[0]), add_power(b, sums[1]), add_power(c, sums[2]), add_power(d, sums[3])];
                }
                for (place, &sum) in (at..).zip(&sums) {
                    powers[place] = sum.to_array();
                    most = (sum - l.splat(limits[place])).max(most);
                }
            }
            if most.sum() > 0.0 {
                return Some(run);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::fft::Fft;
    use crate::random::Random;

    #[test]
    fn on_every_path_each_lane_is_the_inverse_fft_of_its_shifted_product() {
        let mut random = Random::new(1);
        for size in [32, 64, 128, 256] {
            let mut draw = |count: usize| Vec::from_iter((0..count).map(|_| random.normal() as f32));
            let (re, im) = (draw(size + LANES), draw(size + LANES));
            let reference =
                Vec::from_iter(draw(2 * size).chunks(2).map(|parts| Complex32::new(parts[0], parts[1])));
            for simd in Simd::available() {
                let mut bank = Bank::new(simd, reference.clone(), 2);
                (0..2).for_each(|antenna| bank.filter(antenna, &re, &im));
                let mut powers = vec![[0.0; LANES]; size];
                bank.set_limits(&vec![0.0; size]);
                bank.for_each_over(|at, lane, power| powers[at][lane] = power);
                for lane in 0..LANES {
                    let product = |k: usize| Complex32::new(re[k + lane], im[k + lane]) * reference[k].conj();
                    let mut wanted = Vec::from_iter((0..size).map(product));
                    Fft::inverse(Simd::SCALAR, size).process(&mut wanted);
                    let error = |at: usize| (powers[at][lane] - 2.0 * wanted[at].norm_sqr()).abs();
                    assert!((0..size).all(|at| error(at) < 1e-3 * size as f32), "{simd}, {size}");
                }
                let highest = |at: usize| powers[at].into_iter().fold(0.0, f32::max);
                let (limit, mut over) =
                    (|at: usize| highest(at) * if at == 21 { 0.9999 } else { 1.0 }, Vec::new());
                bank.set_limits(&Vec::from_iter((0..size - 5).map(limit)));
                bank.for_each_over(|at, _, power| over.push((at, power)));
                assert_eq!(over, [(21, highest(21))], "{simd}");
            }
        }
    }
}
