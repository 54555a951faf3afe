//! The sending half: a short queue of packets, cut into frames that are kept until they are acknowledged.

use std::collections::VecDeque;
use std::time::Duration;

use super::wire::{Ack, Data, FIRST_PIECE, LAST_PIECE};
use super::{Counts, Limits, MAX_PACKET_BYTES};

/// A packet is dropped once it has waited this long, besides the time of a few frames. TCP takes that as its cue.
const MAX_WAIT: Duration = Duration::from_millis(150);
const MAX_QUEUED_BYTES: usize = 1 << 20;
/// What radios and their buffers may add to a round trip, until one has been timed.
const FIRST_TRIP: Duration = Duration::from_millis(200);
const SLACK: Duration = Duration::from_millis(30);

struct Flight {
    bytes: Vec<u8>,
    tries: u32,
    sent_at: Duration,
    /// Counts all sendings, which the air keeps in order.
    turn: u64,
    is_settled: bool,
}

pub(super) struct Outbox {
    limits: Limits,
    packets: VecDeque<(Duration, Vec<u8>)>,
    queued_bytes: usize,
    /// The bytes of the first packet that are in frames already.
    cut: usize,
    /// From the oldest frame that is not settled, whose number is `first`.
    flights: VecDeque<Flight>,
    first: u16,
    turns: u64,
    /// The latest sending that has arrived. Any before it that has not is lost.
    arrived_turn: u64,
    round_trip: Option<Duration>,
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
            round_trip: None,
        }
    }

    /// For a new peer, which knows nothing of what was sent.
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

    /// As many frames as an acknowledgement can tell of.
    fn window(&self) -> usize {
        (8 * (self.limits.frame_bytes / 4)).min(u8::MAX.into())
    }

    fn expiry(&self, flight: &Flight) -> Duration {
        let trip = self.round_trip.unwrap_or(FIRST_TRIP + 3 * self.limits.frame_time);
        flight.sent_at + (trip * 3 / 2 + 2 * self.limits.frame_time + SLACK) * flight.tries.div_ceil(2).min(4)
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.flights.iter().filter(|flight| !flight.is_settled).map(|flight| self.expiry(flight)).min()
    }

    pub(super) fn acknowledge(&mut self, ack: &Ack, now: Duration) {
        for (index, flight) in self.flights.iter_mut().enumerate() {
            if !flight.is_settled && ack.covers(self.first.wrapping_add(index as u16)) {
                (flight.is_settled, self.arrived_turn) = (true, self.arrived_turn.max(flight.turn));
                // Which sending of a repeated frame has arrived cannot be told (Karn and Partridge, 1987).
                if flight.tries == 1 {
                    let trip = now.saturating_sub(flight.sent_at);
                    self.round_trip = Some(self.round_trip.map_or(trip, |mean| (7 * mean + trip) / 8));
                }
            }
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
            self.flights.push_back(Flight { bytes, tries: 0, sent_at: now, turn: 0, is_settled: false });
            self.flights.len() - 1
        })
    }
}
