//! The channel of the symbols level: each point is multiplied by a known gain, and noise is added.
//!
//! There are no oscillators and no front end here, and nothing changes within a frame unless the
//! profile is `rayleigh`.

use std::f64::consts::TAU;

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::{Complex32, Complex64};

use super::settings::power_ratio;
use super::{Noise, Settings};

/// How the gains vary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Gains {
    /// All one.
    Unit,
    /// Rayleigh, and new for every point.
    Independent,
    /// The paths' frequency response, drawn once a frame.
    Multipath,
}

pub(crate) struct CellChannel {
    settings: Settings,
    /// For each path, its phasor on each subcarrier times the root of its share of the power. Fixed echoes with
    /// phases are summed into one.
    paths: Vec<Vec<Complex64>>,
    response: Vec<Complex32>,
    noise: Noise,
}

impl CellChannel {
    /// Points take the subcarriers at `frequencies_hz` in turn.
    pub(crate) fn new(settings: &Settings, frequencies_hz: &[f64], simd: Simd) -> Self {
        let total: f64 = settings.paths.iter().map(|path| power_ratio(path.power_db)).sum();
        let phasors = |path: &super::Path| {
            let amplitude = (power_ratio(path.power_db) / total).sqrt();
            frequencies_hz
                .iter()
                .map(|hz| Complex64::from_polar(amplitude, -TAU * hz * path.delay_s))
                .collect()
        };
        let paths = match settings.cable_km {
            Some(km) => vec![frequencies_hz.iter().map(|&hz| super::cable::gain(km, hz).into()).collect()],
            // A single carrier is one gain, and its receiver knows the phase.
            None if settings.has_fixed_phases() && frequencies_hz.len() == 1 => vec![vec![Complex64::ONE]],
            None if settings.has_fixed_phases() => {
                let mut sum = vec![Complex64::ZERO; frequencies_hz.len()];
                for (path, &phase) in settings.paths.iter().zip(&settings.phases) {
                    let (turn, own): (_, Vec<Complex64>) = (Complex64::cis(phase), phasors(path));
                    sum.iter_mut().zip(own).for_each(|(sum, phasor)| *sum += phasor * turn);
                }
                vec![sum]
            }
            None => settings.paths.iter().map(phasors).collect(),
        };
        Self {
            settings: settings.clone(),
            paths,
            response: vec![Complex32::ZERO; frequencies_hz.len()],
            noise: Noise::new(simd, 0),
        }
    }

    pub(crate) fn gains(&self) -> Gains {
        match &self.settings {
            Settings { paths, .. } if paths.is_empty() => Gains::Unit,
            Settings { fades_every_point: true, fading: true, rician_k_db: None, .. } => Gains::Independent,
            _ => Gains::Multipath,
        }
    }

    /// `gains` is what the receiver is told. It must hold ones at first, and then be left as it is.
    pub(crate) fn pass(
        &mut self,
        points: &mut [Complex32],
        gains: &mut [Complex32],
        snr_db: f64,
        random: &mut Random,
    ) {
        self.noise.reset(random.next_u64());
        match self.gains() {
            Gains::Unit => {}
            Gains::Independent => {
                gains.fill(Complex32::ZERO);
                self.noise.add(gains, 1.0);
            }
            Gains::Multipath => {
                let response = self.draw(random);
                gains.iter_mut().zip(response.iter().cycle()).for_each(|(gain, response)| *gain = *response);
            }
        }
        if self.gains() != Gains::Unit {
            points.iter_mut().zip(&*gains).for_each(|(point, gain)| *point *= gain);
        }
        self.noise.add(points, power_ratio(-snr_db) as f32);
    }

    /// A new gain for each subcarrier, under any profile.
    pub(crate) fn realise(&mut self, random: &mut Random) -> &[Complex32] {
        match self.gains() {
            Gains::Unit => self.response.fill(Complex32::ONE),
            Gains::Independent => {
                self.response.fill(Complex32::ZERO);
                self.noise.reset(random.next_u64());
                self.noise.add(&mut self.response, 1.0);
            }
            Gains::Multipath => return self.draw(random),
        }
        &self.response
    }

    /// A new response, with a gain for each subcarrier.
    pub(super) fn draw(&mut self, random: &mut Random) -> &[Complex32] {
        self.response.fill(Complex32::ZERO);
        for (index, path) in self.paths.iter().enumerate() {
            let scattered = Complex64::new(random.normal(), random.normal()) * 0.5f64.sqrt();
            let gain = match self.settings.rician_k_db.filter(|_| index == 0).map(power_ratio) {
                _ if !self.settings.fading => Complex64::ONE,
                Some(k) => {
                    (scattered + Complex64::from_polar(k.sqrt(), TAU * random.uniform())) / (1.0 + k).sqrt()
                }
                None => scattered,
            };
            for (sum, value) in self.response.iter_mut().zip(path.iter().map(|phasor| phasor * gain)) {
                *sum += Complex32::new(value.re as f32, value.im as f32);
            }
        }
        if !self.settings.fading {
            // Fixed echoes add coherently, so their powers do not give the total.
            let power =
                self.response.iter().map(|gain| gain.norm_sqr()).sum::<f32>() / self.response.len() as f32;
            // A few subchannels can all fall on nulls, and there is then nothing to scale.
            self.response.iter_mut().for_each(|gain| *gain /= power.max(1e-20).sqrt());
        }
        &self.response
    }
}
