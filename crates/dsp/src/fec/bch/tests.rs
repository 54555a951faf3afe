use super::*;
use crate::random::Random;

fn code(bits: usize, errors: usize, simd: Simd) -> Bch {
    Bch::new(&Field::new(bits).unwrap(), errors, simd).unwrap()
}

/// By the definition: the odd powers of α below 2t are roots.
fn is_codeword(code: &Bch, word: &[u8]) -> bool {
    let polynomial: Vec<u16> = word.iter().rev().map(|&bit| bit.into()).collect();
    (0..code.errors()).all(|j| code.field.evaluate(&polynomial, code.field.exp(2 * j + 1)) == 0)
}

fn unpack(bits: u32, length: usize) -> Vec<u8> {
    (0..length).map(|index| (bits >> index & 1) as u8).collect()
}

fn codebook(code: &Bch, length: usize) -> Vec<u32> {
    (0..1 << length).filter(|&bits| is_codeword(code, &unpack(bits, length))).collect()
}

fn damaged(sent: &[u8], errors: usize, random: &mut Random) -> Vec<u8> {
    let mut word = sent.to_vec();
    for _ in 0..errors {
        let mut places = std::iter::repeat_with(|| random.below(sent.len()));
        let place = places.find(|&place| word[place] == sent[place]).unwrap();
        word[place] ^= 1;
    }
    word
}

#[test]
fn the_codes_of_length_127_are_the_tabulated_ones() {
    let field = Field::new(7).unwrap();
    let dimensions = [120, 113, 106, 99, 92, 85, 78, 71, 64, 57, 50, 43, 36, 29, 22, 15, 8, 1];
    let strengths = [1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 13, 14, 15, 21, 23, 27, 31, 63];
    for data_bits in 0..130 {
        let listed = dimensions.iter().position(|&listed| listed == data_bits).map(|row| strengths[row]);
        assert_eq!(
            Bch::with_data_bits(&field, data_bits, Simd::SCALAR).ok().map(|code| code.errors()),
            listed
        );
    }
    let rounded_up = code(7, 8, Simd::SCALAR);
    assert_eq!((rounded_up.data_bits(), rounded_up.errors()), (71, 9));
}

#[test]
fn impossible_settings_are_refused_with_the_fix() {
    let field = Field::new(7).unwrap();
    for (data_bits, fix) in [
        (60, "57 (corrects 11) or 64 (corrects 10)"),
        (0, "use 1 (corrects 63)"),
        (127, "use 120 (corrects 1)"),
    ] {
        assert!(Bch::with_data_bits(&field, data_bits, Simd::SCALAR).unwrap_err().to_string().ends_with(fix));
    }
    for errors in [0, 64, usize::MAX] {
        assert!(Bch::new(&field, errors, Simd::SCALAR).unwrap_err().to_string().ends_with("use 1 to 63"));
    }
    assert!(Chase::new(code(4, 1, Simd::SCALAR), 17).is_err());
}

#[test]
#[should_panic(expected = "a word of BCH(15,7) has 9 to 15 bits, not 8")]
fn a_word_without_data_is_refused() {
    let _ = code(4, 2, Simd::SCALAR).decode(&mut [0; 8]);
}

#[test]
fn any_byte_but_zero_is_a_one() {
    for simd in Simd::available() {
        let mut word: Vec<u8> = (0..255).collect();
        assert_eq!(code(8, 2, simd).decode(&mut word), Ok(1));
        assert_eq!(word[..3], [1, 1, 2]);
    }
}

#[test]
fn every_word_of_the_small_codes_decodes_as_by_brute_force() {
    for (bits, errors, length) in
        [(2, 1, 3), (3, 1, 7), (3, 3, 7), (4, 1, 9), (4, 2, 15), (4, 3, 13), (4, 7, 15)]
    {
        let mut codes: Vec<Bch> =
            Simd::available().into_iter().map(|simd| code(bits, errors, simd)).collect();
        let book = codebook(&codes[0], length);
        for received in 0..1_u32 << length {
            let near = book.iter().find(|&sent| (sent ^ received).count_ones() as usize <= errors);
            let changed = near.map(|sent| (sent ^ received).count_ones() as usize).ok_or(Uncorrectable);
            let expected = unpack(*near.unwrap_or(&received), length);
            for code in &mut codes {
                let mut word = unpack(received, length);
                assert_eq!((code.decode(&mut word), &word), (changed, &expected), "{code:?}");
            }
        }
    }
}

#[test]
fn every_field_corrects_up_to_its_strength_and_never_returns_a_false_word() {
    let mut random = Random::new(1);
    let strong = [(7, 10), (7, 31), (8, 18), (8, 30), (8, 127), (10, 200), (12, 130)];
    for (bits, errors) in (4..=16).flat_map(|bits| [(bits, 2), (bits, bits - 1)]).chain(strong) {
        for simd in Simd::available() {
            let mut code = code(bits, errors, simd);
            let (errors, parity_bits) = (code.errors(), code.length() - code.data_bits());
            for trial in 0..(20_000 / (code.length() * errors)).clamp(4, 200) {
                let data_bits =
                    if trial == 0 { code.data_bits() } else { 1 + random.below(code.data_bits()) };
                let filled: Vec<u8> = (0..data_bits + parity_bits).map(|_| random.below(2) as u8).collect();
                let mut sent = filled.clone();
                code.encode(&mut sent);
                assert!(sent[..data_bits] == filled[..data_bits] && is_codeword(&code, &sent), "{code:?}");
                for count in [errors, random.below(errors)] {
                    let mut word = damaged(&sent, count, &mut random);
                    assert!(code.decode(&mut word) == Ok(count) && word == sent, "{code:?} on {simd}");
                }
                let received = damaged(&sent, errors + 1 + random.below(3), &mut random);
                let mut word = received.clone();
                let result = code.decode(&mut word);
                let changed = word.iter().zip(&received).filter(|(a, b)| a != b).count();
                assert_eq!(result.unwrap_or(0), changed);
                assert!(result.is_err() || changed <= errors && is_codeword(&code, &word), "{code:?}");
            }
        }
    }
}

#[test]
fn the_strongest_code_of_the_largest_field_repeats_its_bit() {
    let mut code = Bch::with_data_bits(&Field::new(16).unwrap(), 1, Simd::SCALAR).unwrap();
    let mut word = vec![0; 65_535];
    word[0] = 1;
    code.encode(&mut word);
    assert!(code.errors() == 32_767 && word.iter().all(|&bit| bit == 1));
}

#[test]
fn chase_finds_exactly_the_codewords_within_reach_of_a_pattern() {
    let (mut random, mut failures) = (Random::new(2), 0);
    for (errors, length, test_bits) in
        [(2, 15, 0), (2, 15, 1), (2, 15, 4), (3, 15, 6), (1, 11, 3), (2, 10, 16)]
    {
        let code = code(4, errors, Simd::detect().unwrap());
        let book = codebook(&code, length);
        let mut chase = Chase::new(code, test_bits).unwrap();
        for trial in 0..400 {
            // Narrow ranges make ties and zeros.
            let range = [256, 6][trial % 2];
            let llrs: Vec<i8> =
                (0..length).map(|_| (random.below(range) as i32 - range as i32 / 2) as i8).collect();
            let hard: u32 = (0..length).map(|index| u32::from(llrs[index] < 0) << index).sum();
            let mut order: Vec<usize> = (0..length).collect();
            order.sort_by_key(|&index| llrs[index].unsigned_abs());
            let free: u32 = order.iter().take(test_bits).map(|index| 1 << index).sum();
            let reached = book.iter().filter(|&word| ((word ^ hard) & !free).count_ones() as usize <= errors);
            let mut expected: Vec<Vec<u8>> = reached.map(|&word| unpack(word, length)).collect();

            let mut list = chase.list(&llrs);
            assert!(list.is_sorted_by_key(|word| {
                word.iter().zip(&llrs).map(|(&bit, &llr)| i32::from(bit) * i32::from(llr)).sum::<i32>()
            }));
            let (hard, mut word) = (unpack(hard, length), vec![9; length]);
            let result = chase.decode(&llrs, &mut word);
            assert_eq!(&word, list.first().unwrap_or(&hard));
            let changed = word.iter().zip(&hard).filter(|(a, b)| a != b).count();
            assert_eq!(result.ok(), list.first().map(|_| changed));
            failures += usize::from(result.is_err());
            list.sort();
            expected.sort();
            assert_eq!(list, expected);
        }
    }
    assert!(failures > 100);
}

#[test]
fn chase_corrects_weak_errors_beyond_the_strength_of_a_long_code() {
    let mut random = Random::new(3);
    let mut code = code(16, 12, Simd::detect().unwrap());
    let mut sent: Vec<u8> = (0..code.length()).map(|_| random.below(2) as u8).collect();
    code.encode(&mut sent);
    let mut word = damaged(&sent, 15, &mut random);
    let llr = |(&bit, &sent): (&u8, &u8)| (1 - 2 * bit as i8) * if bit == sent { 50 } else { 4 };
    let llrs: Vec<i8> = word.iter().zip(&sent).map(llr).collect();
    assert_eq!(Chase::new(code.clone(), 2).unwrap().decode(&llrs, &mut word), Err(Uncorrectable));
    assert!(Chase::new(code, 3).unwrap().decode(&llrs, &mut word) == Ok(15) && word == sent);
}
