//! The receiver's sample clock, against the transmitter's.

use kaskad_dsp::modem::interpolate::{Interpolator, REACH};
use kaskad_dsp::modem::resample::Resampler;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

/// The exact clock makes this many samples at a time, wherever the stream is cut.
const RUN: usize = 256;

#[derive(Clone, Debug)]
pub(super) enum Clock {
    Quick {
        resampler: Resampler,
        ratio: f64,
    },
    /// For a crowd, whose strongest users would bury the wanted one under the quick filter's errors.
    Exact {
        interpolator: Interpolator,
        step: f64,
        held: Vec<Complex32>,
        time: f64,
    },
}

impl Clock {
    /// `step` is the input samples for each output.
    pub(super) fn new(simd: Simd, step: f64, is_exact: bool) -> Self {
        match is_exact {
            true => Self::Exact { interpolator: Interpolator::new(simd), step, held: Vec::new(), time: 0.0 },
            false => Self::Quick {
                resampler: Resampler::new(simd, 1.0 / step).expect("the ratio is near one"),
                ratio: 1.0 / step,
            },
        }
    }

    pub(super) fn reset(&mut self) {
        match self {
            Self::Quick { resampler, ratio } => resampler.reset(*ratio).expect("the ratio is near one"),
            Self::Exact { held, time, .. } => {
                held.clear();
                *time = 0.0;
            }
        }
    }

    pub(super) fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>, is_last: bool) {
        match self {
            Self::Quick { resampler, .. } => {
                resampler.process(input, output);
                if is_last {
                    resampler.flush(output);
                }
            }
            Self::Exact { interpolator, step, held, time } => {
                held.extend_from_slice(input);
                loop {
                    let left = ((held.len() as f64 - *time) / *step).ceil() as usize;
                    if left <= if is_last { 0 } else { RUN + REACH + 1 } {
                        return;
                    }
                    let (start, count) = (output.len(), left.min(RUN));
                    output.resize(start + count, Complex32::ZERO);
                    interpolator.run(held, *time, *step, &mut output[start..]);
                    *time += count as f64 * *step;
                    let spent = (*time as usize).saturating_sub(REACH + 1);
                    held.drain(..spent);
                    *time -= spent as f64;
                }
            }
        }
    }
}
