//! The receiver's stages after detection: samples to cells, to soft bits, to the frame's body.

use std::sync::Arc;

use num_complex::Complex32;

use super::Ofdm;
use super::code::InnerDecoder;
use super::layout::Layout;
use super::outer::{Outer, OuterCoder};
use crate::frame::Frame;
use crate::modem::ofdm::Grid;
use crate::modem::qam::{self, Modulation};
use crate::simd::Simd;
use crate::sync::ofdm::{Demodulator, Estimator, Lock};
use crate::waveform::{Burst, Stage, View};

pub(super) struct Demodulate {
    ofdm: Ofdm,
    demodulator: Demodulator,
}

impl Demodulate {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self { ofdm: ofdm.clone(), demodulator: Demodulator::new(simd, ofdm.grid.clone()) }
    }
}

impl Stage for Demodulate {
    fn name(&self) -> &'static str {
        "demodulate"
    }

    fn process(&mut self, burst: &mut Burst) {
        let Burst { frame, samples, lock, cells, quality, .. } = burst;
        let undone = self.demodulator.undo_stretch(samples, lock);
        self.demodulator.demodulate(samples, lock, self.ofdm.symbols(frame.header.body_bytes()), cells);
        quality.snr = f64::from(lock.snr);
        quality.carrier_offset = lock.carrier;
        quality.clock_offset_ppm = -1e6 * (undone + lock.stretch);
    }
}

/// Cells to the soft bits of one codeword. The header and the body each have one.
pub(super) struct SoftBits {
    simd: Simd,
    grid: Arc<Grid>,
    modulation: Modulation,
    estimator: Estimator,
    layout: Layout,
    response: Vec<Complex32>,
    planes: Vec<i8>,
}

impl SoftBits {
    pub(super) fn new(simd: Simd, grid: &Arc<Grid>, modulation: Modulation, first_cell: usize) -> Self {
        Self {
            simd,
            grid: grid.clone(),
            modulation,
            estimator: Estimator::new(simd, grid.clone()),
            layout: Layout::new(grid, first_cell, modulation.bits()),
            response: vec![Complex32::ZERO; grid.fft_size],
            planes: Vec::new(),
        }
    }

    /// `cells` starts with the preamble.
    pub(super) fn read(&mut self, cells: &[Complex32], lock: &Lock, soft_scale: f32, llrs: &mut [i8]) {
        let (size, bits) = (self.grid.fft_size, self.modulation.bits());
        let data = &cells[self.grid.preamble_symbols() * size..];
        self.estimator.fit(cells, data.len() / size, lock, soft_scale);
        self.planes.resize(data.len() * bits, 0);
        for (symbol, (cells, planes)) in
            data.chunks_exact(size).zip(self.planes.chunks_exact_mut(size * bits)).enumerate()
        {
            self.estimator.response(symbol, &mut self.response);
            qam::demap(self.simd, self.modulation, cells, &self.response, self.estimator.weights(), planes);
        }
        self.layout.gather(&self.planes, llrs);
    }

    /// Describes the frame that was last read, whose codeword has `coded_bits`.
    fn show(&mut self, cells: &[Complex32], coded_bits: usize, view: &mut View) {
        let (size, used) = (self.grid.fft_size, self.grid.used.len());
        let data = &cells[self.grid.preamble_symbols() * size..];
        let mut current = usize::MAX;
        view.points.clear();
        for (symbol, k) in self.layout.cells().take(coded_bits / self.modulation.bits()) {
            if std::mem::replace(&mut current, symbol) != symbol {
                self.estimator.response(symbol, &mut self.response);
            }
            view.points.push(data[symbol * size + k] / self.response[k]);
        }
        self.estimator.response(data.len() / size / 2, &mut self.response);
        let scale = (used as f32).sqrt() / size as f32;
        view.response.clear();
        view.response
            .extend(self.grid.used.iter().map(|&k| (k as f32 / size as f32 - 0.5, self.response[k] * scale)));
    }
}

pub(super) struct Equalise {
    ofdm: Ofdm,
    soft_bits: SoftBits,
}

impl Equalise {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self {
            ofdm: ofdm.clone(),
            soft_bits: SoftBits::new(simd, &ofdm.grid, ofdm.modulation, ofdm.header_cells),
        }
    }
}

impl Stage for Equalise {
    fn name(&self) -> &'static str {
        "equalise"
    }

    fn process(&mut self, burst: &mut Burst) {
        burst.llrs.resize(self.ofdm.coded_bits(burst.frame.header.body_bytes()), 0);
        self.soft_bits.read(&burst.cells, &burst.lock, self.ofdm.soft_scale(), &mut burst.llrs);
        if let Some(view) = &mut burst.view {
            self.soft_bits.show(&burst.cells, burst.llrs.len(), view);
        }
    }
}

/// Leaves the decoder's best word in the body: the frame's CRC is the judge of it.
pub(super) struct Decode(InnerDecoder);

impl Decode {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self(InnerDecoder::new(ofdm, simd))
    }
}

impl Stage for Decode {
    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, burst: &mut Burst) {
        let frame = &mut burst.frame;
        burst.is_decoded = self.0.decode(&burst.llrs, frame.header.body_bytes(), &mut frame.body);
    }
}

/// Takes the outer code's words, which [`Decode`] left in place of the body, and leaves the body.
pub(super) struct OuterDecode {
    coder: OuterCoder,
    packed: Vec<u8>,
    candidate: Frame,
}

impl OuterDecode {
    pub(super) fn new(outer: &Outer, simd: Simd) -> Self {
        Self { coder: OuterCoder::new(outer, simd), packed: Vec::new(), candidate: Frame::default() }
    }
}

impl Stage for OuterDecode {
    fn name(&self) -> &'static str {
        "outer-decode"
    }

    fn process(&mut self, burst: &mut Burst) {
        let Frame { header, body } = &mut burst.frame;
        std::mem::swap(body, &mut self.packed);
        body.resize(header.body_bytes(), 0);
        self.candidate.header = *header;
        let mut check = |body: &[u8]| {
            body.clone_into(&mut self.candidate.body);
            self.candidate.open().is_some()
        };
        burst.is_decoded = self.coder.decode(&self.packed, &burst.llrs, body, Some(&mut check));
    }
}
