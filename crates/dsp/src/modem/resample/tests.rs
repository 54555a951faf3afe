use super::*;

const RATIOS: [f64; 11] =
    [1.0 / 1666.7, 1.0 / 256.0, 0.1, 2.0 / 2.4, 0.917, 0.999_95, 1.0, 1.001, 4.0, 256.0, 667.0];

fn tone_at(turns: f64) -> Complex32 {
    Complex32::cis((2.0 * PI * turns.fract()) as f32)
}

fn tone(turns_per_sample: f64, length: usize) -> Vec<Complex32> {
    (0..length).map(|n| tone_at(n as f64 * turns_per_sample)).collect()
}

fn run(resampler: &mut Resampler, input: &[Complex32], chunk: usize) -> Vec<Complex32> {
    let mut output = Vec::new();
    input.chunks(chunk).for_each(|chunk| resampler.process(chunk, &mut output));
    resampler.flush(&mut output);
    output
}

/// The largest distance from the ideal output, away from the ends, for a tone at a fraction of
/// the lower rate that should come out with amplitude `gain`.
fn worst_error(resampler: &mut Resampler, ratio: f64, frequency: f64, gain: f32) -> f32 {
    let step = frequency * ratio.min(1.0);
    let output = run(resampler, &tone(step, (150.0 / ratio.min(1.0)) as usize), 1000);
    let errors = (output.len() / 4..output.len() * 3 / 4)
        .map(|m| (output[m] - gain * tone_at(m as f64 / ratio * step)).norm());
    errors.fold(0.0, f32::max)
}

#[test]
fn tones_in_the_band_come_out_at_the_right_times() {
    for simd in Simd::available() {
        for ratio in RATIOS {
            let mut resampler = Resampler::new(simd, ratio).unwrap();
            for frequency in [-0.45, -0.31, 0.0, 0.07, 0.43, 0.44, 0.45] {
                let error = worst_error(&mut resampler, ratio, frequency, 1.0);
                assert!(error < 1e-3, "{simd}, ratio {ratio}, tone {frequency}: {error}");
            }
        }
    }
}

#[test]
fn tones_that_would_alias_into_the_band_are_stopped() {
    for ratio in [1.0 / 667.0, 1.0 / 256.0, 0.1, 0.25, 0.37, 2.0 / 2.4] {
        let mut resampler = Resampler::new(Simd::SCALAR, ratio).unwrap();
        // Each halving folds the band around half of its rate onto the output's.
        let folds =
            (1..10).map(|halvings| 1.0 / ratio / f64::from(1 << halvings) - 0.45).filter(|&at| at > 0.55);
        for frequency in [0.55, -0.56, 0.58, 0.499 / ratio].into_iter().chain(folds) {
            let error = worst_error(&mut resampler, ratio, frequency, 0.0);
            assert!(error < 1e-3, "ratio {ratio}, tone {frequency}: {error}");
        }
    }
}

#[test]
fn a_reset_to_any_ratio_is_accurate_and_a_near_one_keeps_the_filter() {
    for (built, ratio, kept) in [(1.0, 0.999, true), (0.5, 0.5005, true), (1.0, 0.3, false)] {
        let mut resampler = Resampler::new(Simd::SCALAR, built).unwrap();
        resampler.process(&tone(0.1, 77), &mut Vec::new());
        resampler.reset(ratio).unwrap();
        assert_eq!(resampler.filter.bandwidth == built, kept);
        assert!(worst_error(&mut resampler, ratio, 0.45, 1.0) < 1.5e-3, "ratio {ratio}");
    }
}

#[test]
fn the_cut_of_the_stream_changes_nothing_and_the_length_follows_the_ratio() {
    let input = tone(0.001, 3000);
    for simd in Simd::available() {
        for (ratio, length) in RATIOS.into_iter().zip([2, 12, 300, 2500, 2751, 3000, 3000, 3003, 12_000]) {
            let mut resampler = Resampler::new(simd, ratio).unwrap();
            let whole = run(&mut resampler, &input, 3000);
            assert_eq!(whole.len(), length, "ratio {ratio}");
            assert_eq!(run(&mut resampler, &input, 1), whole);
            assert_eq!(run(&mut resampler, &input, 1025), whole);
        }
    }
}

#[test]
fn time_does_not_drift_in_a_trillion_samples() {
    // The ratio is exact in binary and its inverse is not.
    let inputs: u128 = 1 << 40;
    let outputs = inputs + 3 * (1 << 20);
    let slip = (outputs * step_of(outputs as f64 / inputs as f64)).abs_diff(inputs << 64);
    assert!((slip as f64) < 1e-7 * 2f64.powi(64));
}

#[test]
fn a_ratio_out_of_range_is_refused() {
    let mut resampler = Resampler::new(Simd::SCALAR, 1.0).unwrap();
    for ratio in [0.0, -1.0, 1.1e6, 9e-7, f64::NAN] {
        assert!(Resampler::new(Simd::SCALAR, ratio).is_err() && resampler.reset(ratio).is_err());
    }
}
