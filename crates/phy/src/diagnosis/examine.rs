//! What a diagnosis keeps of each frame. Its samples are looked at only if it has failed, or follows a lost one.

use kaskad_dsp::simd::Simd;

use super::decibels;
use super::symptoms::{Meter, Symptoms, power};
use crate::frame::SEQUENCE_MODULUS;
use crate::stage::{Cut, Detection, Envelope, FrameInfo, Quality};
use crate::waveform::{Parameters, Waveform};

/// A frame's bits per sample are raised by this factor for its preamble, pilots and prefixes.
const OVERHEAD: f64 = 1.5;
/// This far under an ample SNR, noise loses frames whether or not the channel fades.
pub(super) const SHORT_DB: f64 = 4.0;

/// How far a frame got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    /// Its CRC held.
    Good,
    Failed,
    BadHeader,
    /// Its header was read, and shows that it is not for these settings.
    Unreadable,
    /// It was read, and has nothing for this user.
    ForOthers,
    /// The receiver had no time to decode it.
    Shed,
}

/// All that a diagnosis keeps of one frame.
#[derive(Clone, Copy, Debug)]
pub struct Observation {
    pub(super) outcome: Outcome,
    /// It is only sure for a good frame.
    pub(super) sequence: u32,
    /// Frames of different transfers may be of different transmitters, each with its own numbers.
    pub(super) transfer: Option<u32>,
    pub(super) quality: Quality,
    /// The SNR above which noise cannot explain the frame's loss, in dB.
    pub(super) ample_snr_db: f64,
    pub(super) symptoms: Symptoms,
}

impl Observation {
    pub(super) fn is_lost(&self) -> bool {
        !matches!(self.outcome, Outcome::Good | Outcome::ForOthers)
    }

    /// Whether `quality.samples` is the whole frame's length, and not just that of its opening.
    pub(super) fn is_whole(&self) -> bool {
        !matches!(self.outcome, Outcome::BadHeader | Outcome::Unreadable)
    }

    pub(super) fn end(&self) -> u64 {
        self.quality.end()
    }

    pub(super) fn is_strong(&self) -> bool {
        self.snr_db() > self.ample_snr_db - SHORT_DB
    }

    pub(super) fn snr_db(&self) -> f64 {
        decibels(self.quality.snr)
    }
}

pub struct Examiner {
    parameters: Parameters,
    meter: Meter,
    /// The sequence number that the first transmitter's next frame should have.
    expected: u32,
}

impl Examiner {
    pub fn new(waveform: &Waveform, simd: Simd) -> Self {
        Self { parameters: waveform.parameters(), meter: Meter::new(simd), expected: 0 }
    }

    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// Observes what a detector has just found, unless that is a frame, which has yet to be decoded.
    pub fn detected(&mut self, detection: &Detection, envelope: &Envelope) -> Option<Observation> {
        let outcome = match detection {
            Detection::Frame => return None,
            // Such frames come in floods, and their spacing says all.
            Detection::CutShort => return Some(self.observe(Outcome::Failed, &envelope.info, None)),
            Detection::Shed => Outcome::Shed,
            Detection::BadHeader => Outcome::BadHeader,
            Detection::Unreadable(_) => Outcome::Unreadable,
        };
        Some(self.observe(outcome, &envelope.info, Some(envelope.cut())))
    }

    /// Observes a frame that has been decoded. Its `transfer` is known if it is good.
    pub fn decoded(
        &mut self,
        transfer: Option<u32>,
        is_for_others: bool,
        info: &FrameInfo,
        cut: Cut<'_>,
    ) -> Observation {
        let outcome = match (is_for_others, transfer) {
            (true, _) => Outcome::ForOthers,
            (false, Some(_)) => Outcome::Good,
            (false, None) => Outcome::Failed,
        };
        Observation { transfer, ..self.observe(outcome, info, Some(cut)) }
    }

    fn observe(&mut self, outcome: Outcome, info: &FrameInfo, cut: Option<Cut<'_>>) -> Observation {
        let quality = info.quality;
        let mut bits_per_sample = self.parameters.payload_bits_per_sample();
        if matches!(outcome, Outcome::Good | Outcome::Failed) {
            // A receiver may follow a transmitter into a denser mode than its own.
            let own = 8.0 * f64::from(info.header.payload_bytes) / quality.samples.max(1) as f64;
            bits_per_sample = bits_per_sample.max(own);
        }
        let bandwidth = self.parameters.bandwidth * self.parameters.occupancy;
        let limit = bandwidth * ((OVERHEAD * bits_per_sample / bandwidth).exp2() - 1.0);
        let is_examined = match outcome {
            Outcome::Good if info.stream == 0 => {
                let next = info.header.sequence.wrapping_add(1) % SEQUENCE_MODULUS;
                std::mem::replace(&mut self.expected, next) != info.header.sequence
            }
            outcome => matches!(outcome, Outcome::Failed | Outcome::BadHeader),
        };
        let mut measure =
            |cut| self.meter.measure(&self.parameters, cut, quality.samples, outcome != Outcome::BadHeader);
        let symptoms = match (cut.filter(|_| is_examined), &info.excerpt[..]) {
            (None, _) => Symptoms::default(),
            (Some(cut), []) => measure(cut),
            (Some(_), excerpt) => Symptoms {
                crowd_db: Some(decibels(power(excerpt) / quality.power)),
                ..measure(Cut::multicarrier(excerpt))
            },
        };
        let ample_snr_db = decibels(limit) + self.parameters.ample_margin_db;
        Observation {
            outcome,
            sequence: info.header.sequence,
            transfer: None,
            quality,
            ample_snr_db,
            symptoms,
        }
    }
}
