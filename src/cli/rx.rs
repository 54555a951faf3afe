//! `kaskad rx`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Outcome;
use super::console::{Console, Progress};
use super::flags::{Radio, Shared, keep_apart, parse_format};
use super::report::Lines;
use crate::graph::{Config, Job, Received};
use crate::io::{Endpoint, Format, Origin, Output, is_standard_output};
use crate::plot::{self, Probe};
use crate::{Error, Result};

#[derive(clap::Args)]
pub(super) struct Args {
    /// A built-in name, a flowgraph file, or a SigMF recording that Kaskad made.
    flowgraph: PathBuf,
    /// A radio (soapy:driver=...), a recording (.sigmf-meta, .sigmf, .wav), a raw file (.cf32, .cs16,
    /// .cs8, .cu8), or - for standard input.
    #[arg(long, value_name = "SOURCE")]
    from: PathBuf,
    /// Where to put what arrives, or - for standard output [default: only check it]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How the source stores samples, if it has no header or metadata to say: cf32, cs16, cs8 or cu8
    /// [default: by the extension; cf32 in a pipe]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    /// Keep what was heard, uncorrected, as SigMF (with the frames marked), WAV or a raw file.
    #[arg(long, value_name = "PATH")]
    record: Option<PathBuf>,
    /// How --record stores samples [default: by the extension; cs16 in WAV; cf32 in SigMF or a pipe]
    #[arg(long, value_name = "FORMAT", value_parser = parse_format, requires = "record")]
    record_format: Option<Format>,
    /// Draw the spectrum, constellation and channel response in an .svg or .png file.
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    radio: Radio,
}

pub(super) fn open_output(path: Option<&Path>, console: &mut Console) -> Result<Output> {
    let Some(path) = path else { return Ok(Output::from_writer(std::io::sink())) };
    console.sends_data_to(path)?;
    Output::create(path)
}

/// Refuses to write over any file that is being read.
pub(super) fn keep_all_apart(read: &[PathBuf], written: &[PathBuf]) -> Result<()> {
    read.iter().try_for_each(|read| written.iter().try_for_each(|written| keep_apart(read, written)))
}

/// Whether two names lead to one place, which need not exist yet.
fn is_same_place(a: &Path, b: &Path) -> bool {
    let place = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        let path = path.read_link().map_or(path.clone(), |target| path.with_file_name("").join(target));
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    if is_standard_output(a) || is_standard_output(b) {
        return is_standard_output(a) && is_standard_output(b);
    }
    place(a).is_some_and(|a| Some(a) == place(b)) || keep_apart(a, b).is_err()
}

/// The files that `-o` may write.
pub(super) fn output_files(output: Option<&Path>) -> Vec<PathBuf> {
    output.into_iter().flat_map(|path| [path.to_owned(), Output::partial_path(path)]).collect()
}

/// Refuses a plot that cannot be written, or that would replace another file of the run.
pub(super) fn check_plot(path: Option<&Path>, read: &[PathBuf], written: &[PathBuf]) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    plot::check_path(path)?;
    keep_all_apart(read, &[path.to_owned()])?;
    if written.iter().any(|file| is_same_place(path, file) || keep_apart(path, file).is_err()) {
        return Err(Error::invalid(format!(
            "--plot would replace {}, which this run also writes; give the plot another path",
            path.display()
        )));
    }
    Ok(())
}

/// Draws `--plot`, if it was asked for.
pub(super) fn draw(plot: Option<(&Path, Arc<Probe>)>, config: &Config, subject: &str) -> Result<()> {
    let Some((path, probe)) = plot else { return Ok(()) };
    plot::reception(path, &format!("{}: {subject}", config.name), config.sample_rate, &probe)
}

/// Where `--record` leads, once it is clear that no file is used twice.
fn plan_files(args: &Args, read: &[PathBuf]) -> Result<Option<Endpoint>> {
    let outputs = output_files(args.output.as_deref());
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

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let (mut config, options) = (shared.config(&args.flowgraph, Some(&args.radio))?, shared.options()?);
    let signal = config.signal(options.simd);
    let origin = Origin::new(&args.from, args.format)?;
    let record = plan_files(args, &[origin.files(), config.files.clone()].concat())?;
    if let Some(path) = &args.record {
        console.sends_data_to(path)?;
    }
    let source = origin.source(&mut config.radio, &signal)?;
    let output = open_output(args.output.as_deref(), &mut console)?;
    // This comes last, as it empties any recording of that name.
    let recorder =
        record.map(|record| record.recorder(&config.radio, &origin.describe(&signal))).transpose()?;
    let progress = Progress::SamplesRead(source.length());
    let mut plot = None;
    let status = Job::receive(&config, options, source, output, recorder.as_ref()).and_then(|job| {
        plot = args.plot.as_deref().map(|path| (path, job.probe()));
        console.run(job, progress)
    });
    let recorded = recorder.map_or(Ok(()), |recorder| recorder.finish());
    let source_name = args.from.file_name().filter(|name| *name != "-").unwrap_or("standard input".as_ref());
    // What was heard is worth seeing even if the run failed.
    let drawn = draw(plot, &config, &format!("received from {}", source_name.display()));
    let status = status?;
    recorded?;

    let report = Received::new(&config, &status, None);
    let mut lines = Lines::flowgraph(&config);
    lines.received(&report);
    console.report(&report, &lines.0, report.complete)?;
    drawn?;
    Ok(Outcome::of(report.complete))
}
