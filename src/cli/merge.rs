//! `kaskad merge`.

use std::path::PathBuf;

use super::Outcome;
use super::console::Console;
use super::curve::Outputs;
use super::guards::keep_apart;

use crate::graph::{merge_sweeps, read_sweep};
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  kaskad merge part1.json part2.json -o whole.json --plot whole.svg")]
pub(super) struct Args {
    /// Files of `kaskad sweep --shard I/N -o FILE`. One whole sweep will do, to print or plot it again.
    #[arg(required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    outputs: Outputs,
}

pub(super) fn run(args: &Args, mut console: Console) -> Result<Outcome> {
    let (mut curve, unfinished) = merge_sweeps(&args.files)?;
    let (others, _claims) = args.outputs.prepare(&args.files, &mut console)?;
    // An earlier merge of fewer shards may be replaced, but nothing that this one lacks.
    if let Some(path) =
        args.outputs.output.as_deref().filter(|path| path.metadata().is_ok_and(|file| file.len() > 0))
    {
        args.files.iter().try_for_each(|file| keep_apart(file, path))?;
        if !read_sweep(path)?.is_part_of(&curve) {
            return Err(Error::invalid(format!(
                "{} holds other results, which would be lost; name another file",
                path.display()
            )));
        }
    }
    args.outputs.name(&mut curve);
    let (missing, count) = (curve.shards.missing(), curve.shards.count);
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
    args.outputs.deliver(&curve, &others, &notes, &console)?;
    Ok(Outcome::of(notes.is_empty()))
}
