//! Where received bytes go: a file that appears only when it is whole, or a stream.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::Claim;
use super::claim::follow_links;
use super::stream::{display_name, is_standard_output, open_stream};
use crate::frame::Store;
use crate::{Error, Result};

const BUFFER_BYTES: usize = 1 << 16;

/// The destination of a transfer.
pub struct Output {
    name: String,
    target: Target,
}

enum Target {
    Stream(BufWriter<Box<dyn Write + Send>>),
    File(Partial),
}

/// `FILE.partial`, which holds good bytes at their offsets until it can become `FILE`.
struct Partial {
    file: BufWriter<File>,
    path: PathBuf,
    destination: PathBuf,
    /// Where the next byte goes. None until the first write, which clears an earlier run's bytes.
    position: Option<u64>,
    is_new: bool,
    is_committed: bool,
    _claim: Claim,
}

impl Output {
    /// A file, or standard output for `-`. A pipe or a device is written as a stream.
    ///
    /// The bytes gather in `FILE.partial`, which takes the file's name once all have arrived and
    /// their hash matches. Until then a file of that name stays as it was.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let name = display_name(path);
        let fail = |error| Error::io(format!("cannot write {name}"), error);
        if is_standard_output(path) || path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Ok(Self {
                target: Target::Stream(BufWriter::new(open_stream(path).map_err(fail)?)),
                name,
            });
        }
        if path.file_name().is_none() || name.ends_with(std::path::is_separator) {
            return Err(fail(ErrorKind::IsADirectory.into()));
        }
        let (_claim, partial) = (Claim::new(path)?, Self::partial_path(path));
        let is_new = !partial.exists();
        let file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&partial)
            .map_err(fail)?;
        let file = BufWriter::with_capacity(BUFFER_BYTES, file);
        let destination = follow_links(path);
        let partial =
            Partial { file, path: partial, destination, position: None, is_new, is_committed: false, _claim };
        Ok(Self { name, target: Target::File(partial) })
    }

    /// A stream. It gets the good bytes in order, and nothing in place of those that are lost.
    pub fn from_writer(writer: impl Write + Send + 'static) -> Self {
        Self {
            name: "the output stream".to_owned(),
            target: Target::Stream(BufWriter::new(Box::new(writer))),
        }
    }

    pub(crate) fn partial_path(path: &Path) -> PathBuf {
        let mut partial = follow_links(path).into_os_string();
        partial.push(".partial");
        partial.into()
    }

    /// Passes on what a stream has buffered, since its reader may be waiting.
    pub(crate) fn flush_stream(&mut self) -> Result<()> {
        match &mut self.target {
            Target::Stream(writer) => writer.flush().map_err(|error| self.failure(error)),
            Target::File(_) => Ok(()),
        }
    }

    /// Ends the run, and returns the partial file if one is left. A run that `heard` nothing leaves none.
    pub(crate) fn close(&mut self, heard: bool) -> Result<Option<PathBuf>> {
        match &mut self.target {
            Target::Stream(writer) => writer.flush().map(|()| None),
            Target::File(partial) => partial.close(heard),
        }
        .map_err(|error| self.failure(error))
    }

    fn failure(&self, error: io::Error) -> Error {
        Error::io(format!("cannot write {}", self.name), error)
    }
}

impl Partial {
    fn seek(&mut self, offset: u64) -> io::Result<()> {
        if self.position.is_none() {
            self.file.get_ref().set_len(0)?;
        }
        if self.position != Some(offset) {
            self.file.seek(SeekFrom::Start(offset))?;
        }
        self.position = Some(offset);
        Ok(())
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.seek(offset)?;
        self.position = Some(offset + bytes.len() as u64);
        self.file.write_all(bytes)
    }

    fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.seek(offset)?;
        self.file.flush()?;
        self.position = Some(offset + bytes.len() as u64);
        self.file.get_ref().read_exact(bytes)
    }

    fn commit(&mut self) -> io::Result<()> {
        self.seek(0)?;
        self.file.flush()?;
        // A crash must not leave the final name on a file whose bytes never reached the disk.
        self.file.get_ref().sync_data()?;
        if let Ok(old) = self.destination.metadata() {
            self.file.get_ref().set_permissions(old.permissions())?;
        }
        fs::rename(&self.path, &self.destination)?;
        self.is_committed = true;
        Ok(())
    }

    fn close(&mut self, heard: bool) -> io::Result<Option<PathBuf>> {
        self.file.flush()?;
        let is_ours = self.position.is_some() || (self.is_new && heard);
        self.is_new &= !is_ours;
        Ok((is_ours && !self.is_committed).then(|| self.path.clone()))
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        if self.is_new && self.position.is_none() {
            // An empty file that stays behind does no harm.
            fs::remove_file(&self.path).ok();
        }
    }
}

impl Store for Output {
    fn is_file(&self) -> bool {
        matches!(self.target, Target::File(_))
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        match &mut self.target {
            Target::Stream(writer) => writer.write_all(bytes),
            Target::File(partial) => partial.write_at(offset, bytes),
        }
        .map_err(|error| self.failure(error))
    }

    fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        match &mut self.target {
            Target::Stream(_) => Err(ErrorKind::NotSeekable.into()),
            Target::File(partial) => partial.read_at(offset, bytes),
        }
        .map_err(|error| self.failure(error))
    }

    fn commit(&mut self) -> Result<()> {
        match &mut self.target {
            Target::Stream(writer) => writer.flush(),
            Target::File(partial) => partial.commit(),
        }
        .map_err(|error| self.failure(error))
    }
}
