//! The receiver's stages after demodulation: cells to soft bits, to the frame's body.

use kaskad_dsp::simd::Simd;

use super::Ofdm;
use super::code::InnerDecoder;
use super::outer::{Outer, OuterCoder};
use crate::frame::Frame;
use crate::stage::{Data, FrameInfo, RxFrame, SoftBits, Stage};
use crate::waveform::OfdmSymbols;
use crate::waveform::multicarrier::Demapper;

pub(super) struct Equalise {
    ofdm: Ofdm,
    demapper: Demapper,
}

impl Equalise {
    pub(super) fn new(ofdm: &Ofdm, simd: Simd) -> Self {
        Self {
            ofdm: ofdm.clone(),
            demapper: Demapper::new(simd, &ofdm.grid, ofdm.modulation, ofdm.header_cells),
        }
    }
}

impl Stage for Equalise {
    type Input = OfdmSymbols;
    type Output = SoftBits;

    fn name(&self) -> &'static str {
        "equalise"
    }

    fn process(&mut self, input: &mut OfdmSymbols, llrs: &mut SoftBits, info: &mut FrameInfo) {
        llrs.resize(self.ofdm.coded_bits(info.header.body_bytes()), 0);
        self.demapper.read(&input.cells, &input.sync, self.ofdm.soft_scale(), llrs);
        if let Some(view) = &mut info.view {
            self.demapper.show(&input.cells, llrs.len(), view);
        }
    }
}

/// Leaves the decoder's best word in the body: the frame's CRC is the judge of it.
pub(super) struct Decode(pub(super) InnerDecoder);

impl Stage for Decode {
    type Input = SoftBits;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, llrs: &mut SoftBits, output: &mut RxFrame, info: &mut FrameInfo) {
        output.is_decoded = self.0.decode(llrs, info.header.body_bytes(), &mut output.body);
    }
}

/// The outer code's words as the inner decoder leaves them.
#[derive(Default)]
pub(super) struct OuterWords {
    /// Their bits, eight to a byte.
    packed: Vec<u8>,
    /// The channel's soft bits, which are theirs too if there is no inner code.
    llrs: Vec<i8>,
}

impl Data for OuterWords {
    const NAME: &'static str = "outer codewords";
}

/// Takes the place of [`Decode`] where an outer decoder follows.
pub(super) struct InnerDecode(pub(super) InnerDecoder);

impl Stage for InnerDecode {
    type Input = SoftBits;
    type Output = OuterWords;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, llrs: &mut SoftBits, output: &mut OuterWords, info: &mut FrameInfo) {
        self.0.decode(llrs, info.header.body_bytes(), &mut output.packed);
        std::mem::swap(&mut output.llrs, llrs);
    }
}

pub(super) struct OuterDecode {
    coder: OuterCoder,
    candidate: Frame,
}

impl OuterDecode {
    pub(super) fn new(outer: &Outer, simd: Simd) -> Self {
        Self { coder: OuterCoder::new(outer, simd), candidate: Frame::default() }
    }
}

impl Stage for OuterDecode {
    type Input = OuterWords;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "outer-decode"
    }

    fn process(&mut self, input: &mut OuterWords, output: &mut RxFrame, info: &mut FrameInfo) {
        output.body.resize(info.header.body_bytes(), 0);
        self.candidate.header = info.header;
        let mut check = |body: &[u8]| {
            body.clone_into(&mut self.candidate.body);
            self.candidate.open().is_some()
        };
        output.is_decoded = self.coder.decode(&input.packed, &input.llrs, &mut output.body, Some(&mut check));
    }
}
