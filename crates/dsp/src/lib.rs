//! The signal processing of Kaskad, as plain structs on slices: fields, codes, constellations, detectors and filters.
#![allow(missing_docs)]

#[doc(hidden)]
pub mod bisect;
mod error;
pub mod fec;
pub mod field;
pub mod modem;
pub mod random;
pub mod simd;
#[doc(hidden)]
pub mod sync;

pub use error::{Error, Result};
pub use num_complex::{Complex32, Complex64};
