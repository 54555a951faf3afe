//! Low-density parity-check codes: those of 5G NR, for any length and rate, or that of any [`Matrix`].
//!
//! A [`Code`] has the base graphs and lifting sizes of 3GPP TS 38.212, section 5.3.2. It is
//! shortened to the length of the data, then punctured or repeated to the length asked for. The
//! decoder is a layered, corrected min-sum on bytes, and gives the same bits on every SIMD path.
//!
//! ```
//! use kaskad_dsp::fec::ldpc::{Code, Decoder, Encoder, LLR_SCALE};
//! use kaskad_dsp::simd::Simd;
//!
//! let simd = Simd::detect()?;
//! let data = *b"ten bytes!";
//! let code = Code::new(80, 240)?;
//! let mut coded = vec![0; code.coded_bits()];
//! Encoder::new(simd).encode(code, &data, &mut coded);
//!
//! // A channel that flips one bit in twenty has ln(P0/P1) = ±ln 19.
//! let strength = (LLR_SCALE * 19_f32.ln()).round() as i8;
//! let mut llrs: Vec<i8> = coded.iter().map(|&bit| if bit == 0 { strength } else { -strength }).collect();
//! llrs.iter_mut().step_by(20).for_each(|llr| *llr = -*llr);
//!
//! let mut decoded = [0; 10];
//! let outcome = Decoder::new(simd, 50).decode(code, &llrs, &mut decoded);
//! assert!(outcome.converged);
//! assert_eq!(decoded, data);
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

mod code;
mod columns;
mod decoder;
mod encoder;
mod graph;
mod hope;
mod layer;
mod lifted;
mod matrix;
mod redundancy;

pub use code::Code;
pub use decoder::{Decoder, Outcome};
pub use encoder::Encoder;
#[doc(hidden)]
pub use hope::information;
#[doc(hidden)]
pub use matrix::wimax_576;
pub use matrix::{Matrix, MatrixDecoder, MatrixEncoder};
#[doc(hidden)]
pub use redundancy::SoftBuffer;

/// A soft bit is `round(LLR_SCALE * ln(P0 / P1))`, clamped to `-127..=127`: positive means bit 0.
///
/// As with sum-product decoding, the scale matters: these must be true log-likelihood ratios, not
/// merely proportional to them.
pub const LLR_SCALE: f32 = 5.0;

#[cfg(test)]
mod tests;
