use kaskad_dsp::random::Random;

use super::*;
use crate::frame::{Frame, Kind, Segment};
use crate::transfer::testing::*;
use crate::transfer::{Cutter, Interpreter, Live, Pass, Plan, datagram};

const MILLISECOND: Duration = Duration::from_millis(1);

#[derive(Default)]
struct Memory {
    bytes: Vec<u8>,
    datagrams: Vec<Vec<u8>>,
}

impl Outlet for Memory {
    fn bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.bytes.extend(bytes);
        Ok(())
    }

    fn datagram(&mut self, datagram: &[u8]) -> io::Result<bool> {
        self.datagrams.push(datagram.to_vec());
        Ok(true)
    }
}

fn hear(streams: &mut Streams, mut frame: Frame, out: &mut Memory) {
    let sequence = frame.header.sequence;
    let message = Interpreter::default().read(sequence, frame.open().unwrap()).unwrap();
    streams.accept(&message, sequence * MILLISECOND, out).unwrap();
}

fn join(frames: impl IntoIterator<Item = Frame>) -> (Delivery, Memory) {
    let (mut streams, mut out) = (Streams::default(), Memory::default());
    frames.into_iter().for_each(|frame| hear(&mut streams, frame, &mut out));
    streams.flush(&mut out).unwrap();
    (streams.into_delivery(), out)
}

/// With frames of a millisecond.
fn live(is_datagrams: bool, deadline_frames: u32) -> Plan {
    let live = Some(Live { is_datagrams, deadline: Some(deadline_frames * MILLISECOND) });
    Plan { live, frame_time: MILLISECOND, repair_percent: 20.0, ..plan() }
}

#[test]
fn any_length_comes_back_whole() {
    for length in [0, 1, 99, 100, 101, 1234] {
        for plan in [plan(), live(false, 10)] {
            let (delivery, out) = join(cut(&data(length, 1), plan));
            assert!(delivery.is_complete && out.bytes == data(length, 1));
        }
    }
}

#[test]
fn every_transmission_is_passed_on_though_it_has_the_same_number() {
    let [first, second] = [data(500, 1), data(600, 2)];
    for repair_percent in [0.0, 50.0] {
        let sent = [&first[..], &first, &second, &[], &[]];
        let (delivery, out) =
            join(sent.iter().flat_map(|bytes| cut(bytes, Plan { repair_percent, ..plan() })));
        assert_eq!((delivery.is_complete, delivery.streams, delivery.length), (true, 5, Some(1600)));
        assert_eq!(out.bytes, sent.concat());
    }
}

#[test]
fn the_losses_of_several_streams_are_laid_end_to_end() {
    let frames = [
        only(cut(&data(500, 1), plan()), |n| n != 1 && n != 4),
        only(cut(&data(300, 2), plan()), |n| n < 2),
        only(cut(&data(600, 3), Plan { transfer: 2, ..plan() }), |n| n != 0),
    ];
    let (delivery, _) = join(frames.into_iter().flatten());
    assert_eq!((delivery.bytes, delivery.length, delivery.is_complete), (1000, Some(1300), false));
    assert_eq!(delivery.missing, [100..200, 400..500, 700..800]);
}

#[test]
fn a_wrong_byte_fails_the_hash() {
    let mut frames = cut(&data(300, 1), plan());
    frames[1] = cut(&data(300, 2), plan()).remove(1);
    let (delivery, _) = join(frames);
    assert_eq!((delivery.hash_matches, delivery.is_complete), (Some(false), false));
}

#[test]
fn repair_frames_make_up_for_losses_anywhere() {
    let sent = data(99_950, 3);
    let protected = || cut(&sent, Plan { repair_percent: 25.0, ..plan() });
    let count = protected().len() as u32;
    assert_eq!(count, 1000 + 250 + 12);
    let losses: [&dyn Fn(u32) -> bool; 5] =
        [&|n| n < 189, &|n| n >= count - 189, &|n| n < 95 || n >= count - 95, &|n| n % 100 < 15, &|n| {
            Random::new(n.into()).below(100) < 15
        }];
    for is_lost in losses {
        let (delivery, out) = join(only(protected(), |n| !is_lost(n)));
        let lost =
            (0..).zip(sent.chunks(100)).filter(|(n, _)| is_lost(*n)).map(|(_, data)| data.len() as u64);
        assert!(delivery.is_complete && out.bytes == sent);
        assert_eq!(delivery.repaired_bytes, lost.sum::<u64>());
    }
}

#[test]
fn a_block_past_repair_loses_only_its_lost_frames() {
    // Three blocks of 100 data frames and 25 repair frames.
    let sent = data(3000, 4);
    let frames = cut(&sent, Plan { frame_bytes: 10, repair_percent: 25.0, length: Some(1000), ..plan() });
    let (delivery, out) = join(only(frames, |n| !(n == 7 || (130..180).contains(&n) || n == 260)));
    assert_eq!((delivery.missing.len(), &delivery.missing[0]), (1, &(1050..1550)));
    assert_eq!(out.bytes, [&sent[..1050], &sent[1550..]].concat());
}

#[test]
fn each_pause_in_a_stream_closes_a_block() {
    let (sent, mut cutter) = (data(720, 5), Cutter::new(Plan { repair_percent: 100.0, ..plan() }));
    for message in [&sent[..1], &sent[1..350], &sent[350..]] {
        cutter.push(message);
        cutter.flush_block();
    }
    let (delivery, out) = join(only(cut_all([(&[][..], cutter)]), |n| ![0, 5, 10].contains(&n)));
    assert_eq!((delivery.is_complete, delivery.repaired_bytes, out.bytes), (true, 150, sent));
}

#[test]
fn data_that_waits_for_repair_is_bounded() {
    let (mut streams, mut out) = (Streams::default(), Memory::default());
    for offset in 1..40_000 {
        let mut frame = Frame::default();
        frame.seal(offset as u32, Segment { kind: Kind::Protected, transfer: 1, offset, payload: &[7] });
        hear(&mut streams, frame, &mut out);
    }
    assert_eq!(out.bytes.len(), 39_999);
}

#[test]
fn a_carousel_mends_its_first_pass_and_is_passed_on_once() {
    let sent = data(2000, 6);
    let pass = |number| Cutter::new(Plan { pass: Some(Pass { number, is_last: number == 2 }), ..plan() });
    for is_heard in [|n| n % 2 == 0, |n| n > 30, |_| true] {
        let (delivery, out) = join(only(cut_all((0..3).map(|number| (&sent[..], pass(number)))), is_heard));
        assert!(delivery.is_complete && out.bytes == sent);
    }
}

#[test]
fn no_byte_waits_past_the_deadline() {
    let (sent, mut random) = (data(200_000, 7), Random::new(7));
    let (mut streams, mut out, mut due) = (Streams::default(), Memory::default(), Vec::new());
    for frame in cut(&sent, live(false, 20)) {
        let (sequence, is_data) = (frame.header.sequence as usize, frame.header.kind == Kind::Live);
        due.push(due.last().unwrap_or(&0) + if is_data { 100 } else { 0 });
        // Any four frames of a block of nineteen may be lost.
        if sequence % 7 != 0 || random.below(2) == 0 {
            hear(&mut streams, frame, &mut out);
        }
        assert!(out.bytes.len() >= due[sequence.saturating_sub(20)] - 100, "at frame {sequence}");
    }
    assert!(out.bytes == sent);
}

#[test]
fn repair_that_does_not_come_is_given_up_at_its_deadline() {
    let (sent, mut streams, mut out) = (data(500, 8), Streams::default(), Memory::default());
    only(cut(&sent, live(false, 16)), |n| n != 1 && n < 5)
        .into_iter()
        .for_each(|frame| hear(&mut streams, frame, &mut out));
    assert_eq!(streams.due(), Some(20 * MILLISECOND));
    streams.expire(19 * MILLISECOND, &mut out).unwrap();
    assert_eq!(out.bytes.len(), 100);
    streams.expire(20 * MILLISECOND, &mut out).unwrap();
    assert_eq!((out.bytes, streams.due()), ([&sent[..100], &sent[200..]].concat(), None));
}

/// Each goes out at once, so most frames are short.
fn send_datagrams(transfer: u32, datagrams: &[Vec<u8>]) -> Vec<Frame> {
    let (mut cutter, mut frames) = (Cutter::new(Plan { transfer, ..live(true, 30) }), Vec::new());
    for (number, datagram) in (0..).zip(datagrams) {
        let mut bytes = Vec::new();
        datagram::encode(number, datagram, &mut bytes);
        cutter.push(&bytes);
        cutter.flush_frame();
    }
    cutter.flush_block();
    drain(&mut cutter, &mut frames);
    frames
}

#[test]
fn datagrams_of_two_transmitters_arrive_in_order_and_whole_or_not_at_all() {
    let mut random = Random::new(9);
    let sent = [1, 2].map(|mark| {
        (0..600).map(|n| [vec![mark], data(random.below(300) + 8, n)].concat()).collect::<Vec<_>>()
    });
    for (loss, fewest) in [(0, 600), (5, 595), (40, 60)] {
        let mut queues = [1, 2].map(|mark| send_datagrams(mark, &sent[mark as usize - 1]).into_iter());
        let mut frames: Vec<Frame> = (0..8000).filter_map(|turn| queues[turn % 2].next()).collect();
        frames.retain(|_| random.below(100) >= loss);
        let (delivery, out) = join(frames);
        let mut lost = 0;
        for sent in &sent {
            let own = out.datagrams.iter().filter(|datagram| datagram[0] == sent[0][0]);
            let places: Vec<usize> =
                own.map(|datagram| sent.iter().position(|it| it == datagram).unwrap()).collect();
            assert!(places.is_sorted_by(|a, b| a < b) && places.len() >= fewest, "{loss}%: {}", places.len());
            lost += places[places.len() - 1] - places[0] + 1 - places.len();
        }
        assert_eq!(delivery.datagrams.map(|counts| counts.lost), Some(lost as u64));
    }
}
