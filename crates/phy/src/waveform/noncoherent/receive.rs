//! The receiver's last stages: words to soft bits, to the frame.

use kaskad_dsp::modem::noncoherent::{Statistics, WordDetector};
use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::single::Estimator;

use super::Noncoherent;
use super::code::{Coder, detect};
use super::transmit::WHITENING_SEED;
use crate::frame::{Header, SEQUENCE_MODULUS};
use crate::stage::{Chart, ChartStyle, FrameInfo, RxFrame, SoftBits, Stage, Symbols};
use crate::waveform::bits::pack;

pub(super) struct InnerDetect {
    waveform: Noncoherent,
    estimator: Estimator,
    detector: WordDetector,
    labels: Vec<u8>,
}

impl InnerDetect {
    pub(super) fn new(waveform: &Noncoherent, simd: Simd) -> Self {
        let (codebook, postfix) = (&waveform.code.codebook, waveform.code.postfix);
        Self {
            waveform: waveform.clone(),
            // A path between two symbols spills past the postfix, which a long enough word can show.
            estimator: Estimator::new(simd, codebook, postfix, usize::from(codebook.length() >= 4)),
            detector: WordDetector::new(simd, codebook, postfix, waveform.form)
                .expect("the postfix was checked"),
            labels: Vec::new(),
        }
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
        let (estimate, words) = (self.estimator.estimate(symbols), self.waveform.words());
        self.detector.set_statistics(&estimate.statistics).expect("the statistics are of this word length");
        self.labels.resize(words, 0);
        llrs.resize(words * self.waveform.code.codebook.bits(), 0);
        detect(&mut self.detector, self.waveform.chase_bits > 0, symbols, &mut self.labels, llrs);
        info.quality.snr = estimate.snr / SAMPLES_PER_SYMBOL as f64;
        info.quality.carrier_offset += estimate.cfo / SAMPLES_PER_SYMBOL as f64;
        if let Some(view) = &mut info.view {
            view.charts = charts(&estimate.statistics);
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
