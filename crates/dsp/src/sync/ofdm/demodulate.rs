//! Samples to cells, with the carrier and clock errors found and taken out.
//!
//! There are as many antennas as beams. Samples and cells hold one antenna's after the other's, and all
//! share one carrier and one clock.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;

use super::delay::DelayProfile;
use super::distortion::DistortionMeter;
use super::drift::{self, add_products};
use super::observe::{Pilots, Sounding, average_preamble};
use super::twist::{Ramp, cut_windows, twist};
use crate::modem::fft::Fft;
use crate::modem::mixer::rotate_in_place;
use crate::modem::ofdm::{Grid, PILOT_PERIOD};
use crate::modem::resample::Resampler;
use crate::simd::Simd;

/// The largest clock error that is followed: over twice the 50 ppm that is promised.
pub const MAX_STRETCH: f64 = 120e-6;
/// What clock errors are like. An estimate less sure than this is drawn towards zero.
const USUAL_STRETCH: f64 = 50e-6;
/// In this many samples an unknown clock slips by under two, so the FFT windows stay in place.
const FIRST_REACH: usize = 32_768;
/// As many as stay in the first-level cache.
const CELLS_AT_ONCE: usize = 2048;

/// How a frame lies in its samples, and what its preamble showed.
#[derive(Clone, Copy, Debug, Default)]
pub struct SyncEstimate {
    /// Where the middle preamble symbol's prefix ends, on the middle of the echoes.
    pub position: f64,
    /// Turns a sample.
    pub carrier: f64,
    /// Samples received for each one sent, less one.
    pub stretch: f64,
    /// Samples by which each FFT window starts before the end of the prefix.
    pub(super) backoff: f64,
    /// Samples from the first echo to the last.
    pub(super) spread: f32,
    /// Against the noise in the whole sampled band.
    pub snr: f32,
    /// If not, only a good header shows that this is a frame.
    pub is_certain: bool,
}

impl SyncEstimate {
    /// `first_symbol` is where the first prefix ends.
    pub(super) fn new(grid: &Grid, first_symbol: f64, carrier: f64) -> Self {
        let position = first_symbol + (grid.preamble_symbols() / 2 * grid.symbol_samples()) as f64;
        Self { position, carrier, backoff: grid.prefix as f64 / 2.0, ..Self::default() }
    }

    /// Where the frame starts.
    pub fn start(&self, grid: &Grid) -> f64 {
        self.position - (grid.preamble_symbols() / 2 * grid.symbol_samples() + grid.prefix) as f64
    }
}

/// One beam as one antenna hears it.
struct Route {
    antenna: usize,
    grid: Arc<Grid>,
    sounding: Sounding,
    pilots: Pilots,
}

pub struct Demodulator {
    simd: Simd,
    /// The first beam's.
    grid: Arc<Grid>,
    fft: Fft,
    delays: DelayProfile,
    distortion: DistortionMeter,
    routes: Vec<Route>,
    resampler: Option<Resampler>,
    resampled: Vec<Complex32>,
    carrier: Vec<Complex32>,
    groups: [Vec<Complex32>; 2],
    /// A row for each beam's first pilots, and one for all later ones.
    products: Vec<Complex32>,
    gaps: Vec<f32>,
}

impl Demodulator {
    pub fn new(simd: Simd, grids: &[Arc<Grid>]) -> Self {
        let (grid, row) = (grids[0].clone(), vec![Complex32::ZERO; grids[0].fft_size]);
        let route = |antenna: usize, grid: &Arc<Grid>| Route {
            antenna,
            grid: grid.clone(),
            sounding: Sounding::new(grid),
            pilots: Pilots::new(grid),
        };
        Self {
            simd,
            fft: Fft::forward(simd, grid.fft_size),
            delays: DelayProfile::new(simd, &grid),
            distortion: DistortionMeter::default(),
            routes: (0..grid.beams)
                .flat_map(|antenna| grids.iter().map(move |grid| route(antenna, grid)))
                .collect(),
            resampler: None,
            resampled: Vec::new(),
            products: row.repeat(grid.beams + 1),
            carrier: row.clone(),
            groups: [row.clone(), row],
            gaps: vec![0.0; (grid.beams + 1) * grid.fft_size],
            grid,
        }
    }

    /// Refines a first lock on the preambles alone. `cells` is scratch.
    pub fn lock_on(&mut self, samples: &[Complex32], lock: &mut SyncEstimate, cells: &mut Vec<Complex32>) {
        let (symbols, training) = (self.grid.preamble_symbols(), self.grid.training_symbols());
        let length = training * self.grid.fft_size;
        cells.resize(self.grid.beams * length, Complex32::ZERO);
        self.transform_all(samples, lock, 0..training, cells);
        self.sound(cells);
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
                    add_products(self.simd, later, earlier, &route.sounding.trust, &mut self.products);
                }
            }
            self.gaps.fill(group as f32);
            self.follow(1, lock, cells, training);
        }
        self.sound(cells);
        let echoes =
            self.delays.measure(&self.grid, self.routes.iter().map(|route| &route.sounding.response[..]));
        // Centre the prefix on the echoes, but never so that the bulk of their power falls outside.
        let slack = (self.grid.prefix as f32 / 2.0 - 2.0).max(0.0);
        let aim = echoes.middle.max(echoes.centroid - slack).min(echoes.centroid + slack);
        lock.position += f64::from(echoes.middle);
        lock.backoff += f64::from(echoes.middle - aim);
        lock.spread = echoes.spread;
        self.note_snr(lock);
    }

    /// Measures each route's preamble, and trusts an antenna the less the noisier it is.
    fn sound(&mut self, cells: &[Complex32]) {
        let length = cells.len() / self.grid.beams;
        for route in &mut self.routes {
            route.sounding.measure(self.simd, &route.grid, &cells[route.antenna * length..]);
        }
        if self.routes.len() > 1 {
            let total = self.total(|sounding| sounding.noise);
            for Route { sounding, .. } in &mut self.routes {
                let weight = 1.0 / (sounding.noise / total + 0.01);
                sounding.trust.iter_mut().for_each(|trust| *trust *= weight);
            }
        }
    }

    fn total(&self, of: impl Fn(&Sounding) -> f32) -> f32 {
        self.routes.iter().map(|route| of(&route.sounding)).sum()
    }

    fn note_snr(&self, lock: &mut SyncEstimate) {
        lock.snr = self.grid.occupancy() * self.total(|sounding| sounding.signal)
            / self.total(|sounding| sounding.noise_and_interference);
    }

    /// Resamples the frame if its clock error, within one symbol, would blur the subcarriers.
    /// Returns the stretch that was taken out.
    pub fn undo_stretch(&mut self, samples: &mut Vec<Complex32>, lock: &mut SyncEstimate) -> f64 {
        let before = lock.stretch;
        // Subcarrier k is off by k·stretch of the spacing, which leaks (π·k·stretch)²/3 of its power.
        let leakage = (std::f64::consts::PI * lock.stretch * self.grid.used.len() as f64 / 6.0).powi(2);
        if leakage > (0.05 / f64::from(lock.snr)).max(1e-4) {
            let ratio = 1.0 / (1.0 + lock.stretch);
            let resampler = self.resampler.get_or_insert_with(|| Resampler::new(self.simd, ratio));
            self.resampled.clear();
            for samples in samples.chunks_exact(samples.len() / self.grid.beams) {
                resampler.reset(ratio);
                resampler.process(samples, &mut self.resampled);
                resampler.flush(&mut self.resampled);
            }
            std::mem::swap(samples, &mut self.resampled);
            *lock = SyncEstimate {
                position: lock.position * ratio,
                carrier: lock.carrier / ratio,
                stretch: 0.0,
                ..*lock
            };
        }
        before - lock.stretch
    }

    /// The cells of the preambles and of `symbols` after them, with the lock refined on their pilots.
    pub fn demodulate(
        &mut self,
        samples: &[Complex32],
        lock: &mut SyncEstimate,
        symbols: usize,
        cells: &mut Vec<Complex32>,
    ) {
        let (beams, training) = (self.grid.beams, self.grid.training_symbols());
        let total = training + symbols;
        cells.resize(beams * total * self.grid.fft_size, Complex32::ZERO);
        // Each pass knows the clock well enough to place the windows of one four times as long.
        let (mut done, mut reach) = (0, (FIRST_REACH / self.grid.symbol_samples()).max(training + 2));
        while done < total {
            let end = reach.min(total);
            self.transform_all(samples, lock, done..end, cells);
            self.sound(cells);
            self.pair_pilots(cells, (end - training) / beams);
            self.follow(beams + 1, lock, cells, end);
            (done, reach) = (end, 4 * reach);
        }
        self.note_snr(lock);
    }

    /// The power of the body's distortion over the signal's, on the scale of [`SyncEstimate::snr`], or zero if none shows.
    /// `cells` are those that were last demodulated.
    pub fn distortion(&mut self, cells: &[Complex32]) -> f32 {
        let (grid, length) = (&self.grid, cells.len() / self.grid.beams);
        let steps = (length / grid.fft_size - grid.training_symbols()) / grid.beams;
        let routes =
            self.routes.iter().map(|route| (&*route.grid, &route.sounding, &cells[route.antenna * length..]));
        self.distortion.measure(grid, routes, steps) / grid.occupancy()
    }

    /// Pairs each pilot with the one a period before it, and those of the first with the preamble.
    fn pair_pilots(&mut self, cells: &[Complex32], steps: usize) {
        let (size, beams) = (self.grid.fft_size, self.grid.beams);
        self.products.fill(Complex32::ZERO);
        self.gaps.fill((beams * PILOT_PERIOD) as f32);
        let (firsts, others) = self.products.split_at_mut(beams * size);
        for Route { antenna, grid, sounding, pilots } in &mut self.routes {
            pilots.collect(grid, &cells[*antenna * cells.len() / beams..], steps);
            add_products(
                self.simd,
                &pilots.rows,
                &sounding.response,
                &sounding.trust,
                &mut firsts[grid.beam * size..],
            );
            let rows = pilots.rows.chunks_exact(size);
            for (earlier, later) in rows.clone().zip(rows.skip(1)) {
                add_products(self.simd, later, earlier, &sounding.trust, others);
            }
            let (gaps, lead) = (self.gaps[grid.beam * size..].iter_mut(), grid.lead_steps());
            gaps.zip(&pilots.phases).for_each(|(gap, phase)| *gap = beams as f32 * (lead + phase));
        }
    }

    /// Fits the first `rows` of products, then moves the lock and the first `symbols` by what is found.
    fn follow(&mut self, rows: usize, lock: &mut SyncEstimate, cells: &mut [Complex32], symbols: usize) {
        let (size, period) = (self.grid.fft_size, self.grid.symbol_samples() as f64);
        let drift = drift::fit(self.simd, size, &self.products[..rows * size], &self.gaps[..rows * size]);
        let stretch_per_slope = -(size as f64) / period;
        let doubt = f64::from(drift.slope_variance) * (stretch_per_slope / USUAL_STRETCH).powi(2);
        let stretch = (lock.stretch + f64::from(drift.slope) * stretch_per_slope) / (1.0 + doubt);
        let slope = (stretch.clamp(-MAX_STRETCH, MAX_STRETCH) - lock.stretch) / stretch_per_slope;
        let common = f64::from(drift.common) + (f64::from(drift.slope) - slope) * f64::from(drift.pivot);
        if !(common + slope).is_finite() {
            return;
        }
        lock.stretch += slope * stretch_per_slope;
        lock.carrier += common / period;
        let step = Ramp { at_centre: -common, slope: -slope };
        let first = step.times(-((self.grid.preamble_symbols() / 2) as f64));
        for cells in cells.chunks_exact_mut(cells.len() / self.grid.beams) {
            twist(self.simd, &mut cells[..symbols * size], size, first, step);
        }
    }

    fn transform_all(
        &mut self,
        samples: &[Complex32],
        lock: &SyncEstimate,
        symbols: Range<usize>,
        cells: &mut [Complex32],
    ) {
        let antennas = self.grid.beams;
        for (samples, cells) in
            samples.chunks_exact(samples.len() / antennas).zip(cells.chunks_exact_mut(cells.len() / antennas))
        {
            self.transform(samples, lock, symbols.clone(), cells);
        }
    }

    /// Fills one antenna's cells of `symbols`, counted from the start of the preamble.
    fn transform(
        &mut self,
        samples: &[Complex32],
        lock: &SyncEstimate,
        symbols: Range<usize>,
        cells: &mut [Complex32],
    ) {
        let (size, period, middle) =
            (self.grid.fft_size, self.grid.symbol_samples(), self.grid.preamble_symbols() / 2);
        let slip = period as f64 * lock.stretch;
        let exact = |symbol: usize| lock.position + (symbol as f64 - middle as f64) * (period as f64 + slip);
        let window =
            |symbol: usize| ((exact(symbol) - lock.backoff + 0.5) as usize).min(samples.len() - size);
        // Phases count from the centre of the middle symbol's window, as `follow` takes them to.
        let origin = lock.position - lock.backoff + (size / 2) as f64;
        // Half a turn more on each sample puts the spectrum in order of frequency.
        self.carrier.fill(Complex32::ONE);
        rotate_in_place(self.simd, &mut self.carrier, 0.0, 0.5 - lock.carrier);
        let step = Ramp { at_centre: -lock.carrier * period as f64, slope: slip / size as f64 };

        let mut first = symbols.start;
        while first < symbols.end {
            // Symbols go together until the clock has slipped by a whole sample.
            let start = window(first);
            let has_slipped = |&symbol: &usize| window(symbol) != start + (symbol - first) * period;
            let limit = symbols.end.min(first + CELLS_AT_ONCE.div_ceil(size));
            let end = (first + 1..limit).find(has_slipped).unwrap_or(limit);
            let cells = &mut cells[first * size..end * size];
            cut_windows(self.simd, &samples[start..], period, &self.carrier, cells);
            self.fft.process(cells);
            let early = exact(first) - start as f64;
            let ramp = Ramp { at_centre: lock.carrier * (origin - start as f64), slope: early / size as f64 };
            twist(self.simd, cells, size, ramp, step);
            first = end;
        }
    }
}
