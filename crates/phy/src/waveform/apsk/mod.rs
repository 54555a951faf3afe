//! The `apsk` waveform: short coherent frames on one carrier, with a code symbol on each constellation point.

mod code;
mod decode;
mod detect;
mod layout;
mod receive;
mod transmit;

use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::Preamble;

use super::single_carrier::{Shape, Signal};
use super::{AirInterface, Note, Parameters};
use crate::Result;
use crate::frame::BODY_OVERHEAD;
use crate::settings::Reader;
use crate::stage::{Chain, ReceiveChain, TransmitChain};
pub use code::Code;
pub use decode::WordDecoder;

/// A frame has one equaliser, and the point of the waveform is a short delay.
const MAX_FRAME_BYTES: usize = 8192;
/// How far back the equaliser undoes an echo of about half the amplitude.
const ECHO_SYMBOLS: usize = 3;

#[derive(Clone, Debug)]
pub struct Apsk {
    pub code: Code,
    pub frame_bytes: usize,
    is_reference: bool,
    pub decides_bits: bool,
    signal: Signal,
}

impl Apsk {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        Ok(Self {
            code: Code::read(reader)?,
            frame_bytes: reader.count("waveform.frame_bytes", 1..=MAX_FRAME_BYTES, 500)?,
            is_reference: reader.choice(
                "waveform.decoder",
                &[("fast", false), ("reference", true)],
                "fast",
            )?,
            decides_bits: reader.choice(
                "waveform.decision",
                &[("symbol", false), ("bit", true)],
                "symbol",
            )?,
            signal: Signal::read(reader, Preamble::SHORT)?,
        })
    }

    /// The coded symbols of a body.
    pub fn cells(&self, body_bytes: usize) -> usize {
        self.code.words(body_bytes) * self.code.outer.length()
    }

    /// The symbols that follow the preamble, for a body of this many bytes.
    fn symbols(&self, body_bytes: usize) -> usize {
        layout::symbols(self.cells(body_bytes)) - self.signal.preamble.length()
    }
}

impl AirInterface for Apsk {
    fn parameters(&self) -> Parameters {
        self.signal.parameters(self.symbols(self.frame_bytes + BODY_OVERHEAD), self.frame_bytes, ECHO_SYMBOLS)
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        Chain::new(transmit::Encode::new(self))
            .then(transmit::Map::new(self, simd))
            .then(Shape::new(&self.signal, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let stages = Chain::new(receive::Equalise::new(self, simd)).then(receive::Decode::new(self, simd));
        ReceiveChain::new(detect::Detect::new(self, simd), stages)
    }

    fn loss_advice(&self) -> &'static str {
        "pick a waveform.modulation with fewer points at both ends"
    }

    fn notes(&self, sample_rate: f64) -> Vec<Note> {
        let (outer, rate) = (&self.code.outer, self.code.bits_per_symbol());
        let (data, length) = (outer.data_places().len(), outer.length());
        let word_s = (SAMPLES_PER_SYMBOL * length) as f64 / sample_rate;
        vec![Note {
            label: "Code",
            text: format!(
                "({length},{data}) over GF({}): {rate:.3} bits a symbol, {:.1} us a word",
                1 << outer.bits(),
                1e6 * word_s
            ),
            fields: vec![("bits_per_symbol", rate.into())],
        }]
    }
}
