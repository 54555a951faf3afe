//! A radio as a source. A thread reads the device without pause, whatever the flowgraph is doing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::TryRecvError;
use num_complex::{Complex, Complex32};
use soapysdr::{Direction, ErrorCode, RxStream};

use super::choose::reason;
use super::queue::{self, Chunk, Side};
use super::setup::Port;
use super::wire::{Encoding, Wire};
use crate::io::{Bell, Faults, Flow, Radio, SampleSource, Signal};
use crate::{Error, Result};

const READ_TIMEOUT_US: i64 = 100_000;
/// A stream is restarted after this long without samples, plus the length of two transfers.
const SILENCE: Duration = Duration::from_secs(1);
/// And only after this many reads, so that a process that was suspended does not blame the device.
const SILENT_READS: u32 = 5;
/// Restarts in a row that may bring nothing.
const MAX_RESTARTS: u32 = 2;

/// Opens a receiver. `radio.sample_rate` is set to the rate that the device really runs at.
pub(crate) fn source(arguments: &str, radio: &mut Radio, signal: &Signal) -> Result<Box<dyn SampleSource>> {
    let port = Port::open(arguments, Direction::Rx, radio, signal)?;
    Ok(Box::new(match Encoding::of(&port)? {
        Encoding::Cf32 => Source::start::<Complex32>(port, 1.0),
        Encoding::Cs16(full_scale) => Source::start::<Complex<i16>>(port, full_scale),
        Encoding::Cs8(full_scale) => Source::start::<Complex<i8>>(port, full_scale),
    }?))
}

struct Source {
    queue: Side,
    /// The chunk being read, and how much of it has been.
    current: Option<(Chunk, usize)>,
    faults: Faults,
    bell: Bell,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Source {
    fn start<W: Wire>(port: Port, full_scale: f32) -> Result<Self> {
        let mut stream = port.check("open a stream", port.device.rx_stream::<W>(&port.channels))?;
        let mtu = port.check("give its transfer size", stream.mtu())?.max(1);
        let (filler, queue) = Side::pair(&port);
        let (bell, stop) = (Bell::default(), Arc::new(AtomicBool::new(false)));
        port.start(|time_ns| stream.activate(time_ns))?;
        let reader = Reader {
            planes: std::array::from_fn(|_| vec![W::default(); filler.chunk_samples]),
            filled: 0,
            faults: Faults::default(),
            is_in_gap: false,
            queue: filler,
            bell: bell.clone(),
            stream,
            port,
            mtu,
            full_scale,
        };
        let (ringer, stopped) = (bell.clone(), stop.clone());
        let thread = queue::spawn("radio-rx", move || {
            let result = reader.run(&stopped);
            ringer.ring();
            result
        })?;
        Ok(Self { queue, current: None, faults: Faults::default(), bell, stop, thread: Some(thread) })
    }
}

impl SampleSource for Source {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Flow> {
        let (chunk, start) = match self.current.take() {
            Some(current) => current,
            None => match self.queue.take.try_recv() {
                Ok(chunk) => (chunk, 0),
                Err(TryRecvError::Empty) => return Ok(Flow::Idle),
                Err(TryRecvError::Disconnected) => return queue::join(&mut self.thread).map(|()| Flow::End),
            },
        };
        let count = samples.len().min(chunk.samples.len() - start);
        samples[..count].copy_from_slice(&chunk.samples[start..][..count]);
        self.faults = chunk.faults;
        if start + count < chunk.samples.len() {
            self.current = Some((chunk, start + count));
        } else {
            self.queue.give(chunk);
        }
        Ok(Flow::Got(count))
    }

    fn bell(&self) -> &Bell {
        &self.bell
    }

    fn length(&self) -> Option<u64> {
        None
    }

    fn is_live(&self) -> bool {
        true
    }

    fn faults(&self) -> Faults {
        self.faults
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        self.stop.store(true, Relaxed);
        // A failure after the last read has cost nothing.
        queue::join(&mut self.thread).ok();
    }
}

/// The device's side.
struct Reader<W: Wire> {
    stream: RxStream<W>,
    port: Port,
    mtu: usize,
    full_scale: f32,
    /// The chunk being gathered, one plane a channel.
    planes: [Vec<W>; 2],
    filled: usize,
    faults: Faults,
    /// Nothing has been passed on since the last loss, so a further one is the same gap.
    is_in_gap: bool,
    queue: Side,
    bell: Bell,
}

impl<W: Wire> Reader<W> {
    fn run(mut self, stop: &AtomicBool) -> Result<()> {
        let patience = SILENCE + Duration::from_secs_f64(2.0 * self.mtu as f64 / self.port.sample_rate);
        let (mut heard, mut silent_reads, mut restarts) = (Instant::now(), 0, 0);
        while !stop.load(Relaxed) {
            let failure = match self.read() {
                Ok(0) => None,
                Ok(_) => {
                    (heard, silent_reads, restarts) = (Instant::now(), 0, 0);
                    continue;
                }
                Err(error) => Some(error).filter(|error| error.code != ErrorCode::Timeout),
            };
            self.pass_on();
            if failure.is_some() {
                self.mark_gap();
            }
            silent_reads += 1;
            if silent_reads < SILENT_READS {
                continue;
            } else if heard.elapsed() < patience {
                // Some drivers fail at once instead of waiting.
                std::thread::sleep(Duration::from_millis(1));
                continue;
            }
            let cause = failure.map_or("its reads time out".to_owned(), |error| reason(&error));
            if restarts == MAX_RESTARTS {
                return Err(Error::Failed(format!(
                    "{} sends no samples, even after {restarts} restarts of its stream: {cause}; check its cable \
                     and power, or lower the sample rate",
                    self.port.label
                )));
            }
            tracing::warn!("{} sends no samples ({cause}); restarting its stream", self.port.label);
            self.restart()?;
            (heard, silent_reads, restarts) = (Instant::now(), 0, restarts + 1);
        }
        Ok(())
    }

    fn read(&mut self) -> std::result::Result<usize, soapysdr::Error> {
        let room = self.filled..self.queue.chunk_samples.min(self.filled.saturating_add(self.mtu));
        let mut planes = self.planes.each_mut().map(|plane| &mut plane[room.clone()]);
        let count = self.stream.read(&mut planes[..self.port.channels.len()], READ_TIMEOUT_US)?;
        self.filled += count.min(room.len());
        if self.filled == self.queue.chunk_samples {
            self.pass_on();
        }
        Ok(count)
    }

    fn restart(&mut self) -> Result<()> {
        self.port.check("stop its silent stream", self.stream.deactivate(None))?;
        self.port.start(|time_ns| self.stream.activate(time_ns))?;
        self.faults.restarts += 1;
        self.mark_gap();
        Ok(())
    }

    fn mark_gap(&mut self) {
        self.faults.overflows += u64::from(!self.is_in_gap);
        self.is_in_gap = true;
    }

    /// Hands over what has been gathered. With the queue full it is lost, as in the device.
    fn pass_on(&mut self) {
        let (count, full_scale) = (std::mem::take(&mut self.filled), self.full_scale);
        if count == 0 {
            return;
        }
        let Ok(mut chunk) = self.queue.take.try_recv() else { return self.mark_gap() };
        let [first, second] =
            self.planes.each_ref().map(|plane| plane[..count].iter().map(|sample| sample.decode(full_scale)));
        chunk.samples.clear();
        if self.port.channels.len() == 1 {
            chunk.samples.extend(first);
        } else {
            chunk.samples.extend(first.zip(second).flat_map(<[Complex32; 2]>::from));
        }
        (chunk.faults, self.is_in_gap) = (self.faults, false);
        self.queue.give(chunk);
        self.bell.ring();
    }
}
