//! The transmitter and the receiver.

use kaskad::embed::{self, Sender};
use kaskad::stage::FrameInfo;
use kaskad::waveform::CsiReport;
use kaskad::{Complex32, Packet};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::flowgraph::{Config, Stage};
use crate::recording::RecordingReader;
use crate::support::{Exclusive, In, OrRaise, Out, array, simd, with_warnings};
use crate::tap::{Failure, describe};

/// The receiver takes so many samples at a time, so that its copy of them stays in the cache.
const PIECE: usize = 1 << 13;
/// A recording's packets are handed over after so many pieces.
const PIECES_OF_RECORDING: usize = 64;

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Report(CsiReport);

#[pymethods]
impl Report {
    #[new]
    fn new(user: usize, sequence: Option<u32>, snr_db: Vec<f64>) -> Self {
        Self(CsiReport::new(user, sequence, snr_db))
    }

    fn fields(&self) -> (usize, Option<u32>, Vec<f64>) {
        (self.0.user(), self.0.sequence(), self.0.snr_db().collect())
    }
}

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Transmitter {
    sender: Exclusive<Sender>,
    failure: Failure,
    config: kaskad::graph::Config,
}

impl Transmitter {
    fn burst<'py>(
        &self,
        py: Python<'py>,
        make: impl FnOnce(&mut kaskad::Transmitter, &mut Vec<Complex32>) -> kaskad::Result<()> + Send,
    ) -> PyResult<Out<'py, Complex32>> {
        let samples = self.sender.work(py, |sender| {
            let samples = sender.burst(make);
            self.failure.check().and(samples.or_raise())
        })?;
        Ok(array(py, samples))
    }
}

#[pymethods]
impl Transmitter {
    #[new]
    fn new(config: &Config, stages: Vec<Stage>) -> PyResult<Self> {
        let failure = Failure::default();
        let config = config.with_stages(stages, &failure)?;
        Ok(Self { sender: Exclusive::new(Sender::new(&config, simd()?).or_raise()?), failure, config })
    }

    /// As many frames as `data` needs, and one if it is empty.
    fn send<'py>(&self, py: Python<'py>, mut data: &[u8]) -> PyResult<Out<'py, Complex32>> {
        self.burst(py, move |transmitter, samples| {
            loop {
                let payload;
                (payload, data) = data.split_at(data.len().min(transmitter.preferred_payload()));
                transmitter.send(payload, samples)?;
                if data.is_empty() {
                    return Ok(());
                }
            }
        })
    }

    fn send_to_users<'py>(
        &self,
        py: Python<'py>,
        payloads: Vec<Option<Vec<u8>>>,
    ) -> PyResult<Out<'py, Complex32>> {
        let payloads: Vec<Option<&[u8]>> = payloads.iter().map(Option::as_deref).collect();
        self.burst(py, |transmitter, samples| transmitter.send_to_users(&payloads, samples))
    }

    fn flush<'py>(&self, py: Python<'py>) -> PyResult<Out<'py, Complex32>> {
        self.burst(py, |transmitter, samples| {
            transmitter.flush(samples);
            Ok(())
        })
    }

    fn accept_report(&self, report: &Report) -> PyResult<()> {
        let (waveform, count) = (self.config.waveform(), report.0.snr_db().count());
        let (users, wanted) =
            (waveform.parameters().users, waveform.interface().feedback().map(|own| own.subcarriers()));
        if let Some(wanted) = wanted.filter(|&wanted| wanted != count || report.0.user() >= users) {
            return Err(kaskad::Error::invalid(format!(
                "the report is from user {} and has {count} SNRs; this waveform needs {wanted} SNRs, from a user \
                 below {users}",
                report.0.user()
            )))
            .or_raise();
        }
        self.sender.get()?.transmitter.accept_report(report.0.clone());
        Ok(())
    }

    fn skip(&self, samples: usize) -> PyResult<()> {
        self.sender.get()?.transmitter.skip(samples);
        Ok(())
    }

    fn preferred_payload(&self) -> PyResult<usize> {
        Ok(self.sender.get()?.transmitter.preferred_payload())
    }
}

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Receiver {
    receiver: Exclusive<kaskad::Receiver>,
    /// Packets that have not been handed over. Those that came before a stage's exception wait for the next call.
    held: Exclusive<Vec<(Packet, Option<FrameInfo>)>>,
    failure: Failure,
    has_details: bool,
}

/// The payload, sequence, stream, position, SNR, carrier offset, clock offset, EVM and details.
type Fields<'py> =
    (Bound<'py, PyBytes>, u32, usize, u64, f64, f64, f64, Option<f64>, Option<Bound<'py, PyDict>>);

impl Receiver {
    /// Takes the next samples, or the end of the stream, and holds the packets that they complete.
    fn decode(&self, receiver: &mut kaskad::Receiver, samples: Option<&[Complex32]>) -> PyResult<()> {
        match samples {
            Some(samples) => receiver.push(samples),
            None => receiver.finish(),
        }
        while let Some(packet) = receiver.next_packet() {
            // After an exception the caller's stage no longer runs, so these are not its packets.
            if !self.failure.has_happened() {
                self.held.get()?.push((packet, self.has_details.then(|| receiver.info().clone())));
            }
        }
        Ok(())
    }

    /// Raises a stage's exception, or else gives the packets that are held.
    fn take_packets<'py>(&self, py: Python<'py>) -> PyResult<Vec<Fields<'py>>> {
        self.failure.check()?;
        let packets = std::mem::take(&mut *self.held.get()?);
        let fields = |(packet, info): (Packet, Option<FrameInfo>)| {
            Ok((
                PyBytes::new(py, packet.payload()),
                packet.sequence(),
                packet.stream(),
                packet.position(),
                packet.snr_db(),
                packet.carrier_offset(),
                packet.clock_offset_ppm(),
                packet.quality().evm,
                info.map(|info| describe(py, &info)).transpose()?,
            ))
        };
        packets.into_iter().map(fields).collect()
    }
}

#[pymethods]
impl Receiver {
    #[new]
    fn new(config: &Config, stages: Vec<Stage>, user: usize, has_details: bool) -> PyResult<Self> {
        let failure = Failure::default();
        let config = config.with_stages(stages, &failure)?;
        let mut receiver = embed::receiver(&config, user, simd()?).or_raise()?;
        if has_details {
            receiver.keep_details();
        }
        Ok(Self {
            receiver: Exclusive::new(receiver),
            held: Exclusive::new(Vec::new()),
            failure,
            has_details,
        })
    }

    fn push<'py>(
        &self,
        py: Python<'py>,
        samples: In<'py, Complex32>,
        is_last: bool,
    ) -> PyResult<Vec<Fields<'py>>> {
        let samples = samples.as_slice()?;
        self.receiver.work(py, |receiver| {
            let mut pieces = samples.chunks(PIECE).map(Some).chain(is_last.then_some(None));
            pieces.try_for_each(|piece| self.decode(receiver, piece))
        })?;
        self.take_packets(py)
    }

    /// The same for the next samples of a recording, which so stay in the cache. Also tells whether the recording has
    /// ended, and gives its warnings as `RecordingReader.read` does.
    fn push_from<'py>(
        &self,
        py: Python<'py>,
        reader: &RecordingReader,
    ) -> PyResult<(Vec<Fields<'py>>, bool, Vec<String>)> {
        let (has_ended, warnings) = self.receiver.work(py, |receiver| {
            let (mut reader, mut samples, mut warnings) = (reader.0.get()?, Vec::new(), Vec::new());
            let count = PIECE - PIECE % reader.antennas;
            for _ in 0..PIECES_OF_RECORDING {
                warnings.extend(with_warnings(|| reader.read(count, &mut samples))?.1);
                self.decode(receiver, Some(&samples[..]).filter(|samples| !samples.is_empty()))?;
                if samples.is_empty() {
                    break;
                }
            }
            Ok((samples.is_empty(), [warnings, reader.repairs()].concat()))
        })?;
        Ok((self.take_packets(py)?, has_ended, warnings))
    }

    fn reset(&self) -> PyResult<()> {
        self.receiver.get()?.reset();
        self.held.get()?.clear();
        Ok(())
    }

    fn take_report(&self) -> PyResult<Option<Report>> {
        Ok(self.receiver.get()?.take_report().map(Report))
    }

    fn counts(&self) -> PyResult<(u64, u64, u64, u64, Option<String>)> {
        let counts = self.receiver.get()?.counts().clone();
        Ok((
            counts.frames_detected,
            counts.headers_good,
            counts.frames_good,
            counts.invalid_samples,
            counts.advice,
        ))
    }
}
