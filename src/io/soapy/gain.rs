//! Sets a device's gain, and reads back what came of it.

use kaskad_phy::settings::with_prefix;
use soapysdr::Direction;

use super::description::Abilities;
use super::port::Port;
use crate::Result;
use crate::io::radio::{DeviceGain, Radio};

/// A gain that reads back further off than this was not merely rounded to a step.
const TOLERANCE_DB: f64 = 4.0;
/// A transmit gain that the user did not choose gets a warning when it is this close to the highest.
const NEAR_FULL_POWER_DB: f64 = 20.0;

/// One gain stage of one channel.
pub(super) struct Stage {
    channel: usize,
    name: String,
    gain_db: f64,
}

impl Radio {
    /// Whether the user has given any gain.
    pub(super) fn sets_gain(&self) -> bool {
        self.gain_db.is_some() || !self.gains_db.is_empty()
    }
}

impl Port {
    pub(super) fn set_gains(&self, offer: &Abilities, radio: &Radio) -> Result<()> {
        let (device, direction, channel) = (&self.device, self.direction, offer.channel);
        if radio.sets_gain() && device.has_gain_mode(direction, channel).unwrap_or(false) {
            self.check("turn its automatic gain off", device.set_gain_mode(direction, channel, false))?;
        }
        if let Some(gain_db) = radio.gain_db {
            self.within("gain", gain_db, "dB", &offer.gain_db)?;
            self.set_overall_gain(channel, gain_db)?;
        }
        for (name, gain_db) in &radio.gains_db {
            let stage = &offer.gains[self.pick("gain", name, offer.gains.iter().map(|gain| &gain.name))?];
            self.within(&format!("{} gain", stage.name), *gain_db, "dB", &stage.range_db)?;
            self.set_stage(channel, &stage.name, *gain_db)?;
        }
        Ok(())
    }

    pub(super) fn set_overall_gain(&self, channel: usize, gain_db: f64) -> Result<()> {
        self.check("set its gain", self.device.set_gain(self.direction, channel, gain_db))?;
        // Some drivers say nothing when a setting fails.
        let actual_db = self.device.gain(self.direction, channel).unwrap_or(gain_db);
        if (actual_db - gain_db).abs() > TOLERANCE_DB {
            tracing::warn!(
                "{} was asked for a gain of {gain_db} dB, and reads back {actual_db} dB",
                self.label
            );
        }
        Ok(())
    }

    /// The first channel's overall gain, unless it has none or sets it automatically.
    pub(super) fn gain(&self) -> Option<DeviceGain> {
        self.gain_of(self.channels[0])
    }

    fn gain_of(&self, channel: usize) -> Option<DeviceGain> {
        let (device, direction) = (&self.device, self.direction);
        let range =
            device.gain_range(direction, channel).ok().filter(|range| range.maximum > range.minimum)?;
        let is_automatic =
            direction == Direction::Rx && device.gain_mode(direction, channel).unwrap_or(false);
        Some(DeviceGain {
            db: device.gain(direction, channel).ok().filter(|_| !is_automatic)?,
            lowest_db: range.minimum,
            highest_db: range.maximum,
            is_reduction: self.driver.has_gain_reductions,
        })
    }

    /// Some transmitters start close to full power, or keep the gain of the last program.
    pub(super) fn warn_of_high_gain(&self) {
        let mut gains = self.channels.iter().filter_map(|&channel| self.gain_of(channel));
        if let Some(gain) = gains.find(|gain| gain.highest_db - gain.db <= NEAR_FULL_POWER_DB) {
            tracing::warn!(
                "there is no --gain, and {} is at a gain of {}, only {} below full power; for the least, give \
                 --gain {}",
                self.label,
                with_prefix(gain.db, "dB"),
                with_prefix(gain.highest_db - gain.db, "dB"),
                gain.lowest_db
            );
        }
    }

    /// Every stage of every channel, as it reads back.
    pub(super) fn stages(&self) -> Result<Vec<Stage>> {
        let (device, direction, mut stages) = (&self.device, self.direction, Vec::new());
        for &channel in &self.channels {
            for name in self.check("list its gains", device.list_gains(direction, channel))? {
                let gain_db = self.check("read its gain", device.gain_element(direction, channel, &*name))?;
                stages.push(Stage { channel, name, gain_db });
            }
        }
        Ok(stages)
    }

    pub(super) fn set_stages(&self, stages: &[Stage]) -> Result<()> {
        stages.iter().try_for_each(|stage| self.set_stage(stage.channel, &stage.name, stage.gain_db))
    }

    /// Turns every stage down as far as it goes, and returns them as they were.
    pub(super) fn mute(&self) -> Result<Vec<Stage>> {
        let stages = self.stages()?;
        for Stage { channel, name, .. } in &stages {
            let range = self.device.gain_element_range(self.direction, *channel, name.as_str());
            self.set_stage(*channel, name, self.check("read its gain", range)?.minimum)?;
        }
        Ok(stages)
    }

    fn set_stage(&self, channel: usize, name: &str, gain_db: f64) -> Result<()> {
        self.check("set its gain", self.device.set_gain_element(self.direction, channel, name, gain_db))
    }
}
