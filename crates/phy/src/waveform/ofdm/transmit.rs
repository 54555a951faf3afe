//! The transmitter's stages: frame to coded bits, to cells.

use kaskad_dsp::fec::ldpc::Encoder;
use kaskad_dsp::modem::qam;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::Ofdm;
use super::code::BodyEncoder;
use crate::stage::{Bits, FrameInfo, Stage, Symbols, TxFrame};
use crate::waveform::multicarrier::{Framing, Layout, encode_header, place_pilots};

/// Gives the header's codeword, followed by the body's.
pub(super) struct Encode {
    ofdm: Ofdm,
    encoder: Encoder,
    body: BodyEncoder,
}

impl Encode {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self { ofdm: ofdm.clone(), encoder: Encoder::new(simd), body: BodyEncoder::new(ofdm, simd) }
    }
}

impl Stage for Encode {
    type Input = TxFrame;
    type Output = Bits;

    fn name(&self) -> &'static str {
        "encode"
    }

    fn process(&mut self, input: &mut TxFrame, bits: &mut Bits, info: &mut FrameInfo) {
        let body = &input.frame.body;
        info.header.mode = self.ofdm.mode();
        let header_code = self.ofdm.header_code();
        bits.resize(header_code.coded_bits() + self.ofdm.coded_bits(body.len()), 0);
        let (header_bits, body_bits) = bits.split_at_mut(header_code.coded_bits());
        encode_header(&mut self.encoder, header_code, info.header, header_bits);
        self.body.encode(body, body_bits);
    }
}

/// Fills the cells after the preamble: header, body, padding and pilots.
pub(super) struct Map {
    ofdm: Ofdm,
    simd: Simd,
    header: Layout,
    body: Layout,
    planes: Vec<u8>,
}

impl Map {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self {
            header: Layout::new(&ofdm.grid, 0, 2),
            body: Layout::new(&ofdm.grid, ofdm.header_cells, ofdm.modulation.bits()),
            ofdm: ofdm.clone(),
            simd,
            planes: Vec::new(),
        }
    }
}

impl Stage for Map {
    type Input = Bits;
    type Output = Symbols;

    fn name(&self) -> &'static str {
        "map"
    }

    fn process(&mut self, bits: &mut Bits, output: &mut Symbols, info: &mut FrameInfo) {
        let (grid, modulation) = (&*self.ofdm.grid, self.ofdm.modulation);
        let (size, symbols) = (grid.fft_size, self.ofdm.symbols(&info.header));
        let (header, body) = bits.split_at(2 * self.ofdm.header_cells);
        let symbol_bits = size * modulation.bits();
        self.planes.resize(symbols * symbol_bits, 0);
        // Cells that the body leaves over carry random points, which keeps the power steady.
        let padding = &mut self.planes[(symbols - 1) * symbol_bits..];
        Random::new(!u64::from(info.header.sequence)).fill(padding);
        padding.iter_mut().for_each(|bit| *bit &= 1);
        self.body.scatter(body, &mut self.planes);

        output.resize(symbols * size, Complex32::ZERO);
        let rows = output.chunks_exact_mut(size).zip(self.planes.chunks_exact(symbol_bits));
        for (symbol, (cells, planes)) in rows.enumerate() {
            qam::map(self.simd, modulation, planes, cells);
            cells[..grid.used[0]].fill(Complex32::ZERO);
            cells[size / 2] = Complex32::ZERO;
            cells[grid.used[grid.used.len() - 1] + 1..].fill(Complex32::ZERO);
            place_pilots(grid, symbol, cells);
        }
        self.header.place_qpsk(header, output);
    }
}
