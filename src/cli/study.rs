//! Running a study, for `sweep` and `compare`: its flags, and saving and resuming it.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use kaskad_phy::settings::{Override, parse_number};
use kaskad_sim::sweep::{Axis, Limits, Plan, Shards, Study, Varied};

use super::Outcome;
use super::console::Console;
use super::curve::{Outputs, table};
use super::flags::Shared;
use super::points::{Parsed, parse_count, parse_target};
use crate::Result;
use crate::graph::Config;

/// A curve that loses more than this at its highest SNR gets the receiver's caution.
const CAUTION_FER: f64 = 0.1;
const SAVE_INTERVAL: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
#[group(id = "study")]
pub(super) struct Args {
    /// Run at each of these values of a flowgraph key: FROM:STEP:TO, or a list with commas. Repeat it for a grid.
    #[arg(long, value_name = "KEY=VALUES", value_parser = Varied::parse)]
    pub(super) vary: Vec<Varied>,
    /// Find the SNR that is needed for this frame error rate, with its 95% interval [default for compare: 0.1]
    #[arg(long, value_name = "FER", value_parser = parse_target)]
    pub(super) target_fer: Option<f64>,
    /// End a point at this many frame errors; 0 for never [default: 100, unless --max-frames is given]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    min_errors: Option<u64>,
    /// End a point at this many frames [default: 1000 for each error wanted, unless --max-seconds is given; in a search,
    /// those that have the errors at the target]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    max_frames: Option<u64>,
    /// End a point after this long. Its counts then depend on the machine.
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    max_seconds: Option<f64>,
    /// Run only shard I of N, for `kaskad merge`. I counts from 1, or from 0, which stands for N.
    #[arg(long, value_name = "I/N", value_parser = parse_shard)]
    shard: Option<Shards>,
    #[command(flatten)]
    outputs: Outputs,
}

fn parse_seconds(text: &str) -> Parsed<f64> {
    parse_number(text, "seconds").filter(|seconds| *seconds > 0.0).ok_or("use a number above zero")
}

fn parse_shard(text: &str) -> Parsed<Shards> {
    let numbers = text
        .split_once('/')
        .and_then(|(index, count)| Some((index.trim().parse().ok()?, count.trim().parse().ok()?)));
    (numbers.filter(|&(index, count)| (1..=Shards::MAX).contains(&count) && index <= count))
        .map(|(index, count)| Shards::one(if index == 0 { count } else { index }, count))
        .ok_or("write I/N, such as 3/8, with I at most N and N from 1 to 100000")
}

/// What to measure.
pub(super) struct Subject<'a> {
    pub(super) varied: &'a [Varied],
    /// With none, a search chooses them.
    pub(super) points: Option<(Axis, Vec<f64>)>,
    pub(super) target_fer: Option<f64>,
    /// Gives the flowgraph at one value of each key.
    pub(super) open: &'a dyn Fn(&[Override]) -> Result<Config>,
}

pub(super) fn run(
    args: &Args,
    subject: Subject<'_>,
    shared: &Shared,
    mut console: Console,
) -> Result<Outcome> {
    let (Subject { varied, points, target_fer, open }, options) = (subject, shared.simulator_options()?);
    let searched = target_fer.filter(|_| points.is_none());
    let limits = Limits::with_defaults(args.min_errors, args.max_frames, args.max_seconds, searched)?;
    let ((axis, points), shards) = (points.unwrap_or((Axis::Snr, Vec::new())), args.shard.clone());
    let plan = Plan {
        axis,
        points,
        target_fer,
        seed: options.seed,
        limits,
        shards: shards.unwrap_or(Shards::one(1, 1)),
    };
    let (mut read, mut cautions): (Vec<PathBuf>, _) = (Vec::new(), Vec::new());
    let mut study = Study::new(varied, &plan, options.simd, |settings| {
        let config = open(settings)?;
        read.extend(config.files.iter().filter(|file| !read.contains(file)).cloned().collect::<Vec<_>>());
        cautions.push((config.resolved.get("waveform").cloned(), config.waveform.interface().caution()));
        Ok(config.scenario())
    })?;
    let (others, _claims) = args.outputs.prepare(&study, &read, &mut console)?;
    let words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    let command = Vec::from_iter(["kaskad".to_owned()].into_iter().chain(words));
    study.cases.iter_mut().for_each(|case| case.curve.command.clone_from(&command));
    if let Some((earlier, path)) = args.outputs.earlier()? {
        let frames = study.resume(earlier, path)?;
        tracing::info!("resuming from the {frames} frames in {}", path.display());
    }
    args.outputs.name(&mut study);
    args.outputs.save(&study)?;

    let (live, mut saved) = (console.live_text(), Instant::now());
    let scenario = |settings: &[Override]| Ok(open(settings)?.scenario());
    let result = study.run(options.simd, options.threads, scenario, |study| {
        if !live.is_hidden() {
            live.set_message(table(study, true));
        }
        if saved.elapsed() >= SAVE_INTERVAL {
            args.outputs.save(study)?;
            saved = Instant::now();
        }
        Ok(!console.is_interrupted())
    });
    live.finish_and_clear();

    // A receiver that cannot work here loses frames even at the highest SNR.
    let mut notes: Vec<String> = Vec::new();
    for (waveform, caution) in cautions {
        let waveform = serde_json::to_value(waveform).unwrap_or_default();
        let mut curves =
            study.cases.iter().map(|case| &case.curve).filter(|curve| curve.settings["waveform"] == waveform);
        let is_losing =
            curves.any(|curve| curve.measured().last().is_some_and(|best| best.rates.fer > CAUTION_FER));
        notes.extend(caution.filter(|caution| is_losing && !notes.contains(caution)));
    }
    notes.extend(match &args.outputs.output {
        _ if study.is_finished() => None,
        Some(path) => {
            Some(format!("Stopped before the end. The same command resumes from {}.", path.display()))
        }
        None => Some("Stopped before the end. With -o FILE a sweep can be resumed.".to_owned()),
    });
    args.outputs.deliver(&study, &others, &notes, &console).and(result)?;
    Ok(Outcome::of(study.is_finished()))
}
