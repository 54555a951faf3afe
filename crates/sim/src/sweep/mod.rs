//! Error-rate curves: running them, judging them and adding them up.
//!
//! A [`Curve`] is one link at several SNRs. A [`Study`] has a curve for each value of the keys that it varies, and can find
//! the SNR that each needs.

mod curve;
pub mod interval;
mod link;
mod merge;
mod needed;
mod run;
mod search;
mod study;
mod study_file;
mod tally;
#[cfg(test)]
mod tests;
mod varied;

pub use curve::{Axis, Curve, Limits, Point, Shards, forget_interferer};
pub use link::Link;
pub use needed::{Needed, Status};
pub(crate) use run::check_going_on;
pub use run::sweep;
pub use search::{TARGET_FERS, check_target};
pub use study::{Case, Plan, Study};
pub use varied::{Varied, split_list, steps};
