//! Files that were made by each version of each format. Every later release must read them: never make them again.

use std::path::Path;

use crate::support::*;

const MESSAGE: &[u8] = b"Kaskad air v1";

fn stored() -> Folder {
    copy_of("v1")
}

fn copy_of(name: &str) -> Folder {
    let folder = Folder::new();
    for file in Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/stored")
        .join(name)
        .read_dir()
        .unwrap()
        .map(Result::unwrap)
    {
        std::fs::copy(file.path(), folder.path(file.file_name().to_str().unwrap())).unwrap();
    }
    folder
}

#[test]
fn a_recording_of_each_waveform_decodes_by_its_own_settings() {
    let folder = stored();
    for name in
        ["ofdm", "golden", "golden-ldpc", "noncoherent", "hopping", "apsk", "adaptive", "adaptive-shared"]
    {
        // That of `hopping` stops before its closing frames, which would take megabytes.
        let run = folder
            .run(&format!("rx {name}.sigmf-meta --from {name}.sigmf-meta -o -"))
            .expect(i32::from(name == "hopping"));
        assert!(
            run.stdout.starts_with(MESSAGE) && run.stdout.chunks(MESSAGE.len()).all(|part| part == MESSAGE),
            "{name}"
        );
    }
}

#[test]
fn a_carousel_gives_its_file_and_finishes_a_partial_one() {
    let folder = copy_of("transfers-v1");
    folder.run("rx carousel.sigmf --from carousel.sigmf --into inbox").expect(0);
    assert_eq!(folder.read("inbox/air/message.txt"), MESSAGE.repeat(20));
    let modified = folder.path("inbox/air/message.txt").metadata().unwrap().modified().unwrap();
    assert_eq!(modified, std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_000_000_000));
    // The partial file has two frames of data and two of repair, and this brings the fifth.
    folder.json("rx carousel.sigmf --from one-frame.cs8 -o other", 1);
    assert_eq!(folder.json("rx carousel.sigmf --from one-frame.cs8 -o out", 0)["resumed_bytes"], 120);
    assert_eq!(folder.read("out"), MESSAGE.repeat(20));
}

#[test]
fn datagrams_are_mended_from_their_repair_frames() {
    let run =
        copy_of("transfers-v1").run("rx datagrams.sigmf --from datagrams.sigmf -o - --drop 20 --seed 3");
    assert_eq!(
        run.expect(0).says(&["regained", "3 datagrams"]).stdout,
        [MESSAGE, &[0; 100], MESSAGE].concat()
    );
}

#[test]
fn the_recording_of_a_check_is_measured_again() {
    let folder = Folder::new();
    let recording = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/check-v1/check.sigmf");
    std::fs::copy(recording, folder.path("check.sigmf")).unwrap();
    let report = folder.json("check --from check.sigmf", 0);
    assert_near(&report, "frequency_error_ppm", 23.0, 0.1);
    assert_near(&report, "level_dbfs", -12.0, 0.1);
}

#[test]
fn a_flowgraph_a_sweep_and_a_channel_report_open_whole() {
    let folder = stored();
    folder.write("in", MESSAGE);
    folder.json("tx flowgraph.toml -i in --to sent.cf32 --channel-report channel-report.json", 0);
    let saved: serde_json::Value = serde_json::from_slice(&folder.read("sweep.json")).unwrap();
    let read = folder.json("merge sweep.json --plot sweep.svg", 0);
    for (saved, read) in saved["points"].as_array().unwrap().iter().zip(read["points"].as_array().unwrap()) {
        ["snr_db", "frames", "frame_errors", "bit_counts", "rate_counts"]
            .iter()
            .for_each(|field| assert_eq!(saved[field], read[field]));
    }
}

#[test]
fn a_sweep_of_version_1_resumes() {
    let (folder, sweep) = (stored(), "sweep papers/symbol-map --ebn0 8:1:9 --max-frames 30");
    let resumed =
        folder.run(&format!("{sweep} -o sweep.json --json")).expect(0).says(&["the 40 frames"]).json();
    assert_eq!(resumed["points"][1]["bit_counts"], folder.json(sweep, 0)["points"][1]["bit_counts"]);
}

#[test]
fn a_study_of_version_2_gives_what_it_found_and_resumes() {
    let folder = copy_of("study-v2");
    let saved: serde_json::Value = serde_json::from_slice(&folder.read("study.json")).unwrap();
    let words =
        saved["sweeps"][0]["command"].as_array().unwrap()[1..].iter().map(|word| word.as_str().unwrap());
    for command in ["merge study.json --plot study.svg".to_owned(), Vec::from_iter(words).join(" ")] {
        let read = folder.json(&command, 0);
        for index in 0..2 {
            let [saved, read] = [&saved, &read].map(|study| &study["sweeps"][index]);
            assert_eq!(saved["values"], read["values"]);
            assert_eq!(saved["needed"]["frames"], read["needed"]["frames"]);
            assert_near(&read["needed"], "snr_db", number(&saved["needed"], "snr_db"), 1e-9);
        }
    }
}

#[test]
fn a_flowgraph_of_version_2_keeps_its_default_postfix() {
    let run = copy_of("flowgraph-v2").run("rx noncoherent.toml --from noncoherent.cs8 -o -").expect(0);
    assert_eq!(run.stdout, MESSAGE);
}

#[test]
fn lean_frames_give_their_message_their_file_and_their_callsign() {
    let folder = copy_of("lean-v1");
    for (arguments, copies) in [
        ("message.sigmf --from message.sigmf", 1),
        ("presets/telemetry --from message.sigmf", 1),
        ("file.sigmf --from file.sigmf", 9),
        ("presets/hf-500 --from hf-500.wav", 1),
        ("presets/hf-2400 --from hf-2400.wav", 1),
        ("presets/12k5 --from 12k5.cs8", 1),
    ] {
        assert_eq!(
            folder.json(&format!("rx {arguments} -o out"), 0)["callsigns"][0],
            "N0CALL",
            "{arguments}"
        );
        assert_eq!(folder.read("out"), MESSAGE.repeat(copies));
    }
}

/// One side of a meeting: greetings, a broadcast, and then calls and data for the other station.
#[test]
fn a_station_is_recognised_and_its_broadcast_arrives() {
    let report =
        copy_of("station-v1").json("link ofdm --station new --kiss 0 --from hill.cs8 --to sent.cs8", 0);
    assert_eq!(report["station"]["neighbours"][0]["name"], "hill");
    assert_eq!(
        (number(&report["link"], "bytes_received"), number(&report["link"], "frames_ignored")),
        (30.0, 0.0)
    );
    let text = copy_of("station-v1").run("rx ofdm --from hill.cs8 -o out").expect(1).text();
    assert!(text.contains("kaskad link --station"), "{text}");
}

#[test]
fn a_frame_of_a_chain_on_each_carrier_decodes() {
    let folder = copy_of("chains-v1");
    for name in ["ofdm", "single", "hopped", "noncoherent", "alamouti", "golden"] {
        // Each recording stops before its closing frames.
        let run = folder.run(&format!("rx {name}.toml --from {name}.cs8 -o -")).expect(1);
        assert_eq!(run.stdout, MESSAGE.repeat(3), "{name}");
    }
}

#[test]
fn frames_of_other_sizes_and_loadings_decode() {
    for (folder, arguments, copies) in [
        ("golden-sizes-v1", "qpsk-ldpc.toml --from qpsk-ldpc.cs8", 3),
        ("golden-sizes-v1", "qam64.toml --from qam64.cs8", 3),
        ("golden-sizes-v1", "chain-qam64.toml --from chain-qam64.cs8", 3),
        ("hopping-sizes-v1", "narrow.toml --from narrow.cs8", 1),
        ("adaptive-frames-v1", "shaped.toml --from shaped.cs8", 400),
        ("adaptive-frames-v1", "adaptive --from interleaved.cs8", 200),
        ("adaptive-frames-v1", "adaptive --from interleaved.cs8 --set waveform.user=2", 20),
    ] {
        // Each recording stops before its closing frames.
        let run = copy_of(folder).run(&format!("rx {arguments} -o -")).expect(1);
        assert_eq!(run.stdout, MESSAGE.repeat(copies), "{arguments}");
    }
}

#[test]
fn frames_with_priority_bits_give_both_streams() {
    let folder = copy_of("priority-v1");
    folder.json("rx rings.toml --from rings.cs8 -o out", 0);
    assert_eq!(
        [folder.read("out"), folder.read("out.priority")],
        [3, 1].map(|copies| MESSAGE.repeat(copies))
    );
}

#[test]
fn a_saved_profile_of_either_form_is_a_baseline() {
    let folder = copy_of("profile-v1");
    for (name, has_cases) in [("release-0.1.json", false), ("cases.json", true)] {
        let saved: serde_json::Value = serde_json::from_slice(&folder.read(name)).unwrap();
        let report = folder.json(&format!("profile ofdm --seconds 0.01 --baseline {name}"), 0);
        let before = |margin: &str| {
            let margins = report["baseline"]["margins"].as_array().unwrap();
            &margins.iter().find(|change| change["name"] == margin).unwrap()["before"]
        };
        assert_eq!(*before("receive"), saved["realtime_margin"]);
        assert_eq!(before("hollow").is_number(), has_cases);
    }
}
