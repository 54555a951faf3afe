//! The flowgraphs of release 0.1: the built-in names, every key, and every named value.

use serde_json::{Value, json};

use crate::support::*;

/// Checks that `show` takes each of `settings`, which are `KEY=VALUE`, and gives the value back with its type.
///
/// The keys are in `section`. One of them may have several values, as `KEY=A|B`, which are tried in turn.
#[track_caller]
fn assert_takes(flowgraph: &str, section: &str, settings: &str) {
    if let Some(choice) = settings.split_whitespace().find(|setting| setting.contains('|')) {
        let (key, values) = choice.split_once('=').unwrap();
        for value in values.split('|') {
            assert_takes(flowgraph, section, &settings.replace(choice, &format!("{key}={value}")));
        }
        return;
    }
    let settings = Vec::from_iter(settings.split_whitespace().map(|setting| format!("{section}{setting}")));
    let report = Folder::new().json(&format!("show {flowgraph} --set {}", settings.join(" --set ")), 0);
    for setting in &settings {
        let (key, text) = setting.split_once('=').unwrap();
        let given =
            format!("value={text}").parse::<toml::Table>().map_or(json!(text), |table| json!(table["value"]));
        let shown = key.split('.').fold(&report["settings"], |table, name| &table[name]);
        assert_eq!(*shown, given, "{flowgraph}: {key}");
    }
}

#[track_caller]
fn assert_waveform_takes(flowgraph: &str, lines: &[&str]) {
    for settings in lines {
        assert_takes(flowgraph, "waveform.", settings);
    }
}

#[test]
fn the_built_in_flowgraphs_keep_their_names_and_waveforms() {
    let folder = Folder::new();
    let listed = folder.json("show", 0);
    let waveforms = ["ofdm", "golden", "hopping", "noncoherent", "apsk", "adaptive"];
    let papers = [
        ("papers/golden", "golden"),
        ("papers/hopping", "hopping"),
        ("papers/noncoherent", "noncoherent"),
        ("papers/symbol-map", "apsk"),
        ("papers/adaptive", "adaptive"),
        ("papers/uncoded", "ofdm"),
        ("papers/reed-solomon", "ofdm"),
        ("papers/bch", "ofdm"),
    ];
    let waveforms = waveforms.map(|name| (name, name, "samples"));
    for (name, kind, level) in waveforms.into_iter().chain(papers.map(|(name, kind)| (name, kind, "symbols")))
    {
        let report = folder.json(&format!("show {name}"), 0);
        assert_eq!([&report["settings"]["waveform"]["kind"], &report["level"]], [kind, level], "{name}");
        assert!(listed["flowgraphs"].as_array().unwrap().iter().any(|entry| entry["name"] == name), "{name}");
    }
}

#[test]
fn a_file_of_version_1_names_any_waveform() {
    let folder = Folder::new();
    for kind in ["ofdm", "golden", "hopping", "noncoherent", "apsk", "adaptive"] {
        folder.write("mine.toml", format!("version = 1\n[waveform]\nkind = \"{kind}\"\n"));
        assert_eq!(folder.json("show mine.toml", 0)["settings"]["waveform"]["kind"], kind);
    }
    assert_takes("ofdm", "", "sample_rate=1e6 level=samples|symbols");
}

#[test]
fn ofdm_keeps_its_keys() {
    assert_waveform_takes(
        "ofdm",
        &[
            "prefix=8 code_rate=0.75 frame_bytes=300 gap_samples=10 level_dbfs=-15.0 max_iterations=9",
            "fft_size=64|128|256|512|1024|2048|4096",
            "modulation=bpsk|qpsk|qam16|qam64|qam256",
            "outer=none",
            "outer=reed-solomon outer_length=31 outer_data=5 list_multiplicity=1",
            "outer=bch outer_length=63 outer_data=45 chase_bits=3 code_rate=1.0",
        ],
    );
}

#[test]
fn golden_keeps_its_keys() {
    assert_waveform_takes(
        "golden",
        &[
            "prefix=8 blocks=2 gap_samples=10 level_dbfs=-15.0",
            "fft_size=64|128|256|512|1024",
            "outer=product|ldpc|reed-solomon|none",
            "decoder=it|ite|gmd-it|gmd-ite",
            "reliability=free|pohst|max-log",
            "outer=ldpc max_iterations=9 max_rounds=3",
        ],
    );
}

#[test]
fn hopping_keeps_its_keys() {
    assert_waveform_takes(
        "hopping",
        &[
            "key=7 more_keys=[8,9] rows=3 block_symbols=7 frame_blocks=20 layer_data=[10,16]",
            "gap_symbols=2 marked_tones=100 list_limit=32 level_dbfs=-15.0",
            "prefix=256|512|1024",
            "receiver=ranks|mask-sum|lists",
        ],
    );
}

#[test]
fn noncoherent_keeps_its_keys() {
    assert_waveform_takes(
        "noncoherent",
        &[
            "postfix=3 interleaver_depth=8 roll_off=0.25 chase_bits=2 gap_samples=10 level_dbfs=-15.0",
            "interleaver_depth=256 outer_data=120|113|106|99|92|85|78|71|64|57|50|43|36|29|22|15|8|1",
            "inner_code=v1|v2|v3|v4",
            r#"inner_code=custom codebook=[[1,1,1,1],[1,"j",-1,"-j"],[1,-1,1,-1],[1,[0,-1],-1,[0,1]]]"#,
            "detector=ml|slow|fast statistics=estimated",
        ],
    );
    assert_waveform_takes("papers/noncoherent", &["statistics=known|estimated"]);
}

#[test]
fn apsk_keeps_its_keys() {
    assert_waveform_takes(
        "apsk",
        &[
            "ring_ratio=3.0 data_symbols=12 frame_bytes=300 roll_off=0.25 gap_samples=10 level_dbfs=-15.0",
            "modulation=qpsk|psk8|apsk8|apsk16|apsk32|apsk64|qam16|qam64|qam256",
            r#"modulation=custom points=[1,"j","-j",-1]"#,
            "code=none|spc|weighted|two|weighted-best|two-best",
            "code=custom matrix=[[1,1,1,1],[1,2,4,8]]",
            "decoder=fast|reference",
            "decision=symbol|bit",
        ],
    );
}

#[test]
fn adaptive_keeps_its_keys() {
    assert_waveform_takes(
        "adaptive",
        &[
            "prefix=16 frame_bytes=2000 bits_per_cell=2.0 margin_db=1.0 outage=0.1 gap_samples=10 level_dbfs=-15.0",
            "fft_size=64|128|256|512|1024|2048|4096",
            "spreading=1|2|4|8|16",
            "users=2 user=2 spreading=4 spread_subcarriers=1|2|4",
            "modes=[{snr_db=7.2,rates=[0.26,0.74]}]",
        ],
    );
    assert_takes("adaptive", "channel.", "report_delay_ms=5.0 report_loss=0.1");
    assert_waveform_takes(
        "papers/adaptive",
        &[
            "subchannels=4|8|16|32|64|128|256|512|1024",
            "loader=hughes-hartogs|krongold|fischer-huber|chow|best-subchannels",
            "loader=thresholds threshold_neighbours=2",
            "users=2 allocator=sharing|wong|interleaved",
            "block_symbols=3200|6400|8800|12800|25600",
            "snr_axis=mean|gap",
        ],
    );
    assert_takes("papers/adaptive", "channel.", "estimate_error=0.1 report_delay_ms=5.0");
}

#[test]
fn the_channel_keeps_its_keys() {
    for settings in [
        "snr_db=10.0 signal_dbfs=-20.0 doppler_hz=30.0 rician_k_db=6.0",
        "fading=true|false",
        "profile=awgn|flat|rayleigh|one-path|two-path|epa|eva|etu",
        "profile=radio radio_taps=8",
        "profile=twisted-pair cable_km=0.5",
        "profile=custom taps=[{delay_us=0.0,power_db=0.0},{delay_us=1.5,power_db=-6.0}]",
        "amplifier_backoff_db=6.0 amplifier_smoothness=3.0 amplifier_phase_deg=5.0",
        "carrier_offset_hz=100.0 clock_offset_ppm=2.0 phase_noise_hz=5.0 dc_offset_db=-20.0",
        "iq_gain_db=0.5 iq_phase_deg=2.0 clip_db=10.0 gain_db=-3.0 adc_bits=8",
        "tone_jammer_db=3.0 tone_jammer_hz=[1e3,-2e3]",
        "band_jammer_db=3.0 band_jammer_hz=1e3 band_jammer_fraction=0.2",
        "pulse_jammer_db=3.0 pulse_jammer_period_us=900.0 pulse_jammer_duty=0.2",
    ] {
        assert_takes("ofdm", "channel.", settings);
    }
    assert_takes("golden", "channel.", "tx_correlation=0.3 rx_correlation=0.4");
    assert_takes("hopping", "channel.", "interferers=20 path_loss_db=30.0 shadowing_db=4.0");

    let folder = Folder::new();
    folder.write_samples("other.cf32", &noise(10_000, 0.1, 1));
    let report = folder
        .json("show ofdm --set channel.interferer_file=other.cf32 --set channel.interferer_file_db=-3", 0);
    let channel = &report["settings"]["channel"];
    assert!(
        channel["interferer_file"].as_str().is_some_and(|path| path.ends_with("other.cf32")),
        "{channel}"
    );
    assert_eq!(channel["interferer_file_db"], -3.0);
}

#[test]
fn the_radio_keeps_its_keys() {
    assert_takes(
        "ofdm",
        "radio.",
        "frequency_hz=433.92e6 sample_rate=4e6 tuning_offset_hz=-5e5 ppm=-2.0 channels=[1]",
    );
    assert_takes(
        "ofdm",
        "radio.",
        "gain_db=20.0 gains.LNA=8.0 antenna=RX2 bandwidth_hz=3e6 settings.mode=fast",
    );
}

#[test]
fn values_keep_their_spellings() {
    let folder = Folder::new();
    for (setting, value) in [
        ("sample_rate=500k", json!(5e5)),
        ("sample_rate=2.4MS/s", json!(2.4e6)),
        ("sample_rate=1_000_000sps", json!(1e6)),
        ("radio.frequency_hz=2.4GHz", json!(2.4e9)),
        ("radio.ppm=3ppm", json!(3.0)),
        ("radio.channels=1", json!([1])),
        ("waveform.code_rate=3/4", json!(0.75)),
        ("waveform.frame_bytes=2kB", json!(2000)),
        ("waveform.frame_bytes=90bytes", json!(90)),
        ("waveform.level_dbfs=-20dBFS", json!(-20.0)),
        ("WAVEFORM.Modulation=QAM16", json!("qam16")),
        ("channel.iq_phase_deg=2deg", json!(2.0)),
        ("channel.tone_jammer_hz=1kHz --set channel.tone_jammer_db=0", json!([1e3])),
        ("channel.pulse_jammer_period_us=900us --set channel.pulse_jammer_db=0", json!(900.0)),
        ("channel.snr_db=7dB", json!(7.0)),
        ("channel.snr_db=off", Value::Null),
        ("channel.snr_db=none", Value::Null),
        ("channel.snr_db=inf", Value::Null),
        ("channel.adc_bits=off", Value::Null),
        ("channel.interferer_file=off", json!("off")),
        ("channel.fading=on", json!(true)),
        ("channel.fading=yes", json!(true)),
        ("channel.fading=off", json!(false)),
        ("channel.fading=no", json!(false)),
    ] {
        let report = folder.json(&format!("show ofdm --set {setting}"), 0);
        let key = setting.split_once('=').unwrap().0.to_lowercase();
        assert_eq!(*key.split('.').fold(&report["settings"], |table, name| &table[name]), value, "{setting}");
    }
}
