//! Error rates and free reliabilities against an independent model's, from 2·10⁶ words a point.

use super::*;

const WORDS: usize = 100_000;

/// Allows four standard deviations, and `rounding` for the digits that the reference lacks.
fn assert_share(count: usize, of: usize, expected: f64, rounding: f64) {
    let (share, deviation) = (count as f64 / of as f64, (expected * (1.0 - expected) / of as f64).sqrt());
    assert!((share - expected).abs() <= 4.0 * deviation + rounding, "{share}, not {expected}");
}

#[test]
fn byte_error_rates_match_the_reference() {
    for (ebn0_db, first_rate, second_rate) in
        [(6.0, 0.4653, 2.59e-2), (9.0, 0.2033, 4.21e-3), (11.0, 0.0952, 1.04e-3)]
    {
        let link = Link::new(WORDS, ebn0_db, |_, _| ());
        let [first, _, second] = link.detect(fastest());
        let wrong = |got: &[u8], sent: &[u8]| got.iter().zip(sent).filter(|(got, sent)| got != sent).count();
        assert_share(wrong(&first, &link.first), WORDS, first_rate, 0.0);
        assert_share(wrong(&second, &link.second), WORDS, second_rate, 0.0);
    }
}

#[test]
fn most_words_seem_certain_to_the_free_rating_yet_hold_a_third_of_the_errors() {
    let link = Link::new(WORDS, 9.5, |_, _| ());
    let ([first, ..], ratings) =
        (link.detect(fastest()), link.rate(fastest(), Reliability::SchnorrEuchner, false));
    let certain = |word: &usize| ratings[*word].is_infinite();
    let wrong = (0..WORDS).filter(|&word| first[word] != link.first[word]);
    assert_share((0..WORDS).filter(certain).count(), WORDS, 0.71, 0.005);
    assert_share(wrong.clone().filter(certain).count(), wrong.count(), 0.35, 0.005);
}

/// The point accepted last but one is some other point, so it is no nearer than the runner-up. In a
/// coset the runner-up gives the max-log rating, and is often that very point.
#[test]
fn free_ratings_in_a_coset_are_bounded_by_max_log() {
    let link = Link::new(4096, 3.0, |_, _| ());
    for simd in Simd::available() {
        let bounds = link.rate(simd, Reliability::MaxLog, true);
        for kind in [Reliability::SchnorrEuchner, Reliability::Pohst] {
            let excess: Vec<f32> =
                link.rate(simd, kind, true).iter().zip(&bounds).map(|(a, b)| a - b).collect();
            assert!(excess.iter().all(|&excess| excess > -1e-2), "{simd} {kind:?}");
            let finite = excess.iter().filter(|excess| excess.is_finite()).count();
            assert!(2 * excess.iter().filter(|&&excess| excess < 1e-2).count() > finite, "{simd} {kind:?}");
        }
    }
}

#[test]
fn free_ratings_agree_on_every_path() {
    let link = Link::new(1024, 9.0, |_, _| ());
    for kind in [Reliability::SchnorrEuchner, Reliability::Pohst] {
        let plain = link.rate(Simd::SCALAR, kind, false);
        for simd in Simd::available() {
            let mut pairs = link.rate(simd, kind, false).into_iter().zip(&plain);
            assert!(pairs.all(|(a, &b)| a == b || (a - b).abs() < 1e-2), "{simd} {kind:?}");
        }
    }
}
