//! Frames as messages. Each borrows a [`Burst`] from a small pool, and returns it when dropped.

use std::sync::{Arc, Mutex};

use futuresdr::runtime::Pmt;

use crate::io::Notifier;
use crate::mutex::lock;
use crate::waveform::{Burst, Parameters};

/// Samples' worth of frames in flight: enough to keep a few cores busy.
const SAMPLES_IN_FLIGHT: usize = 1 << 17;

#[derive(Clone)]
pub(super) struct Pool {
    free: Arc<Mutex<Vec<Burst>>>,
    /// Fires when a burst comes back.
    pub(super) notifier: Notifier,
}

impl Pool {
    pub(super) fn new(parameters: &Parameters) -> Self {
        let bursts = (SAMPLES_IN_FLIGHT / parameters.frame_samples).clamp(2, 64);
        let free = std::iter::repeat_with(Burst::default).take(bursts).collect();
        Self { free: Arc::new(Mutex::new(free)), notifier: Notifier::default() }
    }

    /// The burst that came back last, as it is the likeliest to be in the cache.
    pub(super) fn take(&self) -> Option<Parcel> {
        let burst = lock(&self.free).pop()?;
        Some(Parcel(Arc::new(Loan { burst: Mutex::new(burst), pool: self.clone() })))
    }
}

/// FutureSDR clones every message that it posts, so this must be cheap to clone.
#[derive(Clone)]
pub(super) struct Parcel(Arc<Loan>);

struct Loan {
    burst: Mutex<Burst>,
    pool: Pool,
}

impl Drop for Loan {
    fn drop(&mut self) {
        let burst = std::mem::take(&mut *lock(&self.burst));
        lock(&self.pool.free).push(burst);
        self.pool.notifier.notify();
    }
}

impl Parcel {
    pub(super) fn with<T>(&self, work: impl FnOnce(&mut Burst) -> T) -> T {
        work(&mut lock(&self.0.burst))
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
