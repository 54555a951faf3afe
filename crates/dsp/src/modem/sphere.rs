//! A distribution matcher for probabilistic shaping, by enumerative sphere shaping.
//!
//! Amplitude a stands for ±(a + ½), and has the weight a(a + 1)/2, which grows as its energy does. A word of n
//! amplitudes carries k bits as its rank, in dictionary order, among all words up to the least weight that gives 2^k of
//! them. The arithmetic is exact, so any data comes back, and a wrong amplitude spoils only its own word.

use std::ops::Range;
use std::sync::OnceLock;

/// A matcher has 2, 4, 8 or 16 amplitudes.
pub const MAX_AMPLITUDE_BITS: usize = 4;
/// The most data bits for each amplitude, in hundredths.
pub const MAX_RATE: usize = 265;
/// The most data for each bit of an amplitude, in hundredths. Beyond it there is little left to gain.
pub const MAX_FILL: usize = 90;
const MAX_LENGTH: usize = 128;
/// A word carries at most so many bits, so that sixteen counts can be added in a `u128`.
const MAX_BITS: usize = 123;
/// More weights than any word within the limits above can have.
const WEIGHTS: usize = 320;

/// The most counts that a word's rank adds up, and room for one more amplitude's.
const MAX_TERMS: usize = MAX_LENGTH << MAX_AMPLITUDE_BITS;

const fn weight(amplitude: usize) -> usize {
    amplitude * (amplitude + 1) / 2
}

/// For each length, and each bound on the weight, the words that keep to it.
struct Trellis {
    /// Their number, or 2^`MAX_BITS` if that is less.
    counts: Vec<[u128; WEIGHTS]>,
    /// The sum of their weights, where the count is true.
    totals: Vec<[f64; WEIGHTS]>,
}

impl Trellis {
    fn of(amplitude_bits: usize) -> &'static Self {
        static ALL: [OnceLock<Trellis>; MAX_AMPLITUDE_BITS] = [const { OnceLock::new() }; _];
        ALL[amplitude_bits - 1].get_or_init(|| {
            let (mut counts, mut totals) = (vec![[1; WEIGHTS]], vec![[0.0; WEIGHTS]]);
            for shorter in 0..MAX_LENGTH {
                let (mut count, mut total) = ([0u128; WEIGHTS], [0.0; WEIGHTS]);
                let rounded = counts[shorter].map(|count| count as f64);
                for first in (0..1 << amplitude_bits).map(weight) {
                    for rest in 0..WEIGHTS - first {
                        count[first + rest] += counts[shorter][rest];
                        total[first + rest] += totals[shorter][rest] + first as f64 * rounded[rest];
                    }
                }
                counts.push(count.map(|count| count.min(1 << MAX_BITS)));
                totals.push(total);
            }
            Self { counts, totals }
        })
    }

    /// The least bound on the weight that leaves a word enough choices.
    fn bound(&self, length: usize, bits: usize) -> usize {
        self.counts[length].partition_point(|&count| count < 1 << bits)
    }

    fn unrank(&self, mut rank: u128, mut bound: usize, word: &mut [u8]) {
        for (counts, amplitude) in self.counts[..word.len()].iter().rev().zip(word) {
            let mut next = 0;
            while rank >= counts[bound] {
                rank -= counts[bound];
                next += 1;
                bound -= next;
            }
            *amplitude = next as u8;
        }
    }

    /// Gives `None` for a word that is too heavy. `terms` is scratch.
    ///
    /// Each smaller amplitude at each place adds a count. The counts' places are listed first, so that no branch depends on
    /// the amplitudes, which are as good as random. A table of partial sums would not stay in the cache.
    fn rank(&self, bound: usize, word: &[u8], terms: &mut [u16; MAX_TERMS]) -> Option<u128> {
        const AMPLITUDES: usize = 1 << MAX_AMPLITUDE_BITS;
        let weights: [u16; AMPLITUDES] = std::array::from_fn(|amplitude| weight(amplitude) as u16);
        let (mut place, mut count) = ((word.len() * WEIGHTS + bound) as i32, 0);
        for &amplitude in word {
            let amplitude = usize::from(amplitude) % AMPLITUDES;
            place -= WEIGHTS as i32;
            for (term, weight) in terms[count..count + AMPLITUDES].iter_mut().zip(weights) {
                *term = (place as u16).wrapping_sub(weight);
            }
            (place, count) = (place - i32::from(weights[amplitude]), count + amplitude);
        }
        let counts = self.counts.as_flattened();
        let add = |rank: u128, &term: &u16| rank.wrapping_add(counts[usize::from(term)]);
        (place >= 0).then(|| terms[..count].iter().fold(0, add))
    }

    /// The mean weight of the words that are used. Those before the last one fall into whole branches along its path.
    fn mean_weight(&self, length: usize, bits: usize) -> f64 {
        let (bound, last, mut word) = (self.bound(length, bits), (1u128 << bits) - 1, [0; MAX_LENGTH]);
        self.unrank(last, bound, &mut word[..length]);
        let (mut total, mut spent) = (0.0, 0);
        for (rest, &amplitude) in (0..length).rev().zip(&word) {
            for head in (0..amplitude.into()).map(|lower| spent + weight(lower)) {
                total +=
                    self.totals[rest][bound - head] + head as f64 * self.counts[rest][bound - head] as f64;
            }
            spent += weight(amplitude.into());
        }
        (total + spent as f64) / (last + 1) as f64
    }
}

/// Turns so many bytes into so many amplitudes, and back.
#[derive(Clone, Copy)]
pub struct Matcher {
    trellis: &'static Trellis,
    length: usize,
    bytes: usize,
}

impl Matcher {
    /// Whether there is a matcher of this rate, in hundredths of a bit for each amplitude.
    pub fn allows(amplitude_bits: usize, rate: usize) -> bool {
        (1..=MAX_AMPLITUDE_BITS).contains(&amplitude_bits)
            && (1..=MAX_RATE.min(MAX_FILL * amplitude_bits)).contains(&rate)
    }

    /// Panics unless it [allows](Self::allows) the rate.
    pub fn new(amplitude_bits: usize, length: usize, bytes: usize) -> Self {
        assert!(Self::allows(amplitude_bits, (800 * bytes).div_ceil(length)), "no matcher has this rate");
        Self { trellis: Trellis::of(amplitude_bits), length, bytes }
    }

    /// The amplitudes and the bits of each word. The words are as few and as equal as can be.
    fn words(&self) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
        let (length, bits) = (self.length, 8 * self.bytes);
        // These products pass 32 bits in a long frame.
        let scale =
            |value: usize, times: usize, over: usize| (value as u64 * times as u64 / over as u64) as usize;
        let count = length.div_ceil(MAX_LENGTH.min(scale(MAX_BITS, length, bits)));
        (1..count + 1).scan((0, 0), move |last, word| {
            let end = scale(word, length, count);
            let (start, first_bit) = std::mem::replace(last, (end, scale(end, bits, length)));
            Some((start..end, first_bit..last.1))
        })
    }

    /// The mean of (a + ½)² over all data.
    pub fn mean_energy(&self) -> f64 {
        let mut kinds: Vec<_> = self.words().map(|(word, bits)| (word.len(), bits.len())).collect();
        kinds.sort_unstable();
        let total =
            |alike: &[(usize, usize)]| alike.len() as f64 * self.trellis.mean_weight(alike[0].0, alike[0].1);
        2.0 * kinds.chunk_by(|a, b| a == b).map(total).sum::<f64>() / self.length as f64 + 0.25
    }

    /// Reads `data` from its most significant bit on.
    pub fn encode(&self, data: &[u8], amplitudes: &mut [u8]) {
        for (word, bits) in self.words() {
            let rank = pieces(bits.clone()).fold(0, |rank, (byte, shift, width)| {
                rank << width | u128::from(data[byte] >> shift) & ((1 << width) - 1)
            });
            self.trellis.unrank(rank, self.trellis.bound(word.len(), bits.len()), &mut amplitudes[word]);
        }
    }

    /// Returns whether `encode` could have made every word. The amplitudes must be among the matcher's.
    pub fn decode(&self, amplitudes: &[u8], data: &mut [u8]) -> bool {
        let (mut is_whole, mut terms) = (true, [0; MAX_TERMS]);
        // Lengths and bits each take two neighbouring values at most.
        let mut bounds = [[None; 2]; 2];
        data.fill(0);
        for (word, bits) in self.words() {
            let bound = *bounds[word.len() % 2][bits.len() % 2]
                .get_or_insert_with(|| self.trellis.bound(word.len(), bits.len()));
            let rank = self.trellis.rank(bound, &amplitudes[word], &mut terms);
            is_whole &= rank.is_some_and(|rank| rank >> bits.len() == 0);
            put(rank.unwrap_or(0), bits, data);
        }
        is_whole
    }
}

/// Writes the low bits of `value` into these bits of `data`, which must be zero from there on.
fn put(value: u128, bits: Range<usize>, data: &mut [u8]) {
    let (aligned, skipped) = (value.unbounded_shl(128 - bits.len() as u32), bits.start % 8);
    let Some((first, rest)) = data[bits.start / 8..].split_first_mut() else { return };
    *first |= (aligned >> 120) as u8 >> skipped;
    let bytes = (aligned << (8 - skipped)).to_be_bytes();
    match rest.first_chunk_mut() {
        Some(rest) => *rest = bytes,
        None => rest.copy_from_slice(&bytes[..rest.len()]),
    }
}

/// Each byte that holds some of these bits, how far they are from its low end, and their number.
fn pieces(bits: Range<usize>) -> impl Iterator<Item = (usize, usize, usize)> {
    (bits.start / 8..bits.end.div_ceil(8)).map(move |byte| {
        let (start, end) = (bits.start.max(8 * byte), bits.end.min(8 * byte + 8));
        (byte, 8 * byte + 8 - end, end - start)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn a_short_word_is_the_one_that_a_sorted_list_has() {
        let matcher = Matcher::new(2, 7, 1);
        let all =
            (0..1 << 14).map(|digits: usize| [12, 10, 8, 6, 4, 2, 0].map(|at| (digits >> at & 3) as u8));
        let energy = |word: &[u8; 7]| word.iter().map(|&a| (f64::from(a) + 0.5).powi(2)).sum::<f64>();
        let within = |most: u32| all.clone().filter(|word| energy(word) <= most.into()).collect::<Vec<_>>();
        let list = (0..).map(within).find(|list| list.len() >= 256).unwrap();
        for word in all {
            let (mut byte, place) = ([0], list[..256].iter().position(|listed| *listed == word));
            assert_eq!(matcher.decode(&word, &mut byte).then_some(byte[0].into()), place);
            if place.is_some() {
                let mut again = [0; 7];
                matcher.encode(&byte, &mut again);
                assert_eq!(again, word);
            }
        }
        assert!(
            (matcher.mean_energy() - list[..256].iter().map(energy).sum::<f64>() / 256.0 / 7.0).abs() < 1e-12
        );
    }

    #[test]
    fn any_data_comes_back_at_every_rate() {
        let mut random = Random::new(1);
        for (bits, rate) in (1..=4).flat_map(|bits| (1..=400).map(move |rate| (bits, rate))) {
            for fill in [Some(0), Some(255), None].into_iter().filter(|_| Matcher::allows(bits, rate)) {
                let length = 800 + random.below(400);
                let (mut data, mut amplitudes) =
                    (vec![fill.unwrap_or(0); rate * length / 800], vec![0; length]);
                if fill.is_none() {
                    random.fill(&mut data);
                }
                let (matcher, mut back) = (Matcher::new(bits, length, data.len()), vec![7; data.len()]);
                matcher.encode(&data, &mut amplitudes);
                assert!(amplitudes.iter().all(|amplitude| amplitude >> bits == 0));
                assert!(matcher.decode(&amplitudes, &mut back) && back == data, "{bits} bits at {rate}");
            }
        }
    }

    /// A Gaussian of entropy H has the energy 4^H / 2πe, and the sign adds one bit to the rate.
    #[test]
    fn the_energy_is_within_a_third_of_a_decibel_of_a_gaussians() {
        for rate in [100, 160, 210, 260] {
            let gaussian = 4f64.powf(1.0 + rate as f64 / 100.0) / std::f64::consts::TAU / std::f64::consts::E;
            let loss_db = 10.0 * (Matcher::new(4, 3200, 4 * rate).mean_energy() / gaussian).log10();
            assert!((0.1..0.33).contains(&loss_db), "{loss_db} dB at {rate}");
        }
    }
}
