//! How many errors a frame's soft bits expect, and what the outer code makes of so many.

use std::sync::LazyLock;

use kaskad_dsp::modem::noncoherent::LLR_SCALE;

use super::OUTER_LENGTH;

/// A frame is clear if hard decoding alone would lose it less often than this.
const CLEAR_LOSS: f64 = 1e-3;
const CERTAIN: f32 = (1 << 24) as f32;

/// The chance that a bit is wrong, as a share of [`CERTAIN`], for each LLR as a byte.
static CHANCES: LazyLock<[u32; 256]> = LazyLock::new(|| {
    std::array::from_fn(|llr| (CERTAIN / (1.0 + (f32::from(llr as i8).abs() / LLR_SCALE).exp())) as u32)
});

/// The errors that are expected in an outer word of each plane of soft bits.
fn expected_errors(llrs: &[i8], planes: usize) -> impl Iterator<Item = f64> {
    let chances: &[u32; 256] = &CHANCES;
    llrs.chunks((llrs.len() / planes).max(1)).map(move |plane| {
        let sum: u64 = plane.iter().map(|&llr| u64::from(chances[usize::from(llr as u8)])).sum();
        sum as f64 / f64::from(CERTAIN) * OUTER_LENGTH as f64 / plane.len() as f64
    })
}

/// Whether a code that `corrects` so many errors has so little to do that better soft bits would gain nothing.
///
/// Where λ errors are expected, more than t come with a chance of at most λ^(t + 1)/(t + 1)!.
pub(super) fn is_clear(llrs: &[i8], planes: usize, corrects: usize) -> bool {
    let failure = |errors: f64| (1..=corrects + 1).map(|count| errors / count as f64).product::<f64>();
    let words = llrs.len() / planes / OUTER_LENGTH;
    expected_errors(llrs, planes).map(failure).sum::<f64>() * (words as f64) < CLEAR_LOSS
}

/// Whether the words of every plane expect over twice the errors that a decoder can `reach`.
pub(super) fn is_hopeless(llrs: &[i8], planes: usize, reach: usize) -> bool {
    expected_errors(llrs, planes).all(|errors| errors > 2.0 * reach as f64 + 4.0)
}

#[cfg(test)]
mod tests {
    use kaskad_dsp::random::Random;
    use kaskad_dsp::simd::Simd;

    use super::*;
    use crate::waveform::noncoherent::{Code, Codebook, Coder};

    #[test]
    fn clear_frames_decode_without_a_search_and_hopeless_ones_not_even_with_one() {
        let code = Code { codebook: Codebook::named("v1").unwrap(), postfix: 0, outer_data: 106 };
        let (mut hard, mut soft) = (Coder::new(&code, 0, Simd::SCALAR), Coder::new(&code, 6, Simd::SCALAR));
        let (mut random, mut data, mut counts) = (Random::new(1), [0; 2 * 2 * 106], [0; 3]);
        for step in 0..120 {
            // True LLRs of the zero word in Gaussian noise.
            let mean = 30.0 * 0.96f64.powi(step);
            let llr =
                |_| (f64::from(LLR_SCALE) * (mean + (2.0 * mean).sqrt() * random.normal())).round() as i8;
            let llrs: Vec<i8> = (0..2 * 2 * OUTER_LENGTH).map(llr).collect();
            if is_clear(&llrs, 2, 3) {
                assert!(hard.decode(&llrs, &mut data) && !data.contains(&1), "{mean}");
                counts[0] += 1;
            } else if is_hopeless(&llrs, 2, 3 + 6) {
                soft.decode(&llrs, &mut data);
                assert!(data.chunks(106).all(|word| word.contains(&1)), "{mean}");
                counts[1] += 1;
            } else {
                counts[2] += 1;
            }
        }
        assert!(counts.iter().all(|&count| count >= 10), "{counts:?}");
    }
}
