//! Runs a curve's points on all cores, with counts that do not depend on how many there are.
//!
//! A frame's random numbers come from (seed, point, frame index). Threads take batches of frames in
//! turn, batches are added in order, and the limits are tested only between them. So a run ends on the
//! same frame with any number of threads, and after any kill and resume.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use kaskad_dsp::random::Random;
use kaskad_phy::mutex::lock;

use super::tally::Tally;
use super::{Curve, Limits};
use crate::trial::{Outcome, Trial};
use crate::{Error, Result};

/// A batch holds about this many payload bits: a millisecond or so of work.
const BATCH_BITS: usize = 1 << 17;
const MAX_BATCH_FRAMES: usize = 1024;
pub(super) const WATCH_INTERVAL: Duration = Duration::from_millis(100);

/// This shard's part of the work on a point.
#[derive(Clone, Copy)]
struct Plan {
    first_frame: u64,
    stride: u64,
    batch_frames: u64,
    frames: u64,
    errors: u64,
    seconds: f64,
}

struct Progress<'a> {
    curve: &'a mut Curve,
    /// For a full point, and for a search's scout.
    plans: [Plan; 2],
    point: usize,
    /// The first of this shard's frames that no thread has taken.
    next_frame: u64,
    /// Finished batches that wait for an earlier one, by their first frame.
    waiting: BTreeMap<u64, Tally>,
    since: Instant,
    is_stopping: bool,
}

impl Progress<'_> {
    /// Moves past every point that has reached a limit.
    fn settle(&mut self) {
        while let Some(point) = self.curve.points.get_mut(self.point) {
            let Plan { frames, errors, seconds, .. } = self.plans[usize::from(point.scout)];
            if !point.finished {
                point.finished = point.tally.frames >= frames
                    || point.tally.frame_errors >= errors
                    || point.seconds >= seconds && point.tally.frames > 0;
                if !point.finished {
                    self.next_frame = self.next_frame.max(point.tally.frames);
                    return;
                }
                point.work_out_rates(self.curve.link);
            }
            (self.point, self.next_frame) = (self.point + 1, 0);
            self.waiting.clear();
        }
    }

    /// The next batch: its point's index, and its frames among this shard's. If the present point has
    /// none left to give, other threads are at its last ones, and the range is empty.
    fn take(&mut self) -> Option<(usize, Range<u64>)> {
        let point = self.curve.points.get(self.point).filter(|_| !self.is_stopping)?;
        let (start, plan) = (self.next_frame, self.plans[usize::from(point.scout)]);
        self.next_frame = (start + 1).next_multiple_of(plan.batch_frames).min(plan.frames);
        Some((self.point, start..self.next_frame))
    }

    fn add(&mut self, index: usize, start: u64, tally: Tally) {
        if index != self.point {
            return;
        }
        self.waiting.insert(start, tally);
        self.curve.points[index].seconds +=
            std::mem::replace(&mut self.since, Instant::now()).elapsed().as_secs_f64();
        while index == self.point
            && let Some(tally) = self.waiting.remove(&self.curve.points[index].tally.frames)
        {
            self.curve.points[index].tally.add(&tally);
            self.settle();
        }
    }
}

fn work(progress: &Mutex<Progress<'_>>, trial: &mut dyn Trial) {
    let mut outcome = Outcome::default();
    loop {
        let mut shared = lock(progress);
        let Some((index, frames)) = shared.take() else { return };
        let (point, plan, seed) = (&shared.curve.points[index], shared.plans[0], shared.curve.seed);
        let (snr_db, key) = (point.snr_db, point.key(shared.curve.axis) as u64);
        drop(shared);
        if frames.is_empty() {
            std::thread::sleep(Duration::from_micros(100));
            continue;
        }
        let mut tally = Tally::default();
        for frame in frames.clone() {
            trial.run(
                snr_db,
                Random::derive(&[seed, key, plan.first_frame + frame * plan.stride]),
                &mut outcome,
            );
            tally.count(&outcome, trial.rate_names());
        }
        lock(progress).add(index, frames.start, tally);
    }
}

pub(crate) fn check_going_on(go_on: &dyn Fn() -> bool) -> Result<()> {
    let stopped = || Error::io("stopped before the end", std::io::ErrorKind::Interrupted.into());
    go_on().then_some(()).ok_or_else(stopped)
}

/// Runs the unfinished points of one shard, with a thread for each trial.
///
/// `watch` sees the curve about ten times a second, and stops the run by returning false or an error.
pub fn sweep(
    curve: &mut Curve,
    trials: &mut [Box<dyn Trial>],
    mut watch: impl FnMut(&Curve) -> Result<bool>,
) -> Result<()> {
    // A search has all of its frames in one shard.
    let (first_frame, stride) = match curve.search {
        Some(_) => (0, 1),
        None => (curve.shards.included.first().map_or(0, |index| index - 1), curve.shards.count),
    };
    let plan = |limits: Limits| Plan {
        first_frame,
        stride,
        batch_frames: (BATCH_BITS / trials[0].work_bits()).clamp(1, MAX_BATCH_FRAMES) as u64,
        frames: limits
            .max_frames
            .map_or(u64::MAX, |frames| frames.saturating_sub(first_frame).div_ceil(stride)),
        errors: limits.min_errors.map_or(u64::MAX, |errors| errors.div_ceil(stride)),
        seconds: limits.max_seconds.unwrap_or(f64::INFINITY),
    };
    let (limits, link) = (curve.limits, curve.link);
    let plans = [limits, curve.search.map_or(limits, |search| search.scout_limits(limits))].map(plan);
    let (waiting, since) = (BTreeMap::new(), Instant::now());
    let progress =
        Mutex::new(Progress { curve, plans, point: 0, next_frame: 0, waiting, since, is_stopping: false });
    lock(&progress).settle();
    let mut result = Ok(());
    std::thread::scope(|scope| {
        // Nothing is ever sent: the channel closes when the last worker ends.
        let (alive, ended) = crossbeam_channel::bounded::<()>(0);
        for trial in trials {
            let (progress, alive) = (&progress, alive.clone());
            scope.spawn(move || {
                work(progress, trial.as_mut());
                drop(alive);
            });
        }
        drop(alive);
        while ended.recv_timeout(WATCH_INTERVAL).is_err_and(|error| error.is_timeout()) {
            let mut snapshot = lock(&progress).curve.clone();
            if let Some(point) = snapshot.points.iter_mut().find(|point| !point.finished) {
                point.work_out_rates(link);
            }
            let go_on = watch(&snapshot).unwrap_or_else(|error| {
                result = Err(error);
                false
            });
            lock(&progress).is_stopping |= !go_on;
        }
    });
    curve.points.iter_mut().filter(|point| !point.finished).for_each(|point| point.work_out_rates(link));
    result
}
