//! The gain of one fading path, as a sum of rays (Clarke, 1968).
//!
//! g(t) = s + a·Σₖ exp(2πi·(φₖ + f·t·cos αₖ)), with a steady line of sight s, uniform phases φₖ and
//! N = 61 angles of arrival αₖ = 2π(k + u)/N. Evenly spaced angles make the sum's time
//! autocorrelation J₀(2πfτ) out to eight Doppler periods whatever the offset u is. The offset is
//! drawn again every 64 periods, with the phases running on, so that one long run fills the whole
//! Jakes spectrum and different paths are uncorrelated in time. N is prime so that no few of the
//! shifts add up to zero, which would make the gain non-circular.
//!
//! A line of sight with a Doppler shift is one more ray, whose angle never changes.
//!
//! For a Gaussian spectrum (Watterson's model), ray k has the shift that (k + u)/N of the spectrum's power lies below.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};
use std::sync::LazyLock;

use kaskad_dsp::modem::mixer::phasors;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::{Floats, LANES, Lanes, Pair, Words};
use num_complex::Complex32;
use statrs::function::erf::erfc_inv;

use super::settings::DopplerSpectrum;

const RAYS: usize = 61;
const VECTORS: usize = (RAYS + 1).div_ceil(LANES);
const PERIODS_PER_DRAW: f64 = 64.0;
const TURN: f32 = (1u64 << 32) as f32;

/// exp(2πik/N).
static DIRECTIONS: LazyLock<[Complex32; VECTORS * LANES]> =
    LazyLock::new(|| std::array::from_fn(|ray| Complex32::cis((TAU * ray as f64 / RAYS as f64) as f32)));

/// A path's line of sight.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sight {
    /// Its power over that of the scattered rays.
    pub(super) rician_k: f64,
    /// Its Doppler shift over the greatest.
    pub(super) doppler: f64,
}

/// The rays of one path, moved on in strides of a whole number of samples.
#[derive(Clone, Debug)]
pub(super) struct Rays {
    random: Random,
    spectrum: DopplerSpectrum,
    /// The greatest Doppler shift, or the spread of a Gaussian spectrum.
    turns_per_stride: f64,
    /// The shift of the line of sight.
    sight_turns: f32,
    scattered_amplitude: f32,
    steady_amplitude: f32,
    steady: Complex32,
    /// Each ray's amplitude, and zero in the lanes that are left over.
    amplitudes: [[f32; LANES]; VECTORS],
    /// Phases and their steps are wrapping fractions of 2³², which lose nothing as time passes.
    phases: [[u32; LANES]; VECTORS],
    steps: [[u32; LANES]; VECTORS],
    strides_to_draw: usize,
    /// For a stride of one vector: each ray's real and imaginary parts along it, from phase zero.
    courses: Vec<[[f32; LANES]; 2]>,
}

impl Rays {
    /// Rays of mean power `power`, with that of the line of sight.
    /// `every_sample` prepares for [`next_vector`](Self::next_vector).
    pub(super) fn new(
        power: f64,
        sight: Sight,
        spectrum: DopplerSpectrum,
        turns_per_stride: f64,
        every_sample: bool,
    ) -> Self {
        let scattered_power = power / (1.0 + sight.rician_k);
        let mut amplitudes = [[0.0; LANES]; VECTORS];
        amplitudes.as_flattened_mut()[..RAYS].fill((scattered_power / RAYS as f64).sqrt() as f32);
        let (sight_turns, mut steady_amplitude) =
            ((sight.doppler * turns_per_stride) as f32, (power - scattered_power).sqrt() as f32);
        if sight_turns != 0.0 {
            amplitudes.as_flattened_mut()[RAYS] = std::mem::take(&mut steady_amplitude);
        }
        Self {
            random: Random::new(0),
            spectrum,
            turns_per_stride,
            scattered_amplitude: scattered_power.sqrt() as f32,
            sight_turns,
            steady_amplitude,
            steady: Complex32::ZERO,
            amplitudes,
            phases: Default::default(),
            steps: Default::default(),
            strides_to_draw: 0,
            courses: vec![
                Default::default();
                if every_sample { RAYS + usize::from(sight_turns != 0.0) } else { 0 }
            ],
        }
    }

    /// One gain from the exact Rayleigh or Rice distribution, for a path that never changes.
    pub(super) fn still_gain(&self, mut random: Random) -> Complex32 {
        let scattered = Complex32::new(random.normal() as f32, random.normal() as f32);
        self.draw_steady(&mut random) + scattered * (self.scattered_amplitude * 0.5f32.sqrt())
    }

    /// Starts a new realisation.
    #[inline(always)]
    pub(super) fn reset<L: Lanes>(&mut self, l: L, mut random: Random) {
        self.steady = self.draw_steady(&mut random);
        self.phases.as_flattened_mut().fill_with(|| random.next_u64() as u32);
        self.random = random;
        self.draw_angles(l);
        self.strides_to_draw = 1 + self.random.below(self.strides_to_draw);
    }

    /// The gain now. Moves on by a stride.
    #[inline(always)]
    pub(super) fn next_gain<L: Lanes>(&mut self, l: L) -> Complex32 {
        let mut sum = Pair::splat(l, Complex32::ZERO);
        for (&phases, &amplitudes) in self.phases.iter().zip(&self.amplitudes) {
            sum = phasors(l, l.words(phases)).scale_add(l.floats(amplitudes), sum);
        }
        self.advance(l);
        self.steady + sum.sum()
    }

    /// The gains of the next sixteen samples, which are a stride.
    #[inline(always)]
    pub(super) fn next_vector<L: Lanes>(&mut self, l: L) -> Pair<L::F> {
        let mut sum = Pair::splat(l, self.steady);
        for (vector, courses) in self.courses.chunks(LANES).enumerate() {
            let now = phasors(l, l.words(self.phases[vector])).scale(l.floats(self.amplitudes[vector]));
            for (&[re, im], now) in courses.iter().zip(&now.to_array()) {
                sum = sum + Pair { re: l.floats(re), im: l.floats(im) } * Pair::splat(l, *now);
            }
        }
        self.advance(l);
        sum
    }

    fn draw_steady(&self, random: &mut Random) -> Complex32 {
        if self.steady_amplitude == 0.0 {
            return Complex32::ZERO;
        }
        Complex32::from_polar(self.steady_amplitude, (TAU * random.uniform()) as f32)
    }

    #[inline(always)]
    fn advance<L: Lanes>(&mut self, l: L) {
        for (phases, &steps) in self.phases.iter_mut().zip(&self.steps) {
            *phases = (l.words(*phases) + l.words(steps)).to_array();
        }
        self.strides_to_draw -= 1;
        if self.strides_to_draw == 0 {
            self.draw_angles(l);
        }
    }

    #[inline(always)]
    fn draw_angles<L: Lanes>(&mut self, l: L) {
        // Nothing is fused here: a shift that differed between SIMD paths would part them in time.
        let (draw, mut shifts) = (self.random.uniform(), [[0.0; LANES]; VECTORS]);
        if self.spectrum == DopplerSpectrum::Gaussian {
            for (ray, shift) in shifts.as_flattened_mut()[..RAYS].iter_mut().enumerate() {
                let share = ((ray as f64 + draw) / RAYS as f64).clamp(1e-6, 1.0 - 1e-6);
                *shift = (-erfc_inv(2.0 * share) * FRAC_1_SQRT_2 * self.turns_per_stride) as f32;
            }
        } else {
            let offset = Complex32::cis((TAU * draw / RAYS as f64) as f32);
            let offset = Pair::splat(l, offset * self.turns_per_stride as f32);
            for (shifts, directions) in shifts.iter_mut().zip(DIRECTIONS.chunks(LANES)) {
                let directions = Pair::load(l, directions);
                *shifts = (directions.re * offset.re - directions.im * offset.im).to_array();
            }
        }
        shifts.as_flattened_mut()[RAYS] = self.sight_turns;
        for (step, shift) in self.steps.as_flattened_mut().iter_mut().zip(shifts.as_flattened()) {
            *step = (shift * TURN) as i64 as u32;
        }
        for (course, shift) in self.courses.iter_mut().zip(shifts.as_flattened()) {
            let (cos, sin) = l.cos_sin(l.ramp() * l.splat(shift / LANES as f32));
            *course = [cos.to_array(), sin.to_array()];
        }
        self.strides_to_draw = (PERIODS_PER_DRAW / self.turns_per_stride).ceil() as usize;
    }
}
