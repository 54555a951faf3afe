//! Checks that no file of a run replaces another.

use std::path::{Path, PathBuf};

use crate::io::{Output, is_standard_output};
use crate::{Error, Result, plot};

/// Refuses to write over the very file that is being read.
pub(super) fn keep_apart(read: &Path, written: &Path) -> Result<()> {
    use same_file::Handle;
    // Only plain files: opening a named pipe to look at it would wait, or rob its reader.
    let open = |path: &Path| path.is_file().then(|| Handle::from_path(path).ok()).flatten();
    let reader = if read == Path::new("-") { Handle::stdin().ok() } else { open(read) };
    let writer = if is_standard_output(written) { Handle::stdout().ok() } else { open(written) };
    let is_file = |handle: &Handle| handle.as_file().metadata().is_ok_and(|metadata| metadata.is_file());
    if reader.filter(is_file).is_some_and(|reader| Some(reader) == writer) {
        return Err(Error::invalid(format!(
            "{} is both read and written, which would destroy it; write to another path",
            written.display()
        )));
    }
    Ok(())
}

/// Refuses to write over any file that is being read.
pub(super) fn keep_all_apart(read: &[PathBuf], written: &[PathBuf]) -> Result<()> {
    read.iter().try_for_each(|read| written.iter().try_for_each(|written| keep_apart(read, written)))
}

/// Whether two names lead to one place, which need not exist yet.
pub(super) fn is_same_place(a: &Path, b: &Path) -> bool {
    let place = |path: &Path| {
        let path = std::path::absolute(path).ok()?;
        let path = path.read_link().map_or(path.clone(), |target| path.with_file_name("").join(target));
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    if is_standard_output(a) || is_standard_output(b) {
        return is_standard_output(a) && is_standard_output(b);
    }
    place(a).is_some_and(|a| Some(a) == place(b)) || keep_apart(a, b).is_err()
}

/// The files that `-o` may write.
pub(super) fn output_files(output: Option<&Path>) -> Vec<PathBuf> {
    output.into_iter().flat_map(|path| [path.to_owned(), Output::partial_path(path)]).collect()
}

/// Refuses a plot that cannot be written, or that would replace another file of the run.
pub(super) fn check_plot(path: Option<&Path>, read: &[PathBuf], written: &[PathBuf]) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    plot::check_path(path)?;
    keep_all_apart(read, &[path.to_owned()])?;
    if written.iter().any(|file| is_same_place(path, file) || keep_apart(path, file).is_err()) {
        return Err(Error::invalid(format!(
            "--plot would replace {}, which this run also writes; give the plot another path",
            path.display()
        )));
    }
    Ok(())
}

/// Refuses outputs of which two lead to one place.
pub(super) fn keep_distinct(written: &[PathBuf]) -> Result<()> {
    let twice = written
        .iter()
        .enumerate()
        .find(|(at, path)| written[..*at].iter().any(|other| is_same_place(path, other)));
    twice.map_or(Ok(()), |(_, path)| {
        Err(Error::invalid(format!("{} is named twice; give each output its own file", path.display())))
    })
}
