//! From a mapping's soft bits to the innermost decoder, and back again where that helps.
//!
//! The bits of one label tell of each other unless the labels are Gray. So after a failure, what the LDPC decoder has
//! learnt goes back to the demapper as priors, and both run again. This is bit-interleaved coded modulation with
//! iterative decoding (BICM-ID).

use kaskad_dsp::fec::ldpc::LLR_SCALE;
use kaskad_dsp::simd::Simd;

use super::layers::{Layer, harden};
use super::stages::{decode_bits, decode_outermost};
use crate::stage::{Chain, Data, FrameInfo, RxFrame, SoftBits, Stage};
use crate::waveform::interleave::{Interleaver, spread};
use crate::waveform::scheme::Scheme;

/// Rounds go on only while each raises the decoder's confidence by this factor.
const PROGRESS: f32 = 1.02;

/// The receiver's half of a mapping.
pub(in crate::waveform) trait SoftMapping: Send + 'static {
    type Input: Data;
    /// The name of its stage.
    const NAME: &'static str;

    /// Replaces `planes` with one of soft bits for each bit of the body's labels. It is called once without `priors` for
    /// each frame, and then perhaps with some, which are laid out alike. No earlier frame may affect the result.
    fn demap(
        &mut self,
        input: &mut Self::Input,
        info: &mut FrameInfo,
        priors: Option<&[i8]>,
        planes: &mut Vec<i8>,
    );
}

/// Adds every stage from the mapping's input to the body. The scheme must have no symbol code.
pub(in crate::waveform) fn decode_mapped<I: Data, M: SoftMapping>(
    head: Chain<I, M::Input>,
    mapping: M,
    scheme: &Scheme,
    simd: Simd,
) -> Chain<I, RxFrame> {
    let demap = Demap {
        simd,
        mapping,
        scheme: scheme.clone(),
        interleaver: Interleaver::default(),
        planes: Vec::new(),
    };
    let (innermost, is_gray) = (scheme.stack.codes.len() - 1, scheme.alphabet(scheme.mode).square.is_some());
    if is_gray || scheme.stack.codes[innermost].0.max_rounds() == 1 {
        return decode_bits(head.then(demap), scheme, simd);
    }
    let layer = Layer::new(scheme, innermost, simd);
    let iterate = Iterate { demap, layer, llrs: Vec::new(), priors: Vec::new(), data: Vec::new() };
    match innermost {
        0 => head.then(iterate),
        _ => decode_outermost(head.then(InnerIterate(iterate)), innermost, scheme, simd),
    }
}

/// Gives the coded bits' LLRs in the code's order.
struct Demap<M> {
    simd: Simd,
    mapping: M,
    scheme: Scheme,
    interleaver: Interleaver,
    planes: Vec<i8>,
}

impl<M: SoftMapping> Demap<M> {
    fn run(&mut self, input: &mut M::Input, info: &mut FrameInfo, priors: Option<&[i8]>, llrs: &mut Vec<i8>) {
        let mode = self.scheme.mode_of(&info.header);
        self.mapping.demap(input, info, priors, &mut self.planes);
        llrs.resize(self.scheme.coded_bits(mode, info.header.body_bytes()), 0);
        let bits = self.scheme.alphabet(mode).bits;
        self.interleaver.gather(&self.planes, bits, llrs);
        if let (Some(detail), None) = (&mut info.detail, priors) {
            detail.set_places((self.planes.len() / bits, bits), spread(self.planes.len()).take(llrs.len()));
            // The detectors of whole words keep to one scale, whatever the code.
            let scale = if detail.points.is_empty() { LLR_SCALE } else { self.scheme.soft_scale(mode) };
            detail.set_demapped(self.simd, llrs, scale);
        }
    }
}

impl<M: SoftMapping> Stage for Demap<M> {
    type Input = M::Input;
    type Output = SoftBits;

    fn name(&self) -> &'static str {
        M::NAME
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut M::Input, llrs: &mut SoftBits, info: &mut FrameInfo) {
        self.run(input, info, None, llrs);
    }
}

/// The demapper and the decoder of the only code.
struct Iterate<M> {
    demap: Demap<M>,
    layer: Layer,
    llrs: Vec<i8>,
    priors: Vec<i8>,
    data: Vec<u8>,
}

impl<M: SoftMapping> Iterate<M> {
    /// Runs every round but the last. Returns whether `data` is decoded, and otherwise leaves `llrs` for the last.
    fn run(&mut self, input: &mut M::Input, info: &mut FrameInfo) -> bool {
        let Layer { scheme, index, coder, .. } = &mut self.layer;
        let (mode, mut confidence) = (scheme.mode_of(&info.header), 0.0);
        let size = scheme.stack.size(*index, mode, info.header.body_bytes());
        self.data.resize(size.data_bits.div_ceil(8), 0);
        self.demap.run(input, info, None, &mut self.llrs);
        coder.set_hurried(info.is_hurried);
        let rounds = if info.is_hurried { 1 } else { scheme.stack.codes[*index].0.max_rounds() };
        for round in 0..rounds - 1 {
            if coder.feed_back(size, round, &mut self.llrs, &mut self.data) {
                return true;
            }
            self.priors.clear();
            self.priors.resize(self.demap.planes.len(), 0);
            let (coded, priors) =
                (bytemuck::cast_slice(&self.llrs), bytemuck::cast_slice_mut(&mut self.priors));
            self.demap.interleaver.scatter(coded, scheme.alphabet(mode).bits, priors);
            let before = std::mem::replace(
                &mut confidence,
                self.llrs.iter().map(|llr| u32::from(llr.unsigned_abs())).sum::<u32>() as f32,
            );
            self.demap.run(input, info, Some(&self.priors), &mut self.llrs);
            if confidence <= PROGRESS * before {
                break;
            }
        }
        false
    }
}

impl<M: SoftMapping> Stage for Iterate<M> {
    type Input = M::Input;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "iterative-decode"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut M::Input, output: &mut RxFrame, info: &mut FrameInfo) {
        let mode = self.layer.scheme.mode_of(&info.header);
        output.is_decoded =
            self.run(input, info) || self.layer.finish(mode, &mut self.llrs, &mut self.data, None);
        std::mem::swap(&mut output.body, &mut self.data);
    }
}

/// The same within other codes.
struct InnerIterate<M>(Iterate<M>);

impl<M: SoftMapping> Stage for InnerIterate<M> {
    type Input = M::Input;
    type Output = SoftBits;

    fn name(&self) -> &'static str {
        self.0.name()
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut M::Input, soft: &mut SoftBits, info: &mut FrameInfo) {
        let (is_decoded, Iterate { layer, llrs, data, .. }) = (self.0.run(input, info), &mut self.0);
        let (mode, bytes) = (layer.scheme.mode_of(&info.header), info.header.body_bytes());
        if !is_decoded {
            return layer.pass_outward(mode, bytes, llrs, soft);
        }
        soft.resize(layer.scheme.stack.size(layer.index, mode, bytes).data_bits, 0);
        harden(data, soft);
    }
}
