//! `kaskad tx`.

use std::path::{Path, PathBuf};

use kaskad_phy::mutex::lock;
use kaskad_phy::waveform::CsiReport;

use super::console::{Console, Progress};
use super::flags::{Radio, Shared, Station, parse_format};
use super::guards::{check_plot, is_same_place, keep_all_apart};
use super::report::{Lines, envelope, rounded};
use super::{Outcome, sending};
use crate::blocks::{Excerpt, Load, Sending};
use crate::graph::{Config, EmissionReport, Job, Options, Sent, read_report, reporting};
use crate::io::{Carousel, Claim, Endpoint, Format, Input, Signal};
use crate::{Error, Result, plot};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  kaskad tx ofdm -i photo.jpg --to signal.sigmf-meta
  kaskad tx presets/25k -i photo.jpg --to soapy:driver=hackrf --frequency 434M --gain 0 --callsign N0CALL
  kaskad tx presets/hf-2400 -i note.txt --to - --format s16 | aplay -f S16_LE -r 48000
  kaskad tx ofdm --send photos notes.txt --repeat 3 --to signal.cs16
  kaskad tx ofdm -i udp://5000 --repair 20 --to - | kaskad rx ofdm --from - -o udp://5001")]
pub(super) struct Args {
    /// A built-in name, a flowgraph file, or a SigMF recording that Kaskad made.
    flowgraph: PathBuf,
    /// The file to send, - for standard input, or udp://ADDRESS:PORT to listen for datagrams. With `adaptive`,
    /// repeat it for each user. With waveform.priority_bits, a second one has priority.
    #[arg(short, long, value_name = "FILE", required_unless_present = "send")]
    input: Vec<PathBuf>,
    /// Send these files and folders with their names and times, for `rx --into`.
    #[arg(long, value_name = "PATH", num_args = 1.., conflicts_with_all = ["input", "repair_deadline", "max_wait"])]
    send: Vec<PathBuf>,
    /// Send the files this many times. Every pass after the first is made of new repair frames.
    #[arg(long, value_name = "N|forever", default_value = "1", value_parser = parse_passes, conflicts_with = "repair_deadline")]
    repeat: u64,
    #[command(flatten)]
    sending: sending::Flags,
    /// A radio (soapy:driver=...), a recording (.sigmf-meta, .sigmf, .wav), a raw file (.cf32, .cs16,
    /// .sc16q11, .cs8, .cu8), or - for standard output.
    #[arg(long, value_name = "SINK")]
    to: PathBuf,
    /// How the samples are stored: cf32, cs16, sc16q11, cs8, cu8, or s16 for real audio [default: by the
    /// extension; cs16 in WAV, or s16 with radio.audio; cf32 in SigMF or a pipe]
    #[arg(long, value_parser = parse_format)]
    format: Option<Format>,
    /// Load `adaptive` for the channel that `rx --channel-report` measured. Repeat it for each user.
    #[arg(long, value_name = "FILE")]
    channel_report: Vec<PathBuf>,
    /// Draw the spectrum against the channel's edges in a .pdf, .svg or .png file.
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    station: Station,
    #[command(flatten)]
    radio: Radio,
}

fn parse_passes(text: &str) -> std::result::Result<u64, &'static str> {
    let forever = text.eq_ignore_ascii_case("forever").then_some(Sending::FOREVER);
    let count = text.parse::<u32>().ok().filter(|&count| count > 0);
    forever.or(count.map(u64::from)).ok_or("use a whole number from 1 up, or `forever`")
}

/// What each user sends, and its bytes in one pass if they are known.
fn open_loads(args: &Args, config: &Config, written: Vec<PathBuf>) -> Result<(Vec<Load>, Option<u64>)> {
    keep_all_apart(&[&args.input[..], &args.channel_report, &config.files].concat(), &written)?;
    if args.send.is_empty() {
        let inputs = args.sending.open_inputs(&args.input, config)?;
        let bytes = inputs.iter().map(Input::length).sum();
        return Ok((inputs.into_iter().map(Load::Input).collect(), bytes));
    }
    let own = written.clone();
    let is_written = move |path: &PathBuf| own.iter().any(|file| is_same_place(path, file));
    let carousel = Carousel::new(&args.send, config.waveform.interface().fields(), is_written)?;
    keep_all_apart(&carousel.entries().map(|entry| entry.path.clone()).collect::<Vec<_>>(), &written)?;
    let bytes = carousel.entries().map(|entry| entry.length).sum();
    Ok((vec![Load::Files(Box::new(carousel))], Some(bytes)))
}

fn read_reports(args: &Args, config: &Config) -> Result<Vec<CsiReport>> {
    let paths = args.channel_report.iter().enumerate();
    let reports = paths.map(|(user, path)| read_report(path, config, user)).collect::<Result<Vec<_>>>()?;
    if !reports.is_empty() {
        if reports.len() != args.input.len().max(1) {
            return Err(Error::invalid("give one --channel-report for each -i, in the same order"));
        }
        reporting(config)?.check_reports(&reports, "the reported channel")?;
    }
    Ok(reports)
}

fn draw(path: &Path, config: &Config, emission: Option<&EmissionReport>) -> Result<()> {
    let channels = emission.map(|emission| plot::Channels {
        spectrum: &emission.spectrum,
        sample_rate: config.sample_rate,
        width_hz: emission.channel_hz,
        labels: [
            format!("Lower channel: {:.1} dBc", emission.lower_channel_dbc).replace('-', "−"),
            format!(
                "{} occupied of {}",
                rounded(emission.occupied_bandwidth_hz, "Hz"),
                rounded(emission.channel_hz, "Hz")
            ),
            format!("Upper channel: {:.1} dBc", emission.upper_channel_dbc).replace('-', "−"),
        ],
    });
    let title = format!("{}: the transmitted spectrum", config.name);
    plot::emission(path, &title, &emission.map(envelope).unwrap_or_default(), channels)
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let overrides = args.station.over(shared.overrides(Some(&args.radio)));
    let (mut config, options) =
        (shared.config_with(&args.flowgraph, overrides, &args.input)?, shared.options()?);
    let (sending, reports) = (args.sending.sending(&config, args.repeat)?, read_reports(args, &config)?);
    console.sends_data_to(&args.to)?;
    let endpoint = Endpoint::writing(&args.to, args.format)?;
    check_plot(args.plot.as_deref(), &[], &endpoint.files())?;
    let (loads, bytes) =
        open_loads(args, &config, endpoint.files().into_iter().chain(args.plot.clone()).collect())?;
    let _claims = Claim::all(&args.plot)?;
    let has_datagrams =
        loads.iter().any(|load| matches!(load, Load::Input(input) if input.datagrams().is_some()));
    let is_radio = matches!(endpoint, Endpoint::Device(_));
    if is_radio
        && bytes.is_none()
        && !has_datagrams
        && sending.repair_percent > 0.0
        && sending.deadline.is_none()
    {
        tracing::info!(
            "Repair can hold up a stream by many seconds. For a live one, add --repair-deadline 100."
        );
    }
    let signal = Signal { is_low_latency: has_datagrams, ..config.sent_signal(options.simd) };
    let sink = endpoint.sink(&mut config.radio, &signal)?;
    let job =
        Job::transmit(&config, Options { sending, ..options }, loads, (sink, is_radio && has_datagrams))?;
    reports.into_iter().for_each(|report| job.monitor().feedback.deliver(report));
    let monitor = job.monitor();
    *lock(&monitor.excerpt) = (args.plot.is_some() || shared.json || !shared.quiet).then(Excerpt::default);
    let is_endless = has_datagrams || args.repeat == Sending::FOREVER;
    let status = if is_endless {
        console.run_until_stopped(job, Progress::BytesSent(None))?
    } else {
        console.run(job, Progress::BytesSent(bytes.and_then(|bytes| bytes.checked_mul(args.repeat))))?
    };

    let excerpt = lock(&monitor.excerpt).take().unwrap_or_default();
    let emission = EmissionReport::of_excerpt(&config, excerpt, options.simd)?;
    let drawn = args.plot.as_deref().map_or(Ok(()), |path| draw(path, &config, emission.as_ref()));
    let mut report = Sent { emission, ..Sent::new(&config, &status, is_endless) };
    report.advice.extend(report.emission.as_ref().and_then(|emission| emission.advice(&config)));
    let mut lines = Lines::flowgraph(&config);
    lines.sent(&report);
    console.report(&report, &lines.0, report.complete)?;
    drawn?;
    Ok(Outcome::of(report.complete))
}
