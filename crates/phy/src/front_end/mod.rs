//! The front end that every receiver shares: it finds the signal in a real band, and hands the detector a clean one.
//!
//! With no settings it filters out strong neighbours, corrects IQ imbalance, and recovers from a mirrored spectrum and
//! from a stream that slips by half a sample. A [`Tuning`] adds another sample rate, an offset and a search for the
//! carrier. [`Findings`] say what it came across.
//!
//! ```
//! use kaskad_phy::dsp::{modem::mixer::Mixer, simd::Simd};
//! use kaskad_phy::{Receiver, Transmitter, front_end::Tuning, waveform::Waveform};
//!
//! let (waveform, simd) = (Waveform::load("ofdm", &[])?, Simd::detect()?);
//! let mut samples = Vec::new();
//! Transmitter::new(&waveform)?.send(b"far off", &mut samples)?;
//! Mixer::new(simd, 0.2).process(&mut samples); // five times what the detector tolerates
//!
//! let mut tuning = Tuning::default();
//! tuning.search = 0.25;
//! let mut receiver = Receiver::with_tuning(&waveform, simd, tuning)?;
//! receiver.push(&samples);
//! receiver.finish();
//! assert!((receiver.next_packet().unwrap().carrier_offset() - 0.2).abs() < 1e-4);
//! # Ok::<(), kaskad_phy::Error>(())
//! ```
//!
//! The front end keeps the samples since the last frame. While frames arrive it does little else. When they stop, it
//! tries other settings on those samples with a second detector, and on success plays them again to the first. So the
//! frame that shows a fault is not lost to it, and only a good header or CRC ever changes the tuning.

mod balance;
mod drift;
mod effort;
#[doc(hidden)]
mod finder;
mod findings;
mod history;
mod lane;
mod overlap;
mod places;
mod plan;
mod rounds;
mod scout;
mod survey;
mod suspicion;
mod tuning;
mod verdict;

#[doc(hidden)]
pub use finder::FrameFinder;
pub use findings::{Findings, Imbalance, Interferer};
pub(crate) use plan::CHUNK;
pub use tuning::Tuning;
