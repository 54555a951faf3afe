//! Unnormalised FFTs that own their scratch and honour the SIMD choice.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{FftDirection, FftPlanner, FftPlannerScalar};

use crate::simd::Simd;

pub(crate) struct Fft {
    plan: Arc<dyn rustfft::Fft<f32>>,
    scratch: Vec<Complex32>,
}

impl Fft {
    pub(crate) fn forward(simd: Simd, size: usize) -> Self {
        Self::new(simd, size, FftDirection::Forward)
    }

    pub(crate) fn inverse(simd: Simd, size: usize) -> Self {
        Self::new(simd, size, FftDirection::Inverse)
    }

    fn new(simd: Simd, size: usize, direction: FftDirection) -> Self {
        let plan = if simd.is_scalar() {
            FftPlannerScalar::new().plan_fft(size, direction)
        } else {
            FftPlanner::new().plan_fft(size, direction)
        };
        Self { scratch: vec![Complex32::ZERO; plan.get_inplace_scratch_len()], plan }
    }

    /// Transforms each run of `size` values in place.
    pub(crate) fn process(&mut self, values: &mut [Complex32]) {
        if !values.is_empty() {
            self.plan.process_with_scratch(values, &mut self.scratch);
        }
    }
}
