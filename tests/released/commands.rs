//! The commands of release 0.1: their flags, their exit statuses and the environment.
//!
//! The flags that shape a report are run in `reports`, and those of devices and links in `radios` and `link`.

use std::io::Write;

use serde_json::json;

use crate::support::*;

/// Every flag for a radio or a recording. Those that only a device heeds are accepted with a file too.
pub const RADIO: &str = "--frequency 433.92M --rate 4M --offset -500k --ppm -2 --gain 20 --gain LNA=8 \
                         --antenna B --bandwidth 5M --channels 0 --setting biasTee=true";

const COMMANDS: [&str; 18] = [
    "loopback",
    "tx",
    "rx",
    "link",
    "channel",
    "show",
    "profile",
    "devices",
    "sweep",
    "merge",
    "bound",
    "design",
    "design hopping",
    "design noncoherent",
    "design apsk",
    "design adaptive",
    "reproduce",
    "completions",
];

#[test]
fn every_command_has_help_and_takes_the_shared_flags() {
    let folder = Folder::new();
    for command in COMMANDS {
        // The parser refuses an unknown flag before it reaches a later request for help.
        let shared = "--set sample_rate=1M --snr -3 --seed 2 --threads 1 --json";
        for line in [
            format!("{command} {shared} -vv --verbose --help"),
            format!("{command} -q -h"),
            format!("{command} --quiet -h"),
            format!("help {command}"),
        ] {
            let help = folder.run(&line).expect(0).text();
            assert!(help.contains(&format!("kaskad {command}")), "{line}: {help}");
        }
    }
    folder.run("show --no-such-flag --help").expect(2);
    for flag in ["-V", "--version"] {
        assert_eq!(folder.run(flag).expect(0).text().trim(), concat!("kaskad ", env!("CARGO_PKG_VERSION")));
    }
}

#[test]
fn the_shared_flags_take_effect_on_either_side_of_the_command() {
    let folder = Folder::with_input(2000);
    assert_eq!(
        folder.run("--json --snr -3 show ofdm").expect(0).json()["settings"]["channel"]["snr_db"],
        -3.0
    );
    assert_eq!(folder.json("sweep papers/uncoded --snr 0 --max-frames 1 --seed 9", 0)["seed"], 9);
    assert_eq!(folder.json("profile ofdm --seconds 0.02 --threads 2", 0)["threads"], 2);
    let said = |flag: &str| {
        let run = folder.run(&format!("loopback -i in --snr off {flag}")).expect(0);
        run.stdout.len() + run.stderr.len()
    };
    assert_eq!([said("-q"), said("--quiet")], [0, 0]);
    assert!(said("-v").min(said("--verbose")) > said(""));
}

#[test]
fn the_exit_status_tells_whole_from_incomplete_from_refused() {
    let folder = Folder::with_input(2000);
    folder.run("loopback").expect(0);
    folder.run("loopback -i in --snr -20").expect(1);
    for line in [
        "no-such-command",
        "tx ofdm",
        "show no-such-flowgraph",
        "show ofdm --set no_such_key=1",
        "loopback -i absent",
    ] {
        folder.run(line).expect(2);
    }
    let mut closed = folder.spawn("tx ofdm -i - --to -");
    drop(closed.stdout.take());
    closed.stdin.as_mut().unwrap().write_all(&folder.read("in")).unwrap();
    finish(closed).expect(1);
}

#[test]
fn loopback_takes_its_flags() {
    let folder = Folder::with_input(4000);
    let plain = folder.json("loopback ofdm -i in -o short --plot plot.svg", 0);
    let repaired = folder.json("loopback ofdm --input in --output long --repair 50% --plot plot.png", 0);
    assert!(folder.read("short") == folder.read("in") && folder.read("long") == folder.read("in"));
    assert!(number(&repaired["sent"], "frames") > number(&plain["sent"], "frames"));
    assert!(folder.read("plot.png").starts_with(b"\x89PNG") && folder.read("plot.svg").starts_with(b"<"));
}

#[test]
fn tx_channel_and_rx_take_their_flags() {
    let folder = Folder::with_input(2000);
    folder.json(&format!("tx ofdm --input in --to sent --format cs16 --repair 50 {RADIO}"), 0);
    folder.json(&format!("channel ofdm --from sent --to heard --format cs16 {AWGN} {RADIO}"), 0);
    let outputs = "--output out --record kept --record-format cf32 --plot rx.svg";
    folder.json(&format!("rx ofdm --from heard --format cs16 {outputs} {RADIO}"), 0);
    folder.assert_arrived();
    assert!(folder.has("rx.svg"));
    folder.json(&format!("rx ofdm --from kept --format cf32 {RADIO}"), 0);
    folder.json(&format!("profile ofdm --seconds 0.02s {RADIO}"), 0);
}

#[test]
fn a_dash_is_a_pipe() {
    let folder = Folder::with_input(2000);
    let mut bytes = folder.read("in");
    for line in ["tx ofdm -i - --to -", "channel ofdm --from - --to -", "rx ofdm --from - -o -"] {
        folder.write("piped", &bytes);
        let input = std::fs::File::open(folder.path("piped")).unwrap();
        bytes = finish(folder.command(line).stdin(input).spawn().unwrap()).expect(0).stdout;
    }
    assert!(bytes == folder.read("in"));
}

#[test]
fn the_radio_flags_set_their_keys() {
    let folder = Folder::new();
    let radio = &folder.json(&format!("show ofdm {RADIO}"), 0)["settings"]["radio"];
    let expected = json!({
        "frequency_hz": 433.92e6, "sample_rate": 4e6, "tuning_offset_hz": -5e5, "ppm": -2.0, "gain_db": 20.0,
        "gains": { "LNA": 8.0 }, "antenna": "B", "bandwidth_hz": 5e6, "channels": [0],
        "settings": { "biasTee": "true" },
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(radio[key], *value, "{key}");
    }
    let radio = &folder.json("show golden --freq 1G --channels 1,0", 0)["settings"]["radio"];
    assert_eq!([&radio["frequency_hz"], &radio["channels"]], [&json!(1e9), &json!([1, 0])]);
    for command in ["tx", "rx", "channel", "profile", "link"] {
        folder.run(&format!("{command} --freq 1G --help")).expect(0);
    }
}

#[test]
fn show_writes_a_flowgraph_file() {
    let folder = Folder::new();
    folder.write("mine.toml", folder.run("show apsk --toml").expect(0).stdout);
    assert_eq!(folder.json("show mine.toml", 0)["settings"], folder.json("show apsk", 0)["settings"]);
}

#[track_caller]
fn assert_columns(csv: &[u8], columns: &str) {
    let header = std::str::from_utf8(csv).unwrap().lines().next().unwrap();
    for column in columns.split_whitespace() {
        assert!(header.split(',').any(|name| name == column), "no {column} in {header}");
    }
}

#[test]
fn sweep_and_merge_take_their_flags() {
    const COLUMNS: &str = "snr_db ebn0_db frames frame_errors wrong_decodes failures fer fer_low fer_high bits \
                           bit_errors ber ber_low ber_high raw_ber raw_ber_low raw_ber_high theory_fer theory_ber";
    let (folder, sweep) = (Folder::new(), "sweep papers/uncoded --snr -1:1:1,5 --max-frames 4");
    folder.json(&format!("{sweep} --shard 1/2 -o one.json"), 0);
    folder.json(&format!("{sweep} --shard 0/2 --output two.json"), 0);
    folder.json("merge one.json -o half.json", 1);
    let merged = folder.json("merge half.json two.json --output both.json --label Both --csv both.csv", 0);
    assert_eq!([&merged["label"], &merged["axis"]], ["Both", "snr_db"]);
    assert_eq!([&merged["points"][3]["snr_db"], &merged["points"][3]["frames"]], [&json!(5.0), &json!(4)]);
    assert_columns(&folder.read("both.csv"), COLUMNS);
    for command in [sweep, "merge both.json"] {
        assert_columns(&folder.run(&format!("{command} --csv")).expect(0).stdout, COLUMNS);
    }

    let sweep = "sweep papers/uncoded --ebn0 -1 --max-frames 4 --set waveform.frame_bytes=";
    let against = "--with short.json --against waveform.frame_bytes";
    folder.json(&format!("{sweep}10 -o short.json"), 0);
    let long = folder
        .json(&format!("{sweep}20 -o long.json --label Long --csv long.csv --plot sweep.svg {against}"), 0);
    folder.json(&format!("merge long.json --plot merge.png {against}"), 0);
    assert!(
        long["label"] == "Long" && ["long.csv", "sweep.svg", "merge.png"].iter().all(|name| folder.has(name))
    );
}

#[test]
fn bound_writes_a_table_and_a_plot() {
    let (folder, bound) = (Folder::new(), "bound papers/golden --error-rate 0.002,0.02");
    let report = folder.json(&format!("{bound} --csv bound.csv --plot bound.svg"), 0);
    let fields = Vec::from_iter(report["points"][0].as_object().unwrap().keys().cloned()).join(" ");
    assert_columns(&folder.read("bound.csv"), &fields);
    assert_columns(&folder.run(&format!("{bound} --csv")).expect(0).stdout, &fields);
    assert!(folder.has("bound.svg"));
}

#[test]
fn design_replaces_a_flowgraph_file_only_by_force() {
    let folder = Folder::new();
    let design = "hopping --rate 1 --rows 3 --block-symbols 7 --blocks 1000 --receiver mask-sum \
                  --marked-tones 40 --set channel.interferers=50";
    folder.json(&format!("design {design} -o mine.toml"), 0);
    folder.run(&format!("design {design} --output mine.toml")).expect(2);
    folder.json(&format!("design --output mine.toml --force {design}"), 0);
    assert_eq!(folder.json("show mine.toml", 0)["settings"]["waveform"]["receiver"], "mask-sum");
    for waveform in ["hopping", "noncoherent", "apsk", "adaptive"] {
        for flag in ["-o", "--output"] {
            folder.run(&format!("design {waveform} {flag} other.toml --force --help")).expect(0);
        }
    }
}

#[test]
fn reproduce_knows_each_paper() {
    // To rerun them takes minutes, so the names are read from the refusal of an unknown one.
    let refusal = Folder::new().run("reproduce zzz --full").expect(2).stderr;
    for paper in "uncoded reed-solomon bch trifonov golden hopping noncoherent symbol-map adaptive".split(' ')
    {
        assert!(refusal.split([' ', ',', ';', '\n']).any(|word| word == paper), "no {paper} in: {refusal}");
    }
}

#[test]
fn completions_are_written_for_each_shell() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell", "PowerShell"] {
        assert!(
            Folder::new().run(&format!("completions {shell}")).expect(0).text().contains("loopback"),
            "{shell}"
        );
    }
}

#[test]
fn the_environment_chooses_the_instruction_set_and_the_folder_of_the_buffers() {
    let folder = Folder::new();
    let profile = |name: &str, value: &str| {
        finish(folder.command("profile ofdm --seconds 0.02 --json").env(name, value).spawn().unwrap())
    };
    #[cfg(target_arch = "x86_64")]
    let wider = [
        ("avx2", is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")),
        ("avx512", is_x86_feature_detected!("avx512bw") && is_x86_feature_detected!("avx512vl")),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let wider = [];
    for (name, _) in [("scalar", true)].into_iter().chain(wider).filter(|(_, is_there)| *is_there) {
        assert_eq!(profile("KASKAD_SIMD", name).expect(0).json()["simd"], name);
    }
    profile("KASKAD_SIMD", "abacus").expect(2);
    profile("TMPDIR", folder.path("").to_str().unwrap()).expect(0);
}

#[test]
#[cfg(not(feature = "soapy"))]
fn a_build_without_radios_refuses_devices() {
    for line in ["devices", "devices driver=virtual", "rx ofdm --from soapy:driver=virtual"] {
        Folder::new().run(line).expect(2).says(&["soapy"]);
    }
}
