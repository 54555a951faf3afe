use super::*;
use crate::field::Field;
use crate::random::Random;
use crate::simd::Simd;

fn code(bits: usize, matrix: &[Vec<u8>]) -> Code {
    Code::new(&Field::new(bits).unwrap(), matrix).unwrap()
}

#[test]
fn the_reference_vectors_hold() {
    let likelihoods = [8, 7, 6, 5, 4, 3, 2, 1, 1, 1, 9, 1, 1, 2, 1, 1, 1, 3, 1, 1, 1, 1, 1, 7].map(f64::from);
    for (row, expected, total) in [
        (vec![1, 1, 1], [200, 175, 186, 205, 108, 219, 50, 25], 1168.0),
        (vec![1, 2, 4], [376, 175, 150, 125, 100, 225, 50, 25], 1226.0),
    ] {
        let mut beliefs = likelihoods;
        Decoder::new(&code(3, &[row])).posteriors(&mut beliefs);
        assert!(
            beliefs.iter().zip(expected).all(|(got, part)| (got - f64::from(part) / total).abs() < 1e-14)
        );
        let zero = f64::from(expected[..4].iter().sum::<i32>());
        assert!((bit_llrs(&beliefs[..8]).next().unwrap() - (zero / (total - zero)).ln()).abs() < 1e-12);
    }
}

/// The posteriors, over every word that the matrix itself accepts, and the chance that the symbols form one.
fn enumerate(field: &Field, code: &Code, matrix: &[Vec<u8>], likelihoods: &[f64]) -> (Vec<f64>, f64) {
    let (bits, mut sums, mut word) = (code.bits(), vec![0.0; likelihoods.len()], vec![0; code.length()]);
    for data in 0..1usize << (bits * code.data_places().len()) {
        for (digit, &place) in code.data_places().iter().enumerate() {
            word[place] = (data >> (digit * bits) & ((1 << bits) - 1)) as u8;
        }
        code.encode(&mut word);
        for row in matrix {
            assert_eq!(row.iter().zip(&word).fold(0, |sum, (&h, &c)| sum ^ field.mul(h.into(), c.into())), 0);
        }
        let places = || word.iter().enumerate().map(|(place, &value)| place << bits | usize::from(value));
        let chance: f64 = places().map(|at| likelihoods[at]).product();
        places().for_each(|at| sums[at] += chance);
    }
    let total: f64 = sums[..1 << bits].iter().sum();
    let all: f64 = likelihoods.chunks(1 << bits).map(|symbol| symbol.iter().sum::<f64>()).product();
    (sums.iter().map(|sum| sum / total).collect(), total / all)
}

#[test]
fn posteriors_equal_enumeration_in_every_field_and_on_every_path() {
    let mut random = Random::new(9);
    for (bits, checks, length) in [
        (2, 3, 8),
        (2, 1, 2),
        (3, 2, 6),
        (4, 1, 4),
        (4, 3, 5),
        (5, 2, 4),
        (6, 2, 4),
        (7, 1, 3),
        (8, 1, 3),
        (8, 2, 3),
    ] {
        let mut row = || (0..length).map(|_| random.below(1 << bits) as u8).collect();
        let mut matrix: Vec<Vec<u8>> = (0..checks).map(|_| row()).collect();
        matrix.push(matrix[0].clone());
        let (field, code) = (Field::new(bits).unwrap(), code(bits, &matrix));
        let words: Vec<Vec<f64>> = (0..BatchDecoder::WORDS)
            .map(|word| (0..length << bits).map(|_| (0.15 * word as f64 * random.normal()).exp()).collect())
            .collect();
        let expected: Vec<_> = words.iter().map(|word| enumerate(&field, &code, &matrix, word)).collect();
        for (word, (expected, _)) in words.iter().zip(&expected) {
            let mut beliefs = word.clone();
            Decoder::new(&code).posteriors(&mut beliefs);
            assert!(beliefs.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{matrix:?}");
        }
        for simd in Simd::available() {
            let mut rows: Vec<_> =
                (0..length << bits).map(|at| std::array::from_fn(|word| words[word][at] as f32)).collect();
            BatchDecoder::new(&code, simd).posteriors(&mut rows);
            for (word, (expected, chance)) in expected.iter().enumerate() {
                // The sums are good to a fixed number of places, and are then divided by that chance.
                let rounding = 1e-6 / chance;
                let is_near =
                    rows.iter().zip(expected).all(|(row, b)| (f64::from(row[word]) - b).abs() < rounding);
                assert!(is_near, "{simd}: {matrix:?}");
            }
        }
    }
}

#[test]
fn a_matrix_that_cannot_be_used_is_refused_with_the_reason() {
    let unit = |place: usize| (0..9).map(|at| u8::from(at == place)).collect();
    for (matrix, reason) in [
        ((0..5).map(unit).collect(), "2^20 words, and the limit is 2^16"),
        (vec![vec![1, 2], vec![1]], "different lengths"),
        (vec![vec![1, 16]], "not in GF(16)"),
        (vec![vec![1]], "no symbol for data"),
        (vec![vec![1; 257]], "1 to 256"),
        (vec![], "1 to 256"),
    ] {
        let error = Code::new(&Field::new(4).unwrap(), &matrix).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}
