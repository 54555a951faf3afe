//! The body's code, which both levels share: an optional outer code inside an optional LDPC code.

use kaskad_dsp::fec::ldpc::{self, LLR_SCALE};
use kaskad_dsp::simd::Simd;

use super::outer::{Outer, OuterCoder};
use super::{Ofdm, RATE_STEPS};
use crate::Result;
use crate::waveform::bits::{pack, unpack};

impl Ofdm {
    /// The bits that the LDPC code is given for a body of this many bytes.
    pub fn inner_bits(&self, bytes: usize) -> usize {
        self.outer.as_ref().map_or(8 * bytes, |outer| outer.coded_bits(bytes))
    }

    /// The LDPC code for a body of this many bytes, or none at rate 1.
    pub fn inner_code(&self, bytes: usize) -> Result<Option<ldpc::Code>> {
        (self.rate_steps < RATE_STEPS)
            .then(|| ldpc::Code::new(self.inner_bits(bytes), self.coded_bits(bytes)))
            .transpose()
    }

    pub fn coded_bits(&self, bytes: usize) -> usize {
        (self.inner_bits(bytes) as u64 * RATE_STEPS as u64).div_ceil(self.rate_steps as u64) as usize
    }

    /// Steps of a soft bit for each nat.
    pub fn soft_scale(&self) -> f32 {
        if self.rate_steps < RATE_STEPS {
            LLR_SCALE
        } else if self.outer.as_ref().is_some_and(Outer::is_soft) {
            // Chase decoding ranks the weakest bits, so they need the finest steps.
            12.0
        } else {
            // Only signs count, and none may round to zero.
            1e6
        }
    }
}

pub struct BodyEncoder {
    ofdm: Ofdm,
    outer: Option<OuterCoder>,
    packed: Vec<u8>,
    inner: ldpc::Encoder,
}

impl BodyEncoder {
    pub fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        let outer = ofdm.outer.as_ref().map(|outer| OuterCoder::new(outer, simd));
        Self { ofdm: ofdm.clone(), outer, packed: Vec::new(), inner: ldpc::Encoder::new(simd) }
    }

    /// Writes [`Ofdm::coded_bits`] bits, a byte each.
    pub fn encode(&mut self, body: &[u8], bits: &mut [u8]) {
        let packed = self.outer.as_mut().map_or(body, |outer| {
            outer.encode(body, &mut self.packed);
            &self.packed
        });
        match self.ofdm.inner_code(body.len()).expect("every checked size has a code") {
            Some(code) => self.inner.encode(code, packed, bits),
            None => unpack(packed, bits),
        }
    }
}

pub struct InnerDecoder {
    ofdm: Ofdm,
    ldpc: ldpc::Decoder,
}

impl InnerDecoder {
    pub fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self { ofdm: ofdm.clone(), ldpc: ldpc::Decoder::new(simd, ofdm.max_iterations) }
    }

    /// Leaves the best word in `packed`, and returns whether a code vouches for it. With no outer code
    /// that is the body.
    pub fn decode(&mut self, llrs: &[i8], body_bytes: usize, packed: &mut Vec<u8>) -> bool {
        packed.resize(self.ofdm.inner_bits(body_bytes).div_ceil(8), 0);
        match self.ofdm.inner_code(body_bytes).expect("every checked size has a code") {
            Some(code) => self.ldpc.decode(code, llrs, packed).converged,
            None => {
                pack(llrs, |&llr| u8::from(llr < 0), packed);
                false
            }
        }
    }
}
