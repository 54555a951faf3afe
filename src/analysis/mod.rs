//! Error-rate curves: running them, judging them, storing them and checking them against papers.

pub(crate) mod bounds;
mod curve;
pub(crate) mod design;
mod interval;
mod merge;
pub(crate) mod papers;
mod sweep;
mod tally;

pub(crate) use curve::{Axis, Curve, Limits, Point, Shards};
pub(crate) use merge::merge;
pub(crate) use sweep::{check_going_on, sweep};
