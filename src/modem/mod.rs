//! Stages between bits and samples.

pub(crate) mod antennas;
pub(crate) mod constellation;
pub(crate) mod fft;
pub mod golden;
pub(crate) mod hopping;
pub(crate) mod interpolate;
pub(crate) mod level;
pub mod loading;
pub(crate) mod mixer;
pub(crate) mod noncoherent;
pub(crate) mod ofdm;
pub(crate) mod pam;
pub(crate) mod pulse;
pub(crate) mod qam;
pub(crate) mod resample;
pub(crate) mod sharing;
