//! Runs a whole link for a while with every block timed.

use std::io;
use std::time::{Duration, Instant};

use cpu_time::ProcessTime;
use serde::Serialize;

use super::{Config, Job, Options, REPORT_VERSION};
use crate::Result;
use crate::blocks::Load;
use crate::io::{Input, Output, Radio};

#[derive(Debug, Serialize)]
pub(crate) struct Profile {
    pub(crate) version: u32,
    pub(crate) level: &'static str,
    pub(crate) simd: &'static str,
    pub(crate) threads: usize,
    pub(crate) sample_rate: f64,
    pub(crate) samples: u64,
    pub(crate) frames_sent: u64,
    pub(crate) frames_good: u64,
    pub(crate) process_cpu_seconds: f64,
    /// Each side is charged its share of the time that no block accounts for.
    pub(crate) tx_samples_per_cpu_second: f64,
    pub(crate) rx_samples_per_cpu_second: f64,
    /// How many times faster than the sample clock one core receives.
    pub(crate) realtime_margin: f64,
    /// Of the receiver's.
    pub(crate) slowest_block: &'static str,
    pub(crate) blocks: Vec<Block>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Block {
    pub(crate) name: &'static str,
    /// `tx`, `channel` or `rx`.
    pub(crate) side: &'static str,
    pub(crate) cpu_seconds: f64,
    pub(crate) cpu_share: f64,
    pub(crate) unit: &'static str,
    /// For each of the block's own CPU seconds. Samples are those of one antenna.
    pub(crate) items_per_second: f64,
}

/// Sends random bytes for `duration`, or until `go_on` returns false.
pub(crate) fn profile(
    config: &Config,
    options: Options,
    duration: Duration,
    go_on: impl Fn() -> bool,
) -> Result<Profile> {
    let job = Job::new(config, options)?;
    let monitor = job.monitor();
    monitor.profile();
    // The radio's rate and offset are part of the cost of going on the air, so they are made and undone.
    let signal = config.simulated_signal(options.simd);
    let radio =
        Radio { sample_rate: config.radio.sample_rate.or(Some(signal.sample_rate)), ..config.radio.clone() };
    let job = job
        .close_loop(1)
        .transmitter(vec![Load::Input(Input::endless(options.seed()))], false)?
        .channel()
        .tune_out(&radio, &signal);
    let first_receiving = job.names().len();
    let job = job.inspector().receiver(
        radio.tuning(config.sample_rate, false),
        vec![Output::from_writer(io::sink())],
        0.0,
    )?;
    let started = Instant::now();
    let status = job.run(|status| go_on() && (started.elapsed() < duration || status.frames_sent == 0))?;
    let process_cpu_seconds = ProcessTime::now().as_duration().as_secs_f64();

    let side = |index: usize, name: &str| match name {
        "channel" => "channel",
        _ if index < first_receiving => "tx",
        _ => "rx",
    };
    let antennas = config.waveform.parameters().antennas as u64;
    // A block counts the samples that it takes.
    let streams = |name, unit| match (name, unit) {
        ("emit" | "channel", "samples") => antennas,
        (_, "samples") => signal.antennas as u64,
        _ => 1,
    };
    let blocks: Vec<Block> = (monitor.meters().iter().enumerate())
        .map(|(index, meter)| Block {
            name: meter.name,
            side: side(index, meter.name),
            cpu_seconds: meter.cpu_seconds(),
            cpu_share: meter.cpu_seconds() / process_cpu_seconds,
            unit: meter.unit,
            items_per_second: if meter.items() == 0 {
                0.0
            } else {
                (meter.items() / streams(meter.name, meter.unit)) as f64 / meter.cpu_seconds()
            },
        })
        .collect();
    let accounted: f64 = blocks.iter().map(|block| block.cpu_share).sum();
    let samples = status.emitted.samples / antennas;
    let on = |side: &'static str| blocks.iter().filter(move |block| block.side == side);
    // The transmitter's tuner runs after the channel here, and so on the receiver's antennas.
    let cost = |block: &Block| match block.name {
        "tune-out" => block.cpu_seconds * antennas as f64 / signal.antennas as f64,
        _ => block.cpu_seconds,
    };
    let rate = |side| samples as f64 * accounted / on(side).map(cost).sum::<f64>();
    Ok(Profile {
        version: REPORT_VERSION,
        level: "samples",
        simd: options.simd.name(),
        threads: options.threads,
        sample_rate: config.sample_rate,
        samples,
        frames_sent: status.frames_sent,
        frames_good: status.first.funnel.frames_good,
        process_cpu_seconds,
        tx_samples_per_cpu_second: rate("tx"),
        rx_samples_per_cpu_second: rate("rx"),
        realtime_margin: rate("rx") / config.sample_rate,
        slowest_block: on("rx")
            .max_by(|a, b| a.cpu_seconds.total_cmp(&b.cpu_seconds))
            .map_or("", |block| block.name),
        blocks,
    })
}
