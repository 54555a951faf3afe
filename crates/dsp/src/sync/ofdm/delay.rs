//! Where the channel's echoes lie, from the inverse FFT of its windowed frequency response.

use std::f32::consts::PI;

use num_complex::Complex32;

use crate::modem::fft::Fft;
use crate::modem::ofdm::Grid;
use crate::simd::Simd;

/// A tap counts if it stands this far above the median tap, which noise does once in 4000...
const ABOVE_MEDIAN: f32 = 12.0;
/// ...and is within this of the strongest, which keeps out the window's side lobes.
const BELOW_PEAK: f32 = 1.5e-3;
/// How far an FFT window strays from its aim, in samples, since it moves by whole ones as the clock slips.
const WINDOW_PLAY: f32 = 0.5;

/// The extent of the power delay profile, in samples from the present timing.
pub(super) struct DelaySpread {
    /// The delay midway between the first echo and the last.
    pub(super) middle: f32,
    /// The time from the first echo to the last, with the width that the window gives a single path.
    pub(super) spread: f32,
    /// The mean delay, weighted by power.
    pub(super) centroid: f32,
    /// The share of the power that lies beyond the delays that are examined.
    pub(super) stray: f32,
}

pub(super) struct DelayProfile {
    inverse: Fft,
    window: Vec<f32>,
    taps: Vec<Complex32>,
    powers: Vec<f32>,
    sorted: Vec<u32>,
    /// The power above which a tap is an echo.
    threshold: f32,
}

impl DelayProfile {
    pub(super) fn new(simd: Simd, grid: &Grid) -> Self {
        let (centre, side) = ((grid.fft_size / 2) as f32, (grid.used.len() / 2 + 1) as f32);
        let hann = |k: usize| (0.5 * PI * ((k as f32 - centre) / side).clamp(-1.0, 1.0)).cos().powi(2);
        Self {
            inverse: Fft::inverse(simd, grid.fft_size),
            window: (0..grid.fft_size).map(hann).collect(),
            taps: Vec::new(),
            powers: vec![0.0; grid.fft_size],
            sorted: Vec::new(),
            threshold: 0.0,
        }
    }

    /// The echoes of all `responses` together. The strongest path must be near zero delay.
    pub(super) fn measure<'a>(
        &mut self,
        grid: &Grid,
        responses: impl Iterator<Item = &'a [Complex32]>,
    ) -> DelaySpread {
        let (size, centre) = (grid.fft_size, grid.fft_size / 2);
        self.powers.fill(0.0);
        for response in responses {
            self.taps.clear();
            self.taps.extend(response.iter().zip(&self.window).map(|(cell, weight)| cell * weight));
            // The hole at the centre would spread over all delays.
            self.taps[centre] = 0.5 * (self.taps[centre - 1] + self.taps[centre + 1]);
            self.inverse.process(&mut self.taps);
            self.powers.iter_mut().zip(&self.taps).for_each(|(power, tap)| *power += tap.norm_sqr());
        }
        // Powers are never negative, so their bits have their order.
        let peak = f32::from_bits(self.powers.iter().fold(0, |peak, power| peak.max(power.to_bits())));
        self.threshold = BELOW_PEAK * peak;
        if self.powers.iter().filter(|&&power| ABOVE_MEDIAN * power <= self.threshold).count() <= size / 2 {
            self.sorted.clear();
            self.sorted.extend(self.powers.iter().map(|power| power.to_bits()));
            let median = f32::from_bits(*self.sorted.select_nth_unstable(size / 2).1);
            self.threshold = (ABOVE_MEDIAN * median).min(0.25 * peak);
        }

        let reach = (grid.prefix + 2).min(centre - 1) as isize;
        let (mut first, mut last, mut total, mut moment) = (0.0f32, 0.0f32, f32::MIN_POSITIVE, 0.0);
        for delay in -reach..=reach {
            let power = self.powers[delay as usize & (size - 1)];
            if power > self.threshold {
                (first, last) = (first.min(delay as f32), last.max(delay as f32));
                (total, moment) = (total + power, moment + power * delay as f32);
            }
        }
        let beyond: f32 = self.powers[reach as usize + 1..size - reach as usize].iter().sum();
        let stray = beyond / (self.powers.iter().sum::<f32>() + f32::MIN_POSITIVE);
        DelaySpread {
            stray,
            middle: 0.5 * (first + last),
            spread: last - first + 1.0,
            centroid: moment / total,
        }
    }

    /// The share of the last profile's power that can turn into interference between symbols and subcarriers, if the
    /// prefix is centred on the delay `aim`. A path that lies d samples outside it loses about 2d of its FFT size.
    pub(super) fn leakage(&self, grid: &Grid, aim: f32) -> f32 {
        let (size, reach) = (grid.fft_size, (grid.prefix + 2).min(grid.fft_size / 2 - 1) as isize);
        let (mut total, mut outside) = (f32::MIN_POSITIVE, 0.0);
        for delay in -reach..=reach {
            let power = self.powers[delay as usize & (size - 1)];
            total += power;
            if power > self.threshold {
                outside +=
                    power * ((delay as f32 - aim).abs() + WINDOW_PLAY - grid.prefix as f32 / 2.0).max(0.0);
            }
        }
        2.0 * outside / total / size as f32
    }
}
