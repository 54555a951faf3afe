//! The receiver's last stages: words to soft bits, to the frame.

use kaskad_dsp::modem::noncoherent::{FadingModel, LLR_SCALE, Statistics, WordDetector};
use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::Estimator;
use num_complex::Complex32;

use super::code::{Coder, detect};
use super::doubt::{is_clear, is_hopeless};
use super::transmit::WHITENING_SEED;
use super::{Format, Noncoherent};
use crate::frame::{Header, SEQUENCE_MODULUS};
use crate::stage::{Chart, ChartStyle, FrameInfo, RxFrame, SoftBits, Stage, Symbols};
use crate::waveform::bits::pack;

/// The weak bits that a hurried decoder tries, at most.
const HURRIED_CHASE_BITS: usize = 2;

/// Gives a plane of soft bits for each bit of a label. Each antenna has its own statistics, and their metrics add.
pub(super) struct InnerDetect {
    format: Format,
    is_soft: bool,
    /// The errors that the outer code corrects in a word, if the estimator's own soft bits may stand for the detector's.
    corrects: Option<usize>,
    estimator: Estimator,
    detectors: Vec<WordDetector>,
    labels: Vec<u8>,
}

impl InnerDetect {
    pub(super) fn new(format: &Format, is_soft: bool, simd: Simd) -> Self {
        let (codebook, postfix) = (&format.codebook, format.postfix);
        let detector =
            WordDetector::new(simd, codebook, postfix, format.form).expect("the postfix was checked");
        Self {
            format: format.clone(),
            is_soft,
            corrects: None,
            // A path between two symbols spills past the postfix, which a long enough word can show.
            estimator: Estimator::new(simd, codebook, postfix, usize::from(codebook.length() >= 4)),
            detectors: vec![detector; format.signal.receive_antennas],
            labels: Vec::new(),
        }
    }

    /// As [`new`](Self::new), but a frame that the waveform's own code will easily mend is detected only once.
    pub(super) fn under_bch(waveform: &Noncoherent, simd: Simd) -> Self {
        let stage = Self::new(&waveform.format(), waveform.chase_bits > 0, simd);
        let is_alike = stage.is_soft && waveform.form == FadingModel::Full && stage.detectors.len() == 1;
        Self { corrects: is_alike.then(|| waveform.code.outer(simd).errors()), ..stage }
    }

    /// Detects with the statistics of the frame that was last processed. `priors` is empty, or laid out as `llrs`.
    pub(super) fn detect(&mut self, symbols: &[Complex32], priors: &[i8], llrs: &mut Vec<i8>) {
        let length = symbols.len() / self.detectors.len();
        self.labels.resize(length / self.format.word_symbols(), 0);
        llrs.resize(self.labels.len() * self.format.codebook.bits(), 0);
        let (first, others) = self.detectors.split_at_mut(1);
        let other = others.first_mut().map(|detector| (detector, &symbols[length..]));
        detect(&mut first[0], self.is_soft, &symbols[..length], other, priors, &mut self.labels, llrs);
    }
}

fn charts(statistics: &Statistics) -> Vec<Chart> {
    let Statistics { taps, early_taps, correlation, .. } = statistics;
    let share =
        |tap: usize| (tap as f32 - *early_taps as f32, (taps[(tap, tap)].re / taps.trace().re) as f32);
    vec![
        Chart {
            title: "Estimated delay profile",
            x_label: "Delay (symbols)",
            y_label: "Share of the power",
            style: ChartStyle::Bars,
            points: (0..taps.nrows()).map(share).collect(),
        },
        Chart {
            title: "Estimated coherence",
            x_label: "Lag (symbols)",
            y_label: "Correlation",
            style: ChartStyle::Line,
            points: correlation
                .iter()
                .enumerate()
                .map(|(lag, value)| (lag as f32, value.norm() as f32))
                .collect(),
        },
    ]
}

impl Stage for InnerDetect {
    type Input = Symbols;
    type Output = SoftBits;

    fn name(&self) -> &'static str {
        "inner-detect"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, symbols: &mut Symbols, llrs: &mut SoftBits, info: &mut FrameInfo) {
        let (antennas, bits) = (self.detectors.len(), self.format.codebook.bits());
        let (length, mut best, mut cfo) = (symbols.len() / antennas, -1.0, 0.0);
        let words = length / self.format.word_symbols();
        let (corrects, mut is_done) = (self.corrects.filter(|_| words <= Estimator::WHOLE_WORDS), false);
        llrs.resize(words * bits, 0);
        info.quality.snr = 0.0;
        for (detector, symbols) in self.detectors.iter_mut().zip(symbols.chunks_exact(length)) {
            let early = if corrects.is_some() { &mut llrs[..] } else { &mut [] };
            let estimate = self.estimator.estimate_with_llrs(symbols, early);
            is_done = corrects.is_some_and(|corrects| info.is_hurried || is_clear(llrs, bits, corrects));
            if !is_done {
                detector.set_estimate(&estimate.statistics);
            }
            info.quality.snr += estimate.snr / (antennas * SAMPLES_PER_SYMBOL) as f64;
            if estimate.snr > best {
                (best, cfo) = (estimate.snr, estimate.cfo);
                if let Some(view) = &mut info.view {
                    view.charts = charts(&estimate.statistics);
                }
            }
        }
        info.quality.carrier_offset += cfo / SAMPLES_PER_SYMBOL as f64;
        if !is_done {
            self.detect(symbols, &[], llrs);
        }
        if let Some(detail) = &mut info.detail {
            detail.set_places((words, bits), (0..llrs.len()).map(|at| at % words * bits + at / words));
            // Hard decisions are one step from zero.
            detail.set_soft_bits(llrs, if self.is_soft { LLR_SCALE } else { 1.0 });
        }
    }
}

pub(super) struct Decode {
    coder: Coder,
    /// For frames that are hurried or hopeless.
    quick: Coder,
    planes: usize,
    /// The most errors that the search can mend in a word, if there is a search.
    reach: Option<usize>,
    data: Vec<u8>,
    bytes: Vec<u8>,
    /// What a frame whose header is lost is taken for.
    expected: Header,
}

impl Decode {
    pub(super) fn new(waveform: &Noncoherent, simd: Simd) -> Self {
        Self {
            coder: Coder::new(&waveform.code, waveform.chase_bits, simd),
            quick: Coder::new(&waveform.code, waveform.chase_bits.min(HURRIED_CHASE_BITS), simd),
            planes: waveform.code.codebook.bits(),
            reach: (waveform.chase_bits > 0)
                .then(|| waveform.code.outer(simd).errors() + waveform.chase_bits),
            data: vec![0; waveform.blocks() * waveform.code.block_bits()],
            bytes: vec![0; waveform.bytes()],
            expected: Header { payload_bytes: waveform.frame_bytes() as u16, ..Header::default() },
        }
    }
}

impl Stage for Decode {
    type Input = SoftBits;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, llrs: &mut SoftBits, output: &mut RxFrame, info: &mut FrameInfo) {
        let is_quick =
            info.is_hurried || self.reach.is_some_and(|reach| is_hopeless(llrs, self.planes, reach));
        let coder = if is_quick { &mut self.quick } else { &mut self.coder };
        output.is_decoded = coder.decode(llrs, &mut self.data);
        pack(&self.data, |&bit| bit, &mut self.bytes);
        Random::new(WHITENING_SEED).scramble(&mut self.bytes);
        let (&header, body) = self.bytes.split_first_chunk().expect("a frame holds its header");
        let header = Header::from_bytes(header).ok().filter(|header| header.body_bytes() <= body.len());
        info.header = header.unwrap_or(self.expected);
        self.expected.sequence = (info.header.sequence + 1) % SEQUENCE_MODULUS;
        output.body.clear();
        output.body.extend(&body[..info.header.body_bytes()]);
    }
}
