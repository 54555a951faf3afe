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
