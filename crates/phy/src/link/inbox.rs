//! The receiving half: frames back into order, and their pieces back into packets.

use std::collections::VecDeque;

use super::MAX_PACKET_BYTES;
use super::wire::{Ack, Data, FIRST_PIECE, LAST_PIECE};

/// A sender has no more frames open than this.
const WINDOW: i16 = 256;

#[derive(Default)]
pub(super) struct Inbox {
    /// The first frame that is missing, and a place for it and for each after it.
    next: u16,
    held: VecDeque<Option<Vec<u8>>>,
    /// The packet so far, unless a piece of it is lost.
    packet: Option<Vec<u8>>,
}

impl Inbox {
    pub(super) fn ack(&self) -> Ack {
        let mut later = vec![0; self.held.len().saturating_sub(1).div_ceil(8)];
        for (place, frame) in self.held.iter().skip(1).enumerate() {
            later[place / 8] |= u8::from(frame.is_some()) << (place % 8);
        }
        Ack { next: self.next, later }
    }

    pub(super) fn accept(&mut self, data: &Data<'_>, mut deliver: impl FnMut(&[u8])) {
        let oldest = data.number.wrapping_sub(data.open.into());
        let given_up = oldest.wrapping_sub(self.next) as i16;
        // The sender will not repeat anything before `oldest`, so there is no more waiting for it.
        for _ in 0..given_up.min(WINDOW) {
            self.release(&mut deliver);
        }
        if !(-WINDOW..=WINDOW).contains(&given_up) {
            *self = Self { next: oldest, ..Self::default() };
        }
        if let Ok(place) = usize::try_from(data.number.wrapping_sub(self.next) as i16) {
            self.held.resize(self.held.len().max(place + 1), None);
            self.held[place].get_or_insert_with(|| data.bytes.to_vec());
        }
        while self.held.front().is_some_and(Option::is_some) {
            self.release(&mut deliver);
        }
    }

    /// Moves on by one frame, whether it has come or not.
    fn release(&mut self, deliver: &mut impl FnMut(&[u8])) {
        self.next = self.next.wrapping_add(1);
        if self.held.pop_front().flatten().and_then(|bytes| self.unpack(&bytes, deliver)).is_none() {
            self.packet = None;
        }
    }

    /// Delivers the packets that these pieces complete. Gives `None` if the bytes are not whole pieces.
    fn unpack(&mut self, mut bytes: &[u8], deliver: &mut impl FnMut(&[u8])) -> Option<()> {
        while !bytes.is_empty() {
            let lead = u16::from_be_bytes(bytes.split_off(..2)?.try_into().ok()?);
            let piece = bytes.split_off(..usize::from(lead & (LAST_PIECE - 1)))?;
            if lead & FIRST_PIECE != 0 {
                self.packet = Some(Vec::new());
            }
            self.packet.take_if(|packet| packet.len() + piece.len() > MAX_PACKET_BYTES);
            self.packet.iter_mut().for_each(|packet| packet.extend(piece));
            self.packet.take_if(|_| lead & LAST_PIECE != 0).iter().for_each(|packet| deliver(packet));
        }
        Some(())
    }
}
