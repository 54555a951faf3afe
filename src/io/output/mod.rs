//! Where received bytes go: a file that appears only when it is whole, a folder of such files, or a stream.

mod disk;
mod file;
mod folder;
mod gathering;
mod journal;
mod name;
mod partial;
mod settled;
mod shelf;
mod tree;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use kaskad_phy::frame::{Kind, Segment};
use kaskad_phy::transfer::{DatagramCounts, Delivery, Interpreter, Message, Outlet, Streams};

use super::stream::{display_name, is_stream, open_stream};
use super::udp::{Address, Forwarder};
use crate::{Error, Result};
use file::OneFile;
use folder::Announce;
pub(crate) use folder::Arrival;
use folder::Folder;
pub(crate) use name::{RESERVED, hex};
pub(crate) use shelf::Bounds;

/// The destination of a transfer.
pub struct Output {
    name: String,
    interpreter: Interpreter,
    target: Target,
    /// Frames of datagrams, which only a stream takes.
    datagram_frames: u64,
}

enum Target {
    Stream { streams: Box<Streams>, drain: Drain, stops_at_end: bool },
    File(Box<OneFile>),
    Folder(Box<Folder>),
}

enum Drain {
    Writer(BufWriter<Box<dyn Write + Send>>),
    Socket(Forwarder),
}

impl Outlet for Drain {
    fn bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Writer(writer) => writer.write_all(bytes),
            Self::Socket(socket) => socket.send_stream(bytes),
        }
    }

    fn datagram(&mut self, datagram: &[u8]) -> io::Result<bool> {
        match self {
            Self::Writer(writer) => writer.write_all(datagram).map(|()| true),
            Self::Socket(socket) => Ok(socket.send(datagram)),
        }
    }
}

impl Output {
    /// A file, or standard output for `-`. A pipe or a device is written as a stream.
    ///
    /// The bytes gather in `FILE.partial`, which takes the file's name once all have arrived and the hash of what
    /// is on the disk matches. Until then a file of that name stays as it was, and a later output of the same path
    /// goes on where this one stopped. It is an error if another output has the path now.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let name = display_name(path);
        if is_stream(path) {
            let writer = open_stream(path).map_err(|error| failure(&name, error))?;
            return Ok(Self::stream(name, Drain::Writer(BufWriter::new(writer))));
        }
        Ok(Self::new(name, Target::File(Box::new(OneFile::open(path)?))))
    }

    /// A stream. It gets the good bytes in order, and nothing in place of those that are lost.
    pub fn from_writer(writer: impl Write + Send + 'static) -> Self {
        Self::stream("the output stream".to_owned(), Drain::Writer(BufWriter::new(Box::new(writer))))
    }

    /// Sends each datagram on to `address`.
    pub(crate) fn forward(address: Address) -> Result<Self> {
        Ok(Self::stream(address.to_string(), Drain::Socket(Forwarder::new(address)?)))
    }

    /// Keeps every file, and tells `announce` of each. The folder is made if it is missing.
    pub(crate) fn folder(path: &Path, bounds: Bounds, announce: Announce) -> Result<Self> {
        Ok(Self::new(
            path.display().to_string(),
            Target::Folder(Box::new(Folder::open(path, bounds, announce)?)),
        ))
    }

    fn stream(name: String, drain: Drain) -> Self {
        Self::new(name, Target::Stream { streams: Box::default(), drain, stops_at_end: false })
    }

    fn new(name: String, target: Target) -> Self {
        Self { name, interpreter: Interpreter::default(), target, datagram_frames: 0 }
    }

    /// Has a stream of bytes take nothing after the first end that it hears.
    pub(crate) fn stop_at_end(&mut self) {
        if let Target::Stream { stops_at_end, drain: Drain::Writer(_), .. } = &mut self.target {
            *stops_at_end = true;
        }
    }

    pub(crate) fn partial_path(path: &Path) -> PathBuf {
        OneFile::partial_path(path)
    }

    /// Comes before the first packet, and may take as long as reading what earlier runs left.
    pub(crate) fn resume(&mut self) -> Result<()> {
        let Target::Folder(folder) = &mut self.target else { return Ok(()) };
        folder.resume().map_err(|error| failure(&self.name, error))
    }

    /// `now` is on any clock, which [`due`](Self::due) and [`flush`](Self::flush) share.
    pub(crate) fn accept(&mut self, sequence: u32, packet: Segment<'_>, now: Duration) -> Result<()> {
        if packet.kind == Kind::Message {
            return self
                .interpreter
                .unfold(sequence, packet.payload)
                .iter()
                .try_for_each(|part| self.take(part, now));
        }
        self.interpreter.read(sequence, packet).map_or(Ok(()), |message| self.take(&message, now))
    }

    fn take(&mut self, message: &Message<'_>, now: Duration) -> Result<()> {
        match &mut self.target {
            Target::Stream { streams, stops_at_end: true, .. } if streams.has_ended() => Ok(()),
            Target::Stream { streams, drain, .. } => streams.accept(message, now, drain),
            _ if message.live.is_datagrams => {
                self.datagram_frames += 1;
                Ok(())
            }
            Target::File(file) => file.accept(message),
            Target::Folder(folder) => folder.accept(message),
        }
        .map_err(|error| failure(&self.name, error))
    }

    /// When the repair frames that a live stream waits for are overdue.
    pub(crate) fn due(&self) -> Option<Duration> {
        if let Target::Stream { streams, .. } = &self.target { streams.due() } else { None }
    }

    /// Passes on what is buffered, since a stream's reader may be waiting and a run may be killed, and what was due by `expired`.
    pub(crate) fn flush(&mut self, expired: Option<Duration>) -> Result<()> {
        let flushed = match &mut self.target {
            Target::Stream { streams, drain, .. } => {
                expired.map_or(Ok(()), |time| streams.expire(time, drain)).and_then(|()| match drain {
                    Drain::Writer(writer) => writer.flush(),
                    Drain::Socket(_) => Ok(()),
                })
            }
            Target::File(file) => file.shelf.flush(),
            Target::Folder(folder) => folder.shelf.flush(),
        };
        flushed.map_err(|error| failure(&self.name, error))
    }

    /// The bytes so far, and whether the output is over.
    pub(crate) fn progress(&self) -> Delivery {
        match &self.target {
            Target::Stream { streams, stops_at_end, .. } => Delivery {
                bytes: streams.bytes(),
                is_over: *stops_at_end && streams.has_ended(),
                is_complete: streams.is_whole(),
                ..Delivery::default()
            },
            Target::File(file) => file.progress(),
            Target::Folder(folder) => Delivery { bytes: folder.bytes(), ..Delivery::default() },
        }
    }

    /// Ends the run: passes on what was waiting for repair, and tells what has arrived.
    pub(crate) fn close(mut self) -> Result<Delivery> {
        if let Target::Stream { streams, drain, .. } = &mut self.target {
            streams.flush(drain).map_err(|error| failure(&self.name, error))?;
        }
        self.flush(None)?;
        let is_over = self.progress().is_over;
        let delivery = match self.target {
            Target::Stream { streams, drain, .. } => {
                let delivery = streams.into_delivery();
                let expected = matches!(drain, Drain::Socket(_)) && delivery.streams == 0;
                Delivery {
                    datagrams: delivery.datagrams.or(expected.then(DatagramCounts::default)),
                    ..delivery
                }
            }
            Target::File(file) => file.close().map_err(|error| failure(&self.name, error))?,
            Target::Folder(folder) => folder.close(),
        };
        Ok(Delivery {
            datagram_frames: self.datagram_frames,
            messages: self.interpreter.messages,
            is_over,
            ..delivery
        })
    }
}

fn failure(name: &str, error: io::Error) -> Error {
    Error::io(format!("cannot write {name}"), error)
}

#[cfg(test)]
mod tests;
