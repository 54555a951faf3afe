//! The lean OFDM receiver's front end, in the order that a frame meets it.
//!
//! 1. [`Search`] correlates the stream with the preamble at every carrier offset.
//! 2. [`Demodulator`] turns samples into cells, and refines timing, carrier and clock on the known ones.
//! 3. [`Estimator`] finds the channel's paths and follows each through the frame, from known and from likely cells.

mod bank;
mod delays;
mod demodulate;
mod estimate;
mod rows;
mod search;
mod smooth;

pub use demodulate::{Demodulator, MAX_CLOCK_OFFSET, SyncEstimate};
pub use estimate::Estimator;
pub use search::{Search, max_carrier_offset};
