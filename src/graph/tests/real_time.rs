//! Receivers on several threads, and behind a live source.

use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::Transmitter;
use kaskad_phy::stage::{AnyStage, Detection, Envelope, FrameInfo, SoftBits, Stage};
use num_complex::Complex32;

use super::OPTIONS;
use crate::Result;
use crate::graph::built_in::named_flowgraphs;
use crate::graph::{Config, Job, Options, Received};
use crate::io::{Flow, Notifier, Output, SampleSource};

/// Frames of several lengths, through the flowgraph's own channel.
fn heard(config: &Config, frames: usize) -> Vec<Complex32> {
    let (parameters, mut random) = (config.waveform.parameters(), Random::new(1));
    let (mut transmitter, mut sent) = (Transmitter::new(&config.waveform).unwrap(), Vec::new());
    for frame in 0..frames {
        let mut payload = vec![0; parameters.frame_bytes.div_ceil(1 + frame % 2)];
        random.fill(&mut payload);
        transmitter.send(&payload, &mut sent).unwrap();
    }
    let (mut channel, mut samples) = (config.channel(1, Simd::detect().unwrap()), Vec::new());
    channel.process(&sent, &mut samples);
    channel.flush(&mut samples);
    samples
}

/// A radio whose backlog follows a script, by the share of its samples that has been read.
struct Scripted {
    samples: Vec<Complex32>,
    read: usize,
    backlog: fn(f32) -> f32,
    notifier: Notifier,
}

impl SampleSource for Scripted {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Flow> {
        let count = samples.len().min(self.samples.len() - self.read);
        samples[..count].copy_from_slice(&self.samples[self.read..][..count]);
        self.read += count;
        Ok(if count == 0 { Flow::End } else { Flow::Got(count) })
    }

    fn notifier(&self) -> &Notifier {
        &self.notifier
    }

    fn length(&self) -> Option<u64> {
        None
    }

    fn backlog(&self) -> f32 {
        (self.backlog)(self.read as f32 / self.samples.len() as f32)
    }
}

fn receive(config: &Config, frames: usize, threads: usize, backlog: fn(f32) -> f32) -> Received {
    let source = Scripted { samples: heard(config, frames), read: 0, backlog, notifier: Notifier::default() };
    let (options, outputs) = (Options { threads, ..OPTIONS }, vec![Output::from_writer(std::io::sink())]);
    let job = Job::receive(config, options, Box::new(source), outputs, None, 0.0).unwrap();
    Received::new(config, &job.run(|_| true).unwrap(), None)
}

fn clean() -> Config {
    Config::load("ofdm", &["channel.profile=awgn", "channel.snr_db=20"]).unwrap()
}

/// Notes the order of its frames. If it is memoryless, it holds the first until another instance has had a later one.
#[derive(Clone)]
struct Witness {
    is_memoryless: bool,
    seen: Arc<(Mutex<Vec<u32>>, Condvar)>,
}

impl Stage for Witness {
    type Input = SoftBits;
    type Output = SoftBits;

    fn name(&self) -> &'static str {
        if self.is_memoryless { "overtaken" } else { "ordered" }
    }

    fn is_memoryless(&self) -> bool {
        self.is_memoryless
    }

    fn process(&mut self, input: &mut SoftBits, output: &mut SoftBits, info: &mut FrameInfo) {
        std::mem::swap(input, output);
        let is_held = self.is_memoryless && info.header.sequence == 0;
        let (seen, changed) = (self.seen.0.lock().unwrap(), &self.seen.1);
        let waited =
            changed.wait_timeout_while(seen, Duration::from_secs(20), |seen| is_held && seen.is_empty());
        waited.unwrap().0.push(info.header.sequence);
        changed.notify_all();
    }
}

#[test]
fn frames_overtake_each_other_in_a_memoryless_stage_and_leave_it_in_order() {
    let mut config = clean();
    let witnesses = [true, false].map(|is_memoryless| Witness { is_memoryless, seen: Arc::default() });
    for witness in witnesses.clone() {
        config.waveform = config.waveform.insert_before("decode", move |_| witness.clone()).unwrap();
    }
    assert_eq!(receive(&config, 30, 3, |_| 0.0).frames_good, 30);
    let [overtaken, ordered] = witnesses.map(|witness| witness.seen.0.lock().unwrap().clone());
    assert!(overtaken.len() == 30 && overtaken[0] != 0, "{overtaken:?}");
    assert_eq!(ordered, Vec::from_iter(0..30));
}

#[test]
fn a_memoryless_stage_gives_the_same_whatever_it_has_had_before() {
    let simd = Simd::detect().unwrap();
    let is_waveform_or_chain = |name: &str| !name.contains('/') || name.starts_with("chains/");
    for (name, _) in named_flowgraphs().into_iter().filter(|(name, _)| is_waveform_or_chain(name)) {
        let config = Config::load(name, &[]).unwrap();
        let samples = heard(&config, 3);
        let decode = |is_renewed: bool| {
            let (mut finder, mut stages) =
                config.waveform.receive_stages(simd, config.scenario().tuning()).unwrap();
            let (mut envelope, mut frames) = (Envelope::default(), Vec::new());
            assert!(stages.iter().any(AnyStage::is_memoryless), "{name}");
            for chunk in samples.chunks(8192).map(Some).chain([None]) {
                match chunk {
                    Some(chunk) => finder.push(chunk),
                    None => finder.finish(),
                }
                while let Some(detection) = finder.next(&mut envelope, |_| {}) {
                    if detection != Detection::Frame {
                        continue;
                    }
                    AnyStage::run_all(&mut stages, &mut envelope);
                    let received = envelope.received("the test").unwrap();
                    frames.push((received.frame.body.clone(), format!("{:?}", received.info.quality)));
                    if is_renewed {
                        envelope = Envelope::default();
                        let pairs = stages.iter_mut().zip(config.waveform.decoding_stages(simd));
                        pairs.filter(|(old, _)| old.is_memoryless()).for_each(|(old, new)| *old = new);
                    }
                }
            }
            frames
        };
        let frames = decode(false);
        assert!(frames.len() >= 2 && frames == decode(true), "{name}: {} frames", frames.len());
    }
}

#[test]
fn a_receiver_that_is_behind_hurries_before_it_sheds_frames_and_counts_both() {
    let hurried = receive(&clean(), 60, 1, |read| if read < 0.5 { 0.5 } else { 0.0 });
    assert!(hurried.frames_hurried.abs_diff(30) < 10, "{hurried:?}");
    assert_eq!((hurried.frames_good, hurried.frames_shed, hurried.frames_lost), (60, 0, 0));

    let shed = receive(&clean(), 60, 1, |read| if (0.3..0.8).contains(&read) { 1.0 } else { 0.0 });
    assert!(shed.frames_shed.abs_diff(30) < 10 && shed.headers_good == 60, "{shed:?}");
    assert_eq!((shed.frames_good + shed.frames_shed, shed.frames_lost), (60, shed.frames_shed));
    assert!(shed.diagnosis == Some("overload") && shed.advice[0].contains("--threads"), "{shed:?}");
}
