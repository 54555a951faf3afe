//! How long a block takes for each frame, in memory that does not grow with the run.

use std::collections::HashMap;
use std::thread::{self, ThreadId};

/// A bucket's middle is then within 1.1% of every time in it.
const BUCKETS_PER_OCTAVE: f64 = 32.0;

/// A histogram on a logarithmic scale of nanoseconds, and the time that belongs to no frame yet.
#[derive(Debug, Default)]
pub(super) struct FrameTimes {
    buckets: Vec<u64>,
    /// By thread, since several can each be at work on a frame.
    open: HashMap<ThreadId, u64>,
    /// For a block that sees no frames: the items that stand for one, and those whose time has been recorded.
    window: Option<u64>,
    settled: u64,
}

impl FrameTimes {
    pub(super) fn set_window(&mut self, items: u64) {
        self.window = Some(items.max(1));
    }

    pub(super) fn has_window(&self) -> bool {
        self.window.is_some()
    }

    pub(super) fn add_turn(&mut self, nanoseconds: u64) {
        *self.open.entry(thread::current().id()).or_default() += nanoseconds;
    }

    /// The calling thread has finished so many frames.
    pub(super) fn end_own(&mut self, frames: u64) {
        let spent = self.open.remove(&thread::current().id()).unwrap_or(0);
        self.record(spent as f64 / frames as f64, frames);
    }

    /// One frame has taken all the time since the last, on any thread.
    pub(super) fn end_frame(&mut self) {
        let spent = self.take_open();
        self.record(spent as f64, 1);
    }

    /// Records the whole windows among the `items` so far. Call it between turns.
    pub(super) fn settle(&mut self, items: u64) {
        let new = items.saturating_sub(self.settled);
        let Some(window) = self.window.filter(|&window| new >= window) else { return };
        let (spent, windows) = (self.take_open() as f64, new / window);
        self.record(spent * window as f64 / new as f64, windows);
        self.settled += windows * window;
        self.add_turn((spent * (new % window) as f64 / new as f64) as u64);
    }

    fn take_open(&mut self) -> u64 {
        self.open.drain().map(|(_, nanoseconds)| nanoseconds).sum()
    }

    fn record(&mut self, nanoseconds: f64, frames: u64) {
        if frames > 0 {
            let bucket = (nanoseconds.max(1.0).log2() * BUCKETS_PER_OCTAVE) as usize;
            self.buckets.resize(self.buckets.len().max(bucket + 1), 0);
            self.buckets[bucket] += frames;
        }
    }

    /// The seconds within which this `share` of the frames were done. A window is scaled to `items_per_frame`.
    pub(super) fn quantile(&self, share: f64, items_per_frame: f64) -> Option<f64> {
        let (rank, mut seen) = (share * self.buckets.iter().sum::<u64>() as f64, 0);
        let bucket = self.buckets.iter().position(|&frames| {
            seen += frames;
            seen as f64 >= rank
        })?;
        let scale = self.window.map_or(1.0, |window| items_per_frame / window as f64);
        Some(1e-9 * scale * ((bucket as f64 + 0.5) / BUCKETS_PER_OCTAVE).exp2())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn assert_quantile(times: &FrameTimes, share: f64, items_per_frame: f64, nanoseconds: f64) {
        let found = 1e9 * times.quantile(share, items_per_frame).unwrap();
        assert!((found / nanoseconds - 1.0).abs() < 0.011, "{found} is not {nanoseconds}");
    }

    #[test]
    fn quantiles_are_those_of_the_sorted_times() {
        let mut times = FrameTimes::default();
        assert_eq!(times.quantile(0.5, 1.0), None);
        for root in (1..=1000).rev() {
            times.add_turn(root * root - root);
            times.add_turn(root);
            times.end_frame();
        }
        assert_quantile(&times, 0.5, 1.0, 500.0 * 500.0);
        assert_quantile(&times, 0.99, 1.0, 990.0 * 990.0);
    }

    #[test]
    fn frames_on_two_threads_keep_their_own_times() {
        let mut times = FrameTimes::default();
        times.add_turn(1000);
        thread::scope(|scope| {
            scope.spawn(|| {
                times.add_turn(5000);
                times.end_own(1);
            });
        });
        times.end_own(1);
        assert_quantile(&times, 0.5, 1.0, 1000.0);
        assert_quantile(&times, 0.99, 1.0, 5000.0);
    }

    #[test]
    fn a_stream_s_time_is_shared_out_however_its_turns_are_cut() {
        for turn in [70, 1000, 8192] {
            let mut times = FrameTimes::default();
            times.set_window(1000);
            for turns in 1..100 {
                times.add_turn(30 * turn);
                times.settle(turns * turn);
            }
            assert_quantile(&times, 0.01, 500.0, 15_000.0);
            assert_quantile(&times, 0.99, 500.0, 15_000.0);
        }
    }
}
