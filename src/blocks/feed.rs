//! One input on its way into frames.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use crate::Result;
use crate::frame::Cutter;
use crate::io::{Flow, Input};
use crate::waveform::Facts;

/// Bytes that do not fill a frame go out after waiting this long for more.
const IDLE_FLUSH: Duration = Duration::from_millis(15);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// No byte has come since the last pause.
    Quiet,
    Sending,
    /// The input has had nothing since then, or too little to fill a frame.
    Idle(Instant),
    /// A pause follows the queued frames.
    Flushing,
    /// So does the end.
    Ended,
}

pub(super) struct Feed {
    pub(super) input: Input,
    pub(super) cutter: Cutter,
    pub(super) state: State,
}

impl Feed {
    /// A file is known by its content. A stream is known by `seed`, or else by chance.
    pub(super) fn new(
        facts: &Facts,
        mut input: Input,
        seed: Option<u64>,
        repair_percent: f64,
    ) -> Result<Self> {
        let identity = input.fingerprint()?.or(seed).unwrap_or_else(|| RandomState::new().hash_one(0));
        let frame_bytes = if repair_percent > 0.0 { facts.repaired_frame_bytes } else { facts.frame_bytes };
        let cutter = Cutter::new(frame_bytes, identity).with_repair(repair_percent, input.length());
        Ok(Self { input, cutter, state: State::Quiet })
    }

    /// Reads once, into the scratch `bytes`. Returns whether there is more to do without waiting.
    pub(super) fn read(&mut self, bytes: &mut [u8]) -> Result<bool> {
        if matches!(self.state, State::Flushing | State::Ended) {
            return Ok(false);
        }
        match (self.input.read(bytes)?, self.state) {
            (Flow::Got(count), state) => {
                self.cutter.push(&bytes[..count]);
                if state == State::Quiet || self.cutter.pending_bytes() < count {
                    self.state = State::Sending;
                }
            }
            (Flow::End, _) => {
                self.cutter.finish();
                self.state = State::Ended;
            }
            (Flow::Idle, State::Idle(since)) if since.elapsed() >= IDLE_FLUSH => {
                self.cutter.flush();
                self.state = State::Flushing;
            }
            (Flow::Idle, State::Sending) => self.state = State::Idle(Instant::now()),
            (Flow::Idle, _) => return Ok(false),
        }
        Ok(true)
    }
}
