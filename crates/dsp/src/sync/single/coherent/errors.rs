//! What a fit leaves unexplained, and every statistic of it that a correction needs, in one pass.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::super::gain::{Gain, Line};
use super::super::planes::{View, ViewMut};
use crate::simd::{Floats, LANES, Lanes, Pair, kernel};

/// A frame's symbols as they were received and as they are taken to have been sent. Those that are zero there do not count.
#[derive(Clone, Copy)]
pub(super) struct Fitted<'a> {
    pub(super) received: View<'a>,
    pub(super) sent: View<'a>,
    pub(super) gain: &'a Gain,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Errors {
    /// The mean power of the errors, and their number.
    pub(super) power: f32,
    pub(super) count: f32,
    /// Their mean, at the frequency of the receiver's DC and the phase of the first symbol.
    pub(super) dc: Complex32,
    /// The energy of the part of them that a gain which follows the power would explain.
    pub(super) nonlinearity: f32,
    /// Their projection on the signal's slope times the time from the middle, and that product's energy.
    pub(super) timing: [f32; 2],
}

/// The phasor of so many turns.
#[inline(always)]
fn phasor(turns: f64) -> Complex32 {
    Complex32::cis((TAU * turns.fract()) as f32)
}

/// A block's expected symbols, its errors, and one for each symbol that counts.
#[inline(always)]
fn compare<L: Lanes>(
    l: L,
    frame: Fitted<'_>,
    gain: Pair<L::F>,
    block: usize,
) -> (Pair<L::F>, Pair<L::F>, L::F) {
    let (sent, zero) = (frame.sent.block(l, block), l.splat(0.0));
    let (wanted, counts) = (sent * gain, zero.if_less(sent.norm_sqr(), l.splat(1.0), zero));
    (wanted, (frame.received.block(l, block) - wanted).scale(counts), counts)
}

kernel! {
    /// Measures the blocks from `first` on, where the DC turns back by `turns` a symbol. The nonlinearity and the timing
    /// need every symbol, so they are left out unless the frame `is_decided`.
    pub(super) fn measure<L: Lanes>(l: L, frame: Fitted<'_>, first: usize, turns: f64, is_decided: bool) -> Errors {
        let (blocks, zero, nothing) = (frame.received.blocks(), l.splat(0.0), Pair::splat(l, Complex32::ZERO));
        let frame = Fitted { received: frame.received.part(0, blocks * LANES), sent: frame.sent.part(0, blocks * LANES), ..frame };
        let (lines, weights): (&[Line], &[f32]) = (&frame.gain.lines[..blocks], &frame.gain.weights[..blocks]);
        let ([mut dc, mut plain, mut bent], back) = ([nothing; 3], Pair::splat(l, phasor(-turns * LANES as f64)));
        let [mut energy, mut count, mut second, mut fourth, mut sixth, mut early, mut steepness] = [zero; 7];
        let mut time = l.ramp() + l.splat((first * LANES) as f32 - (blocks * LANES / 2 + LANES) as f32);
        for block in first..blocks {
            time = time + l.splat(LANES as f32);
            if weights[block] == 0.0 {
                dc = dc * back;
                continue;
            }
            let gain = lines[block].gains(l);
            let (wanted, error, counts) = compare(l, frame, gain, block);
            (energy, count, dc) = (energy + error.norm_sqr(), count + counts, dc.mul_add(back, error));
            if !is_decided {
                continue;
            }
            let (along, power) = (error.mul_conj(wanted), wanted.norm_sqr());
            (plain, bent) = (plain + along, along.scale_add(power, bent));
            (second, fourth, sixth) = (second + power, fourth + power * power, (power * power).mul_add(power, sixth));
            if block > 0 && block + 1 < blocks {
                let around = frame.sent.part(block * LANES - 1, LANES + 2);
                let slope = ((around.load(l, 2) - around.load(l, 0)) * gain).scale(time);
                (early, steepness) = (early + error.mul_conj(slope).re, steepness + slope.norm_sqr());
            }
        }
        let (count, mean) = (count.sum(), fourth.sum() / second.sum());
        let dc = (dc * Pair::turn(l, l.ramp() * l.splat(turns as f32))).sum();
        Errors {
            power: energy.sum() / count,
            count,
            dc: dc * phasor(turns * ((blocks - 1) * LANES) as f64) / count,
            nonlinearity: (bent.sum() - plain.sum() * mean).norm_sqr() / (sixth.sum() - mean * fourth.sum()).max(1e-3 * sixth.sum()),
            timing: [early.sum(), steepness.sum()],
        }
    }

    /// Writes the first symbols' errors if it `wants_errors`, and otherwise what was expected of them.
    pub(super) fn expand<L: Lanes>(l: L, frame: Fitted<'_>, wants_errors: bool, out: ViewMut<'_>) {
        let mut out = out;
        for (block, line) in frame.gain.lines[..out.view().blocks()].iter().enumerate() {
            let (wanted, error, _) = compare(l, frame, line.gains(l), block);
            out.set(block, if wants_errors { error } else { wanted });
        }
    }

    /// Takes out a tone that starts as `dc` and turns back by `turns` a symbol.
    pub(super) fn subtract_tone<L: Lanes>(l: L, received: ViewMut<'_>, dc: Complex32, turns: f64) {
        let (mut received, within) = (received, l.ramp() * l.splat(-turns as f32));
        for block in 0..received.view().blocks() {
            let phases = within - l.splat((turns * (block * LANES) as f64).fract() as f32);
            let rest = received.view().block(l, block) - Pair::turn(l, phases) * Pair::splat(l, dc);
            received.set(block, rest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::super::planes::Planes;
    use super::*;
    use crate::random::Random;
    use crate::simd::Simd;

    #[test]
    fn every_path_measures_a_tone_and_a_slip_and_takes_the_tone_out() {
        let (mut random, dc, turns, slip) = (Random::new(3), Complex32::new(0.02, -0.03), 0.031, 2e-5);
        let sent = Vec::from_iter(
            (0..2000).map(|_| Complex32::cis(std::f32::consts::TAU * random.uniform() as f32)),
        );
        let heard = Vec::from_iter((0..2000).map(|k: usize| {
            let slope = sent[(k + 1).min(1999)] - sent[k.saturating_sub(1)];
            (sent[k] + slope * slip * (k as f32 - 1000.0)) * Complex32::I + dc * phasor(-turns * k as f64)
        }));
        for simd in Simd::available() {
            let ([mut received, mut known], mut gain): ([Planes; 2], _) =
                (Default::default(), Gain::new(simd));
            received.set(simd, &heard);
            known.set(simd, &sent);
            gain.fit(received.view(), known.view(), &[]);
            let frame = Fitted { received: received.view(), sent: known.view(), gain: &gain };
            let before = measure(simd, frame, 0, turns, true);
            assert!((before.dc - dc).norm() < 2e-3 && before.count == 2000.0, "{simd}: {}", before.dc);
            subtract_tone(simd, received.room(2000), before.dc, turns);
            let frame = Fitted { received: received.view(), sent: known.view(), gain: &gain };
            let after = measure(simd, frame, 0, turns, true);
            assert!((before.power - after.power - dc.norm_sqr()).abs() < 2e-4 && after.dc.norm() < 1e-5);
            assert!(
                (after.timing[0] / after.timing[1] / slip - 1.0).abs() < 0.05,
                "{simd}: {:?}",
                after.timing
            );
        }
    }
}
