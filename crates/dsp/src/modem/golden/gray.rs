//! Gray labels and their soft bits, for a binary outer code.
//!
//! Bits travel in sixteen planes. Plane 2j is set if coordinate j is positive, and plane 2j + 1 if it
//! is one of the two inner levels, so the levels are labelled 00, 01, 11, 10 in rising order.

use num_complex::Complex32;

use super::form::Form;
use super::search::{Search, either};
use super::{COORDINATES, OBSERVED_PLANES, SENT_PLANES, count_words, load_bytes, send};
use crate::fec::ldpc::LLR_SCALE;
use crate::simd::{Floats, LANES, Lanes, Words, kernel};

/// The number of planes of bits or LLRs, which is the number of bits in a word.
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
}

kernel! {
    /// Maps planes of Gray-labelled `bits`, each a byte that is 0 or 1, to the words of `sent`.
    ///
    /// # Panics
    ///
    /// Unless `sent` is four planes and `bits` is sixteen, all of one multiple of
    /// [`BATCH_WORDS`](super::BATCH_WORDS) words.
    pub fn encode_gray<L: Lanes>(l: L, bits: &[u8], sent: &mut [Complex32]) {
        let words = count_words(sent, SENT_PLANES, &[bits.len() / BIT_PLANES]);
        for at in (0..words).step_by(LANES) {
            let mut levels = [l.splat_word(0); COORDINATES];
            for (level, planes) in levels.iter_mut().zip(bits.chunks_exact(2 * words)) {
                let (positive, inner) = (load_bytes(l, &planes[at..]), load_bytes(l, &planes[words + at..]));
                *level = positive.shl(1) | (positive ^ inner);
            }
            send(l, levels, sent, at);
        }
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
    pub fn soft_bits<L: Lanes>(
        l: L, method: LlrMethod, observed: &[Complex32], priors: Option<&[i8]>, llrs: &mut [i8],
    ) {
        match method {
            LlrMethod::MaxLog => extrinsics::<L, false>(l, observed, priors, llrs),
            LlrMethod::LogMap => extrinsics::<L, true>(l, observed, priors, llrs),
        }
    }
}

#[inline(always)]
fn extrinsics<L: Lanes, const SUM: bool>(
    l: L,
    observed: &[Complex32],
    priors: Option<&[i8]>,
    out: &mut [i8],
) {
    let lengths = [out.len(), priors.map_or(out.len(), <[i8]>::len)].map(|length| length / BIT_PLANES);
    let (words, zero) = (count_words(observed, OBSERVED_PLANES, &lengths), l.splat(0.0));
    for at in (0..words).step_by(LANES) {
        // The cost in nats of each bit being set, and so of each level.
        let mut known = [[zero; 2]; COORDINATES];
        if let Some(priors) = priors {
            for (known, plane) in known.as_flattened_mut().iter_mut().zip(priors.chunks_exact(words)) {
                let bytes = load_bytes(l, bytemuck::cast_slice(&plane[at..]));
                *known = bytes.shl(24).to_float() * l.splat(1.0 / (LLR_SCALE * (1 << 24) as f32));
            }
        }
        let mut costs = [[zero; 4]; COORDINATES];
        for (costs, [positive, inner]) in costs.iter_mut().zip(known) {
            *costs = [zero, inner, positive + inner, positive];
        }

        let marginals = Search::new(l, &Form::new(l, observed, at), Some(&costs)).marginals::<SUM>();
        for (j, [m0, m1, m2, m3]) in marginals.into_iter().enumerate() {
            let positive = either::<L, SUM>(l, m2, m3) - either::<L, SUM>(l, m0, m1);
            let inner = either::<L, SUM>(l, m1, m2) - either::<L, SUM>(l, m0, m3);
            for (bit, nats) in [positive, inner].into_iter().enumerate() {
                let llr = (nats - known[j][bit]) * l.splat(LLR_SCALE);
                let clamped = llr.max(l.splat(-127.0)).min(l.splat(127.0));
                let bytes =
                    llr.abs().if_less(l.splat(f32::INFINITY), clamped, zero).round_to_int().to_bytes();
                out[(2 * j + bit) * words + at..][..LANES].copy_from_slice(&bytes);
            }
        }
    }
}
