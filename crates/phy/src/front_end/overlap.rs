//! Spares the stages the frames that later ones have cut short.
//!
//! The search goes on within a frame, so headers that follow each other without their bodies would have every sample
//! decoded many times over. One frame within another is ordinary, after dropped samples or in a collision, and both are
//! decoded. But a frame that starts within two others is held back, and given up if yet another starts in its first half.

use crate::stage::{Crowding, Detection, Envelope, FrameInfo};

/// Positions are in samples of the waveform.
#[derive(Default)]
pub(super) struct Overlaps {
    /// One for each transmitter, since those with different keys are meant to overlap.
    tracks: Vec<Track>,
}

#[derive(Default)]
struct Track {
    crowding: Crowding,
    held: Envelope,
    hold: Option<Hold>,
}

#[derive(Clone, Copy)]
enum Hold {
    /// The frame waits only because another had to be given first.
    InTurn,
    /// Any frame that cuts it short has been found by this position.
    Until(u64),
}

impl Overlaps {
    /// Whether the frame starts within two earlier ones.
    pub(super) fn is_crowded(&self, info: &FrameInfo) -> bool {
        self.tracks.get(info.stream).is_some_and(|track| track.crowding.is_crowded(&info.quality))
    }

    /// Takes a frame that the detector gave at `position`. Unless the answer is `None`, `envelope` then holds the frame
    /// whose turn it is.
    pub(super) fn admit(&mut self, envelope: &mut Envelope, position: u64) -> Option<Detection> {
        let FrameInfo { stream, quality, .. } = envelope.info;
        if self.tracks.len() <= stream {
            self.tracks.resize_with(stream + 1, Track::default);
        }
        let track = &mut self.tracks[stream];
        let is_crowded = track.crowding.add(&quality);
        if !is_crowded && track.hold.is_none() {
            return Some(Detection::Frame);
        }
        track.held.info.stream = stream;
        envelope.exchange(&mut track.held);
        let hold =
            if is_crowded { Hold::Until(position + quality.samples as u64 * 3 / 4) } else { Hold::InTurn };
        let (earlier, half) = (envelope.info.quality, envelope.info.quality.samples as u64 / 2);
        let is_within = (earlier.start..earlier.start + half).contains(&quality.start);
        Some(match track.hold.replace(hold)? {
            Hold::Until(_) if is_within && quality.end() <= earlier.end() + half => Detection::CutShort,
            _ => Detection::Frame,
        })
    }

    /// Puts a frame into `envelope` if one is due, now that the detector has given all that it found up to `position`.
    pub(super) fn release(&mut self, envelope: &mut Envelope, position: u64) -> bool {
        let is_due = |hold: &mut Hold| !matches!(*hold, Hold::Until(due) if position < due);
        let due =
            self.tracks.iter_mut().find_map(|track| track.hold.take_if(is_due).map(|_| &mut track.held));
        due.map(|held| envelope.exchange(held)).is_some()
    }
}
