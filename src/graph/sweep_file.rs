//! A sweep as a file.

use std::path::{Path, PathBuf};

use kaskad_sim::sweep::{Curve, merge};

use crate::Result;
use crate::io::{read_text, write_whole};

const MAX_FILE_BYTES: u64 = 16 << 20;

pub(crate) fn read_sweep(path: &Path) -> Result<Curve> {
    Curve::from_json(&read_text(path, "sweep file", MAX_FILE_BYTES)?, path)
}

/// The file is always whole: it is the old one until the new one is on the disk.
pub(crate) fn save_sweep(path: &Path, curve: &Curve) -> Result<()> {
    write_whole(path, "", &serde_json::to_vec_pretty(curve).expect("a curve is plain data"), true)
}

/// The sum of the files' sweeps, and the files whose shards had not finished.
pub(crate) fn merge_sweeps(files: &[PathBuf]) -> Result<(Curve, Vec<PathBuf>)> {
    merge(files.iter().map(|path| Ok((path, read_sweep(path)?))).collect::<Result<_>>()?)
}
