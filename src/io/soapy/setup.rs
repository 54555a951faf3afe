//! Opens a device and sets it up, checking each setting against what it offers.

use soapysdr::{Device, Direction};

use super::choose::{choose, reason};
use super::description::{Abilities, Setting, Spans};
use super::{ffi, probe, rate};
use crate::io::{Radio, Signal};
use crate::settings::with_prefix;
use crate::{Error, Result};

/// A tuner that lands further off than this share of the signal's bandwidth has not done as asked.
const TUNING_TOLERANCE: f64 = 0.02;

/// A device that is ready for its stream.
pub(super) struct Port {
    pub(super) device: Device,
    pub(super) direction: Direction,
    pub(super) channels: Vec<usize>,
    pub(super) label: String,
    pub(super) sample_rate: f64,
    pub(super) is_two_way: bool,
}

/// Refuses one radio for both directions unless it can do both at once.
pub(crate) fn check_duplex(transmitter: &str, receiver: &str) -> Result<()> {
    let (sending, hearing) = (choose(transmitter, Direction::Tx)?, choose(receiver, Direction::Rx)?);
    if sending.arguments() == hearing.arguments()
        && !sending.open()?.full_duplex(Direction::Rx, 0).unwrap_or(true)
    {
        return Err(Error::invalid(format!(
            "{} is half duplex, and a link sends and receives at once; give --from a second radio, or use a full-duplex one",
            sending.label()
        )));
    }
    Ok(())
}

impl Port {
    /// `radio.sample_rate` is set to the rate that the device really runs at.
    pub(super) fn open(
        arguments: &str,
        direction: Direction,
        radio: &mut Radio,
        signal: &Signal,
    ) -> Result<Self> {
        let channels =
            if radio.channels.is_empty() { (0..signal.antennas).collect() } else { radio.channels.clone() };
        if channels.len() < signal.antennas {
            return Err(Error::invalid(
                "two antennas are needed for this waveform, and only one channel is named; give --channels two, such as 0,1",
            ));
        } else if channels.len() > signal.antennas {
            return Err(Error::invalid(format!(
                "the waveform has {} antenna(s), but {} channel(s) are named; give --channels one for each antenna",
                signal.antennas,
                channels.len()
            )));
        }
        let found = choose(arguments, direction)?;
        let settings = if radio.settings.is_empty() { Vec::new() } else { ffi::settings(&found.args()) };
        let mut port = Self {
            device: found.open()?,
            direction,
            channels,
            label: found.label(),
            sample_rate: 0.0,
            is_two_way: signal.is_two_way,
        };
        port.check_channels()?;
        // A setting such as direct sampling changes what the device offers, so these come first.
        port.write_settings(radio, &settings)?;
        let offers: Vec<Abilities> =
            port.channels.iter().map(|&channel| probe::abilities(&port.device, direction, channel)).collect();
        port.sample_rate =
            rate::negotiate(&port.label, &offers[0].sample_rate, radio, signal, |rate| port.set_rate(rate))?;
        radio.sample_rate = Some(port.sample_rate);
        for offer in &offers {
            port.set_antenna(offer, radio)?;
            port.tune(offer, radio, signal)?;
            port.set_bandwidth(offer, radio, signal)?;
            port.set_gains(offer, radio)?;
        }
        port.announce(&offers[0], signal);
        Ok(port)
    }

    /// The driver's answer, or an error that says what was being done.
    pub(super) fn check<T>(
        &self,
        action: &str,
        answer: std::result::Result<T, soapysdr::Error>,
    ) -> Result<T> {
        answer
            .map_err(|error| Error::Failed(format!("{} could not {action}: {}", self.label, reason(&error))))
    }

    /// Starts a stream at once, or at a time just ahead if the device insists on one.
    pub(super) fn start(
        &self,
        mut activate: impl FnMut(Option<i64>) -> std::result::Result<(), soapysdr::Error>,
    ) -> Result<()> {
        const LEAD_NS: i64 = 100_000_000;
        let started = activate(None).or_else(|refusal| match self.device.has_hardware_time(None) {
            Ok(true) => activate(Some(self.device.get_hardware_time(None)? + LEAD_NS)),
            _ => Err(refusal),
        });
        self.check("start its stream", started)
    }

    fn check_channels(&self) -> Result<()> {
        let count = self.check("count its channels", self.device.num_channels(self.direction))?;
        let (label, verb) =
            (&self.label, if self.direction == Direction::Rx { "receive" } else { "transmit" });
        match self.channels.iter().find(|&&channel| channel >= count) {
            None => Ok(()),
            Some(_) if count == 0 => Err(Error::invalid(format!(
                "{label} cannot {verb}; use another radio for this end. `kaskad devices` lists what each can do"
            ))),
            Some(_) if count < self.channels.len() => Err(Error::invalid(format!(
                "two antennas are needed for this waveform, and {label} has only one {verb} channel; use a radio \
                 with two, which `kaskad devices` shows, or a one-antenna waveform such as ofdm"
            ))),
            Some(channel) => Err(Error::invalid(format!(
                "{label} has no {verb} channel {channel}; change --channels or use another radio. Its channels: {}",
                (0..count).map(|channel| channel.to_string()).collect::<Vec<_>>().join(", ")
            ))),
        }
    }

    /// The place of `name` among `choices`, in any letter case unless it is there as written.
    fn pick<'a>(&self, what: &str, name: &str, choices: impl Iterator<Item = &'a String>) -> Result<usize> {
        let choices: Vec<&str> = choices.map(String::as_str).collect();
        let exact = choices.iter().position(|choice| *choice == name);
        exact.or_else(|| choices.iter().position(|choice| choice.eq_ignore_ascii_case(name))).ok_or_else(
            || {
                let fix = if choices.is_empty() {
                    "leave it out".to_owned()
                } else {
                    format!("use one of: {}", choices.join(", "))
                };
                Error::invalid(format!("{} has no {what} {name}; {fix}", self.label))
            },
        )
    }

    fn within(&self, what: &str, value: f64, unit: &str, offered: &Spans) -> Result<()> {
        if offered.allow(value) {
            return Ok(());
        }
        let (value, offered) = (with_prefix(value, unit), offered.text(unit));
        Err(Error::invalid(format!("{} has no {what} of {value}; use {offered}", self.label)))
    }

    fn write_settings(&self, radio: &Radio, offered: &[Setting]) -> Result<()> {
        for (key, value) in &radio.settings {
            let (mut key, mut value) = (key, value);
            if offered.is_empty() {
                tracing::warn!("{} lists no settings, so {key} is passed on unchecked", self.label);
            } else {
                let setting =
                    &offered[self.pick("setting", key, offered.iter().map(|setting| &setting.key))?];
                key = &setting.key;
                if !setting.options.is_empty() {
                    value = &setting.options
                        [self.pick(&format!("{key} value"), value, setting.options.iter())?];
                }
            }
            self.check(&format!("set {key}"), self.device.write_setting(key.as_str(), value.as_str()))?;
        }
        Ok(())
    }

    fn set_rate(&self, rate: f64) -> Result<f64> {
        for &channel in &self.channels {
            self.check("set its sample rate", self.device.set_sample_rate(self.direction, channel, rate))?;
        }
        self.check("read its sample rate", self.device.sample_rate(self.direction, self.channels[0]))
    }

    fn set_antenna(&self, offer: &Abilities, radio: &Radio) -> Result<()> {
        let Some(name) = &radio.antenna else { return Ok(()) };
        let name = offer.antennas[self.pick("antenna", name, offer.antennas.iter())?].as_str();
        self.check("select its antenna", self.device.set_antenna(self.direction, offer.channel, name))
    }

    /// The oscillator's error is corrected in the flowgraph, so the driver is not told of it.
    fn tune(&self, offer: &Abilities, radio: &Radio, signal: &Signal) -> Result<()> {
        let Some(centre_hz) = radio.frequency_hz else {
            tracing::warn!("there is no --frequency, so {} stays where its driver tuned it", self.label);
            return Ok(());
        };
        let asked_hz = centre_hz - radio.tuning_offset_hz;
        self.within("frequency", asked_hz, "Hz", &offer.frequency_hz)?;
        self.check("tune", self.device.set_frequency(self.direction, offer.channel, asked_hz, ()))?;
        let actual_hz =
            self.check("read its frequency", self.device.frequency(self.direction, offer.channel))?;
        if (actual_hz - asked_hz).abs() > TUNING_TOLERANCE * signal.bandwidth_hz {
            return Err(Error::Failed(format!(
                "{} was asked for {asked_hz} Hz but tuned to {actual_hz} Hz; choose a frequency that it can reach",
                self.label
            )));
        }
        Ok(())
    }

    /// Unless the user says, the filter is touched only if it would cut the signal.
    fn set_bandwidth(&self, offer: &Abilities, radio: &Radio, signal: &Signal) -> Result<()> {
        let occupied_hz = rate::occupied_hz(radio, signal);
        let too_narrow = || {
            let width_hz = self.device.bandwidth(self.direction, offer.channel).ok();
            width_hz.filter(|&width_hz| width_hz > 0.0 && width_hz < occupied_hz)
        };
        let wider = || too_narrow().and(offer.bandwidth_hz.lowest_from(occupied_hz / 0.8).first().copied());
        if let Some(width_hz) = radio.bandwidth_hz.or_else(wider) {
            self.within("bandwidth", width_hz, "Hz", &offer.bandwidth_hz)?;
            self.check(
                "set its bandwidth",
                self.device.set_bandwidth(self.direction, offer.channel, width_hz),
            )?;
        }
        if let Some(width_hz) = too_narrow() {
            let (width, occupied) = (with_prefix(width_hz, "Hz"), with_prefix(occupied_hz, "Hz"));
            tracing::warn!(
                "the radio's filter is {width} wide, but the signal needs {occupied}; raise --bandwidth"
            );
        }
        Ok(())
    }

    fn set_gains(&self, offer: &Abilities, radio: &Radio) -> Result<()> {
        let (device, direction, channel) = (&self.device, self.direction, offer.channel);
        let is_manual = radio.gain_db.is_some() || !radio.gains_db.is_empty();
        if is_manual && device.has_gain_mode(direction, channel).unwrap_or(false) {
            self.check("turn its automatic gain off", device.set_gain_mode(direction, channel, false))?;
        }
        if let Some(gain_db) = radio.gain_db {
            self.within("gain", gain_db, "dB", &offer.gain_db)?;
            self.check("set its gain", device.set_gain(direction, channel, gain_db))?;
        }
        for (name, gain_db) in &radio.gains_db {
            let stage = &offer.gains[self.pick("gain", name, offer.gains.iter().map(|gain| &gain.name))?];
            self.within(&format!("{} gain", stage.name), *gain_db, "dB", &stage.range_db)?;
            self.check(
                "set its gain",
                device.set_gain_element(direction, channel, stage.name.as_str(), *gain_db),
            )?;
        }
        Ok(())
    }

    /// Prints the choice, with the values that the device reads back.
    fn announce(&self, offer: &Abilities, signal: &Signal) {
        let (device, direction, channel) = (&self.device, self.direction, offer.channel);
        let channels: Vec<String> = self.channels.iter().map(usize::to_string).collect();
        let resampled = if self.sample_rate == signal.sample_rate { "" } else { " (resampled)" };
        let parts = [
            Some(format!("channel {}", channels.join(" and "))),
            device.frequency(direction, channel).ok().map(|hz| format!("tuned to {} MHz", hz.round() / 1e6)),
            Some(with_prefix(self.sample_rate, "S/s") + resampled),
            device.gain(direction, channel).ok().map(|db| format!("gain {}", with_prefix(db, "dB"))),
            device
                .antenna(direction, channel)
                .ok()
                .filter(|name| !name.is_empty())
                .map(|name| format!("antenna {name}")),
            (!offer.full_duplex).then(|| "half duplex".to_owned()),
        ];
        let verb = if direction == Direction::Rx { "Receiving" } else { "Transmitting" };
        tracing::info!(
            "{verb} on {}: {}",
            self.label,
            parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
        );
    }
}
