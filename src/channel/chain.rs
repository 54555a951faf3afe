//! The stages of the channel in order: multipath, clock offset, carrier offset, phase noise, noise
//! and the front end. A stage that is switched off is not built.

use num_complex::Complex32;

use super::fading::Fading;
use super::front_end::{self, Fault};
use super::noise::Noise;
use super::phase_noise::PhaseNoise;
use super::settings::{Settings, power_ratio};
use crate::modem::mixer::Mixer;
use crate::modem::resample::Resampler;
use crate::random::Random;
use crate::simd::Simd;

/// Samples taken through all the stages at a time, few enough to stay in the cache.
const BLOCK: usize = 1024;

/// A simulated channel between two antennas. How the stream is cut changes no bit.
#[derive(Clone, Debug)]
pub struct Channel {
    simd: Simd,
    multipath: Option<Fading>,
    /// The output of the multipath, on its way to the clock.
    faded: Vec<Complex32>,
    clock: Option<Resampler>,
    clock_ratio: f64,
    carrier: Option<Mixer>,
    phase_noise: Option<PhaseNoise>,
    noise: Noise,
    signal_power: f64,
    noise_power: Option<f32>,
    faults: Vec<Fault>,
}

impl Channel {
    pub(crate) fn new(settings: &Settings, sample_rate: f64, seed: u64, simd: Simd) -> Self {
        let clock_ratio = 1.0 / (1.0 + settings.clock_offset_ppm / 1e6);
        let mut channel = Self {
            simd,
            multipath: (!settings.paths.is_empty()).then(|| Fading::new(settings, sample_rate, seed, simd)),
            faded: Vec::new(),
            clock: (clock_ratio != 1.0).then(|| Resampler::new(simd, clock_ratio)),
            clock_ratio,
            carrier: (settings.carrier_offset_hz != 0.0)
                .then(|| Mixer::new(simd, settings.carrier_offset_hz / sample_rate)),
            phase_noise: (settings.phase_noise_hz > 0.0)
                .then(|| PhaseNoise::new(simd, settings.phase_noise_hz / sample_rate)),
            noise: Noise::new(simd, seed),
            signal_power: settings.signal_power,
            noise_power: None,
            faults: front_end::faults(settings),
        };
        channel.set_snr_db(settings.snr_db);
        channel.reset(seed);
        channel
    }

    /// Starts a new stream through the realisation of this seed, dropping anything held back.
    pub fn reset(&mut self, seed: u64) {
        // Each stage has its own seed, so that switching one on leaves the others' draws alone.
        let mut seeds = Random::derive(&[seed]);
        let [multipath_seed, phase_seed, noise_seed] = [(); 3].map(|()| seeds.next_u64());
        if let Some(multipath) = &mut self.multipath {
            multipath.reset(multipath_seed);
        }
        if let Some(clock) = &mut self.clock {
            clock.reset(self.clock_ratio);
        }
        if let Some(carrier) = &mut self.carrier {
            carrier.reset();
        }
        if let Some(phase_noise) = &mut self.phase_noise {
            phase_noise.reset(phase_seed);
        }
        self.noise.reset(noise_seed);
    }

    /// Sets the signal's power within frames over the noise power in the whole sampled band, or
    /// switches the noise off.
    pub fn set_snr_db(&mut self, snr_db: Option<f64>) {
        self.noise_power = snr_db.map(|db| (self.signal_power / power_ratio(db)) as f32);
    }

    /// Appends the output so far. The filters add no delay, but hold back up to 48 samples.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        for block in input.chunks(BLOCK) {
            let start = output.len();
            match (&mut self.multipath, &mut self.clock) {
                (None, None) => output.extend_from_slice(block),
                (Some(multipath), None) => multipath.process(block, output),
                (None, Some(clock)) => clock.process(block, output),
                (Some(multipath), Some(clock)) => {
                    self.faded.clear();
                    multipath.process(block, &mut self.faded);
                    clock.process(&self.faded, output);
                }
            }
            self.receive(&mut output[start..]);
        }
    }

    /// Ends the stream: appends what was held back and the last echoes.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        let start = output.len();
        self.faded.clear();
        if let Some(multipath) = &mut self.multipath {
            multipath.flush(&mut self.faded);
        }
        if let Some(clock) = &mut self.clock {
            clock.process(&self.faded, output);
            clock.flush(output);
        } else {
            output.extend_from_slice(&self.faded);
        }
        self.receive(&mut output[start..]);
    }

    /// The stages that turn one sample into one sample.
    fn receive(&mut self, samples: &mut [Complex32]) {
        if let Some(carrier) = &mut self.carrier {
            carrier.process(samples);
        }
        if let Some(phase_noise) = &mut self.phase_noise {
            phase_noise.process(samples);
        }
        if let Some(power) = self.noise_power {
            self.noise.add(samples, power);
        }
        for &fault in &self.faults {
            front_end::apply(self.simd, fault, samples);
        }
    }
}
