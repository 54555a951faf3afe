//! The detectors against the distances of all 4⁸ words.

use super::*;
use crate::fec::ldpc::LLR_SCALE;

const WORDS: usize = 32;

/// Half of the channels are singular or nearly so, or carry nothing.
fn awkward(ebn0_db: f32) -> Link {
    Link::new(WORDS, ebn0_db, |word, h| match word % 16 {
        0 => h[..2].fill(Complex32::ZERO),
        1 => h[2..].fill(Complex32::ZERO),
        2 => [h[1], h[3]] = [Complex32::ZERO; 2],
        3 => [h[2], h[3]] = [h[0], h[1]],
        4 => h[3] = h[1] * h[2] / h[0],
        5 => h[3] = h[1] * h[2] / h[0] * 1.001,
        6 => h.iter_mut().for_each(|h| *h *= 1e-3),
        7 => h.fill(Complex32::ZERO),
        _ => (),
    })
}

/// The distances by `256 * second + first`, and the rounding error to allow in `f32`.
fn distances(link: &Link, word: usize) -> (Vec<f64>, f64) {
    let values: [Complex64; 8] = from_fn(|plane| {
        let value = link.observed[plane * WORDS + word];
        Complex64::new(value.re.into(), value.im.into())
    });
    let (y, h) = values.split_at(4);
    let distance = |v: u16| {
        let x = labelled(v as u8, (v >> 8) as u8);
        (0..4).map(|i| (y[i] - x[i / 2][0] * h[i % 2] - x[i / 2][1] * h[2 + i % 2]).norm_sqr()).sum()
    };
    ((0..=u16::MAX).map(distance).collect(), 2e-6 * values.iter().map(|v| v.norm_sqr()).sum::<f64>())
}

fn least(costs: &[f64], among: impl Fn(usize) -> bool) -> f64 {
    (0..costs.len()).filter(|&v| among(v)).map(|v| costs[v]).fold(f64::INFINITY, f64::min)
}

#[test]
fn decisions_and_max_log_ratings_equal_brute_force() {
    for link in [-5.0, 6.0, 12.0, 60.0].map(awkward) {
        let rate = |simd| [false, true].map(|in_coset| link.rate(simd, Reliability::MaxLog, in_coset));
        let paths: Vec<_> = Simd::available().into_iter().map(|s| (s, link.detect(s), rate(s))).collect();
        for word in 0..WORDS {
            let ((all, slack), coset) = (distances(&link, word), usize::from(link.first[word]));
            let (best, best_in_coset) = (least(&all, |_| true), least(&all, |v| v % 256 == coset));
            for (simd, bytes, ratings) in &paths {
                let [first, second, in_coset] = from_fn(|i| usize::from(bytes[i][word]));
                assert!(all[256 * second + first] <= best + slack, "{simd}, word {word}");
                assert!(all[256 * in_coset + coset] <= best_in_coset + slack, "{simd}, word {word}");
                let gaps = [
                    least(&all, |v| v % 256 != first) - best,
                    least(&all, |v| v % 256 == coset && v / 256 != in_coset) - best_in_coset,
                ];
                for (ratings, gap) in ratings.iter().zip(gaps) {
                    assert!((f64::from(ratings[word]) - gap).abs() <= slack, "{simd}, word {word}");
                }
            }
        }
    }
}

#[test]
fn soft_bits_equal_brute_force_with_and_without_priors() {
    let (link, mut random) = (awkward(6.0), Random::new(2));
    let priors: Vec<i8> = (0..BIT_PLANES * WORDS).map(|_| (10.0 * random.normal()) as i8).collect();
    let bit = |v: usize, plane: usize| ((v >> 8) ^ (v * (plane % 2))) >> (plane / 2) & 1;
    let scale = f64::from(LLR_SCALE);
    for priors in [None, Some(&priors[..])] {
        let prior = |i: usize| priors.map_or(0.0, |priors| f64::from(priors[i]));
        let mut exact = vec![[0.0; 2]; BIT_PLANES * WORDS];
        for word in 0..WORDS {
            let mut costs = distances(&link, word).0;
            for (v, cost) in costs.iter_mut().enumerate() {
                *cost +=
                    (0..BIT_PLANES).map(|p| bit(v, p) as f64 * prior(p * WORDS + word)).sum::<f64>() / scale;
            }
            let likelihoods: Vec<f64> = costs.iter().map(|cost| (-cost).exp()).collect();
            for plane in 0..BIT_PLANES {
                let (mut most, mut sums, i) = ([0_f64; 2], [0.0; 2], plane * WORDS + word);
                for (v, &likelihood) in likelihoods.iter().enumerate() {
                    most[bit(v, plane)] = most[bit(v, plane)].max(likelihood);
                    sums[bit(v, plane)] += likelihood;
                }
                exact[i] =
                    [most, sums].map(|[p0, p1]| (scale * (p0 / p1).ln() - prior(i)).clamp(-127.0, 127.0));
            }
        }
        // Rounding costs half a step. The approximate logarithm may cost 0.3 nat more.
        for (kind, (method, slack)) in
            [(LlrMethod::MaxLog, 0.51), (LlrMethod::LogMap, 2.0)].into_iter().enumerate()
        {
            for simd in Simd::available() {
                let mut llrs = vec![0; BIT_PLANES * WORDS];
                soft_bits(simd, method, &link.observed, priors, &mut llrs);
                for (&llr, exact) in llrs.iter().zip(&exact) {
                    assert!(
                        (f64::from(llr) - exact[kind]).abs() <= slack,
                        "{simd} {method:?}: {llr}, {exact:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn screening_changes_no_soft_bit() {
    let rayleigh = |ebn0_db| Link::new(1024, ebn0_db, |_, _| ());
    let links = [6.0, 15.0, 18.0, 22.0, 60.0].map(rayleigh).into_iter().chain([20.0, 40.0].map(awkward));
    for (index, link) in links.enumerate() {
        for simd in Simd::available() {
            let [mut searched, mut screened] = from_fn(|_| vec![0; BIT_PLANES * link.first.len()]);
            soft_bits(simd, LlrMethod::MaxLog, &link.observed, None, &mut searched);
            SoftDetector::new(simd).soft_bits(&link.observed, &mut screened);
            assert!(screened == searched, "{simd}, link {index}");
        }
    }
}
