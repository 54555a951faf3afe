//! The work of a block that finds frames, wherever its samples come from.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;
use kaskad_phy::diagnosis::Examiner;
use kaskad_phy::front_end::FrameFinder;
use kaskad_phy::stage::Detection;

use super::Kit;
use super::monitor::{Meter, Monitor};
use super::parcel::{Parcel, Pool};
use crate::io::Annotation;

enum Step {
    Found(Parcel),
    NeedsSamples,
    NeedsEnvelope,
    Done,
}

pub(super) struct Search {
    finder: FrameFinder,
    antennas: usize,
    branch: usize,
    has_other_threads: bool,
    /// Samples that the detector has, but whose frames it may not have given yet.
    unsettled: usize,
    has_ended: bool,
    pool: Pool,
    /// The envelope that the next frame will fill.
    spare: Option<Parcel>,
    examiner: Examiner,
    monitor: Arc<Monitor>,
    pub(super) meter: Arc<Meter>,
}

impl Search {
    pub(super) fn new(kit: &Kit, finder: FrameFinder) -> Self {
        Self {
            finder,
            antennas: kit.waveform.parameters().antennas_at_receiver(),
            branch: kit.branch,
            has_other_threads: kit.threads.is_some_and(|threads| threads > 1),
            unsettled: 0,
            has_ended: false,
            pool: Pool::new(kit),
            spare: None,
            examiner: Examiner::new(&kit.waveform, kit.simd),
            monitor: kit.monitor.clone(),
            meter: kit.monitor.meter("detect", "samples"),
        }
    }

    /// Sends on the frames in the samples so far. Returns whether it is ready for more, and otherwise has told `io` why not.
    pub(super) async fn post_frames(
        &mut self,
        io: &mut WorkIo,
        outputs: &mut MessageOutputs,
    ) -> Result<bool> {
        loop {
            match self.meter.clone().time(|| self.step()) {
                Step::Found(parcel) => {
                    self.meter.end_frame();
                    outputs.post("out", parcel.into_message()).await?;
                    continue;
                }
                Step::NeedsSamples => return Ok(true),
                Step::NeedsEnvelope => io.block_on(self.pool.notifier.clone().notified()),
                Step::Done => io.finished = true,
            }
            return Ok(false);
        }
    }

    /// `push` gives the finder samples, and returns their number.
    pub(super) fn take(&mut self, push: impl FnOnce(&mut FrameFinder) -> usize) {
        self.unsettled = push(&mut self.finder);
        self.meter.count(self.unsettled);
        if self.branch == 0 {
            self.monitor.status().searched = self.finder.position();
        }
    }

    /// Marks the end of the samples.
    pub(super) fn finish(&mut self) {
        // A radio that is stopped once the file is whole may cut a spare frame short, which is no loss.
        if !(self.monitor.is_stopping() && self.monitor.status().is_complete()) {
            self.finder.finish();
        }
        self.has_ended = true;
    }

    fn step(&mut self) -> Step {
        let Some(parcel) = self.spare.take().or_else(|| self.pool.take()) else { return Step::NeedsEnvelope };
        parcel.with(|envelope| {
            (envelope.info.stream, envelope.info.has_other_threads) = (self.branch, self.has_other_threads);
        });
        loop {
            if self.monitor.is_abandoned() {
                return Step::Done;
            }
            let observe = |samples: &[Complex32]| {
                if self.branch == 0 {
                    self.monitor.hear(samples, self.antennas);
                }
            };
            if let Some((detection, quality, stream, is_hurried)) = parcel.with(|envelope| {
                let (detection, info) = (self.finder.next(envelope, observe)?, &envelope.info);
                Some((detection, info.quality, info.stream, info.is_hurried))
            }) {
                let is_frame = detection == Detection::Frame;
                tracing::debug!(
                    "sample {}: {detection:?} at {:.1} dB",
                    quality.start,
                    10.0 * quality.snr.log10()
                );
                if let Some(frame) = parcel.with(|envelope| self.examiner.detected(&detection, envelope)) {
                    self.monitor.status().observe(stream, frame, &self.examiner);
                }
                if let Some(stream) = self.monitor.status().stream(stream) {
                    stream.funnel.detected(detection, &quality, is_hurried);
                    self.finder.note_failures(stream.funnel.failures_in_a_row);
                }
                if is_frame {
                    if self.branch == 0 {
                        parcel.with(|envelope| envelope.info.view = self.monitor.found());
                    }
                    self.monitor.feedback.pass(0, 1);
                    return Step::Found(parcel);
                }
                self.monitor.annotate(Annotation {
                    start: quality.start,
                    samples: quality.samples,
                    header: None,
                    reception: Some((false, quality.snr)),
                });
                continue;
            }
            if self.branch == 0 {
                let mut status = self.monitor.status();
                (status.findings, status.searches_shed) =
                    (self.finder.findings(), self.finder.searches_shed());
                self.finder.note_backlog(status.backlog);
            }
            self.monitor.feedback.pass(std::mem::take(&mut self.unsettled), 0);
            self.spare = Some(parcel);
            return if self.has_ended { Step::Done } else { Step::NeedsSamples };
        }
    }
}
