use super::Strategy::{ErasureInsertion, Gmd, GmdErasureInsertion, Iterative};
use super::*;
use crate::random::Random;

type Shape = [(usize, usize); 2];

const STRONG: Shape = [(32, 24), (32, 24)];
const WEAK: Shape = [(32, 30), (32, 28)];

fn product([columns, rows]: Shape) -> Product {
    Product::new(columns, rows, Simd::detect().unwrap()).unwrap()
}

fn codeword(code: &mut Product, random: &mut Random) -> Vec<u8> {
    let (mut data, mut array) = (vec![0; code.data_bytes()], vec![0xaa; code.received.len()]);
    random.fill(&mut data);
    code.encode(&data, &mut array);
    array
}

fn damaged(sent: &[u8], is_hit: impl Fn(usize, &mut Random) -> bool, random: &mut Random) -> Vec<u8> {
    let mut array = sent.to_vec();
    for (at, byte) in array.iter_mut().enumerate() {
        if is_hit(at, random) {
            *byte ^= 1 + random.below(255) as u8;
        }
    }
    array
}

/// Every crossing of the first few rows and columns that are multiples of three.
fn is_in_block(at: usize, height: usize, width: usize) -> bool {
    [(at / 32, height), (at % 32, width)].iter().all(|&(line, count)| line % 3 == 0 && line / 3 < count)
}

fn unasked(_: &mut [f32]) {
    panic!("the decoder asked for reliabilities that it does not need");
}

#[test]
fn every_line_vanishes_at_its_roots_on_every_path() {
    let (field, mut random) = (Field::with_polynomial(0x11d).unwrap(), Random::new(1));
    let vanishes = |line: Vec<u16>, parity| (0..parity).all(|j| field.evaluate(&line, field.exp(j)) == 0);
    for [(height, data_rows), (width, data_columns)] in [STRONG, WEAK, [(7, 3), (5, 4)], [(40, 33), (70, 61)]]
    {
        for simd in Simd::available() {
            let mut code = Product::new((height, data_rows), (width, data_columns), simd).unwrap();
            let (mut data, mut array) = (vec![0; data_rows * data_columns], vec![1; height * width]);
            random.fill(&mut data);
            code.encode(&data, &mut array);
            let byte = |row: usize, column: usize| u16::from(array[row * width + column]);
            for row in 0..height {
                assert!(vanishes((0..width).rev().map(|i| byte(row, i)).collect(), width - data_columns));
            }
            for column in 0..width {
                assert!(vanishes((0..height).rev().map(|i| byte(i, column)).collect(), height - data_rows));
            }
            assert!((0..data.len()).all(|i| byte(i / data_columns, i % data_columns) == u16::from(data[i])));

            let mut read = vec![0; data.len()];
            array[width + 1] ^= 9;
            assert!(code.decode(&mut array, GmdErasureInsertion, unasked));
            code.read_data(&array, &mut read);
            assert_eq!(read, data);
        }
    }
    assert!(Product::new((256, 200), (32, 24), Simd::SCALAR).is_err());
}

#[test]
fn a_block_of_errors_stalls_iteration_and_yields_to_erasure_insertion() {
    let mut random = Random::new(2);
    for (shape, height, width) in [(STRONG, 5, 5), (WEAK, 2, 3)] {
        let mut code = product(shape);
        let (mut stalls, mut rescues) = (0, 0);
        for _ in 0..200 {
            let sent = codeword(&mut code, &mut random);
            for (height, width) in [(height - 1, width), (height, width - 1)] {
                let mut array = damaged(&sent, |at, _| is_in_block(at, height, width), &mut random);
                let is_decoded = code.decode(&mut array, Iterative, unasked);
                // Columns come first, and a miscorrection there can add to a block that is too narrow.
                assert!(is_decoded && array == sent || shape == WEAK && height == 2);
            }
            let mut array = damaged(&sent, |at, _| is_in_block(at, height, width), &mut random);
            stalls += usize::from(!code.decode(&mut array.clone(), Iterative, unasked));
            rescues += usize::from(code.decode(&mut array, ErasureInsertion, unasked) && array == sent);
        }
        assert_eq!(stalls, 200);
        assert!(rescues >= 190, "{rescues} of 200 for {shape:?}");
    }
}

#[test]
fn gmd_erases_the_doubtful_bytes_two_at_a_time() {
    let (mut code, mut random) = (product(STRONG), Random::new(3));
    for height in 5..=9 {
        let sent = codeword(&mut code, &mut random);
        let is_hit = |at| is_in_block(at, height, 11);
        let received = damaged(&sent, |at, _| is_hit(at), &mut random);
        let mut stalled = received.clone();
        assert!(!code.decode(&mut stalled, Iterative, unasked));

        let mut array = received.clone();
        let rate = |out: &mut [f32]| (0..1024).for_each(|at| out[at] = if is_hit(at) { 0.5 } else { 4.0 });
        assert_eq!(code.decode(&mut array, Gmd, rate), height <= 8);
        assert_eq!(&array, if height <= 8 { &sent } else { &stalled });

        for unknown in [f32::INFINITY, f32::NEG_INFINITY, f32::NAN] {
            let mut array = received.clone();
            assert!(!code.decode(&mut array, Gmd, |out| out.fill(unknown)));
        }
    }
}

#[test]
fn every_path_decodes_alike() {
    let mut random = Random::new(4);
    for (shape, error_rate) in [(STRONG, 0.21), (WEAK, 0.06)] {
        let build = |simd| Product::new(shape[0], shape[1], simd).unwrap();
        let mut codes: Vec<_> = Simd::available().into_iter().map(build).collect();
        let mut successes = 0;
        for _ in 0..40 {
            let sent = codeword(&mut codes[0], &mut random);
            let received = damaged(&sent, |_, random| random.uniform() < error_rate, &mut random);
            let ratings: Vec<f32> =
                (0..1024).map(|at| random.normal() as f32 + f32::from(sent[at] == received[at])).collect();
            let decode = |code: &mut Product| {
                let mut array = received.clone();
                (code.decode(&mut array, GmdErasureInsertion, |out| out.copy_from_slice(&ratings)), array)
            };
            let results: Vec<_> = codes.iter_mut().map(decode).collect();
            assert!(results.iter().all(|result| *result == results[0]));
            successes += usize::from(results[0].0);
        }
        assert!((1..40).contains(&successes), "{successes} of 40 leave one outcome untested");
    }
}

/// The expected rates come from 200 000 arrays through an independent model.
#[test]
fn the_weak_code_fails_at_the_expected_rates_on_independent_errors() {
    const ARRAYS: f64 = 20_000.0;
    let (mut code, mut random) = (product(WEAK), Random::new(5));
    for (error_rate, expected) in [(0.04, [2.1e-2, 5.7e-3]), (0.03, [3.3e-3, 3.4e-4])] {
        let mut lost = [0.0; 2];
        for _ in 0..ARRAYS as usize {
            let sent = codeword(&mut code, &mut random);
            let received = damaged(&sent, |_, random| random.uniform() < error_rate, &mut random);
            for (lost, strategy) in lost.iter_mut().zip([Iterative, ErasureInsertion]) {
                let mut array = received.clone();
                *lost += f64::from(!code.decode(&mut array, strategy, unasked) || array != sent);
            }
        }
        for (lost, rate) in lost.into_iter().zip(expected) {
            let deviation = (ARRAYS * rate * (1.0 + ARRAYS / 2e5)).sqrt();
            assert!(
                (lost - ARRAYS * rate).abs() < 3.3 * deviation,
                "{lost} lost at {error_rate}, for {rate}"
            );
        }
    }
}
