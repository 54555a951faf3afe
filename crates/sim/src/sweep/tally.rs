//! Counts over frames. They are whole numbers, so the order in which they are added does not matter.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::interval::Grouped;
use crate::trial::{ErrorCount, Outcome};

const RATE_STEPS: f64 = 1e6;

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
    /// Frame errors in which a wrong payload was delivered. The others are failures.
    pub wrong_decodes: u64,
    /// Failures in which the decoder claimed success, and only the CRC caught the error. Older files lack this, and have
    /// them among their wrong decodes.
    #[serde(default)]
    pub crc_rejections: Option<u64>,
    pub(crate) bit_counts: Count,
    /// The waveform's own rates, such as those of an inner code or of each layer.
    pub rate_counts: BTreeMap<String, Count>,
    /// Where the transmitter chooses its rate: the sums of that over all frames and over those that arrived, in
    /// millionths of a bit per sample.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) rate_sums: Option<[u64; 2]>,
}

impl Tally {
    pub(super) fn count(&mut self, outcome: &Outcome, rate_names: &[&str]) {
        self.frames += 1;
        self.frame_errors += u64::from(outcome.is_lost);
        self.wrong_decodes += u64::from(outcome.is_wrong);
        *self.crc_rejections.get_or_insert_default() += u64::from(outcome.is_rejected);
        self.bit_counts.add(Count::of(outcome.bits));
        let rate = outcome.bits_per_sample.map(|rate| (rate * RATE_STEPS).round() as u64);
        self.add_rate_sums(rate.map(|rate| [rate, if outcome.is_lost { 0 } else { rate }]));
        rate_names
            .iter()
            .zip(&outcome.rates)
            .for_each(|(name, &share)| self.add_rate(name, Count::of(share)));
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.frames = self.frames.saturating_add(other.frames);
        self.frame_errors = self.frame_errors.saturating_add(other.frame_errors);
        self.wrong_decodes = self.wrong_decodes.saturating_add(other.wrong_decodes);
        let rejections = self.crc_rejections.get_or_insert_default();
        *rejections = rejections.saturating_add(other.crc_rejections.unwrap_or(0));
        self.bit_counts.add(other.bit_counts);
        self.add_rate_sums(other.rate_sums);
        other.rate_counts.iter().for_each(|(name, &count)| self.add_rate(name, count));
    }

    fn add_rate_sums(&mut self, more: Option<[u64; 2]>) {
        let Some(more) = more else { return };
        let sums = self.rate_sums.get_or_insert_default();
        sums.iter_mut().zip(more).for_each(|(sum, more)| *sum = sum.saturating_add(more));
    }

    /// The mean rates at which the payload was sent and at which it arrived, in bits per sample. Each frame meets a
    /// channel of its own, so the mean over frames is that over time.
    pub(super) fn mean_rates(&self) -> Option<[f64; 2]> {
        self.rate_sums.map(|sums| sums.map(|sum| sum as f64 / RATE_STEPS / self.frames.max(1) as f64))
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
        self.wrong_decodes.saturating_add(self.crc_rejections.unwrap_or(0)) <= self.frame_errors
            && self.frame_errors <= self.frames
            && self.rate_sums.is_none_or(|[sent, arrived]| sent > 0 && arrived <= sent)
            && self.rate_counts.values().chain([&self.bit_counts]).all(is_sound)
    }
}
