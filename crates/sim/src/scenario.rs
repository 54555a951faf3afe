//! A waveform on a simulated channel.

use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::simd::Simd;
use kaskad_phy::front_end::Tuning;
use kaskad_phy::settings::{Override, Reader};
use kaskad_phy::waveform::{Level, Waveform};

use crate::channel::{self, Channel, WordChannel};
use crate::signal_trial::SignalTrial;
use crate::trial::Trial;
use crate::{Error, Options, Result, models};

/// The part of a flowgraph that a simulation needs: all but its `[radio]` and its files.
#[derive(Clone, Debug)]
pub struct Scenario {
    #[doc(hidden)]
    pub name: String,
    #[doc(hidden)]
    pub level: Level,
    #[doc(hidden)]
    pub sample_rate: f64,
    #[doc(hidden)]
    pub waveform: Waveform,
    #[doc(hidden)]
    pub channel: channel::Settings,
    /// How far the receiver looks for the carrier.
    #[doc(hidden)]
    pub search_hz: f64,
    /// Every key with its value, defaults included.
    #[doc(hidden)]
    pub resolved: toml::Table,
}

impl Scenario {
    /// Reads a flowgraph in TOML, with `KEY=VALUE` settings laid over it. The errors are those of [`Waveform::parse`].
    pub fn parse(flowgraph: &str, settings: &[&str]) -> Result<Self> {
        Self::from_text(flowgraph, "the flowgraph", &Override::all(settings))
    }

    pub(crate) fn from_text(text: &str, name: &str, overrides: &[Override]) -> Result<Self> {
        let mut reader = Reader::with_overrides(text, name, overrides)?;
        let scenario = Self::read(&mut reader, name)?;
        Ok(Self { resolved: reader.finish()?, ..scenario })
    }

    /// Leaves `resolved` empty, as the caller may have more keys to read.
    #[doc(hidden)]
    pub fn read(reader: &mut Reader, name: &str) -> Result<Self> {
        let (waveform, context) = Waveform::read(reader, |reader, sample_rate| {
            let paths = channel::Profile::read(reader, sample_rate)?.paths;
            Ok(WordChannel::postfix(&paths, sample_rate / SAMPLES_PER_SYMBOL as f64))
        })?;
        Ok(Self {
            name: name.to_owned(),
            level: context.level,
            sample_rate: context.sample_rate,
            channel: channel::Settings::read(reader, &waveform, context)?,
            waveform,
            search_hz: 0.0,
            resolved: toml::Table::new(),
        })
    }

    /// Samples per second.
    pub fn sample_rate(&self) -> f64 {
        self.sample_rate
    }

    /// The `[waveform]` section.
    pub fn waveform(&self) -> &Waveform {
        &self.waveform
    }

    /// The simulated channel of the `[channel]` section, with its noise and fading drawn from `seed`.
    pub fn channel(&self, seed: u64, simd: Simd) -> Channel {
        Channel::new(&self.channel, self.sample_rate, seed, simd)
    }

    /// The channel in one short line, with only what acts at this level: `ETU, 70 Hz Doppler`. The SNR is left out.
    #[doc(hidden)]
    pub fn channel_name(&self) -> String {
        let keys = self.resolved.get("channel").and_then(toml::Value::as_table).cloned().unwrap_or_default();
        self.channel.name(&keys, models::scope(&self.waveform, self.level))
    }

    /// What the receiver is told of the channel's output. A simulated stream is never mirrored and never slips.
    #[doc(hidden)]
    pub fn tuning(&self) -> Tuning {
        let mut tuning = Tuning::default();
        (tuning.rate_ratio, tuning.search) =
            (self.channel.oversampling as f64, self.search_hz / self.sample_rate);
        (tuning.swap_iq, tuning.can_slip) = (Some(false), false);
        tuning
    }

    /// The whole link at the flowgraph's `level`, one frame at a time.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if that is the symbols level, and the waveform or the channel has no model there.
    pub fn trial(&self, simd: Simd) -> Result<Box<dyn Trial>> {
        let jammers = &self.channel.jammers;
        if self.level == Level::Samples {
            Ok(Box::new(SignalTrial::new(self, simd)?))
        } else if jammers.recording.is_some()
            || jammers.is_any() && self.waveform.parameters().hoppers.is_none()
        {
            Err(Error::invalid("this interference needs a real signal; add --set level=samples"))
        } else {
            models::symbol_level(self)?.trial(self, simd)
        }
    }

    /// One trial for each thread.
    #[doc(hidden)]
    pub fn trials(&self, options: Options) -> Result<Vec<Box<dyn Trial>>> {
        (0..options.threads).map(|_| self.trial(options.simd)).collect()
    }
}
