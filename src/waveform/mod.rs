//! The waveforms: each one's settings, and its chain of stages in each direction.

mod burst;
pub(crate) mod ofdm;
mod trial;

use crate::Result;
use crate::channel;
use crate::settings::Reader;
use crate::simd::Simd;
pub(crate) use burst::{Burst, Detector, Heard, Quality, Stage, View};

pub(crate) use trial::{Outcome, Share, Trial};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Level {
    /// A real signal, in which the receiver finds timing, carrier and channel itself.
    Samples,
    /// The same coders on a paper's channel model, with ideal knowledge.
    Symbols,
}

impl Level {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Samples => "samples",
            Self::Symbols => "symbols",
        }
    }
}

/// A waveform with checked settings, from [`Config::waveform`](crate::graph::Config::waveform).
#[derive(Clone, Debug)]
pub struct Waveform(Kind);

#[derive(Clone, Debug)]
enum Kind {
    Ofdm(ofdm::Ofdm),
}

/// What every waveform provides.
pub(crate) trait Design {
    fn facts(&self) -> Facts;
    /// The stages that turn a sealed frame into samples, in order.
    fn transmit_stages(&self, simd: Simd) -> Vec<Box<dyn Stage>>;
    fn detector(&self, simd: Simd) -> Box<dyn Detector>;
    /// The stages that turn a detected frame's samples into its body, in order.
    fn receive_stages(&self, simd: Simd) -> Vec<Box<dyn Stage>>;
    /// The link at the symbols level.
    fn symbol_trial(
        &self,
        channel: &channel::Settings,
        sample_rate: f64,
        simd: Simd,
    ) -> Result<Box<dyn Trial>>;
}

/// What the rest of the modem needs to know of a waveform. Frequencies are fractions of the sample rate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Facts {
    pub(crate) antennas: usize,
    /// The payload of a full frame.
    pub(crate) frame_bytes: usize,
    /// The samples of a full frame.
    pub(crate) frame_samples: usize,
    /// Silence after each frame.
    pub(crate) gap_samples: usize,
    /// Silence that pushes the last frame through a channel's filters and the receiver.
    pub(crate) tail_samples: usize,
    /// The mean power within frames, with full scale as one.
    pub(crate) power: f64,
    pub(crate) bandwidth: f64,
    pub(crate) max_carrier_offset: f64,
    pub(crate) max_clock_offset_ppm: f64,
    /// The longest spread of echoes that does no harm.
    pub(crate) max_delay_samples: usize,
}

impl Facts {
    pub(crate) fn payload_bits_per_sample(&self) -> f64 {
        8.0 * self.frame_bytes as f64 / (self.frame_samples + self.gap_samples) as f64
    }
}

impl Waveform {
    pub(crate) fn read(reader: &mut Reader) -> Result<Self> {
        type Read = fn(&mut Reader) -> Result<Kind>;
        let kinds: [(&str, Read); 1] = [("ofdm", |reader| ofdm::Ofdm::read(reader).map(Kind::Ofdm))];
        reader.choice("waveform.kind", &kinds, "ofdm")?(reader).map(Self)
    }

    pub(crate) fn design(&self) -> &dyn Design {
        match &self.0 {
            Kind::Ofdm(ofdm) => ofdm,
        }
    }

    pub(crate) fn trial(
        &self,
        level: Level,
        channel: &channel::Settings,
        sample_rate: f64,
        simd: Simd,
    ) -> Result<Box<dyn Trial>> {
        match level {
            Level::Samples => {
                Ok(Box::new(trial::SignalTrial::new(self.design(), channel, sample_rate, simd)))
            }
            Level::Symbols => self.design().symbol_trial(channel, sample_rate, simd),
        }
    }

    pub(crate) fn facts(&self) -> Facts {
        self.design().facts()
    }
}
