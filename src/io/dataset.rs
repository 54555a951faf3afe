//! The samples of a recording: runs of bytes within a file, with one or more channels interleaved.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::datatype::Datatype;
use super::{Draft, Flow, Format, Notifier, SampleSource};
use crate::{Error, Result};

/// The most that one read takes, unless one sample of every channel is more.
const READ_BYTES: usize = 1 << 20;

#[derive(Clone, Debug)]
pub(super) struct Dataset {
    pub(super) path: PathBuf,
    /// In order, and within the file.
    pub(super) spans: Vec<Range<u64>>,
    pub(super) datatype: Datatype,
    /// At least one.
    pub(super) channels: usize,
}

pub(super) struct DatasetSource {
    dataset: Dataset,
    file: File,
    /// The channel of each antenna.
    picked: Vec<usize>,
    /// The span being read, and what is left of it.
    span: usize,
    left: Range<u64>,
    bytes: Vec<u8>,
    all: Vec<Complex32>,
    simd: Simd,
    notifier: Notifier,
}

impl Dataset {
    fn stride(&self) -> u64 {
        (self.channels * self.datatype.sample_bytes()) as u64
    }

    pub(super) fn source(&self, picked: Vec<usize>, simd: Simd) -> Result<DatasetSource> {
        let file = File::open(&self.path).map_err(|error| unreadable(&self.path, error))?;
        let spare: u64 = self.spans.iter().map(|span| (span.end - span.start) % self.stride()).sum();
        if spare > 0 {
            tracing::warn!(
                "{} ends in the middle of a sample: its last {spare} bytes are left out",
                self.path.display()
            );
        }
        let (bytes, all, notifier) = (Vec::new(), Vec::new(), Notifier::default());
        Ok(DatasetSource {
            dataset: self.clone(),
            file,
            picked,
            span: 0,
            left: 0..0,
            bytes,
            all,
            simd,
            notifier,
        })
    }
}

impl SampleSource for DatasetSource {
    fn read(&mut self, samples: &mut [Complex32]) -> Result<Flow> {
        let (dataset, stride) = (&self.dataset, self.dataset.stride());
        let fail = |error| unreadable(&dataset.path, error);
        while self.left.end - self.left.start < stride {
            let Some(span) = dataset.spans.get(self.span) else { return Ok(Flow::End) };
            (self.span, self.left) = (self.span + 1, span.clone());
            self.file.seek(SeekFrom::Start(span.start)).map_err(fail)?;
        }
        let room = (samples.len() / self.picked.len()).min(READ_BYTES.div_ceil(stride as usize));
        let instants = ((self.left.end - self.left.start) / stride).min(room as u64) as usize;
        self.bytes.resize(instants * stride as usize, 0);
        self.file.read_exact(&mut self.bytes).map_err(fail)?;
        self.left.start += self.bytes.len() as u64;

        let samples = &mut samples[..instants * self.picked.len()];
        if self.picked.iter().copied().eq(0..dataset.channels) {
            dataset.datatype.decode(self.simd, &mut self.bytes, samples);
        } else {
            self.all.resize(instants * dataset.channels, Complex32::ZERO);
            dataset.datatype.decode(self.simd, &mut self.bytes, &mut self.all);
            for (antennas, channels) in
                samples.chunks_mut(self.picked.len()).zip(self.all.chunks(dataset.channels))
            {
                antennas
                    .iter_mut()
                    .zip(&self.picked)
                    .for_each(|(sample, &channel)| *sample = channels[channel]);
            }
        }
        Ok(Flow::Got(samples.len()))
    }

    fn notifier(&self) -> &Notifier {
        &self.notifier
    }

    fn length(&self) -> Option<u64> {
        let instants = |span: &Range<u64>| (span.end - span.start) / self.dataset.stride();
        Some(self.dataset.spans.iter().map(instants).sum::<u64>() * self.picked.len() as u64)
    }
}

/// Appends samples to a file, after a header that is filled in once their number is known.
pub(super) struct DatasetWriter {
    pub(super) file: File,
    pub(super) path: PathBuf,
    /// Bytes of samples written in full.
    pub(super) length: u64,
    pub(super) draft: Option<Draft>,
    has_samples: Arc<AtomicBool>,
    has_failed: bool,
    start: u64,
    format: Format,
    simd: Simd,
    bytes: Vec<u8>,
}

impl DatasetWriter {
    /// The samples go to the first file of `draft`.
    pub(super) fn new(draft: Draft, header: &[u8], format: Format, simd: Simd) -> Result<Self> {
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
    pub(super) fn write<'a>(&'a mut self, samples: &'a [Complex32]) -> Result<&'a [u8]> {
        let bytes = self.format.bytes_of(self.simd, samples, &mut self.bytes);
        let written = self.file.write_all(bytes);
        self.has_failed |= written.is_err();
        written.map_err(|error| unwritable(&self.path, error))?;
        self.length += bytes.len() as u64;
        self.has_samples.store(self.length > 0, Relaxed);
        Ok(bytes)
    }

    /// Call it once the recording is finished. It commits the draft, unless that was taken or a write failed.
    pub(super) fn commit(&mut self) -> Result<()> {
        self.draft.take().filter(|_| !self.has_failed).map_or(Ok(()), Draft::commit)
    }

    /// Drops what a failed write left, and moves to the end of the samples.
    pub(super) fn trim(&mut self) -> io::Result<()> {
        self.file.set_len(self.start + self.length)?;
        self.file.seek(SeekFrom::End(0)).map(drop)
    }

    /// `header` is as long as the one that began the file.
    pub(super) fn replace_header(&mut self, header: &[u8]) -> io::Result<()> {
        self.file.rewind()?;
        self.file.write_all(header)
    }
}

/// Refuses a folder, pipe or device, where opening could wait for ever and seeking cannot work.
pub(super) fn require_file(path: &Path) -> Result<()> {
    if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(Error::invalid(format!(
            "{} is not a plain file, which a SigMF or WAV recording must be; name a file, or pipe raw samples",
            path.display()
        )));
    }
    Ok(())
}

/// Opens a plain file, and gives its length.
pub(super) fn open_file(path: &Path) -> Result<(File, u64)> {
    require_file(path)?;
    File::open(path)
        .and_then(|file| file.metadata().map(|metadata| (file, metadata.len())))
        .map_err(|error| unreadable(path, error))
}

pub(super) fn unreadable(path: &Path, error: io::Error) -> Error {
    Error::io(format!("cannot read {}", path.display()), error)
}

pub(super) fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::io(format!("cannot write {}", path.display()), error)
}
