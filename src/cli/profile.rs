//! `kaskad profile`.

use std::path::PathBuf;
use std::time::Duration;

use kaskad_phy::settings::{parse_number, with_prefix};

use super::Outcome;
use super::console::Console;
use super::flags::{Radio, Shared};
use super::report::Lines;
use crate::Result;
use crate::graph::{Profile, Purpose, profile};

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  kaskad profile golden --set sample_rate=10M")]
pub(super) struct Args {
    /// A built-in name or the path of a flowgraph file.
    flowgraph: PathBuf,
    /// How long to run.
    #[arg(long, default_value = "2", value_parser = parse_seconds)]
    seconds: Duration,
    #[command(flatten)]
    radio: Radio,
}

fn parse_seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let seconds = parse_number(text, "seconds").filter(|seconds| (0.01..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("use a number from 0.01 to 86400")
}

pub(super) fn run(args: &Args, shared: &Shared, console: &Console) -> Result<Outcome> {
    let config = shared.config(&args.flowgraph, &args.radio, Purpose::Relay)?;
    let profile = profile(&config, shared.options()?, args.seconds, || !console.is_interrupted())?;
    let mut lines = Lines::flowgraph(&config);
    lines.channel(&config);
    let Profile { simd, threads, frames_good, frames_sent, .. } = profile;
    lines.add("Run", format!("{simd}, threads: {threads}, {frames_good} of {frames_sent} frames good"));
    console.answer(&profile, &format!("{}\n{}\n{}", lines.0, table(&profile), verdict(&profile).0))?;
    Ok(Outcome::of(frames_good > 0))
}

fn table(profile: &Profile) -> String {
    let width = profile.blocks.iter().map(|block| block.name.len() + 2).fold(14, usize::max);
    let row = |name: &str, side: &str, seconds: f64, rate: &str| {
        let share = 100.0 * seconds / profile.process_cpu_seconds;
        format!("{}\n", format!("{name:<width$}{side:<9}{seconds:>7.3}{share:>7.1}%  {rate}").trim_end())
    };
    let mut table =
        format!("{:<width$}{:<9}{:>7}{:>8}  Throughput alone\n", "Block", "Side", "CPU s", "Share");
    for block in &profile.blocks {
        let unit = if block.unit == "samples" { "S/s" } else { "frame/s" };
        table += &row(block.name, block.side, block.cpu_seconds, &with_prefix(block.items_per_second, unit));
    }
    let blocks: f64 = profile.blocks.iter().map(|block| block.cpu_seconds).sum();
    table
        + &row("(runtime)", "", profile.process_cpu_seconds - blocks, "")
        + &row("process", "", profile.process_cpu_seconds, "")
}

fn verdict(profile: &Profile) -> Lines {
    let mut lines = Lines::default();
    for (label, rate) in
        [("Transmit", profile.tx_samples_per_cpu_second), ("Receive", profile.rx_samples_per_cpu_second)]
    {
        lines.add(
            label,
            format!(
                "{} on one core, {:.1} times real time",
                with_prefix(rate, "S/s"),
                rate / profile.sample_rate
            ),
        );
    }
    lines.add("Slowest", format!("{}, of the receiver's blocks", profile.slowest_block));
    if profile.realtime_margin < 1.5 {
        lines.add(
            "Note",
            "One core will not safely keep up. Give it more with --threads, or lower sample_rate.",
        );
    }
    if 2 * profile.frames_good < profile.frames_sent {
        lines
            .add("Note", "Most frames were lost, so these are not the costs of a working link. Raise --snr.");
    }
    lines
}
