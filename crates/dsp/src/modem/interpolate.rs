//! Interpolation at nearly the input's own rate, clean enough for signals 100 dB apart.
//!
//! The filter is a Kaiser-windowed sinc of 48 taps, each a polynomial in the fraction of a sample
//! (Farrow, 1988). A run of outputs shares the taps at its middle and their derivatives. Within
//! ±0.405 of the rate the error is under -115 dB up to 100 ppm, and under -105 dB up to 1000 ppm.
//! Shorter filters serve where only a small slip has to be undone.

use std::f64::consts::PI;

use num_complex::Complex32;

use super::resample::{kaiser, sinc};
use crate::simd::{Floats, LANES, Lanes, Simd, as_samples, kernel};

/// Samples that an output needs on each side of its time.
pub const REACH: usize = 24;
const TAPS: usize = 2 * REACH;
const KAISER_BETA: f64 = 14.0;
/// For each sample of its reach, a filter leaves this much less of the error that a slip of under half a
/// sample makes, in a spectrum that is flat up to ±0.405 of the rate, down to a floor of -120 dB.
pub(crate) const DB_PER_REACH: f64 = 5.4;
const TERMS: usize = 10;
/// Outputs that share their taps.
const RUN: usize = 32;
const VECTORS: usize = 2 * RUN / LANES;
const WINDOW: usize = RUN + TAPS - 1;
/// Up to this part of a sample from where the taps were taken, their second derivative is negligible.
const STRAIGHT_SLIP: f64 = 9.4e-4;

/// The coefficients of each power of (fraction - 1/2), lowest first.
type Polynomials = [[f32; TAPS]; TERMS];

#[derive(Clone, Debug)]
pub struct Interpolator {
    simd: Simd,
    reach: usize,
    polynomials: Box<Polynomials>,
}

impl Interpolator {
    pub fn new(simd: Simd) -> Self {
        Self::with_reach(simd, REACH)
    }

    pub(crate) fn with_reach(simd: Simd, reach: usize) -> Self {
        let mut polynomials = Box::new([[0.0; TAPS]; TERMS]);
        for tap in 0..2 * reach {
            let coefficients = fit(|x| {
                let time = tap as f64 - reach as f64 + 0.5 - x;
                sinc(time) * kaiser(time / reach as f64, KAISER_BETA * reach as f64 / REACH as f64)
            });
            polynomials.iter_mut().zip(coefficients).for_each(|(row, value)| row[tap] = value as f32);
        }
        Self { simd, reach, polynomials }
    }

    /// `out[i]` is the input at time `start + i·step`, for a step within 0.001 of one. The input
    /// counts as zero beyond its ends.
    pub fn run(&self, input: &[Complex32], start: f64, step: f64, out: &mut [Complex32]) {
        interpolate(self.simd, self, input, start, step - 1.0, out);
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
        l: L, filter: &Interpolator, input: &[Complex32], start: f64, drift: f64, out: &mut [Complex32],
    ) {
        let middle = (RUN - 1) as f64 / 2.0;
        // How far each float of a run lies from the fraction at the middle.
        let slips: [f32; 2 * RUN] = std::array::from_fn(|at| (((at / 2) as f64 - middle) * drift) as f32);
        // Runs share their taps while the fraction stays this near.
        let (room, count) = (STRAIGHT_SLIP - middle * drift.abs(), 2 * filter.reach);
        let (mut padded, mut taps, mut anchor) = ([Complex32::ZERO; WINDOW], [[0.0; TAPS]; 3], f64::INFINITY);
        for (first, out) in (0..).step_by(RUN).zip(out.chunks_mut(RUN)) {
            let time = start.fract() + (first as f64 + middle) * drift;
            let from = start as isize + time.floor() as isize + first + 1 - filter.reach as isize;
            let window = match input.get(from as usize..).and_then(<[_]>::first_chunk) {
                Some(window) => window,
                None => {
                    for (at, sample) in (from..).zip(&mut padded) {
                        *sample = input.get(at as usize).copied().unwrap_or_default();
                    }
                    &padded
                }
            };
            let x = time - time.floor() - 0.5;
            if (x - anchor).abs() > room {
                anchor = x;
                evaluate(l, filter, x as f32, &mut taps);
            }
            let offset = (x - anchor) as f32;
            let sums = if drift == 0.0 {
                convolve::<L, 0>(l, &taps, count, &slips, offset, window)
            } else if room >= 0.0 {
                convolve::<L, 1>(l, &taps, count, &slips, offset, window)
            } else {
                convolve::<L, 2>(l, &taps, count, &slips, offset, window)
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
fn evaluate<L: Lanes>(l: L, filter: &Interpolator, x: f32, taps: &mut [[f32; TAPS]; 3]) {
    let x = l.splat(x);
    for at in (0..2 * filter.reach).step_by(LANES) {
        let [mut value, mut slope, mut curve] = [l.splat(0.0); 3];
        for row in filter.polynomials.iter().rev() {
            curve = curve.mul_add(x, slope);
            slope = slope.mul_add(x, value);
            value = value.mul_add(x, l.load(&row[at..]));
        }
        value.store(&mut taps[0][at..]);
        slope.store(&mut taps[1][at..]);
        curve.store(&mut taps[2][at..]);
    }
}

/// With the first `count` taps and so many of their derivatives. Each float lies its slip and `offset` from the taps' time.
#[inline(always)]
fn convolve<L: Lanes, const DERIVATIVES: usize>(
    l: L,
    [values, slopes, curves]: &[[f32; TAPS]; 3],
    count: usize,
    slips: &[f32; 2 * RUN],
    offset: f32,
    window: &[Complex32; WINDOW],
) -> [Complex32; RUN] {
    let window: &[f32] = bytemuck::cast_slice(window);
    let mut sums = [l.splat(0.0); VECTORS];
    // Half a run at a time, so that its slips and sums stay in registers.
    for (first, sums) in (0..).step_by(RUN).zip(sums.as_chunks_mut::<2>().0) {
        let slips =
            [l.load(&slips[first..]) + l.splat(offset), l.load(&slips[first + LANES..]) + l.splat(offset)];
        for tap in 0..count.min(TAPS) {
            let (value, slope, curve) = (l.splat(values[tap]), l.splat(slopes[tap]), l.splat(curves[tap]));
            for (vector, (sum, slip)) in sums.iter_mut().zip(slips).enumerate() {
                let weight = match DERIVATIVES {
                    0 => value,
                    1 => slope.mul_add(slip, value),
                    _ => curve.mul_add(slip, slope).mul_add(slip, value),
                };
                *sum = weight.mul_add(l.load(&window[2 * tap + first + vector * LANES..]), *sum);
            }
        }
    }
    as_samples(&sums)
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

    #[test]
    fn each_sample_of_reach_takes_its_decibels_off_a_slip() {
        let frequencies: Vec<f64> = (0..41).map(|step| 0.01 * f64::from(step)).collect();
        for (simd, slip) in Simd::available().into_iter().flat_map(|simd| [(simd, 0.012), (simd, -0.45)]) {
            for reach in [2, 5, 8, 11, 14, 17] {
                let (interpolator, mut before, mut after) = (Interpolator::with_reach(simd, reach), 0.0, 0.0);
                let (start, step) = (30.0 - slip / 2.0, 1.0 + slip / 4096.0);
                for frequency in &frequencies {
                    let tone = |time: f64| Complex32::cis((2.0 * PI * (frequency * time).fract()) as f32);
                    let input: Vec<_> = (0..4200).map(|n| tone(n.into())).collect();
                    let mut out = vec![Complex32::ZERO; 4096];
                    interpolator.run(&input, start, step, &mut out);
                    for (i, (got, unmoved)) in out.iter().zip(&input[30..]).enumerate() {
                        let wanted = tone(start + i as f64 * step);
                        before += f64::from((unmoved - wanted).norm_sqr());
                        after += f64::from((got - wanted).norm_sqr());
                    }
                }
                let floor = 1e-12 * (4096 * frequencies.len()) as f64;
                let allowed = before * 10_f64.powf(-0.1 * DB_PER_REACH * reach as f64) + floor;
                assert!(after < allowed, "{simd}, reach {reach}, slip {slip}: {after}, not under {allowed}");
            }
        }
    }
}
