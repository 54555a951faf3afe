//! Finds a preamble by how few of its tones lie among the weakest subcarriers.
//!
//! A tone that is there is never weak, however strong its neighbours are. Chance puts a known share of
//! any other set of subcarriers among the weak ones, so the false-alarm rate is a binomial tail. That
//! holds whatever the energies are, and so for two antennas' combined ones too.

use std::ops::Range;

use super::periodogram::used;
use super::{Periodogram, Spectrum};
use crate::modem::hopping::{Band, PREAMBLE_SYMBOLS, PREAMBLE_TONES};
use crate::simd::{LANES, Lanes, Simd, kernel};

/// The shifts that are tried, in subcarriers, with zero in the middle.
const SHIFTS: usize = 48;
const TONES: usize = PREAMBLE_SYMBOLS * PREAMBLE_TONES;
/// For each shift of each preamble in each symbol: about one a day for a key at 2 MS/s.
const FALSE_ALARM: f64 = 2e-10;
/// A symbol whose noise is this far above the median symbol's may have been hit by a pulse, and is first left out.
const JAMMED: f32 = 10.0;
/// An antenna of less weight cannot stand in for one that a pulse has hit.
const TRUSTED: f32 = 0.5;
const SHARE_STEPS: usize = 128;
/// One symbol may be part of a preamble if at most so many of its tones are weak: at the expected shift, and at any.
/// Noise passes each about once in 30 symbols for one preamble. A tone 8 dB above the noise is weak less than once
/// in a hundred times.
const FEW_WEAK: [u8; 2] = [3, 1];
/// The same, once the symbol before has passed.
const FEW_WEAK_AGAIN: [u8; 2] = [5, 2];

pub type Preamble = [[u16; PREAMBLE_TONES]; PREAMBLE_SYMBOLS];

/// The largest carrier frequency offset (CFO) that is always found, in cycles per sample. It is 20.48 subcarriers,
/// unless those would take the band's edge too near half the sample rate.
pub fn max_carrier_offset(band: Band) -> f64 {
    (20.48 / band.fft_size() as f64).min(0.04)
}

/// About what a tone of this power has in [`Search::energies`], given the noise's power in the samples.
pub fn tone_energy(band: Band, antennas: usize, power: f64, noise: f64) -> f64 {
    let size = band.fft_size() as f64;
    // Two antennas are each taken over their own noise, and added.
    if antennas == 1 { power * size * size } else { 2.0 * power * size / noise }
}

/// For each of the last symbols, whether it counts.
type Counted = [bool; PREAMBLE_SYMBOLS];
const ALL: Counted = [true; PREAMBLE_SYMBOLS];

pub struct Found {
    /// Subcarriers by which the spectra lie too high.
    pub shift: isize,
    /// The power of the signal in the samples, as the mean of the antennas. Other users count neither here nor as noise.
    pub signal: f64,
    /// The power of the noise in the samples.
    pub noise: f64,
}

#[derive(Clone)]
struct Row {
    periodogram: Periodogram,
    is_weak: Vec<u8>,
    weak_share: f32,
}

pub struct Search {
    simd: Simd,
    band: Band,
    antennas: usize,
    /// The last symbols, the latest last.
    rows: [Row; PREAMBLE_SYMBOLS],
    /// For each of them, whether no pulse has hit it.
    is_clear: Counted,
    /// By the symbols that count and their share of weak subcarriers, a count of weak tones to stay under.
    limits: [[u8; SHARE_STEPS + 1]; PREAMBLE_SYMBOLS + 1],
}

impl Search {
    /// There are 1 or 2 antennas.
    pub fn new(simd: Simd, band: Band, antennas: usize) -> Self {
        let periodogram = Periodogram::new(simd, band, antennas);
        let row = Row { periodogram, is_weak: vec![1; band.fft_size()], weak_share: 0.0 };
        let limit = |symbols: usize, step: usize| {
            // The share is capped where silence or a wide jammer would make it meaningless.
            binomial_quantile((step as f64 / SHARE_STEPS as f64).min(0.42), symbols * PREAMBLE_TONES) as u8
        };
        Self {
            simd,
            band,
            antennas,
            rows: std::array::from_fn(|_| row.clone()),
            is_clear: ALL,
            limits: std::array::from_fn(|symbols| std::array::from_fn(|step| limit(symbols, step))),
        }
    }

    pub fn reset(&mut self) {
        self.rows.iter_mut().for_each(|row| row.is_weak.fill(1));
    }

    /// The energy of each FFT bin in the last symbol. Two antennas' are combined, and relative to their noise.
    #[inline]
    pub fn energies(&self) -> &[f32] {
        self.rows[PREAMBLE_SYMBOLS - 1].periodogram.energies()
    }

    #[inline]
    fn searched(&self) -> usize {
        2 * (self.antennas - 1)
    }

    /// Takes each antenna's next spectrum, which lies `shift` subcarriers above the last.
    pub fn take(&mut self, spectra: &[Spectrum], shift: isize) {
        self.rows.rotate_left(1);
        let [earlier @ .., row] = &mut self.rows;
        for row in earlier.iter_mut().filter(|_| shift != 0) {
            let places = shift.rem_euclid(self.band.fft_size() as isize) as usize;
            row.periodogram.planes.iter_mut().for_each(|plane| plane.energies.rotate_right(places));
            row.is_weak.rotate_right(places);
        }
        row.periodogram.take(spectra);
        let limit = row.periodogram.survey();
        let weak = mark_weak(self.simd, row.periodogram.energies(), limit, used(self.band), &mut row.is_weak);
        row.weak_share = weak as f32 / self.band.subcarriers() as f32;
        self.mark_clear();
    }

    /// A symbol counts if pulses have spared it at an antenna that hears the band.
    fn mark_clear(&mut self) {
        self.is_clear.fill(false);
        for antenna in 0..self.antennas {
            let planes = self.rows.each_ref().map(|row| &row.periodogram.planes[antenna]);
            let mut floors = planes.map(|plane| plane.noise_limit);
            let usual = *floors.select_nth_unstable_by((PREAMBLE_SYMBOLS - 1) / 2, f32::total_cmp).1;
            for (is_clear, plane) in self.is_clear.iter_mut().zip(planes) {
                *is_clear |= plane.weight >= TRUSTED && (plane.noise_limit <= JAMMED * usual || usual == 0.0);
            }
        }
    }

    /// The symbols that count, each with its tones.
    fn counted<'a>(
        &'a self,
        preamble: &'a Preamble,
        counts: Counted,
    ) -> impl Iterator<Item = (&'a Row, &'a [u16; PREAMBLE_TONES])> + Clone {
        self.rows.iter().zip(preamble).zip(counts).filter_map(|(pair, counts)| counts.then_some(pair))
    }

    /// Judges the last symbol alone. Bit i is set if it may be part of this preamble, with i more symbols to come.
    /// `expected_ends` are the bits that the symbol before has led to expect.
    pub fn screen(&self, preamble: &Preamble, expected_shift: isize, expected_ends: u8) -> u8 {
        let (row, is_hit) = (&self.rows[PREAMBLE_SYMBOLS - 1], !self.is_clear[PREAMBLE_SYMBOLS - 1]);
        preamble.iter().rev().enumerate().fold(0, |ends, (to_come, tones)| {
            let [at_expected, at_any] =
                if expected_ends >> to_come & 1 == 1 { FEW_WEAK_AGAIN } else { FEW_WEAK };
            let weak = count_weak([(row, tones)]);
            let expected = weak.get((SHIFTS / 2).wrapping_add_signed(expected_shift));
            let may_be = expected.is_some_and(|&count| count <= at_expected)
                || weak.into_iter().fold(u8::MAX, u8::min) <= at_any;
            ends | u8::from(is_hit || may_be) << to_come
        })
    }

    /// Whether the last symbols hold this preamble.
    pub fn find(&self, preamble: &Preamble) -> Option<Found> {
        // With little noise the floor is the other users' leakage, which jumps with their levels as if a pulse had hit.
        // The tones may stand far above it all the same, and two symbols alone are too few to be sure of.
        let with_all = || (self.is_clear != ALL).then(|| self.find_among(preamble, ALL)).flatten();
        self.find_among(preamble, self.is_clear).or_else(with_all)
    }

    fn find_among(&self, preamble: &Preamble, counted: Counted) -> Option<Found> {
        let rows = self.counted(preamble, counted);
        let (symbols, shares) =
            rows.clone().fold((0, 0.0), |sums, (row, _)| (sums.0 + 1, sums.1 + row.weak_share));
        let weak = count_weak(rows);
        let limit = self.limits[symbols][(shares / symbols as f32 * SHARE_STEPS as f32) as usize];
        // A strong tone spills into its neighbours, so several shifts may pass.
        let passing = (0..SHIFTS)
            .filter(|&index| weak[index] < limit)
            .map(|index| (index, self.measure(preamble, counted, index, self.searched())));
        let (index, found) = passing.max_by(|a, b| a.1.signal.total_cmp(&b.1.signal))?;
        if self.antennas == 1 {
            return Some(found);
        }
        let [first, second] = [0, 1].map(|antenna| self.measure(preamble, counted, index, antenna));
        Some(Found {
            signal: first.signal.midpoint(second.signal),
            noise: first.noise.midpoint(second.noise),
            ..found
        })
    }

    fn measure(&self, preamble: &Preamble, counted: Counted, index: usize, plane: usize) -> Found {
        let clear =
            self.counted(preamble, counted).map(|(row, tones)| (&row.periodogram.planes[plane], tones));
        let (mut tones, mut count) = ([0.0; TONES], 0);
        for (plane, tone) in clear.clone().flat_map(|(plane, tones)| tones.map(|tone| (plane, tone))) {
            (tones[count], count) = (plane.energies[usize::from(tone) + index - SHIFTS / 2], count + 1);
        }
        // Tones that met another user's are far stronger than the rest.
        let usual = *tones[..count].select_nth_unstable_by(count / 4, f32::total_cmp).1;
        let tone = mean_up_to(self.simd, [(&tones[..count], 4.0 * usual)]);
        let rows = clear.map(|(plane, _)| (&plane.energies[used(self.band)], plane.noise_limit));
        let noise = mean_up_to(self.simd, rows).max(1e-15 * tone);
        Found {
            shift: index as isize - SHIFTS as isize / 2,
            signal: (tone - noise).max(0.0) * PREAMBLE_TONES as f64 / self.band.fft_size().pow(2) as f64,
            noise: noise / self.band.fft_size() as f64,
        }
    }
}

/// How many of these symbols' tones are weak, at each shift.
fn count_weak<'a>(symbols: impl IntoIterator<Item = (&'a Row, &'a [u16; PREAMBLE_TONES])>) -> [u8; SHIFTS] {
    // Eight counts share a word, and none can carry into the next.
    const { assert!(TONES < 256) };
    let mut counts = [0_u64; SHIFTS / 8];
    for (row, tones) in symbols {
        for &tone in tones {
            let near = &row.is_weak[usize::from(tone) - SHIFTS / 2..][..SHIFTS];
            for (count, &are_weak) in counts.iter_mut().zip(near.as_chunks().0) {
                *count += u64::from_ne_bytes(are_weak);
            }
        }
    }
    bytemuck::cast(counts)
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


    /// Returns how many of the used subcarriers are weak.
    fn mark_weak<L: Lanes>(_l: L, energies: &[f32], limit: f32, used: Range<usize>, is_weak: &mut [u8]) -> u32 {
        for (is_weak, &energy) in is_weak.iter_mut().zip(energies) {
            *is_weak = u8::from(energy <= limit);
        }
        let mut count = 0;
        for &is_weak in &is_weak[used] {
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
    use num_complex::Complex32;
    use statrs::distribution::{Binomial, DiscreteCDF};

    use super::*;
    use crate::modem::hopping::{FFT_SIZE, Pattern};
    use crate::random::Random;

    /// The false-alarm rate rests on this, at a count far too rare to be seen.
    #[test]
    fn in_noise_the_weak_tones_of_a_preamble_are_binomial_with_two_unequal_antennas() {
        const PREAMBLES: u64 = 4000;
        let (mut random, mut pattern) = (Random::new(1), Pattern::new());
        for weight in [1.0, 0.2] {
            let mut search = Search::new(Simd::SCALAR, Band::PAPER, 2);
            for _ in 0..PREAMBLE_SYMBOLS {
                let spectra = [(1e-3, 1.0), (40.0, weight)].map(|(size, weight)| {
                    let mut part = || size * random.normal() as f32;
                    Spectrum { bins: (0..FFT_SIZE).map(|_| Complex32::new(part(), part())).collect(), weight }
                });
                search.take(&spectra, 0);
            }
            let share = search.rows.iter().map(|row| f64::from(row.weak_share)).sum::<f64>() / 4.0;
            assert!((share - 0.375).abs() < 0.045, "{share}");
            let is_low = |&key: &u64| {
                let preamble = pattern.preamble(key, false);
                assert!(search.find(&preamble).is_none());
                let tones = search
                    .counted(&preamble, search.is_clear)
                    .flat_map(|(row, tones)| tones.map(|tone| row.is_weak[usize::from(tone)]));
                tones.sum::<u8>() <= 28
            };
            let low = (0..PREAMBLES).filter(is_low).count() as u64;
            let chance = Binomial::new(share, TONES as u64).unwrap().cdf(28);
            let place = Binomial::new(chance, PREAMBLES).unwrap().cdf(low);
            assert!((1e-4..1.0 - 1e-4).contains(&place), "{low} at a chance of {chance}");
        }
    }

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
