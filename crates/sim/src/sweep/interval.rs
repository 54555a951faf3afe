//! Two-sided 95% confidence intervals for error rates.

use kaskad_dsp::bisect::bisect;
use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::gamma::ln_gamma;

const TAIL: f64 = 0.025;
const NORMAL_QUANTILE: f64 = 1.959_963_984_540_054;

/// The exact interval for independent trials (Clopper and Pearson, 1934).
pub fn exact(errors: f64, trials: f64) -> (f64, f64) {
    let low = if errors > 0.0 { beta_quantile(TAIL, errors, trials - errors + 1.0) } else { 0.0 };
    let high = if errors < trials { beta_quantile(1.0 - TAIL, errors + 1.0, trials - errors) } else { 1.0 };
    (low, high)
}

/// Errors that come in groups, with the frame as the unit of sampling.
#[derive(Clone, Copy, Debug)]
pub(super) struct Grouped {
    pub(super) frames: f64,
    /// Frames with any error.
    pub(super) frames_hit: f64,
    pub(super) errors: f64,
    pub(super) total: f64,
    /// The sum over frames of the squared number of errors.
    pub(super) squares: f64,
}

impl Grouped {
    /// The exact interval at the number of independent bits that would scatter as much as the frames
    /// do, made smaller when few frames show that scatter (after Korn and Graubard, 1998).
    pub(super) fn interval(&self) -> (f64, f64) {
        let Self { frames, frames_hit, errors, total, squares } = *self;
        // A frame that is hit has between one and all of its bits wrong.
        let (least_hit, ceiling) = exact(frames_hit, frames);
        if errors == 0.0 || frames < 2.0 {
            return (0.0, ceiling);
        }
        let rate = errors / total;
        let variance =
            (squares - errors * errors / frames).max(0.0) * frames / (frames - 1.0) / (total * total);
        let freedom = (frames_hit - 1.0).max(1.0);
        let student = StudentsT::new(0.0, 1.0, freedom).ok().filter(|_| freedom < 1000.0);
        let quantile = student.map_or(NORMAL_QUANTILE, |student| student.inverse_cdf(1.0 - TAIL));
        let independent = (rate * (1.0 - rate) / variance).min(total) * (NORMAL_QUANTILE / quantile).powi(2);
        let trials = independent.max(frames);
        let (low, high) = exact(rate * trials, trials);
        (low.max(least_hit * frames / total), high.min(ceiling))
    }
}

/// Finds the quantile by bisection on the log-odds, so that a rate of 1e-12 is as precise as one of 0.1.
fn beta_quantile(probability: f64, a: f64, b: f64) -> f64 {
    let odds_to_rate = |log_odds: f64| 1.0 / (1.0 + (-log_odds).exp());
    let is_short = |log_odds: f64| beta_cdf(odds_to_rate(log_odds), a, b) < probability;
    let (low, high) = bisect((-100.0, 36.0), 48, |log_odds| !is_short(log_odds));
    odds_to_rate(0.5 * (low + high))
}

/// The regularised incomplete beta function, by its continued fraction (DLMF 8.17.22).
///
/// Libraries stop the fraction after a fixed number of terms, which is too few for millions of errors.
fn beta_cdf(x: f64, a: f64, b: f64) -> f64 {
    let fraction = |x: f64, a: f64, b: f64| {
        let (mut upper, mut lower, mut value) = (f64::INFINITY, 1.0, 1.0);
        for term in 1..10_000_000u32 {
            let m = f64::from(term / 2);
            let numerator = if term % 2 == 0 {
                m * (b - m) * x / ((a + 2.0 * m - 1.0) * (a + 2.0 * m))
            } else {
                -(a + m) * (a + b + m) * x / ((a + 2.0 * m) * (a + 2.0 * m + 1.0))
            };
            (upper, lower) = (1.0 + numerator / upper, 1.0 / (1.0 + numerator * lower));
            value *= upper * lower;
            if term % 2 == 1 && term > 1 && (upper * lower - 1.0).abs() < 1e-13 {
                break;
            }
        }
        value / a
    };
    let scale = (a * x.ln() + b * (-x).ln_1p() - ln_beta(a, b)).exp();
    if x < (a + 1.0) / (a + b + 2.0) {
        scale * fraction(x, a, b)
    } else {
        1.0 - scale * fraction(1.0 - x, b, a)
    }
}

fn ln_beta(a: f64, b: f64) -> f64 {
    let (small, large) = (a.min(b), a.max(b));
    if large < 1e6 {
        return ln_gamma(a) + ln_gamma(b) - ln_gamma(a + b);
    }
    // Stirling's formula, arranged so that the two huge terms cancel before they are rounded.
    ln_gamma(small) - (large - 0.5) * (small / large).ln_1p() - small * (small + large).ln() + small
}

#[cfg(test)]
mod tests {
    use kaskad_dsp::random::Random;
    use statrs::distribution::{Binomial, Discrete};

    use super::*;

    #[test]
    fn known_intervals() {
        for (errors, trials, low, high) in [
            (5.0, 10.0, 0.187_086, 0.812_914),
            (0.0, 100.0, 0.0, 1.0 - 0.025f64.powf(0.01)),
            (20.0, 20.0, 0.025f64.powf(0.05), 1.0),
            // Poisson's limits for 100 events, and the normal ones for a million.
            (100.0, 1e10, 81.364e-10, 121.627e-10),
            (1e6, 1e12, 0.998_041e-6, 1.001_962e-6),
        ] {
            let got = exact(errors, trials);
            assert!(
                (got.0 - low).abs() <= 2e-5 * low && (got.1 - high).abs() <= 2e-5 * high,
                "{errors}: {got:?}"
            );
        }
    }

    #[test]
    fn the_exact_interval_covers_at_least_as_often_as_it_claims_and_not_far_more() {
        for (rate, trials) in [(0.5, 200), (0.1, 300), (0.02, 1000), (0.9, 250)] {
            let binomial = Binomial::new(rate, trials).unwrap();
            let covers = |&errors: &u64| {
                let (low, high) = exact(errors as f64, trials as f64);
                (low..=high).contains(&rate)
            };
            let coverage: f64 = (0..=trials).filter(covers).map(|errors| binomial.pmf(errors)).sum();
            assert!((0.95..0.975).contains(&coverage), "{rate}: {coverage}");
        }
    }

    /// The share of runs whose interval holds the true rate, and the same if bits are taken as independent.
    fn coverage(frame_rate: f64, frames: usize, stop_at: f64) -> (f64, f64) {
        const RUNS: usize = 1500;
        // A lost frame of 1000 bits has 1 to 199 wrong, so 100 on average.
        let (truth, mut random, mut covered) = (0.1 * frame_rate, Random::new(7), (0.0, 0.0));
        for _ in 0..RUNS {
            let mut run = Grouped { frames: 0.0, frames_hit: 0.0, errors: 0.0, total: 0.0, squares: 0.0 };
            while run.frames < frames as f64 && run.frames_hit < stop_at {
                let errors = if random.uniform() < frame_rate { 1.0 + random.below(199) as f64 } else { 0.0 };
                (run.frames, run.frames_hit) = (run.frames + 1.0, run.frames_hit + errors.min(1.0));
                (run.errors, run.total, run.squares) =
                    (run.errors + errors, run.total + 1000.0, run.squares + errors * errors);
            }
            let holds = |(low, high): (f64, f64)| f64::from((low..=high).contains(&truth)) / RUNS as f64;
            covered = (covered.0 + holds(run.interval()), covered.1 + holds(exact(run.errors, run.total)));
        }
        covered
    }

    #[test]
    fn the_interval_over_frames_covers_bursts_of_errors_where_one_over_bits_does_not() {
        for (frame_rate, frames, stop_at) in
            [(0.5, 400, 1e9), (0.02, 1500, 1e9), (0.004, 1000, 1e9), (0.05, 99_999, 50.0)]
        {
            let (grouped, naive) = coverage(frame_rate, frames, stop_at);
            // 0.935 is 2.7 standard deviations below 0.95, for this many runs.
            assert!(grouped > 0.935 && naive < 0.5, "{frame_rate}: {grouped} {naive}");
            assert!(
                grouped < 0.985 || frames as f64 * frame_rate < 10.0,
                "{frame_rate}: {grouped} is too wide"
            );
        }
    }
}
