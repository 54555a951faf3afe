//! Looks for the test signal's marker anywhere in the band that a receiver samples.

use kaskad_dsp::modem::fft::{Fft, hann};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::signal::{PERIOD, TONES};

/// A tone is compared with the bins this far to each side. The next tone is 20 bins away or more.
const NEIGHBOURS: [usize; 3] = [4, 6, 8];
const REACH: usize = 8;
/// The mean of the tones' shares of power that marks a find. It is 0.42 ± 0.05 in noise of any smooth spectrum.
const THRESHOLD: f32 = 0.73;

#[derive(Clone, Copy)]
pub(super) struct Sighting {
    /// The signal's centre, in cycles per sample.
    pub(super) centre: f64,
    /// Of the tones together, on a scale of the search's own.
    pub(super) power: f32,
}

pub(super) struct MarkerSearch {
    fft: Fft,
    window: Vec<f32>,
    /// The bin of each tone of a centred signal.
    bins: Vec<usize>,
}

impl MarkerSearch {
    /// `ratio` is the receiver's sample rate over the test signal's.
    pub(super) fn new(simd: Simd, tones: &[i32], ratio: f64) -> Self {
        // About two periods, rounded to a size with small factors.
        let exact = 2.0 * PERIOD as f64 * ratio;
        let unit = 1usize << (exact.log2() as u32 - 3);
        let size = (exact / unit as f64).round() as usize * unit;
        let bin = |&tone: &i32| (f64::from(tone) * size as f64 / (PERIOD as f64 * ratio)).round() as isize;
        let bins = tones.iter().map(|tone| bin(tone).rem_euclid(size as isize) as usize).collect();
        Self { fft: Fft::forward(simd, size), window: hann(size), bins }
    }

    /// Examines the start of `samples`.
    pub(super) fn look(&mut self, samples: &[Complex32]) -> Option<Sighting> {
        let size = self.window.len();
        let mut spectrum: Vec<Complex32> =
            samples.iter().zip(&self.window).map(|(x, weight)| x * weight).collect();
        self.fft.process(&mut spectrum);
        let wrapped = [&spectrum[size - REACH..], &spectrum, &spectrum[..REACH]];
        let powers: Vec<f32> = wrapped.into_iter().flatten().map(Complex32::norm_sqr).collect();
        // No share passes one, so a strong carrier counts as only one tone.
        let share = |near: &[f32]| {
            let beside: f32 = NEIGHBOURS.iter().map(|step| near[REACH - step] + near[REACH + step]).sum();
            near[REACH] / (near[REACH] + beside / (2 * NEIGHBOURS.len()) as f32 + f32::MIN_POSITIVE)
        };
        let shares = powers.windows(2 * REACH + 1).map(share).collect::<Vec<f32>>().repeat(2);
        let mut scores = vec![0.0; size];
        for &bin in &self.bins {
            scores.iter_mut().zip(&shares[bin..]).for_each(|(score, share)| *score += share);
        }
        let power =
            |shift: usize| self.bins.iter().map(|bin| powers[REACH + (bin + shift) % size]).sum::<f32>();
        let finds = (0..size).filter(|&shift| scores[shift] > THRESHOLD * TONES as f32);
        let (shift, power) = finds.map(|shift| (shift, power(shift))).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let centre = shift as f64 / size as f64;
        Some(Sighting { centre: centre - centre.round(), power })
    }
}
