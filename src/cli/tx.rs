//! `kaskad tx`.

use std::path::PathBuf;

use super::Outcome;
use super::console::{Console, Progress};
use super::flags::{Radio, Shared, keep_apart, parse_format};
use super::report::Lines;
use crate::Result;
use crate::graph::{Job, Sent};
use crate::io::{Endpoint, Format, Input};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A built-in name or the path of a flowgraph file.
    flowgraph: PathBuf,
    /// The file to send, or - for standard input.
    #[arg(short, long, value_name = "FILE")]
    input: PathBuf,
    /// A file ending in .cf32, .cs16, .cs8 or .cu8, or - for standard output.
    #[arg(long, value_name = "SINK")]
    to: PathBuf,
    /// How the samples are stored: cf32, cs16, cs8 or cu8 [default: by the extension; cf32 in a pipe]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    #[command(flatten)]
    radio: Radio,
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let (config, options) = (shared.config(&args.flowgraph, Some(&args.radio))?, shared.options()?);
    console.sends_data_to(&args.to)?;
    let input = Input::open(&args.input)?;
    keep_apart(&args.input, &args.to)?;
    let sink = Endpoint::new(&args.to, args.format)?.sink(options.simd)?;
    let progress = Progress::BytesSent(input.length());
    let status = console.run(Job::transmit(&config, options, input, sink)?, progress)?;

    let report = Sent::new(&config, &status);
    let mut lines = Lines::flowgraph(&config);
    lines.sent(&report);
    console.report(&report, &lines.0, report.complete)?;
    Ok(Outcome::of(report.complete))
}
