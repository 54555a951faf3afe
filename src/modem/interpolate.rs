//! Interpolation at nearly the input's own rate, clean enough for signals 100 dB apart.
//!
//! The filter is a Kaiser-windowed sinc of 48 taps, each a polynomial in the fraction of a sample
//! (Farrow, 1988). A run of outputs shares the taps at its middle and their derivatives. Within
//! ±0.405 of the rate the error is under -115 dB up to 100 ppm, and under -105 dB up to 1000 ppm.

use std::f64::consts::PI;

use num_complex::Complex32;

use super::resample::{kaiser, sinc};
use crate::simd::{Floats, LANES, Lanes, Simd, kernel};

/// Samples that an output needs on each side of its time.
pub(crate) const REACH: usize = 24;
const TAPS: usize = 2 * REACH;
const KAISER_BETA: f64 = 14.0;
const TERMS: usize = 10;
/// Outputs that share their taps.
const RUN: usize = 32;
const VECTORS: usize = 2 * RUN / LANES;
const WINDOW: usize = RUN + TAPS - 1;
/// Up to this drift the second derivative is negligible.
const STRAIGHT_DRIFT: f64 = 6e-5;

/// The coefficients of each power of (fraction - 1/2), lowest first.
type Polynomials = [[f32; TAPS]; TERMS];

#[derive(Clone, Debug)]
pub(crate) struct Interpolator {
    simd: Simd,
    polynomials: Box<Polynomials>,
}

impl Interpolator {
    pub(crate) fn new(simd: Simd) -> Self {
        let mut polynomials = Box::new([[0.0; TAPS]; TERMS]);
        for tap in 0..TAPS {
            let coefficients = fit(|x| {
                let time = tap as f64 - REACH as f64 + 0.5 - x;
                sinc(time) * kaiser(time / REACH as f64, KAISER_BETA)
            });
            polynomials.iter_mut().zip(coefficients).for_each(|(row, value)| row[tap] = value as f32);
        }
        Self { simd, polynomials }
    }

    /// `out[i]` is the input at time `start + i·step`, for a step within 0.001 of one. The input
    /// counts as zero beyond its ends.
    pub(crate) fn run(&self, input: &[Complex32], start: f64, step: f64, out: &mut [Complex32]) {
        interpolate(self.simd, &self.polynomials, input, start, step - 1.0, out);
    }
}

/// The polynomial through the Chebyshev nodes of ±1/2, by Newton's divided differences.
fn fit(function: impl Fn(f64) -> f64) -> [f64; TERMS] {
    let nodes: [f64; TERMS] = std::array::from_fn(|k| 0.5 * (PI * (k as f64 + 0.5) / TERMS as f64).cos());
    let mut values = nodes.map(function);
    for order in 1..TERMS {
        for k in (order..TERMS).rev() {
            values[k] = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - order]);
        }
    }
    for order in (0..TERMS - 1).rev() {
        for k in order..TERMS - 1 {
            values[k] -= nodes[order] * values[k + 1];
        }
    }
    values
}

kernel! {
    fn interpolate<L: Lanes>(
        l: L, polynomials: &Polynomials, input: &[Complex32], start: f64, drift: f64, out: &mut [Complex32],
    ) {
        let middle = (RUN - 1) as f64 / 2.0;
        // How far each float of a run lies from the fraction at the middle.
        let slips: [f32; 2 * RUN] = std::array::from_fn(|at| (((at / 2) as f64 - middle) * drift) as f32);
        let mut padded = [Complex32::ZERO; WINDOW];
        for (first, out) in (0..).step_by(RUN).zip(out.chunks_mut(RUN)) {
            let time = start.fract() + (first as f64 + middle) * drift;
            let from = start as isize + time.floor() as isize + first + 1 - REACH as isize;
            let window = match input.get(from as usize..).and_then(<[_]>::first_chunk) {
                Some(window) => window,
                None => {
                    for (at, sample) in (from..).zip(&mut padded) {
                        *sample = input.get(at as usize).copied().unwrap_or_default();
                    }
                    &padded
                }
            };
            let taps = taps(l, polynomials, (time - time.floor() - 0.5) as f32);
            let sums = if drift.abs() <= STRAIGHT_DRIFT {
                convolve::<L, false>(l, &taps, &slips, window)
            } else {
                convolve::<L, true>(l, &taps, &slips, window)
            };
            match out.first_chunk_mut() {
                Some(whole) => *whole = sums,
                None => out.copy_from_slice(&sums[..out.len()]),
            }
        }
    }
}

/// The taps, their slopes and half their second derivatives.
#[inline(always)]
fn taps<L: Lanes>(l: L, polynomials: &Polynomials, x: f32) -> [[f32; TAPS]; 3] {
    let (mut taps, x) = ([[0.0; TAPS]; 3], l.splat(x));
    for at in (0..TAPS).step_by(LANES) {
        let [mut value, mut slope, mut curve] = [l.splat(0.0); 3];
        for row in polynomials.iter().rev() {
            curve = curve.mul_add(x, slope);
            slope = slope.mul_add(x, value);
            value = value.mul_add(x, l.load(&row[at..]));
        }
        value.store(&mut taps[0][at..]);
        slope.store(&mut taps[1][at..]);
        curve.store(&mut taps[2][at..]);
    }
    taps
}

#[inline(always)]
fn convolve<L: Lanes, const CURVED: bool>(
    l: L,
    [values, slopes, curves]: &[[f32; TAPS]; 3],
    slips: &[f32; 2 * RUN],
    window: &[Complex32; WINDOW],
) -> [Complex32; RUN] {
    let window: &[f32] = bytemuck::cast_slice(window);
    let mut sums = [l.splat(0.0); VECTORS];
    for tap in 0..TAPS {
        let (value, slope, curve) = (l.splat(values[tap]), l.splat(slopes[tap]), l.splat(curves[tap]));
        for (vector, sum) in sums.iter_mut().enumerate() {
            let slip = l.load(&slips[vector * LANES..]);
            let slope = if CURVED { curve.mul_add(slip, slope) } else { slope };
            *sum = slope.mul_add(slip, value).mul_add(l.load(&window[2 * tap + vector * LANES..]), *sum);
        }
    }
    let mut out = [Complex32::ZERO; RUN];
    for (vector, sum) in sums.iter().enumerate() {
        sum.store(&mut bytemuck::cast_slice_mut(&mut out)[vector * LANES..]);
    }
    out
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64;

    use super::*;

    #[test]
    fn tones_come_out_at_the_right_times() {
        let drifts = [(0.0, -115.0), (6e-5, -115.0), (-5e-5, -115.0), (-1e-4, -115.0), (1e-3, -105.0)];
        for simd in Simd::available() {
            let interpolator = Interpolator::new(simd);
            for frequency in [-0.405, -0.39, 0.0, 0.13, 0.37, 0.4] {
                let tone = |time: f64| Complex64::cis(2.0 * PI * frequency * time);
                for (drift, limit_db) in drifts {
                    for (start, length) in [(24.0, 1001), (24.49, 2048), (30.97, 1500), (25.25, 7)] {
                        let time = |i: usize| start + i as f64 * (1.0 + drift);
                        let input: Vec<Complex32> = (0..=time(length - 1) as usize + REACH)
                            .map(|n| tone(n as f64))
                            .map(|x| Complex32::new(x.re as f32, x.im as f32))
                            .collect();
                        let mut out = vec![Complex32::ZERO; length];
                        interpolator.run(&input, start, 1.0 + drift, &mut out);
                        let error = |(i, y): (usize, &Complex32)| {
                            (Complex64::new(y.re.into(), y.im.into()) - tone(time(i))).norm_sqr()
                        };
                        let power = out.iter().enumerate().map(error).sum::<f64>() / length as f64;
                        // A few outputs at one end of a run are its worst.
                        let limit_db = limit_db + if length < RUN { 6.0 } else { 0.0 };
                        let db = 10.0 * power.log10();
                        assert!(db < limit_db, "{simd}, tone {frequency}, {drift} from {start}: {db} dB");
                    }
                }
            }
        }
    }
}
