//! The loaders, each of which seeks the least power for a rate.

use super::{Ladder, climb};
use crate::bisect::bisect;
use crate::{Error, Result};

/// Sums of rates are compared to within this.
const ROUNDING: f64 = 1e-9;
const BISECTIONS: usize = 60;

/// A way to choose each subchannel's rung.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Loader {
    /// The strongest few subchannels, loaded alike.
    BestSubchannels,
    /// The highest rung that a common power reaches, shared by this many neighbours and set by their worst.
    Thresholds(usize),
    /// One step at a time, where it costs least. Optimal.
    HughesHartogs,
    /// Chow, Cioffi and Bingham: rates at flat power under a margin, rounded.
    Chow,
    /// Fischer and Huber: the rates that make all error rates equal, rounded.
    FischerHuber,
    /// Krongold, Ramchandran and Jones: bisection on the price of a bit. Optimal.
    Krongold,
}

impl Loader {
    /// A rung for each subchannel, so that they carry at least `bits`. The error gives the most that they can.
    pub fn load(self, ladder: &Ladder, qualities: &[f64], bits: f64) -> Result<Vec<usize>> {
        let qualities: Vec<f64> =
            qualities.iter().map(|&quality| if quality > 0.0 { quality.min(1e100) } else { 0.0 }).collect();
        let most =
            qualities.iter().filter(|&&quality| quality > 0.0).count() as f64 * ladder.bits[ladder.top()];
        if !(0.0..=most + ROUNDING).contains(&bits) {
            return Err(Error::invalid(format!(
                "these subchannels cannot carry {bits} bits; ask for at most {most}"
            )));
        }
        let task = Task { ladder, qualities: &qualities, bits };
        Ok(match self {
            _ if bits == 0.0 => vec![0; qualities.len()],
            Self::BestSubchannels => task.best_subchannels(),
            Self::Thresholds(neighbours) => task.thresholds(neighbours.max(1)),
            Self::HughesHartogs => task.top_up(vec![0; qualities.len()]),
            Self::Chow => task.chow(),
            Self::FischerHuber => task.fischer_huber(),
            Self::Krongold => task.krongold(),
        })
    }
}

struct Task<'a> {
    ladder: &'a Ladder,
    qualities: &'a [f64],
    bits: f64,
}

impl Task<'_> {
    fn is_enough(&self, rungs: &[usize]) -> bool {
        self.ladder.total(rungs) >= self.bits - ROUNDING
    }

    fn top_up(&self, mut rungs: Vec<usize>) -> Vec<usize> {
        let mut missing = self.bits - self.ladder.total(&rungs);
        climb(self.ladder, self.qualities, &mut rungs, |step| {
            let is_wanted = missing > ROUNDING;
            missing -= step.bits;
            is_wanted
        });
        rungs
    }

    /// The loadings on the two sides of the value, of any size, from which `at` gives enough.
    fn bisect(&self, at: impl Fn(f64) -> Vec<usize>) -> [Vec<usize>; 2] {
        let (low, high) = bisect((-400.0, 400.0), BISECTIONS, |middle| self.is_enough(&at(middle.exp2())));
        [at(low.exp2()), at(high.exp2())]
    }

    fn best_subchannels(&self) -> Vec<usize> {
        let mut order: Vec<usize> =
            (0..self.qualities.len()).filter(|&at| self.qualities[at] > 0.0).collect();
        order.sort_by(|&a, &b| self.qualities[b].total_cmp(&self.qualities[a]));
        let (mut best, mut floors) = ((f64::INFINITY, 0, 0, 0), vec![0.0]);
        for (count, &at) in (1..).zip(&order) {
            floors.push(floors[count - 1] + self.qualities[at].recip());
            let rung = self.ladder.bits.partition_point(|bits| bits * (count as f64) < self.bits - ROUNDING);
            if (1..=self.ladder.top()).contains(&rung) {
                // The weakest of them stay one rung lower, as far as the total allows.
                let (bits, snrs) = (&self.ladder.bits[rung - 1..], &self.ladder.snrs[rung - 1..]);
                let raised =
                    ((self.bits - ROUNDING - bits[0] * count as f64) / (bits[1] - bits[0])).ceil() as usize;
                let power = snrs[0] * floors[count] + (snrs[1] - snrs[0]) * floors[raised.min(count)];
                best = if power < best.0 { (power, count, raised, rung) } else { best };
            }
        }
        let (mut rungs, (_, count, raised, rung)) = (vec![0; self.qualities.len()], best);
        order[..count]
            .iter()
            .enumerate()
            .for_each(|(rank, &at)| rungs[at] = rung - usize::from(rank >= raised));
        rungs
    }

    fn thresholds(&self, neighbours: usize) -> Vec<usize> {
        let [_, enough] = self.bisect(|power| {
            let band = |qualities: &[f64]| {
                let worst =
                    qualities.iter().copied().filter(|&quality| quality > 0.0).fold(f64::INFINITY, f64::min);
                self.ladder.snrs.partition_point(|&snr| snr <= power * worst) - 1
            };
            let rungs = self
                .qualities
                .chunks(neighbours)
                .flat_map(|qualities| std::iter::repeat_n(band(qualities), neighbours));
            rungs.zip(self.qualities).map(|(rung, &quality)| if quality > 0.0 { rung } else { 0 }).collect()
        });
        enough
    }

    fn krongold(&self) -> Vec<usize> {
        let slopes: Vec<f64> = (0..self.ladder.top()).map(|rung| self.ladder.slope(rung)).collect();
        let [short, _] = self.bisect(|price| {
            self.qualities
                .iter()
                .map(|quality| slopes.partition_point(|&slope| slope <= price * quality))
                .collect()
        });
        self.top_up(short)
    }

    fn chow(&self) -> Vec<usize> {
        let (mut margin, mut ideal) = (1.0, Vec::new());
        for _ in 0..10 {
            ideal = self.qualities.iter().map(|quality| (1.0 + quality / margin).log2()).collect();
            let rungs = self.nearest(&ideal);
            let (excess, used) =
                (self.ladder.total(&rungs) - self.bits, rungs.iter().filter(|&&rung| rung > 0).count());
            if excess.abs() < ROUNDING {
                break;
            }
            margin *= (excess / used.max(1) as f64).clamp(-30.0, 30.0).exp2();
        }
        self.round(&ideal)
    }

    fn fischer_huber(&self) -> Vec<usize> {
        let level = super::Water::for_bits(self.qualities, self.bits).level;
        self.round(
            &self.qualities.iter().map(|quality| (level * quality).log2().max(0.0)).collect::<Vec<_>>(),
        )
    }

    fn nearest(&self, ideal: &[f64]) -> Vec<usize> {
        let middles: Vec<f64> = self.ladder.bits.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect();
        ideal.iter().map(|bits| middles.partition_point(|middle| middle <= bits)).collect()
    }

    /// Rounds, then takes steps down where the rounding gave most, and up where it gave least.
    fn round(&self, ideal: &[f64]) -> Vec<usize> {
        let (mut rungs, bits) = (self.nearest(ideal), &self.ladder.bits);
        let short_by = |rungs: &[usize], at: usize| ideal[at] - bits[rungs[at]];
        while self.ladder.total(&rungs) > self.bits + ROUNDING {
            let loaded = (0..rungs.len()).filter(|&at| rungs[at] > 0);
            let Some(at) = loaded.min_by(|&a, &b| short_by(&rungs, a).total_cmp(&short_by(&rungs, b))) else {
                break;
            };
            rungs[at] -= 1;
        }
        while !self.is_enough(&rungs) {
            let open =
                (0..rungs.len()).filter(|&at| rungs[at] < self.ladder.top() && self.qualities[at] > 0.0);
            let Some(at) = open.min_by(|&a, &b| short_by(&rungs, b).total_cmp(&short_by(&rungs, a))) else {
                break;
            };
            rungs[at] += 1;
        }
        rungs
    }
}
