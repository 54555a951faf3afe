//! The channel of Taubin and Trofimov (2025), with one sample for each symbol.
//!
//! Each path fades as μ(i) = ρ·μ(i - 1) + √(1 - ρ²)·χ, with ρ = J₀(2π·f·T). Its delay shares it between two
//! taps by straight lines, and the taps' total power is not restored to one. The noise has unit power.

use std::f64::consts::TAU;

use kaskad_dsp::modem::noncoherent::{Matrix, Statistics};
use kaskad_dsp::simd::Simd;
use num_complex::{Complex32, Complex64};

use super::settings::{amplitude_ratio, power_ratio};
use super::{Noise, Path, Settings};

#[derive(Clone, Copy, Debug)]
struct Route {
    tap: usize,
    /// The part that goes to the next tap.
    late: f64,
    /// The amplitudes of what fades, and of what does not.
    scattered: f64,
    steady: f64,
    /// The phase of the steady part in radians, and its change for each symbol.
    phase: f64,
    phase_step: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct WordChannel {
    routes: Vec<Route>,
    memory: f64,
    noise: Noise,
    draws: Vec<Complex32>,
    padded: Vec<Complex32>,
}

/// The delay in symbols, free of the rounding that would put a whole one past its tap.
fn delay_symbols(path: &Path, symbol_rate: f64) -> f64 {
    (path.delay_s * symbol_rate * 1e9).round() / 1e9
}

/// Echoes with phases add coherently on the taps, which are then scaled to unit power.
fn fixed_routes(settings: &Settings, symbol_rate: f64) -> Vec<Route> {
    let mut taps = vec![Complex64::ZERO; WordChannel::postfix(&settings.paths, symbol_rate) + 2];
    for (path, &phase) in settings.paths.iter().zip(&settings.phases) {
        let (delay, gain) =
            (delay_symbols(path, symbol_rate), Complex64::from_polar(amplitude_ratio(path.power_db), phase));
        taps[delay as usize] += gain * (1.0 - delay.fract());
        taps[delay as usize + 1] += gain * delay.fract();
    }
    let norm = taps.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
    let route = |(tap, gain): (usize, &Complex64)| Route {
        tap,
        late: 0.0,
        scattered: 0.0,
        steady: gain.norm() / norm,
        phase: gain.arg(),
        phase_step: 0.0,
    };
    taps.iter().enumerate().filter(|(_, gain)| gain.norm_sqr() > 0.0).map(route).collect()
}

impl WordChannel {
    pub(crate) fn new(settings: &Settings, symbol_rate: f64, simd: Simd) -> Self {
        let wire = [Path { delay_s: 0.0, power_db: 0.0 }];
        let paths = if settings.paths.is_empty() { &wire[..] } else { &settings.paths };
        let total: f64 = paths.iter().map(|path| power_ratio(path.power_db)).sum();
        let doppler = if settings.is_scattered() { settings.doppler_hz / symbol_rate } else { 0.0 };
        let route = |(index, path): (usize, &Path)| {
            let sight = settings.rician_k_db.filter(|_| index == 0).map_or(0.0, power_ratio);
            let fading = if settings.is_scattered() { 1.0 / (1.0 + sight) } else { 0.0 };
            let (delay, power) = (delay_symbols(path, symbol_rate), power_ratio(path.power_db) / total);
            let [scattered, steady] = [fading, 1.0 - fading].map(|share| (share * power).sqrt());
            Route {
                tap: delay as usize,
                late: delay.fract(),
                scattered,
                steady,
                phase: 0.0,
                phase_step: TAU * settings.sight_doppler * doppler,
            }
        };
        Self {
            routes: match settings.has_fixed_phases() {
                true => fixed_routes(settings, symbol_rate),
                false => paths.iter().enumerate().map(route).collect(),
            },
            memory: match settings.fades_every_point && settings.is_scattered() {
                true => 0.0,
                false => settings.doppler_spectrum.correlation(doppler).min(1.0),
            },
            noise: Noise::new(simd, 0),
            draws: Vec::new(),
            padded: Vec::new(),
        }
    }

    /// The silent symbols in which these paths' echoes die out.
    pub(crate) fn postfix(paths: &[Path], symbol_rate: f64) -> usize {
        paths.iter().map(|path| delay_symbols(path, symbol_rate).ceil() as usize).max().unwrap_or(0)
    }

    /// Whether what arrives is as Gaussian as [`statistics`](Self::statistics) has it, within this postfix.
    pub(crate) fn is_the_model(&self, postfix: usize) -> bool {
        self.routes.iter().all(|route| route.steady == 0.0 && route.tap as f64 + route.late <= postfix as f64)
    }

    /// What the paper's receiver is told, for symbols of energy `gain`. Echoes past the postfix are noise.
    pub(crate) fn statistics(&self, gain: f64, word_symbols: usize, postfix: usize) -> Statistics {
        let (mut taps, mut noise, length) =
            (Matrix::zeros(postfix + 1, postfix + 1), 1.0, word_symbols + postfix);
        for route in &self.routes {
            let power = gain * (route.scattered.powi(2) + route.steady.powi(2));
            let parts = [(route.tap, 1.0 - route.late), (route.tap + 1, route.late)];
            for ((row, one), (column, other)) in parts.into_iter().flat_map(|a| parts.map(|b| (a, b))) {
                match taps.get_mut((row, column)) {
                    Some(entry) => entry.re += power * one * other,
                    None if row == column => noise += power * one * one * word_symbols as f64 / length as f64,
                    None => {}
                }
            }
        }
        let correlation = (0..length).map(|lag| self.memory.powi(lag as i32).into()).collect();
        Statistics { taps, early_taps: 0, correlation, noise, place_noise: Vec::new() }
    }

    /// Passes `sent` at energy `gain`. The fading starts afresh every `spell` symbols.
    pub(crate) fn pass(
        &mut self,
        sent: &[Complex32],
        gain: f64,
        spell: usize,
        seed: u64,
        out: &mut [Complex32],
    ) {
        let lead = self.routes.iter().map(|route| route.tap + 1).max().unwrap_or(0);
        self.padded.clear();
        self.padded.resize(lead, Complex32::ZERO);
        self.padded.extend(sent);
        self.noise.reset(seed);
        out.fill(Complex32::ZERO);
        let (memory, fresh) = (self.memory as f32, (1.0 - self.memory.powi(2)).sqrt() as f32);
        for route in &self.routes {
            let draws = &mut self.draws;
            draws.clear();
            draws.resize(sent.len(), Complex32::ZERO);
            self.noise.add(draws, route.scattered.powi(2) as f32);
            for spell in draws.chunks_mut(spell) {
                let mut fade = spell[0];
                for draw in &mut spell[1..] {
                    fade = fade * memory + *draw * fresh;
                    *draw = fade;
                }
            }
            let [on_time, late] = [1.0 - route.late, route.late].map(|part| (part * gain.sqrt()) as f32);
            let earlier = &self.padded[lead - route.tap - 1..];
            let (mut steady, turn) =
                (Complex64::from_polar(route.steady, route.phase), Complex64::cis(route.phase_step));
            let is_turning = route.steady > 0.0 && route.phase_step != 0.0;
            for (((out, fade), now), before) in out.iter_mut().zip(&*draws).zip(&earlier[1..]).zip(earlier) {
                *out += (fade + Complex32::new(steady.re as f32, steady.im as f32))
                    * (now * on_time + before * late);
                if is_turning {
                    steady *= turn;
                }
            }
        }
        self.noise.add(out, 1.0);
    }
}
