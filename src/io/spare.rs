//! Saved sweeps and flowgraph files hold a user's work, so no output of another kind replaces one.

use std::path::Path;

use crate::io::read_text;
use crate::{Error, Result};

/// Neither kind is read if it is larger.
const MAX_BYTES: u64 = 16 << 20;

/// Refuses a `path` that holds either kind. `fix` ends the message.
pub(crate) fn spare_work(path: &Path, fix: &str) -> Result<()> {
    spare_sweep(path, fix)?;
    let has_settings = |text: String| {
        // A flowgraph that is being edited may not parse.
        let has_waveform = text.lines().any(|line| line.trim().to_lowercase().starts_with("[waveform"));
        has_waveform || text.parse::<toml::Table>().is_ok_and(|settings| !settings.is_empty())
    };
    if text(path).is_some_and(has_settings) { Err(refusal(path, "a flowgraph file", fix)) } else { Ok(()) }
}

/// The same for an output that may replace a flowgraph file.
pub(crate) fn spare_sweep(path: &Path, fix: &str) -> Result<()> {
    // The marks alone also find a sweep that is damaged, or of a later version.
    let is_sweep = |text: String| text.trim_start().starts_with('{') && text.contains("\"shards\"");
    if text(path).is_some_and(is_sweep) { Err(refusal(path, "a saved sweep", fix)) } else { Ok(()) }
}

fn text(path: &Path) -> Option<String> {
    path.metadata().ok().filter(|file| !super::is_stream(path) && file.len() <= MAX_BYTES)?;
    read_text(path, "file", MAX_BYTES).ok()
}

fn refusal(path: &Path, kind: &str, fix: &str) -> Error {
    Error::invalid(format!("{} is {kind}, which would be lost; {fix}", path.display()))
}
