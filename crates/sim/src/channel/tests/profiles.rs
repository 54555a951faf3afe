//! The TDL profiles, complex taps and impulse responses, at both levels.

use kaskad_dsp::random::Random;

use super::*;
use crate::Scenario;
use crate::channel::{CellChannel, WordChannel};

fn settings(keys: &str) -> Settings {
    let flowgraph = format!("version = 2\n[channel]\n{}", keys.replace("; ", "\n"));
    Scenario::parse(&flowgraph, &[]).unwrap().channel
}

/// The K factor of the gains, by their second and fourth moments.
fn k_factor_db(gains: &[Complex32]) -> f64 {
    let moment = |order| mean(gains.iter().map(|gain| gain.norm_sqr().powi(order).into())).re;
    let steady = (2.0 * moment(1).powi(2) - moment(2)).sqrt();
    10.0 * (steady / (moment(1) - steady)).log10()
}

#[test]
fn a_tdl_profile_has_the_delay_spread_that_was_asked_for() {
    for (letter, taps) in [('a', 23), ('b', 23), ('c', 24), ('d', 13), ('e', 14)] {
        let paths = settings(&format!("profile = 'TDL-{letter}'; delay_spread_ns = '300 ns'")).paths;
        let moment = |order| -> f64 {
            paths.iter().map(|path| 10f64.powf(path.power_db / 10.0) * (path.delay_s * 1e9).powi(order)).sum()
        };
        let spread = (moment(2) / moment(0) - (moment(1) / moment(0)).powi(2)).sqrt();
        // The table of TDL-D is itself normalised only to 0.7%.
        assert_near(spread, 300.0, if letter == 'd' { 2.1 } else { 0.2 }, "the rms delay spread");
        assert_eq!(paths.len(), taps);
    }
}

#[test]
fn both_levels_have_the_frequency_correlation_of_a_tdl_profile() {
    let (frequencies, draws) = ([-0.3, 0.0, 0.1], 2000);
    for letter in ['a', 'c', 'd'] {
        let settings =
            settings(&format!("profile = 'tdl-{letter}'; delay_spread_ns = 1000; doppler_hz = 100"));
        let mut channel = build(&settings);
        let signal = frequencies.map(|frequency| {
            let tone = tone(frequency, 80);
            let response = |seed| {
                channel.reset(seed);
                stream(&mut channel, &tone)[50] / tone[50]
            };
            Vec::from_iter((0..draws).map(response))
        });
        let mut cells = CellChannel::new(&settings, &frequencies.map(|share| share * RATE), fastest());
        let drawn =
            Vec::from_iter((0..draws).map(|seed| cells.realise(&mut Random::derive(&[seed])).to_vec()));
        let symbols = [0, 1, 2].map(|at| Vec::from_iter(drawn.iter().map(|response| response[at])));
        let transform = |hz: f64| -> Complex64 {
            let paths = settings.paths.iter();
            paths
                .map(|path| Complex64::from_polar(10f64.powf(path.power_db / 10.0), -TAU * hz * path.delay_s))
                .sum()
        };
        for (responses, (a, b)) in [&signal, &symbols]
            .into_iter()
            .flat_map(|own| [(0, 0), (1, 0), (2, 0), (2, 1)].map(|pair| (own, pair)))
        {
            let expected = transform((frequencies[a] - frequencies[b]) * RATE) / transform(0.0);
            let error = (correlation(&responses[a], &responses[b]) - expected).norm();
            assert_near(error, 0.0, 3.5 / (draws as f64).sqrt(), "the distance from the transform");
        }
    }
}

#[test]
fn a_tdl_line_of_sight_has_the_tables_k_factor_and_seven_tenths_of_the_doppler_shift() {
    for (letter, k_db) in [('d', 13.3), ('e', 22.0)] {
        // Gains are interpolated at the lower shift, and exact at the higher.
        for doppler_hz in [1600.0, 20e3] {
            let mut settings = settings(&format!("profile = 'tdl-{letter}'; doppler_hz = {doppler_hz}"));
            settings.paths.truncate(1);
            let ones = vec![Complex32::ONE; (400.0 * RATE / doppler_hz) as usize];
            let gains = run(&settings, &ones);
            assert_near(k_factor_db(&gains), k_db, 0.6, "the K factor");
            let (line, k) = (tone(0.7 * doppler_hz / RATE, gains.len()), 10f64.powf(k_db / 10.0));
            assert_near(correlation(&gains, &line).norm_sqr(), k / (1.0 + k), 0.03, "the line's power");

            let mut faded = ones.clone();
            WordChannel::new(&settings, RATE, fastest()).pass(&ones, 1e6, ones.len(), 1, &mut faded);
            assert_near(correlation(&faded, &line).norm_sqr() / 1e6, k / (1.0 + k), 0.1, "the line in words");

            let mut cells = CellChannel::new(&settings, &[0.0], fastest());
            let drawn = Vec::from_iter((0..4000).map(|seed| cells.realise(&mut Random::derive(&[seed]))[0]));
            assert_near(k_factor_db(&drawn), k_db, 0.4, "the K factor of cells");
        }
    }
}

#[test]
fn a_k_factor_that_is_set_replaces_the_tables_and_is_kept() {
    let k_db = |file: &str, set: &[&str]| {
        let resolved = Scenario::parse(&format!("[channel]\n{file}"), set).unwrap().resolved;
        Scenario::parse(&resolved.to_string(), &[]).unwrap().channel.rician_k_db
    };
    assert_eq!(k_db("rician_k_db = 3", &["channel.profile=tdl-d"]), Some(13.3));
    assert_eq!(k_db("profile = 'tdl-d'", &["channel.rician_k_db=3"]), Some(3.0));
    assert_eq!(k_db("profile = 'tdl-d'", &["channel.rician_k_db=off"]), None);
}

#[test]
fn each_pair_of_antennas_has_its_own_tdl_gain_of_unit_power() {
    let pair =
        Settings { antennas: 2, receive_antennas: 2, ..settings("profile = 'tdl-d'; doppler_hz = 50") };
    let (mut channel, first_only) =
        (build(&pair), [Complex32::from(2f32.sqrt()), Complex32::ZERO].repeat(40));
    let draw = |seed| {
        channel.reset(seed);
        let output = stream(&mut channel, &first_only);
        (output[40], output[41])
    };
    let (first, second): (Vec<_>, Vec<_>) = (0..2000).map(draw).unzip();
    assert_near(correlation(&first, &first).re, 1.0, 0.05, "the first antenna's power");
    assert_near(correlation(&second, &second).re, 1.0, 0.05, "the second antenna's power");
    assert!(correlation(&first, &second).norm() < 0.08);
}

#[test]
fn complex_taps_in_every_form_are_a_convolution_of_unit_power_at_both_levels() {
    let response = [Complex32::new(0.6, 0.0), Complex32::ZERO, Complex32::new(0.0, -0.8)];
    let input = white(300, 1.0);
    let mut expected = vec![Complex32::ZERO; input.len() + 2];
    for (n, x) in input.iter().enumerate() {
        response.iter().enumerate().for_each(|(delay, tap)| expected[n + delay] += tap * x);
    }
    for keys in [
        "taps = [{ delay_us = 0, gain = 3 }, { delay_us = 1, gain = '-4j' }]",
        "taps = [{ delay_us = 0, power_db = 0 }, { delay_us = 1, power_db = 2.498775, phase_deg = 270 }]",
        "impulse_response = [30, 0, [0, -40], 0]",
        "impulse_response = [3, '-4j']; impulse_response_sample_rate = '1 MS/s'",
        r#"impulse_response = "delay_ns,magnitude,phase_deg\n0,3,0\n1000,4,-90""#,
    ] {
        let settings = settings(keys);
        let output = run(&settings, &input);
        assert!(output.len() == expected.len() && worst_distance(&output, &expected) < 1e-5, "{keys}");

        let mut words = input.clone();
        WordChannel::new(&settings, RATE, fastest()).pass(&input, 1e10, input.len(), 1, &mut words);
        words.iter_mut().for_each(|word| *word /= 1e5);
        assert!(worst_distance(&words, &expected) < 1e-3, "{keys}");

        let bins = Vec::from_iter((0..8).map(|bin| f64::from(bin) / 8.0));
        let mut cells =
            CellChannel::new(&settings, &Vec::from_iter(bins.iter().map(|bin| bin * RATE)), fastest());
        let transform = Vec::from_iter(bins.iter().map(|bin| response[0] + response[2] * tone(-bin, 3)[2]));
        assert!(worst_distance(cells.realise(&mut Random::new(1)), &transform) < 1e-5, "{keys}");
    }
}

#[test]
fn a_long_response_at_a_higher_rate_keeps_its_shape_and_has_unit_power_in_the_band() {
    let taps = Vec::from_iter(white(300, 1.0).iter().zip(0..).map(|(tap, n)| tap * 0.98f32.powi(n)));
    let list = Vec::from_iter(taps.iter().map(|tap| [tap.re, tap.im]));
    let mut channel =
        build(&settings(&format!("impulse_response = {list:?}; impulse_response_sample_rate = 7e6")));
    let transform = |share: f64| 300.0 * correlation(&taps, &tone(share * RATE / 7e6, 300));
    let power =
        (0..1000).map(|step| transform((f64::from(step) + 0.5) / 1e3 - 0.5).norm_sqr()).sum::<f64>() / 1e3;
    for share in [-0.4, -0.17, 0.0, 0.05, 0.33] {
        let input = tone(share, 200);
        let gain = mean([stream(&mut channel, &input)[150] / input[150]].into_iter());
        assert_near((gain - transform(share) / power.sqrt()).norm(), 0.0, 0.01, "the response's error");
    }
}

#[test]
fn a_response_that_fades_is_a_power_delay_profile() {
    let faded = |keys| run(&settings(&format!("fading = true; doppler_hz = 900; {keys}")), &white(2000, 1.0));
    let listed = faded("taps = [{ delay_us = 0, power_db = 0 }, { delay_us = 1, power_db = -20 }]");
    assert!(worst_distance(&faded("impulse_response = ['5j', 0, -0.5]"), &listed) < 1e-5);
}

#[test]
fn taps_past_the_limits_are_refused_with_the_cause() {
    let ones = |count| format!("impulse_response = {:?}", vec![1; count]);
    for (keys, cause) in [
        (ones(4097), "4097 taps, and the limit is 4096"),
        (ones(65) + "\nfading = true", "at most 64 can fade"),
        (ones(9) + "\nimpulse_response_sample_rate = 1e3", "past the limit of 4096 samples"),
        (ones(2) + "\ntaps = []", "remove one of the two"),
        ("impulse_response = [0, 0]".to_owned(), "no tap but zeros"),
        ("taps = [{ delay_us = 1, gain = 1 }, { delay_us = 1, gain = -1 }]".to_owned(), "cancel each other"),
        ("taps = [{ delay_us = 0, gain = 1, power_db = 0 }]".to_owned(), "in place of its power"),
        (
            "profile = 'tdl-e'\ndelay_spread_ns = 1e6".to_owned(),
            "delay_spread_ns = 1000000.0 has an echo past",
        ),
        ("profile = 'tdl-a'\ndelay_spread_ns = 3e-7".to_owned(), "use a number from 1"),
    ] {
        let error = Scenario::parse(&format!("[channel]\n{keys}"), &[]).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
