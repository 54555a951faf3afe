//! The sending half: a short queue of packets, cut into frames that are kept until they are acknowledged.

use std::collections::VecDeque;
use std::time::Duration;

use super::round_trip::RoundTrip;
use super::wire::{Ack, Data, FIRST_PIECE, LAST_PIECE};
use super::{Counts, Limits, MAX_PACKET_BYTES};

/// A packet is dropped once it has waited this long, besides the time of a few frames. TCP takes that as its cue.
const MAX_WAIT: Duration = Duration::from_millis(150);
const MAX_QUEUED_BYTES: usize = 1 << 20;

struct Flight {
    bytes: Vec<u8>,
    tries: u32,
    first_sent_at: Duration,
    sent_at: Duration,
    /// Counts all sendings, which the air keeps in order.
    turn: u64,
    first_turn: u64,
    /// It was repeated for want of an answer, so an earlier sending may yet have arrived.
    has_timed_out: bool,
    is_settled: bool,
}

pub(super) struct Outbox {
    limits: Limits,
    packets: VecDeque<(Duration, Vec<u8>)>,
    queued_bytes: usize,
    /// The bytes of the first packet that are in frames already.
    cut: usize,
    /// The frames in flight, from the oldest that is not settled, whose number is `first`.
    flights: VecDeque<Flight>,
    first: u16,
    turns: u64,
    /// The latest sending that has arrived. Any before it that has not is lost.
    arrived_turn: u64,
    round_trip: RoundTrip,
}

impl Outbox {
    pub(super) fn new(limits: Limits) -> Self {
        let (packets, flights) = (VecDeque::new(), VecDeque::new());
        Self {
            limits,
            packets,
            queued_bytes: 0,
            cut: 0,
            flights,
            first: 0,
            turns: 0,
            arrived_turn: 0,
            round_trip: RoundTrip::new(limits.frame_time),
        }
    }

    /// Starts afresh for a new peer, which knows nothing of what was sent.
    pub(super) fn restart(&mut self) {
        self.flights.clear();
        (self.first, self.cut) = (0, 0);
    }

    pub(super) fn offer(&mut self, packet: &[u8], now: Duration, counts: &mut Counts) {
        self.drop_stale(now, counts);
        if packet.len() > MAX_PACKET_BYTES || self.queued_bytes + packet.len() > MAX_QUEUED_BYTES {
            counts.packets_dropped += 1;
        } else if !packet.is_empty() {
            self.queued_bytes += packet.len();
            self.packets.push_back((now, packet.to_vec()));
        }
    }

    fn drop_stale(&mut self, now: Duration, counts: &mut Counts) {
        // One that is partly sent is finished, and on a slow link those behind it are given the time for that.
        let oldest = usize::from(self.cut > 0);
        let frames =
            4 + 2 * self.packets.front().map_or(0, |(_, packet)| packet.len() / self.limits.frame_bytes);
        while self
            .packets
            .get(oldest)
            .is_some_and(|&(since, _)| now > since + MAX_WAIT + frames as u32 * self.limits.frame_time)
        {
            self.queued_bytes -= self.packets.remove(oldest).map_or(0, |(_, packet)| packet.len());
            counts.packets_dropped += 1;
        }
    }

    /// The ARQ window: as many frames as an acknowledgement can cover.
    fn window(&self) -> usize {
        (8 * (self.limits.frame_bytes / 4)).min(u8::MAX.into())
    }

    fn expiry(&self, flight: &Flight) -> Duration {
        flight.sent_at + self.round_trip.timeout() * flight.tries.div_ceil(2).min(4)
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.flights.iter().filter(|flight| !flight.is_settled).map(|flight| self.expiry(flight)).min()
    }

    pub(super) fn acknowledge(&mut self, ack: &Ack, now: Duration) {
        for (index, flight) in self.flights.iter_mut().enumerate() {
            if flight.is_settled || !ack.covers(self.first.wrapping_add(index as u16)) {
                continue;
            }
            flight.is_settled = true;
            let since_first = now.saturating_sub(flight.first_sent_at);
            if flight.tries == 1 {
                self.round_trip.measure(since_first);
            } else if flight.has_timed_out {
                self.round_trip.bound(since_first);
            }
            // Were a needless repeat taken to have arrived, all that was sent before it would count as lost.
            let turn = if flight.has_timed_out { flight.first_turn } else { flight.turn };
            self.arrived_turn = self.arrived_turn.max(turn);
        }
    }

    /// The oldest lost frame, or else a new one of at most `room` bytes.
    pub(super) fn next(&mut self, now: Duration, room: usize, counts: &mut Counts) -> Option<Data<'_>> {
        let is_lost = |own: &Self, flight: &Flight| {
            !flight.is_settled && (flight.turn < own.arrived_turn || now >= own.expiry(flight))
        };
        for index in 0..self.flights.len() {
            if self.flights[index].tries > self.limits.retries && is_lost(self, &self.flights[index]) {
                self.flights[index].is_settled = true;
                counts.frames_abandoned += 1;
            }
        }
        while self.flights.pop_front_if(|flight| flight.is_settled).is_some() {
            self.first = self.first.wrapping_add(1);
        }
        let lost = self.flights.iter().position(|flight| is_lost(self, flight));
        counts.frames_resent += u64::from(lost.is_some());
        let index = lost.or_else(|| self.fill(now, room, counts))?;
        self.turns += 1;
        let flight = &mut self.flights[index];
        flight.has_timed_out |= flight.tries > 0 && flight.turn >= self.arrived_turn;
        (flight.tries, flight.sent_at, flight.turn) = (flight.tries + 1, now, self.turns);
        Some(Data { number: self.first.wrapping_add(index as u16), open: index as u8, bytes: &flight.bytes })
    }

    /// Makes a frame of as many pieces as fit, and returns its index.
    fn fill(&mut self, now: Duration, room: usize, counts: &mut Counts) -> Option<usize> {
        self.drop_stale(now, counts);
        let mut bytes = Vec::new();
        while let Some((_, packet)) =
            self.packets.front().filter(|_| bytes.len() + 2 < room && self.flights.len() < self.window())
        {
            let length = (packet.len() - self.cut).min(room - bytes.len() - 2);
            let (is_first, is_last) = (self.cut == 0, self.cut + length == packet.len());
            bytes.extend(
                (length as u16 + u16::from(is_first) * FIRST_PIECE + u16::from(is_last) * LAST_PIECE)
                    .to_be_bytes(),
            );
            bytes.extend(&packet[self.cut..][..length]);
            self.cut += length;
            if is_last {
                self.queued_bytes -= std::mem::take(&mut self.cut);
                self.packets.pop_front();
                counts.packets_sent += 1;
            }
        }
        (!bytes.is_empty()).then(|| {
            self.flights.push_back(Flight {
                bytes,
                tries: 0,
                first_sent_at: now,
                sent_at: now,
                turn: 0,
                first_turn: self.turns + 1,
                has_timed_out: false,
                is_settled: false,
            });
            self.flights.len() - 1
        })
    }
}
