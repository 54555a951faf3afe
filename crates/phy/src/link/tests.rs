use std::collections::VecDeque;

use kaskad_dsp::random::Random;
use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::property::{check, damage};

const TICK: Duration = Duration::from_millis(5);

/// Two ends that can each send a frame a tick, over air that takes some ticks.
struct Pair {
    ends: [Endpoint; 2],
    air: VecDeque<[Option<Vec<u8>>; 2]>,
    now: Duration,
    random: Random,
    loss: f64,
    got: [Vec<Vec<u8>>; 2],
    frames: usize,
}

impl Pair {
    fn new(frame_bytes: usize, retries: u32, loss: f64) -> Self {
        Self::with_delay(4, frame_bytes, retries, loss)
    }

    fn with_delay(ticks: usize, frame_bytes: usize, retries: u32, loss: f64) -> Self {
        let ends =
            [11, 22].map(|session| Endpoint::new(Limits { frame_bytes, frame_time: TICK, retries }, session));
        let air = vec![[None, None]; ticks].into();
        let mut pair = Self {
            ends,
            air,
            now: Duration::ZERO,
            random: Random::new(1),
            loss: 0.0,
            got: Default::default(),
            frames: 0,
        };
        pair.run(14 + 4 * ticks);
        Self { loss, frames: 0, ..pair }
    }

    fn run(&mut self, ticks: usize) {
        for _ in 0..ticks {
            self.now += TICK;
            self.air.push_back([0, 1].map(|end| {
                let mut payload = Vec::new();
                let is_sent = self.ends[end].next_frame(self.now, &mut payload);
                assert!(payload.len() <= self.ends[end].limits.frame_bytes);
                self.frames += usize::from(is_sent && end == 0);
                (is_sent && self.random.uniform() >= self.loss).then_some(payload)
            }));
            for (from, payload) in self.air.pop_front().unwrap().into_iter().enumerate() {
                let got = &mut self.got[1 - from];
                payload.map(|payload| {
                    self.ends[1 - from].accept(&payload, self.now, |packet| got.push(packet.to_vec()))
                });
            }
        }
    }

    /// Sends numbered packets each way, at about a third of the link's rate, and returns them.
    fn exchange(&mut self, count: u32) -> Vec<Vec<u8>> {
        self.got = Default::default();
        let send = |number: u32| {
            let packet = number.to_be_bytes().repeat(1 + self.random.below(375));
            self.ends.iter_mut().for_each(|end| end.offer(&packet, self.now));
            self.run(1 + 3 * packet.len() / (self.ends[0].limits.frame_bytes - 24));
            packet
        };
        let sent = (0..count).map(send).collect();
        self.run(2000);
        sent
    }
}

#[test]
fn packets_of_any_size_arrive_once_and_in_order_through_losses() {
    // The smallest frames take the numbers round more than once.
    for frame_bytes in [MIN_FRAME_BYTES + 8, 65, 1000] {
        let mut pair = Pair::new(frame_bytes, 20, 0.15);
        let sent = pair.exchange(3000);
        assert!(pair.got.iter().all(|got| *got == sent), "{frame_bytes}: {:?}", pair.ends[0].counts);
    }
}

#[test]
fn a_long_round_trip_causes_repeats_only_until_the_first_answer() {
    for round_trip_ms in [200, 600, 1000, 2400] {
        let mut pair = Pair::with_delay(round_trip_ms / 10, 1000, 7, 0.0);
        pair.ends[0].offer(&[1], pair.now);
        pair.run(1000);
        // Only the last is longer than the first timeout, and so has to be learned from a repeated frame.
        let first = pair.ends[0].counts.frames_resent;
        assert_eq!(first, u64::from(round_trip_ms == 2400));
        let sent = pair.exchange(3000);
        assert!(pair.got.iter().all(|got| *got == sent), "{round_trip_ms}: {:?}", pair.ends[0].counts);
        assert_eq!(pair.ends[0].counts.frames_resent, first, "{round_trip_ms}");
    }
}

#[test]
fn a_round_trip_that_grows_past_the_timeout_is_learned_again() {
    let mut pair = Pair::new(1000, 7, 0.0);
    pair.exchange(100);
    (0..56).for_each(|_| pair.air.push_front([None, None]));
    pair.exchange(100);
    let learning = pair.ends[0].counts.frames_resent;
    let sent = pair.exchange(1000);
    assert!(learning > 0 && pair.got.iter().all(|got| *got == sent));
    assert_eq!(pair.ends[0].counts.frames_resent, learning);
}

#[test]
fn with_no_retries_whole_packets_are_lost_and_the_others_keep_their_order() {
    let mut pair = Pair::new(500, 0, 0.2);
    let sent = pair.exchange(1000);
    let mut left = sent.iter();
    assert!(
        (500..800).contains(&pair.got[1].len())
            && pair.got[1].iter().all(|got| left.any(|packet| packet == got))
    );
    assert_eq!(pair.ends[0].counts.frames_resent, 0);
}

#[test]
fn small_packets_share_frames_a_flood_is_cut_short_and_an_idle_link_is_silent() {
    let mut pair = Pair::new(1000, 7, 0.0);
    (0..46).for_each(|_| pair.ends[0].offer(&[1; 40], pair.now));
    pair.run(1000);
    assert_eq!((pair.got[1].len(), pair.frames), (46, 2));
    (0..500).for_each(|_| pair.ends[0].offer(&[2; 980], pair.now));
    pair.run(1000);
    assert!(pair.frames < 50 && pair.ends[0].counts.packets_dropped as usize + pair.got[1].len() == 546);
}

#[test]
fn either_end_can_restart_in_the_middle_of_a_packet() {
    let mut pair = Pair::new(200, 20, 0.1);
    for (end, session) in [(0, 33), (1, 44), (1, 55)] {
        pair.ends.iter_mut().for_each(|end| end.offer(&[7; 1500], pair.now));
        pair.run(6);
        pair.ends[end] = Endpoint::new(pair.ends[end].limits, session);
        pair.run(1000);
        let sent = pair.exchange(50);
        assert!(pair.got.iter().all(|got| *got == sent));
    }
}

#[test]
fn nonsense_does_no_harm_and_a_forged_frame_none_that_lasts() {
    // One pair takes every case, so that the harm could add up.
    let mut pair = Pair::new(300, 20, 0.0);
    check(20_000, (any::<u16>(), damage(), 0..2usize), |(number, damage, steps)| {
        let (sessions, ack) = (Sessions { from: 11, to: 22 }, Some(pair.ends[0].inbox.ack()));
        let data = Some(wire::Data { number, open: 3, bytes: &[0xc0, 2, 5, 5, 0x80, 1, 5] });
        let mut payload = Vec::new();
        Message { sessions, ack, report: Some(CsiReport::lasting(0, vec![3.0; 9])), data }
            .write(&mut payload);
        damage.apply(&mut payload);
        pair.ends[1].accept(&payload, pair.now, |packet| assert!(packet.len() <= MAX_PACKET_BYTES));
        pair.run(steps);
    });
    pair.exchange(300);
    check(1000, vec(any::<u8>(), 0..300), |mut payload| {
        payload.iter_mut().take(1).for_each(|lead| *lead = 0xa8 | *lead & 7);
        pair.ends[1].accept(&payload, pair.now, |_| panic!("nonsense was delivered"));
    });
    let sent = pair.exchange(50);
    assert!(pair.got.iter().all(|got| *got == sent));
}
