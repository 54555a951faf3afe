//! One frame on its way through a waveform's stages, and what a stage is.

use kaskad_dsp::sync::ofdm::SyncEstimate;
use num_complex::Complex32;

use super::Report;
use super::adaptive::Map;
use crate::frame::{Frame, Header};

/// A frame in each of its forms. A stage reads one and fills the next; the buffers are reused.
#[derive(Debug, Default)]
pub(crate) struct Burst {
    pub(crate) frame: Frame,
    /// The frames of further users. One with no body is not sent.
    pub(crate) others: Vec<Frame>,
    /// The transmitter's clock has reached this sample, though it may have sent fewer.
    pub(crate) not_before: u64,
    /// Those that a transmitter has just been given, or the one that a receiver has made.
    pub(crate) reports: Vec<Report>,
    /// How an adaptive frame is loaded, and the header that all its users read.
    pub(crate) map: Map,
    pub(crate) outer_header: Header,
    /// The frame was read, and has nothing for this receiver.
    pub(crate) is_for_others: bool,
    /// Which of the receiver's [streams](super::Design::streams) the frame belongs to.
    pub(crate) stream: usize,
    /// Coded bits, a byte each.
    pub(crate) bits: Vec<u8>,
    /// Soft coded bits.
    pub(crate) llrs: Vec<i8>,
    /// Constellation points.
    pub(crate) cells: Vec<Complex32>,
    /// Of bins whose phase says nothing.
    pub(crate) energies: Vec<f32>,
    /// One over each cell's noise power.
    pub(crate) weights: Vec<f32>,
    /// The constellation as it arrives, or the chips of an adaptive frame.
    pub(crate) points: Vec<Complex32>,
    /// Where among the samples a single carrier's first symbol peaks.
    pub(crate) first_peak: f64,
    pub(crate) samples: Vec<Complex32>,
    pub(crate) lock: SyncEstimate,
    /// Whether the decoder vouches for the body. The frame's CRC has the last word.
    pub(crate) is_decoded: bool,
    pub(crate) quality: Quality,
    /// Filled by the receiver's stages if it is there.
    pub(crate) view: Option<View>,
}

/// A frame as a plot shows it.
#[derive(Clone, Debug, Default)]
pub(crate) struct View {
    /// The payload's points after equalisation, on the scale of a constellation with unit energy.
    pub(crate) points: Vec<Complex32>,
    /// The channel in the middle of the frame, by frequency as a fraction of the sample rate. Its
    /// scale gives the frame's signal and noise together a mean power of one.
    pub(crate) response: Vec<(f32, Complex32)>,
    /// Up to three of the waveform's own. Those of the last frame that has any are drawn.
    pub(crate) charts: Vec<Chart>,
}

#[derive(Clone, Debug)]
pub(crate) struct Chart {
    pub(crate) title: &'static str,
    pub(crate) x_label: &'static str,
    pub(crate) y_label: &'static str,
    pub(crate) style: ChartStyle,
    /// In the order of x.
    pub(crate) points: Vec<(f32, f32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChartStyle {
    Line,
    Bars,
}

/// What the receiver measured of a frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quality {
    /// The frame's first sample in the received stream, and its length.
    pub(crate) start: u64,
    pub(crate) samples: usize,
    /// The mean power of signal and noise together, with full scale as one.
    pub(crate) power: f64,
    /// Distortion counts as noise.
    pub(crate) snr: f64,
    /// Whether nonlinear distortion, more than noise, is what limits the SNR.
    pub(crate) is_distorted: bool,
    /// As a fraction of the sample rate.
    pub(crate) carrier_offset: f64,
    /// Positive if the transmitter's clock is the faster.
    pub(crate) clock_offset_ppm: f64,
}

/// A step in a waveform's chain. It owns its scratch, and a lost frame does it no harm.
pub(crate) trait Stage: Send {
    fn name(&self) -> &'static str;
    fn process(&mut self, burst: &mut Burst);
}

/// What came of a preamble.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Detection {
    /// The burst holds the header and the frame's samples.
    Frame,
    BadHeader,
    /// A good header of a frame that these settings cannot read, and what to change.
    Unreadable(String),
}

/// Cuts frames out of a stream. What it finds does not depend on how the stream is split up.
pub(crate) trait Detector: Send {
    /// Starts on a new stream.
    fn reset(&mut self);
    fn push(&mut self, samples: &[Complex32]);
    /// The stream has ended: judge what is left as if silence followed.
    fn finish(&mut self);
    /// The next finding, with its quality in `burst`. Call it until it gives none, then push more.
    fn next(&mut self, burst: &mut Burst) -> Option<Detection>;
}
