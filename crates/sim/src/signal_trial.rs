//! One frame of any waveform at the samples level.

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::frame::{Header, Segment};
use kaskad_phy::stage::Received;
use kaskad_phy::waveform::Waveform;
use kaskad_phy::{Receiver, Transmitter};
use num_complex::Complex32;

use crate::channel::{Channel, ReturnPath};
use crate::trial::{ErrorCount, Outcome, Trial, wrong_bits};
use crate::{Result, Scenario};

/// Idle samples of each transmit antenna before a frame: this many, and up to as many again, so that
/// timing is unknown.
const LEAD_SAMPLES: usize = 160;

/// What a waveform with feedback needs so that its frames are loaded as on a running link.
struct ClosedLoop {
    waveform: Waveform,
    path: ReturnPath,
    simd: Simd,
    sent: Vec<Complex32>,
}

/// A transmitter and a receiver, with a fresh channel for each frame.
pub(crate) struct SignalTrial {
    transmitter: Transmitter,
    channel: Channel,
    receiver: Receiver,
    closed_loop: Option<ClosedLoop>,
    transmit_antennas: usize,
    /// Other users keep to the symbols that start with the stream, and the channel adds its own lead.
    is_on_grid: bool,
    frame_samples: usize,
    /// The energy of a frame over the mean power that the SNR refers to.
    burst_samples: f64,
    silence: Vec<Complex32>,
    payload: Vec<u8>,
    heard: Vec<Complex32>,
}

impl SignalTrial {
    pub(crate) fn new(scenario: &Scenario, simd: Simd) -> Result<Self> {
        let (waveform, parameters) = (scenario.waveform.for_user(0)?, scenario.waveform.parameters());
        let mut tuning = scenario.tuning();
        tuning.looks_out_of_range = false;
        let (mut transmitter, mut burst_samples) =
            (Transmitter::with_simd(&waveform, simd)?, parameters.frame_samples as f64);
        // A message can be shorter than a full frame, and ramps have less than the mean power.
        if waveform.sends_messages() || waveform.is_shaped() {
            let mut burst = Vec::new();
            transmitter.send(&vec![0; parameters.frame_bytes], &mut burst)?;
            let energy: f64 = burst.iter().map(|sample| f64::from(sample.norm_sqr())).sum();
            burst_samples = energy / (parameters.power * parameters.antennas as f64);
        }
        Ok(Self {
            transmitter,
            burst_samples: burst_samples * scenario.channel.sent_over_received(),
            channel: scenario.channel(0, simd),
            receiver: Receiver::with_tuning(&waveform, simd, tuning)?,
            closed_loop: (scenario
                .channel
                .return_path
                .filter(|path| path.warm_up_frames > 0 && path.loss < 1.0))
            .map(|path| ClosedLoop { waveform, path, simd, sent: Vec::new() }),
            transmit_antennas: parameters.antennas,
            is_on_grid: parameters.hoppers.is_some() && scenario.channel.crowd.is_some(),
            frame_samples: parameters.frame_samples,
            silence: vec![
                Complex32::ZERO;
                parameters.antennas * parameters.tail_samples.max(2 * LEAD_SAMPLES)
            ],
            payload: vec![0; parameters.frame_bytes],
            heard: Vec::new(),
        })
    }

    /// If there is a loop, starts a new transmitter and sends it round with frames that are not counted. Gives the
    /// sequence number of the next.
    fn close_loop(&mut self, seed: u64) -> Option<u32> {
        let ClosedLoop { waveform, path, simd, sent } = self.closed_loop.as_mut()?;
        self.transmitter = Transmitter::with_simd(waveform, *simd).expect("it has been built before");
        for _ in 0..path.warm_up_frames {
            sent.clear();
            self.transmitter.send(&self.payload, sent).expect("the payload is that of a full frame");
            self.channel.process(sent, &mut self.heard);
            self.receiver.push(&self.heard);
            self.heard.clear();
            while self.receiver.next_packet().is_some() {}
            let report = self.receiver.take_report().and_then(|report| path.carry(report, seed));
            report.into_iter().for_each(|report| self.transmitter.accept_report(report));
        }
        Some(path.warm_up_frames as u32)
    }
}

impl Trial for SignalTrial {
    fn snr_over_ebn0_db(&self) -> f64 {
        10.0 * (self.payload_bits() as f64 / self.burst_samples).log10()
    }

    fn payload_bits(&self) -> usize {
        8 * self.payload.len()
    }

    fn work_bits(&self) -> usize {
        self.frame_samples * self.closed_loop.as_ref().map_or(1, |closed| closed.path.warm_up_frames + 1)
    }

    fn rate_names(&self) -> &'static [&'static str] {
        &["missed_frames"]
    }

    fn run(&mut self, snr_db: f64, mut random: Random, outcome: &mut Outcome) {
        random.fill(&mut self.payload);
        let (sequence, seed) = (random.next_u64() as u32, random.next_u64());
        self.channel.reset(seed);
        self.channel.set_snr_db(Some(snr_db));
        self.receiver.reset();
        self.heard.clear();
        let lead = &self.silence[..self.transmit_antennas * (LEAD_SAMPLES + random.below(LEAD_SAMPLES))];
        self.channel.process(if self.is_on_grid { &[] } else { lead }, &mut self.heard);
        let sequence = self.close_loop(seed).unwrap_or(sequence);

        let segment =
            Segment { kind: self.transmitter.kind(), transfer: 0, offset: 0, payload: &self.payload };
        let (header, frame) = self.transmitter.send_segment(sequence, segment);
        outcome.bits_per_sample = (self.closed_loop.as_ref()).map(|closed| {
            8.0 * self.payload.len() as f64 / (frame.len() + closed.waveform.parameters().gap_samples) as f64
        });
        for samples in [frame, &self.silence] {
            self.channel.process(samples, &mut self.heard);
        }
        self.receiver.push(&self.heard);
        self.receiver.finish();

        // What was sent only scores the result: a frame under any other header is not this one. A waveform
        // that has no header of its own leaves it blank.
        let is_found = std::iter::from_fn(|| self.receiver.next_header())
            .any(|found| found == header || found == Header::default());
        outcome.rates.clear();
        outcome.rates.push(ErrorCount { errors: u64::from(!is_found), total: 1 });
        if is_found {
            let Received { frame, is_decoded, .. } = self.receiver.decode();
            let is_whole = frame.open().is_some();
            let errors = wrong_bits(&self.payload, frame.payload_bytes());
            (outcome.bits, outcome.is_lost) = (errors, !is_whole || errors.errors > 0);
            (outcome.is_wrong, outcome.is_rejected) =
                (is_whole && errors.errors > 0, is_decoded && !is_whole);
        } else {
            // A guess gets half of the bits right.
            outcome.bits =
                ErrorCount { errors: self.payload_bits() as u64 / 2, total: self.payload_bits() as u64 };
            (outcome.is_lost, outcome.is_wrong, outcome.is_rejected) = (true, false, false);
        }
    }
}
