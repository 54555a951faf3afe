//! Error-rate curves: running them, judging them and adding them up.

mod curve;
pub mod interval;
mod merge;
mod run;
mod tally;

pub use curve::{Axis, Curve, Limits, Point, Shards, forget_interferer};
pub use merge::merge;
pub(crate) use run::check_going_on;
pub use run::sweep;
