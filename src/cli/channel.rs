//! `kaskad channel`.

use std::path::{Path, PathBuf};

use super::Outcome;
use super::console::{Console, Progress};
use super::flags::{Radio, Shared, keep_apart, parse_format};
use super::report::Lines;
use crate::Result;
use crate::graph::{ChannelReport, Job};
use crate::io::{Endpoint, Format};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A built-in name or the path of a flowgraph file.
    flowgraph: PathBuf,
    /// A file ending in .cf32, .cs16, .cs8 or .cu8, or - for standard input.
    #[arg(long, value_name = "SOURCE")]
    from: PathBuf,
    /// A file ending in .cf32, .cs16, .cs8 or .cu8, or - for standard output.
    #[arg(long, value_name = "SINK")]
    to: PathBuf,
    /// How the samples are stored at an end whose name does not say [default: cf32 in a pipe]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    #[command(flatten)]
    radio: Radio,
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let (mut config, options) = (shared.config(&args.flowgraph, Some(&args.radio))?, shared.options()?);
    let signal = config.signal(options.simd);
    console.sends_data_to(&args.to)?;
    let endpoint = |path: &Path| Endpoint::new(path, Endpoint::format_of(path).or(args.format));
    let source = endpoint(&args.from)?.source(&mut config.radio, &signal)?;
    keep_apart(&args.from, &args.to)?;
    let sink = endpoint(&args.to)?.sink(&mut config.radio, &signal)?;
    let progress = Progress::SamplesRead(source.length());
    let status = console.run(Job::relay(&config, options, source, sink)?, progress)?;

    let report = ChannelReport::new(&config, &status);
    let mut lines = Lines::default();
    lines.channel(&config);
    lines.relayed(&report);
    console.report(&report, &lines.0, report.complete)?;
    Ok(Outcome::of(report.complete))
}
