//! Cuts a file or stream into frames, and closes it with its length and hash.

use std::collections::VecDeque;

use sha2::{Digest, Sha256};

use super::{Frame, Hash, Kind, Packet};
use crate::random::Random;

/// Without its end a file cannot be confirmed, so the end is sent more than once.
const END_COPIES: usize = 3;

/// A packet that waits for a frame.
struct Queued {
    kind: Kind,
    offset: u64,
    payload: Vec<u8>,
}

pub(crate) struct Cutter {
    frame_bytes: usize,
    transfer: u32,
    sequence: u32,
    offset: u64,
    hasher: Sha256,
    /// Bytes that do not fill a frame yet.
    pending: Vec<u8>,
    queue: VecDeque<Queued>,
}

impl Cutter {
    /// Transfers of the same `identity` are taken for the same data, and may fill each other's gaps.
    pub(crate) fn new(frame_bytes: usize, identity: u64) -> Self {
        Self {
            frame_bytes,
            transfer: Random::new(identity).next_u64() as u32,
            sequence: 0,
            offset: 0,
            hasher: Sha256::new(),
            pending: Vec::new(),
            queue: VecDeque::new(),
        }
    }

    pub(crate) fn push(&mut self, mut bytes: &[u8]) {
        self.hasher.update(bytes);
        while !bytes.is_empty() {
            let (part, rest) = bytes.split_at(bytes.len().min(self.frame_bytes - self.pending.len()));
            self.pending.extend(part);
            if self.pending.len() == self.frame_bytes {
                self.flush();
            }
            bytes = rest;
        }
    }

    /// Queues the bytes held back, as a short frame.
    pub(crate) fn flush(&mut self) {
        if !self.pending.is_empty() {
            let payload = std::mem::take(&mut self.pending);
            let offset = self.offset;
            self.offset += payload.len() as u64;
            self.queue.push_back(Queued { kind: Kind::Data, offset, payload });
        }
    }

    pub(crate) fn finish(&mut self) {
        self.flush();
        let hash: Hash = self.hasher.clone().finalize().into();
        let end = || Queued { kind: Kind::End, offset: self.offset, payload: hash.to_vec() };
        self.queue.extend(std::iter::repeat_with(end).take(END_COPIES));
    }

    pub(crate) fn has_frame(&self) -> bool {
        !self.queue.is_empty()
    }

    /// Seals the next frame, if there is one, and returns how many of the input's bytes it carries.
    pub(crate) fn next(&mut self, frame: &mut Frame) -> Option<usize> {
        let Queued { kind, offset, payload } = self.queue.pop_front()?;
        frame.seal(self.sequence, Packet { kind, transfer: self.transfer, offset, payload: &payload });
        self.sequence = self.sequence.wrapping_add(1);
        Some(if kind == Kind::Data { payload.len() } else { 0 })
    }
}
