//! The receiving half of a check. A thread reads the source and notes when each sample came.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};
use kaskad_dsp::modem::level::Level;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::excerpts::Excerpts;
use super::listener::Listener;
use super::measure::{Block, REGION};
use super::signal::rates;
use crate::Result;
use crate::io::{Faults, Flow, Radio, SampleSink, SampleSource, Signal};

const CHUNK: usize = 1 << 15;
/// Measuring is slower than a fast radio, and catches up between gain steps.
const QUEUED_CHUNKS: usize = 1024;
const PATIENCE: Duration = Duration::from_millis(20);

struct Arrival {
    samples: Vec<Complex32>,
    at: Instant,
    faults: Faults,
}

pub(crate) struct Hearing {
    /// As the source has it.
    pub(super) radio: Radio,
    /// The test signal's rate, and the source's.
    pub(super) sample_rate: f64,
    pub(super) received_rate: f64,
    pub(super) is_live: bool,
    /// Those of the latest run of the transmitter, each with the time at which its first sample came.
    pub(super) blocks: Vec<(Block, Instant)>,
    pub(super) level: Level,
    pub(super) faults: Faults,
    /// All that came before this has been examined.
    pub(super) examined_until: Instant,
    pub(super) has_ended: bool,
    pub(super) listener: Listener,
    excerpts: Option<Excerpts>,
    /// The samples so far at each recent arrival, and its time.
    times: VecDeque<(u64, Instant)>,
    arrivals: Option<Receiver<Result<Arrival>>>,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
    simd: Simd,
}

impl Hearing {
    /// Starts the source. `record` makes the sink for the excerpts, once nothing else can be refused.
    pub(crate) fn start(
        source: Box<dyn SampleSource>,
        radio: &Radio,
        signal: &Signal,
        record: impl FnOnce() -> Result<Option<Box<dyn SampleSink>>>,
    ) -> Result<Self> {
        let (sample_rate, received_rate) = rates(radio, signal)?;
        let listener = Listener::new(signal.simd, sample_rate, received_rate);
        let excerpts = record()?.map(|sink| Excerpts::new(sink, &listener));
        let (is_live, stop) = (source.is_live(), Arc::new(AtomicBool::new(false)));
        let ((sender, arrivals), stopped) = (bounded(if is_live { QUEUED_CHUNKS } else { 4 }), stop.clone());
        let thread =
            std::thread::spawn(move || read(source, &stopped, |arrival| sender.send(arrival).is_ok()));
        Ok(Self {
            radio: radio.clone(),
            sample_rate,
            received_rate,
            is_live,
            blocks: Vec::new(),
            level: Level::default(),
            faults: Faults::default(),
            examined_until: Instant::now(),
            has_ended: false,
            listener,
            excerpts,
            times: VecDeque::new(),
            arrivals: Some(arrivals),
            stop,
            thread: Some(thread),
            simd: signal.simd,
        })
    }

    /// Examines the next samples, or waits a moment for some.
    pub(super) fn listen(&mut self) -> Result<()> {
        let next = self.arrivals.as_ref().map(|arrivals| arrivals.recv_timeout(PATIENCE));
        match next.unwrap_or(Err(RecvTimeoutError::Disconnected)) {
            Ok(arrival) => self.examine(arrival?),
            Err(RecvTimeoutError::Timeout) => {
                self.examined_until = Instant::now();
                Ok(())
            }
            Err(RecvTimeoutError::Disconnected) => self.end(),
        }
    }

    fn examine(&mut self, Arrival { mut samples, at, faults }: Arrival) -> Result<()> {
        self.level.inspect(self.simd, &mut samples);
        (self.examined_until, self.faults) = (at, faults);
        let oldest = self.level.samples.saturating_sub((2 * self.listener.scaled(REGION) + CHUNK) as u64);
        while self.times.pop_front_if(|(samples, _)| *samples < oldest).is_some() {}
        self.times.push_back((self.level.samples, at));
        self.listener.push(&samples);
        self.excerpts.iter_mut().try_for_each(|excerpts| excerpts.hear(&samples, &self.listener))?;
        self.collect()
    }

    fn collect(&mut self) -> Result<()> {
        while let Some(block) = self.listener.next_block() {
            let place = |block: &Block| (block.label.step, block.label.block);
            if self.last().is_some_and(|last| place(&block) <= place(last)) {
                self.blocks.clear();
            }
            if self.last().is_none_or(|last| last.label.step != block.label.step) {
                self.excerpts
                    .iter_mut()
                    .try_for_each(|excerpts| excerpts.start_at(&block, &self.listener))?;
            }
            let came = self.times.iter().find(|(samples, _)| *samples as f64 > block.start);
            self.blocks.push((block, came.map_or(self.examined_until, |&(_, at)| at)));
        }
        Ok(())
    }

    pub(super) fn last(&self) -> Option<&Block> {
        self.blocks.last().map(|(block, _)| block)
    }

    /// Closes the source, and examines what is left of it.
    pub(super) fn end(&mut self) -> Result<()> {
        self.close();
        if std::mem::replace(&mut self.has_ended, true) {
            return Ok(());
        }
        self.listener.finish();
        self.collect()
    }

    /// Completes the recording, with `description` in its metadata.
    pub(crate) fn finish(mut self, description: &str) -> Result<()> {
        self.excerpts.take().map_or(Ok(()), |excerpts| excerpts.finish(description))
    }

    fn close(&mut self) {
        self.stop.store(true, Relaxed);
        self.arrivals = None;
        self.thread.take().map(JoinHandle::join);
    }
}

impl Drop for Hearing {
    fn drop(&mut self) {
        self.close();
    }
}

/// `deliver` says whether to go on.
fn read(mut source: Box<dyn SampleSource>, stop: &AtomicBool, deliver: impl Fn(Result<Arrival>) -> bool) {
    let (mut buffer, mut goes_on) = (vec![Complex32::ZERO; CHUNK], true);
    while goes_on && !stop.load(Relaxed) {
        match source.read(&mut buffer) {
            Ok(Flow::Got(count)) => {
                let samples = buffer[..count].to_vec();
                goes_on = deliver(Ok(Arrival { samples, at: Instant::now(), faults: source.faults() }));
            }
            Ok(Flow::Idle) => std::thread::sleep(Duration::from_millis(1)),
            Ok(Flow::End) => return,
            Err(error) => {
                deliver(Err(error));
                return;
            }
        }
    }
}
