//! Holds a stream, finds its preambles, and cuts out the samples that follow each.
//!
//! The search runs in blocks at fixed places, and never rests. So its findings do not depend on how the
//! stream is split, and a frame that was cut short hides no other.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use num_complex::Complex32;

use super::preamble::{Preamble, correlate, highest};
use crate::modem::level::{mean_and_variance, shift_and_scale};
use crate::modem::pulse::{REACH, SAMPLES_PER_SYMBOL};
use crate::simd::Simd;

/// Samples of a cut that lie before the peak of its first symbol.
pub const LEAD: usize = 64;
/// Positions that are passed over together if none stands out.
const SKIP_BLOCK: usize = 128;
/// A score is a correlation's power over that of noise. It stands out above the first of these, and what
/// it has above the second is evidence.
const NOTABLE: f32 = 8.0;
const ORDINARY: f32 = 3.0;
/// From one symbol to the next, evidence fades by this factor and then by one half. So the echoes of a
/// preamble add up, and chance does not.
const MEMORY: f32 = 0.93;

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
    /// The stream with [`LEAD`] samples of silence before it, less the first `dropped` of that.
    samples: Vec<Complex32>,
    dropped: u64,
    searched: u64,
    has_ended: bool,
    sums: [Vec<Complex32>; 2],
    /// The evidence so far, for even samples and for odd.
    evidence: [f32; 2],
    /// The highest score lately, which a higher one may yet replace.
    best: Option<Peak>,
    peaks: VecDeque<Peak>,
}

impl Finder {
    pub fn new(simd: Simd, preamble: Preamble) -> Self {
        Self {
            simd,
            preamble,
            samples: vec![Complex32::ZERO; LEAD],
            dropped: 0,
            searched: 0,
            has_ended: false,
            sums: Default::default(),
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
        self.samples.clear();
        self.samples.resize(LEAD, Complex32::ZERO);
        (self.dropped, self.searched, self.has_ended, self.best) = (0, 0, false, None);
        self.evidence = [0.0; 2];
        self.peaks.clear();
    }

    pub fn push(&mut self, samples: &[Complex32]) {
        let needed = self.peaks.front().or(self.best.as_ref()).map_or(self.searched, |peak| peak.position);
        let spent = (needed - self.dropped) as usize;
        if 2 * spent > self.samples.len() {
            self.samples.drain(..spent);
            self.dropped = needed;
        }
        self.samples.extend_from_slice(samples);
        self.search();
    }

    /// The stream has ended: what is left is judged as if silence followed.
    pub fn finish(&mut self) {
        self.samples.resize(self.samples.len() + Self::latency(self.preamble), Complex32::ZERO);
        self.search();
        self.has_ended = true;
    }

    fn search(&mut self) {
        let (block, hold) =
            (Self::block(self.preamble), (SAMPLES_PER_SYMBOL * self.preamble.length()) as u64);
        let (chance, threshold) = (self.preamble.length() as f32, self.preamble.threshold);
        while let first = (self.searched - self.dropped) as usize + LEAD
            && let Some(samples) =
                self.samples.get(first - Preamble::BEFORE..first + block + self.preamble.after())
        {
            correlate(
                self.simd,
                self.preamble,
                samples,
                mean_and_variance(self.simd, samples).0,
                &mut self.sums,
            );
            for sums in self.sums[0][..block].chunks(SKIP_BLOCK) {
                if highest(self.simd, sums) > NOTABLE * chance {
                    for (position, sum) in (self.searched..).zip(sums) {
                        let (score, evidence) =
                            (sum.norm_sqr() / chance, &mut self.evidence[position as usize % 2]);
                        *evidence = (MEMORY * *evidence - 0.5).max(0.0) + (score - ORDINARY).max(0.0);
                        let margin = self.best.map_or(0.0, |best| best.margin).max(*evidence / threshold);
                        if score > self.best.map_or(NOTABLE, |best| best.score) {
                            let cfo =
                                f64::from((sum * -Complex32::I).arg()) / TAU / SAMPLES_PER_SYMBOL as f64;
                            self.best = Some(Peak { position, cfo, score, margin });
                        } else if let Some(best) = &mut self.best {
                            best.margin = margin;
                        }
                    }
                } else {
                    self.evidence = [0.0; 2];
                    self.best.take_if(|best| best.margin < 1.0);
                }
                self.searched += SKIP_BLOCK as u64;
                let settled = self.best.take_if(|best| best.position + hold <= self.searched);
                self.peaks.extend(settled.filter(|best| best.margin >= 1.0));
            }
        }
    }

    /// The earliest preamble that has not been [passed](Self::pass).
    pub fn peak(&self) -> Option<Peak> {
        self.peaks.front().copied()
    }

    pub fn pass(&mut self) {
        self.peaks.pop_front();
    }

    /// Whether another preamble, beyond doubt, starts within so many samples of the earliest.
    pub fn is_interrupted(&self, samples: usize) -> bool {
        let end = self.peak().map_or(0, |peak| peak.position + samples as u64);
        self.peaks.iter().skip(1).take_while(|peak| peak.position < end).any(|peak| peak.margin > 2.0)
    }

    /// Once they have arrived, copies `length` samples from [`LEAD`] before the earliest peak, without DC
    /// and at a mean power of one in the first `inner` after the peak. Returns what that power was.
    pub fn cut(&self, length: usize, inner: usize, out: &mut Vec<Complex32>) -> Option<f64> {
        let held = &self.samples[(self.peak()?.position - self.dropped) as usize..];
        let held = held.get(..length).or(self.has_ended.then_some(held))?;
        let inner = &held[LEAD..held.len().min(LEAD + inner)];
        let (mean, power) = mean_and_variance(self.simd, inner);
        // A mean that chance explains is part of the signal.
        let dc = if mean.norm_sqr() * inner.len() as f32 > 24.0 * power { mean } else { Complex32::ZERO };
        out.resize(length, Complex32::ZERO);
        shift_and_scale(self.simd, held, dc, 1.0 / (power + f32::MIN_POSITIVE).sqrt(), out);
        out[held.len()..].fill(Complex32::ZERO);
        Some(power.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::pulse::Shaper;

    #[test]
    fn a_preamble_is_found_once_at_its_place_and_carrier_however_the_stream_is_split() {
        for (simd, piece) in Simd::available().into_iter().flat_map(|simd| [(simd, 77), (simd, 100_000)]) {
            let mut frame = Vec::new();
            Shaper::new(simd, 0.35, 1e-6).shape(&Preamble::LONG.symbols(), &mut frame);
            let stream = [&frame[..], &[Complex32::ZERO; 7001], &frame].concat();
            let turned = |(n, sample): (usize, &Complex32)| sample * Complex32::cis(-0.12 * n as f32) + 0.003;
            let (stream, mut finder): (Vec<_>, _) =
                (stream.iter().enumerate().map(turned).collect(), Finder::new(simd, Preamble::LONG));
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
