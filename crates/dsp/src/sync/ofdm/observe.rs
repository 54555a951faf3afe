//! What the known cells of a frame show of the channel: received cell over sent cell.

use num_complex::Complex32;

use crate::modem::ofdm::{Grid, MAX_PREAMBLE_SYMBOLS, PILOT_PERIOD};
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, Words, kernel};

/// Noise is never taken for less than this share of the signal, so clean input stays finite.
const NOISE_FLOOR: f32 = 1e-7;

/// The least-squares estimate of the channel, and the noise power, from the preamble alone.
pub(super) struct PreambleEstimate {
    /// The mean over the preamble, on each subcarrier.
    pub(super) response: Vec<Complex32>,
    /// One on an ordinary subcarrier, less where interference adds to the noise, zero if unused.
    pub(super) trust: Vec<f32>,
    /// The mean power of the signal in a used cell.
    pub(super) signal: f32,
    /// The mean noise power on a subcarrier without interference.
    pub(super) noise: f32,
    /// The mean power of noise and interference over all used subcarriers.
    pub(super) noise_and_interference: f32,
    /// The power of each subcarrier's noise and interference, with a zero at each end.
    variances: Vec<f32>,
    /// Its sum over each subcarrier and the two beside it.
    nearby: Vec<f32>,
    /// One on a used subcarrier, and zero elsewhere.
    used: Vec<f32>,
    /// The training points through `response`.
    expected: Vec<Complex32>,
    sorted: Vec<u32>,
}

impl PreambleEstimate {
    pub(super) fn new(grid: &Grid) -> Self {
        Self {
            response: vec![Complex32::ZERO; grid.fft_size],
            trust: vec![0.0; grid.fft_size],
            signal: 0.0,
            noise: 0.0,
            noise_and_interference: 0.0,
            expected: vec![Complex32::ZERO; grid.fft_size],
            variances: vec![0.0; grid.fft_size + 2],
            nearby: vec![0.0; grid.fft_size],
            used: grid.training.iter().map(|&point| f32::from(point != Complex32::ZERO)).collect(),
            sorted: Vec::with_capacity(grid.used.len()),
        }
    }

    /// The power of a subcarrier's noise and interference.
    #[inline]
    pub(super) fn variance(&self, k: usize) -> f32 {
        self.variances[k + 1]
    }

    pub(super) fn measure(&mut self, simd: Simd, grid: &Grid, cells: &[Complex32]) {
        let (symbols, count) = (grid.preamble_symbols(), grid.used.len() as f32);
        let power = average_preamble(simd, grid, cells, 0..symbols, &mut self.response);
        preamble_variance(
            simd,
            grid,
            cells,
            &self.response,
            power,
            &mut self.expected,
            &mut self.variances[1..],
        );
        let floor = NOISE_FLOOR * power / count + f32::MIN_POSITIVE;
        // Plain noise seldom passes this many medians; the fewer the symbols, the more its estimate scatters.
        let ordinary = 1.0 + 3.0 / ((symbols - 2) as f32).sqrt();
        let (all, far_below) = survey(simd, &self.variances, &self.used, ordinary, &mut self.nearby);
        self.trust.copy_from_slice(&self.used);
        let trusted = if far_below <= 0.5 * count { all } else { self.distrust(grid, floor, ordinary) };
        self.noise = (trusted / count).max(floor);
        self.noise_and_interference = (all / count).max(floor);
        self.signal = ((power - all / symbols as f32) / count).max(floor);
    }

    /// Renews the response and the signal's power, for the same preamble under a better correction of its phase.
    pub(super) fn remeasure(&mut self, simd: Simd, grid: &Grid, cells: &[Complex32]) {
        let symbols = grid.preamble_symbols();
        let power =
            average_preamble(simd, grid, cells, 0..symbols, &mut self.response) / grid.used.len() as f32;
        self.signal = (power - self.noise_and_interference / symbols as f32)
            .max(NOISE_FLOOR * power + f32::MIN_POSITIVE);
    }

    /// Lowers the trust where the noise is over `ordinary` medians. Returns the sum of trust times variance.
    fn distrust(&mut self, grid: &Grid, floor: f32, ordinary: f32) -> f32 {
        // Powers are never negative, so their bits have their order.
        self.sorted.clear();
        self.sorted.extend(grid.used.iter().map(|&k| self.nearby[k].to_bits()));
        // With no noise, the preamble's symbols are rounded alike and their scatter says nothing of interference.
        let median = f32::from_bits(*self.sorted.select_nth_unstable(grid.used.len() / 2).1).max(3.0 * floor);
        let mut trusted = 0.0;
        for &k in &grid.used {
            if self.nearby[k] > ordinary * median {
                self.trust[k] = median / self.nearby[k];
            }
            trusted += self.variance(k) * self.trust[k];
        }
        trusted
    }
}

/// The pilots of a frame, in rows that each hold one period: one pilot for every used subcarrier.
pub(super) struct Pilots {
    /// The symbol within a period at which each subcarrier is a pilot.
    pub(super) phases: Vec<f32>,
    /// Zero where the frame ends before a subcarrier's turn.
    pub(super) rows: Vec<Complex32>,
    /// Where the pilot of each subcarrier within the band lies among a period's cells.
    offsets: Vec<u32>,
    /// For each period so far, a bit for each symbol whose pilots are negated.
    signs: Vec<u32>,
}

impl Pilots {
    pub(super) fn new(grid: &Grid) -> Self {
        let mut phases = vec![0.0; grid.fft_size];
        for symbol in 0..PILOT_PERIOD {
            grid.pilots(symbol).iter().for_each(|&k| phases[k] = symbol as f32);
        }
        let offset = |k: usize| (phases[k] as usize * grid.beams * grid.fft_size + k) as u32;
        let offsets = (grid.used[0]..=grid.used[grid.used.len() - 1]).map(offset).collect();
        Self { phases, rows: Vec::new(), offsets, signs: Vec::new() }
    }

    /// Reads the pilots of the first `symbols` that this beam has after the preambles.
    pub(super) fn collect(&mut self, simd: Simd, grid: &Grid, cells: &[Complex32], symbols: usize) {
        let (size, step, periods) =
            (grid.fft_size, grid.beams * grid.fft_size, symbols.div_ceil(PILOT_PERIOD));
        self.rows.resize(periods * size, Complex32::ZERO);
        let own = &cells[((grid.training_symbols() + grid.beam) * size).min(cells.len())..];
        let own = &own[..own.len().min(symbols * step)];
        for (period, row) in self.rows.chunks_exact_mut(size).enumerate() {
            let cells: &[[u8; 8]] =
                bytemuck::cast_slice(own.get(period * PILOT_PERIOD * step..).unwrap_or_default());
            // As bytes, each cell moves whole.
            let row: &mut [[u8; 8]] = bytemuck::cast_slice_mut(&mut row[grid.used[0]..]);
            for (pilot, &offset) in row.iter_mut().zip(&self.offsets) {
                *pilot = *cells.get(offset as usize).unwrap_or(&[0; 8]);
            }
        }
        for period in self.signs.len()..periods {
            let is_negated = |phase: &usize| Grid::pilot_sign(period * PILOT_PERIOD + phase) < 0.0;
            self.signs.push((0..PILOT_PERIOD).filter(is_negated).map(|phase| 1 << phase).sum());
        }
        divide_by_sent(simd, &grid.training, &self.phases, &self.signs, &mut self.rows);
    }

    /// The row that holds the pilots of `symbol`.
    pub(super) fn row(&self, symbol: usize) -> &[Complex32] {
        &self.rows[symbol / PILOT_PERIOD * self.phases.len()..][..self.phases.len()]
    }
}

kernel! {
    fn divide_by_sent<L: Lanes>(l: L, training: &[Complex32], phases: &[f32], signs: &[u32], rows: &mut [Complex32]) {
        for at in (0..training.len()).step_by(LANES) {
            let sent = Pair::load_mixed(l, &training[at..][..LANES]);
            // Two to the power of the phase, through a float's exponent.
            let bit = (l.load(&phases[at..]).mix() + l.splat(127.0)).round_to_int().shl(23).as_floats().round_to_int();
            for (row, &signs) in rows.chunks_exact_mut(training.len()).zip(signs) {
                let sign = (l.splat_word(signs) & bit).to_float().if_less(l.splat(0.5), l.splat(1.0), l.splat(-1.0));
                let row = &mut row[at..][..LANES];
                Pair::load_mixed(l, row).mul_conj(sent).scale(sign).store_mixed(row);
            }
        }
    }

    /// Fills `nearby`. Returns the sum of the used subcarriers' variances, and how many of them have under 1/`ordinary`
    /// of the highest nearby sum. Unless most do, none is over `ordinary` medians.
    fn survey<L: Lanes>(l: L, variances: &[f32], used: &[f32], ordinary: f32, nearby: &mut [f32]) -> (f32, f32) {
        let zero = l.splat(0.0);
        let [mut all, mut highest, mut far_below] = [zero; 3];
        for at in (0..used.len()).step_by(LANES) {
            let (variances, used) = (&variances[at..][..LANES + 2], l.load(&used[at..]));
            let own = l.load(&variances[1..]);
            let sum = l.load(variances) + own + l.load(&variances[2..]);
            sum.store(&mut nearby[at..]);
            (all, highest) = (own.mul_add(used, all), (sum * used).max(highest));
        }
        let highest = highest.greatest();
        for at in (0..used.len()).step_by(LANES) {
            far_below = far_below + (l.load(&nearby[at..]) * l.splat(ordinary)).if_less(highest, l.load(&used[at..]), zero);
        }
        (all.sum(), far_below.sum())
    }

    /// The channel as the given preamble symbols show it. Returns its energy.
    pub fn average_preamble<L: Lanes>(
        l: L, grid: &Grid, cells: &[Complex32], symbols: std::ops::Range<usize>, response: &mut [Complex32],
    ) -> f32 {
        let (size, zero, signs) = (grid.fft_size, l.splat(0.0), &grid.signs[symbols.clone()]);
        let cells: &[f32] = bytemuck::cast_slice(&grid.preamble(cells)[symbols.start * size..symbols.end * size]);
        let (mut energy, scale) = (zero, l.splat(1.0 / signs.len() as f32));
        for at in (0..size).step_by(2 * LANES) {
            // The parts stay interleaved until the end.
            let mut sums = [zero; 4];
            for (symbol, &sign) in signs.iter().enumerate() {
                let parts = &cells[2 * (symbol * size + at)..][..4 * LANES];
                for (index, sum) in sums.iter_mut().enumerate() {
                    *sum = l.load(&parts[index * LANES..]).mul_add(l.splat(sign), *sum);
                }
            }
            for (half, at) in [at, at + LANES].into_iter().enumerate() {
                let (re, im) = sums[2 * half].unzip_mixed(sums[2 * half + 1]);
                let mean = Pair { re, im }.scale(scale).mul_conj(Pair::load_mixed(l, &grid.training[at..][..LANES]));
                mean.store_mixed(&mut response[at..][..LANES]);
                energy = energy + mean.norm_sqr();
            }
        }
        energy.sum()
    }

    /// Each subcarrier's scatter about its mean, less what is not noise: each symbol's common gain,
    /// which phase noise moves, and each subcarrier's steady trend, which fading gives it.
    fn preamble_variance<L: Lanes>(
        l: L, grid: &Grid, cells: &[Complex32], response: &[Complex32], energy: f32, expected: &mut [Complex32],
        variance: &mut [f32],
    ) {
        let (size, symbols, nothing) = (grid.fft_size, grid.signs.len(), Pair::splat(l, Complex32::ZERO));
        let (cells, mut gains) = (grid.preamble(cells), [Complex32::ZERO; MAX_PREAMBLE_SYMBOLS]);
        // Each vector of `expected` holds its real parts, and then its imaginary parts.
        let expected: &mut [[[f32; LANES]; 2]] = bytemuck::cast_slice_mut(expected);
        for (at, expected) in (0..).step_by(LANES).zip(&mut *expected) {
            let cell = Pair::load_mixed(l, &response[at..][..LANES]) * Pair::load_mixed(l, &grid.training[at..][..LANES]);
            *expected = [cell.re.to_array(), cell.im.to_array()];
        }
        let scale = -1.0 / (energy + f32::MIN_POSITIVE);
        for (symbol, gain) in gains[..symbols].iter_mut().enumerate() {
            let mut along = nothing;
            for (cells, &[re, im]) in cells[symbol * size..][..size].as_chunks::<LANES>().0.iter().zip(&*expected) {
                let (cell, re, im) = (Pair::load_mixed(l, cells), l.floats(re), l.floats(im));
                along.re = cell.im.mul_add(im, cell.re.mul_add(re, along.re));
                along.im = cell.re.neg_mul_add(im, cell.im.mul_add(re, along.im));
            }
            *gain = along.sum() * scale;
        }
        let mut levers = [0.0; MAX_PREAMBLE_SYMBOLS];
        for (symbol, (lever, sign)) in (-(symbols as i32 / 2)..).zip(levers.iter_mut().zip(&grid.signs)) {
            *lever = sign * symbol as f32;
        }
        let spread = (symbols * (symbols * symbols - 1)) as f32 / 12.0;
        let freedom = (symbols - 2) as f32 * (1.0 - 1.0 / grid.used.len() as f32);
        for (at, &[re, im]) in (0..).step_by(LANES).zip(&*expected) {
            let expected = Pair { re: l.floats(re), im: l.floats(im) };
            let (mut squares, mut trend) = (nothing.re, nothing);
            for (symbol, (&lever, &minus_gain)) in levers.iter().zip(&gains[..symbols]).enumerate() {
                let error = expected.mul_add(Pair::splat(l, minus_gain), Pair::load_mixed(l, &cells[symbol * size + at..][..LANES]));
                squares = error.re.mul_add(error.re, error.im.mul_add(error.im, squares));
                trend = error.scale_add(l.splat(lever), trend);
            }
            let scatter = trend.norm_sqr().neg_mul_add(l.splat(1.0 / spread), squares).max(nothing.re);
            (scatter * l.splat(1.0 / freedom)).unmix().store(&mut variance[at..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    fn noise(count: usize) -> Vec<Complex32> {
        let mut random = Random::new(2);
        (0..count).map(|_| Complex32::new(random.normal() as f32, random.normal() as f32)).collect()
    }

    #[test]
    fn every_path_collects_each_pilot_over_what_was_sent() {
        for (simd, grid) in
            Simd::available().into_iter().flat_map(|simd| Grid::pair(64, 16, 640).map(|grid| (simd, grid)))
        {
            let (cells, mut pilots) = (noise((grid.training_symbols() + 2 * 40) * 64), Pilots::new(&grid));
            for steps in [40, 17] {
                pilots.collect(simd, &grid, &cells, steps);
                let mut expected = vec![Complex32::ZERO; steps.div_ceil(PILOT_PERIOD) * 64];
                for (step, &k) in (0..steps).flat_map(|step| grid.pilots(step).iter().map(move |k| (step, k)))
                {
                    let cell = cells[(grid.training_symbols() + 2 * step + grid.beam) * 64 + k];
                    expected[step / PILOT_PERIOD * 64 + k] =
                        cell / (grid.training[k] * Grid::pilot_sign(step));
                }
                assert_eq!(pilots.rows.len(), expected.len());
                assert!(
                    pilots.rows.iter().zip(&expected).all(|(got, wanted)| (got - wanted).norm() < 1e-5),
                    "{simd}"
                );
            }
        }
    }

    #[test]
    fn every_path_measures_the_noise_and_distrusts_only_a_tone() {
        let grid = Grid::new(256, 16, 2000);
        for (simd, tone) in Simd::available().into_iter().flat_map(|simd| [(simd, 1.0), (simd, 20.0)]) {
            let (mut cells, mut measured) =
                (noise(grid.preamble_symbols() * 256), PreambleEstimate::new(&grid));
            for (cells, sign) in cells.chunks_exact_mut(256).zip(&grid.signs) {
                cells[70] *= tone;
                cells.iter_mut().zip(&grid.training).for_each(|(cell, sent)| *cell += sent * sign * 100.0);
            }
            measured.measure(simd, &grid, &cells);
            let doubted: Vec<usize> =
                grid.used.iter().copied().filter(|&k| measured.trust[k] < 1.0).collect();
            assert_eq!(doubted, if tone > 1.0 { &[69, 70, 71][..] } else { &[] }, "{simd}");
            assert!(
                (measured.noise - 2.0).abs() < 0.3 && (measured.signal / 1e4 - 1.0).abs() < 0.01,
                "{simd}"
            );
        }
    }
}
