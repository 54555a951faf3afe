//! The carrier's offset: steady, or a ramp as from a satellite that passes.

use kaskad_dsp::modem::mixer::Mixer;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::phase_noise::{BLOCK, turn};

#[derive(Clone, Debug)]
pub(super) enum Carrier {
    Steady(Mixer),
    /// Each figure is a wrapping fraction of 2¹²⁸ of a turn, so a slow ramp at a high rate is exact too.
    Ramp {
        simd: Simd,
        first_step: u128,
        slope: u128,
        step: u128,
        phase: u128,
    },
}

fn fraction(turns: f64) -> u128 {
    (((turns - turns.round()) * 2f64.powi(127)) as i128 as u128) << 1
}

impl Carrier {
    /// The offset starts at `cycles_per_sample`, and gains `slope` with each sample.
    pub(super) fn new(simd: Simd, cycles_per_sample: f64, slope: f64) -> Option<Self> {
        if slope == 0.0 {
            return (cycles_per_sample != 0.0).then(|| Self::Steady(Mixer::new(simd, cycles_per_sample)));
        }
        let step = fraction(cycles_per_sample + slope / 2.0);
        Some(Self::Ramp { simd, first_step: step, slope: fraction(slope), step, phase: 0 })
    }

    pub(super) fn reset(&mut self) {
        match self {
            Self::Steady(mixer) => mixer.reset(),
            Self::Ramp { first_step, step, phase, .. } => (*step, *phase) = (*first_step, 0),
        }
    }

    pub(super) fn process(&mut self, samples: &mut [Complex32]) {
        let (simd, slope, step, phase) = match self {
            Self::Steady(mixer) => return mixer.process(samples),
            Self::Ramp { simd, slope, step, phase, .. } => (*simd, *slope, step, phase),
        };
        for block in samples.chunks_mut(BLOCK) {
            let mut phases = [0; BLOCK];
            for angle in &mut phases[..block.len()] {
                *angle = (*phase >> 96) as u32;
                (*phase, *step) = (phase.wrapping_add(*step), step.wrapping_add(slope));
            }
            turn(simd, block, phases.as_chunks().0);
        }
    }
}
