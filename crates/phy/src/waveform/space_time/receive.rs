//! From each antenna's cells to what the inner detector takes: each word as received, and its channel.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::sync::Arc;

use kaskad_dsp::fec::ldpc::LLR_SCALE;
use kaskad_dsp::modem::golden::{self, ANTENNA_PLANES};
use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::modem::qam::Csi;
use kaskad_dsp::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};
use kaskad_dsp::sync::ofdm::{Estimator, SyncEstimate, average_preamble};
use num_complex::Complex32;

use super::{Observations, Words};
use crate::stage::{FrameInfo, Stage, View};
use crate::waveform::OfdmSymbols;
use crate::waveform::multicarrier::{HeaderBits, Layout};

/// The most that one over a noise power can be. Only an antenna that gives zeros reaches it.
const MAX_WEIGHT: f32 = 1e8;
/// A header is clean if every part of its points lies within this of QPSK's, which is half of the way to a wrong bit.
const CLEAN_ERROR: f32 = 0.5 * FRAC_1_SQRT_2;

/// Estimates the channel from each beam to each antenna, and gathers the words of one layout.
struct Observer {
    simd: Simd,
    grids: [Arc<Grid>; 2],
    /// The channel estimator of each receive antenna and transmit beam.
    estimators: Vec<[Estimator; 2]>,
    layout: Layout,
    /// The response of each beam, during one symbol.
    responses: [Vec<Complex32>; 2],
    /// What one antenna has of the word at each place.
    words: Vec<[Complex32; ANTENNA_PLANES]>,
    /// What brings each subcarrier's noise and estimation error to a power of one.
    scales: Vec<f32>,
    /// One block's planes of a third or fourth antenna.
    further: Vec<Complex32>,
}

impl Observer {
    fn new(framing: &impl Words, layout: Layout, simd: Simd) -> Self {
        Self {
            simd,
            grids: [0, 1].map(|beam| framing.grids()[beam].clone()),
            estimators: (0..framing.receive_antennas())
                .map(|_| [0, 1].map(|beam| Estimator::new(simd, framing.grids()[beam].clone())))
                .collect(),
            layout,
            responses: [0, 1].map(|_| vec![Complex32::ZERO; framing.grid().fft_size]),
            words: Vec::new(),
            scales: vec![0.0; framing.grid().fft_size],
            further: Vec::new(),
        }
    }

    /// Fills `observed` with blocks of eight planes, of `block_words` each. With one antenna, the other's planes are zero.
    ///
    /// Without `sync` nothing is fitted or scaled: the channel is the plain mean of each preamble.
    fn observe(
        &mut self,
        cells: &[Complex32],
        sync: Option<&SyncEstimate>,
        block_words: usize,
        observed: &mut [Complex32],
    ) {
        let (size, places) = (self.grids[0].fft_size, self.layout.places(observed.len() / 8));
        if self.estimators.len() == 1 {
            observed.fill(Complex32::ZERO);
        }
        for (antenna, (cells, estimators)) in
            cells.chunks_exact(cells.len() / self.estimators.len()).zip(&mut self.estimators).enumerate()
        {
            let steps = cells[self.grids[0].training_symbols() * size..].chunks_exact(2 * size);
            if let Some(sync) = sync {
                estimators.iter_mut().for_each(|estimator| estimator.fit(cells, steps.len(), sync, 1.0));
                // A word meets the mean of the two beams' errors.
                let weights = estimators[0].weights().iter().zip(estimators[1].weights());
                for (scale, (sum, difference)) in self.scales.iter_mut().zip(weights) {
                    *scale = (2.0 / (sum.recip() + difference.recip())).min(MAX_WEIGHT).sqrt();
                }
            } else {
                for (grid, response) in self.grids.iter().zip(&mut self.responses) {
                    average_preamble(self.simd, grid, cells, 0..grid.preamble_symbols(), response);
                }
                self.scales.fill(1.0);
            }
            self.words.resize(steps.len() * size, Default::default());
            for (step, (cells, words)) in steps.zip(self.words.chunks_exact_mut(size)).enumerate() {
                let [sum, difference] = &mut self.responses;
                let beams = match sync {
                    Some(_) => [estimators[0].csi(step, sum), estimators[1].csi(step, difference)],
                    None => [Csi::new(sum), Csi::new(difference)],
                };
                golden::split_beams(self.simd, cells, beams, &self.scales, words);
            }

            for (places, planes) in
                places.chunks_exact(block_words).zip(observed.chunks_exact_mut(8 * block_words))
            {
                let (own, first, step) = if antenna < 2 {
                    (&mut *planes, antenna, 2)
                } else {
                    self.further.resize(ANTENNA_PLANES * block_words, Complex32::ZERO);
                    (&mut self.further[..], 0, 1)
                };
                let mut own = own.chunks_exact_mut(block_words).skip(first).step_by(step);
                let own = [(); ANTENNA_PLANES].map(|()| own.next().expect("an antenna has four planes"));
                golden::gather_words(self.simd, &self.words, places, own);
                if antenna >= 2 {
                    golden::add_antenna(self.simd, planes, &self.further);
                }
            }
        }
    }

    /// The root mean square over all routes, in the middle of the frame.
    fn show_response(&mut self, steps: usize, view: &mut View) {
        let (size, used) = (self.grids[0].fft_size, &self.grids[0].used);
        let mut powers = vec![0.0; size];
        for estimator in self.estimators.as_flattened() {
            estimator.response(steps / 2, &mut self.responses[0]);
            powers
                .iter_mut()
                .zip(&self.responses[0])
                .for_each(|(power, gain)| *power += gain.norm_sqr() / (2 * self.estimators.len()) as f32);
        }
        let gain = |k: usize| Complex32::from((powers[k] * used.len() as f32).sqrt() / size as f32);
        view.response = used.iter().map(|&k| (k as f32 / size as f32 - 0.5, gain(k))).collect();
    }
}

kernel! {
    /// Alamouti's combiner (1998) on eight planes. Gives each word's two points, and one over their noise power.
    pub(super) fn combine<L: Lanes>(l: L, observed: &[Complex32], points: &mut Vec<Complex32>, weights: &mut Vec<f32>) {
        let (words, zero) = (observed.len() / 8, Pair::splat(l, Complex32::ZERO));
        points.clear();
        weights.clear();
        for at in (0..words).step_by(LANES) {
            let (mut first, mut second, mut weight) = (zero, zero, zero.re);
            for antenna in 0..2 {
                let mut planes = [zero; ANTENNA_PLANES];
                for (row, plane) in planes.iter_mut().enumerate() {
                    *plane = Pair::load_some(l, &observed[(2 * row + antenna) * words..][at..words]);
                }
                let [early, late, own, other] = planes;
                first = first + early.mul_conj(own) + other.mul_conj(late);
                second = second + early.mul_conj(other) - own.mul_conj(late);
                weight = weight + own.norm_sqr() + other.norm_sqr();
            }
            let inverse = l.splat(1.0) / weight.max(l.splat(1e-20));
            let (re, im) = ((first.re * inverse).zip(second.re * inverse), (first.im * inverse).zip(second.im * inverse));
            points.extend([Pair { re: re.0, im: im.0 }.to_array(), Pair { re: re.1, im: im.1 }.to_array()].as_flattened());
            weights.extend(weight.to_array());
        }
        points.truncate(2 * words);
        weights.truncate(words);
    }
}

/// Makes the demapper of the header's words. It fits the channel only for a header that is not clean without that.
pub(in crate::waveform) fn header_bits(framing: &impl Words, simd: Simd) -> HeaderBits {
    let (mut observer, words) =
        (Observer::new(framing, Layout::new(framing.grid(), 0, 1), simd), framing.header_words());
    let (mut observed, mut points, mut weights) = (vec![Complex32::ZERO; 8 * words], Vec::new(), Vec::new());
    Box::new(move |cells, sync, llrs| {
        observer.observe(cells, None, words, &mut observed);
        combine(simd, &observed, &mut points, &mut weights);
        let parts: &[f32] = bytemuck::cast_slice(&points);
        if parts.iter().all(|part| (part.abs() - FRAC_1_SQRT_2).abs() < CLEAN_ERROR) {
            return llrs
                .iter_mut()
                .zip(parts)
                .for_each(|(llr, &part)| *llr = if part < 0.0 { -i8::MAX } else { i8::MAX });
        }
        observer.observe(cells, Some(sync), words, &mut observed);
        combine(simd, &observed, &mut points, &mut weights);
        let parts: &[f32] = bytemuck::cast_slice(&points);
        for (at, (llr, part)) in llrs.iter_mut().zip(parts).enumerate() {
            *llr = (2.0 * SQRT_2 * LLR_SCALE * weights[at / 4] * part).round().clamp(-127.0, 127.0) as i8;
        }
    })
}

/// Estimates the channel, and gathers the words of each block.
pub(in crate::waveform) struct Estimate<F> {
    simd: Simd,
    framing: F,
    observer: Observer,
}

impl<F: Words> Estimate<F> {
    pub(in crate::waveform) fn new(framing: &F, simd: Simd) -> Self {
        Self { simd, framing: framing.clone(), observer: Observer::new(framing, framing.body_layout(), simd) }
    }
}

impl<F: Words> Stage for Estimate<F> {
    type Input = OfdmSymbols;
    type Output = Observations;

    fn name(&self) -> &'static str {
        "estimate"
    }

    fn is_memoryless(&self) -> bool {
        true
    }

    fn process(&mut self, input: &mut OfdmSymbols, output: &mut Observations, info: &mut FrameInfo) {
        let (blocks, block_words) = self.framing.blocks(&info.header);
        output.planes.resize(blocks * 8 * block_words, Complex32::ZERO);
        self.observer.observe(&input.cells, Some(&input.sync), block_words, &mut output.planes);
        if let Some(view) = &mut info.view {
            // These are the points of Golden words. Alamouti's combiner replaces them with its own.
            for observed in output.planes.chunks_exact(8 * block_words) {
                golden::zero_force(self.simd, observed, &mut view.points);
            }
            self.observer.show_response(self.framing.symbols(&info.header) / 2, view);
        }
    }
}
