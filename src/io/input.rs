//! Bytes from a file, from memory or from a pipe, read without ever waiting.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek};
use std::path::Path;

use crossbeam_channel::{Receiver, TryRecvError};

use super::{Bell, Flow};
use crate::random::Random;
use crate::{Error, Result};

const CHUNK_BYTES: usize = 1 << 16;
const QUEUED_CHUNKS: usize = 16;
/// A file up to this size is read once beforehand, to tell it from every other.
const FINGERPRINT_LIMIT: u64 = 1 << 28;

/// Bytes to be read in order.
pub struct Input {
    name: String,
    origin: Origin,
    length: Option<u64>,
    bell: Bell,
}

enum Origin {
    File(File),
    Memory(io::Cursor<Vec<u8>>),
    /// Anything that can keep a reader waiting has a thread of its own.
    Thread {
        chunks: Receiver<io::Result<Vec<u8>>>,
        chunk: io::Cursor<Vec<u8>>,
    },
}

impl Input {
    /// A file or named pipe, or standard input for `-`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path == Path::new("-") {
            return Ok(Self::spawn("standard input".to_owned(), || Ok(io::stdin())));
        }
        let name = path.display().to_string();
        let fail = |error| Error::io(format!("cannot read {name}"), error);
        let metadata = path.metadata().map_err(fail)?;
        if metadata.is_dir() {
            return Err(fail(ErrorKind::IsADirectory.into()));
        }
        if !metadata.is_file() {
            // Opening a named pipe waits for its writer.
            let path = path.to_owned();
            return Ok(Self::spawn(name, || File::open(path)));
        }
        let origin = Origin::File(File::open(path).map_err(fail)?);
        Ok(Self { name, origin, length: Some(metadata.len()), bell: Bell::default() })
    }

    /// Bytes that are already in memory.
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        let length = Some(bytes.len() as u64);
        Self {
            name: "memory".to_owned(),
            origin: Origin::Memory(io::Cursor::new(bytes)),
            length,
            bell: Bell::default(),
        }
    }

    /// A stream, which may pause and need not end. It is read on a thread of its own.
    pub fn from_reader(reader: impl Read + Send + 'static) -> Self {
        Self::spawn("the input stream".to_owned(), || Ok(reader))
    }

    /// Random bytes without end.
    pub(crate) fn endless(seed: u64) -> Self {
        struct Endless(Random);
        impl Read for Endless {
            fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
                self.0.fill(bytes);
                Ok(bytes.len())
            }
        }
        Self::from_reader(Endless(Random::new(seed)))
    }

    fn spawn<R: Read>(name: String, open: impl FnOnce() -> io::Result<R> + Send + 'static) -> Self {
        let (sender, chunks) = crossbeam_channel::bounded(QUEUED_CHUNKS);
        let bell = Bell::default();
        let ringer = bell.clone();
        std::thread::spawn(move || {
            let pump = || -> io::Result<()> {
                let (mut reader, mut buffer) = (open()?, vec![0; CHUNK_BYTES]);
                loop {
                    match read_some(&mut reader, &mut buffer)? {
                        count if count > 0 && sender.send(Ok(buffer[..count].to_vec())).is_ok() => {
                            ringer.ring()
                        }
                        _ => return Ok(()),
                    }
                }
            };
            if let Err(error) = pump() {
                // If the other end is gone, nobody is left to tell.
                sender.send(Err(error)).ok();
            }
            drop(sender);
            ringer.ring();
        });
        Self { name, origin: Origin::Thread { chunks, chunk: io::Cursor::default() }, length: None, bell }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn length(&self) -> Option<u64> {
        self.length
    }

    pub(crate) fn bell(&self) -> &Bell {
        &self.bell
    }

    /// A number that depends on all the content, if that can be read ahead. Call it before any read.
    pub(crate) fn fingerprint(&mut self) -> Result<Option<u64>> {
        let Some(length) = self.length.filter(|&length| length <= FINGERPRINT_LIMIT) else { return Ok(None) };
        let (mut crc, mut buffer) = (crc32fast::Hasher::new(), vec![0; CHUNK_BYTES]);
        while let Flow::Got(count) = self.read(&mut buffer)? {
            crc.update(&buffer[..count]);
        }
        match &mut self.origin {
            Origin::File(file) => file.rewind(),
            Origin::Memory(cursor) | Origin::Thread { chunk: cursor, .. } => cursor.rewind(),
        }
        .map_err(|error| self.failure(error))?;
        Ok(Some(length << 32 | u64::from(crc.finalize())))
    }

    /// `bytes` must not be empty.
    pub(crate) fn read(&mut self, bytes: &mut [u8]) -> Result<Flow> {
        let count = match &mut self.origin {
            Origin::File(file) => read_some(file, bytes),
            Origin::Memory(cursor) => cursor.read(bytes),
            Origin::Thread { chunk, .. } if (chunk.position() as usize) < chunk.get_ref().len() => {
                chunk.read(bytes)
            }
            Origin::Thread { chunks, chunk } => match chunks.try_recv() {
                Ok(next) => next.and_then(|next| {
                    *chunk = io::Cursor::new(next);
                    chunk.read(bytes)
                }),
                Err(TryRecvError::Empty) => return Ok(Flow::Idle),
                Err(TryRecvError::Disconnected) => Ok(0),
            },
        };
        Ok(match count.map_err(|error| self.failure(error))? {
            0 => Flow::End,
            count => Flow::Got(count),
        })
    }

    fn failure(&self, error: io::Error) -> Error {
        Error::io(format!("cannot read {}", self.name), error)
    }
}

fn read_some(reader: &mut impl Read, bytes: &mut [u8]) -> io::Result<usize> {
    loop {
        match reader.read(bytes) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
