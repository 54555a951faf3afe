//! The receiver alone, on a clean signal and on the streams that cost it most.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;
use num_complex::Complex32;
use serde::{Serialize, Serializer};

use super::run::{Bench, Block, LEAST_FRAMES};
use super::streams::{Link, Sent, Stream, Wanted, Wire};
use super::threshold::{Found, SNRS_DB, is_too_many, search};
use crate::io::{Flow, Notifier, Output, SampleSource};
use crate::{Error, Result};

/// The shares of the time for timing one case, and for making one stream or one probe of the threshold.
const CASE_SHARE: f64 = 0.12;
const STREAM_SHARE: f64 = 0.04;
/// The threshold is known well enough within the first of these, or within the second once its time is up.
const WIDTHS_DB: [f64; 2] = [0.04, 0.3];
/// No stream is made if one frame takes more samples than this, with all antennas and the channel's wider band.
const MAX_FRAME_SAMPLES: u64 = 1 << 25;
/// What one read of a stream comes to at the radio's rate, at most.
const PIECE_SAMPLES: f64 = 16_384.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Clean,
    Threshold,
    Noise,
    Hollow,
    Flood,
}

impl Kind {
    const ALL: [Self; 5] = [Self::Clean, Self::Threshold, Self::Noise, Self::Hollow, Self::Flood];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Clean => "clean",
            Self::Threshold => "threshold",
            Self::Noise => "noise",
            Self::Hollow => "hollow",
            Self::Flood => "flood",
        }
    }
}

impl Serialize for Kind {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Case {
    pub(crate) name: Kind,
    /// If there is none, `skipped` says why.
    pub(crate) realtime_margin: Option<f64>,
    pub(crate) skipped: Option<String>,
    /// It was too slow to finish, so its margin is only a rough one.
    pub(crate) cut_short: bool,
    pub(crate) snr_db: Option<f64>,
    pub(crate) frame_loss: Option<f64>,
    /// What is kept of each frame, in samples of one antenna.
    pub(crate) opening_samples: Option<usize>,
    pub(crate) samples: u64,
    pub(crate) cpu_seconds: f64,
    pub(crate) frames_sent: u64,
    pub(crate) headers_good: u64,
    pub(crate) frames_good: u64,
    pub(crate) slowest_block: Option<&'static str>,
    pub(crate) blocks: Vec<Block>,
}

impl Case {
    fn new(name: Kind) -> Self {
        Self {
            name,
            realtime_margin: None,
            skipped: None,
            cut_short: false,
            snr_db: None,
            frame_loss: None,
            opening_samples: None,
            samples: 0,
            cpu_seconds: 0.0,
            frames_sent: 0,
            headers_good: 0,
            frames_good: 0,
            slowest_block: None,
            blocks: Vec::new(),
        }
    }
}

/// A frame's mean length, and how long after its end the detector gives it, in samples.
pub(super) struct Timing {
    pub(super) air: f64,
    pub(super) hold: f64,
}

/// Times every case in about `duration`.
pub(super) fn measure(bench: &Bench<'_>, duration: Duration) -> Result<(Vec<Case>, Option<Timing>)> {
    let mut cases = Cases { bench, duration, all: Kind::ALL.map(Case::new), timing: None };
    match cases.measure() {
        Ok(()) => {}
        Err(Halt::Failed(error)) => return Err(error),
        Err(Halt::Skip(reason)) => cases.skip(&Kind::ALL, &reason),
    }
    Ok((cases.all.into(), cases.timing))
}

/// Why the remaining cases are not timed.
enum Halt {
    Skip(String),
    Failed(Error),
}

type Step<T> = std::result::Result<T, Halt>;

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

struct Cases<'a> {
    bench: &'a Bench<'a>,
    duration: Duration,
    all: [Case; 5],
    timing: Option<Timing>,
}

impl Cases<'_> {
    fn measure(&mut self) -> Step<()> {
        let (bench, started) = (self.bench, Instant::now());
        if bench.period() as u64 * self.width() as u64 > MAX_FRAME_SAMPLES {
            return Err(Halt::Skip("a frame in the channel's band takes too much memory".to_owned()));
        }
        self.announce(Kind::Clean)?;
        let (mut link, mut wire) = (Link::new(bench)?, Wire::new(bench)?);
        let (snr_db, time) = (bench.config.channel.snr_db, self.duration.mul_f64(STREAM_SHARE));
        let go_on = |sent: &Sent| sent.stream.frames <= LEAST_FRAMES || started.elapsed() < time;
        let Sent { stream, frames, .. } = link.send(snr_db, Wanted::Frames, go_on)?;
        let (length, count) = (stream.samples.len(), stream.frames);
        let last = frames.last().expect("a stream has a frame");
        let all_antennas = frames.iter().map(Vec::len).sum::<usize>() as f64 / count as f64;
        let air = all_antennas / bench.config.waveform.parameters().antennas as f64;
        let detected = wire.detect(last);
        self.timing = detected.map(|(_, hold)| Timing { air, hold: hold as f64 });

        self.time(Case { snr_db, ..Case::new(Kind::Clean) }, stream)?;
        self.time(Case::new(Kind::Noise), wire.noise(length))?;
        if let Some((header, _)) = detected {
            self.announce(Kind::Hollow)?;
            let opening = wire.opening(last, header);
            let case = |kind| Case { opening_samples: Some(opening), ..Case::new(kind) };
            let length = length / self.width();
            self.time(case(Kind::Hollow), wire.hollow(&frames, opening))?;
            self.time(case(Kind::Flood), wire.flood(&frames, (opening, opening), length))?;
            let flood = &self.all[Kind::Flood as usize];
            if 2 * flood.headers_good < flood.frames_sent
                && !flood.cut_short
                && let Some(spacing) = wire.spacing(&frames, opening).filter(|&spacing| spacing > opening)
            {
                self.time(case(Kind::Flood), wire.flood(&frames, (opening, spacing), length))?;
            }
        } else {
            self.skip(&[Kind::Hollow, Kind::Flood], "the detector does not find a lone frame");
        }
        drop((frames, wire));

        // The search cannot be stopped within a frame, so it comes after the cases that show how long a bad one takes.
        match self.find_threshold(&mut link, count)? {
            Found::At(snr_db, stream) => {
                self.time(Case { snr_db: Some(snr_db), ..Case::new(Kind::Threshold) }, stream)
            }
            Found::Floor => Err(Halt::Skip(format!("most frames are lost even at {} dB", SNRS_DB.end()))),
            Found::NoLoss => Err(Halt::Skip(format!("few frames are lost even at {} dB", SNRS_DB.start()))),
        }
    }

    /// A stream's samples for each of one antenna at the flowgraph's rate.
    fn width(&self) -> usize {
        self.bench.signal.antennas * self.bench.config.channel.oversampling
    }

    fn announce(&self, kind: Kind) -> Step<()> {
        (self.bench.watch)(kind.name()).then_some(()).ok_or_else(|| Halt::Skip("interrupted".to_owned()))
    }

    /// Gives the reason to those of the cases that are still open.
    fn skip(&mut self, kinds: &[Kind], reason: &str) {
        for case in self.all.iter_mut().filter(|case| case.realtime_margin.is_none()) {
            if kinds.contains(&case.name) {
                case.skipped.get_or_insert_with(|| reason.to_owned());
            }
        }
    }

    /// Single frames find its neighbourhood, and probes of `count` frames the threshold itself.
    fn find_threshold(&self, link: &mut Link<'_>, count: usize) -> Step<Found<Stream>> {
        let (started, time) = (ProcessTime::now(), self.duration.mul_f64(STREAM_SHARE));
        let longest = 4 * self.bench.patience(4 * time);
        // A slow search settles for any SNR that loses frames, while it still can.
        let is_late = || started.elapsed() > longest / 2;
        let mut probe = |snr_db: f64, count: usize| {
            self.announce(Kind::Threshold)?;
            if started.elapsed() > longest {
                return Err(Halt::Skip("the search for it took too long".to_owned()));
            }
            // The last frame may still be in the detector.
            let is_open = |sent: &Sent| !is_too_many(sent.stream.frames.saturating_sub(sent.good + 1), count);
            let began = Instant::now();
            let has_time = |sent: &Sent| sent.stream.frames <= LEAST_FRAMES || began.elapsed() < 4 * time;
            let go_on = |sent: &Sent| sent.stream.frames < count && is_open(sent) && has_time(sent);
            let Sent { stream, good, .. } = link.send(Some(snr_db), Wanted::Losses, go_on)?;
            Ok((stream.frames.saturating_sub(good) as f64 / stream.frames as f64, stream))
        };
        let own_db = self.bench.config.channel.snr_db.unwrap_or(30.0);
        let start = match search((own_db, 8.0), |width| width <= 1.0 || is_late(), |snr_db| probe(snr_db, 1))?
        {
            found @ Found::At(..) if is_late() => return Ok(found),
            Found::At(snr_db, _) => (snr_db + 0.5, 0.5),
            Found::Floor | Found::NoLoss => (own_db, 8.0),
        };
        let is_enough =
            |width: f64| width <= WIDTHS_DB[usize::from(started.elapsed() > 16 * time)] || is_late();
        search(start, is_enough, |snr_db| probe(snr_db, count))
    }

    /// Plays the stream to the blocks of `rx`, and completes `case`. It replaces an earlier one only if it is slower.
    fn time(&mut self, case: Case, stream: Stream) -> Step<()> {
        let (bench, kind, time) = (self.bench, case.name, self.duration.mul_f64(CASE_SHARE));
        self.announce(kind)?;
        let (length, frames, played) = (stream.samples.len(), stream.frames, Arc::<AtomicU64>::default());
        let job = bench.job()?;
        let monitor = job.monitor();
        let least = match kind {
            Kind::Noise | Kind::Flood => LEAST_FRAMES * bench.period() * self.width(),
            _ => length / frames * LEAST_FRAMES,
        };
        let widening = bench.tuning.rate_ratio / bench.config.channel.oversampling as f64;
        let mut job = job.source(Box::new(Player {
            stream,
            at: 0,
            played: played.clone(),
            least: least as u64,
            time,
            started: None,
            piece: bench.signal.antennas * (PIECE_SAMPLES / widening).ceil() as usize,
            notifier: Notifier::default(),
        }));
        job = job.tune_out(&bench.radio, &bench.signal);
        let mut first_receiving = job.names().len();
        match first_receiving {
            1 => first_receiving = 0,
            _ => job = job.inspector(),
        }
        let job = job.receiver(bench.tuning, vec![Output::from_writer(io::sink())], 0.0)?;
        let run = bench.run(kind.name(), job, first_receiving, |_, spent| {
            let is_in_time = spent < bench.patience(time);
            if !is_in_time {
                monitor.abandon();
            }
            is_in_time
        })?;
        self.announce(kind)?;

        let (funnel, passes) = (&run.status.first.funnel, played.load(Relaxed) as f64 / length as f64);
        let (mut samples, mut frames_sent) = (run.status.searched, (passes * frames as f64).round() as u64);
        // The detector takes in a frame's length and a piece before it has dealt with the frames that start there.
        if run.is_cut_short && !run.is_stuck && frames > 0 {
            let spacing = (length / self.width() / frames).max(1) as u64;
            let behind = samples.saturating_sub((bench.period() + PIECE_SAMPLES as usize) as u64);
            samples = samples.min(behind.max(funnel.frames_detected.max(1) * spacing));
            frames_sent = frames_sent.min(samples / spacing);
        }
        let has_payloads = matches!(kind, Kind::Clean | Kind::Threshold) && frames_sent > 0;
        let lost = frames_sent.saturating_sub(funnel.frames_good);
        let case = Case {
            realtime_margin: Some(samples as f64 / bench.config.sample_rate / run.receiver_seconds()),
            cut_short: run.is_cut_short,
            frame_loss: has_payloads.then(|| lost as f64 / frames_sent as f64),
            samples,
            cpu_seconds: run.receiver_seconds(),
            frames_sent,
            headers_good: funnel.headers_good,
            frames_good: funnel.frames_good,
            slowest_block: (!run.is_stuck).then(|| run.slowest_block()),
            blocks: run.blocks.iter().filter(|block| block.side == "rx").cloned().collect(),
            ..case
        };
        let kept = &mut self.all[kind as usize];
        if kept.realtime_margin.is_none() || case.realtime_margin < kept.realtime_margin {
            *kept = case;
        }
        match run.is_stuck {
            true => Err(Halt::Skip(format!("a frame of {} did not finish", kind.name()))),
            false => Ok(()),
        }
    }
}

/// Plays a stream in a loop, until the first of its stops after both `least` samples and `time`.
struct Player {
    stream: Stream,
    at: usize,
    played: Arc<AtomicU64>,
    least: u64,
    time: Duration,
    started: Option<Instant>,
    /// A read gives no more, or a tuner to a far higher rate would be left with a long backlog at the end.
    piece: usize,
    notifier: Notifier,
}

impl SampleSource for Player {
    fn read(&mut self, room: &mut [Complex32]) -> Result<Flow> {
        let Stream { samples, stops, .. } = &self.stream;
        let is_late = self.started.get_or_insert_with(Instant::now).elapsed() >= self.time;
        let mut end = samples.len();
        if is_late && self.played.load(Relaxed) >= self.least {
            end = stops.get(stops.partition_point(|&stop| stop < self.at)).copied().unwrap_or(end);
        } else if self.at == end {
            self.at = 0;
        }
        let count = room.len().min(self.piece).min(end - self.at);
        if count == 0 {
            return Ok(Flow::End);
        }
        room[..count].copy_from_slice(&samples[self.at..][..count]);
        self.at += count;
        self.played.fetch_add(count as u64, Relaxed);
        Ok(Flow::Got(count))
    }

    fn notifier(&self) -> &Notifier {
        &self.notifier
    }

    /// It is a recording, so the receiver sheds nothing.
    fn length(&self) -> Option<u64> {
        Some(self.stream.samples.len() as u64)
    }
}
