//! Signal levels: measuring them, limiting peaks, and removing samples that are not numbers.

use num_complex::Complex32;

use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// Sums of powers past this could overflow.
const LARGEST_POWER: f32 = 1e24;
/// The top code of an 8-bit converter is 127/128 of full scale.
const RAIL: f32 = 0.99;
/// Sums stay in `f32` for this many samples at most.
const RUN: usize = 4096;

/// Running totals over a stream of samples.
#[derive(Clone, Copy, Debug, Default)]
pub struct Level {
    pub samples: u64,
    /// Samples that were NaN, infinite or absurdly large.
    pub invalid: u64,
    /// Samples that [`limit`](Self::limit) had to shrink.
    pub limited: u64,
    /// Samples that are not exactly zero: those within frames, in a clean signal.
    active: u64,
    at_rail: u64,
    energy: f64,
    peak_power: f32,
    peak_part: f32,
}

impl Level {
    /// Counts the samples, and replaces the invalid ones with zero.
    pub fn inspect(&mut self, simd: Simd, samples: &mut [Complex32]) {
        for run in samples.chunks_mut(RUN) {
            self.inspect_run(simd, run);
        }
    }

    /// Like [`inspect`](Self::inspect), then shrinks every sample past full scale onto it.
    pub fn limit(&mut self, simd: Simd, samples: &mut [Complex32]) {
        // Just short of one, so that rounding in a later mixer cannot pass full scale.
        const CEILING: f32 = 0.9999;
        for run in samples.chunks_mut(RUN) {
            if self.inspect_run(simd, run) > CEILING * CEILING {
                for sample in run.iter_mut().filter(|sample| sample.norm_sqr() > CEILING * CEILING) {
                    *sample *= CEILING / sample.norm();
                    self.limited += 1;
                }
            }
        }
    }

    /// Returns the run's peak power.
    fn inspect_run(&mut self, simd: Simd, run: &mut [Complex32]) -> f32 {
        let [mut energy, mut peak, mut active] = totals(simd, run);
        if energy.is_nan() || peak >= LARGEST_POWER {
            let is_valid = |sample: &Complex32| sample.norm_sqr() < LARGEST_POWER;
            for sample in run.iter_mut().filter(|sample| !is_valid(sample)) {
                *sample = Complex32::ZERO;
                self.invalid += 1;
            }
            [energy, peak, active] = totals(simd, run);
        }
        if peak >= RAIL * RAIL {
            let [part, count] = rails(simd, run);
            self.peak_part = self.peak_part.max(part);
            self.at_rail += count as u64;
        }
        self.samples += run.len() as u64;
        self.active += active as u64;
        self.energy += f64::from(energy);
        self.peak_power = self.peak_power.max(peak);
        peak
    }

    /// The mean power of the samples that are not zero, relative to full scale.
    pub fn power_dbfs(&self) -> Option<f64> {
        (self.active > 0).then(|| 10.0 * (self.energy / self.active as f64).log10())
    }

    /// The peak-to-average power ratio, before any limiting.
    pub fn papr_db(&self) -> Option<f64> {
        Some(10.0 * f64::from(self.peak_power).log10() - self.power_dbfs()?)
    }

    /// Samples with a part at full scale. A float signal that goes past it was not clipped there.
    pub fn clipped(&self) -> u64 {
        if self.peak_part > 1.01 { 0 } else { self.at_rail }
    }
}

kernel! {
    /// The energy, the peak power, and how many samples are not zero.
    fn totals<L: Lanes>(l: L, samples: &[Complex32]) -> [f32; 3] {
        let (zero, one) = (l.splat(0.0), l.splat(1.0));
        let [mut energy, mut peak, mut active] = [zero; 3];
        let (vectors, rest) = samples.as_chunks::<LANES>();
        for chunk in vectors.iter().map(|vector| &vector[..]).chain([rest]) {
            let power = Pair::load_mixed(l, chunk).norm_sqr();
            (energy, peak, active) = (energy + power, peak.max(power), active + zero.if_less(power, one, zero));
        }
        [energy.sum(), peak.to_array().into_iter().fold(0.0, f32::max), active.sum()]
    }

    /// The largest real or imaginary part, and how many samples have one at full scale.
    fn rails<L: Lanes>(l: L, samples: &[Complex32]) -> [f32; 2] {
        let (mut peak, mut count) = (l.splat(0.0), l.splat(0.0));
        for chunk in samples.chunks(LANES) {
            let x = Pair::load_mixed(l, chunk);
            let part = x.re.abs().max(x.im.abs());
            (peak, count) = (peak.max(part), count + part.if_less(l.splat(RAIL), l.splat(0.0), l.splat(1.0)));
        }
        [peak.to_array().into_iter().fold(0.0, f32::max), count.sum()]
    }

    /// The mean, and the mean power about it.
    pub fn mean_and_variance<L: Lanes>(l: L, samples: &[Complex32]) -> (Complex32, f32) {
        let (mut total, mut energy) = (num_complex::Complex64::ZERO, 0.0);
        for run in samples.chunks(RUN) {
            // The parts stay interleaved until the end.
            let ((vectors, rest), mut last) = (run.as_chunks::<LANES>(), [Complex32::ZERO; LANES]);
            last[..rest.len()].copy_from_slice(rest);
            let [mut sums, mut powers] = [[l.splat(0.0); 2]; 2];
            for part in [vectors, &[last]] {
                for halves in bytemuck::cast_slice::<_, [[f32; LANES]; 2]>(part) {
                    for ((sum, power), &half) in sums.iter_mut().zip(&mut powers).zip(halves) {
                        (*sum, *power) = (*sum + l.floats(half), l.floats(half).mul_add(l.floats(half), *power));
                    }
                }
            }
            let (re, im) = sums[0].unzip_mixed(sums[1]);
            total += num_complex::Complex64::new(re.sum().into(), im.sum().into());
            energy += f64::from((powers[0] + powers[1]).sum());
        }
        let count = samples.len().max(1) as f64;
        let mean = total / count;
        (Complex32::new(mean.re as f32, mean.im as f32), (energy / count - mean.norm_sqr()).max(0.0) as f32)
    }

    /// `output = (input - offset) * gain`.
    pub fn shift_and_scale<L: Lanes>(
        l: L, input: &[Complex32], offset: Complex32, gain: f32, output: &mut [Complex32],
    ) {
        // The parts stay interleaved.
        let count = input.len().min(output.len());
        let (vectors, rest) = input[..count].as_chunks::<{ LANES / 2 }>();
        let (outs, last) = output[..count].as_chunks_mut::<{ LANES / 2 }>();
        let offsets = l.floats(bytemuck::cast([offset; LANES / 2]));
        for (out, &vector) in outs.iter_mut().zip(vectors) {
            *out = bytemuck::cast(((l.floats(bytemuck::cast(vector)) - offsets) * l.splat(gain)).to_array());
        }
        for (out, sample) in last.iter_mut().zip(rest) {
            *out = (sample - offset) * gain;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_path_counts_cleans_and_limits() {
        for simd in Simd::available() {
            let mut samples = vec![Complex32::new(0.0, 0.5); 37];
            samples[3] = Complex32::new(0.1, f32::NAN);
            samples[20] = Complex32::new(f32::NEG_INFINITY, 0.0);
            samples[21] = Complex32::ZERO;
            samples[36] = Complex32::new(3.0, -4.0);
            let mut level = Level::default();
            level.limit(simd, &mut samples);
            assert_eq!((level.samples, level.invalid, level.limited), (37, 2, 1));
            assert_eq!([samples[3], samples[20]], [Complex32::ZERO; 2]);
            assert!((samples[36] - Complex32::new(0.6, -0.8)).norm() < 1e-3);
            let mean: f64 = (33.0 * 0.25 + 25.0) / 34.0;
            assert!((level.papr_db().unwrap() - 10.0 * (25.0 / mean).log10()).abs() < 1e-4);
        }
    }

    #[test]
    fn every_path_finds_mean_and_variance() {
        let samples: Vec<_> =
            (0..5002).map(|n| Complex32::new(3.0, if n % 2 == 0 { 1.0 } else { -3.0 })).collect();
        for simd in Simd::available() {
            assert_eq!(mean_and_variance(simd, &samples), (Complex32::new(3.0, -1.0), 4.0));
        }
    }
}
