//! Finding frames in samples, and following their carrier, clock and channel.

pub mod hopping;
pub mod ofdm;
pub mod single;
