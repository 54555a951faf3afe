//! Channel estimation: the channel at every cell of a frame, as a few paths that each fade at their own pace.
//!
//! Paths are taken from the strongest down, for as long as what is left stands above the noise. Each one's response is
//! made orthogonal to the earlier ones', and its gain is [smoothed](super::smooth) in time. So a still, single path costs
//! one unknown for the whole frame. A data cell helps as far as a decoder believes in its point.

use num_complex::Complex32;

use super::delays::{DelayProfile, Soundings, correlate, steering};
use super::rows::{Shape, add_matched, energy, project, take_out, total};
use super::smooth::{Powers, Sample, Smoother};
use crate::modem::lean::Grid;
use crate::simd::{LANES, Simd};

const MAX_PATHS: usize = 8;
/// Noise is never taken for less than this share of the power, so clean input stays finite.
const NOISE_FLOOR: f32 = 1e-6;

struct Path {
    shape: Shape,
    power: f32,
    /// The variance of the gains' error, and the degrees of freedom that they took.
    error: f32,
    freedom: f32,
}

/// For one antenna.
pub struct Estimator {
    simd: Simd,
    grid: Grid,
    /// What the paths leave unexplained.
    left: Soundings,
    paths: Vec<Path>,
    profile: DelayProfile,
    smoother: Smoother,
    samples: Vec<Sample>,
    /// One on an ordinary subcarrier, and less where interference adds to the noise. Ones fill it up to whole vectors.
    trust: Vec<f32>,
    /// The mean powers in a cell, of the noise where there is no interference.
    signal: f32,
    noise: f32,
}

impl Estimator {
    pub fn new(simd: Simd, grid: &Grid) -> Self {
        Self {
            simd,
            grid: *grid,
            left: Soundings::default(),
            paths: Vec::new(),
            profile: DelayProfile::new(simd, grid),
            smoother: Smoother::new(simd),
            samples: Vec::new(),
            trust: vec![1.0; grid.subcarriers.next_multiple_of(LANES)],
            signal: 0.0,
            noise: 1.0,
        }
    }

    /// Starts on a frame, from its `known` cells. The others are zero there.
    pub fn fit(&mut self, cells: &[Complex32], known: &[Complex32]) {
        (self.signal, self.noise) = (0.0, 1.0);
        self.trust.fill(1.0);
        self.refit(cells, known);
        if self.distrust_interference() {
            self.refit(cells, known);
        }
    }

    /// Fits the same frame again, given the mean of each cell's point. That must owe nothing to the cell itself.
    pub fn refit(&mut self, cells: &[Complex32], means: &[Complex32]) {
        self.left.take(
            self.simd,
            cells,
            means,
            (&self.trust, self.grid.subcarriers),
            self.signal / self.noise,
        );
        self.paths.clear();
        let (whole, count) = self.residue();
        let floor = NOISE_FLOOR * whole / count + f32::MIN_POSITIVE;
        while self.paths.len() < MAX_PATHS.min(self.grid.subcarriers / 2) && self.add_path(floor) {}
        // Each path was fitted with the later ones as noise.
        for _ in 0..self.paths.len().min(3) {
            self.update_noise(floor);
            (0..self.paths.len()).for_each(|index| self.follow(index));
        }
        self.update_noise(floor);
        let power = |path: &Path| energy(self.simd, &path.shape.gains) / path.shape.gains.len() as f32;
        self.signal = self.paths.iter().map(|path| power(path) + path.error).sum();
    }

    /// The energy that is unexplained and the cells that it lies in, each counted as far as its weight makes it known.
    fn residue(&self) -> (f32, f32) {
        let Soundings { values, weights } = &self.left;
        (energy(self.simd, values), total(self.simd, weights).max(1.0))
    }

    fn update_noise(&mut self, floor: f32) {
        let ((energy, count), freedom) =
            (self.residue(), self.paths.iter().map(|path| path.freedom).sum::<f32>());
        self.noise = (energy / (count - freedom).max(0.25 * count)).max(floor);
    }

    /// Takes the strongest delay that is left, unless noise explains it.
    fn add_path(&mut self, floor: f32) -> bool {
        self.profile.gather(std::slice::from_ref(&self.left), usize::MAX);
        let (scan, periods, (energy, count)) = (self.profile.scan(), self.profile.periods(), self.residue());
        let (delay, strongest) = self.profile.strongest(&scan);
        self.noise = ((energy - strongest) / (count - periods).max(1.0)).max(floor);
        if !self.paths.is_empty() && strongest <= self.noise * (periods + 3.0 * periods.sqrt() + 3.0) {
            return false;
        }
        let (size, mut response) =
            (self.grid.subcarriers as f32, Vec::from_iter(steering(&self.grid, delay)));
        for earlier in self.paths.iter().map(|path| &path.shape) {
            let overlap = correlate(&response, earlier.response.iter().copied()) / size;
            response.iter_mut().zip(&earlier.response).for_each(|(own, other)| *own -= overlap * other);
        }
        let share = response.iter().map(Complex32::norm_sqr).sum::<f32>() / size;
        if share < 1e-3 {
            return false;
        }
        response.iter_mut().for_each(|gain| *gain /= share.sqrt());
        let power = (strongest - self.noise * periods).max(self.noise) / (count * share);
        let gains = vec![Complex32::ZERO; self.left.values.len() / self.grid.subcarriers];
        response.resize(self.trust.len(), Complex32::ZERO);
        self.paths.push(Path { shape: Shape { response, gains }, power, error: 0.0, freedom: 0.0 });
        self.follow(self.paths.len() - 1);
        true
    }

    /// Estimates one path's gains afresh, with the others taken out.
    fn follow(&mut self, index: usize) {
        let (path, size) = (&mut self.paths[index], self.grid.subcarriers);
        let Soundings { values, weights } = &mut self.left;
        project(self.simd, values, weights, size, &path.shape, &mut self.samples);
        let (before, powers) =
            (path.shape.gains.clone(), Powers { gain: path.power.into(), noise: self.noise.into() });
        let rate = self.smoother.choose_rate(&self.samples, powers);
        [path.error, path.freedom] = self.smoother.smooth(&self.samples, powers, rate, &mut path.shape.gains);
        take_out(self.simd, values, weights, size, &path.shape, &before);
    }

    /// Lowers the trust in each subcarrier whose noise stands out, and tells whether any does.
    fn distrust_interference(&mut self) -> bool {
        let (size, Soundings { values, weights }) = (self.grid.subcarriers, &self.left);
        let (mut noises, mut counts) = (vec![0f32; size], vec![0f32; size]);
        for (values, weights) in values.chunks(size).zip(weights.chunks(size)) {
            noises.iter_mut().zip(values).for_each(|(noise, value)| *noise += value.norm_sqr());
            counts.iter_mut().zip(weights).for_each(|(count, weight)| *count += weight);
        }
        noises.iter_mut().zip(&counts).for_each(|(noise, count)| *noise /= count);
        let median = *noises.clone().select_nth_unstable_by(size / 2, f32::total_cmp).1;
        for (trust, (noise, count)) in self.trust.iter_mut().zip(noises.into_iter().zip(counts)) {
            // Plain noise seldom passes this.
            if noise > median * (1.5 + 7.0 / count.sqrt()) {
                *trust = (median / noise).max(1e-4);
            }
        }
        self.trust.iter().any(|&trust| trust < 1.0)
    }

    /// The signal's power in a cell, and that of noise and interference.
    pub fn powers(&self) -> (f32, f32) {
        let size = self.grid.subcarriers;
        let excess = self.trust[..size].iter().map(|trust| trust.recip()).sum::<f32>() / size as f32;
        (self.signal, self.noise * excess)
    }

    /// The channel at a cell.
    pub fn response(&self, symbol: usize, k: usize) -> Complex32 {
        self.paths.iter().map(|path| path.shape.gains[symbol] * path.shape.response[k]).sum()
    }

    /// Adds this antenna's share to each cell's maximal-ratio sum, and to the SNR that is the sum's gain.
    pub fn combine(&self, cells: &[Complex32], sums: &mut [Complex32], snrs: &mut [f32]) {
        let (size, error) = (self.grid.subcarriers, self.paths.iter().map(|path| path.error).sum::<f32>());
        let weights = Vec::from_iter(self.trust.iter().map(|trust| 1.0 / (self.noise / trust + error)));
        let paths = Vec::from_iter(self.paths.iter().map(|path| &path.shape));
        add_matched(self.simd, cells, &paths, (&weights, size), sums, snrs);
    }
}
