//! Other programs' SigMF and raw files. Each is built here byte by byte.

use std::f64::consts::PI;
use std::io::Write;

use kaskad::Complex32;
use serde_json::{Value, json};

use crate::support::*;

/// A folder with a short file `in`, and its signal.
pub fn signal_of_a_file() -> (Folder, Vec<Complex32>) {
    let folder = Folder::with_input(1500);
    let samples = folder.transmit("");
    (folder, samples)
}

/// The samples in a SigMF datatype, such as `ci16_be`.
pub fn encode(samples: &[Complex32], datatype: &str) -> Vec<u8> {
    let bits: usize = datatype[2..].split('_').next().unwrap().parse().unwrap();
    let scale = 2f64.powi(bits as i32 - 1);
    let code = |part: f32| {
        let whole = (f64::from(part) * scale).round().clamp(-scale, scale - 1.0);
        let word = match (&datatype[1..2], bits) {
            ("f", 32) => part.to_bits().into(),
            ("f", _) => f64::from(part).to_bits(),
            ("i", _) => whole as i64 as u64,
            _ => (whole + scale) as u64,
        };
        let mut bytes = word.to_le_bytes()[..bits / 8].to_vec();
        if datatype.ends_with("_be") {
            bytes.reverse();
        }
        bytes
    };
    samples.iter().flat_map(|sample| [sample.re, sample.im]).flat_map(code).collect()
}

/// At 2.5 times the rate, by windowed sinc, and `turns` a sample off centre.
pub fn faster(samples: &[Complex32], turns: f64) -> Vec<Complex32> {
    let at = |time: f64| -> Complex32 {
        let near = (time as usize).saturating_sub(23)..samples.len().min(time as usize + 25);
        let weight =
            |x: f64| if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) * (PI * x / 48.0).cos().powi(2) };
        near.map(|n| samples[n] * weight(n as f64 - time) as f32).sum()
    };
    (0..samples.len() * 5 / 2).map(|n| at(n as f64 / 2.5) * tone(turns, n)).collect()
}

/// Runs `rx ofdm --from` with these arguments, and checks that the file arrives.
#[track_caller]
pub fn decodes(folder: &Folder, from: &str) -> Run {
    std::fs::remove_file(folder.path("out")).ok();
    let run = folder.run(&format!("rx ofdm -o out --json --from {from}")).expect(0);
    folder.assert_arrived();
    run
}

#[track_caller]
pub fn refuses(folder: &Folder, from: &str, words: &[&str]) {
    folder.run(&format!("rx ofdm --from {from}")).expect(2).says(words);
}

/// Pipes `bytes` to `rx ofdm`, which may stop reading them.
pub fn piped(folder: &Folder, bytes: &[u8], flags: &str) -> Run {
    std::fs::remove_file(folder.path("out")).ok();
    let mut child = folder.spawn(&format!("rx ofdm -o out --json --from - {flags}"));
    child.stdin.as_mut().unwrap().write_all(bytes).ok();
    finish(child)
}

/// The same as [`decodes`], through a pipe.
#[track_caller]
pub fn decodes_piped(folder: &Folder, bytes: &[u8], flags: &str) -> Run {
    let run = piped(folder, bytes, flags).expect(0);
    folder.assert_arrived();
    run
}

/// Plain metadata, with these global fields laid over it.
pub fn meta(global: Value, captures: Value) -> String {
    let mut all = json!({ "core:version": "1.0.0", "core:datatype": "cf32_le", "core:sample_rate": 2e6 });
    all.as_object_mut().unwrap().extend(global.as_object().unwrap().clone());
    all.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    format!("{:#}", json!({ "global": all, "captures": captures, "annotations": [] }))
}

fn describe(folder: &Folder, global: Value) {
    folder.write("r.sigmf-meta", meta(global, json!([{ "core:sample_start": 0 }])));
}

pub fn tar_member(name: &str, body: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; 512];
    let size = format!("{:011o}", body.len());
    for (at, text) in [(0, name), (100, "0000644"), (124, &size), (148, "        0"), (257, "ustar\x0000")] {
        bytes[at..at + text.len()].copy_from_slice(text.as_bytes());
    }
    let sum: u32 = bytes.iter().map(|&byte| u32::from(byte)).sum();
    bytes[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    bytes.extend(body);
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

#[test]
fn every_complex_datatype_decodes_at_its_level() {
    let (folder, samples) = signal_of_a_file();
    let level = number(&decodes(&folder, "sent.cf32").json(), "level_dbfs");
    let wide = ["cf64", "cf32", "ci32", "ci16", "cu32", "cu16"]
        .map(|kind| [format!("{kind}_le"), format!("{kind}_be")]);
    for datatype in wide.as_flattened().iter().map(String::as_str).chain(["ci8", "cu8"]) {
        describe(&folder, json!({ "core:datatype": datatype }));
        folder.write("r.sigmf-data", encode(&samples, datatype));
        assert_near(&decodes(&folder, "r.sigmf-meta").json(), "level_dbfs", level, 0.7);
    }
    describe(&folder, json!({ "core:datatype": "rf32_le" }));
    refuses(&folder, "r.sigmf-meta", &["real samples"]);
}

#[test]
fn the_first_of_several_channels_is_read() {
    let (folder, samples) = signal_of_a_file();
    let three: Vec<_> = samples.iter().flat_map(|&sample| [sample, Complex32::ONE, Complex32::I]).collect();
    describe(&folder, json!({ "core:num_channels": 3 }));
    folder.write_samples("r.sigmf-data", &three);
    assert_eq!(decodes(&folder, "r").says(&["3 channels"]).json()["samples"], samples.len());
}

#[test]
fn any_name_of_a_pair_or_an_archive_will_do() {
    let (folder, samples) = signal_of_a_file();
    let (text, data) = (meta(json!({}), json!([])), encode(&samples, "cf32_le"));
    folder.write("a.433.92M.SIGMF-META", &text);
    folder.write("a.433.92M.Sigmf-Data", &data);
    let members = [tar_member("x/._x.sigmf-meta", b"\0\x05"), tar_member("x/x.sigmf-data", &data)];
    folder.write(
        "b.SigMF",
        [members.concat(), tar_member("x/x.sigmf-meta", text.as_bytes()), vec![0; 1024]].concat(),
    );
    for name in ["a.433.92M.SIGMF-META", "a.433.92M.Sigmf-Data", "a.433.92M", "b.SigMF", "b"] {
        assert_eq!(decodes(&folder, name).json()["samples"], samples.len());
    }
    folder.write("c.sigmf", tar_member("x/x.sigmf-meta", text.as_bytes()));
    refuses(&folder, "c.sigmf", &["x.sigmf-data"]);
    folder.write("c.sigmf", random_bytes(5000, 1));
    refuses(&folder, "c.sigmf", &["not a tar file"]);
}

#[test]
fn old_and_sparse_metadata_is_read_and_what_is_missing_is_named() {
    let (folder, samples) = signal_of_a_file();
    folder.write_samples("r.sigmf-data", &samples);
    refuses(&folder, "r.sigmf-data", &["r.sigmf-meta is missing", "--format"]);
    decodes(&folder, "r.sigmf-data --format cf32");

    let old =
        json!({ "core:version": "0.0.1", "core:sample_rate": null, "core:extensions": { "odd": "v1" } });
    let text = format!("\u{feff}{}", meta(old, json!([{ "odd:thing": [1] }])).replace('\n', "\r\n"));
    for bytes in [text.clone().into_bytes(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()] {
        folder.write("r.sigmf-meta", bytes);
        decodes(&folder, "r").says(&[
            "assuming the flowgraph's 2 MS/s",
            "--rate",
            "core:sample_start",
            "odd",
        ]);
    }
    describe(&folder, json!({ "core:datatype": null }));
    refuses(&folder, "r", &["core:datatype", "--format"]);
    decodes(&folder, "r --format cf32");

    for (key, value) in [
        ("core:num_channels", json!(0)),
        ("core:num_channels", json!(1e30)),
        ("core:sample_rate", json!("fast")),
        ("core:trailing_bytes", json!(-1)),
        ("core:datatype", json!("é")),
        ("core:dataset", json!("../r.sigmf-data")),
        ("core:dataset", json!(folder.path("sent.cf32"))),
    ] {
        describe(&folder, json!({ key: value }));
        refuses(&folder, "r", &[key]);
    }
    folder.write("r.sigmf-meta", "{\"global\": {");
    refuses(&folder, "r", &["r.sigmf-meta", "line 1"]);
    folder.write("lone.sigmf-meta", meta(json!({}), json!([])));
    refuses(&folder, "lone", &["lone.sigmf-data is missing"]);
}

#[test]
fn metadata_of_any_length_opens() {
    let (folder, samples) = signal_of_a_file();
    folder.write_samples("r.sigmf-data", &samples);
    let one = format!("{{\"core:sample_start\":0,\"core:comment\":\"{}\"}}", "x".repeat(1000));
    let many = format!("[{}]", vec![one; 17_000].join(","));
    folder.write("r.sigmf-meta", format!("\u{feff}{}", meta(json!({}), json!(null)).replace("[]", &many)));
    decodes(&folder, "r");
}

#[test]
fn headers_and_trailers_of_a_foreign_dataset_are_skipped() {
    let (folder, samples) = signal_of_a_file();
    let data = encode(&samples, "ci16_le");
    folder.write("r.dat", [&[7; 13], &data[..4000], &[7; 5], &data[4000..], &[7; 99]].concat());
    let global = json!({ "core:datatype": "ci16_le", "core:dataset": "r.dat", "core:trailing_bytes": 99 });
    let capture =
        |start: u32, header: u32| json!({ "core:sample_start": start, "core:header_bytes": header });
    folder.write("r.sigmf-meta", meta(global, json!([capture(0, 13), capture(1000, 5)])));
    decodes(&folder, "r --record copy.cs16");
    assert!(folder.read("copy.cs16") == data);
    refuses(&folder, "r -o r.dat", &["both read and written"]);
}

#[test]
fn raw_formats_come_from_the_extension_or_are_asked_for() {
    let (folder, samples) = signal_of_a_file();
    for (format, datatype) in [("cu8", "cu8"), ("cs8", "ci8"), ("cs16", "ci16_le"), ("cf32", "cf32_le")] {
        for name in [&format!("r.{format}"), "r.bin"] {
            folder.write(name, encode(&samples, datatype));
        }
        decodes(&folder, &format!("r.{format}"));
        decodes(&folder, &format!("r.bin --format {format}"));
    }
    refuses(&folder, "r.bin", &["--format", "rtl_sdr"]);
}

#[test]
fn another_rate_and_centre_are_corrected_or_refused() {
    let (folder, samples) = signal_of_a_file();
    folder.write_samples("r.sigmf-data", &faster(&samples, 1.3 / 5.0));
    let at = |rate: Value| {
        let captures = json!([{ "core:sample_start": 0, "core:frequency": 432.7e6 }]);
        folder.write("r.sigmf-meta", meta(json!({ "core:sample_rate": rate }), captures));
    };
    at(json!(5e6));
    decodes(&folder, "r --offset 1.3M");
    let run = decodes(&folder, "r --frequency 434M").says(&["5 MS/s", "1.3 MHz"]);
    assert_near(&run.json(), "carrier_offset_hz", 0.0, 50.0);
    refuses(&folder, "r --frequency 435M", &["cannot hold", "2.3 MHz"]);
    at(json!(1e6));
    refuses(&folder, "r", &["cannot hold", "--rate"]);
    decodes(&folder, "r --rate 5M --offset 1.3M").says(&["1000000", "5000000"]);
    at(json!(2e12));
    refuses(&folder, "r", &["500000 times"]);
}

#[test]
fn cut_empty_and_poisoned_recordings_give_what_they_have() {
    let (folder, samples) = signal_of_a_file();
    describe(&folder, json!({}));
    let poisoned = [vec![Complex32::new(f32::NAN, f32::INFINITY); 50], samples].concat();
    folder.write("r.sigmf-data", [encode(&poisoned, "cf32_le"), vec![0; 3]].concat());
    assert_eq!(decodes(&folder, "r").says(&["middle of a sample"]).json()["invalid_samples"], 50);
    folder.write("r.sigmf-data", []);
    assert_eq!(folder.json("rx ofdm --from r", 1)["samples"], 0);
}
