//! Forward error correction.

pub mod bch;
pub mod ldpc;
pub mod list;
pub(crate) mod nested;
pub(crate) mod product;
pub mod reed_solomon;
pub mod symbol_map;

/// No codeword lies within the decoder's reach. The word is as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the word has more errors than its code corrects")]
pub struct Uncorrectable;
