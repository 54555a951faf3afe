use super::*;
use crate::frame::{Cutter, Frame};
use crate::random::Random;

#[derive(Default)]
struct Memory {
    is_stream: bool,
    bytes: Vec<u8>,
    commits: usize,
}

impl Store for Memory {
    fn is_file(&self) -> bool {
        !self.is_stream
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let at = if self.is_stream { self.bytes.len() } else { offset as usize };
        self.bytes.resize(self.bytes.len().max(at + bytes.len()), 0);
        self.bytes[at..at + bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        bytes.copy_from_slice(&self.bytes[offset as usize..][..bytes.len()]);
        Ok(())
    }

    fn commit(&mut self) -> Result<()> {
        self.commits += 1;
        Ok(())
    }
}

fn data(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    Random::new(seed).fill(&mut bytes);
    bytes
}

fn cut(bytes: &[u8], mut cutter: Cutter) -> Vec<Frame> {
    bytes.chunks(37).for_each(|chunk| cutter.push(chunk));
    cutter.finish();
    std::iter::from_fn(|| {
        let mut frame = Frame::default();
        cutter.next(&mut frame).map(|_| frame)
    })
    .collect()
}

fn join(frames: impl IntoIterator<Item = Frame>, is_stream: bool) -> (Delivery, Memory) {
    let (mut joiner, mut store) = (Joiner::default(), Memory { is_stream, ..Memory::default() });
    for mut frame in frames {
        joiner.accept(frame.open().unwrap(), &mut store).unwrap();
    }
    joiner.finish(&mut store).unwrap();
    (joiner.delivery().clone(), store)
}

#[test]
fn any_length_comes_back_whole() {
    for length in [0, 1, 99, 100, 101, 1234] {
        for is_stream in [false, true] {
            let (delivery, store) = join(cut(&data(length, 1), Cutter::new(100, 1)), is_stream);
            assert!(delivery.is_complete());
            assert_eq!((store.bytes, store.commits), (data(length, 1), 1));
        }
    }
}

#[test]
fn lost_frames_are_listed_and_the_rest_keep_their_offsets() {
    let sent = data(1000, 2);
    let frames = cut(&sent, Cutter::new(100, 1))
        .into_iter()
        .filter(|frame| ![0, 4, 5].contains(&frame.header.sequence));
    let (delivery, store) = join(frames, false);
    assert_eq!((delivery.missing, delivery.bytes, store.commits), (vec![0..100, 400..600], 700, 0));
    assert_eq!((&store.bytes[100..400], &store.bytes[600..]), (&sent[100..400], &sent[600..]));
}

#[test]
fn a_second_pass_fills_the_gaps_whatever_its_frame_size() {
    for seed in 0..50 {
        let (sent, mut random) = (data(3000, seed), Random::new(seed));
        let mut frames = cut(&sent, Cutter::new(100, 1));
        frames.extend(cut(&sent, Cutter::new(17, 1)));
        frames.retain(|_| random.below(2) == 0);
        frames.extend(cut(&sent, Cutter::new(730, 1)));
        let (delivery, store) = join(frames, false);
        assert_eq!((delivery.is_complete(), delivery.bytes, store.bytes), (true, 3000, sent));
    }
}

#[test]
fn another_transfer_never_fills_a_file_but_follows_on_a_stream() {
    let frames = || {
        let mut frames = cut(&data(300, 1), Cutter::new(100, 1));
        frames.remove(1);
        frames.extend(cut(&data(300, 2), Cutter::new(100, 2)));
        frames
    };
    let (delivery, _) = join(frames(), false);
    assert_eq!((delivery.is_complete(), delivery.bytes, delivery.foreign_frames), (false, 200, 6));
    let (delivery, store) = join(frames(), true);
    assert_eq!((delivery.is_complete(), &store.bytes[200..]), (false, &data(300, 2)[..]));
}

#[test]
fn a_wrong_hash_is_never_committed() {
    let mut frames = cut(&data(300, 1), Cutter::new(100, 1));
    frames[1] = cut(&data(300, 2), Cutter::new(100, 1)).remove(1);
    let (delivery, store) = join(frames, false);
    assert_eq!((delivery.hash_matches, store.commits), (Some(false), 0));
}

fn protected(bytes: &[u8], frame_bytes: usize, length: Option<u64>) -> Vec<Frame> {
    cut(bytes, Cutter::new(frame_bytes, 1).with_repair(25.0, length))
}

#[test]
fn repair_frames_make_up_for_losses_anywhere() {
    let sent = data(99_950, 3);
    let count = protected(&sent, 100, None).len();
    assert_eq!(count, 1000 + 250 + 12);
    let losses: [&dyn Fn(usize) -> bool; 5] =
        [&|n| n < 189, &|n| n >= count - 189, &|n| n < 95 || n >= count - 95, &|n| n % 100 < 15, &|n| {
            Random::new(n as u64).below(100) < 15
        }];
    for (is_lost, is_stream) in losses.iter().flat_map(|is_lost| [(is_lost, false), (is_lost, true)]) {
        let frames =
            protected(&sent, 100, None).into_iter().filter(|frame| !is_lost(frame.header.sequence as usize));
        let (delivery, store) = join(frames, is_stream);
        let lost =
            sent.chunks(100).enumerate().filter(|(n, _)| is_lost(*n)).map(|(_, data)| data.len() as u64);
        assert!(delivery.is_complete() && store.bytes == sent);
        assert_eq!(delivery.repaired_bytes, lost.sum::<u64>());
    }
}

#[test]
fn a_block_past_repair_loses_only_its_lost_frames() {
    // Three blocks of 100 data frames and 25 repair frames.
    let sent = data(3000, 4);
    for is_stream in [false, true] {
        let is_lost = |n: u32| n == 7 || (130..180).contains(&n) || n == 260;
        let frames =
            protected(&sent, 10, Some(1000)).into_iter().filter(|frame| !is_lost(frame.header.sequence));
        let (delivery, store) = join(frames, is_stream);
        let hole = if is_stream { &[][..] } else { &[0; 500] };
        assert_eq!((delivery.missing.len(), &delivery.missing[0]), (1, &(1050..1550)));
        assert_eq!(store.bytes, [&sent[..1050], hole, &sent[1550..]].concat());
    }
}

#[test]
fn each_pause_in_a_stream_closes_a_block() {
    let (sent, mut cutter) = (data(720, 5), Cutter::new(100, 1).with_repair(100.0, None));
    for message in [&sent[..1], &sent[1..350], &sent[350..]] {
        cutter.push(message);
        cutter.flush();
    }
    let frames = cut(&[], cutter).into_iter().filter(|frame| ![0, 5, 10].contains(&frame.header.sequence));
    let (delivery, store) = join(frames, true);
    assert_eq!((delivery.is_complete(), delivery.repaired_bytes, store.bytes), (true, 150, sent));
}

#[test]
fn data_that_waits_for_repair_is_bounded() {
    let (mut joiner, mut store) = (Joiner::default(), Memory { is_stream: true, ..Memory::default() });
    for offset in 1..40_000 {
        joiner
            .accept(Packet { kind: Kind::Protected, transfer: 1, offset, payload: &[7] }, &mut store)
            .unwrap();
    }
    assert!(joiner.mender.held(0).count() < 17_000 && store.bytes.len() == 39_999);
}
