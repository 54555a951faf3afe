//! `kaskad merge`.

use std::path::PathBuf;

use super::Outcome;
use super::console::Console;
use super::curve::Outputs;
use super::guards::keep_apart;
use super::points::parse_target;
use crate::graph::merge_sweeps;
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  kaskad merge part1.json part2.json -o whole.json --plot whole.svg")]
pub(super) struct Args {
    /// Files of `kaskad sweep --shard I/N -o FILE`. One whole sweep will do, to print or plot it again.
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Read from the saved points the SNR that is needed for this frame error rate.
    #[arg(long, value_name = "FER", value_parser = parse_target)]
    target_fer: Option<f64>,
    #[command(flatten)]
    outputs: Outputs,
}

pub(super) fn run(args: &Args, mut console: Console) -> Result<Outcome> {
    let (mut study, unfinished) = merge_sweeps(&args.files)?;
    study.target_fer = args.target_fer.or(study.target_fer);
    let (others, _claims) = args.outputs.prepare(&study, &args.files, &mut console)?;
    // An earlier merge of fewer shards may be replaced, but nothing that this one lacks.
    if let Some((earlier, path)) = args.outputs.earlier()? {
        args.files.iter().try_for_each(|file| keep_apart(file, path))?;
        if !earlier.is_part_of(&study) {
            return Err(Error::invalid(format!(
                "{} holds other results, which would be lost; name another file",
                path.display()
            )));
        }
    }
    args.outputs.name(&mut study);
    let (missing, count) = (study.shards().missing(), study.shards().count);
    let mut notes: Vec<String> = unfinished
        .iter()
        .map(|path| format!("{} is unfinished: run its shard again.", path.display()))
        .collect();
    if !missing.is_empty() {
        let name = |&index: &u64| {
            format!(
                "{index}/{count}{}",
                if index == count { format!(" (or 0/{count})") } else { String::new() }
            )
        };
        notes.push(format!("Missing shards: {}.", missing.iter().map(name).collect::<Vec<_>>().join(", ")));
    }
    args.outputs.deliver(&study, &others, &notes, &console)?;
    Ok(Outcome::of(notes.is_empty()))
}
