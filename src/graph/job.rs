//! The graphs that the commands run, each a chain of blocks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::RecvTimeoutError;
use futuresdr::runtime::{BlockId, Flowgraph};

use super::Config;
use crate::blocks::{Filter, Frame, Kit, Monitor, Sink, Source, Stage, Status, runtime};
use crate::io::{Input, Output, Radio, Recorder, SampleSink, SampleSource, Tuner};
use crate::plot::Probe;
use crate::simd::Simd;
use crate::{Error, Result};

const DEFAULT_SEED: u64 = 1;
const WATCH_INTERVAL: Duration = Duration::from_millis(50);
/// A graph that was told to stop gets this long. It can be stuck writing to a pipe that nobody reads.
const GRACE: Duration = Duration::from_secs(3);

/// How to run, as opposed to what.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub(crate) simd: Simd,
    pub(crate) seed: Option<u64>,
    pub(crate) threads: usize,
    /// Repair frames for each hundred data frames.
    pub(crate) repair_percent: f64,
}

impl Options {
    pub(crate) fn seed(&self) -> u64 {
        self.seed.unwrap_or(DEFAULT_SEED)
    }
}

#[derive(Clone, Copy)]
enum Joint {
    Stream,
    Message,
}

/// A chain of blocks, built from its head.
pub(crate) struct Job<'a> {
    config: &'a Config,
    options: Options,
    kit: Kit,
    flowgraph: Flowgraph,
    /// Each block, and how it joins the one before it.
    chain: Vec<(BlockId, Joint)>,
    stops_when_whole: bool,
}

/// FutureSDR does not export the trait that a function would need as its bound.
macro_rules! append {
    ($job:ident, $joint:ident, $block:expr) => {{
        let id = $job.flowgraph.add($block).id();
        $job.chain.push((id, Joint::$joint));
    }};
}

impl<'a> Job<'a> {
    pub(super) fn new(config: &'a Config, options: Options) -> Result<Self> {
        let kit = Kit::new(&config.waveform, options.simd)?;
        Ok(Self {
            config,
            options,
            kit,
            flowgraph: Flowgraph::new(),
            chain: Vec::new(),
            stops_when_whole: false,
        })
    }

    pub(crate) fn loopback(
        config: &'a Config,
        options: Options,
        input: Input,
        output: Output,
    ) -> Result<Self> {
        let job = Self::new(config, Options { seed: Some(options.seed()), ..options })?;
        Ok(job.transmitter(input)?.channel().inspector().receiver(output))
    }

    pub(crate) fn transmit(
        config: &'a Config,
        options: Options,
        input: Input,
        sink: Box<dyn SampleSink>,
    ) -> Result<Self> {
        let job = Self::new(config, options)?;
        job.monitor().annotate_in(sink.annotations());
        Ok(job.transmitter(input)?.tune_out().sink(sink, true))
    }

    pub(crate) fn receive(
        config: &'a Config,
        options: Options,
        source: Box<dyn SampleSource>,
        output: Output,
        recorder: Option<&Recorder>,
    ) -> Result<Self> {
        let job = Self::new(config, options)?;
        job.monitor().annotate_in(recorder.and_then(Recorder::annotations));
        let source = match recorder {
            Some(recorder) => recorder.tap(source),
            None => source,
        };
        Ok(job.source(source).tune_in().receiver(output))
    }

    /// The simulated channel alone. The source has the radio of `config`, and the sink has `sink_radio`.
    pub(crate) fn relay(
        config: &'a Config,
        options: Options,
        source: Box<dyn SampleSource>,
        sink: Box<dyn SampleSink>,
        sink_radio: &Radio,
    ) -> Result<Self> {
        Ok(Self::new(config, options)?
            .source(source)
            .tune_in()
            .channel()
            .tune_to(sink_radio)
            .sink(sink, false))
    }

    pub(super) fn transmitter(mut self, input: Input) -> Result<Self> {
        append!(self, Message, Frame::new(&self.kit, input, self.options.seed, self.options.repair_percent)?);
        for stage in self.config.waveform.design().transmit_stages(self.options.simd) {
            append!(self, Message, Stage::new(&self.kit, stage));
        }
        append!(self, Message, self.kit.emit());
        Ok(self)
    }

    pub(super) fn receiver(mut self, output: Output) -> Self {
        append!(self, Stream, self.kit.detect());
        for stage in self.config.waveform.design().receive_stages(self.options.simd) {
            append!(self, Message, Stage::new(&self.kit, stage));
        }
        append!(self, Message, self.kit.deframe(output));
        self
    }

    pub(super) fn channel(mut self) -> Self {
        append!(self, Stream, self.kit.channel(self.config.channel(self.options.seed(), self.options.simd)));
        self
    }

    pub(super) fn inspector(mut self) -> Self {
        append!(self, Stream, <Filter>::inspector(&self.kit));
        self
    }

    pub(super) fn tune_out(self) -> Self {
        let config = self.config;
        self.tune_to(&config.radio)
    }

    fn tune_to(mut self, radio: &Radio) -> Self {
        if let Some(tuner) = Tuner::transmitting(radio, self.config.sample_rate, self.options.simd) {
            append!(self, Stream, <Filter>::tuner(&self.kit, "tune-out", tuner));
        }
        self
    }

    pub(super) fn tune_in(mut self) -> Self {
        if let Some(tuner) = Tuner::receiving(&self.config.radio, self.config.sample_rate, self.options.simd)
        {
            append!(self, Stream, <Filter>::tuner(&self.kit, "tune-in", tuner));
        }
        self
    }

    fn source(mut self, source: Box<dyn SampleSource>) -> Self {
        self.stops_when_whole = source.is_live();
        append!(self, Stream, Source::new(&self.kit, source));
        self
    }

    fn sink(mut self, sink: Box<dyn SampleSink>, limits: bool) -> Self {
        append!(self, Stream, Sink::new(&self.kit, sink, limits));
        self
    }

    pub(super) fn monitor(&self) -> Arc<Monitor> {
        self.kit.monitor().clone()
    }

    /// Has the receiver gather what a plot shows.
    pub(crate) fn probe(&self) -> Arc<Probe> {
        self.kit.monitor().attach(Probe::new(self.options.simd))
    }

    /// The blocks' names, in order.
    pub(crate) fn names(&self) -> Vec<&'static str> {
        self.kit.monitor().meters().iter().map(|meter| meter.name).collect()
    }

    /// Runs the graph to its end. `watch` sees its state now and then, and stops it by returning false.
    pub(crate) fn run(mut self, mut watch: impl FnMut(&Status) -> bool) -> Result<Status> {
        let failed =
            |error: futuresdr::runtime::Error| Error::Failed(format!("the flowgraph failed: {error}"));
        for (&(from, _), &(to, joint)) in self.chain.iter().zip(&self.chain[1..]) {
            match joint {
                Joint::Stream => self.flowgraph.stream_dyn(from, "output", to, "input"),
                Joint::Message => self.flowgraph.message(from, "out", to, "in"),
            }
            .map_err(failed)?;
        }
        let (monitor, threads) = (self.monitor(), self.options.threads.min(self.chain.len()));
        let (sender, finished) = crossbeam_channel::bounded(1);
        let flowgraph = self.flowgraph;
        std::thread::spawn(move || sender.send(runtime(threads).run(flowgraph).map(drop)));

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
            if !watch(&status) || (self.stops_when_whole && status.delivery.is_complete()) {
                monitor.stop();
            }
            // The time counts from the last sign of progress.
            let work: u64 = monitor.meters().iter().map(|meter| meter.items()).sum();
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
        monitor.take_error().map_or(Ok(status), Err)
    }
}
