//! Multiuser allocation for OFDMA and MC-CDMA: shares subchannels among users, so that each gets its rate for
//! the least total power (Trifonov, 2005).
//!
//! With shares of any size the problem is convex, and its dual gives a lower bound: [`Downlink::relax`].
//! [`Downlink::share`] rounds the dual's shares to Walsh sequences and then trades single ones; that method
//! is ours. [`Downlink::wong`] is the thesis's baseline, with one user on each subchannel.
//!
//! ```
//! use kaskad_dsp::modem::sharing::Downlink;
//!
//! // Each of two users has its own good half of four subchannels, and needs 6 bits per OFDM symbol.
//! let qualities = [vec![9.0, 8.0, 1.0, 0.5], vec![0.5, 1.0, 7.0, 9.0]];
//! let downlink = Downlink::new(&qualities, &[6.0, 6.0])?;
//! let relaxed = downlink.relax();
//! let shares = downlink.share(&relaxed, 4);
//! assert_eq!(shares, [[4, 4, 0, 0], [0, 0, 4, 4]]);
//! assert!(downlink.power(&shares, 4) < 1.01 * relaxed.bound);
//! assert!(downlink.power(&downlink.interleave(4), 4) > 2.0 * relaxed.bound);
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

mod bound;
mod trade;
mod wong;

use num_complex::Complex32;

use super::loading::Water;
use crate::fec::symbol_map::hadamard;
use crate::{Error, Result};
pub use bound::Relaxed;

/// An allocation: `shares[user][subchannel]` is how many of the subchannel's spreading sequences the user
/// has.
pub type Shares = Vec<Vec<usize>>;

/// An allocation problem: each user's channel, and the rate that it needs.
#[derive(Clone, Debug)]
pub struct Downlink<'a> {
    /// For each user, the SNR of each subchannel at unit power, over any SNR gap. All are positive.
    qualities: &'a [Vec<f64>],
    logs: Vec<Vec<f64>>,
    /// Each user's rate.
    bits: &'a [f64],
}

impl<'a> Downlink<'a> {
    /// States the problem.
    ///
    /// `qualities[user][subchannel]` is the SNR that unit power gives, as a power ratio, divided by the code's
    /// SNR gap. Power p then carries log₂(1 + p·quality) bits. `bits[user]` is the rate that the user needs,
    /// in bits per use of all the subchannels.
    ///
    /// # Errors
    ///
    /// Unless every user has a rate and the same number of qualities, and all are positive and finite.
    pub fn new(qualities: &'a [Vec<f64>], bits: &'a [f64]) -> Result<Self> {
        let (users, subchannels) = (qualities.len(), qualities.first().map_or(0, Vec::len));
        let unusable =
            qualities.iter().flatten().chain(bits).find(|value| !(value.is_finite() && **value > 0.0));
        let problem = if subchannels == 0 || qualities.iter().any(|own| own.len() != subchannels) {
            "the users' qualities are missing or differ in number; give each user one for every subchannel"
                .into()
        } else if bits.len() != users {
            format!("there are {users} users but {} rates; give each user one", bits.len())
        } else if let Some(value) = unusable {
            format!("a quality or a rate is {value}; use positive, finite numbers, and not dB")
        } else {
            return Ok(Self::unchecked(qualities, bits));
        };
        Err(Error::invalid(problem))
    }

    /// Skips the checks of [`new`](Self::new), for a transmitter that must send whatever was reported to it.
    #[doc(hidden)]
    pub fn unchecked(qualities: &'a [Vec<f64>], bits: &'a [f64]) -> Self {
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

    /// Returns the total power that an allocation needs, with each user water-filling over its shares. Each
    /// subchannel has so many `sequences`. The power is infinite if a user has no share.
    ///
    /// # Panics
    ///
    /// If `shares` has more users or subchannels than the problem.
    pub fn power(&self, shares: &Shares, sequences: usize) -> f64 {
        let own = |(user, own): (usize, &Vec<usize>)| {
            self.fill(user, own.iter().map(|&count| count as f64 / sequences as f64).enumerate()).power
        };
        shares.iter().enumerate().map(own).sum()
    }

    /// Deals out each subchannel's `sequences` in round-robin order, in proportion to the rates. This is the
    /// baseline without channel state information (CSI).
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

/// Spreads each run of `length` values by the Walsh-Hadamard sequences, at unit gain. Value k of a run rides
/// on sequence k. It is its own inverse, so it also despreads. Values after the last whole run are only
/// scaled.
///
/// # Panics
///
/// Unless `length` is a power of two.
pub fn spread(values: &mut [Complex32], length: usize) {
    check_length(length);
    if length > 1 {
        values.chunks_exact_mut(length).for_each(hadamard);
        let gain = (length as f32).sqrt().recip();
        values.iter_mut().for_each(|value| *value *= gain);
    }
}

/// Turns one over the noise power of each zero-forced chip into that of each despread value, in whole runs of
/// `length`.
///
/// # Panics
///
/// Unless `length` is a power of two.
pub fn despread_weights(weights: &mut [f32], length: usize) {
    check_length(length);
    for chips in weights.chunks_exact_mut(length).take_while(|_| length > 1) {
        chips.fill(length as f32 / chips.iter().map(|weight| weight.recip()).sum::<f32>());
    }
}

fn check_length(length: usize) {
    assert!(length.is_power_of_two(), "the spreading length must be a power of two, not {length}");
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
            let downlink = Downlink::new(&qualities, &[5.0, 9.0]).unwrap();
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

    #[test]
    fn bad_problems_are_refused() {
        assert!(Downlink::new(&[], &[]).is_err());
        assert!(Downlink::new(&[vec![1.0], vec![1.0; 2]], &[1.0; 2]).is_err());
        assert!(Downlink::new(&[vec![1.0]], &[1.0; 2]).is_err());
        assert!(Downlink::new(&[vec![-3.0]], &[1.0]).is_err());
        assert!(Downlink::new(&[vec![1.0]], &[f64::NAN]).is_err());
    }
}
