//! Streams and datagrams, passed on in order as they arrive, with nothing in place of what is lost.
//!
//! Bytes after a gap wait while repair frames may still fill it. Every transmission is passed on, even if it
//! repeats an earlier one, but the later passes of a carousel only add what is still to come.

mod flow;
mod window;

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use super::{DatagramCounts, Delivery, Message};
use flow::{Flow, MAX_GAPS};

/// So many transmitters' datagrams can wait for repair at once.
const MAX_ACTIVE: usize = 8;
/// So many earlier transfers are known when a carousel comes round to them.
const MAX_RESTING: usize = 4096;

/// Where a stream goes.
pub trait Outlet {
    fn bytes(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// Returns false if it had to be dropped.
    fn datagram(&mut self, datagram: &[u8]) -> io::Result<bool>;
}

#[derive(Default)]
struct Totals {
    bytes: u64,
    repaired_bytes: u64,
    datagrams: Option<DatagramCounts>,
}

impl Totals {
    fn count_datagram(&mut self, passed_bytes: Option<usize>, lost_before: u64) {
        let (counts, bytes) = (self.datagrams.get_or_insert_default(), passed_bytes.unwrap_or(0) as u64);
        counts.passed += u64::from(passed_bytes.is_some());
        counts.lost += lost_before + u64::from(passed_bytes.is_none());
        counts.bytes += bytes;
        self.bytes += bytes;
    }
}

#[derive(Default)]
pub struct Streams {
    /// In both lists of flows, the one that was heard last comes last.
    active: Vec<Flow>,
    resting: VecDeque<Flow>,
    started: u64,
    totals: Totals,
    /// The flows of bytes that have been forgotten, laid end to end, and how many of them were not whole.
    earlier: Delivery,
    unfinished: u64,
}

impl Streams {
    /// `now` is on any clock, and serves only [`due`](Self::due).
    pub fn accept(&mut self, message: &Message<'_>, now: Duration, out: &mut impl Outlet) -> io::Result<()> {
        let is_same = |flow: &Flow| flow.transfer == message.transfer;
        let known = match self.active.iter().position(is_same) {
            Some(index) => Some(self.active.remove(index)),
            None => self.resting.iter().rposition(is_same).and_then(|index| self.resting.remove(index)),
        };
        let mut flow = match known {
            Some(flow) if !flow.is_restarted_by(message) => flow,
            old => {
                old.map(|old| self.lay_to_rest(old, out)).transpose()?;
                self.started += 1;
                Flow::new(message, self.started)
            }
        };
        // Bytes have no boundaries, so what an earlier stream holds must come before those of this one.
        let earlier = self.active.iter().position(|other| !other.is_datagrams() && !flow.is_datagrams());
        if let Some(index) = earlier.or((self.active.len() == MAX_ACTIVE).then_some(0)) {
            let other = self.active.remove(index);
            self.lay_to_rest(other, out)?;
        }
        if flow.is_datagrams() {
            self.totals.datagrams.get_or_insert_default();
        }
        let accepted = flow.accept(message, now, out, &mut self.totals);
        self.active.push(flow);
        accepted
    }

    fn lay_to_rest(&mut self, mut flow: Flow, out: &mut impl Outlet) -> io::Result<()> {
        let rested = flow.rest(out, &mut self.totals);
        self.resting.push_back(flow);
        if self.resting.len() > MAX_RESTING {
            self.resting.pop_front().inspect(|oldest| self.add_up(oldest));
        }
        rested
    }

    /// Lays a flow of bytes after the earlier ones. One whose end was not heard counts as far as it reached.
    fn add_up(&mut self, flow: &Flow) {
        if flow.is_datagrams() {
            return;
        }
        let (sum, verdict) = (&mut self.earlier, flow.hash_matches());
        let base = sum.reached.max(sum.length.unwrap_or(0));
        let at = |offset: u64| base.saturating_add(offset);
        let gaps = flow.missing.iter().map(|gap| at(gap.start)..at(gap.end));
        sum.missing.extend(std::iter::once(sum.reached..base).filter(|tail| !tail.is_empty()).chain(gaps));
        sum.missing.truncate(MAX_GAPS);
        (sum.reached, sum.length) =
            (at(flow.passed), flow.whole.map(|whole| at(whole.length.max(flow.passed))));
        self.unfinished += u64::from(verdict != Some(true));
        let has_failed = sum.hash_matches == Some(false) || verdict == Some(false);
        sum.hash_matches = (has_failed || self.unfinished == 0).then_some(!has_failed);
    }

    /// When the first repair frames that are waited for are overdue.
    pub fn due(&self) -> Option<Duration> {
        self.active.iter().filter_map(Flow::due).min()
    }

    /// Passes on what waits for repair frames that were due by `time`.
    pub fn expire(&mut self, time: Duration, out: &mut impl Outlet) -> io::Result<()> {
        let mut overdue = self.active.iter_mut().filter(|flow| flow.due().is_some_and(|due| due <= time));
        overdue.try_for_each(|flow| flow.give_up(out, &mut self.totals))
    }

    /// Whether the stream that was heard last has ended.
    pub fn has_ended(&self) -> bool {
        self.active.last().is_some_and(Flow::is_over)
    }

    /// Whether every stream of bytes so far has come whole.
    pub fn is_whole(&self) -> bool {
        let mut flows = self.active.iter().chain(&self.resting);
        self.has_ended() && self.unfinished == 0 && flows.all(|flow| flow.hash_matches() == Some(true))
    }

    pub fn bytes(&self) -> u64 {
        self.totals.bytes
    }

    /// No more is coming: passes on what was waiting for repair.
    pub fn flush(&mut self, out: &mut impl Outlet) -> io::Result<()> {
        self.active.iter_mut().try_for_each(|flow| flow.give_up(out, &mut self.totals))
    }

    pub fn into_delivery(mut self) -> Delivery {
        let mut flows: Vec<Flow> = self.resting.drain(..).chain(self.active.drain(..)).collect();
        flows.sort_by_key(|flow| flow.order);
        flows.iter().for_each(|flow| self.add_up(flow));
        let Totals { bytes, repaired_bytes, datagrams } = self.totals;
        let is_complete = match datagrams {
            Some(counts) => counts.passed > 0 && counts.lost + self.unfinished == 0,
            None => self.earlier.hash_matches == Some(true),
        };
        Delivery { bytes, repaired_bytes, datagrams, is_complete, streams: self.started, ..self.earlier }
    }
}

#[cfg(test)]
mod tests;
