//! A software modem for hard channels.
//!
//! A [`graph::Config`] is a checked flowgraph file. A [`blocks::Kit`] makes FutureSDR blocks for its
//! waveform, which `examples/loopback.rs` connects by hand. The codes in [`fec`] and [`field`] and the models in
//! [`channel`] are plain structs that work on slices, and need no runtime.

mod analysis;
pub mod blocks;
pub mod channel;
mod check;
#[doc(hidden)]
pub mod cli;
mod frame;
#[cfg(test)]
mod fuzz;
pub mod graph;
pub mod io;
mod link;
mod mutex;
mod plot;
mod settings;
pub mod waveform;
mod web;

pub use kaskad_dsp::{Complex32, Error, Result, fec, field, modem, simd};
