//! The ways to spare a search, against the full ones.

use super::*;

fn unitary(_: usize, h: &mut [Complex32; 4]) {
    [h[2], h[3]] = [-h[1].conj(), h[0].conj()];
}

#[test]
fn the_ranked_search_agrees_with_the_exhaustive_one_over_several_runs() {
    let (words, link) = (1072, Link::new(1072, 6.0, |_, _| ()));
    let mut llrs = vec![0; BIT_PLANES * words];
    soft_bits(fastest(), LlrMethod::MaxLog, &link.observed, None, &mut llrs);
    for simd in Simd::available() {
        let [first, second, _] = link.detect(simd);
        for (at, &llr) in llrs.iter().enumerate().filter(|&(_, &llr)| llr != 0) {
            let (plane, word) = (at / words, at % words);
            let bit = (second[word] ^ (first[word] * (plane % 2) as u8)) >> (plane / 2) & 1;
            assert_eq!(bit, u8::from(llr < 0), "{simd}, word {word}");
        }
    }
}

#[test]
fn detecting_only_the_corrected_words_again_changes_nothing() {
    let link = Link::new(1072, 6.0, |_, _| ());
    for simd in Simd::available() {
        let [first, mut second, in_coset] = link.detect(simd);
        assert!(second != in_coset);
        Qam::Qam16.detect_again(simd, &link.observed, &link.first, &first, &mut second);
        assert!(second == in_coset, "{simd}");
    }
}

#[test]
fn propagation_is_exact_on_a_unitary_channel() {
    let (link, mut random) = (Link::new(32, 4.0, unitary), Random::new(3));
    for qam in [Qam::Qam4, Qam::Qam16, Qam::Qam64] {
        let priors = Vec::from_iter((0..qam.bit_planes() * 32).map(|_| (10.0 * random.normal()) as i8));
        let [mut exact, mut llrs] = from_fn(|_| vec![0; priors.len()]);
        qam.soft_bits(fastest(), LlrMethod::LogMap, &link.observed, Some(&priors), &mut exact);
        for simd in Simd::available() {
            qam.soft_bits(simd, LlrMethod::Propagation, &link.observed, Some(&priors), &mut llrs);
            // Both take the approximate logarithm.
            assert!(llrs.iter().zip(&exact).all(|(got, exact)| got.abs_diff(*exact) <= 2), "{qam:?}, {simd}");
        }
    }
}

#[test]
fn propagation_errs_little_more_than_the_search_in_fading() {
    let link = Link::new(1024, 5.0, |_, _| ());
    let errors = |simd, method| {
        let mut llrs = vec![0; BIT_PLANES * 1024];
        soft_bits(simd, method, &link.observed, None, &mut llrs);
        let sent = |plane: usize, word: usize| {
            (link.second[word] ^ (link.first[word] * (plane % 2) as u8)) >> (plane / 2) & 1
        };
        llrs.iter().enumerate().filter(|&(at, &llr)| u8::from(llr < 0) != sent(at / 1024, at % 1024)).count()
    };
    let least = errors(fastest(), LlrMethod::LogMap);
    for simd in Simd::available() {
        assert!(errors(simd, LlrMethod::Propagation) < least + least / 10, "{simd}");
    }
}

#[test]
fn words_are_hopeless_beyond_the_capacity_unless_they_are_clean() {
    // With H = 3·I the capacity is 4·log₂ 10 = 13.29 bits.
    let diagonal = |gains: [f32; 2]| {
        move |_, h: &mut [Complex32; 4]| *h = [gains[0], 0.0, 0.0, gains[1]].map(Complex32::from)
    };
    let [weak, lopsided, mut clean] =
        [[3.0; 2], [3.0, 0.0], [30.0; 2]].map(|gains| Link::new(128, 0.0, diagonal(gains)));
    // The noise is now taken for a hundred times what it is.
    clean.observed.iter_mut().for_each(|value| *value *= 0.1);
    for simd in Simd::available() {
        let is_hopeless =
            |link: &Link, bits, efficiency| Qam::Qam16.is_hopeless(simd, &link.observed, bits, efficiency);
        assert!(
            !is_hopeless(&weak, 13.2, 1.0) && is_hopeless(&weak, 13.4, 1.0) && is_hopeless(&weak, 10.0, 0.5)
        );
        assert!(!is_hopeless(&clean, 13.4, 1.0));
        assert!(imbalance(simd, &weak.observed).abs() < 1e-4);
        assert!((imbalance(simd, &lopsided.observed) - 2.0 * (5.5 * 5.5 / 10_f32).log2()).abs() < 1e-4);
    }
}
