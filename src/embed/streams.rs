//! What `tx`, `channel` and `rx` do to raw samples, without a runtime.

use kaskad_dsp::modem::level::Level;
use kaskad_dsp::simd::Simd;
use kaskad_sim::channel::Channel;
use num_complex::Complex32;

use crate::graph::Config;
use crate::io::{Radio, Tuner};
use crate::{Receiver, Result, Transmitter};

/// The samples that go through a channel's stages at a time.
const PIECE: usize = 1 << 14;

/// A receiver for samples at the radio's rate and centre. They may have come as bytes, so they can slip.
pub fn receiver(config: &Config, user: usize, simd: Simd) -> Result<Receiver> {
    Receiver::with_tuning(
        &config.waveform.for_user(user)?,
        simd,
        config.radio.tuning(config.sample_rate, true),
    )
}

/// Appends what the tuner makes of `input`, and all that it still holds if that `is_last`.
fn tune(tuner: &mut Option<Tuner>, input: &[Complex32], is_last: bool, output: &mut Vec<Complex32>) {
    let Some(tuner) = tuner else { return output.extend_from_slice(input) };
    input.chunks(tuner.piece()).for_each(|piece| tuner.process(piece, output));
    if is_last {
        tuner.flush(output);
        tuner.restart(tuner.placement().centre);
    }
}

impl Config {
    /// The same flowgraph with a changed waveform.
    #[doc(hidden)]
    pub fn with_waveform(&self, waveform: crate::waveform::Waveform) -> Self {
        let mut config = self.clone();
        config.waveform = waveform;
        config
    }

    /// The rate of the samples that a radio sends and receives.
    #[doc(hidden)]
    pub fn radio_sample_rate(&self) -> f64 {
        self.radio.sample_rate.unwrap_or(self.sample_rate)
    }

    /// The `[radio]` keys that place the signal among those samples, with their values.
    #[doc(hidden)]
    pub fn radio_tuning(&self) -> Vec<(&'static str, f64)> {
        let Radio { sample_rate, tuning_offset_hz, ppm, search_hz, frequency_hz, .. } = self.radio;
        let keys = [
            ("radio.sample_rate", sample_rate),
            ("radio.frequency_hz", frequency_hz),
            ("radio.tuning_offset_hz", Some(tuning_offset_hz).filter(|&hz| hz != 0.0)),
            ("radio.ppm", Some(ppm).filter(|&ppm| ppm != 0.0)),
            ("radio.search_hz", search_hz),
        ];
        keys.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
    }

    /// Has the channel work in a wider band if its offset needs one, or if the sink has one to offer. Gives the rate
    /// that it has had to give the sink.
    pub(crate) fn fit_band(&mut self, sink_radio: &mut Radio) -> Option<f64> {
        let (channel, sample_rate) = (&mut self.channel, self.sample_rate);
        let tolerance_hz = self.waveform.parameters().max_carrier_offset * sample_rate;
        let strays = channel.carrier_offset_hz.abs() > tolerance_hz || channel.carrier_drift_hz_per_s != 0.0;
        if strays && sink_radio.sample_rate.is_some_and(|rate| rate > sample_rate) {
            channel.widen(sample_rate, 0.0);
        } else if channel.carrier_offset_hz.abs() <= sample_rate / 2.0 && sink_radio.sample_rate.is_none() {
            channel.oversampling = 1;
        }
        (channel.oversampling > 1 && sink_radio.sample_rate.is_none())
            .then(|| *sink_radio.sample_rate.insert(channel.oversampling as f64 * sample_rate))
    }
}

/// A transmitter whose samples are at the radio's rate and centre.
pub struct Sender {
    pub transmitter: Transmitter,
    tuner: Option<Tuner>,
    simd: Simd,
}

impl Sender {
    pub fn new(config: &Config, simd: Simd) -> Result<Self> {
        let transmitter = Transmitter::with_simd(&config.waveform, simd)?;
        Ok(Self { transmitter, tuner: config.radio.tuner_out(&config.sent_signal(simd)), simd })
    }

    /// The samples that `make` has the transmitter append, as one burst.
    pub fn burst(
        &mut self,
        make: impl FnOnce(&mut Transmitter, &mut Vec<Complex32>) -> Result<()>,
    ) -> Result<Vec<Complex32>> {
        let (mut samples, mut tuned) = (Vec::new(), Vec::new());
        make(&mut self.transmitter, &mut samples)?;
        if self.tuner.is_none() {
            return Ok(samples);
        }
        tune(&mut self.tuner, &samples, true, &mut tuned);
        // Resampling can pass full scale again.
        Level::default().limit(self.simd, &mut tuned);
        Ok(tuned)
    }
}

/// The simulated channel between two radios of one flowgraph.
pub struct Relay {
    pub channel: Channel,
    /// The output's, which is the radio's unless the carrier offset needs a wider band.
    pub sample_rate: f64,
    tuners: [Option<Tuner>; 2],
    simd: Simd,
}

impl Relay {
    pub fn new(config: &Config, seed: u64, simd: Simd) -> Self {
        let (mut config, mut sink_radio) = (config.clone(), config.radio.clone());
        config.fit_band(&mut sink_radio);
        Self {
            channel: config.channel(seed, simd),
            sample_rate: sink_radio.sample_rate.unwrap_or(config.sample_rate),
            tuners: [
                config.radio.tuner_in(&config.sent_signal(simd)),
                sink_radio.tuner_out(&config.simulated_signal(simd)),
            ],
            simd,
        }
    }

    /// The output so far, and the last echoes if the input `is_last`. NaN and infinite samples are read as zero.
    pub fn process(&mut self, input: &[Complex32], is_last: bool) -> Vec<Complex32> {
        let mut output = Vec::with_capacity(input.len() + PIECE);
        let [mut clean, mut sent, mut heard] = [(); 3].map(|()| Vec::new());
        let pieces = input.chunks(PIECE).map(|piece| (piece, false));
        for (piece, is_last) in pieces.chain(is_last.then_some((&[][..], true))) {
            piece.clone_into(&mut clean);
            Level::default().inspect(self.simd, &mut clean);
            tune(&mut self.tuners[0], &clean, is_last, &mut sent);
            self.channel.process(&sent, &mut heard);
            if is_last {
                self.channel.flush(&mut heard);
            }
            tune(&mut self.tuners[1], &heard, is_last, &mut output);
            sent.clear();
            heard.clear();
        }
        output
    }

    /// Starts a new stream through the realisation of this seed, dropping anything held back.
    pub fn reset(&mut self, seed: u64) {
        self.channel.reset(seed);
        self.tuners.iter_mut().flatten().for_each(|tuner| tuner.restart(tuner.placement().centre));
    }
}
