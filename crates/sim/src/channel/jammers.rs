//! The jammers' settings and their keys. Powers are ratios to the signal's, frequencies are fractions
//! of the sample rate, and times are in samples.

use std::sync::Arc;

use kaskad_phy::settings::{Reader, as_number};
use num_complex::Complex32;
use toml::Value;

use super::settings::power_ratio;
use crate::Result;

const MAX_TONES: usize = 64;
const POWERS_DB: std::ops::RangeInclusive<f64> = -60.0..=100.0;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Jammers {
    pub(crate) tones: Option<Tones>,
    pub(crate) band: Option<Band>,
    pub(crate) pulses: Option<Pulses>,
    pub recording: Option<Recorded>,
}

/// Steady tones that share `power` equally.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tones {
    pub(crate) power: f64,
    pub(crate) frequencies: Vec<f64>,
}

/// Gaussian noise in a part of the sampled band.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Band {
    pub(crate) power: f64,
    pub(crate) centre: f64,
    pub(crate) fraction: f64,
}

/// White noise that has `power` for the first `length` samples of each period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pulses {
    pub(crate) power: f64,
    pub(crate) period: usize,
    pub(crate) length: usize,
}

/// Samples at the flowgraph's rate, with a mean power of one, played in a loop.
#[derive(Clone, Debug, PartialEq)]
pub struct Recorded {
    pub power: f64,
    pub samples: Arc<Vec<Complex32>>,
}

impl Pulses {
    /// How many of the samples before `time` lie in pulses.
    pub(super) fn on_before(&self, time: usize) -> usize {
        time / self.period * self.length + (time % self.period).min(self.length)
    }
}

impl Jammers {
    /// Each one that is on, by name.
    pub fn powers(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let powers = [
            self.tones.as_ref().map(|tones| ("tone jammer", tones.power)),
            self.band.map(|band| ("band jammer", band.power)),
            self.pulses.map(|pulses| ("pulsed jammer", pulses.power)),
            self.recording.as_ref().map(|recording| ("recorded interferer", recording.power)),
        ];
        powers.into_iter().flatten()
    }

    pub(crate) fn is_any(&self) -> bool {
        self.powers().next().is_some()
    }

    /// All but the recording, which takes a file.
    pub(super) fn read(reader: &mut Reader, sample_rate: f64) -> Result<Self> {
        let mut jammers = Self::default();
        if let Some(power) = read_power(reader, "tone", &["hz"])? {
            jammers.tones = Some(Tones { power, frequencies: read_frequencies(reader, sample_rate)? });
        }
        if let Some(power) = read_power(reader, "band", &["hz", "fraction"])? {
            let half = sample_rate / 2.0;
            let centre = reader.number("channel.band_jammer_hz", -half..=half, 0.0)? / sample_rate;
            let fraction = reader.number("channel.band_jammer_fraction", 0.005..=1.0, 0.1)?;
            jammers.band = Some(Band { power, centre, fraction });
        }
        if let Some(power) = read_power(reader, "pulse", &["period_us", "duty"])? {
            let sample_us = 1e6 / sample_rate;
            let periods = 2.0 * sample_us..=1e9 * sample_us;
            let period_us = reader.number("channel.pulse_jammer_period_us", periods, 1e4 * sample_us)?;
            let period = (period_us / sample_us).round();
            let length = (period * reader.number("channel.pulse_jammer_duty", 0.0..=1.0, 0.1)?).round();
            if length < 1.0 {
                let problem = "makes a pulse shorter than a sample; raise it or the period";
                return Err(reader.error("channel.pulse_jammer_duty", problem));
            }
            jammers.pulses = Some(Pulses { power, period: period as usize, length: length as usize });
        }
        Ok(jammers)
    }
}

/// A jammer that is off leaves its other keys unread.
fn read_power(reader: &mut Reader, kind: &str, others: &[&str]) -> Result<Option<f64>> {
    let power_db = reader.optional(&format!("channel.{kind}_jammer_db"), POWERS_DB)?;
    if power_db.is_none() {
        others.iter().for_each(|name| drop(reader.raw(&format!("channel.{kind}_jammer_{name}"))));
    }
    Ok(power_db.map(power_ratio))
}

fn read_frequencies(reader: &mut Reader, sample_rate: f64) -> Result<Vec<f64>> {
    const KEY: &str = "channel.tone_jammer_hz";
    let half = sample_rate / 2.0;
    let values = match reader.raw(KEY).unwrap_or((sample_rate / 10.0).into()) {
        Value::Array(values) => values,
        value => vec![value],
    };
    let list: Option<Vec<f64>> =
        values.iter().map(|value| as_number(value, KEY).filter(|hz| hz.abs() <= half)).collect();
    let Some(list) = list.filter(|list| (1..=MAX_TONES).contains(&list.len())) else {
        let problem =
            format!("is not allowed; use a number from -{half} to {half}, or a list of 1 to {MAX_TONES}");
        return Err(reader.error(KEY, problem));
    };
    reader.note(KEY, list.clone());
    Ok(list.iter().map(|hz| hz / sample_rate).collect())
}
