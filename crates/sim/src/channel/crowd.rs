//! The other users of a hopping band, and how strong they are (Osipov, 2026).
//!
//! A tone of user i is stronger than a wanted tone by Lᵢ + Xᵢ - X* dB. Lᵢ is uniform on 201 values
//! from 0 to the path-loss range; Xᵢ and the wanted user's X* are Gaussian shadowing.

use std::f64::consts::{LN_10, LOG2_10};

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::{Floats, LANES, Lanes, Simd, Words, kernel};
use kaskad_phy::waveform::Hoppers;

use super::Noise;
use super::settings::power_ratio;

const DISTANCES: usize = 201;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Crowd {
    pub(crate) hoppers: Hoppers,
    /// The number of other users, which is at least one.
    pub users: usize,
    pub(crate) path_loss_db: f64,
    pub(crate) shadowing_db: f64,
}

impl Crowd {
    /// The mean power of them all, over the wanted user's.
    pub(super) fn mean_power(&self) -> f64 {
        let step_db = self.path_loss_db / (DISTANCES - 1) as f64;
        let near = (0..DISTANCES).map(|k| power_ratio(k as f64 * step_db)).sum::<f64>() / DISTANCES as f64;
        self.users as f64 * near * (self.shadowing_db * LN_10 / 10.0).powi(2).exp()
    }

    /// 10^(-X*/20).
    pub(super) fn draw_shared(&self, random: &mut Random) -> f64 {
        power_ratio(self.shadowing_db * random.normal() / 2.0)
    }

    /// 10^((Lᵢ + Xᵢ)/20) for each amplitude.
    pub(super) fn draw(&self, simd: Simd, amplitudes: &mut [f32], noise: &mut Noise, random: &mut Random) {
        let octaves_per_db = LOG2_10 / 20.0;
        let step = (self.path_loss_db / (DISTANCES - 1) as f64 * octaves_per_db) as f32;
        amplitudes.fill_with(|| random.below(DISTANCES) as u8 as f32 * step);
        noise.add_real(amplitudes, (self.shadowing_db * octaves_per_db).powi(2) as f32);
        powers_of_two(simd, amplitudes);
    }
}

kernel! {
    fn powers_of_two<L: Lanes>(l: L, values: &mut [f32]) {
        let (vectors, rest) = values.as_chunks_mut::<LANES>();
        for vector in vectors {
            let x = l.floats(*vector);
            let whole = x.round_to_int();
            let part = (x - whole.to_float()) * l.splat(std::f32::consts::LN_2);
            let series = [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
            *vector = (l.polynomial(part, &series).to_bits() + whole.shl(23)).as_floats().to_array();
        }
        rest.iter_mut().for_each(|x| *x = x.exp2());
    }
}
