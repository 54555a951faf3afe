//! The header under an LDPC code, as every waveform with a strong code sends it.

use kaskad_dsp::fec::ldpc::{Code, Decoder, Encoder};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;

use crate::frame::{Header, HeaderFault};
use crate::stage::Detection;

const ITERATIONS: usize = 30;

fn code(coded_bits: usize) -> Code {
    Code::new(8 * Header::BYTES, coded_bits).expect("every header size has a code")
}

/// Whether the header's coded bit `index` is inverted, so that a header of zeros makes no peak.
fn is_inverted(index: usize) -> bool {
    Random::new(!(index as u64)).next_u64() & 1 == 1
}

/// Fills `bits`, a byte each.
pub(super) fn encode_header(encoder: &mut Encoder, header: Header, bits: &mut [u8]) {
    encoder.encode(code(bits.len()), &header.to_bytes(), bits);
    bits.iter_mut().enumerate().for_each(|(index, bit)| *bit ^= u8::from(is_inverted(index)));
}

pub(super) struct HeaderDecoder {
    decoder: Decoder,
    /// For each coded bit so far, -1 if it is inverted and 1 if not.
    signs: Vec<i8>,
}

impl HeaderDecoder {
    pub(super) fn new(simd: Simd) -> Self {
        Self { decoder: Decoder::new(simd, ITERATIONS).giving_up(), signs: Vec::new() }
    }

    /// The soft bits are used up.
    pub(super) fn decode(&mut self, llrs: &mut [i8]) -> Result<Header, HeaderFault> {
        self.signs
            .extend((self.signs.len()..llrs.len()).map(|index| if is_inverted(index) { -1 } else { 1 }));
        llrs.iter_mut().zip(&self.signs).for_each(|(llr, &sign)| *llr = llr.wrapping_mul(sign));
        let mut bytes = [0; Header::BYTES];
        match self.decoder.decode(code(llrs.len()), llrs, &mut bytes).converged {
            true => Header::from_bytes(bytes),
            false => Err(HeaderFault::Damaged),
        }
    }
}

/// What a detector says of a frame whose header has this fault.
pub(super) fn detection(fault: HeaderFault) -> Detection {
    match fault {
        HeaderFault::Damaged => Detection::BadHeader,
        HeaderFault::Unknown => {
            Detection::Unreadable("they are of a later air format; upgrade Kaskad".to_owned())
        }
    }
}
