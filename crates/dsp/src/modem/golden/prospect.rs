//! What the channel promises, before any search is spent on its words.

use num_complex::Complex32;

use super::linear::Observation;
use super::{OBSERVED_PLANES, Qam};
use crate::simd::{Floats, LANES, Lanes, Simd, kernel};

/// Zero forcing proves about one word in a hundred of noise that fills the constellation. So many of the sample's
/// words are far more than that.
const SAMPLE_WORDS: usize = 128;
const PROVEN_WORDS: f32 = 8.0;

impl Qam {
    /// Whether the channel, with its SNR multiplied by `efficiency`, has no capacity for so many bits a word.
    ///
    /// A short burst of interference can raise the estimate of the noise for a whole frame. So the words themselves
    /// must agree: they are never hopeless if zero forcing proves more than a few of the first.
    #[doc(hidden)]
    pub fn is_hopeless(self, simd: Simd, observed: &[Complex32], bits: f32, efficiency: f32) -> bool {
        let mut proven = 0.0;
        count_proven(simd, self.layers(), observed, &mut proven);
        proven < PROVEN_WORDS && capacity(simd, observed, efficiency).0 < bits
    }
}

/// The bits a word that the channel's capacity lacks of a unitary channel's with the same power.
///
/// At zero the coordinates of a word say nothing of each other. Rayleigh fading on two antennas gives about three.
#[doc(hidden)]
pub fn imbalance(simd: Simd, observed: &[Complex32]) -> f32 {
    capacity(simd, observed, 1.0).1
}

kernel_by_levels! {
    fn count_proven(observed: &[Complex32], proven: &mut f32) = count_levels;
}

#[inline(always)]
fn count_levels<L: Lanes, const M: usize>(l: L, observed: &[Complex32], proven: &mut f32) {
    for at in (0..SAMPLE_WORDS.min(observed.len() / OBSERVED_PLANES)).step_by(LANES) {
        if *proven < PROVEN_WORDS {
            *proven += Observation::load(l, observed, at).guess::<L, M>(l, 0.0).1.sum();
        }
    }
}

kernel! {
    /// The mean of 2·log₂ det(I + `gain`·HHᴴ) in bits a word, and its [`imbalance`].
    fn capacity<L: Lanes>(l: L, observed: &[Complex32], gain: f32) -> (f32, f32) {
        let (words, mut nats, mut lacking) = (observed.len() / OBSERVED_PLANES, l.splat(0.0), l.splat(0.0));
        for at in (0..words).step_by(LANES) {
            let (volume, balance) = Observation::load(l, observed, at).volume(l, gain);
            (nats, lacking) = (nats + l.ln(volume), lacking - l.ln(balance));
        }
        let scale = 2.0 * std::f32::consts::LOG2_E / words as f32;
        (nats.sum() * scale, lacking.sum() * scale)
    }
}
