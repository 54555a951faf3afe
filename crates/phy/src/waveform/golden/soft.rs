//! Gray-labelled words under an LDPC codeword for each layer, at the rate of the product codes.
//!
//! The bits of all the codewords are shuffled over the whole block. If any fails, the decoders' beliefs
//! go back to the detector as priors, and both run again (Hochwald and ten Brink, 2003).

use kaskad_dsp::fec::ldpc;
use kaskad_dsp::modem::golden::{LlrMethod, Qam, SoftDetector};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::code::{BLOCK_OBSERVED, BLOCK_WORDS, BlockEncoder, Code, block_count};
use crate::Result;
use crate::settings::Reader;
use crate::stage::{Chain, Data, FrameInfo, RxFrame, Stage};
use crate::waveform::space_time::Observations;

/// A block has a codeword for each byte of its inner words, since the longest LDPC codeword holds little more.
const WORD_BITS: usize = 8 * BLOCK_WORDS;
/// Part of the air format.
const SHUFFLE_SEED: u64 = 0x6772_6179;

/// The receiver's choices, which do not change the signal.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    max_iterations: usize,
    max_rounds: usize,
}

impl Effort {
    pub(super) fn read(reader: &mut Reader) -> Result<Self> {
        Ok(Self {
            max_iterations: reader.count("waveform.max_iterations", 1..=200, 20)?,
            max_rounds: reader.count("waveform.max_rounds", 1..=50, 10)?,
        })
    }
}

pub(super) fn word_code(code: &Code) -> Result<ldpc::Code> {
    ldpc::Code::new(8 * code.block_bytes() / code.qam.layers(), WORD_BITS)
}

/// Where each coded bit lies among a block's planes.
fn places(qam: Qam) -> Vec<u16> {
    let mut places: Vec<u16> = (0..(qam.layers() * WORD_BITS) as u16).collect();
    Random::new(SHUFFLE_SEED).shuffle(&mut places);
    places
}

pub(super) struct Encoder {
    simd: Simd,
    qam: Qam,
    code: ldpc::Code,
    ldpc: ldpc::Encoder,
    places: Vec<u16>,
    bits: Vec<u8>,
    planes: Vec<u8>,
}

impl Encoder {
    pub(super) fn new(code: &Code, simd: Simd) -> Self {
        let (qam, code) = (code.qam, word_code(code).expect("the rate is checked"));
        let (bits, planes) = (vec![0; WORD_BITS], vec![0; qam.layers() * WORD_BITS]);
        Self { simd, qam, code, ldpc: ldpc::Encoder::new(simd), places: places(qam), bits, planes }
    }
}

impl BlockEncoder for Encoder {
    fn encode(&mut self, data: &[u8], _labels: &mut [u8], sent: &mut [Complex32]) {
        for (data, places) in data.chunks(self.code.data_bits() / 8).zip(self.places.chunks(WORD_BITS)) {
            self.ldpc.encode(self.code, data, &mut self.bits);
            places.iter().zip(&self.bits).for_each(|(&place, &bit)| self.planes[usize::from(place)] = bit);
        }
        self.qam.encode_gray(self.simd, &self.planes, sent);
    }
}

pub(super) fn decoders(code: &Code, effort: Effort, simd: Simd) -> Chain<Observations, RxFrame> {
    let decode = Decode {
        simd,
        qam: code.qam,
        code: word_code(code).expect("the rate is checked"),
        max_rounds: effort.max_rounds,
        decoder: ldpc::Decoder::new(simd, effort.max_iterations),
        encoder: ldpc::Encoder::new(simd),
        places: places(code.qam),
        priors: vec![0; code.qam.layers() * WORD_BITS],
        llrs: vec![0; WORD_BITS],
        bits: vec![0; WORD_BITS],
    };
    Chain::new(SoftDetect { detector: SoftDetector::with_qam(simd, code.qam), code: code.clone() })
        .then(decode)
}

/// The detector's first soft bits, with what it needs in order to run again.
#[derive(Default)]
struct SoftDecisions {
    observed: Vec<Complex32>,
    /// Each block's planes of soft bits.
    llrs: Vec<i8>,
}

impl Data for SoftDecisions {
    const NAME: &'static str = "Golden soft bits";
}

struct SoftDetect {
    detector: SoftDetector,
    code: Code,
}

impl Stage for SoftDetect {
    type Input = Observations;
    type Output = SoftDecisions;

    fn name(&self) -> &'static str {
        "inner-detect"
    }

    fn process(&mut self, input: &mut Observations, output: &mut SoftDecisions, info: &mut FrameInfo) {
        std::mem::swap(&mut output.observed, &mut input.planes);
        let block_bits = 8 * self.code.block_labels();
        output.llrs.resize(block_count(info, self.code.block_bytes()) * block_bits, 0);
        for (planes, observed) in
            output.llrs.chunks_mut(block_bits).zip(output.observed.chunks(BLOCK_OBSERVED))
        {
            self.detector.soft_bits(observed, planes);
        }
    }
}

struct Decode {
    simd: Simd,
    qam: Qam,
    code: ldpc::Code,
    max_rounds: usize,
    decoder: ldpc::Decoder,
    encoder: ldpc::Encoder,
    places: Vec<u16>,
    priors: Vec<i8>,
    llrs: Vec<i8>,
    bits: Vec<u8>,
}

impl Decode {
    fn decode(&mut self, observed: &[Complex32], planes: &mut [i8], data: &mut [u8]) -> bool {
        let (words, word_bytes, mut is_done) = (self.qam.layers(), self.code.data_bits() / 8, [false; 3]);
        for round in 0..self.max_rounds {
            if round > 0 {
                self.qam.soft_bits(self.simd, LlrMethod::LogMap, observed, Some(&self.priors), planes);
            }
            let before = is_done;
            for (word, data) in data.chunks_mut(word_bytes).enumerate().filter(|&(word, _)| !before[word]) {
                let places =
                    self.places[word * WORD_BITS..][..WORD_BITS].iter().map(|&place| usize::from(place));
                self.llrs.iter_mut().zip(places.clone()).for_each(|(llr, place)| *llr = planes[place]);
                is_done[word] = self.decoder.decode_to_extrinsics(self.code, &mut self.llrs, data);
                if !is_done[word] {
                    places.zip(&self.llrs).for_each(|(place, &llr)| self.priors[place] = llr);
                }
            }
            if !is_done[..words].contains(&false) {
                return true;
            }
            for word in (0..words).filter(|&word| is_done[word] && !before[word]) {
                self.encoder.encode(self.code, &data[word * word_bytes..][..word_bytes], &mut self.bits);
                for (&place, &bit) in self.places[word * WORD_BITS..].iter().zip(&self.bits) {
                    self.priors[usize::from(place)] = if bit == 0 { i8::MAX } else { -i8::MAX };
                }
            }
        }
        false
    }
}

impl Stage for Decode {
    type Input = SoftDecisions;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, input: &mut SoftDecisions, output: &mut RxFrame, info: &mut FrameInfo) {
        let (block_bits, block_bytes) = (self.places.len(), self.qam.layers() * self.code.data_bits() / 8);
        output.body.resize(input.llrs.len() / block_bits * block_bytes, 0);
        output.is_decoded = true;
        if let Some(detail) = &mut info.detail {
            let blocks = input.llrs.chunks(block_bits);
            let ordered =
                blocks.flat_map(|planes| self.places.iter().map(|&place| planes[usize::from(place)]));
            detail.set_soft_bits(&Vec::from_iter(ordered), ldpc::LLR_SCALE);
        }
        let inputs = input.observed.chunks(BLOCK_OBSERVED).zip(input.llrs.chunks_mut(block_bits));
        for ((observed, planes), data) in inputs.zip(output.body.chunks_mut(block_bytes)) {
            output.is_decoded &= self.decode(observed, planes, data);
        }
        output.body.truncate(info.header.body_bytes());
    }
}
