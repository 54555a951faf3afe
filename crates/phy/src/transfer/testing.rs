//! Frames for the tests of what receives them.

use kaskad_dsp::random::Random;
use sha2::{Digest, Sha256};

use super::{Cutter, Frame, Label, Plan, Whole};

pub fn data(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    Random::new(seed).fill(&mut bytes);
    bytes
}

/// Transfer 1, in frames of 100 bytes.
pub fn plan() -> Plan {
    Plan { transfer: 1, frame_bytes: 100, ..Plan::default() }
}

pub fn label(name: &[u8], bytes: &[u8]) -> Label {
    let whole = Whole { length: bytes.len() as u64, hash: Sha256::digest(bytes).into() };
    Label { whole, modified: std::time::UNIX_EPOCH, name: name.to_vec() }
}

/// Adds the cutter's frames to a transmission.
pub fn drain(cutter: &mut Cutter, frames: &mut Vec<Frame>) {
    let mut frame = Frame::default();
    while cutter.next(frames.len() as u32, &mut frame).is_some() {
        frames.push(std::mem::take(&mut frame));
    }
}

/// One transmission of these transfers in turn.
pub fn cut_all<'a>(transfers: impl IntoIterator<Item = (&'a [u8], Cutter)>) -> Vec<Frame> {
    let mut frames = Vec::new();
    for (bytes, mut cutter) in transfers {
        bytes.chunks(37).for_each(|chunk| cutter.push(chunk));
        cutter.finish();
        drain(&mut cutter, &mut frames);
    }
    frames
}

pub fn cut(bytes: &[u8], plan: Plan) -> Vec<Frame> {
    cut_all([(bytes, Cutter::new(plan))])
}

/// The frames whose sequence number passes.
pub fn only(mut frames: Vec<Frame>, is_heard: impl Fn(u32) -> bool) -> Vec<Frame> {
    frames.retain(|frame| is_heard(frame.header.sequence));
    frames
}
