//! The two files of an unfinished transfer: its bytes at their offsets, and their journal.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};

use kaskad_phy::transfer::{Hash, Repair, Store};
use sha2::{Digest, Sha256};

use super::gathering::{Gathering, read_at};
use super::journal::{Journal, MAX_EXTENT_BYTES, Record};
use crate::io::claim::is_at;

/// The most that a write takes on the disk beyond its own bytes.
const WRITE_OVERHEAD: u64 = 8192;

/// A killed run has lost none of the writes that were [flushed](Self::flush).
pub(super) struct Disk {
    path: PathBuf,
    /// Opened on demand, as there may be more transfers than a process can have files.
    files: Option<(Gathering, Journal)>,
    /// At least the room that both take.
    pub(super) taken_bytes: u64,
}

impl Disk {
    /// The journal comes first, so a partial file without one is never ours.
    pub(super) fn create(path: PathBuf, transfer: u32) -> io::Result<Self> {
        let journal = Journal::create(&Journal::path_beside(&path), transfer)?;
        let data = File::options().read(true).write(true).create_new(true).open(&path)?;
        Ok(Self { path, files: Some((Gathering::new(data), journal)), taken_bytes: 2 * WRITE_OVERHEAD })
    }

    pub(super) fn found(path: PathBuf) -> Self {
        let mut disk = Self { path, files: None, taken_bytes: 0 };
        disk.measure();
        disk
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn files(&mut self) -> io::Result<&mut (Gathering, Journal)> {
        let files = match self.files.take() {
            Some(files) => files,
            None => (
                Gathering::new(File::options().read(true).write(true).open(&self.path)?),
                Journal::open(&Journal::path_beside(&self.path))?,
            ),
        };
        Ok(self.files.insert(files))
    }

    /// Whether its files still have their names.
    pub(super) fn is_there(&self) -> bool {
        let is_open_there = self.files.as_ref().map(|(data, _)| is_at(data.handle(), &self.path));
        is_open_there.unwrap_or_else(|| self.path.exists() && Journal::path_beside(&self.path).exists())
    }

    /// The bytes go before the records that vouch for them.
    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.files
            .iter_mut()
            .try_for_each(|(data, journal)| data.flushed().and_then(|_| journal.file.flushed()).map(drop))
    }

    /// Files that cannot be written stay open, so that the next flush tells why.
    pub(super) fn close(&mut self) {
        if self.flush().is_ok() {
            self.files = None;
        }
    }

    pub(super) fn measure(&mut self) {
        if self.flush().is_err() {
            return;
        }
        let paths = [self.path.clone(), Journal::path_beside(&self.path)];
        self.taken_bytes = paths.iter().filter_map(|path| path.metadata().ok()).map(|file| room(&file)).sum();
    }

    pub(super) fn note(&mut self, record: &Record<'_>) -> io::Result<u64> {
        self.taken_bytes += WRITE_OVERHEAD;
        self.files()?.1.append(record)
    }

    /// Puts zeros back in place of bytes that belong to another transfer.
    pub(super) fn erase(&mut self, range: Range<u64>) -> io::Result<()> {
        self.note(&Record::Void(range.clone()))?;
        self.flush()?;
        extents(range).try_for_each(|(offset, length)| self.files()?.0.write_at(offset, &vec![0; length]))
    }

    /// Cuts the file to `length` and has it stored, so that no crash can leave a final name on lost bytes.
    /// Returns the hash of what it then holds.
    pub(super) fn settle(&mut self, length: u64) -> io::Result<Hash> {
        if !self.is_there() {
            return Err(ErrorKind::NotFound.into());
        }
        self.flush()?;
        let data = self.files()?.0.flushed()?;
        data.set_len(length)?;
        data.sync_data()?;
        hash_of(data, length)
    }

    /// Gives the file its final name by `rename`, and removes the journal.
    pub(super) fn publish(&mut self, rename: impl FnOnce(&File, &Path) -> io::Result<()>) -> io::Result<()> {
        let (path, data) = (self.path.clone(), self.files()?.0.flushed()?);
        if !is_at(data, &path) {
            return Err(io::Error::other(format!("another program removed or replaced {}", path.display())));
        }
        rename(data, &path)?;
        // A journal without its file is cleared away by the next run.
        fs::remove_file(Journal::path_beside(&path)).ok();
        Ok(())
    }

    /// At every moment the file has a journal beside it.
    pub(super) fn move_to(&mut self, path: PathBuf) -> io::Result<()> {
        let (old, new) = (Journal::path_beside(&self.path), Journal::path_beside(&path));
        fs::hard_link(&old, &new)?;
        let moved = rename_new(&self.path, &path);
        self.path = if moved.is_ok() { path } else { self.path.clone() };
        fs::remove_file(if moved.is_ok() { old } else { new })
    }

    pub(super) fn remove(self) -> io::Result<()> {
        let paths = [self.path.clone(), Journal::path_beside(&self.path)];
        paths.iter().try_for_each(|path| match fs::remove_file(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            result => result,
        })
    }
}

impl Store for Disk {
    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.files()?.0.write_at(offset, bytes)?;
        self.taken_bytes += bytes.len() as u64;
        for (offset, extent) in (offset..).step_by(MAX_EXTENT_BYTES).zip(bytes.chunks(MAX_EXTENT_BYTES)) {
            self.note(&Record::Extent { offset, length: extent.len() as u32, crc: crc32fast::hash(extent) })?;
        }
        Ok(())
    }

    /// Bytes that another program has cut off are as wrong as any that it changed, and are found out in the same way.
    fn read(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let read = read_at(self.files()?.0.flushed()?, offset, bytes);
        read.or_else(|error| if error.kind() == ErrorKind::UnexpectedEof { Ok(()) } else { Err(error) })
    }

    fn write_symbol(&mut self, repair: &Repair<'_>) -> io::Result<u64> {
        self.taken_bytes += repair.symbol.len() as u64;
        Ok(self.note(&Record::Symbol(*repair))? - repair.symbol.len() as u64)
    }

    fn read_symbol(&mut self, place: u64, symbol: &mut [u8]) -> io::Result<()> {
        read_at(self.files()?.1.file.flushed()?, place, symbol)
    }
}

/// `range` in pieces that fit a small buffer, each as its offset and length.
pub(super) fn extents(range: Range<u64>) -> impl Iterator<Item = (u64, usize)> {
    let end = range.end;
    range
        .step_by(MAX_EXTENT_BYTES)
        .map(move |offset| (offset, (end - offset).min(MAX_EXTENT_BYTES as u64) as usize))
}

pub(super) fn hash_of(file: &File, length: u64) -> io::Result<Hash> {
    let (mut hasher, mut buffer) = (Sha256::new(), vec![0; MAX_EXTENT_BYTES]);
    for (offset, length) in extents(0..length) {
        read_at(file, offset, &mut buffer[..length])?;
        hasher.update(&buffer[..length]);
    }
    Ok(hasher.finalize().into())
}

/// Renames a file, unless something has the new name.
pub(super) fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    let mut from = tempfile::TempPath::try_from_path(from)?;
    from.disable_cleanup(true);
    from.persist_noclobber(to).map_err(|failure| failure.error)
}

/// Has a rename within `folder` outlast a power cut, where the system can do that.
pub(super) fn sync_folder(folder: &Path) {
    File::open(folder).and_then(|folder| folder.sync_all()).ok();
}

/// A gap takes no room, on the file systems that allow it.
fn room(file: &Metadata) -> u64 {
    #[cfg(unix)]
    return 512 * std::os::unix::fs::MetadataExt::blocks(file);
    #[cfg(not(unix))]
    file.len()
}
