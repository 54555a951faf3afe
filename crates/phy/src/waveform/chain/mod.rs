//! The `chain` waveform: a stack of codes, on a mapping, on a carrier.

mod draw;
mod read;

use std::sync::Arc;

use kaskad_dsp::modem::golden::SENT_PLANES;
use kaskad_dsp::simd::Simd;

use super::carrier::Payload;
use super::space_time::GOLDEN;
use super::station::RateControl;
use super::{AirInterface, Note, Parameters};
use crate::stage::{ReceiveChain, TransmitChain};

#[derive(Clone, Debug)]
pub struct Chained {
    pub payload: Payload,
    /// The values of `waveform.mapping` and `waveform.carrier`.
    mapping: &'static str,
    carrier_name: &'static str,
    carrier: Arc<dyn AirInterface>,
}

impl Chained {
    /// Whether each label is one point from one antenna, so that the codes can be tried on the constellation alone.
    pub fn is_plain(&self) -> bool {
        !read::WORD_MAPPINGS.contains(&self.mapping)
    }

    /// The carrier, with the codes and the mapping that it carries.
    pub fn carrier(&self) -> &dyn AirInterface {
        &*self.carrier
    }
}

impl AirInterface for Chained {
    fn parameters(&self) -> Parameters {
        self.carrier.parameters()
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        self.carrier.transmit_chain(simd)
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        self.carrier.receive_chain(simd)
    }

    fn rate_control(&self) -> Option<&dyn RateControl> {
        self.carrier.rate_control()
    }

    fn caution(&self) -> Option<String> {
        self.carrier.caution()
    }

    fn loss_advice(&self) -> &'static str {
        "lower the rate in waveform.codes or the points of waveform.mapping, and check that both ends have the same codes"
    }

    fn needed_snr_db(&self) -> Option<f64> {
        Some(self.payload.needed_snr_db(if self.mapping == GOLDEN { SENT_PLANES } else { 1 }))
    }

    fn notes(&self, sample_rate: f64) -> Vec<Note> {
        let mut notes = draw::notes(self, sample_rate);
        // The drawing has each code's rate already.
        notes.extend(self.carrier.notes(sample_rate).into_iter().filter(|note| note.label != "Code"));
        notes
    }
}
