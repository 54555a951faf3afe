//! Multi-tone frequency hopping with order-statistics reception (Osipov, 2026).
//!
//! A user has a sub-band of 256 bins, one for each byte, which a keyed [`Pattern`] scatters afresh in
//! every OFDM symbol. Each row of a block sends one tone a symbol, by its [`Tones`] code.

mod order;
mod pattern;
mod tones;

pub use order::{CLASSES, classify, first_offset, mark};
pub use pattern::{PREAMBLE_SYMBOLS, PREAMBLE_TONES, Pattern};
pub use tones::Tones;

pub const BINS: usize = 256;
pub const FFT_SIZE: usize = 4096;
/// Half of them lie on each side of the unused centre.
pub const SUBCARRIERS: usize = 3276;
