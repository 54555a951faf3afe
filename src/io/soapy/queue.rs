//! What joins a device's thread to the flowgraph: buffers that go round. They hold about half a second
//! besides two of the device's transfers, which at a low rate are longer than that.

use std::thread::JoinHandle;

use crossbeam_channel::{Receiver, Sender, bounded};
use num_complex::Complex32;

use super::port::Port;
use crate::io::Faults;
use crate::{Error, Result};

const QUEUE_SECONDS: f64 = 0.5;
/// Of a one-way stream, and of one that someone waits on.
const CHUNK_SECONDS: [f64; 2] = [0.01, 0.002];

#[derive(Default)]
pub(super) struct Chunk {
    /// A sample of each channel in turn.
    pub(super) samples: Vec<Complex32>,
    /// The receiver's faults before the first of them.
    pub(super) faults: Faults,
    /// It has no samples, and marks the end of a station's burst.
    pub(super) ends_burst: bool,
}

/// One side of the queue. It takes chunks from the other side, and gives them back filled or emptied.
pub(super) struct Side {
    pub(super) take: Receiver<Chunk>,
    give: Sender<Chunk>,
    /// The most samples of each channel in a chunk.
    pub(super) chunk_samples: usize,
    pub(super) chunks: usize,
    /// The chunks that one of the device's transfers fills at once.
    burst: usize,
}

impl Side {
    /// The side that fills chunks, which starts with them all, and the side that empties them.
    pub(super) fn pair(port: &Port, transfer_samples: usize) -> (Self, Self) {
        let chunk_samples = ((port.sample_rate * CHUNK_SECONDS[usize::from(port.is_low_latency)]) as usize)
            .clamp(16, 1 << 14);
        let samples = (port.sample_rate * QUEUE_SECONDS) as usize + 2 * transfer_samples;
        let chunks = (samples / chunk_samples).clamp(4, 4096);
        let ((give_full, take_full), (give_empty, take_empty)) = (bounded(chunks), bounded(chunks));
        let burst = transfer_samples.div_ceil(chunk_samples).min(chunks / 3);
        let filler = Self { take: take_empty, give: give_full, chunk_samples, chunks, burst };
        let emptier = Self { take: take_full, give: give_empty, chunk_samples, chunks, burst };
        (0..chunks).for_each(|_| emptier.give(Chunk::default()));
        (filler, emptier)
    }

    /// How full the queue is for the side that empties it, from one transfer waiting to no room for another.
    pub(super) fn backlog(&self) -> f32 {
        self.take.len().saturating_sub(self.burst) as f32 / (self.chunks - 2 * self.burst) as f32
    }

    /// Never waits, as there is room for every chunk. If the other side is gone, `take` says so.
    pub(super) fn give(&self, chunk: Chunk) {
        self.give.send(chunk).ok();
    }
}

pub(super) fn spawn<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<JoinHandle<Result<T>>> {
    let thread = std::thread::Builder::new().name(name.to_owned()).spawn(work);
    thread.map_err(|error| Error::io("cannot start the radio's thread", error))
}

/// Waits until the thread has closed its device. Only the first call gets its result.
pub(super) fn join<T: Default>(thread: &mut Option<JoinHandle<Result<T>>>) -> Result<T> {
    let Some(thread) = thread.take() else { return Ok(T::default()) };
    thread.join().unwrap_or_else(|_| Err(Error::Failed("the radio's thread crashed".to_owned())))
}
