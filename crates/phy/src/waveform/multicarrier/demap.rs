//! Cells to soft bits, for one beam at one antenna or two.

use std::sync::Arc;

use kaskad_dsp::fec::ldpc::LLR_SCALE;
use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::modem::qam;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::ofdm::Combiner;
use num_complex::Complex32;

use super::layout::SHORT_PLANES;
use super::{HeaderBits, Layout};
use crate::stage::View;
use crate::waveform::alphabet::Alphabet;

/// Makes the demapper for a header on QPSK in a frame's first cells.
pub(in crate::waveform) fn header_bits(simd: Simd, grid: &Arc<Grid>, antennas: usize) -> HeaderBits {
    let mut demapper = Demapper::new(simd, grid, antennas);
    Box::new(move |cells, sync, llrs| {
        demapper.combiner.fit(cells, sync, LLR_SCALE);
        demapper.read(cells, Alphabet::qpsk(), 0, llrs);
    })
}

/// Cells to the soft bits of one codeword. The header and the body each have one.
pub(in crate::waveform) struct Demapper {
    simd: Simd,
    grid: Arc<Grid>,
    pub(in crate::waveform) combiner: Combiner,
    layout: Layout,
    /// One symbol's points or channel, and the points' weights.
    row: Vec<Complex32>,
    weights: Vec<f32>,
    ones: Vec<Complex32>,
    planes: Vec<i8>,
}

impl Demapper {
    pub(in crate::waveform) fn new(simd: Simd, grid: &Arc<Grid>, antennas: usize) -> Self {
        Self {
            simd,
            grid: grid.clone(),
            combiner: Combiner::new(simd, grid, antennas),
            layout: Layout::new(grid, 0, 2),
            row: vec![Complex32::ZERO; grid.fft_size],
            weights: vec![0.0; grid.fft_size],
            ones: Vec::new(),
            planes: Vec::new(),
        }
    }

    /// Reads the codeword that starts in data cell `first_cell`. The combiner must have been fitted to `cells`.
    pub(in crate::waveform) fn read(
        &mut self,
        cells: &[Complex32],
        alphabet: &Alphabet,
        first_cell: usize,
        llrs: &mut [i8],
    ) {
        let (size, bits) = (self.grid.fft_size, alphabet.bits);
        let symbols = (first_cell + llrs.len().div_ceil(bits)).div_ceil(self.grid.data_cells());
        self.planes.resize(self.planes.len().max(symbols * size * bits).max(SHORT_PLANES), 0);
        let (rows, mut symbol) = (&cells[self.grid.preamble_symbols() * size..], 0);
        let symbols = symbols.min(self.combiner.symbols(cells));
        while symbol < symbols {
            let planes = &mut self.planes[symbol * size * bits..];
            // The usual case takes one pass, with no division.
            if let ([estimator], Some(modulation)) = (self.combiner.estimators(), alphabet.square) {
                let (csi, run, advance) = estimator.csi_run(symbol, &mut self.row);
                let end = symbols.min(symbol + run);
                qam::demap_rows(
                    self.simd,
                    modulation,
                    &rows[symbol * size..end * size],
                    csi,
                    advance,
                    estimator.weights(),
                    planes,
                );
                symbol = end;
            } else {
                self.combiner.equalise(cells, symbol, &mut self.row, &mut self.weights);
                alphabet.demap(
                    self.simd,
                    &self.row,
                    &self.weights,
                    &mut self.ones,
                    &mut planes[..size * bits],
                );
                symbol += 1;
            }
        }
        self.layout.set(first_cell, bits);
        self.layout.gather(&self.planes, llrs);
    }

    /// So many data cells from `first_cell` on, at unit gain and each with its weight.
    pub(in crate::waveform) fn points(
        &mut self,
        cells: &[Complex32],
        first_cell: usize,
        count: usize,
    ) -> impl Iterator<Item = (Complex32, f32)> {
        let (Self { combiner, layout, row, weights, .. }, mut current) = (self, usize::MAX);
        layout.cells_from(first_cell).take(count).map(move |(symbol, k)| {
            if std::mem::replace(&mut current, symbol) != symbol {
                combiner.equalise(cells, symbol, row, weights);
            }
            (row[k], weights[k])
        })
    }

    /// Shows those cells, and the first antenna's channel.
    pub(in crate::waveform) fn show(
        &mut self,
        cells: &[Complex32],
        first_cell: usize,
        count: usize,
        view: &mut View,
    ) {
        view.points.clear();
        view.points.extend(self.points(cells, first_cell, count).map(|(point, _)| point));
        self.combiner.estimators()[0].response(self.combiner.symbols(cells) / 2, &mut self.row);
        let (size, scale) =
            (self.grid.fft_size as f32, (self.grid.used.len() as f32).sqrt() / self.grid.fft_size as f32);
        view.response.clear();
        view.response.extend(self.grid.used.iter().map(|&k| (k as f32 / size - 0.5, self.row[k] * scale)));
    }
}
