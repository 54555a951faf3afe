//! One transmission of a stream, passed on in order.

use std::io;
use std::ops::Range;
use std::time::Duration;

use sha2::{Digest, Sha256};

use super::window::Window;
use super::{Outlet, Totals};
use crate::transfer::datagram::Decoder;
use crate::transfer::repair::Block;
use crate::transfer::{Content, Hash, Joiner, Message, Ranges, Whole};

/// A stream's gaps can never be filled, so past this many they are not listed.
pub(super) const MAX_GAPS: usize = 10_000;

#[derive(Default)]
pub(super) struct Flow {
    pub(super) transfer: u32,
    /// Its place among the flows, by their first frames.
    pub(super) order: u64,
    sequence: u32,
    joiner: Joiner,
    window: Window,
    /// The block whose repair frames came last.
    block: Option<Block>,
    /// Every byte before this has been passed on or given up.
    pub(super) passed: u64,
    /// No gap before this will be filled.
    horizon: u64,
    /// The deadline of a live stream's repair, and when its last frame came.
    deadline: Option<Duration>,
    heard_at: Duration,
    /// There if it carries datagrams. If not, the fields below describe its bytes.
    datagrams: Option<Decoder>,
    hasher: Sha256,
    pub(super) missing: Vec<Range<u64>>,
    pub(super) whole: Option<Whole>,
    has_ended: bool,
}

impl Flow {
    pub(super) fn new(message: &Message<'_>, order: u64) -> Self {
        let datagrams = message.live.is_datagrams.then(Decoder::default);
        Self { transfer: message.transfer, order, datagrams, ..Self::default() }
    }

    pub(super) fn is_datagrams(&self) -> bool {
        self.datagrams.is_some()
    }

    /// Whether a message of its transfer is of a new transmission, within which nothing runs backwards.
    pub(super) fn is_restarted_by(&self, message: &Message<'_>) -> bool {
        let reached = self.passed.max(self.joiner.held.end());
        !message.follows(self.sequence)
            || message.whole().zip(self.whole).is_some_and(|(new, old)| new != old)
            || matches!(message.content, Content::Data { offset, .. } if offset < reached || self.has_ended)
    }

    pub(super) fn accept(
        &mut self,
        message: &Message<'_>,
        now: Duration,
        out: &mut impl Outlet,
        totals: &mut Totals,
    ) -> io::Result<()> {
        (self.sequence, self.deadline, self.heard_at) = (message.sequence, message.live.deadline, now);
        self.whole = self.whole.or(message.whole());
        let horizon = match &message.content {
            &Content::Data { offset, bytes, is_protected } => {
                self.joiner.place(offset, bytes, &mut self.window)?;
                // Data of a later block shows that the repair frames of the last one are over.
                let over = self.block.map(|block| block.end).filter(|&end| end <= offset);
                if is_protected { over.unwrap_or(0).max(self.window.horizon()) } else { message.reach() }
            }
            Content::Repair(repair) if repair.block.end > self.passed => {
                if self.block.replace(repair.block) != Some(repair.block) {
                    self.joiner.forget_symbols();
                }
                if !self.joiner.has_symbols() {
                    self.window.symbols.clear();
                }
                self.joiner.repair(repair, &mut self.window)?;
                repair.block.start
            }
            Content::Repair(repair) => {
                self.block = self.block.max(Some(repair.block));
                repair.block.end
            }
            Content::End(_) => {
                self.has_ended = true;
                self.joiner.held.end()
            }
            Content::Label { .. } => 0,
        };
        self.release(horizon, out, totals)
    }

    /// When the repair frames that it waits for are overdue.
    pub(super) fn due(&self) -> Option<Duration> {
        Some(self.heard_at + self.deadline?).filter(|_| self.joiner.held.end() > self.passed)
    }

    /// Passes on all that waits for repair.
    pub(super) fn give_up(&mut self, out: &mut impl Outlet, totals: &mut Totals) -> io::Result<()> {
        self.release(self.joiner.held.end(), out, totals)
    }

    /// The same, and frees its memory.
    pub(super) fn rest(&mut self, out: &mut impl Outlet, totals: &mut Totals) -> io::Result<()> {
        self.give_up(out, totals)?;
        (self.joiner, self.window) = Default::default();
        self.datagrams.iter_mut().for_each(Decoder::skip);
        Ok(())
    }

    /// Passes on the bytes that have no gap before them, giving up on gaps before `horizon`.
    fn release(&mut self, horizon: u64, out: &mut impl Outlet, totals: &mut Totals) -> io::Result<()> {
        self.horizon = self.horizon.max(horizon);
        totals.repaired_bytes += std::mem::take(&mut self.joiner.repaired_bytes);
        for (offset, bytes) in self.window.within(self.passed..Ranges::ALL.end) {
            if offset > self.passed.max(self.horizon) {
                break;
            }
            let gap = std::mem::replace(&mut self.passed, offset + bytes.len() as u64)..offset;
            let Some(decoder) = &mut self.datagrams else {
                self.missing.extend(Some(gap).filter(|gap| !gap.is_empty() && self.missing.len() < MAX_GAPS));
                self.hasher.update(bytes);
                totals.bytes += bytes.len() as u64;
                out.bytes(bytes)?;
                continue;
            };
            if !gap.is_empty() {
                decoder.skip();
            }
            for (datagram, lost) in decoder.push(bytes) {
                totals.count_datagram(out.datagram(&datagram)?.then_some(datagram.len()), lost);
            }
        }
        let kept = self.window.forget_before(self.horizon);
        self.joiner.held.remove(0..kept);
        Ok(())
    }

    /// Whether the hash matches, once every byte has been passed on.
    pub(super) fn hash_matches(&self) -> Option<bool> {
        let whole = self.whole.filter(|whole| self.passed >= whole.length && self.missing.is_empty())?;
        Some(Hash::from(self.hasher.clone().finalize()) == whole.hash)
    }

    /// Whether it has brought all that it ever will. The stray end of an unheard stream does not count.
    pub(super) fn is_over(&self) -> bool {
        self.whole.is_some_and(|whole| self.passed >= whole.length || self.has_ended && self.passed > 0)
    }
}
