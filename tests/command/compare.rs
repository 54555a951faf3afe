//! `kaskad compare`: one channel, equal rates, and a true limit.

use crate::support::*;

const QUICK: &str = "--target-fer 0.5 --min-errors 10";

#[test]
fn all_meet_one_channel_at_one_payload_rate_and_none_beats_capacity() {
    let folder = Folder::new();
    let channels =
        "--channel profile=awgn --channel profile=flat,doppler_hz=2 --set channel.carrier_offset_hz=30";
    let command = format!("compare apsk golden lean {QUICK} --payload-rate 200k {channels} -o a.json");
    let run = folder.run(&format!("{command} --set waveform.frame_bytes=50 --json --plot a.svg --csv a.csv"));
    let study = run.expect(0).says(&["golden has no key waveform.frame_bytes"]).json();
    let sweeps = study["sweeps"].as_array().unwrap();
    assert_eq!(sweeps.len(), 6);
    for (index, sweep) in sweeps.iter().enumerate() {
        // Their own sections have echoes, phase noise, a clock offset, and for `apsk` no fading.
        let name = ["AWGN, CFO 30 Hz", "Flat Rayleigh, 2 Hz Doppler, CFO 30 Hz"][index / 3];
        assert!(
            sweep["channel"] == name && sweep["settings"]["channel"]["fading"] != false,
            "{}",
            sweep["settings"]
        );
        let (needed, rate) = (&sweep["needed"], number(&sweep["settings"], "sample_rate"));
        let flowgraph = sweep["label"].as_str().unwrap();
        let frame = if flowgraph == "golden" { "" } else { "--set waveform.frame_bytes=50" };
        let shown = folder.json(&format!("show {flowgraph} --set sample_rate={rate} {frame}"), 0);
        assert_near(&shown, "payload_bits_per_second", 200e3, 1e-3);
        let (hz, streams) = (number(&shown, "bandwidth_hz"), number(&shown, "antennas"));
        let in_band_db = number(needed, "snr_db") + 10.0 * (rate / hz).log10();
        let capacity_db = 10.0 * ((200e3 / hz / streams).exp2() - 1.0).log10();
        assert_near(needed, "bits_per_second_per_hz", 200e3 / hz, 1e-6);
        assert_near(needed, "in_band_snr_db", in_band_db, 1e-6);
        assert_near(needed, "capacity_gap_db", in_band_db - capacity_db, 1e-6);
        assert!(in_band_db > capacity_db, "{needed}");
    }
    let [svg, csv] = ["a.svg", "a.csv"].map(|name| String::from_utf8(folder.read(name)).unwrap());
    assert!(
        ["capacity, 1x1", "capacity, 2x2", "bit/s/Hz", "Flat Rayleigh"]
            .iter()
            .all(|words| svg.contains(words))
    );
    assert_eq!(csv.lines().count(), 7);
    let again =
        folder.run(&format!("{command} --set waveform.frame_bytes=50")).expect(0).says(&["resuming"]).text();
    assert!(
        again.contains("on each channel") && again == folder.run("merge a.json").expect(0).text(),
        "{again}"
    );
}

#[test]
fn a_default_that_follows_a_files_own_channel_follows_the_shared_one() {
    let folder = Folder::new();
    let waveform = "[waveform]\nkind = 'noncoherent'\ninterleaver_depth = 3\n";
    folder.write("plain.toml", waveform);
    folder.write("echoes.toml", format!("{waveform}[channel]\nprofile = 'etu'\n"));
    let postfix =
        |file: &str| folder.json(&format!("show {file}"), 0)["settings"]["waveform"]["postfix"].clone();
    assert_ne!(postfix("plain.toml"), postfix("echoes.toml"));
    let study = folder.json(&format!("compare plain.toml echoes.toml {QUICK}"), 0);
    assert_eq!(study["sweeps"][0]["settings"], study["sweeps"][1]["settings"]);
    folder.run("compare plain.toml echoes.toml --csv echoes.toml").expect(2).says(&["echoes.toml"]);
}

#[test]
fn bad_usage_is_refused_before_the_run() {
    let folder = Folder::new();
    for (options, words) in [
        ("ofmd", "did you mean ofdm?"),
        ("--snr 3", "finds the SNR"),
        ("--set level=symbols", "real signals"),
        ("--set channel.dopler_hz=5", "did you mean"),
        ("--channel etu", "KEY=VALUE"),
        ("hopping --payload-rate 1M", "hopping: this payload"),
        ("--payload-rate 1k --set sample_rate=1M", "only one"),
        ("--payload-rate 1k --set channel.doppler_hz=500", "doppler_hz"),
    ] {
        folder.run(&format!("compare ofdm apsk {options} -o a.json")).expect(2).says(&[words]);
        assert!(!folder.has("a.json"), "{options}");
    }
}
