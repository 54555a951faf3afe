//! Signals of every waveform, and what a receiver makes of them.

use std::f64::consts::TAU;

use kaskad_dsp::modem::tuner::{Placement, Tuner};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::front_end::{Findings, Tuning};
use kaskad_phy::waveform::Parameters;
use kaskad_phy::{Complex32, Packet, Receiver, ReceiverCounts, Transmitter};
use kaskad_sim::Scenario;

/// Each waveform, and a chain on each carrier that none of them has.
pub fn waveforms() -> Vec<Vec<String>> {
    let kinds = kaskad_phy::waveform::registered()
        .into_iter()
        .map(|kind| vec![format!("waveform.kind={}", kind.name())]);
    kinds
        .chain([["waveform.kind=chain", "waveform.carrier=hopped-ofdm"].map(String::from).to_vec()])
        .collect()
}

pub fn simd() -> Simd {
    Simd::detect().unwrap()
}

pub struct Link {
    pub name: String,
    pub scenario: Scenario,
    pub parameters: Parameters,
    pub payloads: Vec<Vec<u8>>,
    /// The channel's output.
    pub samples: Vec<Complex32>,
    pub tuning: Tuning,
}

pub struct Heard {
    pub packets: Vec<Packet>,
    pub counts: ReceiverCounts,
    pub findings: Findings,
}

impl Link {
    pub fn new(waveform: &[String], settings: &[&str], frames: usize) -> Self {
        Self::seeded(waveform, settings, frames, 0, 1)
    }

    /// `silence` comes before each frame.
    pub fn seeded(waveform: &[String], settings: &[&str], frames: usize, silence: usize, seed: u64) -> Self {
        let settings = Vec::from_iter(waveform.iter().map(String::as_str).chain(settings.iter().copied()));
        let scenario = Scenario::parse("version = 2", &settings).unwrap();
        let (parameters, mut random) = (scenario.waveform().parameters(), Random::new(seed));
        let (mut transmitter, mut sent) = (Transmitter::new(scenario.waveform()).unwrap(), Vec::new());
        let mut payloads = vec![vec![0; parameters.frame_bytes]; frames];
        for payload in &mut payloads {
            random.fill(payload);
            sent.resize(sent.len() + silence * parameters.antennas, Complex32::ZERO);
            transmitter.send(payload, &mut sent).unwrap();
        }
        sent.resize(sent.len() + parameters.tail_samples * parameters.antennas, Complex32::ZERO);
        let (mut channel, mut samples, mut tuning) =
            (scenario.channel(seed, simd()), Vec::new(), Tuning::default());
        channel.process(&sent, &mut samples);
        channel.flush(&mut samples);
        tuning.rate_ratio = channel.oversampling() as f64;
        Self { name: settings.join(" "), scenario, parameters, payloads, samples, tuning }
    }

    pub fn antennas(&self) -> usize {
        self.parameters.antennas_at_receiver()
    }

    /// Moves the stream into one that is `ratio` times as wide, at `centre` cycles per sample of the waveform.
    pub fn place(&mut self, ratio: f64, centre: f64) {
        let placement = Placement { ratio, centre: centre / self.tuning.rate_ratio, is_mirrored: false };
        let (mut tuner, narrow) =
            (Tuner::up(simd(), self.antennas(), placement), std::mem::take(&mut self.samples));
        tuner.process(&narrow, &mut self.samples);
        tuner.flush(&mut self.samples);
        (self.tuning.rate_ratio, self.tuning.offset) = (ratio * self.tuning.rate_ratio, centre);
    }

    /// Fills the whole stream with noise that has this SNR in a band as wide as the waveform's rate.
    pub fn add_noise(&mut self, snr_db: f64) {
        let deviation =
            (self.parameters.power * self.tuning.rate_ratio / 2.0 / 10f64.powf(snr_db / 10.0)).sqrt();
        let mut random = Random::new(self.samples.len() as u64);
        for sample in &mut self.samples {
            *sample += Complex32::new(random.normal() as f32, random.normal() as f32) * deviation as f32;
        }
    }

    pub fn swap_iq(&mut self) {
        self.samples.iter_mut().for_each(|sample| *sample = Complex32::new(sample.im, sample.re));
    }

    /// Loses the I of this sample.
    pub fn slip(&mut self, at: usize) {
        let mut parts = Vec::from_iter(self.samples.iter().flat_map(|sample| [sample.re, sample.im]));
        parts.remove(2 * at);
        self.samples = parts.as_chunks().0.iter().map(|&[re, im]| Complex32::new(re, im)).collect();
    }

    /// Adds a carrier in the instants that `is_on` picks. Its frequency is in cycles per sample of the waveform.
    pub fn add_carrier(&mut self, frequency: f64, over_signal_db: f64, is_on: impl Fn(usize) -> bool) {
        let amplitude = (self.parameters.power * 10f64.powf(over_signal_db / 10.0)).sqrt() as f32;
        let (antennas, step) = (self.antennas(), frequency / self.tuning.rate_ratio);
        for (at, instant) in self.samples.chunks_mut(antennas).enumerate().filter(|&(at, _)| is_on(at)) {
            let carrier = Complex32::from_polar(amplitude, (TAU * (step * at as f64).fract()) as f32);
            instant.iter_mut().for_each(|sample| *sample += carrier);
        }
    }

    pub fn hear(&self) -> Heard {
        self.hear_in_pieces(50_000)
    }

    pub fn hear_in_pieces(&self, piece: usize) -> Heard {
        let mut receiver = Receiver::with_tuning(self.scenario.waveform(), simd(), self.tuning).unwrap();
        let mut packets = Vec::new();
        for piece in self.samples.chunks(piece) {
            receiver.push(piece);
            packets.extend(std::iter::from_fn(|| receiver.next_packet()));
        }
        receiver.finish();
        packets.extend(std::iter::from_fn(|| receiver.next_packet()));
        Heard { packets, counts: receiver.counts().clone(), findings: receiver.findings() }
    }

    /// The frames that arrived, by their places among those sent.
    pub fn arrived(&self, heard: &Heard) -> Vec<usize> {
        let place = |packet: &Packet| self.payloads.iter().position(|sent| sent == packet.payload()).unwrap();
        heard.packets.iter().map(place).collect()
    }

    /// Checks that every frame arrives, once and in order.
    #[track_caller]
    pub fn hear_whole(&self) -> Heard {
        let heard = self.hear();
        let (arrived, all) = (self.arrived(&heard), Vec::from_iter(0..self.payloads.len()));
        assert_eq!(
            arrived, all,
            "{}, {:?}: {:?}, {:?}",
            self.name, self.tuning, heard.counts, heard.findings
        );
        assert_eq!(heard.counts.headers_good, all.len() as u64, "{}", self.name);
        heard
    }
}

impl Heard {
    /// As a report gives it: by the mean of the noise.
    pub fn snr_db(&self) -> f64 {
        let noise: f64 = self.packets.iter().map(|packet| 1.0 / packet.quality().snr).sum();
        -10.0 * (noise / self.packets.len() as f64).log10()
    }
}
