//! Gray-labelled words under an LDPC codeword for each layer, at the rate of the product codes.
//!
//! The bits of all the codewords are shuffled over the whole block. If any fails, the decoders' beliefs
//! go back to the detector as priors, and both run again (Hochwald and ten Brink, 2003).
//!
//! An exact detector takes some twenty times as long as expectation propagation, and gains about 0.2 dB in fading. So where
//! the cost is bounded, the rounds run first on propagation, and again with a search only for a block that it may save.

use kaskad_dsp::fec::ldpc;
use kaskad_dsp::modem::golden::{LlrMethod, Qam, SoftDetector, imbalance};
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::code::{BLOCK_OBSERVED, BLOCK_WORDS, BlockEncoder, Code, Cost, block_count};
use crate::Result;
use crate::settings::Reader;
use crate::stage::{Chain, Data, FrameInfo, RxFrame, Stage};
use crate::waveform::space_time::Observations;

/// A block has a codeword for each byte of its inner words, since the longest LDPC codeword holds little more.
const WORD_BITS: usize = 8 * BLOCK_WORDS;
/// Part of the air format.
const SHUFFLE_SEED: u64 = 0x6772_6179;

/// Limits on a block's [`imbalance`], in shares of its coded bits. Below the first, propagation is as good as exact and priors
/// add nothing. Above the second the channel is so near to singular that even a clean block needs the search.
const BALANCED: f32 = 0.02;
const NEAR_SINGULAR: f32 = 0.3;
/// More rounds are hopeless if the soft bits' information falls short of the code's rate by this share of the imbalance.
const ROUNDS_GAIN: f32 = 0.1;
/// A search is hopeless unless propagation's first soft bits, with this share of the imbalance, exceed the rate by the margin.
const SEARCH_GAIN: f32 = 0.4;
const SEARCH_MARGIN: f32 = 0.015;
/// Rounds of the search go on only while each raises the decoders' confidence by this factor.
const SEARCH_PROGRESS: f32 = 1.02;
/// A prior adds its size to the confidence, up to four nats.
const SURE: u8 = 20;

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

pub(super) fn decoders(code: &Code, effort: Effort, cost: Cost, simd: Simd) -> Chain<Observations, RxFrame> {
    let first = if cost == Cost::Bounded { LlrMethod::Propagation } else { LlrMethod::MaxLog };
    let decode = Decode {
        simd,
        qam: code.qam,
        code: word_code(code).expect("the rate is checked"),
        cost,
        max_rounds: effort.max_rounds,
        decoder: ldpc::Decoder::new(simd, effort.max_iterations),
        patient: ldpc::Decoder::new(simd, 2 * effort.max_iterations),
        is_done: Vec::new(),
        encoder: ldpc::Encoder::new(simd),
        places: places(code.qam),
        priors: vec![0; code.qam.layers() * WORD_BITS],
        llrs: vec![0; WORD_BITS],
        bits: vec![0; WORD_BITS],
    };
    Chain::new(SoftDetect { detector: SoftDetector::with_method(simd, code.qam, first), code: code.clone() })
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

    fn is_memoryless(&self) -> bool {
        true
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
    cost: Cost,
    max_rounds: usize,
    decoder: ldpc::Decoder,
    /// Where priors add nothing, one round of twice the iterations stands for all the later ones.
    patient: ldpc::Decoder,
    /// The block's codewords that have been decoded.
    is_done: Vec<bool>,
    encoder: ldpc::Encoder,
    places: Vec<u16>,
    priors: Vec<i8>,
    llrs: Vec<i8>,
    bits: Vec<u8>,
}

/// Whether exact soft bits may decode a block whose approximate ones have so much `surplus` information.
fn is_worth_a_search(surplus: f32, imbalance: f32) -> bool {
    surplus + SEARCH_GAIN * imbalance >= SEARCH_MARGIN
}

impl Decode {
    /// Decodes the codewords that are left. Returns whether all are done, and otherwise renews the priors.
    fn decode_words(&mut self, planes: &[i8], data: &mut [u8], is_patient: bool) -> bool {
        let (word_bytes, mut is_new) = (self.code.data_bits() / 8, [false; 3]);
        let decoder = if is_patient { &mut self.patient } else { &mut self.decoder };
        for (word, data) in data.chunks_mut(word_bytes).enumerate() {
            if self.is_done[word] {
                continue;
            }
            let places = self.places[word * WORD_BITS..][..WORD_BITS].iter().map(|&place| usize::from(place));
            self.llrs.iter_mut().zip(places.clone()).for_each(|(llr, place)| *llr = planes[place]);
            is_new[word] = decoder.decode_to_extrinsics(self.code, &mut self.llrs, data);
            self.is_done[word] = is_new[word];
            if !is_new[word] {
                places.zip(&self.llrs).for_each(|(place, &llr)| self.priors[place] = llr);
            }
        }
        if !self.is_done.contains(&false) {
            return true;
        }
        for word in (0..self.is_done.len()).filter(|&word| is_new[word]) {
            self.encoder.encode(self.code, &data[word * word_bytes..][..word_bytes], &mut self.bits);
            for (&place, &bit) in self.places[word * WORD_BITS..].iter().zip(&self.bits) {
                self.priors[usize::from(place)] = if bit == 0 { i8::MAX } else { -i8::MAX };
            }
        }
        false
    }

    fn round(
        &mut self,
        method: LlrMethod,
        observed: &[Complex32],
        planes: &mut [i8],
        data: &mut [u8],
    ) -> bool {
        self.qam.soft_bits(self.simd, method, observed, Some(&self.priors), planes);
        self.decode_words(planes, data, false)
    }

    /// The information in a soft bit, less the code's rate.
    fn surplus(&self, planes: &[i8]) -> f32 {
        ldpc::information(planes) as f32 / planes.len() as f32
            - self.code.data_bits() as f32 / WORD_BITS as f32
    }

    /// Whether the last round leaves hope, and raised the decoders' `confidence` by this factor.
    fn is_gaining(&self, planes: &[i8], imbalance: f32, progress: f32, confidence: &mut f32) -> bool {
        let now =
            self.priors.iter().map(|prior| u32::from(prior.unsigned_abs().min(SURE))).sum::<u32>() as f32;
        now > progress * std::mem::replace(confidence, now)
            && self.surplus(planes) + ROUNDS_GAIN * imbalance >= 0.0
    }

    /// Drops the beliefs about the codewords that have failed, since propagation can lead them astray.
    fn forget(&mut self) {
        for (places, _) in self.places.chunks(WORD_BITS).zip(&self.is_done).filter(|(_, is_done)| !**is_done)
        {
            places.iter().for_each(|&place| self.priors[usize::from(place)] = 0);
        }
    }

    /// The rounds at a bounded cost, after a first one that has failed.
    fn persist(
        &mut self,
        observed: &[Complex32],
        planes: &mut [i8],
        data: &mut [u8],
        is_hurried: bool,
    ) -> bool {
        let (surplus, imbalance) =
            (self.surplus(planes), imbalance(self.simd, observed) / self.qam.bit_planes() as f32);
        if imbalance < BALANCED {
            return !is_hurried && surplus >= 0.0 && self.decode_words(planes, data, true);
        }
        if is_hurried {
            self.forget();
            return imbalance > NEAR_SINGULAR
                && is_worth_a_search(surplus, imbalance)
                && self.round(LlrMethod::MaxLog, observed, planes, data);
        }
        let mut confidence = 0.0;
        for _ in 1..self.max_rounds {
            if !self.is_gaining(planes, imbalance, 1.0, &mut confidence) {
                break;
            } else if self.round(LlrMethod::Propagation, observed, planes, data) {
                return true;
            }
        }
        if is_worth_a_search(surplus, imbalance) {
            self.forget();
            confidence = 0.0;
            for _ in 0..self.max_rounds {
                if self.round(LlrMethod::LogMap, observed, planes, data) {
                    return true;
                } else if !self.is_gaining(planes, imbalance, SEARCH_PROGRESS, &mut confidence) {
                    break;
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

    fn is_memoryless(&self) -> bool {
        true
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
        self.decoder.set_hurried(info.is_hurried);
        for ((observed, planes), data) in inputs.zip(output.body.chunks_mut(block_bytes)) {
            self.is_done.clear();
            self.is_done.resize(self.qam.layers(), false);
            output.is_decoded &= self.decode_words(planes, data, false)
                || match self.cost {
                    // One lost block loses the frame.
                    Cost::Bounded => {
                        output.is_decoded && self.persist(observed, planes, data, info.is_hurried)
                    }
                    Cost::Unbounded => {
                        (1..self.max_rounds).any(|_| self.round(LlrMethod::LogMap, observed, planes, data))
                    }
                };
        }
        output.body.truncate(info.header.body_bytes());
    }
}
