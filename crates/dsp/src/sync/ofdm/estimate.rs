//! Channel estimation: the channel state information (CSI) at every cell of a frame, and the noise power.
//!
//! On each subcarrier a line is fitted through the nearby pilots and the preamble, at a few anchor times.
//! Each anchor is then smoothed across frequency by an MMSE filter, and symbols interpolate between anchors.
//! The Doppler spread is not known, so windows are tried from long to short, and the one with the least
//! expected error wins (Stein's unbiased risk estimate). What changes faster than the pilot pattern repeats
//! is left to [`Residual`].

use std::sync::Arc;

use num_complex::Complex32;

use super::SyncEstimate;
use super::observe::{Pilots, PreambleEstimate};
use super::residual::Residual;
use super::smooth::{Filters, Padded, REACH};
use crate::modem::ofdm::{Grid, PILOT_PERIOD};
use crate::modem::qam::Csi;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// Symbols to each side of an anchor. The shortest still holds two pilots of every subcarrier.
const SHORTEST_WINDOW: f32 = 16.0;
/// The most cells in a run of symbols, few enough to stay in the first-level cache.
const RUN_CELLS: usize = 2048;
const PERIOD: f32 = PILOT_PERIOD as f32;

/// Responses at evenly spaced times, from the first symbol after the preamble to the last.
#[derive(Default)]
struct Anchors {
    responses: Vec<Complex32>,
    per_symbol: f32,
    intervals: usize,
}

impl Anchors {
    /// The anchors before and after `symbol`, and how far it lies between them.
    #[inline]
    fn around(&self, symbol: usize, size: usize) -> (&[Complex32], &[Complex32], f32) {
        let place = symbol as f32 * self.per_symbol;
        let before = (place as usize).min(self.intervals - 1);
        let (earlier, later) = self.responses[before * size..][..2 * size].split_at(size);
        (earlier, later, place - before as f32)
    }
}

pub struct Estimator {
    simd: Simd,
    grid: Arc<Grid>,
    measured: PreambleEstimate,
    pilots: Pilots,
    filters: Filters,
    padded: Padded,
    /// The best so far, then the one on trial.
    anchors: [Anchors; 2],
    residual: Residual,
    weights: Vec<f32>,
}

impl Estimator {
    pub fn new(simd: Simd, grid: Arc<Grid>) -> Self {
        Self {
            simd,
            measured: PreambleEstimate::new(&grid),
            pilots: Pilots::new(&grid),
            filters: Filters::default(),
            padded: [(); 2].map(|()| vec![0.0; grid.fft_size + 2 * REACH]),
            anchors: Default::default(),
            residual: Residual::default(),
            weights: vec![0.0; grid.fft_size],
            grid,
        }
    }

    /// Estimates the channel from this grid's beam to one antenna, whose `cells` start with the
    /// preambles. Here and below, time counts the beam's own symbols after them.
    pub fn fit(&mut self, cells: &[Complex32], symbols: usize, sync: &SyncEstimate, soft_scale: f32) {
        self.measured.measure(self.simd, &self.grid, cells);
        self.pilots.collect(self.simd, &self.grid, cells, symbols);
        let (noise, length) = (self.measured.noise, symbols as f32);
        let mut window = (4.0 * length).max(200.0);
        // The weight that a pilot has in the estimate at its own place, before frequency smoothing.
        let mut leverage = 1.5 * PERIOD / (length + PERIOD * self.grid.preamble_symbols() as f32);
        let mut best = f32::NAN;
        loop {
            let (misfit, smoothing) = self.try_window(symbols, sync, window, leverage);
            let risk = misfit + 2.0 * noise * leverage * smoothing;
            let better = best.is_nan() || risk < best;
            if better {
                best = risk;
                self.anchors.swap(0, 1);
            }
            // While much is unexplained, a far shorter window may win though this one did not.
            if window <= SHORTEST_WINDOW || (!better && best < 1.4 * noise) {
                break;
            }
            window = (0.5 * window.min(length)).max(SHORTEST_WINDOW);
            leverage = (PERIOD / window + PERIOD / length).min(0.8);
        }
        self.residual.clear();
        if best > 1.1 * noise {
            for symbol in 0..symbols {
                let (earlier, later, part) = self.anchors[0].around(symbol, self.grid.fft_size);
                let (seen, trust) = (self.pilots.row(symbol), &self.measured.trust);
                let pilot = |&k: &usize| (seen[k], earlier[k] + (later[k] - earlier[k]) * part, trust[k]);
                self.residual.push(self.grid.pilots(symbol).iter().map(pilot));
            }
            best = self.residual.refine(&self.grid, sync.spread, noise, best);
        }
        // Interference adds to the noise alone. What the preamble does not show, such as distortion, is alike everywhere.
        let excess = (best - noise).max(0.0);
        for (weight, trust) in self.weights.iter_mut().zip(&self.measured.trust) {
            *weight = soft_scale * trust / (noise + trust * excess);
        }
    }

    /// Returns the mean squared misfit at the pilots, and the frequency filter's leverage.
    fn try_window(&mut self, symbols: usize, sync: &SyncEstimate, window: f32, leverage: f32) -> (f32, f32) {
        let (size, last) = (self.grid.fft_size, (symbols - 1).max(1) as f32);
        let filter =
            self.filters.get(&self.grid, sync.spread, self.measured.signal / self.measured.noise / leverage);
        let anchors = &mut self.anchors[1];
        anchors.intervals = (3.0 * last / window).ceil() as usize;
        anchors.per_symbol = anchors.intervals as f32 / last;
        anchors.responses.resize((anchors.intervals + 1) * size, Complex32::ZERO);
        let known =
            Known { grid: &self.grid, preamble: &self.measured.response, pilots: &self.pilots, symbols };
        for (index, response) in anchors.responses.chunks_exact_mut(size).enumerate() {
            let time = index as f32 / anchors.per_symbol;
            fit_lines(self.simd, &known, time, window, &mut self.padded);
            filter.apply(self.simd, &self.padded, response);
        }
        let pilots = symbols * self.grid.pilots(0).len();
        (squared_misfit(self.simd, &known, anchors, &self.measured.trust) / pilots as f32, filter.leverage)
    }

    /// The channel during `symbol`, counted from the end of the preamble.
    pub fn response(&self, symbol: usize, response: &mut [Complex32]) {
        let (earlier, later, part) = self.anchors[0].around(symbol, self.grid.fft_size);
        let gain = self.residual.gain(symbol);
        blend(self.simd, earlier, gain * (1.0 - part), later, gain * part, response);
        self.residual.add_change(&self.grid, symbol, response);
    }

    /// Returns the same as [`response`](Self::response), and is quicker where the channel lies on the line
    /// between two anchors. `scratch` is one symbol long.
    #[inline]
    pub fn csi<'a>(&'a self, symbol: usize, scratch: &'a mut [Complex32]) -> Csi<'a> {
        if self.residual.is_empty() {
            let (earlier, later, part) = self.anchors[0].around(symbol, self.grid.fft_size);
            return Csi::interpolated(earlier, later, part);
        }
        self.response(symbol, scratch);
        Csi::new(scratch)
    }

    /// As [`csi`](Self::csi), for as many symbols from this one on as share a line. Gives their number, and the line's
    /// advance from each to the next.
    #[inline]
    pub fn csi_run<'a>(&'a self, symbol: usize, scratch: &'a mut [Complex32]) -> (Csi<'a>, usize, f32) {
        let (Anchors { per_symbol, .. }, size) = (&self.anchors[0], self.grid.fft_size);
        let left = if self.residual.is_empty() {
            (1.0 - self.anchors[0].around(symbol, size).2) / per_symbol
        } else {
            0.0
        };
        (self.csi(symbol, scratch), (left as usize + 1).min(RUN_CELLS.div_ceil(size)), *per_symbol)
    }

    /// For each subcarrier, the soft bits' scale over the power of noise and estimation error.
    pub fn weights(&self) -> &[f32] {
        &self.weights
    }
}

struct Known<'a> {
    grid: &'a Grid,
    preamble: &'a [Complex32],
    pilots: &'a Pilots,
    symbols: usize,
}

/// The sums of a weighted least-squares line on sixteen subcarriers.
struct Line<F> {
    weight: F,
    moment: F,
    spread: F,
    value: Pair<F>,
    trend: Pair<F>,
}

impl<F: Floats> Line<F> {
    #[inline(always)]
    fn add(&mut self, value: Pair<F>, time: F, weight: F) {
        let lever = weight * time;
        self.weight = self.weight + weight;
        self.moment = self.moment + lever;
        self.spread = lever.mul_add(time, self.spread);
        self.value = value.scale_add(weight, self.value);
        self.trend = value.scale_add(lever, self.trend);
    }
}

kernel! {
    /// Each subcarrier's line at `time`, with weights that fall to zero `window` symbols away.
    fn fit_lines<L: Lanes>(l: L, known: &Known<'_>, time: f32, window: f32, response: &mut Padded) {
        let (size, preamble) = (known.grid.fft_size, known.grid.preamble_symbols());
        let first = ((time - window) / PERIOD).max(0.0) as usize;
        let end = (((time + window) / PERIOD) as usize + 1).min(known.pilots.rows.len() / size);
        let since_preamble = time + known.grid.lead_steps();
        // Never quite zero: the preamble is all there is for a subcarrier that has had no pilot.
        let preamble_weight = (preamble as f32 * (1.0 - since_preamble / window)).max(1e-9);
        let (zero, nothing) = (l.splat(0.0), Pair::splat(l, Complex32::ZERO));
        for at in (0..size).step_by(LANES) {
            // Starting the spread above zero holds the slope back where few pilots speak for it.
            let spread = l.splat((window / 16.0).powi(2));
            let mut line = Line { weight: zero, moment: zero, spread, value: nothing, trend: nothing };
            line.add(Pair::load_mixed(l, &known.preamble[at..][..LANES]), l.splat(-since_preamble), l.splat(preamble_weight));
            let phases = l.load(&known.pilots.phases[at..]).mix();
            for row in first..end {
                let symbol = phases + l.splat(row as f32 * PERIOD);
                let offset = symbol - l.splat(time);
                let weight = offset.abs().neg_mul_add(l.splat(1.0 / window), l.splat(1.0)).max(zero);
                let weight = symbol.if_less(l.splat(known.symbols as f32), weight, zero);
                line.add(Pair::load_mixed(l, &known.pilots.rows[row * size + at..][..LANES]), offset, weight);
            }
            let inverse = l.splat(1.0) / line.moment.neg_mul_add(line.moment, line.weight * line.spread);
            let fitted = line.value.scale(line.spread * inverse) - line.trend.scale(line.moment * inverse);
            fitted.re.unmix().store(&mut response[0][REACH + at..]);
            fitted.im.unmix().store(&mut response[1][REACH + at..]);
        }
    }

    /// The sum over all pilots of trust times squared distance from the estimate.
    fn squared_misfit<L: Lanes>(l: L, known: &Known<'_>, anchors: &Anchors, trust: &[f32]) -> f32 {
        let (size, zero) = (known.grid.fft_size, l.splat(0.0));
        let mut sum = zero;
        for (row, pilots) in known.pilots.rows.chunks_exact(size).enumerate() {
            let start = row as f32 * PERIOD;
            let first = (start * anchors.per_symbol) as usize;
            let last = (((start + PERIOD) * anchors.per_symbol) as usize + 1).min(anchors.intervals);
            for at in (0..size).step_by(LANES) {
                let symbol = l.load(&known.pilots.phases[at..]).mix() + l.splat(start);
                let mut error = Pair::load_mixed(l, &pilots[at..][..LANES]);
                for anchor in first..=last {
                    let distance = symbol.mul_add(l.splat(anchors.per_symbol), l.splat(-(anchor as f32))).abs();
                    let minus_weight = (distance - l.splat(1.0)).min(zero);
                    error = Pair::load_mixed(l, &anchors.responses[anchor * size + at..][..LANES]).scale_add(minus_weight, error);
                }
                let trust = symbol.if_less(l.splat(known.symbols as f32), l.load(&trust[at..]).mix(), zero);
                sum = error.norm_sqr().mul_add(trust, sum);
            }
        }
        sum.sum()
    }

    fn blend<L: Lanes>(
        l: L, a: &[Complex32], a_factor: Complex32, b: &[Complex32], b_factor: Complex32, out: &mut [Complex32],
    ) {
        let (a_factor, b_factor) = (Pair::splat(l, a_factor), Pair::splat(l, b_factor));
        let inputs = a.as_chunks::<LANES>().0.iter().zip(b.as_chunks::<LANES>().0);
        for (out, (a, b)) in out.as_chunks_mut::<LANES>().0.iter_mut().zip(inputs) {
            Pair::load_mixed(l, a).mul_add(a_factor, Pair::load_mixed(l, b) * b_factor).store_mixed(out);
        }
    }
}
