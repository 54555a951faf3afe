//! The receiver's last stages: words to soft bits, to the frame.

use kaskad_dsp::modem::noncoherent::{LLR_SCALE, Statistics, WordDetector};
use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::Estimator;
use num_complex::Complex32;

use super::code::{Coder, detect};
use super::transmit::WHITENING_SEED;
use super::{Format, Noncoherent};
use crate::frame::{Header, SEQUENCE_MODULUS};
use crate::stage::{Chart, ChartStyle, FrameInfo, RxFrame, SoftBits, Stage, Symbols};
use crate::waveform::bits::pack;

/// Gives a plane of soft bits for each bit of a label. Each antenna has its own statistics, and their metrics add.
pub(super) struct InnerDetect {
    format: Format,
    is_soft: bool,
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
            // A path between two symbols spills past the postfix, which a long enough word can show.
            estimator: Estimator::new(simd, codebook, postfix, usize::from(codebook.length() >= 4)),
            detectors: vec![detector; format.signal.receive_antennas],
            labels: Vec::new(),
        }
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

    fn process(&mut self, symbols: &mut Symbols, llrs: &mut SoftBits, info: &mut FrameInfo) {
        let antennas = self.detectors.len();
        let (length, mut best, mut cfo) = (symbols.len() / antennas, -1.0, 0.0);
        info.quality.snr = 0.0;
        for (detector, symbols) in self.detectors.iter_mut().zip(symbols.chunks_exact(length)) {
            let estimate = self.estimator.estimate(symbols);
            detector.set_statistics(&estimate.statistics).expect("the statistics are of this word length");
            info.quality.snr += estimate.snr / (antennas * SAMPLES_PER_SYMBOL) as f64;
            if estimate.snr > best {
                (best, cfo) = (estimate.snr, estimate.cfo);
                if let Some(view) = &mut info.view {
                    view.charts = charts(&estimate.statistics);
                }
            }
        }
        info.quality.carrier_offset += cfo / SAMPLES_PER_SYMBOL as f64;
        self.detect(symbols, &[], llrs);
        if let Some(detail) = &mut info.detail {
            let (words, bits) = (self.labels.len(), self.format.codebook.bits());
            detail.set_places((words, bits), (0..llrs.len()).map(|at| at % words * bits + at / words));
            // Hard decisions are one step from zero.
            detail.set_soft_bits(llrs, if self.is_soft { LLR_SCALE } else { 1.0 });
        }
    }
}

pub(super) struct Decode {
    coder: Coder,
    data: Vec<u8>,
    bytes: Vec<u8>,
    /// What a frame whose header is lost is taken for.
    expected: Header,
}

impl Decode {
    pub(super) fn new(waveform: &Noncoherent, simd: Simd) -> Self {
        Self {
            coder: Coder::new(&waveform.code, waveform.chase_bits, simd),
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
        output.is_decoded = self.coder.decode(llrs, &mut self.data);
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
