//! `kaskad rx`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Outcome;
use super::console::{Console, Progress};
use super::flags::{Radio, Shared, Watch, announce, assign, parse_format, parse_loss};
use super::guards::{check_plot, is_same_place, keep_all_apart, keep_distinct, output_files};
use super::receiving::{Folder, is_udp, open_output};
use super::report::Lines;
use crate::graph::{Config, Job, Purpose, Received, reporting, save_report};
use crate::io::{
    Claim, Endpoint, Format, Origin, Output, RECEIVE_ANTENNAS, Signal, check_replaceable, is_standard_output,
    is_stream, spare_work,
};
use crate::plot::{self, Probe};
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  kaskad rx signal.sigmf-meta --from signal.sigmf-meta -o copy.jpg
  kaskad rx presets/25k --from soapy:driver=rtlsdr --frequency 434M -o copy.jpg --monitor
  arecord -t raw -f S16_LE -r 48000 | kaskad rx presets/hf-2400 --from - --format s16 --into inbox")]
pub(super) struct Args {
    /// A built-in name, a flowgraph file, or a SigMF recording that Kaskad made.
    flowgraph: PathBuf,
    /// A radio (soapy:driver=...), a recording (SigMF, WAV or another SDR program's, also in gzip or zstd), a
    /// raw file (.cf32, .cs16, .sc16q11, .cs8, .cu8), or - for standard input.
    #[arg(long, value_name = "SOURCE")]
    from: PathBuf,
    /// The file for what arrives, - for standard output, or udp://ADDRESS:PORT for datagrams. Each of
    /// waveform.more_keys goes to FILE.KEY, and a priority stream to FILE.priority [default: only check it]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How the source stores samples, if it has no header or metadata to say: cf32, cs16, sc16q11, cs8, cu8, or s16
    /// for real audio
    /// [default: by the extension; cf32 in a pipe]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    /// Keep what was heard, uncorrected, as SigMF (with the frames marked), WAV or a raw file.
    #[arg(long, value_name = "PATH")]
    record: Option<PathBuf>,
    /// How --record stores samples [default: by the extension; cs16 in WAV; cf32 in SigMF or a pipe]
    #[arg(long, value_name = "FORMAT", value_parser = parse_format, requires = "record")]
    record_format: Option<Format>,
    /// Draw the spectrum, constellation and channel response in a .pdf, .svg or .png file.
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Save the last frame's estimate of the channel, for `tx adaptive --channel-report`.
    #[arg(long, value_name = "FILE")]
    channel_report: Option<PathBuf>,
    /// Throw away this share of the good frames, to try the repair.
    #[arg(long, value_name = "PERCENT", default_value = "0", value_parser = parse_loss)]
    drop: f64,
    #[command(flatten)]
    watch: Watch,
    #[command(flatten)]
    folder: Folder,
    /// Go on listening to a radio after a stream has ended, and pass on each one that follows.
    #[arg(long, help_heading = "Staying up")]
    follow: bool,
    #[command(flatten)]
    radio: Radio,
}

impl Args {
    /// Whether it is to listen for one transmission after another.
    fn stays_up(&self, config: &Config) -> Result<bool> {
        let output = self.output.as_deref();
        if self.follow && output.is_some_and(|path| !is_stream(path) && !is_udp(path)) {
            return Err(Error::invalid(
                "--follow is for streams, and -o FILE takes one file; use --into FOLDER for files, or -o -",
            ));
        } else if self.folder.into.is_some() && config.waveform.interface().streams().len() > 1 {
            return Err(Error::invalid(
                "--into listens for one key or stream; run an rx for each, and drop waveform.more_keys or set \
                 waveform.stream",
            ));
        }
        Ok(self.follow || self.folder.into.is_some() || output.is_some_and(is_udp))
    }
}

/// Draws `--plot`, if it was asked for.
pub(super) fn draw(plot: Option<(&Path, Arc<Probe>)>, config: &Config, subject: &str) -> Result<()> {
    let Some((path, probe)) = plot else { return Ok(()) };
    plot::reception(path, &format!("{}: {subject}", config.name), config.sample_rate, &probe)
}

/// Where each stream goes: the first to `output`, and each other one to a file beside it.
fn stream_paths(output: Option<&Path>, config: &Config) -> Result<Vec<Option<PathBuf>>> {
    let beside = |name: &String| match output {
        Some(path) if is_stream(path) || is_udp(path) => Err(Error::invalid(
            "several keys or streams need a file each; give -o a file's name, or drop waveform.more_keys or set \
             waveform.stream",
        )),
        _ => Ok(output.map(|path| path.with_added_extension(name))),
    };
    let names = config.waveform.interface().streams();
    [Ok(output.map(Path::to_owned))].into_iter().chain(names.iter().skip(1).map(beside)).collect()
}

/// Where `--record` leads, once it is clear that no file is used twice.
fn plan_files(args: &Args, paths: &[Option<PathBuf>], read: &[PathBuf]) -> Result<Option<Endpoint>> {
    let mut outputs: Vec<PathBuf> = paths.iter().flat_map(|path| output_files(path.as_deref())).collect();
    if let Some(path) = &args.channel_report {
        if is_standard_output(path) {
            return Err(Error::invalid("--channel-report needs the name of a plain file"));
        }
        check_replaceable(path, "").and_then(|()| spare_work(path, "give --channel-report another path"))?;
        outputs.push(path.clone());
        keep_distinct(&outputs)?;
    }
    check_plot(args.plot.as_deref(), read, &outputs)?;
    keep_all_apart(read, &outputs)?;
    let Some(path) = &args.record else { return Ok(None) };
    let record = Endpoint::writing(path, args.record_format)
        .map_err(|error| Error::invalid(error.to_string().replace("add --format", "add --record-format")))?;
    let files = record.files();
    keep_all_apart(read, &files)?;
    check_plot(args.plot.as_deref(), &[], &files)?;
    if let Some(shared) = files.iter().find(|file| outputs.iter().any(|output| is_same_place(file, output))) {
        return Err(Error::invalid(format!(
            "--record and -o would both write {}; give one of them another path",
            shared.display()
        )));
    }
    Ok(Some(record))
}

/// The flowgraph with fewer receive antennas, if it has some that it can do without and the recording lacks them.
pub(super) fn fit_antennas(
    (flowgraph, radio): (&Path, &Radio),
    shared: &Shared,
    config: &Config,
    (origin, from): (&Origin, &Path),
) -> Result<Option<Config>> {
    let (wanted, held) = match (config.waveform.parameters().receive_antennas, origin.antennas()) {
        (Some(wanted @ 2), Some(held @ 1)) => (wanted, held),
        (Some(wanted), Some(held)) if (2..wanted).contains(&held) => (wanted, held),
        _ => return Ok(None),
    };
    let mut overrides = shared.overrides(Some(radio));
    // What `tx` records has the transmitter's antennas, whatever receiver the flowgraph in it describes.
    let is_own = config.files.iter().any(|file| origin.files().contains(file));
    if !is_own || overrides.iter().any(|given| given.assignment.starts_with(RECEIVE_ANTENNAS)) {
        let holds = if held == 1 { "one antenna".to_owned() } else { format!("{held} antennas") };
        tracing::warn!("{} holds {holds}, so {RECEIVE_ANTENNAS} is {held}, not {wanted}", from.display());
    }
    overrides.extend(assign("--from", RECEIVE_ANTENNAS, Some(held.to_string().as_str())));
    overrides.extend(assign("--from", "channel.rx_correlation", Some("0")));
    shared.config_with(flowgraph, overrides, &[]).map(Some)
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let (mut config, options) =
        (shared.config(&args.flowgraph, &args.radio, Purpose::Air)?, shared.options()?);
    let stays_up = args.stays_up(&config)?;
    args.channel_report.as_ref().map(|_| reporting(&config)).transpose()?;
    let origin = Origin::new(&args.from, args.format)?;
    if let Some(fitted) =
        fit_antennas((&args.flowgraph, &args.radio), shared, &config, (&origin, &args.from))?
    {
        config = fitted;
    }
    let is_low_latency = args.output.as_deref().is_some_and(is_udp);
    let signal = Signal { is_low_latency, ..config.received_signal(options.simd) };
    let paths = stream_paths(args.output.as_deref(), &config)?;
    let record = plan_files(args, &paths, &[origin.files(), config.files.clone()].concat())?;
    if let Some(path) = &args.record {
        console.sends_data_to(path)?;
    }
    let _claims = Claim::all(args.plot.iter().chain(&args.channel_report))?;
    let server = args.watch.bind()?;
    let source = origin.source(&mut config.radio, &signal)?;
    let mut outputs = match args.folder.open(&mut console)? {
        Some(folder) => vec![folder],
        None => paths.iter().map(|path| open_output(path.as_deref(), &mut console)).collect::<Result<_>>()?,
    };
    outputs.iter_mut().filter(|_| source.is_live() && !args.follow).for_each(Output::stop_at_end);
    let recorder =
        record.map(|record| record.recorder(&config.radio, &origin.describe(&signal))).transpose()?;
    let progress = Progress::SamplesRead(source.length());
    let (mut plot, mut monitor) = (None, None);
    let status =
        Job::receive(&config, options, source, outputs, recorder.as_ref(), args.drop).and_then(|job| {
            job.monitor().status().first.funnel.joins_late = stays_up;
            plot = args.plot.as_deref().map(|path| (path, job.probe()));
            monitor = Some(job.monitor());
            announce(server, &job, &config, false)?;
            console.run(job, progress)
        });
    let recorded = recorder.map_or(Ok(()), |recorder| recorder.finish(status.is_err()));
    let source_name = args.from.file_name().filter(|name| *name != "-").unwrap_or("standard input".as_ref());
    // What was heard is worth seeing even if the run failed.
    let drawn = draw(plot, &config, &format!("received from {}", source_name.display()));
    let saved = args.channel_report.as_deref().map_or(Ok(()), |path| {
        let Some(report) = monitor.and_then(|monitor| monitor.feedback.take_latest()) else {
            tracing::warn!("no frame was heard, so {} was not written", path.display());
            return Ok(());
        };
        save_report(path, &config, &report)
    });
    let status = status?;
    recorded?;

    let report = Received::new(&config, &status, None);
    let mut lines = Lines::flowgraph(&config);
    lines.received(&report);
    console.report(&report, &lines.0, status.is_complete())?;
    drawn.and(saved)?;
    Ok(Outcome::of(status.is_complete()))
}
