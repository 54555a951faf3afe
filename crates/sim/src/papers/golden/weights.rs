//! The mean of weighted errors, and its interval.

use crate::papers::Estimate;

/// Sums over the samples that were errors.
#[derive(Clone, Copy, Default)]
pub(super) struct Weights {
    pub(super) sum: f64,
    squares: f64,
}

impl Weights {
    pub(super) fn of(weight: f64) -> Self {
        Self { sum: weight, squares: weight * weight }
    }

    /// The interval is normal in the logarithm, and as good as the errors seen are typical of those that
    /// matter. `input_error` is the relative standard error that the sampler's own inputs add.
    pub(super) fn estimate(self, samples: usize, input_error: f64) -> Estimate {
        if self.sum == 0.0 {
            return Estimate { rate: 0.0, low: 0.0, high: 1.0 };
        }
        let rate = self.sum / samples as f64;
        let variance = (self.squares / (self.sum * self.sum) - 1.0 / samples as f64).max(0.0);
        let spread = (1.96 * variance.sqrt().hypot(input_error)).exp();
        Estimate { rate, low: rate / spread, high: rate * spread }
    }
}

impl std::iter::Sum for Weights {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |a, b| Self { sum: a.sum + b.sum, squares: a.squares + b.squares })
    }
}
