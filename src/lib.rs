//! A software modem for hard channels.
//!
//! ```
//! let config = kaskad::graph::Config::load("ofdm", &["waveform.modulation=qam16"])?;
//! let mut samples: Vec<kaskad::Complex32> = Vec::new();
//! let mut transmitter = kaskad::Transmitter::new(config.waveform())?;
//! transmitter.send(b"one packet", &mut samples)?;
//!
//! let mut receiver = kaskad::Receiver::new(config.waveform())?;
//! receiver.push(&samples);
//! receiver.finish();
//! assert_eq!(receiver.next_packet().unwrap().payload(), b"one packet");
//! # Ok::<(), kaskad::Error>(())
//! ```
//!
//! A [`graph::Config`] is a checked flowgraph. Its [`waveform`] is a chain of [`stage`]s each way, which a
//! [`Transmitter`] and a [`Receiver`] run on plain buffers, and which [`blocks`] run in a FutureSDR flowgraph with
//! files and radios. The codes in [`fec`], the detectors in [`modem`] and the models in [`channel`] work alone, on
//! slices. `docs/library.md` is the guide.

pub mod blocks;
mod check;
pub mod cli;
#[doc(hidden)]
pub mod embed;
#[cfg(test)]
mod fuzz;
pub mod graph;
pub mod io;
mod plot;
#[cfg(test)]
#[path = "../crates/phy/src/property.rs"]
mod property;
mod web;

#[doc(inline)]
pub use kaskad_dsp::{Complex32, Complex64, Error, Result, fec, field, modem, random, simd};
#[doc(inline)]
pub use kaskad_phy::{
    Packet, Receiver, ReceiverCounts, Transmitter, frame, front_end, settings, stage, waveform,
};
#[doc(inline)]
pub use kaskad_sim::{Scenario, bounds, channel, trial};

/// Compiles and runs the code in the guide.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Guide;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
