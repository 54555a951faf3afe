//! `kaskad design adaptive`.

use clap::builder::RangedU64ValueParser as Whole;
use kaskad_sim::design::Bench;
use kaskad_sim::design::adaptive::search;
use serde_json::json;

use super::{Designed, parse_target};
use crate::cli::forms::columns;
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(after_help = "\
With no options it gives the table that is built in.

Examples:
  kaskad design adaptive -o modes.toml
  kaskad design adaptive --ber 1e-5 --blocks 10000")]
pub(super) struct Args {
    /// The bit error rate to design for.
    #[arg(long, value_name = "P", default_value = "1e-7", value_parser = parse_target, allow_negative_numbers = true)]
    ber: f64,
    /// The most blocks at each point of a component code's curve.
    #[arg(long, value_name = "N", default_value = "100000", value_parser = Whole::<u64>::new().range(1000..=100_000_000))]
    blocks: u64,
}

pub(super) fn design(args: &Args, bench: &Bench<'_>) -> Result<Designed> {
    if !bench.overrides.is_empty() || !(1e-9..=1e-3).contains(&args.ber) {
        return Err(Error::invalid(
            "the modes suit any channel and need a --ber from 1e-9 to 1e-3; leave out --set and --snr",
        ));
    }
    let found = search(args.ber, args.blocks, bench)?;
    let mut lines = vec![
        ["Bits a dimension", "Points", "SNR dB", "Gap dB", "Correction", "Rates"].map(str::to_owned).to_vec(),
    ];
    let (mut modes, mut entries) = (Vec::new(), String::new());
    for (mode, snr_db, missed_db) in &found.modes {
        let rates: Vec<f64> = mode.rates().iter().map(|&rate| f64::from(rate) / 100.0).collect();
        let (bits, gap_db) = (mode.bits() / 2.0, snr_db - 10.0 * (mode.bits().exp2() - 1.0).log10());
        let figures = [snr_db, &gap_db, missed_db].map(|db| format!("{db:.2}"));
        lines.push(
            [&[format!("{bits:.1}"), (1 << rates.len()).to_string()][..], &figures, &[format!("{rates:?}")]]
                .concat(),
        );
        modes.push(json!({ "bits_per_dimension": bits, "snr_db": snr_db, "gap_db": gap_db, "rates": rates }));
        entries += &format!("    {{ snr_db = {snr_db:.2}, rates = {rates:?} }},\n");
    }
    let codes: Vec<_> = found
        .lines
        .iter()
        .map(|line| json!({ "rate": line.rate, "snr_db": line.snr_db(found.block_errors) }))
        .collect();
    let text = format!(
        "{}\nThe gap is from Shannon's limit, at a BER of {:e}. The correction is what simulation added to the rule.",
        columns(&lines, 0),
        args.ber
    );
    let flowgraph = format!(
        "# Modes for a BER of {:e}, made by `kaskad design adaptive`. Only the transmitter needs them.\n\
         version = 1\n\n[waveform]\nkind = \"adaptive\"\nmodes = [\n{entries}]\n",
        args.ber
    );
    Ok(Designed {
        json: json!({ "target_ber": args.ber, "codes": codes, "modes": modes }),
        text,
        flowgraph: Ok(flowgraph),
    })
}
