//! `kaskad tx`.

use std::path::PathBuf;

use super::Outcome;
use super::console::{Console, Progress};
use super::flags::{Radio, Shared, parse_format, parse_percent};
use super::report::Lines;
use super::rx::keep_all_apart;
use crate::Result;
use crate::graph::{Job, Options, Sent};
use crate::io::{Endpoint, Format, Input};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A built-in name, a flowgraph file, or a SigMF recording that Kaskad made.
    flowgraph: PathBuf,
    /// The file to send, or - for standard input.
    #[arg(short, long, value_name = "FILE")]
    input: PathBuf,
    /// A radio (soapy:driver=...), a recording (.sigmf-meta, .sigmf, .wav), a raw file (.cf32, .cs16,
    /// .cs8, .cu8), or - for standard output.
    #[arg(long, value_name = "SINK")]
    to: PathBuf,
    /// How the samples are stored: cf32, cs16, cs8 or cu8 [default: by the extension; cs16 in WAV;
    /// cf32 in SigMF or a pipe]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    #[command(flatten)]
    radio: Radio,
    /// Add this many repair frames for each hundred data frames, so that the file survives losses.
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = parse_percent, help_heading = None)]
    repair: f64,
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let (mut config, options) = (shared.config(&args.flowgraph, Some(&args.radio))?, shared.options()?);
    let signal = config.signal(options.simd);
    console.sends_data_to(&args.to)?;
    let input = Input::open(&args.input)?;
    let endpoint = Endpoint::writing(&args.to, args.format)?;
    keep_all_apart(&[vec![args.input.clone()], config.files.clone()].concat(), &endpoint.files())?;
    let sink = endpoint.sink(&mut config.radio, &signal)?;
    let progress = Progress::BytesSent(input.length());
    let status = console.run(
        Job::transmit(&config, Options { repair_percent: args.repair, ..options }, input, sink)?,
        progress,
    )?;

    let report = Sent::new(&config, &status);
    let mut lines = Lines::flowgraph(&config);
    lines.sent(&report);
    console.report(&report, &lines.0, report.complete)?;
    Ok(Outcome::of(report.complete))
}
