//! The receiver's faults, in order: IQ imbalance, DC offset, clipping, gain and quantisation.
//!
//! With gain g and phase φ of Q against I, the imbalance is I' = k·I and
//! Q' = k·g·(Q cos φ - I sin φ), where k = √(2/(1 + g²)) keeps the power of a circular signal.
//! The converter's levels are the middles of 2ᵇ equal steps from -1 to 1, so it adds no bias.

use std::f32::consts::FRAC_PI_4;

use kaskad_dsp::simd::{Lanes, kernel};
use num_complex::Complex32;

use super::settings::{Settings, amplitude_ratio};

/// The gain is turned down until interference has this mean power, as an operator would.
const MAX_INTERFERENCE: f64 = 0.003;

#[derive(Clone, Copy, Debug)]
pub(super) enum Fault {
    Imbalance { i_to_i: f32, i_to_q: f32, q_to_q: f32 },
    Offset(Complex32),
    Clip(f32),
    Gain(f32),
    Quantise { steps_per_unit: f32 },
}

/// The faults that are switched on.
pub(super) fn faults(settings: &Settings) -> Vec<Fault> {
    let level = |db| (settings.signal_power.sqrt() * amplitude_ratio(db)) as f32;
    let imbalance = (settings.iq_gain_db != 0.0 || settings.iq_phase_deg != 0.0).then(|| {
        let gain = amplitude_ratio(settings.iq_gain_db);
        let (sin, cos) = settings.iq_phase_deg.to_radians().sin_cos();
        let scale = (2.0 / (1.0 + gain * gain)).sqrt();
        let [i_to_i, i_to_q, q_to_q] = [1.0, -gain * sin, gain * cos].map(|entry| (scale * entry) as f32);
        Fault::Imbalance { i_to_i, i_to_q, q_to_q }
    });
    let interference = settings.interference() * settings.signal_power;
    let gain = amplitude_ratio(settings.gain_db) * (MAX_INTERFERENCE / interference).min(1.0).sqrt();
    let faults = [
        imbalance,
        settings.dc_offset_db.map(|db| Fault::Offset(Complex32::from_polar(level(db), FRAC_PI_4))),
        settings.clip_db.map(|db| Fault::Clip(level(db))),
        (gain != 1.0).then_some(Fault::Gain(gain as f32)),
        settings.adc_bits.map(|bits| Fault::Quantise { steps_per_unit: 2f32.powi(bits as i32 - 1) }),
    ];
    faults.into_iter().flatten().collect()
}

kernel! {
    /// The compiler vectorises these loops for each path by itself.
    pub(super) fn apply<L: Lanes>(_l: L, fault: Fault, samples: &mut [Complex32]) {
        match fault {
            Fault::Imbalance { i_to_i, i_to_q, q_to_q } => {
                for x in samples {
                    *x = Complex32::new(i_to_i * x.re, i_to_q * x.re + q_to_q * x.im);
                }
            }
            Fault::Offset(offset) => {
                for x in samples {
                    *x += offset;
                }
            }
            Fault::Clip(limit) => {
                for x in parts(samples) {
                    *x = x.clamp(-limit, limit);
                }
            }
            Fault::Gain(gain) => {
                for x in parts(samples) {
                    *x *= gain;
                }
            }
            Fault::Quantise { steps_per_unit } => {
                let step = 1.0 / steps_per_unit;
                for x in parts(samples) {
                    let code = (*x * steps_per_unit).floor().clamp(-steps_per_unit, steps_per_unit - 1.0);
                    *x = (code + 0.5) * step;
                }
            }
        }
    }
}

#[inline(always)]
fn parts(samples: &mut [Complex32]) -> &mut [f32] {
    bytemuck::cast_slice_mut(samples)
}
