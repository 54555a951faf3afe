//! An exact search for the nearest point and its nearest rival, which tries the likeliest halves first.
//!
//! If (a, b) could take any values, the least distance for a choice of (c, d) would be a term of its real couple plus a
//! term of its imaginary couple (Sinnokrot and Barry, 2010). That is a lower bound. Each lane ranks its own couples by
//! these terms, and the search ends where no lane's bound is below the distance that it has found. At worst it tries
//! all N⁴ halves, as the exhaustive search does.

use super::COORDINATES;
use super::form::{Form, level};
use super::search::{ByCouple, Search, any};
use crate::simd::{Floats, LANES, Lanes, Words};

/// The share of a term that is set aside for rounding. On G's diagonal it keeps the pivots of a singular channel positive.
const RIDGE: f32 = 1e-5;

/// Whether `a < b` in some lane.
#[inline(always)]
pub(super) fn is_any_less<L: Lanes>(l: L, a: L::F, b: L::F) -> bool {
    a.if_less(b, l.splat_word(1).as_floats(), l.splat(0.0)).to_bits().to_bytes() != [0; LANES]
}

/// One choice, in each lane, of the real or the imaginary couple of (c, d).
#[derive(Clone, Copy)]
struct Choice<L: Lanes> {
    bound: L::F,
    labels: L::W,
    /// The terms of the distance that depend on it alone, and what it adds for each step of the coordinates of (a, b).
    own: L::F,
    slopes: [L::F; 4],
}

/// The couples on one axis, from the least bound up.
struct Ranking<F, const N: usize> {
    /// The first of the couple's coordinates.
    j: usize,
    /// Each couple's term less the least, with its index in the lowest bits.
    keys: ByCouple<F, N>,
    least: F,
    last: F,
}

impl<F: Floats, const N: usize> Ranking<F, N> {
    /// `rest` is the form of (c, d) once (a, b) is eliminated.
    #[inline(always)]
    fn new<L: Lanes<F = F, W = F::W>>(l: L, rest: &Form<F>, j: usize) -> Self {
        let (mut keys, mut rows) = ([[l.splat(0.0); N]; N], [l.splat(0.0); N]);
        for (s, (keys, row)) in keys.iter_mut().zip(&mut rows).enumerate() {
            for (t, key) in keys.iter_mut().enumerate() {
                *key = rest.of_couple(l, j, l.splat(level::<N>(s)), l.splat(level::<N>(t)));
            }
            *row = any::<L, N, false>(l, *keys);
        }
        let least = any::<L, N, false>(l, rows);
        for (index, key) in (0..).zip(keys.as_flattened_mut()) {
            let positive = (*key - least).max(l.splat(f32::MIN_POSITIVE));
            *key =
                (positive.to_bits() & l.splat_word(!((N * N) as u32 - 1)) | l.splat_word(index)).as_floats();
        }
        Self { j, keys, least, last: l.splat(0.0) }
    }

    #[inline(always)]
    fn next<L: Lanes<F = F, W = F::W>>(&mut self, l: L, form: &Form<F>) -> Choice<L> {
        let (j, bits, mut columns) = (self.j, N.ilog2(), [l.splat(f32::INFINITY); N]);
        for keys in &self.keys {
            for (column, &key) in columns.iter_mut().zip(keys) {
                *column = self.last.if_less(key, key.min(*column), *column);
            }
        }
        self.last = any::<L, N, false>(l, columns);
        let (key, mask) = (self.last.to_bits(), l.splat_word(N as u32 - 1));
        let (s, t, step, lowest) =
            (key.shr(bits) & mask, key & mask, l.splat(4.0 / N as f32), l.splat(level::<N>(0)));
        let (first, second) = (s.to_float().mul_add(step, lowest), t.to_float().mul_add(step, lowest));
        let mut slopes = [first; 4];
        for (k, slope) in slopes.iter_mut().enumerate() {
            *slope = form.gram[j][k].mul_add(first + first, form.gram[j + 2][k] * (second + second));
        }
        Choice {
            bound: (key & l.splat_word(!((N * N) as u32 - 1))).as_floats(),
            labels: (s | t.shl(2 * bits)).shl(bits * j as u32),
            own: form.of_couple(l, j, first, second),
            slopes,
        }
    }
}

pub(super) struct Nearest<'a, L: Lanes, const N: usize> {
    l: L,
    form: &'a Form<L::F>,
    search: Search<'a, L, N>,
    real: Ranking<L::F, N>,
    imaginary: Ranking<L::F, N>,
    /// The imaginary couples that have been ranked, and their number.
    ranked: [[Choice<L>; N]; N],
    count: usize,
    /// The least of all the bounds.
    floor: L::F,
}

impl<'a, L: Lanes, const N: usize> Nearest<'a, L, N> {
    #[inline(always)]
    pub(super) fn new(l: L, form: &'a Form<L::F>) -> Self {
        let ridge = (form.gram[0][0] + form.gram[2][2]).mul_add(l.splat(RIDGE), l.splat(1e-20));
        let (mut rest, mut explained) = (form.clone(), l.splat(0.0));
        for j in 0..4 {
            let inverse = l.splat(1.0) / (rest.gram[j][j] + ridge).max(ridge);
            let (row, matched) = (rest.gram[j], rest.matched[j]);
            explained = matched.mul_add(matched * inverse, explained);
            for i in j + 1..COORDINATES {
                let factor = row[i] * inverse;
                rest.matched[i] = factor.neg_mul_add(matched, rest.matched[i]);
                for (gram, &above) in rest.gram[i][i..].iter_mut().zip(&row[i..]) {
                    *gram = factor.neg_mul_add(above, *gram);
                }
            }
        }
        let (real, imaginary) = (Ranking::new(l, &rest, 4), Ranking::new(l, &rest, 5));
        // The ridge adds less than sixteen times itself to a distance, since no coordinate reaches two.
        let below = ridge.mul_add(l.splat(16.0), explained * l.splat(1.0 + RIDGE));
        let blank = Choice { bound: ridge, labels: l.splat_word(0), own: ridge, slopes: [ridge; 4] };
        let (search, floor) = (Search::new(l, form, None), real.least + imaginary.least - below);
        Self { l, form, search, real, imaginary, ranked: [[blank; N]; N], count: 0, floor }
    }

    /// Passes on each choice of (c, d) that may lie within the distance that `visitor` last gave. It takes the terms of
    /// (a, b), and the choice's labels, own terms and slopes.
    #[inline(always)]
    fn visit(&mut self, mut visitor: impl FnMut(&Search<'a, L, N>, L::W, L::F, [L::F; 4]) -> L::F) {
        let (l, ranked, mut radius) = (self.l, self.ranked.as_flattened_mut(), self.l.splat(f32::INFINITY));
        self.real.last = l.splat(0.0);
        for _ in 0..N * N {
            let re = self.real.next(l, self.form);
            for (rank, im) in ranked.iter_mut().enumerate() {
                if rank == self.count {
                    (*im, self.count) = (self.imaginary.next(l, self.form), rank + 1);
                }
                match is_any_less(l, self.floor + re.bound + im.bound, radius) {
                    false if rank == 0 => return,
                    false => break,
                    true => {}
                }
                let (a, b) = (re.slopes, im.slopes);
                let slopes = [a[0] + b[0], a[1] + b[1], a[2] + b[2], a[3] + b[3]];
                radius = visitor(&self.search, re.labels | im.labels, re.own + im.own, slopes);
            }
        }
    }

    /// The nearest point, with log₂ N bits for the level of each coordinate and coordinate 0 lowest, and its distance.
    #[inline(always)]
    pub(super) fn point(&mut self) -> (L::W, L::F) {
        let (l, bits) = (self.l, N.ilog2() as usize);
        let (mut least, mut labels, mut slopes) = (l.splat(f32::INFINITY), l.splat(0.0), [l.splat(0.0); 4]);
        self.visit(
            #[inline(always)]
            |search, choice, own, tried| {
                let [real, imaginary] = &search.own[0];
                let cost = own
                    + search.over_couple::<false>(real, tried[0], tried[2])
                    + search.over_couple::<false>(imaginary, tried[1], tried[3]);
                labels = cost.if_less(least, choice.as_floats(), labels);
                for (slope, tried) in slopes.iter_mut().zip(tried) {
                    *slope = cost.if_less(least, tried, *slope);
                }
                least = cost.min(least);
                least
            },
        );
        let mut labels = labels.to_bits();
        for axis in 0..2 {
            let (mut least, mut best) = (l.splat(f32::INFINITY), l.splat(0.0));
            for (i, &own) in self.search.own[0][axis].as_flattened().iter().enumerate() {
                let cost = slopes[axis].mul_add(l.splat(level::<N>(i / N)), own);
                let cost = slopes[axis + 2].mul_add(l.splat(level::<N>(i % N)), cost);
                let label = ((i / N) | ((i % N) << (2 * bits))) << (bits * axis);
                best = cost.if_less(least, l.splat_word(label as u32).as_floats(), best);
                least = cost.min(least);
            }
            labels = labels | best.to_bits();
        }
        (labels, least)
    }

    /// The margin of the nearest point over the nearest one that has a level of another parity, and so another byte.
    #[inline(always)]
    pub(super) fn margin(&mut self) -> L::F {
        let (l, bits, (best, least)) = (self.l, N.ilog2(), self.point());
        let (never, half) = (l.splat(f32::INFINITY), l.splat(0.5));
        // By axis and by the parities of its couple: infinity for those of the nearest point.
        let mut barred = [[never; 4]; 2];
        for (axis, barred) in (0..).zip(&mut barred) {
            for (parities, barred) in (0..).zip(barred) {
                let own =
                    best.shr(bits * axis) ^ l.splat_word((parities / 2) | ((parities % 2) << (2 * bits)));
                *barred =
                    (own & l.splat_word(1 | 1 << (2 * bits))).to_float().if_less(half, never, l.splat(0.0));
            }
        }
        let (late_parities, mut rival) = (l.splat_word((4..8).map(|j| 1 << (bits * j)).sum()), never);
        self.visit(
            #[inline(always)]
            |search, choice, own, slopes| {
                let (mut all, mut others) = ([never; 2], [never; 2]);
                for axis in 0..2 {
                    let mut costs = by_parities(l, &search.own[0][axis], slopes[axis], slopes[axis + 2]);
                    all[axis] = any::<L, 4, false>(l, costs);
                    for (cost, barred) in costs.iter_mut().zip(barred[axis]) {
                        *cost = *cost + barred;
                    }
                    others[axis] = any::<L, 4, false>(l, costs);
                }
                let differs = ((choice ^ best) & late_parities).to_float();
                let rest =
                    differs.if_less(half, (all[0] + others[1]).min(others[0] + all[1]), all[0] + all[1]);
                rival = (own + rest).min(rival);
                rival
            },
        );
        rival - least
    }
}

/// The least cost of a couple with each pair of parities, given the slopes of its two coordinates.
#[inline(always)]
fn by_parities<L: Lanes, const N: usize>(
    l: L,
    own: &ByCouple<L::F, N>,
    first: L::F,
    second: L::F,
) -> [L::F; 4] {
    let mut least = [first; 4];
    for (s, own) in own.iter().enumerate() {
        let mut row = [first; 2];
        for (t, &own) in own.iter().enumerate() {
            let cost = second.mul_add(l.splat(level::<N>(t)), own);
            row[t % 2] = if t < 2 { cost } else { cost.min(row[t % 2]) };
        }
        for (least, row) in least[s % 2 * 2..].iter_mut().zip(row) {
            let cost = first.mul_add(l.splat(level::<N>(s)), row);
            *least = if s < 2 { cost } else { cost.min(*least) };
        }
    }
    least
}
