//! Gray labels and their soft bits, for a binary outer code.
//!
//! Each coordinate's bits travel in neighbouring planes, as the reflected Gray code of its level. On 16-QAM the levels are
//! thus labelled 00, 01, 11, 10 in rising order.

use num_complex::Complex32;

use super::form::Form;
use super::linear::Observation;
use super::propagation::{self, CAUTION};
use super::search::{Search, contrast};
use super::{COORDINATES, OBSERVED_PLANES, Qam, SENT_PLANES, load_bytes, send};
use crate::fec::ldpc::LLR_SCALE;
use crate::simd::{Floats, LANES, Lanes, Simd, Words};

/// The number of planes of bits or LLRs, which is the number of bits in a word on 16-QAM.
///
/// Plane 2j is 1 if coordinate j is positive, and plane 2j + 1 if it is one of the two inner levels.
pub const BIT_PLANES: usize = 2 * COORDINATES;

/// How an LLR combines the likelihoods of the words that share a bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LlrMethod {
    /// The max-log approximation lets the likeliest word stand for all.
    MaxLog,
    /// Log-MAP detection sums the likelihoods, with an approximate Jacobian logarithm.
    LogMap,
    /// Expectation propagation approximates the sum without a search, many times sooner. It is exact on a unitary channel,
    /// and poorest on one that is nearly singular at a high SNR.
    Propagation,
}

/// Maps planes of Gray-labelled `bits`, each a byte that is 0 or 1, to the words of `sent`.
///
/// # Panics
///
/// Unless `sent` is four planes and `bits` is sixteen, all of one multiple of
/// [`BATCH_WORDS`](super::BATCH_WORDS) words.
pub fn encode_gray(simd: Simd, bits: &[u8], sent: &mut [Complex32]) {
    Qam::Qam16.encode_gray(simd, bits, sent);
}

/// Writes planes of LLRs for the words of [`encode_gray`], scaled by [`LLR_SCALE`]. Positive means bit 0.
///
/// `priors` are a-priori LLRs, such as a decoder's, laid out and scaled alike. The results are extrinsic:
/// each prior helps to detect the other bits of its word, and is left out of its own result. A word that
/// is not finite gives zeros.
///
/// # Panics
///
/// Unless `observed` is eight planes, and `llrs` and any `priors` are sixteen, all of one multiple of
/// [`BATCH_WORDS`](super::BATCH_WORDS) words.
#[doc(alias = "llr")]
pub fn soft_bits(
    simd: Simd,
    method: LlrMethod,
    observed: &[Complex32],
    priors: Option<&[i8]>,
    llrs: &mut [i8],
) {
    Qam::Qam16.soft_bits(simd, method, observed, priors, llrs);
}

kernel_by_levels! {
    pub(super) fn encode(bits: &[u8], sent: &mut [Complex32]) = encode_levels;
    pub(super) fn max_log(observed: &[Complex32], priors: Option<&[i8]>, llrs: &mut [i8]) = likeliest;
    pub(super) fn log_map(observed: &[Complex32], priors: Option<&[i8]>, llrs: &mut [i8]) = summed;
    pub(super) fn propagate(observed: &[Complex32], priors: Option<&[i8]>, llrs: &mut [i8]) = propagated;
}

/// Bit `index` of the label of a level among `M`, counted from the most significant.
#[inline(always)]
fn label_bit<const M: usize>(level: usize, index: usize) -> usize {
    ((level ^ (level >> 1)) >> (M.ilog2() as usize - 1 - index)) & 1
}

#[inline(always)]
fn encode_levels<L: Lanes, const M: usize>(l: L, bits: &[u8], sent: &mut [Complex32]) {
    let (words, width) = (sent.len() / SENT_PLANES, M.ilog2() as usize);
    for at in (0..words).step_by(LANES) {
        let mut levels = [l.splat_word(0); COORDINATES];
        for (level, planes) in levels.iter_mut().zip(bits.chunks_exact(width * words)) {
            let mut parity = l.splat_word(0);
            for index in 0..width {
                parity = parity ^ load_bytes(l, &planes[index * words + at..]);
                *level = level.shl(1) | parity;
            }
        }
        send::<L, M>(l, levels, sent, at);
    }
}

#[inline(always)]
fn likeliest<L: Lanes, const M: usize>(l: L, observed: &[Complex32], priors: Option<&[i8]>, out: &mut [i8]) {
    extrinsics::<L, M, false, true>(l, observed, priors, out);
}

#[inline(always)]
fn summed<L: Lanes, const M: usize>(l: L, observed: &[Complex32], priors: Option<&[i8]>, out: &mut [i8]) {
    extrinsics::<L, M, true, true>(l, observed, priors, out);
}

#[inline(always)]
fn propagated<L: Lanes, const M: usize>(l: L, observed: &[Complex32], priors: Option<&[i8]>, out: &mut [i8]) {
    extrinsics::<L, M, true, false>(l, observed, priors, out);
}

#[inline(always)]
fn extrinsics<L: Lanes, const M: usize, const SUM: bool, const SEARCH: bool>(
    l: L,
    observed: &[Complex32],
    priors: Option<&[i8]>,
    out: &mut [i8],
) {
    let (words, width, zero) = (observed.len() / OBSERVED_PLANES, M.ilog2() as usize, l.splat(0.0));
    for at in (0..words).step_by(LANES) {
        // The cost in nats of each bit being set, and so of each level.
        let (mut known, mut costs) = ([[zero; 3]; COORDINATES], [[zero; M]; COORDINATES]);
        if let Some(priors) = priors {
            for (j, (known, costs)) in known.iter_mut().zip(&mut costs).enumerate() {
                for (index, known) in known[..width].iter_mut().enumerate() {
                    let bytes =
                        load_bytes(l, bytemuck::cast_slice(&priors[(width * j + index) * words + at..]));
                    *known = bytes.shl(24).to_float() * l.splat(1.0 / (LLR_SCALE * (1 << 24) as f32));
                    for (level, cost) in costs.iter_mut().enumerate() {
                        if label_bit::<M>(level, index) == 1 {
                            *cost = *cost + *known;
                        }
                    }
                }
            }
        }

        let form = Form::new(l, M, observed, at);
        let marginals = if SEARCH {
            Search::new(l, &form, Some(&costs)).marginals::<SUM>()
        } else {
            propagation::marginals(l, &form, &costs)
        };
        let mut scale = l.splat(LLR_SCALE);
        if !SEARCH {
            let (_, balance) = Observation::load(l, observed, at).volume(l, 1.0);
            scale = scale * balance.mul_add(l.splat(CAUTION), l.splat(1.0 - CAUTION));
        }
        for (j, (costs, known)) in marginals.into_iter().zip(&known).enumerate() {
            for (index, &known) in known[..width].iter().enumerate() {
                let nats = contrast::<L, M, SUM>(l, costs, |level| label_bit::<M>(level, index));
                let llr = (nats - known) * scale;
                let clamped = llr.max(l.splat(-127.0)).min(l.splat(127.0));
                let bytes =
                    llr.abs().if_less(l.splat(f32::INFINITY), clamped, zero).round_to_int().to_bytes();
                out[(width * j + index) * words + at..][..LANES].copy_from_slice(&bytes);
            }
        }
    }
}
