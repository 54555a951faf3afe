//! A frequency shift that changes steadily, as the Doppler shift of a passing satellite does.

use num_complex::Complex32;

use super::mixer::phasors;
use crate::simd::{LANES, Lanes, Pair, Simd, kernel};

/// Samples whose phases are worked out together.
const BLOCK: usize = 256;

/// Multiplies instant n by exp(2πi·(f·n + r·n²/2)). The output is the same, bit for bit, however the stream is cut.
#[derive(Clone, Debug)]
pub struct Chirp {
    simd: Simd,
    antennas: usize,
    /// Each figure is a wrapping fraction of 2¹²⁸ of a turn, so a slow ramp at a high rate is exact too.
    first_step: u128,
    slope: u128,
    step: u128,
    phase: u128,
}

fn fraction(turns: f64) -> u128 {
    (((turns - turns.round()) * 2f64.powi(127)) as i128 as u128) << 1
}

impl Chirp {
    /// The shift starts at `cycles_per_sample`, and gains `slope` with each instant of one or two antennas.
    pub fn new(simd: Simd, antennas: usize, cycles_per_sample: f64, slope: f64) -> Self {
        let step = fraction(cycles_per_sample + slope / 2.0);
        Self { simd, antennas, first_step: step, slope: fraction(slope), step, phase: 0 }
    }

    pub fn reset(&mut self) {
        (self.step, self.phase) = (self.first_step, 0);
    }

    /// Takes whole instants.
    pub fn process(&mut self, samples: &mut [Complex32]) {
        for block in samples.chunks_mut(BLOCK) {
            let mut phases = [0; BLOCK];
            for instant in phases[..block.len()].chunks_mut(self.antennas) {
                instant.fill((self.phase >> 96) as u32);
                (self.phase, self.step) =
                    (self.phase.wrapping_add(self.step), self.step.wrapping_add(self.slope));
            }
            turn(self.simd, block, phases.as_chunks().0);
        }
    }
}

kernel! {
    /// Turns each sample by its phase, a fraction of 2³² of a turn.
    pub fn turn<L: Lanes>(l: L, samples: &mut [Complex32], phases: &[[u32; LANES]]) {
        for (samples, &phases) in samples.chunks_mut(LANES).zip(phases) {
            (Pair::load_some(l, samples) * phasors(l, l.words(phases))).store_some(samples);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_gives_both_antennas_the_closed_form() {
        for simd in Simd::available() {
            let (mut chirp, mut samples) = (Chirp::new(simd, 2, -0.3, 1e-4), [Complex32::ONE; 2000]);
            samples.chunks_mut(666).for_each(|piece| chirp.process(piece));
            for (n, instant) in (0..).map(f64::from).zip(samples.chunks(2)) {
                let ideal =
                    Complex32::cis((std::f64::consts::TAU * (-0.3 * n + 0.5e-4 * n * n).fract()) as f32);
                assert!(instant.iter().all(|sample| (sample - ideal).norm() < 1e-5), "{simd}");
            }
        }
    }
}
