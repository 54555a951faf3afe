//! The stages between bits and samples: mapping, OFDM, detection, bit loading, mixing and resampling.
//!
//! Each module works alone, and its page has an example.

pub(crate) mod aligned;
#[doc(hidden)]
pub mod antennas;
#[doc(hidden)]
pub mod balance;
#[doc(hidden)]
pub mod band_stop;
#[doc(hidden)]
pub mod chirp;
pub mod constellation;
#[doc(hidden)]
pub mod copy;
#[doc(hidden)]
pub mod dc_block;
#[doc(hidden)]
pub mod emission;
#[doc(hidden)]
pub mod fft;
pub mod golden;
#[doc(hidden)]
pub mod hopped;
pub mod hopping;
#[doc(hidden)]
pub mod interpolate;
#[doc(hidden)]
pub mod keying;
#[doc(hidden)]
pub mod lean;
#[doc(hidden)]
pub mod level;
pub mod loading;
pub mod mixer;
pub mod noncoherent;
pub mod ofdm;
#[doc(hidden)]
pub mod pam;
#[doc(hidden)]
pub mod pulse;
pub mod qam;
pub mod resample;
#[doc(hidden)]
pub mod shaping;
pub mod sharing;
#[doc(hidden)]
pub mod spectrum;
#[doc(hidden)]
pub mod sphere;
#[doc(hidden)]
pub mod tuner;
