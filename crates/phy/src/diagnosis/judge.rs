//! From a run of frames to the causes of its losses. Their spacing explains some one by one, and the rest are judged together.

use std::ops::Range;

use super::examine::{Observation, Outcome};
use super::signs::Signs;
use super::spacing::Spacing;
use super::verdict::{Cause, Evidence, Verdict, tally};
use crate::waveform::Parameters;

/// What is known of the stream around the frames.
#[derive(Clone, Copy, Default)]
pub(super) struct Surroundings {
    /// The first frame is the stream's first, and any that were sent before it count as lost.
    pub(super) is_at_start: bool,
    /// The stream has ended after so many samples.
    pub(super) length: Option<u64>,
    pub(super) has_had_good_frame: bool,
    /// A filter has lowered the noise at the band's edges.
    pub(super) is_filtered: bool,
}

/// Explains the losses among `frames[judged]` and just before each. The other frames only add to the evidence.
pub(super) fn judge(
    frames: &[Observation],
    judged: Range<usize>,
    parameters: &Parameters,
    around: Surroundings,
) -> Vec<Verdict> {
    let (spacing, mut verdicts) = (Spacing::new(frames, parameters), Vec::new());
    let is_good = |index: &usize| frames[*index].outcome == Outcome::Good;
    let dropped = |frames: u64, missing: f64| Verdict {
        evidence: Evidence { missing_samples: Some(missing), ..Evidence::default() },
        ..Verdict::new(Cause::DroppedSamples, frames)
    };
    let is_foreign = spacing.other_period.is_some() && !around.has_had_good_frame;
    let (mut failed, mut followers, mut unheard) = (Vec::new(), Vec::new(), 0);
    for index in judged {
        let (frame, earlier) = (&frames[index], (0..index).rfind(is_good));
        let later = (index..frames.len()).find(is_good);
        let missing_around = || {
            let (sent, missing) = spacing.between(earlier?, later?)?;
            let length = frames[earlier?].quality.samples as f64;
            // One gap in the samples breaks a frame at each of its ends.
            missing.filter(|missing| sent as f64 <= 2.0 + missing / length)
        };
        let unheard_before = unheard;
        match frame.outcome {
            Outcome::ForOthers => {}
            Outcome::Shed => tally(&mut verdicts, Verdict::new(Cause::Overload, 1)),
            Outcome::Unreadable => tally(&mut verdicts, Verdict::new(Cause::OtherSettings, 1)),
            Outcome::Failed | Outcome::BadHeader if spacing.is_false_alarm(earlier, index, later) => {}
            Outcome::Failed | Outcome::BadHeader => {
                let missing = spacing.missing_after(index).filter(|_| !is_foreign).or_else(missing_around);
                if let Some(missing) = missing {
                    tally(&mut verdicts, dropped(1, missing));
                } else if around
                    .length
                    .is_some_and(|length| frame.end() > length && index + 1 == frames.len())
                {
                    tally(&mut verdicts, Verdict::new(Cause::CutStream, 1));
                } else {
                    failed.push(frame);
                }
            }
            Outcome::Good => match earlier {
                Some(earlier) => {
                    let sent = spacing.between(earlier, index).map_or(0, |(sent, _)| sent);
                    let count = sent.saturating_sub((index - earlier - 1) as u64);
                    match missing_around().filter(|_| count > 0) {
                        Some(missing) => tally(&mut verdicts, dropped(count, missing)),
                        None => unheard += count,
                    }
                }
                None if around.is_at_start => match spacing.before(index) {
                    (count, true) => tally(&mut verdicts, Verdict::new(Cause::LateStart, count)),
                    (count, false) => unheard += count,
                },
                None => {}
            },
        }
        followers.extend((unheard > unheard_before).then_some(frame));
    }
    let count = failed.len() as u64 + unheard;
    if count > 0 {
        // Frames that were not even found are judged by those that follow them.
        let witnesses = if failed.is_empty() { followers } else { failed };
        let Surroundings { has_had_good_frame, is_filtered, .. } = around;
        let signs =
            Signs { frames, witnesses, spacing: &spacing, parameters, has_had_good_frame, is_filtered };
        tally(&mut verdicts, Verdict { cause: signs.cause(), frames: count, evidence: signs.evidence() });
    }
    verdicts
}
