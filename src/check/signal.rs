//! The test signal. A block is a marker to find it by, a known body to measure, a label, and silence.
//!
//! The first three are each periodic, and run on into a guard at both ends. Lengths are in samples at the
//! signal's own [rate](rates), and frequencies in cycles per sample.

use std::f32::consts::{FRAC_PI_2, PI};

use kaskad_dsp::modem::fft::Fft;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::settings::with_prefix;
use num_complex::Complex32;

use super::label::{LABEL_BYTES, Label};
use crate::io::{Radio, Signal};
use crate::{Error, Result};

const GUARD: usize = 256;
/// The outer half of each guard is a raised-cosine ramp, which keeps the spectrum clean.
const RAMP: usize = GUARD / 2;
/// The marker is a comb of tones at uneven spacing, so that it fits only one frequency offset.
pub(super) const TONES: usize = 32;
pub(super) const PERIOD: usize = 1024;
pub(super) const MARKER: usize = 6 * PERIOD;
pub(super) const BODY: usize = 16_384;
pub(super) const LABEL: usize = 4096;
pub(super) const SILENCE: usize = 2048;
/// Where each part starts in a block.
pub(super) const BODY_AT: usize = MARKER + 3 * GUARD;
pub(super) const LABEL_AT: usize = BODY_AT + BODY + 2 * GUARD;
pub(super) const SILENCE_AT: usize = LABEL_AT + LABEL + GUARD;
pub(super) const BLOCK: usize = SILENCE_AT + SILENCE;
/// The share of the sample rate that the signal fills.
pub(super) const OCCUPIED: f64 = 51.0 / 64.0;
/// The most by which the resampler lowers a rate, less room for a clock offset.
const MAX_RATIO: f64 = 250.0;
const SEED: u64 = 0x63_6865_636b;

/// The test signal's rate, and that of a source or sink that was opened with `radio`. The first makes the signal as
/// wide as the flowgraph's, or as the resampler can pass.
pub(super) fn rates(radio: &Radio, signal: &Signal) -> Result<(f64, f64)> {
    let own = signal.bandwidth_hz.min(0.85 * signal.sample_rate) / OCCUPIED;
    let outer = radio.sample_rate.unwrap_or(signal.sample_rate);
    if outer > MAX_RATIO * own {
        let highest = with_prefix(MAX_RATIO * own, "S/s");
        return Err(Error::invalid(format!("a check of so narrow a signal reaches {highest}; lower --rate")));
    }
    Ok((own, outer))
}

/// The bins that the signal fills of an FFT of `size`, from the lowest frequency to the highest.
pub(super) fn occupied_bins(size: usize) -> impl Iterator<Item = usize> + Clone {
    let half = (OCCUPIED * size as f64) as usize / 2;
    (size - half..size).chain(0..half)
}

pub(super) struct TestSignal {
    /// Each of the marker's tones, in cycles a period.
    pub(super) tones: Vec<i32>,
    marker: Vec<Complex32>,
    /// The body's QPSK points in the order of [`occupied_bins`], and its samples, with a mean power of one.
    pub(super) body_points: Vec<Complex32>,
    pub(super) body: Vec<Complex32>,
    /// The points that the label's bits keep or invert.
    label_points: Vec<Complex32>,
    simd: Simd,
}

impl TestSignal {
    pub(super) fn new(simd: Simd) -> Self {
        let mut random = Random::new(SEED);
        let tones: Vec<i32> =
            (0..TONES as i32).map(|cell| 25 * cell - 400 + random.below(16) as i32).collect();
        let mut points = |count| -> Vec<Complex32> {
            (0..count).map(|_| Complex32::cis(FRAC_PI_2 * random.below(4) as f32)).collect()
        };
        let [tone_points, body_points, label_points] =
            [TONES, occupied_bins(BODY).count(), occupied_bins(LABEL).count()].map(&mut points);
        let bins = tones.iter().map(|tone| tone.rem_euclid(PERIOD as i32) as usize);
        let marker = synthesise(simd, PERIOD, bins, &tone_points).repeat(MARKER / PERIOD);
        let body = synthesise(simd, BODY, occupied_bins(BODY), &body_points);
        Self { tones, marker, body_points, body, label_points, simd }
    }

    /// Appends a block whose parts have a mean power of `power`.
    pub(super) fn append_block(&self, label: Label, power: f64, samples: &mut Vec<Complex32>) {
        let bytes = label.to_bytes();
        let bits = (0..8 * LABEL_BYTES).map(|bit| bytes[bit / 8] >> (7 - bit % 8) & 1).cycle();
        let points: Vec<Complex32> = self
            .label_points
            .iter()
            .zip(bits)
            .map(|(&point, bit)| if bit == 1 { -point } else { point })
            .collect();
        let label = synthesise(self.simd, LABEL, occupied_bins(LABEL), &points);
        for part in [&self.marker, &self.body, &label] {
            let length = part.len() + 2 * GUARD;
            samples.extend((0..length).map(|n| {
                let from_edge = (n.min(length - 1 - n) as f32 + 0.5) / RAMP as f32;
                let ramp = if from_edge < 1.0 { 0.5 - 0.5 * (PI * from_edge).cos() } else { 1.0 };
                part[(n + part.len() - GUARD) % part.len()] * ramp * power.sqrt() as f32
            }));
        }
        samples.resize(samples.len() + SILENCE, Complex32::ZERO);
    }

    /// Reads a label from its points as they were received, each times the conjugate of the channel's gain.
    pub(super) fn read_label(&self, points: &[Complex32]) -> Option<Label> {
        let soft: Vec<f32> =
            points.iter().zip(&self.label_points).map(|(got, sent)| (got * sent.conj()).re).collect();
        // A spur must not outvote the other copies of its bit.
        let limit = 3.0 * soft.iter().map(|value| value.abs()).sum::<f32>() / soft.len() as f32;
        let mut bytes = [0; LABEL_BYTES];
        for bit in 0..8 * LABEL_BYTES {
            let votes = soft[bit..].iter().step_by(8 * LABEL_BYTES).map(|value| value.min(limit).max(-limit));
            bytes[bit / 8] |= u8::from(votes.sum::<f32>() < 0.0) << (7 - bit % 8);
        }
        Label::from_bytes(&bytes)
    }
}

/// One period of `size` samples with `points` on `bins`. Points of magnitude one give a mean power of one.
pub(super) fn synthesise(
    simd: Simd,
    size: usize,
    bins: impl Iterator<Item = usize>,
    points: &[Complex32],
) -> Vec<Complex32> {
    let (mut samples, scale) = (vec![Complex32::ZERO; size], (points.len() as f32).sqrt());
    bins.zip(points).for_each(|(bin, point)| samples[bin] = point / scale);
    Fft::inverse(simd, size).process(&mut samples);
    samples
}

/// The inverse of [`synthesise`], on the occupied bins.
pub(super) fn analyse(fft: &mut Fft, samples: &[Complex32]) -> Vec<Complex32> {
    let (mut spectrum, bins) = (samples.to_vec(), occupied_bins(samples.len()));
    fft.process(&mut spectrum);
    let scale = (bins.clone().count() as f32).sqrt() / samples.len() as f32;
    bins.map(|bin| spectrum[bin] * scale).collect()
}

/// Σ a·conj(b).
pub(super) fn dot(a: &[Complex32], b: &[Complex32]) -> Complex32 {
    a.iter().zip(b).map(|(a, b)| a * b.conj()).sum()
}

pub(super) fn mean_power(values: &[Complex32]) -> f64 {
    values.iter().map(|value| f64::from(value.norm_sqr())).sum::<f64>() / values.len().max(1) as f64
}
