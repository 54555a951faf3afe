//! What any code can do on the Gaussian channel: Shannon's capacity, and the normal approximation for frames of finite
//! length (Polyanskiy, Poor and Verdú, 2010).
//!
//! A frame of n complex channel uses carries about k = nC − √(nV)·Q⁻¹(FER) + ½·log₂(2n) bits. At a signal-to-noise ratio P,
//! the capacity is C = log₂(1 + P) and the dispersion is V = (1 − 1/(1 + P)²)·log₂²e.

use std::f64::consts::{LOG2_E, SQRT_2};

use kaskad_dsp::bisect::bisect;
use statrs::function::erf::erfc;

/// The best channel that has no fading and gives each receive antenna a stated SNR: as many equal, separate streams as the
/// end with fewer antennas has. By Jensen's inequality, no fading of the same mean power has more capacity, unless the
/// transmitter knows it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian {
    streams: f64,
    /// Each stream's SNR over that of an antenna.
    gain: f64,
}

impl Gaussian {
    /// The channel between so many antennas.
    pub fn new(transmit_antennas: usize, receive_antennas: usize) -> Self {
        let streams = transmit_antennas.min(receive_antennas) as f64;
        Self { streams, gain: receive_antennas as f64 / streams }
    }

    fn stream_snr(self, snr_db: f64) -> f64 {
        self.gain * 10f64.powf(snr_db / 10.0)
    }

    /// The capacity in bits per complex channel use, which is bit/s/Hz.
    pub fn capacity(self, snr_db: f64) -> f64 {
        self.streams * self.stream_snr(snr_db).ln_1p() * LOG2_E
    }

    /// The SNR at which the capacity is `bits_per_use`.
    pub fn capacity_snr_db(self, bits_per_use: f64) -> f64 {
        10.0 * ((bits_per_use / self.streams / LOG2_E).exp_m1() / self.gain).log10()
    }

    /// About the least frame error rate of any code that carries `bits` in so many complex channel `uses`.
    pub fn least_fer(self, snr_db: f64, bits: f64, uses: f64) -> f64 {
        let (snr, stream_uses) = (self.stream_snr(snr_db), self.streams * uses);
        let dispersion = snr * (snr + 2.0) / (snr + 1.0).powi(2) * LOG2_E * LOG2_E;
        let spare_bits = uses * self.capacity(snr_db) + 0.5 * (2.0 * stream_uses).log2() - bits;
        0.5 * erfc(spare_bits / (stream_uses * dispersion).sqrt() / SQRT_2)
    }

    /// The SNR at which [`least_fer`](Self::least_fer) is `fer`. A frame of a few bits has none: the approximation would
    /// let it through with no signal at all.
    pub fn least_snr_db(self, fer: f64, bits: f64, uses: f64) -> Option<f64> {
        let is_enough = |snr_db: f64| self.least_fer(snr_db, bits, uses) <= fer;
        (!is_enough(-120.0)).then(|| bisect((-120.0, 200.0), 48, is_enough).1)
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::{Distribution, StandardNormal};

    use super::*;

    #[test]
    fn capacity_has_its_textbook_values() {
        let (one, near) = (Gaussian::new(1, 1), |got: f64, want: f64| (got - want).abs() < 1e-3);
        assert!(near(one.capacity(0.0), 1.0) && near(one.capacity_snr_db(2.0), 4.771));
        // The least Eb/N0 of all is ln 2.
        assert!(near(one.capacity_snr_db(1e-6) + 60.0, -1.592));
        assert!(near(Gaussian::new(2, 2).capacity(0.0), 2.0) && near(Gaussian::new(2, 1).capacity(0.0), 1.0));
        assert!(near(Gaussian::new(1, 2).capacity_snr_db(1.0), -3.010));
    }

    #[test]
    fn nine_tenths_of_capacity_take_the_known_lengths() {
        // In real channel uses, to two or three digits.
        for (snr_db, fer, length) in [(0.0, 1e-3, 2750.0), (20.0, 1e-6, 190.0)] {
            let (one, uses) = (Gaussian::new(1, 1), length / 2.0);
            let needed = |uses: f64| one.least_snr_db(fer, 0.9 * one.capacity(snr_db) * uses, uses).unwrap();
            assert!(needed(uses - 5.0) > snr_db && needed(uses + 5.0) < snr_db, "{}", needed(uses));
        }
        assert_eq!(Gaussian::new(1, 1).least_snr_db(0.1, 2.0, 1000.0), None);
    }

    /// The approximation stands for the chance that a frame's information density falls short of its bits.
    #[test]
    fn it_follows_the_simulated_information_density() {
        let (mut random, snr, length, frames) = (rand::rngs::StdRng::seed_from_u64(1), 2f64, 500, 4000);
        let mut density = || {
            let noise: f64 = StandardNormal.sample(&mut random);
            0.5 * LOG2_E * (snr.ln_1p() + (snr.sqrt() + noise).powi(2) / (1.0 + snr) - noise * noise)
        };
        let bits = 375.0;
        let threshold = bits - 0.5 * f64::from(length).log2();
        let short = (0..frames).filter(|_| (0..length).map(|_| density()).sum::<f64>() < threshold).count();
        let (low, high) = crate::sweep::interval::exact(short as f64, f64::from(frames));
        let fer = Gaussian::new(1, 1).least_fer(10.0 * snr.log10(), bits, f64::from(length) / 2.0);
        assert!((low..high).contains(&fer) && high < 1.25 * low, "{fer} is not in {low}..{high}");
    }
}
