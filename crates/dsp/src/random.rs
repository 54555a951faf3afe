//! A small seeded pseudo-random number generator (PRNG) whose output never changes.
//!
//! Scrambling and training sequences are part of the air format, and a seed must give the same simulation in
//! every release, so these numbers cannot come from a crate that may change its algorithm. This is SplitMix64
//! (Steele, Lea and Flood, 2014).
//!
//! ```
//! use kaskad_dsp::random::Random;
//!
//! assert_eq!(Random::new(0).next_u64(), 0xe220_a839_7b1d_cdaf);
//!
//! // Scrambling twice with one seed restores the bytes.
//! let mut bytes = *b"payload";
//! Random::new(7).scramble(&mut bytes);
//! assert_ne!(&bytes, b"payload");
//! Random::new(7).scramble(&mut bytes);
//! assert_eq!(&bytes, b"payload");
//! ```

const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// A SplitMix64 stream of pseudo-random numbers. It is predictable, so it must not be used for secrets.
#[derive(Clone, Debug)]
#[doc(alias = "SplitMix64", alias = "PRNG")]
pub struct Random(u64);

impl Random {
    /// Starts the stream of this seed. Every seed is valid.
    #[inline]
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// Starts a separate stream for each list of labels, such as `[seed, snr_point, frame]`.
    #[inline]
    pub fn derive(labels: &[u64]) -> Self {
        Self(labels.iter().fold(0, |state, &label| Self(state ^ label).next_u64()))
    }

    /// Returns the next 64 bits.
    #[inline]
    pub fn next_u64(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(GOLDEN_GAMMA);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    /// Returns an integer that is uniform in `0..bound`, or zero if `bound` is zero.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.next_u64()) * bound as u128) >> 64) as usize
    }

    /// Returns a number that is uniform in [0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        (self.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Returns a Gaussian number of mean 0 and variance 1, by the Box-Muller transform.
    ///
    /// It is too slow for bulk noise, and its last bits depend on the platform's logarithm and cosine.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        let radius = (-2.0 * (1.0 - self.uniform()).ln()).sqrt();
        radius * (std::f64::consts::TAU * self.uniform()).cos()
    }

    /// Puts `items` in a random order, by a Fisher-Yates shuffle from the last place down.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }

    /// XORs the stream into `bytes`, eight bytes a step, least significant first.
    ///
    /// A call takes `bytes.len() / 8 + 1` steps, so two calls differ from one on the joined bytes.
    #[inline]
    pub fn scramble(&mut self, bytes: &mut [u8]) {
        let (words, rest) = bytes.as_chunks_mut::<8>();
        for word in words {
            *word = (u64::from_le_bytes(*word) ^ self.next_u64()).to_le_bytes();
        }
        for (byte, key) in rest.iter_mut().zip(self.next_u64().to_le_bytes()) {
            *byte ^= key;
        }
    }

    /// Overwrites `bytes` with the stream that [`scramble`](Self::scramble) would XOR into them.
    #[inline]
    pub fn fill(&mut self, bytes: &mut [u8]) {
        bytes.fill(0);
        self.scramble(bytes);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_published_sequence() {
        let mut random = Random::new(1_234_567);
        assert_eq!(random.next_u64(), 6_457_827_717_110_365_317);
        assert_eq!(random.next_u64(), 3_203_168_211_198_807_973);
    }

    #[test]
    fn the_order_of_labels_matters() {
        assert_ne!(Random::derive(&[1, 2]).next_u64(), Random::derive(&[2, 1]).next_u64());
    }
}
