//! The waveforms: each one's settings, and its chain of stages in each direction.

pub(crate) mod adaptive;
pub(crate) mod apsk;
mod bits;
mod burst;
pub(crate) mod golden;
pub(crate) mod hopping;
mod multicarrier;
pub(crate) mod noncoherent;
pub(crate) mod ofdm;
mod report;
mod single_carrier;
mod trial;

use kaskad_dsp::simd::Simd;

use crate::channel;
use crate::frame::Fields;
use crate::settings::Reader;
use crate::{Error, Result};
pub(crate) use burst::{Burst, Chart, ChartStyle, Detection, Detector, Quality, Stage, View};
pub(crate) use report::{Report, ReturnPath};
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
pub(crate) enum Kind {
    Ofdm(ofdm::Ofdm),
    Golden(golden::Golden),
    Hopping(hopping::Hopping),
    Noncoherent(noncoherent::Noncoherent),
    Apsk(apsk::Apsk),
    Adaptive(adaptive::Adaptive),
}

/// The settings outside `[waveform]` that its defaults and limits can depend on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Context {
    pub(crate) level: Level,
    pub(crate) sample_rate: f64,
}

/// What every waveform provides.
pub(crate) trait Design {
    fn parameters(&self) -> Parameters;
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
    /// The names of the transmissions that one receiver decodes, the first being the one that is sent.
    /// None means one without a name.
    fn streams(&self) -> Vec<String> {
        Vec::new()
    }
    fn fields(&self) -> Fields {
        Fields::FULL
    }
    fn notes(&self, _sample_rate: f64) -> Vec<Note> {
        Vec::new()
    }
    /// What to do about lost frames, to follow "Raise the SNR, or".
    fn stronger(&self) -> &'static str {
        "add --repair at the transmitter"
    }
}

/// A line that `show` adds for a waveform, and the same as JSON fields.
pub(crate) struct Note {
    pub(crate) label: &'static str,
    pub(crate) text: String,
    pub(crate) fields: Vec<(&'static str, serde_json::Value)>,
}

/// What the rest of the modem needs to know of a waveform. Frequencies are fractions of the sample rate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parameters {
    pub(crate) antennas: usize,
    /// The payload of a full frame.
    pub(crate) frame_bytes: usize,
    /// The same with repair frames, whose fields must fit in too where frames grow only by whole blocks.
    pub(crate) repaired_frame_bytes: usize,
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
    /// What other users of the band send, if the waveform hops.
    pub(crate) hoppers: Option<channel::Hoppers>,
    /// The receivers that each get a frame of their own from one burst.
    pub(crate) users: usize,
    /// How reports come back in a simulation, if the transmitter uses any.
    pub(crate) return_path: Option<ReturnPath>,
}

impl Parameters {
    pub(crate) fn payload_bits_per_sample(&self) -> f64 {
        8.0 * self.frame_bytes as f64 / (self.frame_samples + self.gap_samples) as f64
    }
}

/// The mean power within frames, on each antenna.
fn read_power(reader: &mut Reader) -> Result<f64> {
    Ok(10f64.powf(reader.number("waveform.level_dbfs", -80.0..=0.0, -12.0)? / 10.0))
}

impl Waveform {
    pub(crate) fn read(reader: &mut Reader, context: Context) -> Result<Self> {
        type Read = fn(&mut Reader, Context) -> Result<Kind>;
        let kinds: [(&str, Read); _] = [
            ("ofdm", |reader, _| ofdm::Ofdm::read(reader).map(Kind::Ofdm)),
            ("golden", |reader, _| golden::Golden::read(reader).map(Kind::Golden)),
            ("hopping", |reader, _| hopping::Hopping::read(reader).map(Kind::Hopping)),
            ("noncoherent", |reader, context| {
                noncoherent::Noncoherent::read(reader, context).map(Kind::Noncoherent)
            }),
            ("apsk", |reader, _| apsk::Apsk::read(reader).map(Kind::Apsk)),
            ("adaptive", |reader, context| adaptive::Adaptive::read(reader, context).map(Kind::Adaptive)),
        ];
        reader.choice("waveform.kind", &kinds, "ofdm")?(reader, context).map(Self)
    }

    pub(crate) fn kind(&self) -> &Kind {
        &self.0
    }

    pub(crate) fn adaptive(&self) -> Option<&adaptive::Adaptive> {
        if let Kind::Adaptive(adaptive) = &self.0 { Some(adaptive) } else { None }
    }

    /// The same as one of its [users](Parameters::users) receives it.
    pub(crate) fn as_user(&self, user: usize) -> Self {
        self.adaptive().map_or_else(|| self.clone(), |adaptive| Self(Kind::Adaptive(adaptive.as_user(user))))
    }

    pub(crate) fn design(&self) -> &dyn Design {
        match &self.0 {
            Kind::Ofdm(ofdm) => ofdm,
            Kind::Golden(golden) => golden,
            Kind::Hopping(hopping) => hopping,
            Kind::Noncoherent(noncoherent) => noncoherent,
            Kind::Apsk(apsk) => apsk,
            Kind::Adaptive(adaptive) => adaptive,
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
                Ok(Box::new(trial::SignalTrial::new(self.as_user(0).design(), channel, sample_rate, simd)))
            }
            Level::Symbols
                if channel.jammers.recording.is_some()
                    || channel.jammers.is_any() && self.parameters().hoppers.is_none() =>
            {
                Err(Error::invalid("this interference needs a real signal; add --set level=samples"))
            }
            Level::Symbols => self.design().symbol_trial(channel, sample_rate, simd),
        }
    }

    pub(crate) fn parameters(&self) -> Parameters {
        self.design().parameters()
    }
}
