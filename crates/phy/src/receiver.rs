//! Samples to packets, on plain buffers.

use std::collections::VecDeque;
use std::fmt;

use kaskad_dsp::modem::copy;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use crate::Result;
use crate::diagnosis::{Circumstances, Diagnosis, Examiner, Verdict};
use crate::frame::{Header, Kind};
use crate::front_end::{CHUNK, Findings, FrameFinder, Tuning};
use crate::stage::{AnyStage, Detection, Envelope, FrameInfo, Quality, Received};
use crate::waveform::{CsiReport, Waveform};

/// The payload of a frame whose CRC held, and what the receiver measured of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Packet {
    payload: Vec<u8>,
    sequence: u32,
    stream: usize,
    quality: Quality,
}

impl Packet {
    /// The bytes that were sent.
    pub fn payload(&self) -> &[u8] {
        &self.payload
    }

    /// The same bytes, without a copy.
    pub fn into_payload(self) -> Vec<u8> {
        self.payload
    }

    /// The frame's number, which counts from zero modulo 2²⁴. A gap in the numbers shows lost frames.
    pub fn sequence(&self) -> u32 {
        self.sequence
    }

    /// The index of its transmitter, for a waveform that listens to several, as `hopping` does to several keys.
    pub fn stream(&self) -> usize {
        self.stream
    }

    /// The index of the frame's first sample in one antenna's stream.
    pub fn position(&self) -> u64 {
        self.quality.start
    }

    /// The signal's power over that of noise and distortion in the whole sampled band, in dB.
    pub fn snr_db(&self) -> f64 {
        10.0 * self.quality.snr.log10()
    }

    /// Carrier frequency offset (CFO) from where the signal was expected, in cycles per sample. Multiply it by the
    /// sample rate for hertz.
    pub fn carrier_offset(&self) -> f64 {
        self.quality.carrier_offset
    }

    /// Sample clock offset in parts per million, positive if the transmitter's clock is the faster.
    pub fn clock_offset_ppm(&self) -> f64 {
        self.quality.clock_offset_ppm
    }

    /// Every measurement, the frame's length and power included.
    pub fn quality(&self) -> &Quality {
        &self.quality
    }
}

/// How many frames got how far, over the receiver's whole life.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReceiverCounts {
    /// Preambles that were found.
    pub frames_detected: u64,
    /// Frames among them whose header was good.
    pub headers_good: u64,
    /// Frames whose CRC held.
    pub frames_good: u64,
    /// Samples that were NaN, infinite or absurdly large, and were read as zero.
    pub invalid_samples: u64,
    /// What to change in order to read the last frame that was sent with other settings, if there was one.
    pub advice: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stream {
    Open,
    /// The caller has ended it, and the detector has yet to reach its end.
    Ending,
    Ended,
}

/// Finds and decodes frames in a stream of samples.
///
/// [`push`](Self::push) only stores the samples, and [`next_packet`](Self::next_packet) does the work. So memory stays
/// flat if the packets are taken after each push. What arrives does not depend on how the stream is split.
pub struct Receiver {
    finder: FrameFinder,
    stages: Vec<AnyStage>,
    envelope: Envelope,
    /// Pushed samples, of which the detector has had the first `taken`.
    samples: Vec<Complex32>,
    taken: usize,
    stream: Stream,
    /// Packets of an earlier stream that the caller has not taken.
    earlier: VecDeque<Packet>,
    report: Option<CsiReport>,
    /// The latest frames in a row that have failed their CRC.
    failures: u64,
    counts: ReceiverCounts,
    examiner: Examiner,
    /// Of the present stream, and the samples that the detector has had of it.
    diagnosis: Diagnosis,
    heard: u64,
}

impl Receiver {
    /// Uses the instruction set that [`Simd::detect`] picks.
    ///
    /// # Errors
    ///
    /// If that fails, or if the flowgraph is at the symbols level, which has no signal.
    pub fn new(waveform: &Waveform) -> Result<Self> {
        Self::with_simd(waveform, Simd::detect()?)
    }

    /// Like [`new`](Self::new), with the given instruction set.
    pub fn with_simd(waveform: &Waveform, simd: Simd) -> Result<Self> {
        Self::with_tuning(waveform, simd, Tuning::default())
    }

    /// Like [`with_simd`](Self::with_simd), for a stream at another rate or centre, or with a search for the carrier.
    /// Positions and carrier offsets are still in samples of the waveform.
    ///
    /// # Errors
    ///
    /// Also if a field of `tuning` is out of its range.
    pub fn with_tuning(waveform: &Waveform, simd: Simd, tuning: Tuning) -> Result<Self> {
        waveform.require_signal()?;
        let (finder, stages) = waveform.receive_stages(simd, tuning)?;
        Ok(Self {
            finder,
            stages,
            envelope: Envelope::default(),
            samples: Vec::new(),
            taken: 0,
            stream: Stream::Open,
            earlier: VecDeque::new(),
            report: None,
            failures: 0,
            counts: ReceiverCounts::default(),
            examiner: Examiner::new(waveform, simd),
            diagnosis: Diagnosis::default(),
            heard: 0,
        })
    }

    /// Takes the next samples, with the antennas interleaved. There can be any number, with any values: NaN, infinite
    /// and absurdly large ones are read as zero.
    ///
    /// After [`finish`](Self::finish) they start a new stream, whose positions count from zero.
    pub fn push(&mut self, samples: &[Complex32]) {
        if self.stream != Stream::Open {
            let earlier = std::iter::from_fn(|| self.next_packet()).collect();
            self.reset();
            self.earlier = earlier;
        }
        if 2 * self.taken >= self.samples.len() {
            self.samples.drain(..std::mem::take(&mut self.taken));
        }
        copy::extend(&mut self.samples, samples);
    }

    /// Marks the end of the stream, so that its last frames are decoded as if silence followed.
    pub fn finish(&mut self) {
        if self.stream == Stream::Open {
            self.stream = Stream::Ending;
        }
    }

    /// Drops every sample and packet that is waiting, and starts a new stream.
    pub fn reset(&mut self) {
        self.finder.reset();
        self.samples.clear();
        self.earlier.clear();
        (self.diagnosis, self.heard) = (Diagnosis::default(), 0);
        (self.taken, self.stream, self.failures) = (0, Stream::Open, 0);
    }

    /// The next good frame of data, or `None` if the samples so far hold no more.
    ///
    /// The frames that `kaskad tx` adds to a file, for its hash, its name, repair and the callsign, give no packet.
    pub fn next_packet(&mut self) -> Option<Packet> {
        if let Some(packet) = self.earlier.pop_front() {
            return Some(packet);
        }
        loop {
            self.next_header()?;
            let Received { frame, info, is_for_others, cut, .. } =
                decode(&mut self.stages, &mut self.envelope);
            let (sequence, stream, quality, report) =
                (frame.header.sequence, info.stream, info.quality, info.report.take());
            let segment = frame.open().filter(|_| !is_for_others);
            let good = segment.map(|segment| (segment.kind, segment.payload.to_vec()));
            if stream == 0 {
                let observation =
                    self.examiner.decoded(segment.map(|segment| segment.transfer), is_for_others, info, cut);
                self.diagnosis.add(observation, self.examiner.parameters(), &self.finder.findings());
            }
            self.report = report.or(self.report.take());
            self.counts.frames_good += u64::from(good.is_some());
            self.failures = if good.is_some() || is_for_others { 0 } else { self.failures + 1 };
            self.finder.note_failures(self.failures);
            if let Some((Kind::Data | Kind::Protected | Kind::Message, payload)) = good {
                return Some(Packet { payload, sequence, stream, quality });
            }
        }
    }

    /// The newest measurement of the channel since the last call, for [`Transmitter::accept_report`]. Only a waveform
    /// with [feedback](crate::waveform::Feedback) makes any, and it does so even on frames that it loses.
    ///
    /// [`Transmitter::accept_report`]: crate::Transmitter::accept_report
    pub fn take_report(&mut self) -> Option<CsiReport> {
        self.report.take()
    }

    /// What [`next_packet`](Self::next_packet) has come across so far.
    pub fn counts(&self) -> &ReceiverCounts {
        &self.counts
    }

    /// What the [front end](crate::front_end) has noticed in the present stream.
    pub fn findings(&self) -> Findings {
        self.finder.findings()
    }

    /// Why the first transmitter's frames were lost in the present stream, if any were.
    #[doc(hidden)]
    pub fn diagnosis(&self) -> Option<Verdict> {
        self.diagnosis.overall(&Circumstances {
            findings: self.findings(),
            search: self.finder.tuning().search,
            has_ended: self.stream == Stream::Ended,
            ..Circumstances::new(*self.examiner.parameters(), self.heard)
        })
    }

    /// Finds the next frame, and gives its header as the detector has it.
    #[doc(hidden)]
    pub fn next_header(&mut self) -> Option<Header> {
        loop {
            if let Some(detection) = self.finder.next(&mut self.envelope, |_| {}) {
                self.counts.frames_detected += 1;
                self.counts.headers_good += u64::from(detection != Detection::BadHeader);
                if let Some(observation) = self.examiner.detected(&detection, &self.envelope) {
                    self.diagnosis.add(observation, self.examiner.parameters(), &self.finder.findings());
                }
                match detection {
                    Detection::Frame => return Some(self.envelope.info.header),
                    Detection::Unreadable(advice) => self.counts.advice = Some(advice),
                    Detection::BadHeader | Detection::CutShort | Detection::Shed => {}
                }
            } else if let Some(chunk) = self.samples[self.taken..].chunks(CHUNK).next() {
                self.finder.push(chunk);
                self.taken += chunk.len();
                self.heard = self.finder.position();
                self.counts.invalid_samples = self.finder.invalid_samples();
            } else if self.stream == Stream::Ending {
                self.finder.finish();
                self.stream = Stream::Ended;
            } else {
                return None;
            }
        }
    }

    /// Decodes the frame that [`next_header`](Self::next_header) has just found, whether or not its CRC holds.
    #[doc(hidden)]
    pub fn decode(&mut self) -> Received<'_> {
        self.envelope.info.counts_errors = true;
        decode(&mut self.stages, &mut self.envelope)
    }

    /// Has the stages fill a view and a detail of each frame, for [`info`](Self::info).
    #[doc(hidden)]
    pub fn keep_details(&mut self) {
        self.stages[0].starts_detail = true;
    }

    /// What is known of the frame that was last decoded.
    #[doc(hidden)]
    pub fn info(&self) -> &FrameInfo {
        &self.envelope.info
    }

    /// Has the stages fill a view for each frame, as they do for a plot.
    #[doc(hidden)]
    pub fn fill_views(&mut self) {
        self.envelope.info.view = Some(crate::stage::View::default());
    }
}

fn decode<'a>(stages: &mut [AnyStage], envelope: &'a mut Envelope) -> Received<'a> {
    AnyStage::run_all(stages, envelope);
    envelope.received("the receiver").expect("a chain's types are checked")
}

impl fmt::Debug for Receiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").field("counts", &self.counts).finish_non_exhaustive()
    }
}
