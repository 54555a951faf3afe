//! Reed-Solomon decoding in data bits, and its stages in words.

use std::hint::black_box;

use criterion::Criterion;
use kaskad::fec::reed_solomon::{Decoded, Layout, ReedSolomon};
use kaskad::field::{Field, Gf256, Gf256Matrix, KeyEquation, KeyMethod};
use kaskad::simd::Simd;
use rand::rngs::StdRng;
use rand::seq::index::sample;
use rand::{RngExt, SeedableRng};

use crate::measure;

const WORDS: usize = 2000;

pub fn cases(criterion: &mut Criterion) -> kaskad::Result<()> {
    let (simd, field) = (Simd::detect()?, Field::new(8)?);
    let mut ccsds =
        ReedSolomon::new(&Field::with_polynomial(0x187)?, 255, 223, 112, simd)?.with_root_step(11)?;
    for errors in [0, 8, 16] {
        decoding(criterion, &format!("rs255_e{errors}"), &mut ccsds, errors, false);
    }
    decoding(criterion, "rs255_e16_array", &mut ccsds, 16, true);
    let mut short = ReedSolomon::new(&field, 32, 24, 1, simd)?;
    decoding(criterion, "rs32_e4", &mut short, 4, true);
    decoding(criterion, "rs32_e4_single", &mut short, 4, false);
    stages(criterion, &field, &Gf256::new(&field, simd)?);
    Ok(())
}

/// Words with exactly `errors` errors, as the rows of an array or one at a time.
fn decoding(criterion: &mut Criterion, case: &str, code: &mut ReedSolomon, errors: usize, as_array: bool) {
    let (length, mut random) = (code.length(), StdRng::seed_from_u64(1));
    let mut sent: Vec<u8> = (0..WORDS * length).map(|_| random.random::<u8>()).collect();
    sent.chunks_mut(length).for_each(|word| code.encode(word));
    let mut received = sent.clone();
    for word in received.chunks_mut(length) {
        for position in sample(&mut random, length, errors) {
            word[position] ^= random.random_range(1..=255_u8);
        }
    }
    let (mut words, mut results, data_bits) = (received.clone(), vec![Ok(0); WORDS], WORDS * code.data() * 8);
    let mut pass = |words: &mut [u8], results: &mut [Decoded]| {
        words.copy_from_slice(&received);
        if as_array {
            code.decode_array(words, Layout::Rows, None, results);
        } else {
            for (word, result) in words.chunks_mut(length).zip(results) {
                *result = code.decode(word, &[]);
            }
        }
    };
    pass(&mut words, &mut results);
    assert!(words == sent && results.iter().all(|&result| result == Ok(errors)), "{case}");
    measure(criterion, case, data_bits, || pass(&mut words, &mut results));
}

/// The stages of RS(255,223) with 16 errors.
fn stages(criterion: &mut Criterion, field: &Field, gf: &Gf256) {
    // Each stage runs once in any case, as the next one needs its output.
    let mut time = |case, pass: &mut dyn FnMut()| {
        pass();
        measure(criterion, case, WORDS, pass);
    };
    let mut random = StdRng::seed_from_u64(2);
    let mut words = vec![[0_u8; 255]; WORDS];
    for word in &mut words {
        sample(&mut random, 255, 16).iter().for_each(|i| word[i] = random.random_range(1..=255));
    }
    let checks = Gf256Matrix::new(gf, 255, 32, |i, j| field.exp(i * (j + 1)) as u8);
    let mut syndromes = vec![[0; 32]; WORDS];
    time("rs255_syndromes_vector", &mut || {
        words.iter().zip(&mut syndromes).for_each(|(word, syndromes)| checks.apply(word, syndromes));
    });

    let syndromes: Vec<[u16; 32]> = syndromes.iter().map(|bytes| bytes.map(u16::from)).collect();
    let powers = Gf256Matrix::new(gf, 17, 255, |j, i| field.exp((255 - i) * j) as u8);
    let (mut locators, mut roots) = (vec![[0; 17]; WORDS], Vec::new());
    for (case, method) in
        [("rs255_key_berlekamp_massey", KeyMethod::BerlekampMassey), ("rs255_key_euclid", KeyMethod::Euclid)]
    {
        let mut equation = KeyEquation::new(field, method);
        time(case, &mut || {
            for (syndromes, locator) in syndromes.iter().zip(&mut locators) {
                let (terms, _) = equation.solve(syndromes, &[]).expect("16 errors are within reach");
                *locator = std::array::from_fn(|j| terms[j] as u8);
            }
        });
        for (locator, word) in locators.iter().zip(&words) {
            powers.zeros(locator, &mut roots);
            assert!(roots.len() == 16 && roots.iter().all(|&i| word[i] != 0));
        }
    }
    time("rs255_roots16_vector", &mut || {
        locators.iter().for_each(|locator| powers.zeros(locator, black_box(&mut roots)));
    });
}
