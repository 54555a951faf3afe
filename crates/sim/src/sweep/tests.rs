//! Searches on links whose frame error rate is a formula, so that the SNR needed is known.

use kaskad_dsp::bisect::bisect;
use kaskad_dsp::random::Random;
use statrs::function::erf::erfc;

use super::search::{self, Search};
use super::*;
use crate::Scenario;
use crate::trial::{Outcome, Trial};

type Formula = fn(f64) -> f64;

/// Loses frames as the formula says, at an SNR that is lower by the second field.
struct Known(Formula, f64);

impl Trial for Known {
    fn snr_over_ebn0_db(&self) -> f64 {
        3.0
    }

    fn payload_bits(&self) -> usize {
        4096
    }

    fn rate_names(&self) -> &'static [&'static str] {
        &[]
    }

    fn run(&mut self, snr_db: f64, mut random: Random, outcome: &mut Outcome) {
        outcome.is_lost = random.uniform() < self.0(snr_db - self.1);
    }
}

fn waterfall(db: f64) -> f64 {
    0.5 * erfc(3.0 * db)
}

/// The chance that Rayleigh fading leaves less than 0 dB.
fn outage(db: f64) -> f64 {
    -(-(10f64.powf(-db / 10.0))).exp_m1()
}

/// A search, or else a sweep of the given points.
fn measure(scenario: &Scenario, link: Known, target: f64, errors: u64, points: &[f64], seed: u64) -> Needed {
    let limits = Limits::with_defaults(Some(errors), None, None, Some(target)).unwrap();
    let mut curve = Curve::new(scenario, &link, Axis::Snr, points, seed, limits);
    curve.search = points.is_empty().then(|| Search::new(target, limits).unwrap());
    search::run(&mut curve, &mut [Box::new(link)], |_| Ok(true)).unwrap();
    assert!(curve.is_finished());
    curve.needed(target)
}

fn scenario() -> Scenario {
    Scenario::parse("version = 2", &["waveform.kind=ofdm"]).unwrap()
}

#[test]
fn the_interval_holds_the_snr_needed_as_often_as_it_claims() {
    const RUNS: u64 = 200;
    let (scenario, grid) = (scenario(), steps(-2.0, 1.0, 4.0, 0, 10).unwrap());
    let cases: [(Formula, f64, u64, &[f64], f64); 6] = [
        (waterfall, 0.01, 100, &[], 0.06),
        (waterfall, 0.1, 1000, &[], 0.03),
        (waterfall, 0.5, 10, &[], 0.7),
        (outage, 0.1, 30, &[], 5.0),
        (|db| outage(db).max(0.05), 0.1, 100, &[], 3.0),
        // These points are far too coarse to be joined by chords.
        (waterfall, 0.1, 100, &grid, 2.0),
    ];
    for (formula, target, errors, points, widest_db) in cases {
        let (mut held, mut width, mut frames) = (0, 0.0, 0);
        for seed in 0..RUNS {
            // The target falls at every place between the points.
            let shift_db = seed as f64 / RUNS as f64;
            let truth = bisect((-50.0, 50.0), 50, |db| formula(db) <= target).1 + shift_db;
            let needed = measure(&scenario, Known(formula, shift_db), target, errors, points, seed);
            let [low, middle, high] =
                [needed.snr_db_low, needed.snr_db, needed.snr_db_high].map(Option::unwrap);
            assert!(low <= middle && middle <= high && (needed.ebn0_db.unwrap() + 3.0 - middle).abs() < 1e-9);
            (held, width) =
                (held + u64::from((low..=high).contains(&truth)), width + (high - low) / RUNS as f64);
            frames += needed.frames;
        }
        println!(
            "FER {target}, {errors} errors: {held} of {RUNS} held, {width:.3} dB wide, {frames} frames in all"
        );
        // Of 200 true 95% intervals, fewer than 182 hold six times in a thousand.
        assert!(held >= 182 && width < widest_db, "{target} {errors}: {held}, {width} dB");
    }
}

#[test]
fn a_floor_is_told_from_a_target_that_is_reached_or_not_enclosed() {
    let run =
        |formula: Formula, points: &[f64]| measure(&scenario(), Known(formula, 0.0), 0.01, 100, points, 1);
    let floor = run(|db| waterfall(db).max(0.03), &[]);
    assert_eq!((floor.status, floor.snr_db, floor.snr_db_high), (Status::Floor, None, None));
    assert!((floor.floor_fer_low..floor.floor_fer_high).contains(&Some(0.03)), "{floor:?}");
    assert_eq!(run(|db| waterfall(db).max(0.003), &[]).status, Status::Found);
    assert_eq!(run(|db| waterfall(db).max(if db < 20.0 { 0.006 } else { 0.5 }), &[]).status, Status::Found);
    assert_eq!(run(|db| waterfall(db + 40.0), &[]).snr_db.map(f64::round), Some(-39.0));
    for open in [run(|_| 0.0, &[]), run(waterfall, &[-1.0, 0.0]), run(waterfall, &[2.0, 3.0])] {
        assert_eq!((open.status, open.snr_db, open.floor_fer), (Status::Open, None, None));
    }
}

#[test]
fn a_search_that_is_saved_and_resumed_at_every_step_takes_the_same_path() {
    let (limits, link) = (Limits::with_defaults(None, None, None, Some(0.1)).unwrap(), || Known(outage, 0.0));
    let mut fresh = Curve::new(&scenario(), &link(), Axis::Snr, &[], 1, limits);
    fresh.search = Search::new(0.1, limits).ok();
    let (mut curve, mut runs) = (fresh.clone(), 0);
    while !curve.is_finished() {
        let saved = Study::from_json(&serde_json::to_string(&curve).unwrap(), "saved".as_ref()).unwrap();
        curve = fresh.clone();
        curve.resume(saved.cases[0].curve.clone());
        let before = curve.frames();
        search::run(&mut curve, &mut [Box::new(link()), Box::new(link())], |now| Ok(now.frames() == before))
            .unwrap();
        runs += 1;
    }
    search::run(&mut fresh, &mut [Box::new(link())], |_| Ok(true)).unwrap();
    let counts =
        |curve: &Curve| Vec::from_iter(curve.points.iter().map(|point| (point.snr_db, point.tally.clone())));
    assert!(runs > 5 && counts(&curve) == counts(&fresh), "{runs} {curve:?}");
}

#[test]
fn values_are_lists_and_ranges_of_any_kind() {
    let values = |text: &str| Varied::parse(text).map(|varied| varied.values.join(" "));
    for (text, want) in [
        ("a_hz=0:0.5k:1 kHz,2k", "0 500 1000 2k"),
        ("a=-0.3:0.1:0.1", "-0.3 -0.2 -0.1 0 0.1"),
        ("a=3:-1:1,off", "3 2 1 off"),
        ("a=[1,2],{b=1,c='x,}'},\"p,q\"", "[1,2] {b=1,c='x,}'} \"p,q\""),
    ] {
        assert_eq!(values(text).unwrap(), want);
    }
    for text in ["a", "a=", "=1", "a=1,,2", "a=1:2", "a=1:x:3", "a=1:0:3", "a=0:1e-300:1e300"] {
        assert!(values(text).is_err(), "{text}");
    }
}
