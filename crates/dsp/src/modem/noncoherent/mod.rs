//! Amplitude-phase words and their noncoherent detection (Taubin and Trofimov, 2025).
//!
//! A word of a [`Codebook`] is followed by silence, in which its echoes die out. Given the word, what
//! arrives is Gaussian, with a covariance that the channel's [`Statistics`] alone decide.
//!
//! The receiver needs no pilots and no channel state information (CSI).
//!
//! ```
//! use kaskad_dsp::modem::noncoherent::{Codebook, FadingModel, Statistics, WordDetector};
//! use kaskad_dsp::{Complex32, simd::Simd};
//!
//! let (codebook, postfix, labels) = (Codebook::named("v4")?, 1, [3, 14, 9]);
//! let mut sent = Vec::new();
//! codebook.modulate(&labels, postfix, &mut sent);
//!
//! // The receiver knows the mean powers of the two paths, but not their gains.
//! let (direct, echo) = (Complex32::new(-0.5, 0.7), Complex32::new(0.2, 0.4));
//! let delayed = [Complex32::ZERO].into_iter().chain(sent.iter().copied());
//! let received: Vec<_> = sent.iter().zip(delayed).map(|(now, before)| direct * now + echo * before).collect();
//!
//! let mut detector = WordDetector::new(Simd::detect()?, &codebook, postfix, FadingModel::Full)?;
//! detector.set_statistics(&Statistics::rayleigh(&[0.8, 0.2], 0.001, 0.01, detector.word_symbols())?)?;
//! let mut found = [0; 3];
//! detector.detect(&received, &mut found, &mut []);
//! assert_eq!(found, labels);
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

mod codebook;
mod covariances;
mod detect;
mod moments;
mod statistics;

pub use codebook::Codebook;
pub(crate) use covariances::Covariances;
pub use detect::{FadingModel, LLR_SCALE, WordDetector};
pub(crate) use moments::Moments;
pub use statistics::Statistics;
#[doc(hidden)]
pub use statistics::{Matrix, bessel_j0, ln_determinant};
