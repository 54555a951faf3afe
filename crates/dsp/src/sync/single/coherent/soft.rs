//! Soft decisions, for an SNR at which hard ones would mislead every estimate.
//!
//! Each data symbol counts as the mean and the variance of its posterior. A round is then one step of the
//! expectation-maximisation (EM) algorithm for the gain, the noise, the equaliser and the rings.

use num_complex::Complex32;

use super::super::gain::Line;
use super::super::planes::ViewMut;
use super::hard::Undecided;
use super::{Coherent, Known, SIGNIFICANT};
use crate::simd::{Floats, Lanes, Pair, kernel};

/// For one point, the sum of the cells times their probabilities of being it, and the sum of those probabilities.
type Share = (Complex32, f32);

impl Coherent {
    /// Takes the posteriors at the present noise power, refits, and moves the rings if they are displaced.
    pub(super) fn decide_softly(&mut self, known: &Known<'_>) {
        let (scale, mut shares) = (1.0 / self.noise().max(1e-9), [Share::default(); 256]);
        let (received, lines) = (self.equaliser.output(), &self.gain.lines);
        let frame = Undecided { received, lines, signs: known.signs, known: self.known.view() };
        self.variances.set_length(received.len());
        expect(
            self.simd,
            frame,
            &self.points,
            scale,
            self.sent.room(received.len()),
            &mut self.variances,
            &mut shares,
        );
        self.is_decided = true;
        self.refit();
        if self.points != self.nominal || self.errors.nonlinearity > SIGNIFICANT * self.errors.power {
            let mut rings = self.ring_priors();
            for (((sum, count), nominal), &ring) in shares.iter().zip(&self.nominal).zip(&self.rings) {
                rings[ring] =
                    (rings[ring].0 + sum * nominal.conj(), rings[ring].1 + count * nominal.norm_sqr());
            }
            self.move_rings(&rings);
        }
    }
}

kernel! {
    /// Writes the posteriors' means to `sent` and their variances, which are zero where a symbol is known. `scale` is one over
    /// the noise power.
    fn expect<L: Lanes>(
        l: L, frame: Undecided<'_>, points: &[Complex32], scale: f32, sent: ViewMut<'_>, variances: &mut [f32], shares: &mut [Share; 256],
    ) {
        let (zero, nothing, mut sent) = (l.splat(0.0), Pair::splat(l, Complex32::ZERO), sent);
        let (mut chances, mut sums) = ([zero; 256], [(nothing, zero); 256]);
        for (block, variances) in variances.as_chunks_mut().0.iter_mut().enumerate() {
            let (cell, power) = frame.cells(l, block);
            let (weight, mut least, mut total) = (power * l.splat(scale), l.splat(f32::MAX), zero);
            for (chance, &point) in chances.iter_mut().zip(points) {
                *chance = (cell - Pair::splat(l, point)).norm_sqr();
                least = least.min(*chance);
            }
            for chance in &mut chances[..points.len()] {
                *chance = l.exp(((least - *chance) * weight).max(l.splat(-30.0)));
                total = total + *chance;
            }
            let scale = zero.if_less(frame.known.block(l, block).norm_sqr(), zero, l.splat(1.0) / total);
            let (mut mean, mut power) = (nothing, zero);
            for ((&chance, &point), (sum, count)) in chances.iter().zip(points).zip(&mut sums) {
                let (chance, point) = (chance * scale, Pair::splat(l, point));
                (mean, power) = (point.scale_add(chance, mean), chance.mul_add(point.norm_sqr(), power));
                (*sum, *count) = (cell.scale_add(chance, *sum), *count + chance);
            }
            sent.set(block, frame.overlay(l, block, mean));
            *variances = (power - mean.norm_sqr()).max(zero).to_array();
        }
        for (share, (sum, count)) in shares.iter_mut().zip(&sums[..points.len()]) {
            *share = (sum.sum(), count.sum());
        }
    }

    /// The part of the noise power that the errors do not show, because the means follow it. It is zero if there are no variances.
    pub(super) fn hidden_noise<L: Lanes>(l: L, lines: &[Line], variances: &[f32]) -> f32 {
        let mut sum = l.splat(0.0);
        for (line, &variances) in lines.iter().zip(variances.as_chunks().0) {
            sum = line.gains(l).norm_sqr().mul_add(l.floats(variances), sum);
        }
        sum.sum() / variances.len().max(1) as f32
    }
}
