//! The body's code, which both levels share.

use super::{Ofdm, RATE_STEPS};
use crate::Result;
use crate::fec::ldpc::{self, LLR_SCALE};
use crate::simd::Simd;

impl Ofdm {
    /// The LDPC code for this many bytes, or none at rate 1.
    pub(super) fn inner_code(&self, bytes: usize) -> Result<Option<ldpc::Code>> {
        (self.rate_steps < RATE_STEPS).then(|| ldpc::Code::new(8 * bytes, self.coded_bits(bytes))).transpose()
    }

    pub(super) fn coded_bits(&self, bytes: usize) -> usize {
        (8 * bytes * RATE_STEPS).div_ceil(self.rate_steps)
    }

    /// Steps of a soft bit for each nat. Where only signs count, none may round to zero.
    pub(super) fn soft_scale(&self) -> f32 {
        if self.rate_steps < RATE_STEPS { LLR_SCALE } else { 1e6 }
    }
}

pub(super) struct BodyEncoder {
    ofdm: Ofdm,
    inner: ldpc::Encoder,
}

impl BodyEncoder {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self { ofdm: ofdm.clone(), inner: ldpc::Encoder::new(simd) }
    }

    /// Writes [`Ofdm::coded_bits`] bits, a byte each.
    pub(super) fn encode(&mut self, body: &[u8], bits: &mut [u8]) {
        match self.ofdm.inner_code(body.len()).expect("every checked size has a code") {
            Some(code) => self.inner.encode(code, body, bits),
            None => {
                for (bits, byte) in bits.as_chunks_mut::<8>().0.iter_mut().zip(body) {
                    *bits = std::array::from_fn(|bit| byte >> (7 - bit) & 1);
                }
            }
        }
    }
}

pub(super) struct BodyDecoder {
    ofdm: Ofdm,
    inner: ldpc::Decoder,
}

impl BodyDecoder {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self { ofdm: ofdm.clone(), inner: ldpc::Decoder::new(simd, ofdm.max_iterations) }
    }

    /// Leaves the best word in `body`, and returns whether a code vouches for it.
    pub(super) fn decode(&mut self, llrs: &[i8], body: &mut [u8]) -> bool {
        match self.ofdm.inner_code(body.len()).expect("every checked size has a code") {
            Some(code) => self.inner.decode(code, llrs, body).converged,
            None => {
                for (byte, llrs) in body.iter_mut().zip(llrs.as_chunks::<8>().0) {
                    *byte = llrs.iter().fold(0, |byte, &llr| byte << 1 | u8::from(llr < 0));
                }
                false
            }
        }
    }
}
