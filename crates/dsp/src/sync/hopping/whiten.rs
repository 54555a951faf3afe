//! Takes tone and partial-band jammers out of the samples that the timing is found from.
//!
//! The filter is the stream's own prediction error, by Levinson's recursion. It is far shorter than a
//! prefix, so prefixes still repeat.

use num_complex::{Complex32, Complex64};

use crate::simd::{LANES, Lanes, Pair, Simd, kernel};

const ORDER: usize = 16;
pub(super) const TRAINING_SAMPLES: usize = 1024;
/// A stream that prediction shrinks by less than this is white enough.
const LEAST_GAIN: f64 = 1.3;
/// Bounds the filter's depth at 50 dB, well within the precision of the correlations.
const LOADING: f64 = 1e-5;

pub(super) struct Whitener {
    simd: Simd,
    window: Vec<f32>,
    windowed: Vec<Complex32>,
    output: Vec<Complex32>,
}

impl Whitener {
    pub(super) fn new(simd: Simd) -> Self {
        let window = (0..TRAINING_SAMPLES)
            .map(|n| (std::f32::consts::PI * n as f32 / TRAINING_SAMPLES as f32).sin().powi(2))
            .collect();
        Self { simd, window, windowed: vec![Complex32::ZERO; TRAINING_SAMPLES + ORDER], output: Vec::new() }
    }

    /// Returns all but the first [`TRAINING_SAMPLES`], filtered, unless those are white already. They belong
    /// to an earlier symbol than any prefix that follows, or the filter would take out that symbol's tones
    /// too.
    pub(super) fn process(&mut self, samples: &[Complex32]) -> Option<&[Complex32]> {
        self.windowed.iter_mut().zip(samples.iter().zip(&self.window)).for_each(|(out, (x, w))| *out = x * w);
        let lags =
            correlate(self.simd, &self.windowed).map(|lag| Complex64::new(lag.re.into(), lag.im.into()));
        let (mut taps, mut error) = ([Complex64::ZERO; ORDER + 1], lags[0].re * (1.0 + LOADING));
        taps[0] = Complex64::ONE;
        for order in 1..=ORDER {
            let reflection = -(0..order).map(|tap| taps[tap] * lags[order - tap]).sum::<Complex64>() / error;
            let before = taps;
            (1..=order).for_each(|tap| taps[tap] += reflection * before[order - tap].conj());
            error *= 1.0 - reflection.norm_sqr();
        }
        (error > 0.0 && lags[0].re > LEAST_GAIN * error).then(|| {
            self.output.resize(samples.len() - TRAINING_SAMPLES, Complex32::ZERO);
            filter(
                self.simd,
                &taps.map(|tap| Complex32::new(tap.re as f32, tap.im as f32)),
                &samples[TRAINING_SAMPLES - ORDER..],
                &mut self.output,
            );
            &self.output[..]
        })
    }
}

kernel! {
    fn correlate<L: Lanes>(l: L, samples: &[Complex32]) -> [Complex32; ORDER + 1] {
        let mut lags = [Complex32::ZERO; ORDER + 1];
        for (lag, out) in lags.iter_mut().enumerate() {
            let mut sum = Pair::splat(l, Complex32::ZERO);
            for at in (0..TRAINING_SAMPLES).step_by(LANES) {
                sum = sum + Pair::load_mixed(l, &samples[at + lag..]).mul_conj(Pair::load_mixed(l, &samples[at..]));
            }
            *out = sum.sum();
        }
        lags
    }

    fn filter<L: Lanes>(l: L, taps: &[Complex32; ORDER + 1], samples: &[Complex32], output: &mut [Complex32]) {
        for at in (0..output.len()).step_by(LANES) {
            let (near, mut sum) = (&samples[at..at + ORDER + LANES], Pair::splat(l, Complex32::ZERO));
            for (delay, &tap) in taps.iter().enumerate() {
                sum = Pair::load_mixed(l, &near[ORDER - delay..]).mul_add(Pair::splat(l, tap), sum);
            }
            sum.store_mixed(&mut output[at..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn every_path_leaves_noise_alone_and_takes_out_a_tone_40_db_above_it() {
        for simd in Simd::available() {
            let (mut whitener, mut samples) =
                (Whitener::new(simd), vec![Complex32::ZERO; 4096 + TRAINING_SAMPLES]);
            let mut random = Random::new(1);
            let mut part = || (0.5f64.sqrt() * random.normal()) as f32;
            samples.fill_with(|| Complex32::new(part(), part()));
            assert!(whitener.process(&samples).is_none());
            samples
                .iter_mut()
                .enumerate()
                .for_each(|(n, x)| *x += Complex32::from_polar(100.0, 0.75 * n as f32));
            let power =
                whitener.process(&samples).unwrap().iter().map(Complex32::norm_sqr).sum::<f32>() / 4096.0;
            assert!((0.9..1.4).contains(&power), "{simd}: {power}");
        }
    }
}
