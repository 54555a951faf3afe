//! How much work a receiver can afford, by how far it is behind a live source.
//!
//! A gap in the samples breaks frames at both of its ends, and hides how many there were. So effort goes first, then
//! whole frames, and samples last.

/// Shares of the source's queue. The receiver hurries from the first until the queue is down to the second.
const HURRY: (f32, f32) = (0.3, 0.1);
/// Frames are shed between these shares, as soon as the queue has grown by [`GROWTH`] in spite of the hurry.
const SHED: (f32, f32) = (0.75, 0.95);
const GROWTH: f32 = 0.15;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Effort {
    #[default]
    Full,
    /// The stages leave out what only a weak frame needs.
    Hurried,
    /// Frames are found and not decoded, and no other setting is tried.
    Shedding,
}

/// A queue that was filled by one pause of the process is emptied without losing a frame.
#[derive(Default)]
pub(super) struct Governor {
    pub(super) effort: Effort,
    /// The least backlog since the hurry began.
    lowest: f32,
}

impl Governor {
    /// Takes the share of the source's queue that is full.
    pub(super) fn note(&mut self, backlog: f32) {
        let is_hurried = self.effort != Effort::Full;
        self.lowest = if is_hurried { self.lowest.min(backlog) } else { backlog };
        self.effort = if backlog <= if is_hurried { HURRY.1 } else { HURRY.0 } {
            Effort::Full
        } else if backlog > (self.lowest + GROWTH).clamp(SHED.0, SHED.1) {
            Effort::Shedding
        } else {
            Effort::Hurried
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The steps spent at each effort, and the greatest backlog. A step takes 1% of the queue, at a speed for each effort.
    fn run(mut backlog: f32, speeds: [f32; 3]) -> ([u32; 3], f32) {
        let (mut governor, mut steps, mut greatest) = (Governor::default(), [0; 3], backlog);
        for _ in 0..10_000 {
            governor.note(backlog);
            steps[governor.effort as usize] += 1;
            backlog = (backlog + 0.01 / speeds[governor.effort as usize] - 0.01).max(0.0);
            greatest = greatest.max(backlog);
        }
        (steps, greatest)
    }

    #[test]
    fn a_pause_of_a_fast_receiver_sheds_no_frame() {
        assert_eq!(run(0.25, [3.0, 4.0, 10.0]).0, [10_000, 0, 0]);
        let ([_, hurried, shed], _) = run(0.9, [3.0, 4.0, 10.0]);
        assert!((100..120).contains(&hurried) && shed == 0, "{hurried} {shed}");
    }

    #[test]
    fn a_slow_receiver_sheds_only_what_it_must_and_never_overflows() {
        let ([full, _, shed], greatest) = run(0.0, [0.5, 2.0, 10.0]);
        assert!(full.abs_diff(3333) < 100 && shed == 0 && greatest < 0.35, "{full} {shed} {greatest}");
        // To keep up, a share s with 2(1 - s) + 0.1 s = 1 has to go.
        for start in [0.0, 0.9] {
            let ([.., shed], greatest) = run(start, [0.4, 0.5, 10.0]);
            assert!(shed.abs_diff(5263) < 100 && greatest < 1.0, "{shed} {greatest}");
        }
    }
}
