//! What a running flowgraph shows to a watcher, and the two settings that a watcher may change.
//!
//! The blocks copy something only when it has been asked for since the last time, and a watcher holds no lock for
//! longer than a copy takes. So one that stalls costs nothing.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use kaskad_phy::mutex::lock;
use kaskad_phy::stage::{Quality, View};
use num_complex::Complex32;

/// The samples of one look at the spectrum.
const GLIMPSE: usize = 4096;

/// The simulated channel's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Steering {
    pub(crate) snr_db: Option<f64>,
    pub(crate) doppler_hz: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Snapshot {
    /// Of the first antenna.
    pub(crate) samples: Arc<Vec<Complex32>>,
    pub(crate) view: Arc<View>,
    /// Of the last frame, and when it came.
    pub(crate) quality: Option<(Quality, Instant)>,
}

#[derive(Debug, Default)]
pub(crate) struct Live {
    wants_samples: AtomicBool,
    wants_view: AtomicBool,
    gathered: Mutex<Vec<Complex32>>,
    latest: Mutex<Snapshot>,
    steering: Mutex<Option<Steering>>,
}

impl Live {
    /// Returns what there is, and asks for the next.
    pub(crate) fn look(&self) -> Snapshot {
        self.wants_samples.store(true, Relaxed);
        self.wants_view.store(true, Relaxed);
        lock(&self.latest).clone()
    }

    pub(crate) fn steer(&self, steering: Steering) {
        *lock(&self.steering) = Some(steering);
    }

    pub(crate) fn steering(&self) -> Option<Steering> {
        *lock(&self.steering)
    }

    pub(super) fn hear(&self, samples: &[Complex32], antennas: usize) {
        if self.wants_samples.load(Relaxed) {
            let mut gathered = lock(&self.gathered);
            let room = GLIMPSE - gathered.len();
            gathered.extend(samples.iter().step_by(antennas).take(room));
            if gathered.len() == GLIMPSE {
                self.wants_samples.store(false, Relaxed);
                lock(&self.latest).samples = Arc::new(std::mem::take(&mut *gathered));
            }
        }
    }

    /// An empty view, if the stages should fill one for this frame.
    pub(super) fn found(&self) -> Option<View> {
        self.wants_view.swap(false, Relaxed).then(View::default)
    }

    pub(super) fn decoded(&self, quality: Quality, view: Option<&View>) {
        let mut latest = lock(&self.latest);
        latest.quality = Some((quality, Instant::now()));
        if let Some(view) = view {
            let mut kept = view.clone();
            if !kept.has_telling_charts(latest.view.charted_bytes) {
                kept.charts.clone_from(&latest.view.charts);
                kept.charted_bytes = latest.view.charted_bytes;
            }
            latest.view = Arc::new(kept);
        }
    }
}
