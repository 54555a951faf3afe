//! Finds the gaps in a received stream that its driver does not report.
//!
//! Timestamps show a gap exactly. Without them the wall clock does: samples that are lost make all later ones
//! arrive late for good, whereas a busy computer delays only some of them.

use std::time::{Duration, Instant};

/// Timestamps are believed once so many in a row have fitted. Some drivers give none, or wrong ones.
const FITTING_TIMESTAMPS: u32 = 3;
const TIMESTAMP_TOLERANCE_SAMPLES: f64 = 2.0;
/// The promptest read of each window is compared with that of the last. A window has this many reads too.
const WINDOW: Duration = Duration::from_millis(500);
const WINDOW_READS: u32 = 4;
/// The wall clock shows no gap shorter than this, or than half a transfer.
const SHORTEST_GAP_SECONDS: f64 = 0.008;
/// How far a sample clock may be from the computer's.
pub(super) const CLOCK_ERROR: f64 = 1e-4;

pub(super) struct Continuity {
    sample_rate: f64,
    shortest_gap_seconds: f64,
    /// The last read's timestamp and length.
    last: Option<(i64, usize)>,
    fitting: u32,
    window: Option<Window>,
    /// The least lateness in the last window, on the present one's scale.
    promptest: Option<f64>,
}

struct Window {
    start: Instant,
    reads: u32,
    samples: usize,
    /// The least time by which a read came after the sample clock had it due, in seconds.
    promptest: f64,
}

impl Continuity {
    pub(super) fn new(sample_rate: f64, transfer_samples: usize) -> Self {
        let shortest_gap_seconds = SHORTEST_GAP_SECONDS.max(0.5 * transfer_samples as f64 / sample_rate);
        Self { sample_rate, shortest_gap_seconds, last: None, fitting: 0, window: None, promptest: None }
    }

    /// After a gap that is already known.
    pub(super) fn restart(&mut self) {
        (self.last, self.window, self.promptest) = (None, None, None);
    }

    /// Takes a read of `count` samples, and says whether samples have turned out to be missing before them.
    pub(super) fn is_broken(&mut self, count: usize, time_ns: i64, now: Instant) -> bool {
        let has_jumped = self.timestamp_jumps(count, time_ns);
        if has_jumped {
            (self.window, self.promptest) = (None, None);
        }
        self.falls_behind(count, now) || has_jumped
    }

    fn timestamp_jumps(&mut self, count: usize, time_ns: i64) -> bool {
        let Some((last_ns, last_count)) = self.last.replace((time_ns, count)) else { return false };
        let samples = time_ns.wrapping_sub(last_ns) as f64 * 1e-9 * self.sample_rate;
        let fits = time_ns != last_ns && (samples - last_count as f64).abs() <= TIMESTAMP_TOLERANCE_SAMPLES;
        let is_believed = self.fitting >= FITTING_TIMESTAMPS;
        self.fitting = if fits { self.fitting.saturating_add(1) } else { 0 };
        is_believed && !fits && time_ns != last_ns
    }

    fn falls_behind(&mut self, count: usize, now: Instant) -> bool {
        let window =
            self.window.get_or_insert(Window { start: now, reads: 0, samples: 0, promptest: f64::INFINITY });
        let elapsed = now - window.start;
        (window.reads, window.samples) = (window.reads + 1, window.samples + count);
        let lateness = elapsed.as_secs_f64() - window.samples as f64 / self.sample_rate;
        window.promptest = window.promptest.min(lateness);
        if elapsed < WINDOW || window.reads < WINDOW_READS {
            return false;
        }
        let tolerance = self.shortest_gap_seconds + 2.0 * CLOCK_ERROR * elapsed.as_secs_f64();
        let is_behind = self.promptest.is_some_and(|before| window.promptest > before + tolerance);
        self.promptest = Some(window.promptest - lateness);
        *window = Window { start: now, reads: 0, samples: 0, promptest: f64::INFINITY };
        is_behind
    }
}

#[cfg(test)]
mod tests {
    use kaskad_dsp::random::Random;

    use super::*;

    const RATE: f64 = 1e6;
    const TRANSFER: usize = 20_000;

    /// The reads at which a gap is found, of a stream that loses transfers 300 and 700.
    fn gaps(timestamp: impl Fn(usize) -> i64, mut delay_s: impl FnMut(usize) -> f64) -> Vec<usize> {
        let (mut continuity, start, mut seconds) = (Continuity::new(RATE, TRANSFER), Instant::now(), 0f64);
        let is_broken = |&index: &usize| {
            // The sample clock is 80 ppm slow.
            seconds = seconds.max(index as f64 * 0.02 * 1.000_08 + delay_s(index));
            continuity.is_broken(TRANSFER, timestamp(index), start + Duration::from_secs_f64(seconds))
        };
        (0..20_000).filter(|index| ![300, 700].contains(index)).filter(is_broken).collect()
    }

    #[test]
    fn timestamps_place_each_gap_exactly_and_count_it_once() {
        assert_eq!(gaps(|index| index as i64 * 20_000_000, |_| 0.0), [301, 701]);
    }

    #[test]
    fn the_wall_clock_finds_gaps_within_a_second_and_takes_no_delay_for_one() {
        let timestamps: [fn(usize) -> i64; 2] = [|_| 0, |index| index as i64 * 40_000_000];
        for timestamp in timestamps {
            let mut random = Random::new(1);
            // Every read is a little late, and now and then the process stands still for two seconds.
            let delay_s = |index| if index % 1013 == 1000 { 2.0 } else { 0.015 * random.uniform() };
            let found = gaps(timestamp, delay_s);
            assert!(matches!(found[..], [301..=355, 701..=755]), "{found:?}");
        }
    }
}
