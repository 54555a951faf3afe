//! Turns samples into cells, and estimates timing, carrier frequency offset (CFO) and clock offset on the known ones.
//!
//! Samples and cells hold one antenna's after the other's, and all share one carrier and one clock.

use num_complex::Complex32;

use super::delays::{DelayProfile, Soundings, vertex};
use super::rows::{advance, energy, follow_delay, total};
use crate::modem::fft::Fft;
use crate::modem::lean::{Grid, PILOT_PERIOD};
use crate::modem::mixer::rotate_in_place;
use crate::simd::{LANES, Lanes, Pair, Simd, kernel};

/// The largest clock offset that is tracked, of either sign. Sound cards differ by far more than radios do.
pub const MAX_CLOCK_OFFSET: f64 = 300e-6;
/// The prior standard deviation of the clock offset. An estimate less sure than this is drawn towards zero.
const USUAL_CLOCK_OFFSET: f32 = 100e-6;
/// A refinement finds a carrier that turns up to this much from symbol to symbol, in cycles.
const TURN_REACH: f32 = 0.125;

#[derive(Clone, Copy, Debug, Default)]
pub struct SyncEstimate {
    /// The sample at which the frame starts, for the middle of the delay spread.
    pub start: f64,
    /// In cycles per sample.
    pub cfo: f64,
    /// Samples received for each one sent, less one.
    pub clock_offset: f64,
}

/// Where a symbol's FFT starts.
struct Window {
    first: usize,
    /// By how many samples that is too early.
    early: f32,
    /// What takes out the carrier's phase there.
    turns: f32,
}

pub struct Demodulator {
    simd: Simd,
    grid: Grid,
    fft: Fft,
    windows: Vec<Window>,
    /// What takes the carrier out of a window, and moves the lowest subcarrier to the first bin.
    mixer: Vec<Complex32>,
    bins: Vec<Complex32>,
    soundings: Vec<Soundings>,
    /// The energy of the known cells as they were received, and their number, on all antennas.
    energy: f32,
    count: f32,
    profile: DelayProfile,
    /// The transform across a frame's symbols, for each size that has been needed.
    doppler_ffts: Vec<(usize, Fft)>,
    series: Vec<Complex32>,
    spectrum: Vec<f32>,
}

impl Demodulator {
    pub fn new(simd: Simd, grid: &Grid, antennas: usize) -> Self {
        Self {
            simd,
            grid: *grid,
            fft: Fft::forward(simd, grid.fft_size),
            windows: Vec::new(),
            mixer: vec![Complex32::ZERO; grid.fft_size],
            bins: Vec::new(),
            soundings: vec![Soundings::default(); antennas],
            energy: 0.0,
            count: 0.0,
            profile: DelayProfile::new(simd, grid),
            doppler_ffts: Vec::new(),
            series: Vec::new(),
            spectrum: Vec::new(),
        }
    }

    /// Writes the cells of a frame's first `symbols`. Noise has the same power in a cell as in a sample.
    pub fn demodulate(
        &mut self,
        samples: &[Complex32],
        sync: &SyncEstimate,
        symbols: usize,
        cells: &mut Vec<Complex32>,
    ) {
        let (size, prefix) = (self.grid.fft_size, self.grid.prefix as f64);
        let (period, scale) =
            (self.grid.symbol_samples() as f64 * (1.0 + sync.clock_offset), (size as f32).sqrt().recip());
        let (length, count) = (samples.len() / self.soundings.len(), symbols * self.grid.subcarriers);
        self.windows.clear();
        self.windows.extend((0..symbols).map(|symbol| {
            let exact = sync.start + prefix + symbol as f64 * period;
            let first = ((exact - prefix / 2.0 + 0.5) as usize).min(length - size);
            let turns = -sync.cfo * first as f64;
            Window {
                first,
                early: (exact - first as f64) as f32,
                turns: (turns - turns as i64 as f64) as f32,
            }
        }));
        self.mixer.fill(scale.into());
        rotate_in_place(
            self.simd,
            &mut self.mixer,
            0.0,
            (self.grid.subcarriers / 2) as f64 / size as f64 - sync.cfo,
        );
        self.bins.resize(symbols * size, Complex32::ZERO);
        cells.resize(self.soundings.len() * count, Complex32::ZERO);
        for (samples, cells) in samples.chunks_exact(length).zip(cells.chunks_exact_mut(count)) {
            cut_windows(self.simd, samples, &self.windows, &self.mixer, &mut self.bins);
            self.fft.process(&mut self.bins);
            align(self.simd, &self.grid, &self.bins, &self.windows, cells);
        }
    }

    /// Takes in what the cells show where `known` is not zero.
    fn sound(&mut self, cells: &[Complex32], known: &[Complex32]) {
        (self.energy, self.count) = (f32::MIN_POSITIVE, 0.0);
        for (soundings, cells) in self.soundings.iter_mut().zip(cells.chunks(known.len())) {
            soundings.take(self.simd, cells, known, (&[1.0; LANES], LANES), 0.0);
            self.energy += energy(self.simd, &soundings.values);
            self.count += total(self.simd, &soundings.weights);
        }
    }

    /// How much likelier the known cells are with one path than as noise, in nats, beyond what chance gives.
    pub fn evidence(&mut self, cells: &[Complex32], known: &[Complex32]) -> f32 {
        self.sound(cells, known);
        self.profile.gather(&self.soundings, usize::MAX);
        let (scan, spare) = (self.profile.scan(), self.profile.periods() - 1.0);
        let (delay, size) = (self.profile.strongest(&scan).0, PILOT_PERIOD * self.grid.subcarriers);
        // Each period has a noise power of its own, or a burst in one would count as if it had lasted through all.
        let periods =
            self.soundings.iter().flat_map(|own| own.values.chunks(size).zip(own.weights.chunks(size)));
        let nats = |((values, weights), explained): ((&[Complex32], &[f32]), f32)| {
            let energy = energy(self.simd, values) + f32::MIN_POSITIVE;
            -(total(self.simd, weights) - 1.0).max(0.0) * (1.0 - explained / energy).max(1e-6).ln()
        };
        periods.zip(self.profile.energies(delay)).map(nats).sum::<f32>() - spare - 3.0 * spare.sqrt()
    }

    /// Refines `sync` so many times on the `known` cells, which are whole symbols, and writes the cells of those symbols
    /// with it.
    pub fn synchronise(
        &mut self,
        samples: &[Complex32],
        known: &[Complex32],
        passes: usize,
        sync: &mut SyncEstimate,
        cells: &mut Vec<Complex32>,
    ) {
        let symbols = known.len() / self.grid.subcarriers;
        self.demodulate(samples, sync, symbols, cells);
        for _ in 0..passes {
            self.refine(cells, known, sync);
            self.demodulate(samples, sync, symbols, cells);
        }
    }

    /// Corrects `sync`, with which `cells` were made.
    fn refine(&mut self, cells: &[Complex32], known: &[Complex32], sync: &mut SyncEstimate) {
        self.sound(cells, known);
        let (symbols, period) = (known.len() / self.grid.subcarriers, self.grid.symbol_samples() as f32);
        let (present, most) = (sync.clock_offset as f32 * period, MAX_CLOCK_OFFSET as f32 * period);
        let prior = |slope: f32| 0.5 * ((present + slope) / (USUAL_CLOCK_OFFSET * period)).powi(2);

        // The path that opens the frame is followed along each slope that would move it by a step.
        self.profile.gather(&self.soundings, 1);
        let opening = self.profile.scan();
        let (first_delay, _) = self.profile.strongest(&opening);
        self.profile.gather(&self.soundings, usize::MAX);
        let (step, power) = ((self.profile.step() / symbols as f32).min(most), self.energy / self.count);
        let slopes = (-(most / step) as i32..=(most / step) as i32).map(|index| index as f32 * step);
        let paths = Vec::from_iter(slopes.map(|slope| (first_delay, slope)));
        let energies = paths.iter().zip(self.profile.sloped_energies(&paths));
        let tried = energies.map(|(&(_, slope), energy)| (slope, energy / power - prior(slope)));
        let coarse = tried.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |best| best.0);
        if coarse != 0.0 {
            self.profile.straighten(coarse);
        }

        let scan = self.profile.scan();
        let (delay, strongest) = self.profile.strongest(&scan);
        let (noise, middle) =
            ((power - strongest / self.count).max(1e-6 * power), (symbols - 1) as f32 / 2.0);
        let fines = [-step, 0.0, step];
        let energies = self.profile.of_three(fines.map(|fine| (delay - fine * middle, fine)));
        let fine = step * vertex([0, 1, 2].map(|at| energies[at] / noise - prior(coarse + fines[at])));
        let slope = (present + coarse + fine).clamp(-most, most) - present;

        // The prefix is centred on the paths that stand well clear of noise and of each other's side lobes.
        let floor = 0.25 * strongest + 0.75 * noise * self.profile.periods();
        let excess = scan.iter().map(|&(delay, energy)| (delay, (energy - floor).max(0.0)));
        let (moment, total) =
            excess.fold((0.0, 0.0), |sums, (delay, excess)| (sums.0 + delay * excess, sums.1 + excess));
        let (centre, tilt) = (if total > 0.0 { moment / total } else { delay }, (slope - coarse) * middle);

        let turn = self.fit_turn(delay - tilt, slope, symbols, noise);
        if (centre + slope + turn).is_finite() {
            sync.start += f64::from(centre - tilt);
            sync.clock_offset += f64::from(slope / period);
            sync.cfo += f64::from(turn) / f64::from(period);
        }
    }

    /// How far a path turns from symbol to symbol, in cycles: the line in its Doppler spectrum, or else the centroid.
    fn fit_turn(&mut self, delay: f32, slope: f32, symbols: usize, noise: f32) -> f32 {
        let size = (8 * symbols).next_power_of_two();
        let index = self.doppler_ffts.iter().position(|(known, _)| *known == size).unwrap_or_else(|| {
            self.doppler_ffts.push((size, Fft::forward(self.simd, size)));
            self.doppler_ffts.len() - 1
        });
        self.spectrum.clear();
        self.spectrum.resize(size, 0.0);
        for Soundings { values, .. } in &self.soundings {
            self.series.clear();
            self.series.resize(size, Complex32::ZERO);
            follow_delay(self.simd, &self.grid, values, delay, slope, &mut self.series);
            self.doppler_ffts[index].1.process(&mut self.series);
            self.spectrum.iter_mut().zip(&self.series).for_each(|(power, bin)| *power += bin.norm_sqr());
        }
        let (power, reach) =
            (|bin: i32| self.spectrum[bin as usize & (size - 1)], (TURN_REACH * size as f32) as i32);
        let peak = (-reach..=reach).max_by(|&a, &b| power(a).total_cmp(&power(b))).unwrap_or(0);
        let floor = (0.1 * power(peak)).max(5.0 * noise * self.count);
        let (mut moment, mut total, mut in_line) = (0.0, 0.0, 0.0);
        for bin in (peak - reach / 2..=peak + reach / 2).filter(|&bin| power(bin) > floor) {
            (moment, total) = (moment + bin as f32 * power(bin), total + power(bin));
            in_line +=
                if (bin - peak).unsigned_abs() as usize * symbols <= 2 * size { power(bin) } else { 0.0 };
        }
        let line = peak as f32 + vertex([-1, 0, 1].map(|offset| power(peak + offset)));
        (if in_line >= 0.9 * total { line } else { moment / total }) / size as f32
    }
}

kernel! {
    fn cut_windows<L: Lanes>(l: L, samples: &[Complex32], windows: &[Window], mixer: &[Complex32], out: &mut [Complex32]) {
        for (window, out) in windows.iter().zip(out.chunks_exact_mut(mixer.len())) {
            let pairs = samples[window.first..].as_chunks::<LANES>().0.iter().zip(mixer.as_chunks::<LANES>().0);
            for ((samples, mixer), out) in pairs.zip(out.as_chunks_mut::<LANES>().0) {
                (Pair::load_mixed(l, samples) * Pair::load_mixed(l, mixer)).store_mixed(out);
            }
        }
    }

    /// Writes each window's subcarriers as if it had started at its exact time. A symbol writes over what the one
    /// before has spilt.
    fn align<L: Lanes>(l: L, grid: &Grid, bins: &[Complex32], windows: &[Window], cells: &mut [Complex32]) {
        for (symbol, (window, bins)) in windows.iter().zip(bins.chunks_exact(grid.fft_size)).enumerate() {
            for k in (0..grid.subcarriers).step_by(LANES) {
                let turn = advance(l, grid, window.early, k, window.turns);
                (Pair::load(l, &bins[k..]) * turn).store_some(&mut cells[symbol * grid.subcarriers + k..]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_gives_back_the_cells_that_were_sent() {
        let grid = Grid { fft_size: 32, prefix: 4, subcarriers: 21, preamble_symbols: 2 };
        let (mut sent, mut samples, mut cells) = (Vec::new(), Vec::new(), Vec::new());
        grid.known_cells(5, &mut sent);
        grid.modulate(&mut grid.modulator(Simd::SCALAR, grid.bandwidth()), &sent, &mut samples);
        samples.splice(..0, [Complex32::ZERO; 7]);
        rotate_in_place(Simd::SCALAR, &mut samples, 0.0, 0.07);
        let sync = SyncEstimate { start: 7.0, cfo: 0.07, clock_offset: 0.0 };
        for simd in Simd::available() {
            Demodulator::new(simd, &grid, 2).demodulate(&samples.repeat(2), &sync, 5, &mut cells);
            assert_eq!(cells.len(), 2 * sent.len());
            assert!(
                cells.iter().zip(sent.repeat(2)).all(|(cell, sent)| (cell - sent).norm() < 1e-4),
                "{simd}"
            );
        }
    }
}
