//! Every graph with two transmit antennas and one receive antenna.

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::stage::{FrameInfo, ReceiveChain, Samples, Stage, TransmitChain};
use kaskad_phy::waveform::{AirInterface, Parameters, Waveform};

use super::OPTIONS;
use crate::blocks::Load;
use crate::graph::{ChannelReport, Config, Job, Received, Sent};
use crate::io::{Endpoint, Input, Origin, Output};

/// A one-antenna waveform, sent from the second of two antennas while the first is silent.
#[derive(Clone, Debug)]
struct SecondOfTwo(Waveform);

impl AirInterface for SecondOfTwo {
    fn parameters(&self) -> Parameters {
        let mut parameters = self.0.parameters();
        (parameters.antennas, parameters.receive_antennas) = (2, Some(1));
        parameters
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        self.0.interface().transmit_chain(simd).then(Spread)
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        self.0.interface().receive_chain(simd)
    }
}

struct Spread;

impl Stage for Spread {
    type Input = Samples;
    type Output = Samples;

    fn name(&self) -> &'static str {
        "spread"
    }

    fn process(&mut self, input: &mut Samples, output: &mut Samples, _: &mut FrameInfo) {
        output.clear();
        output.extend(input.iter().flat_map(|&sample| [0.0.into(), sample]));
    }
}

fn config() -> Config {
    let settings = ["channel.profile=awgn", "channel.snr_db=25", "radio.sample_rate=3M"];
    let mut config = Config::load("ofdm", &settings).unwrap();
    config.waveform = Waveform::new(SecondOfTwo(config.waveform.clone())).unwrap();
    config.channel.antennas = 2;
    config
}

fn input() -> Input {
    let mut bytes = vec![0; 5000];
    Random::new(1).fill(&mut bytes);
    Input::from_bytes(bytes)
}

fn output() -> Vec<Output> {
    vec![Output::from_writer(std::io::sink())]
}

#[test]
fn a_loopback_counts_the_samples_of_one_antenna_at_both_ends() {
    let config = config();
    let status = Job::loopback(&config, OPTIONS, vec![input()], output()).unwrap().run(|_| true).unwrap();
    let (sent, received) = (Sent::new(&config, &status, false), Received::new(&config, &status, None));
    assert!(received.complete && received.samples.abs_diff(sent.samples) < 50, "{sent:?} {received:?}");
    // The antenna that sends gives half of the power that the SNR refers to.
    assert!((received.snr_db.unwrap() - 22.0).abs() < 1.5, "{received:?}");
}

#[test]
fn the_channel_makes_a_recording_of_two_antennas_into_one_of_one() {
    let (config, folder) = (config(), tempfile::tempdir().unwrap());
    let signals = [config.sent_signal(OPTIONS.simd), config.received_signal(OPTIONS.simd)];
    let paths = ["sent.sigmf-meta", "heard.wav"].map(|name| folder.path().join(name));
    let sink = |end: usize| {
        Endpoint::writing(&paths[end], None).unwrap().sink(&mut config.radio.clone(), &signals[end]).unwrap()
    };
    let source = |end: usize| {
        let origin = Origin::new(&paths[end], None).unwrap();
        assert_eq!(origin.antennas(), Some(2 - end));
        origin.source(&mut config.radio.clone(), &signals[end]).unwrap()
    };
    let run = |job: crate::Result<Job>| job.unwrap().run(|_| true).unwrap();

    let status = run(Job::transmit(&config, OPTIONS, vec![Load::Input(input())], (sink(0), false)));
    let sent = Sent::new(&config, &status, false);
    let relayed =
        ChannelReport::new(&config, &run(Job::relay(&config, OPTIONS, source(0), sink(1), &config.radio)));
    assert!(
        relayed.samples == sent.samples && relayed.samples_written.abs_diff(sent.samples) < 100,
        "{relayed:?}"
    );
    let status = run(Job::receive(&config, OPTIONS, source(1), output(), None, 0.0));
    let received = Received::new(&config, &status, None);
    assert!(received.complete && received.samples == relayed.samples_written, "{received:?}");
}
