//! A figure's file: its format by the extension, and writing it whole or not at all.

use std::io::{self, Write};
use std::path::Path;

use super::canvas::Canvas;
use super::render;
use crate::{Error, Result};

enum Format {
    Svg,
    Png,
}

fn format(path: &Path) -> Result<Format> {
    match path.extension() {
        Some(extension) if extension.eq_ignore_ascii_case("svg") => Ok(Format::Svg),
        Some(extension) if extension.eq_ignore_ascii_case("png") => Ok(Format::Png),
        _ => Err(Error::invalid(format!(
            "cannot tell the format of the plot {}; end its name in .svg or .png",
            path.display()
        ))),
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    // The system's answer alone, without the name of a temporary file.
    let error = if error.get_ref().is_some() { error.kind().into() } else { error };
    Error::io(format!("cannot write the plot {}", path.display()), error)
}

/// Refuses a path that a figure could not be written to. Leaves nothing behind.
pub(crate) fn check_path(path: &Path) -> Result<()> {
    format(path)?;
    let refusal = match path.metadata() {
        _ if path.to_string_lossy().ends_with(std::path::is_separator) => io::ErrorKind::IsADirectory.into(),
        Ok(old) if old.is_dir() => io::ErrorKind::IsADirectory.into(),
        Ok(old) if old.permissions().readonly() => io::ErrorKind::PermissionDenied.into(),
        Ok(old) if !old.is_file() => {
            return Err(Error::invalid(format!(
                "{} is not a plain file; give the plot another path",
                path.display()
            )));
        }
        Err(error) if error.kind() != io::ErrorKind::NotFound => error,
        _ => return tempfile::tempfile_in(folder(path)).map(drop).map_err(|error| unwritable(path, error)),
    };
    Err(unwritable(path, refusal))
}

pub(super) fn save(path: &Path, canvas: &Canvas) -> Result<()> {
    let bytes = match format(path)? {
        Format::Svg => render::svg(canvas),
        Format::Png => render::png(canvas),
    }
    .map_err(|error| Error::Failed(format!("cannot draw {}: {error}", path.display())))?;
    let write = || -> io::Result<()> {
        let create = |name: &Path| std::fs::File::create_new(name);
        let mut file = tempfile::Builder::new().prefix(".plot").make_in(folder(path), create)?;
        file.as_file_mut().write_all(&bytes)?;
        file.persist(path)?;
        Ok(())
    };
    write().map_err(|error| unwritable(path, error))
}
