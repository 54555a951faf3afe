//! The images and DC offsets of both radios, by least squares on the samples as they were received.
//!
//! IQ imbalance mirrors the signal about a radio's own tuning, and its DC offset is a tone there. So the two
//! radios' faults can be told apart unless both are tuned to the very same frequency.

use kaskad_dsp::modem::mixer::Mixer;
use kaskad_dsp::simd::Simd;
use nalgebra::{DMatrix, DVector};
use num_complex::{Complex32, Complex64};

use super::signal::{dot, mean_power};

/// An estimate counts if its power is this many times its variance, as noise alone is once in 20,000 times.
const SIGNIFICANT: f64 = 10.0;

/// Powers, with full scale as one. Each is zero if it cannot be told from noise.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Impairments {
    /// These include the transmitter's if the two cannot be told apart.
    pub(super) receiver_image: f64,
    pub(super) receiver_dc: f64,
    pub(super) transmitter_image: f64,
    pub(super) transmitter_dc: f64,
}

impl Impairments {
    /// `wanted` is the signal's part of `received`, and `transmitter_at` is the transmitter's tuning in cycles per
    /// sample. The rest of `received` is taken to be as dense as white noise of `least_noise` or more.
    pub(super) fn estimate(
        simd: Simd,
        received: &[Complex32],
        wanted: &[Complex32],
        transmitter_at: f64,
        least_noise: f64,
    ) -> Option<Self> {
        let shifted = |mut samples: Vec<Complex32>, frequency| {
            Mixer::new(simd, frequency).process(&mut samples);
            samples
        };
        let mirrored: Vec<Complex32> = wanted.iter().map(Complex32::conj).collect();
        let mut columns = vec![mirrored, vec![Complex32::ONE; wanted.len()]];
        if (transmitter_at * wanted.len() as f64).abs() > 1.0 {
            columns.push(shifted(columns[0].clone(), 2.0 * transmitter_at));
            columns.push(shifted(columns[1].clone(), transmitter_at));
        }
        let rest: Vec<Complex32> = received.iter().zip(wanted).map(|(got, wanted)| got - wanted).collect();
        let count = columns.len();
        let gram = DMatrix::from_fn(count, count, |row, column| wide_dot(&columns[column], &columns[row]));
        let projections = DVector::from_fn(count, |row, _| wide_dot(&rest, &columns[row]));
        let inverse = gram.try_inverse()?;
        let weights = &inverse * &projections;
        let explained = weights.dotc(&projections).re / rest.len() as f64;
        let noise = (mean_power(&rest) - explained).max(least_noise);
        let power = |index: usize| {
            let is_clear =
                index < count && weights[index].norm_sqr() > SIGNIFICANT * noise * inverse[(index, index)].re;
            if is_clear { weights[index].norm_sqr() * mean_power(&columns[index]) } else { 0.0 }
        };
        Some(Self {
            receiver_image: power(0),
            receiver_dc: power(1),
            transmitter_image: power(2),
            transmitter_dc: power(3),
        })
    }
}

/// Σ a·conj(b), over more samples than an `f32` could add up.
fn wide_dot(a: &[Complex32], b: &[Complex32]) -> Complex64 {
    let part = |(a, b): (&[Complex32], &[Complex32])| {
        let sum = dot(a, b);
        Complex64::new(sum.re.into(), sum.im.into())
    };
    a.chunks(1024).zip(b.chunks(1024)).map(part).sum()
}
