//! From each antenna's cells to what the inner detector takes: each word as received, and its channel.

use std::f32::consts::SQRT_2;
use std::sync::Arc;

use kaskad_dsp::fec::ldpc::LLR_SCALE;
use kaskad_dsp::modem::golden;
use kaskad_dsp::modem::ofdm::Grid;
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::ofdm::{Estimator, SyncEstimate};
use num_complex::Complex32;

use super::code::{BLOCK_WORDS, Observations};
use super::{Golden, HEADER_WORDS};
use crate::stage::{FrameInfo, Stage, View};
use crate::waveform::OfdmSymbols;
use crate::waveform::multicarrier::{Framing, HeaderBits, Layout};

/// The most that one over a noise power can be. Only an antenna that gives zeros reaches it.
const MAX_WEIGHT: f32 = 1e8;

/// Estimates the channel from each beam to each antenna, and gathers the words of one layout.
struct Observer {
    grid: Arc<Grid>,
    /// The channel estimator of each receive antenna and transmit beam.
    estimators: [[Estimator; 2]; 2],
    layout: Layout,
    /// The response of each beam, at every place of one antenna.
    responses: [Vec<Complex32>; 2],
    /// What brings each subcarrier's noise and estimation error to a power of one.
    scales: Vec<f32>,
}

impl Observer {
    fn new(golden: &Golden, layout: Layout, simd: Simd) -> Self {
        Self {
            grid: golden.grid().clone(),
            estimators: [(); 2].map(|()| golden.grids.clone().map(|grid| Estimator::new(simd, grid))),
            layout,
            responses: Default::default(),
            scales: Vec::new(),
        }
    }

    /// Fills `observed` with blocks of eight planes, of `block_words` each.
    fn observe(
        &mut self,
        cells: &[Complex32],
        sync: &SyncEstimate,
        block_words: usize,
        observed: &mut [Complex32],
    ) {
        let (size, places) = (self.grid.fft_size, self.layout.places(observed.len() / 8));
        for (antenna, (cells, estimators)) in
            cells.chunks_exact(cells.len() / 2).zip(&mut self.estimators).enumerate()
        {
            let data = &cells[self.grid.training_symbols() * size..];
            for (estimator, responses) in estimators.iter_mut().zip(&mut self.responses) {
                estimator.fit(cells, data.len() / size / 2, sync, 1.0);
                responses.resize(data.len() / 2, Complex32::ZERO);
                responses
                    .chunks_exact_mut(size)
                    .enumerate()
                    .for_each(|(step, row)| estimator.response(step, row));
            }
            // A word meets the mean of the two beams' errors.
            let weights = estimators[0].weights().iter().zip(estimators[1].weights());
            self.scales.clear();
            self.scales.extend(
                weights.map(|(sum, difference)| {
                    (2.0 / (sum.recip() + difference.recip())).min(MAX_WEIGHT).sqrt()
                }),
            );

            for (places, planes) in
                places.chunks_exact(block_words).zip(observed.chunks_exact_mut(8 * block_words))
            {
                // Slices of known lengths spare most checks on the indices.
                let mut own = planes.chunks_exact_mut(block_words).skip(antenna).step_by(2);
                let [early, late, from_first, from_second] =
                    [(); 4].map(|()| &mut own.next().expect("there are eight planes")[..places.len()]);
                let (scales, sums) = (&self.scales[..size], &self.responses[0][..]);
                let differences = &self.responses[1][..sums.len()];
                for (word, &place) in places.iter().enumerate() {
                    let (place, k) = (place as usize, place as usize & (size - 1));
                    let (first, scale) = (2 * place - k, scales[k]);
                    let (sum, difference) = (sums[place], differences[place]);
                    early[word] = data[first] * scale;
                    late[word] = data[first + size] * scale;
                    from_first[word] = (sum + difference) * (0.5 * scale);
                    from_second[word] = (sum - difference) * (0.5 * scale);
                }
            }
        }
    }

    /// The root mean square over the four routes, in the middle of the frame.
    fn show_response(&mut self, steps: usize, view: &mut View) {
        let (size, used) = (self.grid.fft_size, &self.grid.used);
        let mut powers = vec![0.0; size];
        for estimator in self.estimators.as_flattened() {
            estimator.response(steps / 2, &mut self.responses[0][..size]);
            powers
                .iter_mut()
                .zip(&self.responses[0])
                .for_each(|(power, gain)| *power += gain.norm_sqr() / 4.0);
        }
        let gain = |k: usize| Complex32::from((powers[k] * used.len() as f32).sqrt() / size as f32);
        view.response = used.iter().map(|&k| (k as f32 / size as f32 - 0.5, gain(k))).collect();
    }
}

/// Combines the header's words (Alamouti, 1998) over both antennas.
pub(super) fn header_bits(golden: &Golden, simd: Simd) -> HeaderBits {
    let mut observer = Observer::new(golden, golden.header_layout(), simd);
    Box::new(move |cells, sync, llrs| {
        let mut observed = [[Complex32::ZERO; HEADER_WORDS]; 8];
        observer.observe(cells, sync, HEADER_WORDS, observed.as_flattened_mut());
        for (word, llrs) in llrs.chunks_exact_mut(4).enumerate() {
            let (mut first, mut second) = (Complex32::ZERO, Complex32::ZERO);
            for antenna in 0..2 {
                let [early, late, own, other] = [0, 2, 4, 6].map(|plane| observed[plane + antenna][word]);
                first += own.conj() * early + other * late.conj();
                second += other.conj() * early - own * late.conj();
            }
            for (llr, part) in llrs.iter_mut().zip([first.re, first.im, second.re, second.im]) {
                *llr = (2.0 * SQRT_2 * LLR_SCALE * part).round().clamp(-127.0, 127.0) as i8;
            }
        }
    })
}

/// Estimates the channel, and gathers the words of each block.
pub(super) struct Estimate {
    simd: Simd,
    golden: Golden,
    observer: Observer,
}

impl Estimate {
    pub(super) fn new(golden: &Golden, simd: Simd) -> Self {
        Self { simd, golden: golden.clone(), observer: Observer::new(golden, golden.body_layout(), simd) }
    }
}

impl Stage for Estimate {
    type Input = OfdmSymbols;
    type Output = Observations;

    fn name(&self) -> &'static str {
        "estimate"
    }

    fn process(&mut self, input: &mut OfdmSymbols, output: &mut Observations, info: &mut FrameInfo) {
        let blocks = self.golden.blocks_of(&info.header);

        output.planes.resize(blocks * 8 * BLOCK_WORDS, Complex32::ZERO);
        self.observer.observe(&input.cells, &input.sync, BLOCK_WORDS, &mut output.planes);
        if let Some(view) = &mut info.view {
            for observed in output.planes.chunks_exact(8 * BLOCK_WORDS) {
                golden::zero_force(self.simd, observed, &mut view.points);
            }
            self.observer.show_response(self.golden.symbols_of(blocks) / 2, view);
        }
    }
}
