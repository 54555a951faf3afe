//! The `[radio]` section: how the samples of a device or a recording relate to the waveform's.

use std::ops::RangeInclusive;

use kaskad_phy::settings::{Reader, as_number};
use kaskad_phy::transfer::Callsign;
use toml::Value;

use super::Signal;
use crate::Result;

/// The widest ratio between a radio's sample rate and the flowgraph's. The resampler has room for `ppm` beyond it.
pub(super) const MAX_RATE_RATIO: f64 = 500_000.0;
/// The resampler passes this share of the lower rate.
pub(super) const USABLE_BAND: f64 = 0.9;
/// A rate may fall this far short of the lowest that holds a signal, since radios round rates down.
pub(super) const RATE_SHORTFALL: f64 = 1e-3;
const GAINS_DB: RangeInclusive<f64> = -100.0..=150.0;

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
    /// How far to each side of its expected place the signal is looked for. A device sets its own if none was given.
    pub(crate) search_hz: Option<f64>,
    /// Whether the spectrum is mirrored. If that is not given, the receiver finds out.
    pub(crate) swap_iq: Option<bool>,
    /// The overall gain, which the driver shares out among its stages.
    pub(crate) gain_db: Option<f64>,
    /// Single stages by the driver's names. They are set after the overall gain.
    pub(crate) gains_db: Vec<(String, f64)>,
    pub(crate) antenna: Option<String>,
    /// Of the radio's analogue filter.
    pub(crate) bandwidth_hz: Option<f64>,
    /// The device's channel for each antenna of the waveform. Empty for the first ones.
    pub(crate) channels: Vec<usize>,
    /// The driver's own keys and values.
    pub(crate) settings: Vec<(String, String)>,
    pub(crate) stream_args: Vec<(String, String)>,
    /// What comes before each burst: silence from a device, and a tone in audio.
    pub(crate) lead_in_us: Option<f64>,
    /// The width of the channel that the signal is meant for.
    pub(crate) channel_hz: Option<f64>,
    /// Whether a WAV file that is written with no format is real audio.
    pub(crate) prefers_audio: bool,
    /// Whether the sink that has been opened takes real audio.
    pub(crate) writes_audio: bool,
    pub(crate) callsign: Option<Callsign>,
    /// The speed at which the callsign is also sent in Morse code, in words a minute.
    pub(crate) morse_wpm: Option<f64>,
    /// What an open device has made of the gain settings.
    pub(crate) device_gain: Option<DeviceGain>,
}

/// A device's overall gain and its range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct DeviceGain {
    pub(crate) db: f64,
    pub(crate) lowest_db: f64,
    pub(crate) highest_db: f64,
    /// A higher number gives a weaker signal.
    pub(crate) is_reduction: bool,
}

impl Radio {
    /// `sample_rate` and `bandwidth_hz` are the waveform's.
    pub(crate) fn read(reader: &mut Reader, sample_rate: f64, bandwidth_hz: f64) -> Result<Self> {
        let frequency_hz = reader.optional("radio.frequency_hz", 0.0..=300e9)?;
        let rates = (bandwidth_hz / USABLE_BAND).ceil().min(sample_rate)..=MAX_RATE_RATIO * sample_rate;
        let rate = reader.optional("radio.sample_rate", rates)?;
        // A device or a recording may yet bring its own rate, and then checks the offset against it.
        let half = rate.unwrap_or(MAX_RATE_RATIO * sample_rate) / 2.0;
        let (callsign, morse_wpm) = read_callsign(reader)?;
        Ok(Self {
            frequency_hz,
            sample_rate: rate,
            tuning_offset_hz: reader.optional("radio.tuning_offset_hz", -half..=half)?.unwrap_or(0.0),
            ppm: reader.optional("radio.ppm", -1000.0..=1000.0)?.unwrap_or(0.0),
            search_hz: read_search(reader)?,
            swap_iq: reader.optional_flag("radio.swap_iq")?,
            gain_db: reader.optional("radio.gain_db", GAINS_DB)?,
            gains_db: read_gains(reader)?,
            antenna: reader.text("radio.antenna")?,
            bandwidth_hz: reader.optional("radio.bandwidth_hz", 1.0..=10e9)?,
            channels: read_channels(reader)?,
            settings: read_pairs(reader, "radio.settings")?,
            stream_args: read_pairs(reader, "radio.stream_args")?,
            lead_in_us: reader.optional("radio.lead_in_us", 0.0..=5e6)?,
            channel_hz: reader.optional("radio.channel_hz", 1.0..=10e9)?,
            prefers_audio: reader.optional_flag("radio.audio")?.unwrap_or(false),
            writes_audio: false,
            callsign,
            morse_wpm,
            device_gain: None,
        })
    }

    /// How far above the radio's own tuning the signal lies, once that is corrected for the oscillator's error.
    pub(crate) fn corrected_offset_hz(&self) -> f64 {
        let tuning_hz = self.frequency_hz.map_or(0.0, |centre| centre - self.tuning_offset_hz);
        self.tuning_offset_hz - tuning_hz * (self.ppm * 1e-6)
    }

    /// The channels that were named for this end. If they are for both, the end with one antenna takes the first.
    pub(super) fn channels_for(&self, signal: &Signal) -> &[usize] {
        let is_for_both = self.channels.len() == signal.most_antennas;
        if is_for_both { &self.channels[..signal.antennas] } else { &self.channels }
    }

    /// How to tell a user to turn the receiver down.
    pub(crate) fn lower_gain_advice(&self) -> &'static str {
        if self.device_gain.is_some_and(|gain| gain.is_reduction) {
            "Raise --gain, which on this receiver is a gain reduction."
        } else {
            "Lower the receiver's gain."
        }
    }
}

/// `off` is a range of zero, which keeps a device from choosing its own.
fn read_search(reader: &mut Reader) -> Result<Option<f64>> {
    const KEY: &str = "radio.search_hz";
    let is_given = reader.raw(KEY).is_some();
    let range = is_given.then_some(reader.optional(KEY, 0.0..=10e9)?.unwrap_or(0.0));
    range.inspect(|&hz| reader.note(KEY, hz));
    Ok(range)
}

/// The callsign, and its speed in Morse code.
fn read_callsign(reader: &mut Reader) -> Result<(Option<Callsign>, Option<f64>)> {
    const CALLSIGN: &str = "radio.callsign";
    const MORSE: &str = "radio.morse_wpm";
    let problem = format!("is not allowed; use 1 to {} letters, digits, / and -", Callsign::MAX_LENGTH);
    let callsign = reader
        .text(CALLSIGN)?
        .map(|text| Callsign::new(&text).ok_or_else(|| reader.error(CALLSIGN, problem)));
    match (callsign.transpose()?, reader.optional(MORSE, 12.0..=40.0)?) {
        (None, Some(_)) => Err(reader.error(MORSE, "needs a callsign to send; add --callsign")),
        both => Ok(both),
    }
}

fn read_gains(reader: &mut Reader) -> Result<Vec<(String, f64)>> {
    let mut gains = Vec::new();
    for name in reader.names_in("radio.gains") {
        let key = format!("radio.gains.{name}");
        let gain_db = reader.raw(&key).and_then(|value| as_number(&value, "gain_db"));
        let gain_db = gain_db.filter(|gain_db| GAINS_DB.contains(gain_db)).ok_or_else(|| {
            let (low, high) = GAINS_DB.into_inner();
            reader.error(&key, format!("is not allowed; use a number of dB from {low} to {high}"))
        })?;
        reader.note(&key, gain_db);
        gains.push((name, gain_db));
    }
    Ok(gains)
}

fn read_channels(reader: &mut Reader) -> Result<Vec<usize>> {
    const KEY: &str = "radio.channels";
    let words: Vec<String> = match reader.raw(KEY) {
        None => return Ok(Vec::new()),
        Some(Value::Array(values)) => values.iter().map(Value::to_string).collect(),
        Some(Value::String(text)) => text.split(',').map(str::to_owned).collect(),
        Some(value) => vec![value.to_string()],
    };
    let channels: Option<Vec<u8>> = words.iter().map(|word| word.trim().parse::<u8>().ok()).collect();
    let channels = channels
        .filter(|channels| channels.len() == 1 || (channels.len() == 2 && channels[0] != channels[1]))
        .ok_or_else(|| {
            reader.error(KEY, "is not allowed; use one channel or two different ones, such as 0 or 0,1")
        })?;
    reader.note(KEY, channels.clone());
    Ok(channels.into_iter().map(usize::from).collect())
}

/// A section of the driver's own keys and values.
fn read_pairs(reader: &mut Reader, section: &str) -> Result<Vec<(String, String)>> {
    let mut settings = Vec::new();
    for name in reader.names_in(section) {
        let key = format!("{section}.{name}");
        if name.contains(char::is_control) {
            return Err(reader.error(&key, "has a control character in its name; remove it"));
        }
        settings.extend(reader.text(&key)?.map(|value| (name, value)));
    }
    Ok(settings)
}
