//! The designed flowgraph's file: written whole or not at all, and over another only when asked.

use std::path::PathBuf;

use crate::cli::console::Console;
use crate::io::{Claim, check_replaceable, is_standard_output, spare_sweep, write_all, write_whole};
use crate::{Error, Result};

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Output {
    /// Write the design as a flowgraph file, or with - to standard output.
    #[arg(short, long, global = true, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace FILE if it exists.
    #[arg(long, global = true)]
    force: bool,
}

impl Output {
    /// Finds what would fail at the end of the search, and claims the file.
    pub(super) fn prepare(&self, console: &mut Console) -> Result<Option<Claim>> {
        let Some(path) = &self.output else { return Ok(None) };
        console.sends_data_to(path)?;
        spare_sweep(path, "give -o another path")?;
        if is_standard_output(path) {
            return Ok(None);
        } else if !self.force
            && path.symlink_metadata().is_ok()
            && path.metadata().ok().is_none_or(|old| old.is_file())
        {
            return Err(Error::invalid(format!(
                "{} exists; name another file, or add --force to replace it",
                path.display()
            )));
        }
        check_replaceable(path, "")?;
        Claim::new(path).map(Some)
    }

    pub(super) fn write(&self, flowgraph: Result<String>) -> Result<()> {
        let Some(path) = &self.output else { return Ok(()) };
        let text = flowgraph?;
        if is_standard_output(path) {
            write_all(path, text.as_bytes())
        } else {
            write_whole(path, "", text.as_bytes(), self.force)
        }
    }
}
