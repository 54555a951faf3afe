//! The diagnosis as the commands give it. `crates/sim/tests/diagnosis.rs` measures how often it is right.

use std::io::{BufRead, BufReader, Write};

use kaskad::Complex32;
use serde_json::Value;

use crate::support::*;
use crate::watched::Watched;

/// The first advice has these words, and only that on noise has "SNR".
#[track_caller]
fn assert_names(report: &Value, cause: &str, words: &str) {
    assert_eq!(report["diagnosis"], cause, "{report}");
    assert_first_advice(report, words);
    assert_eq!(report["advice"].to_string().contains("SNR"), cause == "noise", "{report}");
}

#[track_caller]
fn assert_first_advice(report: &Value, words: &str) {
    assert!(report["advice"][0].as_str().is_some_and(|advice| advice.contains(words)), "{report}");
}

fn with_tone(samples: &[Complex32], turns: f64, over_db: f32) -> Vec<Complex32> {
    let amplitude = (frame_power(samples) * 10f32.powf(over_db / 10.0)).sqrt();
    samples.iter().enumerate().map(|(n, sample)| 0.05 * (sample + tone(turns, n) * amplitude)).collect()
}

#[test]
fn each_fault_of_a_recording_is_named_first() {
    let folder = Folder::with_input(10_000);
    let sent = folder.transmit("");
    let (heard, middle) = (impair(&sent, 0.001, 30.0), sent.len() / 2);
    let clean = folder.receive(&heard, "", 0);
    assert!(clean["diagnosis"].is_null() && clean["advice"][0].is_null(), "{clean}");
    // The noise is spread over 64 subcarriers, and the signal over 52.
    assert_near(&clean, "evm_percent", 100.0 * (1e-3_f64 * 52.0 / 64.0).sqrt(), 0.3);

    let dropped = folder.receive(&[&heard[..middle], &heard[middle + 94..]].concat(), "", 1);
    assert_names(&dropped, "dropped_samples", "dropped samples: the next frame came about 94 samples early");
    assert_eq!(dropped["frames_lost"], 1);
    let period = number(&folder.json("show ofdm", 0), "frame_samples") as usize + 80;
    for (samples, cause, words) in [
        (impair(&sent, 0.0, -2.0), "noise", "Raise the SNR"),
        (heard[middle..].to_vec(), "late_start", "late start"),
        (heard[..middle].to_vec(), "cut_stream", "was cut"),
        (heard[..3 * period].to_vec(), "cut_stream", "was cut"),
        (with_tone(&heard, 0.11, 15.0), "neighbour", "neighbour within the band, at +2"),
        (impair(&sent, 0.1, 30.0), "carrier_out_of_range", "lies at +200 kHz"),
        (noise(100_000, 0.01, 1), "no_signal", "cannot tell"),
        (
            folder.transmit_as("chains/ccsds", "--set waveform.carrier=ofdm"),
            "other_settings",
            "other settings",
        ),
    ] {
        assert_names(&folder.receive(&samples, "", 1), cause, words);
    }
}

#[test]
fn noise_is_named_through_a_resampler_and_beside_others_in_the_band() {
    let folder = Folder::with_input(6000);
    for radio in ["--rate 2.4M", "--rate 10M --offset 2M"] {
        let heard = impair(&folder.transmit(radio), 0.0, if radio.contains("10M") { -9.0 } else { -2.5 });
        assert_names(&folder.receive(&heard, radio, 1), "noise", "Raise the SNR");
    }
    assert_names(&folder.json("loopback chains/hopped -i in --snr -7", 1), "noise", "Raise the SNR");
}

#[test]
fn transmitters_that_take_turns_are_no_fault_of_a_receiver_that_stays_up() {
    let (folder, settings) = (Folder::with_input(9000), "--set waveform.gap_samples=500");
    let first = folder.transmit(settings);
    folder.write("in", random_bytes(9000, 1));
    let second = folder.transmit(settings);
    let period = number(&folder.json("show ofdm", 0), "frame_samples") as usize + 500;
    let frame = |samples: &[Complex32], index: usize| samples[index * period..][..period].to_vec();
    let turns = Vec::from_iter((0..4).flat_map(|index| [frame(&first, index + 4), frame(&second, index)]));
    folder.write_samples("turns.cf32", &turns.concat());
    let report = folder.json(&format!("rx ofdm --from turns.cf32 --into kept {settings}"), 1);
    assert!(report["frames_good"] == 8 && report["diagnosis"].is_null(), "{report}");
}

#[test]
fn a_loopback_names_fading_and_a_wrong_clock_with_the_ppm_that_mends_it() {
    let folder = Folder::with_input(20_000);
    assert_names(
        &folder.json("loopback golden -i in --set channel.doppler_hz=800", 1),
        "fast_fading",
        "fast fading",
    );
    let report = folder.json(&format!("loopback apsk -i in {}", sets("c.clock_offset_ppm=700")), 1);
    assert_names(&report, "clock_out_of_range", "clock is out of range");
    let ppm = report["advice"][0].as_str().unwrap().rsplit("--ppm ").next().unwrap().trim_end_matches('.');
    assert!((ppm.parse::<f64>().unwrap() + 700.0).abs() < 30.0, "{report}");
}

#[test]
fn what_the_front_end_puts_right_is_noted_though_the_file_is_whole() {
    let folder = Folder::with_input(10_000);
    let sent = folder.transmit("");
    let heard = impair(&sent, 0.0, 30.0);
    let mirrored =
        folder.receive(&Vec::from_iter(heard.iter().map(|it| Complex32::new(it.im, it.re))), "", 0);
    assert_first_advice(&mirrored, "mirrored");
    assert_eq!((&mirrored["mirrored"], &mirrored["diagnosis"]), (&true.into(), &Value::Null));

    let beside = folder.receive(&with_tone(&heard, 0.47, 20.0), "", 0);
    assert_first_advice(&beside, "A neighbour at +9");
    assert_near(&beside["neighbour"], "over_signal_db", 20.0, 1.5);

    // A receiver whose oscillator is 200 ppm slow hears a signal at 1 GHz 200 kHz high.
    let found = folder.receive(&impair(&sent, 0.1, 30.0), "--frequency 1G --search 250k", 0);
    assert_first_advice(&found, "at +200 kHz. --ppm -200.0 would centre it");
    assert_near(&found, "carrier_offset_ppm", 200.0, 0.1);
    let centred = folder.receive(&impair(&sent, 0.1, 30.0), "--frequency 1G --ppm -200", 0);
    assert_near(&centred, "carrier_offset_hz", 0.0, 100.0);
}

#[test]
fn a_frame_that_is_lost_at_a_slip_is_put_down_to_it() {
    let folder = Folder::with_input(10_000);
    let heard = impair(&folder.transmit(""), 0.0, 30.0);
    let mut parts = bytemuck::cast_slice::<_, f32>(&heard).to_vec();
    parts.remove(heard.len());
    parts.push(0.0);
    let report = folder.receive(bytemuck::cast_slice(&parts), "", 1);
    assert_names(&report, "slip", "slipped");
    assert_eq!(report["slips"], 1);
}

#[test]
fn a_running_receiver_logs_that_it_hears_nothing_and_then_the_cause_of_its_losses() {
    let folder = Folder::with_input(6000);
    let rate = "--set sample_rate=20k";
    let weak = impair(&folder.transmit(rate), 0.0, -2.0);
    let mut rx = folder.spawn(&format!("rx ofdm --from - {rate}"));
    let (sender, lines) = std::sync::mpsc::channel();
    let stderr = BufReader::new(rx.stderr.take().unwrap());
    std::thread::spawn(move || stderr.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
    for (samples, words) in [(noise(100_000, 0.1, 1), "No frame was found"), (weak, "Raise the SNR")] {
        rx.stdin.as_ref().unwrap().write_all(bytemuck::cast_slice(&samples)).unwrap();
        assert!(eventually(|| lines.try_iter().any(|line| line.contains(words))), "no {words:?}");
    }
    finish(rx).expect(1);
}

#[test]
fn the_monitor_judges_the_latest_frames() {
    let folder = Folder::new();
    let watched = Watched::start(&folder, &format!("loopback ofdm --set sample_rate=500k --snr -2 {AWGN}"));
    assert!(eventually(|| watched.state()["diagnosis"] == "noise"));
    assert_first_advice(&watched.state(), "Raise the SNR");
    let (host, body) = (&watched.host, r#"{"snr_db": 30}"#);
    let headers = format!("Host: {host}\r\nContent-Type: application/json\r\nContent-Length: {}", body.len());
    assert_eq!(watched.send(&format!("POST /channel HTTP/1.1\r\n{headers}\r\n\r\n{body}")).0, 200);
    assert!(eventually(|| watched.state()["diagnosis"].is_null()));
    assert_near(&watched.state()["last_frame"], "evm_percent", 3.0, 1.0);
}
