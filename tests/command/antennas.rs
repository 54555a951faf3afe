//! A waveform with two antennas through every kind of source and sink.

use std::io::Write;

use kaskad::Complex32;
use serde_json::Value;

use crate::support::*;

const NEEDED: &str = "two antennas are needed";

#[track_caller]
fn receive(folder: &Folder, source: &str) -> Value {
    std::fs::remove_file(folder.path("out")).ok();
    let report = folder.json(&format!("rx golden -o out --from {source}"), 0);
    folder.assert_arrived();
    report
}

/// Writes the bytes to `rx` in pieces that split samples and pairs.
fn pipe(folder: &Folder, bytes: &[u8]) -> Run {
    let mut child = folder.spawn("rx golden --from - -o out --json");
    bytes.chunks(1001).for_each(|piece| child.stdin.as_mut().unwrap().write_all(piece).unwrap());
    finish(child)
}

fn metadata(folder: &Folder, name: &str) -> Value {
    serde_json::from_slice(&folder.read(&format!("{name}.sigmf-meta"))).unwrap()
}

#[test]
fn a_file_crosses_the_loopback_in_correlated_fading() {
    let folder = Folder::with_input(20_000);
    let channel =
        "--set channel.profile=eva --set channel.tx_correlation=0.3 --set channel.rx_correlation=0.3";
    let report = folder.json(&format!("loopback golden -i in -o out --snr 30 {channel} --plot p.svg"), 0);
    folder.assert_arrived();
    assert!(folder.has("p.svg"));
    assert_near(&report, "samples", number(&report["sent"], "samples"), 50.0);
}

#[test]
fn a_file_crosses_every_kind_of_recording_and_counts_are_for_each_antenna() {
    let folder = Folder::with_input(6000);
    for name in ["s.cf32", "s.cs16", "s.sigmf-meta", "a.sigmf", "s.wav"] {
        let sent = folder.json(&format!("tx golden -i in --to {name}"), 0);
        assert_eq!(sent["samples"], folder.samples("s.cf32").len() / 2);
        assert_eq!(receive(&folder, name)["samples"], sent["samples"]);
    }
    assert_eq!(metadata(&folder, "s")["global"]["core:num_channels"], 2);
    receive(&folder, "s.wav --channels 1,0");
    pipe(&folder, &folder.read("s.cf32")).expect(0);
    folder.assert_arrived();
}

#[test]
fn another_rate_and_an_offset_are_undone_and_recorded_with_the_frames_in_place() {
    let folder = Folder::with_input(6000);
    folder.json("tx golden -i in --to s.sigmf-meta --rate 5M --offset 1.2M --ppm 30", 0);
    let report = receive(&folder, "s.sigmf-meta --record r.sigmf-meta");
    assert_near(&report, "carrier_offset_hz", 0.0, 20.0);
    assert!(folder.read("r.sigmf-data") == folder.read("s.sigmf-data"));
    let [sent, heard] =
        ["s", "r"].map(|name| metadata(&folder, name)["annotations"].as_array().unwrap().clone());
    assert!(sent.len() > 2 && sent.len() == heard.len());
    for (sent, heard) in sent.iter().zip(&heard) {
        for field in ["core:sample_start", "core:sample_count"] {
            assert_near(heard, field, number(sent, field), 20.0);
        }
    }
}

#[test]
fn a_file_crosses_the_channel_command_at_the_snr_asked() {
    let folder = Folder::with_input(20_000);
    folder.json("tx golden -i in --to s.wav", 0);
    let offsets = "--set channel.carrier_offset_hz=9k --set channel.clock_offset_ppm=40";
    folder.json(&format!("channel golden --from s.wav --to c.cf32 --snr 22 {AWGN} {offsets}"), 0);
    let report = receive(&folder, "c.cf32");
    assert_near(&report, "snr_db", 22.0, 1.5);
    assert_near(&report, "carrier_offset_hz", 9e3, 100.0);

    folder.json("channel golden --from s.wav --to c.sigmf-meta --snr 30 --set channel.profile=eva", 0);
    receive(&folder, "c.sigmf-meta");
}

#[test]
fn a_recording_of_one_antenna_is_refused_before_anything_is_written() {
    let folder = Folder::with_input(3000);
    folder.write_samples("odd.cf32", &[Complex32::ONE; 1001]);
    folder.json("tx ofdm -i in --to one.sigmf-meta", 0);
    folder.json("tx ofdm -i in --to one.wav", 0);
    folder.write("kept.cf32", "kept");
    for name in ["one.sigmf-meta", "one.wav", "odd.cf32"] {
        for command in ["rx golden -o out --record kept.cf32", "channel golden --to kept.cf32"] {
            folder.run(&format!("{command} --from {name}")).expect(2).says(&[NEEDED, name, "record both"]);
            assert!(folder.read("kept.cf32") == b"kept" && !folder.has("out") && !folder.has("out.partial"));
        }
    }
}

#[test]
fn raw_samples_of_one_antenna_get_the_advice_to_interleave_two() {
    let folder = Folder::with_input(6000);
    folder.json("tx golden -i in --to s.cf32", 0);
    let both = folder.samples("s.cf32");
    for one in [both.iter().step_by(2).copied().collect(), folder.transmit("")] {
        folder.write_samples("one.cf32", &one[..one.len() / 2 * 2]);
        let advice = folder.json("rx golden --from one.cf32", 1)["advice"].to_string();
        assert!(advice.contains(NEEDED) && advice.contains("interleaved"), "{advice}");
    }
    pipe(&folder, bytemuck::cast_slice(&both[..both.len() - 1])).expect(0).says(&[
        "odd number",
        NEEDED,
        "interleaved",
    ]);
    folder.assert_arrived();
}

#[test]
fn correlation_needs_two_antennas_and_is_at_most_one() {
    let folder = Folder::new();
    folder.run("loopback ofdm --set channel.tx_correlation=0.5").expect(2).says(&["needs two antennas"]);
    folder
        .run("loopback golden --set channel.rx_correlation=1.1")
        .expect(2)
        .says(&["channel.rx_correlation"]);
}
