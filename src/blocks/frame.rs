//! The block that reads bytes and sends them on as sealed frames.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;

use super::Kit;
use super::feed::{Feed, State};
use super::monitor::{Meter, Monitor, wait};
use super::parcel::{PAUSE, Pool};
use crate::frame::Supply;
use crate::io::{Bell, Input};
use crate::waveform::Burst;

const READ_BYTES: usize = 1 << 14;

enum Step {
    Post(Pmt),
    Again,
    Wait(Bell),
    /// A pause, and then the end.
    Finish,
}

/// Cuts a file or stream into frames. Made by [`Kit::frame`].
#[derive(Block)]
#[message_outputs(out)]
pub struct Frame {
    /// One for each user, with what its cutter last had to offer.
    feeds: Vec<(Feed, Supply)>,
    bytes: Vec<u8>,
    /// Whether the pause for a block's repair frames has been sent.
    is_waiting: bool,
    pool: Pool,
    monitor: Arc<Monitor>,
    meter: Arc<Meter>,
}

impl Frame {
    pub(crate) fn new(
        kit: &Kit,
        inputs: Vec<Input>,
        seed: Option<u64>,
        repair_percent: f64,
    ) -> crate::Result<Self> {
        let facts = kit.waveform.facts();
        let feed = |input| Ok((Feed::new(&facts, input, seed, repair_percent)?, Supply::Empty));
        Ok(Self {
            feeds: inputs.into_iter().map(feed).collect::<crate::Result<_>>()?,
            bytes: vec![0; READ_BYTES],
            is_waiting: false,
            pool: Pool::new(&facts),
            monitor: kit.monitor.clone(),
            meter: kit.monitor.meter("frame", "frames"),
        })
    }

    /// Gives the burst a frame of each user that has one.
    fn fill(&mut self, burst: &mut Burst) {
        burst.others.resize_with(self.feeds.len() - 1, Default::default);
        for ((feed, supply), frame) in
            self.feeds.iter_mut().zip(std::iter::once(&mut burst.frame).chain(&mut burst.others))
        {
            frame.body.clear();
            if *supply == Supply::Ready {
                let bytes = feed.cutter.next(frame);
                self.monitor.status().bytes_sent += bytes.unwrap_or(0) as u64;
            }
        }
        self.monitor.feedback.collect(&mut burst.reports);
        self.meter.count(1);
    }

    fn step(&mut self) -> Step {
        let mut has_read = false;
        for (feed, supply) in &mut self.feeds {
            *supply = feed.cutter.supply();
            has_read |=
                *supply == Supply::Empty && self.monitor.check(feed.read(&mut self.bytes)) != Some(false);
        }
        let any = |wanted: Supply| self.feeds.iter().any(|(_, supply)| *supply == wanted);
        if has_read {
            Step::Again
        } else if any(Supply::Ready) {
            self.is_waiting = false;
            if !self.monitor.feedback.may_send() {
                return Step::Wait(self.monitor.feedback.bell.clone());
            }
            let Some(parcel) = self.pool.take() else { return Step::Wait(self.pool.bell.clone()) };
            parcel.with(|burst| self.fill(burst));
            Step::Post(parcel.into_message())
        } else if any(Supply::Busy) {
            // A radio would run dry in the meantime, so the burst is ended properly.
            if std::mem::replace(&mut self.is_waiting, true) {
                Step::Wait(self.pool.bell.clone())
            } else {
                Step::Post(PAUSE)
            }
        } else if let Some((feed, _)) = self.feeds.iter_mut().find(|(feed, _)| feed.state == State::Flushing)
        {
            feed.state = State::Quiet;
            Step::Post(PAUSE)
        } else if let Some((feed, _)) = self.feeds.iter().find(|(feed, _)| feed.state != State::Ended) {
            Step::Wait(feed.input.bell().clone())
        } else {
            self.monitor.status().input_ended = true;
            Step::Finish
        }
    }
}

#[doc(hidden)]
impl Kernel for Frame {
    async fn work(&mut self, io: &mut WorkIo, outputs: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        let step =
            if self.monitor.is_stopping() { Step::Finish } else { self.meter.clone().time(|| self.step()) };
        (io.call_again, io.finished) = (!matches!(step, Step::Wait(_)), matches!(step, Step::Finish));
        let message = match step {
            Step::Post(message) => message,
            Step::Finish => PAUSE,
            Step::Again => return Ok(()),
            Step::Wait(bell) => {
                wait(io, &bell);
                return Ok(());
            }
        };
        self.monitor.feedback.pass(0, 1);
        Ok(outputs.post("out", message).await?)
    }
}
