//! Holds a stream, finds its preambles, and cuts out the samples that follow each.
//!
//! The search runs in blocks at fixed places, and never rests. So its findings do not depend on how the
//! stream is split, and a frame that was cut short hides no other.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use num_complex::Complex32;

use super::preamble::{Correlator, Preamble, SCORED};
use crate::modem::antennas::append;
use crate::modem::level::{mean_and_variance, shift_and_scale};
use crate::modem::pulse::{REACH, SAMPLES_PER_SYMBOL};
use crate::simd::Simd;

/// Samples of a cut that lie before the peak of its first symbol.
pub const LEAD: usize = 64;
/// What is left has to be moved, so spent samples are dropped no fewer than so many at a time.
const LEAST_DROPPED: usize = 20_000;
/// A score is a correlation's power over that of noise. It stands out above the first of these, and what
/// it has above the second is evidence.
const NOTABLE: f32 = 8.0;
const ORDINARY: f32 = 3.0;
/// From one symbol to the next, evidence fades by this factor and then by one half. So the echoes of a
/// preamble add up, and chance does not.
const MEMORY: f32 = 0.93;
/// Chance does not put so many weak preambles within one frame.
const MANY_PEAKS: usize = 16;

#[derive(Clone, Copy, Debug)]
pub struct Peak {
    /// The sample of the stream on which the first symbol peaks.
    position: u64,
    /// The carrier frequency offset (CFO), in cycles per sample. It is positive if the signal lies above the
    /// centre.
    pub cfo: f64,
    score: f32,
    /// The evidence for this preamble, divided by the detection threshold.
    pub margin: f32,
}

impl Peak {
    /// The frame's first sample in the stream.
    pub fn start(&self) -> u64 {
        self.position.saturating_sub((SAMPLES_PER_SYMBOL * REACH) as u64)
    }
}

pub struct Finder {
    simd: Simd,
    preamble: Preamble,
    /// Each antenna's stream with [`LEAD`] samples of silence before it, less the first `dropped` of that.
    samples: Vec<Vec<Complex32>>,
    dropped: u64,
    searched: u64,
    has_ended: bool,
    correlator: Correlator,
    /// The evidence so far, for even samples and for odd.
    evidence: [f32; 2],
    /// The highest score lately, which a higher one may yet replace.
    best: Option<Peak>,
    peaks: VecDeque<Peak>,
}

impl Finder {
    pub fn new(simd: Simd, preamble: Preamble, antennas: usize) -> Self {
        Self {
            simd,
            preamble,
            samples: vec![vec![Complex32::ZERO; LEAD]; antennas],
            dropped: 0,
            searched: 0,
            has_ended: false,
            correlator: Correlator::new(simd, preamble, antennas),
            evidence: [0.0; 2],
            best: None,
            peaks: VecDeque::new(),
        }
    }

    fn block(preamble: Preamble) -> usize {
        (4 * SAMPLES_PER_SYMBOL * preamble.length()).max(1024)
    }

    /// Samples after a preamble's start by which it has been found.
    pub fn latency(preamble: Preamble) -> usize {
        Self::block(preamble) + 2 * preamble.after()
    }

    pub fn reset(&mut self) {
        for samples in &mut self.samples {
            samples.clear();
            samples.resize(LEAD, Complex32::ZERO);
        }
        (self.dropped, self.searched, self.has_ended, self.best) = (0, 0, false, None);
        self.evidence = [0.0; 2];
        self.peaks.clear();
    }

    /// The antennas are interleaved.
    pub fn push(&mut self, samples: &[Complex32]) {
        let needed = self.peaks.front().or(self.best.as_ref()).map_or(self.searched, |peak| peak.position);
        let spent = (needed - self.dropped) as usize;
        if 2 * spent > self.samples[0].len().max(2 * LEAST_DROPPED) {
            self.samples.iter_mut().for_each(|samples| drop(samples.drain(..spent)));
            self.dropped = needed;
        }
        append(self.simd, samples, &mut self.samples);
        self.search();
    }

    /// The stream has ended: what is left is judged as if silence followed.
    pub fn finish(&mut self) {
        let length = self.samples[0].len() + Self::latency(self.preamble);
        self.samples.iter_mut().for_each(|samples| samples.resize(length, Complex32::ZERO));
        self.search();
        self.has_ended = true;
    }

    fn search(&mut self) {
        let (block, hold) =
            (Self::block(self.preamble), (SAMPLES_PER_SYMBOL * self.preamble.length()) as u64);
        let mut scores = [0.0; SCORED];
        while let first = (self.searched - self.dropped) as usize + LEAD
            && first + block + self.preamble.after() <= self.samples[0].len()
        {
            for (antenna, samples) in self.samples.iter().enumerate() {
                self.correlator
                    .load(antenna, &samples[first - Preamble::BEFORE..first + block + self.preamble.after()]);
            }
            for first in (0..block).step_by(SCORED) {
                if self.correlator.scores(first, NOTABLE, &mut scores) {
                    self.weigh(first, &scores);
                } else {
                    self.evidence = [0.0; 2];
                    self.best.take_if(|best| best.margin < 1.0);
                }
                self.searched += SCORED as u64;
                let settled = self.best.take_if(|best| best.position + hold <= self.searched);
                self.peaks.extend(settled.filter(|best| best.margin >= 1.0));
            }
        }
    }

    /// Adds up the evidence in the next scores, which are those from position `first` of the block, and keeps the highest.
    fn weigh(&mut self, first: usize, scores: &[f32; SCORED]) {
        // Unlike `f32::max`, this is one instruction.
        let greater = |a: f32, b: f32| if a > b { a } else { b };
        let (mut top, mut place) = (self.best.map_or(NOTABLE, |best| best.score), None);
        let (mut evidence, mut most) = (self.evidence, 0.0);
        for (pair, scores) in scores.as_chunks::<2>().0.iter().enumerate() {
            for (odd, (&score, evidence)) in scores.iter().zip(&mut evidence).enumerate() {
                *evidence = greater(MEMORY * *evidence - 0.5, 0.0) + greater(score - ORDINARY, 0.0);
                most = greater(most, *evidence);
                if score > top {
                    // Evidence counts from the first score that stands out.
                    most = if place.is_none() && self.best.is_none() { *evidence } else { most };
                    (top, place) = (score, Some(2 * pair + odd));
                }
            }
        }
        self.evidence = evidence;
        let margin = self.best.map_or(0.0, |best| best.margin).max(most / self.preamble.threshold);
        if let Some(place) = place {
            let turns = f64::from((self.correlator.sum(first + place) * -Complex32::I).arg()) / TAU;
            let (position, cfo) = (self.searched + place as u64, turns / SAMPLES_PER_SYMBOL as f64);
            self.best = Some(Peak { position, cfo, score: top, margin });
        } else if let Some(best) = &mut self.best {
            best.margin = margin;
        }
    }

    /// The earliest preamble that has not been [passed](Self::pass).
    pub fn peak(&self) -> Option<Peak> {
        self.peaks.front().copied()
    }

    pub fn pass(&mut self) {
        self.peaks.pop_front();
    }

    /// Whether another preamble beyond doubt, or many doubtful ones, start within so many samples of the earliest.
    pub fn is_interrupted(&self, samples: usize) -> bool {
        let end = self.peak().map_or(0, |peak| peak.position + samples as u64);
        // Where the stream ends first, the frame is lost in any case.
        let enough = if self.has_ended && end > self.searched { 1 } else { MANY_PEAKS };
        (1..).zip(self.followers(samples)).any(|(count, peak)| peak.margin > 2.0 || count >= enough)
    }

    /// Whether `count` other preambles start within so many samples of the earliest. The answer is final once twice
    /// the samples have arrived, and is no if they are too few for that.
    pub fn is_followed(&self, count: usize, samples: usize) -> bool {
        samples >= Self::latency(self.preamble) && self.followers(samples).take(count).count() == count
    }

    fn followers(&self, samples: usize) -> impl Iterator<Item = &Peak> {
        self.peaks
            .iter()
            .skip(1)
            .take_while(move |peak| peak.position < self.peaks[0].position + samples as u64)
    }

    /// Once they have arrived, copies `length` samples of each antenna in turn from [`LEAD`] before the earliest peak,
    /// without DC and at a mean power of one in the first `inner` after the peak. Returns the mean of what that power was.
    pub fn cut(&self, length: usize, inner: usize, out: &mut Vec<Complex32>) -> Option<f64> {
        let (first, mut total) = ((self.peak()?.position - self.dropped) as usize, 0.0);
        if self.samples[0].len() < first + length && !self.has_ended {
            return None;
        }
        out.resize(self.samples.len() * length, Complex32::ZERO);
        for (samples, out) in self.samples.iter().zip(out.chunks_exact_mut(length)) {
            let held = &samples[first..samples.len().min(first + length)];
            let inner = &held[LEAD..held.len().min(LEAD + inner)];
            let (mean, power) = mean_and_variance(self.simd, inner);
            // A mean that chance explains is part of the signal.
            let dc = if mean.norm_sqr() * inner.len() as f32 > 24.0 * power { mean } else { Complex32::ZERO };
            shift_and_scale(self.simd, held, dc, 1.0 / (power + f32::MIN_POSITIVE).sqrt(), out);
            out[held.len()..].fill(Complex32::ZERO);
            total += f64::from(power);
        }
        Some(total / self.samples.len() as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::pulse::Shaper;

    #[test]
    fn one_sure_preamble_or_many_weak_ones_interrupt_a_frame() {
        let mut finder = Finder::new(Simd::SCALAR, Preamble::SHORT, 1);
        finder.peaks.extend((0..20).map(|at| Peak {
            position: 1000 * at,
            cfo: 0.0,
            score: 20.0,
            margin: 1.2,
        }));
        assert!(!finder.is_interrupted(15_500) && finder.is_interrupted(16_500));
        finder.peaks[3].margin = 2.5;
        assert!(!finder.is_interrupted(2500) && finder.is_interrupted(3500));
        finder.has_ended = true;
        assert!(finder.is_interrupted(2500));
    }

    #[test]
    fn a_preamble_is_found_once_at_its_place_and_carrier_however_the_stream_is_split() {
        for (simd, piece) in Simd::available().into_iter().flat_map(|simd| [(simd, 77), (simd, 100_000)]) {
            let mut frame = Vec::new();
            Shaper::new(simd, 0.35, 1e-6).shape(&Preamble::LONG.symbols(), &mut frame);
            let stream = [&frame[..], &[Complex32::ZERO; 7001], &frame].concat();
            let turned = |(n, sample): (usize, &Complex32)| sample * Complex32::cis(-0.12 * n as f32) + 0.003;
            let (stream, mut finder): (Vec<_>, _) =
                (stream.iter().enumerate().map(turned).collect(), Finder::new(simd, Preamble::LONG, 1));
            stream.chunks(piece).for_each(|piece| finder.push(piece));
            finder.push(&[Complex32::from(0.003); 9000]);
            assert_eq!(
                finder.peaks.iter().map(Peak::start).collect::<Vec<_>>(),
                [0, frame.len() as u64 + 7001]
            );
            assert!(
                finder.peaks.iter().all(|peak| (peak.cfo * TAU + 0.12).abs() < 0.01 && peak.margin > 25.0)
            );
        }
    }
}
