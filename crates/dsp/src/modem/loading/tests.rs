use super::*;
use crate::random::Random;

const QUALITIES: [f64; 8] = [90.0, 50.0, 21.0, 10.0, 6.0, 2.2, 1.0, 0.3];
const LOADERS: [Loader; 7] = [
    Loader::HughesHartogs,
    Loader::Krongold,
    Loader::FischerHuber,
    Loader::Chow,
    Loader::BestSubchannels,
    Loader::Thresholds(1),
    Loader::Thresholds(2),
];

#[test]
fn the_reference_vectors_hold() {
    let water = Water::for_bits(&QUALITIES, 16.0);
    assert!(
        (water.level - 0.409_807).abs() < 1e-6 && (water.power - 1.703_638).abs() < 1e-6 && water.used == 5
    );
    assert!((Water::for_power(&QUALITIES, water.power).bits - 16.0).abs() < 1e-9);
    let ladder = Ladder::with_gap(1.0, 1.0, 12);
    for loader in &LOADERS[..4] {
        let (expected, power) = match loader {
            Loader::Chow => ([5, 4, 3, 2, 1, 1, 0, 0], 1.898_990),
            _ => ([5, 5, 3, 2, 1, 0, 0, 0], 1.764_444),
        };
        assert_eq!(loader.load(&ladder, &QUALITIES, 16.0).unwrap(), expected, "{loader:?}");
        assert!((ladder.power(&QUALITIES, &expected) - power).abs() < 1e-6);
    }
}

#[test]
fn the_optimal_loaders_equal_exhaustive_search_and_no_other_beats_it() {
    let (mut random, ladder) = (Random::new(5), Ladder::with_gap(2.0, 1.0, 3));
    for case in 0..200 {
        // Some are tied, and some dead.
        let qualities: Vec<f64> = (0..5)
            .map(|_| if case % 2 == 0 { random.below(4) as f64 } else { (2.0 * random.normal()).exp() })
            .collect();
        let mut least = [f64::INFINITY; 16];
        for all in 0..1 << 10 {
            let rungs: Vec<usize> = (0..5).map(|at| all >> (2 * at) & 3).collect();
            let bits: usize = rungs.iter().sum();
            least[bits] = least[bits].min(ladder.power(&qualities, &rungs));
        }
        for (bits, &power) in least.iter().enumerate() {
            for (index, loader) in LOADERS.into_iter().enumerate() {
                let Ok(rungs) = loader.load(&ladder, &qualities, bits as f64) else {
                    assert!(power.is_infinite());
                    continue;
                };
                let own = ladder.power(&qualities, &rungs);
                assert!(
                    rungs.iter().sum::<usize>() >= bits && own.is_finite(),
                    "{loader:?}: {qualities:?}, {bits}"
                );
                assert!(
                    own >= power * (1.0 - 1e-12) && (index > 1 || own <= power * (1.0 + 1e-12)),
                    "{loader:?}"
                );
            }
            if power.is_finite() {
                assert_eq!(most_bits(&ladder, &qualities, power + 1e-9).iter().sum::<usize>(), bits);
            }
        }
    }
}

#[test]
fn the_hull_drops_modes_that_a_mix_beats_and_too_many_bits_are_refused() {
    let ladder = Ladder::hull([(3.0, 7.0), (1.0, 1.0), (2.0, 4.5), (1.0, 2.0)]);
    assert_eq!(ladder.bits(), [0.0, 1.0, 3.0]);
    assert!(Loader::Chow.load(&ladder, &[1.0, 0.0, 2.0], 6.5).unwrap_err().to_string().contains("at most 6"));
}
