//! The phase noise of a free-running oscillator: a Wiener process.
//!
//! The phase starts at zero and its variance grows by 2π·linewidth radians² a second, which gives
//! a Lorentzian line of that full width at -3 dB.

use std::f64::consts::TAU;

use kaskad_dsp::modem::chirp::turn;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::noise::Noise;

const BLOCK: usize = 256;

#[derive(Clone, Debug)]
pub(super) struct PhaseNoise {
    simd: Simd,
    noise: Noise,
    /// The phase is a wrapping fraction of 2³², and this is the variance of its steps.
    variance: f32,
    phase: u32,
}

impl PhaseNoise {
    pub(super) fn new(simd: Simd, linewidth_over_rate: f64) -> Self {
        let variance = (linewidth_over_rate / TAU * 2f64.powi(64)) as f32;
        Self { simd, noise: Noise::new(simd, 0), variance, phase: 0 }
    }

    pub(super) fn reset(&mut self, seed: u64) {
        self.noise.reset(seed);
        self.phase = 0;
    }

    pub(super) fn process(&mut self, samples: &mut [Complex32]) {
        for block in samples.chunks_mut(BLOCK) {
            let (mut steps, mut phases) = ([0.0; BLOCK], [0; BLOCK]);
            let steps = &mut steps[..block.len()];
            self.noise.add_real(steps, self.variance);
            for (phase, step) in phases.iter_mut().zip(steps) {
                *phase = self.phase;
                self.phase = self.phase.wrapping_add(*step as i64 as u32);
            }
            turn(self.simd, block, phases.as_chunks().0);
        }
    }
}
