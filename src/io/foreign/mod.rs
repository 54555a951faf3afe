//! The names, headers and side files of other programs' recordings. SigMF and WAV have modules of their own.

mod container;
pub(super) mod gnuradio;
mod name;
mod pmt;
pub(super) mod portapack;
pub(super) mod sdriq;

pub(super) use container::Container;
pub(super) use name::Name;
