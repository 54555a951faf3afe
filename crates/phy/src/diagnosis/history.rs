//! The latest frames of one stream, and what the earlier ones were lost to.

use std::cmp::Reverse;

use super::examine::{Observation, Outcome};
use super::judge::{Surroundings, judge};
use super::verdict::{Cause, Verdict, tally};
use crate::front_end::{Findings, Interferer};
use crate::waveform::Parameters;

/// So many frames are judged at a time, with half as many on each side for evidence.
const BATCH: usize = 32;
/// A slip breaks the frame that it falls in, and those that pass while it is being noticed.
const FRAMES_A_SLIP: u64 = 4;
/// An interferer is blamed only if it is more than this share of what the receiver measures as noise.
const HARMFUL_SHARE: f64 = 0.25;

/// What a diagnosis needs to know besides the frames.
#[derive(Clone, Copy, Debug)]
pub struct Circumstances {
    pub parameters: Parameters,
    pub findings: Findings,
    /// How far the carrier is searched for beyond the detector's own tolerance, in cycles per sample.
    pub search: f64,
    /// The samples of one antenna that the detector has had.
    pub samples: u64,
    pub has_ended: bool,
    /// It was ended at this end, so a frame that it cut short is no loss.
    pub was_stopped: bool,
    /// The frames were of a file, and its end is not among them.
    pub is_unfinished: bool,
    /// The source has reported gaps in its samples.
    pub has_overflowed: bool,
}

impl Circumstances {
    /// Those of a stream that has ended, and of which nothing else is known.
    pub fn new(parameters: Parameters, samples: u64) -> Self {
        Self {
            parameters,
            findings: Findings::default(),
            search: 0.0,
            samples,
            has_ended: true,
            was_stopped: false,
            is_unfinished: false,
            has_overflowed: false,
        }
    }
}

/// Its memory is bounded, and good frames cost it next to nothing.
#[derive(Clone, Debug, Default)]
pub struct Diagnosis {
    /// The receiver stays up, so what was sent before it first heard a transmitter is no loss.
    pub joins_late: bool,
    /// In the order of the stream. The losses among the first `settled` are already in `earlier`.
    frames: Vec<Observation>,
    settled: usize,
    earlier: Vec<Verdict>,
    /// The verdicts on the last batch that had any, and the sample at which it ended.
    last_losses: (Vec<Verdict>, u64),
    has_had_good_frame: bool,
}

impl Diagnosis {
    /// Frames may come a little out of order, as a bad header overtakes those that are being decoded.
    pub fn add(&mut self, frame: Observation, parameters: &Parameters, findings: &Findings) {
        self.has_had_good_frame |= frame.outcome == Outcome::Good;
        // A detector can find one preamble twice, a symbol apart.
        let near = (frame.quality.samples.min(parameters.frame_samples) / 16) as u64;
        let is_same = |other: &&Observation| other.quality.start.abs_diff(frame.quality.start) < near;
        if let Some(other) = self.frames.last().filter(is_same) {
            if frame.is_lost() || !other.is_lost() {
                return;
            }
            self.frames.pop();
        }
        let place = self.frames.iter().rposition(|other| other.quality.start <= frame.quality.start);
        self.frames.insert(place.map_or(0, |place| place + 1), frame);
        if self.frames.len() == 2 * BATCH {
            let judged = self.settled..BATCH + BATCH / 2;
            let is_unbroken = |pair: &[Observation]| {
                pair[1].outcome == Outcome::Good && pair[1].sequence == pair[0].sequence.wrapping_add(1)
            };
            if self.settled == 0 || !self.frames.windows(2).all(is_unbroken) {
                let end = self.frames[judged.end - 1].end();
                let verdicts = judge(&self.frames, judged, parameters, self.surroundings(findings));
                verdicts.iter().for_each(|&verdict| tally(&mut self.earlier, verdict));
                if !verdicts.is_empty() {
                    self.last_losses = (verdicts, end);
                }
            }
            self.frames.drain(..BATCH);
            self.settled = BATCH / 2;
        }
    }

    fn surroundings(&self, findings: &Findings) -> Surroundings {
        Surroundings {
            is_at_start: self.settled == 0 && !self.joins_late,
            length: None,
            has_had_good_frame: self.has_had_good_frame,
            is_filtered: findings.neighbour.is_some(),
        }
    }

    fn judge_from(&self, first: usize, judged: usize, known: &Circumstances) -> Vec<Verdict> {
        let around = Surroundings {
            is_at_start: self.settled == 0 && first == 0 && !self.joins_late,
            length: known.has_ended.then_some(known.samples),
            ..self.surroundings(&known.findings)
        };
        judge(&self.frames[first..], judged - first..self.frames.len() - first, &known.parameters, around)
    }

    /// What most frames of the whole stream were lost to, if any were lost or none was found.
    pub fn overall(&self, known: &Circumstances) -> Option<Verdict> {
        let mut verdicts = self.judge_from(0, self.settled, known);
        self.earlier.iter().for_each(|&verdict| tally(&mut verdicts, verdict));
        if self.frames.is_empty() {
            verdicts.push(Verdict::new(Cause::NoSignal, 0));
        } else if known.is_unfinished && known.has_ended && self.has_had_good_frame {
            // A transmitter that stops within a frame leaves that frame with any symptom.
            if self.frames.last().is_some_and(Observation::is_lost)
                && matches!(verdicts[..], [Verdict { frames: 1, .. }])
            {
                verdicts.clear();
            }
            tally(&mut verdicts, Verdict::new(Cause::CutStream, 0));
        }
        conclude(verdicts, known)
    }

    /// The same for the frames that ended within the last `span` samples, or within a few frames' time if that is longer.
    pub fn recent(&self, span: u64, known: &Circumstances) -> Option<Verdict> {
        let period = (known.parameters.frame_samples + known.parameters.gap_samples) as u64;
        let since = known.samples.checked_sub(span.max(6 * period));
        let first = self.frames.iter().position(|frame| since.is_none_or(|since| frame.end() >= since));
        let Some(first) = first else {
            return since.and_then(|_| conclude(vec![Verdict::new(Cause::NoSignal, 0)], known));
        };
        // Until the next frame has come, a loss cannot be told from dropped samples.
        let newest =
            self.frames.last().filter(|frame| frame.is_lost() && known.samples < frame.end() + 3 * period);
        let mut verdicts = self.judge_from(first.saturating_sub(1), first.max(self.settled), known);
        if since.is_none_or(|since| self.last_losses.1 >= since) {
            self.last_losses.0.iter().for_each(|&verdict| tally(&mut verdicts, verdict));
        }
        let is_pending = newest.is_some() && matches!(verdicts[..], [Verdict { frames: 1, .. }]);
        conclude(verdicts, known).filter(|_| !is_pending)
    }
}

/// Picks the cause that explains the most, unless the front end or the source knows better.
fn conclude(verdicts: Vec<Verdict>, known: &Circumstances) -> Option<Verdict> {
    let is_fault = |verdict: &Verdict| match verdict.cause {
        Cause::LateStart => verdict.frames > 0,
        Cause::CutStream => !known.was_stopped,
        _ => true,
    };
    let mut verdict =
        verdicts.into_iter().filter(is_fault).max_by_key(|it| (it.frames, Reverse(it.cause)))?;
    let (findings, tolerance) = (&known.findings, known.parameters.max_carrier_offset);
    if matches!(verdict.cause, Cause::Overload | Cause::LateStart | Cause::CutStream) {
        return Some(verdict);
    }
    let is_vague = matches!(verdict.cause, Cause::NoSignal | Cause::Unknown);
    let is_far = |offset: &f64| tolerance > 0.0 && offset.abs() > known.search + tolerance;
    let offset = findings.signal_out_of_range.or(verdict.evidence.carrier_offset.filter(is_far));
    let is_strong =
        |other: Interferer| other.power > HARMFUL_SHARE * verdict.evidence.error_power.unwrap_or(0.0);
    // A carrier offset moves no frame in time and makes no power swing, while Doppler spread throws its estimate about.
    if let Some(offset) =
        offset.filter(|_| !matches!(verdict.cause, Cause::DroppedSamples | Cause::FastFading))
    {
        (verdict.cause, verdict.evidence.carrier_offset) = (Cause::CarrierOutOfRange, Some(offset));
    } else if (1..=FRAMES_A_SLIP * findings.slips).contains(&verdict.frames)
        && !matches!(verdict.cause, Cause::FastFading | Cause::ClockOutOfRange)
    {
        verdict.cause = Cause::Slip;
    } else if known.has_overflowed && verdict.cause == Cause::Unknown {
        verdict.cause = Cause::DroppedSamples;
    } else if findings.interferer.is_some_and(is_strong)
        && (is_vague || matches!(verdict.cause, Cause::Noise | Cause::Distortion | Cause::FastFading))
    {
        // A steady carrier flattens the envelope as an amplifier does, and beats with the signal as an echo does.
        verdict.cause = Cause::Neighbour;
    }
    Some(verdict)
}
