//! A symbol's samples to its spectrum, with the clock offset and the carrier's fraction taken out.

use std::f64::consts::PI;
use std::sync::Arc;

use num_complex::Complex32;

use super::refine::Fit;
use super::{Layout, Stretch, Symbol};
use crate::modem::fft::Fft;
use crate::modem::interpolate::{DB_PER_REACH, Interpolator, REACH};
use crate::modem::mixer::{rotate, rotate_in_place};
use crate::simd::Simd;

const SHORTEST_REACH: usize = 2;

/// One antenna's spectrum of a symbol.
#[derive(Clone)]
pub struct Spectrum {
    /// In order of frequency.
    pub(super) bins: Vec<Complex32>,
    /// How much it counts beside the other antenna's, up to 1.
    pub(super) weight: f32,
}

/// It keeps nothing from one symbol to the next, so they can come in any order.
#[derive(Clone)]
pub struct Transform {
    simd: Simd,
    /// One of each reach, from the shortest.
    interpolators: Arc<[Interpolator]>,
    fft: Fft,
    spectra: Vec<Spectrum>,
}

impl Transform {
    /// There are 1 or 2 antennas.
    pub fn new(simd: Simd, layout: Layout, antennas: usize) -> Self {
        Self {
            simd,
            interpolators: (SHORTEST_REACH..=REACH)
                .map(|reach| Interpolator::with_reach(simd, reach))
                .collect(),
            fft: Fft::forward(simd, layout.fft_size),
            spectra: vec![Spectrum { bins: vec![Complex32::ZERO; layout.fft_size], weight: 1.0 }; antennas],
        }
    }

    /// The symbol at each antenna. `stretch` must hold it.
    pub fn run(&mut self, stretch: &Stretch, symbol: &Symbol) -> &[Spectrum] {
        let (fft_size, window) = (self.spectra[0].bins.len(), (symbol.window - stretch.first) as usize);
        // Half a turn more on each sample puts the spectrum in order of frequency.
        let turns_per_sample = 0.5 - symbol.cfo / fft_size as f64;
        // The clock offset leaks (0.4·π·τ)²/9 of the power. It may leak a 25th of the noise, which is half of the misfit.
        let excess = |fit: Fit| (fit.slip, (0.4 * PI * fit.slip).powi(2) / 9.0 / (0.02 * fit.misfit));
        let (slip, excess) = symbol.fit.map_or((0.0, 0.0), excess);
        for ((samples, spectrum), weight) in
            stretch.antennas.iter().zip(&mut self.spectra).zip(symbol.weights)
        {
            let bins = &mut spectrum.bins;
            if excess > 1.0 {
                let reach =
                    ((10.0 * excess.log10() / DB_PER_REACH).ceil() as usize).clamp(SHORTEST_REACH, REACH);
                let interpolator = &self.interpolators[reach - SHORTEST_REACH];
                // A short filter is best near whole samples, so the middle of the window stays in place.
                interpolator.run(samples, window as f64 - slip / 2.0, 1.0 + slip / fft_size as f64, bins);
                rotate_in_place(self.simd, bins, 0.0, turns_per_sample);
            } else {
                rotate(self.simd, &samples[window..][..fft_size], bins, 0.0, turns_per_sample);
            }
            self.fft.process(bins);
            spectrum.weight = weight;
        }
        &self.spectra
    }
}
