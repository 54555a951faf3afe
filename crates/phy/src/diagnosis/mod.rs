//! Why frames are lost, from what a receiver has measured. `docs/diagnosis.md` gives the method and its limits.
//!
//! An [`Examiner`] turns each frame into an [`Observation`], and looks at the samples only where a frame is lost. A
//! [`Diagnosis`] keeps the latest observations, and gives a [`Verdict`] on them or on the whole stream.

mod examine;
mod history;
mod judge;
mod signs;
mod spacing;
mod symptoms;
mod verdict;

pub use examine::{Examiner, Observation};
pub use history::{Circumstances, Diagnosis};
pub use verdict::{Cause, Evidence, Verdict};

/// The middle one of the finite values, or the upper of the middle two.
fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values = Vec::from_iter(values.into_iter().filter(|value| value.is_finite()));
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

fn decibels(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}
