//! `kaskad sweep`.

use std::path::PathBuf;

use kaskad_phy::settings::Override;

use super::Outcome;
use super::console::Console;
use super::flags::{Shared, assign, open_flowgraph};
use super::points::points;
use super::study::{self, Subject};
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(after_help = "\
The points are given by --snr or --ebn0, as FROM:STEP:TO, one value, or a list of those with commas. With --target-fer
and neither of those, a search chooses them. With --vary and neither, the point is the flowgraph's own SNR.

Examples:
  kaskad sweep ofdm --snr -1:0.25:1 --set channel.profile=awgn -o ofdm.json --plot ofdm.svg
  kaskad sweep ofdm --snr 8 --vary channel.doppler_hz=10,100,300:200:900 --plot doppler.pdf
  kaskad sweep ofdm --vary waveform.modulation=qpsk,qam16,qam64 --target-fer 0.1")]
pub(super) struct Args {
    /// A built-in name or the path of a flowgraph file.
    flowgraph: PathBuf,
    /// The points as Eb/N0 in dB, with every overhead charged to the payload.
    #[arg(long, value_name = "FROM:STEP:TO", allow_hyphen_values = true)]
    ebn0: Option<String>,
    #[command(flatten)]
    study: study::Args,
}

pub(super) fn run(args: &Args, shared: &Shared, console: Console) -> Result<Outcome> {
    let open = |varied: &[Override]| {
        open_flowgraph(&args.flowgraph, &[&shared.sets(), varied].concat(), args.ebn0.is_some())
    };
    let (study::Args { vary, target_fer, .. }, mut snr) = (&args.study, shared.snr.clone());
    let has_points = snr.is_some() || args.ebn0.is_some();
    if !has_points && target_fer.is_none() {
        let first =
            vary.iter().filter_map(|varied| assign("--vary", &varied.key, Some(varied.values.first()?)));
        snr = open(&Vec::from_iter(first))?
            .channel
            .snr_db
            .filter(|_| !vary.is_empty())
            .map(|db| db.to_string());
        snr.iter()
            .for_each(|db| tracing::info!("the SNR is the flowgraph's own, {db} dB; --snr gives others"));
    }
    let points = points(snr.as_deref(), args.ebn0.as_deref()).transpose()?;
    if points.is_none() && (has_points || target_fer.is_none()) {
        return Err(Error::invalid(
            "give the points with one of --snr and --ebn0, such as --ebn0 0:0.5:4, or let --target-fer choose them",
        ));
    }
    study::run(
        &args.study,
        Subject { varied: vary, points, target_fer: *target_fer, open: &open },
        shared,
        console,
    )
}
