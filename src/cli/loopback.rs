//! `kaskad loopback`.

use std::path::PathBuf;

use super::console::{Console, Progress};
use super::flags::{Shared, keep_apart, parse_percent};
use super::report::Lines;
use super::{Outcome, rx};
use crate::Result;
use crate::graph::{Job, Options, Received, Sent};
use crate::io::{Input, Output};
use crate::random::Random;

/// The built-in payload fills this many frames.
const PAYLOAD_FRAMES: usize = 200;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A built-in name or the path of a flowgraph file.
    #[arg(default_value = "ofdm")]
    flowgraph: PathBuf,
    /// The file to send, or - for standard input [default: a built-in payload]
    #[arg(short, long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Where to put what arrives, or - for standard output [default: only check it]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Add this many repair frames for each hundred data frames, so that the file survives losses.
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = parse_percent, help_heading = None)]
    repair: f64,
    /// Draw the spectrum, constellation and channel response in an .svg or .png file.
    #[arg(long, value_name = "FILE", help_heading = None)]
    plot: Option<PathBuf>,
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let (config, options) = (shared.config(&args.flowgraph, None)?, shared.parallel_options(4)?);
    let read: Vec<PathBuf> = args.input.iter().chain(&config.files).cloned().collect();
    rx::check_plot(args.plot.as_deref(), &read, &rx::output_files(args.output.as_deref()))?;
    let input = match &args.input {
        Some(path) => Input::open(path)?,
        None => {
            let mut payload = vec![0; (PAYLOAD_FRAMES * config.waveform.facts().frame_bytes).min(1_000_000)];
            Random::new(options.seed()).fill(&mut payload);
            Input::from_bytes(payload)
        }
    };
    if let (Some(input), Some(output)) = (&args.input, &args.output) {
        keep_apart(input, &Output::partial_path(output))?;
    }
    let output = rx::open_output(args.output.as_deref(), &mut console)?;
    let progress = Progress::BytesSent(input.length());
    let job = Job::loopback(&config, Options { repair_percent: args.repair, ..options }, input, output)?;
    let plot = args.plot.as_deref().map(|path| (path, job.probe()));
    let status = console.run(job, progress);
    let drawn = rx::draw(plot, &config, "loopback through the simulated channel");
    let status = status?;

    let sent = Sent::new(&config, &status);
    let mut lines = Lines::flowgraph(&config);
    lines.channel(&config);
    lines.sent(&sent);
    let report = Received::new(&config, &status, Some(sent));
    lines.received(&report);
    console.report(&report, &lines.0, report.complete)?;
    drawn?;
    Ok(Outcome::of(report.complete))
}
