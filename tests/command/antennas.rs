//! Two antennas, at both ends or at the receiver alone, through every kind of source and sink.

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

const TWO: &str = "--set waveform.receive_antennas=2";
/// One antenna sends, and two receive.
const DIVERSITY: &str = "hopping --set waveform.receive_antennas=2 --set channel.interferers=0";

#[test]
fn each_correlation_needs_two_antennas_at_its_own_end() {
    let folder = Folder::new();
    folder.json(&format!("show hopping {TWO} --set channel.rx_correlation=0.5"), 0);
    folder
        .run(&format!("show hopping {TWO} --set channel.tx_correlation=0.5"))
        .expect(2)
        .says(&["transmitter"]);
    folder.run("show hopping --set channel.rx_correlation=0.5").expect(2).says(&["at the receiver", TWO]);
    folder.write("two.toml", folder.run(&format!("show hopping {TWO} --toml")).stdout);
    assert_eq!(folder.json("show two.toml --set waveform.receive_antennas=1", 0)["receive_antennas"], 1);
}

#[test]
fn show_loopback_and_profile_count_each_end_by_its_own_antennas() {
    let folder = Folder::with_input(100);
    for (flowgraph, ends) in [("ofdm", [1, 1]), (DIVERSITY, [1, 2]), ("golden", [2, 2])] {
        let shown = folder.json(&format!("show {flowgraph}"), 0);
        assert!(shown["antennas"] == ends[0] && shown["receive_antennas"] == ends[1], "{flowgraph}");
    }
    assert!(folder.run(&format!("show {DIVERSITY}")).text().contains("one transmit antenna and 2 receive"));
    let report = folder.json(&format!("loopback {DIVERSITY} -i in -o out --plot p.svg"), 0);
    folder.assert_arrived();
    assert!(folder.has("p.svg"));
    assert_near(&report, "samples", number(&report["sent"], "samples"), 50.0);
    assert_near(&report, "snr_db", -4.95, 1.0);

    let profile = folder.json(&format!("profile {DIVERSITY} --seconds 0.1 --link-only"), 0);
    for block in profile["blocks"].as_array().unwrap().iter().filter(|block| block["unit"] == "samples") {
        let samples = number(block, "items_per_second") * number(block, "cpu_seconds");
        assert!((samples / number(&profile, "samples") - 1.0).abs() < 0.01, "{block}");
    }
}

#[test]
fn the_channel_reads_one_antenna_and_writes_two_in_every_kind_of_recording() {
    let folder = Folder::with_input(60);
    let sent = folder.json("tx hopping -i in --to s.sigmf-meta --rate 2.5M --offset 200k", 0);
    let samples = number(&sent, "samples");
    for name in ["h.sigmf-meta", "h.wav", "h.cf32"] {
        let relayed =
            folder.json(&format!("channel {DIVERSITY} --from s.sigmf-meta --to {name} --snr 10"), 0);
        assert_eq!(relayed["samples"], sent["samples"]);
        assert_near(
            &relayed,
            "samples_written",
            if name == "h.cf32" { 0.8 * samples } else { samples },
            100.0,
        );
        let run = folder.run(&format!("rx {DIVERSITY} --from {name} -o {name}.out --json")).expect(0);
        assert!(!run.stderr.contains("unlike"), "{}", run.stderr);
        assert_eq!(run.json()["samples"], relayed["samples_written"]);
        assert!(folder.read(&format!("{name}.out")) == folder.read("in"));
    }
    // The recording's own flowgraph has both antennas, and so has that of a copy.
    folder.json("rx h.sigmf-meta --from h.sigmf-meta --record r.sigmf-meta", 0);
    assert!(folder.read("r.sigmf-data") == folder.read("h.sigmf-data"));
    let [first, copy] = ["s", "r"].map(|name| metadata(&folder, name));
    assert_eq!(copy["global"]["kaskad:flowgraph"]["waveform"]["receive_antennas"], 2);
    for field in ["core:sample_start", "core:sample_count"] {
        assert_near(&copy["annotations"][0], field, number(&first["annotations"][0], field), 100.0);
    }

    let one = folder.run("rx hopping --from h.sigmf-meta").expect(0).says(&["reading the first", TWO]);
    assert!(!one.stderr.contains("unlike"), "{}", one.stderr);
    let again = folder.run(&format!("channel {DIVERSITY} --from h.wav --to again.cf32")).expect(0);
    assert!(!again.says(&["reading the first"]).stderr.contains(TWO));
}

#[test]
fn a_receiver_of_two_antennas_takes_a_recording_of_one() {
    let folder = Folder::with_input(60);
    for name in ["s.sigmf-meta", "s.wav", "s.cf32"] {
        folder.json(&format!("tx {DIVERSITY} --set channel.rx_correlation=0.5 -i in --to {name}"), 0);
    }
    assert_eq!(metadata(&folder, "s")["global"]["core:num_channels"], 1);
    let own = folder.run("rx s.sigmf-meta --from s.sigmf-meta -o out --record r.sigmf-meta").expect(0);
    folder.assert_arrived();
    assert!(!own.stderr.contains("antenna"), "{}", own.stderr);
    assert_eq!(folder.json("show r.sigmf-meta", 0)["receive_antennas"], 1);
    assert_eq!(folder.json("show s.sigmf-meta", 0)["receive_antennas"], 2);
    folder.run(&format!("rx {DIVERSITY} --from s.wav")).expect(0).says(&["s.wav holds one antenna"]);

    let fix = "--set waveform.receive_antennas=1";
    assert!(folder.json(&format!("rx {DIVERSITY} --from s.cf32"), 1)["advice"].to_string().contains(fix));
    folder.write_samples("odd.cf32", &[Complex32::ONE; 1001]);
    folder.run(&format!("rx {DIVERSITY} --from odd.cf32")).expect(2).says(&[NEEDED, fix]);
}

#[test]
fn hopping_takes_no_harm_from_a_useless_antenna_on_either_side() {
    let folder = Folder::with_input(100);
    let good = impair(&folder.transmit_as("hopping", ""), 0.0013, -9.0);
    let (length, power) = (good.len(), frame_power(&good));
    let mut pulses = noise(length, power, 4);
    pulses.chunks_mut(3 * 4352).for_each(|period| period.iter_mut().take(500).for_each(|x| *x *= 300.0));
    let others = [
        vec![Complex32::ZERO; length],
        vec![Complex32::new(0.3, -0.1); length],
        noise(length, 1e-6 * power, 3),
        noise(length, 1e4 * power, 3),
        (0..length).map(|n| tone(0.11, n)).collect(),
        pulses,
        good.clone(),
    ];
    for (index, other) in others.iter().enumerate() {
        let pairs = good.iter().zip(other).map(|(&a, &b)| if index % 2 == 0 { [a, b] } else { [b, a] });
        let report = folder.receive_as("hopping", &Vec::from_iter(pairs.flatten()), TWO, 0);
        assert_near(&report, "carrier_offset_hz", 2600.0, 30.0);
    }
    let report = folder.receive_as("hopping", &noise(1 << 21, 0.01, 5), TWO, 1);
    assert_eq!(report["frames_detected"], 0);
}

#[test]
fn hopping_on_two_antennas_works_among_500_users_and_under_jammers() {
    let crowd = "w.receive_antennas=2 c.carrier_offset_hz=-9521.48 c.clock_offset_ppm=50";
    assert_loses_under("hopping", 0.3, 65 * 14, -4.95, crowd);
    let jammers = "w.receive_antennas=2 c.interferers=0 c.tone_jammer_db=30 c.tone_jammer_hz=[100e3] \
                   c.pulse_jammer_db=40 c.pulse_jammer_period_us=20000 c.pulse_jammer_duty=0.02";
    assert_loses_under("hopping", 0.3, 65 * 14, -4.95, jammers);
}

#[test]
fn in_flat_fading_hopping_loses_far_fewer_frames_on_two_antennas() {
    let short =
        sets("w.block_symbols=4 w.frame_blocks=12 w.layer_data=[6,9,9] c.interferers=0 c.profile=flat");
    let [one, two] = [1, 2].map(|antennas| {
        let command = format!("sweep hopping {short} --set waveform.receive_antennas={antennas}");
        let curve = Folder::new().json(&format!("{command} --snr -7 --max-frames 150 --threads 1"), 0);
        ["frame_errors", "frames"].map(|field| number(&curve["points"][0], field))
    });
    assert!(shows_rate_below(two[0], two[1], 0.1), "{two:?}");
    assert!(shows_rate_below(one[1] - one[0], one[1], 0.9), "{one:?}");
}
