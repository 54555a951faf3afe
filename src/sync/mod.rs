//! Finding frames in samples, and following their carrier, clock and channel.

pub(crate) mod ofdm;
