//! From the relaxed shares to whole sequences.

use super::bound::Relaxed;
use super::{Downlink, Shares};

/// Trading ends when the best trade saves less than this part of the power.
const WORTHWHILE: f64 = 1e-6;
/// Rounding gives a user nothing of a subchannel where it has less than this part of an even share.
const LEAST_SHARE: f64 = 0.1;

impl Downlink<'_> {
    /// Allocates each subchannel's `sequences` for nearly the least power. With one sequence, this is OFDMA.
    ///
    /// It rounds the relaxed shares by largest remainder, then moves single sequences between users while
    /// that lowers the power.
    ///
    /// # Panics
    ///
    /// If `relaxed` is of a problem of another size.
    pub fn share(&self, relaxed: &Relaxed, sequences: usize) -> Shares {
        let (users, count) = (self.bits.len(), self.subchannels());
        assert_eq!(relaxed.shares.shape(), (users, count), "the relaxation is of another problem");
        let mut shares = vec![vec![0; count]; users];
        // Users with like channels have a part of every subchannel, so each carries on what rounding has denied it.
        let mut owed = vec![0.0; users];
        for (at, ideal) in relaxed.shares.column_iter().enumerate() {
            owed.iter_mut().zip(&ideal).for_each(|(owed, share)| *owed += share * sequences as f64);
            for _ in 0..sequences {
                let bidders = (0..users).filter(|&user| ideal[user] > LEAST_SHARE / users as f64);
                let user = bidders.max_by(|&a, &b| owed[a].total_cmp(&owed[b])).unwrap_or(0);
                shares[user][at] += 1;
                owed[user] -= 1.0;
            }
        }
        // A user with nothing must come first, yet leave the others' differences visible.
        let starving = 1e9 * relaxed.bound.abs();
        let prices = |user: usize, own: &[usize]| -> Vec<[f64; 2]> {
            let held: Vec<(usize, f64)> = (0..count)
                .filter(|&at| own[at] > 0)
                .map(|at| (at, own[at] as f64 / sequences as f64))
                .collect();
            let term =
                |at: usize, part: f64| [part, part * self.logs[user][at], part / self.qualities[user][at]];
            let add =
                |sums: [f64; 3], term: &[f64; 3]| [sums[0] + term[0], sums[1] + term[1], sums[2] + term[2]];
            let terms: Vec<[f64; 3]> = held.iter().map(|&(at, part)| term(at, part)).collect();
            let mut before = vec![[0.0; 3]];
            terms.iter().for_each(|term| before.push(add(before[before.len() - 1], term)));
            let weakest = held.iter().map(|&(at, _)| self.logs[user][at]).fold(f64::INFINITY, f64::min);
            let power = |changed: usize, change: f64| {
                // While no subchannel runs dry, water-filling is three sums, and most of each is known.
                let index =
                    if own[changed] > 0 { held.partition_point(|&(at, _)| at < changed) } else { held.len() };
                let sums =
                    add(before[index], &term(changed, own[changed] as f64 / sequences as f64 + change));
                let [width, logs, floor] = terms.iter().skip(index + 1).fold(sums, add);
                let log_level = (self.bits[user] - logs) / width;
                if width > 0.0 && log_level + weakest.min(self.logs[user][changed]) > 0.0 {
                    return (log_level.exp2() * width - floor).max(0.0).min(starving);
                }
                let parts =
                    held.iter().map(|&(at, part)| (at, if at == changed { part + change } else { part }));
                self.fill(user, parts.chain((own[changed] == 0).then_some((changed, change))))
                    .power
                    .min(starving)
            };
            let (now, one) = (power(0, 0.0), 1.0 / sequences as f64);
            (0..count)
                .map(|at| {
                    [if own[at] > 0 { power(at, -one) - now } else { f64::INFINITY }, power(at, one) - now]
                })
                .collect()
        };
        // For each user and subchannel, what giving a sequence up and taking one would add to the power.
        let mut table: Vec<_> = shares.iter().enumerate().map(|(user, own)| prices(user, own)).collect();
        for _ in 0..count * sequences {
            let mut best = (-WORTHWHILE * relaxed.bound.abs(), None);
            for (giver, at) in (0..users)
                .flat_map(|user| (0..count).map(move |at| (user, at)))
                .filter(|&(user, at)| shares[user][at] > 0)
            {
                for taker in (0..users).filter(|&taker| taker != giver) {
                    let change = table[giver][at][0] + table[taker][at][1];
                    best = if change < best.0 { (change, Some((giver, taker, at))) } else { best };
                }
            }
            let Some((giver, taker, at)) = best.1 else { break };
            shares[giver][at] -= 1;
            shares[taker][at] += 1;
            [giver, taker].into_iter().for_each(|user| table[user] = prices(user, &shares[user]));
        }
        shares
    }
}
