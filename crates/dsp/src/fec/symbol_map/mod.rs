//! Symbol-by-symbol MAP decoding of linear codes over GF(2^m), through the dual code (Nazarov, 2023).
//!
//! With Fᵢ the Walsh-Hadamard transform of symbol i's likelihoods, each dual word r adds Π Fₚ\[rₚ\] over
//! p ≠ i to Gᵢ\[rᵢ\]. The transform of Gᵢ is what the other symbols say about symbol i. The paper's product
//! includes p = i, which enumeration shows to be a misprint.
//!
//! ```
//! use kaskad_dsp::fec::symbol_map::{Code, Decoder};
//!
//! let code = Code::new(&kaskad_dsp::field::Field::new(2)?, &[vec![1, 1, 1]])?;
//! // Two symbols are surely 1 and 2, and nothing is known of the third.
//! let mut beliefs = [0., 1., 0., 0., 0., 0., 1., 0., 1., 1., 1., 1.];
//! Decoder::new(&code).posteriors(&mut beliefs);
//! assert!(beliefs[8 + 3] > 0.999);
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

mod batch;
mod code;
mod reference;

use std::ops::{Add, Sub};

pub use batch::BatchDecoder;
pub use code::Code;
#[doc(hidden)]
pub use code::syndromes;
pub use reference::{Decoder, bit_llrs};

/// The Walsh-Hadamard transform, unscaled, of a power of two of values.
#[inline(always)]
#[doc(hidden)]
pub fn hadamard<T: Copy + Add<Output = T> + Sub<Output = T>>(values: &mut [T]) {
    for stage in 0..values.len().ilog2() {
        for pair in values.chunks_exact_mut(2 << stage) {
            let (low, high) = pair.split_at_mut(1 << stage);
            for (a, b) in low.iter_mut().zip(high) {
                (*a, *b) = (*a + *b, *a - *b);
            }
        }
    }
}

#[cfg(test)]
mod tests;
