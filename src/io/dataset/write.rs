//! Writes the samples of a recording or a raw file.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::unwritable;
use crate::Result;
use crate::io::{Draft, Format};

/// Appends samples to a file, after a header that is filled in once their number is known.
pub(in crate::io) struct DatasetWriter {
    pub(in crate::io) file: File,
    pub(in crate::io) path: PathBuf,
    /// Bytes of samples written in full.
    pub(in crate::io) length: u64,
    pub(in crate::io) draft: Option<Draft>,
    has_samples: Arc<AtomicBool>,
    has_failed: bool,
    start: u64,
    format: Format,
    simd: Simd,
    bytes: Vec<u8>,
}

impl DatasetWriter {
    /// The samples go to the first file of `draft`.
    pub(in crate::io) fn new(draft: Draft, header: &[u8], format: Format, simd: Simd) -> Result<Self> {
        let (path, has_samples) = (draft.path(0).to_owned(), draft.has_samples.clone());
        let file = File::options().write(true).truncate(true).open(&path);
        let file = file.and_then(|mut file| file.write_all(header).map(|()| file));
        Ok(Self {
            file: file.map_err(|error| unwritable(&path, error))?,
            path,
            length: 0,
            draft: Some(draft),
            has_samples,
            has_failed: false,
            start: header.len() as u64,
            format,
            simd,
            bytes: Vec::new(),
        })
    }

    /// Returns the bytes that were written.
    pub(in crate::io) fn write<'a>(&'a mut self, samples: &'a [Complex32]) -> Result<&'a [u8]> {
        let bytes = self.format.bytes_of(self.simd, samples, &mut self.bytes);
        let written = self.file.write_all(bytes);
        self.has_failed |= written.is_err();
        written.map_err(|error| unwritable(&self.path, error))?;
        self.length += bytes.len() as u64;
        self.has_samples.store(self.length > 0, Relaxed);
        Ok(bytes)
    }

    /// Call it once the recording is finished. It commits the draft, unless that was taken or a write failed.
    pub(in crate::io) fn commit(&mut self) -> Result<()> {
        self.draft.take().filter(|_| !self.has_failed).map_or(Ok(()), Draft::commit)
    }

    /// Drops what a failed write left, and moves to the end of the samples.
    pub(in crate::io) fn trim(&mut self) -> io::Result<()> {
        self.file.set_len(self.start + self.length)?;
        self.file.seek(SeekFrom::End(0)).map(drop)
    }

    /// `header` is as long as the one that began the file.
    pub(in crate::io) fn replace_header(&mut self, header: &[u8]) -> io::Result<()> {
        self.file.rewind()?;
        self.file.write_all(header)
    }
}
