//! A link's rate and width, which turn error rates into goodput and place it against the limits.

use kaskad_phy::waveform::Level;
use serde::{Deserialize, Serialize};

use crate::Scenario;
use crate::bounds::Gaussian;
use crate::trial::Trial;

/// A channel use is a sample at the samples level, and otherwise what the SNR refers to, such as a constellation point.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Link {
    /// None at the symbols level, which has no time.
    pub sample_rate: Option<f64>,
    /// The payload of a frame.
    pub payload_bits: f64,
    /// The payload's rate, unless the transmitter chooses it.
    pub bits_per_use: f64,
    /// The occupied share of the band in which the SNR counts noise.
    pub bandwidth: f64,
    pub antennas: usize,
    pub receive_antennas: usize,
}

impl Link {
    /// None for a model that loads its cells by feedback and counts the SNR from Shannon's limit, as it states no rate.
    pub(super) fn of(scenario: &Scenario, trial: &dyn Trial) -> Option<Self> {
        let (parameters, offset_db) = (scenario.waveform.parameters(), trial.snr_over_ebn0_db());
        let signal = Self {
            sample_rate: Some(scenario.sample_rate),
            payload_bits: trial.payload_bits() as f64,
            bits_per_use: parameters.payload_bits_per_sample(),
            bandwidth: parameters.bandwidth,
            antennas: parameters.antennas,
            receive_antennas: parameters.antennas_at_receiver(),
        };
        if scenario.level == Level::Samples {
            return Some(signal);
        }
        let bits_per_use = 10f64.powf(offset_db / 10.0) * scenario.channel.sent_over_received();
        (offset_db != 0.0 || scenario.waveform.interface().feedback().is_none()).then_some(Self {
            sample_rate: None,
            bits_per_use,
            bandwidth: 1.0,
            ..signal
        })
    }

    /// The best channel between its antennas.
    pub fn gaussian(&self) -> Gaussian {
        Gaussian::new(self.antennas, self.receive_antennas)
    }

    /// What the SNR gains when only the noise in the occupied bandwidth counts.
    pub fn in_band_gain_db(&self) -> f64 {
        -10.0 * self.bandwidth.log10()
    }

    /// The capacity of the occupied bandwidth, in bits per channel use.
    pub fn capacity(&self, snr_db: f64) -> f64 {
        self.bandwidth * self.gaussian().capacity(snr_db + self.in_band_gain_db())
    }

    /// The SNR at which that is the link's rate.
    pub fn capacity_snr_db(&self) -> f64 {
        self.gaussian().capacity_snr_db(self.bits_per_use / self.bandwidth) - self.in_band_gain_db()
    }

    /// A frame's time by its bandwidth.
    fn dimensions(&self) -> f64 {
        self.payload_bits / self.bits_per_use * self.bandwidth
    }

    /// About the least frame error rate of any code of this rate, length and bandwidth.
    pub fn least_fer(&self, snr_db: f64) -> f64 {
        self.gaussian().least_fer(snr_db + self.in_band_gain_db(), self.payload_bits, self.dimensions())
    }

    /// The SNR at which that is `fer`.
    pub fn least_snr_db(&self, fer: f64) -> Option<f64> {
        Some(
            self.gaussian().least_snr_db(fer, self.payload_bits, self.dimensions())? - self.in_band_gain_db(),
        )
    }
}
