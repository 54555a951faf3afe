//! Puts the equalised body in the order of its chips: the reverse of the transmitter's [`Walk`](super::layout::Walk).
//!
//! In each period of thirteen symbols a subcarrier has twelve data cells. Its cell j lies in symbol j until its pilot has
//! passed, and in symbol j + 1 from then on. So each row of cells is a choice between two neighbouring symbols.

use kaskad_dsp::modem::ofdm::{Grid, PILOT_PERIOD};
use kaskad_dsp::simd::{Floats, LANES, Lanes, Simd, kernel};
use num_complex::Complex32;

/// A point and a weight for each subcarrier.
type Row = (Vec<Complex32>, Vec<f32>);

pub(super) struct Chips {
    simd: Simd,
    /// The last two symbols, and the used subcarriers' cells that are chosen from them.
    symbols: [Row; 2],
    chosen: Row,
    /// The symbol within each of the body's periods at which a subcarrier is a pilot, and the same for each part of a cell.
    phases: Vec<f32>,
    part_phases: Vec<[f32; 2]>,
}

impl Chips {
    pub(super) fn new(grid: &Grid, simd: Simd) -> Self {
        let row = |size: usize| (vec![Complex32::ZERO; size], vec![0.0; size]);
        Self {
            simd,
            symbols: [row(grid.fft_size), row(grid.fft_size)],
            chosen: row(grid.used.len()),
            phases: vec![0.0; grid.fft_size],
            part_phases: vec![[0.0; 2]; grid.fft_size],
        }
    }

    /// Fills `points` and `weights`, which are whole rounds, from the body that starts at symbol `first`. `equalise` writes
    /// a symbol's points and weights, and the weights are multiplied by `scale`.
    pub(super) fn collect(
        &mut self,
        grid: &Grid,
        (first, depth, scale): (usize, usize, f32),
        mut equalise: impl FnMut(usize, &mut [Complex32], &mut [f32]),
        (points, weights): (&mut [Complex32], &mut [f32]),
    ) {
        for phase in 0..PILOT_PERIOD {
            for &k in grid.pilots(first + phase) {
                (self.phases[k], self.part_phases[k]) = (phase as f32, [phase as f32; 2]);
            }
        }
        let (used, side, mut next) = (grid.used.len(), grid.used.len() / 2, 0);
        for cell in 0..points.len() / used {
            let (period, place) = (cell / (PILOT_PERIOD - 1), cell % (PILOT_PERIOD - 1));
            while next <= period * PILOT_PERIOD + place + 1 {
                self.symbols.swap(0, 1);
                let (points, weights) = &mut self.symbols[1];
                equalise(first + next, points, weights);
                next += 1;
            }
            let [earlier, later] = &self.symbols;
            let (own_points, own_weights) = match depth {
                1 => (&mut points[cell * used..], &mut weights[cell * used..]),
                _ => (&mut self.chosen.0[..], &mut self.chosen.1[..]),
            };
            // The band has a hole at its centre.
            for (column, k) in [0, side].map(|column| (column, grid.used[column])) {
                let parts = [&earlier.0[k..], &later.0[k..]].map(bytemuck::cast_slice);
                let out = bytemuck::cast_slice_mut(&mut own_points[column..][..side]);
                choose(self.simd, parts, self.part_phases[k..].as_flattened(), place, 1.0, out);
                let out = &mut own_weights[column..][..side];
                choose(self.simd, [&earlier.1[k..], &later.1[k..]], &self.phases[k..], place, scale, out);
            }
            if depth > 1 {
                let chips = (cell / depth * used * depth + cell % depth..).step_by(depth);
                for (chip, (&point, &weight)) in chips.zip(self.chosen.0.iter().zip(&self.chosen.1)) {
                    (points[chip], weights[chip]) = (point, weight);
                }
            }
        }
    }
}

kernel! {
    /// Takes `scale` times the earlier value where `place` is below the phase, and the later elsewhere. `out` is a vector
    /// long at least.
    fn choose<L: Lanes>(l: L, values: [&[f32]; 2], phases: &[f32], place: usize, scale: f32, out: &mut [f32]) {
        let (earlier, later, phases) = (&values[0][..out.len()], &values[1][..out.len()], &phases[..out.len()]);
        for at in (0..out.len()).step_by(LANES) {
            let at = at.min(out.len() - LANES);
            let value = l.splat(place as f32).if_less(l.load(&phases[at..]), l.load(&earlier[at..]), l.load(&later[at..]));
            (value * l.splat(scale)).store(&mut out[at..]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::layout::Walk;
    use super::*;

    #[test]
    fn every_path_finds_each_chip_where_the_transmitter_put_it() {
        let (grid, first) = (Grid::new(64, 16, 640), 7);
        for (simd, depth) in Simd::available().into_iter().flat_map(|simd| [(simd, 1), (simd, 4)]) {
            let (mut points, mut weights) = (vec![Complex32::ZERO; 52 * 28], vec![0.0; 52 * 28]);
            let equalise = |symbol: usize, points: &mut [Complex32], weights: &mut [f32]| {
                assert!(symbol < first + 31);
                for (k, (point, weight)) in points.iter_mut().zip(weights).enumerate() {
                    (*point, *weight) = (Complex32::new(symbol as f32, k as f32), (symbol * 64 + k) as f32);
                }
            };
            Chips::new(&grid, simd).collect(
                &grid,
                (first, depth, 0.5),
                equalise,
                (&mut points, &mut weights),
            );
            let (mut walk, mut found) = (Walk::default(), 0);
            walk.start(&grid);
            for symbol in first..first + 31 {
                walk.symbol(&grid, symbol, depth, |k, chip| {
                    let expected = (Complex32::new(symbol as f32, k as f32), (symbol * 64 + k) as f32 / 2.0);
                    found += usize::from(chip < points.len() && (points[chip], weights[chip]) == expected);
                });
            }
            assert_eq!(found, points.len(), "{simd}");
        }
    }
}
