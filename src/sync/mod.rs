//! Finding frames in samples, and following their carrier, clock and channel.

pub(crate) mod hopping;
pub(crate) mod ofdm;
pub(crate) mod single;
