//! The transmitter's stages: frame to coded bits, to cells, to samples.

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

use super::Ofdm;
use super::code::BodyEncoder;
use super::layout::{Layout, header_whitening};
use crate::fec::ldpc::Encoder;
use crate::modem::fft::Fft;
use crate::modem::level::shift_and_scale;
use crate::modem::ofdm::Grid;
use crate::modem::qam;
use crate::random::Random;
use crate::simd::Simd;
use crate::waveform::{Burst, Stage};

/// Leaves the header's codeword in `bits`, followed by the body's.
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
    fn name(&self) -> &'static str {
        "encode"
    }

    fn process(&mut self, burst: &mut Burst) {
        let frame = &mut burst.frame;
        frame.header.mode = self.ofdm.mode();
        let header_code = self.ofdm.header_code();
        burst.bits.resize(header_code.coded_bits() + self.ofdm.coded_bits(frame.body.len()), 0);
        let (header, body) = burst.bits.split_at_mut(header_code.coded_bits());
        self.encoder.encode(header_code, &frame.header.to_bytes(), header);
        header.iter_mut().enumerate().for_each(|(index, bit)| *bit ^= u8::from(header_whitening(index)));
        self.body.encode(&frame.body, body);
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
    fn name(&self) -> &'static str {
        "map"
    }

    fn process(&mut self, burst: &mut Burst) {
        let (grid, modulation) = (&*self.ofdm.grid, self.ofdm.modulation);
        let (size, symbols) = (grid.fft_size, self.ofdm.symbols(burst.frame.body.len()));
        let (header, body) = burst.bits.split_at(2 * self.ofdm.header_cells);
        let symbol_bits = size * modulation.bits();
        self.planes.resize(symbols * symbol_bits, 0);
        // Cells that the body leaves over carry random points, which keeps the power steady.
        let padding = &mut self.planes[(symbols - 1) * symbol_bits..];
        Random::new(!u64::from(burst.frame.header.sequence)).fill(padding);
        padding.iter_mut().for_each(|bit| *bit &= 1);
        self.body.scatter(body, &mut self.planes);

        burst.cells.resize(symbols * size, Complex32::ZERO);
        let rows = burst.cells.chunks_exact_mut(size).zip(self.planes.chunks_exact(symbol_bits));
        for (symbol, (cells, planes)) in rows.enumerate() {
            qam::map(self.simd, modulation, planes, cells);
            cells[..grid.used[0]].fill(Complex32::ZERO);
            cells[size / 2] = Complex32::ZERO;
            cells[grid.used[grid.used.len() - 1] + 1..].fill(Complex32::ZERO);
            let sign = Grid::pilot_sign(symbol);
            grid.pilots(symbol).iter().for_each(|&k| cells[k] = grid.training[k] * sign);
        }
        for (&place, &bit) in self.header.places(header.len()).iter().zip(header) {
            let (plane, k) = (place as usize / size, place as usize % size);
            let cell = &mut burst.cells[plane / 2 * size + k];
            *(if plane % 2 == 0 { &mut cell.re } else { &mut cell.im }) =
                FRAC_1_SQRT_2 * (1.0 - 2.0 * f32::from(bit));
        }
    }
}

/// Makes the samples: the preamble, then each symbol with its prefix.
pub(super) struct Modulate {
    symbols: Symbols,
    preamble: Vec<Complex32>,
}

struct Symbols {
    simd: Simd,
    inverse: Fft,
    fft_size: usize,
    prefix: usize,
    gain: f32,
}

impl Symbols {
    fn write(&mut self, cells: &[Complex32], samples: &mut [Complex32]) {
        let (size, prefix, half) = (self.fft_size, self.prefix, self.fft_size / 2);
        for (cells, samples) in cells.chunks_exact(size).zip(samples.chunks_exact_mut(size + prefix)) {
            let useful = &mut samples[prefix..];
            shift_and_scale(self.simd, &cells[half..], Complex32::ZERO, self.gain, &mut useful[..half]);
            shift_and_scale(self.simd, &cells[..half], Complex32::ZERO, self.gain, &mut useful[half..]);
            self.inverse.process(useful);
            samples.copy_within(size.., 0);
        }
    }
}

impl Modulate {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        let grid = &*ofdm.grid;
        let mut symbols = Symbols {
            simd,
            inverse: Fft::inverse(simd, grid.fft_size),
            fft_size: grid.fft_size,
            prefix: grid.prefix,
            gain: (ofdm.power / grid.used.len() as f64).sqrt() as f32,
        };
        let cells: Vec<Complex32> =
            grid.signs.iter().flat_map(|sign| grid.training.iter().map(move |point| point * sign)).collect();
        let mut preamble = vec![Complex32::ZERO; grid.frame_samples(0)];
        symbols.write(&cells, &mut preamble);
        Self { symbols, preamble }
    }
}

impl Stage for Modulate {
    fn name(&self) -> &'static str {
        "modulate"
    }

    fn process(&mut self, burst: &mut Burst) {
        let Symbols { fft_size, prefix, .. } = self.symbols;
        burst.samples.resize(
            self.preamble.len() + burst.cells.len() / fft_size * (fft_size + prefix),
            Complex32::ZERO,
        );
        let (preamble, rest) = burst.samples.split_at_mut(self.preamble.len());
        preamble.copy_from_slice(&self.preamble);
        self.symbols.write(&burst.cells, rest);
    }
}
