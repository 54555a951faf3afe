//! The receiver's last stages: samples to cells, to the frame.

use kaskad_dsp::modem::pulse::SAMPLES_PER_SYMBOL;
use kaskad_dsp::simd::{LANES, Simd};
use kaskad_dsp::sync::single::{Coherent, Known};

use super::Apsk;
use super::decode::WordDecoder;
use super::layout::{Layout, OPENING, runs};
use crate::waveform::bits::join_labels;
use crate::waveform::{Burst, Stage};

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
    fn name(&self) -> &'static str {
        "equalise"
    }

    fn process(&mut self, burst: &mut Burst) {
        let cells = self.waveform.cells(burst.frame.header.body_bytes());
        let (symbols, signs) = self.layout.known(burst.frame.header, cells);
        let (known, quality) = (Known { symbols, opening: OPENING, signs }, &mut burst.quality);
        let fit = self.coherent.receive(&burst.samples, burst.first_peak, quality.carrier_offset, &known);
        quality.snr = fit.snr / SAMPLES_PER_SYMBOL as f64;
        quality.is_distorted = fit.is_distorted;
        (quality.carrier_offset, quality.clock_offset_ppm) = (fit.carrier, -1e6 * fit.stretch);
        burst.cells.clear();
        burst.weights.clear();
        for run in runs(cells) {
            burst.cells.extend_from_slice(&self.coherent.cells[run.clone()]);
            burst.weights.extend_from_slice(&self.coherent.weights[run]);
        }
        burst.weights.resize(cells.next_multiple_of(LANES), 0.0);
        burst.points.clone_from(&self.coherent.points);
        if let Some(view) = &mut burst.view {
            view.points.clone_from(&burst.cells);
            let samples = SAMPLES_PER_SYMBOL as f32;
            let at = |turns: f32| (turns / samples, self.coherent.response(turns) / samples.sqrt());
            view.response = (-31..32).map(|step| at(step as f32 / 64.0)).collect();
        }
    }
}

pub(super) struct Decode {
    bits: usize,
    decoder: WordDecoder,
}

impl Decode {
    pub(super) fn new(waveform: &Apsk, simd: Simd) -> Self {
        Self { bits: waveform.code.outer.bits(), decoder: WordDecoder::new(waveform, simd) }
    }
}

impl Stage for Decode {
    fn name(&self) -> &'static str {
        "decode"
    }

    fn process(&mut self, burst: &mut Burst) {
        self.decoder.decode(&burst.points, &burst.cells, &burst.weights, &mut burst.bits);
        burst.frame.body.resize(burst.frame.header.body_bytes(), 0);
        join_labels(&burst.bits, self.bits, &mut burst.frame.body);
        // Symbols are decided one by one, so the decoder vouches for no word.
        burst.is_decoded = false;
    }
}
