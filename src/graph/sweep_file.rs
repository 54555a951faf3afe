//! A sweep as a file.

use std::path::{Path, PathBuf};

use kaskad_sim::sweep::Study;

use crate::Result;
use crate::io::{read_text, write_whole};

const MAX_FILE_BYTES: u64 = 16 << 20;

pub(crate) fn read_sweep(path: &Path) -> Result<Study> {
    Study::from_json(&read_text(path, "sweep file", MAX_FILE_BYTES)?, path)
}

/// The file is always whole: it is the old one until the new one is on the disk.
pub(crate) fn save_sweep(path: &Path, study: &Study) -> Result<()> {
    let indented = serde_json::to_vec_pretty(study).ok().filter(|text| text.len() as u64 <= MAX_FILE_BYTES);
    let text = indented.unwrap_or_else(|| serde_json::to_vec(study).expect("a study is plain data"));
    write_whole(path, "", &text, true)
}

/// The sum of the files' sweeps, and the files whose shards had not finished.
pub(crate) fn merge_sweeps(files: &[PathBuf]) -> Result<(Study, Vec<PathBuf>)> {
    Study::merge(files.iter().map(|path| Ok((path, read_sweep(path)?))).collect::<Result<_>>()?)
}
