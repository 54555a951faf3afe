//! A figure's file: its format by the extension, and writing it whole or not at all.

use std::path::Path;

use super::canvas::Canvas;
use super::{pdf, render};
use crate::io::{check_replaceable, spare_work, write_whole};
use crate::{Error, Result};

enum Format {
    Svg,
    Png,
    Pdf,
}

fn format(path: &Path) -> Result<Format> {
    match path.extension() {
        Some(extension) if extension.eq_ignore_ascii_case("svg") => Ok(Format::Svg),
        Some(extension) if extension.eq_ignore_ascii_case("png") => Ok(Format::Png),
        Some(extension) if extension.eq_ignore_ascii_case("pdf") => Ok(Format::Pdf),
        _ => Err(Error::invalid(format!(
            "cannot tell the format of the plot {}; end its name in .pdf, .svg or .png",
            path.display()
        ))),
    }
}

/// Refuses a path that a figure could not be written to. Leaves nothing behind.
pub(crate) fn check_path(path: &Path) -> Result<()> {
    format(path).and_then(|_| check_replaceable(path, "the plot "))?;
    spare_work(path, "give the plot another path")
}

pub(super) fn save(path: &Path, canvas: &Canvas) -> Result<()> {
    let bytes = match format(path)? {
        Format::Svg => render::svg(canvas),
        Format::Png => render::png(canvas),
        Format::Pdf => pdf::pdf(canvas),
    }
    .map_err(|error| Error::Failed(format!("cannot draw {}: {error}", path.display())))?;
    write_whole(path, "the plot ", &bytes, true)
}
