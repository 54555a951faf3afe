//! Cells to soft bits, on one antenna.

use std::sync::Arc;

use kaskad_dsp::fec::ldpc::LLR_SCALE;
use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::modem::qam::{self, Modulation};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::ofdm::{Estimator, SyncEstimate};
use num_complex::Complex32;

use super::{HeaderBits, Layout};
use crate::stage::View;

/// Makes the demapper for a header on QPSK in a frame's first cells.
pub(in crate::waveform) fn header_bits(simd: Simd, grid: &Arc<Grid>) -> HeaderBits {
    let mut demapper = Demapper::new(simd, grid, Modulation::Qpsk, 0);
    Box::new(move |cells, sync, llrs| demapper.read(cells, sync, LLR_SCALE, llrs))
}

/// Cells to the soft bits of one codeword. The header and the body each have one.
pub(in crate::waveform) struct Demapper {
    simd: Simd,
    grid: Arc<Grid>,
    modulation: Modulation,
    pub(in crate::waveform) estimator: Estimator,
    first_cell: usize,
    layout: Layout,
    response: Vec<Complex32>,
    planes: Vec<i8>,
}

impl Demapper {
    pub(in crate::waveform) fn new(
        simd: Simd,
        grid: &Arc<Grid>,
        modulation: Modulation,
        first_cell: usize,
    ) -> Self {
        Self {
            simd,
            grid: grid.clone(),
            modulation,
            estimator: Estimator::new(simd, grid.clone()),
            first_cell,
            layout: Layout::new(grid, first_cell, modulation.bits()),
            response: vec![Complex32::ZERO; grid.fft_size],
            planes: Vec::new(),
        }
    }

    /// `cells` starts with the preamble.
    pub(in crate::waveform) fn read(
        &mut self,
        cells: &[Complex32],
        sync: &SyncEstimate,
        soft_scale: f32,
        llrs: &mut [i8],
    ) {
        let (size, bits) = (self.grid.fft_size, self.modulation.bits());
        let data = &cells[self.grid.preamble_symbols() * size..];
        self.estimator.fit(cells, data.len() / size, sync, soft_scale);
        let symbols = (self.first_cell + llrs.len().div_ceil(bits)).div_ceil(self.grid.data_cells());
        self.planes.resize(symbols * size * bits, 0);
        for (symbol, (cells, planes)) in
            data.chunks_exact(size).zip(self.planes.chunks_exact_mut(size * bits)).enumerate()
        {
            let response = self.estimator.csi(symbol, &mut self.response);
            qam::demap(self.simd, self.modulation, cells, response, self.estimator.weights(), planes);
        }
        self.layout.gather(&self.planes, llrs);
    }

    /// Describes the frame that was last read, whose codeword has `coded_bits`.
    pub(in crate::waveform) fn show(&mut self, cells: &[Complex32], coded_bits: usize, view: &mut View) {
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
