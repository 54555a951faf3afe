//! The receiver's stages after demodulation: cells to soft bits, to the frame's body.

use kaskad_dsp::simd::Simd;

use super::Ofdm;
use super::code::InnerDecoder;
use super::outer::{Outer, OuterCoder};
use crate::frame::Frame;
use crate::waveform::multicarrier::SoftBits;
use crate::waveform::{Burst, Stage};

pub(super) struct Equalise {
    ofdm: Ofdm,
    soft_bits: SoftBits,
}

impl Equalise {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self {
            ofdm: ofdm.clone(),
            soft_bits: SoftBits::new(simd, &ofdm.grid, ofdm.modulation, ofdm.header_cells),
        }
    }
}

impl Stage for Equalise {
    fn name(&self) -> &'static str {
        "equalise"
    }

    fn process(&mut self, burst: &mut Burst) {
        burst.llrs.resize(self.ofdm.coded_bits(burst.frame.header.body_bytes()), 0);
        self.soft_bits.read(&burst.cells, &burst.lock, self.ofdm.soft_scale(), &mut burst.llrs);
        if let Some(view) = &mut burst.view {
            self.soft_bits.show(&burst.cells, burst.llrs.len(), view);
        }
    }
}

/// Leaves the decoder's best word in the body: the frame's CRC is the judge of it.
pub(super) struct Decode(InnerDecoder);

impl Decode {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self(InnerDecoder::new(ofdm, simd))
    }
}

impl Stage for Decode {
    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, burst: &mut Burst) {
        let frame = &mut burst.frame;
        burst.is_decoded = self.0.decode(&burst.llrs, frame.header.body_bytes(), &mut frame.body);
    }
}

/// Takes the outer code's words, which [`Decode`] left in place of the body, and leaves the body.
pub(super) struct OuterDecode {
    coder: OuterCoder,
    packed: Vec<u8>,
    candidate: Frame,
}

impl OuterDecode {
    pub(super) fn new(outer: &Outer, simd: Simd) -> Self {
        Self { coder: OuterCoder::new(outer, simd), packed: Vec::new(), candidate: Frame::default() }
    }
}

impl Stage for OuterDecode {
    fn name(&self) -> &'static str {
        "outer-decode"
    }

    fn process(&mut self, burst: &mut Burst) {
        let Frame { header, body } = &mut burst.frame;
        std::mem::swap(body, &mut self.packed);
        body.resize(header.body_bytes(), 0);
        self.candidate.header = *header;
        let mut check = |body: &[u8]| {
            body.clone_into(&mut self.candidate.body);
            self.candidate.open().is_some()
        };
        burst.is_decoded = self.coder.decode(&self.packed, &burst.llrs, body, Some(&mut check));
    }
}
