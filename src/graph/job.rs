//! The graphs that the commands run, each a chain of blocks.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::RecvTimeoutError;
use futuresdr::runtime::{BlockId, Flowgraph};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_phy::front_end::Tuning;
use kaskad_phy::link::Endpoint;
use kaskad_phy::network::Station;
use kaskad_phy::stage::AnyStage;
use kaskad_sim::channel::{Channel, Settings};

use super::Config;
use crate::blocks::{
    Deframe, Detect, Filter, Frame, Hosts, Identifier, Kit, Link, LinkIn, LinkOut, Load, Loss, Monitor, Node,
    Pace, Replay, Sender, Sending, Sink, Source, Stage, StationIn, Status, Tones, Workers,
};
use crate::io::{Draft, Input, Output, Radio, Recorder, SampleSink, SampleSource, Signal, Tuned};
use crate::plot::Probe;
use crate::{Error, Result};

const DEFAULT_SEED: u64 = 1;
const WATCH_INTERVAL: Duration = Duration::from_millis(50);
/// A graph that was told to stop gets this long. It can be stuck writing to a pipe that nobody reads.
const GRACE: Duration = Duration::from_secs(3);

/// No detector is fast enough to feed more threads than this.
const MAX_THREADS: usize = 256;

/// A driver may hand over its samples in transfers this long.
const RADIO_DELAY: Duration = Duration::from_millis(300);

/// How to run, as opposed to what.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub(crate) simd: Simd,
    pub(crate) seed: Option<u64>,
    pub(crate) threads: usize,
    pub(crate) sending: Sending,
}

impl Options {
    pub(crate) fn seed(&self) -> u64 {
        self.seed.unwrap_or(DEFAULT_SEED)
    }

    pub(crate) fn for_simulator(&self) -> kaskad_sim::Options {
        let open = |name: &str, overrides: &[_]| {
            Config::open(name.as_ref(), overrides).map(|config| config.scenario())
        };
        kaskad_sim::Options { simd: self.simd, seed: self.seed(), threads: self.threads, open }
    }
}

#[derive(Clone, Copy)]
enum Joint {
    Stream,
    Message,
}

/// Reserves the buffer of one block's stream output, once that is connected.
type Reserve = Box<dyn FnOnce(&mut Flowgraph) -> std::result::Result<Result<()>, futuresdr::runtime::Error>>;

/// A chain of blocks, built from its head.
pub(crate) struct Job<'a> {
    config: &'a Config,
    options: Options,
    kit: Kit,
    workers: Workers,
    flowgraph: Flowgraph,
    /// The places of each block's own among the [names](Self::names).
    places: Vec<Range<usize>>,
    /// The blocks that the next one follows: more than one where several receivers meet.
    ends: Vec<BlockId>,
    joints: Vec<(BlockId, BlockId, Joint)>,
    buffers: Vec<Reserve>,
    pace: Pace,
    /// Those of the samples that the status counts as received.
    antennas: usize,

    /// The radio that its transmitter sends to, which a simulated one lacks.
    station: Option<Radio>,
    /// The sink's recording, which replaces an old one only if no block fails.
    draft: Option<Draft>,
}

/// FutureSDR does not export the trait that a function would need as its bound.
/// A block that writes a stream names its `output` too.
macro_rules! append {
    ($job:ident, $joint:ident, $block:expr $(, $output:ident)?) => {{
        let block = $job.flowgraph.add($block);
        let id = block.id();
        $job.places.push($job.places.last().map_or(0, |last| last.end)..$job.names().len());
        $($job.buffers.push(Box::new(move |graph| block.with_mut(graph, |block| Kit::reserve(block.$output()))));)?
        let ends = std::mem::replace(&mut $job.ends, vec![id]);
        $job.joints.extend(ends.into_iter().map(|end| (end, id, Joint::$joint)));
    }};
}

impl<'a> Job<'a> {
    pub(super) fn new(config: &'a Config, options: Options) -> Result<Self> {
        let mut kit = Kit::new(&config.waveform, options.simd)?;
        let threads = options.threads.min(MAX_THREADS);
        kit.threads = Some(threads);
        Ok(Self {
            config,
            options,
            kit,
            workers: Workers::new(threads),
            flowgraph: Flowgraph::new(),
            places: Vec::new(),
            ends: Vec::new(),
            joints: Vec::new(),
            buffers: Vec::new(),
            pace: Pace::Simulated,
            antennas: config.waveform.parameters().antennas_at_receiver(),

            station: None,
            draft: None,
        })
    }

    /// Each user has an input, an output, and a channel and a receiver of its own.
    pub(crate) fn loopback(
        config: &'a Config,
        options: Options,
        inputs: Vec<Input>,
        outputs: Vec<Output>,
    ) -> Result<Self> {
        let users = inputs.len();
        let mut job = Self::new(config, Options { seed: Some(options.seed()), ..options })?
            .close_loop(users)
            .transmitter(inputs.into_iter().map(Load::Input).collect(), false)?;
        let (emitter, mut ends) = (job.ends.clone(), Vec::new());
        for user in 0..users {
            (job.kit, job.ends) = (job.kit.for_user(user)?, emitter.clone());
            job.options.seed = Some(if user == 0 {
                options.seed()
            } else {
                Random::derive(&[options.seed(), user as u64]).next_u64()
            });
            job = job.channel().inspector().decoder(config.scenario().tuning())?;
            ends.append(&mut job.ends);
        }
        job.ends = ends;
        append!(job, Message, Deframe::new(&job.kit, outputs, users, job.pace));
        Ok(job)
    }

    /// If it `is_paced`, frames are made only as the sample clock needs them.
    pub(crate) fn transmit(
        config: &'a Config,
        options: Options,
        loads: Vec<Load>,
        (sink, is_paced): (Box<dyn SampleSink>, bool),
    ) -> Result<Self> {
        let job = Self { station: Some(config.radio.clone()), ..Self::new(config, options)? };
        job.monitor().annotate_in(sink.annotations());
        let signal = config.sent_signal(options.simd);
        Ok(job.transmitter(loads, is_paced)?.tune_out(&config.radio, &signal).sink(sink, true))
    }

    /// `loss` is for trials.
    pub(crate) fn receive(
        config: &'a Config,
        options: Options,
        source: Box<dyn SampleSource>,
        outputs: Vec<Output>,
        recorder: Option<&Recorder>,
        loss: f64,
    ) -> Result<Self> {
        let job = Self::new(config, options)?;
        job.monitor().annotate_in(recorder.and_then(Recorder::annotations));
        let source = match recorder {
            Some(recorder) => recorder.tap(source),
            None => source,
        };
        let tuning = config.tuning_for(&*source);
        if options.threads > 1 || source.length().is_none() {
            return job.source(source).receiver(tuning, outputs, loss);
        }
        let (finder, stages) = config.waveform.receive_stages(options.simd, tuning)?;
        let mut job = Self { pace: Pace::Recorded, ..job };
        append!(job, Message, Replay::new(&job.kit, source, finder));
        Ok(job.stages(stages).deframe(outputs, loss))
    }

    /// The simulated channel of `config` alone. The source has its radio, and the sink has `sink_radio`.
    pub(crate) fn relay(
        config: &'a Config,
        options: Options,
        source: Box<dyn SampleSource>,
        sink: Box<dyn SampleSink>,
        sink_radio: &Radio,
    ) -> Result<Self> {
        let sent = config.sent_signal(options.simd);
        let mut job = Self { antennas: sent.antennas, ..Self::new(config, options)? }.source(source);
        if let Some(tuner) = config.radio.tuner_in(&sent) {
            append!(job, Stream, <Filter>::tuner(&job.kit, "tune-in", tuner), output);
        }
        Ok(job.channel().tune_out(sink_radio, &config.simulated_signal(options.simd)).sink(sink, false))
    }

    /// One end of an IP link. The source has the radio of `config`, and `loss` is for trials.
    pub(crate) fn link(
        config: &'a Config,
        options: Options,
        (endpoint, interface): (Endpoint, std::fs::File),
        source: Box<dyn SampleSource>,
        (sink, sink_radio): (Box<dyn SampleSink>, &Radio),
        loss: f64,
    ) -> Result<Self> {
        let mut job = Self { station: Some(sink_radio.clone()), ..Self::new(config, options)? };
        let link = Link::start(&job.kit, endpoint, interface);
        append!(job, Message, LinkOut::new(&job.kit, link.clone(), config.sample_rate, job.identifier()));
        job = job.modulator().tune_out(sink_radio, &config.sent_signal(options.simd)).sink(sink, true);
        job.ends.clear();
        let tuning = config.tuning_for(&*source);
        job = job.source(source).decoder(tuning)?;
        append!(job, Message, LinkIn::new(&job.kit, link, Loss::new(loss, options.seed())));
        Ok(job)
    }

    /// One station of a network. The rest is as for a link.
    pub(crate) fn station(
        config: &'a Config,
        options: Options,
        (station, hosts): (Station, Hosts),
        source: Box<dyn SampleSource>,
        (mut sink, sink_radio): (Box<dyn SampleSink>, &Radio),
        loss: f64,
    ) -> Result<Self> {
        let mut job = Self { station: Some(sink_radio.clone()), ..Self::new(config, options)? };
        let (node, tuning) =
            (Node::start(&job.kit, station, hosts, config.sample_rate), config.tuning_for(&*source));
        job = job.source(source).decoder(tuning)?;
        job.draft = sink.take_draft();
        if let Some(tuner) = sink_radio.tuner_out(&config.sent_signal(options.simd)) {
            sink = Tuned::new(sink, tuner, options.simd);
        }
        let additions = (job.tones(), job.identifier());
        let sender = || Sender::new(&job.kit, node.clone(), (sink, config.sample_rate), additions);
        let block = StationIn::new(&job.kit, node.clone(), sender, Loss::new(loss, options.seed()))?;
        append!(job, Message, block);
        Ok(job)
    }

    /// Has so many receivers report to the transmitter, if it takes reports.
    pub(super) fn close_loop(self, listeners: usize) -> Self {
        if let Some(path) = self.config.channel.return_path {
            self.kit.monitor().feedback.close(path, self.options.seed(), listeners);
        }
        self
    }

    pub(super) fn transmitter(mut self, loads: Vec<Load>, is_paced: bool) -> Result<Self> {
        let Options { seed, sending, .. } = self.options;
        let mut frame = Frame::new(&self.kit, loads, seed, sending, self.config.frame_time())?;
        frame.identify(self.identifier());
        if is_paced {
            frame.pace(&self.kit, self.config.sample_rate);
        }
        append!(self, Message, frame);
        Ok(self.modulator())
    }

    /// What keeps its callsign's times, if it has one.
    pub(crate) fn identifier(&self) -> Option<Identifier> {
        Identifier::new(self.station.as_ref()?, &self.config.waveform.parameters(), self.config.frame_time())
    }

    fn tones(&self) -> Tones {
        let tones = |radio| Tones::new(radio, &self.config.waveform.parameters(), self.config.sample_rate);
        self.station.as_ref().map(tones).unwrap_or_default()
    }

    fn modulator(mut self) -> Self {
        for stage in self.config.waveform.transmit_stages(self.options.simd) {
            append!(self, Message, Stage::new(&self.kit, vec![stage]));
        }
        append!(self, Message, self.kit.emit().with_tones(self.tones()), output);
        self
    }

    pub(super) fn receiver(self, tuning: Tuning, outputs: Vec<Output>, loss: f64) -> Result<Self> {
        Ok(self.decoder(tuning)?.deframe(outputs, loss))
    }

    fn deframe(mut self, outputs: Vec<Output>, loss: f64) -> Self {
        let loss = Loss::new(loss, self.options.seed());
        append!(self, Message, Deframe::new(&self.kit, outputs, 1, self.pace).with_loss(loss));
        self
    }

    fn decoder(mut self, tuning: Tuning) -> Result<Self> {
        let (finder, stages) = self.kit.waveform().receive_stages(self.options.simd, tuning)?;
        append!(self, Stream, <Detect>::after_inspection(&self.kit, finder));
        Ok(self.stages(stages))
    }

    /// A frame stays on one core through each run of stages that can share a block.
    fn stages(mut self, stages: Vec<AnyStage>) -> Self {
        let (is_alone, simd) = (self.options.threads == 1, self.options.simd);
        let mut stages = stages.into_iter().enumerate().peekable();
        while let Some((first, stage)) = stages.next() {
            let is_parallel = stage.is_memoryless() && !is_alone;
            let joins = |(_, next): &(usize, AnyStage)| is_alone || is_parallel && next.is_memoryless();
            let mut run = vec![stage];
            run.extend(std::iter::from_fn(|| stages.next_if(joins)).map(|(_, stage)| stage));
            let (places, waveform) = (first..first + run.len(), self.kit.waveform().clone());
            let mut block = Stage::new(&self.kit, run);
            if is_parallel {
                let make = move || waveform.decoding_stages(simd).drain(places.clone()).collect();
                block = block.in_parallel(self.workers.clone(), make);
            }
            append!(self, Message, block);
        }
        self
    }

    pub(super) fn channel(mut self) -> Self {
        let (settings, rate, options) = (self.config.channel.clone(), self.config.sample_rate, self.options);
        let make = move |doppler_hz| {
            Channel::new(&Settings { doppler_hz, ..settings.clone() }, rate, options.seed(), options.simd)
        };
        let doppler_hz = self.config.channel.doppler_hz;
        append!(
            self,
            Stream,
            <Filter>::channel(&self.kit, make(doppler_hz), Some((doppler_hz, Box::new(make)))),
            output
        );
        self
    }

    pub(super) fn inspector(mut self) -> Self {
        append!(self, Stream, <Filter>::inspector(&self.kit), output);
        self
    }

    pub(super) fn tune_out(mut self, radio: &Radio, signal: &Signal) -> Self {
        if let Some(tuner) = radio.tuner_out(signal) {
            append!(self, Stream, <Filter>::tuner(&self.kit, "tune-out", tuner), output);
        }
        self
    }

    pub(super) fn source(mut self, source: Box<dyn SampleSource>) -> Self {
        let live = Pace::Live { slack: RADIO_DELAY + 3 * self.config.frame_time() };
        self.pace = source.length().map_or(live, |_| Pace::Recorded);
        append!(self, Stream, Source::new(&self.kit, source), output);
        self
    }

    fn sink(mut self, mut sink: Box<dyn SampleSink>, limits: bool) -> Self {
        self.draft = sink.take_draft();
        append!(self, Stream, Sink::new(&self.kit, sink, limits));
        self
    }

    pub(crate) fn monitor(&self) -> Arc<Monitor> {
        self.kit.monitor().clone()
    }

    pub(crate) fn config(&self) -> &'a Config {
        self.config
    }

    /// Has the receiver gather what a plot shows.
    pub(crate) fn probe(&self) -> Arc<Probe> {
        self.kit.monitor().attach(Probe::new(self.options.simd))
    }

    /// The antennas of the samples that it reads: the receiver's, but for the channel alone the transmitter's.
    pub(crate) fn antennas(&self) -> u64 {
        self.antennas as u64
    }

    /// Each joint, as the places of its two blocks among the [names](Self::names).
    pub(crate) fn joints(&self) -> Vec<[usize; 2]> {
        let between =
            self.joints.iter().map(|(from, to, _)| [self.places[from.0].end - 1, self.places[to.0].start]);
        let within = self.places.iter().flat_map(|places| places.clone().skip(1)).map(|to| [to - 1, to]);
        let mut joints = Vec::from_iter(between.chain(within));
        joints.sort_by_key(|&[from, to]| (to, from));
        joints
    }

    /// The blocks' names, in order.
    pub(crate) fn names(&self) -> Vec<&'static str> {
        self.kit.monitor().meters().iter().map(|meter| meter.name).collect()
    }

    /// Runs the graph to its end. `watch` sees its state now and then, and stops it by returning false.
    pub(crate) fn run(mut self, mut watch: impl FnMut(&Status) -> bool) -> Result<Status> {
        let failed =
            |error: futuresdr::runtime::Error| Error::Failed(format!("the flowgraph failed: {error}"));
        for &(from, to, joint) in &self.joints {
            match joint {
                Joint::Stream => self.flowgraph.stream_dyn(from, "output", to, "input"),
                Joint::Message => self.flowgraph.message(from, "out", to, "in"),
            }
            .map_err(failed)?;
        }
        for reserve in std::mem::take(&mut self.buffers) {
            reserve(&mut self.flowgraph).map_err(failed)??;
        }
        let (monitor, workers) = (self.monitor(), self.workers);
        let (sender, finished) = crossbeam_channel::bounded(1);
        let flowgraph = self.flowgraph;
        std::thread::spawn(move || sender.send(workers.runtime().run(flowgraph).map(drop)));

        let mut stopping_since = None;
        loop {
            match finished.recv_timeout(WATCH_INTERVAL) {
                Ok(result) => break result.map_err(failed)?,
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::Failed("the flowgraph crashed".to_owned()));
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
            let status = monitor.status().clone();
            if !watch(&status) {
                monitor.stop();
            }
            // The time counts from the last sign of progress.
            let work: u64 = monitor.meters().iter().map(|meter| meter.progress()).sum();
            match stopping_since {
                Some((since, seen)) if seen == work && Instant::now() - since > GRACE => {
                    return Err(monitor.take_error().unwrap_or_else(|| {
                        Error::io(
                            "stopped with output left unwritten",
                            std::io::ErrorKind::Interrupted.into(),
                        )
                    }));
                }
                Some((_, seen)) if seen == work => {}
                _ => stopping_since = monitor.is_stopping().then(|| (Instant::now(), work)),
            }
        }
        let status = monitor.status().clone();
        // Even with nothing to pass on, a transmitter ends with silence and a channel with its tail.
        let transmits = status.emitted.samples > 0 || status.station.is_some();
        let passed_on = if transmits { status.frames_sent } else { status.received.samples };
        self.draft.iter().filter(|_| passed_on == 0).for_each(Draft::mark_empty);
        monitor.take_error().map_or(Ok(()), Err)?;
        self.draft.map_or(Ok(()), Draft::commit).map(|()| status)
    }
}
