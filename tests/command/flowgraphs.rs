//! Flowgraph files: what is read, and how a mistake is reported.

use crate::support::*;

const FILE: &str = r#"version = 1
level = "samples"
sample_rate = "2.4 MHz"

[waveform]
kind = "ofdm"
modulation = "qam16"   # 4 bits
code_rate = "3/4"

[channel]
snr_db = 20
taps = [{ delay_us = 0, power_db = 0 }, { delay_us = 1.5, power_db = -6 }]

[radio]
gain_db = 20
frequency_hz = "433.92M"
"#;

#[test]
fn a_file_reads_alike_however_it_was_saved() {
    let folder = Folder::new();
    folder.write("a.toml", FILE);
    let clean = folder.json("show a.toml", 0);
    assert_eq!(clean["settings"]["radio"]["frequency_hz"], 433_920_000.0);
    assert_eq!(clean["settings"]["waveform"]["code_rate"], 0.75);
    let windows = format!("\u{feff}{}", FILE.replace('\n', "\r\n"));
    for saved in [
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.into_bytes(),
        FILE.to_uppercase().into_bytes(),
        [b"# \xcf\xf0\xe8\xe2\xe5\xf2\n", FILE.as_bytes()].concat(),
    ] {
        folder.write("a.toml", saved);
        assert_eq!(folder.json("show a.toml", 0), clean);
    }
}

#[test]
fn the_resolved_settings_are_a_flowgraph_that_resolves_to_itself() {
    let folder = Folder::new();
    folder.write("a.toml", FILE);
    folder.write("b.toml", folder.run("show a.toml --toml --snr -3").expect(0).stdout);
    assert_eq!(folder.run("show b.toml --toml").expect(0).stdout, folder.read("b.toml"));
    assert_eq!(folder.json("show b.toml", 0)["settings"]["channel"]["snr_db"], -3.0);
    assert_eq!(
        folder.json("show b.toml --set channel.profile=awgn", 0)["settings"]["channel"].get("taps"),
        None
    );
}

#[test]
fn a_mistake_names_its_line_the_allowed_values_and_the_nearest_spelling() {
    let folder = Folder::new();
    for (from, to, words) in [
        ("snr_db", "snr", &["a.toml line 11", "did you mean channel.snr_db?", "channel.doppler_hz"][..]),
        ("[channel]", "[chanel]", &["line 11", "did you mean channel.snr_db?"]),
        ("qam16", "16qam", &["line 7", "bpsk, qpsk, qam16", "did you mean qam16?"]),
        ("3/4", "4/3", &["line 8", "from 0.1 to 1"]),
        ("snr_db = 20", "snr_db = nan", &["line 11", "from -60 to 200"]),
        ("kind = \"ofdm\"", "fft_size = 100", &["line 6", "64, 128"]),
        ("kind = \"ofdm\"", "prefix = 33", &["line 6", "from 2 to 32"]),
        ("\"2.4 MHz\"", "2.4 MHz", &["line 3", "quotes"]),
        ("version = 1", "version = 3", &["line 1", "upgrade"]),
        ("gain_db = 20", "gain_db = 20\nGain_dB = 30", &["line 16", "line 15"]),
        ("delay_us = 1.5", "delay = 1.5", &["line 12", "delay_us"]),
        ("delay_us = 1.5", "delay_us = 1e9", &["4096 samples"]),
        ("snr_db = 20", "profile = \"eva\"", &["line 12", "custom"]),
        (FILE, "", &["no settings"]),
    ] {
        folder.write("a.toml", FILE.replace(from, to));
        folder.run("loopback a.toml").expect(2).says(words);
    }
    folder.write("a.toml", vec![b'#'; 2 << 20]);
    folder.run("show a.toml").expect(2).says(&["1024 KiB"]);
}

#[test]
fn a_mistake_in_a_flag_names_the_flag() {
    let folder = Folder::new();
    folder.run("loopback --set channel.snr=3").expect(2).says(&["--set", "did you mean channel.snr_db?"]);
    folder.run("loopback --set channel.snr_db").expect(2).says(&["KEY=VALUE"]);
    folder.run("loopback --snr loud").expect(2).says(&["--snr", "from -60 to 200"]);
    folder.run("loopback odfm").expect(2).says(&["did you mean ofdm?"]);
    let huge = "--set waveform.frame_bytes=60k --set waveform.modulation=bpsk --set waveform.code_rate=0.1";
    folder.run(&format!("show ofdm {huge}")).expect(2).says(&["4194304", "lower it"]);
}

#[test]
fn a_key_without_effect_is_named_with_its_cause_and_its_fix() {
    let folder = Folder::with_input(100);
    let sweep = "sweep apsk --snr 20 --max-frames 1 --set channel.profile=flat --set channel.doppler_hz=3000";
    folder.run(sweep).expect(0).says(&[
        "--set: channel.doppler_hz = 3000 has no effect, since apsk line 14 has channel.fading = false",
        "channel.profile = \"flat\" does not fade",
        "add --set channel.fading=true",
    ]);
    assert_eq!(folder.run(&format!("{sweep} --set channel.fading=true")).expect(0).stderr, "");
    for (command, key, cause) in [
        ("tx ofdm -i in --to sent.cf32 --snr 5", "channel.snr_db", "simulates no channel"),
        (
            "rx ofdm --from sent.cf32 -o out --set channel.tone_jammer_hz=5",
            "channel.tone_jammer_hz",
            "simulates no channel",
        ),
        ("loopback ofdm -i in --set radio.ppm=5", "radio.ppm", "has no radio"),
        ("sweep papers/uncoded --snr 3 --max-frames 1 --set channel.snr_db=9", "channel.snr_db", "--snr"),
    ] {
        let run = folder.run(command).expect(0).says(&[key, cause]);
        assert_eq!(run.stderr.matches("has no effect").count(), 1, "{}", run.stderr);
    }
}

#[test]
fn only_the_users_own_keys_are_warned_of() {
    let folder = Folder::with_input(100);
    let warnings = |flowgraph: &str, settings: &[&str]| {
        let path = folder.path(flowgraph);
        let config = kaskad::graph::Config::load(
            if path.exists() { &path } else { flowgraph.as_ref() as &std::path::Path },
            settings,
        );
        config.map(|config| config.warnings().to_vec())
    };
    for entry in folder.json("show", 0)["flowgraphs"].as_array().unwrap() {
        let name = entry["name"].as_str().unwrap();
        folder.write("mine.toml", folder.run(&format!("show {name} --toml")).expect(0).stdout);
        assert_eq!([warnings(name, &[]).unwrap(), warnings("mine.toml", &[]).unwrap()].concat(), [""; 0]);
        assert_eq!(warnings(name, &["level=symbols"]).unwrap_or_default(), [""; 0]);
    }
    folder.run("tx ofdm -i in --to sent.sigmf-meta --set channel.profile=awgn").expect(0);
    assert_eq!(warnings("sent.sigmf-meta", &[]).unwrap(), [""; 0]);
    folder.write("mine.toml", "version = 2\n[channel]\ndoppler_hz = 5\nfading = true\nband_jammer_hz = 9");
    let own = warnings("mine.toml", &[]).unwrap();
    assert!(
        own.len() == 2 && own[0].contains("line 3: channel.doppler_hz") && own[1].contains("band_jammer_db"),
        "{own:?}"
    );
}

#[test]
fn show_gives_the_code_rate_that_is_sent() {
    let folder = Folder::new();
    let rate =
        |flowgraph: &str| folder.json(&format!("show {flowgraph}"), 0)["sent_code_rate"].as_f64().unwrap();
    assert!((rate("ofdm --set waveform.code_rate=0.75") - 0.75).abs() < 1e-3);
    assert_eq!(rate("papers/reed-solomon --set waveform.frame_bytes=209"), 223.0 / 255.0);
    assert_eq!(rate("golden"), f64::from(24 * 24 + 30 * 28) / 2048.0);
    // So short a frame needs more parity than this rate has, and is then no shorter than at the rate that is shown.
    let lean = |rate: f64| {
        format!(
            "lean --set waveform.frame_bytes=4 --set waveform.preamble_symbols=2 --set waveform.code_rate={rate}"
        )
    };
    let sent = rate(&lean(0.8));
    let samples = |rate| folder.json(&format!("show {}", lean(rate)), 0)["frame_samples"].as_u64().unwrap();
    assert!(sent < 0.8 && samples(sent) == samples(0.8) && samples(sent - 0.02) > samples(0.8), "{sent}");
}

#[test]
fn show_gives_a_long_time_one_prefix() {
    let text = Folder::new().run("show ofdm --set sample_rate=3200").expect(0).text();
    assert!(text.contains("echoes over 5 ms") && text.contains("14640 samples, 4.575 s"), "{text}");
}
