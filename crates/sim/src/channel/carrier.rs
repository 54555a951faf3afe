//! The carrier's offset: steady, or a ramp as from a satellite that passes.

use kaskad_dsp::modem::chirp::Chirp;
use kaskad_dsp::modem::mixer::Mixer;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

#[derive(Clone, Debug)]
pub(super) enum Carrier {
    Steady(Mixer),
    Ramp(Chirp),
}

impl Carrier {
    /// The offset starts at `cycles_per_sample`, and gains `slope` with each sample.
    pub(super) fn new(simd: Simd, cycles_per_sample: f64, slope: f64) -> Option<Self> {
        if slope == 0.0 {
            return (cycles_per_sample != 0.0).then(|| Self::Steady(Mixer::new(simd, cycles_per_sample)));
        }
        Some(Self::Ramp(Chirp::new(simd, 1, cycles_per_sample, slope)))
    }

    pub(super) fn reset(&mut self) {
        match self {
            Self::Steady(mixer) => mixer.reset(),
            Self::Ramp(chirp) => chirp.reset(),
        }
    }

    pub(super) fn process(&mut self, samples: &mut [Complex32]) {
        match self {
            Self::Steady(mixer) => mixer.process(samples),
            Self::Ramp(chirp) => chirp.process(samples),
        }
    }
}
