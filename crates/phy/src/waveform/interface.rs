//! What a waveform implements.

use std::any::Any;
use std::fmt::Debug;

use kaskad_dsp::simd::Simd;

use super::station::RateControl;
use super::{Feedback, Parameters};
use crate::frame::Fields;
use crate::stage::{ReceiveChain, TransmitChain};

/// How frames go on the air and come off it: the part of a [`Waveform`](super::Waveform) that differs from one to the
/// next.
///
/// It carries each frame's [`Header`](crate::frame::Header) and body. Framing, CRCs, files, repair, radios, sweeps and
/// profiles are shared, and need nothing more of it.
pub trait AirInterface: Any + Debug + Send + Sync {
    /// Its sizes, rates and tolerances.
    fn parameters(&self) -> Parameters;

    /// Builds the stages that turn a sealed frame into samples.
    fn transmit_chain(&self, simd: Simd) -> TransmitChain;

    /// Builds the detector, and the stages that decode what it finds.
    fn receive_chain(&self, simd: Simd) -> ReceiveChain;

    /// The checks on channel state information (CSI), if the transmitter adapts to its receivers' reports.
    fn feedback(&self) -> Option<&dyn Feedback> {
        None
    }

    /// The same interface as one of several [users](Parameters::users) receives it, if that differs.
    fn for_user(&self, _user: usize) -> Option<Box<dyn AirInterface>> {
        None
    }

    /// The names of the transmitters that one receiver decodes at once, the first being the one that this end sends
    /// as. An empty list means a single one without a name.
    fn streams(&self) -> Vec<String> {
        Vec::new()
    }

    /// What to do about lost frames, as a clause that follows "Raise the SNR, or".
    fn loss_advice(&self) -> &'static str {
        "add --repair at the transmitter"
    }

    /// Why the chosen receiver can lose frames at any SNR, and what to set instead, in whole sentences. It is shown
    /// when frames are lost.
    #[doc(hidden)]
    fn caution(&self) -> Option<String> {
        None
    }

    /// Present if each frame of a station can have a modulation and rate of its own.
    #[doc(hidden)]
    fn rate_control(&self) -> Option<&dyn RateControl> {
        None
    }

    #[doc(hidden)]
    fn fields(&self) -> Fields {
        Fields::FULL
    }

    /// About the SNR that each symbol needs, in dB, if the waveform's bursts can be filtered and clipped.
    #[doc(hidden)]
    fn needed_snr_db(&self) -> Option<f64> {
        None
    }

    /// The default of `waveform.messages`.
    #[doc(hidden)]
    fn prefers_messages(&self) -> bool {
        false
    }

    #[doc(hidden)]
    fn notes(&self, _sample_rate: f64) -> Vec<Note> {
        Vec::new()
    }
}

/// A line that `show` adds for a waveform, and the same as JSON fields.
#[doc(hidden)]
pub struct Note {
    pub label: &'static str,
    pub text: String,
    pub fields: Vec<(&'static str, toml::Value)>,
}

impl Note {
    /// The rate at which a full frame's body is sent, which rounding and padding can move from the one that was set.
    pub(super) fn code_rate(data_bits: usize, coded_bits: usize, remark: &str) -> Self {
        let rate = data_bits as f64 / coded_bits as f64;
        Self {
            label: "Code",
            text: format!(
                "rate {rate:.3} as sent: {data_bits} bits in {coded_bits} for a full frame{remark}"
            ),
            fields: vec![("sent_code_rate", rate.into())],
        }
    }
}
