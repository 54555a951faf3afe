use super::super::{MatrixDecoder, ordered, wimax_576};
use super::*;
use crate::fec::ldpc::LLR_SCALE;
use crate::simd::Simd;

fn fastest(matrix: &Matrix) -> MatrixDecoder {
    MatrixDecoder::new(matrix, *Simd::available().last().unwrap(), 100)
}

/// The data of `words` words, and the soft bits received for them with BPSK in white noise.
fn transmit(random: &mut Random, matrix: &Matrix, ebn0_db: f64, words: usize) -> (Vec<u8>, Vec<i8>) {
    let mean = 4.0 * matrix.data_bits() as f64 / matrix.length() as f64 * 10_f64.powf(ebn0_db / 10.0);
    let (mut sent, mut llrs) = (Vec::new(), Vec::new());
    for _ in 0..words {
        let (data, bits) = send(random, matrix);
        sent.extend(data);
        llrs.extend(bits.iter().map(|&bit| {
            let llr = mean * (1.0 - 2.0 * f64::from(bit)) + (2.0 * mean).sqrt() * random.normal();
            (f64::from(LLR_SCALE) * llr).round().clamp(-126.0, 126.0) as i8
        }));
    }
    (sent, llrs)
}

fn decode(decoder: &mut MatrixDecoder, matrix: &Matrix, llrs: &[i8]) -> (Vec<i8>, Vec<bool>) {
    let words = llrs.len() / matrix.length();
    let (mut posteriors, mut converged) = (vec![0; words * matrix.data_bits()], vec![true; words]);
    decoder.decode(llrs, &mut posteriors, &mut converged);
    assert!(posteriors.iter().all(|&llr| llr != 0 && llr != i8::MIN));
    (posteriors, converged)
}

fn decisions(posteriors: &[i8]) -> Vec<u8> {
    posteriors.iter().map(|&llr| u8::from(llr < 0)).collect()
}

#[derive(Debug, Default)]
struct Counts {
    wrong: usize,
    wrong_but_converged: usize,
    unconverged: usize,
}

fn count_errors(matrix: &Matrix, ebn0_db: f64, hundreds: usize) -> Counts {
    let (mut random, mut decoder, mut counts) = (Random::new(1), fastest(matrix), Counts::default());
    for _ in 0..hundreds {
        let (sent, llrs) = transmit(&mut random, matrix, ebn0_db, 100);
        let (posteriors, converged) = decode(&mut decoder, matrix, &llrs);
        let size = matrix.data_bits();
        for ((sent, posteriors), converged) in sent.chunks(size).zip(posteriors.chunks(size)).zip(converged) {
            let is_wrong = decisions(posteriors) != sent;
            counts.wrong += usize::from(is_wrong);
            counts.wrong_but_converged += usize::from(is_wrong && converged);
            counts.unconverged += usize::from(!converged);
        }
    }
    counts
}

/// AFF3CT's reference for flooding sum-product has 1.72e-2 at 2 dB and 7.61e-4 at 2.5 dB. The counts must lie
/// two binomial deviations below those rates with 0.2 dB less signal.
#[test]
fn wimax_beats_the_published_word_error_rates() {
    for (ebn0_db, published, hundreds) in [(2.0, 1.72e-2, 80), (2.5, 7.61e-4, 600)] {
        let counts = count_errors(&wimax_576(), ebn0_db - 0.2, hundreds);
        let expected: f64 = published * 100.0 * hundreds as f64;
        assert!((counts.wrong as f64) < expected - 2.0 * expected.sqrt(), "{ebn0_db} dB: {counts:?}");
        assert!(counts.wrong_but_converged <= 6, "{ebn0_db} dB: {counts:?}");
    }
}

#[test]
#[ignore = "takes two minutes; prints the table in docs/ldpc.md"]
fn wimax_error_rates_fall_with_the_noise() {
    let wrong = [(1.0, 20), (1.5, 200), (1.75, 500), (2.0, 2000), (2.25, 5000), (2.5, 20_000)].map(
        |(ebn0_db, hundreds)| {
            let counts = count_errors(&wimax_576(), ebn0_db, hundreds);
            println!("{ebn0_db} dB, {hundreds}00 words: {counts:?}");
            counts.wrong as f64 / hundreds as f64
        },
    );
    assert!(wrong.is_sorted_by(|a, b| a > b));
}

#[test]
fn a_word_decodes_alike_alone_among_others_and_on_every_path() {
    let matrix = wimax_576();
    let (_, llrs) = transmit(&mut Random::new(2), &matrix, 0.9, 50);
    let mut decoder = fastest(&matrix);
    let (posteriors, converged): (Vec<Vec<i8>>, Vec<Vec<bool>>) =
        llrs.chunks(576).map(|word| decode(&mut decoder, &matrix, word)).unzip();
    let alone = (posteriors.concat(), converged.concat());
    assert!(alone.1.contains(&true) && alone.1.contains(&false));
    for simd in Simd::available() {
        assert!(decode(&mut MatrixDecoder::new(&matrix, simd, 100), &matrix, &llrs) == alone, "{simd}");
    }
    assert_eq!(decode(&mut decoder, &matrix, &[]), (vec![], vec![]));
}

#[test]
fn ending_early_loses_no_frame_that_patience_would_decode() {
    let (matrix, mut random) = (wimax_576(), Random::new(4));
    let (mut patient, mut decoder) = (fastest(&matrix), fastest(&matrix).giving_up());
    for (ebn0_db, is_hurried, is_lost) in
        [(-3.0, false, true), (0.8, false, true), (2.0, false, false), (3.5, true, false)]
    {
        let (sent, llrs) = transmit(&mut random, &matrix, ebn0_db, 20);
        let (all, (mut posteriors, mut converged)) =
            (decode(&mut patient, &matrix, &llrs), (vec![0; sent.len()], vec![true; 20]));
        decoder.set_hurried(is_hurried);
        decoder.decode_all_or_none(&llrs, &mut posteriors, &mut converged);
        assert_eq!([decisions(&all.0) != sent, decisions(&posteriors) != sent], [is_lost; 2], "{ebn0_db} dB");
        let last: Vec<i8> =
            matrix.data_places().iter().map(|&place| llrs[19 * 576 + place as usize]).collect();
        assert!(
            ebn0_db > 0.0 || decisions(&posteriors[19 * 288..]) == decisions(&last),
            "the last word was decoded"
        );
    }
}

/// One check has no cycles, so sum-product is exact.
#[test]
fn the_posteriors_of_one_check_are_those_of_the_formula() {
    let (mut random, matrix) = (Random::new(3), Matrix::new(sparse(5, [(0..5).collect()])).unwrap());
    let mut decoder = fastest(&matrix);
    for _ in 0..300 {
        let llrs: Vec<i8> = (0..5).map(|_| 1 + random.below(40) as i8).collect();
        let (halves, scale) = (llrs.iter().map(|&llr| f64::from(llr) / 2.0), f64::from(LLR_SCALE));
        let halves: Vec<f64> = halves.map(|half| (half / scale).tanh()).collect();
        for (i, &posterior) in decode(&mut decoder, &matrix, &llrs).0.iter().enumerate() {
            let exact =
                f64::from(llrs[i]) + 2.0 * scale * (halves.iter().product::<f64>() / halves[i]).atanh();
            assert!((f64::from(posterior) - exact).abs() < 0.85, "{llrs:?}: {posterior} against {exact}");
        }
    }
}

#[test]
fn silence_and_noise_do_not_converge() {
    let (mut random, matrix) = (Random::new(4), wimax_576());
    for span in [1, 9, 41, 256] {
        let llrs: Vec<i8> =
            (0..20 * 576).map(|_| (random.below(span) as i32 - span as i32 / 2) as i8).collect();
        assert_eq!(decode(&mut fastest(&matrix), &matrix, &llrs).1, [false; 20], "{span}");
    }
}

#[test]
fn erasures_and_wrong_bits_at_full_strength_are_corrected() {
    let (mut random, matrix) = (Random::new(5), wimax_576());
    for (count, factor) in [(180, 0), (8, -1)].repeat(20) {
        let (data, bits) = send(&mut random, &matrix);
        let mut llrs: Vec<i8> = bits.iter().map(|&bit| [126, -126][usize::from(bit)]).collect();
        (0..count).for_each(|_| llrs[random.below(576)] *= factor);
        let (posteriors, converged) = decode(&mut fastest(&matrix), &matrix, &llrs);
        assert!(converged[0] && decisions(&posteriors) == data, "{count}");
    }
}

/// At this noise the whole code decodes nothing.
#[test]
fn known_bits_shorten_the_code() {
    let (mut random, matrix) = (Random::new(6), wimax_576());
    for _ in 0..20 {
        let ((mut data, mut bits), mean) = (send(&mut random, &matrix), 1.8_f64);
        data[48..].fill(0);
        MatrixEncoder::new(&matrix).encode(&data, &mut bits);
        let hear = |&bit: &u8| mean * (1.0 - 2.0 * f64::from(bit)) + (2.0 * mean).sqrt() * random.normal();
        let mut llrs: Vec<i8> =
            bits.iter().map(hear).map(|llr| (f64::from(LLR_SCALE) * llr).round() as i8).collect();
        llrs[48..288].fill(127);
        let (posteriors, converged) = decode(&mut fastest(&matrix), &matrix, &llrs);
        assert!(converged[0] && decisions(&posteriors) == data && posteriors[48..] == [127; 240]);
    }
}

/// One code is too long for ordered statistics, and the other has columns of a weight that saturates posteriors.
#[test]
fn other_codes_decode() {
    let mut random = Random::new(7);
    for (length, weight, ebn0_db) in [(2 * ordered::MAX_LENGTH, 5, 3.5), (600, 12, 6.0)] {
        let matrix = Matrix::new(random_rows(&mut random, length, length / 2, weight)).unwrap();
        assert_eq!(count_errors(&matrix, ebn0_db, 1).wrong, 0, "{matrix:?}");
        let (_, llrs) = transmit(&mut random, &matrix, -1.0, 3);
        assert_eq!(decode(&mut fastest(&matrix), &matrix, &llrs).1, [false; 3], "{matrix:?}");
    }
}
