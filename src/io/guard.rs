//! Notices a file that changes while it is read.

use std::fs::{File, Metadata};
use std::io;
use std::time::{SystemTime, UNIX_EPOCH};

/// The state of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub(crate) length: u64,
    pub(crate) modified: SystemTime,
    /// Of all its bytes, once they have been read. It shows a change that left the length and the time alone.
    crc: Option<u32>,
}

impl Stamp {
    fn of(file: &Metadata) -> Self {
        Self { length: file.len(), modified: file.modified().unwrap_or(UNIX_EPOCH), crc: None }
    }

    fn fits(&self, other: &Self) -> bool {
        (self.length, self.modified) == (other.length, other.modified)
    }
}

pub(super) struct Guard {
    file: File,
    stamp: Stamp,
    crc: crc32fast::Hasher,
}

impl Guard {
    /// `earlier` counts only if the file still looks like that.
    pub(super) fn new(file: &File, earlier: Option<Stamp>) -> io::Result<Self> {
        let now = Stamp::of(&file.metadata()?);
        let stamp = earlier.filter(|earlier| earlier.fits(&now)).unwrap_or(now);
        Ok(Self { file: file.try_clone()?, stamp, crc: crc32fast::Hasher::new() })
    }

    /// None unless it is a plain file.
    pub(super) fn of_standard_input() -> Option<Self> {
        let handle = same_file::Handle::stdin().ok()?;
        handle.as_file().metadata().ok().filter(Metadata::is_file)?;
        Self::new(handle.as_file(), None).ok()
    }

    pub(super) fn stamp(&self) -> Stamp {
        self.stamp
    }

    pub(super) fn is_unchanged(&self) -> bool {
        self.file.metadata().is_ok_and(|now| self.stamp.fits(&Stamp::of(&now)))
    }

    pub(super) fn rewind(&mut self) {
        self.crc.reset();
    }

    /// Whether the bytes that were just read are of the file as it first was. There are none at its end.
    pub(super) fn passes(&mut self, bytes: &[u8]) -> bool {
        self.crc.update(bytes);
        let crc = self.crc.clone().finalize();
        self.is_unchanged() && (!bytes.is_empty() || *self.stamp.crc.get_or_insert(crc) == crc)
    }
}
