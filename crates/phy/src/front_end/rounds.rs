//! When other settings are tried on a stream in which no frame arrives.
//!
//! A round looks back over two spans, and every offset has its turn once in each span, so no frame falls between two
//! rounds. Other orientations and places out of range are tried only in thorough rounds, which are rationed.

use super::places::most_offsets;
use super::plan::{Plan, is_due};

/// A round puts about so many samples through the scout in each orientation, so that a radio's queue outlasts it.
const ROUND_SAMPLES: f64 = 3e6;
/// A signal may have come if the power has risen by this factor since the last span.
const POWER_RISE: f32 = 1.08;
/// Thorough spans can come so many in a row. After that one in so many can be, or one for each frame.
const THOROUGH_BURST: f64 = 8.0;
const THOROUGH_SHARE: f64 = 1.0 / 16.0;

/// One of `count` equal parts of the offsets.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub(super) index: usize,
    pub(super) count: usize,
}

impl Share {
    pub(super) const ALL: Self = Self { index: 0, count: 1 };
}

#[derive(Clone, Copy)]
pub(super) struct Round {
    pub(super) share: Share,
    pub(super) is_thorough: bool,
}

impl Round {
    pub(super) const FULL: Self = Self { share: Share::ALL, is_thorough: true };
}

#[derive(Default)]
pub(super) struct Rounds {
    /// The kept sample at which the next is due.
    pub(super) next: u64,
    /// The rest of the present span's rounds, if it has more.
    pending: Option<Round>,
    /// Spans since the last frame or the last rise in power, and the power in the last of them.
    spans: u64,
    power: f32,
    /// Thorough spans that have not been earned back.
    debt: f64,
}

impl Rounds {
    /// A frame has ended at `end`, or the stream starts there.
    pub(super) fn postpone(&mut self, plan: &Plan, end: u64) {
        (self.next, self.pending, self.spans, self.debt) =
            (end + plan.span(), None, 0, (self.debt - 1.0).max(0.0));
    }

    /// The round that is due at `end`, unless there was only silence. `power` measures the last span.
    pub(super) fn take(&mut self, plan: &Plan, end: u64, power: impl FnOnce() -> f32) -> Option<Round> {
        let round = self.pending.take().or_else(|| self.start_span(plan, power()));
        let share = round.map_or(Share::ALL, |round| round.share);
        self.next = end + (plan.span() / share.count as u64).max(1);
        let later = Share { index: share.index + 1, ..share };
        self.pending =
            round.filter(|_| later.index < later.count).map(|round| Round { share: later, ..round });
        round
    }

    fn start_span(&mut self, plan: &Plan, power: f32) -> Option<Round> {
        let before = std::mem::replace(&mut self.power, power);
        self.spans = if power > POWER_RISE * before { 1 } else { self.spans + 1 };
        self.debt = (self.debt - THOROUGH_SHARE).max(0.0);
        if power + before == 0.0 {
            return None;
        }
        let is_thorough = is_due(self.spans) && self.debt + 1.0 <= THOROUGH_BURST;
        self.debt += f64::from(u8::from(is_thorough));
        let (offsets, window) = (most_offsets(plan), 2.0 * plan.span() as f64 / plan.kept.ratio);
        let count = ((offsets as f64 * window / ROUND_SAMPLES).ceil() as usize).clamp(1, offsets);
        Some(Round { share: Share { index: 0, count }, is_thorough })
    }
}
