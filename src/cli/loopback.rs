//! `kaskad loopback`.

use std::path::PathBuf;

use kaskad_dsp::random::Random;
use kaskad_phy::waveform::Parameters;

use super::console::{Console, Progress};
use super::flags::{Shared, Watch, announce};
use super::guards::{check_plot, keep_all_apart, keep_distinct, output_files};
use super::receiving::open_output;
use super::report::Lines;
use super::{Outcome, rx, sending};
use crate::graph::{Config, Job, Options, Purpose, Received, Sent};
use crate::io::{Claim, Input};
use crate::{Error, Result};

/// The built-in payload fills this many frames, or if they are long this many samples.
const PAYLOAD_FRAMES: usize = 200;
const PAYLOAD_SAMPLES: usize = 20_000_000;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  kaskad loopback ofdm -i photo.jpg -o copy.jpg --snr 15
  kaskad loopback adaptive --plot adaptive.png
  kaskad loopback apsk --monitor")]
pub(super) struct Args {
    /// A built-in name or the path of a flowgraph file.
    #[arg(default_value = "ofdm")]
    flowgraph: PathBuf,
    /// The file to send, - for standard input, or udp://PORT. With `adaptive`, repeat it for each user [default: a built-in payload]
    #[arg(short, long, value_name = "FILE")]
    input: Vec<PathBuf>,
    /// The file for what arrives, - for standard output, or udp://PORT: one for each -i [default: only check it]
    #[arg(short, long, value_name = "FILE")]
    output: Vec<PathBuf>,
    #[command(flatten)]
    sending: sending::Flags,
    /// Draw the spectrum, constellation and channel response in a .pdf, .svg or .png file.
    #[arg(long, value_name = "FILE", help_heading = None)]
    plot: Option<PathBuf>,
    #[command(flatten)]
    watch: Watch,
}

fn built_in_payload(parameters: &Parameters, seed: u64) -> Input {
    let frames = PAYLOAD_FRAMES.min(PAYLOAD_SAMPLES.div_ceil(parameters.frame_samples));
    let mut payload = vec![0; (frames * parameters.frame_bytes).min(1_000_000)];
    Random::new(seed).fill(&mut payload);
    Input::from_bytes(payload)
}

fn check_files(args: &Args, config: &Config, users: usize) -> Result<()> {
    if ![0, users].contains(&args.output.len()) {
        return Err(Error::invalid(format!("give one -o for each of the {users} inputs, or none")));
    }
    let written: Vec<PathBuf> = args.output.iter().flat_map(|path| output_files(Some(path))).collect();
    check_plot(args.plot.as_deref(), &[&args.input[..], &config.files].concat(), &written)?;
    keep_all_apart(&config.files, &written)?;
    if users > 1 {
        keep_distinct(&written)?;
        return keep_all_apart(&args.input, &written);
    }
    // A lone file may be sent onto itself, as it is replaced only by a copy whose hash matches.
    keep_all_apart(&args.input, written.get(1..).unwrap_or_default())
}

pub(super) fn run(args: &Args, shared: &Shared, mut console: Console) -> Result<Outcome> {
    let (config, options) = (
        shared.config_for(&args.flowgraph, shared.overrides(None), &args.input, Purpose::Loopback)?,
        shared.parallel_options(4)?,
    );
    let parameters = config.waveform.parameters();
    if let Some((feedback, snr_db)) = config.waveform.interface().feedback().zip(config.channel.snr_db) {
        feedback.check_mean_snr(snr_db)?;
    }
    let users = if args.input.is_empty() { parameters.users } else { args.input.len() };
    check_files(args, &config, users)?;
    let _claims = Claim::all(&args.plot)?;
    let server = args.watch.bind()?;
    // With nothing to send and nowhere to put it, a watched run goes on until it is stopped.
    let is_endless = server.is_some() && args.input.is_empty() && args.output.is_empty();
    let (sending, mut inputs) =
        (args.sending.sending(&config, 1)?, args.sending.open_inputs(&args.input, &config)?);
    let seeds = (inputs.len()..users).map(|user| options.seed().wrapping_add(user as u64));
    inputs.extend(
        seeds.map(|seed| if is_endless { Input::endless(seed) } else { built_in_payload(&parameters, seed) }),
    );
    let output = |user: usize| open_output(args.output.get(user).map(PathBuf::as_path), &mut console);
    let outputs = (0..users).map(output).collect::<Result<_>>()?;
    let progress = Progress::BytesSent(inputs.iter().map(Input::length).sum());
    let job = Job::loopback(&config, Options { sending, ..options }, inputs, outputs)?;
    if server.is_some() {
        job.monitor().pace.get_or_init(|| config.sample_rate * parameters.antennas as f64);
    }
    announce(server, &job, &config, true)?;
    let plot = args.plot.as_deref().map(|path| (path, job.probe()));
    let status = console.run(job, progress);
    let drawn = rx::draw(plot, &config, "loopback through the simulated channel");
    let status = status?;

    let sent = Sent::new(&config, &status, false);
    let mut lines = Lines::flowgraph(&config);
    lines.channel(&config);
    lines.sent(&sent);
    let report = Received::new(&config, &status, Some(sent));
    if is_endless {
        lines.frames(&report);
    } else {
        lines.received(&report);
    }
    console.report(&report, &lines.0, is_endless || status.is_complete())?;
    drawn?;
    Ok(Outcome::of(is_endless || status.is_complete()))
}
