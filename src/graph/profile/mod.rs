//! What a link or a recording costs, block by block, and what the hardest streams cost its receiver.

mod baseline;
mod cases;
mod run;
mod streams;
mod threshold;
mod trace;

use std::io;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::{Config, Options, REPORT_VERSION};
use crate::blocks::Load;
use crate::io::{Input, Output, SampleSource};
use crate::{Error, Result};
pub(crate) use baseline::{Baseline, Change, Comparison};
pub(crate) use cases::{Case, Kind};
pub(crate) use run::Block;
use run::{Bench, Run};
pub(crate) use trace::Trace;

/// The link's share of the time. The cases have the rest.
const LINK_SHARE: f64 = 0.4;

#[derive(Debug, Serialize)]
pub(crate) struct Profile {
    pub(crate) version: u32,
    pub(crate) name: String,
    pub(crate) level: &'static str,
    /// What was received in place of the simulated link.
    pub(crate) source: Option<String>,
    pub(crate) simd: &'static str,
    pub(crate) threads: usize,
    pub(crate) traced: bool,
    pub(crate) sample_rate: f64,
    pub(crate) samples: u64,
    pub(crate) frames_sent: Option<u64>,
    pub(crate) headers_good: u64,
    pub(crate) frames_good: u64,
    pub(crate) process_cpu_seconds: f64,
    /// Each side is charged its share of the time that no block accounts for.
    pub(crate) tx_samples_per_cpu_second: Option<f64>,
    pub(crate) rx_samples_per_cpu_second: f64,
    /// How many times faster than the sample clock one core receives.
    pub(crate) realtime_margin: f64,
    /// Of the receiver's.
    pub(crate) slowest_block: &'static str,
    pub(crate) blocks: Vec<Block>,
    pub(crate) delay: Option<Delay>,
    pub(crate) cases: Vec<Case>,
    /// The case with the lowest margin.
    pub(crate) worst_case: Option<Kind>,
    pub(crate) worst_margin: Option<f64>,
    pub(crate) baseline: Option<Comparison>,
    pub(crate) settings: serde_json::Value,
}

/// From a full frame's payload entering the transmitter until the receiver has checked it, with no queue anywhere.
#[derive(Debug, Serialize)]
pub(crate) struct Delay {
    pub(crate) air_seconds: f64,
    /// How much of the stream after a frame's end the detector needs before it gives the frame.
    pub(crate) hold_seconds: f64,
    /// The sums of each side's medians.
    pub(crate) transmit_seconds: f64,
    pub(crate) receive_seconds: f64,
    /// The sum of those four, and the same with every block at its 99th percentile.
    pub(crate) typical_seconds: f64,
    pub(crate) slow_seconds: f64,
}

impl Delay {
    fn new(blocks: &[Block], air_seconds: f64, hold_seconds: f64) -> Option<Self> {
        let sum = |side: &str, time: fn(&Block) -> Option<f64>| -> Option<f64> {
            blocks.iter().filter(|block| block.side == side).map(time).sum()
        };
        let (median, p99) = (|block: &Block| block.median_seconds, |block: &Block| block.p99_seconds);
        let (transmit_seconds, receive_seconds) = (sum("tx", median)?, sum("rx", median)?);
        Some(Self {
            air_seconds,
            hold_seconds,
            transmit_seconds,
            receive_seconds,
            typical_seconds: air_seconds + hold_seconds + transmit_seconds + receive_seconds,
            slow_seconds: air_seconds + hold_seconds + sum("tx", p99)? + sum("rx", p99)?,
        })
    }
}

impl Profile {
    /// Sends random bytes through the link and then, if it `has_cases`, times those, in about `duration`. `watch` is told what is
    /// being done, and ends it all by returning false.
    pub(crate) fn of_link(
        config: &Config,
        options: Options,
        (duration, has_cases): (Duration, bool),
        watch: &dyn Fn(&str) -> bool,
    ) -> Result<Self> {
        let bench = Bench::simulated(config, options, watch);
        let link_time = if has_cases { duration.mul_f64(LINK_SHARE) } else { duration };
        let job = (bench.job()?.close_loop(1))
            .transmitter(vec![Load::Input(Input::endless(options.seed()))], false)?
            .channel()
            .tune_out(&bench.radio, &bench.signal);
        let (first_receiving, monitor) = (job.names().len(), job.monitor());
        let job = job.inspector().receiver(bench.tuning, vec![Output::from_writer(io::sink())], 0.0)?;
        let started = Instant::now();
        let run = bench.run("link", job, first_receiving, |status, spent| {
            if started.elapsed() >= link_time && status.frames_sent > 0 {
                monitor.sign_off();
            }
            spent < bench.patience(link_time)
        })?;
        let antennas = config.waveform.parameters().antennas;
        let samples = run.status.emitted.samples / antennas as u64;
        let mut profile = Self::new(&bench, &run, samples)?;
        // The transmitter's tuner runs after the channel here, and so on the receiver's antennas.
        let weight = |block: &Block| match block.name {
            "tune-out" => antennas as f64 / bench.signal.antennas as f64,
            _ => f64::from(block.side == "tx"),
        };
        profile.tx_samples_per_cpu_second = Some(samples as f64 / run.charged(weight));
        profile.frames_sent = Some(run.status.frames_sent);
        if !has_cases {
            return Ok(profile);
        }

        let (cases, timing) = cases::measure(&bench, duration - link_time)?;
        profile.delay = timing.and_then(|timing| {
            Delay::new(&run.blocks, timing.air / config.sample_rate, timing.hold / config.sample_rate)
        });
        let margins = cases.iter().filter_map(|case| Some((case.name, case.realtime_margin?)));
        (profile.worst_case, profile.worst_margin) = margins.min_by(|a, b| a.1.total_cmp(&b.1)).unzip();
        Ok(Self { cases, ..profile })
    }

    /// Receives what `source` gives, to its end or for `duration`. It was opened with the radio of `config`.
    pub(crate) fn of_source(
        config: &Config,
        options: Options,
        (source, name): (Box<dyn SampleSource>, String),
        duration: Option<Duration>,
        watch: &dyn Fn(&str) -> bool,
    ) -> Result<Self> {
        let bench = Bench { tuning: config.tuning_for(&*source), ..Bench::simulated(config, options, watch) };
        let streams = 0..config.waveform.interface().streams().len().max(1);
        let outputs = streams.map(|_| Output::from_writer(io::sink())).collect();
        let job = bench.job()?.source(source).receiver(bench.tuning, outputs, 0.0)?;
        let started = Instant::now();
        let run = bench.run("recording", job, 0, |status, _| {
            duration.is_none_or(|duration| started.elapsed() < duration) || status.searched == 0
        })?;
        if run.status.searched == 0 {
            return Err(Error::invalid(format!("{name} gave no samples; name a recording that has some")));
        }
        Ok(Self { source: Some(name), ..Self::new(&bench, &run, run.status.searched)? })
    }

    /// With what is known of any run, which took so many samples of one antenna at the flowgraph's rate.
    fn new(bench: &Bench<'_>, run: &Run, samples: u64) -> Result<Self> {
        if run.is_stuck {
            return Err(Error::Failed(
                "the run was stopped within a frame that had already taken several seconds; use shorter \
                 frames, or try a stronger signal"
                    .to_owned(),
            ));
        }
        let (config, rate) = (bench.config, samples as f64 / run.receiver_seconds());
        Ok(Self {
            version: REPORT_VERSION,
            name: config.name.clone(),
            level: "samples",
            source: None,
            simd: bench.options.simd.name(),
            threads: bench.options.threads,
            traced: false,
            sample_rate: config.sample_rate,
            samples,
            frames_sent: None,
            headers_good: run.status.first.funnel.headers_good,
            frames_good: run.status.first.funnel.frames_good,
            process_cpu_seconds: run.cpu_seconds,
            tx_samples_per_cpu_second: None,
            rx_samples_per_cpu_second: rate,
            realtime_margin: rate / config.sample_rate,
            slowest_block: run.slowest_block(),
            blocks: run.blocks.clone(),
            delay: None,
            cases: Vec::new(),
            worst_case: None,
            worst_margin: None,
            baseline: None,
            settings: serde_json::to_value(&config.resolved).expect("settings are plain data"),
        })
    }
}
