//! Gathers what a receiver's figure shows, in memory that does not grow with the run.
//!
//! Every frame is kept at first. Whenever too many are, every second one goes and the stride doubles,
//! so those that remain are evenly spread over a run of any length.

use std::sync::Mutex;

use kaskad_dsp::simd::Simd;
use kaskad_phy::mutex::lock;
use kaskad_phy::stage::{Quality, View};
use num_complex::Complex32;

use super::spectrum::Welch;

pub(super) const FRAMES: usize = 32;
/// Constellation points in a figure, and so the most that are kept of a frame.
pub(super) const POINTS: usize = 5000;

pub(crate) struct Probe {
    simd: Simd,
    spectrum: Mutex<Welch>,
    frames: Mutex<Frames>,
}

#[derive(Default)]
struct Frames {
    found: u64,
    decoded: u64,
    /// The stride is two to this power.
    halvings: u32,
    kept: Vec<(Quality, View)>,
}

impl std::fmt::Debug for Probe {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Probe").finish_non_exhaustive()
    }
}

impl Probe {
    pub(crate) fn new(simd: Simd) -> Self {
        Self { simd, spectrum: Mutex::new(Welch::new(simd)), frames: Mutex::default() }
    }

    /// Takes the samples that the detector is given. The spectrum is that of the first antenna.
    pub(crate) fn hear(&self, samples: &[Complex32], antennas: usize) {
        let mut spectrum = lock(&self.spectrum);
        if antennas == 1 {
            spectrum.push(samples);
        } else {
            samples.chunks(antennas).for_each(|instant| spectrum.push(&instant[..1]));
        }
    }

    /// Call this for each frame found: an empty view if the stages should fill one.
    pub(crate) fn found(&self) -> Option<View> {
        let mut frames = lock(&self.frames);
        frames.found += 1;
        (frames.found - 1).is_multiple_of(1 << frames.halvings).then(View::default)
    }

    /// Call this for the same frames, in the same order, after the stages.
    pub(crate) fn decoded(&self, quality: Quality, view: Option<View>) {
        let mut frames = lock(&self.frames);
        frames.decoded += 1;
        // The stride may have grown while the frame was on its way.
        let is_due = (frames.decoded - 1).is_multiple_of(1 << frames.halvings);
        let Some(mut view) = view.filter(|_| is_due) else { return };
        view.points = spread(&view.points, POINTS).copied().collect();
        frames.kept.push((quality, view));
        if frames.kept.len() > FRAMES {
            frames.kept = std::mem::take(&mut frames.kept).into_iter().step_by(2).collect();
            frames.halvings += 1;
        }
    }

    pub(super) fn take(&self) -> (Welch, Vec<(Quality, View)>) {
        let spectrum = std::mem::replace(&mut *lock(&self.spectrum), Welch::new(self.simd));
        (spectrum, std::mem::take(&mut *lock(&self.frames)).kept)
    }
}

/// At most `count` items, evenly spaced from the first to the last.
pub(crate) fn spread<T>(items: &[T], count: usize) -> impl Iterator<Item = &T> {
    let count = count.min(items.len());
    (0..count as u64)
        .map(move |n| &items[(n * (items.len() as u64 - 1) / (count as u64 - 1).max(1)) as usize])
}
