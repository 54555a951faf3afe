//! Holds a stream, finds what may be its preambles, and cuts out the samples that follow each.
//!
//! Rows lie at fixed places and the search never rests. So its findings do not depend on how the stream is split, and a
//! frame that was cut short hides no other.

use std::collections::VecDeque;

use num_complex::Complex32;

use super::MAX_CARRIER_OFFSET;
use super::spectrogram::{ROWS, Spectrogram};
use crate::modem::antennas::append;
use crate::modem::hopped::Plan;
use crate::modem::level::{mean_and_variance, shift_and_scale};
use crate::simd::{LANES, Simd};

/// The mean and the variance of one bin's contrast in noise.
const NOISE_MEAN: f32 = 0.96;
const NOISE_VARIANCE: f32 = 0.7;
/// A peak stands this many standard deviations above the noise.
const THRESHOLD: f32 = 5.0;

#[derive(Clone, Copy, Debug)]
pub struct Peak {
    /// The row in which the preamble seems to start.
    row: u64,
    /// The subcarriers by which its tones lie too high.
    pub shift: isize,
    score: f32,
}

pub struct Finder {
    simd: Simd,
    size: usize,
    tones: Vec<usize>,
    /// The largest shift that is tried, in subcarriers.
    reach: usize,
    threshold: f32,
    spectrogram: Spectrogram,
    /// Each antenna's stream with [`lead`](Self::lead) samples of silence before it, less the first `dropped` of that.
    samples: Vec<Vec<Complex32>>,
    dropped: u64,
    has_ended: bool,
    /// The next row. Row 0 starts with the stream.
    row: u64,
    /// For each of the last [`ROWS`] rows, the tones' summed contrast at each shift, filled up to whole vectors.
    recent: Vec<f32>,
    totals: Vec<f32>,
    /// The highest score lately, which a higher one may yet replace.
    best: Option<Peak>,
    peaks: VecDeque<Peak>,
}

impl Finder {
    pub fn new(simd: Simd, plan: &Plan, antennas: usize) -> Self {
        let (size, tones) = (plan.fft_size, Vec::from_iter(plan.tones().iter().map(|tone| tone.0)));
        let (reach, count) =
            ((MAX_CARRIER_OFFSET * size as f64) as usize + 1, (tones.len() * ROWS * antennas) as f32);
        Self {
            simd,
            size,
            tones,
            reach,
            threshold: NOISE_MEAN * count + THRESHOLD * (NOISE_VARIANCE * count).sqrt(),
            spectrogram: Spectrogram::new(simd, size),
            samples: vec![vec![Complex32::ZERO; Self::lead(size)]; antennas],
            dropped: 0,
            has_ended: false,
            row: 0,
            recent: vec![0.0; ROWS * (2 * reach + 1).next_multiple_of(LANES)],
            totals: vec![0.0; (2 * reach + 1).next_multiple_of(LANES)],
            best: None,
            peaks: VecDeque::new(),
        }
    }

    /// The samples of a cut that lie before its peak, for this FFT size.
    pub fn lead(fft_size: usize) -> usize {
        2 * fft_size
    }

    pub fn reset(&mut self) {
        for samples in &mut self.samples {
            samples.clear();
            samples.resize(Self::lead(self.size), Complex32::ZERO);
        }
        (self.dropped, self.row, self.has_ended, self.best) = (0, 0, false, None);
        self.recent.fill(0.0);
        self.peaks.clear();
    }

    /// The antennas are interleaved.
    pub fn push(&mut self, samples: &[Complex32]) {
        let earliest = self.peaks.front().or(self.best.as_ref());
        let needed =
            earliest.map_or(self.row.saturating_sub(ROWS as u64), |peak| peak.row) * self.size as u64 / 2;
        let spent = (needed - self.dropped) as usize;
        if 2 * spent > self.samples[0].len() {
            self.samples.iter_mut().for_each(|samples| drop(samples.drain(..spent)));
            self.dropped = needed;
        }
        append(self.simd, samples, &mut self.samples);
        while self.index(self.row) + Self::lead(self.size) + self.size <= self.samples[0].len() {
            self.search_row();
        }
    }

    /// The stream has ended: what is left is judged as if silence followed.
    pub fn finish(&mut self) {
        self.peaks.extend(self.best.take());
        self.has_ended = true;
    }

    /// Where the cut for a peak in this row starts among the samples.
    fn index(&self, row: u64) -> usize {
        (row * self.size as u64 / 2 - self.dropped) as usize
    }

    fn search_row(&mut self) {
        let (start, shifts) = (self.index(self.row) + Self::lead(self.size), self.recent.len() / ROWS);
        let sums = &mut self.recent[(self.row % ROWS as u64) as usize * shifts..][..shifts];
        sums.fill(0.0);
        for samples in &self.samples {
            self.spectrogram.take(samples, start, 0.0);
            self.spectrogram.add_tones(&self.tones, self.reach, sums);
        }
        self.totals.fill(0.0);
        for sums in self.recent.chunks_exact(shifts) {
            self.totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        }
        self.row += 1;
        let Some(row) = self.row.checked_sub(ROWS as u64) else { return };
        for (shift, &score) in (-(self.reach as isize)..=self.reach as isize).zip(&self.totals) {
            if score > self.best.map_or(self.threshold, |best| best.score) {
                self.best = Some(Peak { row, shift, score });
            }
        }
        self.peaks.extend(self.best.take_if(|best| best.row + ROWS as u64 <= row));
    }

    /// The earliest peak that has not been [passed](Self::pass), and its sample in the stream.
    pub fn peak(&self) -> Option<(Peak, u64)> {
        self.peaks.front().map(|&peak| (peak, peak.row * self.size as u64 / 2))
    }

    pub fn pass(&mut self) {
        self.peaks.pop_front();
    }

    /// Once they have arrived, copies `length` samples of each antenna in turn from [`lead`](Self::lead) before the
    /// earliest peak, at a mean power of one after it. Returns what that power was.
    pub fn cut(&self, length: usize, out: &mut Vec<Complex32>) -> Option<f64> {
        let (first, arrived) = (self.index(self.peak()?.0.row), self.samples[0].len());
        if arrived < first + length && !self.has_ended {
            return None;
        }
        let held = first..arrived.min(first + length);
        let power = |samples: &Vec<Complex32>| {
            mean_and_variance(self.simd, &samples[held.clone()][Self::lead(self.size)..])
        };
        let power = self.samples.iter().map(power).map(|(mean, rest)| mean.norm_sqr() + rest).sum::<f32>()
            / self.samples.len() as f32;
        out.resize(self.samples.len() * length, Complex32::ZERO);
        for (samples, out) in self.samples.iter().zip(out.chunks_exact_mut(length)) {
            shift_and_scale(
                self.simd,
                &samples[held.clone()],
                Complex32::ZERO,
                1.0 / (power + f32::MIN_POSITIVE).sqrt(),
                out,
            );
            out[held.len()..].fill(Complex32::ZERO);
        }
        Some(power.into())
    }
}
