//! The receiver's last stages: samples to cells, to the frame.

use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::simd::{LANES, Simd};
use kaskad_dsp::sync::single::{Coherent, Known};
use num_complex::Complex32;

use super::Apsk;
use super::decode::WordDecoder;
use super::detect::TimedSamples;
use super::layout::{Layout, OPENING, runs};
use crate::stage::{Data, FrameInfo, RxFrame, Stage};
use crate::waveform::bits::join_labels;

/// A frame's data symbols at unit gain.
#[derive(Default)]
pub(super) struct Equalised {
    cells: Vec<Complex32>,
    /// One over each cell's noise power, padded to whole vectors.
    weights: Vec<f32>,
    /// The constellation as it arrives, after the amplifier's distortion.
    points: Vec<Complex32>,
}

impl Data for Equalised {
    const NAME: &'static str = "equalised symbols";
}

pub(super) struct Equalise {
    waveform: Apsk,
    layout: Layout,
    coherent: Coherent,
}

impl Equalise {
    pub(super) fn new(waveform: &Apsk, simd: Simd) -> Self {
        let coherent = Coherent::new(simd, waveform.signal.roll_off, waveform.code.constellation.points());
        Self { waveform: waveform.clone(), layout: Layout::new(simd), coherent }
    }
}

impl Stage for Equalise {
    type Input = TimedSamples;
    type Output = Equalised;

    fn name(&self) -> &'static str {
        "equalise"
    }

    fn process(&mut self, input: &mut TimedSamples, output: &mut Equalised, info: &mut FrameInfo) {
        let cells = self.waveform.cells(info.header.body_bytes());
        let (symbols, signs) = self.layout.known(info.header, cells);
        let (known, quality) = (Known { symbols, opening: OPENING, signs }, &mut info.quality);
        let fit = self.coherent.receive(&input.samples, input.first_peak, quality.carrier_offset, &known);
        quality.snr = fit.snr / SAMPLES_PER_SYMBOL as f64;
        quality.is_distorted = fit.is_distorted;
        (quality.carrier_offset, quality.clock_offset_ppm) = (fit.cfo, -1e6 * fit.clock_offset);
        output.cells.clear();
        output.weights.clear();
        for run in runs(cells) {
            output.cells.extend_from_slice(&self.coherent.cells[run.clone()]);
            output.weights.extend_from_slice(&self.coherent.weights[run]);
        }
        output.weights.resize(cells.next_multiple_of(LANES), 0.0);
        output.points.clone_from(&self.coherent.points);
        if let Some(view) = &mut info.view {
            view.points.clone_from(&output.cells);
            let samples = SAMPLES_PER_SYMBOL as f32;
            let at = |turns: f32| (turns / samples, self.coherent.response(turns) / samples.sqrt());
            view.response = (-31..32).map(|step| at(step as f32 / 64.0)).collect();
        }
    }
}

pub(super) struct Decode {
    bits: usize,
    decoder: WordDecoder,
    labels: Vec<u8>,
}

impl Decode {
    pub(super) fn new(waveform: &Apsk, simd: Simd) -> Self {
        Self {
            bits: waveform.code.outer.bits(),
            decoder: WordDecoder::new(waveform, simd),
            labels: Vec::new(),
        }
    }
}

impl Stage for Decode {
    type Input = Equalised;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, input: &mut Equalised, output: &mut RxFrame, info: &mut FrameInfo) {
        self.decoder.decode(&input.points, &input.cells, &input.weights, &mut self.labels);
        output.body.resize(info.header.body_bytes(), 0);
        join_labels(&self.labels, self.bits, &mut output.body);
        // Symbols are decided one by one, so the decoder vouches for no word.
        output.is_decoded = false;
    }
}
