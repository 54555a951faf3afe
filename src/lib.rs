//! A software modem for hard channels.

pub mod channel;
mod error;
pub mod fec;
mod modem;
mod random;
pub mod simd;

pub use error::{Error, Result};
pub use num_complex::Complex32;
