//! The generalized concatenated code of Kreshchuk and Zyablov (2014), and its multistage decoder.
//!
//! Each inner word takes one byte from each of two product codes. The first layer's byte picks a
//! coset of the Golden code, inside which the second layer's points lie twice as far apart and need
//! far less parity. The receiver decodes the first layer, then detects again in the corrected cosets.

use kaskad_dsp::fec::product::{Product, Strategy};
use kaskad_dsp::modem::golden::{self, Reliability};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::code::{BLOCK_LABELS, BLOCK_OBSERVED, BLOCK_WORDS, BlockEncoder};
use crate::Result;
use crate::settings::Reader;
use crate::waveform::{Burst, Stage};

/// The length and the data of a Reed-Solomon code.
type Line = (usize, usize);
/// Each layer's column code and row code.
pub(crate) const LAYERS: [(Line, Line); 2] = [((32, 24), (32, 24)), ((32, 30), (32, 28))];
const FIRST_BYTES: usize = data_bytes(0);
pub(super) const DATA_BYTES: usize = FIRST_BYTES + data_bytes(1);

const fn data_bytes(layer: usize) -> usize {
    let (columns, rows) = LAYERS[layer];
    columns.1 * rows.1
}

fn product(layer: usize, simd: Simd) -> Product {
    Product::new(LAYERS[layer].0, LAYERS[layer].1, simd).expect("both layers are valid codes")
}

/// The receiver's choices, which do not change the signal.
#[derive(Clone, Copy, Debug)]
pub(super) struct Decoding {
    strategy: Strategy,
    reliability: Reliability,
}

impl Decoding {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        let strategies = [
            ("it", Strategy::Iterative),
            ("ite", Strategy::ErasureInsertion),
            ("gmd-it", Strategy::Gmd),
            ("gmd-ite", Strategy::GmdErasureInsertion),
        ];
        let reliabilities = [
            ("free", Reliability::Free),
            ("pohst", Reliability::FreePohst),
            ("max-log", Reliability::MaxLog),
        ];
        Ok(Self {
            strategy: reader.choice("waveform.decoder", &strategies, "gmd-ite")?,
            reliability: reader.choice("waveform.reliability", &reliabilities, "max-log")?,
        })
    }
}

pub(super) struct Encoder {
    first: Product,
    second: Product,
    simd: Simd,
}

impl Encoder {
    pub(super) fn new(simd: Simd) -> Self {
        Self { first: product(0, simd), second: product(1, simd), simd }
    }
}

impl BlockEncoder for Encoder {
    fn encode(&mut self, data: &[u8], labels: &mut [u8], sent: &mut [Complex32]) {
        let (first, second) = labels.split_at_mut(BLOCK_WORDS);
        self.first.encode(&data[..FIRST_BYTES], first);
        self.second.encode(&data[FIRST_BYTES..], second);
        golden::encode(self.simd, first, second, sent);
    }
}

/// `detect` and the stages after it. Once an array fails, the rest of the frame is read as detected.
pub(super) fn decoders(detect: Box<dyn Stage>, decoding: Decoding, simd: Simd) -> Vec<Box<dyn Stage>> {
    let layer = |index| Layer { product: product(index, simd), decoding, simd };
    vec![
        detect,
        Box::new(FirstLayer(layer(0))),
        Box::new(CosetDetect { simd }),
        Box::new(SecondLayer(layer(1))),
    ]
}

struct Layer {
    product: Product,
    decoding: Decoding,
    simd: Simd,
}

impl Layer {
    fn decode(&mut self, array: &mut [u8], observed: &[Complex32], coset: Option<&[u8]>) -> bool {
        let Decoding { strategy, reliability } = self.decoding;
        let rate = |out: &mut [f32]| golden::reliabilities(self.simd, reliability, observed, coset, out);
        self.product.decode(array, strategy, rate)
    }
}

/// Each block's labels in the first layer and the second, with its observed planes.
fn blocks<'a>(
    labels: &'a mut [u8],
    observed: &'a [Complex32],
) -> impl Iterator<Item = ((&'a mut [u8], &'a mut [u8]), &'a [Complex32])> {
    let layers = labels.chunks_mut(BLOCK_LABELS).map(|labels| labels.split_at_mut(BLOCK_WORDS));
    layers.zip(observed.chunks(BLOCK_OBSERVED))
}

struct FirstLayer(Layer);

impl Stage for FirstLayer {
    fn name(&self) -> &'static str {
        "layer-1"
    }

    fn process(&mut self, burst: &mut Burst) {
        burst.frame.body.resize(burst.bits.len() / BLOCK_LABELS * DATA_BYTES, 0);
        burst.is_decoded = true;
        let data = burst.frame.body.chunks_mut(DATA_BYTES);
        for (((first, _), observed), data) in blocks(&mut burst.bits, &burst.cells).zip(data) {
            burst.is_decoded = burst.is_decoded && self.0.decode(first, observed, None);
            self.0.product.read_data(first, &mut data[..FIRST_BYTES]);
        }
    }
}

struct CosetDetect {
    simd: Simd,
}

impl Stage for CosetDetect {
    fn name(&self) -> &'static str {
        "coset-detect"
    }

    fn process(&mut self, burst: &mut Burst) {
        if burst.is_decoded {
            for ((first, second), observed) in blocks(&mut burst.bits, &burst.cells) {
                golden::detect_in_coset(self.simd, observed, first, second);
            }
        }
    }
}

struct SecondLayer(Layer);

impl Stage for SecondLayer {
    fn name(&self) -> &'static str {
        "layer-2"
    }

    fn process(&mut self, burst: &mut Burst) {
        let data = burst.frame.body.chunks_mut(DATA_BYTES);
        for (((first, second), observed), data) in blocks(&mut burst.bits, &burst.cells).zip(data) {
            burst.is_decoded = burst.is_decoded && self.0.decode(second, observed, Some(first));
            self.0.product.read_data(second, &mut data[FIRST_BYTES..]);
        }
        burst.frame.body.truncate(burst.frame.header.body_bytes());
    }
}
