//! Cuts a file or stream into frames, adds repair frames, and closes it with its length and hash.

use std::collections::VecDeque;
use std::thread::JoinHandle;

use sha2::{Digest, Sha256};

use super::repair::{self, Repairs};
use super::{Frame, Hash, Kind, Packet};
use crate::random::Random;

/// Without its end a file cannot be confirmed, so the end is sent more than once.
const END_COPIES: usize = 3;
/// On a link that needs repair, three copies are too few.
const END_COPIES_WITH_REPAIR: usize = 12;

enum Queued {
    Packet {
        kind: Kind,
        offset: u64,
        payload: Vec<u8>,
    },
    /// A large block takes a while to code, which must not hold up the frames before it.
    Coding {
        offset: u64,
        thread: JoinHandle<Repairs>,
        was_busy: bool,
    },
    Repairs {
        offset: u64,
        repairs: Box<Repairs>,
    },
}

/// The block that repair frames will cover.
struct Protection {
    percent: f64,
    block_bytes: usize,
    block: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Supply {
    Ready,
    /// The next frame is being worked out.
    Busy,
    Empty,
}

pub(crate) struct Cutter {
    frame_bytes: usize,
    transfer: u32,
    sequence: u32,
    offset: u64,
    hasher: Sha256,
    /// Bytes that do not fill a frame yet.
    pending: Vec<u8>,
    protection: Option<Protection>,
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
            protection: None,
            queue: VecDeque::new(),
        }
    }

    /// Adds `percent` repair frames for each hundred data frames. `length` is the input's, if known.
    pub(crate) fn with_repair(self, percent: f64, length: Option<u64>) -> Self {
        let block_bytes = repair::block_bytes(self.frame_bytes, length);
        Self {
            protection: (percent > 0.0).then(|| Protection { percent, block_bytes, block: Vec::new() }),
            ..self
        }
    }

    pub(crate) fn push(&mut self, mut bytes: &[u8]) {
        self.hasher.update(bytes);
        while !bytes.is_empty() {
            // A full block is closed only now, when it is known not to be the last.
            if self
                .protection
                .as_ref()
                .is_some_and(|protection| protection.block.len() == protection.block_bytes)
            {
                self.close_block(None);
            }
            let (part, rest) = bytes.split_at(bytes.len().min(self.frame_bytes - self.pending.len()));
            self.pending.extend(part);
            if self.pending.len() == self.frame_bytes {
                self.queue_data();
            }
            bytes = rest;
        }
    }

    /// Queues all that is held back: a short frame, and the repair frames for what came before it.
    pub(crate) fn flush(&mut self) {
        self.queue_data();
        self.close_block(None);
    }

    pub(crate) fn finish(&mut self) {
        let hash: Hash = self.hasher.clone().finalize().into();
        self.queue_data();
        self.close_block(Some(hash));
        let copies = if self.protection.is_some() { END_COPIES_WITH_REPAIR } else { END_COPIES };
        let end = || Queued::Packet { kind: Kind::End, offset: self.offset, payload: hash.to_vec() };
        self.queue.extend(std::iter::repeat_with(end).take(copies));
    }

    fn queue_data(&mut self) {
        if !self.pending.is_empty() {
            let (offset, payload) = (self.offset, std::mem::take(&mut self.pending));
            self.offset += payload.len() as u64;
            let kind = self.protection.as_mut().map_or(Kind::Data, |protection| {
                protection.block.extend(&payload);
                Kind::Protected
            });
            self.queue.push_back(Queued::Packet { kind, offset, payload });
        }
    }

    fn close_block(&mut self, hash: Option<Hash>) {
        if let Some(protection) = self.protection.as_mut().filter(|protection| !protection.block.is_empty()) {
            let (block, percent) = (std::mem::take(&mut protection.block), protection.percent);
            let (offset, symbol_bytes) =
                (self.offset - block.len() as u64, self.frame_bytes.min(block.len()));
            let thread = std::thread::spawn(move || Repairs::new(block, symbol_bytes, percent, hash));
            self.queue.push_back(Queued::Coding { offset, thread, was_busy: false });
        }
    }

    /// Bytes that wait for their frame to fill.
    pub(crate) fn pending_bytes(&self) -> usize {
        self.pending.len()
    }

    /// Each block is busy at least once, so that the signal does not depend on the machine's speed.
    pub(crate) fn supply(&mut self) -> Supply {
        match self.queue.front_mut() {
            None => Supply::Empty,
            Some(Queued::Coding { thread, was_busy, .. }) => {
                if std::mem::replace(was_busy, true) && thread.is_finished() {
                    Supply::Ready
                } else {
                    Supply::Busy
                }
            }
            Some(_) => Supply::Ready,
        }
    }

    /// Seals the next frame, if there is one, and returns how many of the input's bytes it carries.
    /// While the supply is busy, this waits.
    pub(crate) fn next(&mut self, frame: &mut Frame) -> Option<usize> {
        let (kind, offset, payload) = match self.queue.pop_front()? {
            Queued::Packet { kind, offset, payload } => (kind, offset, payload),
            Queued::Coding { offset, thread, .. } => {
                let repairs =
                    Box::new(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
                self.queue.push_front(Queued::Repairs { offset, repairs });
                return self.next(frame);
            }
            Queued::Repairs { offset, mut repairs } => {
                let payload = repairs.next()?;
                if !repairs.is_empty() {
                    self.queue.push_front(Queued::Repairs { offset, repairs });
                }
                (Kind::Repair, offset, payload)
            }
        };
        frame.seal(self.sequence, Packet { kind, transfer: self.transfer, offset, payload: &payload });
        self.sequence = self.sequence.wrapping_add(1);
        Some(if matches!(kind, Kind::Data | Kind::Protected) { payload.len() } else { 0 })
    }
}
