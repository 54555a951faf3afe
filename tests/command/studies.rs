//! `sweep --vary` and `--target-fer`, goodput, and the looks of a plot.

use serde_json::{Value, json};
use statrs::function::erf::erfc_inv;

use crate::support::*;

const UNCODED: &str = "sweep papers/uncoded --set waveform.modulation=bpsk";

fn sweeps(study: &Value) -> &Vec<Value> {
    study["sweeps"].as_array().unwrap()
}

fn counts(sweep: &Value) -> Vec<[Value; 4]> {
    let fields = ["snr_db", "frames", "frame_errors", "bit_counts"];
    sweep["points"].as_array().unwrap().iter().map(|point| fields.map(|field| point[field].clone())).collect()
}

fn all_counts(study: &Value) -> Vec<Vec<[Value; 4]>> {
    sweeps(study).iter().map(counts).collect()
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

fn column(csv: &str, name: &str) -> Vec<String> {
    let index = csv.lines().next().unwrap().split(',').position(|field| field == name).unwrap();
    csv.lines().skip(1).map(|line| line.split(',').nth(index).unwrap().to_owned()).collect()
}

#[test]
fn each_value_of_any_kind_gives_the_sweep_that_set_gives() {
    let (folder, sweep) = (Folder::new(), "sweep ofdm --snr 3 --max-frames 8 --set waveform.frame_bytes=50");
    let vary = "--vary channel.doppler_hz=1k:1k:2k,1000 --vary waveform.modulation=BPSK,qam16 --vary channel.fading=on";
    let study = folder.json(&format!("{sweep} {vary} --vary waveform.prefix=8 --csv a.csv --plot a.svg"), 0);
    assert_eq!(sweeps(&study).len(), 4);
    let third = json!({
        "channel.doppler_hz": 2000.0, "waveform.modulation": "bpsk", "channel.fading": true, "waveform.prefix": 8
    });
    assert_eq!(sweeps(&study)[2]["values"], third);
    let alone = folder.json(
        &format!("{sweep} {}", sets("channel.doppler_hz=2k waveform.modulation=bpsk waveform.prefix=8")),
        0,
    );
    assert_eq!(
        (counts(&sweeps(&study)[2]), &sweeps(&study)[2]["settings"]),
        (counts(&alone), &alone["settings"])
    );
    assert_eq!(column(&text(&folder, "a.csv"), "waveform.modulation"), ["bpsk", "qam16", "bpsk", "qam16"]);
    assert!(
        ["Doppler (Hz)", "modulation = qam16", "EVA"]
            .iter()
            .all(|words| text(&folder, "a.svg").contains(words))
    );
}

#[test]
fn the_snr_needed_is_that_of_the_closed_form() {
    let (folder, vary) = (Folder::new(), "--vary waveform.frame_bytes=4,40 --target-fer 2%");
    for points in ["", "--ebn0 6:0.25:10 --max-frames 3000"] {
        for sweep in sweeps(&folder.json(&format!("{UNCODED} {vary} {points}"), 0)) {
            let ber = 1.0 - 0.98f64.powf(1.0 / (8.0 * number(&sweep["values"], "waveform.frame_bytes")));
            let (truth, needed) = (20.0 * erfc_inv(2.0 * ber).log10(), &sweep["needed"]);
            let width = number(needed, "ebn0_db_high") - number(needed, "ebn0_db_low");
            assert!(needed["status"] == "found" && width < 0.6, "{needed}");
            assert_near(needed, "ebn0_db", truth, width);
            // One bit in each complex dimension takes 0 dB at capacity.
            assert_near(needed, "capacity_gap_db", number(needed, "snr_db"), 1e-9);
        }
    }
}

#[test]
fn a_floor_and_points_that_miss_the_target_are_said_plainly() {
    let folder = Folder::new();
    let fast = "sweep ofdm --set waveform.frame_bytes=50 --vary channel.doppler_hz=50k --target-fer 0.1 --min-errors 10";
    let table = folder.run(&format!("{fast} --plot a.svg -o a.json")).expect(0).text();
    assert!(table.contains("an error floor keeps the target out of reach"), "{table}");
    assert!(text(&folder, "a.svg").contains("Error floor: ofdm, doppler_hz = 50000"));
    let needed = &folder.json("merge a.json", 0)["sweeps"][0]["needed"];
    assert!(needed["status"] == "floor" && needed["snr_db"].is_null(), "{needed}");
    folder.json(&format!("{UNCODED} --snr 0,1 -o b.json"), 0);
    assert!(folder.run("merge b.json --target-fer 0.01").expect(0).text().contains("add higher points"));
}

#[test]
fn shards_threads_and_resuming_change_no_count() {
    for plan in ["--snr 5,7 --max-frames 301", "--target-fer 0.05 --min-errors 30"] {
        let (folder, sweep) = (Folder::new(), format!("{UNCODED} {plan} --vary waveform.frame_bytes"));
        let whole = all_counts(&folder.json(&format!("{sweep}=4:4:12 --threads 1"), 0));
        for shard in 1..=2 {
            folder.json(&format!("{sweep}=4:4:12 --threads 3 --shard {shard}/2 -o {shard}.json"), 0);
        }
        folder.run("merge 2.json -o half.json").expect(1).says(&["Missing shards: 1/2"]);
        assert_eq!(all_counts(&folder.json("merge half.json 1.json -o all.json", 0)), whole);
        folder.run("merge 1.json -o all.json").expect(2).says(&["would be lost"]);
        folder.json(&format!("{sweep}=4,8 --shard 2/2 -o fewer.json"), 0);
        folder.run("merge 1.json fewer.json").expect(2).says(&["other values"]);

        folder.json(&format!("{sweep}=12 -o a.json"), 0);
        let before = folder.read("a.json");
        folder
            .run(&format!("{sweep}=4 -o a.json --set channel.profile=rayleigh"))
            .expect(2)
            .says(&["profile"]);
        folder.run(&format!("{sweep}=12 -o a.json --seed 2")).expect(2).says(&["seed"]);
        folder.run(&format!("{UNCODED} {plan} -o a.json")).expect(2).says(&["frame_bytes varied"]);
        assert_eq!(folder.read("a.json"), before);
        assert_eq!(all_counts(&folder.json(&format!("{sweep}=4,8 -o a.json"), 0)), whole);
    }
}

#[test]
fn a_search_that_is_stopped_resumes() {
    let folder = Folder::new();
    let search = format!("{UNCODED} --target-fer 0.1 -o a.json --min-errors");
    let child = folder.spawn(&format!("{search} 1e12"));
    assert!(eventually(|| folder.has("a.json")));
    signal(&child, "INT");
    finish(child).expect(1).says(&["resumes from a.json"]);
    folder.run("merge a.json").expect(1).says(&["unfinished"]);
    folder.run(&format!("{UNCODED} --target-fer 0.2 -o a.json")).expect(2).says(&["target"]);
    let run = folder.run(&format!("{search} 50 --json")).expect(0).says(&["resuming"]);
    assert_eq!(run.json()["sweeps"][0]["needed"]["status"], "found");
}

#[test]
fn goodput_is_the_payload_that_arrives() {
    let (folder, link) = (Folder::new(), format!("ofdm {AWGN} --set waveform.frame_bytes=50"));
    let point = &folder.json(&format!("sweep {link} --snr 0.5 --max-frames 60 --csv a.csv"), 0)["points"][0];
    let sent = number(&folder.json(&format!("show {link}"), 0), "payload_bits_per_second");
    assert!((0.05..0.95).contains(&number(point, "fer")), "{point}");
    assert_near(point, "goodput_bits_per_second", sent * (1.0 - number(point, "fer")), 1e-6);
    assert_eq!(
        column(&text(&folder, "a.csv"), "goodput_bits_per_second"),
        [point["goodput_bits_per_second"].to_string()]
    );
    let table = folder
        .run("sweep papers/uncoded --set waveform.modulation=qam16 --snr 40 --max-frames 5")
        .expect(0)
        .text();
    assert!(table.contains("channel: AWGN") && table.trim_end().ends_with(" 4 bit/symbol"), "{table}");
}

#[test]
fn frames_that_the_crc_rejects_are_not_wrong_even_in_an_older_file() {
    let folder = Folder::new();
    // A perfect code claims success on every word.
    let hamming = sets("level=samples waveform.outer_length=7 waveform.outer_data=4");
    let sweep = format!("sweep papers/bch {hamming} --snr 2 -o a.json --max-frames");
    let mut saved = folder.json(&format!("{sweep} 30"), 0);
    let point = saved["points"][0].as_object_mut().unwrap();
    let rejected = point.remove("crc_rejections").unwrap();
    assert!(point["wrong_decodes"] == 0 && rejected.as_u64() > Some(10), "{point:?}");
    point["wrong_decodes"] = rejected.clone();
    folder.write("a.json", saved.to_string());
    let run = folder.run(&format!("{sweep} 31 --json")).expect(0).says(&["now count as rejected"]);
    let point = &run.json()["points"][0];
    assert!(point["wrong_decodes"] == 0 && point["crc_rejections"].as_u64() >= rejected.as_u64(), "{point}");
}

#[test]
fn against_joins_saved_sweeps_as_vary_would_and_text_stays_text() {
    let (folder, sweep) = (Folder::new(), format!("{UNCODED} --snr 6 --max-frames 50 --label =1+1;@x"));
    folder.json(&format!("{sweep} --vary waveform.frame_bytes=10,20 --csv varied.csv --plot varied.svg"), 0);
    folder.json(&format!("{sweep} --set waveform.frame_bytes=20 -o b.json"), 0);
    let against =
        "--with b.json --with b.json --against waveform.frame_bytes --csv joined.csv --plot joined.svg";
    folder.json(&format!("{sweep} --set waveform.frame_bytes=10 {against}"), 0);
    for form in ["csv", "svg"] {
        assert_eq!(text(&folder, &format!("joined.{form}")), text(&folder, &format!("varied.{form}")));
    }
    assert_eq!(column(&text(&folder, "joined.csv"), "label"), ["'=1+1;'@x"; 2]);
}

#[test]
fn a_plot_takes_its_looks_and_a_curve_keeps_its_colour() {
    let folder = Folder::new();
    folder.json(&format!("{UNCODED} --snr 4:1:8 --max-frames 50 --label Ours -o a.json"), 0);
    folder.json(&format!("{UNCODED} --snr 4,9 --max-frames 50 --set channel.profile=rayleigh -o b.json"), 0);
    for with in ["", "--with b.json"] {
        folder.json(&format!("merge a.json --plot a.svg {with}"), 0);
        let svg = text(&folder, "a.svg");
        let before = &svg[..svg.find("\nOurs").unwrap()];
        assert!(
            before[before.rfind("<polygon").unwrap()..].contains("#0072B2") && svg.contains("AWGN"),
            "{with}"
        );
    }
    folder.json("merge a.json --plot a.svg --panels goodput,fer --limits --title Mine --size 7x3in --y-range fer=0.1:1", 0);
    let svg = text(&folder, "a.svg");
    let wanted = ["Mine", "Goodput (bit/symbol)", "Capacity", "Normal approximation", r#"width="7.000in""#];
    assert!(wanted.iter().all(|words| svg.contains(words)) && !svg.contains("BER") && !svg.contains("10⁻²"));
    folder.json("bound papers/golden --error-rate 0.01,0.02 --plot b.PDF --size 89x70mm --title Floor", 0);
    assert!(folder.read("b.PDF").starts_with(b"%PDF"));
}

#[test]
fn bad_values_and_looks_are_refused_before_the_run() {
    let folder = Folder::new();
    for (options, words) in [
        ("--snr 1 --vary waveform.modulation=qpsk,qam17", "qam17"),
        ("--snr 1 --vary waveform.frame_bytes=10:0.5:11", "whole number"),
        ("--snr 1 --vary channel.dopler_hz=1,2", "did you mean"),
        ("--snr 1 --vary channel.doppler_hz=0:1e-9:1", "200 points"),
        ("--snr 1 --vary channel.doppler_hz=1:1:20 --vary waveform.prefix=1:1:20", "200 combinations"),
        ("--snr 1 --vary channel.snr_db=1,2", "points"),
        ("--snr 1 --vary waveform.prefix=8 --vary waveform.PREFIX=9", "twice"),
        ("--target-fer 0.9", "1e-9 to 0.5"),
        ("--target-fer 1e-6 --max-frames 100", "10000000 frames"),
        ("--target-fer 0.1 --shard 1/2", "fewer shards"),
        ("--snr 1 --plot a.svg --panels snr", "--target-fer"),
        ("--snr 1 --plot a.svg --y-range 0:1", "logarithmic"),
        ("--snr 1 --plot a.svg --y-range goodput=0:1M", "not drawn"),
        ("--snr 1 --plot a.svg --size 3x3", "3.5x3in"),
        ("--snr 1 --plot a.svg --against waveform.nothing", "no number or word"),
    ] {
        folder.run(&format!("sweep ofdm -o a.json --min-errors 1e9 {options}")).expect(2).says(&[words]);
        assert_eq!(folder.path("").read_dir().unwrap().count(), 0, "{options}");
    }
}
