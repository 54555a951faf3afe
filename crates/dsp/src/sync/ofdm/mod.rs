//! The OFDM receiver's front end, in the order that a frame meets it.
//!
//! 1. [`Search`] scores every position of the stream for the preamble's pattern of signs.
//! 2. [`Acquirer`] checks a peak against the training symbol, and finds the carrier offset.
//! 3. [`Demodulator`] refines timing, carrier and clock, turns samples into cells, and measures distortion.
//! 4. [`Estimator`] finds the channel and the noise at every cell, and [`Combiner`] joins two antennas by them.
//!
//! A whole frame is at hand, so each estimate uses what comes after a symbol as well as before it.

mod acquire;
mod combine;
mod delay;
mod demodulate;
mod derotate;
mod distortion;
mod drift;
mod estimate;
mod observe;
mod residual;
mod search;
mod smooth;
mod transform;

pub use acquire::{Acquirer, MAX_CARRIER_OFFSET};
pub use combine::Combiner;
pub use demodulate::{Demodulator, MAX_CLOCK_OFFSET, SyncEstimate};
pub use estimate::Estimator;
pub use observe::average_preamble;
pub use search::{Peak, Search};
