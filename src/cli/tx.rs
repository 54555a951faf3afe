//! `kaskad tx`.

use std::path::PathBuf;

use super::Outcome;
use super::console::{Console, Progress};
use super::flags::{Radio, Shared, parse_format, parse_percent};
use super::guards::keep_all_apart;
use super::report::Lines;
use crate::graph::{Config, Job, Options, Sent, read_report, reporting};
use crate::io::{Endpoint, Format, Input};
use crate::waveform::Report;
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  kaskad tx ofdm -i photo.jpg --to signal.sigmf-meta
  kaskad tx ofdm -i photo.jpg --to soapy:driver=hackrf --frequency 434M --gain 0 --set sample_rate=100k --repair 20")]
pub(super) struct Args {
    /// A built-in name, a flowgraph file, or a SigMF recording that Kaskad made.
    flowgraph: PathBuf,
    /// The file to send, or - for standard input. With `adaptive`, repeat it for each user.
    #[arg(short, long, value_name = "FILE", required = true)]
    input: Vec<PathBuf>,
    /// A radio (soapy:driver=...), a recording (.sigmf-meta, .sigmf, .wav), a raw file (.cf32, .cs16,
    /// .sc16q11, .cs8, .cu8), or - for standard output.
    #[arg(long, value_name = "SINK")]
    to: PathBuf,
    /// How the samples are stored: cf32, cs16, sc16q11, cs8 or cu8 [default: by the extension; cs16 in WAV;
    /// cf32 in SigMF or a pipe]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    /// Load `adaptive` for the channel that `rx --channel-report` measured. Repeat it for each user.
    #[arg(long, value_name = "FILE")]
    channel_report: Vec<PathBuf>,
    #[command(flatten)]
    radio: Radio,
    /// Add this many repair frames for each hundred data frames, so that the file survives losses.
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = parse_percent, help_heading = None)]
    repair: f64,
}

fn read_reports(args: &Args, config: &Config) -> Result<Vec<Report>> {
    let paths = args.channel_report.iter().enumerate();
    let reports = paths.map(|(user, path)| read_report(path, config, user)).collect::<Result<Vec<_>>>()?;
    if !reports.is_empty() {
        if reports.len() != args.input.len() {
            return Err(Error::invalid("give one --channel-report for each -i, in the same order"));
        }
        reporting(config)?.check_rate(&reports, "the reported channel")?;
    }
    Ok(reports)
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let (mut config, options) =
        (shared.config_for(&args.flowgraph, Some(&args.radio), &args.input)?, shared.options()?);
    let (signal, reports) = (config.signal(options.simd), read_reports(args, &config)?);
    console.sends_data_to(&args.to)?;
    let inputs = args.input.iter().map(Input::open).collect::<Result<Vec<_>>>()?;
    let endpoint = Endpoint::writing(&args.to, args.format)?;
    keep_all_apart(&[&args.input[..], &args.channel_report, &config.files].concat(), &endpoint.files())?;
    let sink = endpoint.sink(&mut config.radio, &signal)?;
    let progress = Progress::BytesSent(inputs.iter().map(Input::length).sum());
    let job = Job::transmit(&config, Options { repair_percent: args.repair, ..options }, inputs, sink)?;
    reports.into_iter().for_each(|report| job.monitor().feedback.deliver(report));
    let status = console.run(job, progress)?;

    let report = Sent::new(&config, &status);
    let mut lines = Lines::flowgraph(&config);
    lines.sent(&report);
    console.report(&report, &lines.0, report.complete)?;
    Ok(Outcome::of(report.complete))
}
