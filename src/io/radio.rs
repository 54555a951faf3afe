//! The `[radio]` section: how the samples of a device or a recording relate to the waveform's.

use crate::Result;
use crate::settings::Reader;

/// The widest ratio between a radio's sample rate and the flowgraph's.
const MAX_RATE_RATIO: f64 = 200.0;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Radio {
    /// The centre of the signal.
    pub(crate) frequency_hz: Option<f64>,
    /// If it is not the flowgraph's.
    pub(crate) sample_rate: Option<f64>,
    /// How far above the radio's own tuning the signal lies, clear of its DC spike.
    pub(crate) tuning_offset_hz: f64,
    /// How fast the radio's oscillator runs. It drives both the tuning and the sample clock.
    pub(crate) ppm: f64,
    pub(crate) gain_db: Option<f64>,
}

impl Radio {
    /// `sample_rate` and `bandwidth_hz` are the waveform's.
    pub(crate) fn read(reader: &mut Reader, sample_rate: f64, bandwidth_hz: f64) -> Result<Self> {
        let frequency_hz = reader.optional("radio.frequency_hz", 0.0..=300e9)?;
        // The resampler passes nine tenths of the lower rate.
        let rates = (bandwidth_hz / 0.9).ceil().min(sample_rate)..=MAX_RATE_RATIO * sample_rate;
        let rate = reader.optional("radio.sample_rate", rates)?;
        let half = rate.unwrap_or(sample_rate) / 2.0;
        Ok(Self {
            frequency_hz,
            sample_rate: rate,
            tuning_offset_hz: reader.optional("radio.tuning_offset_hz", -half..=half)?.unwrap_or(0.0),
            ppm: reader.optional("radio.ppm", -1000.0..=1000.0)?.unwrap_or(0.0),
            gain_db: reader.optional("radio.gain_db", -100.0..=150.0)?,
        })
    }
}
