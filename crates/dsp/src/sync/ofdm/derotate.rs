//! Phase ramps across the subcarriers, and their correction for many symbols in one call.

use num_complex::Complex32;

use crate::simd::{Floats, LANES, Lanes, Pair, kernel};

/// Symbols over which a phasor is carried by multiplication before it is computed afresh.
pub(super) const RUN: usize = 32;

/// A phase across a symbol, in turns: `at_centre + slope * k` on the subcarrier k from the centre.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ramp {
    pub(super) at_centre: f64,
    pub(super) slope: f64,
}

impl Ramp {
    pub(super) fn times(self, factor: f64) -> Self {
        Self { at_centre: self.at_centre * factor, slope: self.slope * factor }
    }

    /// What it has become after so many `steps`.
    #[inline(always)]
    pub(super) fn after(self, steps: usize, step: Self) -> Self {
        let passed = step.times(steps as f64);
        Self { at_centre: self.at_centre + passed.at_centre, slope: self.slope + passed.slope }
    }

    /// Each lane's phasor, on the subcarrier that is its `places` beyond the `first`.
    #[inline(always)]
    pub(super) fn phasors<L: Lanes>(self, l: L, first: f64, places: L::F) -> Pair<L::F> {
        let turns = self.at_centre + self.slope * first;
        let turns = l.splat((turns - turns.round_ties_even()) as f32);
        Pair::turn(l, places.mul_add(l.splat(self.slope as f32), turns))
    }
}

kernel! {
    /// Rotates symbol t of `cells` by the phase ramp `first + t * step`.
    pub(super) fn derotate<L: Lanes>(l: L, cells: &mut [Complex32], size: usize, first: Ramp, step: Ramp) {
        for (run, cells) in cells.chunks_mut(RUN * size).enumerate() {
            let (first, places) = (first.after(run * RUN, step), Pair::mixed_ramp(l));
            // Two columns at a time, as each multiplication has to wait for the one before it.
            for at in (0..size).step_by(2 * LANES) {
                let (k, next) = (at as f64 - (size / 2) as f64, LANES as f64);
                let (mut low, mut high) = (first.phasors(l, k, places), first.phasors(l, k + next, places));
                let (low_step, high_step) = (step.phasors(l, k, places), step.phasors(l, k + next, places));
                for symbol in cells.chunks_exact_mut(size) {
                    let (left, right) = symbol[at..at + 2 * LANES].split_at_mut(LANES);
                    (Pair::load_mixed(l, left) * low).store_mixed(left);
                    (Pair::load_mixed(l, right) * high).store_mixed(right);
                    (low, high) = (low * low_step, high * high_step);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Simd;

    #[test]
    fn every_path_twists_as_the_formula_says() {
        let (first, step) =
            (Ramp { at_centre: 1e4 + 0.3, slope: 0.13 }, Ramp { at_centre: -3.21, slope: 1e-3 });
        for simd in Simd::available() {
            let mut cells = vec![Complex32::ONE; 100 * 64];
            derotate(simd, &mut cells, 64, first, step);
            for (index, cell) in cells.iter().enumerate() {
                let (time, k) = ((index / 64) as f64, (index % 64) as f64 - 32.0);
                let turns = first.at_centre + first.slope * k + time * (step.at_centre + step.slope * k);
                assert!(
                    (cell - Complex32::cis(std::f32::consts::TAU * turns.fract() as f32)).norm() < 1e-4,
                    "{simd}"
                );
            }
        }
    }
}
