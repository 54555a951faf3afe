//! What the blocks of one flowgraph share: their counts, their first error, and the call to stop.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak};
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use futuresdr::futures::FutureExt;
use futuresdr::futures::future::select_all;
use futuresdr::runtime::Timer;
use futuresdr::runtime::dev::WorkIo;
use kaskad_dsp::modem::level::Level;
use kaskad_phy::diagnosis::{Examiner, Observation};
use kaskad_phy::frame::Segment;
use kaskad_phy::front_end::Findings;
use kaskad_phy::link::Counts;
use kaskad_phy::mutex::lock;
use kaskad_phy::network::StationReport;
use kaskad_phy::stage::{FrameInfo, View};
use kaskad_phy::transfer::{Callsign, Delivery};
use num_complex::Complex32;

use super::Excerpt;
use super::feed::Tally;
use super::feedback::Feedback;
use super::frame_times::FrameTimes;
use super::funnel::Funnel;
use super::live::Live;
use super::network::Node;
use crate::io::{Annotation, Annotations, Faults, Notifier};
use crate::plot::Probe;
use crate::{Error, Result};

/// A waiting block looks for the call to stop this often.
const PATIENCE: Duration = Duration::from_millis(20);
const MAX_CALLSIGNS: usize = 64;
/// The `tracing` target of the spans around the blocks' work.
pub(crate) const SPANS: &str = "kaskad::spans";

#[derive(Clone, Debug, Default)]
pub(crate) struct Status {
    pub(crate) frames_sent: u64,
    pub(crate) sent: Tally,
    /// Whether the input was read to its end.
    pub(crate) input_ended: bool,
    /// Of the samples as the transmitter made them, as they were received, and as they were written.
    pub(crate) emitted: Level,
    pub(crate) received: Level,
    pub(crate) written: Level,
    /// The samples of one antenna that the detector has had, at the waveform's rate.
    pub(crate) searched: u64,
    /// The share of a live source's queue that was full at the last read, and the searches left out for that.
    pub(crate) backlog: f32,
    pub(crate) searches_shed: u64,
    pub(crate) source_faults: Faults,
    pub(crate) sink_faults: Faults,
    /// What the source has had to mend in its bytes, as whole sentences.
    pub(crate) repairs: Vec<String>,
    /// What the receiver's front end has noticed.
    pub(crate) findings: Findings,
    /// The waveform's first stream, and the others that have an output.
    pub(crate) first: Stream,
    pub(crate) more: Vec<Stream>,
    pub(crate) link: Option<Counts>,
    pub(crate) station: Option<StationReport>,
    /// The callsigns that have been sent, and the different ones that have been heard.
    pub(crate) callsigns_sent: u64,
    pub(crate) callsigns: Vec<Callsign>,
}

/// What has come of one transmitter's frames.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stream {
    pub(crate) funnel: Funnel,
    pub(crate) delivery: Delivery,
}

impl Status {
    pub(super) fn stream(&mut self, index: usize) -> Option<&mut Stream> {
        std::iter::once(&mut self.first).chain(&mut self.more).nth(index)
    }

    /// Adds a frame to its stream's diagnosis.
    pub(super) fn observe(&mut self, index: usize, frame: Observation, examiner: &Examiner) {
        let findings = self.findings;
        if let Some(stream) = self.stream(index) {
            stream.funnel.diagnosis.joins_late = stream.funnel.joins_late;
            stream.funnel.diagnosis.add(frame, examiner.parameters(), &findings);
        }
    }

    /// Keeps the callsign that a good frame gives, if it gives a new one.
    pub(super) fn hear_callsign(&mut self, packet: &Segment<'_>) {
        let is_new =
            |callsign: &Callsign| self.callsigns.len() < MAX_CALLSIGNS && !self.callsigns.contains(callsign);
        if let Some(callsign) = Callsign::in_segment(packet).filter(is_new) {
            tracing::info!("Heard the callsign {callsign}.");
            self.callsigns.push(callsign);
        }
    }

    /// Such a station has no diagnosis. Collisions and failed tries are part of its work, and it counts them for each
    /// neighbour.
    pub(crate) fn has_neighbours(&self) -> bool {
        self.station.as_ref().is_some_and(|station| !station.neighbours.is_empty())
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.more.iter().chain([&self.first]).all(|stream| stream.delivery.is_complete)
    }

    /// Whether no output takes any more.
    pub(crate) fn is_over(&self) -> bool {
        self.more.iter().chain([&self.first]).all(|stream| stream.delivery.is_over)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Monitor {
    is_stopping: AtomicBool,
    is_abandoned: AtomicBool,
    is_signing_off: AtomicBool,
    is_profiling: AtomicBool,
    status: Mutex<Status>,
    error: Mutex<Option<Error>>,
    meters: Mutex<Vec<Arc<Meter>>>,
    annotations: OnceLock<Annotations>,
    probe: OnceLock<Arc<Probe>>,
    pub(crate) feedback: Feedback,
    live: OnceLock<Live>,
    /// The station whose carrier sense hears what the detector is given.
    pub(super) node: OnceLock<Weak<Node>>,
    /// The samples a second, of all antennas, that the transmitter keeps to.
    pub(crate) pace: OnceLock<f64>,
    /// The transmitter's first frames, if someone has put an empty excerpt here.
    pub(crate) excerpt: Mutex<Option<Excerpt>>,
}

impl Monitor {
    /// Asks the flowgraph's sources to end. The other blocks finish what they have.
    pub(crate) fn stop(&self) {
        self.is_stopping.store(true, Relaxed);
    }

    pub(crate) fn is_stopping(&self) -> bool {
        self.is_stopping.load(Relaxed)
    }

    /// Asks the detector to end at once, without the frames that its samples still hold.
    pub(crate) fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
    }

    pub(super) fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(Relaxed)
    }

    /// Asks a transmitter to take no more input, and to end with its callsign once all that it holds has left.
    pub(crate) fn sign_off(&self) {
        self.is_signing_off.store(true, Relaxed);
    }

    pub(crate) fn is_signing_off(&self) -> bool {
        self.is_signing_off.load(Relaxed)
    }

    /// Times every block that is made after this call. It costs two system calls a turn.
    pub(crate) fn profile(&self) {
        self.is_profiling.store(true, Relaxed);
    }

    /// Has every frame noted in a recording's annotations.
    pub(crate) fn annotate_in(&self, annotations: Option<Annotations>) {
        if let Some(annotations) = annotations {
            self.annotations.get_or_init(|| annotations);
        }
    }

    pub(super) fn annotate(&self, annotation: Annotation) {
        if let Some(annotations) = self.annotations.get() {
            self.check(annotations.add(annotation));
        }
    }

    /// Has the receiver feed a probe, and returns the one that it feeds.
    pub(crate) fn attach(&self, probe: Probe) -> Arc<Probe> {
        self.probe.get_or_init(|| Arc::new(probe)).clone()
    }

    /// Has the blocks serve a watcher from now on.
    pub(crate) fn go_live(&self) -> &Live {
        self.live.get_or_init(|| {
            self.meters().iter().for_each(|meter| meter.is_watched.store(true, Relaxed));
            Live::default()
        })
    }

    pub(super) fn live(&self) -> Option<&Live> {
        self.live.get()
    }

    /// Shows a station, a plot or a watcher what the detector is given.
    pub(super) fn hear(&self, samples: &[Complex32], antennas: usize) {
        self.node.get().and_then(Weak::upgrade).inspect(|node| node.sense(samples, antennas));
        self.probe.get().inspect(|probe| probe.hear(samples, antennas));
        self.live().inspect(|live| live.hear(samples, antennas));
    }

    /// For each frame that is found: an empty view, if either wants the stages to fill one.
    pub(super) fn found(&self) -> Option<View> {
        self.probe.get().and_then(|probe| probe.found()).or(self.live().and_then(Live::found))
    }

    /// For the same frames, after the stages.
    pub(super) fn show(&self, info: &mut FrameInfo) {
        let view = info.view.take();
        self.live().inspect(|live| live.decoded(info.quality, view.as_ref()));
        if let Some(probe) = self.probe.get() {
            probe.decoded(info.quality, view);
        }
    }

    pub(crate) fn status(&self) -> MutexGuard<'_, Status> {
        lock(&self.status)
    }

    /// The value, or else keeps the flowgraph's first error and stops it.
    pub(super) fn check<T>(&self, result: Result<T>) -> Option<T> {
        result
            .map_err(|error| {
                lock(&self.error).get_or_insert(error);
                self.stop();
            })
            .ok()
    }

    pub(super) fn has_failed(&self) -> bool {
        lock(&self.error).is_some()
    }

    pub(crate) fn take_error(&self) -> Option<Error> {
        lock(&self.error).take()
    }

    pub(super) fn meter(&self, name: &'static str, unit: &'static str) -> Arc<Meter> {
        let meter = Arc::new(Meter {
            name,
            unit,
            frame_times: self.is_profiling.load(Relaxed).then(Mutex::default),
            is_watched: false.into(),
            nanoseconds: 0.into(),
            items: 0.into(),
            aside: 0.into(),
        });
        lock(&self.meters).push(meter.clone());
        meter
    }

    /// One for each block, in the order that they were made.
    pub(crate) fn meters(&self) -> Vec<Arc<Meter>> {
        lock(&self.meters).clone()
    }
}

/// A block's work so far.
#[derive(Debug)]
pub(crate) struct Meter {
    pub(crate) name: &'static str,
    /// `samples` or `frames`.
    pub(crate) unit: &'static str,
    /// Present in a profile, which times the block by its thread's CPU clock.
    frame_times: Option<Mutex<FrameTimes>>,
    /// It is timed by the wall clock, which costs no system call.
    is_watched: AtomicBool,
    nanoseconds: AtomicU64,
    items: AtomicU64,
    /// Items that the block's own thread has since dealt with.
    aside: AtomicU64,
}

impl Meter {
    pub(super) fn time<T>(&self, work: impl FnOnce() -> T) -> T {
        let sample = || (self.unit == "samples").then(|| self.items());
        let _span =
            tracing::trace_span!(target: SPANS, "block", name = self.name, sample = sample()).entered();
        let start =
            self.frame_times().map(|mut times| times.settle(self.items())).map(|()| ThreadTime::now());
        let wall = self.is_watched.load(Relaxed).then(Instant::now);
        let result = work();
        if let Some(spent) = start.map(|start| start.elapsed()).or(wall.map(|start| start.elapsed())) {
            self.nanoseconds.fetch_add(spent.as_nanos() as u64, Relaxed);
            self.frame_times().into_iter().for_each(|mut times| times.add_turn(spent.as_nanos() as u64));
        }
        result
    }

    /// Frames are charged with the calling thread's turns since it last counted any.
    pub(super) fn count(&self, items: usize) {
        self.items.fetch_add(items as u64, Relaxed);
        if let Some(mut times) = self.frame_times().filter(|_| self.unit == "frames") {
            times.end_own(items as u64);
        }
    }

    /// A block that takes samples has made a frame of them.
    pub(super) fn end_frame(&self) {
        self.frame_times().into_iter().for_each(|mut times| times.end_frame());
    }

    /// For a block that sees only samples: about so many pass from one frame to the next.
    pub(crate) fn set_window(&self, items: u64) {
        self.frame_times().into_iter().for_each(|mut times| times.set_window(items));
    }

    /// The CPU time that sufficed for this `share` of the frames, in a profiled run that had so many.
    pub(crate) fn frame_seconds(&self, share: f64, frames: u64) -> Option<f64> {
        let mut times = self.frame_times().filter(|_| frames > 0 && self.items() > 0)?;
        times.settle(self.items());
        // A run can be too short to fill a window.
        let mean = times.has_window().then(|| self.cpu_seconds() / frames as f64);
        times.quantile(share, self.items() as f64 / frames as f64).or(mean)
    }

    fn frame_times(&self) -> Option<MutexGuard<'_, FrameTimes>> {
        self.frame_times.as_ref().map(lock)
    }

    pub(super) fn count_aside(&self) {
        self.aside.fetch_add(1, Relaxed);
    }

    /// Rises as long as the block gets on with its work.
    pub(crate) fn progress(&self) -> u64 {
        self.items() + self.aside.load(Relaxed)
    }

    pub(crate) fn items(&self) -> u64 {
        self.items.load(Relaxed)
    }

    pub(crate) fn cpu_seconds(&self) -> f64 {
        self.nanoseconds.load(Relaxed) as f64 / 1e9
    }
}

/// Has the block called again when `notifier` fires, or soon in any case.
pub(super) fn wait(io: &mut WorkIo, notifier: &Notifier) {
    wait_at_most(io, std::slice::from_ref(notifier), PATIENCE);
}

/// The same for any of several notifiers, and for no longer than `longest`.
pub(super) fn wait_at_most(io: &mut WorkIo, notifiers: &[Notifier], longest: Duration) {
    let wakes: Vec<_> = notifiers.iter().map(|notifier| notifier.clone().notified().boxed()).collect();
    io.block_on(async move {
        select_all(wakes.into_iter().chain([Timer::after(longest.min(PATIENCE)).map(drop).boxed()])).await;
    });
}
