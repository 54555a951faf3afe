//! Forward error correction.

pub mod ldpc;
