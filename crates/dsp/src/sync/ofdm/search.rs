//! Scores every position of a stream for the preamble's pattern of signs.
//!
//! Over a segment one symbol long, u = Σ r[n + S]·conj(r[n]) / Σ |r[n]|², with the segment's mean
//! taken out first. The score is |mean of ±u|² over the preamble's segments, signed as its symbols
//! are. On a preamble it nears (SNR / (1 + SNR))², whatever the gain, echoes, carrier offset and DC.
//! Each segment is normalised alone, so a strong pulse counts for no more than one of them, and no
//! sum is recursive, so nothing outlasts the samples that caused it. Two antennas share one
//! score, from the mean of their u. Preambles that differ only in their signs share all but the last sum.

use num_complex::Complex32;

use crate::modem::ofdm::Grid;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// On noise, a score passes this many times its mean once in about 60,000 tries.
const NOISE_MARGIN: f32 = 11.0;
/// The score of a preamble at -12 dB, which is weaker than any payload survives.
const LOWEST_THRESHOLD: f32 = 0.0036;

/// Vectors of scores that are summed side by side, as each addition has to wait for the one before it.
const SCORED_AT_ONCE: usize = 4;

/// For each step: its product with the samples a lag earlier and its sum (two parts each), and its energy.
///
/// If the lag is a whole number of steps, the earlier samples have sums of their own. Otherwise steps count from
/// the first sample that has an earlier one, the energy is that of both, and the earlier sum comes last.
type Sums = [Vec<f32>; 7];

/// One preamble's signs.
struct Pattern {
    /// Steps that the preamble covers.
    span: usize,
    /// Each segment's first step, and its sign over the number of segments on all antennas.
    segments: Vec<(usize, f32)>,
    threshold: f32,
}

/// A position that may be the start of a preamble.
#[derive(Clone, Copy, Debug)]
pub struct Peak {
    /// The position, in steps.
    pub at: usize,
    /// The score over its threshold.
    pub height: f32,
}

pub struct Search {
    simd: Simd,
    /// Samples between scored positions.
    pub step: usize,
    lag: usize,
    segment_steps: usize,
    patterns: Vec<Pattern>,
    /// Each antenna has its own sums.
    sums: Vec<Sums>,
    units: [Vec<f32>; 2],
    /// The highest of the patterns' scores, each over its threshold.
    scores: Vec<f32>,
}

impl Search {
    /// A peak is the highest score this many steps to each side.
    const PEAK_RADIUS: usize = 2;

    /// Looks for the preamble of each of `grids`, whose symbols must be of one size.
    pub fn new(simd: Simd, grids: &[&Grid], antennas: usize) -> Self {
        let (step, lag) = (grids[0].fft_size / 4, grids[0].symbol_samples());
        let pattern = |grid: &&Grid| {
            let count = grid.preamble_symbols() - 1;
            let segment = |k: usize| {
                ((k * lag + step / 2) / step, grid.signs[k] * grid.signs[k + 1] / (count * antennas) as f32)
            };
            let products = count * (lag / step) * step * antennas.div_ceil(grid.beams);
            Pattern {
                span: grid.frame_samples(0) / step,
                segments: (0..count).map(segment).collect(),
                threshold: (NOISE_MARGIN / products as f32).max(LOWEST_THRESHOLD),
            }
        };
        Self {
            simd,
            step,
            lag,
            segment_steps: lag / step,
            patterns: grids.iter().map(pattern).collect(),
            sums: vec![Sums::default(); antennas],
            units: Default::default(),
            scores: Vec::new(),
        }
    }

    /// The steps that the preamble of this index covers.
    pub fn span(&self, preamble: usize) -> usize {
        self.patterns[preamble].span
    }

    /// Scores what is new in each antenna's samples: all that has not been [discarded](Self::discard).
    pub fn extend(&mut self, antennas: &[Vec<Complex32>]) {
        let lag_steps = if self.lag.is_multiple_of(self.step) { self.segment_steps } else { 0 };
        let steps = (antennas[0].len() + lag_steps * self.step).saturating_sub(self.lag) / self.step;
        let units = (steps + 1).saturating_sub(self.segment_steps + lag_steps);
        let last_segments =
            self.patterns.iter().map(|pattern| pattern.segments[pattern.segments.len() - 1].0);
        let scores = units.saturating_sub(last_segments.max().unwrap_or(0));
        let done = (self.sums[0][0].len(), self.units[0].len(), self.scores.len());
        // The kernels work in whole vectors, so they get room to overrun.
        let room = SCORED_AT_ONCE * LANES;
        self.resize(steps + LANES, units + room, scores + room);
        for (samples, sums) in antennas.iter().zip(&mut self.sums) {
            sum_steps(self.simd, samples, self.step, self.lag, done.0..steps, sums);
            add_units(self.simd, sums, self.lag, self.step, done.1..units, &mut self.units);
        }
        score(self.simd, &self.units, &self.patterns, done.2..scores, &mut self.scores);
        self.resize(steps, units, scores);
    }

    pub fn clear(&mut self) {
        self.resize(0, 0, 0);
    }

    /// The number of [`Sums`] that are in use.
    fn parts(&self) -> usize {
        if self.lag.is_multiple_of(self.step) { 5 } else { 7 }
    }

    fn resize(&mut self, steps: usize, units: usize, scores: usize) {
        let parts = self.parts();
        self.sums.iter_mut().flat_map(|sums| &mut sums[..parts]).for_each(|sums| sums.resize(steps, 0.0));
        self.units.iter_mut().for_each(|part| part.resize(units, 0.0));
        self.scores.resize(scores, 0.0);
    }

    /// Forgets the first `steps` positions, all of them scored. The caller drops their samples.
    pub fn discard(&mut self, steps: usize) {
        let parts = self.parts();
        for values in self
            .sums
            .iter_mut()
            .flat_map(|sums| &mut sums[..parts])
            .chain(&mut self.units)
            .chain([&mut self.scores])
        {
            values.drain(..steps);
        }
    }

    /// Positions below this can be judged as peaks.
    pub fn judged(&self) -> usize {
        self.scores.len().saturating_sub(Self::PEAK_RADIUS)
    }

    /// The peaks above the threshold in `range`.
    pub fn peaks(&self, range: std::ops::Range<usize>) -> impl Iterator<Item = Peak> {
        let (mut next, end) = (range.start, range.end);
        let high = std::iter::from_fn(move || {
            let scores = self.scores.get(next..end)?;
            next += 1 + if *scores.first()? > 1.0 { 0 } else { first_above_one(scores)? };
            Some(next - 1)
        });
        high.map(|at| Peak { at, height: self.scores[at] }).filter(|&Peak { at, height: score }| {
            self.scores[at.saturating_sub(Self::PEAK_RADIUS)..at].iter().all(|&other| other < score)
                && self.scores[at + 1..=at + Self::PEAK_RADIUS].iter().all(|&other| other <= score)
        })
    }

    /// The index of the preamble that fits best at this position, and how far the carrier turns from one symbol to
    /// the next, modulo one turn.
    pub fn identify(&self, at: usize) -> (usize, f64) {
        let [re, im] = &self.units;
        let unit = |&(first, sign): &(usize, f32)| Complex32::new(re[at + first], im[at + first]) * sign;
        let sum = |pattern: &Pattern| {
            pattern.segments.iter().map(unit).sum::<Complex32>() / pattern.threshold.sqrt()
        };
        let sums = self.patterns.iter().map(sum).enumerate();
        let (index, sum) = sums.max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr())).unwrap_or_default();
        (index, f64::from(sum.arg()) / std::f64::consts::TAU)
    }
}

/// Nearly all scores are low, so they are passed over a vector at a time.
fn first_above_one(scores: &[f32]) -> Option<usize> {
    let is_low = |scores: &&[f32; LANES]| scores.iter().fold(true, |is_low, &score| is_low & (score <= 1.0));
    let passed = LANES * scores.as_chunks::<LANES>().0.iter().take_while(is_low).count();
    scores[passed..].iter().position(|&score| score > 1.0).map(|at| passed + at)
}

/// The first `N` [`Sums`] of one step, still spread over the lanes.
#[inline(always)]
fn step_parts<L: Lanes, const N: usize>(l: L, earlier: &[Complex32], now: &[Complex32]) -> [L::F; 7] {
    // Adding to a negative zero changes nothing, so the compiler leaves the first additions out.
    let zero = Pair::splat(l, -Complex32::ZERO);
    let (mut product, mut sum, mut earlier_sum, mut energy) = (zero, zero, zero, zero.re);
    for (earlier, now) in earlier.as_chunks::<LANES>().0.iter().zip(now.as_chunks::<LANES>().0) {
        let (earlier, now) = (Pair::load_mixed(l, earlier), Pair::load_mixed(l, now));
        product = product + now.mul_conj(earlier);
        (sum, earlier_sum) = (sum + now, earlier_sum + earlier);
        let own = now.norm_sqr();
        energy = energy
            + if N == 7 { earlier.re.mul_add(earlier.re, earlier.im.mul_add(earlier.im, own)) } else { own };
    }
    [product.re, product.im, sum.re, sum.im, energy, earlier_sum.re, earlier_sum.im]
}

/// Fills the first `N` sums of the steps in `range`.
#[inline(always)]
fn sum_parts<L: Lanes, const N: usize>(
    l: L,
    samples: &[Complex32],
    step: usize,
    lag: usize,
    range: std::ops::Range<usize>,
    sums: &mut Sums,
) {
    let mut halves = [[[0.0; LANES]; LANES / 2]; N];
    // The products of steps that have no earlier samples are never read.
    let split = if N == 7 { range.start } else { (lag / step).min(range.end).max(range.start) };
    let batches =
        |range: std::ops::Range<usize>| range.clone().step_by(LANES).map(move |first| (first, range.end));
    for (first, end) in batches(range.start..split).chain(batches(split..range.end)) {
        let (start, length) = (first * step + if N == 7 { lag } else { 0 }, (end - first).min(LANES) * step);
        let (earlier, now) = (&samples[start.saturating_sub(lag)..][..length], &samples[start..][..length]);
        for (lane, (earlier, now)) in (0..LANES).zip(earlier.chunks_exact(step).zip(now.chunks_exact(step))) {
            let parts = step_parts::<L, N>(l, earlier, now);
            for (halves, part) in halves.iter_mut().zip(parts) {
                halves[lane / 2].as_chunks_mut().0[lane % 2] = part.add_halves();
            }
        }
        for (halves, sums) in halves.iter().zip(sums.iter_mut()) {
            let mut vectors = [l.splat(0.0); LANES / 2];
            for (vector, pair) in vectors.iter_mut().zip(halves) {
                *vector = l.floats(*pair);
            }
            Floats::sum_halves(&vectors).store(&mut sums[first..]);
        }
    }
}

kernel! {
    fn sum_steps<L: Lanes>(
        l: L, samples: &[Complex32], step: usize, lag: usize, range: std::ops::Range<usize>, sums: &mut Sums,
    ) {
        match (step, lag.is_multiple_of(step)) {
            // The usual step gets a copy of the loop with no sums to carry.
            (LANES, true) => sum_parts::<L, 5>(l, samples, LANES, lag, range, sums),
            (_, true) => sum_parts::<L, 5>(l, samples, step, lag, range, sums),
            (_, false) => sum_parts::<L, 7>(l, samples, step, lag, range, sums),
        }
    }

    fn add_units<L: Lanes>(
        l: L, sums: &Sums, lag: usize, step: usize, range: std::ops::Range<usize>, units: &mut [Vec<f32>; 2],
    ) {
        let (steps, is_whole) = (lag / step, lag.is_multiple_of(step));
        let (per_sample, later) = (l.splat(1.0 / (steps * step) as f32), if is_whole { steps } else { 0 });
        let earlier = if is_whole { [&sums[2], &sums[3]] } else { [&sums[5], &sums[6]] };
        let parts = [
            &sums[0][later..], &sums[1][later..], earlier[0], earlier[1], &sums[2][later..], &sums[3][later..],
            &sums[4][later..], &sums[4],
        ];
        for at in range.step_by(LANES) {
            let mut total = [l.splat(0.0); 8];
            // A symbol has four to six steps.
            for (total, sums) in total.iter_mut().zip(parts) {
                let sums = &sums[at..][..LANES + steps - 1];
                *total = (l.load(sums) + l.load(&sums[1..])) + (l.load(&sums[2..]) + l.load(&sums[3..]));
                for more in sums[4..].windows(LANES) {
                    *total = *total + l.load(more);
                }
            }
            if is_whole {
                total[6] = total[6] + total[7];
            }
            let (sum, lagged_sum) = (Pair { re: total[2], im: total[3] }, Pair { re: total[4], im: total[5] });
            let product = Pair { re: total[0], im: total[1] } - lagged_sum.mul_conj(sum).scale(per_sample);
            let energy = total[6] - (sum.norm_sqr() + lagged_sum.norm_sqr()) * per_sample;
            // Under DC alone, what is left of the energy is rounding error.
            let energy = energy.max(total[6].mul_add(l.splat(1e-5), l.splat(f32::MIN_POSITIVE)));
            let unit = product.scale(l.splat(2.0) / energy);
            (unit.re + l.load(&units[0][at..])).store(&mut units[0][at..]);
            (unit.im + l.load(&units[1][at..])).store(&mut units[1][at..]);
        }
    }

    fn score<L: Lanes>(
        l: L,
        units: &[Vec<f32>; 2],
        patterns: &[Pattern],
        range: std::ops::Range<usize>,
        scores: &mut [f32],
    ) {
        const RUN: usize = SCORED_AT_ONCE * LANES;
        for at in range.step_by(RUN) {
            let mut highest = [l.splat(0.0); SCORED_AT_ONCE];
            for pattern in patterns {
                let mut totals = [Pair::splat(l, Complex32::ZERO); SCORED_AT_ONCE];
                for &(first, sign) in &pattern.segments {
                    let (re, im) = (&units[0][at + first..][..RUN], &units[1][at + first..][..RUN]);
                    for (index, total) in totals.iter_mut().enumerate() {
                        let unit = Pair { re: l.load(&re[index * LANES..]), im: l.load(&im[index * LANES..]) };
                        *total = unit.scale_add(l.splat(sign), *total);
                    }
                }
                for (highest, total) in highest.iter_mut().zip(totals) {
                    *highest = (total.norm_sqr() * l.splat(1.0 / pattern.threshold)).max(*highest);
                }
            }
            for (index, highest) in highest.into_iter().enumerate() {
                highest.store(&mut scores[at + index * LANES..]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn every_path_scores_as_the_formula_says() {
        let mut random = Random::new(5);
        let samples: Vec<_> =
            (0..3000).map(|_| Complex32::new(2.0 + random.normal() as f32, random.normal() as f32)).collect();
        let centred = |first: usize| -> Vec<Complex32> {
            let mean = samples[first..first + 80].iter().sum::<Complex32>() / 80.0;
            samples[first..first + 80].iter().map(|sample| sample - mean).collect()
        };
        for (simd, lag) in Simd::available().into_iter().flat_map(|simd| [(simd, 87), (simd, 80)]) {
            let grid = Grid::new(64, lag - 64, 640);
            let mut search = Search::new(simd, &[&grid], 1);
            [30, 100, 1001, 3000].into_iter().for_each(|end| search.extend(&[samples[..end].to_vec()]));
            assert!(search.scores.len() > 100);
            for (at, score) in search.scores.iter().enumerate() {
                let unit = |&(first, sign): &(usize, f32)| {
                    let (now, later) = (centred((at + first) * 16), centred((at + first) * 16 + lag));
                    let energy: f32 = now.iter().chain(&later).map(|x| x.norm_sqr()).sum();
                    now.iter().zip(&later).map(|(a, b)| b * a.conj()).sum::<Complex32>() * 2.0 * sign / energy
                };
                let expected = search.patterns[0].segments.iter().map(unit).sum::<Complex32>().norm_sqr();
                assert!((score * search.patterns[0].threshold - expected).abs() < 1e-6, "{simd} {at}");
            }
        }
    }
}
