//! A transmit stream: writing to it, learning when its last sample has left, and powering it on and off.
//!
//! Some devices ignore the end-of-burst flag, hold back a part transfer, or repeat their last sample as a
//! carrier, so every burst ends on zeros that fill a whole transfer.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread::sleep;
use std::time::{Duration, Instant};

use num_complex::Complex32;
use soapysdr::{ErrorCode, TxStream};

use super::backlog::Backlog;
use super::driver::{EndSign, PowerOff};
use super::gain::Stage;
use super::port::Port;
use super::wire::Wire;
use crate::{Error, Result};

/// This many zeros in a row are the silence after a frame, and the least that ends a burst.
pub(super) const QUIET_SAMPLES: usize = 32;
/// A device has failed when it has taken nothing for this long, in this many writes.
const STALL: Duration = Duration::from_secs(1);
const STALLED_WRITES: u32 = 5;
/// Or when it has not said that a burst is over this long after it should be.
const OVERDUE: Duration = Duration::from_secs(2);
/// Allowed for a device's own delay, besides that of the transfers in flight.
const LINGER: Duration = Duration::from_millis(100);
/// Assumed of a driver that is not known, up to this long.
const TRANSFERS_IN_FLIGHT: u32 = 4;
const LONGEST_FLIGHT: Duration = Duration::from_millis(500);
/// A station cannot wait so long before it listens. It allows this much, or a quarter of a transfer where those in flight
/// are known.
const SHORT_LINGER: Duration = Duration::from_millis(5);
/// A burst with a start time is given this much notice.
const NOTICE: Duration = Duration::from_millis(30);
/// `SOAPY_SDR_END_BURST`.
const END_BURST: i32 = 2;

pub(super) struct Stream<W: Wire> {
    /// Closed while the transmitter is off, if nothing less turns it off.
    stream: Option<TxStream<W>>,
    /// The gains to restore, if it was turned off by them.
    muted: Vec<Stage>,
    is_powered: bool,
    pub(super) port: Port,
    mtu: usize,
    pub(super) transfer: usize,
    full_scale: f32,
    planes: [Vec<W>; 2],
    pub(super) backlog: Backlog,
    /// Samples of each channel written in the open burst.
    burst_samples: usize,
    /// The device's time at which the open burst is to start, until a write has carried it.
    start_ns: Option<i64>,
    /// When the device said that its last burst was over. None while that is awaited.
    ended: Option<Instant>,
    /// The same if it has acknowledged that burst's end, whether or not its driver is known to.
    acknowledged: Option<Instant>,
    /// The zeros that filled the last burst's last transfer.
    padding: usize,
    has_status: bool,
    underruns: Arc<AtomicU64>,
}

impl<W: Wire> Stream<W> {
    pub(super) fn open(port: Port, full_scale: f32, underruns: Arc<AtomicU64>) -> Result<Self> {
        let stream = Self::set_up(&port)?;
        let mtu = port.check("give its transfer size", stream.mtu())?.max(1);
        let (transfer, now) = (port.transfer_samples(mtu), Instant::now());
        Ok(Self {
            stream: Some(stream),
            muted: Vec::new(),
            is_powered: true,
            mtu,
            transfer,
            full_scale,
            planes: Default::default(),
            backlog: Backlog::new(port.sample_rate, transfer, now),
            burst_samples: 0,
            start_ns: None,
            ended: Some(now),
            acknowledged: None,
            padding: 0,
            has_status: port.driver.has_useful_status(),
            underruns,
            port,
        })
    }

    fn set_up(port: &Port) -> Result<TxStream<W>> {
        port.check("open a stream", port.device.tx_stream_args(&port.channels, port.stream_args()))
    }

    pub(super) fn is_powered(&self) -> bool {
        self.is_powered
    }

    /// Whether it has been started since it was last powered off.
    pub(super) fn is_active(&self) -> bool {
        self.stream.as_ref().is_some_and(TxStream::active)
    }

    /// Whatever the device still holds may be lost.
    pub(super) fn power_off(&mut self) -> Result<()> {
        if !std::mem::take(&mut self.is_powered) {
            return Ok(());
        }
        let active = self.stream.as_mut().filter(|stream| stream.active());
        let stopped =
            self.port.check("stop its stream", active.map_or(Ok(()), |stream| stream.deactivate(None)));
        if self.port.is_shared() {
            self.stream = None;
        }
        match self.port.driver.power_off {
            PowerOff::Nothing => {}
            PowerOff::CloseStream => self.stream = None,
            PowerOff::LowestGain => self.muted = self.port.mute()?,
        }
        stopped
    }

    /// Whether a burst's channels stay in step only from its start time until an underrun.
    pub(super) fn is_timed(&self) -> bool {
        self.port.driver.needs_timed_bursts && self.port.channels.len() > 1
    }

    pub(super) fn begin_burst(&mut self) -> Result<()> {
        self.is_powered = true;
        self.port
            .switch
            .iter()
            .try_for_each(|switch| switch.with_registers(|last| self.port.reclaim(last)))?;
        self.port.set_stages(&std::mem::take(&mut self.muted))?;
        let stream = self.stream.take().map_or_else(|| Self::set_up(&self.port), Ok)?;
        let stream = self.stream.insert(stream);
        if !stream.active() {
            self.port.start(|time_ns| stream.activate(time_ns))?;
        }
        if self.is_timed() {
            let device_ns = self.port.check("read its clock", self.port.device.get_hardware_time(None))?;
            let now = Instant::now();
            let start = (now + NOTICE).max(self.backlog.latest_end() + NOTICE / 10);
            self.start_ns = Some(device_ns + (start - now).as_nanos() as i64);
            self.backlog.start_at(start);
        }
        Ok(())
    }

    /// `samples` has one of each antenna in turn.
    pub(super) fn send(&mut self, samples: &[Complex32]) -> Result<()> {
        let (channels, full_scale) = (self.port.channels.len(), self.full_scale);
        for (channel, plane) in self.planes[..channels].iter_mut().enumerate() {
            let antenna = channel ^ usize::from(self.port.is_crossed);
            plane.clear();
            plane.extend(
                samples.chunks_exact(channels).map(|instant| W::encode(instant[antenna], full_scale)),
            );
        }
        self.write(false)
    }

    pub(super) fn send_silence(&mut self, count: usize, ends_burst: bool) -> Result<()> {
        for plane in &mut self.planes[..self.port.channels.len()] {
            plane.clear();
            plane.resize(count, W::default());
        }
        self.write(ends_burst)
    }

    /// Does not wait for the burst to leave.
    pub(super) fn end_burst(&mut self) -> Result<()> {
        if self.burst_samples == 0 {
            return Ok(());
        }
        let filling = self.backlog.room()
            + QUIET_SAMPLES.saturating_sub(self.backlog.room()).next_multiple_of(self.transfer);
        // A station must wait for the end of all that it writes, and a device that acknowledges an end needs no filling.
        let is_obeyed = self.port.switch.is_some() && self.acknowledged.is_some();
        let padding = if is_obeyed { QUIET_SAMPLES } else { filling };
        let written = self.send_silence(padding, true);
        if self.backlog.room() < self.transfer {
            self.backlog.add(self.backlog.room(), Instant::now());
        }
        (self.burst_samples, self.acknowledged, self.padding) = (0, None, padding);
        self.ended = self.ended.filter(|_| self.port.driver.end_sign == EndSign::None);
        written
    }

    /// The time of the transfers between the driver's queue and the antenna.
    fn flight(&self) -> Duration {
        let transfer = self.port.duration(self.transfer);
        let flight = self.port.driver.transfers_in_flight.map(|transfers| transfers * transfer);
        flight.unwrap_or((TRANSFERS_IN_FLIGHT * transfer).min(LONGEST_FLIGHT))
    }

    /// When the last burst's signal left the antenna, once it is sure that it has. Its padding may not have yet.
    pub(super) fn signal_end(&mut self) -> Result<Option<Instant>> {
        let (has_sent_all, driver) = (self.has_sent_all()?, self.port.driver);
        let (transfer, padding) = (self.port.duration(self.transfer), self.port.duration(self.padding));
        let (end, doubt) = match (self.acknowledged, self.ended, driver.end_sign) {
            (Some(acknowledged), ..) => (acknowledged - padding, padding),
            // The first transfer to find the queue empty is put behind the last of ours.
            (None, Some(dry), EndSign::Underflow) => (dry + self.flight() - transfer - padding, transfer / 4),
            (None, None, _) if !has_sent_all => return Ok(None),
            _ => (self.backlog.latest_end() - padding, self.flight() + SHORT_LINGER),
        };
        let doubt = doubt + if driver.is_remote { LINGER } else { Duration::ZERO };
        Ok((Instant::now() >= end + doubt).then_some(end))
    }

    /// Whether the last sample of every burst has left the antenna. Ask it often while waiting.
    pub(super) fn has_sent_all(&mut self) -> Result<bool> {
        self.read_status()?;
        let (now, due, flight) = (Instant::now(), self.backlog.latest_end(), self.flight());
        match self.ended.or((!self.has_status).then_some(due)) {
            Some(ended) => Ok(now >= ended.max(due) + flight + LINGER),
            None if now < due + flight + OVERDUE => Ok(false),
            None => Err(Error::Failed(format!(
                "{} stopped sending before the end of the signal; check its cable and power",
                self.port.label
            ))),
        }
    }

    pub(super) fn count_underrun(&self) {
        self.underruns.fetch_add(1, Relaxed);
    }

    pub(super) fn underruns(&self) -> u64 {
        self.underruns.load(Relaxed)
    }

    /// Writes all of the planes. No write spans two transfers, as SoapyHackRF 0.3.3 keeps the first part of one
    /// that then times out.
    fn write(&mut self, ends_burst: bool) -> Result<()> {
        let (length, channels) = (self.planes[0].len(), self.port.channels.len());
        let (mut start, mut progressed, mut stalled_writes) = (0, Instant::now(), 0);
        while start < length {
            let end = length.min(start + self.mtu.min(self.backlog.room()));
            let planes = [&self.planes[0][start..end], &self.planes[channels - 1][start..end]];
            let (is_last, timeout_us) = (ends_burst && end == length, self.port.timeout_us(self.transfer));
            let stream = self.stream.as_mut().expect("a burst begins by opening the stream");
            let count = match stream.write(&planes[..channels], self.start_ns, is_last, timeout_us) {
                Err(error) if error.code == ErrorCode::Timeout => 0,
                Err(error) if error.code == ErrorCode::Underflow => {
                    self.note_underflow();
                    0
                }
                answer => self.port.check("send", answer)?.min(end - start),
            };
            let now = Instant::now();
            if count > 0 {
                self.account_for(count, now, is_last && start + count == length)?;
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

    fn account_for(&mut self, count: usize, now: Instant, is_last: bool) -> Result<()> {
        self.start_ns = None;
        let is_reported = self.has_status && self.port.driver.reports_underruns;
        if self.backlog.add(count, now) && !is_reported {
            self.note_underflow();
        }
        // The status is read once a transfer. After the last, it is left for the wait for the end of the burst.
        if self.backlog.room() == self.transfer && !is_last {
            self.read_status()?;
        }
        self.burst_samples = self.burst_samples.saturating_add(count);
        Ok(())
    }

    /// A device that ignores the end of a burst takes the pause since for an underrun, up to the moment that it
    /// has a whole transfer again.
    fn note_underflow(&self) {
        if self.burst_samples >= self.transfer {
            self.count_underrun();
        }
    }

    fn read_status(&mut self) -> Result<()> {
        const MAX_EVENTS: usize = 64;
        for _ in 0..MAX_EVENTS {
            let Some(stream) = self.stream.as_mut().filter(|_| self.has_status) else { break };
            let mut flags = 0;
            let answer = stream.read_status(&mut 0, &mut flags, &mut 0, 0);
            let now = Instant::now();
            let sign = match answer.as_ref().map_err(|error| error.code) {
                Ok(_) if flags & END_BURST != 0 => EndSign::Acknowledgement,
                Ok(_) | Err(ErrorCode::Overflow) => continue,
                Err(ErrorCode::Underflow) => {
                    if self.port.driver.reports_underruns {
                        self.note_underflow();
                    }
                    // One from before the queue could be empty is left over from the last pause.
                    if now >= self.backlog.end() { EndSign::Underflow } else { continue }
                }
                // Samples came too late for their start time, or were lost on their way to the device.
                Err(ErrorCode::TimeError | ErrorCode::Corruption) => {
                    self.count_underrun();
                    continue;
                }
                // This is how a remote radio tells of a write that failed.
                Err(ErrorCode::StreamError) => return self.port.check("send", answer).map(drop),
                Err(code) => {
                    self.has_status = code != ErrorCode::NotSupported;
                    break;
                }
            };
            if sign == EndSign::Acknowledgement {
                self.acknowledged = Some(now);
            }
            if sign == self.port.driver.end_sign {
                self.ended.get_or_insert(now);
            }
        }
        Ok(())
    }
}
