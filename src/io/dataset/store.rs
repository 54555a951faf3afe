//! The bytes of a file or a pipe, decompressed, and found by their position.

use std::fmt;
use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use kaskad_phy::mutex::lock;

use super::repairs::Repairs;
use super::require_file;
use super::unpack::{Packer, Reader, unpack};
use crate::io::input::read_some;
use crate::{Error, Result};

/// So much of a stream is kept while its headers are looked at. A pipe cannot go back further.
pub(in crate::io) const LOOK_BYTES: u64 = 64 << 20;

/// Clones share one place in a stream, so only one of them may read it.
#[derive(Clone)]
pub(in crate::io) struct Store {
    pub(in crate::io) name: String,
    pub(in crate::io) repairs: Repairs,
    /// A pipe has none.
    path: Option<PathBuf>,
    packer: Option<Packer>,
    /// Known only of a file that is not compressed.
    length: Option<u64>,
    medium: Arc<Mutex<Medium>>,
}

enum Medium {
    /// The file's position is not known after an error.
    File {
        file: File,
        position: Option<u64>,
    },
    Stream(Stream),
}

struct Stream {
    reader: Reader,
    /// The latest bytes that the reader gave, if they were only looked at, and the position of the first.
    kept: Vec<u8>,
    start: u64,
}

impl Stream {
    fn new(reader: Reader) -> Self {
        Self { reader, kept: Vec::new(), start: 0 }
    }

    fn end(&self) -> u64 {
        self.start + self.kept.len() as u64
    }

    /// Forgets all before `at`, or all that there is.
    fn forget(&mut self, at: u64) -> io::Result<()> {
        let count = (at - self.start).min(self.kept.len() as u64);
        self.kept.drain(..count as usize);
        self.start += count;
        self.start += io::copy(&mut self.reader.by_ref().take(at - self.start), &mut io::sink())?;
        Ok(())
    }

    fn look(&mut self, at: u64, count: u64) -> io::Result<Vec<u8>> {
        let end = at.saturating_add(count);
        if end - self.start > LOOK_BYTES {
            self.forget(at)?;
        }
        let missing = end.saturating_sub(self.end());
        self.reader.by_ref().take(missing).read_to_end(&mut self.kept)?;
        let [from, to] = [at, end].map(|place| (place.min(self.end()) - self.start) as usize);
        Ok(self.kept[from..to].to_vec())
    }

    fn read_at(&mut self, at: u64, bytes: &mut [u8]) -> io::Result<usize> {
        if at < self.end() {
            return (&self.kept[(at - self.start) as usize..]).read(bytes);
        }
        if at > self.start {
            self.forget(at)?;
            self.kept = Vec::new();
        }
        read_some(&mut self.reader, bytes).inspect(|&count| self.start += count as u64)
    }
}

impl Store {
    /// A plain file.
    pub(in crate::io) fn file(path: &Path) -> Result<Self> {
        require_file(path)?;
        let (name, repairs) = (path.display().to_string(), Repairs::default());
        let open = || -> io::Result<_> {
            let (mut file, mut head) = (File::open(path)?, Vec::new());
            Read::by_ref(&mut file).take(4).read_to_end(&mut head)?;
            if Packer::of(&head).is_none() {
                return Ok((None, Some(file.metadata()?.len()), Medium::File { file, position: None }));
            }
            file.rewind()?;
            let (reader, packer) = unpack(Box::new(file), &name, &repairs)?;
            Ok((packer, None, Medium::Stream(Stream::new(reader))))
        };
        let (packer, length, medium) = open().map_err(|error| unreadable(&name, error))?;
        Ok(Self {
            name,
            repairs,
            path: Some(path.to_owned()),
            packer,
            length,
            medium: Arc::new(medium.into()),
        })
    }

    /// Waits for the pipe's first bytes.
    pub(in crate::io) fn pipe(name: String, reader: io::Result<Reader>) -> Result<Self> {
        let repairs = Repairs::default();
        let unpacked = reader.and_then(|reader| unpack(reader, &name, &repairs));
        let (reader, packer) = unpacked.map_err(|error| unreadable(&name, error))?;
        let medium = Arc::new(Medium::Stream(Stream::new(reader)).into());
        Ok(Self { name, repairs, path: None, packer, length: None, medium })
    }

    /// The same file, to be read at the same time.
    pub(in crate::io) fn again(&self) -> Result<Self> {
        self.path.as_deref().map_or_else(|| Err(self.unreadable(ErrorKind::NotSeekable.into())), Self::file)
    }

    pub(in crate::io) fn length(&self) -> Option<u64> {
        self.length
    }

    pub(in crate::io) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(in crate::io) fn is_pipe(&self) -> bool {
        self.path.is_none()
    }

    /// The name of its compression.
    pub(in crate::io) fn packer(&self) -> Option<&'static str> {
        self.packer.map(Packer::name)
    }

    /// Whether the byte at `at` can still be read.
    pub(in crate::io) fn reaches(&self, at: u64) -> bool {
        !matches!(&*lock(&self.medium), Medium::Stream(stream) if self.is_pipe() && at < stream.start)
    }

    /// Its length. A stream is read to its end for that.
    pub(in crate::io) fn measure(&self) -> io::Result<u64> {
        match &mut *lock(&self.medium) {
            Medium::File { .. } => Ok(self.length.unwrap_or(0)),
            Medium::Stream(stream) => stream.forget(u64::MAX).map(|()| stream.start),
        }
    }

    /// Bytes that can be read again afterwards. They are fewer than `count` only at the end.
    pub(in crate::io) fn look(&self, at: u64, count: usize) -> Result<Vec<u8>> {
        self.look_at(at, count).map_err(|error| self.unreadable(error))
    }

    fn look_at(&self, at: u64, count: usize) -> io::Result<Vec<u8>> {
        match &mut *lock(&self.medium) {
            Medium::File { file, position } => {
                let mut bytes = Vec::new();
                *position = None;
                file.seek(SeekFrom::Start(at.min(self.length.unwrap_or(0))))?;
                file.take(count as u64).read_to_end(&mut bytes).map(|_| bytes)
            }
            Medium::Stream(stream) => self.go_back(stream, at).and_then(|()| stream.look(at, count as u64)),
        }
    }

    /// Reads bytes that are wanted only once. Zero is the end.
    pub(super) fn read_at(&self, at: u64, bytes: &mut [u8]) -> io::Result<usize> {
        match &mut *lock(&self.medium) {
            Medium::File { file, position } => {
                if position.take() != Some(at) {
                    if at > file.metadata()?.len() {
                        return Ok(0);
                    }
                    file.seek(SeekFrom::Start(at))?;
                }
                read_some(file, bytes).inspect(|&count| *position = Some(at + count as u64))
            }
            Medium::Stream(stream) => self.go_back(stream, at).and_then(|()| stream.read_at(at, bytes)),
        }
    }

    /// Starts a compressed file again if `at` has been forgotten.
    fn go_back(&self, stream: &mut Stream, at: u64) -> io::Result<()> {
        if at < stream.start {
            let file = File::open(self.path.as_ref().ok_or(ErrorKind::NotSeekable)?)?;
            *stream = Stream::new(unpack(Box::new(file), &self.name, &self.repairs)?.0);
        }
        Ok(())
    }

    /// For a parser of headers, which looks at the bytes from `at` on.
    pub(in crate::io) fn cursor(&self, at: u64) -> impl Read + Seek {
        Cursor { store: self, at }
    }

    pub(in crate::io) fn unreadable(&self, error: io::Error) -> Error {
        unreadable(&self.name, error)
    }
}

fn unreadable(name: &str, error: io::Error) -> Error {
    match error.kind() {
        // The decompressor's own words name the fix.
        ErrorKind::Other => Error::invalid(format!("cannot read {name}: {error}")),
        _ => Error::io(format!("cannot read {name}"), error),
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Store").field(&self.name).finish()
    }
}

struct Cursor<'a> {
    store: &'a Store,
    at: u64,
}

impl Read for Cursor<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let found = self.store.look_at(self.at, bytes.len().min(1 << 16))?;
        self.at += found.len() as u64;
        found.as_slice().read(bytes)
    }
}

impl Seek for Cursor<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let at = match to {
            SeekFrom::Start(at) => Some(at),
            SeekFrom::Current(step) => self.at.checked_add_signed(step),
            SeekFrom::End(step) => self.store.length.and_then(|length| length.checked_add_signed(step)),
        };
        self.at = at.ok_or(ErrorKind::InvalidInput)?;
        Ok(self.at)
    }
}
