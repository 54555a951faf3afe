//! Samples to the spectrum of each symbol, with the clock offset and the carrier's fraction taken out.

use std::f64::consts::{PI, TAU};

use num_complex::Complex32;

use super::fold::Fold;
use super::refine::{Fit, SPAN, refine, rough_slip};
use super::whiten::{TRAINING_SAMPLES, Whitener};
use crate::modem::fft::Fft;
use crate::modem::hopping::FFT_SIZE;
use crate::modem::interpolate::{DB_PER_REACH, Interpolator, REACH};
use crate::modem::mixer::{rotate, rotate_in_place};
use crate::simd::Simd;

/// The timing is judged this many symbols ahead, so that a burst's first symbol is already in step.
const LOOKAHEAD: usize = 8;
/// The silence that pushes a last symbol through.
pub const LATENCY_SYMBOLS: usize = LOOKAHEAD + 4;
/// The fitted span, and the FFT's window, end this long before the prefix does.
const BACKOFF: usize = 48;
/// The part of the prefix that is not free for echoes.
pub const ECHO_MARGIN: usize = 2 * BACKOFF + SPAN;
/// Above this coherence no jammer hides the prefixes, and above the second they may be fit exactly.
const CLEAR: f32 = 0.12;
const STRONG: f32 = 0.3;
const SHORTEST_REACH: usize = 2;

#[derive(Clone, Copy, Debug)]
pub struct Symbol {
    /// The sample of the stream at which its prefix starts.
    pub start: u64,
    /// The fractional carrier frequency offset (CFO) that was corrected, in subcarrier spacings: under one.
    pub cfo: f64,
    /// Whole subcarriers by which this spectrum lies above the last.
    pub shift: isize,
    /// The clock offset times a weight, and the weight. It is positive if the receiver's clock is the faster.
    pub clock_offset: (f64, f64),
}

pub struct Tracker {
    simd: Simd,
    prefix: usize,
    /// The stream, after a period of silence, less the first `dropped` periods of that.
    samples: Vec<Complex32>,
    dropped: u64,
    /// Where the next period to fold starts, and where the next symbol should.
    folded: usize,
    expected: usize,
    /// The prefix correlations of the stream as it is, and whitened.
    folds: [Fold; 2],
    whitener: Whitener,
    fit: Option<Fit>,
    turns: f64,
    /// One of each reach, from the shortest.
    interpolators: Vec<Interpolator>,
    fft: Fft,
    spectrum: Vec<Complex32>,
}

impl Tracker {
    pub fn new(simd: Simd, prefix: usize) -> Self {
        Self {
            simd,
            prefix,
            samples: vec![Complex32::ZERO; FFT_SIZE + prefix],
            dropped: 0,
            folded: FFT_SIZE + prefix,
            expected: FFT_SIZE + prefix,
            folds: [Fold::new(prefix), Fold::new(prefix)],
            whitener: Whitener::new(simd),
            fit: None,
            turns: 0.0,
            interpolators: (SHORTEST_REACH..=REACH)
                .map(|reach| Interpolator::with_reach(simd, reach))
                .collect(),
            fft: Fft::forward(simd, FFT_SIZE),
            spectrum: vec![Complex32::ZERO; FFT_SIZE],
        }
    }

    fn period(&self) -> usize {
        FFT_SIZE + self.prefix
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.simd, self.prefix);
    }

    pub fn push(&mut self, samples: &[Complex32]) {
        let periods = (self.expected / self.period()).saturating_sub(1);
        if periods > 2 * LATENCY_SYMBOLS {
            let count = periods * self.period();
            self.samples.drain(..count);
            (self.folded, self.expected) = (self.folded - count, self.expected - count);
            self.dropped += periods as u64;
        }
        self.samples.extend_from_slice(samples);
    }

    /// The spectrum of the last symbol, in order of frequency.
    #[inline]
    pub fn spectrum(&self) -> &[Complex32] {
        &self.spectrum
    }

    /// The next symbol, once enough of the stream has come.
    pub fn next_symbol(&mut self) -> Option<Symbol> {
        let period = self.period();
        while self.folded < self.expected + LOOKAHEAD * period {
            let samples =
                self.samples.get(self.folded - TRAINING_SAMPLES..self.folded + period + FFT_SIZE)?;
            let [plain, whitened] = &mut self.folds;
            plain.add(self.simd, Some(&samples[TRAINING_SAMPLES..]));
            whitened.add(
                self.simd,
                (plain.peak.norm() < CLEAR).then(|| self.whitener.process(samples)).flatten(),
            );
            self.folded += period;
        }
        let is_jammed = self.folds[1].peak.norm() > self.folds[0].peak.norm();
        let Fold { phase, peak, .. } = self.folds[usize::from(is_jammed)];
        let earliest = self.expected - period / 2;
        let start = earliest + (phase + period - earliest % period) % period;
        self.expected = start + period;

        let (window, rough) = (start + self.prefix - BACKOFF, f64::from(peak.arg()) / TAU);
        let first = self.fit.unwrap_or(Fit { turns: rough, ..Fit::default() });
        let is_strong = !is_jammed && peak.norm() > STRONG;
        self.fit = is_strong
            .then(|| refine(&self.interpolators[REACH - SHORTEST_REACH], &self.samples, window - SPAN, first))
            .flatten();
        let shift = self.track_phase(self.fit.map_or(rough, |fit| fit.turns));
        self.transform(window);
        let (slip, weight) = match self.fit {
            Some(fit) => (fit.slip, 1.0),
            None if is_jammed => (0.0, 0.0),
            None => rough_slip(&self.samples, window - SPAN, rough),
        };
        Some(Symbol {
            start: (self.dropped * period as u64 + start as u64).saturating_sub(period as u64),
            cfo: self.turns,
            shift,
            clock_offset: (slip / FFT_SIZE as f64, weight),
        })
    }

    /// Takes the nearest equivalent of `turns`, so that an offset near half a subcarrier does not make the
    /// spectra jump to and fro. Returns the whole subcarriers that were let go.
    fn track_phase(&mut self, turns: f64) -> isize {
        let step = if turns.is_finite() { turns - self.turns } else { 0.0 };
        self.turns += step - step.round();
        let whole = self.turns.trunc();
        self.turns -= whole;
        whole as isize
    }

    fn transform(&mut self, window: usize) {
        // Half a turn more on each sample puts the spectrum in order of frequency.
        let turns_per_sample = 0.5 - self.turns / FFT_SIZE as f64;
        // The clock offset leaks (0.4·π·τ)²/9 of the power. It may leak a 25th of the noise, which is half of the misfit.
        let excess = |fit: Fit| (fit.slip, (0.4 * PI * fit.slip).powi(2) / 9.0 / (0.02 * fit.misfit));
        let (slip, excess) = self.fit.map_or((0.0, 0.0), excess);
        let spectrum = &mut self.spectrum;
        if excess > 1.0 {
            let reach = ((10.0 * excess.log10() / DB_PER_REACH).ceil() as usize).clamp(SHORTEST_REACH, REACH);
            let interpolator = &self.interpolators[reach - SHORTEST_REACH];
            // A short filter is best near whole samples, so the middle of the window stays in place.
            interpolator.run(
                &self.samples,
                window as f64 - slip / 2.0,
                1.0 + slip / FFT_SIZE as f64,
                spectrum,
            );
            rotate_in_place(self.simd, spectrum, 0.0, turns_per_sample);
        } else {
            rotate(self.simd, &self.samples[window..][..FFT_SIZE], spectrum, 0.0, turns_per_sample);
        }
        self.fft.process(spectrum);
    }
}
