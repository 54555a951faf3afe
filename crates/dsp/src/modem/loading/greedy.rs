//! Hughes-Hartogs's loading: the next step always goes where its bits cost least.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Ladder;

/// One subchannel going one rung up.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Step {
    pub subchannel: usize,
    pub bits: f64,
    pub power: f64,
}

/// Takes the steps in order of cost, with ties to the lowest index, until `wants` turns one down.
#[doc(hidden)]
pub fn climb(ladder: &Ladder, qualities: &[f64], rungs: &mut [usize], mut wants: impl FnMut(Step) -> bool) {
    // Positive numbers are in the order of their bits.
    let offer = |subchannel: usize, rung: usize| {
        (rung < ladder.top() && qualities[subchannel] > 0.0)
            .then(|| Reverse(((ladder.slope(rung) / qualities[subchannel]).to_bits(), subchannel)))
    };
    let mut offers: BinaryHeap<_> =
        rungs.iter().enumerate().filter_map(|(at, &rung)| offer(at, rung)).collect();
    while let Some(Reverse((cost, subchannel))) = offers.pop() {
        let bits = ladder.bits[rungs[subchannel] + 1] - ladder.bits[rungs[subchannel]];
        if !wants(Step { subchannel, bits, power: bits * f64::from_bits(cost) }) {
            return;
        }
        rungs[subchannel] += 1;
        offers.extend(offer(subchannel, rungs[subchannel]));
    }
}

/// The rungs that carry the most bits within this total power. It is optimal where the rungs are evenly spaced.
pub fn most_bits(ladder: &Ladder, qualities: &[f64], mut power: f64) -> Vec<usize> {
    let mut rungs = vec![0; qualities.len()];
    climb(ladder, qualities, &mut rungs, |step| {
        power -= step.power;
        power >= 0.0
    });
    rungs
}
