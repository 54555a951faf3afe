//! The transmitter's thread, which turns queued samples into bursts.
//!
//! A burst starts once enough is queued, and ends when the queue runs dry, at the end of the input, on
//! a stop and on an error. Some devices ignore the end-of-burst flag, hold back a part transfer, or
//! repeat their last sample as a carrier, so every burst ends on zeros that fill a whole transfer.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::sleep;
use std::time::{Duration, Instant};

use crossbeam_channel::RecvTimeoutError;
use num_complex::Complex32;
use soapysdr::{ErrorCode, TxStream};

use super::queue::{Chunk, Side};
use super::setup::Port;
use super::wire::Wire;
use crate::{Error, Result};

const WRITE_TIMEOUT_US: i64 = 100_000;
/// A device has failed when it has taken nothing for this long, in this many writes.
const STALL: Duration = Duration::from_secs(1);
const STALLED_WRITES: u32 = 5;
/// A queue that gets nothing for this long after a frame has all that there is for now.
const PAUSE: Duration = Duration::from_millis(5);
/// A burst starts no later than this after its first sample was queued.
const MAX_DELAY: Duration = Duration::from_millis(500);
/// No device is given more signal ahead than this. One behind a network would take many seconds of it.
const MAX_HELD: Duration = Duration::from_secs(1);
/// Allowed for a device's own delay before its stream is closed.
const LINGER: Duration = Duration::from_millis(100);
/// This many zeros in a row are the silence after a frame, and the least that ends a burst.
const QUIET_SAMPLES: usize = 32;

#[derive(Default, PartialEq, Eq)]
pub(super) enum Ending {
    #[default]
    Drained,
    /// A stop left some of the signal unsent.
    Cut,
}

pub(super) struct Writer<W: Wire> {
    stream: TxStream<W>,
    port: Port,
    mtu: usize,
    full_scale: f32,
    queue: Side,
    pending: VecDeque<Chunk>,
    has_all: bool,
    /// Zeros at the end of all that has been taken from the queue.
    trailing_zeros: usize,
    planes: [Vec<W>; 2],
    /// Samples of each channel written in the open burst.
    burst_samples: u64,
    /// When the device will have sent all that it was given.
    sent_by: Instant,
    has_status: bool,
    stop: Arc<AtomicBool>,
    underruns: Arc<AtomicU64>,
}

impl<W: Wire> Writer<W> {
    pub(super) fn new(
        port: Port,
        full_scale: f32,
        queue: Side,
        stop: Arc<AtomicBool>,
        underruns: Arc<AtomicU64>,
    ) -> Result<Self> {
        let stream = port.check("open a stream", port.device.tx_stream(&port.channels))?;
        Ok(Self {
            mtu: port.check("give its transfer size", stream.mtu())?.clamp(1, 1 << 22),
            stream,
            port,
            full_scale,
            queue,
            pending: VecDeque::new(),
            has_all: false,
            trailing_zeros: 0,
            planes: Default::default(),
            burst_samples: 0,
            sent_by: Instant::now(),
            has_status: true,
            stop,
            underruns,
        })
    }

    /// The device is silent and closed when this returns.
    pub(super) fn run(mut self) -> Result<Ending> {
        let mut result = Ok(());
        while result.is_ok() && self.gather() {
            result = self.send_burst().and(self.end_burst());
        }
        if self.stream.active() {
            sleep(LINGER);
            result = result.and(self.port.check("stop its stream", self.stream.deactivate(None)));
        }
        // After a stop the flowgraph may be queueing one last chunk.
        while result.is_ok() && self.fetch(Duration::ZERO) {}
        let mut unsent = self.pending.iter().flat_map(|chunk| &chunk.samples);
        result.map(|()| {
            if unsent.all(|sample| *sample == Complex32::ZERO) { Ending::Drained } else { Ending::Cut }
        })
    }

    fn is_stopping(&self) -> bool {
        self.stop.load(Relaxed)
    }

    fn is_between_frames(&self) -> bool {
        self.trailing_zeros >= QUIET_SAMPLES * self.port.channels.len()
    }

    /// Whether a chunk came in time.
    fn fetch(&mut self, wait: Duration) -> bool {
        match self.queue.take.recv_timeout(wait) {
            Ok(chunk) => {
                let zeros =
                    chunk.samples.iter().rev().take_while(|sample| **sample == Complex32::ZERO).count();
                self.trailing_zeros =
                    zeros + if zeros == chunk.samples.len() { self.trailing_zeros } else { 0 };
                self.pending.push_back(chunk);
                true
            }
            Err(error) => {
                self.has_all = error == RecvTimeoutError::Disconnected;
                false
            }
        }
    }

    /// Queues ahead. Returns whether there is a burst to send.
    fn gather(&mut self) -> bool {
        let mut since = Instant::now();
        while !self.is_stopping() && !self.has_all && self.pending.len() < self.queue.chunks / 2 {
            if self.pending.is_empty() {
                self.fetch(10 * PAUSE);
                since = Instant::now();
            } else if self.port.is_two_way && (self.is_between_frames() || since.elapsed() > PAUSE) {
                // A link paces its own frames, and makes each far faster than it is sent.
                break;
            } else if (!self.fetch(PAUSE) && self.is_between_frames()) || since.elapsed() > MAX_DELAY {
                break;
            }
        }
        !self.is_stopping() && !self.pending.is_empty()
    }

    fn send_burst(&mut self) -> Result<()> {
        if !self.stream.active() {
            self.port.start(|time_ns| self.stream.activate(time_ns))?;
        }
        while !self.is_stopping() {
            if let Some(chunk) = self.pending.pop_front() {
                self.encode(&chunk.samples);
                self.queue.give(chunk);
                self.write(false)?;
                let underruns = self.read_underruns();
                self.underruns.fetch_add(underruns, Relaxed);
                if underruns > 0 {
                    // A fast sample clock has used up the lead, so it must be built again.
                    self.sent_by = self.sent_by.min(Instant::now() + MAX_HELD / 2);
                }
                sleep(self.sent_by.saturating_duration_since(Instant::now() + MAX_HELD));
                continue;
            }
            // More can be waited for only while the device has something left to send.
            let spare = self.sent_by.saturating_duration_since(Instant::now() + 2 * PAUSE);
            if self.fetch(spare.min(PAUSE)) {
                continue;
            }
            if self.has_all || self.is_between_frames() && (spare.is_zero() || !self.port.is_two_way) {
                break;
            }
            if spare.is_zero() {
                self.underruns.fetch_add(1, Relaxed);
                break;
            }
        }
        Ok(())
    }

    /// Returns once the last of the burst is on the air.
    fn end_burst(&mut self) -> Result<()> {
        if self.burst_samples == 0 {
            return Ok(());
        }
        let length = (self.burst_samples + QUIET_SAMPLES as u64).next_multiple_of(self.mtu as u64);
        for plane in &mut self.planes {
            plane.clear();
            plane.resize((length - self.burst_samples) as usize, W::default());
        }
        let written = self.write(true);
        self.burst_samples = 0;
        let underruns = self.read_underruns();
        self.underruns.fetch_add(underruns, Relaxed);
        sleep(self.sent_by.saturating_duration_since(Instant::now()));
        written
    }

    fn encode(&mut self, samples: &[Complex32]) {
        let (channels, full_scale) = (self.port.channels.len(), self.full_scale);
        for (channel, plane) in self.planes[..channels].iter_mut().enumerate() {
            plane.clear();
            plane.extend(
                samples.chunks_exact(channels).map(|instant| W::encode(instant[channel], full_scale)),
            );
        }
    }

    /// Writes all of the planes, a transfer at most at a time.
    fn write(&mut self, ends_burst: bool) -> Result<()> {
        let (length, channels) = (self.planes[0].len(), self.port.channels.len());
        let (mut start, mut progressed, mut stalled_writes) = (0, Instant::now(), 0);
        while start < length {
            let end = length.min(start + self.mtu);
            let planes = [&self.planes[0][start..end], &self.planes[channels - 1][start..end]];
            // A device that ignores the end of a burst takes the pause since for an underrun, and says so
            // once it has a whole transfer again.
            let is_starting = self.burst_samples < self.mtu as u64;
            let is_last = ends_burst && end == length;
            let count = match self.stream.write(&planes[..channels], None, is_last, WRITE_TIMEOUT_US) {
                Err(error) if error.code == ErrorCode::Timeout => 0,
                Err(error) if error.code == ErrorCode::Underflow => {
                    self.underruns.fetch_add(u64::from(!is_starting), Relaxed);
                    0
                }
                answer => self.port.check("send", answer)?.min(end - start),
            };
            if is_starting {
                self.read_underruns();
            }
            let now = Instant::now();
            if count > 0 {
                let lasts = Duration::from_secs_f64(count as f64 / self.port.sample_rate);
                self.sent_by = self.sent_by.max(now) + lasts;
                self.burst_samples += count as u64;
                (start, progressed, stalled_writes) = (start + count, now, 0);
            } else if stalled_writes >= STALLED_WRITES && now - progressed > STALL {
                return Err(Error::Failed(format!(
                    "{} takes no samples: its writes time out; check its cable and power",
                    self.port.label
                )));
            } else {
                stalled_writes += 1;
                sleep(Duration::from_millis(1));
            }
        }
        Ok(())
    }

    /// The underruns that the device has reported since it was last asked.
    fn read_underruns(&mut self) -> u64 {
        const MAX_EVENTS: usize = 64;
        let mut underruns = 0;
        for _ in 0..if self.has_status { MAX_EVENTS } else { 0 } {
            match self.stream.read_status(&mut 0, &mut 0, &mut 0, 0).map_err(|error| error.code) {
                Ok(_) => {}
                Err(ErrorCode::Underflow) => underruns += 1,
                Err(code) => {
                    self.has_status = code != ErrorCode::NotSupported;
                    break;
                }
            }
        }
        underruns
    }
}
