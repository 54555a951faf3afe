//! Recordings, saved sweeps and profiles, channel reports and impulse responses.

use std::io::Read;
use std::path::Path;

use kaskad_dsp::simd::Simd;
use num_complex::Complex32;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::any;
use proptest::sample::{Index, select};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde_json::Value;

use super::awkward;
use crate::Result;
use crate::graph::{Baseline, Config, read_report};
use crate::graph::{merge_sweeps, read_sweep};
use crate::io::{Endpoint, Flow, Origin};
use crate::property::{check, damage};

/// Follows `path` into `value`, and replaces what it leads to, or removes it if it is a field.
fn disturb(value: &mut Value, path: &[Index], new: Option<&Value>) {
    match (&mut *value, path) {
        (Value::Object(fields), [step, rest @ ..]) if !fields.is_empty() => {
            let key = fields.keys().nth(step.index(fields.len())).cloned().unwrap();
            if new.is_none() && (rest.is_empty() || !fields[&key].is_object() && !fields[&key].is_array()) {
                fields.remove(&key);
            } else {
                disturb(&mut fields[&key], rest, new);
            }
        }
        (Value::Array(items), [step, rest @ ..]) if !items.is_empty() => {
            disturb(step.get_mut(items), rest, new)
        }
        _ => *value = new.cloned().unwrap_or_default(),
    }
}

/// Damages the start of the file again and again, mostly as JSON if it is that, and has `read` take it each time.
fn read_damaged(path: &Path, cases: u32, read: impl Fn() -> Result<()>) {
    let (sound, mut outcomes) = (std::fs::read(path).unwrap(), [0; 2]);
    read().unwrap();
    let changes = vec((vec(any::<Index>(), 1..12), option::weighted(0.85, awkward())), 1..=2);
    check(
        cases,
        (option::weighted(0.75, changes), select(&[100, 3000]), damage()),
        |(changes, head, damage)| {
            let mut bytes = sound.clone();
            if let (Ok(mut value), Some(changes)) = (serde_json::from_slice(&sound), changes) {
                changes.iter().for_each(|(path, new)| disturb(&mut value, path, new.as_ref()));
                bytes = serde_json::to_vec(&value).unwrap();
            } else {
                let rest = bytes.split_off(bytes.len().min(head));
                damage.apply(&mut bytes);
                bytes.extend(rest);
            }
            std::fs::write(path, &bytes).unwrap();
            outcomes[usize::from(read().is_err())] += 1;
        },
    );
    assert!(!outcomes.contains(&0), "{}: read and refused {outcomes:?}", path.display());
}

#[test]
fn a_damaged_recording_is_refused_or_read_to_its_end() {
    let (folder, config) =
        (tempfile::tempdir().unwrap(), Config::load("ofdm", &["radio.frequency_hz=1e8"]).unwrap());
    let signal = config.sent_signal(Simd::SCALAR);
    for name in ["pair.sigmf-meta", "archive.sigmf", "sound.wav"] {
        let path = folder.path().join(name);
        let mut sink =
            Endpoint::writing(&path, None).unwrap().sink(&mut config.radio.clone(), &signal).unwrap();
        sink.write(&[Complex32::new(0.1, -0.2); 300]).unwrap();
        sink.mark_gap();
        sink.write(&[Complex32::new(0.3, 0.0); 300]).and(sink.finish(false)).unwrap();
        read_damaged(&path, 1500, || {
            Config::load(&path, &[]).ok();
            read_to_end(&path, &config)
        });
    }
}

fn read_to_end(path: &Path, config: &Config) -> Result<()> {
    let mut source =
        Origin::new(path, None)?.source(&mut config.radio.clone(), &config.sent_signal(Simd::SCALAR))?;
    let mut samples = [Complex32::ZERO; 4096];
    for _ in 0..10_000 {
        if source.read(&mut samples)? == Flow::End {
            return Ok(());
        }
    }
    panic!("a small file has no end");
}

/// A File Meta Sink's header for `bytes` of cs16.
fn file_meta_header(bytes: u64, centre_hz: f64) -> Vec<u8> {
    let entry = |key: &str, tag: u8, value: &[u8]| {
        [&[9, 7, 2, 0, key.len() as u8], key.as_bytes(), &[tag], value].concat()
    };
    let tags = [entry("rx_freq", 4, &centre_hz.to_be_bytes()), vec![6]].concat();
    let fixed = [
        entry("version", 3, &[0; 4]),
        entry("rx_rate", 4, &2e6f64.to_be_bytes()),
        entry("rx_time", 12, &[&[0, 0, 0, 2, 11][..], &[0; 8], &[4], &[0; 8]].concat()),
        entry("size", 3, &4u32.to_be_bytes()),
        entry("type", 3, &1u32.to_be_bytes()),
        entry("cplx", 0, &[]),
        entry("strt", 11, &(149 + tags.len() as u64).to_be_bytes()),
        entry("bytes", 11, &bytes.to_be_bytes()),
    ];
    [fixed.concat(), vec![6], tags].concat()
}

#[test]
fn a_damaged_recording_of_another_program_is_refused_or_read_to_its_end() {
    let (folder, config) =
        (tempfile::tempdir().unwrap(), Config::load("ofdm", &["radio.frequency_hz=1e8"]).unwrap());
    let samples: Vec<u8> = (0..400u32).map(|n| (n * n % 23) as u8).collect();
    let headers = [1e8, 1.001e8].map(|centre_hz| file_meta_header(400, centre_hz));
    let attached = [&headers[0][..], &samples, &headers[1], &samples].concat();
    let mut sdriq = [2_000_000, 100_000_000, 0, 0, 0, 24, 0].map(u32::to_le_bytes).concat();
    sdriq.extend(crc32fast::hash(&sdriq).to_le_bytes().iter().chain(&samples));
    let mut gzip = Vec::new();
    flate2::read::GzEncoder::new(&attached[..], Default::default()).read_to_end(&mut gzip).unwrap();
    let zstd = compress_to_vec(&attached[..], CompressionLevel::Fastest);
    let meta = br#"{"global": {"core:datatype": "ci16_le"}, "captures": [
        {"core:sample_start": 0, "core:frequency": 1e8}, {"core:sample_start": 50, "core:frequency": 1.001e8}]}"#;
    let collection = br#"{"collection": {"core:streams": [{"name": "r", "hash": "00"}, ["r", ""]]}}"#;
    for name in ["r.sigmf-data", "r.C16", "detached"] {
        std::fs::write(folder.path().join(name), &samples).unwrap();
    }
    for (damaged, read, bytes) in [
        ("attached", "attached", &attached[..]),
        ("detached.hdr", "detached", &headers.concat()),
        ("r.sdriq", "r.sdriq", &sdriq),
        ("r.gz", "r.gz", &gzip),
        ("r.zst", "r.zst", &zstd),
        ("r.TXT", "r.C16", b"sample_rate=2500000\r\ncenter_frequency=100000000\r\n"),
        ("r.sigmf-meta", "r.sigmf-meta", meta),
        ("r.sigmf-collection", "r.sigmf-collection", collection),
    ] {
        let path = folder.path().join(damaged);
        std::fs::write(&path, bytes).unwrap();
        read_damaged(&path, 500, || read_to_end(&folder.path().join(read), &config));
        std::fs::write(&path, bytes).unwrap();
    }
}

#[test]
fn a_damaged_sweep_or_channel_report_is_refused_or_read() {
    let (folder, stored) =
        (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/v1"));
    let [sweep, report] = ["sweep.json", "channel-report.json"].map(|name| {
        std::fs::copy(stored.join(name), folder.path().join(name)).unwrap();
        folder.path().join(name)
    });
    read_damaged(&sweep, 2000, || {
        read_sweep(&sweep)?.scenario().ok();
        merge_sweeps(&[sweep.clone(), stored.join("sweep.json")]).map(drop)
    });
    let config = Config::load("adaptive", &[]).unwrap();
    read_damaged(&report, 1000, || {
        config
            .waveform
            .interface()
            .feedback()
            .unwrap()
            .check_reports(&[read_report(&report, &config, 0)?], "it")
    });
}

#[test]
fn a_damaged_profile_is_refused_or_compared() {
    let (folder, stored) =
        (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/profile-v1"));
    let sound = Baseline::read(&stored.join("cases.json")).unwrap();
    for name in ["release-0.1.json", "cases.json"] {
        let path = folder.path().join(name);
        std::fs::copy(stored.join(name), &path).unwrap();
        read_damaged(&path, 300, || Baseline::read(&path).map(|saved| drop(saved.changes_to(&sound, &path))));
    }
}

#[test]
fn a_damaged_impulse_response_is_refused_or_run_and_stored() {
    let (folder, floats) =
        (tempfile::tempdir().unwrap(), [1f32, 0.0, 0.25, -0.5].map(f32::to_le_bytes).concat());
    let header = b"\x93NUMPY\x01\x00\x38\x00{'descr': '<c8', 'fortran_order': False, 'shape': (2,)}\n";
    let files: [(&str, &[u8]); 5] = [
        ("named.csv", "# roof\ndelay (µs);power_db;phase_deg\n0;0;0\n1,5;-6;\"90\"\n".as_bytes()),
        ("numpy.txt", b" (1.0e+00+0.0e+00j)\n (2.5e-01-5.0e-01j)\n (0,1)\n0.5 - 2i\n"),
        ("plain.csv", b"0,1.0,0\n1,0.25,-0.5\n2,1e-3,0\n"),
        ("h.npy", &[&header[..], &floats].concat()),
        ("h.cf32", &floats),
    ];
    for ((name, bytes), flowgraph) in
        files.into_iter().zip(["papers/uncoded", "papers/noncoherent"].iter().cycle())
    {
        let path = folder.path().join(name);
        std::fs::write(&path, bytes).unwrap();
        read_damaged(&path, 150, || {
            let config = Config::load(flowgraph, &[&format!("channel.impulse_response={}", path.display())])?;
            assert_eq!(Config::parse(&config.resolved.to_string(), &[]).unwrap().channel, config.channel);
            super::settings::run(&config, 10.0);
            Ok(())
        });
    }
}
