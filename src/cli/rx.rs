//! `kaskad rx`.

use std::path::{Path, PathBuf};

use super::Outcome;
use super::console::{Console, Progress};
use super::flags::{Radio, Shared, keep_apart, parse_format};
use super::report::Lines;
use crate::Result;
use crate::graph::{Job, Received};
use crate::io::{Endpoint, Format, Output};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A built-in name or the path of a flowgraph file.
    flowgraph: PathBuf,
    /// A file ending in .cf32, .cs16, .cs8 or .cu8, or - for standard input.
    #[arg(long, value_name = "SOURCE")]
    from: PathBuf,
    /// Where to put what arrives, or - for standard output [default: only check it]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How the samples are stored: cf32, cs16, cs8 or cu8 [default: by the extension; cf32 in a pipe]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    #[command(flatten)]
    radio: Radio,
}

pub(super) fn open_output(path: Option<&Path>, console: &mut Console) -> Result<Output> {
    let Some(path) = path else { return Ok(Output::from_writer(std::io::sink())) };
    console.sends_data_to(path)?;
    Output::create(path)
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let (mut config, options) = (shared.config(&args.flowgraph, Some(&args.radio))?, shared.options()?);
    let signal = config.signal(options.simd);
    let source = Endpoint::new(&args.from, args.format)?.source(&mut config.radio, &signal)?;
    if let Some(output) = &args.output {
        keep_apart(&args.from, output)?;
        keep_apart(&args.from, &Output::partial_path(output))?;
    }
    let output = open_output(args.output.as_deref(), &mut console)?;
    let progress = Progress::SamplesRead(source.length());
    let status = console.run(Job::receive(&config, options, source, output)?, progress)?;

    let report = Received::new(&config, &status, None);
    let mut lines = Lines::flowgraph(&config);
    lines.received(&report);
    console.report(&report, &lines.0, report.complete)?;
    Ok(Outcome::of(report.complete))
}
