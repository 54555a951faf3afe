//! Max-log soft bits that search only the words in doubt.
//!
//! Where zero forcing is proven to lead by more than a soft bit can hold, all of a word's are at full scale.

use num_complex::Complex32;

use super::linear::Observation;
use super::nearest::is_any_less;
use super::{COORDINATES, LlrMethod, OBSERVED_PLANES, Qam, count_words};
use crate::fec::ldpc::LLR_SCALE;
use crate::simd::{Floats, LANES, Lanes, Simd, Words};

/// A max-log detector that searches only the words in doubt, and so is faster than [`Qam::soft_bits`] at a high
/// SNR.
#[derive(Clone, Debug)]
pub struct SoftDetector {
    simd: Simd,
    qam: Qam,
    method: LlrMethod,
    doubtful: Vec<usize>,
    /// The observations and the LLRs of the doubtful words alone.
    observed: Vec<Complex32>,
    planes: Vec<i8>,
}

impl SoftDetector {
    /// Makes a detector for 16-QAM, whose buffers grow as they are needed.
    pub fn new(simd: Simd) -> Self {
        Self::with_qam(simd, Qam::Qam16)
    }

    /// Makes a detector for any size of QAM.
    pub fn with_qam(simd: Simd, qam: Qam) -> Self {
        Self::with_method(simd, qam, LlrMethod::MaxLog)
    }

    /// The same with another method for the words in doubt.
    #[doc(hidden)]
    pub fn with_method(simd: Simd, qam: Qam, method: LlrMethod) -> Self {
        Self { simd, qam, method, doubtful: Vec::new(), observed: Vec::new(), planes: Vec::new() }
    }

    /// Writes the LLRs that [`Qam::soft_bits`] gives with [`LlrMethod::MaxLog`] and no priors.
    ///
    /// # Panics
    ///
    /// Unless `observed` is eight planes and `llrs` is [`Qam::bit_planes`], all of one multiple of
    /// [`BATCH_WORDS`](super::BATCH_WORDS) words.
    pub fn soft_bits(&mut self, observed: &[Complex32], llrs: &mut [i8]) {
        let words = count_words(observed, OBSERVED_PLANES, &[llrs.len() / self.qam.bit_planes()]);
        self.doubtful.clear();
        settle(self.simd, self.qam.layers(), observed, llrs, &mut self.doubtful);
        let Some(&last) = self.doubtful.last() else { return };
        let count = self.doubtful.len().next_multiple_of(LANES);
        // Propagation costs little more than gathering the words would.
        if count == words || self.method == LlrMethod::Propagation && 2 * count > words {
            return self.qam.soft_bits(self.simd, self.method, observed, None, llrs);
        }
        self.doubtful.resize(count, last);
        self.observed.clear();
        for plane in observed.chunks_exact(words) {
            self.observed.extend(self.doubtful.iter().map(|&place| plane[place]));
        }
        self.planes.resize(self.qam.bit_planes() * count, 0);
        self.qam.soft_bits(self.simd, self.method, &self.observed, None, &mut self.planes);
        for (plane, found) in llrs.chunks_exact_mut(words).zip(self.planes.chunks_exact(count)) {
            self.doubtful.iter().zip(found).for_each(|(&place, &llr)| plane[place] = llr);
        }
    }
}

kernel_by_levels! {
    fn settle(observed: &[Complex32], planes: &mut [i8], doubtful: &mut Vec<usize>) = settle_levels;
}

/// Writes zero forcing's bits at full scale, and lists the words for which those may be wrong.
#[inline(always)]
fn settle_levels<L: Lanes, const M: usize>(
    l: L,
    observed: &[Complex32],
    planes: &mut [i8],
    doubtful: &mut Vec<usize>,
) {
    let (words, width) = (observed.len() / OBSERVED_PLANES, M.ilog2());
    for at in (0..words).step_by(LANES) {
        let (labels, is_sure) = Observation::load(l, observed, at).guess::<L, M>(l, 127.0 / LLR_SCALE);
        for j in 0..COORDINATES as u32 {
            let level = labels.shr(width * j) & l.splat_word(M as u32 - 1);
            for index in 0..width {
                let bit = (level ^ level.shr(1)).shr(width - 1 - index) & l.splat_word(1);
                let llr = bit.to_float().neg_mul_add(l.splat(254.0), l.splat(127.0));
                let out = &mut planes[(width * j + index) as usize * words + at..];
                out[..LANES].copy_from_slice(&llr.round_to_int().to_bytes());
            }
        }
        if is_any_less(l, is_sure, l.splat(0.5)) {
            for (place, is_sure) in (at..).zip(is_sure.to_array()) {
                doubtful.extend((is_sure == 0.0).then_some(place));
            }
        }
    }
}
