//! A software modem for hard channels.
//!
//! A [`graph::Config`] is a checked flowgraph file. A [`blocks::Kit`] makes FutureSDR blocks for its
//! waveform, which `examples/loopback.rs` connects by hand. The codes in [`fec`] and [`field`] and the models in
//! [`channel`] are plain structs that work on slices, and need no runtime.

mod analysis;
mod bisect;
pub mod blocks;
pub mod channel;
mod check;
#[doc(hidden)]
pub mod cli;
mod error;
pub mod fec;
pub mod field;
mod frame;
#[cfg(test)]
mod fuzz;
pub mod graph;
pub mod io;
mod link;
pub mod modem;
mod mutex;
mod plot;
mod random;
mod settings;
pub mod simd;
mod sync;
pub mod waveform;
mod web;

pub use error::{Error, Result};
pub use num_complex::Complex32;
