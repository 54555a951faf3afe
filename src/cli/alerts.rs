//! When a change in a running receiver's diagnosis is worth a line in the log.

use std::time::Duration;

use kaskad_phy::diagnosis::Cause;

use crate::graph::Explanation;

/// A run that is over sooner says all in its report.
const FIRST_LINE: Duration = Duration::from_secs(1);
const BETWEEN_LINES: Duration = Duration::from_secs(5);

pub(super) struct Alerts {
    /// The cause in the last line, when the next line may come, and when any cause was last seen.
    told: Option<Cause>,
    next_line: Duration,
    last_trouble: Duration,
}

impl Alerts {
    pub(super) fn new() -> Self {
        Self { told: None, next_line: FIRST_LINE, last_trouble: Duration::ZERO }
    }

    /// The line to log at this time of the run, if any.
    pub(super) fn line(
        &mut self,
        now: Duration,
        found: Option<&Explanation>,
        has_had_good_frame: bool,
    ) -> Option<String> {
        let cause = found.map(|found| found.cause);
        if cause.is_some() {
            self.last_trouble = now;
        }
        // A transmitter that has been heard well is free to pause.
        let is_pause = cause == Some(Cause::NoSignal) && has_had_good_frame && self.told.is_none();
        let is_lull = cause.is_none() && (now < self.last_trouble + BETWEEN_LINES || !has_had_good_frame);
        if cause == self.told || now < self.next_line || is_pause || is_lull {
            return None;
        }
        (self.told, self.next_line) = (cause, now + BETWEEN_LINES);
        Some(found.map_or("Frames now arrive without loss.".to_owned(), |found| found.advice.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second and the text of each line, given the cause in each second.
    fn lines(causes: impl IntoIterator<Item = Option<Cause>>) -> Vec<(u64, String)> {
        let mut alerts = Alerts::new();
        let line = |(second, cause): (u64, Option<Cause>)| {
            let found = cause.map(|cause| Explanation { cause, advice: cause.name().to_owned() });
            Some((second, alerts.line(Duration::from_secs(second), found.as_ref(), true)?))
        };
        (0..).zip(causes).filter_map(line).collect()
    }

    #[test]
    fn a_cause_is_logged_once_and_so_is_its_end() {
        let lines = lines((0..60).map(|second| (second < 30 && second % 3 == 0).then_some(Cause::Noise)));
        assert_eq!(lines, [(3, "noise".to_owned()), (32, "Frames now arrive without loss.".to_owned())]);
    }

    #[test]
    fn causes_that_take_turns_are_limited_and_a_pause_is_no_fault() {
        assert_eq!(lines([Some(Cause::Noise), Some(Cause::FastFading)].repeat(10)).len(), 4);
        assert_eq!(lines([None, Some(Cause::NoSignal)].repeat(10)), []);
    }
}
