//! The power of the channel at any delay, from what the known cells show of it.
//!
//! Cells are added coherently over one period of the pilots, which sounds every subcarrier, and the periods' powers are
//! added. So a path shows though it fades.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::rows::{add_rows, path_energies, sound, total};
use crate::modem::lean::{Grid, PILOT_PERIOD};
use crate::simd::{LANES, Simd};

/// One antenna's view of the channel at each cell, times that cell's weight, and the weights.
#[derive(Clone, Default)]
pub(super) struct Soundings {
    pub(super) values: Vec<Complex32>,
    pub(super) weights: Vec<f32>,
}

impl Soundings {
    /// See [`sound`].
    pub(super) fn take(
        &mut self,
        simd: Simd,
        cells: &[Complex32],
        means: &[Complex32],
        trust: (&[f32], usize),
        snr: f32,
    ) {
        self.values.resize(means.len(), Complex32::ZERO);
        self.weights.resize(means.len(), 0.0);
        sound(simd, cells, means, trust, snr, &mut self.values, &mut self.weights);
    }
}

/// What a path of this delay, in samples, does to each subcarrier.
pub(super) fn steering(grid: &Grid, delay: f32) -> impl Iterator<Item = Complex32> + use<> {
    let angle = -TAU * delay / grid.fft_size as f32;
    let (first, step) = (Complex32::cis(-angle * (grid.subcarriers / 2) as f32), Complex32::cis(angle));
    std::iter::successors(Some(first), move |phasor| Some(phasor * step)).take(grid.subcarriers)
}

pub(super) fn correlate(values: &[Complex32], response: impl Iterator<Item = Complex32>) -> Complex32 {
    values.iter().zip(response).map(|(value, gain)| value * gain.conj()).sum()
}

/// Where the parabola through three evenly spaced values peaks, in steps from the middle one.
pub(super) fn vertex([before, middle, after]: [f32; 3]) -> f32 {
    let curvature = 2.0 * middle - before - after;
    if curvature > 0.0 { (0.5 * (after - before) / curvature).clamp(-1.0, 1.0) } else { 0.0 }
}

pub(super) struct DelayProfile {
    simd: Simd,
    grid: Grid,
    /// Each period's sums by subcarrier, scaled so that noise adds the power that it has in a cell.
    sums: Vec<Complex32>,
    /// Each period's middle, in symbols.
    times: Vec<f32>,
}

impl DelayProfile {
    pub(super) fn new(simd: Simd, grid: &Grid) -> Self {
        Self { simd, grid: *grid, sums: Vec::new(), times: Vec::new() }
    }

    /// Takes in so many periods from the first, or all that there are.
    pub(super) fn gather(&mut self, antennas: &[Soundings], most_periods: usize) {
        let size = self.grid.subcarriers;
        self.sums.clear();
        self.times.clear();
        for Soundings { values, weights } in antennas {
            for (index, weights) in weights.chunks(PILOT_PERIOD * size).enumerate().take(most_periods) {
                let (first, scale) = (self.sums.len(), (total(self.simd, weights) + 1e-9).sqrt().recip());
                let (values, symbols) = (&values[index * PILOT_PERIOD * size..], weights.len() / size);
                self.sums.resize(first + size + LANES, Complex32::ZERO);
                add_rows(self.simd, values, size, symbols, scale, &mut self.sums[first..]);
                self.sums.truncate(first + size);
                self.times.push((index * PILOT_PERIOD) as f32 + (symbols - 1) as f32 / 2.0);
            }
        }
    }

    /// The number of periods, on all antennas.
    pub(super) fn periods(&self) -> f32 {
        self.times.len() as f32
    }

    /// The distance between delays that are tried, which is half of what the band resolves.
    pub(super) fn step(&self) -> f32 {
        0.5 / self.grid.bandwidth() as f32
    }

    /// The energy of a path at this delay, in each period.
    pub(super) fn energies(&self, delay: f32) -> impl Iterator<Item = f32> {
        let energy =
            move |sums| path_energies(self.simd, &self.grid, sums, &[0.0], [delay; LANES], [0.0; LANES])[0];
        self.sums.chunks(self.grid.subcarriers).map(energy)
    }

    /// The energy of each of up to sixteen paths: the delay at which it starts, and the slope by which that grows with
    /// each symbol.
    fn of_paths(&self, paths: &[(f32, f32)]) -> [f32; LANES] {
        let (mut delays, mut slopes) = ([0.0; LANES], [0.0; LANES]);
        paths.iter().enumerate().for_each(|(lane, &path)| (delays[lane], slopes[lane]) = path);
        path_energies(self.simd, &self.grid, &self.sums, &self.times, delays, slopes)
    }

    /// The same for any number of paths.
    pub(super) fn sloped_energies(&self, paths: &[(f32, f32)]) -> impl Iterator<Item = f32> {
        paths.chunks(LANES).flat_map(|paths| self.of_paths(paths).into_iter().take(paths.len()))
    }

    /// The same for three, to take their [`vertex`].
    pub(super) fn of_three(&self, paths: [(f32, f32); 3]) -> [f32; 3] {
        let [before, middle, after, ..] = self.of_paths(&paths);
        [before, middle, after]
    }

    /// Takes out a delay that grows from zero by `slope` with each symbol.
    pub(super) fn straighten(&mut self, slope: f32) {
        for (sums, time) in self.sums.chunks_mut(self.grid.subcarriers).zip(&self.times) {
            sums.iter_mut()
                .zip(steering(&self.grid, slope * time))
                .for_each(|(sum, turn)| *sum *= turn.conj());
        }
    }

    /// The delays within a prefix to each side, with their energies.
    pub(super) fn scan(&self) -> Vec<(f32, f32)> {
        let (step, reach) = (self.step(), (self.grid.prefix as f32 / self.step()).ceil() as i32 + 1);
        let paths = Vec::from_iter((-reach..=reach).map(|index| (index as f32 * step, 0.0)));
        paths.iter().map(|path| path.0).zip(self.sloped_energies(&paths)).collect()
    }

    /// The strongest delay of a [scan](Self::scan), refined, and its energy.
    pub(super) fn strongest(&self, scan: &[(f32, f32)]) -> (f32, f32) {
        let mut delay = scan.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |best| best.0);
        for step in [0.5, 0.1].map(|share| share * self.step()) {
            delay += step * vertex(self.of_three([-step, 0.0, step].map(|offset| (delay + offset, 0.0))));
        }
        (delay, self.of_paths(&[(delay, 0.0)])[0])
    }
}
