//! Max-log soft bits that search only the words in doubt.
//!
//! Where zero forcing is proven to lead by more than a soft bit can hold, all sixteen are at full scale.

use num_complex::Complex32;

use super::linear::Observation;
use super::{BIT_PLANES, LlrMethod, OBSERVED_PLANES, count_words, soft_bits};
use crate::fec::ldpc::LLR_SCALE;
use crate::simd::{Floats, LANES, Lanes, Simd, Words, kernel};

/// A max-log detector that searches only the words in doubt, and so is faster than [`soft_bits`] at a high
/// SNR.
#[derive(Clone, Debug)]
pub struct SoftDetector {
    simd: Simd,
    doubtful: Vec<usize>,
    /// The observations and the LLRs of the doubtful words alone.
    observed: Vec<Complex32>,
    planes: Vec<i8>,
}

impl SoftDetector {
    /// Makes a detector, whose buffers grow as they are needed.
    pub fn new(simd: Simd) -> Self {
        Self { simd, doubtful: Vec::new(), observed: Vec::new(), planes: Vec::new() }
    }

    /// Writes the LLRs that [`soft_bits`] gives with [`LlrMethod::MaxLog`] and no priors.
    ///
    /// # Panics
    ///
    /// Unless `observed` is eight planes and `llrs` is sixteen, all of one multiple of
    /// [`BATCH_WORDS`](super::BATCH_WORDS) words.
    pub fn soft_bits(&mut self, observed: &[Complex32], llrs: &mut [i8]) {
        self.doubtful.clear();
        settle(self.simd, observed, llrs, &mut self.doubtful);
        let Some(&last) = self.doubtful.last() else { return };
        let (words, count) = (llrs.len() / BIT_PLANES, self.doubtful.len().next_multiple_of(LANES));
        if count == words {
            return soft_bits(self.simd, LlrMethod::MaxLog, observed, None, llrs);
        }
        self.doubtful.resize(count, last);
        self.observed.clear();
        for plane in observed.chunks_exact(words) {
            self.observed.extend(self.doubtful.iter().map(|&place| plane[place]));
        }
        self.planes.resize(BIT_PLANES * count, 0);
        soft_bits(self.simd, LlrMethod::MaxLog, &self.observed, None, &mut self.planes);
        for (plane, found) in llrs.chunks_exact_mut(words).zip(self.planes.chunks_exact(count)) {
            self.doubtful.iter().zip(found).for_each(|(&place, &llr)| plane[place] = llr);
        }
    }
}

kernel! {
    /// Writes zero forcing's bits at full scale, and lists the words for which those may be wrong.
    fn settle<L: Lanes>(l: L, observed: &[Complex32], planes: &mut [i8], doubtful: &mut Vec<usize>) {
        let words = count_words(observed, OBSERVED_PLANES, &[planes.len() / BIT_PLANES]);
        for at in (0..words).step_by(LANES) {
            let (labels, is_sure) = Observation::load(l, observed, at).guess(l, 127.0 / LLR_SCALE);
            for (plane, out) in (0..).zip(planes.chunks_exact_mut(words)) {
                let level = labels.shr(plane & !1);
                let bit = if plane % 2 == 0 { level.shr(1) } else { level.shr(1) ^ level } & l.splat_word(1);
                let llr = bit.to_float().neg_mul_add(l.splat(254.0), l.splat(127.0));
                out[at..][..LANES].copy_from_slice(&llr.round_to_int().to_bytes());
            }
            for (place, is_sure) in (at..).zip(is_sure.to_array()) {
                doubtful.extend((is_sure == 0.0).then_some(place));
            }
        }
    }
}
