//! Zero forcing, and a proof that its decision is the nearest word.
//!
//! With levels s apart, two words differ by a matrix with |det|² ≥ s⁴/5, so through H they lie at a squared distance of
//! at least 2s²·|det H|/√5. A word nearer to Y than half of that distance is nearer than any other.
//! With d that distance and r the word's own, every other word's squared distance exceeds r² by d² − 2dr.

use num_complex::Complex32;

use super::{COORDINATES, MIXING, OBSERVED_PLANES, PHASES, spacing, word};
use crate::simd::{Floats, LANES, Lanes, Pair, Words, kernel};

/// 2/√5, less a margin for rounding.
const LEAST_DISTANCE: f32 = 0.88;

/// Y and H of sixteen words.
pub(super) struct Observation<F>([Pair<F>; OBSERVED_PLANES]);

impl<F: Floats> Observation<F> {
    #[inline(always)]
    pub(super) fn load<L: Lanes<F = F>>(l: L, observed: &[Complex32], at: usize) -> Self {
        let mut planes = [Pair::splat(l, Complex32::ZERO); OBSERVED_PLANES];
        for (index, plane) in planes.iter_mut().enumerate() {
            *plane = Pair::load(l, &observed[index * (observed.len() / OBSERVED_PLANES) + at..]);
        }
        Self(planes)
    }

    #[inline(always)]
    pub(super) fn determinant(&self) -> Pair<F> {
        let [.., a, b, c, d] = self.0;
        a * d - b * c
    }

    /// det(I + `gain`·HHᴴ), and its share of what a unitary channel of the same power would have.
    #[inline(always)]
    pub(super) fn volume<L: Lanes<F = F>>(&self, l: L, gain: f32) -> (F, F) {
        let ([.., a, b, c, d], gain, one) = (self.0, l.splat(gain), l.splat(1.0));
        let power = (a.norm_sqr() + b.norm_sqr()) + (c.norm_sqr() + d.norm_sqr());
        let volume = self.determinant().norm_sqr().mul_add(gain, power).mul_add(gain, one);
        let side = (power * gain).mul_add(l.splat(0.5), one);
        (volume, volume / (side * side))
    }

    /// The points a, b, c and d of Y·H⁻¹, and |det H|².
    #[inline(always)]
    fn invert<L: Lanes<F = F>>(&self, l: L) -> ([Pair<F>; 4], F) {
        let [.., a, b, c, d] = self.0;
        let determinant = self.determinant();
        let over = determinant.scale(l.splat(1.0) / determinant.norm_sqr());
        let mut points = [Pair::splat(l, Complex32::ZERO); 4];
        for (slot, mixing) in MIXING.into_iter().enumerate() {
            let (first, second) = (self.0[2 * slot], self.0[2 * slot + 1]);
            let sent = [first * d - second * c, second * a - first * b];
            for half in 0..2 {
                let mix = sent[slot ^ half].mul_conj(over * Pair::splat(l, PHASES[slot][half]));
                for (point, weight) in points[2 * half..].iter_mut().zip(mixing) {
                    *point = mix.scale_add(l.splat(weight), *point);
                }
            }
        }
        (points, determinant.norm_sqr())
    }

    /// Labels placed as the search places them, and 1 in each lane where they are proven to be nearest by
    /// more than `lead` in squared distance.
    #[inline(always)]
    pub(super) fn guess<L: Lanes<F = F, W = F::W>, const M: usize>(&self, l: L, lead: f32) -> (L::W, F) {
        let (points, determinant_squared) = self.invert(l);
        let (mut levels, mut labels) = ([l.splat_word(0); COORDINATES], l.splat_word(0));
        for (j, level) in levels.iter_mut().enumerate() {
            let part = if j % 2 == 0 { points[j / 2].re } else { points[j / 2].im };
            let unrounded = part.mul_add(l.splat(1.0 / spacing(M)), l.splat((M - 1) as f32 / 2.0));
            *level = unrounded.max(l.splat(0.0)).min(l.splat((M - 1) as f32)).round_to_int();
            labels = labels | level.shl(M.ilog2() * j as u32);
        }
        let (sent, mut distance) = (word::<L, M>(l, levels), l.splat(0.0));
        for plane in 0..4 {
            let (slot, rx) = (plane / 2, plane % 2);
            let received = sent[2 * slot].mul_add(self.0[4 + rx], sent[2 * slot + 1] * self.0[6 + rx]);
            distance = distance + (self.0[plane] - received).norm_sqr();
        }
        let apart = determinant_squared.sqrt() * l.splat(LEAST_DISTANCE * spacing(M) * spacing(M));
        let proven = (apart * distance).sqrt().neg_mul_add(l.splat(2.0), apart);
        (labels, l.splat(lead).if_less(proven, l.splat(1.0), l.splat(0.0)))
    }
}

kernel! {
    /// Appends the four points of each word, for a picture. A singular channel gives some that are not finite.
    #[doc(hidden)]
    pub fn zero_force<L: Lanes>(l: L, observed: &[Complex32], points: &mut Vec<Complex32>) {
        for at in (0..observed.len() / OBSERVED_PLANES).step_by(LANES) {
            for point in Observation::load(l, observed, at).invert(l).0 {
                points.extend(point.to_array());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::golden::encode;
    use crate::simd::{Plain, Simd};

    #[test]
    fn without_noise_the_levels_come_back_proven() {
        let mut sent = [Complex32::ZERO; 4 * LANES];
        encode(Simd::SCALAR, &[0x1b; LANES], &[0xc6; LANES], &mut sent);
        let gains = [(1.0, 0.5), (0.2, -0.7), (-0.4, 0.1), (0.9, 1.1)].map(|(re, im)| Complex32::new(re, im));
        let received = |plane: usize| {
            (0..2).map(|tx| sent[(plane / 2 * 2 + tx) * LANES] * gains[2 * tx + plane % 2]).sum()
        };
        let observed: Vec<Complex32> =
            (0..4).map(received).chain(gains).flat_map(|value| [value; LANES]).collect();
        let (labels, is_sure) = Observation::load(Plain, &observed, 0).guess::<_, 4>(Plain, 0.0);
        assert_eq!((labels.to_array()[0], is_sure.to_array()[0]), (0b10_10_00_01_01_10_11_01, 1.0));
    }
}
