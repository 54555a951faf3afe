//! Writes samples with no header, to a file or a pipe.

use std::io::Write;
use std::path::Path;

use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::dataset::{DatasetWriter, unwritable};
use super::stream::{display_name, is_stream, open_stream};
use super::{Draft, Format, SampleSink};
use crate::{Error, Result};

/// Raw samples do not say how many channels they hold, so messages say what is expected.
pub(crate) const TWO_INTERLEAVED: &str =
    "two antennas are needed, interleaved sample by sample in a raw file or pipe";

impl Format {
    /// The samples as they are stored. They pass through `scratch` only if they need converting.
    pub(super) fn bytes_of<'a>(
        self,
        simd: Simd,
        samples: &'a [Complex32],
        scratch: &'a mut Vec<u8>,
    ) -> &'a [u8] {
        if self.is_native() {
            return bytemuck::cast_slice(samples);
        }
        self.encode(simd, samples, scratch);
        scratch
    }
}

pub(super) fn sink(path: &Path, format: Format, simd: Simd) -> Result<Box<dyn SampleSink>> {
    if !is_stream(path) {
        return Ok(Box::new(FileSink(DatasetWriter::new(
            Draft::new(&[path.to_owned()])?,
            &[],
            format,
            simd,
        )?)));
    }
    let name = display_name(path);
    let writer = open_stream(path).map_err(|error| Error::io(format!("cannot write {name}"), error))?;
    Ok(Box::new(StreamSink { name, writer, format, simd, bytes: Vec::new() }))
}

struct FileSink(DatasetWriter);

impl SampleSink for FileSink {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        self.0.write(samples).map(drop)
    }

    fn finish(&mut self, _: bool) -> Result<()> {
        self.0.trim().map_err(|error| unwritable(&self.0.path, error))?;
        self.0.commit()
    }

    fn take_draft(&mut self) -> Option<Draft> {
        self.0.draft.take()
    }
}

struct StreamSink {
    name: String,
    writer: Box<dyn Write + Send>,
    format: Format,
    simd: Simd,
    bytes: Vec<u8>,
}

impl SampleSink for StreamSink {
    fn write(&mut self, samples: &[Complex32]) -> Result<()> {
        let bytes = self.format.bytes_of(self.simd, samples, &mut self.bytes);
        let written = self.writer.write_all(bytes).and_then(|()| self.writer.flush());
        written.map_err(|error| Error::io(format!("cannot write {}", self.name), error))
    }

    fn finish(&mut self, _: bool) -> Result<()> {
        Ok(())
    }
}
