//! What Kreshchuk and Zyablov (2014) compare their code with: the Golden code alone, and its unsplit
//! words as the symbols of one Reed-Solomon [1024, 708] code over GF(2^16), which has the same rate.
//!
//! Two bytes of data make a word: the first-layer label, then the second-layer label.

use kaskad_dsp::fec::reed_solomon::ReedSolomon;
use kaskad_dsp::field::Field;
use kaskad_dsp::modem::golden;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::code::{BLOCK_LABELS, BLOCK_WORDS, BlockEncoder, Decisions};
use super::layers::DATA_BYTES;
use crate::stage::{FrameInfo, RxFrame, Stage};

/// Either code, and the stage that decodes it.
pub(super) enum Baseline {
    ReedSolomon(Box<ReedSolomon>),
    Uncoded,
}

impl Baseline {
    pub(super) fn reed_solomon(simd: Simd) -> Self {
        let code =
            Field::new(16).and_then(|field| ReedSolomon::new(&field, BLOCK_WORDS, DATA_BYTES / 2, 0, simd));
        Self::ReedSolomon(Box::new(code.expect("the baseline is a valid code")))
    }
}

impl Stage for Baseline {
    type Input = Decisions;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, input: &mut Decisions, output: &mut RxFrame, info: &mut FrameInfo) {
        output.body.clear();
        output.is_decoded = matches!(self, Self::ReedSolomon(_));
        for labels in input.labels.chunks(BLOCK_LABELS) {
            let mut words: [u16; BLOCK_WORDS] =
                std::array::from_fn(|i| u16::from_le_bytes([labels[i], labels[BLOCK_WORDS + i]]));
            let mut data_words = BLOCK_WORDS;
            if let Self::ReedSolomon(code) = self {
                output.is_decoded = output.is_decoded && code.decode(&mut words, &[]).is_ok();
                data_words = code.data();
            }
            output.body.extend(words[..data_words].iter().flat_map(|word| word.to_le_bytes()));
        }
        output.body.truncate(info.header.body_bytes());
    }
}

pub(super) struct Encoder {
    baseline: Baseline,
    simd: Simd,
}

impl Encoder {
    pub(super) fn new(baseline: Baseline, simd: Simd) -> Self {
        Self { baseline, simd }
    }
}

impl BlockEncoder for Encoder {
    fn encode(&mut self, data: &[u8], labels: &mut [u8], sent: &mut [Complex32]) {
        let mut words = [0; BLOCK_WORDS];
        words.iter_mut().zip(data.as_chunks().0).for_each(|(word, &pair)| *word = u16::from_le_bytes(pair));
        if let Baseline::ReedSolomon(code) = &mut self.baseline {
            code.encode(&mut words);
        }
        let (first, second) = labels.split_at_mut(BLOCK_WORDS);
        for ((first, second), word) in first.iter_mut().zip(&mut *second).zip(words) {
            [*first, *second] = word.to_le_bytes();
        }
        golden::encode(self.simd, first, second, sent);
    }
}
