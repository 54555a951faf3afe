//! The log-likelihood ratio of a wanted tone, for each class of ranks.
//!
//! It is the share of tones that fall in a class over the share of all bins that do. Each word starts
//! from a broad guess, and counts where the tones of its own first decisions lie. So nothing is assumed
//! of the load, and nothing is kept from one frame to the next.

use kaskad_dsp::modem::hopping::{CLASSES, class_offset};

/// Steps of a score for each nat.
pub(super) const SCALE: f32 = 8.0;
/// An interferer can cancel a tone, so no rank rules one out.
const LEAST_RATIO: f32 = 0.004;
/// The guess weighs as much as this many tones that chance would put in a class.
const GUESS_WEIGHT: f32 = 2.0;

#[derive(Default)]
pub(super) struct Table {
    tones: [u32; CLASSES],
    bins: [u32; CLASSES],
}

impl Table {
    /// Counts a block's classes, and those at the places of its tones.
    pub(super) fn learn(&mut self, classes: &[u8], places: impl Iterator<Item = usize>) {
        classes.iter().for_each(|&class| self.bins[usize::from(class)] += 1);
        places.for_each(|place| self.tones[usize::from(classes[place])] += 1);
    }

    pub(super) fn nats(&self) -> [f32; CLASSES] {
        let share = self.tones.iter().sum::<u32>() as f32 / self.bins.iter().sum::<u32>().max(1) as f32;
        std::array::from_fn(|class| {
            let offset = class_offset(class);
            let guess = if offset > 0.0 {
                1.0 + 20.0 * (-offset / 6.0).exp()
            } else {
                0.01 + 0.5 * (offset / 8.0).exp()
            };
            let ratio = (self.tones[class] as f32 + GUESS_WEIGHT * guess)
                / (self.bins[class] as f32 * share + GUESS_WEIGHT);
            ratio.max(LEAST_RATIO).ln()
        })
    }

    /// The score of each class, from zero up.
    pub(super) fn scores(&self) -> [u8; CLASSES] {
        self.nats().map(|nats| ((nats - LEAST_RATIO.ln()) * SCALE).round() as u8)
    }

    /// Of the tones counted, the share in each class.
    pub(super) fn shares(&self) -> [f32; CLASSES] {
        self.tones.map(|count| count as f32 / self.tones.iter().sum::<u32>().max(1) as f32)
    }
}
