//! The allocation of Wong, Cheng, Letaief and Murch (1999), as Trifonov (2005) describes it.

use std::f64::consts::LN_2;

use super::{Downlink, Shares};

/// The binary logarithm of the factor by which a level rises at a time.
const RISE: f64 = 0.005;
const MAX_RISES: usize = 10_000;

impl Downlink<'_> {
    /// Gives each subchannel to one user, by the method of Wong, Cheng, Letaief and Murch (1999). The shares
    /// are of one sequence.
    ///
    /// From low water levels, it raises that of the user who lacks most, until each wins subchannels that
    /// carry its rate.
    pub fn wong(&self) -> Shares {
        let (users, count) = (self.bits.len(), self.subchannels());
        let mut logs: Vec<f64> =
            (0..users).map(|user| self.fill(user, (0..count).map(|at| (at, 1.0))).level.log2()).collect();
        // Each subchannel's owner, the nats that it carries, and its bid. Bids only rise, so no other matters.
        let (mut held, mut nats) = (vec![(0, 0.0, 0.0); count], vec![0.0; users]);
        for _ in 0..MAX_RISES * users {
            let lack = |user: usize| LN_2 * self.bits[user] - nats[user];
            let neediest = (0..users).max_by(|&a, &b| lack(a).total_cmp(&lack(b)));
            let Some(user) = neediest.filter(|&user| lack(user) > 0.0) else { break };
            logs[user] += RISE;
            let level = logs[user].exp2();
            for (at, (owner, carried, highest)) in held.iter_mut().enumerate() {
                let (rate, bid) = self.bid(user, at, level, logs[user]);
                if bid > *highest {
                    nats[*owner] -= *carried;
                    nats[user] += rate;
                    (*owner, *carried, *highest) = (user, rate, bid);
                }
            }
        }
        (0..users).map(|user| held.iter().map(|held| usize::from(held.0 == user)).collect()).collect()
    }
}
