//! Recordings in gzip and zstd, and SigMF archives on a pipe.

use std::io::Read;

use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde_json::json;

use crate::recordings_read::{
    decodes, decodes_piped, encode, faster, meta, piped, refuses, signal_of_a_file, tar_member,
};
use crate::support::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    flate2::read::GzEncoder::new(bytes, flate2::Compression::fast()).read_to_end(&mut packed).unwrap();
    packed
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

type Pack = fn(&[u8]) -> Vec<u8>;
const PACKERS: [(&str, Pack); 2] = [("gz", gzip), ("zst", zstd)];

#[test]
fn every_kind_of_recording_is_read_through_its_compression() {
    let (folder, samples) = signal_of_a_file();
    for sink in ["s.wav", "a.sigmf", "p.sigmf-meta --format cs16"] {
        folder.json(&format!("tx ofdm -i in --rate 3M --to {sink}"), 0);
    }
    let (raw, data) = (encode(&faster(&samples, 0.0), "cu8"), folder.read("p.sigmf-data"));
    std::fs::remove_file(folder.path("p.sigmf-data")).unwrap();
    for (extension, pack) in PACKERS {
        // Two members or frames, which part within a sample.
        folder.write(
            &format!("g001_434M_5000k.cu8.{extension}"),
            [pack(&raw[..5001]), pack(&raw[5001..])].concat(),
        );
        folder.write(&format!("p.sigmf-data.{extension}"), pack(&data));
        folder.write(&format!("a.sigmf.{extension}"), pack(&folder.read("a.sigmf")));
        for name in ["g001_434M_5000k.cu8", "p.sigmf-data", "a.sigmf"] {
            assert!(!decodes(&folder, &format!("{name}.{extension}")).stderr.contains("warning"), "{name}");
        }
        folder.json(&format!("rx a.sigmf.{extension} --from p.sigmf-meta"), 0);
        std::fs::remove_file(folder.path(&format!("p.sigmf-data.{extension}"))).unwrap();
        folder.write("hidden.cf32", pack(&folder.read("s.wav")));
        decodes(&folder, "hidden.cf32");
        for name in ["sent.cf32", "s.wav", "a.sigmf"] {
            decodes_piped(&folder, &pack(&folder.read(name)), "");
        }
    }
    let skippable = [0x50, 0x2a, 0x4d, 0x18, 2, 0, 0, 0, 7, 7];
    decodes_piped(&folder, &[&skippable[..], &zstd(&folder.read("s.wav"))].concat(), "");
}

#[test]
fn a_cut_or_damaged_stream_gives_what_came_before() {
    let (folder, samples) = signal_of_a_file();
    let bytes = encode(&[samples, noise(50_000, 1e-3, 1)].concat(), "ci16");
    for (extension, pack) in PACKERS {
        let (name, mut packed) = (format!("r.cs16.{extension}"), pack(&bytes));
        let end = packed.len();
        folder.write(&name, &packed[..end - 1000]);
        decodes(&folder, &name).says(&["cut short or damaged"]);
        packed[end - if extension == "gz" { 6 } else { 2 }] ^= 1;
        folder.write(&name, &packed);
        decodes(&folder, &name).says(&["checksum"]);
        folder.write(&name, &packed[..11]);
        refuses(&folder, &name, &["cannot be unpacked", "copy it again"]);
    }
}

#[test]
fn an_archive_of_any_size_is_read_unless_a_pipe_would_have_to_go_back() {
    let (folder, samples) = signal_of_a_file();
    // All but the signal is a trailer, which takes no time to receive.
    let trailing = 65 << 20;
    let global = json!({ "core:datatype": "ci8", "core:trailing_bytes": trailing });
    let text = gzip(&tar_member("x/x.sigmf-meta", meta(global, json!([])).as_bytes()));
    let data = gzip(&tar_member("x/x.sigmf-data", &[encode(&samples, "ci8"), vec![0; trailing]].concat()));
    decodes_piped(&folder, &[&text[..], &data].concat(), "");
    folder.write("r.tgz", [data, text].concat());
    decodes(&folder, "r.tgz");
    piped(&folder, &folder.read("r.tgz"), "").expect(2).says(&["64 MiB", "name its file"]);
}
