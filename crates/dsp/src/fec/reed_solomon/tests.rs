use super::*;
use crate::random::Random;

/// Polynomial, length, data, first root, step, punctured.
const CODES: [(u32, usize, usize, usize, usize, usize); 12] = [
    (0x7, 3, 1, 0, 1, 0),
    (0x13, 12, 6, 3, 2, 1),
    (0x25, 31, 7, 1, 1, 0),
    (0x11d, 32, 24, 1, 1, 0),
    (0x11d, 9, 8, 0, 1, 0),
    (0x11d, 255, 251, 0, 1, 0),
    (0x11d, 20, 16, 5, 1, 4),
    (0x12b, 100, 33, 254, 7, 6),
    (0x187, 255, 223, 112, 11, 0),
    (0x11d, 255, 1, 1, 1, 0),
    (0x409, 544, 514, 0, 1, 3),
    (0x1100b, 300, 291, 65_000, 65_534, 0),
];

fn codes() -> impl Iterator<Item = ReedSolomon> {
    CODES.into_iter().flat_map(|(polynomial, length, data, first, step, punctured)| {
        let field = Field::with_polynomial(polynomial).unwrap();
        Simd::available().into_iter().take(if field.bits() == 8 { 3 } else { 1 }).map(move |simd| {
            let code = ReedSolomon::new(&field, length, data, first, simd).unwrap();
            code.with_root_step(step).unwrap().punctured(punctured).unwrap()
        })
    })
}

/// A codeword, what arrives, the erasures, and whether 2e + f < d, as it is about half the time.
fn transmit(code: &mut ReedSolomon, random: &mut Random) -> (Vec<u16>, Vec<u16>, Vec<usize>, bool) {
    let (length, order, distance) = (code.length(), code.field().order(), code.distance());
    let mut sent: Vec<u16> = (0..length).map(|_| random.below(order + 1) as u16).collect();
    code.encode(&mut sent);
    let erased = random.below(2) * random.below(distance + 1);
    let reach = (distance - 1).saturating_sub(erased) / 2;
    let errors = [random.below(reach + 1), reach, reach + 1, reach + 2][random.below(4)].min(length - erased);
    let (mut word, mut positions) = (sent.clone(), (0..length).collect::<Vec<_>>());
    for i in 0..erased + errors {
        positions.swap(i, i + random.below(length - i));
        word[positions[i]] ^=
            if i < erased { random.below(order + 1) } else { 1 + random.below(order) } as u16;
    }
    (sent, word, positions[..erased].to_vec(), 2 * errors + erased < distance)
}

#[test]
fn codewords_vanish_at_the_roots_and_puncturing_cuts_their_end() {
    let mut random = Random::new(1);
    for mut code in codes() {
        let (Shape { field, length, data, first_root, step, .. }, simd) = (code.shape.clone(), code.simd);
        let (mut word, ..) = transmit(&mut code, &mut random);
        let sent = word.clone();
        word.resize(length, 0);
        code.punctured(0).unwrap().encode(&mut word);
        assert!(word.starts_with(&sent));
        word.reverse();
        let value = |j| field.evaluate(&word, field.exp(step * (first_root + j)));
        assert!((0..length - data).all(|j| value(j) == 0), "{field:?} on {simd}");
    }
}

#[test]
fn patterns_within_the_distance_are_corrected_and_others_fail_or_give_a_codeword() {
    let (mut random, mut failed, mut mistaken) = (Random::new(2), 0, 0);
    for mut code in codes() {
        for _ in 0..2000 / code.distance() {
            let (sent, received, erasures, within) = transmit(&mut code, &mut random);
            let mut word = received.clone();
            let result = code.decode(&mut word, &erasures.repeat(1 + random.below(2)));
            let changed = word.iter().zip(&received).filter(|(a, b)| a != b).count();
            assert_eq!(result.unwrap_or(0), changed, "{code:?}");
            if within {
                assert!(result.is_ok() && word == sent, "{code:?} on {}", code.simd);
            } else if result.is_ok() {
                let mut again = word.clone();
                code.encode(&mut again);
                assert_eq!(again, word, "{code:?}");
                mistaken += 1;
            } else {
                failed += 1;
            }
        }
    }
    assert!(failed > 100 && mistaken > 100);
}

#[test]
fn exactly_the_words_in_the_spheres_are_decoded() {
    let mut code = ReedSolomon::new(&Field::new(3).unwrap(), 6, 2, 1, Simd::SCALAR).unwrap();
    let words = (0..1 << 18).map(|bits: u32| [0, 3, 6, 9, 12, 15].map(|shift| (bits >> shift & 7) as u8));
    let decoded = words.filter_map(|mut word| code.decode(&mut word, &[]).ok()).count();
    assert_eq!(decoded, 64 * (1 + 6 * 7 + 15 * 49));
}

#[test]
fn an_array_decodes_as_its_words_do() {
    let mut random = Random::new(3);
    for mut code in codes().filter(|code| code.field().bits() <= 8) {
        for (layout, marked, words) in [
            (Layout::Rows, true, 37),
            (Layout::Rows, false, 32),
            (Layout::Columns, true, 45),
            (Layout::Columns, true, 0),
        ] {
            let length = code.length();
            let (mut array, mut marks) = (vec![0; words * length], vec![false; words * length]);
            let (mut wanted, mut wanted_results) = (array.clone(), Vec::new());
            for w in 0..words {
                let index = |i| if layout == Layout::Rows { w * length + i } else { i * words + w };
                let (_, mut word, erasures, _) = transmit(&mut code, &mut random);
                (0..length).for_each(|i| array[index(i)] = word[i] as u8);
                erasures.iter().for_each(|&i| marks[index(i)] = true);
                wanted_results.push(code.decode(&mut word, if marked { &erasures } else { &[] }));
                (0..length).for_each(|i| wanted[index(i)] = word[i] as u8);
            }
            let mut results = vec![Ok(999); words];
            code.decode_array(&mut array, layout, marked.then_some(&marks), &mut results);
            assert_eq!(results, wanted_results, "{code:?} on {}", code.simd);
            assert_eq!(array, wanted);
        }
    }
}

#[test]
fn impossible_codes_are_refused() {
    fn sendable(_: impl Send) {}
    let code = |length, data| ReedSolomon::new(&Field::new(4).unwrap(), length, data, 1, Simd::SCALAR);
    assert!(code(16, 8).is_err() && code(15, 15).is_err() && code(15, 0).is_err() && code(0, 0).is_err());
    assert!([0, 3, 10, 15].iter().all(|&step| code(15, 9).unwrap().with_root_step(step).is_err()));
    assert!(code(15, 9).unwrap().punctured(7).is_err());
    sendable(code(15, 9).unwrap());
}

#[test]
#[should_panic(expected = "not in GF(2^8)")]
fn a_symbol_outside_the_field_is_not_truncated() {
    let mut code = ReedSolomon::new(&Field::new(8).unwrap(), 3, 1, 1, Simd::detect().unwrap()).unwrap();
    let _ = code.decode(&mut [256_u16, 0, 0], &[]);
}
