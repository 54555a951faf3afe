//! Inner words of random bytes through the paper's channel, and their error rate however small it is.
//!
//! At a high SNR a word is wrong only in a deep fade. So the fading is tilted: words are sent at a ladder
//! of weaker mean gains `g`, and each error counts by the density of its channel at the true gain, over
//! the mean of its densities on the ladder. That density is `g^-4 exp(-|H|^2 / g)`.

use kaskad_dsp::modem::golden;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::weights::Weights;
use super::{FLOWGRAPH, WORDS};
use crate::Options;
use crate::Result;
use crate::channel::MimoCells;
use crate::papers::{Estimate, Lab};

const LABEL: u64 = 1;
/// The ladder's step, and the least mean gain over N0, at which about a fifth of the words are wrong.
const LADDER_STEP: f64 = 3.0;
const LEAST_GAIN: f64 = 20.0;

/// A frame's worth of words, as sent and as detected. Each pair is of the two layers.
pub(super) struct Words {
    simd: Simd,
    channel: MimoCells,
    points: Vec<Complex32>,
    pub(super) observed: Vec<Complex32>,
    pub(super) sent: [[u8; WORDS]; 2],
    pub(super) detected: [[u8; WORDS]; 2],
}

impl Words {
    pub(super) fn new(options: Options) -> Result<Self> {
        let simd = options.simd;
        Ok(Self {
            simd,
            channel: MimoCells::new(&options.load(FLOWGRAPH, &[])?.channel, &[0.0], simd),
            points: vec![Complex32::ZERO; 4 * WORDS],
            observed: vec![Complex32::ZERO; 8 * WORDS],
            sent: [[0; WORDS]; 2],
            detected: [[0; WORDS]; 2],
        })
    }

    pub(super) fn send(&mut self, noise_power: f64, random: &mut Random) {
        random.fill(self.sent.as_flattened_mut());
        golden::encode(self.simd, &self.sent[0], &self.sent[1], &mut self.points);
        self.channel.pass(&self.points, &mut self.observed, noise_power, random);
        let [first, second] = &mut self.detected;
        golden::detect(self.simd, &self.observed, first, second);
    }

    /// Detects the second layer again, inside the true cosets, and counts its wrong bytes.
    pub(super) fn second_layer_errors(&mut self) -> usize {
        golden::detect_in_coset(self.simd, &self.observed, &self.sent[0], &mut self.detected[1]);
        self.sent[1].iter().zip(&self.detected[1]).filter(|(sent, detected)| sent != detected).count()
    }

    fn is_wrong(&self, word: usize) -> bool {
        self.sent.iter().zip(&self.detected).any(|(sent, detected)| sent[word] != detected[word])
    }

    /// `|H|^2` over N0.
    fn channel_energy(&self, word: usize) -> f64 {
        (4..8).map(|plane| f64::from(self.observed[plane * WORDS + word].norm_sqr())).sum()
    }
}

/// The share of words with either byte wrong, from about `frames` frames. If `tilts` is false, or the
/// SNR is low, this is plain simulation.
pub(super) fn word_error_rate(
    lab: &Lab<'_>,
    noise_power: f64,
    frames: usize,
    tilts: bool,
) -> Result<Estimate> {
    let weaker = |gain: &f64| Some(gain / LADDER_STEP).filter(|&gain| tilts && gain >= LEAST_GAIN);
    let gains: Vec<f64> = std::iter::successors(Some(1.0 / noise_power), weaker).collect();
    let weight = |energy: f64| {
        let over_true = |gain: &f64| (gains[0] / gain).powi(4) * (energy / gains[0] - energy / gain).exp();
        gains.len() as f64 / gains.iter().map(over_true).sum::<f64>()
    };
    let (options, frames) = (lab.options, frames.next_multiple_of(gains.len()));
    let frame = |words: &mut Words, index: usize, mut random: Random| {
        words.send(1.0 / gains[index % gains.len()], &mut random);
        let wrong = (0..WORDS).filter(|&word| words.is_wrong(word));
        wrong.map(|word| Weights::of(weight(words.channel_energy(word)))).sum::<Weights>()
    };
    let weights = lab.in_batches([LABEL, noise_power.to_bits()], frames, || Words::new(options), frame)?;
    Ok(weights.into_iter().sum::<Weights>().estimate(frames * WORDS, 0.0))
}
