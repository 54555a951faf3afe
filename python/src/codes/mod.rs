//! Error-correcting codes on batches of words, which lie end to end. Bits are a byte each, and LLRs are in nats.
//!
//! Each call makes its own decoder, so threads can share a code.

mod algebraic;
mod binary;
mod nonbinary;

pub(crate) use algebraic::{Bch, Product, ReedSolomon};
pub(crate) use binary::{Convolutional, Ldpc, LdpcMatrix};
pub(crate) use nonbinary::{Nested, SymbolMap};

/// Rounds LLRs to `scale` steps in a nat. A negative one stays negative, for decoders that read only signs.
pub(crate) fn quantise(llrs: &[f32], scale: f32, steps: &mut [i8]) {
    for (step, &llr) in steps.iter_mut().zip(llrs) {
        let rounded = ((llr * scale).clamp(-127.0, 127.0) + 0.5f32.copysign(llr)) as i8;
        *step = if llr < 0.0 { rounded.min(-1) } else { rounded };
    }
}

/// The same for a decoder that needs no true scale. The typical size of a word's LLRs becomes 24 steps.
fn quantise_any(llrs: &[f32], steps: &mut [i8]) {
    let finite = llrs.iter().filter(|llr| llr.is_finite());
    let (sum, count) = finite.fold((0.0, 0.0), |(sum, count), llr| (sum + f64::from(llr.abs()), count + 1.0));
    let mean = (sum / f64::max(count, 1.0)) as f32;
    // A few LLRs of known bits must not squeeze the others to zero.
    let clipped = llrs.iter().map(|llr| f64::from(llr.abs().min(mean))).sum::<f64>() / llrs.len() as f64;
    quantise(llrs, (24.0 / clipped).min(1e30) as f32, steps);
}

pub(crate) fn to_nats(steps: &[i8], scale: f32) -> Vec<f32> {
    steps.iter().map(|&step| f32::from(step) / scale).collect()
}

/// Packs bits, most significant first.
fn pack(bits: &[u8], bytes: &mut [u8]) {
    for (byte, bits) in bytes.iter_mut().zip(bits.chunks(8)) {
        *byte = bits.iter().fold(0, |byte, bit| byte << 1 | bit) << (8 - bits.len());
    }
}

fn unpack(bytes: &[u8], bits: &mut [u8]) {
    for (bits, byte) in bits.chunks_mut(8).zip(bytes) {
        bits.iter_mut().enumerate().for_each(|(index, bit)| *bit = byte >> (7 - index) & 1);
    }
}
