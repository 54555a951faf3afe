//! A small seeded generator whose output never changes.
//!
//! Scrambling and training sequences are part of the air format, and a seed must give the same
//! simulation in every release, so these numbers cannot come from a crate that may change its
//! algorithm. This is SplitMix64 (Steele, Lea and Flood, 2014).

const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// A stream of pseudo-random numbers. Not for secrets.
#[derive(Clone, Debug)]
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// A stream of its own for each path of labels, such as (seed, point, frame).
    pub fn derive(labels: &[u64]) -> Self {
        Self(labels.iter().fold(0, |state, &label| Self(state ^ label).next_u64()))
    }

    pub fn next_u64(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(GOLDEN_GAMMA);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    /// Uniform in `0..bound`.
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.next_u64()) * bound as u128) >> 64) as usize
    }

    /// Uniform in [0, 1).
    pub fn uniform(&mut self) -> f64 {
        (self.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Normal with mean 0 and variance 1. For set-up work: bulk noise has its own kernel.
    pub fn normal(&mut self) -> f64 {
        let radius = (-2.0 * (1.0 - self.uniform()).ln()).sqrt();
        radius * (std::f64::consts::TAU * self.uniform()).cos()
    }

    /// Fisher and Yates, from the last place down.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }

    /// Adds the stream to `bytes` modulo 2, eight bytes a step, least significant first.
    pub fn scramble(&mut self, bytes: &mut [u8]) {
        let (words, rest) = bytes.as_chunks_mut::<8>();
        for word in words {
            *word = (u64::from_le_bytes(*word) ^ self.next_u64()).to_le_bytes();
        }
        for (byte, key) in rest.iter_mut().zip(self.next_u64().to_le_bytes()) {
            *byte ^= key;
        }
    }

    /// Overwrites `bytes` with the stream.
    pub fn fill(&mut self, bytes: &mut [u8]) {
        bytes.fill(0);
        self.scramble(bytes);
    }
}

/// The cases of a property test: so many, times `KASKAD_FUZZ` for a long run.
pub fn cases(usual: usize) -> usize {
    usual
        * std::env::var("KASKAD_FUZZ")
            .map_or(1, |factor| factor.parse().expect("KASKAD_FUZZ is a whole number"))
}

impl Random {
    /// Makes a few edits of the kinds that find faults in parsers.
    pub fn mutate(&mut self, bytes: &mut Vec<u8>) {
        for _ in 0..=self.below(3) {
            let (at, span) = (self.below(bytes.len().max(1)), 1 + self.below(8));
            let end = bytes.len().min(at + span);
            match self.below(7) {
                0 | 1 if at < end => bytes[at] ^= 1 << self.below(8),
                2 => bytes[at..end].fill([0, 0xff, 0x7f, 0x80][self.below(4)]),
                3 => self.fill(&mut bytes[at..end]),
                4 => drop(bytes.drain(at..end)),
                5 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
                _ => bytes.truncate(at),
            }
        }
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
