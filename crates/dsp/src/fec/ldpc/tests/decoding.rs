//! Decoding through noise and through bad soft bits, against sum-product and across the paths.

use super::Channel::{Gaussian, Rayleigh};
use super::reference::SumProduct;
use super::*;

/// Data bits, coded bits, and an Eb/N0 in dB at which errors are rare.
const SHAPES: [(usize, usize, f64); 14] = [
    (8, 100, 8.0),
    (80, 480, 4.0),
    (80, 2400, 4.0),
    (97, 103, 11.0),
    (203, 611, 3.5),
    (500, 1000, 3.0),
    (700, 777, 7.0),
    (1001, 20_020, 1.5),
    (1600, 3200, 2.0),
    (2777, 3703, 3.3),
    (6300, 18_900, 1.0),
    (8096, 16_192, 1.4),
    (8096, 8523, 5.8),
    (20_001, 90_000, 0.7),
];

#[test]
fn words_of_every_shape_survive_noise() {
    let mut link = Link::fastest();
    for _ in 0..8 {
        for (data_bits, coded_bits, ebn0_db) in SHAPES {
            let code = Code::new(data_bits, coded_bits).unwrap();
            let (data, llrs) = link.send_through(code, Gaussian, ebn0_db);
            link.assert_decodes(code, &quantise(&llrs), &data);
        }
    }
}

/// A new decoder sets the standard, so this also shows that no call leaves a trace in the next.
#[test]
fn all_paths_agree_even_when_they_fail() {
    let mut links: Vec<Link> = Simd::available().into_iter().map(Link::new).collect();
    for (data_bits, coded_bits, ebn0_db) in SHAPES {
        let code = Code::new(data_bits, coded_bits).unwrap();
        let mut junk = vec![0; coded_bits];
        links[0].random.fill(&mut junk);
        let mut noisy = |ebn0_db| quantise(&links[0].send_through(code, Gaussian, ebn0_db).1);
        for llrs in [noisy(ebn0_db), noisy(ebn0_db - 2.0), bytemuck::cast_slice(&junk).to_vec()] {
            let expected = Link::fastest().decode(code, &llrs);
            for link in &mut links {
                assert!(link.decode(code, &llrs) == expected, "{code:?}");
            }
        }
    }
}

#[test]
fn a_clean_frame_needs_no_iteration() {
    let (mut link, code) = (Link::fastest(), Code::new(8096, 16_192).unwrap());
    let (data, coded) = link.send(code);
    assert_eq!(link.assert_decodes(code, &saturate(&coded), &data).iterations, 0);
}

#[test]
fn silence_does_not_converge() {
    let mut link = Link::fastest();
    for (data_bits, coded_bits, _) in SHAPES {
        let code = Code::new(data_bits, coded_bits).unwrap();
        let mut llrs = vec![0; coded_bits];
        assert_eq!(link.decode(code, &llrs).1, Outcome { converged: false, iterations: MAX_ITERATIONS });
        llrs[..data_bits / 2].fill(127);
        assert!(!link.decode(code, &llrs).1.converged, "{code:?}");
    }
}

#[test]
fn giving_up_ends_a_hopeless_word_early_and_loses_no_other() {
    let (mut patient, mut link) = (Link::fastest(), Link::fastest());
    link.decoder = link.decoder.giving_up();
    for (data_bits, coded_bits, threshold_db) in
        [(80, 480, -0.5), (1000, 5000, -0.45), (1000, 2000, 0.7), (2000, 2222, 3.55)]
    {
        let (code, mut decoded) = (Code::new(data_bits, coded_bits).unwrap(), 0);
        for _ in 0..30 {
            let llrs = quantise(&link.send_through(code, Gaussian, threshold_db).1);
            let converged = link.decode(code, &llrs).1.converged;
            assert_eq!(converged, patient.decode(code, &llrs).1.converged, "{code:?}");
            decoded += usize::from(converged);
        }
        assert!((1..30).contains(&decoded), "{code:?} is off its waterfall");
        let llrs = quantise(&link.send_through(code, Gaussian, threshold_db - 5.0).1);
        assert!(link.decode(code, &llrs).1.iterations <= 6, "{code:?}");
    }
}

#[test]
fn a_hurried_decoder_mends_a_good_word_and_spends_little_on_a_bad_one() {
    let (mut link, code) = (Link::fastest(), Code::new(16_000, 32_000).unwrap());
    link.decoder.set_hurried(true);
    let (data, llrs) = link.send_through(code, Gaussian, 2.5);
    link.assert_decodes(code, &quantise(&llrs), &data);
    let llrs = quantise(&link.send_through(code, Gaussian, 0.3).1);
    assert_eq!(link.decode(code, &llrs).1, Outcome { converged: false, iterations: 8 });
}

#[test]
fn a_failed_block_leaves_its_best_word_and_spares_the_others() {
    let (mut link, code) = (Link::fastest(), Code::new(16_000, 32_000).unwrap());
    let (data, mut llrs) = link.send_through(code, Gaussian, 0.0);
    let mut coded = vec![0; 32_000];
    link.encoder.encode(code, &data, &mut coded);
    llrs.truncate(16_000);
    let (decoded, outcome) = link.decode(code, &[quantise(&llrs), saturate(&coded[16_000..])].concat());
    assert_eq!(outcome, Outcome { converged: false, iterations: MAX_ITERATIONS });
    assert_eq!(decoded[1000..], data[1000..]);
    let wrong_bits: u32 = decoded.iter().zip(&data).map(|(a, b)| (a ^ b).count_ones()).sum();
    assert!(wrong_bits < 8000 / 5, "{wrong_bits}");
}

#[test]
fn saturated_soft_bits_may_be_wrong_or_erased() {
    let mut link = Link::fastest();
    for (data_bits, coded_bits, wrong, erased) in [
        (8096, 16_192, 0.05, 0.0),
        (8096, 16_192, 0.02, 0.2),
        (8096, 16_192, 0.0, 0.42),
        (8096, 10_795, 0.01, 0.03),
        (8096, 8996, 0.002, 0.01),
        (2000, 10_000, 0.05, 0.3),
        (80, 480, 0.05, 0.2),
        (80, 2400, 0.15, 0.3),
    ] {
        let code = Code::new(data_bits, coded_bits).unwrap();
        for _ in 0..200 {
            let (data, coded) = link.send(code);
            let mut llrs = saturate(&coded);
            for llr in &mut llrs {
                match link.random.uniform() {
                    draw if draw < wrong => *llr = !*llr,
                    draw if draw < wrong + erased => *llr = 0,
                    _ => {}
                }
            }
            link.assert_decodes(code, &llrs, &data);
        }
    }
}

#[test]
fn a_long_run_above_the_threshold_has_no_errors() {
    let (mut link, code) = (Link::fastest(), Code::new(8096, 16_192).unwrap());
    for (channel, ebn0_db) in [(Gaussian, 1.5), (Gaussian, 5.0), (Rayleigh, 4.0), (Rayleigh, 12.0)] {
        for _ in 0..250 {
            let (data, llrs) = link.send_through(code, channel, ebn0_db);
            link.assert_decodes(code, &quantise(&llrs), &data);
        }
    }
}

fn frame_errors(code: Code, channel: Channel, ebn0_db: f64, frames: usize) -> usize {
    let mut link = Link::fastest();
    let lost = |_: &usize| {
        let (data, llrs) = link.send_through(code, channel, ebn0_db);
        link.decode(code, &quantise(&llrs)).0 != data
    };
    (0..frames).filter(lost).count()
}

fn sum_product_errors(code: Code, channel: Channel, ebn0_db: f64, frames: usize) -> usize {
    let (mut link, reference) = (Link::fastest(), SumProduct::new(code.blocks().next().unwrap()));
    let lost = |_: &usize| {
        let (data, llrs) = link.send_through(code, channel, ebn0_db);
        reference.decode(&llrs, MAX_ITERATIONS) != unpack(&data, code.data_bits())
    };
    (0..frames).filter(lost).count()
}

/// With equal error rates, each error is as likely to be ours as the reference's: a fair binomial.
#[test]
fn a_fifth_of_a_decibel_makes_up_for_sum_product() {
    for (data_bits, coded_bits, channel, ebn0_db) in [
        (1000, 5000, Gaussian, -0.45),
        (1000, 2000, Gaussian, 0.7),
        (2000, 2222, Gaussian, 3.55),
        (1000, 2000, Rayleigh, 2.3),
        (80, 2400, Gaussian, -0.5),
    ] {
        let code = Code::new(data_bits, coded_bits).unwrap();
        let theirs = sum_product_errors(code, channel, ebn0_db, 100) as f64;
        let ours = frame_errors(code, channel, ebn0_db + 0.2, 100) as f64;
        assert!((15.0..=75.0).contains(&theirs), "{code:?} is off its waterfall: {theirs}");
        assert!(ours - theirs <= 2.0 * (ours + theirs).sqrt(), "{code:?}: {ours} against {theirs}");
    }
}

/// The Eb/N0 between `low` and `high` at which `errors` falls to `target`, to within 0.01 dB.
fn threshold(mut low: f64, mut high: f64, target: usize, errors: impl Fn(f64) -> usize) -> f64 {
    while high - low > 0.02 {
        let middle = low.midpoint(high);
        *(if errors(middle) > target { &mut low } else { &mut high }) = middle;
    }
    low.midpoint(high)
}

#[test]
#[ignore = "takes a minute; prints the table in docs/ldpc.md"]
fn thresholds_are_near_those_of_sum_product() {
    for (data_bits, coded_bits, channel, frames) in [
        (8096, 16_192, Gaussian, 100),
        (2000, 10_000, Gaussian, 100),
        (2000, 6000, Gaussian, 100),
        (2000, 2667, Gaussian, 200),
        (2000, 2222, Gaussian, 200),
        (2000, 4000, Rayleigh, 200),
        (80, 480, Gaussian, 2000),
        (80, 2400, Gaussian, 2000),
    ] {
        let code = Code::new(data_bits, coded_bits).unwrap();
        let ours = threshold(-0.5, 4.5, frames / 10, |db| frame_errors(code, channel, db, frames));
        let theirs = threshold(ours - 0.28, ours + 0.03, frames / 10, |db| {
            sum_product_errors(code, channel, db, frames)
        });
        let rare =
            threshold(ours, ours + 1.25, frames / 5, |db| frame_errors(code, channel, db, 20 * frames));
        println!(
            "{data_bits} in {coded_bits}, {channel:?}: 10% at {ours:.2} dB (sum-product {theirs:.2}), 1% at {rare:.2}"
        );
        assert!(ours - theirs < 0.25);
    }
}

#[test]
fn soft_output_has_the_same_decisions_and_is_certain_only_where_a_block_converged() {
    let mut link = Link::fastest();
    for (data_bits, ebn0_db) in [(77, 6.0), (1001, -1.0), (20_003, 3.0)] {
        let code = Code::new(data_bits, 2 * data_bits).unwrap();
        let mut llrs = quantise(&link.send_through(code, Gaussian, ebn0_db).1);
        // This ruins the last block of the longest word, and no other.
        llrs.iter_mut().skip(30_000).for_each(|llr| *llr = 0);
        let ((data, outcome), mut soft) = (link.decode(code, &llrs), vec![0; data_bits]);
        assert_eq!(link.decoder.decode_soft(code, &llrs, &mut soft), outcome);
        assert_eq!(outcome.converged, data_bits == 77);
        assert!(soft.iter().all(|&llr| llr != 0 && llr != i8::MIN));
        assert!(soft.iter().map(|&llr| u8::from(llr < 0)).eq(unpack(&data, data_bits)));
        let is_certain = |soft: &[i8]| soft.iter().all(|llr| llr.abs() == 127);
        assert_eq!((is_certain(&soft[..77]), is_certain(&soft)), (ebn0_db > 0.0, outcome.converged));
    }
}
