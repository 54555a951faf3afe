//! Takes good frames to their outputs on a thread of its own, so that neither mending, nor hashing, nor a slow
//! disk or reader holds up the samples.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use kaskad_phy::frame::Segment;
use kaskad_phy::transfer::Delivery;

use super::monitor::{Meter, Monitor};
use crate::io::Output;
use crate::{Error, Result};

/// From a source that cannot wait, so many bytes of frames can wait for their output.
const BACKLOG_BYTES: usize = 32 << 20;
const MAX_BACKLOG_FRAMES: usize = 1 << 15;
/// From any other, so many batches.
const SHORT_BACKLOG: usize = 16;
/// Nobody waits on a recording's frames, so they go in batches of this size, which spares wake-ups.
const BATCH_BYTES: usize = 1 << 18;
const BATCH_FRAMES: usize = 256;

/// How the samples come.
#[derive(Clone, Copy)]
pub(crate) enum Pace {
    /// From blocks that wait for us.
    Simulated,
    Recorded,
    /// From a radio or a pipe. Repair frames may come later than their deadline by `slack`.
    Live {
        slack: Duration,
    },
}

struct Letter {
    output: usize,
    sequence: u32,
    /// Its payload is kept beside it.
    packet: Segment<'static>,
    payload: Vec<u8>,
}

pub(super) struct Courier {
    batch: Vec<Letter>,
    batch_bytes: usize,
    pace: Pace,
    sender: Option<Sender<Vec<Letter>>>,
    thread: Option<JoinHandle<()>>,
}

impl Courier {
    pub(super) fn start(
        outputs: Vec<Output>,
        pace: Pace,
        frame_bytes: usize,
        monitor: Arc<Monitor>,
        meter: Arc<Meter>,
    ) -> Self {
        let (backlog, slack) = match pace {
            Pace::Live { slack } => ((BACKLOG_BYTES / frame_bytes).min(MAX_BACKLOG_FRAMES), Some(slack)),
            _ => (SHORT_BACKLOG, None),
        };
        let (sender, batches) = crossbeam_channel::bounded(backlog);
        let outputs = outputs.into_iter().map(|output| (output, true)).collect();
        let worker = Worker { outputs, slack, started: Instant::now(), monitor, meter };
        let thread = Some(std::thread::spawn(move || worker.run(&batches)));
        Self { batch: Vec::new(), batch_bytes: 0, pace, sender: Some(sender), thread }
    }

    /// Waits only if the backlog is full.
    pub(super) fn post(&mut self, output: usize, sequence: u32, packet: Segment<'_>) -> Result<()> {
        let (Segment { kind, transfer, offset, payload }, is_urgent) =
            (packet, !matches!(self.pace, Pace::Recorded));
        let packet = Segment { kind, transfer, offset, payload: &[] };
        self.batch.push(Letter { output, sequence, packet, payload: payload.to_vec() });
        self.batch_bytes += payload.len();
        if is_urgent || self.batch_bytes >= BATCH_BYTES || self.batch.len() == BATCH_FRAMES {
            self.send()
        } else {
            Ok(())
        }
    }

    fn send(&mut self) -> Result<()> {
        self.batch_bytes = 0;
        let batch = std::mem::take(&mut self.batch);
        self.sender.as_ref().map_or(Ok(()), |sender| sender.send(batch).map_err(|_| crashed()))
    }

    /// Waits until the outputs are closed, and their deliveries are in the status.
    pub(super) fn finish(&mut self) -> Result<()> {
        let sent = self.send();
        self.sender = None;
        self.thread.take().map_or(Ok(()), |thread| thread.join().map_err(|_| crashed())).and(sent)
    }
}

impl Drop for Courier {
    fn drop(&mut self) {
        // Whatever dropped an unfinished block has an error of its own to tell.
        self.finish().ok();
    }
}

fn crashed() -> Error {
    Error::Failed("the thread that writes the output crashed".to_owned())
}

struct Worker {
    /// Each with whether it still works. After a failure frames are still taken, so that the graph can end.
    outputs: Vec<(Output, bool)>,
    slack: Option<Duration>,
    started: Instant,
    monitor: Arc<Monitor>,
    meter: Arc<Meter>,
}

impl Worker {
    fn run(mut self, batches: &Receiver<Vec<Letter>>) {
        (0..self.outputs.len()).for_each(|index| self.with(index, Output::resume));
        loop {
            let due =
                self.outputs.iter().filter(|(_, works)| *works).filter_map(|(output, _)| output.due()).min();
            let batch = match due.zip(self.slack) {
                Some((due, slack)) => batches.recv_deadline(self.started + due + slack),
                None => batches.recv().map_err(RecvTimeoutError::from),
            };
            match batch {
                Err(RecvTimeoutError::Disconnected) => break,
                batch => {
                    self.meter.clone().time(|| self.deliver(&batch.unwrap_or_default(), batches.is_empty()))
                }
            }
        }
        for (index, (output, _)) in std::mem::take(&mut self.outputs).into_iter().enumerate() {
            let closed = self.monitor.check(output.close());
            closed.into_iter().for_each(|delivery| self.show(index, delivery));
        }
    }

    /// Repair frames count as overdue only once every frame that has come is delivered.
    fn deliver(&mut self, batch: &[Letter], has_caught_up: bool) {
        let now = self.started.elapsed();
        for Letter { output, sequence, packet, payload } in batch {
            self.with(*output, |output| output.accept(*sequence, Segment { payload, ..*packet }, now));
            self.meter.count_aside();
        }
        let expired = self.slack.filter(|_| has_caught_up).and_then(|slack| now.checked_sub(slack));
        for index in 0..self.outputs.len() {
            self.with(index, |output| output.flush(expired));
            self.show(index, self.outputs[index].0.progress());
        }
    }

    fn with(&mut self, index: usize, work: impl FnOnce(&mut Output) -> Result<()>) {
        let (output, works) = &mut self.outputs[index];
        *works = *works && self.monitor.check(work(output)).is_some();
    }

    fn show(&self, index: usize, delivery: Delivery) {
        if let Some(stream) = self.monitor.status().stream(index) {
            stream.delivery = delivery;
        }
    }
}
