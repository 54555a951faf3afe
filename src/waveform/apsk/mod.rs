//! The `apsk` waveform: short coherent frames on one carrier, with a code symbol on each constellation point.

mod code;
mod decode;
mod detect;
mod layout;
mod receive;
mod symbols;
mod transmit;

use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::Preamble;
use serde_json::json;

use super::single_carrier::{Shape, Signal};
use super::{Design, Detector, Note, Parameters, Stage, Trial};
use crate::Result;
use crate::channel;
use crate::frame::BODY_OVERHEAD;
use crate::settings::Reader;
pub(crate) use code::Code;

/// A frame has one equaliser, and the point of the waveform is a short delay.
const MAX_FRAME_BYTES: usize = 8192;
/// How far back the equaliser undoes an echo of about half the amplitude.
const ECHO_SYMBOLS: usize = 3;

#[derive(Clone, Debug)]
pub(crate) struct Apsk {
    pub(crate) code: Code,
    frame_bytes: usize,
    is_reference: bool,
    decides_bits: bool,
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
    fn cells(&self, body_bytes: usize) -> usize {
        self.code.words(body_bytes) * self.code.outer.length()
    }

    /// Those after the preamble.
    fn symbols(&self, body_bytes: usize) -> usize {
        layout::symbols(self.cells(body_bytes)) - self.signal.preamble.length()
    }
}

impl Design for Apsk {
    fn parameters(&self) -> Parameters {
        self.signal.parameters(self.symbols(self.frame_bytes + BODY_OVERHEAD), self.frame_bytes, ECHO_SYMBOLS)
    }

    fn transmit_stages(&self, simd: Simd) -> Vec<Box<dyn Stage>> {
        vec![
            Box::new(transmit::Encode::new(self)),
            Box::new(transmit::Map::new(self, simd)),
            Box::new(Shape::new(&self.signal, simd)),
        ]
    }

    fn detector(&self, simd: Simd) -> Box<dyn Detector> {
        Box::new(detect::Detect::new(self, simd))
    }

    fn receive_stages(&self, simd: Simd) -> Vec<Box<dyn Stage>> {
        vec![Box::new(receive::Equalise::new(self, simd)), Box::new(receive::Decode::new(self, simd))]
    }

    fn symbol_trial(&self, channel: &channel::Settings, _: f64, simd: Simd) -> Result<Box<dyn Trial>> {
        Ok(Box::new(symbols::SymbolTrial::new(self, channel, simd)))
    }

    fn stronger(&self) -> &'static str {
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
            fields: vec![("bits_per_symbol", json!(rate))],
        }]
    }
}
