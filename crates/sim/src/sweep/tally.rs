//! Counts over frames. They are whole numbers, so the order in which they are added does not matter.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::interval::Grouped;
use crate::trial::{ErrorCount, Outcome};

/// Errors of one kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Count {
    pub errors: u64,
    pub total: u64,
    /// Frames with any, and the sum over frames of their squared number: these give the interval.
    frames_hit: u64,
    squares: u64,
}

impl Count {
    fn add(&mut self, other: Self) {
        self.errors = self.errors.saturating_add(other.errors);
        self.total = self.total.saturating_add(other.total);
        self.frames_hit = self.frames_hit.saturating_add(other.frames_hit);
        self.squares = self.squares.saturating_add(other.squares);
    }

    fn of(ErrorCount { errors, total }: ErrorCount) -> Self {
        Self { errors, total, frames_hit: errors.min(1), squares: errors * errors }
    }

    pub fn rate(&self) -> f64 {
        self.errors as f64 / self.total.max(1) as f64
    }

    pub(super) fn interval(&self, frames: u64) -> (f64, f64) {
        let [frames, frames_hit, errors, total, squares] =
            [frames, self.frames_hit, self.errors, self.total, self.squares].map(|count| count as f64);
        Grouped { frames, frames_hit, errors, total, squares }.interval()
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub frames: u64,
    pub frame_errors: u64,
    /// Frame errors in which the decoder claimed success. The others are failures.
    pub wrong_decodes: u64,
    pub(crate) bit_counts: Count,
    /// The waveform's own rates, such as those of an inner code or of each layer.
    pub rate_counts: BTreeMap<String, Count>,
}

impl Tally {
    pub(super) fn count(&mut self, outcome: &Outcome, rate_names: &[&str]) {
        self.frames += 1;
        self.frame_errors += u64::from(outcome.is_lost);
        self.wrong_decodes += u64::from(outcome.is_wrong);
        self.bit_counts.add(Count::of(outcome.bits));
        rate_names
            .iter()
            .zip(&outcome.rates)
            .for_each(|(name, &share)| self.add_rate(name, Count::of(share)));
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.frames = self.frames.saturating_add(other.frames);
        self.frame_errors = self.frame_errors.saturating_add(other.frame_errors);
        self.wrong_decodes = self.wrong_decodes.saturating_add(other.wrong_decodes);
        self.bit_counts.add(other.bit_counts);
        other.rate_counts.iter().for_each(|(name, &count)| self.add_rate(name, count));
    }

    fn add_rate(&mut self, name: &str, count: Count) {
        match self.rate_counts.get_mut(name) {
            Some(sum) => sum.add(count),
            None => drop(self.rate_counts.insert(name.to_owned(), count)),
        }
    }

    /// Whether counts read from a file could have come from a run.
    pub(super) fn is_sound(&self) -> bool {
        let is_sound =
            |count: &Count| count.errors <= count.total && count.frames_hit <= self.frames.min(count.errors);
        self.wrong_decodes <= self.frame_errors
            && self.frame_errors <= self.frames
            && self.rate_counts.values().chain([&self.bit_counts]).all(is_sound)
    }
}
