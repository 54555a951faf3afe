//! The jammers as real signals. They have oscillators of their own, so the link's offsets leave them alone.

use std::f32::consts::{PI, TAU};

use kaskad_dsp::modem::fft::Fft;
use kaskad_dsp::modem::mixer::Mixer;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::Noise;
use super::jammers::{Band, Jammers};
use super::spool::Spool;

/// Samples made at a time. A band's noise is a sum of overlapping stretches twice as long, each under a
/// sine window, which keeps its power even and its skirts steep.
const STEP: usize = 2048;

#[derive(Clone, Debug)]
pub(super) struct Jamming {
    jammers: Jammers,
    signal_power: f64,
    /// Each tone, and its first sample.
    tones: Vec<(Mixer, Complex32)>,
    noise: Noise,
    inverse: Fft,
    window: Vec<f32>,
    scratch: Vec<Complex32>,
    /// The later half of the band's last stretch. It is empty at the start.
    overlap: Vec<Complex32>,
    /// Samples since an instant that the seed picks.
    time: u64,
    spool: Spool,
}

impl Jamming {
    /// Call [`reset`](Self::reset) before use.
    pub(super) fn new(jammers: &Jammers, signal_power: f64, simd: Simd) -> Self {
        let frequencies = jammers.tones.iter().flat_map(|tones| &tones.frequencies);
        Self {
            jammers: jammers.clone(),
            signal_power,
            tones: frequencies.map(|&frequency| (Mixer::new(simd, frequency), Complex32::ZERO)).collect(),
            noise: Noise::new(simd, 0),
            inverse: Fft::inverse(simd, 2 * STEP),
            window: (0..2 * STEP).map(|n| (PI * (n as f32 + 0.5) / (2 * STEP) as f32).sin()).collect(),
            scratch: vec![Complex32::ZERO; 2 * STEP],
            overlap: Vec::new(),
            time: 0,
            spool: Spool::default(),
        }
    }

    pub(super) fn reset(&mut self, seed: u64) {
        let mut random = Random::new(seed);
        let power = self.jammers.tones.as_ref().map_or(0.0, |tones| tones.power / self.tones.len() as f64);
        for (mixer, first) in &mut self.tones {
            mixer.reset();
            *first = Complex32::from_polar(
                (power * self.signal_power).sqrt() as f32,
                TAU * random.uniform() as f32,
            );
        }
        self.noise.reset(random.next_u64());
        self.time = random.below(1 << 30) as u64;
        self.overlap.clear();
        self.spool.restart(0);
    }

    pub(super) fn add_to(&mut self, samples: &mut [Complex32]) {
        let mut spool = std::mem::take(&mut self.spool);
        spool.add_to(samples, |block| self.make(block));
        self.spool = spool;
    }

    fn make(&mut self, block: &mut Vec<Complex32>) {
        block.clear();
        block.resize(STEP, Complex32::ZERO);
        if let Some(band) = self.jammers.band {
            if self.overlap.is_empty() {
                self.overlap.resize(STEP, Complex32::ZERO);
                self.write_band(band, block);
            }
            self.write_band(band, block);
        }
        for (mixer, first) in &mut self.tones {
            let tone = &mut self.scratch[..STEP];
            tone.fill(*first);
            mixer.process(tone);
            block.iter_mut().zip(tone).for_each(|(sum, more)| *sum += *more);
        }
        if let Some(pulses) = self.jammers.pulses {
            let mut at = 0;
            while at < STEP {
                let phase = ((self.time + at as u64) % pulses.period as u64) as usize;
                let end = (at + pulses.length.saturating_sub(phase)).min(STEP);
                self.noise.add(&mut block[at..end], (pulses.power * self.signal_power) as f32);
                at += pulses.period - phase;
            }
        }
        if let Some(recording) = &self.jammers.recording {
            let (samples, gain) = (&recording.samples, (recording.power * self.signal_power).sqrt() as f32);
            let first = (self.time % samples.len() as u64) as usize;
            let looped = samples[first..].iter().chain(samples.iter().cycle());
            block.iter_mut().zip(looped).for_each(|(sum, more)| *sum += more * gain);
        }
        self.time += STEP as u64;
    }

    fn write_band(&mut self, band: Band, block: &mut [Complex32]) {
        let size = self.scratch.len() as f64;
        let bins = (band.fraction * size).round();
        self.scratch.fill(Complex32::ZERO);
        self.noise.add(&mut self.scratch[..bins as usize], (band.power * self.signal_power / bins) as f32);
        self.scratch.rotate_right((band.centre * size - bins / 2.0).round().rem_euclid(size) as usize);
        self.inverse.process(&mut self.scratch);
        self.scratch.iter_mut().zip(&self.window).for_each(|(sample, weight)| *sample *= weight);
        for (sum, (old, new)) in block.iter_mut().zip(self.overlap.iter().zip(&self.scratch)) {
            *sum = old + new;
        }
        self.overlap.copy_from_slice(&self.scratch[STEP..]);
    }
}
