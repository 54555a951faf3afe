//! The transmitter's stages: a frame to its cells, and those to samples.

use kaskad_dsp::fec::ldpc::Encoder;
use kaskad_dsp::modem::lean::Grid;
use kaskad_dsp::modem::ofdm::Modulator;
use kaskad_dsp::modem::qam::qpsk;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::{Layout, Lean, code};
use crate::frame::compact;
use crate::stage::{Data, FrameInfo, Samples, Stage, TxFrame, Values};

/// The used subcarriers of each symbol, from the preamble on.
#[derive(Default)]
pub(super) struct Cells(Vec<Complex32>);

impl Data for Cells {
    const NAME: &'static str = "lean cells";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Complex(&mut self.0))
    }
}

pub(super) struct Encode {
    lean: Lean,
    encoder: Encoder,
    layout: Layout,
    bytes: Vec<u8>,
    bits: Vec<u8>,
}

impl Encode {
    pub(super) fn new(lean: &Lean, simd: Simd) -> Self {
        let (encoder, layout) = (Encoder::new(simd), Layout::default());
        Self { lean: lean.clone(), encoder, layout, bytes: Vec::new(), bits: Vec::new() }
    }
}

impl Stage for Encode {
    type Input = TxFrame;
    type Output = Cells;

    fn name(&self) -> &'static str {
        "encode"
    }

    fn process(&mut self, input: &mut TxFrame, Cells(cells): &mut Cells, _: &mut FrameInfo) {
        compact::pack_tightly(&mut input.frame, &mut self.bytes);
        let (length, grid) = (self.bytes.len(), &self.lean.grid);
        let places = self.layout.of(&self.lean, length);
        self.bits.resize(places.len(), 0);
        self.encoder.encode(code(length, places.len()), &self.bytes, &mut self.bits);
        grid.known_cells(self.lean.symbols(length), cells);
        grid.place_header(length, cells);
        let parts: &mut [f32] = bytemuck::cast_slice_mut(cells);
        for (&(place, is_inverted), bit) in places.iter().zip(&self.bits) {
            parts[place] = qpsk(bit ^ u8::from(is_inverted), 0).re;
        }
    }
}

pub(super) struct Modulate(Grid, Modulator);

impl Modulate {
    pub(super) fn new(lean: &Lean, simd: Simd) -> Self {
        Self(lean.grid, lean.grid.modulator(simd, lean.power))
    }
}

impl Stage for Modulate {
    type Input = Cells;
    type Output = Samples;

    fn name(&self) -> &'static str {
        "modulate"
    }

    fn process(&mut self, cells: &mut Cells, samples: &mut Samples, _: &mut FrameInfo) {
        self.0.modulate(&mut self.1, &cells.0, samples);
    }
}
