//! What Kreshchuk and Zyablov (2014) compare their code with: the Golden code alone, and its unsplit
//! 16-QAM words as the symbols of one Reed-Solomon code over GF(2^16) at the same rate, which is [1024, 708] for theirs.
//!
//! Neighbouring bytes of data make a word, with the first layer's label first.

use kaskad_dsp::fec::reed_solomon::ReedSolomon;
use kaskad_dsp::field::Field;
use kaskad_dsp::modem::golden::Qam;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::code::{BLOCK_WORDS, BlockEncoder, Code, Decisions, Outer};
use crate::stage::{FrameInfo, RxFrame, Stage};

/// The encoder of either code, and the stage that decodes it.
pub(super) struct Baseline {
    qam: Qam,
    code: Option<ReedSolomon>,
    simd: Simd,
}

impl Baseline {
    pub(super) fn new(code: &Code, simd: Simd) -> Self {
        let reed_solomon = || {
            Field::new(16)
                .and_then(|field| ReedSolomon::new(&field, BLOCK_WORDS, code.block_bytes() / 2, 0, simd))
                .expect("the baseline is a valid code")
        };
        Self { qam: code.qam, code: matches!(code.outer, Outer::ReedSolomon).then(reed_solomon), simd }
    }
}

impl Stage for Baseline {
    type Input = Decisions;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut Decisions, output: &mut RxFrame, info: &mut FrameInfo) {
        let layers = self.qam.layers();
        output.body.clear();
        output.is_decoded = self.code.is_some() && input.is_decoded;
        for labels in input.labels.chunks(layers * BLOCK_WORDS) {
            if let Some(code) = &mut self.code {
                let mut words: [u16; BLOCK_WORDS] =
                    std::array::from_fn(|i| u16::from_le_bytes([labels[i], labels[BLOCK_WORDS + i]]));
                output.is_decoded = output.is_decoded && code.decode(&mut words, &[]).is_ok();
                output.body.extend(words[..code.data()].iter().flat_map(|word| word.to_le_bytes()));
            } else {
                let start = output.body.len();
                output.body.resize(start + labels.len(), 0);
                for (layer, plane) in labels.chunks(BLOCK_WORDS).enumerate() {
                    output.body[start..]
                        .chunks_exact_mut(layers)
                        .zip(plane)
                        .for_each(|(word, &byte)| word[layer] = byte);
                }
            }
        }
        output.body.truncate(info.header.body_bytes());
    }
}

impl BlockEncoder for Baseline {
    fn encode(&mut self, data: &[u8], labels: &mut [u8], sent: &mut [Complex32]) {
        if let Some(code) = &mut self.code {
            let mut words = [0; BLOCK_WORDS];
            words
                .iter_mut()
                .zip(data.as_chunks().0)
                .for_each(|(word, &pair)| *word = u16::from_le_bytes(pair));
            code.encode(&mut words);
            let (first, second) = labels.split_at_mut(BLOCK_WORDS);
            for ((first, second), word) in first.iter_mut().zip(second).zip(words) {
                [*first, *second] = word.to_le_bytes();
            }
        } else {
            for (layer, plane) in labels.chunks_mut(BLOCK_WORDS).enumerate() {
                plane
                    .iter_mut()
                    .zip(data.chunks_exact(self.qam.layers()))
                    .for_each(|(byte, word)| *byte = word[layer]);
            }
        }
        self.qam.encode(self.simd, labels, sent);
    }
}
