//! Shares subchannels among users, so that each gets its rate for the least total power (Trifonov, 2005).
//!
//! With shares of any size the problem is convex, and its dual gives a lower bound. [`Downlink::share`] rounds the
//! dual's shares to Walsh sequences and then trades single ones; that method is ours. [`Downlink::wong`] is the
//! thesis's baseline, with one user on each subchannel.

mod bound;
mod trade;
mod wong;

use num_complex::Complex32;

use super::loading::Water;
use crate::fec::symbol_map::hadamard;

/// For each user, how many of each subchannel's sequences are its own.
pub type Shares = Vec<Vec<usize>>;

pub struct Downlink<'a> {
    /// For each user, those of the subchannels, over any gap. All are positive.
    qualities: &'a [Vec<f64>],
    logs: Vec<Vec<f64>>,
    /// Each user's rate.
    bits: &'a [f64],
}

impl<'a> Downlink<'a> {
    pub fn new(qualities: &'a [Vec<f64>], bits: &'a [f64]) -> Self {
        let logs = qualities.iter().map(|own| own.iter().map(|quality| quality.log2()).collect()).collect();
        Self { qualities, logs, bits }
    }

    fn subchannels(&self) -> usize {
        self.qualities[0].len()
    }

    /// The user's water-filling over these parts of the subchannels.
    fn fill(&self, user: usize, parts: impl Iterator<Item = (usize, f64)> + Clone) -> Water {
        Water::over_shares(
            parts.map(|(at, part)| (part, self.qualities[user][at], self.logs[user][at])),
            self.bits[user],
        )
    }

    /// The total, with each user water-filling over its shares of so many sequences.
    pub fn power(&self, shares: &Shares, sequences: usize) -> f64 {
        let own = |(user, own): (usize, &Vec<usize>)| {
            self.fill(user, own.iter().map(|&count| count as f64 / sequences as f64).enumerate()).power
        };
        shares.iter().enumerate().map(own).sum()
    }

    /// Deals the sequences out in turn, knowing nothing of the channel.
    pub fn interleave(&self, sequences: usize) -> Shares {
        let mut shares = vec![vec![0; self.subchannels()]; self.bits.len()];
        let mut dealt = vec![0.0; self.bits.len()];
        for slot in 0..self.subchannels() * sequences {
            let load = |user: usize| dealt[user] / self.bits[user];
            let user = (0..dealt.len()).min_by(|&a, &b| load(a).total_cmp(&load(b))).unwrap_or(0);
            dealt[user] += 1.0;
            shares[user][slot / sequences] += 1;
        }
        shares
    }
}

/// Spreads each run of `length` values by Walsh's sequences, at unit gain. It is its own inverse.
pub fn spread(values: &mut [Complex32], length: usize) {
    if length > 1 {
        values.chunks_exact_mut(length).for_each(hadamard);
        let gain = (length as f32).sqrt().recip();
        values.iter_mut().for_each(|value| *value *= gain);
    }
}

/// Turns one over the noise power of each chip into that of each despread value.
pub fn despread_weights(weights: &mut [f32], length: usize) {
    for chips in weights.chunks_exact_mut(length).take_while(|_| length > 1) {
        chips.fill(length as f32 / chips.iter().map(|weight| weight.recip()).sum::<f32>());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn no_split_beats_the_bound_and_trading_finds_nearly_the_best() {
        let mut random = Random::new(3);
        for _ in 0..30 {
            let qualities: Vec<Vec<f64>> =
                (0..2).map(|_| (0..4).map(|_| random.normal().exp()).collect()).collect();
            let downlink = Downlink::new(&qualities, &[5.0, 9.0]);
            let split = |all: usize| {
                let first: Vec<usize> = (0..4).map(|at| all / 5usize.pow(at) % 5).collect();
                downlink.power(&vec![first.clone(), first.iter().map(|count| 4 - count).collect()], 4)
            };
            let (best, relaxed) = ((0..625).map(split).fold(f64::INFINITY, f64::min), downlink.relax());
            let ours = downlink.power(&downlink.share(&relaxed, 4), 4);
            assert!(
                relaxed.bound <= best * (1.0 + 1e-9) && best <= ours * (1.0 + 1e-9) && ours < 1.02 * best
            );
            assert!(downlink.power(&downlink.share(&relaxed, 64), 64) < 1.002 * relaxed.bound);
            assert!((best..f64::INFINITY).contains(&(downlink.power(&downlink.wong(), 1) * (1.0 + 1e-9))));
        }
    }
}
