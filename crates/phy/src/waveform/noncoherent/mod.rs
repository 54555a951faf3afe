//! The `noncoherent` waveform: two-stage coding on one carrier, with no pilots and no channel estimate.
//!
//! A frame is a preamble and one interleaver's worth of words, however little it carries. So the header
//! needs no code of its own, and every frame has the same diversity.

mod carrier;
mod caution;
mod code;
mod detect;
mod doubt;
mod receive;
mod transmit;

use std::sync::Arc;

use kaskad_dsp::modem::noncoherent::{Codebook, FadingModel};
use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::Preamble;

use super::load::read_receive_antennas;
use super::single_carrier::{MAX_FRAME_SAMPLES, Shape, Signal};
use super::{AirInterface, Context, Level, Note, Parameters};
use crate::Result;
use crate::frame::{BODY_OVERHEAD, Header, MAX_FRAME_BYTES, PAYLOAD_SLACK};
use crate::settings::{Reader, duration_text};
use crate::stage::{Chain, ReceiveChain, TransmitChain};
use crate::waveform::parameters::NONCOHERENT_MARGIN_DB;
pub(super) use carrier::NoncoherentCarrier;
pub use code::{Code, Coder, OUTER_LENGTH, detect};
pub(super) use code::{MAX_POSTFIX, POSTFIX, read_words};

const DEPTH: &str = "waveform.interleaver_depth";
const OVERHEAD: usize = Header::BYTES + BODY_OVERHEAD;
/// The smallest payload, in bytes. With less, a frame could not hold a hash, or repair fields and some data.
const MIN_FRAME_BYTES: usize = PAYLOAD_SLACK + 8;

/// What the stages between labels and samples need to know, for this waveform and for a chain.
#[derive(Clone)]
struct Format {
    codebook: Codebook,
    postfix: usize,
    form: FadingModel,
    signal: Signal,
    /// The words that follow the preamble in the frame with this header.
    words: Arc<dyn Fn(&Header) -> usize + Send + Sync>,
}

impl Format {
    /// The length of a word with its postfix, in symbols.
    fn word_symbols(&self) -> usize {
        self.codebook.length() + self.postfix
    }
}

fn read_form(reader: &mut Reader) -> Result<FadingModel> {
    reader.choice(
        "waveform.detector",
        &[("ml", FadingModel::Full), ("slow", FadingModel::Slow), ("fast", FadingModel::Fast)],
        "ml",
    )
}

#[derive(Clone, Debug)]
pub struct Noncoherent {
    pub code: Code,
    /// Blocks in a frame. None is the paper's ideal: one block, and fresh fading for each word.
    pub depth: Option<usize>,
    pub form: FadingModel,
    pub chase_bits: usize,
    pub is_told_statistics: bool,
    signal: Signal,
}

impl Noncoherent {
    pub(super) fn read(reader: &mut Reader, context: Context) -> Result<Self> {
        let code = Code::read(reader)?;
        let (depth, is_told_statistics) = match context.level {
            Level::Samples => (
                Some(reader.count(DEPTH, 1..=512, 16)?),
                reader.choice("waveform.statistics", &[("estimated", false)], "estimated")?,
            ),
            Level::Symbols => (
                reader.optional_count(DEPTH, 1..=512)?,
                reader.choice("waveform.statistics", &[("known", true), ("estimated", false)], "known")?,
            ),
        };

        let receive_antennas = read_receive_antennas(reader, context, 1)?;
        let waveform = Self {
            code,
            depth,
            form: read_form(reader)?,
            chase_bits: reader.count("waveform.chase_bits", 0..=12, 6)?,
            is_told_statistics,
            signal: Signal::read(reader, Preamble::LONG, receive_antennas)?,
        };
        let (bits, symbols) = (waveform.code.block_bits(), OUTER_LENGTH * waveform.code.word_symbols());
        let least = if context.level == Level::Samples {
            (8 * (OVERHEAD + MIN_FRAME_BYTES)).div_ceil(bits)
        } else {
            1
        };
        let most = (MAX_FRAME_SAMPLES / (SAMPLES_PER_SYMBOL * symbols)).min(8 * MAX_FRAME_BYTES / bits);
        if !(least..=most).contains(&depth.unwrap_or(1)) {
            let fix = if least <= most {
                format!("use {least} to {most}")
            } else {
                "raise waveform.outer_data".to_owned()
            };
            let problem = format!(
                "does not suit this code, as a frame must hold {MIN_FRAME_BYTES} bytes within {MAX_FRAME_SAMPLES} \
                 samples; {fix}"
            );
            return Err(reader.error(DEPTH, problem));
        }
        Ok(waveform)
    }

    fn format(&self) -> Format {
        let (Code { codebook, postfix, .. }, words) = (self.code.clone(), self.words());
        Format { codebook, postfix, form: self.form, signal: self.signal, words: Arc::new(move |_| words) }
    }

    /// The blocks of a real signal's frame.
    fn blocks(&self) -> usize {
        self.depth.unwrap_or(16)
    }

    fn words(&self) -> usize {
        self.blocks() * OUTER_LENGTH
    }

    fn symbols(&self) -> usize {
        self.words() * self.code.word_symbols()
    }

    fn bytes(&self) -> usize {
        self.blocks() * self.code.block_bits() / 8
    }

    fn frame_bytes(&self) -> usize {
        // Only at the symbols level, which sends no header, can a frame be too small for one.
        self.bytes().saturating_sub(OVERHEAD).max(1)
    }
}

impl AirInterface for Noncoherent {
    fn parameters(&self) -> Parameters {
        let parameters = self.signal.parameters(self.symbols(), self.frame_bytes(), self.code.postfix);
        Parameters {
            repaired_frame_bytes: parameters.frame_bytes.saturating_sub(PAYLOAD_SLACK),
            ample_margin_db: NONCOHERENT_MARGIN_DB,
            ..parameters
        }
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        Chain::new(transmit::Encode::new(self, simd))
            .then(transmit::Map::new(&self.format()))
            .then(Shape::new(&self.signal, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let stages = Chain::new(detect::Synchronise::new(&self.format(), simd))
            .then(receive::InnerDetect::under_bch(self, simd))
            .then(receive::Decode::new(self, simd));
        ReceiveChain::new(detect::Detect::new(self, simd), stages)
    }

    fn loss_advice(&self) -> &'static str {
        "lower waveform.outer_data at both ends, and check that their other waveform settings match"
    }

    fn caution(&self) -> Option<String> {
        caution::caution(&self.code.codebook, self.form)
    }

    fn notes(&self, sample_rate: f64) -> Vec<Note> {
        let (code, symbol_s) = (&self.code, SAMPLES_PER_SYMBOL as f64 / sample_rate);
        let spacing = self.blocks() * code.word_symbols();
        let delay_s = self.symbols() as f64 * symbol_s;
        let inner = format!(
            "{} bits in {} symbols and {} silent",
            code.codebook.bits(),
            code.codebook.length(),
            code.postfix
        );
        vec![
            Note {
                label: "Code",
                text: format!(
                    "{inner}, under BCH({OUTER_LENGTH},{}): {:.3} bits a symbol",
                    code.outer_data,
                    code.rate()
                ),
                fields: vec![("bits_per_symbol", code.rate().into())],
            },
            Note {
                label: "Interleaver",
                text: format!(
                    "{} of delay; the words of a block lie {} apart",
                    duration_text(delay_s),
                    duration_text(spacing as f64 * symbol_s)
                ),
                fields: vec![("interleaver_delay_s", delay_s.into())],
            },
        ]
    }
}
