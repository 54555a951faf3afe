//! The code written out from its definition in `f64`, and a channel to try the detectors on.

mod exhaustive;
mod rates;
mod shortcuts;
mod sizes;

use std::array::from_fn;

use num_complex::Complex64;

use super::*;
use crate::random::Random;
use crate::simd::Simd;

type Matrix = [[Complex64; 2]; 2];

fn fastest() -> Simd {
    *Simd::available().last().unwrap()
}

fn codeword(x: [f64; 8]) -> Matrix {
    let [a, b, c, d] = from_fn(|k| Complex64::new(x[2 * k], x[2 * k + 1]) / 5_f64.sqrt());
    let (i, t) = (Complex64::I, (1.0 + 5_f64.sqrt()) / 2.0);
    let (alpha, conjugate) = (1.0 + i - i * t, 1.0 + i - i * (1.0 - t));
    [
        [alpha * (a + b * t), alpha * (c + d * t)],
        [i * conjugate * (c + d * (1.0 - t)), conjugate * (a + b * (1.0 - t))],
    ]
}

fn labelled(first: u8, second: u8) -> Matrix {
    codeword(from_fn(|j| 0.4_f64.sqrt() * (f64::from((first >> j & 1) + 2 * (second >> j & 1)) - 1.5)))
}

fn gaussian(random: &mut Random) -> Complex32 {
    Complex32::new(random.normal() as f32, random.normal() as f32) * 0.5_f32.sqrt()
}

struct Link {
    first: Vec<u8>,
    second: Vec<u8>,
    observed: Vec<Complex32>,
}

impl Link {
    /// Random words through Rayleigh channels, each of which `shape` may alter.
    fn new(words: usize, ebn0_db: f32, shape: impl Fn(usize, &mut [Complex32; 4])) -> Self {
        let mut random = Random::new(ebn0_db.to_bits().into());
        let (mut first, mut second) = (vec![0; words], vec![0; words]);
        random.fill(&mut first);
        random.fill(&mut second);
        let (mut sent, mut observed) = (vec![Complex32::ZERO; 4 * words], vec![Complex32::ZERO; 8 * words]);
        encode(fastest(), &first, &second, &mut sent);
        let gain = (10_f32.powf(ebn0_db / 10.0) / 0.361_582).sqrt();
        for word in 0..words {
            let mut h = from_fn(|_| gaussian(&mut random) * gain);
            shape(word, &mut h);
            for plane in 0..4 {
                let heard = |tx: usize| sent[(plane / 2 * 2 + tx) * words + word] * h[2 * tx + plane % 2];
                observed[plane * words + word] = heard(0) + heard(1) + gaussian(&mut random);
                observed[(4 + plane) * words + word] = h[plane];
            }
        }
        Self { first, second, observed }
    }

    /// The first bytes, the second bytes, and the second bytes within the true cosets.
    fn detect(&self, simd: Simd) -> [Vec<u8>; 3] {
        let [mut first, mut second, mut in_coset] = from_fn(|_| vec![0; self.first.len()]);
        detect(simd, &self.observed, &mut first, &mut second);
        detect_in_coset(simd, &self.observed, &self.first, &mut in_coset);
        [first, second, in_coset]
    }

    fn rate(&self, simd: Simd, kind: Reliability, in_coset: bool) -> Vec<f32> {
        let mut out = vec![f32::NAN; self.first.len()];
        reliabilities(simd, kind, &self.observed, in_coset.then_some(&self.first), &mut out);
        out
    }
}

#[test]
fn every_word_follows_the_definition_under_both_labellings() {
    let (second, first): (Vec<u8>, Vec<u8>) =
        (0..=u16::MAX).map(|v| <(u8, u8)>::from(v.to_be_bytes())).unzip();
    let gray = |plane: usize, v: usize| ((v >> 8) ^ (v * (plane % 2))) as u8 >> (plane / 2) & 1;
    let bits: Vec<u8> = (0..BIT_PLANES << 16).map(|i| gray(i >> 16, i & 0xffff)).collect();
    for simd in Simd::available() {
        let [mut sent, mut from_gray] = from_fn(|_| vec![Complex32::ZERO; 4 << 16]);
        encode(simd, &first, &second, &mut sent);
        encode_gray(simd, &bits, &mut from_gray);
        assert!(sent == from_gray, "{simd}");
        for word in 0..1 << 16 {
            for (plane, x) in labelled(first[word], second[word]).as_flattened().iter().enumerate() {
                assert!(
                    (sent[(plane << 16) + word] - Complex32::new(x.re as f32, x.im as f32)).norm() < 1e-6
                );
            }
        }
        let known =
            [(0.208191, 0.141421), (-0.033385, -0.249458), (0.881913, 0.599070), (-1.05672, 0.141421)];
        for (plane, (re, im)) in known.into_iter().enumerate() {
            assert!((sent[(plane << 16) + 0xC61B] - Complex32::new(re, im)).norm() < 2e-6, "{simd}");
        }
    }
}

#[test]
fn the_least_determinant_is_a_fifth_on_the_unit_grid() {
    let differences = (0..7_i32.pow(8) / 2).map(|n| from_fn(|j| f64::from(n / 7_i32.pow(j as u32) % 7 - 3)));
    let determinants = differences.map(codeword).map(|[[a, b], [c, d]]| (a * d - b * c).norm_sqr());
    assert!((determinants.fold(f64::INFINITY, f64::min) - 0.2).abs() < 1e-9);
}

#[test]
fn a_word_that_is_not_finite_spoils_no_other() {
    for simd in Simd::available() {
        let results = |link: &Link| {
            let kinds = [Reliability::SchnorrEuchner, Reliability::Pohst, Reliability::MaxLog];
            let ratings = [false, true].map(|coset| kinds.map(|kind| link.rate(simd, kind, coset))).concat();
            assert!(ratings.iter().flatten().all(|&rating| rating >= 0.0));
            let mut llrs = vec![0; BIT_PLANES * 64];
            soft_bits(simd, LlrMethod::LogMap, &link.observed, None, &mut llrs);
            (link.detect(simd), ratings, llrs)
        };
        let mut link = Link::new(64, 9.0, |_, _| ());
        let (clean_bytes, clean_ratings, _) = results(&link);
        for (i, bad) in [f32::NAN, f32::INFINITY, -f32::MAX, 1e19].into_iter().enumerate() {
            (0..8).for_each(|plane| link.observed[plane * 64 + 2 * (8 * i + plane)].re = bad);
        }
        let (bytes, ratings, llrs) = results(&link);
        for word in (1..64).step_by(2) {
            assert!(bytes.iter().zip(&clean_bytes).all(|(got, clean)| got[word] == clean[word]));
            assert!(ratings.iter().zip(&clean_ratings).all(|(got, clean)| got[word] == clean[word]));
        }
        assert!(llrs.chunks(64).all(|plane| plane[..32].iter().step_by(2).all(|&llr| llr == 0)), "{simd}");
    }
}
