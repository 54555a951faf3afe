//! The transmitter's stages: frame to labels, to symbols.

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::layout::{Layout, PREAMBLE, runs};
use super::{Apsk, Code};
use crate::stage::{FrameInfo, Labels, Stage, Symbols, TxFrame};
use crate::waveform::bits::split_labels;

/// Gives the labels in the order in which they are sent.
pub(super) struct Encode {
    code: Code,
    mode: u16,
    bytes: Vec<u8>,
    data: Vec<u8>,
    syndromes: Vec<u16>,
}

impl Encode {
    pub(super) fn new(Apsk { code, .. }: &Apsk) -> Self {
        Self {
            code: code.clone(),
            mode: code.mode(),
            bytes: Vec::new(),
            data: Vec::new(),
            syndromes: Vec::new(),
        }
    }
}

impl Stage for Encode {
    type Input = TxFrame;
    type Output = Labels;

    fn name(&self) -> &'static str {
        "encode"
    }

    fn process(&mut self, input: &mut TxFrame, labels: &mut Labels, info: &mut FrameInfo) {
        let (body, outer) = (&input.frame.body, &self.code.outer);
        let words = self.code.words(body.len());
        self.bytes.clone_from(body);
        self.bytes.resize((words * self.code.word_bits()).div_ceil(8), 0);
        Random::new(info.header.sequence.into()).fill(&mut self.bytes[body.len()..]);
        self.data.resize(words * outer.data_places().len(), 0);
        split_labels(&self.bytes, outer.bits(), &mut self.data);
        self.code.encode(&self.data, labels, &mut self.syndromes);
        info.header.mode = self.mode;
    }
}

pub(super) struct Map {
    points: Vec<Complex32>,
    layout: Layout,
}

impl Map {
    pub(super) fn new(waveform: &Apsk, simd: Simd) -> Self {
        Self { points: waveform.code.constellation.points().to_vec(), layout: Layout::new(simd) }
    }
}

impl Stage for Map {
    type Input = Labels;
    type Output = Symbols;

    fn name(&self) -> &'static str {
        "map"
    }

    fn process(&mut self, labels: &mut Labels, symbols: &mut Symbols, info: &mut FrameInfo) {
        let (known, signs) = self.layout.known(info.header, labels.len());
        symbols.clear();
        symbols.extend_from_slice(&known[PREAMBLE..]);
        let mut unsent = labels.iter();
        for run in runs(labels.len()) {
            for ((sign, cell), &label) in
                signs[run.clone()].iter().zip(&mut symbols[run.start - PREAMBLE..]).zip(&mut unsent)
            {
                *cell = self.points[usize::from(label)] * sign;
            }
        }
    }
}
