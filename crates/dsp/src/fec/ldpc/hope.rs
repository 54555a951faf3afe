//! Whether a word's soft bits carry enough information for any decoder.

use std::sync::LazyLock;

use super::LLR_SCALE;

/// What a soft bit of each size tells of its bit, in 256ths of a bit.
static INFORMATION: LazyLock<[u16; 129]> = LazyLock::new(|| {
    std::array::from_fn(|size| {
        let wrong = 1.0 / (1.0 + libm::exp(size as f64 / f64::from(LLR_SCALE)));
        let entropy = -wrong * libm::log2(wrong) - (1.0 - wrong) * libm::log2(1.0 - wrong);
        (256.0 * (1.0 - entropy)).ceil() as u16
    })
});

/// The bits of information that true soft bits of these sizes carry.
#[doc(hidden)]
pub fn information(llrs: &[i8]) -> u64 {
    let table = &*INFORMATION;
    llrs.iter().map(|llr| u64::from(table[usize::from(llr.unsigned_abs())])).sum::<u64>() / 256
}

/// Whether they fall short of so many data bits, by more than a lucky word makes up.
pub(super) fn is_hopeless(llrs: &[i8], data_bits: usize) -> bool {
    information(llrs) + 2 * (data_bits.isqrt() as u64) < data_bits as u64
}
