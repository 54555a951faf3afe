//! Standard output, pipes and devices as places to write.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use super::claim::follow_links;
use crate::{Error, Result};

pub(crate) fn is_standard_output(path: &Path) -> bool {
    ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name))
}

/// Whether `path` can only be written through, and not replaced. That includes an open file that has lost its name.
pub(crate) fn is_stream(path: &Path) -> bool {
    is_standard_output(path)
        || path.metadata().is_ok_and(|found| !found.is_file() || !follow_links(path).exists())
}

pub(super) fn display_name(path: &Path) -> String {
    if is_standard_output(path) { "standard output".to_owned() } else { path.display().to_string() }
}

/// Opens a path, or standard output, for writes that go straight through.
pub(super) fn open_stream(path: &Path) -> io::Result<Box<dyn Write + Send>> {
    if !is_standard_output(path) {
        return Ok(Box::new(File::create(path)?));
    }
    // The standard handle searches everything written for line ends.
    #[cfg(unix)]
    return Ok(Box::new(File::from(std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()?)));
    #[cfg(not(unix))]
    Ok(Box::new(io::stdout()))
}

/// Writes to a pipe or a device, or to standard output for `-`.
pub(crate) fn write_all(path: &Path, bytes: &[u8]) -> Result<()> {
    let written = open_stream(path).and_then(|mut stream| stream.write_all(bytes));
    written.map_err(|error| Error::io(format!("cannot write {}", display_name(path)), error))
}
