//! A file that gathers the writes which follow each other, since a system call costs more than a short frame's bytes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

/// So many bytes wait at most, besides those of the last write.
const MAX_WAITING_BYTES: usize = 1 << 16;

pub(super) struct Gathering {
    file: File,
    /// The bytes that the system has yet to be given, and their place in the file.
    waiting: Vec<u8>,
    offset: u64,
}

impl Gathering {
    pub(super) fn new(file: File) -> Self {
        Self { file, waiting: Vec::new(), offset: 0 }
    }

    /// The file, with all that has been written to it.
    pub(super) fn flushed(&mut self) -> io::Result<&File> {
        if !self.waiting.is_empty() {
            self.file.seek(SeekFrom::Start(self.offset))?;
            self.file.write_all(&self.waiting)?;
            self.waiting.clear();
        }
        Ok(&self.file)
    }

    /// The file, for what does not depend on its bytes.
    pub(super) fn handle(&self) -> &File {
        &self.file
    }

    pub(super) fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        if offset != self.offset + self.waiting.len() as u64 || self.waiting.len() >= MAX_WAITING_BYTES {
            self.flushed()?;
        }
        if self.waiting.is_empty() {
            self.offset = offset;
        }
        self.waiting.extend_from_slice(bytes);
        Ok(())
    }
}

impl Drop for Gathering {
    fn drop(&mut self) {
        // Whoever needs to know of a failure has flushed it.
        self.flushed().ok();
    }
}

pub(super) fn read_at(mut file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(bytes))
}
