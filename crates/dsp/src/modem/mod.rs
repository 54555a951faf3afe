//! Stages between bits and samples.

pub mod antennas;
pub mod constellation;
pub mod fft;
pub mod golden;
pub mod hopping;
pub mod interpolate;
pub mod level;
pub mod loading;
pub mod mixer;
pub mod noncoherent;
pub mod ofdm;
pub mod pam;
pub mod pulse;
pub mod qam;
pub mod resample;
pub mod sharing;
