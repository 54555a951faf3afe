//! The relaxed problem's dual.
//!
//! At water level w a subchannel is worth b = w·ln(wg) - w + 1/g to a user, and goes to the highest bidder. For any
//! levels, ln 2·Σ w·R - Σ max b is a lower bound on the power. Newton's method maximises it with the maximum
//! softened, and the soft maximum's weights are the shares.

use std::f64::consts::LN_2;

use nalgebra::{DMatrix, DVector};

use super::Downlink;

/// The temperatures of the soft maximum, as fractions of the mean winning bid.
const TEMPERATURES: [f64; 7] = [0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0003];
const STEPS: usize = 30;

/// The best allocation when a subchannel may be shared in any proportion.
#[derive(Clone, Debug)]
pub struct Relaxed {
    /// A lower bound on the total power of any allocation.
    pub bound: f64,
    /// A column for each subchannel, with each user's share of it.
    pub(super) shares: DMatrix<f64>,
}

impl Downlink<'_> {
    /// The user's rate on the subchannel in nats, and its bid.
    pub(super) fn bid(&self, user: usize, at: usize, level: f64, log_level: f64) -> (f64, f64) {
        let nats = LN_2 * (log_level + self.logs[user][at]);
        if nats > 0.0 { (nats, level * (nats - 1.0) + self.qualities[user][at].recip()) } else { (0.0, 0.0) }
    }

    /// The softened dual, and the sum of the winning bids. Fills each user's share and rate of each subchannel.
    fn dual(
        &self,
        levels: &DVector<f64>,
        temperature: f64,
        [shares, rates]: &mut [DMatrix<f64>; 2],
    ) -> (f64, f64) {
        let (mut value, mut winning, logs) =
            (LN_2 * levels.dot(&DVector::from_column_slice(self.bits)), 0.0, levels.map(f64::log2));
        for (at, (mut shares, mut rates)) in shares.column_iter_mut().zip(rates.column_iter_mut()).enumerate()
        {
            for user in 0..levels.len() {
                (rates[user], shares[user]) = self.bid(user, at, levels[user], logs[user]);
            }
            let best = shares.max();
            shares.apply(|bid| {
                *bid =
                    if best - *bid < 30.0 * temperature { ((*bid - best) / temperature).exp() } else { 0.0 }
            });
            let total = shares.sum();
            shares /= total;
            (value, winning) = (value - best - temperature * total.ln(), winning + best);
        }
        (value, winning)
    }

    /// Solves the convex relaxation, which bounds the power and is where [`share`](Self::share) starts.
    pub fn relax(&self) -> Relaxed {
        let (users, count, total) = (self.bits.len(), self.subchannels(), self.bits.iter().sum::<f64>());
        let even = |user: usize, _| self.fill(user, (0..count).map(|at| (at, self.bits[user] / total))).level;
        let (mut levels, mut tables) =
            (DVector::from_fn(users, even), [(); 2].map(|()| DMatrix::zeros(users, count)));
        for part in TEMPERATURES {
            let temperature = part * self.dual(&levels, 1.0, &mut tables).1 / count as f64;
            let mut value = self.dual(&levels, temperature, &mut tables).0;
            for _ in 0..STEPS {
                let [shares, rates] = &tables;
                let carried = shares.component_mul(rates);
                let slope =
                    DVector::from_fn(users, |user, _| LN_2 * self.bits[user] - carried.row(user).sum());
                if slope.iter().zip(self.bits).all(|(slope, bits)| slope.abs() < 1e-4 * bits) {
                    break;
                }
                let mut curvature = &carried * carried.transpose() / -temperature;
                for user in 0..users {
                    // The last term keeps the step of a user who wins nothing within its own level.
                    let width = shares.row(user).sum() + slope[user].abs();
                    curvature[(user, user)] +=
                        carried.row(user).dot(&rates.row(user)) / temperature + width / levels[user];
                }
                let Some(mut step) = curvature.cholesky().map(|factors| factors.solve(&slope)) else { break };
                for _ in 0..STEPS {
                    let tried = (&levels + &step).sup(&(&levels / 4.0));
                    let found = self.dual(&tried, temperature, &mut tables).0;
                    if found >= value {
                        (levels, value) = (tried, found);
                        break;
                    }
                    step /= 2.0;
                }
            }
        }
        let shares = tables[0].clone();
        Relaxed { bound: self.dual(&levels, f64::MIN_POSITIVE, &mut tables).0, shares }
    }
}
