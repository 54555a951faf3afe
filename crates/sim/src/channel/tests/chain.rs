//! Oscillators, noise, the front end, and the stream as a whole.

use kaskad_dsp::random::Random;

use super::*;
use crate::channel::settings::profile;

/// Every stage but the converter, whose steps would magnify differences of rounding.
fn everything(fading: bool, doppler_hz: f64) -> Settings {
    Settings {
        fades_every_point: false,
        snr_db: Some(20.0),
        signal_power: 1.0,
        paths: profile("etu").unwrap(),
        fading,
        doppler_hz,
        rician_k_db: Some(3.0),
        carrier_offset_hz: 1234.5,
        clock_offset_ppm: -700.0,
        phase_noise_hz: 50.0,
        dc_offset_db: Some(-20.0),
        iq_gain_db: 1.0,
        iq_phase_deg: 3.0,
        clip_db: Some(6.0),
        adc_bits: None,
        gain_db: -6.0,
        ..Settings::default()
    }
}

/// With one antenna and with two, at either end.
fn every_motion() -> impl Iterator<Item = Settings> {
    let one = [everything(false, 0.0), everything(true, 0.0), everything(true, 300.0), everything(true, 1e5)];
    one.into_iter().flat_map(|one| {
        let two = Settings { antennas: 2, tx_correlation: 0.3, ..one.clone() };
        [one, two]
            .into_iter()
            .flat_map(|sent| [sent.clone(), Settings { receive_antennas: 2, rx_correlation: 0.6, ..sent }])
    })
}

#[test]
fn a_wire_changes_no_bit_and_holds_nothing_back() {
    let (mut input, mut output) = (white(3001, 1.0), Vec::new());
    input[0] = Complex32::new(-0.0, f32::NAN);
    build(&Settings::default()).process(&input, &mut output);
    assert_eq!(bytemuck::cast_slice::<_, u32>(&output), bytemuck::cast_slice::<_, u32>(&input));
}

#[test]
fn the_cut_of_the_stream_changes_no_bit_and_little_is_held_back() {
    let (input, mut random) = (white(5000, 1.0), Random::new(1));
    for simd in Simd::available() {
        for settings in every_motion() {
            let mut channel = Channel::new(&settings, RATE, 5, simd);
            let whole = stream(&mut channel, &input);
            for longest in [2, 50, 2500] {
                channel.process(&input[..99], &mut Vec::new());
                channel.reset(5);
                let (mut output, mut at) = (Vec::new(), 0);
                while at < input.len() {
                    let end = input.len().min(at + random.below(longest));
                    channel.process(&input[at..end], &mut output);
                    assert!(output.len() / settings.receive_antennas + 48 >= end / settings.antennas);
                    at = end;
                }
                channel.flush(&mut output);
                channel.flush(&mut output);
                assert!(output == whole, "{simd}, chunks below {longest}, {settings:?}");
            }
            channel.reset(6);
            assert!(stream(&mut channel, &input) != whole);
        }
    }
}

#[test]
fn every_path_agrees_with_the_scalar_one() {
    let input = white(5000, 1.0);
    for settings in every_motion() {
        let through = |simd| stream(&mut Channel::new(&settings, RATE, 2, simd), &input);
        let expected = through(Simd::SCALAR);
        for simd in Simd::available() {
            let output = through(simd);
            assert_eq!(output.len(), expected.len());
            assert_near(worst_distance(&output, &expected).into(), 0.0, 1e-5, simd.name());
        }
    }
}

#[test]
fn noise_follows_the_snr_the_signal_power_and_the_gain() {
    let settings = Settings { snr_db: Some(10.0), signal_power: 0.04, gain_db: 20.0, ..Settings::default() };
    let (mut channel, silence) = (build(&settings), vec![Complex32::ZERO; 1 << 18]);
    for (power, next_snr_db) in [(0.4, Some(0.0)), (4.0, None), (0.0, None)] {
        let output = stream(&mut channel, &silence);
        assert_near(correlation(&output, &output).re, power, power * 4.0 / 512.0, "noise power");
        channel.set_snr_db(next_snr_db);
    }
}

#[test]
fn a_fast_clock_and_a_carrier_offset_move_a_tone() {
    let settings = Settings { clock_offset_ppm: 100.0, carrier_offset_hz: -5e3, ..Settings::default() };
    let output = run(&settings, &tone(0.4, 200_020));
    assert_eq!(output.len(), 200_000);
    let expected = tone(0.4 * 1.0001 - 5e3 / RATE, 199_950);
    assert!(worst_distance(&output[50..], &expected[50..]) < 1e-3);
}

#[test]
fn the_variance_of_the_phase_grows_with_time_and_linewidth() {
    let output = run(&Settings { phase_noise_hz: 100.0, ..Settings::default() }, &tone(0.0, 1 << 20));
    assert!(output.iter().all(|x| (x.norm_sqr() - 1.0).abs() < 1e-5));
    for lag in [1, 10, 300] {
        let steps = output.chunks_exact(lag + 1).map(|span| (span[lag] * span[0].conj()).arg());
        let (expected, count) = (TAU * 100.0 * lag as f64 / RATE, steps.len() as f64);
        let variance = steps.map(|step| f64::from(step * step)).sum::<f64>() / count;
        assert_near(variance, expected, 4.0 * expected * (2.0 / count).sqrt(), "phase variance");
    }
}

#[test]
fn imbalance_gives_the_image_of_the_formula_and_keeps_the_power() {
    for (iq_gain_db, iq_phase_deg) in [(1.0, 0.0), (0.0, 5.0), (-3.0, -20.0)] {
        let output = run(&Settings { iq_gain_db, iq_phase_deg, ..Settings::default() }, &tone(0.01, 1000));
        let [wanted, image] = [0.01, -0.01].map(|step| correlation(&output, &tone(step, 1000)).norm_sqr());
        let gain = 10f64.powf(iq_gain_db / 20.0);
        let cross = 2.0 * gain * iq_phase_deg.to_radians().cos();
        let rejection = (1.0 + gain * gain + cross) / (1.0 + gain * gain - cross);
        assert_near(wanted / image, rejection, 1e-4 * rejection, "image rejection");
        assert_near(wanted + image, 1.0, 1e-5, "power");
    }
}

#[test]
fn the_dc_offset_is_relative_to_the_signal() {
    let settings = Settings { dc_offset_db: Some(-20.0), signal_power: 0.25, ..Settings::default() };
    assert_near(mean(run(&settings, &tone(0.01, 1000)).into_iter()).norm(), 0.05, 1e-6, "offset");
}

#[test]
fn clipping_limits_i_and_q_before_the_gain() {
    let settings =
        Settings { clip_db: Some(20.0), signal_power: 0.04, gain_db: -20.0, ..Settings::default() };
    let output = run(&settings, &[Complex32::new(3.0, -1.0), Complex32::new(1.9, -50.0)]);
    assert!(worst_distance(&output, &[Complex32::new(0.2, -0.1), Complex32::new(0.19, -0.2)]) < 1e-6);
}

#[test]
fn the_converter_adds_a_twelfth_of_a_step_squared_and_saturates() {
    let input = white(1 << 16, 0.05);
    for bits in [6, 12, 16] {
        let settings = Settings { adc_bits: Some(bits), ..Settings::default() };
        let errors: Vec<_> = run(&settings, &input).iter().zip(&input).map(|(y, x)| y - x).collect();
        let step = 2.0 / f64::from(1 << bits);
        assert_near(correlation(&errors, &errors).re / (step * step), 2.0 / 12.0, 2e-3, "error power");
        assert!(mean(errors.into_iter()).norm() < step / 100.0);
        let top = (1.0 - step / 2.0) as f32;
        assert_eq!(run(&settings, &[Complex32::new(1.0, -1e30)]), [Complex32::new(top, -top)]);
    }
}

#[test]
fn a_ramp_is_a_chirp_even_beyond_the_band_however_the_stream_is_cut() {
    for (offset_hz, oversampling) in [(9e3, 1), (-3.1e6, 5)] {
        let mut settings =
            Settings { carrier_offset_hz: offset_hz, carrier_drift_hz_per_s: -4e6, ..Settings::default() };
        if oversampling > 1 {
            settings.widen(RATE, 0.0);
        }
        let (input, mut channel, mut pieces) = (tone(0.3, 20_000), build(&settings), Vec::new());
        input.chunks(77).for_each(|piece| channel.process(piece, &mut pieces));
        channel.flush(&mut pieces);
        let output = run(&settings, &input);
        assert!(
            output == pieces
                && output.len() == oversampling * input.len()
                && channel.oversampling() == oversampling
        );
        let ideal = |n: usize| {
            let time = n as f64 / (RATE * oversampling as f64);
            Complex32::cis((TAU * ((0.3 * RATE + offset_hz) * time - 2e6 * time * time).fract()) as f32)
        };
        assert!((200..output.len() - 200).all(|n| (output[n] - ideal(n)).norm() < 2e-3));
    }
}

#[test]
fn a_wider_band_has_noise_of_the_same_density() {
    let settings = Settings { snr_db: Some(10.0), oversampling: 4, ..Settings::default() };
    let noise = run(&settings, &vec![Complex32::ZERO; 50_000]);
    assert_near(correlation(&noise, &noise).re, 0.4, 0.004, "the noise power");
}
