//! Where bytes and samples come from and go to.

mod audio;
mod carousel;
mod claim;
mod dataset;
mod datatype;
mod draft;
mod endpoint;
mod foreign;
mod format;
mod guard;
mod identify;
mod input;
pub(crate) mod kiss;
mod listen;
mod listing;
mod notifier;
mod output;
mod pipe;
mod radio;
mod raw;
mod recorder;
mod recording;
mod replace;
mod sigmf;
mod signals;
pub(crate) mod soapy;
mod spare;
mod stream;
mod switch;
mod text;
pub(crate) mod tun;
mod tune;
mod tuned;
mod udp;
mod wav;

use std::sync::Arc;
use std::time::Instant;

use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use crate::Result;
pub(crate) use carousel::{Carousel, Next, Turn};
pub(crate) use claim::Claim;
pub(crate) use draft::Draft;
pub(crate) use endpoint::{Endpoint, Origin};
pub(crate) use format::Format;
pub use input::Input;
pub(crate) use listen::ListenAddress;
pub(crate) use notifier::Notifier;
pub use output::Output;
pub(crate) use output::{Arrival, Bounds, hex};
pub(crate) use radio::Radio;
pub(crate) use raw::TWO_INTERLEAVED;
pub(crate) use recorder::Recorder;
pub(crate) use replace::{check_replaceable, is_fixed, write_whole};
pub(crate) use sigmf::{Annotation, Annotations, find as find_recording, flowgraph as recorded_flowgraph};
pub(crate) use signals::watch_for_stop;
pub(crate) use spare::{spare_sweep, spare_work};
pub(crate) use stream::{is_standard_output, is_stream, write_all};
pub(crate) use switch::Switch;
pub(crate) use text::{decode_text, read_bytes, read_json, read_text, shell_word};
pub(crate) use tune::Tuner;
pub(crate) use tuned::Tuned;
pub(crate) use udp::Address as UdpAddress;

pub(crate) const RECEIVE_ANTENNAS: &str = "waveform.receive_antennas";

/// What a source or sink needs to know of the flowgraph.
#[derive(Clone, Debug)]
pub(crate) struct Signal {
    pub(crate) sample_rate: f64,
    pub(crate) bandwidth_hz: f64,
    /// A stream holds a sample of each antenna in turn.
    pub(crate) antennas: usize,
    /// The antennas at the end of the link that has more. `radio.channels` may name so many for both ends.
    pub(crate) most_antennas: usize,
    /// These are a receiver's antennas, and [`RECEIVE_ANTENNAS`] sets their number.
    pub(crate) can_change_antennas: bool,
    /// The resolved settings.
    pub(crate) flowgraph: toml::Table,
    pub(crate) simd: Simd,
    /// Someone waits on what the samples carry, so a radio keeps its delays short.
    #[cfg_attr(not(feature = "soapy"), allow(dead_code, reason = "only a radio reads it"))]
    pub(crate) is_low_latency: bool,
    /// A station's two directions take turns by this, and each of its bursts has its [end](SampleSink::end_burst) marked.
    #[cfg_attr(not(feature = "soapy"), allow(dead_code, reason = "only a radio reads it"))]
    pub(crate) switch: Option<Arc<Switch>>,
}

impl Signal {
    /// What to do if two antennas are needed and a source or sink has only one.
    pub(crate) fn one_antenna_advice(&self) -> String {
        match self.can_change_antennas {
            true if self.antennas > 2 => format!("lower {RECEIVE_ANTENNAS}"),
            true => format!("receive on one with --set {RECEIVE_ANTENNAS}=1"),
            false => "use a one-antenna waveform such as ofdm".to_owned(),
        }
    }
}

/// What has gone wrong with a device's stream so far.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Faults {
    /// Gaps in what was received.
    pub(crate) overflows: u64,
    /// Gaps within what was sent.
    pub(crate) underruns: u64,
    /// Times that a silent stream was started again.
    pub(crate) restarts: u64,
}

/// What a read brought. A read never waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    /// This many items. It can be zero, and then the next read may bring more.
    Got(usize),
    /// Nothing for now; the source's [`Notifier`] fires when that changes.
    Idle,
    End,
}

pub(crate) trait SampleSource: Send {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Flow>;
    fn notifier(&self) -> &Notifier;
    /// How many samples there are in all, if that is known.
    fn length(&self) -> Option<u64>;
    /// A live source never ends by itself, so a receiver stops once its file is whole.
    fn is_live(&self) -> bool {
        false
    }
    /// A read never spans a gap: `overflows` rises with the first read after one.
    fn faults(&self) -> Faults {
        Faults::default()
    }
    /// The share of a live source's queue that waits to be read. At one, samples are lost.
    fn backlog(&self) -> f32 {
        0.0
    }
    /// One whole sentence for each kind of fault that has been found in a recording so far, with what was done.
    fn repairs(&self) -> Vec<String> {
        Vec::new()
    }
}

pub(crate) trait SampleSink: Send {
    /// Passes the samples on at once, holding none back.
    fn write(&mut self, samples: &[Complex32]) -> Result<()>;
    /// `is_stopping` is true after Ctrl-C or an error, when what is still queued may be dropped.
    fn finish(&mut self, is_stopping: bool) -> Result<()>;
    /// Whether it takes samples only as fast as they go on the air.
    fn keeps_time(&self) -> bool {
        false
    }
    /// Ends a station's burst, and returns once its receiver listens again. Gives the time at which the last sample left.
    fn end_burst(&mut self) -> Result<Instant> {
        Ok(Instant::now())
    }
    /// Takes over the decision to replace an old recording, which `finish` makes otherwise.
    fn take_draft(&mut self) -> Option<Draft> {
        None
    }
    /// Where to note the frames, if the sink keeps them.
    fn annotations(&self) -> Option<Annotations> {
        None
    }
    /// Samples were lost before those of the next write.
    fn mark_gap(&mut self) {}
    /// Says what the samples are, if the sink has a place for that.
    fn describe(&mut self, _text: &str) {}
    fn faults(&self) -> Faults {
        Faults::default()
    }
}

/// Gives a sink for one burst, at an overall gain if the device has one. The last sink must be finished first.
pub(crate) type SinkAtGain = Box<dyn FnMut(Option<f64>) -> Result<Box<dyn SampleSink>> + Send>;
