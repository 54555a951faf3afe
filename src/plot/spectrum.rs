//! Welch's estimate of a stream's spectrum: the mean of Hann-windowed segments that overlap by half.

use kaskad_dsp::modem::fft::{Fft, hann};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

pub(super) const BINS: usize = 1024;

pub(super) struct Welch {
    fft: Fft,
    window: Vec<f32>,
    pending: Vec<Complex32>,
    scratch: Vec<Complex32>,
    sums: Vec<f64>,
    segments: u64,
}

/// The dBFS of each bin, from the lowest frequency up.
pub(crate) fn spectrum(samples: &[Complex32], simd: Simd) -> Vec<f64> {
    let mut welch = Welch::new(simd);
    welch.push(samples);
    welch.finish().0.into_iter().map(|(_, db)| db).collect()
}

impl Welch {
    pub(super) fn new(simd: Simd) -> Self {
        Self {
            fft: Fft::forward(simd, BINS),
            window: hann(BINS),
            pending: Vec::with_capacity(BINS),
            scratch: Vec::with_capacity(BINS),
            sums: vec![0.0; BINS],
            segments: 0,
        }
    }

    pub(super) fn push(&mut self, mut samples: &[Complex32]) {
        while !samples.is_empty() {
            let (head, rest) = samples.split_at(samples.len().min(BINS - self.pending.len()));
            self.pending.extend_from_slice(head);
            samples = rest;
            if self.pending.len() == BINS {
                self.add_segment();
                self.pending.drain(..BINS / 2);
            }
        }
    }

    fn add_segment(&mut self) {
        self.scratch.clear();
        self.scratch.extend(self.pending.iter().zip(&self.window).map(|(sample, weight)| sample * weight));
        self.scratch.resize(BINS, Complex32::ZERO);
        self.fft.process(&mut self.scratch);
        if self.scratch.iter().all(|bin| bin.norm_sqr().is_finite()) {
            for (sum, bin) in self.sums.iter_mut().zip(&self.scratch) {
                *sum += f64::from(bin.norm_sqr());
            }
            self.segments += 1;
        }
    }

    /// Frequency and dBFS, where a full-scale tone reads 0; and the noise bandwidth of a bin.
    /// Frequencies are fractions of the sample rate. A stream shorter than a segment counts as one.
    pub(super) fn finish(mut self) -> (Vec<(f64, f64)>, f64) {
        if self.segments == 0 && !self.pending.is_empty() {
            self.window = hann(self.pending.len());
            self.add_segment();
        }
        let bin = |k: usize| {
            let power = self.sums[(k + BINS / 2) % BINS] / self.segments as f64;
            (k as f64 / BINS as f64 - 0.5, 10.0 * power.log10())
        };
        ((0..BINS).map(bin).collect(), self.window.iter().map(|&weight| f64::from(weight).powi(2)).sum())
    }
}
