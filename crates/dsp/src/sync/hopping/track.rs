//! Holds the stream, and follows each symbol's timing, its clock offset and its carrier's fraction.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::Layout;
use super::combine::weights;
use super::fold::Fold;
use super::refine::{Fit, refine, rough_slip};
use super::whiten::{TRAINING_SAMPLES, Whitener};
use crate::modem::antennas::append;
use crate::modem::copy;
use crate::modem::hopping::PREAMBLE_SYMBOLS;
use crate::modem::interpolate::Interpolator;
use crate::simd::Simd;

/// The timing is judged this many symbols ahead, so that a burst's first symbol is already in step.
const LOOKAHEAD: usize = 8;
/// The silence that pushes a last symbol through.
pub const LATENCY_SYMBOLS: usize = LOOKAHEAD + 4;
/// Above this coherence no jammer hides the prefixes, and above the second they may be fit exactly.
const CLEAR: f32 = 0.12;
const STRONG: f32 = 0.3;
/// A squared peak below this may be chance, and is judged by its mean, of which each symbol replaces a share.
const FAINT: f32 = 0.01;
const FAINT_UPDATE: f32 = 0.05;
/// The symbols that stay at hand once they have been given.
const KEPT_SYMBOLS: usize = PREAMBLE_SYMBOLS;

#[derive(Clone, Copy, Debug, Default)]
pub struct Symbol {
    /// The sample of the stream at which its prefix starts.
    pub start: u64,
    /// The fractional carrier frequency offset (CFO) that was corrected, in subcarrier spacings: under one.
    pub cfo: f64,
    /// Whole subcarriers by which this spectrum lies above the last.
    pub shift: isize,
    /// The clock offset times a weight, and the weight. It is positive if the receiver's clock is the faster.
    pub clock_offset: (f64, f64),
    /// Where its FFT starts, on the scale of [`Stretch::first`].
    pub(super) window: u64,
    pub(super) fit: Option<Fit>,
    /// How much each antenna counts beside the other, up to 1.
    pub(super) weights: [f32; 2],
}

/// A part of the stream.
#[derive(Default)]
pub struct Stretch {
    /// Where it starts, counting the tracker's lead of silence: a whole number of periods.
    pub(super) first: u64,
    pub(super) antennas: Vec<Vec<Complex32>>,
}

struct Antenna {
    /// The prefix correlations of the stream as it is, and whitened.
    folds: [Fold; 2],
    /// The mean of the squared peak, each limited to [`FAINT`].
    faint: f32,
    /// Its part in the timing and the carrier. The parts add up to 1.
    share: f32,
}

impl Antenna {
    fn is_jammed(&self) -> bool {
        self.folds[1].peak.norm() > self.folds[0].peak.norm()
    }

    fn fold(&self) -> &Fold {
        &self.folds[usize::from(self.is_jammed())]
    }

    /// How far the squared peak lies above chance. Call it once a symbol.
    fn weigh(&mut self) -> f32 {
        let (power, chance) = (self.fold().peak.norm_sqr(), self.fold().chance());
        self.faint += FAINT_UPDATE * (FAINT.min(power + 1e-12) - self.faint);
        (power - FAINT).max(0.0) + (self.faint - chance).max(chance / 4.0)
    }
}

pub struct Tracker {
    simd: Simd,
    layout: Layout,
    antennas: Vec<Antenna>,
    held: Stretch,
    /// The samples of silence before the stream: whole periods, and enough to train the whitener on.
    lead: usize,
    /// Where the next period to fold starts, and where the next symbol should.
    folded: usize,
    expected: usize,
    /// The prefix correlations of two antennas together.
    blend: Fold,
    whitener: Whitener,
    fit: Option<Fit>,
    turns: f64,
    weights: [f32; 2],
    interpolator: Interpolator,
}

impl Tracker {
    /// There are 1 or 2 antennas.
    pub fn new(simd: Simd, layout: Layout, antennas: usize) -> Self {
        let lead = TRAINING_SAMPLES.next_multiple_of(layout.period());
        let antenna = |_| Antenna { folds: [Fold::new(layout), Fold::new(layout)], faint: 0.0, share: 1.0 };
        Self {
            simd,
            layout,
            lead,
            antennas: (0..antennas).map(antenna).collect(),
            held: Stretch { first: 0, antennas: vec![vec![Complex32::ZERO; lead]; antennas] },
            folded: lead,
            expected: lead,
            blend: Fold::new(layout),
            whitener: Whitener::new(simd),
            fit: None,
            turns: 0.0,
            weights: [1.0; 2],
            interpolator: Interpolator::new(simd),
        }
    }

    fn period(&self) -> usize {
        self.layout.period()
    }

    pub fn reset(&mut self) {
        *self = Self::new(self.simd, self.layout, self.antennas.len());
    }

    /// Takes whole instants, with the antennas interleaved. The last few symbols stay [held](Self::held), and so do all
    /// from `wanted` on.
    pub fn push(&mut self, samples: &[Complex32], wanted: Option<&Symbol>) {
        let count =
            self.spent(wanted.map_or(self.expected, |symbol| (symbol.window - self.held.first) as usize));
        if count > 2 * LATENCY_SYMBOLS * self.period() {
            self.held.antennas.iter_mut().for_each(|samples| drop(samples.drain(..count)));
            self.forget(count);
        }
        append(self.simd, samples, &mut self.held.antennas);
    }

    /// The whole periods, in samples, that lie before the last few symbols up to `end`. A symbol can start half a
    /// period late.
    fn spent(&self, end: usize) -> usize {
        (end / self.period()).saturating_sub(KEPT_SYMBOLS * 3 / 2) * self.period()
    }

    fn forget(&mut self, count: usize) {
        (self.folded, self.expected) = (self.folded - count, self.expected - count);
        self.held.first += count as u64;
    }

    #[inline]
    pub fn held(&self) -> &Stretch {
        &self.held
    }

    /// Trades all that is held for the buffers of `other`, and copies back only the last few symbols and what follows.
    pub fn hand_over(&mut self, other: &mut Stretch) {
        std::mem::swap(&mut self.held, other);
        let count = self.spent(self.expected);
        self.held.first = other.first;
        self.held.antennas.resize(other.antennas.len(), Vec::new());
        for (kept, samples) in self.held.antennas.iter_mut().zip(&other.antennas) {
            kept.clear();
            copy::extend(kept, &samples[count..]);
        }
        self.forget(count);
    }

    /// Copies the samples of the last few symbols, for one antenna after another.
    pub fn copy_last_symbols(&self, out: &mut Vec<Complex32>) {
        let first = self.expected.saturating_sub(KEPT_SYMBOLS * self.period());
        out.clear();
        self.held.antennas.iter().for_each(|samples| copy::extend(out, &samples[first..self.expected]));
    }

    /// The next symbol, once enough of the stream has come.
    pub fn next_symbol(&mut self) -> Option<Symbol> {
        let (period, layout @ Layout { fft_size, prefix, backoff, span }) = (self.period(), self.layout);
        while self.folded < self.expected + LOOKAHEAD * period {
            for (Antenna { folds: [plain, whitened], .. }, samples) in
                self.antennas.iter_mut().zip(&self.held.antennas)
            {
                // The streams have one length, so only the first can end here.
                let samples = samples.get(self.folded - TRAINING_SAMPLES..self.folded + period + fft_size)?;
                plain.add(self.simd, Some(&samples[TRAINING_SAMPLES..]));
                whitened.add(
                    self.simd,
                    (plain.peak.norm() < CLEAR).then(|| self.whitener.process(samples)).flatten(),
                );
            }
            self.folded += period;
        }
        let Fold { phase, peak, .. } = *self.join_folds();
        let earliest = self.expected - period / 2;
        let start = earliest + (phase + period - earliest % period) % period;
        self.expected = start + period;

        let (window, rough) = (start + prefix - backoff, f64::from(peak.arg()) / TAU);
        let first = self.fit.unwrap_or(Fit { turns: rough, ..Fit::default() });
        let is_strong =
            |(antenna, _): &(&Antenna, _)| !antenna.is_jammed() && antenna.fold().peak.norm() > STRONG;
        let strong = self.antennas.iter().zip(&self.held.antennas).filter(is_strong);
        let fits = strong
            .filter_map(|(_, samples)| refine(&self.interpolator, layout, samples, window - span, first));
        self.fit = fits.reduce(Fit::merge);
        let shift = self.track_phase(self.fit.map_or(rough, |fit| fit.turns));
        let add_slip = |sum: (f64, f64), (antenna, samples): (&Antenna, &Vec<Complex32>)| {
            let ((slip, weight), share) =
                (rough_slip(layout, samples, window - span, rough), f64::from(antenna.share));
            (sum.0 + share * slip, sum.1 + share * weight)
        };
        let unjammed =
            self.antennas.iter().zip(&self.held.antennas).filter(|(antenna, _)| !antenna.is_jammed());
        let (slip, weight) = match self.fit {
            Some(fit) => (fit.slip, 1.0),
            None => unjammed.fold((0.0, 0.0), add_slip),
        };
        Some(Symbol {
            start: (self.held.first + start as u64).saturating_sub(self.lead as u64),
            cfo: self.turns,
            shift,
            clock_offset: (slip / fft_size as f64, weight),
            window: self.held.first + window as u64,
            fit: self.fit,
            weights: self.weights,
        })
    }

    /// The fold that gives the timing and the carrier. Two antennas count by the squares of their own peaks, so
    /// that one with only noise, whose peak is chance, adds little.
    fn join_folds(&mut self) -> &Fold {
        if let [first, second] = &mut self.antennas[..] {
            let powers = [first.weigh(), second.weigh()];
            let shares = powers.map(|power| power / (powers[0] + powers[1]));
            [first.share, second.share] = shares;
            let folds = [first.fold(), second.fold()];
            self.blend.blend(folds, shares);
            self.weights = weights(folds.map(|fold| fold.agreement(&self.blend)));
            return &self.blend;
        }
        self.antennas[0].fold()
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
}
