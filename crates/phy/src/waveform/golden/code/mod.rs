//! The choice of outer code, and the stages that code a body in blocks of 1024 inner words.
//!
//! Buffers hold one block after another, each as planes of [`BLOCK_WORDS`] values.

use kaskad_dsp::fec::product::Strategy;
use kaskad_dsp::modem::golden::{self, Qam};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::baseline::Baseline;
use super::layers::{self, DECODER, Decoding, RELIABILITY};
use super::shape::{self, LAYER_DATA, Layer, SIDE};
use super::soft::{self, Effort};
use crate::Result;
use crate::settings::Reader;
use crate::stage::{Chain, Data, FrameInfo, RxFrame, Stage, TxFrame};
use crate::waveform::space_time::{self, Codewords, MODULATION, Observations, QAMS};

pub const BLOCK_WORDS: usize = SIDE * SIDE;
pub(super) const BLOCK_SENT: usize = golden::SENT_PLANES * BLOCK_WORDS;
pub const BLOCK_OBSERVED: usize = golden::OBSERVED_PLANES * BLOCK_WORDS;
/// Part of the air format.
const PADDING_SEED: u64 = 0x676f_6c64;
/// Codes on hard decisions need at least 5 dB more than the channel's capacity does. A block that lacks 3 dB more is hopeless.
const HARD_EFFICIENCY: f32 = 0.5;
const OUTER: &str = "waveform.outer";
/// The values of `waveform.outer`, in the order of their modes in the header.
const OUTER_NAMES: [&str; 4] = ["product", "ldpc", "reed-solomon", "none"];

/// A frame part of the way through an algebraic decoder.
#[derive(Default)]
pub struct Decisions {
    /// The planes of [`Observations`].
    pub observed: Vec<Complex32>,
    /// The best guess so far at the labels of [`Codewords`].
    pub labels: Vec<u8>,
    /// Each block's bytes in the layer that was decoded last, as they were detected.
    pub(super) detected: Vec<u8>,
    /// The data of the layers that have been decoded.
    pub body: Vec<u8>,
    /// Whether all of those layers succeeded, and no block was hopeless.
    pub is_decoded: bool,
}

impl Data for Decisions {
    const NAME: &'static str = "Golden decisions";
}

/// Whether the decoders have to keep up with a radio. Then they give up on hopeless frames, and approximate soft bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cost {
    Bounded,
    Unbounded,
}

#[derive(Clone, Copy, Debug)]
pub enum Outer {
    Product(Decoding),
    Ldpc(Effort),
    ReedSolomon,
    Uncoded,
}

#[derive(Clone, Debug)]
pub struct Code {
    pub qam: Qam,
    /// The product codes. The other outer codes carry as many bytes as these would.
    pub layers: Vec<Layer>,
    pub outer: Outer,
}

impl Code {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        type Read = fn(&mut Reader, Decoding) -> Result<Outer>;
        let outers: [(&str, Read); 4] = [
            (OUTER_NAMES[0], |_, decoding| Ok(Outer::Product(decoding))),
            (OUTER_NAMES[1], |reader, _| Effort::read(reader).map(Outer::Ldpc)),
            (OUTER_NAMES[2], |_, _| Ok(Outer::ReedSolomon)),
            (OUTER_NAMES[3], |_, _| Ok(Outer::Uncoded)),
        ];
        let read = reader.choice(OUTER, &outers, "product")?;
        // Every code accepts these keys, so that one override can change the code of a file that sets them.
        let (decoding, qam) = (Decoding::read(reader)?, space_time::read_qam(reader)?);
        let code = Self { qam, layers: shape::read_layers(reader, qam)?, outer: read(reader, decoding)? };
        code.warn_of_unused_keys(reader);
        match code.outer {
            Outer::ReedSolomon if qam != Qam::Qam16 => Err(reader.error(
                OUTER,
                format!("takes a word as a symbol of GF(2^16), so it needs {MODULATION} = \"qam16\"; use \"product\" or \"ldpc\""),
            )),
            Outer::Ldpc(_) if soft::word_code(&code).is_err() => {
                Err(reader.error(LAYER_DATA, "leaves too little parity for the LDPC code; give it fewer rows or columns"))
            }
            _ => Ok(code),
        }
    }

    fn warn_of_unused_keys(&self, reader: &mut Reader) {
        match self.outer {
            Outer::Product(Decoding {
                strategy: Strategy::Iterative | Strategy::ErasureInsertion, ..
            }) => {
                reader.ignore(
                    &[RELIABILITY],
                    format!("only GMD decoding erases by it; set {DECODER} = \"gmd-ite\", or remove it"),
                );
            }
            Outer::Product(_) => {}
            _ => reader.ignore(
                &[DECODER, RELIABILITY],
                format!("it is for the product codes; set {OUTER} = \"product\", or remove it"),
            ),
        }
        if let Outer::Uncoded = self.outer {
            reader.ignore(
                &[LAYER_DATA],
                format!("there is no outer code; choose one with {OUTER}, or remove it"),
            );
        }
    }

    /// The bytes of a block's words.
    pub fn block_labels(&self) -> usize {
        self.qam.layers() * BLOCK_WORDS
    }

    /// The data in a block, in bytes.
    pub fn block_bytes(&self) -> usize {
        let bytes: usize = self.layers.iter().map(|layer| layer.data_bytes()).sum();
        match self.outer {
            Outer::Product(_) => bytes,
            // An LDPC word for each layer, all of one size, or symbols with a byte of each.
            Outer::Ldpc(_) | Outer::ReedSolomon => bytes - bytes % self.layers.len(),
            Outer::Uncoded => self.block_labels(),
        }
    }

    /// The code, as a frame's header gives it: two bits for the outer code, two for the constellation, and eight that
    /// are zero for the usual layers and a fingerprint of any others.
    pub(super) fn mode(&self) -> u16 {
        let outer = match self.outer {
            Outer::Product(_) => 0,
            Outer::Ldpc(_) => 1,
            Outer::ReedSolomon => 2,
            Outer::Uncoded => 3,
        };
        let qam = QAMS.iter().position(|&(_, qam)| qam == self.qam).expect("the table has every size") as u16;
        let lines =
            Vec::from_iter(self.layers.iter().flat_map(|layer| [layer.rows as u8, layer.columns as u8]));
        let is_usual = matches!(self.outer, Outer::Uncoded) || self.layers == shape::usual_layers(self.qam);
        let layers = if is_usual { 0 } else { 1 + (crc32fast::hash(&lines) % 255) as u16 };
        layers << 4 | qam << 2 | outer
    }

    /// What to change in order to receive frames of this mode, unless it is this code's.
    pub(super) fn objection(&self, mode: u16) -> Option<String> {
        let (differences, number) = (mode ^ self.mode(), usize::from(mode));
        let Some((qam, _)) = QAMS.get(number >> 2 & 3).filter(|_| mode >> 12 == 0) else {
            return Some(
                "they come from a chain or a later release; use the transmitter's flowgraph".to_owned(),
            );
        };
        if differences >> 4 != 0 {
            return Some(format!(
                "they have other outer codes; use the transmitter's {LAYER_DATA}, or its flowgraph"
            ));
        }
        let settings = [(0b11, OUTER, OUTER_NAMES[number & 3]), (0b1100, MODULATION, qam)];
        let needed = settings.into_iter().filter(|(bits, ..)| differences & bits != 0);
        let flags: String = needed.map(|(_, key, value)| format!(" --set {key}={value}")).collect();
        (differences != 0).then(|| format!("add{flags}"))
    }

    /// Turns the body into the planes to send.
    pub fn encoder(&self, simd: Simd) -> Chain<TxFrame, Codewords> {
        let block: Box<dyn BlockEncoder> = match self.outer {
            Outer::Product(_) => Box::new(layers::Encoder::new(self, simd)),
            Outer::Ldpc(_) => Box::new(soft::Encoder::new(self, simd)),
            Outer::ReedSolomon | Outer::Uncoded => Box::new(Baseline::new(self, simd)),
        };
        let (mode, block_labels) = (self.mode(), self.block_labels());
        Chain::new(Encode { mode, block, block_labels, padded: vec![0; self.block_bytes()] })
    }

    /// Turn the observed planes into the best guess at the body whose length the header gives, with exact detectors and
    /// at whatever cost.
    pub fn decoders(&self, simd: Simd) -> Chain<Observations, RxFrame> {
        self.decoders_with(Cost::Unbounded, simd)
    }

    pub(super) fn decoders_with(&self, cost: Cost, simd: Simd) -> Chain<Observations, RxFrame> {
        let detect = Chain::new(InnerDetect { simd, code: self.clone(), cost });
        match self.outer {
            Outer::Product(decoding) => layers::decoders(detect, self, decoding, simd),
            Outer::Ldpc(effort) => soft::decoders(self, effort, cost, simd),
            Outer::ReedSolomon | Outer::Uncoded => detect.then(Baseline::new(self, simd)),
        }
    }
}

pub(super) trait BlockEncoder: Send {
    /// Writes a block's planes to `sent`, and its labels too if the code has bytes for labels.
    fn encode(&mut self, data: &[u8], labels: &mut [u8], sent: &mut [Complex32]);
}

struct Encode {
    mode: u16,
    block: Box<dyn BlockEncoder>,
    block_labels: usize,
    padded: Vec<u8>,
}

impl Stage for Encode {
    type Input = TxFrame;
    type Output = Codewords;

    fn name(&self) -> &'static str {
        "encode"
    }

    fn process(&mut self, input: &mut TxFrame, output: &mut Codewords, info: &mut FrameInfo) {
        info.header.mode = self.mode;
        let blocks = input.frame.body.chunks(self.padded.len());
        output.labels.resize(blocks.len() * self.block_labels, 0);
        output.planes.resize(blocks.len() * BLOCK_SENT, Complex32::ZERO);
        let outputs = output.labels.chunks_mut(self.block_labels).zip(output.planes.chunks_mut(BLOCK_SENT));
        for (mut data, (labels, sent)) in blocks.zip(outputs) {
            if data.len() < self.padded.len() {
                // Constant padding would send one word many times, with a high peak and the wrong power.
                Random::new(PADDING_SEED).fill(&mut self.padded);
                self.padded[..data.len()].copy_from_slice(data);
                data = &self.padded;
            }
            self.block.encode(data, labels, sent);
        }
    }
}

/// The blocks that hold the body which the header announces.
pub(super) fn block_count(info: &FrameInfo, block_bytes: usize) -> usize {
    info.header.body_bytes().div_ceil(block_bytes)
}

/// Labels each word with its nearest point. From a hopeless block on, the labels are those of zero forcing.
struct InnerDetect {
    simd: Simd,
    code: Code,
    cost: Cost,
}

impl InnerDetect {
    fn is_hopeless(&self, observed: &[Complex32]) -> bool {
        let bits = (8 * self.code.block_bytes()) as f32 / BLOCK_WORDS as f32;
        // With no code the errors themselves are of interest, for as long as the words can be told from noise.
        let bits = if matches!(self.code.outer, Outer::Uncoded) { bits / 4.0 } else { bits };
        self.cost == Cost::Bounded && self.code.qam.is_hopeless(self.simd, observed, bits, HARD_EFFICIENCY)
    }
}

impl Stage for InnerDetect {
    type Input = Observations;
    type Output = Decisions;

    fn name(&self) -> &'static str {
        "inner-detect"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut Observations, output: &mut Decisions, info: &mut FrameInfo) {
        std::mem::swap(&mut output.observed, &mut input.planes);
        let block_labels = self.code.block_labels();
        output.labels.resize(block_count(info, self.code.block_bytes()) * block_labels, 0);
        output.is_decoded = true;
        for (labels, observed) in
            output.labels.chunks_mut(block_labels).zip(output.observed.chunks(BLOCK_OBSERVED))
        {
            output.is_decoded = output.is_decoded && !self.is_hopeless(observed);
            if output.is_decoded {
                self.code.qam.detect(self.simd, observed, &[], labels);
            } else {
                self.code.qam.guess(self.simd, observed, labels);
            }
        }
    }
}

#[cfg(test)]
mod tests;
