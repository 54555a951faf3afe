//! The Golden space-time code over 4-, 16- and 64-QAM, for two transmit antennas and two or more receive antennas.
//!
//! A word has eight real coordinates xⱼ = √(6/(M² − 1))·(sⱼ − (M − 1)/2) with levels sⱼ from 0 to M − 1. In pairs they
//! make the points a, b, c and d. With t = (1 + √5)/2, t′ = 1 − t, A = 1 + it′ and A′ = 1 + it,
//!
//! ```text
//! X = 1/√5 · ⎡  A (a + bt)    A (c + dt)  ⎤     rows are slots, columns are antennas
//!            ⎣ iA′(c + dt′)   A′(a + bt′) ⎦
//! ```
//!
//! is sent and Y = XH + N is received. The labels are those of Kreshchuk and Zyablov (2014): a word has a byte
//! in each of log₂ M *layers*, and bit k of sⱼ is bit j of the byte in layer k. So each byte picks a coset, within which
//! the later ones have twice the spacing.
//!
//! n words are stored as *planes* of n values, one plane after another, so value p of word k is at index
//! `p * n + k`. n must be a multiple of [`BATCH_WORDS`]: fill the last batch up with any words.
//!
//! | Buffer | Plane | Holds |
//! | --- | --- | --- |
//! | `sent` | 2·slot + tx | X\[slot\]\[tx\] |
//! | `observed` | 2·slot + rx | Y\[slot\]\[rx\], scaled so that the noise has power 1 |
//! | `observed` | 4 + 2·tx + rx | H\[tx\]\[rx\], scaled likewise |
//!
//! [`encode`] goes with the hard decisions of [`detect`] and [`detect_in_coset`], which [`reliabilities`]
//! rates. [`encode_gray`] goes with the log-likelihood ratios (LLRs) of [`soft_bits`] and [`SoftDetector`].
//! Those functions are for 16-QAM, and the methods of [`Qam`] do the same for any size. [`add_antenna`] folds a third
//! or later receive antenna into the same eight planes, at no loss.
//!
//! ```
//! use kaskad_dsp::modem::golden::{self, BATCH_WORDS, BIT_PLANES, SENT_PLANES, SoftDetector};
//! use kaskad_dsp::{Complex32, simd::Simd};
//!
//! let (simd, n) = (Simd::detect()?, BATCH_WORDS);
//! let bits: Vec<u8> = (0..BIT_PLANES * n).map(|at| u8::from(at % 3 == 0)).collect();
//! let mut sent = vec![Complex32::ZERO; SENT_PLANES * n];
//! golden::encode_gray(simd, &bits, &mut sent);
//!
//! // With H = 10·I, each receive antenna gets one transmit antenna, 20 dB above the noise.
//! let mut observed: Vec<Complex32> = sent.iter().map(|x| x * 10.0).collect();
//! for gain in [10.0, 0.0, 0.0, 10.0] {
//!     observed.extend(vec![Complex32::from(gain); n]);
//! }
//! let mut llrs = vec![0; bits.len()];
//! SoftDetector::new(simd).soft_bits(&observed, &mut llrs);
//! assert!(llrs.iter().zip(&bits).all(|(&llr, &bit)| u8::from(llr < 0) == bit));
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

/// Turns `fn name(arguments) = body;` into `fn name(simd, bits, arguments)`, which runs `body::<L, N>(l, arguments)` with
/// N = 2^`bits` levels. Each N is a kernel of its own, so that the small searches do not pay for the large one's stack.
macro_rules! kernel_by_levels {
    ($($vis:vis fn $name:ident($($arg:ident: $ty:ty),* $(,)?) = $body:ident;)+) => {$(
        $vis fn $name(simd: $crate::simd::Simd, bits: usize, $($arg: $ty),*) {
            $crate::simd::kernel! {
                fn two<L: Lanes>(l: L, $($arg: $ty),*) { $body::<L, 2>(l, $($arg),*) }
                fn four<L: Lanes>(l: L, $($arg: $ty),*) { $body::<L, 4>(l, $($arg),*) }
                fn eight<L: Lanes>(l: L, $($arg: $ty),*) { $body::<L, 8>(l, $($arg),*) }
            }
            [two, four, eight][bits - 1](simd, $($arg),*)
        }
    )+};
}

mod antennas;
mod beams;
mod form;
mod gray;
mod hard;
mod linear;
mod nearest;
mod propagation;
mod prospect;
mod qam;
mod queue;
mod reliability;
mod screen;
mod search;
mod sphere;

use num_complex::Complex32;

use crate::simd::{LANES, Lanes, Pair, Simd, Words};
pub use antennas::{ANTENNA_PLANES, add_antenna};
#[doc(hidden)]
pub use beams::{gather_words, split_beams};
pub use gray::{BIT_PLANES, LlrMethod, encode_gray, soft_bits};
pub use hard::{detect, detect_in_coset};
#[doc(hidden)]
pub use linear::zero_force;
#[doc(hidden)]
pub use prospect::imbalance;
pub use qam::Qam;
pub use reliability::{Reliability, reliabilities};
pub use screen::SoftDetector;

/// The number of words in a buffer must be a multiple of this.
pub const BATCH_WORDS: usize = LANES;
/// The number of planes in `sent`: two slots on two transmit antennas.
pub const SENT_PLANES: usize = 4;
/// The number of planes in `observed`: four of received symbols, then four of channel gains (CSI).
pub const OBSERVED_PLANES: usize = 8;

/// Real coordinates in a word.
const COORDINATES: usize = 8;

/// The distance between neighbours among so many levels, which gives a point a mean energy of one.
const fn spacing(levels: usize) -> f32 {
    match levels {
        2 => std::f32::consts::SQRT_2,
        4 => 0.632_455_5,
        _ => 0.308_606_7,
    }
}

/// The unit of the detectors' coordinates, in which any number of levels share the range from −2 to 2 evenly.
const fn unit(levels: usize) -> f32 {
    spacing(levels) * levels as f32 / 4.0
}

/// The cosine and sine of atan t.
const COS: f32 = 0.525_731_1;
const SIN: f32 = 0.850_650_8;

/// Row `slot` mixes (a, b), and (c, d) likewise, into one value.
const MIXING: [[f32; 2]; 2] = [[COS, SIN], [SIN, -COS]];

/// The phase of each slot's mix of (a, b) and of (c, d). Mix `half` leaves from antenna `slot ^ half`.
const PHASES: [[Complex32; 2]; 2] = [
    [Complex32::new(SIN, -COS), Complex32::new(SIN, -COS)],
    [Complex32::new(COS, SIN), Complex32::new(-SIN, COS)],
];

/// Maps a byte of `first` and a byte of `second` to each word of `sent`.
///
/// # Panics
///
/// Unless `sent` is four planes, and `first` and `second` are each as long as a plane.
pub fn encode(simd: Simd, first: &[u8], second: &[u8], sent: &mut [Complex32]) {
    count_words(sent, SENT_PLANES, &[first.len(), second.len()]);
    encode_layers(simd, 2, &[first, second], sent);
}

kernel_by_levels! {
    fn encode_layers(layers: &[&[u8]], sent: &mut [Complex32]) = encode_levels;
}

#[inline(always)]
fn encode_levels<L: Lanes, const M: usize>(l: L, layers: &[&[u8]], sent: &mut [Complex32]) {
    for at in (0..sent.len() / SENT_PLANES).step_by(LANES) {
        send::<L, M>(l, load_levels(l, &layers[..M.ilog2() as usize], at), sent, at);
    }
}

/// The low bits of each coordinate's level, as these first layers give them for the sixteen words from `at` on.
#[inline(always)]
fn load_levels<L: Lanes>(l: L, layers: &[&[u8]], at: usize) -> [L::W; COORDINATES] {
    let mut levels = [l.splat_word(0); COORDINATES];
    for (k, layer) in (0..).zip(layers) {
        let bytes = load_bytes(l, &layer[at..]).shl(k);
        for (j, level) in (0..).zip(&mut levels) {
            *level = *level | (bytes.shr(j) & l.splat_word(1 << k));
        }
    }
    levels
}

/// The four planes of X, with `M` levels a coordinate.
#[inline(always)]
fn word<L: Lanes, const M: usize>(l: L, levels: [L::W; COORDINATES]) -> [Pair<L::F>; SENT_PLANES] {
    let middle = l.splat((M - 1) as f32 / 2.0);
    let mut points = [Pair::splat(l, Complex32::ZERO); 4];
    for (point, [re, im]) in points.iter_mut().zip(levels.as_chunks().0) {
        *point = Pair { re: re.to_float() - middle, im: im.to_float() - middle };
    }
    let mut planes = points;
    for (slot, [first, second]) in MIXING.into_iter().enumerate() {
        for half in 0..2 {
            let mix = points[2 * half].scale_add(l.splat(first), points[2 * half + 1].scale(l.splat(second)));
            planes[2 * slot + (slot ^ half)] = mix * Pair::splat(l, PHASES[slot][half] * spacing(M));
        }
    }
    planes
}

/// Writes the sixteen words from `at` on.
#[inline(always)]
fn send<L: Lanes, const M: usize>(l: L, levels: [L::W; COORDINATES], sent: &mut [Complex32], at: usize) {
    let words = sent.len() / SENT_PLANES;
    for (plane, values) in word::<L, M>(l, levels).into_iter().enumerate() {
        values.store(&mut sent[plane * words + at..]);
    }
}

/// The length of a plane of `values`, which all of `lengths` must equal.
fn count_words(values: &[Complex32], planes: usize, lengths: &[usize]) -> usize {
    assert!(
        values.len().is_multiple_of(planes * LANES),
        "there must be {planes} planes, each of a multiple of {BATCH_WORDS} words"
    );
    let words = values.len() / planes;
    assert!(lengths.iter().all(|&length| length == words), "every plane must hold {words} words");
    words
}

/// The first sixteen bytes, one to a lane.
#[inline(always)]
fn load_bytes<L: Lanes>(l: L, bytes: &[u8]) -> L::W {
    let mut words = [0; LANES];
    for (word, &byte) in words.iter_mut().zip(&bytes[..LANES]) {
        *word = byte.into();
    }
    l.words(words)
}

#[cfg(test)]
mod tests;
