//! Frames as messages. Each borrows an [`Envelope`] from a small pool, and returns it when dropped.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use futuresdr::runtime::Pmt;
use kaskad_phy::mutex::lock;
use kaskad_phy::stage::Envelope;

use super::{Kit, SPANS};
use crate::io::Notifier;

/// Samples' worth of frames in flight: enough to keep a few cores busy.
const SAMPLES_IN_FLIGHT: usize = 1 << 17;
/// A lone worker gains nothing from that many, and they would push each other out of its cache.
const SAMPLES_IN_CACHE: usize = 1 << 14;

/// The envelopes for so many samples' worth of frames.
fn fitting(samples: usize, kit: &Kit) -> usize {
    (samples / kit.waveform.parameters().frame_samples).clamp(2, 64)
}

#[derive(Clone)]
pub(super) struct Pool {
    free: Arc<Mutex<Vec<Envelope>>>,
    /// Fires when an envelope comes back.
    pub(super) notifier: Notifier,
    loans: Arc<AtomicU64>,
}

impl Pool {
    pub(super) fn new(kit: &Kit) -> Self {
        let parameters = kit.waveform.parameters();
        let antennas = parameters.antennas.max(parameters.antennas_at_receiver());
        match kit.threads {
            Some(1) => Self::of(fitting(SAMPLES_IN_CACHE / antennas, kit)),
            // Each thread has a frame in hand, and another that waits for a slower one to be passed on.
            threads => Self::of(fitting(SAMPLES_IN_FLIGHT, kit).max(2 * threads.unwrap_or(1))),
        }
    }

    /// For a block that loses a frame if it finds no envelope.
    pub(super) fn ample(kit: &Kit) -> Self {
        Self::of(fitting(SAMPLES_IN_FLIGHT, kit))
    }

    fn of(envelopes: usize) -> Self {
        let free = std::iter::repeat_with(Envelope::default).take(envelopes).collect();
        Self { free: Arc::new(Mutex::new(free)), notifier: Notifier::default(), loans: Arc::default() }
    }

    /// The envelope that came back last, as it is the likeliest to be in the cache.
    pub(super) fn take(&self) -> Option<Parcel> {
        let envelope = lock(&self.free).pop()?;
        let number = self.loans.fetch_add(1, Relaxed);
        Some(Parcel(Arc::new(Loan { envelope: Mutex::new(envelope), pool: self.clone(), number })))
    }
}

/// FutureSDR clones every message that it posts, so this must be cheap to clone.
#[derive(Clone)]
pub(super) struct Parcel(Arc<Loan>);

struct Loan {
    envelope: Mutex<Envelope>,
    pool: Pool,
    /// The frame's place among those of its pool.
    number: u64,
}

impl Drop for Loan {
    fn drop(&mut self) {
        let envelope = std::mem::take(&mut *lock(&self.envelope));
        lock(&self.pool.free).push(envelope);
        self.pool.notifier.notify();
    }
}

impl Parcel {
    pub(super) fn with<T>(&self, work: impl FnOnce(&mut Envelope) -> T) -> T {
        let _span = tracing::trace_span!(target: SPANS, "frame", frame = self.0.number).entered();
        work(&mut lock(&self.0.envelope))
    }

    pub(super) fn in_message(message: &Pmt) -> Option<&Self> {
        match message {
            Pmt::Any(any) => any.downcast_ref(),
            _ => None,
        }
    }

    pub(super) fn into_message(self) -> Pmt {
        Pmt::Any(Box::new(self))
    }
}

/// Follows the last frame before the transmitter falls silent.
pub(super) const PAUSE: Pmt = Pmt::Null;
