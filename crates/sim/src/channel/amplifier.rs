//! The transmitter's saturating amplifier, after Rapp (1991).
//!
//! With u the input's power over that of saturation and p the smoothness, the amplitude is multiplied by
//! (1 + uᵖ)^(-1/2p). The phase turns in proportion to the output's power.

use kaskad_dsp::simd::{Floats, LANES, Lanes, Pair, kernel};
use kaskad_phy::settings::Reader;
use num_complex::Complex32;

use super::settings::power_ratio;
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Amplifier {
    /// Saturation over the signal's mean power.
    backoff: f32,
    smoothness: f32,
    /// The AM/PM phase shift at saturation, in cycles.
    turns: f32,
}

impl Amplifier {
    pub(super) fn read(reader: &mut Reader) -> Result<Option<Self>> {
        const SHAPE: [&str; 2] = ["channel.amplifier_smoothness", "channel.amplifier_phase_deg"];
        const BACKOFF: &str = "channel.amplifier_backoff_db";
        let Some(backoff_db) = reader.optional(BACKOFF, -20.0..=60.0)? else {
            let unused = SHAPE.into_iter().filter(|key| reader.raw(key).is_some()).collect::<Vec<_>>();
            return match unused.first() {
                Some(key) if reader.raw(BACKOFF).is_none() => {
                    Err(reader.error(key, format!("would be ignored; set {BACKOFF} too")))
                }
                _ => Ok(None),
            };
        };
        Ok(Some(Self {
            backoff: power_ratio(backoff_db) as f32,
            smoothness: reader.number(SHAPE[0], 0.5..=20.0, 2.0)? as f32,
            turns: reader.number(SHAPE[1], -90.0..=90.0, 0.0)? as f32 / 360.0,
        }))
    }
}

kernel! {
    pub(super) fn amplify<L: Lanes>(l: L, amplifier: Amplifier, signal_power: f32, samples: &mut [Complex32]) {
        let (scale, smoothness) = (l.splat(1.0 / (amplifier.backoff * signal_power)), l.splat(amplifier.smoothness));
        for samples in samples.chunks_mut(LANES) {
            let input = Pair::load_some(l, samples);
            let drive = (input.norm_sqr() * scale).max(l.splat(1e-20)).min(l.splat(1e20));
            // ln(1 + eˣ), in a form that cannot overflow.
            let x = l.ln(drive) * smoothness;
            let softened = x.max(l.splat(0.0)) + l.ln(l.splat(1.0) + l.exp(l.splat(0.0) - x.abs()));
            let gain = l.exp(softened * l.splat(-0.5 / amplifier.smoothness));
            (input * Pair::turn(l, drive * gain * gain * l.splat(amplifier.turns))).scale(gain).store_some(samples);
        }
    }
}

#[cfg(test)]
mod tests {
    use kaskad_dsp::simd::Simd;

    use super::*;

    #[test]
    fn every_path_follows_the_formula() {
        for simd in Simd::available() {
            let input: Vec<_> =
                (0..37).map(|n| Complex32::from_polar(0.003 * (n * n * n) as f32, n as f32)).collect();
            let mut output = input.clone();
            amplify(simd, Amplifier { backoff: 2.0, smoothness: 3.0, turns: 0.1 }, 0.5, &mut output);
            for (x, y) in input.iter().zip(output) {
                let flat = x * (1.0 + x.norm().powi(6)).powf(-1.0 / 6.0);
                assert!(
                    (flat * Complex32::cis(0.2 * std::f32::consts::PI * flat.norm_sqr()) - y).norm() < 1e-5
                );
            }
        }
    }
}
