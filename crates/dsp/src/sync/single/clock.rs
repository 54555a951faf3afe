//! Non-data-aided recovery of the symbol timing and the clock offset, from the periodicity of the power.
//!
//! The matched filter's power repeats with each word, and peaks once a symbol (Oerder and Meyr, 1988). Each
//! segment of the frame is folded on the word, and the clock offset is the one that best aligns the folds'
//! harmonics. Where echoes cancel the symbols' own harmonic, those of the word still stand.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::MAX_CLOCK_OFFSET;
use crate::modem::aligned::Aligned;
use crate::modem::pulse::{Matched, POWER_PHASES, SAMPLES_PER_SYMBOL};
use crate::simd::{Floats, LANES, Lanes, Pair, kernel};

const SEGMENT_SYMBOLS: usize = 1024;
/// Neighbouring guesses of the clock differ by this many symbols over the frame.
const GUESS_STEP: f64 = 0.1;

pub struct Clock {
    period: usize,
    /// The symbols of the words that are folded side by side: as many as fit a vector, and at least one.
    span: usize,
    /// For each sixteen harmonics, each phase and each place in the span: the real and imaginary parts of their weights.
    roots: Vec<[[f32; LANES]; 2]>,
    powers: [Aligned<f32>; POWER_PHASES],
    folds: Vec<f32>,
    /// Harmonics 1 to `period` of each segment, padded to whole vectors.
    harmonics: Vec<Complex32>,
    scores: Vec<f32>,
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
        let (count, span) = (POWER_PHASES * period, period * (LANES / period).max(1));
        let circle =
            Vec::from_iter((0..count).map(|k| Complex32::cis((-TAU * k as f64 / count as f64) as f32)));
        let mut roots = Vec::new();
        for lowest in (1..=period).step_by(LANES) {
            for output in
                (0..POWER_PHASES).flat_map(|phase| (phase..POWER_PHASES * span).step_by(POWER_PHASES))
            {
                let row: [_; LANES] = std::array::from_fn(|lane| circle[(lowest + lane) * output % count]);
                roots.push([row.map(|root| root.re), row.map(|root| root.im)]);
            }
        }
        let folds = vec![0.0; POWER_PHASES * span];
        Self {
            period,
            span,
            roots,
            powers: Default::default(),
            folds,
            harmonics: Vec::new(),
            scores: Vec::new(),
        }
    }

    /// Fits `words` words from about sample `start`. Returns the samples by which the first symbol is later
    /// than that, within ±1, and the clock offset, which is positive if symbols take more samples than they
    /// should.
    pub fn fit(&mut self, matched: &Matched, start: f64, words: usize) -> (f64, f64) {
        let (simd, period) = (matched.simd(), self.period);
        let segments = (words * period / SEGMENT_SYMBOLS).clamp(1, words);
        let length = words / segments * period;
        // In a long frame, the middle half of each segment is evidence enough.
        let skipped = if segments >= 16 { length / period / 4 * period } else { 0 };
        let (count, first) = (length - 2 * skipped, (start / SAMPLES_PER_SYMBOL as f64).round());
        self.powers.iter_mut().for_each(|powers| powers.set_length(count + self.span + LANES));
        let mut harmonics = std::mem::take(&mut self.harmonics);
        harmonics.resize(segments * period.next_multiple_of(LANES), Complex32::ZERO);
        for (segment, harmonics) in harmonics.chunks_mut(period.next_multiple_of(LANES)).enumerate() {
            let powers = self.powers.each_mut().map(|powers| &mut powers[..count.next_multiple_of(LANES)]);
            matched.powers(first as isize + (segment * length + skipped) as isize, powers);
            self.powers.iter_mut().for_each(|powers| powers[count..].fill(0.0));
            analyse(simd, self, count, harmonics);
        }
        self.harmonics = harmonics;

        let (step, words_apart) = (GUESS_STEP / (segments * length) as f64, (length / period) as f64);
        let reach = if segments > 1 { (MAX_CLOCK_OFFSET / step).ceil() as usize } else { 0 };
        let mut clock_offset = 0.0;
        if reach > 0 {
            // The outermost guesses are only there as neighbours.
            let offset = |guess: usize| step * (guess as f64 - (reach + 1) as f64);
            self.scores.clear();
            for guess in (0..2 * reach + 3).step_by(LANES) {
                let turns = [offset(guess), step].map(|offset| (offset * words_apart) as f32);
                self.scores.extend(align(simd, &self.harmonics, period, turns).0);
            }
            let best =
                (1..2 * reach + 2).max_by(|&a, &b| self.scores[a].total_cmp(&self.scores[b])).unwrap_or(1);
            let [below, top, above] = [best - 1, best, best + 1].map(|guess| f64::from(self.scores[guess]));
            let between = (above - below) / (2.0 * (2.0 * top - below - above));
            clock_offset = offset(best) + if between.abs() <= 0.5 { step * between } else { 0.0 };
        }
        let sum = align(simd, &self.harmonics, period, [(clock_offset * words_apart) as f32, 0.0]).1;
        // The sum is as it would be in the middle of the first segment.
        let late = first
            - start / SAMPLES_PER_SYMBOL as f64
            - f64::from(sum.arg()) / TAU
            - clock_offset * length as f64 / 2.0;
        ((late - late.round()) * SAMPLES_PER_SYMBOL as f64, clock_offset)
    }
}

kernel! {
    /// Folds the first `count` powers, which zeros follow, and takes the fold's harmonics.
    fn analyse<L: Lanes>(l: L, clock: &mut Clock, count: usize, harmonics: &mut [Complex32]) {
        let Clock { span, roots, powers, folds, .. } = clock;
        for place in (0..*span).step_by(LANES) {
            let powers = powers.each_ref().map(|powers| &powers[place..]);
            let mut sums = [l.splat(0.0); POWER_PHASES];
            for word in (0..count).step_by(*span) {
                for (sum, powers) in sums.iter_mut().zip(powers) {
                    *sum = *sum + l.load(&powers[word..]);
                }
            }
            let kept = (*span - place).min(LANES);
            for (folds, sum) in folds.chunks_mut(*span).zip(sums) {
                folds[place..][..kept].copy_from_slice(&sum.to_array()[..kept]);
            }
        }
        for (harmonics, roots) in harmonics.chunks_mut(LANES).zip(roots.chunks(POWER_PHASES * *span)) {
            let mut sum = Pair::splat(l, Complex32::ZERO);
            for (&[re, im], &power) in roots.iter().zip(&*folds) {
                sum = Pair { re: l.floats(re), im: l.floats(im) }.scale_add(l.splat(power), sum);
            }
            sum.store(harmonics);
        }
    }

    /// Sums the segments' harmonics for sixteen guesses, given as the words that the first slips in a segment and the step to
    /// the next. Returns each one's energy, and the first one's sum at the symbol rate.
    fn align<L: Lanes>(l: L, harmonics: &[Complex32], period: usize, turns: [f32; 2]) -> ([f32; LANES], Complex32) {
        let turns = l.ramp().mul_add(l.splat(turns[1]), l.splat(turns[0]));
        let (mut energy, mut sum) = (l.splat(0.0), Pair::splat(l, Complex32::ZERO));
        for order in 0..period {
            let step = Pair::turn(l, turns * l.splat((order + 1) as f32));
            sum = Pair::splat(l, Complex32::ZERO);
            for harmonics in harmonics.chunks(period.next_multiple_of(LANES)).rev() {
                sum = sum.mul_add(step, Pair::splat(l, harmonics[order]));
            }
            energy = energy + sum.norm_sqr();
        }
        (energy.to_array(), sum.to_array()[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::interpolate::Interpolator;
    use crate::modem::pulse::{REACH, Shaper};
    use crate::random::Random;
    use crate::simd::Simd;

    #[test]
    fn every_path_finds_the_delay_and_the_clock_for_words_of_any_length() {
        let (mut random, mut sent) = (Random::new(2), Vec::new());
        for (period, offset) in [(1, 6e-5), (5, -8e-5), (21, 3e-5)] {
            let symbol =
                |k: usize| Complex32::cis(7.0 * random.uniform() as f32) * f32::from(k % period != 3);
            Shaper::new(Simd::SCALAR, 0.35, 1.0).shape(&Vec::from_iter((0..6300).map(symbol)), &mut sent);
            let mut heard = sent.clone();
            Interpolator::new(Simd::SCALAR).run(&sent, 0.7, 1.0 / (1.0 + offset), &mut heard);
            for simd in Simd::available() {
                let mut matched = Matched::new(simd, 0.35);
                matched.load(&heard, 0.0);
                let (late, found) = Clock::new(period).fit(&matched, 2.0 * REACH as f64 - 0.4, 6300 / period);
                assert!(
                    (late + 0.3).abs() < 0.04 && (found - offset).abs() < 6e-6,
                    "{simd}, {period}: {late}, {found}"
                );
            }
        }
    }
}
