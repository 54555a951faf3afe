//! What a SOURCE or SINK on the command line names.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use super::raw::{RawSink, RawSource};
use super::{Format, Input, SampleSink, SampleSource, is_standard_output};
use crate::simd::Simd;
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub(crate) struct Endpoint {
    path: PathBuf,
    format: Format,
}

impl Endpoint {
    /// `format` outranks the extension. A pipe or a device file with neither carries cf32.
    pub(crate) fn new(path: &Path, format: Option<Format>) -> Result<Self> {
        let is_stream = path == Path::new("-") || path.metadata().is_ok_and(|metadata| !metadata.is_file());
        let format = format.or_else(|| Self::format_of(path)).or(is_stream.then_some(Format::Cf32)).ok_or_else(|| {
            Error::invalid(format!(
                "the name {} does not say how its samples are stored; add --format, or end the name, with {}",
                path.display(),
                Format::LIST
            ))
        })?;
        Ok(Self { path: path.to_owned(), format })
    }

    /// The format that a name's extension stands for.
    pub(crate) fn format_of(path: &Path) -> Option<Format> {
        Format::from_name(path.extension()?.to_str()?).ok()
    }

    pub(crate) fn source(&self, simd: Simd) -> Result<Box<dyn SampleSource>> {
        if self.path == Path::new("-") && std::io::stdin().is_terminal() {
            return Err(Error::invalid(
                "standard input is a terminal; pipe samples in, or name a file with --from",
            ));
        }
        Ok(Box::new(RawSource::new(Input::open(&self.path)?, self.format, simd)))
    }

    pub(crate) fn sink(&self, simd: Simd) -> Result<Box<dyn SampleSink>> {
        if is_standard_output(&self.path) && std::io::stdout().is_terminal() {
            return Err(Error::invalid(
                "samples would garble the terminal; pipe them on, or name a file with --to",
            ));
        }
        Ok(Box::new(RawSink::create(&self.path, self.format, simd)?))
    }
}
