//! Figures, as SVG or PNG.
//!
//! A figure is laid out once, as shapes on a [`canvas::Canvas`], and then drawn in either format.

mod axes;
mod canvas;
mod file;
mod probe;
mod rates;
mod reception;
mod render;
mod spectrum;
mod style;

pub(crate) use file::check_path;
pub(crate) use probe::Probe;
pub(crate) use rates::{Mark, Run, error_rates};
pub(crate) use reception::reception;

#[cfg(test)]
mod tests;
