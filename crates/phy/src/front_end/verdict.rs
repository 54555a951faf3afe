//! Which orientation the stream is believed to have.
//!
//! No header survives a mirrored spectrum, so one that is read proves the mirroring. But half of a slipped signal is
//! still the signal, and a header can be read from that by luck. So a slip counts only once a frame has decoded best
//! with it.

use super::plan::{Orientation, is_due};

#[derive(Default)]
pub(super) struct Verdict {
    /// The orientation in which frames have arrived, and the last with which one decoded best.
    known: Option<Orientation>,
    proven: Option<Orientation>,
    /// Frames in a row whose orientation was neither.
    unproven: u64,
    pub(super) was_mirrored_at_first: bool,
    pub(super) slips: u64,
}

impl Verdict {
    pub(super) fn is_known(&self) -> bool {
        self.known.is_some()
    }

    pub(super) fn prove(&mut self, orientation: Orientation) {
        self.proven = Some(orientation);
    }

    /// Takes note of a frame in this orientation, and returns whether the next one should be asked for proof.
    pub(super) fn note_frame(&mut self, present: Orientation) -> bool {
        let is_proven = self.proven.take_if(|proven| *proven == present).is_some();
        match self.known {
            Some(known) if known == present => {}
            Some(_) if is_proven => self.slips += 1,
            None if is_proven || !present.is_slipped => {
                (self.was_mirrored_at_first, self.slips) = (present.is_mirrored, present.is_slipped.into());
            }
            _ => {
                self.unproven += 1;
                return is_due(self.unproven);
            }
        }
        (self.known, self.unproven) = (Some(present), 0);
        false
    }
}
