//! Maximum-likelihood detection of Golden words over 16-QAM, each through a channel of its own.

use std::hint::black_box;

use criterion::Criterion;
use kaskad::Complex32;
use kaskad::modem::golden::{detect, encode};
use kaskad::simd::Simd;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use rand_distr::{Distribution, StandardNormal};

use crate::measure;

const WORDS: usize = 10_000;
/// The peer's workload: the mean at each receive antenna, which hears two transmit antennas.
const SNR_DB: f32 = 20.0;

/// One of the four values of XH.
fn heard(sent: &[Complex32], channels: &[Complex32], plane: usize, word: usize) -> Complex32 {
    let (slot, rx) = (plane / 2, plane % 2);
    (0..2).map(|tx| sent[(2 * slot + tx) * WORDS + word] * channels[(2 * tx + rx) * WORDS + word]).sum()
}

pub fn cases(criterion: &mut Criterion) -> kaskad::Result<()> {
    let (simd, mut random) = (Simd::detect()?, StdRng::seed_from_u64(1));
    let [mut first, mut second, mut got_first, mut got_second] = [(); 4].map(|()| vec![0; WORDS]);
    random.fill_bytes(&mut first);
    random.fill_bytes(&mut second);
    let [mut sent, mut found] = [(); 2].map(|()| vec![Complex32::ZERO; 4 * WORDS]);
    encode(simd, &first, &second, &mut sent);

    let mut part = || 0.5_f32.sqrt() * Distribution::<f32>::sample(&StandardNormal, &mut random);
    let mut observed: Vec<Complex32> = (0..8 * WORDS).map(|_| Complex32::new(part(), part())).collect();
    let (received, channels) = observed.split_at_mut(4 * WORDS);
    channels.iter_mut().for_each(|gain| *gain *= (10_f32.powf(SNR_DB / 10.0) / 2.0).sqrt());
    for (i, value) in received.iter_mut().enumerate() {
        *value += heard(&sent, channels, i / WORDS, i % WORDS);
    }

    detect(simd, &observed, &mut got_first, &mut got_second);

    encode(simd, &got_first, &got_second, &mut found);
    let (received, channels) = observed.split_at(4 * WORDS);
    let distance = |words: &[Complex32], word: usize| -> f32 {
        (0..4)
            .map(|plane| (received[plane * WORDS + word] - heard(words, channels, plane, word)).norm_sqr())
            .sum()
    };
    let no_farther = (0..WORDS).filter(|&i| distance(&found, i) <= distance(&sent, i) + 1e-3).count();
    assert_eq!(no_farther, WORDS, "a detected word is farther than the one sent");
    measure(criterion, "golden16", WORDS, || {
        detect(simd, black_box(&observed), &mut got_first, &mut got_second)
    });
    Ok(())
}
