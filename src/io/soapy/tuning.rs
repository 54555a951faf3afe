//! Sets a device's frequency and analogue filter, and works with what it reads back.

use kaskad_phy::settings::with_prefix;

use super::description::{Abilities, Span, Spans};
use super::port::Port;
use super::rate::occupied_hz;
use crate::io::radio::USABLE_BAND;
use crate::io::{Radio, Signal};
use crate::{Error, Result};

/// A tuner that lands within this share of the signal's bandwidth needs no correction.
const NEGLIGIBLE_ERROR: f64 = 1e-4;
/// A receiver finds a signal that is this share of its bandwidth off, so that much is never refused.
const HARMLESS_ERROR: f64 = 0.02;
/// The share of an analogue filter's width that is taken to be flat.
const FLAT_SHARE: f64 = 0.8;

impl Port {
    /// Returns where the device tuned. If that is beside the aim, the flowgraph shifts the signal by the rest.
    ///
    /// The oscillator's error is corrected in the flowgraph too, so the driver is not told of it.
    pub(super) fn tune(
        &self,
        offers: &[Abilities],
        radio: &mut Radio,
        signal: &Signal,
    ) -> Result<Option<f64>> {
        let Some(centre_hz) = radio.frequency_hz else {
            tracing::warn!("there is no --frequency, so {} stays where its driver tuned it", self.label);
            return Ok(None);
        };
        let asked_hz = centre_hz - radio.tuning_offset_hz;
        for offer in offers {
            self.check_reach(asked_hz, &offer.frequency_hz)?;
            self.check("tune", self.device.set_frequency(self.direction, offer.channel, asked_hz, ()))?;
        }
        let read = |offer: &Abilities| {
            self.check("read its frequency", self.device.frequency(self.direction, offer.channel))
        };
        let actual_hz = read(&offers[0])?;
        let error = |hz: f64, aim_hz: f64| (hz - aim_hz).abs() / signal.bandwidth_hz;
        if error(actual_hz, asked_hz) > NEGLIGIBLE_ERROR {
            radio.tuning_offset_hz = centre_hz - actual_hz;
        }
        let fits = occupied_hz(radio, signal) <= USABLE_BAND * self.sample_rate;
        for offer in offers {
            let hz = read(offer)?;
            if error(hz, if fits { actual_hz } else { asked_hz }) > HARMLESS_ERROR {
                return Err(Error::Failed(format!(
                    "{} was asked for {asked_hz} Hz but tuned to {hz} Hz; choose a frequency that it can reach",
                    self.label
                )));
            }
        }
        Ok(Some(actual_hz))
    }

    fn check_reach(&self, hz: f64, offered: &Spans) -> Result<()> {
        let Some((key, highest_hz)) = self.driver.direct_sampling else {
            return self.within("frequency", hz, "Hz", offered);
        };
        if self.device.read_setting(key).is_ok_and(|mode| !matches!(mode.as_str(), "" | "0")) {
            let direct = Spans(vec![Span { min: 0.0, max: highest_hz, step: 0.0 }]);
            return self.within("directly sampled frequency", hz, "Hz", &direct);
        }
        self.within("frequency", hz, "Hz", offered).map_err(|error| {
            let hint = format!("{error}, or add --setting {key}=2 if it is wired for direct sampling");
            if (0.0..=highest_hz).contains(&hz) { Error::invalid(hint) } else { error }
        })
    }

    /// Unless the user says, the filter is set only if it would cut the signal or the driver hides its width.
    pub(super) fn set_filter(&self, offer: &Abilities, radio: &Radio, signal: &Signal) -> Result<()> {
        let (offered, occupied_hz) = (&offer.bandwidth_hz, occupied_hz(radio, signal));
        let wanted_hz = self.searched_hz(radio, signal).min(self.sample_rate.max(occupied_hz));
        let hz = |hz| with_prefix(hz, "Hz");
        let read = || self.device.bandwidth(self.direction, offer.channel).ok().filter(|&hz| hz > 0.0);
        let set = |width_hz| {
            self.check(
                "set its bandwidth",
                self.device.set_bandwidth(self.direction, offer.channel, width_hz),
            )
        };
        let widest_hz = match self.driver.low_if {
            Some((up_to_rate, widest_hz)) if self.sample_rate <= up_to_rate => widest_hz,
            _ => f64::INFINITY,
        };
        let at_least = |width_hz| offered.lowest_from(width_hz).first().copied();
        if let Some(asked_hz) = radio.bandwidth_hz {
            if !offered.surround(asked_hz) {
                self.within("bandwidth", asked_hz, "Hz", offered)?;
            }
            let width_hz = at_least(asked_hz).filter(|_| !offered.allow(asked_hz)).unwrap_or(asked_hz);
            if width_hz > widest_hz {
                return Err(Error::invalid(format!(
                    "at {}, {} works only with a filter of {} or less; lower --bandwidth or raise --rate",
                    with_prefix(self.sample_rate, "S/s"),
                    self.label,
                    hz(widest_hz)
                )));
            }
            set(width_hz)?;
        } else if read().is_none_or(|width_hz| width_hz < wanted_hz) {
            let widest_offered = offered.extent().map(|extent| *extent.end());
            let width_hz = at_least(wanted_hz / FLAT_SHARE).or(widest_offered).filter(|&hz| hz > 0.0);
            if let Some(Err(error)) = width_hz.map(|width_hz| set(width_hz.min(widest_hz))) {
                tracing::warn!("{error}; its filter may cut the signal");
            }
        }
        if let Some(width_hz) = read().filter(|&width_hz| width_hz < occupied_hz) {
            let flag = if occupied_hz > widest_hz { "--rate" } else { "--bandwidth" };
            tracing::warn!(
                "the radio's filter is {} wide, but the signal needs {}; raise {flag}",
                hz(width_hz),
                hz(occupied_hz)
            );
        }
        Ok(())
    }
}
