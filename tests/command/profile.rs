//! `kaskad profile`. What it measures is checked against counts and its own other figures, never against a speed.

use serde_json::{Value, json};

use crate::support::*;

const SHORT: &str = "--set waveform.frame_bytes=60 --seconds 0.01";

#[track_caller]
fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    let found = list.as_array().unwrap().iter().find(|item| item["name"] == name);
    found.unwrap_or_else(|| panic!("no {name} in {list}"))
}

#[test]
fn each_case_is_the_stream_that_it_claims_to_be() {
    let folder = Folder::new();
    for flowgraph in ["ofdm", "adaptive", "chains/alamouti", "apsk --rate 5M --offset 500k"] {
        let profile = folder.json(&format!("profile {flowgraph} {SHORT} {AWGN}"), 0);
        let [clean, threshold, noise, hollow, flood] =
            ["clean", "threshold", "noise", "hollow", "flood"].map(|name| named(&profile["cases"], name));
        assert!(number(clean, "frames_good") >= 3.0 && clean["frame_loss"] == 0.0, "{flowgraph}: {clean}");
        assert!(number(threshold, "snr_db") < number(clean, "snr_db") - 5.0, "{flowgraph}: {threshold}");
        // The search is made without the radio's tuning, which can tip a frame either way.
        assert!(
            number(threshold, "frame_loss") > 0.0 || flowgraph.contains("--rate"),
            "{flowgraph}: {threshold}"
        );
        assert!(number(noise, "samples") > 0.0 && noise["frames_good"] == 0, "{flowgraph}: {noise}");
        assert!(
            number(hollow, "headers_good") >= 0.7 * number(hollow, "frames_sent"),
            "{flowgraph}: {hollow}"
        );
        assert!(number(flood, "headers_good") >= 1.0, "{flowgraph}: {flood}");
        assert_eq!([&hollow["frames_good"], &flood["frames_good"]], [0, 0], "{flowgraph}");
        let period = |case: &Value| number(case, "samples") / number(case, "frames_sent");
        assert!(
            period(flood) < period(clean) && period(flood) > 0.99 * number(flood, "opening_samples"),
            "{flowgraph}: {flood}"
        );
        let frame_samples = number(&profile["delay"], "air_seconds") * number(&profile, "sample_rate");
        assert!((0.8..1.3).contains(&(period(hollow) / frame_samples)), "{flowgraph}: {hollow}");

        let margins = [clean, threshold, noise, hollow, flood].map(|case| {
            let air_seconds = number(case, "samples") / number(&profile, "sample_rate");
            assert_near(case, "realtime_margin", air_seconds / number(case, "cpu_seconds"), 1e-6);
            number(case, "realtime_margin")
        });
        let worst = named(&profile["cases"], profile["worst_case"].as_str().unwrap());
        assert_eq!(profile["worst_margin"], margins.into_iter().fold(f64::INFINITY, f64::min));
        assert_eq!(profile["worst_margin"], worst["realtime_margin"]);
    }
}

#[test]
fn a_link_that_never_works_has_no_threshold_and_still_a_worst_case() {
    let profile = Folder::new().json(&format!("profile ofdm {SHORT} --set channel.band_jammer_db=40"), 1);
    let threshold = named(&profile["cases"], "threshold");
    assert!(threshold["realtime_margin"].is_null(), "{threshold}");
    assert_eq!(threshold["skipped"], "most frames are lost even at 80 dB");
    assert!(number(named(&profile["cases"], "hollow"), "headers_good") > 0.0);
    assert!(number(&profile, "worst_margin") > 0.0 && profile["delay"].is_null());
}

#[test]
fn the_delay_is_a_frame_s_air_time_and_its_blocks_medians() {
    let folder = Folder::new();
    let (profile, shown) =
        (folder.json("profile ofdm --seconds 0.01 --threads 2", 0), folder.json("show ofdm", 0));
    let (blocks, delay) = (profile["blocks"].as_array().unwrap(), &profile["delay"]);
    for block in blocks {
        let [median, p99, all] =
            ["median_seconds", "p99_seconds", "cpu_seconds"].map(|field| number(block, field));
        assert!(0.0 < median && median <= p99, "{block}");
        // Half of the frames took the median or more.
        assert!(median * (number(&profile, "frames_good") / 2.0).floor() < 1.5 * all, "{block}");
    }
    assert_near(delay, "air_seconds", number(&shown, "frame_samples") / 2e6, 1e-9);
    assert!(number(delay, "hold_seconds") < number(delay, "air_seconds"), "{delay}");
    let waits = number(delay, "air_seconds") + number(delay, "hold_seconds");
    for (total, field) in [("typical_seconds", "median_seconds"), ("slow_seconds", "p99_seconds")] {
        let work: f64 =
            blocks.iter().filter(|block| block["side"] != "channel").map(|block| number(block, field)).sum();
        assert_near(delay, total, waits + work, 1e-9);
    }
}

#[test]
fn a_recording_is_received_as_rx_would_and_traced_frame_by_frame() {
    let folder = Folder::with_input(3000);
    let sent = folder.json("tx ofdm -i in --to sent --format cs16 --rate 3M", 0);
    let source = "ofdm --from sent --format cs16 --rate 3M";
    let profile = folder.json(&format!("profile {source} --trace trace.json --threads 2"), 0);
    assert_eq!(profile["frames_good"], sent["frames"]);
    assert_near(&profile, "samples", folder.read("sent").len() as f64 / 4.0 / 1.5, 100.0);
    assert_eq!(
        [&profile["source"], &profile["cases"], &profile["delay"]],
        [&json!("sent"), &json!([]), &Value::Null]
    );
    assert!(profile["blocks"].as_array().unwrap().iter().all(|block| block["side"] == "rx"));

    let trace: Value = serde_json::from_slice(&folder.read("trace.json")).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    let of = |name: &'static str| events.iter().filter(move |event| event["name"] == name);
    let mut frames = Vec::from_iter(of("decode").map(|slice| number(&slice["args"], "frame") as u64));
    frames.sort_unstable();
    assert_eq!(frames, Vec::from_iter(0..sent["frames"].as_u64().unwrap()));
    for slice in of("decode") {
        let earlier = of("equalise").find(|earlier| earlier["args"] == slice["args"]).unwrap();
        assert!(number(earlier, "ts") + number(earlier, "dur") <= number(slice, "ts"));
        assert!(of("thread_name").any(|thread| thread["tid"] == slice["tid"]), "{slice}");
    }
    assert_eq!(Vec::from_iter(of("process_name").map(|run| &run["args"]["name"])), ["recording"]);

    folder.run(&format!("profile {source} --trace sent")).expect(2).says(&["both read and written"]);
    folder.run(&format!("profile {source} --trace no/trace.json")).expect(2).says(&["cannot write"]);
    folder.write_samples("noise.cf32", &noise(5000, 0.01, 1));
    assert!(folder.run("profile ofdm --from noise.cf32").expect(1).text().contains("No frame was good"));
}

#[test]
fn a_baseline_gives_each_change_and_warns_of_what_else_differs() {
    let folder = Folder::new();
    let mut saved = folder.json(&format!("profile ofdm {SHORT}"), 0);
    saved["blocks"].as_array_mut().unwrap().retain(|block| block["name"] != "map");
    folder.write("old.json", saved.to_string());
    let profile = folder.json(&format!("profile ofdm {SHORT} --baseline old.json"), 0);
    let changes = &profile["baseline"];
    assert_eq!(changes["warnings"], json!([]));
    let ratio = |of: &dyn Fn(&Value) -> f64| of(&profile) / of(&saved);
    assert_near(named(&changes["margins"], "worst"), "ratio", ratio(&|of| number(of, "worst_margin")), 1e-9);
    let cost = ratio(&|of| number(named(&of["blocks"], "decode"), "cpu_seconds") / number(of, "samples"));
    assert_near(&named(&changes["blocks"], "decode")["seconds_per_sample"], "ratio", cost, 1e-9);
    assert!(named(&changes["blocks"], "map")["seconds_per_sample"]["before"].is_null());

    saved["simd"] = json!("abacus");
    folder.write("old.json", saved.to_string());
    let run = folder.run(&format!("profile ofdm {SHORT} --baseline old.json --threads 2 --snr 30")).expect(0);
    assert!(run.text().contains("Worst case") && run.text().contains("ns/sample before"), "{}", run.text());
    run.says(&["instruction set: abacus then", "threads: 1 then, 2 now", "settings: channel.snr_db"]);
    folder.run(&format!("profile apsk {SHORT} --baseline old.json")).expect(0).says(&["ofdm then, apsk now"]);

    folder.run("profile ofdm --trace old.json").expect(2).says(&["is a saved profile", "--baseline"]);
    saved["version"] = json!(2);
    folder.write("later.json", saved.to_string());
    folder.write("other.json", r#"{ "version": 1, "frames_good": 3 }"#);
    folder.write("text", "Block Side");
    for (name, words) in [
        ("later.json", "upgrade"),
        ("other.json", "kaskad profile --json"),
        ("text", "not a saved profile"),
        ("absent", "cannot read"),
    ] {
        folder.run(&format!("profile ofdm --baseline {name}")).expect(2).says(&[name, words]);
    }
}

#[test]
fn the_link_alone_has_no_cases() {
    let profile = Folder::new().json(&format!("profile ofdm {SHORT} --link-only"), 0);
    assert_eq!([&profile["cases"], &profile["worst_margin"]], [&json!([]), &Value::Null]);
    assert!(number(named(&profile["blocks"], "decode"), "median_seconds") > 0.0);
}
