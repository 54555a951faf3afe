//! Amplitude-phase words and their noncoherent detection (Taubin and Trofimov, 2025).
//!
//! A word of a [`Codebook`] is followed by silence, in which its echoes die out. Given the word, what
//! arrives is Gaussian, with a covariance that the channel's [`Statistics`] alone decide.

mod codebook;
mod detect;
mod invert;
mod statistics;

pub use codebook::Codebook;
pub use detect::{Form, WordDetector};
pub use statistics::{Matrix, Statistics, bessel_j0, ln_determinant};
