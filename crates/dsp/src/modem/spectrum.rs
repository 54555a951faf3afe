//! Power spectra that show a weak signal beside a strong one.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::fft::Fft;
use crate::simd::Simd;

/// The four-term Blackman-Harris window, whose sidelobes are 92 dB down and whose main lobe reaches four bins.
const TERMS: [f32; 4] = [0.35875, -0.48829, 0.14128, -0.01168];

#[derive(Clone, Debug)]
pub struct Periodogram {
    fft: Fft,
    window: Vec<f32>,
    bins: Vec<Complex32>,
    powers: Vec<f32>,
}

impl Periodogram {
    pub fn new(simd: Simd, size: usize) -> Self {
        let weight = |n: usize| -> f32 {
            let turns = (n as f32 + 0.5) / size as f32;
            TERMS.iter().enumerate().map(|(k, term)| term * (TAU * k as f32 * turns).cos()).sum()
        };
        let mut window: Vec<f32> = (0..size).map(weight).collect();
        let scale = (size as f32 * window.iter().map(|weight| weight * weight).sum::<f32>()).sqrt().recip();
        window.iter_mut().for_each(|weight| *weight *= scale);
        Self {
            fft: Fft::forward(simd, size),
            window,
            bins: vec![Complex32::ZERO; size],
            powers: vec![0.0; size],
        }
    }

    /// The mean power in each bin, from zero frequency up, over all whole segments of all antennas. The bins add up
    /// to the power of the samples.
    pub fn measure(&mut self, samples: &[Complex32], antennas: usize) -> &[f32] {
        let segments = samples.chunks_exact(antennas * self.window.len());
        let share = 1.0 / (antennas * segments.len()).max(1) as f32;
        self.powers.fill(0.0);
        for (segment, antenna) in
            segments.flat_map(|segment| (0..antennas).map(move |antenna| (segment, antenna)))
        {
            for ((bin, instant), weight) in
                self.bins.iter_mut().zip(segment.chunks_exact(antennas)).zip(&self.window)
            {
                *bin = instant[antenna] * weight;
            }
            self.fft.process(&mut self.bins);
            self.powers.iter_mut().zip(&self.bins).for_each(|(power, bin)| *power += share * bin.norm_sqr());
        }
        &self.powers
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_keeps_its_power_and_leaks_no_further_than_the_main_lobe() {
        let tone: Vec<_> =
            (0..300).map(|n| Complex32::from_polar(0.5, TAU * (20.5 * n as f32 / 128.0).fract())).collect();
        let mut periodogram = Periodogram::new(Simd::SCALAR, 128);
        let powers = periodogram.measure(&tone, 1);
        assert!((powers[17..25].iter().sum::<f32>() - 0.25).abs() < 1e-4);
        assert!(powers[..16].iter().chain(&powers[26..]).all(|&power| power < 1e-9));
    }
}
