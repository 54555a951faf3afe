//! Water-filling, and the algorithms that give each subchannel a mode (as Trifonov, 2005, reviews them).
//!
//! A subchannel's quality g is its gain's power over its noise, so a mode that needs an SNR s takes the power s/g.
//!
//! ```
//! use kaskad_dsp::modem::loading::{Ladder, Loader};
//!
//! let (ladder, qualities) = (Ladder::with_gap(1.0, 1.0, 12), [90.0, 10.0, 0.3]);
//! assert_eq!(Loader::HughesHartogs.load(&ladder, &qualities, 8.0)?, [6, 2, 0]);
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

mod greedy;
mod loaders;
mod water;

pub use greedy::most_bits;
#[doc(hidden)]
pub use greedy::{Step, climb};
pub use loaders::Loader;
pub use water::Water;

/// Modes in rising order, on which each further bit costs more. Rung 0 carries nothing.
#[derive(Clone, Debug)]
pub struct Ladder {
    bits: Vec<f64>,
    snrs: Vec<f64>,
}

impl Ladder {
    /// So many rungs, `step_bits` apart, on which c bits need an SNR of gap·(2ᶜ - 1).
    pub fn with_gap(gap: f64, step_bits: f64, rungs: usize) -> Self {
        Self::hull(
            (1..=rungs).map(|rung| rung as f64 * step_bits).map(|bits| (bits, gap * (bits.exp2() - 1.0))),
        )
    }

    /// Those of the modes, each its bits and the SNR that it needs, that no mix of two others beats.
    pub fn hull(modes: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut modes: Vec<_> = modes.into_iter().filter(|&(bits, snr)| bits > 0.0 && snr > 0.0).collect();
        modes.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        modes.dedup_by_key(|mode| mode.0);
        let mut ladder = Self { bits: vec![0.0], snrs: vec![0.0] };
        for (bits, snr) in modes {
            while let top @ 1.. = ladder.top()
                && ladder.slope(top - 1) >= (snr - ladder.snrs[top]) / (bits - ladder.bits[top])
            {
                ladder.bits.pop();
                ladder.snrs.pop();
            }
            ladder.bits.push(bits);
            ladder.snrs.push(snr);
        }
        ladder
    }

    /// What each rung carries.
    pub fn bits(&self) -> &[f64] {
        &self.bits
    }

    /// The total power of a loading, which has a rung for each quality.
    pub fn power(&self, qualities: &[f64], rungs: &[usize]) -> f64 {
        rungs
            .iter()
            .zip(qualities)
            .filter(|&(&rung, _)| rung > 0)
            .map(|(&rung, quality)| self.snrs[rung] / quality)
            .sum()
    }

    fn top(&self) -> usize {
        self.bits.len() - 1
    }

    /// The SNR that each bit of the step up from this rung costs.
    fn slope(&self, rung: usize) -> f64 {
        (self.snrs[rung + 1] - self.snrs[rung]) / (self.bits[rung + 1] - self.bits[rung])
    }

    fn total(&self, rungs: &[usize]) -> f64 {
        rungs.iter().map(|&rung| self.bits[rung]).sum()
    }
}

#[cfg(test)]
mod tests;
