//! The code on each size of QAM.

use num_complex::Complex32;

use super::{
    COORDINATES, LlrMethod, OBSERVED_PLANES, Reliability, SENT_PLANES, count_words, gray, hard, reliability,
};
use crate::simd::Simd;

const MAX_LAYERS: usize = 3;

/// The constellation of a word's four points.
///
/// Labels are planes of bytes, one plane for each [layer](Self::layers), with the first layer first.
///
/// ```
/// use kaskad_dsp::modem::golden::{BATCH_WORDS, Qam, SENT_PLANES};
/// use kaskad_dsp::{Complex32, simd::Simd};
///
/// let (simd, qam, n) = (Simd::detect()?, Qam::Qam64, BATCH_WORDS);
/// let labels: Vec<u8> = (0..qam.layers() * n).map(|at| (37 * at) as u8).collect();
/// let mut observed = vec![Complex32::ZERO; SENT_PLANES * n];
/// qam.encode(simd, &labels, &mut observed);
/// for gain in [1.0, 0.0, 0.0, 1.0] {
///     observed.extend(vec![Complex32::from(gain); n]);
/// }
///
/// // Once the first layer is known, the other two are found within its cosets.
/// let mut rest = vec![0; 2 * n];
/// qam.detect(simd, &observed, &labels[..n], &mut rest);
/// assert_eq!(rest, labels[n..]);
/// # Ok::<(), kaskad_dsp::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Qam {
    /// A word has one byte.
    Qam4 = 1,
    /// A word has two bytes.
    Qam16,
    /// A word has three bytes.
    Qam64,
}

impl Qam {
    /// The number of bytes in a word, each of which belongs to one layer.
    #[inline]
    pub const fn layers(self) -> usize {
        self as usize
    }

    /// The number of planes of bits or LLRs, which is the number of bits in a word.
    #[inline]
    pub const fn bit_planes(self) -> usize {
        COORDINATES * self.layers()
    }

    /// Maps `labels` to the words of `sent`.
    ///
    /// # Panics
    ///
    /// Unless `sent` is four planes, and `labels` is one for each layer.
    pub fn encode(self, simd: Simd, labels: &[u8], sent: &mut [Complex32]) {
        let words = count_words(sent, SENT_PLANES, &[labels.len() / self.layers()]);
        super::encode_layers(simd, self.layers(), &planes(labels, words), sent);
    }

    /// Finds the word that minimises ‖Y − XH‖² among those whose first layers are `known`, and writes its other layers to
    /// `found`. With nothing known, this is maximum likelihood over the whole code.
    ///
    /// A word with a value that is not finite gets arbitrary bytes.
    ///
    /// # Panics
    ///
    /// Unless `observed` is eight planes, `found` is at least one, and `known` has those of the other layers.
    pub fn detect(self, simd: Simd, observed: &[Complex32], known: &[u8], found: &mut [u8]) {
        let words = count_words(observed, OBSERVED_PLANES, &[(known.len() + found.len()) / self.layers()]);
        let depth = self.depth(known, words);
        let found = &mut planes_mut(found, words)[..self.layers() - depth];
        hard::detect_layers(simd, observed, &planes(known, words)[..depth], found);
    }

    /// Does what [`detect`](Self::detect) does, after a decoder has corrected the last of the `known` layers. That layer
    /// was detected as `before`, together with `found`. A word whose byte is unchanged is still the nearest, and is not searched.
    #[doc(hidden)]
    pub fn detect_again(
        self,
        simd: Simd,
        observed: &[Complex32],
        known: &[u8],
        before: &[u8],
        found: &mut [u8],
    ) {
        let words = count_words(
            observed,
            OBSERVED_PLANES,
            &[(known.len() + found.len()) / self.layers(), before.len()],
        );
        let depth = self.depth(known, words);
        let known = &planes(known, words)[..depth];
        hard::in_coset(
            simd,
            self.layers() - depth,
            observed,
            known,
            Some(before),
            &mut planes_mut(found, words),
        );
    }

    /// Writes every layer as zero forcing decides it, with no search.
    #[doc(hidden)]
    pub fn guess(self, simd: Simd, observed: &[Complex32], labels: &mut [u8]) {
        let words = count_words(observed, OBSERVED_PLANES, &[labels.len() / self.layers()]);
        hard::in_whole_code(simd, self.layers(), observed, false, &mut planes_mut(labels, words));
    }

    /// Rates each word's byte in the layer after those that are `known`, as [`reliabilities`](super::reliabilities) does.
    ///
    /// # Panics
    ///
    /// Unless `observed` is eight planes, `out` is one, and `known` is fewer than there are layers.
    pub fn reliabilities(
        self,
        simd: Simd,
        kind: Reliability,
        observed: &[Complex32],
        known: &[u8],
        out: &mut [f32],
    ) {
        let words = count_words(observed, OBSERVED_PLANES, &[out.len()]);
        let depth = self.depth(known, words);
        reliability::rate(simd, self.layers() - depth, kind, observed, &planes(known, words)[..depth], out);
    }

    /// Maps planes of Gray-labelled `bits`, each a byte that is 0 or 1, to the words of `sent`.
    ///
    /// Each coordinate in turn has as many planes as there are layers. They hold the reflected Gray code of its level,
    /// with the most significant bit first.
    ///
    /// # Panics
    ///
    /// Unless `sent` is four planes, and `bits` is [`bit_planes`](Self::bit_planes).
    pub fn encode_gray(self, simd: Simd, bits: &[u8], sent: &mut [Complex32]) {
        count_words(sent, SENT_PLANES, &[bits.len() / self.bit_planes()]);
        gray::encode(simd, self.layers(), bits, sent);
    }

    /// Writes planes of LLRs for the words of [`encode_gray`](Self::encode_gray), as [`soft_bits`](super::soft_bits) does.
    ///
    /// # Panics
    ///
    /// Unless `observed` is eight planes, and `llrs` and any `priors` are [`bit_planes`](Self::bit_planes).
    #[doc(alias = "llr")]
    pub fn soft_bits(
        self,
        simd: Simd,
        method: LlrMethod,
        observed: &[Complex32],
        priors: Option<&[i8]>,
        llrs: &mut [i8],
    ) {
        let lengths = [llrs.len(), priors.map_or(llrs.len(), <[i8]>::len)];
        count_words(observed, OBSERVED_PLANES, &lengths.map(|length| length / self.bit_planes()));
        match method {
            LlrMethod::MaxLog => gray::max_log(simd, self.layers(), observed, priors, llrs),
            LlrMethod::LogMap => gray::log_map(simd, self.layers(), observed, priors, llrs),
            LlrMethod::Propagation => gray::propagate(simd, self.layers(), observed, priors, llrs),
        }
    }

    /// The number of layers in `known`.
    fn depth(self, known: &[u8], words: usize) -> usize {
        let depth = known.len() / words.max(1);
        assert!(
            depth < self.layers() && known.len() == depth * words,
            "the known layers must be whole, and not all"
        );
        depth
    }
}

/// The planes of `labels`, and then empty ones.
fn planes(labels: &[u8], words: usize) -> [&[u8]; MAX_LAYERS] {
    std::array::from_fn(|layer| labels.get(layer * words..(layer + 1) * words).unwrap_or_default())
}

fn planes_mut(labels: &mut [u8], words: usize) -> [&mut [u8]; MAX_LAYERS] {
    let mut layers = labels.chunks_mut(words.max(1));
    std::array::from_fn(|_| layers.next().unwrap_or_default())
}
