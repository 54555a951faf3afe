//! An overdriven amplifier: the reported SNR counts its distortion, and the advice names it.

use kaskad::Complex32;
use serde_json::Value;

use crate::support::*;

const DENSE_OFDM: &str = "w.modulation=qam64 w.code_rate=0.75";

/// Limits the envelope to `limit_db` above the mean power, and adds noise at `snr_db`.
fn overdrive(sent: &[Complex32], limit_db: f32, snr_db: f32) -> Vec<Complex32> {
    let limit = (frame_power(sent) * 10f32.powf(limit_db / 10.0)).sqrt();
    impair(&Vec::from_iter(sent.iter().map(|sample| sample * (limit / sample.norm()).min(1.0))), 0.0, snr_db)
}

/// The power of the scaled copy of `sent` that best fits `heard`, over the power of the rest, within frames.
fn true_ratio_db(sent: &[Complex32], heard: &[Complex32]) -> f64 {
    let (mut sent_energy, mut heard_energy, mut product) = (0.0, 0.0, 0.0);
    for (sent, heard) in sent.iter().zip(heard).filter(|(sent, _)| **sent != Complex32::ZERO) {
        sent_energy += f64::from(sent.norm_sqr());
        heard_energy += f64::from(heard.norm_sqr());
        product += f64::from((heard * sent.conj()).re);
    }
    let signal = product * product / sent_energy;
    10.0 * (signal / (heard_energy - signal)).log10()
}

/// The report of `rx`, whether or not the file arrives.
fn hear(folder: &Folder, flowgraph: &str, settings: &str, samples: &[Complex32]) -> Value {
    folder.write_samples("heard.cf32", samples);
    folder.run(&format!("rx {flowgraph} --from heard.cf32 --json {}", sets(settings))).json()
}

/// Only the advice on distortion and on noise may ask for what helps against each.
#[track_caller]
fn assert_blames(report: &Value, causes: &[&str]) {
    let (advice, cause) = (report["advice"].to_string(), report["diagnosis"].as_str().unwrap_or_default());
    assert!(causes.contains(&cause), "{report}");
    let names_distortion = advice.contains("distortion") && advice.contains("waveform.level_dbfs");
    assert_eq!(
        (names_distortion, advice.contains("SNR")),
        (cause == "distortion", cause == "noise"),
        "{report}"
    );
}

#[test]
fn every_waveform_reports_the_true_ratio_of_a_clipped_signal() {
    let levels = &[(-20.0, 40.0), (-3.0, 40.0), (3.0, 40.0), (0.0, 15.0)][..];
    for (flowgraph, settings, bytes, levels, tolerance_db) in [
        ("ofdm", "w.modulation=qam16", 16_000, levels, 1.0),
        ("ofdm", DENSE_OFDM, 16_000, levels, 1.0),
        ("ofdm", "w.modulation=qam64 w.fft_size=1024", 16_000, &levels[..3], 1.0),
        ("golden", "", 12_000, levels, 1.0),
        ("adaptive", "", 30_000, levels, 1.0),
        ("apsk", "w.modulation=qam16", 8000, levels, 1.0),
        ("apsk", "", 8000, levels, 1.5),
        ("noncoherent", "", 2000, &levels[..1], 1.0),
        ("hopping", "", 100, &levels[..2], 1.0),
    ] {
        let folder = Folder::with_input(bytes);
        let sent = folder.transmit_as(flowgraph, &sets(settings));
        for &(limit_db, snr_db) in levels {
            let heard = overdrive(&sent, limit_db, snr_db);
            let (read, truth) =
                (number(&hear(&folder, flowgraph, settings, &heard), "snr_db"), true_ratio_db(&sent, &heard));
            assert!(
                (read - truth).abs() < tolerance_db,
                "{flowgraph} {settings} at {limit_db}: {read} for {truth}"
            );
        }
    }
}

#[test]
fn losses_are_put_down_to_clipping_or_to_noise_of_the_same_power() {
    for (flowgraph, settings, limit_db) in [
        ("ofdm", "w.modulation=qam16 w.code_rate=0.75", -10.0),
        ("ofdm", DENSE_OFDM, 0.0),
        ("golden", "", 0.0),
        ("adaptive", "w.bits_per_cell=6", 0.0),
        ("apsk", "", -20.0),
        ("apsk", "w.modulation=qam64", 0.0),
        ("apsk", "w.modulation=qam64", -20.0),
    ] {
        let folder = Folder::with_input(20_000);
        let sent = folder.transmit_as(flowgraph, &sets(settings));
        let clipped = overdrive(&sent, limit_db, 40.0);
        let report = hear(&folder, flowgraph, settings, &clipped);
        assert_blames(&report, &["distortion"]);
        assert!(!report["advice"].to_string().contains("receiver's gain"), "{report}");

        let snr_db = true_ratio_db(&sent, &clipped);
        let report = hear(&folder, flowgraph, settings, &impair(&sent, 0.0, snr_db as f32));
        assert_blames(&report, &["noise"]);
        assert_near(&report, "snr_db", snr_db, 1.0);
    }
}

#[test]
fn samples_that_clip_point_to_the_receivers_gain_too() {
    let folder = Folder::with_input(8000);
    let sent = folder.transmit(&sets(DENSE_OFDM));
    let convert = |part: f32| (8.0 * part).clamp(-1.0, 1.0);
    let heard = Vec::from_iter(
        impair(&sent, 0.0, 40.0).iter().map(|it| Complex32::new(convert(it.re), convert(it.im))),
    );
    let report = hear(&folder, "ofdm", DENSE_OFDM, &heard);
    assert_blames(&report, &["distortion"]);
    assert!(report["advice"].to_string().contains("Lower the receiver's gain"), "{report}");
    assert_near(&report, "snr_db", true_ratio_db(&sent, &heard), 1.0);
}

#[test]
fn distortion_shows_through_a_channel_and_no_channel_is_taken_for_it() {
    let folder = Folder::with_input(20_000);
    let run = |flowgraph: &str, settings: &str| {
        folder.json(&format!("loopback {flowgraph} -i in --snr 35 {}", sets(settings)), 1)
    };
    for (flowgraph, settings) in [("ofdm", DENSE_OFDM), ("golden", "")] {
        assert_blames(
            &run(flowgraph, &format!("{settings} c.profile=etu c.amplifier_backoff_db=0")),
            &["distortion"],
        );
    }
    for (flowgraph, settings) in [("ofdm", DENSE_OFDM), ("golden", ""), ("apsk", "c.fading=true")] {
        for (channel, causes) in [
            ("c.profile=etu c.doppler_hz=600", &["fast_fading"][..]),
            ("c.profile=two-path c.doppler_hz=1000", &["fast_fading"]),
            ("c.profile=etu sample_rate=10M", &["unknown"]),
            ("c.profile=awgn c.phase_noise_hz=2000", &["unknown"]),
            // A pulse that covers most of a short frame leaves no floor to show it against.
            ("c.profile=awgn c.pulse_jammer_db=0", &["neighbour", "unknown"]),
        ] {
            assert_blames(&run(flowgraph, &format!("{settings} {channel}")), causes);
        }
    }
    // These frames are lost because the channel changes between pilots, which the preamble's SNR does not suffer from.
    assert_near(&run("golden", "c.doppler_hz=300"), "snr_db", 35.0, 1.5);
}

#[test]
fn a_gap_in_a_mildly_clipped_signal_is_not_put_down_to_distortion() {
    let folder = Folder::with_input(8000);
    let mut heard = overdrive(&folder.transmit(""), 3.0, 40.0);
    let middle = heard.len() / 2;
    heard.drain(middle..middle + 5030);
    assert_blames(&hear(&folder, "ofdm", "", &heard), &["dropped_samples"]);
}
