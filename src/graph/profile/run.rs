//! One run of a flowgraph with every block timed.

use std::io::ErrorKind;
use std::time::Duration;

use cpu_time::ProcessTime;
use kaskad_phy::front_end::Tuning;
use serde::Serialize;

use crate::blocks::{Meter, SPANS, Status};
use crate::graph::{Config, Job, Options};
use crate::io::{Radio, Signal};
use crate::{Error, Result};

/// A case lasts for at least so many frames, however short its time.
pub(super) const LEAST_FRAMES: usize = 3;
/// A receiver that is slower than this, in samples a second, is not given the time for those.
const LEAST_RATE: f64 = 1e6;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Block {
    pub(crate) name: &'static str,
    /// `tx`, `channel` or `rx`.
    pub(crate) side: &'static str,
    pub(crate) cpu_seconds: f64,
    pub(crate) cpu_share: f64,
    pub(crate) unit: &'static str,
    /// For each of the block's own CPU seconds. Samples are those of one antenna.
    pub(crate) items_per_second: f64,
    /// Of its CPU time for a frame.
    pub(crate) median_seconds: Option<f64>,
    pub(crate) p99_seconds: Option<f64>,
}

pub(super) struct Run {
    pub(super) status: Status,
    /// Of the whole process.
    pub(super) cpu_seconds: f64,
    pub(super) blocks: Vec<Block>,
    /// It was told to stop before its end.
    pub(super) is_cut_short: bool,
    /// And even then a block did not finish its frame. That block still takes a core.
    pub(super) is_stuck: bool,
}

impl Run {
    /// The weighted time of the blocks, with its share of what no block accounts for.
    pub(super) fn charged(&self, weight: impl Fn(&Block) -> f64) -> f64 {
        let all: f64 = self.blocks.iter().map(|block| block.cpu_seconds).sum();
        let own: f64 = self.blocks.iter().map(|block| weight(block) * block.cpu_seconds).sum();
        self.cpu_seconds * if all > 0.0 { own / all } else { 1.0 }
    }

    pub(super) fn receiver_seconds(&self) -> f64 {
        self.charged(|block| f64::from(block.side == "rx"))
    }

    pub(super) fn slowest_block(&self) -> &'static str {
        let receiving = self.blocks.iter().filter(|block| block.side == "rx");
        receiving.max_by(|a, b| a.cpu_seconds.total_cmp(&b.cpu_seconds)).map_or("", |block| block.name)
    }
}

/// What the runs of one profile share.
pub(super) struct Bench<'a> {
    pub(super) config: &'a Config,
    pub(super) options: Options,
    /// What the simulated channel gives. The radio's rate and offset are part of the cost of going on the air, so they
    /// are made from that and undone.
    pub(super) signal: Signal,
    pub(super) radio: Radio,
    pub(super) tuning: Tuning,
    /// It is told what is being done, and returns false once the user has had enough.
    pub(super) watch: &'a dyn Fn(&str) -> bool,
}

impl<'a> Bench<'a> {
    pub(super) fn simulated(config: &'a Config, options: Options, watch: &'a dyn Fn(&str) -> bool) -> Self {
        let signal = config.simulated_signal(options.simd);
        let sample_rate = config.radio.sample_rate.or(Some(signal.sample_rate));
        let radio = Radio { sample_rate, ..config.radio.clone() };
        Self { config, options, signal, tuning: radio.tuning(config.sample_rate, false), radio, watch }
    }

    pub(super) fn job(&self) -> Result<Job<'a>> {
        Job::new(self.config, self.options).inspect(|job| job.monitor().profile())
    }

    /// The samples of one antenna from one full frame to the next.
    pub(super) fn period(&self) -> usize {
        let parameters = self.config.waveform.parameters();
        parameters.frame_samples + parameters.gap_samples
    }

    /// The CPU time after which work that was meant to take `time` is given up.
    pub(super) fn patience(&self, time: Duration) -> Duration {
        let threads =
            std::thread::available_parallelism().map_or(1, usize::from).min(self.options.threads) as u32;
        let frames = Duration::from_secs_f64((LEAST_FRAMES * self.period()) as f64 / LEAST_RATE);
        2 * threads * time + frames + Duration::from_secs(1)
    }

    /// The antennas of the stream that a block counts, and its rate over the flowgraph's.
    fn stream(&self, meter: &Meter) -> Option<(usize, f64)> {
        (meter.unit == "samples").then(|| match meter.name {
            "emit" | "channel" => (self.config.waveform.parameters().antennas, 1.0),
            "tune-out" => (self.signal.antennas, self.config.channel.oversampling as f64),
            _ => (self.signal.antennas, self.tuning.rate_ratio),
        })
    }

    /// Runs a job whose blocks are the receiver's from `first_receiving` on. `go_on` sees the CPU time so far.
    pub(super) fn run(
        &self,
        name: &'static str,
        job: Job<'_>,
        first_receiving: usize,
        mut go_on: impl FnMut(&Status, Duration) -> bool,
    ) -> Result<Run> {
        let monitor = job.monitor();
        for meter in monitor.meters().iter().filter(|meter| meter.name != "detect") {
            if let Some((antennas, ratio)) = self.stream(meter) {
                meter.set_window(((antennas * self.period()) as f64 * ratio) as u64);
            }
        }
        let _span = tracing::trace_span!(target: SPANS, "run", name).entered();
        let (started, mut is_cut_short) = (ProcessTime::now(), false);
        let ended = job.run(|status| {
            is_cut_short |= !(self.watch)(name) || !go_on(status, started.elapsed());
            !is_cut_short
        });
        let cpu_seconds = started.elapsed().as_secs_f64();
        let (status, is_stuck) = match ended {
            Err(Error::Io { source, .. }) if is_cut_short && source.kind() == ErrorKind::Interrupted => {
                (monitor.status().clone(), true)
            }
            ended => (ended?, false),
        };
        let frames =
            if status.frames_sent > 0 { status.frames_sent } else { status.first.funnel.headers_good };
        let block = |index: usize, meter: &Meter| {
            let items = meter.items() / self.stream(meter).map_or(1, |(antennas, _)| antennas as u64);
            Block {
                name: meter.name,
                side: match meter.name {
                    "channel" => "channel",
                    _ if index < first_receiving => "tx",
                    _ => "rx",
                },
                cpu_seconds: meter.cpu_seconds(),
                cpu_share: meter.cpu_seconds() / cpu_seconds,
                unit: meter.unit,
                items_per_second: if items == 0 { 0.0 } else { items as f64 / meter.cpu_seconds() },
                median_seconds: meter.frame_seconds(0.5, frames),
                p99_seconds: meter.frame_seconds(0.99, frames),
            }
        };
        let blocks = monitor.meters().iter().enumerate().map(|(index, meter)| block(index, meter)).collect();
        Ok(Run { status, cpu_seconds, blocks, is_cut_short, is_stuck })
    }
}
