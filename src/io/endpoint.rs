//! What a SOURCE or SINK on the command line names.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use super::raw::{RawSink, RawSource};
use super::{Format, Input, Radio, SampleSink, SampleSource, Signal, is_standard_output, soapy};
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub(crate) enum Endpoint {
    /// SoapySDR's device arguments.
    Device(String),
    Raw {
        path: PathBuf,
        format: Format,
    },
}

impl Endpoint {
    /// `format` outranks the extension. A pipe or a device file with neither carries cf32.
    pub(crate) fn new(path: &Path, format: Option<Format>) -> Result<Self> {
        if let Some((_, arguments)) = path
            .to_str()
            .and_then(|text| text.split_once(':'))
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("soapy"))
        {
            return Ok(Self::Device(arguments.to_owned()));
        }
        let is_stream = path == Path::new("-") || path.metadata().is_ok_and(|metadata| !metadata.is_file());
        let format = format.or_else(|| Self::format_of(path)).or(is_stream.then_some(Format::Cf32)).ok_or_else(|| {
            Error::invalid(format!(
                "the name {} does not say how its samples are stored; add --format, or end the name, with {}",
                path.display(),
                Format::LIST
            ))
        })?;
        Ok(Self::Raw { path: path.to_owned(), format })
    }

    /// The format that a name's extension stands for.
    pub(crate) fn format_of(path: &Path) -> Option<Format> {
        Format::from_name(path.extension()?.to_str()?).ok()
    }

    /// Opening may change `radio` to what the device or recording really has.
    pub(crate) fn source(&self, radio: &mut Radio, signal: &Signal) -> Result<Box<dyn SampleSource>> {
        match self {
            Self::Device(arguments) => soapy::source(arguments, radio, signal),
            Self::Raw { path, .. } if path == Path::new("-") && std::io::stdin().is_terminal() => Err(
                Error::invalid("standard input is a terminal; pipe samples in, or name a file with --from"),
            ),
            Self::Raw { path, format } => {
                Ok(Box::new(RawSource::new(Input::open(path)?, *format, signal.simd)))
            }
        }
    }

    pub(crate) fn sink(&self, radio: &mut Radio, signal: &Signal) -> Result<Box<dyn SampleSink>> {
        match self {
            Self::Device(arguments) => soapy::sink(arguments, radio, signal),
            Self::Raw { path, .. } if is_standard_output(path) && std::io::stdout().is_terminal() => Err(
                Error::invalid("samples would garble the terminal; pipe them on, or name a file with --to"),
            ),
            Self::Raw { path, format } => Ok(Box::new(RawSink::create(path, *format, signal.simd)?)),
        }
    }
}
