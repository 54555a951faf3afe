//! Finds a preamble by how few of its tones lie among the weakest subcarriers.
//!
//! A tone that is there is never weak, however strong its neighbours are. Chance puts a known share of
//! any other set of subcarriers among the weak ones, so the false-alarm rate is a binomial tail.

use num_complex::Complex32;

use crate::modem::hopping::{FFT_SIZE, PREAMBLE_SYMBOLS, PREAMBLE_TONES, SUBCARRIERS};
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// The largest carrier frequency offset (CFO) that is searched, in cycles per sample.
pub const MAX_CARRIER_OFFSET: f64 = 0.005;
/// The shifts that are tried, in subcarriers, with zero in the middle.
const SHIFTS: usize = 48;
const TONES: usize = PREAMBLE_SYMBOLS * PREAMBLE_TONES;
/// For each shift of each preamble in each symbol: about one a day for a key at 2 MS/s.
const FALSE_ALARM: f64 = 2e-10;
/// Every so many subcarriers stand for all.
const STRIDE: usize = 8;
/// Weak means among the lowest three eighths, and within this factor of the lowest eighth.
const OVER_NOISE: f32 = 50.0;
/// A symbol whose noise is this far above the median symbol's was hit by a pulse, and says nothing.
const JAMMED: f32 = 10.0;
const SHARE_STEPS: usize = 128;
const USED: std::ops::Range<usize> = (FFT_SIZE - SUBCARRIERS) / 2..(FFT_SIZE + SUBCARRIERS) / 2;

pub type Preamble = [[u16; PREAMBLE_TONES]; PREAMBLE_SYMBOLS];

pub struct Found {
    /// Subcarriers by which the spectra lie too high.
    pub shift: isize,
    /// The power of the signal in the samples. Other users count neither here nor as noise.
    pub signal: f64,
    /// The power of the noise in the samples.
    pub noise: f64,
}

#[derive(Clone)]
struct Row {
    energies: Vec<f32>,
    is_weak: Vec<u8>,
    weak_share: f32,
    /// Few bins of noise alone pass this.
    noise_limit: f32,
}

pub struct Search {
    simd: Simd,
    /// The last symbols, the latest last.
    rows: [Row; PREAMBLE_SYMBOLS],
    /// By the symbols that count and their share of weak subcarriers, a count of weak tones to stay under.
    limits: [[u8; SHARE_STEPS + 1]; PREAMBLE_SYMBOLS + 1],
    sampled: Vec<u32>,
}

impl Search {
    pub fn new(simd: Simd) -> Self {
        let row = Row {
            energies: vec![0.0; FFT_SIZE],
            is_weak: vec![1; FFT_SIZE],
            weak_share: 0.0,
            noise_limit: 0.0,
        };
        let limit = |symbols: usize, step: usize| {
            // The share is capped where silence or a wide jammer would make it meaningless.
            binomial_quantile((step as f64 / SHARE_STEPS as f64).min(0.42), symbols * PREAMBLE_TONES) as u8
        };
        Self {
            simd,
            rows: std::array::from_fn(|_| row.clone()),
            limits: std::array::from_fn(|symbols| std::array::from_fn(|step| limit(symbols, step))),
            sampled: Vec::new(),
        }
    }

    pub fn reset(&mut self) {
        self.rows.iter_mut().for_each(|row| row.is_weak.fill(1));
    }

    /// The energy of each FFT bin in the last symbol.
    #[inline]
    pub fn energies(&self) -> &[f32] {
        &self.rows[PREAMBLE_SYMBOLS - 1].energies
    }

    /// Takes the next spectrum, which lies `shift` subcarriers above the last.
    pub fn take(&mut self, spectrum: &[Complex32], shift: isize) {
        self.rows.rotate_left(1);
        let [earlier @ .., row] = &mut self.rows;
        for row in earlier.iter_mut().filter(|_| shift != 0) {
            row.energies.rotate_right(shift.rem_euclid(FFT_SIZE as isize) as usize);
            row.is_weak.rotate_right(shift.rem_euclid(FFT_SIZE as isize) as usize);
        }
        square(self.simd, spectrum, &mut row.energies);
        self.sampled.clear();
        self.sampled.extend(row.energies[USED].iter().step_by(STRIDE).map(|energy| energy.to_bits()));
        let eighth = self.sampled.len() / 8;
        let (lower, &mut quantile, _) = self.sampled.select_nth_unstable(3 * eighth);
        row.noise_limit = OVER_NOISE * f32::from_bits(*lower.select_nth_unstable(eighth).1);
        let weak = mark_weak(
            self.simd,
            &row.energies,
            f32::from_bits(quantile).min(row.noise_limit),
            &mut row.is_weak,
        );
        row.weak_share = weak as f32 / SUBCARRIERS as f32;
    }

    /// The symbols that no pulse has hit, each with its tones.
    fn clear<'a>(
        &'a self,
        preamble: &'a Preamble,
    ) -> impl Iterator<Item = (&'a Row, &'a [u16; PREAMBLE_TONES])> + Clone {
        let mut floors = self.rows.each_ref().map(|row| row.noise_limit);
        let usual = *floors.select_nth_unstable_by((PREAMBLE_SYMBOLS - 1) / 2, f32::total_cmp).1;
        self.rows
            .iter()
            .zip(preamble)
            .filter(move |(row, _)| row.noise_limit <= JAMMED * usual || usual == 0.0)
    }

    /// Whether the last symbols hold this preamble.
    pub fn find(&self, preamble: &Preamble) -> Option<Found> {
        // Eight counts share a word, and none can carry into the next.
        const { assert!(TONES < 256) };
        let (mut counts, mut symbols, mut shares) = ([0_u64; SHIFTS / 8], 0, 0.0);
        for (row, tones) in self.clear(preamble) {
            (symbols, shares) = (symbols + 1, shares + row.weak_share);
            for &tone in tones {
                let near = &row.is_weak[usize::from(tone) - SHIFTS / 2..][..SHIFTS];
                for (count, &are_weak) in counts.iter_mut().zip(near.as_chunks().0) {
                    *count += u64::from_ne_bytes(are_weak);
                }
            }
        }
        let weak: [u8; SHIFTS] = bytemuck::cast(counts);
        let limit = self.limits[symbols][(shares / symbols as f32 * SHARE_STEPS as f32) as usize];
        // A strong tone spills into its neighbours, so several shifts may pass.
        let passing =
            (0..SHIFTS).filter(|&index| weak[index] < limit).map(|index| self.measure(preamble, index));
        passing.max_by(|a, b| a.signal.total_cmp(&b.signal))
    }

    fn measure(&self, preamble: &Preamble, index: usize) -> Found {
        let (mut tones, mut count) = ([0.0; TONES], 0);
        for (row, tone) in self.clear(preamble).flat_map(|(row, tones)| tones.map(|tone| (row, tone))) {
            (tones[count], count) = (row.energies[usize::from(tone) + index - SHIFTS / 2], count + 1);
        }
        // Tones that met another user's are far stronger than the rest.
        let usual = *tones[..count].select_nth_unstable_by(count / 4, f32::total_cmp).1;
        let tone = mean_up_to(self.simd, [(&tones[..count], 4.0 * usual)]);
        let rows = self.clear(preamble).map(|(row, _)| (&row.energies[USED], row.noise_limit));
        let noise = mean_up_to(self.simd, rows).max(1e-15 * tone);
        Found {
            shift: index as isize - SHIFTS as isize / 2,
            signal: (tone - noise).max(0.0) * PREAMBLE_TONES as f64 / (FFT_SIZE * FFT_SIZE) as f64,
            noise: noise / FFT_SIZE as f64,
        }
    }
}

/// The mean of the energies that do not pass their own run's limit.
fn mean_up_to<'a>(simd: Simd, runs: impl IntoIterator<Item = (&'a [f32], f32)>) -> f64 {
    let sums = runs.into_iter().map(|(energies, limit)| sum_up_to(simd, energies, limit));
    let (sum, count) = sums.fold((0.0, 0), |total, (sum, count)| (total.0 + sum, total.1 + count));
    sum / f64::from(count.max(1))
}

kernel! {
    /// Returns the sum and the number of the energies that do not pass `limit`.
    fn sum_up_to<L: Lanes>(_l: L, energies: &[f32], limit: f32) -> (f64, u32) {
        let (mut sums, mut counts) = ([0.0; LANES], [0; LANES]);
        for energies in energies.chunks(LANES) {
            for ((sum, count), &energy) in sums.iter_mut().zip(&mut counts).zip(energies) {
                *sum += f64::from(if energy <= limit { energy } else { 0.0 });
                *count += u32::from(energy <= limit);
            }
        }
        (sums.iter().sum(), counts.iter().sum())
    }

    fn square<L: Lanes>(l: L, spectrum: &[Complex32], energies: &mut [f32]) {
        for at in (0..FFT_SIZE).step_by(LANES) {
            Pair::load(l, &spectrum[at..]).norm_sqr().min(l.splat(f32::MAX)).store(&mut energies[at..]);
        }
    }

    /// Returns how many of the used subcarriers are weak.
    fn mark_weak<L: Lanes>(_l: L, energies: &[f32], limit: f32, is_weak: &mut [u8]) -> u32 {
        for (is_weak, &energy) in is_weak.iter_mut().zip(energies) {
            *is_weak = u8::from(energy <= limit);
        }
        let mut count = 0;
        for &is_weak in &is_weak[USED] {
            count += u32::from(is_weak);
        }
        count
    }
}

/// The least count whose cumulative probability reaches [`FALSE_ALARM`], among trials that each succeed with `chance`.
fn binomial_quantile(chance: f64, trials: usize) -> usize {
    let (mut mass, mut cumulative) = ((1.0 - chance).powi(trials as i32), 0.0);
    let is_reached = |&count: &usize| {
        cumulative += mass;
        mass *= (trials - count) as f64 / (count + 1) as f64 * chance / (1.0 - chance);
        cumulative >= FALSE_ALARM
    };
    (0..trials).find(is_reached).unwrap_or(trials)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, DiscreteCDF};

    use super::*;

    #[test]
    fn the_quantile_is_that_of_statrs() {
        for trials in (0..=PREAMBLE_SYMBOLS).map(|symbols| symbols * PREAMBLE_TONES) {
            for chance in (0..=SHARE_STEPS).map(|step| (step as f64 / SHARE_STEPS as f64).min(0.42)) {
                let reference = Binomial::new(chance, trials as u64).unwrap();
                let expected = (0..).take_while(|&count| reference.cdf(count) < FALSE_ALARM).count();
                assert_eq!(binomial_quantile(chance, trials), expected, "{trials} trials at {chance}");
            }
        }
    }
}
