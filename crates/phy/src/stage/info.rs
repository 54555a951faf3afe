//! What is known about a frame besides its data, whatever the waveform.

use num_complex::Complex32;

use super::Detail;
use crate::frame::Header;
use crate::waveform::CsiReport;

/// What travels beside a frame's data through every stage.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FrameInfo {
    /// The header. In a transmitter it starts as that of [`TxFrame::frame`](super::TxFrame::frame), and a stage may
    /// set its mode. In a receiver the detector reads it, or leaves the default for a later stage to replace.
    pub header: Header,
    /// The index of the frame's transmitter among the receiver's [streams](crate::waveform::AirInterface::streams).
    pub stream: usize,
    /// The receiver's measurements. The detector sets them, and later stages refine them.
    pub quality: Quality,
    /// The receiver has fallen behind a live source. A stage should then cut short whatever only a weak frame needs,
    /// such as a decoder's late iterations.
    pub is_hurried: bool,
    /// The wrong bits of a lost frame will be counted, so a decoder must not abandon its other words.
    pub(crate) counts_errors: bool,
    /// The stages run on other threads than the detector, so it gains by leaving work to them.
    #[doc(hidden)]
    pub has_other_threads: bool,
    /// The SNR without any distortion, as a linear ratio, where the receiver can tell the two apart.
    pub(crate) undistorted_snr: Option<f64>,
    /// The detector saw a channel that no echoes within its reach explain, as it does under a strong image.
    pub(crate) is_suspect: bool,
    /// Present if a plot or the monitor wants this frame, in which case the receiver's stages fill it.
    pub view: Option<View>,
    /// Present if the caller wants every point and soft bit, in which case the receiver's stages fill it.
    #[doc(hidden)]
    pub detail: Option<Box<Detail>>,
    /// The channel state that a receiver with [feedback](crate::waveform::Feedback) has measured on this frame.
    pub report: Option<CsiReport>,
    /// In a transmitter, the full frames whose bytes the waveform would have as its next frame. Zero counts as one.
    #[doc(hidden)]
    pub aggregation: usize,
    /// Some of the frame's samples, for one antenna after another, from a detector whose output holds none.
    pub(crate) excerpt: Vec<Complex32>,
}

impl FrameInfo {
    /// Has the stages fill an empty view and an empty detail.
    pub(crate) fn start_detail(&mut self) {
        (self.view, self.detail) = (Some(View::default()), Some(Box::default()));
    }
}

/// What a receiver has measured of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Quality {
    /// The index of the frame's first sample in one antenna's stream.
    pub start: u64,
    /// The frame's length, in samples of one antenna.
    pub samples: usize,
    /// The mean power of signal and noise together, with full scale as one.
    pub power: f64,
    /// The signal's power over that of noise and distortion in the whole sampled band, as a linear ratio.
    pub snr: f64,
    /// Whether nonlinear distortion, more than noise, is what limits the SNR.
    pub is_distorted: bool,
    /// The payload's error vector magnitude (EVM): the RMS error of its points over their RMS amplitude. OFDM measures
    /// it on the payload's pilots, and a waveform that detects without a phase reference has none.
    pub evm: Option<f64>,
    /// Carrier frequency offset (CFO), in cycles per sample.
    pub carrier_offset: f64,
    /// Sample clock offset in parts per million, positive if the transmitter's clock is the faster.
    pub clock_offset_ppm: f64,
}

impl Quality {
    /// The index of the sample after the frame's last.
    pub(crate) fn end(&self) -> u64 {
        self.start.saturating_add(self.samples as u64)
    }
}

/// A frame as a plot shows it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct View {
    /// The payload's points after equalisation, on the scale of a constellation with unit energy.
    pub points: Vec<Complex32>,
    /// The channel's response in the middle of the frame, against frequency in cycles per sample. Its scale gives the
    /// frame's signal and noise together a mean power of one.
    pub response: Vec<(f32, Complex32)>,
    /// Up to three charts of the waveform's own. Those of the last frame that has any are drawn, unless that is a short one of `adaptive`.
    pub charts: Vec<Chart>,
    /// The bytes of the frame that the charts are of, if those of a short frame show little.
    #[doc(hidden)]
    pub charted_bytes: usize,
}

impl View {
    /// Whether it has charts that are worth drawing, beside those of a frame with `most_bytes`.
    #[doc(hidden)]
    pub fn has_telling_charts(&self, most_bytes: usize) -> bool {
        !self.charts.is_empty() && 2 * self.charted_bytes >= most_bytes
    }
}

/// One curve with its axes.
#[derive(Clone, Debug)]
pub struct Chart {
    /// The heading above the chart.
    pub title: &'static str,
    /// The horizontal axis's quantity and unit.
    pub x_label: &'static str,
    /// The vertical axis's quantity and unit.
    pub y_label: &'static str,
    /// How the points are drawn.
    pub style: ChartStyle,
    /// The points (x, y), in the order of x.
    pub points: Vec<(f32, f32)>,
}

/// How a chart's points are drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChartStyle {
    /// A line joins the points.
    Line,
    /// Each point is the top of a bar.
    Bars,
}
