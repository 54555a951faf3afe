//! Recordings that are not what they say, that slip or are retuned, and SigMF's hashes and collections.

use kaskad::Complex32;
use serde_json::{Value, json};
use sha2::{Digest, Sha512};

use crate::recordings_packed::gzip;
use crate::recordings_read::{
    decodes, decodes_piped, encode, faster, meta, refuses, signal_of_a_file, tar_member,
};
use crate::recordings_wav::{chunk, format, riff};
use crate::support::*;

fn sha512(bytes: &[u8]) -> String {
    data_encoding::HEXLOWER.encode(&Sha512::digest(bytes))
}

fn captures(list: &[(usize, f64)]) -> Value {
    list.iter()
        .map(|(start, centre)| json!({ "core:sample_start": start, "core:frequency": centre }))
        .collect()
}

#[test]
fn the_samples_outrank_a_wrong_datatype() {
    let (folder, samples) = signal_of_a_file();
    let samples = [vec![Complex32::ZERO; 50_001], impair(&samples, 0.0, 30.0)].concat();
    for (name, datatype, words) in [
        ("r.cs8", "cu8", "really cu8, not cs8"),
        ("r.cu8", "ci8", "really cs8, not cu8"),
        ("r.cs16", "cu16", "really cu16"),
        ("r.cs16", "ci16_be", "really big-endian cs16"),
        ("r.cf32", "ci16", "really cs16, not cf32"),
        ("r.cs8", "cf32", "really cf32"),
    ] {
        folder.write(name, encode(&samples, datatype));
        decodes(&folder, name).says(&[words]);
    }
    decodes_piped(&folder, &encode(&samples, "cu8"), "").says(&["really cu8, not cf32"]);
    folder.write("r.sigmf-meta", meta(json!({ "core:datatype": "ci16_le" }), json!([])));
    folder.write("r.sigmf-data", encode(&samples, "cf32"));
    decodes(&folder, "r").says(&["really cf32"]);
    let wav = riff(&[&chunk("fmt ", &format(1, 2, 2_000_000, 8)), &chunk("data", &encode(&samples, "ci8"))]);
    folder.write("r.wav", &wav);
    decodes(&folder, "r.wav").says(&["really cs8"]);
    folder.write("r.sigmf-data", &wav);
    decodes(&folder, "r").says(&["as WAV"]);
}

#[test]
fn every_waveform_confirms_its_datatype_or_belies_another() {
    let folder = Folder::with_input(300);
    for waveform in ["apsk", "golden", "hopping", "noncoherent"] {
        let samples = folder.transmit_as(waveform, "");
        for (name, datatype, is_wrong) in
            [("r.cs8", "cu8", true), ("r.cf32", "ci16", true), ("r.cs8", "ci8", false)]
        {
            folder.write(name, encode(&samples, datatype));
            let run = folder.run(&format!("rx {waveform} --from {name}")).expect(0);
            assert_eq!(run.stderr.contains("really"), is_wrong, "{waveform} in {datatype}: {}", run.stderr);
        }
    }
}

#[test]
fn a_lost_byte_is_made_up_and_named() {
    let (folder, samples) = signal_of_a_file();
    let samples = impair(&samples, 0.0, 30.0);
    for (format, datatype, lost) in [("cs16", "ci16", 1), ("cf32", "cf32", 1), ("cf32", "cf32", 3)] {
        let mut bytes = encode(&samples, datatype);
        let at = bytes.len() / samples.len() * 7000;
        bytes.drain(at..at + lost);
        folder.write("r", &bytes);
        let words = format!("slipped by {lost} byte");
        let run = decodes(&folder, &format!("r --format {format}")).says(&[&words]);
        assert!(
            ["sample 699", "sample 700"].iter().any(|place| run.stderr.contains(place)),
            "{}",
            run.stderr
        );
        decodes_piped(&folder, &bytes, &format!("--format {format}")).says(&[&words]);
    }
}

#[test]
fn captures_are_shifted_to_one_centre_without_a_jump_in_phase() {
    let (folder, samples) = signal_of_a_file();
    let (steady, mut phase) = (faster(&samples, 0.0), Complex32::ONE);
    let mut retuned = steady.clone();
    for (range, step_hz) in [(9001..15_003, 500e3), (15_003..21_007, -1.234e6), (21_007..steady.len(), 0.0)] {
        retuned[range.clone()]
            .iter_mut()
            .enumerate()
            .for_each(|(n, x)| *x *= phase * tone(-step_hz / 5e6, n));
        phase *= tone(-step_hz / 5e6, range.len());
    }
    let list = [(0, 434e6), (9001, 434.5e6), (15_003, 432.766e6), (21_007, 434e6)];
    for channels in [1, 2] {
        let global = json!({ "core:sample_rate": 5e6, "core:num_channels": channels });
        folder.write("r.sigmf-meta", meta(global, captures(&list)));
        let all: Vec<_> = retuned.iter().flat_map(|&sample| vec![sample; channels]).collect();
        folder.write_samples("r.sigmf-data", &all);
        for flags in ["", "--frequency 434M"] {
            let arguments =
                format!("r --record copy.cf32 --set waveform.receive_antennas={channels} {flags}");
            decodes(&folder, &arguments).says(&["sample 9001", "500 kHz above 434 MHz"]);
            let copy = folder.samples("copy.cf32");
            assert!(copy.chunks(channels).zip(&steady).all(|(a, b)| a.iter().all(|a| (a - b).norm() < 1e-4)));
        }
    }
    folder.write("r.sigmf-meta", meta(json!({ "core:sample_rate": 5e6 }), captures(&list)));
    folder.write_samples("r.sigmf-data", &retuned.iter().map(Complex32::conj).collect::<Vec<_>>());
    decodes(&folder, "r --swap-iq");
}

#[test]
fn a_frequency_picks_its_own_captures_from_a_scan() {
    let (folder, samples) = signal_of_a_file();
    let other = Folder::with_input(900).transmit("");
    folder.write_samples("r.sigmf-data", &[&other[..], &samples].concat());
    folder.write("r.sigmf-meta", meta(json!({}), captures(&[(0, 434e6), (other.len(), 868e6)])));
    decodes(&folder, "r --frequency 868M").says(&["left out"]);
}

#[test]
fn a_hash_is_checked_over_headers_and_trailers_too() {
    let (folder, samples) = signal_of_a_file();
    let mut data = [&[7; 13], &encode(&samples, "cf32")[..], &[7; 99]].concat();
    let global = json!({ "core:sha512": sha512(&data).to_uppercase(), "core:trailing_bytes": 99 });
    let text = meta(global, json!([{ "core:sample_start": 0, "core:header_bytes": 13 }]));
    folder.write("r.sigmf-meta", &text);
    for is_changed in [false, true] {
        *data.last_mut().unwrap() += u8::from(is_changed);
        folder.write("r.sigmf-data.gz", gzip(&data));
        let archive =
            [tar_member("x.sigmf-data", &data), tar_member("x.sigmf-meta", text.as_bytes())].concat();
        folder.write("a.sigmf", &archive);
        for run in [decodes(&folder, "r"), decodes(&folder, "a"), decodes_piped(&folder, &archive, "")] {
            assert_eq!(run.stderr.contains("do not match their core:sha512"), is_changed, "{}", run.stderr);
        }
    }
}

#[test]
fn the_recordings_of_a_collection_are_its_antennas() {
    let folder = Folder::with_input(1500);
    let both = folder.transmit_as("golden", "");
    let (mut streams, mut archive) = (Vec::new(), Vec::new());
    for (antenna, (name, datatype)) in [("left", "cf32_le"), ("right", "ci16_be")].into_iter().enumerate() {
        let samples: Vec<_> = both.iter().skip(antenna).step_by(2).copied().collect();
        let text = meta(json!({ "core:datatype": datatype }), captures(&[(0, 434e6)])).into_bytes();
        streams.push(json!({ "name": name, "hash": sha512(&text) }));
        for (extension, bytes) in [("meta", text), ("data", encode(&samples, datatype))] {
            archive.extend(tar_member(&format!("{name}/{name}.sigmf-{extension}"), &bytes));
            folder.write(&format!("{name}.sigmf-{extension}"), bytes);
        }
    }
    let collection = |streams: Value| json!({ "collection": { "core:streams": streams } }).to_string();
    folder.write("c.sigmf-collection", collection(json!(streams)));
    archive.extend(tar_member("c.sigmf-collection", &folder.read("c.sigmf-collection")));
    folder.write("c.sigmf.gz", gzip(&archive));
    for name in ["c.sigmf-collection", "c.sigmf.gz"] {
        let run = folder.run(&format!("rx golden -o out --from {name}")).expect(0).says(&["second antenna"]);
        assert!(!run.stderr.contains("warning"), "{}", run.stderr);
        folder.assert_arrived();
        std::fs::remove_file(folder.path("out")).unwrap();
    }
    folder.write("right.sigmf-meta", meta(json!({}), captures(&[(0, 868e6)])));
    folder.write_samples("right.sigmf-data", &folder.transmit(""));
    decodes(&folder, "c.sigmf-collection --channels 1").says(&["does not match its hash"]);
    folder.run("rx golden --from c.sigmf-collection").expect(2).says(&["differ in rate or centre"]);
    for (name, words) in [("../left", "within its folder"), ("absent", "is missing")] {
        folder.write("c.sigmf-collection", collection(json!([[name, ""]])));
        refuses(&folder, "c.sigmf-collection", &[words]);
    }
}
