//! Unnormalised FFTs that own their scratch and honour the SIMD choice, and a window for them.

use std::sync::Arc;

use num_complex::Complex32;
// The general planner would also compile an SSE form, which no path uses.
#[cfg(not(target_arch = "aarch64"))]
use rustfft::FftPlannerAvx as VectorPlanner;
#[cfg(target_arch = "aarch64")]
use rustfft::FftPlannerNeon as VectorPlanner;
use rustfft::{FftDirection, FftPlannerScalar};

use crate::simd::Simd;

#[derive(Clone)]
pub struct Fft {
    plan: Arc<dyn rustfft::Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl std::fmt::Debug for Fft {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Fft({})", self.plan.len())
    }
}

impl Fft {
    pub fn forward(simd: Simd, size: usize) -> Self {
        Self::new(simd, size, FftDirection::Forward)
    }

    pub fn inverse(simd: Simd, size: usize) -> Self {
        Self::new(simd, size, FftDirection::Inverse)
    }

    fn new(simd: Simd, size: usize, direction: FftDirection) -> Self {
        let plan = match (!simd.is_scalar()).then(VectorPlanner::new) {
            Some(Ok(mut planner)) => planner.plan_fft(size, direction),
            _ => FftPlannerScalar::new().plan_fft(size, direction),
        };
        Self { scratch: vec![Complex32::ZERO; plan.get_inplace_scratch_len()], plan }
    }

    /// Transforms each run of `size` values in place.
    pub fn process(&mut self, values: &mut [Complex32]) {
        if !values.is_empty() {
            self.plan.process_with_scratch(values, &mut self.scratch);
        }
    }
}

/// A Hann window with a sum of one.
pub fn hann(length: usize) -> Vec<f32> {
    let shape = (0..length).map(|n| (std::f32::consts::PI * (n as f32 + 0.5) / length as f32).sin().powi(2));
    let sum: f32 = shape.clone().sum();
    shape.map(|weight| weight / sum).collect()
}
