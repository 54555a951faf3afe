//! The block that reads bytes and sends them on as sealed frames.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::time::{Duration, Instant};

use futuresdr::runtime::dev::prelude::*;

use super::Kit;
use super::monitor::{Meter, Monitor, wait};
use super::parcel::{PAUSE, Pool};
use crate::frame::{Cutter, Supply};
use crate::io::{Flow, Input};

/// Bytes that do not fill a frame go out after waiting this long for more.
const IDLE_FLUSH: Duration = Duration::from_millis(15);
const READ_BYTES: usize = 1 << 14;

enum State {
    Sending,
    /// The input has had nothing since then, or too little to fill a frame.
    Idle(Instant),
    /// A pause follows the queued frames, and after it the end if this is the `last`.
    Flushing {
        last: bool,
    },
}

/// Cuts a file or stream into frames. Made by [`Kit::frame`].
#[derive(Block)]
#[message_outputs(out)]
pub struct Frame {
    input: Input,
    bytes: Vec<u8>,
    cutter: Cutter,
    state: State,
    /// Whether any byte has come since the last pause.
    is_on_air: bool,
    /// Whether the pause for a block's repair frames has been sent.
    is_waiting: bool,
    pool: Pool,
    monitor: Arc<Monitor>,
    meter: Arc<Meter>,
}

impl Frame {
    /// A file is known by its content. A stream is known by `seed`, or else by chance.
    pub(crate) fn new(
        kit: &Kit,
        mut input: Input,
        seed: Option<u64>,
        repair_percent: f64,
    ) -> crate::Result<Self> {
        let facts = kit.waveform.facts();
        let identity = input.fingerprint()?.or(seed).unwrap_or_else(|| RandomState::new().hash_one(0));
        Ok(Self {
            cutter: Cutter::new(facts.frame_bytes, identity).with_repair(repair_percent, input.length()),
            input,
            bytes: vec![0; READ_BYTES],
            state: State::Sending,
            is_on_air: false,
            is_waiting: false,
            pool: Pool::new(&facts),
            monitor: kit.monitor.clone(),
            meter: kit.monitor.meter("frame", "frames"),
        })
    }

    /// Reads once. Returns whether there is more to do without waiting.
    fn read(&mut self) -> bool {
        match self.monitor.check(self.input.read(&mut self.bytes)) {
            Some(Flow::Got(count)) => {
                self.cutter.push(&self.bytes[..count]);
                self.is_on_air = true;
                if self.cutter.pending_bytes() < count {
                    self.state = State::Sending;
                }
            }
            Some(Flow::End) => {
                self.cutter.finish();
                self.state = State::Flushing { last: true };
            }
            Some(Flow::Idle) => match self.state {
                State::Idle(since) if since.elapsed() >= IDLE_FLUSH => {
                    self.cutter.flush();
                    self.state = State::Flushing { last: false };
                }
                State::Sending if self.is_on_air => self.state = State::Idle(Instant::now()),
                _ => return false,
            },
            None => {}
        }
        true
    }
}

#[doc(hidden)]
impl Kernel for Frame {
    async fn work(&mut self, io: &mut WorkIo, outputs: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        let (meter, supply) = (self.meter.clone(), self.cutter.supply());
        io.call_again = true;
        if self.monitor.is_stopping() {
            outputs.post("out", PAUSE).await?;
            io.finished = true;
        } else if supply == Supply::Busy {
            // A radio would run dry in the meantime, so the burst is ended properly.
            if !std::mem::replace(&mut self.is_waiting, true) {
                outputs.post("out", PAUSE).await?;
            }
            io.call_again = false;
            wait(io, &self.pool.bell);
        } else if supply == Supply::Ready {
            self.is_waiting = false;
            let Some(parcel) = self.pool.take() else {
                io.call_again = false;
                wait(io, &self.pool.bell);
                return Ok(());
            };
            let bytes = meter.time(|| parcel.with(|burst| self.cutter.next(&mut burst.frame)));
            meter.count(1);
            self.monitor.status().bytes_sent += bytes.unwrap_or(0) as u64;
            outputs.post("out", parcel.into_message()).await?;
        } else if let State::Flushing { last } = self.state {
            outputs.post("out", PAUSE).await?;
            (self.state, self.is_on_air, io.finished) = (State::Sending, false, last);
            self.monitor.status().input_ended = last;
        } else if !meter.time(|| self.read()) {
            io.call_again = false;
            wait(io, self.input.bell());
        }
        Ok(())
    }
}
