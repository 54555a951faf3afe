//! Stages between bits and samples.

pub(crate) mod fft;
pub(crate) mod level;
pub(crate) mod mixer;
pub(crate) mod ofdm;
pub(crate) mod qam;
pub(crate) mod resample;
