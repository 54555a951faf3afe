//! Bytes from a file, from memory, from a pipe or from a socket, read without ever waiting.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use crossbeam_channel::{Receiver, TryRecvError};
use kaskad_dsp::random::Random;
use kaskad_phy::transfer::DatagramCounts;

use super::guard::{Guard, Stamp};
use super::udp::{Address, Listener};
use super::{Flow, Notifier};
use crate::{Error, Result};

const CHUNK_BYTES: usize = 1 << 16;
const QUEUED_CHUNKS: usize = 16;
/// A file up to this size is read once beforehand, to tell it from every other.
const FINGERPRINT_LIMIT: u64 = 1 << 28;
/// Of a larger file so much is read, and its time stands in for the rest.
const FINGERPRINT_SAMPLE: u64 = 1 << 24;
/// The system's own files, as in `/proc`, claim a size up to this whatever they hold.
const NOMINAL_BYTES: u64 = 1 << 16;

/// Bytes to be read in order.
pub struct Input {
    name: String,
    origin: Origin,
    length: Option<u64>,
    notifier: Notifier,
    /// The plain file behind it, if there is one and it has to stay as it is.
    guard: Option<Guard>,
    is_standard_input: bool,
}

enum Origin {
    File(File),
    Memory(io::Cursor<Vec<u8>>),
    /// Anything that can keep a reader waiting has a thread of its own.
    Thread {
        chunks: Receiver<io::Result<Vec<u8>>>,
        chunk: io::Cursor<Vec<u8>>,
    },
    Socket {
        listener: Listener,
        chunk: io::Cursor<Vec<u8>>,
    },
}

impl Input {
    /// A file or named pipe, or standard input for `-`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if path == Path::new("-") {
            return Ok(Self {
                is_standard_input: true,
                ..Self::spawn("standard input".to_owned(), || Ok(io::stdin()))
            });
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
        Ok(Self::new(name, origin, Some(metadata.len())))
    }

    /// Bytes that are already in memory.
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        let length = Some(bytes.len() as u64);
        Self::new("memory".to_owned(), Origin::Memory(io::Cursor::new(bytes)), length)
    }

    /// A stream, which may pause and need not end. It is read on a thread of its own.
    pub fn from_reader(reader: impl Read + Send + 'static) -> Self {
        Self::spawn("the input stream".to_owned(), || Ok(reader))
    }

    /// The datagrams that come to `address`, without end. One that has waited for `max_wait` is dropped.
    pub(crate) fn listen(address: Address, max_wait: Duration) -> Result<Self> {
        let notifier = Notifier::default();
        let listener = Listener::start(address, max_wait, notifier.clone())?;
        let name = listener.address.to_string();
        Ok(Self {
            notifier,
            ..Self::new(name, Origin::Socket { listener, chunk: io::Cursor::default() }, None)
        })
    }

    fn new(name: String, origin: Origin, length: Option<u64>) -> Self {
        Self { name, origin, length, notifier: Notifier::default(), guard: None, is_standard_input: false }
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

    pub(super) fn spawn<R: Read>(
        name: String,
        open: impl FnOnce() -> io::Result<R> + Send + 'static,
    ) -> Self {
        let (sender, chunks) = crossbeam_channel::bounded(QUEUED_CHUNKS);
        let notifier = Notifier::default();
        let ringer = notifier.clone();
        std::thread::spawn(move || {
            let pump = || -> io::Result<()> {
                let (mut reader, mut buffer) = (open()?, vec![0; CHUNK_BYTES]);
                loop {
                    match read_some(&mut reader, &mut buffer)? {
                        count if count > 0 && sender.send(Ok(buffer[..count].to_vec())).is_ok() => {
                            ringer.notify()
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
            ringer.notify();
        });
        Self { notifier, ..Self::new(name, Origin::Thread { chunks, chunk: io::Cursor::default() }, None) }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn length(&self) -> Option<u64> {
        self.length
    }

    pub(crate) fn notifier(&self) -> &Notifier {
        &self.notifier
    }

    /// The counts so far, if these are datagrams.
    pub(crate) fn datagrams(&self) -> Option<DatagramCounts> {
        if let Origin::Socket { listener, .. } = &self.origin { Some(listener.counts()) } else { None }
    }

    /// Has every read fail once the file has changed. Call it before any read. Returns the file's state, if
    /// there is a file, and `earlier` is what a whole reading of it found.
    pub(crate) fn guard(&mut self, earlier: Option<Stamp>) -> Result<Option<Stamp>> {
        let fail = |error| Error::io(format!("cannot read {}", self.name), error);
        self.guard = match &mut self.origin {
            Origin::File(file) => {
                let guard = Guard::new(file, earlier).map_err(fail)?;
                if let Some(length) = self.length.filter(|&length| length <= NOMINAL_BYTES) {
                    let mut bytes = Vec::new();
                    file.take(FINGERPRINT_LIMIT)
                        .read_to_end(&mut bytes)
                        .and_then(|_| file.rewind())
                        .map_err(fail)?;
                    if bytes.len() as u64 != length && guard.is_unchanged() {
                        (self.length, self.origin) =
                            (Some(bytes.len() as u64), Origin::Memory(io::Cursor::new(bytes)));
                        return Ok(None);
                    }
                }
                Some(guard)
            }
            _ if self.is_standard_input => Guard::of_standard_input(),
            _ => None,
        };
        Ok(self.stamp())
    }

    /// After a whole reading this includes what was read.
    pub(crate) fn stamp(&self) -> Option<Stamp> {
        self.guard.as_ref().map(Guard::stamp)
    }

    /// A number that tells the content from any other, if that can be read ahead. Call it before any read.
    pub(crate) fn fingerprint(&mut self) -> Result<Option<u64>> {
        let Some(length) = self.length else { return Ok(None) };
        let (mut crc, mut buffer) = (crc32fast::Hasher::new(), vec![0; CHUNK_BYTES]);
        let mut left = u64::MAX;
        if let Some(stamp) = self.stamp().filter(|_| length > FINGERPRINT_LIMIT) {
            crc.update(
                &stamp.modified.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos().to_be_bytes(),
            );
            left = FINGERPRINT_SAMPLE;
        }
        while left > 0
            && let Flow::Got(count) = self.read(&mut buffer)?
        {
            crc.update(&buffer[..count]);
            left = left.saturating_sub(count as u64);
        }
        self.rewind()?;
        Ok(Some(length.rotate_left(32) ^ u64::from(crc.finalize())))
    }

    /// Starts an input of known length again.
    pub(crate) fn rewind(&mut self) -> Result<()> {
        self.guard.iter_mut().for_each(Guard::rewind);
        match &mut self.origin {
            Origin::File(file) => file.rewind(),
            Origin::Memory(cursor) => cursor.rewind(),
            Origin::Thread { .. } | Origin::Socket { .. } => Err(ErrorKind::NotSeekable.into()),
        }
        .map_err(|error| self.failure(error))
    }

    /// `bytes` must not be empty.
    pub(crate) fn read(&mut self, bytes: &mut [u8]) -> Result<Flow> {
        let Some(count) = self.read_now(bytes).map_err(|error| self.failure(error))? else {
            return Ok(Flow::Idle);
        };
        if self.guard.as_mut().is_some_and(|guard| !guard.passes(&bytes[..count])) {
            return Err(Error::Failed(format!(
                "{} changed while it was being sent; send it again once it is finished, or send a copy",
                self.name
            )));
        }
        Ok(if count == 0 { Flow::End } else { Flow::Got(count) })
    }

    /// None if nothing has come yet, and zero at the end.
    fn read_now(&mut self, bytes: &mut [u8]) -> io::Result<Option<usize>> {
        let (chunk, next) = match &mut self.origin {
            Origin::File(file) => return read_some(file, bytes).map(Some),
            Origin::Memory(cursor) => return cursor.read(bytes).map(Some),
            Origin::Thread { chunk, .. } | Origin::Socket { chunk, .. }
                if (chunk.position() as usize) < chunk.get_ref().len() =>
            {
                return chunk.read(bytes).map(Some);
            }
            Origin::Thread { chunks, chunk } => match chunks.try_recv() {
                Ok(next) => (chunk, Some(next?)),
                Err(TryRecvError::Empty) => (chunk, None),
                Err(TryRecvError::Disconnected) => return Ok(Some(0)),
            },
            Origin::Socket { listener, chunk } => (chunk, listener.next()?),
        };
        let Some(next) = next else { return Ok(None) };
        *chunk = io::Cursor::new(next);
        chunk.read(bytes).map(Some)
    }

    fn failure(&self, error: io::Error) -> Error {
        Error::io(format!("cannot read {}", self.name), error)
    }
}

pub(super) fn read_some(reader: &mut impl Read, bytes: &mut [u8]) -> io::Result<usize> {
    loop {
        match reader.read(bytes) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
