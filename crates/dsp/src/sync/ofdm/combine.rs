//! Equalisation of one beam, with maximal-ratio combining (MRC) of the receive antennas.

use std::sync::Arc;

use num_complex::Complex32;

use super::{Estimator, SyncEstimate};
use crate::modem::ofdm::Grid;
use crate::modem::qam::Csi;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// The most that a weight counts for. Only an antenna that gives zeros reaches it.
const MAX_WEIGHT: f32 = 1e14;

pub struct Combiner {
    simd: Simd,
    grid: Arc<Grid>,
    estimators: Vec<Estimator>,
    /// Each antenna's channel during one symbol.
    responses: Vec<Complex32>,
}

impl Combiner {
    pub fn new(simd: Simd, grid: &Arc<Grid>, antennas: usize) -> Self {
        Self {
            simd,
            grid: grid.clone(),
            estimators: (0..antennas).map(|_| Estimator::new(simd, grid.clone())).collect(),
            responses: vec![Complex32::ZERO; antennas * grid.fft_size],
        }
    }

    /// Each antenna's channel estimate.
    #[inline]
    pub fn estimators(&self) -> &[Estimator] {
        &self.estimators
    }

    /// The symbols after the preamble among `cells`, which hold one antenna's frame after the other's.
    #[inline]
    pub fn symbols(&self, cells: &[Complex32]) -> usize {
        cells.len() / self.responses.len() - self.grid.preamble_symbols()
    }

    /// Estimates each antenna's channel and noise.
    pub fn fit(&mut self, cells: &[Complex32], sync: &SyncEstimate, soft_scale: f32) {
        let (symbols, length) = (self.symbols(cells), cells.len() / self.estimators.len());
        for (estimator, cells) in self.estimators.iter_mut().zip(cells.chunks_exact(length)) {
            estimator.fit(cells, symbols, sync, soft_scale);
        }
    }

    /// Writes a symbol's points at unit gain, and for each the soft bits' scale over its noise power.
    pub fn equalise(
        &mut self,
        cells: &[Complex32],
        symbol: usize,
        points: &mut [Complex32],
        weights: &mut [f32],
    ) {
        let (size, length) = (self.grid.fft_size, cells.len() / self.estimators.len());
        let first = (self.grid.preamble_symbols() + symbol) * size;
        let mut antennas = self.estimators.iter().zip(self.responses.chunks_exact_mut(size)).enumerate().map(
            |(index, (estimator, scratch))| Antenna {
                cells: &cells[index * length + first..][..size],
                response: estimator.csi(symbol, scratch),
                weights: estimator.weights(),
            },
        );
        let one = antennas.next().expect("there is an antenna");
        let both = [one, antennas.next().unwrap_or(one)];
        combine(self.simd, &both[..self.estimators.len()], &mut points[..size], weights);
    }
}

#[derive(Clone, Copy)]
struct Antenna<'a> {
    cells: &'a [Complex32],
    response: Csi<'a>,
    weights: &'a [f32],
}

kernel! {
    fn combine<L: Lanes>(l: L, antennas: &[Antenna<'_>], points: &mut [Complex32], weights: &mut [f32]) {
        for at in (0..points.len()).step_by(LANES) {
            let (mut sum, mut total) = (Pair::splat(l, Complex32::ZERO), l.splat(0.0));
            for antenna in antennas {
                let gain = antenna.response.load_mixed(l, at);
                let weight = l.load(&antenna.weights[at..]).mix().min(l.splat(MAX_WEIGHT));
                sum = Pair::load_mixed(l, &antenna.cells[at..][..LANES]).mul_conj(gain).scale_add(weight, sum);
                total = gain.norm_sqr().mul_add(weight, total);
            }
            sum.scale(l.splat(1.0) / total.max(l.splat(1e-20))).store_mixed(&mut points[at..][..LANES]);
            total.unmix().store(&mut weights[at..]);
        }
    }
}
