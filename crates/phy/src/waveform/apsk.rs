//! The `apsk` waveform: short coherent frames on one carrier, with a code symbol on each constellation point.

use kaskad_dsp::modem::constellation::Constellation;
use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::simd::Simd;

use super::alphabet::Alphabet;
use super::carrier::{FRAME_BYTES, Payload};
use super::codes::Stack;
use super::coherent::{CoherentCarrier, Opening, Priority};
use super::load::read_receive_antennas;
use super::scheme::{Naming, Scheme};
use super::{AirInterface, Context, Note, Parameters};
use crate::Result;
use crate::settings::{Reader, duration_text};
use crate::stage::{ReceiveChain, TransmitChain};

pub use super::codes::symbol_map::{Code, Settings, WordDecoder};

/// A frame has one equaliser, and the point of the waveform is a short delay.
const MAX_FRAME_BYTES: usize = 8192;
const OTHER_CODE: &str = "they have another constellation or code, so copy the transmitter's waveform.modulation, waveform.code and waveform.priority_bits";

#[derive(Clone, Debug)]
pub struct Apsk {
    pub settings: Settings,
    pub frame_bytes: usize,
    carrier: CoherentCarrier,
    priority: Option<Priority>,
}

impl Apsk {
    pub(super) fn read(reader: &mut Reader, context: Context) -> Result<Self> {
        let alphabet = Alphabet::read(reader, "waveform.modulation", &Constellation::NAMES, "apsk16")?;
        let settings = Settings::read(reader, "waveform", &alphabet)?;
        let frame_bytes = reader.count(FRAME_BYTES, 1..=MAX_FRAME_BYTES, 500)?;
        let (priority, plain) =
            (Priority::read(reader, context, &alphabet, frame_bytes)?, settings.code.mode());
        let naming = Naming::Fixed(priority.map_or(plain, |priority| priority.mode(plain)), OTHER_CODE);
        let payload = Payload {
            scheme: Scheme::new(Stack::of_symbol_code(settings.clone()), alphabet, naming),
            frame_bytes: priority.map_or(frame_bytes, |priority| priority.carried_bytes()),
            receive_antennas: read_receive_antennas(reader, context, 1)?,
        };
        Ok(Self {
            settings,
            frame_bytes,
            carrier: CoherentCarrier::carrying(reader, payload, Opening::Short)?,
            priority,
        })
    }
}

impl AirInterface for Apsk {
    fn parameters(&self) -> Parameters {
        let plain = self.carrier.parameters();
        self.priority.map_or(plain, |priority| priority.parameters(plain))
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        match self.priority {
            Some(priority) => priority.transmit_chain(self.carrier.transmit_chain(simd)),
            None => self.carrier.transmit_chain(simd),
        }
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        match self.priority {
            Some(priority) => priority.receive_chain(&self.carrier, simd),
            None => self.carrier.receive_chain(simd),
        }
    }

    fn for_user(&self, user: usize) -> Option<Box<dyn AirInterface>> {
        Some(Box::new(Self { priority: Some(self.priority?.for_user(user)), ..self.clone() }))
    }

    fn streams(&self) -> Vec<String> {
        self.priority.map(|priority| priority.streams()).unwrap_or_default()
    }

    fn loss_advice(&self) -> &'static str {
        "pick a waveform.modulation with fewer points at both ends"
    }

    fn notes(&self, sample_rate: f64) -> Vec<Note> {
        let (outer, rate) = (&self.settings.code.outer, self.settings.code.bits_per_symbol());
        let (data, length) = (outer.data_places().len(), outer.length());
        let word_s = (SAMPLES_PER_SYMBOL * length) as f64 / sample_rate;
        let code = Note {
            label: "Code",
            text: format!(
                "({length},{data}) over GF({}): {rate:.3} bits a symbol, {} a word",
                1 << outer.bits(),
                duration_text(word_s)
            ),
            fields: vec![("bits_per_symbol", rate.into())],
        };
        [code].into_iter().chain(self.priority.map(|priority| priority.note())).collect()
    }
}
