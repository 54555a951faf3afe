//! A detector behind the front end: what it is fed, what is played again, and which of its findings are passed on.

mod trials;

use std::ops::Range;

use kaskad_dsp::modem::level::Level;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::balance::{Balancer, imbalance};
use super::drift::Drift;
use super::effort::{Effort, Governor};
use super::history::History;
use super::lane::Lane;
use super::overlap::Overlaps;
use super::plan::{Plan, Setting, is_due};
use super::rounds::{Round, Rounds};
use super::scout::Scout;
use super::suspicion::Suspicion;
use super::verdict::Verdict;
use super::{Findings, Interferer, Tuning};
use crate::Result;
use crate::stage::{AnyDetector, Detection, Envelope, FrameInfo, Quality};
use crate::waveform::Waveform;

/// Samples before a frame that a detector gets when the frame is played again.
const LEAD: u64 = 256;
/// To keep a longer frame than this would slow the receiver by a tenth, so only those that are to be checked are kept.
const CACHED_SAMPLES: usize = 1 << 18;

/// The front of every receiver, be it a [`Receiver`](crate::Receiver) or a flowgraph's block.
pub struct FrameFinder {
    waveform: Waveform,
    plan: Plan,
    level: Level,
    history: History,
    lane: Lane,
    /// It is made when it is first needed.
    scout: Option<Scout>,
    /// Frames of several transmitters can overlap, so more is played again.
    has_overlaps: bool,
    governor: Governor,
    searches_shed: u64,
    stream: Stream,
}

/// What is known of the present stream. Positions are those of the kept samples, unless they say otherwise.
#[derive(Default)]
struct Stream {
    has_ended: bool,
    /// The end of the last frame.
    settled: u64,
    rounds: Rounds,
    /// While frames that are too long for the cache arrive well, they are not kept: nothing before this is.
    skipped_until: Option<u64>,

    /// What had been settled when the round at the end of the stream was made.
    last_round_after: Option<u64>,
    frames: u64,
    suspicion: Suspicion,
    /// Frames that start before this have been checked.
    checked: u64,
    verdict: Verdict,
    drift: Drift,
    /// In samples of the waveform: findings that start before this may be repeats, and for each transmitter, where
    /// the first new frame and the first new preamble can start.
    replayed: u64,
    given: Vec<[u64; 2]>,
    overlaps: Overlaps,
    balancer: Balancer,
    findings: Findings,
}

impl Stream {
    fn new(plan: &Plan) -> Self {
        let mut stream = Self::default();
        stream.rounds.postpone(plan, 0);
        stream
    }
}

impl FrameFinder {
    pub(crate) fn new(
        waveform: &Waveform,
        detector: Box<dyn AnyDetector>,
        tuning: Tuning,
        simd: Simd,
    ) -> Result<Self> {
        tuning.check()?;
        let plan = Plan::new(&waveform.parameters(), tuning, simd);
        Ok(Self {
            waveform: waveform.clone(),
            plan,
            level: Level::default(),
            history: History::new(&plan),
            lane: Lane::new(&plan, detector),
            scout: None,
            has_overlaps: waveform.interface().streams().len() > 1,
            governor: Governor::default(),
            searches_shed: 0,
            stream: Stream::new(&plan),
        })
    }

    /// Reads NaN, infinite and absurdly large samples as zero. Call [`next`](Self::next) until it gives nothing
    /// before pushing more.
    pub fn push(&mut self, samples: &[Complex32]) {
        self.room(samples.len()).copy_from_slice(samples);
        self.level.inspect(self.plan.simd, self.history.room(samples.len()));
        self.take_room(samples.len());
    }

    /// The same for samples that have already been through [`Level::inspect`].
    pub fn push_inspected(&mut self, samples: &[Complex32]) {
        self.room(samples.len()).copy_from_slice(samples);
        self.take_room(samples.len());
    }

    /// The place for up to so many inspected samples. To write them there and [take](Self::take_room) them is a push
    /// without a copy.
    pub fn room(&mut self, count: usize) -> &mut [Complex32] {
        self.release();
        self.history.room(count)
    }

    pub fn take_room(&mut self, count: usize) {
        self.history.take_room(count);
    }

    /// How many samples [`push`](Self::push) has read as zero.
    pub fn invalid_samples(&self) -> u64 {
        self.level.invalid
    }

    /// How far the stream has been pushed, in samples of the waveform. [`finish`](Self::finish) adds silence to it.
    pub fn position(&self) -> u64 {
        (self.history.held().end as f64 / self.plan.kept.ratio) as u64
    }

    pub(crate) fn tuning(&self) -> &Tuning {
        &self.plan.tuning
    }

    pub fn finish(&mut self) {
        self.history.finish();
        self.stream.has_ended = true;
    }

    pub fn reset(&mut self) {
        self.plan = Plan::new(&self.waveform.parameters(), self.plan.tuning, self.plan.simd);
        self.history.reset();
        self.lane.reset();
        self.scout.iter_mut().for_each(Scout::reset);
        self.stream = Stream::new(&self.plan);
    }

    /// Says how many of the latest frames in a row have failed their CRC. A run of them may be the front end's fault.
    pub fn note_failures(&mut self, in_a_row: u64) {
        self.stream.suspicion.note_failures(in_a_row);
    }

    /// Says what share of a live source's queue is full. The more that is, the less effort the frames get.
    pub fn note_backlog(&mut self, share: f32) {
        self.governor.note(share);
    }

    /// How many tries of other settings have been left out for a backlog.
    pub fn searches_shed(&self) -> u64 {
        self.searches_shed
    }

    pub fn findings(&self) -> Findings {
        let (setting, mut findings) = (&self.lane.setting, self.stream.findings);
        let kept = [&mut findings.neighbour, &mut findings.interferer];
        for (kept, seen) in kept.into_iter().zip(self.lane.survey.others()) {
            *kept = seen.map(|seen| Interferer { offset: seen.offset + setting.offset, ..seen }).or(*kept);
        }
        // Our own signal is no neighbour.
        let is_ours = |other: &mut Interferer| {
            findings.signal_out_of_range.is_some_and(|ours| {
                (other.offset - ours).abs() < self.plan.bandwidth / 2.0 + self.plan.tolerance
            })
        };
        findings.neighbour.take_if(is_ours);
        let Verdict { was_mirrored_at_first, slips, .. } = self.stream.verdict;
        let is_mirrored = was_mirrored_at_first && self.plan.tuning.swap_iq.is_none();
        Findings { is_mirrored, slips, imbalance: imbalance(setting.balance), ..findings }
    }

    /// The next finding. If it is a frame, `envelope` is ready for the stages. `observe` sees the samples at the
    /// waveform's rate and centre.
    pub fn next(&mut self, envelope: &mut Envelope, observe: impl FnMut(&[Complex32])) -> Option<Detection> {
        let (detection, effort) = (self.find(envelope, observe)?, self.governor.effort);
        envelope.info.is_hurried = effort != Effort::Full;
        Some(if detection == Detection::Frame && effort == Effort::Shedding {
            Detection::Shed
        } else {
            detection
        })
    }

    fn find(&mut self, envelope: &mut Envelope, mut observe: impl FnMut(&[Complex32])) -> Option<Detection> {
        loop {
            let (end, may_block) = (self.history.held().end, self.stream.skipped_until.is_none());
            let reached = if self.lane.is_finished { u64::MAX } else { self.lane.reached };
            if let Some(detection) = self.lane.next(envelope) {
                let Quality { start, samples, .. } = envelope.info.quality;
                let offset = self.lane.offset_at(start + samples as u64 / 2);
                if self.accept(&detection, &envelope.info) {
                    envelope.set_tuning_offset(offset, detection == Detection::Frame);
                    let given = match detection {
                        Detection::Frame => self.stream.overlaps.admit(envelope, self.lane.reached),
                        other => Some(other),
                    };
                    if given.is_some() {
                        return given;
                    }
                }
            } else if self.stream.overlaps.release(envelope, reached) {
                return Some(Detection::Frame);
            } else if let Some(position) = self.lane.blocked_at {
                self.replay(self.unsettled(position).start, self.lane.setting);
            } else if self.lane.fed >= self.stream.rounds.next {
                let (fed, span) = (self.lane.fed, self.plan.span());
                let latest = self.unsettled(fed).start.max(fed.saturating_sub(span))..fed;
                if let Some(round) = self.stream.rounds.take(&self.plan, fed, || self.history.power(latest)) {
                    self.try_others(fed, round);
                }
                // With no frames to check it by, a drift would carry the lane away.
                if self.lane.setting.drift != 0.0 {
                    self.replay(self.unsettled(fed).start, Setting { drift: 0.0, ..self.lane.setting });
                }
                self.stream.skipped_until = None;
            } else if self.lane.fed < end {
                self.lane.feed(
                    &self.history,
                    Some(end.min(self.stream.rounds.next)),
                    may_block,
                    &mut observe,
                );
            } else if !self.stream.has_ended {
                return None;
            } else if !self.lane.is_finished {
                self.lane.feed(&self.history, None, may_block, &mut observe);
            } else if self.is_last_round_due(end) {
                self.try_others(end, Round::FULL);
            } else {
                return None;
            }
        }
    }

    /// Whether more than a transmission's closing silence is left at the end, and has not had its round.
    fn is_last_round_due(&mut self, end: u64) -> bool {
        let settled = self.stream.settled;
        let silence = if settled == 0 { 0 } else { self.plan.silence() + self.plan.kept_count(LEAD) };
        self.stream.last_round_after.replace(settled) != Some(settled) && end > settled + silence
    }

    /// What lies before `end` and may hold a frame that has not been given.
    fn unsettled(&self, end: u64) -> Range<u64> {
        let back = if self.has_overlaps { self.plan.span() } else { self.plan.kept_count(LEAD) };
        let start = self.stream.settled.saturating_sub(back).max(end.saturating_sub(2 * self.plan.span()));
        start.max(self.history.held().start).max(self.stream.skipped_until.unwrap_or(0)).min(end)..end
    }

    fn release(&mut self) {
        let spare = self.plan.kept_count(LEAD);
        self.history.release(self.unsettled(self.lane.fed).start.saturating_sub(spare));
    }

    fn replay(&mut self, position: u64, setting: Setting) {
        let reached = (self.lane.fed as f64 / self.plan.kept.ratio) as u64;
        self.stream.replayed = self.stream.replayed.max(reached);
        self.lane.restart(position.max(self.history.held().start), setting);
    }

    /// Whether the finding is to be passed on: it is no repeat, and is not about to be played again.
    fn accept(&mut self, detection: &Detection, info: &FrameInfo) -> bool {
        let (quality, is_preamble) = (info.quality, *detection == Detection::BadHeader);
        if self.stream.given.len() <= info.stream {
            self.stream.given.resize(info.stream + 1, [0; 2]);
        }
        if quality.start < self.stream.replayed.min(self.stream.given[info.stream][usize::from(is_preamble)])
        {
            return false;
        }
        let frame =
            self.plan.kept_count(quality.start)..self.plan.kept_count(quality.start + quality.samples as u64);
        let is_spared = self.governor.effort == Effort::Shedding || self.stream.overlaps.is_crowded(info);
        if *detection == Detection::Frame && frame.start >= self.stream.checked && !is_spared {
            self.stream.frames += 1;
            if let Some(better) = self.check(frame.clone(), info) {
                self.stream.checked = frame.start.midpoint(frame.end);
                self.replay(self.unsettled(frame.end).start, better);
                return false;
            }
        }
        let middle = quality.start + quality.samples as u64 / 2;
        for first_new in &mut self.stream.given[info.stream][usize::from(is_preamble)..] {
            *first_new = middle.max(*first_new);
        }
        if !is_preamble {
            self.settle(frame.end, &quality);
        }
        true
    }

    /// Takes note of a frame that ends at `end`, and follows its carrier.
    fn settle(&mut self, end: u64, quality: &Quality) {
        let (samples, carrier) =
            (quality.samples, self.lane.offset_at(quality.start) + quality.carrier_offset);
        let (present, findings) = (self.lane.setting, self.findings());
        self.plan.expect_frames_of(samples);
        let stream = &mut self.stream;
        stream.settled = stream.settled.max(end);
        stream.rounds.postpone(&self.plan, stream.settled);

        let skipped = stream.skipped_until.take().unwrap_or(0);
        if !stream.suspicion.believes_carrier() {
            return;
        }
        stream.suspicion.carrier = carrier;
        stream.findings = Findings { signal_out_of_range: None, ..findings };
        if stream.verdict.note_frame(present.orientation) {
            stream.suspicion.raise();
        }
        let is_filter_idle = present.stop.is_some() && self.lane.survey.is_neighbour_gone();
        let drift = self
            .stream
            .drift
            .note(quality.start, samples, carrier, present.drift)
            .filter(|_| self.plan.search > 0.0);
        let moved = self.following(carrier);
        let followed = drift.map(|drift| Setting { drift, ..moved.unwrap_or(present) }).or(moved);
        if let Some(next) = followed.or(is_filter_idle.then_some(Setting { stop: None, ..present })) {
            self.replay(self.unsettled(end).start.max(skipped).min(self.lane.fed), next);
        } else if samples > CACHED_SAMPLES
            && !self.has_overlaps
            && !self.stream.suspicion.is_raised()
            && !is_due(self.stream.frames + 1)
        {
            let shortest = samples.min(self.waveform.parameters().frame_samples) as u64;
            self.stream.skipped_until = Some(end + self.plan.kept_count(shortest.saturating_sub(2 * LEAD)));
        }
    }
}
