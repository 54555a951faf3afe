//! How much signal a transmitter still holds, reckoned from the sample clock.

use std::time::{Duration, Instant};

use super::continuity::CLOCK_ERROR;

/// A device may start on a transfer only once it is full, so only whole ones count as given.
pub(super) struct Backlog {
    sample_rate: f64,
    transfer: usize,
    /// Since when the device has been sending without a break, and the samples that it has been given since.
    start: Instant,
    given: u64,
    /// The samples of the transfer that is not yet full, and when the first of them came.
    partial: usize,
    partial_since: Instant,
}

impl Backlog {
    pub(super) fn new(sample_rate: f64, transfer: usize, now: Instant) -> Self {
        Self { sample_rate, transfer, start: now, given: 0, partial: 0, partial_since: now }
    }

    /// The samples that would fill the present transfer.
    pub(super) fn room(&self) -> usize {
        self.transfer - self.partial
    }

    /// For a burst that the device holds back until `start`.
    pub(super) fn start_at(&mut self, start: Instant) {
        (self.start, self.given) = (start, 0);
    }

    /// Takes a write of at most [`room`](Self::room) samples, and says whether it ends a time without any.
    pub(super) fn add(&mut self, count: usize, now: Instant) -> bool {
        if self.partial == 0 {
            self.partial_since = now;
        }
        self.partial = (self.partial + count) % self.transfer;
        if self.partial > 0 {
            return false;
        }
        let was_dry = now > self.latest_end();
        if was_dry {
            self.start_at(now);
        }
        self.given += self.transfer as u64;
        was_dry
    }

    /// When the device runs out if its clock is exact.
    pub(super) fn end(&self) -> Instant {
        self.after(1.0)
    }

    pub(super) fn earliest_end(&self) -> Instant {
        self.after(1.0 - CLOCK_ERROR)
    }

    pub(super) fn latest_end(&self) -> Instant {
        self.after(1.0 + CLOCK_ERROR)
    }

    /// How long the rest of the present transfer can wait.
    pub(super) fn spare(&self, now: Instant) -> Duration {
        // A device with no whole transfer is either waiting for one, or sending the part that it has.
        let partial_end =
            self.partial_since + Duration::from_secs_f64(self.partial as f64 / self.sample_rate);
        (if self.end() > now { self.end() } else { partial_end }).saturating_duration_since(now)
    }

    fn after(&self, stretch: f64) -> Instant {
        self.start + Duration::from_secs_f64(stretch * self.given as f64 / self.sample_rate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_transfer_counts_from_the_moment_that_it_is_full() {
        let start = Instant::now();
        let at = |ms| start + Duration::from_millis(ms);
        let mut backlog = Backlog::new(1000.0, 100, start);
        assert!(!backlog.add(60, at(10)));
        assert_eq!((backlog.room(), backlog.spare(at(30))), (40, Duration::from_millis(40)));
        assert!(backlog.add(40, at(50)), "the device had nothing until now");
        assert!(!backlog.add(99, at(60)));
        assert_eq!((backlog.end(), backlog.spare(at(60))), (at(150), Duration::from_millis(90)));
        assert!(!backlog.add(1, at(149)));
        assert_eq!(backlog.end(), at(250));
        assert!(backlog.add(100, at(260)), "it ran dry for 10 ms");
    }

    #[test]
    fn an_hour_on_a_slow_clock_is_no_underrun_and_is_waited_for() {
        let start = Instant::now();
        let mut backlog = Backlog::new(1000.0, 100, start);
        // The device queues two transfers, and takes each further one when its own clock has made room.
        let sent = |transfers: u32| start + Duration::from_secs_f64(0.1 * 1.000_09 * f64::from(transfers));
        assert!(!(0..36_000u32).any(|index| backlog.add(100, sent(index.saturating_sub(1)))));
        assert!(backlog.end() < sent(35_998) && backlog.latest_end() >= sent(36_000));
    }
}
