//! One frame through a link and back, as a sweep counts it.

use kaskad_dsp::modem::level::Level;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::{Burst, Design, Detection, Detector, Stage};
use crate::channel::{self, Channel};
use crate::frame::{Header, Kind, Segment};

/// Idle samples of each antenna before a frame: this many, and up to as many again, so that timing
/// is unknown.
const LEAD_SAMPLES: usize = 160;

/// `errors` among `total`, within one frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Share {
    pub(crate) errors: u64,
    pub(crate) total: u64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Outcome {
    pub(crate) is_lost: bool,
    /// The decoder claimed success, and was wrong.
    pub(crate) is_wrong: bool,
    /// Of the payload.
    pub(crate) bits: Share,
    /// The waveform's own rates, as [`Trial::rate_names`] lists them.
    pub(crate) rates: Vec<Share>,
}

/// Error rates by a closed form.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Theory {
    pub(crate) fer: Option<f64>,
    pub(crate) ber: Option<f64>,
}

/// A whole link. What it makes of a frame depends on the SNR and the random numbers alone.
pub(crate) trait Trial: Send {
    /// The SNR less Eb/N0, with every overhead charged to the payload.
    fn snr_over_ebn0_db(&self) -> f64;
    fn payload_bits(&self) -> usize;
    fn rate_names(&self) -> &'static [&'static str];
    fn run(&mut self, snr_db: f64, random: Random, outcome: &mut Outcome);

    /// The cost of a frame, as the payload bits of an ordinary link that would take as long.
    fn work_bits(&self) -> usize {
        self.payload_bits()
    }

    fn theory(&self, _snr_db: f64) -> Theory {
        Theory::default()
    }
}

pub(super) fn wrong_bits(sent: &[u8], got: &[u8]) -> Share {
    let errors = sent.iter().zip(got).map(|(sent, got)| u64::from((sent ^ got).count_ones())).sum();
    Share { errors, total: 8 * sent.len() as u64 }
}

/// Any waveform at the samples level: its own stages, with a fresh channel for each frame.
pub(super) struct SignalTrial {
    transmit: Vec<Box<dyn Stage>>,
    channel: Channel,
    detector: Box<dyn Detector>,
    receive: Vec<Box<dyn Stage>>,
    simd: Simd,
    antennas: usize,
    /// Other users keep to the symbols that start with the stream, and the channel adds its own lead.
    is_on_grid: bool,
    frame_samples: usize,
    silence: Vec<Complex32>,
    payload: Vec<u8>,
    sent: Burst,
    heard: Vec<Complex32>,
    found: Burst,
}

impl SignalTrial {
    pub(super) fn new(
        design: &dyn Design,
        channel: &channel::Settings,
        sample_rate: f64,
        simd: Simd,
    ) -> Self {
        let parameters = design.parameters();
        Self {
            transmit: design.transmit_stages(simd),
            channel: Channel::new(channel, sample_rate, 0, simd),
            detector: design.detector(simd),
            receive: design.receive_stages(simd),
            simd,
            antennas: parameters.antennas,
            is_on_grid: parameters.hoppers.is_some() && channel.crowd.is_some(),
            frame_samples: parameters.frame_samples,
            silence: vec![
                Complex32::ZERO;
                parameters.antennas * parameters.tail_samples.max(2 * LEAD_SAMPLES)
            ],
            payload: vec![0; parameters.frame_bytes],
            sent: Burst::default(),
            heard: Vec::new(),
            found: Burst::default(),
        }
    }
}

impl Trial for SignalTrial {
    fn snr_over_ebn0_db(&self) -> f64 {
        10.0 * (self.payload_bits() as f64 / self.frame_samples as f64).log10()
    }

    fn payload_bits(&self) -> usize {
        8 * self.payload.len()
    }

    fn work_bits(&self) -> usize {
        self.frame_samples
    }

    fn rate_names(&self) -> &'static [&'static str] {
        &["missed_frames"]
    }

    fn run(&mut self, snr_db: f64, mut random: Random, outcome: &mut Outcome) {
        random.fill(&mut self.payload);
        let packet = Segment { kind: Kind::Data, transfer: 0, offset: 0, payload: &self.payload };
        self.sent.frame.seal(random.next_u64() as u32, packet);
        self.transmit.iter_mut().for_each(|stage| stage.process(&mut self.sent));
        Level::default().limit(self.simd, &mut self.sent.samples);

        self.channel.reset(random.next_u64());
        self.channel.set_snr_db(Some(snr_db));
        self.heard.clear();
        let lead = &self.silence[..self.antennas * (LEAD_SAMPLES + random.below(LEAD_SAMPLES))];
        for samples in [if self.is_on_grid { &[] } else { lead }, &self.sent.samples, &self.silence] {
            self.channel.process(samples, &mut self.heard);
        }
        self.detector.reset();
        self.detector.push(&self.heard);
        self.detector.finish();

        // What was sent only scores the result: a frame under any other header is not this one. A waveform
        // that has no header of its own leaves it blank.
        let mut is_found = false;
        while !is_found && let Some(heard) = self.detector.next(&mut self.found) {
            is_found = heard == Detection::Frame
                && [self.sent.frame.header, self.sent.outer_header, Header::default()]
                    .contains(&self.found.frame.header);
        }
        outcome.rates.clear();
        outcome.rates.push(Share { errors: u64::from(!is_found), total: 1 });
        if is_found {
            self.receive.iter_mut().for_each(|stage| stage.process(&mut self.found));
            let is_whole = self.found.frame.open().is_some();
            let errors = wrong_bits(&self.payload, self.found.frame.payload_bytes());
            (outcome.bits, outcome.is_lost) = (errors, !is_whole || errors.errors > 0);
            outcome.is_wrong = outcome.is_lost && self.found.is_decoded;
        } else {
            // A guess gets half of the bits right.
            outcome.bits =
                Share { errors: self.payload_bits() as u64 / 2, total: self.payload_bits() as u64 };
            (outcome.is_lost, outcome.is_wrong) = (true, false);
        }
    }
}
