//! BCH speed in data bits: hard decoding with a set number of errors, and Chase-2 on BPSK in noise.

use std::hint::black_box;

use criterion::Criterion;
use kaskad::fec::bch::{Bch, Chase};
use kaskad::field::Field;
use kaskad::simd::Simd;
use rand::prelude::*;
use rand_distr::StandardNormal;

use crate::measure;

fn codewords(code: &mut Bch, length: usize, count: usize, random: &mut StdRng) -> Vec<Vec<u8>> {
    let word = |_| {
        let mut word: Vec<u8> = (0..length).map(|_| random.random_range(0..2)).collect();
        code.encode(&mut word);
        word
    };
    (0..count).map(word).collect()
}

/// Times `decode`, which writes the word of the given number, and must get at least this share right.
fn decoding(
    criterion: &mut Criterion,
    case: &str,
    (data_bits, least_right): (usize, f64),
    sent: &[Vec<u8>],
    mut decode: impl FnMut(usize, &mut [u8]),
) {
    let mut decoded = vec![vec![0; sent[0].len()]; sent.len()];
    let mut pass = |decoded: &mut [Vec<u8>]| {
        decoded.iter_mut().enumerate().for_each(|(number, word)| decode(number, black_box(word)))
    };
    pass(&mut decoded);
    let right = decoded.iter().zip(sent).filter(|(a, b)| a == b).count();
    assert!(right as f64 >= least_right * sent.len() as f64, "{case}: {right} right");
    measure(criterion, case, sent.len() * data_bits, || pass(&mut decoded));
}

fn hard(criterion: &mut Criterion, case: &str, mut code: Bch, length: usize, errors: usize) {
    let mut random = StdRng::seed_from_u64(1);
    let sent = codewords(&mut code, length, 200, &mut random);
    let mut received = sent.clone();
    for word in &mut received {
        for place in rand::seq::index::sample(&mut random, length, errors) {
            word[place] ^= 1;
        }
    }
    decoding(criterion, case, (code.data_bits() + length - code.length(), 1.0), &sent, |number, word| {
        word.copy_from_slice(&received[number]);
        assert_eq!(code.decode(word), Ok(errors));
    });
}

fn soft(
    criterion: &mut Criterion,
    case: &str,
    mut code: Bch,
    test_bits: usize,
    ebn0_db: f32,
) -> kaskad::Result<()> {
    let mut random = StdRng::seed_from_u64(1);
    let (length, data_bits) = (code.length(), code.data_bits());
    let sent = codewords(&mut code, length, 5000, &mut random);
    let deviation = (2.0 * data_bits as f32 / length as f32 * 10_f32.powf(ebn0_db / 10.0)).powf(-0.5);
    let mut llr = |&bit: &u8| {
        let noise: f32 = random.sample(StandardNormal);
        (32.0 * (1.0 - 2.0 * f32::from(bit) + deviation * noise)).round() as i8
    };
    let llrs: Vec<Vec<i8>> = sent.iter().map(|word| word.iter().map(&mut llr).collect()).collect();
    let mut chase = Chase::new(code, test_bits)?;
    decoding(criterion, case, (data_bits, 0.88), &sent, |number, word| {
        let _ = chase.decode(&llrs[number], word);
    });

    Ok(())
}

pub fn cases(criterion: &mut Criterion) -> kaskad::Result<()> {
    let simd = Simd::detect()?;
    let short = Bch::with_data_bits(&Field::new(7)?, 64, simd)?;
    for errors in [0, 5, 10] {
        hard(criterion, &format!("bch127_e{errors}"), short.clone(), 127, errors);
    }
    hard(criterion, "bch32400_e12", Bch::new(&Field::with_polynomial(0x1002d)?, 12, simd)?, 32_400, 12);
    for test_bits in [0, 4, 8] {
        soft(criterion, &format!("bch127_chase{test_bits}_4db"), short.clone(), test_bits, 4.0)?;
    }
    Ok(())
}
