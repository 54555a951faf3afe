//! Non-data-aided recovery of the symbol timing and the clock offset, from the periodicity of the power.
//!
//! The matched filter's power repeats with each word, and peaks once a symbol (Oerder and Meyr, 1988). Each
//! segment of the frame is folded on the word, and the clock offset is the one that best aligns the folds'
//! harmonics. Where echoes cancel the symbols' own harmonic, those of the word still stand.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::MAX_CLOCK_OFFSET;
use crate::modem::pulse::{Matched, SAMPLES_PER_SYMBOL};

/// Outputs for each symbol, enough for the power not to alias.
const PHASES: usize = 4;
const SEGMENT_SYMBOLS: usize = 1024;
/// Neighbouring guesses of the clock differ by this many symbols over the frame.
const GUESS_STEP: f64 = 0.1;

pub struct Clock {
    period: usize,
    /// exp(-2πi·k/n) for the n outputs of a word.
    roots: Vec<Complex64>,
    outputs: Vec<Complex32>,
    powers: Vec<f32>,
    /// Harmonics 1 to `period` of each segment.
    harmonics: Vec<Complex64>,
    sums: Vec<Complex64>,
}

/// The summed power at each place of a period.
pub fn fold(symbols: &[Complex32], powers: &mut [f32]) {
    powers.fill(0.0);
    for word in symbols.chunks_exact(powers.len()) {
        powers.iter_mut().zip(word).for_each(|(power, symbol)| *power += symbol.norm_sqr());
    }
}

impl Clock {
    /// `period` is a word's symbols, its postfix included.
    pub fn new(period: usize) -> Self {
        let count = PHASES * period;
        Self {
            period,
            roots: (0..count).map(|k| Complex64::cis(-TAU * k as f64 / count as f64)).collect(),
            outputs: Vec::new(),
            powers: vec![0.0; period],
            harmonics: Vec::new(),
            sums: vec![Complex64::ZERO; period],
        }
    }

    /// Fits `words` words from about sample `start`. Returns the samples by which the first symbol is later
    /// than that, within ±1, and the clock offset, which is positive if symbols take more samples than they
    /// should.
    pub fn fit(&mut self, matched: &Matched, start: f64, words: usize) -> (f64, f64) {
        let period = self.period;
        let segments = (words * period / SEGMENT_SYMBOLS).clamp(1, words);
        let length = words / segments * period;
        // In a long frame, the middle half of each segment is evidence enough.
        let skipped = if segments >= 16 { length / period / 4 * period } else { 0 };
        self.outputs.resize(length - 2 * skipped, Complex32::ZERO);
        self.harmonics.clear();
        self.harmonics.resize(segments * period, Complex64::ZERO);
        for (segment, harmonics) in self.harmonics.chunks_mut(period).enumerate() {
            for phase in 0..PHASES {
                let time = (segment * length + skipped) as f64 + phase as f64 / PHASES as f64;
                matched.run(start + SAMPLES_PER_SYMBOL as f64 * time, 0.0, &mut self.outputs);
                fold(&self.outputs, &mut self.powers);
                for (order, harmonic) in (1..).zip(&mut *harmonics) {
                    let (mut sum, mut root) = (Complex64::ZERO, order * phase);
                    for &power in &self.powers {
                        sum += self.roots[root] * f64::from(power);
                        root += order * PHASES;
                        root -= if root >= self.roots.len() { self.roots.len() } else { 0 };
                    }
                    *harmonic += sum;
                }
            }
        }
        let step = GUESS_STEP / (segments * length) as f64;
        let reach = if segments > 1 { (MAX_CLOCK_OFFSET / step).ceil() as i32 } else { 0 };
        let mut score = |guess: i32| self.align(step * f64::from(guess), length);
        let scores = (-reach..=reach).map(|guess| (guess, score(guess)));
        let (best, top) = scores.max_by(|a, b| a.1.total_cmp(&b.1)).expect("zero is always a guess");
        let (below, above) = (score(best - 1), score(best + 1));
        let between = (above - below) / (2.0 * (2.0 * top - below - above));
        let clock_offset =
            step * (f64::from(best) + if reach > 0 && between.abs() <= 0.5 { between } else { 0.0 });
        self.align(clock_offset, length);
        (-self.sums[period - 1].arg() / TAU * SAMPLES_PER_SYMBOL as f64, clock_offset)
    }

    /// Sums the harmonics as they would be at the start, and returns their energy.
    fn align(&mut self, clock_offset: f64, length: usize) -> f64 {
        let step = Complex64::cis(TAU * clock_offset * length as f64 / self.period as f64);
        let mut turn = Complex64::cis(TAU * clock_offset * length as f64 / self.period as f64 / 2.0);
        self.sums.fill(Complex64::ZERO);
        for harmonics in self.harmonics.chunks(self.period) {
            let mut own = turn;
            for (sum, harmonic) in self.sums.iter_mut().zip(harmonics) {
                *sum += harmonic * own;
                own *= turn;
            }
            turn *= step;
        }
        self.sums.iter().map(Complex64::norm_sqr).sum()
    }
}
