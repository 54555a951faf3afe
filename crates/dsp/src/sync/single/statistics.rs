//! Estimates the SNR, the Doppler shift and the delay profile from a frame's own words. This is our method.
//!
//! The mean power at each place of a word gives a first profile, with no decision. Words are then decided,
//! and the statistics are moved until each codeword's covariance explains the words that were taken for it.
//!
//! Pulses have tails, so some of each word leaks into the edges of its neighbours. At a high SNR that leakage is all the
//! noise there is, and a detector that took it for white would trust the edges far too much. So each place has its own noise.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::fold;
use crate::modem::noncoherent::{
    Codebook, Covariances, FadingModel, Matrix, Moments, Statistics, WordDetector, bessel_j0,
};
use crate::simd::{Floats, LANES, Lanes, Simd, kernel};

/// The words that each round decides, at most, and the steps of fitting that follow.
const ROUNDS: [(usize, usize); 2] = [(512, 1), (2048, 2)];
/// Those decisions leave out the ends of a word that have this share of its energy.
const NEGLECTED: f32 = 0.01;
/// The Doppler shifts that are tried are multiples of this, in cycles per symbol.
const DOPPLER_STEP: f64 = 0.001;
const DOPPLERS: usize = 100;
const FIRST_DOPPLER: usize = 10;
/// The noise is never taken for less than this share of the mean power.
const LEAST_NOISE: f64 = 1e-4;
/// Echoes alone seldom raise the mean noise within a word above its median by this share of the power.
const UNEVEN: f64 = 0.03;

pub struct Estimate {
    pub statistics: Statistics,
    /// The residual carrier frequency offset (CFO), in cycles per symbol.
    pub cfo: f64,
    /// The mean power of the signal over that of the noise, silent symbols included. What leaks between words is left out.
    pub snr: f64,
}

pub struct Estimator {
    simd: Simd,
    /// Empty statistics with the shape of the result.
    blank: Statistics,
    detector: WordDetector,
    covariances: Covariances,
    moments: Moments,
    /// What each tap, and last the noise, adds to the power at each place, in whole vectors.
    sources: Vec<f32>,
    /// J₀ at each lag, for each Doppler shift.
    shapes: Vec<Vec<f64>>,
    labels: Vec<u8>,
}

impl Estimator {
    /// `spare_taps` more are fitted on each side than the postfix has room for.
    pub fn new(simd: Simd, codebook: &Codebook, postfix: usize, spare_taps: usize) -> Self {
        let (length, taps) = (codebook.length() + postfix, postfix + 1 + 2 * spare_taps);
        let shape =
            |step| (0..length).map(|lag| bessel_j0(TAU * DOPPLER_STEP * (step * lag) as f64)).collect();
        let shapes: Vec<Vec<f64>> = (0..DOPPLERS).map(shape).collect();
        let correlation = shapes[FIRST_DOPPLER].iter().map(Complex64::from).collect();
        let blank = Statistics {
            taps: Matrix::zeros(taps, taps),
            early_taps: spare_taps,
            correlation,
            noise: 0.0,
            place_noise: Vec::new(),
        };
        let words = codebook.words();
        let energy = |place: usize| {
            words.iter().filter_map(|word| word.get(place)).map(Complex64::norm_sqr).sum::<f64>()
                / words.len() as f64
        };
        let width = length.next_multiple_of(LANES);
        let mut sources = vec![0.0; (taps + 1) * width];
        for (tap, source) in sources.chunks_mut(width).enumerate() {
            for (place, power) in source[..length].iter_mut().enumerate() {
                *power = if tap < taps { energy((place + spare_taps).wrapping_sub(tap)) as f32 } else { 1.0 };
            }
        }
        Self {
            simd,
            detector: WordDetector::new(simd, codebook, postfix, FadingModel::Full)
                .expect("the word and its postfix are short enough"),
            covariances: Covariances::new(simd, codebook),
            moments: Moments::new(simd, codebook, &blank),
            blank,
            sources,
            shapes,
            labels: Vec::new(),
        }
    }

    /// The most words of which the last round decides every one.
    pub const WHOLE_WORDS: usize = ROUNDS[1].0;

    pub fn estimate(&mut self, received: &[Complex32]) -> Estimate {
        self.estimate_with_llrs(received, &mut [])
    }

    /// Unless `llrs` is empty, it gets the soft bits of the last round, which rest on the statistics of the first. There
    /// must then be no more than [`WHOLE_WORDS`](Self::WHOLE_WORDS).
    pub fn estimate_with_llrs(&mut self, received: &[Complex32], llrs: &mut [i8]) -> Estimate {
        let ((mut statistics, power), length) = (self.first_guess(received), self.blank.length());
        let (mut cfo, words) = (0.0, received.len() / length);
        self.covariances.set_taps(&statistics);
        for ((most, steps), llrs) in ROUNDS.into_iter().zip([&mut [][..], llrs]) {
            // The words that are decided are evenly spread.
            let step = words.div_ceil(most).max(1);
            self.labels.resize(words.div_ceil(step), 0);
            self.detector.set_roughly(&statistics, NEGLECTED);
            self.detector.detect_spaced(received, step * length, None, &[], &mut self.labels, llrs);
            self.moments.gather(received, step * length, &self.labels);
            for _ in 0..steps {
                cfo = self.fit_correlation(&mut statistics);
                self.fit_taps(&mut statistics);
                self.fit_noise(power, &mut statistics);
            }
        }
        Estimate { cfo, snr: (power / statistics.noise - 1.0).max(1e-3), statistics }
    }

    /// Deconvolves the mean powers. Returns their mean too.
    fn first_guess(&self, received: &[Complex32]) -> (Statistics, f64) {
        let (mut guess, length, taps) = (self.blank.clone(), self.blank.length(), self.blank.taps.nrows());
        let mut powers = vec![0.0; length.next_multiple_of(LANES)];
        fold(received, &mut powers[..length]);
        let total = powers.iter().copied().map(f64::from).sum::<f64>() + 1e-30;
        powers.iter_mut().for_each(|power| *power = (f64::from(*power) * length as f64 / total) as f32);
        let mut shares = vec![1.0 / taps as f32; taps + 1];
        shares[taps] = 0.1;
        deconvolve(self.simd, &powers, &self.sources, &mut shares, &mut powers.clone());
        let mean = (total / received.len() as f64).max(1e-30);
        (0..taps).for_each(|tap| guess.taps[(tap, tap)].re = mean * f64::from(shares[tap]));
        guess.noise = mean * f64::from(shares[taps]).max(0.02);
        (guess, mean)
    }

    /// Fits J₀ and a frequency to how much of the steady covariance is left at each lag. Returns the frequency.
    fn fit_correlation(&mut self, statistics: &mut Statistics) -> f64 {
        let length = statistics.length();
        let (seen, weights): (Vec<Complex64>, Vec<f64>) =
            self.moments.by_lag(&self.covariances, statistics).into_iter().unzip();
        let lags = || (0..length).map(|lag| lag as f64).zip(&seen);
        let mut angle = seen.get(1).map_or(0.0, |sum| sum.arg());
        let turned = |angle: f64| lags().map(move |(lag, sum)| (lag, sum * Complex64::cis(-angle * lag)));
        let curvature: f64 = lags().map(|(lag, sum)| lag * lag * sum.norm_sqr().sqrt()).sum();
        angle += turned(angle).map(|(lag, sum)| lag * sum.im * sum.re.signum()).sum::<f64>()
            / (curvature + 1e-300);
        let real: Vec<f64> = turned(angle).map(|(_, sum)| sum.re).collect();
        let likeness = |shape: &[f64]| {
            let energy: f64 = shape.iter().zip(&weights).map(|(value, weight)| value * value * weight).sum();
            shape.iter().zip(&real).map(|(a, b)| a * b).sum::<f64>() / energy.sqrt()
        };
        let shapes = self.shapes.iter().map(|shape| (likeness(shape), shape));
        let (_, best) = shapes.max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are shapes");
        for (lag, (value, shape)) in statistics.correlation.iter_mut().zip(best).enumerate() {
            *value = Complex64::from_polar(*shape, angle * lag as f64);
        }
        angle / TAU
    }

    /// What the covariances miss goes to the taps, as far as echoes can explain it.
    fn fit_taps(&mut self, statistics: &mut Statistics) {
        let taps = self.moments.missed_taps(&self.covariances, statistics) + &statistics.taps;
        // A covariance has no negative eigenvalue.
        if let Some(mut eigen) = taps.try_symmetric_eigen(1e-9, 1000) {
            eigen.eigenvalues.iter_mut().for_each(|value| *value = value.max(0.0));
            statistics.taps = eigen.recompose();
        }
        self.covariances.set_taps(statistics);
    }

    /// Scales each place's noise by the power of K⁻¹·r there over what K predicts for it, a ratio that is one where the
    /// likelihood is greatest. The quietest words count most, so an error in the taps cannot drive the noise to nothing.
    fn fit_noise(&mut self, power: f64, statistics: &mut Statistics) {
        let length = statistics.length();
        self.covariances.invert(statistics, 0..length);
        let whitened = self.moments.whitened(&self.covariances);
        let scaled = |place: usize| statistics.noise_at(place) * whitened[place].0 / whitened[place].1;
        let bounded = |noise: f64| noise.min(length as f64 * power).max(LEAST_NOISE * power);
        statistics.place_noise = (0..length).map(scaled).map(bounded).collect();
        let mut sorted = statistics.place_noise.clone();
        sorted.sort_by(f64::total_cmp);
        let median = sorted[(length - 1) / 2].midpoint(sorted[length / 2]);
        // Leakage lies at a word's edges. Distortion is uneven too, but lies within it.
        let inside = statistics.place_noise.get(1..length - 1).unwrap_or_default();
        let mean = inside.iter().sum::<f64>() / inside.len().max(1) as f64;
        statistics.noise = if mean - median > UNEVEN * power { mean.min(power) } else { median };
    }
}

kernel! {
    /// Moves each source's share until together they explain the powers, by the iteration of Richardson (1972) and Lucy (1974).
    fn deconvolve<L: Lanes>(l: L, powers: &[f32], sources: &[f32], shares: &mut [f32], ratios: &mut [f32]) {
        for _ in 0..60 {
            for at in (0..powers.len()).step_by(LANES) {
                let mut expected = l.splat(1e-20);
                for (source, &share) in sources.chunks_exact(powers.len()).zip(&*shares) {
                    expected = l.load(&source[at..]).mul_add(l.splat(share), expected);
                }
                (l.load(&powers[at..]) / expected).store(&mut ratios[at..]);
            }
            for (source, share) in sources.chunks_exact(powers.len()).zip(&mut *shares) {
                let (mut seen, mut total) = (l.splat(0.0), l.splat(1e-20));
                for at in (0..powers.len()).step_by(LANES) {
                    let own = l.load(&source[at..]);
                    (seen, total) = (own.mul_add(l.load(&ratios[at..]), seen), total + own);
                }
                // Subnormal numbers are slow.
                *share = (*share * seen.sum() / total.sum()).max(1e-12);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn two_paths_their_doppler_shift_a_carrier_and_the_noise_are_found() {
        let (codebook, mut random) = (Codebook::named("v4").unwrap(), Random::new(2));
        let mut received = Vec::new();
        for _ in 0..2000 {
            let mut normal =
                |power: f64| Complex64::new(random.normal(), random.normal()) * (power / 2.0).sqrt();
            let mut word: [Complex64; 12] = std::array::from_fn(|_| normal(0.03));
            // One ray a word, from any angle, has the Jakes spectrum on average.
            let rays = [(0, normal(0.75)), (3, normal(0.25))];
            let sent = &codebook.words()[random.below(16)];
            for (delay, gain) in rays {
                let shift = TAU * (0.004 + 0.02 * (TAU * random.uniform()).cos());
                (0..8).for_each(|k| {
                    word[k + delay] += gain * sent[k] * Complex64::cis(shift * (k + delay) as f64)
                });
            }
            received.extend(word.map(|symbol| Complex32::new(symbol.re as f32, symbol.im as f32)));
        }
        for simd in Simd::available() {
            let Estimate { statistics, cfo, .. } = Estimator::new(simd, &codebook, 4, 1).estimate(&received);
            for (tap, power) in [0.0, 0.75, 0.0, 0.0, 0.25, 0.0, 0.0].into_iter().enumerate() {
                assert!(
                    (statistics.taps[(tap, tap)].re - power).abs() < 0.005 + 0.08 * power,
                    "{statistics:?}"
                );
            }
            assert!(
                (statistics.noise / 0.03 - 1.0).abs() < 0.15 && (cfo - 0.004).abs() < 0.0015,
                "{statistics:?}"
            );
            assert!(
                (statistics.correlation[7].norm() - bessel_j0(TAU * 0.14)).abs() < 0.04,
                "{statistics:?}"
            );
        }
    }
}
