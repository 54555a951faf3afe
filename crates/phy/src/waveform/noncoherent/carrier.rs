//! Noncoherent words under any codes: the carrier of a chain whose mapping is `noncoherent`.
//!
//! A frame is the preamble, the header's words under the LDPC code, and as many words as the body needs.

use std::sync::Arc;

use kaskad_dsp::fec::ldpc::{self, Encoder};
use kaskad_dsp::modem::noncoherent::{self, Codebook, FadingModel};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::{Finder, Preamble};
use num_complex::Complex32;

use super::caution::caution;
use super::detect::Synchronise;
use super::receive::InnerDetect;
use super::transmit::Map;
use super::{Format, read_form};
use crate::Result;
use crate::frame::{Header, HeaderFault};
use crate::settings::Reader;
use crate::stage::{
    Chain, Detection, Detector, FrameInfo, Labels, Quality, ReceiveChain, Samples, SoftBits, Stage, Symbols,
    TransmitChain,
};
use crate::waveform::carrier::{Carrier, Payload};
use crate::waveform::codes::{self, EncodeLabels, SoftMapping};
use crate::waveform::header_code::{HeaderDecoder, encode_header};
use crate::waveform::interleave::Interleaver;
use crate::waveform::parameters::NONCOHERENT_MARGIN_DB;
use crate::waveform::scheme::Mode;
use crate::waveform::single_carrier::{Cutter, MAX_FRAME_SAMPLES, Shape, Signal};
use crate::waveform::{AirInterface, Parameters};

const HEADER_BITS: usize = 480;
/// The decoders' scale of soft bits over the detector's.
const TO_DECODER: f32 = ldpc::LLR_SCALE / noncoherent::LLR_SCALE;

#[derive(Clone, Debug)]
pub(in crate::waveform) struct NoncoherentCarrier {
    payload: Payload,
    codebook: Codebook,
    postfix: usize,
    form: FadingModel,
    signal: Signal,
}

impl NoncoherentCarrier {
    pub(in crate::waveform) fn carrying(
        reader: &mut Reader,
        payload: Payload,
        (codebook, postfix): (Codebook, usize),
    ) -> Result<Self> {
        let (form, signal) =
            (read_form(reader)?, Signal::read(reader, Preamble::LONG, payload.receive_antennas)?);
        Ok(Self { payload, codebook, postfix, form, signal })
    }

    fn header_words(&self) -> usize {
        HEADER_BITS.div_ceil(self.codebook.bits())
    }

    /// The symbols that follow the preamble, for a body of so many words.
    fn symbols(&self, words: usize) -> usize {
        (self.header_words() + words) * (self.codebook.length() + self.postfix)
    }

    /// The format of whole frames, or of their headers alone.
    fn format(&self, has_body: bool) -> Format {
        let (header_words, scheme) = (self.header_words(), self.scheme().clone());
        let words = Arc::new(move |header: &Header| {
            header_words + if has_body { scheme.cells_of(header) } else { 0 }
        });
        Format {
            codebook: self.codebook.clone(),
            postfix: self.postfix,
            form: self.form,
            signal: self.signal,
            words,
        }
    }
}

impl Carrier for NoncoherentCarrier {
    const MAX_SAMPLES: usize = MAX_FRAME_SAMPLES;

    fn payload(&self) -> &Payload {
        &self.payload
    }

    fn frame_samples(&self, _: Mode, cells: usize) -> usize {
        self.signal.frame_samples(self.symbols(cells))
    }
}

impl AirInterface for NoncoherentCarrier {
    fn parameters(&self) -> Parameters {
        let parameters =
            self.signal.parameters(self.symbols(self.full_cells()), self.payload.frame_bytes, self.postfix);
        Parameters { ample_margin_db: NONCOHERENT_MARGIN_DB, ..parameters }
    }

    fn caution(&self) -> Option<String> {
        caution(&self.codebook, self.form)
    }

    fn transmit_chain(&self, simd: Simd) -> TransmitChain {
        let add_header = AddHeader {
            bits: self.codebook.bits(),
            encoder: Encoder::new(simd),
            interleaver: Interleaver::default(),
            planes: Vec::new(),
        };
        let labels = Chain::new(EncodeLabels::new(self.scheme(), simd)).then(add_header);
        labels.then(Map::new(&self.format(true))).then(Shape::new(&self.signal, simd))
    }

    fn receive_chain(&self, simd: Simd) -> ReceiveChain {
        let (head, whole) = (self.format(false), self.format(true));
        let detect = Detect {
            carrier: self.clone(),
            finder: Finder::new(simd, self.signal.preamble, self.signal.receive_antennas),
            cutter: Cutter::new(self.signal, self.longest_samples()),
            header_bits: Chain::new(Synchronise::new(&head, simd)).then(InnerDetect::new(&head, true, simd)),
            interleaver: Interleaver::default(),
            decoder: HeaderDecoder::new(simd),
            samples: Samples::default(),
            planes: SoftBits::default(),
            opened: None,
        };
        let body = BodyDetect {
            detector: InnerDetect::new(&whole, true, simd),
            header_words: self.header_words(),
            bits: self.codebook.bits(),
            priors: Vec::new(),
            planes: SoftBits::default(),
        };
        ReceiveChain::new(
            detect,
            codes::decode_mapped(Chain::new(Synchronise::new(&whole, simd)), body, self.scheme(), simd),
        )
    }
}

struct AddHeader {
    bits: usize,
    encoder: Encoder,
    interleaver: Interleaver,
    planes: Vec<u8>,
}

impl Stage for AddHeader {
    type Input = Labels;
    type Output = Labels;

    fn name(&self) -> &'static str {
        "add-header"
    }

    fn process(&mut self, body: &mut Labels, labels: &mut Labels, info: &mut FrameInfo) {
        let mut coded = [0; HEADER_BITS];
        encode_header(&mut self.encoder, info.header, &mut coded);
        self.interleaver.label(&coded, self.bits, &mut self.planes, labels);
        labels.extend(body.iter());
    }
}

fn rescale(llr: i8, factor: f32) -> i8 {
    (f32::from(llr) * factor + 0.5f32.copysign(llr.into())) as i8
}

/// Detects all of a frame's words, and gives the body's soft bits on the decoders' scale.
struct BodyDetect {
    detector: InnerDetect,
    header_words: usize,
    bits: usize,
    priors: Vec<i8>,
    planes: SoftBits,
}

impl SoftMapping for BodyDetect {
    type Input = Symbols;
    const NAME: &'static str = "inner-detect";

    fn demap(
        &mut self,
        symbols: &mut Symbols,
        info: &mut FrameInfo,
        priors: Option<&[i8]>,
        planes: &mut Vec<i8>,
    ) {
        if let Some(priors) = priors {
            self.priors.clear();
            for plane in priors.chunks_exact(priors.len() / self.bits) {
                self.priors.resize(self.priors.len() + self.header_words, 0);
                self.priors.extend(plane.iter().map(|&llr| rescale(llr, TO_DECODER.recip())));
            }
            self.detector.detect(symbols, &self.priors, &mut self.planes);
        } else {
            self.detector.process(symbols, &mut self.planes, info);
        }
        planes.clear();
        for plane in self.planes.chunks_exact(self.planes.len() / self.bits) {
            planes.extend(plane[self.header_words..].iter().map(|&llr| rescale(llr, TO_DECODER)));
        }
    }
}

struct Detect {
    carrier: NoncoherentCarrier,
    finder: Finder,
    cutter: Cutter,
    header_bits: Chain<Samples, SoftBits>,
    interleaver: Interleaver,
    decoder: HeaderDecoder,
    samples: Samples,
    planes: SoftBits,
    /// The header and the measurements of the frame whose samples are still arriving.
    opened: Option<(std::result::Result<Header, HeaderFault>, Quality)>,
}

impl Detector for Detect {
    type Output = Samples;

    fn reset(&mut self) {
        self.finder.reset();
        self.cutter.reset();
        self.opened = None;
    }

    fn push(&mut self, samples: &[Complex32]) {
        self.finder.push(samples);
    }

    fn finish(&mut self) {
        self.finder.finish();
    }

    fn next(&mut self, output: &mut Samples, info: &mut FrameInfo) -> Option<Detection> {
        let (carrier, peak) = (&self.carrier, self.finder.peak()?);
        if self.opened.is_none() {
            let (samples, mut own) = (carrier.signal.frame_samples(carrier.symbols(0)), FrameInfo::default());
            let power = self.finder.cut(
                carrier.signal.cut_samples(carrier.symbols(0)),
                samples,
                &mut self.samples,
            )?;
            own.quality =
                Quality { start: peak.start(), samples, power, carrier_offset: peak.cfo, ..own.quality };
            self.header_bits.process(&mut self.samples, &mut self.planes, &mut own);
            let mut llrs = [0; HEADER_BITS];
            self.interleaver.gather(&self.planes, carrier.codebook.bits(), &mut llrs);
            self.opened =
                Some((self.decoder.decode(&mut llrs.map(|llr| rescale(llr, TO_DECODER))), own.quality));
        }
        let (header, quality) = self.opened?;
        info.quality = quality;
        let heard = match carrier.accept(header) {
            Err(detection) => detection,
            Ok(header) => {
                let symbols = carrier.symbols(carrier.scheme().cells_of(&header));
                self.cutter.cut(&self.finder, header, symbols, output, info)?
            }
        };
        self.opened = None;
        self.finder.pass();
        Some(heard)
    }
}
