//! `kaskad profile`.

mod text;

use std::path::{Path, PathBuf};
use std::time::Duration;

use kaskad_phy::settings::parse_number;

use super::Outcome;
use super::console::Console;
use super::flags::{Radio, Shared, parse_format};
use super::guards::keep_all_apart;
use super::rx::fit_antennas;
use crate::graph::{Baseline, Profile, Purpose, Trace};
use crate::io::{
    Claim, Format, Origin, check_replaceable, is_fixed, is_stream, spare_work, write_all, write_whole,
};
use crate::{Error, Result};

const USUAL_DURATION: Duration = Duration::from_secs(3);
/// How errors name the file of `--trace`.
const TRACE: &str = "the trace ";

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  kaskad profile golden --set sample_rate=10M
  kaskad profile presets/25k --from heard.sigmf-meta --trace trace.json
  kaskad profile ofdm --json > before.json; kaskad profile ofdm --baseline before.json")]
pub(super) struct Args {
    /// A built-in name, a flowgraph file, or a SigMF recording that Kaskad made.
    flowgraph: PathBuf,
    /// About how long to run [default: 3, or to the end of a recording]
    #[arg(long, value_parser = parse_seconds)]
    seconds: Option<Duration>,
    /// Time only the link's blocks, and leave out the delay, the threshold and the worst case.
    #[arg(long, conflicts_with = "from")]
    link_only: bool,
    /// Profile only the receiver, on a recording or anything else that `rx --from` takes.
    #[arg(long, value_name = "SOURCE")]
    from: Option<PathBuf>,
    /// How the source stores samples, if it has no header or metadata to say: cf32, cs16, sc16q11, cs8, cu8, or s16
    /// for real audio
    /// [default: by the extension; cf32 in a pipe]
    #[arg(long, value_parser = parse_format, requires = "from")]
    format: Option<Format>,
    /// Show what has changed since this profile, which was saved from --json.
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Write each block's turns on each thread as a JSON trace, which Perfetto opens.
    #[arg(long, value_name = "FILE")]
    pub(super) trace: Option<PathBuf>,
    #[command(flatten)]
    radio: Radio,
}

fn parse_seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let seconds = parse_number(text, "seconds").filter(|seconds| (0.01..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("use a number from 0.01 to 86400")
}

/// `trace` gathers the spans, if `--trace` was given.
pub(super) fn run(
    args: &Args,
    shared: &Shared,
    mut console: Console,
    trace: Option<Trace>,
) -> Result<Outcome> {
    let purpose = if args.from.is_some() { Purpose::Air } else { Purpose::Relay };
    let (mut config, options) = (shared.config(&args.flowgraph, &args.radio, purpose)?, shared.options()?);
    let baseline = args.baseline.as_deref().map(Baseline::read).transpose()?;
    let origin = args.from.as_deref().map(|from| Origin::new(from, args.format)).transpose()?;
    if let Some(path) = &args.trace {
        let read = origin.iter().flat_map(Origin::files).chain(config.files.clone());
        check_trace(path, &Vec::from_iter(read.chain(args.baseline.clone())))?;
        console.sends_data_to(path)?;
    }
    let _claims = Claim::all(&args.trace)?;

    let progress = console.live_text();
    let watch = |step: &str| {
        progress.set_message(format!("Timing: {step}"));
        !console.is_interrupted()
    };
    let profile = match origin.zip(args.from.as_deref()) {
        None => Profile::of_link(
            &config,
            options,
            (args.seconds.unwrap_or(USUAL_DURATION), !args.link_only),
            &watch,
        ),
        Some((origin, from)) => {
            config = fit_antennas((&args.flowgraph, &args.radio), shared, &config, (&origin, from))?
                .unwrap_or(config);
            let signal = config.received_signal(options.simd);
            let source = origin.source(&mut config.radio, &signal)?;
            let duration = args.seconds.or(source.is_live().then_some(USUAL_DURATION));
            let name = if from == Path::new("-") { "standard input".into() } else { from.to_string_lossy() };
            Profile::of_source(&config, options, (source, name.into_owned()), duration, &watch)
        }
    };
    progress.finish_and_clear();
    let mut profile = Profile { traced: trace.is_some(), ..profile? };
    if let Some((baseline, path)) = baseline.zip(args.baseline.as_deref()) {
        let comparison = baseline.compare(path, &profile)?;
        comparison.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        profile.baseline = Some(comparison);
    }
    let written = trace.zip(args.trace.as_deref()).map_or(Ok(()), |(trace, path)| write_trace(&trace, path));
    console.answer(&profile, &text::report(&config, &profile))?;
    written.map(|()| Outcome::of(profile.frames_good > 0))
}

/// Refuses a trace that cannot be written, or that would replace a file of value.
fn check_trace(path: &Path, read: &[PathBuf]) -> Result<()> {
    const FIX: &str = "give --trace another path";
    keep_all_apart(read, &[path.to_owned()])?;
    if is_stream(path) && !path.is_dir() {
        return Ok(());
    } else if Baseline::read(path).is_ok() {
        return Err(Error::invalid(format!(
            "{} is a saved profile, which would be lost; compare with it by --baseline, or {FIX}",
            path.display()
        )));
    }
    spare_work(path, FIX)?;
    if is_fixed(path) { Ok(()) } else { check_replaceable(path, TRACE) }
}

fn write_trace(trace: &Trace, path: &Path) -> Result<()> {
    let (text, shortened) = (trace.to_json(), trace.shortened_runs());
    if !shortened.is_empty() {
        tracing::info!("To stay small, the trace has only the start of: {}.", shortened.join(", "));
    }
    if is_stream(path) || is_fixed(path) {
        write_all(path, text.as_bytes())
    } else {
        write_whole(path, TRACE, text.as_bytes(), true)
    }
}
