//! Hard decisions, and the cells that they and the codes work on.

use num_complex::Complex32;

use super::super::gain::Line;
use super::super::planes::{View, ViewMut};
use super::{Coherent, Known, SIGNIFICANT};
use crate::modem::constellation::{Member, Sector, nearest};
use crate::simd::{Floats, LANES, Lanes, Pair, Words, kernel};

/// What turns a frame's symbols into cells, and the symbols that need no decision.
#[derive(Clone, Copy)]
pub(super) struct Undecided<'a> {
    pub(super) received: View<'a>,
    pub(super) lines: &'a [Line],
    pub(super) signs: &'a [f32],
    pub(super) known: View<'a>,
}

impl Undecided<'_> {
    /// A block's cells, and the power of their gains.
    #[inline(always)]
    pub(super) fn cells<L: Lanes>(self, l: L, block: usize) -> (Pair<L::F>, L::F) {
        let (gain, signs) = (self.lines[block].gains(l), l.floats(self.signs.as_chunks().0[block]));
        let power = gain.norm_sqr().max(l.splat(1e-12));
        (self.received.block(l, block).mul_conj(gain).scale(signs / power), power)
    }

    /// Gives a block's decided points their signs, and puts the known symbols in place.
    #[inline(always)]
    pub(super) fn overlay<L: Lanes>(self, l: L, block: usize, points: Pair<L::F>) -> Pair<L::F> {
        let (own, zero) = (self.known.block(l, block), l.splat(0.0));
        points.scale_add(zero.if_less(own.norm_sqr(), zero, l.floats(self.signs.as_chunks().0[block])), own)
    }
}

impl Coherent {
    /// Decides the data, moves each ring to where its symbols lie, and refits.
    pub(super) fn decide(&mut self, known: &Known<'_>) {
        self.assume_nearest(known);
        if self.errors.nonlinearity <= SIGNIFICANT * self.noise() {
            return;
        }
        self.divide(known, 1.0);
        self.labels.resize(self.cells.len(), 0);
        nearest(self.simd, &self.points, &self.cells, &mut self.labels);
        let mut rings = self.ring_priors();
        for ((cell, &label), known) in self.cells.iter().zip(&self.labels).zip(known.symbols) {
            if *known == Complex32::ZERO {
                let (point, ring) =
                    (self.nominal[usize::from(label)], &mut rings[self.rings[usize::from(label)]]);
                *ring = (ring.0 + cell * point.conj(), ring.1 + point.norm_sqr());
            }
        }
        self.move_rings(&rings);
        self.assume_nearest(known);
    }

    fn assume_nearest(&mut self, known: &Known<'_>) {
        let (received, lines) = (self.equaliser.output(), &self.gain.lines);
        let frame = Undecided { received, lines, signs: known.signs, known: self.known.view() };
        slice(self.simd, frame, &Sector::of(&self.points), self.sent.room(received.len()));
        self.is_decided = true;
        self.refit();
    }

    /// Writes the cells, and as their weights the gain's power times `scale`. Returns the gain's mean power.
    pub(super) fn divide(&mut self, known: &Known<'_>, scale: f32) -> f32 {
        let (received, lines) = (self.equaliser.output(), &self.gain.lines);
        let frame = Undecided { received, lines, signs: known.signs, known: self.known.view() };
        self.cells.resize(received.len(), Complex32::ZERO);
        self.weights.resize(received.len(), 0.0);
        divide(self.simd, frame, scale, &mut self.cells, &mut self.weights)
    }
}

#[inline(always)]
fn slice_among<L: Lanes>(
    l: L,
    frame: Undecided<'_>,
    sector: &Sector,
    members: &[Member],
    mut sent: ViewMut<'_>,
) {
    for block in 0..frame.received.blocks() {
        // Every cost is scaled by the gain's power, which saves a division.
        let (gain, signs) = (frame.lines[block].gains(l), l.floats(frame.signs.as_chunks().0[block]));
        let (cell, [left, below]) =
            sector.fold(l, frame.received.block(l, block).mul_conj(gain.scale(signs)));
        let (power, mut least, mut best) =
            (gain.norm_sqr(), l.splat(f32::MAX), Pair::splat(l, members[0].point));
        for member in members {
            let point = Pair::splat(l, member.point);
            let cost = cell
                .re
                .neg_mul_add(point.re, cell.im.neg_mul_add(point.im, power * l.splat(member.half_energy)));
            best = Pair {
                re: cost.if_less(least, point.re, best.re),
                im: cost.if_less(least, point.im, best.im),
            };
            least = cost.min(least);
        }
        let point =
            Pair { re: (best.re.to_bits() ^ left).as_floats(), im: (best.im.to_bits() ^ below).as_floats() };
        sent.set(block, frame.overlay(l, block, point));
    }
}

kernel! {
    /// Takes the nearest point for what was sent.
    fn slice<L: Lanes>(l: L, frame: Undecided<'_>, sector: &Sector, sent: ViewMut<'_>) {
        // A quadrant of sixteen points is the usual sector, and its search is unrolled.
        match <&[Member; 4]>::try_from(sector.members()) {
            Ok(&members) => slice_among(l, frame, sector, &members, sent),
            Err(_) => slice_among(l, frame, sector, sector.members(), sent),
        }
    }

    fn divide<L: Lanes>(l: L, frame: Undecided<'_>, scale: f32, cells: &mut [Complex32], weights: &mut [f32]) -> f32 {
        let mut total = l.splat(0.0);
        for (block, (cells, weights)) in cells.as_chunks_mut::<LANES>().0.iter_mut().zip(weights.as_chunks_mut().0).enumerate() {
            let (cell, power) = frame.cells(l, block);
            (*cells, *weights, total) = (cell.to_array(), (power * l.splat(scale)).to_array(), total + power);
        }
        total.sum() / cells.len() as f32
    }
}
