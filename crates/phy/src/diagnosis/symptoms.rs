//! Measurements on the samples of a failed frame, which need no knowledge of how the waveform is built.

use kaskad_dsp::modem::fft::{Fft, hann};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::{decibels, median};
use crate::stage::Cut;
use crate::waveform::Parameters;

/// The spectrum's bins, and the most segments that are averaged for it.
const BINS: usize = 256;
const SEGMENTS: usize = 32;
/// The noise is measured in this part of the guard band, which is too near the signal for a filter to have lowered it.
const GUARD: [f64; 2] = [0.2, 0.55];
/// A bin this many times above the band's median is another signal's, and such bins jam if they hold this share of the power.
const FOREIGN_BIN: f64 = 8.0;
const JAMMING_SHARE: f64 = 0.75;
/// The samples at the start of a cut that lie in the gap before the frame, if the waveform leaves one.
const QUIET_SAMPLES: usize = 32;
/// The power is followed in blocks of this many samples, over a bounded part of the frame.
const BLOCK: usize = 64;
const MAX_BLOCKS: usize = 2048;
/// The most variance that a waveform's own pattern, such as silence between words, gives those blocks.
const PATTERN_VARIANCE: f64 = 0.04;
/// A burst lifts the loudest blocks this far above the median one, while the quiet ones stay this near it, in dB.
const BURST_DB: f64 = 2.5;
const FLOOR_DB: f64 = 1.2;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Symptoms {
    /// The signal's power over that at the band's edges, and over that just before the frame, in dB. The signal spills into
    /// both places, so its true ratio to the noise is at least as high.
    pub(super) over_edges_db: Option<f64>,
    pub(super) over_gap_db: Option<f64>,
    /// Whether most of the power is in a small part of the band.
    pub(super) is_jammed: bool,
    /// The variance of the power beyond chance, over its squared mean: zero if steady, and one in flat Rayleigh fading.
    pub(super) swing: Option<f64>,
    /// Whether the power jumps up from a steady floor. Fading has neither jumps nor a floor.
    pub(super) has_bursts: bool,
    /// The power of the samples over that of the frame's own signal and noise, in dB, if the detector tells those apart.
    pub(super) crowd_db: Option<f64>,
    /// The kurtosis of the envelope, over the least that the waveform has before an amplifier.
    pub(super) envelope: Option<f64>,
}

pub(super) struct Meter {
    fft: Fft,
    window: Vec<f32>,
}

impl Meter {
    pub(super) fn new(simd: Simd) -> Self {
        Self { fft: Fft::forward(simd, BINS), window: hann(BINS) }
    }

    /// `cut` holds `samples` of a frame, which are all of it if it `is_whole`, and otherwise its opening.
    pub(super) fn measure(
        &mut self,
        parameters: &Parameters,
        cut: Cut<'_>,
        samples: usize,
        is_whole: bool,
    ) -> Symptoms {
        // The frame lies somewhere in the cut, so this much at each end may not be of it.
        let length = cut.samples.len() / parameters.antennas_at_receiver();
        let slack = length.saturating_sub(samples);
        let end = (if is_whole { length - slack } else { length }).min(slack + BLOCK * MAX_BLOCKS);
        if end < slack + BINS {
            return Symptoms::default();
        }
        let antennas = || cut.samples.chunks_exact(length);
        let inner = Vec::from_iter(antennas().map(|samples| &samples[slack..end]));
        let block_power =
            |block: usize| inner.iter().map(|samples| power(&samples[block * BLOCK..][..BLOCK])).sum();
        let blocks: Vec<f64> = (0..inner[0].len() / BLOCK).map(block_power).collect();
        let has_gap = parameters.gap_samples.min(slack) >= 2 * QUIET_SAMPLES;
        let quiet: f64 = antennas().map(|samples| power(&samples[..QUIET_SAMPLES])).sum();
        // A preamble is made to have low peaks, so only the later half of a whole frame shows an amplifier.
        let kurtoses =
            inner.iter().filter(|_| is_whole).map(|samples| kurtosis(&samples[samples.len() / 2..]));
        let (over_edges_db, is_jammed) = survey(&self.spectrum(&inner), parameters.bandwidth);
        Symptoms {
            over_edges_db,
            over_gap_db: has_gap.then(|| decibels(mean(&blocks) / quiet - 1.0)),
            is_jammed,
            swing: Some(swing(&blocks, parameters.bandwidth * parameters.occupancy)),
            has_bursts: has_bursts(&blocks),
            crowd_db: None,
            envelope: median(kurtoses).map(|kurtosis| kurtosis / cut.least_kurtosis),
        }
    }

    /// The power in each bin, by Welch's method, from the centre up and then from the lowest frequency.
    fn spectrum(&mut self, antennas: &[&[Complex32]]) -> [f64; BINS] {
        let (mut spectrum, mut cells) = ([0.0; BINS], [Complex32::ZERO; BINS]);
        for samples in antennas {
            for segment in samples.chunks_exact(BINS).step_by((samples.len() / BINS).div_ceil(SEGMENTS)) {
                for ((cell, sample), weight) in cells.iter_mut().zip(segment).zip(&self.window) {
                    *cell = sample * weight;
                }
                self.fft.process(&mut cells);
                spectrum.iter_mut().zip(&cells).for_each(|(sum, cell)| *sum += f64::from(cell.norm_sqr()));
            }
        }
        spectrum
    }
}

/// The signal's power over that at the band's edges, if the band leaves any, and whether a part of the band is jammed.
fn survey(spectrum: &[f64; BINS], bandwidth: f64) -> (Option<f64>, bool) {
    let edge = bandwidth / 2.0;
    let inside = (BINS as f64 * edge) as usize;
    let band = || spectrum[..inside].iter().chain(&spectrum[BINS - inside..]).copied();
    let limit = FOREIGN_BIN * median(band()).unwrap_or(0.0);
    let own = Vec::from_iter(band().filter(|&bin| bin <= limit));
    let is_jammed = own.iter().sum::<f64>() < (1.0 - JAMMING_SHARE) * band().sum::<f64>();
    let [first, last] = GUARD.map(|share| (BINS as f64 * (edge + share * (0.5 - edge))) as usize);
    let over_edges_db = (last >= first + 4).then(|| {
        // A carrier offset or a neighbour raises one side only.
        let floor = mean(&spectrum[first..=last]).min(mean(&spectrum[BINS - last..=BINS - first]));
        decibels((bandwidth * (mean(&own) / floor - 1.0)).max(1e-3))
    });
    (over_edges_db, is_jammed)
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub(super) fn power(samples: &[Complex32]) -> f64 {
    f64::from(samples.iter().map(Complex32::norm_sqr).sum::<f32>()) / samples.len() as f64
}

/// The mean squared power over the squared mean power: two for Gaussian noise, and one for a constant envelope.
fn kurtosis(samples: &[Complex32]) -> f64 {
    let squares: f64 = samples.iter().map(|sample| f64::from(sample.norm_sqr()).powi(2)).sum();
    squares / samples.len() as f64 / power(samples).powi(2)
}

/// Chance adds nothing to the covariance of successive blocks. Fading that is faster than a block shows only in their variance.
fn swing(blocks: &[f64], bandwidth: f64) -> f64 {
    let level = mean(blocks);
    let covariance = |lag: usize| {
        let products = blocks.iter().zip(&blocks[lag..]).map(|(a, b)| (a / level - 1.0) * (b / level - 1.0));
        products.sum::<f64>() / (blocks.len() - lag) as f64
    };
    let chance = (BLOCK as f64 * bandwidth).recip();
    covariance(1).max(covariance(0) - 2.0 * chance - PATTERN_VARIANCE)
}

fn has_bursts(blocks: &[f64]) -> bool {
    let mut sorted = blocks.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let count = sorted.len();
    let [quiet, middle, loud] =
        [count / 8, count / 2, count - 1 - count / 64].map(|rank| decibels(sorted[rank]));
    let jump = |run: &[f64]| decibels((run[3] + run[4]) / (run[0] + run[1])).abs();
    let has_jump = blocks.windows(5).any(|run| jump(run) > BURST_DB.max(0.7 * (loud - middle)));
    has_jump && loud - middle > BURST_DB && middle - quiet < FLOOR_DB
}
