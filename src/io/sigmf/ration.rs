//! A bound on what a parser may read, and so keep, of a file that can itself be of any size.

use std::cell::Cell;
use std::io::{self, Read, Seek, SeekFrom};

/// Reading fails once the bytes that are left have been used up. Seeking is free.
pub(super) struct Rationed<'a, R>(pub(super) R, pub(super) &'a Cell<u64>);

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.1.get() == 0 {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.0.read(bytes).inspect(|&count| self.1.set(self.1.get().saturating_sub(count as u64)))
    }
}

impl<R: Seek> Seek for Rationed<'_, R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}
