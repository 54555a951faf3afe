//! The single-carrier receivers' front end.
//!
//! A [`Finder`] spots each [`Preamble`] in a stream, whatever the carrier and the fading. A [`Clock`] then
//! takes the symbols' timing from the whole frame. What follows depends on the waveform.

mod clock;
mod coherent;
mod equalise;
mod finder;
mod gain;
mod planes;
mod preamble;
mod statistics;

pub use clock::{Clock, fold};
pub use coherent::{Coherent, Known};
pub use equalise::Equaliser;
pub use finder::{Finder, LEAD};
pub use gain::{correlation, frequency};
pub use preamble::Preamble;
pub use statistics::Estimator;

/// The largest carrier frequency offset (CFO) that is found, in cycles per sample.
pub const MAX_CARRIER_OFFSET: f64 = 0.02;
/// The clock offset that is searched: twice what is promised.
pub const MAX_CLOCK_OFFSET: f64 = 1e-4;
