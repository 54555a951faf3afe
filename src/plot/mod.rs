//! Figures, as SVG, PNG or PDF.
//!
//! A figure is laid out once, as shapes on a [`canvas::Canvas`], and then drawn in any format.

mod axes;
mod canvas;
mod charts;
mod emission;
mod figure;
mod file;
mod legend;
mod pdf;
mod probe;
mod reception;
mod render;
mod series;
mod size;
mod spectrum;
mod style;

pub(crate) use emission::{Channels, emission};
pub(crate) use figure::{Figure, Plot, Scale, Spacing};
pub(crate) use file::check_path;
pub(crate) use probe::{Probe, spread};
pub(crate) use reception::reception;
pub(crate) use series::{Line, Mark};
pub(crate) use size::Size;
pub(crate) use spectrum::spectrum;

#[cfg(test)]
mod tests;
