//! A filter that removes one band of frequencies from a complex stream, and leaves the rest as it is.
//!
//! It is the input less a Kaiser-windowed band-pass, centred in time, so the output has no delay or change of phase.
//! A strong signal that began abruptly with the stream would ring, so it is continued backwards by linear prediction.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::resample::{kaiser, sinc};
use crate::simd::{LANES, Lanes, Pair, Simd, kernel};

/// For 66 dB, which takes this many taps over the width of a transition.
const KAISER_BETA: f64 = 6.5;
const TAPS_TIMES_WIDTH: f64 = 4.2;
/// Outputs that are made together, so that the processor can overlap their sums.
const GROUP: usize = 2 * LANES;
const PREDICTOR_ORDER: usize = 8;

/// The output is the same, bit for bit, however the input is cut.
#[derive(Clone, Debug)]
pub struct BandStop {
    simd: Simd,
    /// From the earliest sample's to the latest's.
    taps: Vec<Complex32>,
    antennas: usize,
    /// The samples from the next output's earliest tap on.
    re: Vec<f32>,
    im: Vec<f32>,
    has_started: bool,
}

impl BandStop {
    /// Stops `band`, in cycles per sample, and passes what lies more than `transition` from it. The antennas are
    /// interleaved.
    pub fn new(simd: Simd, antennas: usize, band: Range<f64>, transition: f64) -> Self {
        let half = (TAPS_TIMES_WIDTH / transition / 2.0).ceil() as i32;
        let (centre, width) = ((band.start + band.end) / 2.0, band.end - band.start + transition);
        let tap = |delay: i32| {
            let time = f64::from(delay);
            let weight = width * sinc(width * time) * kaiser(time / f64::from(half), KAISER_BETA);
            let tap = f64::from(u8::from(delay == 0)) - Complex64::from_polar(weight, TAU * centre * time);
            Complex32::new(tap.re as f32, tap.im as f32)
        };
        let lead = vec![0.0; half as usize * antennas];
        Self {
            simd,
            taps: (-half..=half).rev().map(tap).collect(),
            antennas,
            re: lead.clone(),
            im: lead,
            has_started: false,
        }
    }

    /// Appends every output whose window has arrived. The input holds whole instants.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        self.re.extend(input.iter().map(|sample| sample.re));
        self.im.extend(input.iter().map(|sample| sample.im));
        let (length, start) = (self.re.len(), output.len());
        let count = length.saturating_sub((self.taps.len() - 1) * self.antennas);
        if count > 0 && !std::mem::replace(&mut self.has_started, true) {
            self.predict_lead();
        }
        // The kernel works in whole groups, so it gets room to overrun.
        self.re.resize(length + GROUP, 0.0);
        self.im.resize(length + GROUP, 0.0);
        output.resize(start + count.next_multiple_of(GROUP), Complex32::ZERO);
        convolve(self.simd, &self.taps, self.antennas, &self.re, &self.im, &mut output[start..]);
        output.truncate(start + count);
        for part in [&mut self.re, &mut self.im] {
            part.truncate(length);
            part.drain(..count);
        }
    }

    /// Replaces the silence before the stream, from as many samples after its start.
    fn predict_lead(&mut self) {
        let half = self.taps.len() / 2;
        for antenna in 0..self.antennas {
            let index = |instant: usize| instant * self.antennas + antenna;
            let known = (half..2 * half).rev().map(|instant| {
                Complex64::new(self.re[index(instant)].into(), self.im[index(instant)].into())
            });
            let mut backwards = Vec::from_iter(known);
            let weights = predictor(&backwards);
            for instant in (0..half).rev() {
                let next = -weights
                    .iter()
                    .zip(backwards.iter().rev())
                    .map(|(weight, sample)| weight * sample)
                    .sum::<Complex64>();
                (self.re[index(instant)], self.im[index(instant)]) = (next.re as f32, next.im as f32);
                backwards.push(next);
            }
        }
    }

    /// Appends the outputs up to the end of the input.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        self.process(&vec![Complex32::ZERO; self.taps.len() / 2 * self.antennas], output);
    }
}

/// The weights a₁, a₂, ... for which x[n] + a₁·x[n - 1] + ... is least, by Burg's method, which is always stable.
fn predictor(samples: &[Complex64]) -> Vec<Complex64> {
    let (mut forward, mut backward, mut weights) =
        (samples.to_vec(), samples.to_vec(), Vec::<Complex64>::new());
    for _ in 0..PREDICTOR_ORDER.min(samples.len() / 2) {
        forward.remove(0);
        backward.pop();
        let pairs = || forward.iter().zip(&backward);
        let energy: f64 = pairs().map(|(f, b)| f.norm_sqr() + b.norm_sqr()).sum();
        let reflection = -2.0 * pairs().map(|(f, b)| f * b.conj()).sum::<Complex64>() / energy.max(1e-100);
        for (f, b) in forward.iter_mut().zip(&mut backward) {
            (*f, *b) = (*f + reflection * *b, *b + reflection.conj() * *f);
        }
        let stepped =
            weights.iter().zip(weights.iter().rev()).map(|(own, mirror)| own + reflection * mirror.conj());
        weights = stepped.chain([reflection]).collect();
    }
    weights
}

kernel! {
    fn convolve<L: Lanes>(l: L, taps: &[Complex32], stride: usize, re: &[f32], im: &[f32], output: &mut [Complex32]) {
        for (group, output) in output.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let mut sums = [Pair::splat(l, Complex32::ZERO); GROUP / LANES];
            for (index, &tap) in taps.iter().enumerate() {
                let (at, tap) = (group * GROUP + index * stride, Pair::splat(l, tap));
                let (re, im) = (&re[at..at + GROUP], &im[at..at + GROUP]);
                for (vector, sum) in sums.iter_mut().enumerate() {
                    let samples = Pair { re: l.load(&re[vector * LANES..]), im: l.load(&im[vector * LANES..]) };
                    *sum = samples.mul_add(tap, *sum);
                }
            }
            for (sum, output) in sums.into_iter().zip(output.chunks_exact_mut(LANES)) {
                sum.store(output);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_band_is_stopped_and_the_rest_is_untouched_on_every_path_however_it_is_cut() {
        let tones = |pair: [f64; 2]| -> Vec<_> {
            let tone =
                move |n| pair.map(|cycles| Complex32::cis((TAU * (cycles * f64::from(n)).fract()) as f32));
            (0..700).flat_map(tone).collect()
        };
        for simd in Simd::available() {
            for pair in [[0.45, 0.42], [0.47, -0.47], [0.5, 0.0]] {
                let input = tones(pair);
                let run = |piece| {
                    let (mut filter, mut output) = (BandStop::new(simd, 2, 0.45..0.5, 0.03), Vec::new());
                    input.chunks(piece).for_each(|piece| filter.process(piece, &mut output));
                    filter.flush(&mut output);
                    output
                };
                let output = run(1400);
                assert!(output.len() == input.len() && output == run(6));
                for at in (0..1200).step_by(2) {
                    assert!(
                        output[at].norm() < 1e-3 && (output[at + 1] - input[at + 1]).norm() < 1e-3,
                        "{pair:?}"
                    );
                }
            }
        }
    }
}
