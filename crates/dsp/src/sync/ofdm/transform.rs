//! From samples to cells in one pass: the carrier is taken out of each window, and its FFT is turned by a phase ramp.
//!
//! The FFT is Stockham's, which needs no reordering, in passes of radix four. Real and imaginary parts have vectors of their
//! own, so only the first two passes move values between lanes.

use num_complex::Complex32;

use super::derotate::{RUN, Ramp};
use crate::simd::{Floats, LANES, Lanes, Pair, Parts, Simd, butterfly, kernel};

/// The vectors of the smallest symbol, which stays in registers from its samples to its cells.
const RADIX: usize = 4;

/// Where a run of symbols lies, and how it is turned.
#[derive(Clone, Copy)]
pub(super) struct Windows<'a> {
    /// They start with the first window, and another starts after each `period`.
    pub(super) samples: &'a [Complex32],
    pub(super) period: usize,
    /// Sample n of a window is turned by n times this.
    pub(super) turns: f64,
    /// Symbol t of the cells is turned by `first + t * step`.
    pub(super) first: Ramp,
    pub(super) step: Ramp,
}

pub(super) struct Transform {
    simd: Simd,
    /// The twiddle factors of each butterfly, pass after pass.
    twiddles: Vec<[Parts; RADIX - 1]>,
    /// Five rows of a symbol each: the three kinds of phasors, and two for the passes.
    rows: Vec<Parts>,
}

impl Transform {
    /// `size` is a power of two from 64 on.
    pub(super) fn new(simd: Simd, size: usize) -> Self {
        assert!(size.is_power_of_two() && size >= RADIX * LANES, "there is no transform of this size");
        let mut twiddles = Vec::new();
        for stride in (0..).map(|pass| RADIX.pow(pass)).take_while(|stride| RADIX * stride < size) {
            let factors = |first: usize, power: usize| {
                let turns = |lane: usize| ((first + lane) / stride * stride * power) as f64 / size as f64;
                let angles: [f64; LANES] = std::array::from_fn(|lane| -std::f64::consts::TAU * turns(lane));
                Parts([angles.map(|angle| angle.cos() as f32), angles.map(|angle| angle.sin() as f32)])
            };
            twiddles
                .extend((0..size / RADIX).step_by(LANES).map(|at| [1, 2, 3].map(|power| factors(at, power))));
        }
        mix(simd, twiddles[..size / RADIX / LANES].as_flattened_mut());
        Self { simd, twiddles, rows: vec![Parts::default(); 5 * size / LANES] }
    }

    /// Fills `cells`, which are whole symbols.
    pub(super) fn run(&mut self, windows: Windows<'_>, cells: &mut [Complex32]) {
        transform(self.simd, &self.twiddles, &mut self.rows, windows, cells);
    }
}

#[inline(always)]
fn twiddled<L: Lanes>(
    l: L,
    values: [Pair<L::F>; RADIX],
    twiddles: &[Parts; RADIX - 1],
) -> [Pair<L::F>; RADIX] {
    let [a, b, c, d] = butterfly(values);
    [a, b * twiddles[0].get(l), c * twiddles[1].get(l), d * twiddles[2].get(l)]
}

/// Writes four vectors' values in turns: a lane at a time from the mixed order in the first pass, and otherwise four.
#[inline(always)]
fn weave<F: Floats>([a, b, c, d]: [Pair<F>; RADIX], is_first: bool, out: &mut [Parts]) {
    for (part, [a, b, c, d]) in [[a.re, b.re, c.re, d.re], [a.im, b.im, c.im, d.im]].into_iter().enumerate() {
        let (low, high) = if is_first {
            let (even, odd) = (a.zip_mixed(c), b.zip_mixed(d));
            (even.0.zip(odd.0), even.1.zip(odd.1))
        } else {
            let (even, odd) = (a.zip_fours(c), b.zip_fours(d));
            (even.0.zip_fours(odd.0), even.1.zip_fours(odd.1))
        };
        (out[0].0[part], out[1].0[part]) = (low.0.to_array(), low.1.to_array());
        (out[2].0[part], out[3].0[part]) = (high.0.to_array(), high.1.to_array());
    }
}

/// The vector at `at` of each quarter of a row.
#[inline(always)]
fn quarters<L: Lanes>(l: L, row: &[Parts], at: usize) -> [Pair<L::F>; RADIX] {
    let apart = row.len() / RADIX;
    [row[at].get(l), row[at + apart].get(l), row[at + 2 * apart].get(l), row[at + 3 * apart].get(l)]
}

/// Transforms a run of symbols that is short enough for its phasors to be carried by multiplication.
#[inline(always)]
fn transform_run<L: Lanes>(
    l: L,
    twiddles: &[[Parts; RADIX - 1]],
    [before, after, steps, one, other]: [&mut [Parts]; 5],
    windows: Windows<'_>,
    cells: &mut [Complex32],
) {
    let (vectors, quarter, size) = (before.len(), before.len() / RADIX, before.len() * LANES);
    for vector in 0..vectors {
        let (n, k) = ((vector * LANES) as f64, (vector * LANES) as f64 - (size / 2) as f64);
        before[vector] =
            Parts::of(Ramp { at_centre: 0.0, slope: windows.turns }.phasors(l, n, Pair::mixed_ramp(l)));
        after[vector] = Parts::of(windows.first.phasors(l, k, l.ramp()));
        steps[vector] = Parts::of(windows.step.phasors(l, k, l.ramp()));
    }
    for (symbol, cells) in cells.chunks_exact_mut(size).enumerate() {
        let samples = &windows.samples[symbol * windows.period..][..size].as_chunks::<LANES>().0[..vectors];
        for at in 0..quarter {
            let mut values = quarters(l, before, at);
            for (index, value) in values.iter_mut().enumerate() {
                *value = *value * Pair::load_mixed(l, &samples[at + index * quarter]);
            }
            weave(twiddled(l, values, &twiddles[at]), true, &mut other[RADIX * at..][..RADIX]);
        }
        for at in 0..quarter {
            let values = twiddled(l, quarters(l, other, at), &twiddles[quarter + at]);
            weave(values, false, &mut one[RADIX * at..][..RADIX]);
        }
        // From here on a stride is a whole number of vectors.
        let (mut from, mut to, mut stride, mut pass) = (&mut *one, &mut *other, 1, 2);
        while RADIX * stride < vectors {
            for at in 0..quarter {
                let values = twiddled(l, quarters(l, from, at), &twiddles[pass * quarter + at]);
                let first = at + (RADIX - 1) * (at & !(stride - 1));
                for (index, &value) in values.iter().enumerate() {
                    to[first + index * stride] = Parts::of(value);
                }
            }
            (from, to, stride, pass) = (to, from, RADIX * stride, pass + 1);
        }
        let cells = &mut cells.as_chunks_mut::<LANES>().0[..vectors];
        for at in 0..quarter {
            let [a, b, c, d] = quarters(l, from, at);
            let values =
                if stride == quarter { butterfly([a, b, c, d]) } else { [a + c, b + d, a - c, b - d] };
            for (index, &value) in values.iter().enumerate() {
                let (vector, phasors) = (at + index * quarter, after[at + index * quarter].get(l));
                cells[vector] = (value * phasors).to_array();
                after[vector] = Parts::of(phasors * steps[vector].get(l));
            }
        }
    }
}

kernel! {
    fn mix<L: Lanes>(l: L, vectors: &mut [Parts]) {
        for vector in vectors {
            *vector = Parts::of(Pair { re: vector.get(l).re.mix(), im: vector.get(l).im.mix() });
        }
    }

    fn transform<L: Lanes>(
        l: L, twiddles: &[[Parts; RADIX - 1]], rows: &mut [Parts], windows: Windows<'_>, cells: &mut [Complex32],
    ) {
        let vectors = rows.len() / 5;
        for (run, cells) in cells.chunks_mut(RUN * vectors * LANES).enumerate() {
            let samples = &windows.samples[run * RUN * windows.period..];
            let windows = Windows { samples, first: windows.first.after(run * RUN, windows.step), ..windows };
            if vectors == RADIX {
                let [a, b, c, d, e] = &mut [[Parts::default(); RADIX]; 5];
                transform_run(l, &twiddles[..2], [a, b, c, d, e], windows, cells);
            } else {
                let (a, rest) = rows.split_at_mut(vectors);
                let (b, rest) = rest.split_at_mut(vectors);
                let (c, rest) = rest.split_at_mut(vectors);
                let (d, rest) = rest.split_at_mut(vectors);
                transform_run(l, twiddles, [a, b, c, d, &mut rest[..vectors]], windows, cells);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use num_complex::Complex64;

    use super::*;
    use crate::random::Random;

    #[test]
    fn every_path_gives_the_sums_of_the_definition_at_every_size() {
        let (first, step) =
            (Ramp { at_centre: 1e4 + 0.3, slope: 0.13 }, Ramp { at_centre: -3.21, slope: 1e-3 });
        let (mut random, symbols, turns) = (Random::new(1), RUN + 2, 0.487);
        for size in [64, 128, 256, 512, 1024, 2048, 4096] {
            let (period, mut normal) = (size + 7, || random.normal() as f32);
            let samples = Vec::from_iter((0..symbols * period).map(|_| Complex32::new(normal(), normal())));
            let exact = |symbol: usize, k: usize| {
                let term = |(n, sample): (usize, &Complex32)| {
                    let turns = n as f64 * (turns - k as f64 / size as f64);
                    Complex64::new(sample.re.into(), sample.im.into()) * Complex64::cis(TAU * turns)
                };
                let ramp = first.after(symbol, step);
                samples[symbol * period..][..size].iter().enumerate().map(term).sum::<Complex64>()
                    * Complex64::cis(TAU * (ramp.at_centre + ramp.slope * (k as f64 - (size / 2) as f64)))
            };
            let places = (0..symbols * size).step_by((size * size / 4096) | 1);
            let wanted = Vec::from_iter(places.map(|at| (at, exact(at / size, at % size))));
            for simd in Simd::available() {
                let mut cells = vec![Complex32::ZERO; symbols * size];
                Transform::new(simd, size)
                    .run(Windows { samples: &samples, period, turns, first, step }, &mut cells);
                for &(at, wanted) in &wanted {
                    let error = Complex64::new(cells[at].re.into(), cells[at].im.into()) - wanted;
                    assert!(error.norm() < 2e-4 * (size as f64).sqrt(), "{simd}, {size}, {at}: {error}");
                }
            }
        }
    }
}
