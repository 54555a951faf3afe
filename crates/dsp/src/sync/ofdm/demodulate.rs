//! Turns samples into cells, and estimates and corrects the carrier frequency offset (CFO) and the clock
//! offset.
//!
//! Samples and cells hold one antenna's after the other's, and all share one carrier and one clock.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;

use super::delay::DelayProfile;
use super::derotate::{RUN, Ramp, derotate};
use super::distortion::DistortionMeter;
use super::drift::{self, add_products};
use super::observe::{Pilots, PreambleEstimate, average_preamble};
use super::transform::{Transform, Windows};
use crate::modem::ofdm::{Grid, PILOT_PERIOD};
use crate::modem::resample::Resampler;
use crate::simd::Simd;

/// The largest clock offset that is tracked, of either sign: over twice the 50 ppm that is promised.
pub const MAX_CLOCK_OFFSET: f64 = 120e-6;
/// The prior standard deviation of the clock offset. An estimate less sure than this is drawn towards zero.
const USUAL_CLOCK_OFFSET: f64 = 50e-6;
/// In this many samples an unknown clock slips by under two, so the FFT windows stay in place.
const FIRST_REACH: usize = 32_768;

/// A frame's timing, frequency offset, clock offset and SNR.
#[derive(Clone, Copy, Debug, Default)]
pub struct SyncEstimate {
    /// The sample at which the middle preamble symbol's prefix ends, for the middle of the delay spread.
    pub position: f64,
    /// The carrier frequency offset (CFO), in cycles per sample. It is positive if the signal lies above the
    /// centre.
    pub cfo: f64,
    /// The sampling clock offset: samples received for each one sent, less one. It is positive if the
    /// receiver's clock is the faster.
    pub clock_offset: f64,
    /// Samples by which each FFT window starts before the end of the prefix.
    pub(super) backoff: f64,
    /// The delay spread: samples from the first echo to the last.
    pub(super) spread: f32,
    /// The share of the channel's power that lies further than a prefix from its strongest path.
    pub stray: f32,
    /// The share of the signal's power that echoes at the ends of the prefix turn into interference, as the FFT
    /// windows move with the clock. It is about the worst case, and zero where the prefix has room to spare.
    pub leakage: f32,
    /// The SNR as a power ratio, against the noise in the whole sampled band.
    pub snr: f32,
    /// Whether the preamble alone proves that this is a frame. If not, only a good header does.
    pub is_certain: bool,
}

impl SyncEstimate {
    /// `first_symbol` is where the first prefix ends.
    pub(super) fn new(grid: &Grid, first_symbol: f64, cfo: f64) -> Self {
        let position = first_symbol + (grid.preamble_symbols() / 2 * grid.symbol_samples()) as f64;
        Self { position, cfo, backoff: grid.prefix as f64 / 2.0, ..Self::default() }
    }

    /// The sample at which the frame starts.
    #[inline]
    pub fn start(&self, grid: &Grid) -> f64 {
        self.position - (grid.preamble_symbols() / 2 * grid.symbol_samples() + grid.prefix) as f64
    }
}

/// The channel from one beam to one receive antenna.
struct Route {
    antenna: usize,
    grid: Arc<Grid>,
    measured: PreambleEstimate,
    pilots: Pilots,
}

pub struct Demodulator {
    simd: Simd,
    /// The grid of the first beam.
    grid: Arc<Grid>,
    antennas: usize,
    transform: Transform,
    delays: DelayProfile,
    distortion: DistortionMeter,
    routes: Vec<Route>,
    resampler: Option<Resampler>,
    resampled: Vec<Complex32>,
    groups: [Vec<Complex32>; 2],
    /// A row for each beam's first pilots, and one for all later ones.
    products: Vec<Complex32>,
    gaps: Vec<f32>,
    /// The routes have the noise of the preambles that are demodulated next, as measured in nearly the same windows.
    is_noise_known: bool,
}

impl Demodulator {
    pub fn new(simd: Simd, grids: &[Arc<Grid>], antennas: usize) -> Self {
        let (grid, row) = (grids[0].clone(), vec![Complex32::ZERO; grids[0].fft_size]);
        let route = |antenna: usize, grid: &Arc<Grid>| Route {
            antenna,
            grid: grid.clone(),
            measured: PreambleEstimate::new(grid),
            pilots: Pilots::new(grid),
        };
        Self {
            simd,
            transform: Transform::new(simd, grid.fft_size),
            delays: DelayProfile::new(simd, &grid),
            distortion: DistortionMeter::default(),
            antennas,
            routes: (0..antennas)
                .flat_map(|antenna| grids.iter().map(move |grid| route(antenna, grid)))
                .collect(),
            resampler: None,
            resampled: Vec::new(),
            products: row.repeat(grid.beams + 1),
            groups: [row.clone(), row],
            gaps: vec![0.0; (grid.beams + 1) * grid.fft_size],
            is_noise_known: false,
            grid,
        }
    }

    /// Refines a coarse estimate on the preambles alone. `cells` is scratch. The next call of
    /// [`demodulate`](Self::demodulate) must be for the same frame.
    pub fn refine_sync(
        &mut self,
        samples: &[Complex32],
        sync: &mut SyncEstimate,
        cells: &mut Vec<Complex32>,
    ) {
        let (symbols, training) = (self.grid.preamble_symbols(), self.grid.training_symbols());
        let length = training * self.grid.fft_size;
        cells.resize(self.antennas * length, Complex32::ZERO);
        self.transform_all(samples, sync, 0..training, cells);
        self.measure_preambles(cells);
        // Groups far apart give the finer estimate, but a long preamble needs a coarser one first.
        for group in [symbols / 6, symbols / 3].into_iter().skip(usize::from(symbols < 12)) {
            self.products.fill(Complex32::ZERO);
            for (route, index) in
                self.routes.iter().flat_map(|route| (0..symbols / group).map(move |index| (route, index)))
            {
                self.groups.swap(0, 1);
                let ([earlier, later], cells) = (&mut self.groups, &cells[route.antenna * length..]);
                average_preamble(self.simd, &route.grid, cells, index * group..(index + 1) * group, later);
                if index > 0 {
                    add_products(self.simd, later, earlier, &route.measured.trust, &mut self.products);
                }
            }
            self.gaps.fill(group as f32);
            self.track_phase(1, sync, cells, training);
        }
        self.remeasure_preambles(cells);
        let echoes =
            self.delays.measure(&self.grid, self.routes.iter().map(|route| &route.measured.response[..]));
        // Centre the prefix on the echoes, but never so that the bulk of their power falls outside.
        let slack = (self.grid.prefix as f32 / 2.0 - 2.0).max(0.0);
        let aim = echoes.middle.max(echoes.centroid - slack).min(echoes.centroid + slack);
        sync.position += f64::from(echoes.middle);
        sync.backoff += f64::from(echoes.middle - aim);
        (sync.spread, sync.stray) = (echoes.spread, echoes.stray);
        sync.leakage = self.delays.leakage(&self.grid, aim);
        self.is_noise_known = aim.abs() < 1.0;
        self.update_snr(sync);
    }

    /// Measures each route's preamble, and trusts an antenna the less the noisier it is.
    fn measure_preambles(&mut self, cells: &[Complex32]) {
        let length = cells.len() / self.antennas;
        for route in &mut self.routes {
            route.measured.measure(self.simd, &route.grid, &cells[route.antenna * length..]);
        }
        if self.routes.len() > 1 {
            let total = self.total(|measured| measured.noise);
            for Route { measured, .. } in &mut self.routes {
                let weight = 1.0 / (measured.noise / total + 0.01);
                measured.trust.iter_mut().for_each(|trust| *trust *= weight);
            }
        }
    }

    fn remeasure_preambles(&mut self, cells: &[Complex32]) {
        let length = cells.len() / self.antennas;
        for route in &mut self.routes {
            route.measured.remeasure(self.simd, &route.grid, &cells[route.antenna * length..]);
        }
    }

    fn total(&self, of: impl Fn(&PreambleEstimate) -> f32) -> f32 {
        self.routes.iter().map(|route| of(&route.measured)).sum()
    }

    fn update_snr(&self, sync: &mut SyncEstimate) {
        sync.snr = self.grid.occupancy() * self.total(|measured| measured.signal)
            / self.total(|measured| measured.noise_and_interference);
    }

    /// Resamples the frame if its clock offset, within one symbol, would blur the subcarriers.
    /// Returns the clock offset that was taken out.
    pub fn correct_clock_offset(&mut self, samples: &mut Vec<Complex32>, sync: &mut SyncEstimate) -> f64 {
        let before = sync.clock_offset;
        // Subcarrier k is off by k·ε spacings for a clock offset ε, which leaks (π·k·ε)²/3 of its power.
        let leakage = (std::f64::consts::PI * sync.clock_offset * self.grid.used.len() as f64 / 6.0).powi(2);
        if leakage > (0.05 / f64::from(sync.snr)).max(1e-4) {
            let ratio = 1.0 / (1.0 + sync.clock_offset);
            let resampler = self
                .resampler
                .get_or_insert_with(|| Resampler::new(self.simd, ratio).expect("the ratio is near one"));
            self.resampled.clear();
            for samples in samples.chunks_exact(samples.len() / self.antennas) {
                resampler.reset(ratio).expect("the ratio is near one");
                resampler.process(samples, &mut self.resampled);
                resampler.flush(&mut self.resampled);
            }
            std::mem::swap(samples, &mut self.resampled);
            *sync = SyncEstimate {
                position: sync.position * ratio,
                cfo: sync.cfo / ratio,
                clock_offset: 0.0,
                ..*sync
            };
        }
        before - sync.clock_offset
    }

    /// Writes the cells of the preambles and of `symbols` after them, and refines `sync` on their pilots.
    pub fn demodulate(
        &mut self,
        samples: &[Complex32],
        sync: &mut SyncEstimate,
        symbols: usize,
        cells: &mut Vec<Complex32>,
    ) {
        let (beams, training) = (self.grid.beams, self.grid.training_symbols());
        let total = training + symbols;
        cells.resize(self.antennas * total * self.grid.fft_size, Complex32::ZERO);
        // Each pass knows the clock well enough to place the windows of one four times as long.
        let (mut done, mut reach) = (0, (FIRST_REACH / self.grid.symbol_samples()).max(training + 2));
        while done < total {
            let end = reach.min(total);
            self.transform_all(samples, sync, done..end, cells);
            match std::mem::take(&mut self.is_noise_known) {
                true => self.remeasure_preambles(cells),
                false => self.measure_preambles(cells),
            }
            self.pair_pilots(cells, (end - training) / beams);
            self.track_phase(beams + 1, sync, cells, end);
            (done, reach) = (end, 4 * reach);
        }
        self.update_snr(sync);
    }

    /// The power of the body's distortion over the signal's, on the scale of [`SyncEstimate::snr`], or zero if none shows.
    /// Gives the error vector magnitude (EVM) of the body's pilots too. `cells` are those that were last demodulated.
    pub fn distortion(&mut self, cells: &[Complex32]) -> (f32, f32) {
        let (grid, length) = (&self.grid, cells.len() / self.antennas);
        let steps = (length / grid.fft_size - grid.training_symbols()) / grid.beams;
        let routes =
            self.routes.iter().map(|route| (&*route.grid, &route.measured, &cells[route.antenna * length..]));
        let (distortion, evm) = self.distortion.measure(grid, routes, steps);
        (distortion / grid.occupancy(), evm)
    }

    /// Pairs each pilot with the one a period before it, and those of the first with the preamble.
    fn pair_pilots(&mut self, cells: &[Complex32], steps: usize) {
        let (size, beams) = (self.grid.fft_size, self.grid.beams);
        self.products.fill(Complex32::ZERO);
        self.gaps.fill((beams * PILOT_PERIOD) as f32);
        let (firsts, others) = self.products.split_at_mut(beams * size);
        for Route { antenna, grid, measured, pilots } in &mut self.routes {
            pilots.collect(self.simd, grid, &cells[*antenna * cells.len() / self.antennas..], steps);
            let (first, later) = pilots.rows.split_at(size);
            add_products(
                self.simd,
                first,
                &measured.response,
                &measured.trust,
                &mut firsts[grid.beam * size..],
            );
            add_products(self.simd, later, first, &measured.trust, others);
            let (gaps, lead) = (self.gaps[grid.beam * size..].iter_mut(), grid.lead_steps());
            gaps.zip(&pilots.phases).for_each(|(gap, phase)| *gap = beams as f32 * (lead + phase));
        }
    }

    /// Fits the first `rows` of products, then corrects `sync` and the first `symbols` by what is found.
    fn track_phase(&mut self, rows: usize, sync: &mut SyncEstimate, cells: &mut [Complex32], symbols: usize) {
        let (size, period) = (self.grid.fft_size, self.grid.symbol_samples() as f64);
        let drift = drift::fit(self.simd, size, &self.products[..rows * size], &self.gaps[..rows * size]);
        let offset_per_slope = -(size as f64) / period;
        let doubt = f64::from(drift.slope_variance) * (offset_per_slope / USUAL_CLOCK_OFFSET).powi(2);
        let clock_offset = (sync.clock_offset + f64::from(drift.slope) * offset_per_slope) / (1.0 + doubt);
        let slope =
            (clock_offset.clamp(-MAX_CLOCK_OFFSET, MAX_CLOCK_OFFSET) - sync.clock_offset) / offset_per_slope;
        let common = f64::from(drift.common) + (f64::from(drift.slope) - slope) * f64::from(drift.pivot);
        if !(common + slope).is_finite() {
            return;
        }
        sync.clock_offset += slope * offset_per_slope;
        sync.cfo += common / period;
        let step = Ramp { at_centre: -common, slope: -slope };
        let first = step.times(-((self.grid.preamble_symbols() / 2) as f64));
        for cells in cells.chunks_exact_mut(cells.len() / self.antennas) {
            derotate(self.simd, &mut cells[..symbols * size], size, first, step);
        }
    }

    fn transform_all(
        &mut self,
        samples: &[Complex32],
        sync: &SyncEstimate,
        symbols: Range<usize>,
        cells: &mut [Complex32],
    ) {
        let antennas = self.antennas;
        for (samples, cells) in
            samples.chunks_exact(samples.len() / antennas).zip(cells.chunks_exact_mut(cells.len() / antennas))
        {
            self.transform(samples, sync, symbols.clone(), cells);
        }
    }

    /// Fills one antenna's cells of `symbols`, counted from the start of the preamble.
    fn transform(
        &mut self,
        samples: &[Complex32],
        sync: &SyncEstimate,
        symbols: Range<usize>,
        cells: &mut [Complex32],
    ) {
        let (size, period, middle) =
            (self.grid.fft_size, self.grid.symbol_samples(), self.grid.preamble_symbols() / 2);
        let slip = period as f64 * sync.clock_offset;
        let exact = |symbol: usize| sync.position + (symbol as f64 - middle as f64) * (period as f64 + slip);
        let window =
            |symbol: usize| ((exact(symbol) - sync.backoff + 0.5) as usize).min(samples.len() - size);
        // Phases count from the centre of the middle symbol's window, as `track_phase` takes them to.
        let origin = sync.position - sync.backoff + (size / 2) as f64;
        // Half a turn more on each sample puts the spectrum in order of frequency.
        let turns = 0.5 - sync.cfo;
        let step = Ramp { at_centre: -sync.cfo * period as f64, slope: slip / size as f64 };

        let mut first = symbols.start;
        while first < symbols.end {
            // Symbols go together until the clock has slipped by a whole sample.
            let start = window(first);
            let has_slipped = |&symbol: &usize| window(symbol) != start + (symbol - first) * period;
            let limit = symbols.end.min(first + RUN);
            let slipping = if has_slipped(&(limit - 1)) { first + 1..limit } else { limit..limit };
            let end = slipping.into_iter().find(has_slipped).unwrap_or(limit);
            let early = exact(first) - start as f64;
            let ramp = Ramp { at_centre: sync.cfo * (origin - start as f64), slope: early / size as f64 };
            let windows = Windows { samples: &samples[start..], period, turns, first: ramp, step };
            self.transform.run(windows, &mut cells[first * size..end * size]);
            first = end;
        }
    }
}
