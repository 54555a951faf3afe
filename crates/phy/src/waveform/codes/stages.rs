//! A stack as stages: one that encodes, and one for each code that decodes.

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;

use super::combine::Held;
use super::demap::decode_mapped;
use super::layers::{BodyEncoder, Layer, harden};
use super::symbol_map::{Settings, WordDecoder};
use crate::frame::Frame;
use crate::stage::{Bits, Chain, Data, FrameInfo, Labels, RxFrame, SoftBits, Stage, TxFrame};
use crate::waveform::alphabet::{Equalised, Points};
use crate::waveform::bits::{join_labels, pack, split_labels};
use crate::waveform::interleave::Interleaver;
use crate::waveform::scheme::Scheme;
use crate::waveform::station::{Coding, EVERYONE, Label};

/// Gives the body's coded bits, for a mapping that places them itself. The scheme must have no symbol code.
pub(in crate::waveform) struct Encode(BodyEncoder);

impl Encode {
    pub(in crate::waveform) fn new(scheme: &Scheme, simd: Simd) -> Self {
        Self(BodyEncoder::new(scheme, simd))
    }
}

impl Stage for Encode {
    type Input = TxFrame;
    type Output = Bits;

    fn name(&self) -> &'static str {
        "encode"
    }

    fn process(&mut self, input: &mut TxFrame, bits: &mut Bits, info: &mut FrameInfo) {
        let mode = self.0.scheme.choose(&mut info.header);
        self.0.encode_in(mode, &input.frame.body, bits);
    }
}

/// Gives the body's labels in the order in which they are sent.
pub(in crate::waveform) struct EncodeLabels {
    scheme: Scheme,
    encoder: BodyEncoder,
    interleaver: Interleaver,
    bits: Vec<u8>,
    bytes: Vec<u8>,
    data: Vec<u8>,
    syndromes: Vec<u16>,
}

impl EncodeLabels {
    pub(in crate::waveform) fn new(scheme: &Scheme, simd: Simd) -> Self {
        Self {
            scheme: scheme.clone(),
            encoder: BodyEncoder::new(scheme, simd),
            interleaver: Interleaver::default(),
            bits: Vec::new(),
            bytes: Vec::new(),
            data: Vec::new(),
            syndromes: Vec::new(),
        }
    }
}

impl Stage for EncodeLabels {
    type Input = TxFrame;
    type Output = Labels;

    fn name(&self) -> &'static str {
        "encode"
    }

    fn process(&mut self, input: &mut TxFrame, labels: &mut Labels, info: &mut FrameInfo) {
        let (Scheme { stack, mode, number, .. }, body) = (&self.scheme, &input.frame.body);
        info.header.mode = *number;
        self.encoder.encode(body, &mut self.bits);
        let Some((Settings { code, .. }, _)) = &stack.symbol_code else {
            return self.interleaver.label(
                &self.bits,
                self.scheme.alphabet(*mode).bits,
                &mut self.data,
                labels,
            );
        };
        let data_bits = stack.bits_after(stack.codes.len(), *mode, body.len());
        let words = data_bits.div_ceil(code.word_bits());
        self.bytes.resize((words * code.word_bits()).div_ceil(8), 0);
        let (data, padding) = self.bytes.split_at_mut(data_bits.div_ceil(8));
        if stack.codes.is_empty() {
            data.copy_from_slice(body)
        } else {
            pack(&self.bits, |&bit| bit, data)
        }
        Random::new(info.header.sequence.into()).fill(padding);
        self.data.resize(words * code.outer.data_places().len(), 0);
        split_labels(&self.bytes, code.outer.bits(), &mut self.data);
        code.encode(&self.data, labels, &mut self.syndromes);
    }
}

/// Adds a decoder for each code on bits, from the innermost out.
pub(in crate::waveform) fn decode_bits<I: Data>(
    soft_bits: Chain<I, SoftBits>,
    scheme: &Scheme,
    simd: Simd,
) -> Chain<I, RxFrame> {
    decode_outermost(soft_bits, scheme.stack.codes.len(), scheme, simd)
}

/// The same for the first `count` codes alone.
pub(super) fn decode_outermost<I: Data>(
    soft_bits: Chain<I, SoftBits>,
    count: usize,
    scheme: &Scheme,
    simd: Simd,
) -> Chain<I, RxFrame> {
    let inner = (1..count).rev().map(|index| InnerDecode(Layer::new(scheme, index, simd)));
    inner.fold(soft_bits, Chain::then).then(OuterDecode {
        layer: Layer::new(scheme, 0, simd),
        candidate: Frame::default(),
        held: Held::default(),
    })
}

/// Adds every stage from equalised symbols to the body.
pub(in crate::waveform) fn decode_symbols<I: Data>(
    symbols: Chain<I, Equalised>,
    scheme: &Scheme,
    simd: Simd,
) -> Chain<I, RxFrame> {
    let Some((settings, name)) = &scheme.stack.symbol_code else {
        return decode_mapped(symbols, Points::new(scheme, simd), scheme, simd);
    };
    let decode = SymbolDecode {
        simd,
        name,
        bits: settings.code.outer.bits(),
        decoder: WordDecoder::new(settings, simd),
        labels: Vec::new(),
    };
    match scheme.stack.codes.is_empty() {
        true => symbols.then(decode),
        false => decode_bits(
            symbols.then(InnerSymbolDecode { decode, scheme: scheme.clone(), packed: Vec::new() }),
            scheme,
            simd,
        ),
    }
}

struct InnerDecode(Layer);

impl Stage for InnerDecode {
    type Input = SoftBits;
    type Output = SoftBits;

    fn name(&self) -> &'static str {
        self.0.scheme.stack.codes[self.0.index].1
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, llrs: &mut SoftBits, soft: &mut SoftBits, info: &mut FrameInfo) {
        self.0.coder.set_hurried(info.is_hurried);
        self.0.pass_outward(self.0.scheme.mode_of(&info.header), info.header.body_bytes(), llrs, soft);
    }
}

/// Leaves the decoder's best word in the body: the frame's CRC is the judge of it.
struct OuterDecode {
    layer: Layer,
    candidate: Frame,
    held: Held,
}

impl Stage for OuterDecode {
    type Input = SoftBits;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        self.layer.scheme.stack.codes[0].1
    }

    fn is_memoryless(&self) -> bool {
        // Only a station holds soft bits for later frames.
        self.layer.scheme.station.is_none()
    }

    fn process(&mut self, llrs: &mut SoftBits, output: &mut RxFrame, info: &mut FrameInfo) {
        output.body.resize(info.header.body_bytes(), 0);
        self.layer.coder.set_hurried(info.is_hurried);
        self.layer.coder.set_all_or_none(!info.counts_errors && info.detail.is_none());
        self.candidate.header = info.header;
        let mut check = |body: &[u8]| {
            body.clone_into(&mut self.candidate.body);
            self.candidate.open().is_some()
        };
        let mode = self.layer.scheme.mode_of(&info.header);
        let Some(Coding { version, .. }) = mode.coding else {
            output.is_for_others = false;
            output.is_decoded = self.layer.finish(mode, llrs, &mut output.body, Some(&mut check));
            return;
        };
        let to = Label::of_sequence(info.header.sequence).to;
        (output.is_decoded, output.is_for_others) =
            (false, to != EVERYONE && Some(to) != self.layer.scheme.station);
        if !output.is_for_others {
            let (size, mut soft) = (
                self.layer.scheme.stack.size(0, mode, output.body.len()),
                self.held.take(&info.header, version),
            );
            output.is_decoded = self.layer.coder.combine(size, llrs, &mut soft, &mut output.body);
            if !check(&output.body) {
                self.held.keep(&info.header, soft);
            }
        }
    }
}

/// Decodes a symbol code that is the only code.
struct SymbolDecode {
    simd: Simd,
    name: &'static str,
    bits: usize,
    decoder: WordDecoder,
    labels: Vec<u8>,
}

impl SymbolDecode {
    fn decide(&mut self, input: &Equalised, bytes: &mut [u8]) {
        self.decoder.decode(&input.points, &input.cells, &input.weights, &mut self.labels);
        join_labels(&self.labels, self.bits, bytes);
    }
}

impl Stage for SymbolDecode {
    type Input = Equalised;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        self.name
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut Equalised, output: &mut RxFrame, info: &mut FrameInfo) {
        output.body.resize(info.header.body_bytes(), 0);
        self.decoder.decode_frame(input, info.is_hurried, &mut self.labels);
        join_labels(&self.labels, self.bits, &mut output.body);
        info.detail.iter_mut().for_each(|detail| detail.demap_labels(self.simd));
        // Symbols are decided one by one, so the decoder vouches for no word.
        output.is_decoded = false;
    }
}

/// Decodes a symbol code within other codes.
struct InnerSymbolDecode {
    decode: SymbolDecode,
    scheme: Scheme,
    packed: Vec<u8>,
}

impl Stage for InnerSymbolDecode {
    type Input = Equalised;
    type Output = SoftBits;

    fn name(&self) -> &'static str {
        self.decode.name
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut Equalised, soft: &mut SoftBits, info: &mut FrameInfo) {
        let (stack, mode) = (&self.scheme.stack, self.scheme.mode_of(&info.header));
        let data_bits = stack.bits_after(stack.codes.len(), mode, info.header.body_bytes());
        info.detail.iter_mut().for_each(|detail| detail.demap_labels(self.decode.simd));
        if stack.wants_soft(stack.codes.len(), mode) {
            self.decode.decoder.decode_soft(&input.points, &input.cells, &input.weights, soft);
            return soft.truncate(data_bits);
        }
        self.packed.resize(data_bits.div_ceil(8), 0);
        self.decode.decide(input, &mut self.packed);
        soft.resize(data_bits, 0);
        harden(&self.packed, soft);
    }
}
