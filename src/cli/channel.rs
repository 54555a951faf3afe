//! `kaskad channel`.

use std::path::{Path, PathBuf};

use kaskad_phy::settings::with_prefix;

use super::Outcome;
use super::console::{Console, Progress};
use super::flags::{Radio, Shared, parse_format};
use super::guards::keep_all_apart;
use super::report::Lines;
use crate::Result;
use crate::graph::{ChannelReport, Job, Purpose};
use crate::io::{Endpoint, Format, Origin};

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  kaskad channel ofdm --from signal.cs16 --to heard.cs16 --snr 10 --set channel.profile=etu")]
pub(super) struct Args {
    /// A built-in name, a flowgraph file, or a SigMF recording that Kaskad made.
    flowgraph: PathBuf,
    /// A radio (soapy:driver=...), a recording (.sigmf-meta, .sigmf, .wav), a raw file (.cf32, .cs16,
    /// .sc16q11, .cs8, .cu8), or - for standard input.
    #[arg(long, value_name = "SOURCE")]
    from: PathBuf,
    /// A radio (soapy:driver=...), a recording (.sigmf-meta, .sigmf, .wav), a raw file (.cf32, .cs16,
    /// .sc16q11, .cs8, .cu8), or - for standard output.
    #[arg(long, value_name = "SINK")]
    to: PathBuf,
    /// How the samples are stored at an end whose name or metadata does not say [default: cs16 in WAV;
    /// cf32 in SigMF or a pipe]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    #[command(flatten)]
    radio: Radio,
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let (mut config, options) =
        (shared.config(&args.flowgraph, &args.radio, Purpose::Relay)?, shared.options()?);
    let (sent, received) = (config.sent_signal(options.simd), config.received_signal(options.simd));
    console.sends_data_to(&args.to)?;
    let format = |path: &Path| Endpoint::format_of(path).or(args.format);
    let origin = Origin::new(&args.from, format(&args.from))?;
    let endpoint = Endpoint::writing(&args.to, format(&args.to))?;
    keep_all_apart(&[origin.files(), config.files.clone()].concat(), &endpoint.files())?;
    let mut sink_radio = config.radio.clone();
    let source = origin.source(&mut config.radio, &sent)?;
    // A sink takes on as much of the source's rate and tuning as it can tell its reader.
    sink_radio.prefers_audio |= origin.is_audio();
    match endpoint {
        _ if endpoint.settle_audio(&mut sink_radio, &received)? => {}
        Endpoint::Sigmf { .. } => sink_radio = config.radio.clone(),
        Endpoint::Wav { .. } => {
            (sink_radio.sample_rate, sink_radio.frequency_hz) =
                (config.radio.sample_rate, config.radio.frequency_hz);
        }
        Endpoint::Device(_) | Endpoint::Raw { .. } => {}
    }
    if let Some(rate) = config.fit_band(&mut sink_radio) {
        tracing::warn!(
            "the carrier offset needs a wider band, so {} is at {}; if it is raw, read it with --rate {rate}",
            args.to.display(),
            with_prefix(rate, "S/s")
        );
    }
    let sink = endpoint.sink(&mut sink_radio, &origin.describe(&received))?;
    let progress = Progress::SamplesRead(source.length());
    let status = console.run(Job::relay(&config, options, source, sink, &sink_radio)?, progress)?;

    let report = ChannelReport::new(&config, &status);
    let mut lines = Lines::default();
    lines.channel(&config);
    lines.relayed(&report);
    console.report(&report, &lines.0, report.complete)?;
    Ok(Outcome::of(report.complete))
}
