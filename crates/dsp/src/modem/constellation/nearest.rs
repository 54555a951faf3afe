//! The search for the nearest point.
//!
//! Most constellations are their own mirror images in both axes, and a mirror flips fixed bits of the label. A symbol is
//! then folded into one quadrant, and only a quarter of the points are tried.

use num_complex::Complex32;

use super::label_bits;
use crate::simd::{Floats, LANES, Lanes, Pair, Words, kernel};

/// A point is taken for another's mirror image within this share of its power, and must lie this share from the axis.
const SAME: f32 = 1e-12;
const APART: f32 = 1e-6;
/// The noise of a frame's cells seldom passes so many standard deviations.
const WORST_NOISE: f32 = 3.25;

#[derive(Clone, Copy)]
pub(crate) struct Member {
    pub(crate) point: Complex32,
    pub(crate) half_energy: f32,
    label: u32,
}

/// The points of which all others are mirror images: a quadrant, a half plane or all of them.
pub(crate) struct Sector {
    members: Vec<Member>,
    /// For the real part and the imaginary part, the label's bits that change with its sign, or zero if it is no mirror.
    flips: [u32; 2],
}

impl Sector {
    /// The number of points is a power of two from 2 to 256.
    pub(crate) fn of(points: &[Complex32]) -> Self {
        let flip = |mirror: fn(Complex32) -> Complex32| {
            let is_image = |label: usize, flip: usize| {
                let (point, image) = (points[label], points[label ^ flip]);
                (image - mirror(point)).norm_sqr() < SAME * point.norm_sqr()
                    && (image - point).norm_sqr() > APART * point.norm_sqr()
            };
            let flip = (1..points.len()).find(|&flip| is_image(0, flip));
            flip.filter(|&flip| (1..points.len()).all(|label| is_image(label, flip))).unwrap_or(0) as u32
        };
        let flips = [flip(|point| -point.conj()), flip(|point| point.conj())];
        let members = (0..).zip(points).map(|(label, &point)| Member {
            point,
            half_energy: point.norm_sqr() / 2.0,
            label,
        });
        let is_inside = |&Member { point, .. }: &Member| {
            (flips[0] == 0 || point.re > 0.0) && (flips[1] == 0 || point.im > 0.0)
        };
        Self { members: members.filter(is_inside).collect(), flips }
    }

    #[inline(always)]
    pub(crate) fn members(&self) -> &[Member] {
        &self.members
    }

    /// The least squared distance between two of the `points` that it was made of.
    pub(crate) fn least_distance(&self, points: &[Complex32]) -> f32 {
        let from = |member: &Member| {
            let others = (0..).zip(points).filter(|(label, _)| *label != member.label);
            others.map(|(_, point)| (point - member.point).norm_sqr().to_bits()).min().unwrap_or(0)
        };
        // Powers are never negative, so their bits have their order.
        f32::from_bits(self.members.iter().map(from).min().unwrap_or(0))
    }

    /// The cells' images in the sector, and the sign bits that their parts have lost.
    #[inline(always)]
    pub(crate) fn fold<L: Lanes>(&self, l: L, cell: Pair<L::F>) -> (Pair<L::F>, [L::W; 2]) {
        let (re, im) = (cell.re.to_bits(), cell.im.to_bits());
        let left = re & l.splat_word(u32::from(self.flips[0] != 0) << 31);
        let below = im & l.splat_word(u32::from(self.flips[1] != 0) << 31);
        (Pair { re: (re ^ left).as_floats(), im: (im ^ below).as_floats() }, [left, below])
    }

    /// Writes the labels in the `least` distances, for cells that had lost these signs.
    #[inline(always)]
    fn store_labels<L: Lanes>(&self, l: L, least: L::F, signs: [L::W; 2], labels: &mut [u8]) {
        let mut found = least.to_bits() & l.splat_word(0xff);
        for (sign, flip) in signs.into_iter().zip(self.flips) {
            let has_sign = (sign.shr(31) ^ l.splat_word(1)) + l.splat_word(u32::MAX);
            found = found ^ (has_sign & l.splat_word(flip));
        }
        let bytes = l.unsigned_bytes(found);
        match labels.first_chunk_mut() {
            Some(labels) => *labels = bytes,
            None => labels.copy_from_slice(&{ bytes }[..labels.len()]),
        }
    }
}

/// The squared distance to a point, with its label in place of the last eight bits.
#[inline(always)]
fn labelled_distance<L: Lanes>(l: L, cell: Pair<L::F>, member: &Member) -> L::F {
    // The floor keeps a perfect hit from becoming a subnormal number.
    let Pair { re, im } = cell - Pair::splat(l, member.point);
    let distance = re.mul_add(re, im.mul_add(im, l.splat(1e-30)));
    (distance.to_bits() & l.splat_word(!0xff) | l.splat_word(member.label)).as_floats()
}

/// From one to 1.07 times exp(-`gap`·`weight`), and at least 2⁻⁴⁴: the straight lines between powers of two, which a float's
/// bits are.
#[inline(always)]
fn likelihood_bound<L: Lanes>(l: L, gap: L::F, weight: L::F) -> L::F {
    const STEPS: f32 = (1 << 14) as f32;
    let steps =
        gap.neg_mul_add(weight * l.splat(STEPS * std::f32::consts::LOG2_E), l.splat(127.0 * STEPS + 2.0));
    steps.max(l.splat(83.0 * STEPS)).round_to_int().shl(9).as_floats()
}

kernel! {
    /// Makes hard decisions: writes the label of the point that is nearest to each received symbol.
    ///
    /// # Panics
    ///
    /// Unless the number of `points` is a power of two from 2 to 256, and `labels` is as long as `received`.
    pub fn nearest<L: Lanes>(l: L, points: &[Complex32], received: &[Complex32], labels: &mut [u8]) {
        label_bits(points);
        assert_eq!(labels.len(), received.len(), "each symbol needs one label");
        let sector = Sector::of(points);
        label_all(l, &sector, sector.members(), received, labels);
    }

    /// Tells whether each cell's nearest point is likelier than any other by `margin` nats, and if so writes their labels.
    /// `weights` is one over each cell's noise power.
    ///
    /// Where points lie at least s apart, a cell that is d from one of them is at least s - d from the others.
    #[doc(hidden)]
    pub fn nearest_if_sure<L: Lanes>(
        l: L, points: &[Complex32], cells: &[Complex32], weights: &[f32], margin: f32, labels: &mut [u8],
    ) -> bool {
        let (sector, (whole, rest)) = (Sector::of(points), weights[..cells.len()].as_chunks::<LANES>());
        let mut weakest = l.splat(rest.iter().copied().fold(f32::MAX, f32::min));
        for &weights in whole {
            weakest = l.floats(weights).max(l.splat(0.0)).min(weakest);
        }
        let (weight, spacing) = (-(l.splat(0.0) - weakest).greatest().to_array()[0], sector.least_distance(points).sqrt());
        let is_sure = |distance: f32| spacing * (spacing - 2.0 * distance) * weight > margin;
        if !is_sure(WORST_NOISE / weight.sqrt()) {
            return false;
        }
        // A quadrant of sixteen points is the usual sector, and its search is unrolled.
        let furthest = match <&[Member; 4]>::try_from(sector.members()) {
            Ok(&members) => label_all(l, &sector, &members, cells, labels),
            Err(_) => label_all(l, &sector, sector.members(), cells, labels),
        };
        // The labels have taken the last bits of the distances.
        is_sure((1.001 * furthest.greatest().to_array()[0]).sqrt())
    }

    /// Decides as [`nearest`] does. `weights` is one over each cell's noise power, and `doubts` gets an upper
    /// bound on the other points' summed likelihood over the nearest one's. Both are padded to whole vectors.
    #[doc(hidden)]
    pub fn nearest_with_doubt<L: Lanes>(
        l: L, points: &[Complex32], cells: &[Complex32], weights: &[f32], labels: &mut [u8], doubts: &mut [f32],
    ) {
        let sector = Sector::of(points);
        // A member's image is further by four times its own part times the cell's, so by at least these times the cell's.
        let mut gaps = [f32::MAX; 2];
        for Member { point, .. } in sector.members() {
            gaps = [gaps[0].min(4.0 * point.re), gaps[1].min(4.0 * point.im)];
        }
        // A quadrant of sixteen points is the usual sector, and its search is unrolled.
        match (<&[Member; 4]>::try_from(sector.members()), sector.flips.contains(&0)) {
            (Ok(&members), false) => doubt_all(l, &sector, &members, gaps.map(Some), (cells, weights), labels, doubts),
            _ => {
                let gaps = [0, 1].map(|axis| (sector.flips[axis] != 0).then_some(gaps[axis]));
                doubt_all(l, &sector, sector.members(), gaps, (cells, weights), labels, doubts);
            }
        }
    }
}

/// Writes the nearest points' labels. Returns each lane's greatest squared distance from a cell to its point.
#[inline(always)]
fn label_all<L: Lanes>(
    l: L,
    sector: &Sector,
    members: &[Member],
    cells: &[Complex32],
    labels: &mut [u8],
) -> L::F {
    let ((whole, rest), mut furthest) = (cells.as_chunks::<LANES>(), l.splat(0.0));
    let mut last = [members[0].point; LANES];
    last[..rest.len()].copy_from_slice(rest);
    for (vector, labels) in labels.chunks_mut(LANES).enumerate() {
        let (cell, signs) = sector.fold(l, Pair::load(l, whole.get(vector).unwrap_or(&last)));
        let mut least = beyond_all(l, sector);
        for member in members {
            least = labelled_distance(l, cell, member).min(least);
        }
        sector.store_labels(l, least, signs, labels);
        furthest = furthest.max(least);
    }
    furthest
}

#[inline(always)]
fn doubt_all<L: Lanes>(
    l: L,
    sector: &Sector,
    members: &[Member],
    gaps: [Option<f32>; 2],
    (cells, weights): (&[Complex32], &[f32]),
    labels: &mut [u8],
    doubts: &mut [f32],
) {
    let others = l.splat(members.len().saturating_sub(2) as f32);
    for (vector, (cells, labels)) in cells.chunks(LANES).zip(labels.chunks_mut(LANES)).enumerate() {
        let (cell, signs) = sector.fold(l, Pair::load_some(l, cells));
        let [mut first, mut second, mut third] = [beyond_all(l, sector); 3];
        for member in members {
            let distance = labelled_distance(l, cell, member);
            third = second.max(distance).min(third);
            second = first.max(distance).min(second);
            first = distance.min(first);
        }
        sector.store_labels(l, first, signs, labels);
        let weight = l.load(&weights[vector * LANES..]);
        let mut doubt = likelihood_bound(l, third - first, weight)
            .mul_add(others, likelihood_bound(l, second - first, weight));
        for (gap, part) in gaps.into_iter().zip([cell.re, cell.im]) {
            if let Some(gap) = gap {
                let image = likelihood_bound(l, part * l.splat(gap), weight);
                doubt = doubt.mul_add(image, doubt + image);
            }
        }
        doubt.store(&mut doubts[vector * LANES..]);
    }
}

/// A distance that stands where a cell is not finite, and so holds a label too.
#[inline(always)]
fn beyond_all<L: Lanes>(l: L, sector: &Sector) -> L::F {
    l.splat(f32::from_bits(f32::MAX.to_bits() & !0xff | sector.members[0].label))
}

#[cfg(test)]
mod tests {
    use super::super::Constellation;
    use super::*;
    use crate::random::Random;
    use crate::simd::Simd;

    #[test]
    fn a_folded_search_finds_what_a_whole_one_does_and_bounds_the_rest_closely() {
        let mut random = Random::new(8);
        let mut cells = Vec::from_iter(
            (0..203).map(|_| Complex32::new(random.normal() as f32, random.normal() as f32) * 0.6),
        );
        cells[201..].copy_from_slice(&[Complex32::new(f32::NAN, -1.0), Complex32::new(1e30, -1e30)]);
        for (name, turn, members) in
            [("qpsk", 0.0, 1), ("apsk16", 0.0, 4), ("apsk16", 0.1, 16), ("psk8", 0.0, 8), ("qam256", 0.0, 64)]
        {
            let points = Vec::from_iter(
                Constellation::named(name).unwrap().0.iter().map(|point| point * Complex32::cis(turn)),
            );
            assert_eq!(Sector::of(&points).members.len(), members, "{name}");
            for simd in Simd::available() {
                let ([mut labels, mut again], mut doubts, weight) =
                    ([[0; 203]; 2], [0.0; 208], 2.0 * points.len() as f32);
                nearest(simd, &points, &cells, &mut labels);
                nearest_with_doubt(simd, &points, &cells, &[weight; 208], &mut again, &mut doubts);
                assert!(labels == again && labels.iter().all(|&label| usize::from(label) < points.len()));
                let mut sums = [0.0; 2];
                for ((cell, label), doubt) in cells[..201].iter().zip(labels).zip(doubts) {
                    let least = (cell - points[usize::from(label)]).norm_sqr();
                    let exact =
                        points.iter().map(|point| (weight * (least - (cell - point).norm_sqr())).exp());
                    assert!(exact.clone().all(|likelihood| likelihood < 1.01), "{name}, {simd}");
                    let rest = exact.sum::<f32>() - 1.0;
                    assert!(rest <= 1.01 * doubt + 1e-6, "{name}, {simd}: {rest}, {doubt}");
                    sums = [sums[0] + rest, sums[1] + doubt];
                }
                assert!(members > 16 || sums[1] < 2.0 * sums[0], "{name}, {simd}: {sums:?}");
            }
        }
    }
}
