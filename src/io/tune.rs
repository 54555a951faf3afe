//! Moves a signal between the flowgraph's rate and centre and those of a radio or a recording.

use num_complex::Complex32;

use super::Radio;
use crate::modem::mixer::Mixer;
use crate::modem::resample::Resampler;
use crate::simd::Simd;

/// The mixer works at the radio's rate, where the offset signal fits.
pub(crate) struct Tuner {
    mixer: Option<Mixer>,
    resampler: Option<Resampler>,
    is_receiving: bool,
    mixed: Vec<Complex32>,
}

impl Tuner {
    /// From the radio's samples to the waveform's, or nothing if they are the same.
    pub(crate) fn receiving(radio: &Radio, sample_rate: f64, simd: Simd) -> Option<Self> {
        let (ratio, shift) = mismatch(radio, sample_rate);
        Self::new(1.0 / ratio, -shift, true, simd)
    }

    /// From the waveform's samples to the radio's, or nothing if they are the same.
    pub(crate) fn transmitting(radio: &Radio, sample_rate: f64, simd: Simd) -> Option<Self> {
        let (ratio, shift) = mismatch(radio, sample_rate);
        Self::new(ratio, shift, false, simd)
    }

    fn new(ratio: f64, shift: f64, is_receiving: bool, simd: Simd) -> Option<Self> {
        (ratio != 1.0 || shift != 0.0).then(|| Self {
            mixer: (shift != 0.0).then(|| Mixer::new(simd, shift)),
            resampler: (ratio != 1.0).then(|| Resampler::new(simd, ratio)),
            is_receiving,
            mixed: Vec::new(),
        })
    }

    /// Appends to `output`.
    pub(crate) fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        let mut input = input;
        if let Some(mixer) = self.mixer.as_mut().filter(|_| self.is_receiving) {
            self.mixed.clear();
            self.mixed.extend_from_slice(input);
            mixer.process(&mut self.mixed);
            input = &self.mixed;
        }
        let start = output.len();
        match &mut self.resampler {
            Some(resampler) => resampler.process(input, output),
            None => output.extend_from_slice(input),
        }
        self.mix_outgoing(&mut output[start..]);
    }

    /// Appends what the resampler still holds.
    pub(crate) fn flush(&mut self, output: &mut Vec<Complex32>) {
        let start = output.len();
        if let Some(resampler) = &mut self.resampler {
            resampler.flush(output);
        }
        self.mix_outgoing(&mut output[start..]);
    }

    fn mix_outgoing(&mut self, samples: &mut [Complex32]) {
        if let Some(mixer) = self.mixer.as_mut().filter(|_| !self.is_receiving) {
            mixer.process(samples);
        }
    }
}

/// The radio's true rate over the flowgraph's, and the signal's centre in turns a radio sample.
fn mismatch(radio: &Radio, sample_rate: f64) -> (f64, f64) {
    let error = radio.ppm * 1e-6;
    let true_rate = radio.sample_rate.unwrap_or(sample_rate) * (1.0 + error);
    let tuning_hz = radio.frequency_hz.map_or(0.0, |centre| centre - radio.tuning_offset_hz);
    (true_rate / sample_rate, (radio.tuning_offset_hz - tuning_hz * error) / true_rate)
}
