//! The receiver's stages: samples to cells, those to bytes, and those to a frame.
//!
//! The channel is estimated from the pilots first. If the code then fails, what it believes of each cell makes a pilot of
//! that cell too, and the two take turns (turbo channel estimation).

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, SQRT_2};

use kaskad_dsp::fec::ldpc::{Decoder, LLR_SCALE};
use kaskad_dsp::modem::lean::{Grid, PILOT_PERIOD};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::lean::{Demodulator, Estimator};
use num_complex::Complex32;

use super::detect::LeanSamples;
use super::{Layout, Lean, code};
use crate::frame::Frame;
use crate::frame::compact::Unpacker;
use crate::stage::{Data, FrameInfo, RxFrame, Stage, Values, View};
use crate::waveform::alphabet::Alphabet;

/// The min-sum decoder overstates what it knows of a word that it has not decoded.
const BELIEF: f32 = 0.75;
/// A frame is hopeless if, by its pilots, its cells could carry less than this share of its data.
const HOPELESS: f32 = 0.4;

/// One frame after the FFT.
#[derive(Default)]
pub(super) struct LeanCells {
    /// For one antenna after another.
    cells: Vec<Complex32>,
    /// The preamble, the header and the pilots, with zeros for the body.
    known: Vec<Complex32>,
    bytes: usize,
}

impl Data for LeanCells {
    const NAME: &'static str = "received lean cells";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Complex(&mut self.cells))
    }
}

pub(super) struct Demodulate(Lean, Demodulator);

impl Demodulate {
    pub(super) fn new(lean: &Lean, simd: Simd) -> Self {
        Self(lean.clone(), Demodulator::new(simd, &lean.grid, lean.receive_antennas))
    }
}

impl Stage for Demodulate {
    type Input = LeanSamples;
    type Output = LeanCells;

    fn name(&self) -> &'static str {
        "demodulate"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut LeanSamples, output: &mut LeanCells, info: &mut FrameInfo) {
        let (Self(lean, demodulator), mut sync) = (self, input.sync);
        output.bytes = input.bytes;
        lean.grid.known_cells(lean.symbols(input.bytes), &mut output.known);
        lean.grid.place_header(input.bytes, &mut output.known);
        // The second pass starts with its windows and its carrier in place.
        demodulator.synchronise(&input.samples, &output.known, 2, &mut sync, &mut output.cells);
        (info.quality.carrier_offset, info.quality.clock_offset_ppm) = (sync.cfo, -1e6 * sync.clock_offset);
    }
}

/// Estimates each antenna's channel, and combines the antennas by maximal ratio.
pub(super) struct Equaliser {
    grid: Grid,
    estimators: Vec<Estimator>,
    sums: Vec<Complex32>,
    snrs: Vec<f32>,
}

impl Equaliser {
    pub(super) fn new(lean: &Lean, simd: Simd) -> Self {
        let estimators = (0..lean.receive_antennas).map(|_| Estimator::new(simd, &lean.grid)).collect();
        Self { grid: lean.grid, estimators, sums: Vec::new(), snrs: Vec::new() }
    }

    pub(super) fn fit(&mut self, cells: &[Complex32], known: &[Complex32]) {
        self.estimators
            .iter_mut()
            .zip(cells.chunks(known.len()))
            .for_each(|(own, cells)| own.fit(cells, known));
    }

    fn refit(&mut self, cells: &[Complex32], means: &[Complex32]) {
        self.estimators
            .iter_mut()
            .zip(cells.chunks(means.len()))
            .for_each(|(own, cells)| own.refit(cells, means));
    }

    /// Each cell's point times its SNR. The parts, times 2√2, are its bits' log-likelihood ratios.
    pub(super) fn combine(&mut self, cells: &[Complex32]) -> &[Complex32] {
        let length = cells.len() / self.estimators.len();
        self.sums.clear();
        self.sums.resize(length, Complex32::ZERO);
        self.snrs.clear();
        self.snrs.resize(length, 0.0);
        for (estimator, cells) in self.estimators.iter().zip(cells.chunks(length)) {
            estimator.combine(cells, &mut self.sums, &mut self.snrs);
        }
        &self.sums
    }

    /// At one antenna, against the noise in the whole sampled band.
    pub(super) fn snr(&self) -> f64 {
        let powers = self.estimators.iter().map(Estimator::powers);
        let (signal, noise) = powers.fold((0.0, 0.0), |sums, own| (sums.0 + own.0, sums.1 + own.1));
        self.grid.bandwidth() * f64::from(signal / noise)
    }

    /// Whether the cells that were last combined are far too weak for so many bytes, by Shannon's bound at their mean SNR.
    pub(super) fn is_hopeless(&self, bytes: usize) -> bool {
        let (count, sampled) = (self.snrs.len() as f32, self.snrs.iter().step_by(PILOT_PERIOD));
        count * (sampled.clone().sum::<f32>() / sampled.len() as f32).ln_1p() / LN_2
            < HOPELESS * (8 * bytes) as f32
    }

    /// The cells that were last combined and are not `known`, at unit gain and each with its weight.
    fn points(&self, known: &[Complex32]) -> impl Iterator<Item = (Complex32, f32)> {
        let cells =
            self.sums.iter().zip(&self.snrs).zip(known).filter(|(_, known)| **known == Complex32::ZERO);
        cells.map(|((sum, &snr), _)| (sum / snr.max(f32::MIN_POSITIVE), snr))
    }

    /// Shows those cells, and the first antenna's channel.
    fn show(&self, known: &[Complex32], view: &mut View) {
        view.points = self.points(known).map(|(point, _)| point).collect();
        let (size, scale) = (self.grid.subcarriers, self.grid.bandwidth().sqrt() as f32);
        let frequency = |k: usize| (k as f32 - (size / 2) as f32) / self.grid.fft_size as f32;
        let response = |k: usize| self.estimators[0].response(known.len() / size / 2, k) * scale;
        view.response = (0..size).map(|k| (frequency(k), response(k))).collect();
    }
}

fn sign(is_inverted: bool) -> f32 {
    if is_inverted { -1.0 } else { 1.0 }
}

/// Rounds without a call to the C library.
fn quantise(llr: f32) -> i8 {
    (llr.clamp(-127.0, 127.0) + 0.5f32.copysign(llr)) as i8
}

/// A frame's compact fields, payload and CRC.
#[derive(Default)]
pub(super) struct Packed {
    bytes: Vec<u8>,
    is_decoded: bool,
}

impl Data for Packed {
    const NAME: &'static str = "packed lean frames";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Bytes(&mut self.bytes))
    }
}

pub(super) struct Decode {
    lean: Lean,
    equaliser: Equaliser,
    decoder: Decoder,
    layout: Layout,
    llrs: Vec<i8>,
    means: Vec<Complex32>,
}

impl Decode {
    pub(super) fn new(lean: &Lean, simd: Simd) -> Self {
        Self {
            lean: lean.clone(),
            equaliser: Equaliser::new(lean, simd),
            decoder: Decoder::new(simd, lean.max_iterations),
            layout: Layout::default(),
            llrs: Vec::new(),
            means: Vec::new(),
        }
    }

    /// Makes the soft bits of a frame of so many bytes, from the cells that were last combined.
    fn demap(&mut self, bytes: usize) {
        let parts: &[f32] = bytemuck::cast_slice(&self.equaliser.sums);
        let llr = |&(place, is_inverted): &(usize, bool)| {
            2.0 * SQRT_2 * LLR_SCALE * sign(is_inverted) * parts[place]
        };
        self.llrs.clear();
        let places = self.layout.of(&self.lean, bytes);
        self.llrs.extend(places.iter().map(|place| quantise(llr(place))));
    }

    /// Decodes in rounds, from a channel that has been fitted to the known cells, and tells whether the code converged.
    fn decode(
        &mut self,
        LeanCells { cells, known, bytes }: &LeanCells,
        is_hurried: bool,
        data: &mut Vec<u8>,
    ) -> bool {
        let code = code(*bytes, self.layout.of(&self.lean, *bytes).len());
        data.resize(*bytes, 0);
        for round in 1.. {
            self.equaliser.combine(cells);
            self.demap(*bytes);
            let is_brief = round == 1 && (is_hurried || self.equaliser.is_hopeless(*bytes));
            self.decoder.set_hurried(is_brief);
            if is_brief || round == self.lean.max_rounds || !code.is_plain() {
                break;
            } else if self.decoder.decode_to_extrinsics(code, &mut self.llrs, data) {
                return true;
            }
            self.means.clone_from(known);
            let parts: &mut [f32] = bytemuck::cast_slice_mut(&mut self.means);
            for (&(place, is_inverted), &llr) in self.layout.of(&self.lean, *bytes).iter().zip(&self.llrs) {
                parts[place] =
                    FRAC_1_SQRT_2 * sign(is_inverted) * (0.5 * BELIEF / LLR_SCALE * f32::from(llr)).tanh();
            }
            self.equaliser.refit(cells, &self.means);
        }
        self.decoder.decode(code, &self.llrs, data).converged
    }
}

impl Stage for Decode {
    type Input = LeanCells;
    type Output = Packed;

    fn name(&self) -> &'static str {
        "decode"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut LeanCells, output: &mut Packed, info: &mut FrameInfo) {
        self.equaliser.fit(&input.cells, &input.known);
        info.quality.snr = self.equaliser.snr();
        info.quality.evm =
            Some((self.lean.grid.bandwidth() / info.quality.snr).sqrt()).filter(|evm| evm.is_finite());
        output.is_decoded = self.decode(input, info.is_hurried, &mut output.bytes);
        info.view.iter_mut().for_each(|view| self.equaliser.show(&input.known, view));
        if let Some(detail) = &mut info.detail {
            detail.set_points(self.equaliser.points(&input.known), Alphabet::qpsk().points());
            self.demap(input.bytes);
            detail.set_soft_bits(&self.llrs, LLR_SCALE);
        }
    }
}

/// Restores the sequence numbers, which takes the frames in order.
#[derive(Default)]
pub(super) struct Unpack(Unpacker, Frame);

impl Stage for Unpack {
    type Input = Packed;
    type Output = RxFrame;

    fn name(&self) -> &'static str {
        "unpack"
    }

    fn process(&mut self, input: &mut Packed, output: &mut RxFrame, info: &mut FrameInfo) {
        let Self(unpacker, frame) = self;
        unpacker.unpack_tight(&input.bytes, frame);
        (info.header, output.is_decoded) = (frame.header, input.is_decoded);
        std::mem::swap(&mut output.body, &mut frame.body);
    }
}
