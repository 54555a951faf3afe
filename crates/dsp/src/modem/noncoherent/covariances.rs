//! Every codeword's covariance and its inverse in single precision, with a codeword in each lane.
//!
//! The matrices are Hermitian, so only their lower triangles are kept, row by row. Gauss-Jordan sweeps invert them.

use std::ops::Range;

use num_complex::{Complex32, Complex64};

use super::{Codebook, Statistics};
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

/// Weaker noise is taken for this much of the signal, which single precision can still resolve.
const LEAST_NOISE: f64 = 1e-5;

/// One entry of sixteen matrices. It is aligned, so that no load straddles two cache lines.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Entry {
    pub(super) re: [f32; LANES],
    pub(super) im: [f32; LANES],
}

impl Entry {
    #[inline(always)]
    pub(super) fn get<L: Lanes>(&self, l: L) -> Pair<L::F> {
        Pair { re: l.floats(self.re), im: l.floats(self.im) }
    }

    #[inline(always)]
    pub(super) fn of<F: Floats>(value: Pair<F>) -> Self {
        Self { re: value.re.to_array(), im: value.im.to_array() }
    }

    pub(super) fn set_lane(&mut self, lane: usize, value: Complex64) {
        (self.re[lane], self.im[lane]) = (value.re as f32, value.im as f32);
    }
}

/// Where an entry lies in a lower triangle. That of `(size, 0)` is the triangle's length.
#[inline(always)]
pub(super) fn place(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

/// Σ a·conj b.
#[inline(always)]
pub(super) fn dot<L: Lanes>(l: L, a: &[Entry], b: &[Entry]) -> Pair<L::F> {
    let [mut reals, mut imaginaries, mut up, mut down] = [l.splat(0.0); 4];
    for (a, b) in a.iter().zip(b) {
        let (a, b) = (a.get(l), b.get(l));
        (reals, imaginaries) = (a.re.mul_add(b.re, reals), a.im.mul_add(b.im, imaginaries));
        (up, down) = (a.im.mul_add(b.re, up), a.re.mul_add(b.im, down));
    }
    Pair { re: reals + imaginaries, im: up - down }
}

#[inline(always)]
fn conjugate<L: Lanes>(l: L, value: Pair<L::F>) -> Pair<L::F> {
    Pair { re: value.re, im: l.splat(0.0) - value.im }
}

/// Copies one whole row out of a lower triangle.
#[inline(always)]
pub(super) fn copy_row<L: Lanes>(l: L, triangle: &[Entry], index: usize, row: &mut [Entry]) {
    for (column, entry) in row.iter_mut().enumerate() {
        *entry = match column <= index {
            true => Entry::of(triangle[place(index, column)].get(l)),
            false => Entry::of(conjugate(l, triangle[place(column, index)].get(l))),
        };
    }
}

fn single(value: &Complex64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

/// What turns a steady covariance into a word's own.
#[derive(Clone, Debug, Default)]
pub(super) struct Fading {
    correlation: Vec<Complex32>,
    pub(super) noise: Vec<f32>,
}

impl Fading {
    pub(super) fn set(&mut self, statistics: &Statistics) {
        let least = (LEAST_NOISE * statistics.taps.trace().re).max(1e-36);
        self.correlation.clear();
        self.correlation.extend(statistics.correlation.iter().map(single));
        self.noise.clear();
        self.noise.extend((0..statistics.length()).map(|at| statistics.noise_at(at).max(least) as f32));
    }

    /// Fills `faded` with the covariance of these places.
    #[inline(always)]
    pub(super) fn apply<L: Lanes>(&self, l: L, steady: &[Entry], places: Range<usize>, faded: &mut [Entry]) {
        for (index, row) in places.clone().enumerate() {
            let steady = &steady[place(row, places.start)..=place(row, row)];
            let faded = &mut faded[place(index, 0)..=place(index, index)];
            for ((faded, steady), &share) in faded.iter_mut().zip(steady).rev().zip(&self.correlation) {
                *faded = Entry::of(steady.get(l) * Pair::splat(l, share));
            }
            let power = steady[index].get(l).re + l.splat(self.noise[row]);
            faded[index] = Entry::of(Pair { re: power, im: l.splat(0.0) });
        }
    }
}

/// The matrices of sixteen codewords.
#[derive(Clone, Debug, Default)]
pub(super) struct Group {
    /// The codewords, from their last symbols to their first.
    reversed: Vec<Entry>,
    /// The covariances with no noise, if the channel stood still.
    pub(super) steady: Vec<Entry>,
    /// The inverses of the covariances, negated.
    pub(super) inverses: Vec<Entry>,
    /// The logarithms of the covariances' determinants.
    pub(super) logarithms: [f32; LANES],
}

#[derive(Clone, Debug)]
pub(crate) struct Covariances {
    simd: Simd,
    pub(super) groups: Vec<Group>,
    fading: Fading,
    taps: Vec<Complex32>,
    row: Vec<Entry>,
}

impl Covariances {
    pub(crate) fn new(simd: Simd, codebook: &Codebook) -> Self {
        let group = |words: &[Vec<Complex64>]| {
            let mut reversed = vec![Entry::default(); codebook.length()];
            for (lane, word) in words.iter().enumerate() {
                reversed.iter_mut().rev().zip(word).for_each(|(entry, &symbol)| entry.set_lane(lane, symbol));
            }
            Group { reversed, ..Group::default() }
        };
        let groups = codebook.words().chunks(LANES).map(group).collect();
        Self { simd, groups, fading: Fading::default(), taps: Vec::new(), row: Vec::new() }
    }

    /// Takes the steady covariances from the taps of these statistics.
    pub(crate) fn set_taps(&mut self, statistics: &Statistics) {
        self.taps.clear();
        self.taps.extend(statistics.taps.as_slice().iter().map(single));
        self.row.resize(statistics.taps.nrows(), Entry::default());
        for group in &mut self.groups {
            group.steady.resize(place(statistics.length(), 0), Entry::default());
            spread(self.simd, &self.taps, statistics.early_taps, statistics.length(), group, &mut self.row);
        }
    }

    /// The signal's energy at one place of a word, summed over the codewords.
    pub(super) fn energy(&self, at: usize) -> f32 {
        self.groups.iter().flat_map(|group| group.steady[place(at, at)].re).sum()
    }

    /// Adds the fading and the noise of these statistics, and inverts the covariances of some places of a word.
    pub(crate) fn invert(&mut self, statistics: &Statistics, places: Range<usize>) {
        self.fading.set(statistics);
        self.row.resize(places.len(), Entry::default());
        for group in &mut self.groups {
            group.inverses.resize(place(places.len(), 0), Entry::default());
            sweep(self.simd, &self.fading, places.clone(), group, &mut self.row);
        }
    }
}

/// The taps that bring a symbol to a place, and the symbol of the reversed word that the first of them brings.
#[inline(always)]
fn reaching(at: usize, word: usize, taps: usize) -> (Range<usize>, usize) {
    ((at + 1).saturating_sub(word).min(taps)..(at + 1).min(taps), word.saturating_sub(at + 1))
}

kernel! {
    /// `taps` is their covariance, column after column, and `echoes` has room for one column.
    fn spread<L: Lanes>(l: L, taps: &[Complex32], early: usize, length: usize, group: &mut Group, echoes: &mut [Entry]) {
        let (word, count) = (&group.reversed[..], echoes.len());
        for row in 0..length {
            let (reach, first) = reaching(row + early, word.len(), count);
            for (echo, shared) in echoes.iter_mut().zip(taps.chunks_exact(count)) {
                let mut sum = Pair::splat(l, Complex32::ZERO);
                for (&weight, symbol) in shared[reach.clone()].iter().zip(&word[first..]) {
                    sum = symbol.get(l).mul_add(Pair::splat(l, weight), sum);
                }
                *echo = Entry::of(sum);
            }
            for (column, entry) in group.steady[place(row, 0)..=place(row, row)].iter_mut().enumerate() {
                let (reach, first) = reaching(column + early, word.len(), count);
                *entry = Entry::of(dot(l, &echoes[reach], &word[first..]));
            }
        }
    }

    fn sweep<L: Lanes>(l: L, fading: &Fading, places: Range<usize>, group: &mut Group, pivots: &mut [Entry]) {
        let (entries, mut logarithms) = (&mut group.inverses[..], l.splat(0.0));
        fading.apply(l, &group.steady, places.clone(), entries);
        for (pivot, &noise) in fading.noise[places].iter().enumerate() {
            copy_row(l, entries, pivot, pivots);
            // Only rounding could take a pivot below its noise.
            let power = pivots[pivot].get(l).re.max(l.splat(noise));
            let scale = l.splat(1.0) / power;
            logarithms = logarithms + l.ln(power);
            for (row, own) in pivots.iter().enumerate() {
                let (entries, own) = (&mut entries[place(row, 0)..=place(row, row)], own.get(l).scale(scale));
                if row == pivot {
                    for (entry, other) in entries.iter_mut().zip(&*pivots) {
                        *entry = Entry::of(other.get(l).scale(scale));
                    }
                    entries[pivot] = Entry::of(Pair { re: l.splat(0.0) - scale, im: l.splat(0.0) });
                    continue;
                }
                let factor = Pair { re: l.splat(0.0) - own.re, im: own.im };
                for (entry, other) in entries.iter_mut().zip(&*pivots) {
                    *entry = Entry::of(factor.mul_add(other.get(l), entry.get(l)));
                }
                if let Some(entry) = entries.get_mut(pivot) {
                    *entry = Entry::of(conjugate(l, own));
                }
            }
        }
        group.logarithms = logarithms.to_array();
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::modem::noncoherent::Matrix;
    use crate::random::Random;

    /// Thirty-two words of five symbols, and correlated taps of which one is early, with a carrier and uneven noise.
    pub(in crate::modem::noncoherent) fn example(noise: f64) -> (Codebook, Statistics) {
        let mut random = Random::new(1);
        let mut normal = || Complex64::new(random.normal(), random.normal());
        let codebook = Codebook::new((0..32).map(|_| (0..5).map(|_| normal()).collect()).collect()).unwrap();
        let paths = Matrix::from_fn(4, 2, |_, _| normal() / 4.0);
        let statistics = Statistics {
            taps: &paths * paths.adjoint(),
            early_taps: 1,
            correlation: (0..7).map(|lag| Complex64::from_polar(0.9999, 0.1).powi(lag)).collect(),
            noise,
            place_noise: (0..7).map(|at| noise * f64::from(1 + at % 3)).collect(),
        };
        (codebook, statistics)
    }

    #[test]
    fn every_path_gives_the_inverses_of_double_precision() {
        for (simd, noise, places) in Simd::available()
            .into_iter()
            .flat_map(|simd| [(simd, 1.0, 0..7), (simd, 1e-4, 0..7), (simd, 0.01, 2..6), (simd, 0.01, 3..4)])
        {
            let (codebook, statistics) = example(noise);
            let (mut covariances, size) = (Covariances::new(simd, &codebook), places.len());
            covariances.set_taps(&statistics);
            covariances.invert(&statistics, places.clone());
            for (label, word) in codebook.words().iter().enumerate() {
                let (group, lane) = (&covariances.groups[label / LANES], label % LANES);
                let whole = statistics.covariance(word);
                let matrix = whole.view((places.start, places.start), (size, size)).into_owned();
                let expected = matrix.clone().try_inverse().unwrap();
                for at in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
                    let Entry { re, im } = group.inverses[place(at.0, at.1)];
                    let error = (Complex64::new(re[lane].into(), im[lane].into()) + expected[at]).norm();
                    assert!(
                        error < 2e-6 / noise * expected.norm(),
                        "{simd}, {noise}, {label}, {at:?}: {error}"
                    );
                }
                let error = f64::from(group.logarithms[lane]) - matrix.determinant().re.ln();
                assert!(error.abs() < 1e-5 / noise, "{simd}, {noise}, {label}: {error}");
            }
        }
    }
}
