//! Multipath from two antennas to two: a filter for each pair, between the two ends' correlations.
//!
//! Each receive antenna gets the mean power that one transmit antenna sends, if the two send
//! uncorrelated signals. `correlation` gives the model.

use kaskad_dsp::random::Random;
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::correlation::Leak;
use super::{Fading, Settings};

#[derive(Clone, Debug)]
pub(super) struct Coupling {
    simd: Simd,
    leaks: [Leak; 2],
    /// For each receive antenna, the filter from its own transmit antenna. None without paths.
    direct: Vec<Fading>,
    /// For each receive antenna, the filter from the other transmit antenna. There are none unless the paths fade.
    crossed: Vec<Fading>,
    filtered: [Vec<Complex32>; 2],
    crossing: Vec<Complex32>,
}

impl Coupling {
    pub(super) fn new(settings: &Settings, sample_rate: f64, simd: Simd) -> Self {
        let filters = |exist: bool| {
            if exist { vec![Fading::new(settings, sample_rate, 0, simd); 2] } else { Vec::new() }
        };
        Self {
            simd,
            leaks: Leak::both_ends(settings, 1.0),
            direct: filters(!settings.paths.is_empty()),
            crossed: filters(settings.is_scattered()),
            filtered: Default::default(),
            crossing: Vec::new(),
        }
    }

    pub(super) fn reset(&mut self, seed: u64) {
        let mut seeds = Random::derive(&[seed]);
        self.direct.iter_mut().chain(&mut self.crossed).for_each(|filter| filter.reset(seeds.next_u64()));
    }

    /// Replaces what each antenna sends with what each receives so far, or to the end if `is_last`.
    pub(super) fn process(&mut self, planes: &mut [Vec<Complex32>; 2], is_last: bool) {
        let filter = |filter: &mut Fading, input: &[Complex32], output: &mut Vec<Complex32>| {
            output.clear();
            filter.process(input, output);
            if is_last {
                filter.flush(output);
            }
        };
        let ([tx, rx], [first, second]) = (self.leaks, &mut *planes);
        tx.mix(self.simd, first, second);
        for (antenna, (direct, sum)) in self.direct.iter_mut().zip(&mut self.filtered).enumerate() {
            filter(direct, &planes[antenna], sum);
            if let Some(crossed) = self.crossed.get_mut(antenna) {
                filter(crossed, &planes[1 - antenna], &mut self.crossing);
                sum.iter_mut().zip(&self.crossing).for_each(|(sum, crossing)| *sum += crossing);
            }
        }
        if !self.direct.is_empty() {
            std::mem::swap(planes, &mut self.filtered);
        }
        let [first, second] = planes;
        rx.mix(self.simd, first, second);
    }
}
