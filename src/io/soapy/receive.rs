//! A radio as a source. A thread reads the device without pause, whatever the flowgraph is doing.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::TryRecvError;
use num_complex::{Complex, Complex32};
use soapysdr::{Direction, ErrorCode, RxStream};

use super::choose::reason;
use super::continuity::Continuity;
use super::port::Port;
use super::queue::{self, Chunk, Side};
use super::wire::{Encoding, Wire};
use crate::io::{Faults, Flow, Notifier, Radio, SampleSource, Signal, Switch};
use crate::{Error, Result};

/// A stream is restarted after this long without samples, plus the length of two transfers.
const SILENCE: Duration = Duration::from_secs(1);
/// And only after this many reads, so that a process that was suspended does not blame the device.
const SILENT_READS: u32 = 5;
/// Restarts in a row that may bring nothing.
const MAX_RESTARTS: u32 = 2;

/// A receiver that shares its device looks this often whether the transmitter wants it. Its reads are of whole
/// transfers, so one that times out loses nothing.
const GLANCE_US: i64 = 1000;
/// And this often for the call to stop, while the transmitter has it.
const PATIENCE: Duration = Duration::from_millis(50);

/// Opens a receiver. `radio` is changed to what the device really has.
///
/// The stream starts at the first read. By then a transmitter on the same device has been set up too, which
/// with some drivers restarts or retunes a running receiver.
pub(crate) fn source(arguments: &str, radio: &mut Radio, signal: &Signal) -> Result<Box<dyn SampleSource>> {
    let port = Port::open(arguments, Direction::Rx, radio, signal)?;
    port.announce(signal);
    Ok(Box::new(match Encoding::of(&port)? {
        Encoding::Cf32 => Source::new::<Complex32>(port, 1.0),
        Encoding::Cs16(full_scale) => Source::new::<Complex<i16>>(port, full_scale),
        Encoding::Cs8(full_scale) => Source::new::<Complex<i8>>(port, full_scale),
    }?))
}

fn open_stream<W: Wire>(port: &Port) -> Result<RxStream<W>> {
    port.check("open a stream", port.device.rx_stream_args(&port.channels, port.stream_args()))
}

struct Source {
    queue: Side,
    /// The chunk being read, and how much of it has been.
    current: Option<(Chunk, usize)>,
    faults: Faults,
    notifier: Notifier,
    stop: Arc<AtomicBool>,
    /// What the thread is to do, until the first read starts it.
    work: Option<Box<dyn FnOnce() -> Result<()> + Send>>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Source {
    fn new<W: Wire>(port: Port, full_scale: f32) -> Result<Self> {
        let stream = open_stream::<W>(&port)?;
        let transfer = port.transfer_samples(port.check("give its transfer size", stream.mtu())?);
        let (filler, queue) = Side::pair(&port, transfer);
        let (notifier, stop) = (Notifier::default(), Arc::new(AtomicBool::new(false)));
        let reader = Reader {
            planes: std::array::from_fn(|_| vec![W::default(); transfer]),
            chunk: None,
            continuity: Continuity::new(port.sample_rate, transfer),
            faults: Faults::default(),
            is_in_gap: false,
            queue: filler,
            notifier: notifier.clone(),
            stream: Some(stream).filter(|_| !port.is_shared()),
            port,
            full_scale,
        };
        let (ringer, stopped) = (notifier.clone(), stop.clone());
        let work = Box::new(move || {
            let switch = reader.port.switch.clone();
            let result = reader.run(&stopped);
            switch.iter().for_each(|switch| switch.stop_listening());
            ringer.notify();
            result
        });
        Ok(Self {
            queue,
            current: None,
            faults: Faults::default(),
            notifier,
            stop,
            work: Some(work),
            thread: None,
        })
    }
}

impl SampleSource for Source {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Flow> {
        if let Some(work) = self.work.take() {
            self.thread = Some(queue::spawn("radio-rx", work)?);
        }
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

    fn notifier(&self) -> &Notifier {
        &self.notifier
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

    fn backlog(&self) -> f32 {
        self.queue.backlog()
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
    /// It is closed while a transmitter has the device.
    stream: Option<RxStream<W>>,
    port: Port,
    full_scale: f32,
    /// Room for one transfer, a plane a channel.
    planes: [Vec<W>; 2],
    /// The chunk being filled.
    chunk: Option<Chunk>,
    continuity: Continuity,
    faults: Faults,
    /// Nothing has been passed on since the last loss, so a further one is the same gap.
    is_in_gap: bool,
    queue: Side,
    notifier: Notifier,
}

impl<W: Wire> Reader<W> {
    fn run(mut self, stop: &AtomicBool) -> Result<()> {
        self.port.check_unchanged()?;
        let switch = self.port.switch.clone();
        match &switch {
            Some(switch) => self.listen(switch, stop)?,
            None => self.start()?,
        }
        let patience = SILENCE + 2 * self.port.duration(self.planes[0].len());
        let (mut heard, mut silent_reads, mut restarts) = (Instant::now(), 0, 0);
        while !stop.load(Relaxed) {
            if let Some(switch) = switch.as_ref().filter(|switch| switch.is_shared && switch.is_keyed()) {
                self.pass_on();
                self.stream = None;
                switch.stop_listening();
                self.listen(switch, stop)?;
                (heard, silent_reads) = (Instant::now(), 0);
                continue;
            }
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
                self.continuity.restart();
                self.mark_gap();
            }
            silent_reads += 1;
            if silent_reads < SILENT_READS {
                continue;
            } else if heard.elapsed() < patience {
                // Some drivers fail at once instead of waiting.
                std::thread::sleep(Duration::from_micros(if self.port.is_shared() { 100 } else { 1000 }));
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

    fn start(&mut self) -> Result<()> {
        let stream = self.stream.take().map_or_else(|| open_stream(&self.port), Ok)?;
        let stream = self.stream.insert(stream);
        self.continuity.restart();
        self.port.start(|time_ns| stream.activate(time_ns))
    }

    /// Starts once a station's transmitter lets it.
    fn listen(&mut self, switch: &Switch, stop: &AtomicBool) -> Result<()> {
        while !stop.load(Relaxed) {
            if let Some(started) =
                switch.listen(PATIENCE, |last| self.port.reclaim(last).and_then(|()| self.start()))
            {
                return started;
            }
        }
        Ok(())
    }

    /// Always asks for a whole transfer. SoapyHackRF 0.3.3 drops the start of a read that spans two and times
    /// out, and garbles a transfer if the next one comes while it is partly read.
    fn read(&mut self) -> std::result::Result<usize, soapysdr::Error> {
        let transfer = self.planes[0].len();
        let mut planes = self.planes.each_mut().map(Vec::as_mut_slice);
        let planes = &mut planes[..self.port.channels.len()];
        let timeout_us = if self.port.is_shared() { GLANCE_US } else { self.port.timeout_us(transfer) };
        let Some(stream) = &mut self.stream else { return Ok(0) };
        let count = stream.read(planes, timeout_us)?.min(transfer);
        if count > 0 && self.continuity.is_broken(count, stream.time_ns(), Instant::now()) {
            self.pass_on();
            self.mark_gap();
        }
        // A receiver that runs on has heard its own station's transmitter, and those samples are left out.
        let time_off =
            self.port.switch.as_ref().filter(|switch| !switch.is_shared).and_then(|switch| switch.time_off());
        let fresh = time_off.map_or(count, |time| (time.as_secs_f64() * self.port.sample_rate) as usize);
        self.gather(count.saturating_sub(fresh)..count);
        // The next transfer is a long way off, so the end of this one does not wait for it.
        // Nor does a station that may have to answer.
        if count >= self.queue.chunk_samples || self.port.is_shared() {
            self.pass_on();
        }
        Ok(count)
    }

    /// Moves samples from the planes into chunks. With the queue full they are lost, as in the device.
    fn gather(&mut self, Range { mut start, end: count }: Range<usize>) {
        let (channels, full_scale) = (self.port.channels.len(), self.full_scale);
        while start < count {
            if self.chunk.is_none() {
                self.chunk = self.queue.take.try_recv().ok();
                self.chunk.iter_mut().for_each(|chunk| chunk.samples.clear());
            }
            let Some(chunk) = &mut self.chunk else { return self.mark_gap() };
            let end = count.min(start + self.queue.chunk_samples - chunk.samples.len() / channels);
            let plane = |index: usize| {
                let plane = &self.planes[index ^ usize::from(self.port.is_crossed)];
                plane[start..end].iter().map(|sample| sample.decode(full_scale))
            };
            if channels == 1 {
                chunk.samples.extend(plane(0));
            } else {
                chunk.samples.extend(plane(0).zip(plane(1)).flat_map(<[Complex32; 2]>::from));
            }
            if chunk.samples.len() == channels * self.queue.chunk_samples {
                self.pass_on();
            }
            start = end;
        }
    }

    fn restart(&mut self) -> Result<()> {
        self.port.check(
            "stop its silent stream",
            self.stream.iter_mut().try_for_each(|stream| stream.deactivate(None)),
        )?;
        self.start()?;
        self.faults.restarts += 1;
        self.mark_gap();
        Ok(())
    }

    fn mark_gap(&mut self) {
        self.faults.overflows += u64::from(!self.is_in_gap);
        self.is_in_gap = true;
    }

    /// Hands over what has been gathered.
    fn pass_on(&mut self) {
        let Some(mut chunk) = self.chunk.take() else { return };
        (chunk.faults, self.is_in_gap) = (self.faults, false);
        self.queue.give(chunk);
        self.notifier.notify();
    }
}
