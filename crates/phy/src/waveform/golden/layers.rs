//! The generalized concatenated code of Kreshchuk and Zyablov (2014), and its multistage decoder.
//!
//! Each inner word takes one byte from each layer's product code. The first layer's byte picks a
//! coset of the Golden code, inside which the next layer's points lie twice as far apart and need
//! far less parity. The receiver decodes a layer, then detects again in the corrected cosets.
//! The paper has two layers, on 16-QAM. One on 4-QAM and three on 64-QAM are our extension.

use kaskad_dsp::fec::product::{Product, Strategy};
use kaskad_dsp::modem::golden::{Qam, Reliability};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::code::{BLOCK_OBSERVED, BLOCK_WORDS, BlockEncoder, Code, Decisions};
use crate::Result;
use crate::settings::Reader;
use crate::stage::{Chain, FrameInfo, RxFrame, Stage};
use crate::waveform::codes::STRATEGIES;
use crate::waveform::space_time::Observations;

pub(super) const DECODER: &str = "waveform.decoder";
pub(super) const RELIABILITY: &str = "waveform.reliability";

/// The receiver's choices, which do not change the signal.
#[derive(Clone, Copy, Debug)]
pub struct Decoding {
    pub strategy: Strategy,
    pub reliability: Reliability,
}

impl Decoding {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let reliabilities = [
            ("free", Reliability::SchnorrEuchner),
            ("pohst", Reliability::Pohst),
            ("max-log", Reliability::MaxLog),
        ];
        Ok(Self {
            strategy: reader.choice(DECODER, &STRATEGIES, "gmd-ite")?,
            reliability: reader.choice(RELIABILITY, &reliabilities, "max-log")?,
        })
    }
}

pub(super) struct Encoder {
    qam: Qam,
    products: Vec<Product>,
    simd: Simd,
}

impl Encoder {
    pub(super) fn new(code: &Code, simd: Simd) -> Self {
        Self { qam: code.qam, products: code.layers.iter().map(|layer| layer.product(simd)).collect(), simd }
    }
}

impl BlockEncoder for Encoder {
    fn encode(&mut self, mut data: &[u8], labels: &mut [u8], sent: &mut [Complex32]) {
        for (product, array) in self.products.iter_mut().zip(labels.chunks_mut(BLOCK_WORDS)) {
            let (own, rest) = data.split_at(product.data_bytes());
            product.encode(own, array);
            data = rest;
        }
        self.qam.encode(self.simd, labels, sent);
    }
}

/// Adds the stages after the inner detector. Once an array fails, the rest of the frame is read as detected.
pub(super) fn decoders(
    detect: Chain<Observations, Decisions>,
    code: &Code,
    decoding: Decoding,
    simd: Simd,
) -> Chain<Observations, RxFrame> {
    let layer = |index: usize| DecodeLayer {
        code: code.clone(),
        index,
        product: code.layers[index].product(simd),
        decoding,
        simd,
    };
    let last = code.layers.len() - 1;
    let add = |chain: Chain<_, _>, index| {
        chain.then(layer(index)).then(CosetDetect { qam: code.qam, known: index + 1, simd })
    };
    (0..last).fold(detect, add).then(LastLayer(layer(last)))
}

/// Each block's labels in the first `known` layers and in the others, with its observed planes.
fn blocks<'a>(
    qam: Qam,
    known: usize,
    labels: &'a mut [u8],
    observed: &'a [Complex32],
) -> impl Iterator<Item = ((&'a mut [u8], &'a mut [u8]), &'a [Complex32])> {
    let layers = labels
        .chunks_mut(qam.layers() * BLOCK_WORDS)
        .map(move |labels| labels.split_at_mut(known * BLOCK_WORDS));
    layers.zip(observed.chunks(BLOCK_OBSERVED))
}

struct DecodeLayer {
    code: Code,
    index: usize,
    product: Product,
    decoding: Decoding,
    simd: Simd,
}

impl DecodeLayer {
    /// Corrects this layer's labels in each block, and copies its data to the body. In a hurry there is no GMD.
    fn decode(&mut self, frame: &mut Decisions, is_hurried: bool) {
        let (Decoding { strategy, reliability }, qam, block_bytes) =
            (self.decoding, self.code.qam, self.code.block_bytes());
        if self.index == 0 {
            frame.body.resize(frame.labels.len() / self.code.block_labels() * block_bytes, 0);
        }
        let strategy = strategy.hurried(is_hurried);
        frame.detected.clear();
        let start: usize = self.code.layers[..self.index].iter().map(|layer| layer.data_bytes()).sum();
        let blocks = blocks(qam, self.index, &mut frame.labels, &frame.observed);
        for (((known, rest), observed), data) in blocks.zip(frame.body.chunks_mut(block_bytes)) {
            let array = &mut rest[..BLOCK_WORDS];
            frame.detected.extend_from_slice(array);
            let rate = |out: &mut [f32]| qam.reliabilities(self.simd, reliability, observed, known, out);
            frame.is_decoded = frame.is_decoded && self.product.decode(array, strategy, rate);
            self.product.read_data(array, &mut data[start..][..self.product.data_bytes()]);
        }
    }
}

impl Stage for DecodeLayer {
    type Input = Decisions;
    type Output = Decisions;

    fn name(&self) -> &'static str {
        ["layer-1", "layer-2", "layer-3"][self.index]
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut Decisions, output: &mut Decisions, info: &mut FrameInfo) {
        std::mem::swap(input, output);
        self.decode(output, info.is_hurried);
    }
}

struct CosetDetect {
    qam: Qam,
    /// The layers that have been decoded.
    known: usize,
    simd: Simd,
}

impl Stage for CosetDetect {
    type Input = Decisions;
    type Output = Decisions;

    fn name(&self) -> &'static str {
        ["coset-detect", "coset-detect-2"][self.known - 1]
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut Decisions, output: &mut Decisions, _: &mut FrameInfo) {
        std::mem::swap(input, output);
        if output.is_decoded {
            let blocks = blocks(self.qam, self.known, &mut output.labels, &output.observed);
            for (((known, rest), observed), before) in blocks.zip(output.detected.chunks(BLOCK_WORDS)) {
                self.qam.detect_again(self.simd, observed, known, before, rest);
            }
        }
    }
}

struct LastLayer(DecodeLayer);

impl Stage for LastLayer {
    type Input = Decisions;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut Decisions, output: &mut RxFrame, info: &mut FrameInfo) {
        self.0.decode(input, info.is_hurried);
        std::mem::swap(&mut output.body, &mut input.body);
        output.is_decoded = input.is_decoded;
        output.body.truncate(info.header.body_bytes());
    }
}
