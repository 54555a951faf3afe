//! Tells a flood of headers from frames that merely overlap.

use super::Quality;

/// The two latest ends of one transmitter's frames so far, the earlier one first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Crowding([u64; 2]);

impl Crowding {
    /// Whether the frame starts within two earlier ones.
    pub(crate) fn is_crowded(self, frame: &Quality) -> bool {
        frame.start < self.0[0]
    }

    /// Adds a frame, and says whether it [was crowded](Self::is_crowded).
    pub(crate) fn add(&mut self, frame: &Quality) -> bool {
        let is_crowded = self.is_crowded(frame);
        self.0[0] = self.0[0].max(frame.end());
        self.0.sort_unstable();
        is_crowded
    }
}
