//! The SigMF recordings that Kaskad makes, and `rx --record`.

use std::io::Write;

use kaskad::Complex32;
use serde_json::Value;
use sha2::{Digest, Sha512};

use crate::recordings_read::{decodes, refuses, signal_of_a_file};
use crate::support::*;

/// The metadata of a pair, whose hash must be that of its data.
#[track_caller]
fn sealed(folder: &Folder, stem: &str) -> Value {
    let meta: Value = serde_json::from_slice(&folder.read(&format!("{stem}.sigmf-meta"))).unwrap();
    let hash = Sha512::digest(folder.read(&format!("{stem}.sigmf-data")));
    assert_eq!(
        meta["global"]["core:sha512"],
        hash.iter().map(|byte| format!("{byte:02x}")).collect::<String>()
    );
    meta
}

fn column<'a>(meta: &'a Value, key: &str) -> Vec<&'a Value> {
    meta["annotations"].as_array().unwrap().iter().map(|annotation| &annotation[key]).collect()
}

const TUNED: &str = "--rate 5M --offset 1.3M --frequency 434M --ppm 40 --set waveform.fft_size=128";

#[test]
fn a_recording_explains_itself_and_is_corrected_once() {
    let folder = Folder::with_input(1500);
    for name in ["r.sigmf-meta", "a.sigmf"] {
        folder.json(&format!("tx ofdm -i in --to {name} {TUNED}"), 0);
        let report = folder.json(&format!("rx {name} --from {name}"), 0);
        assert_near(&report, "carrier_offset_hz", 0.0, 50.0);
        assert_near(&report, "clock_offset_ppm", 0.0, 5.0);
        assert_eq!(folder.json(&format!("show {name}"), 0)["settings"]["waveform"]["fft_size"], 128);
        folder
            .run(&format!("rx ofdm --from {name}"))
            .expect(1)
            .says(&["waveform.fft_size = 128", "as the flowgraph"]);
    }
    let meta = sealed(&folder, "r");
    assert_eq!(meta["global"]["core:sample_rate"], 5e6);
    assert_eq!(meta["captures"][0]["core:frequency"], 432.7e6);
}

#[test]
fn channel_passes_on_what_each_sink_can_tell() {
    let folder = Folder::with_input(1500);
    folder.json(&format!("tx ofdm -i in --to r.sigmf-data {TUNED}"), 0);
    for (sink, flowgraph) in [("c.sigmf-meta", "c"), ("c.wav", "r"), ("c.cf32", "r")] {
        folder.json(&format!("channel ofdm --from r --to {sink} {AWGN}"), 0);
        assert_near(
            &folder.json(&format!("rx {flowgraph} --from {sink}"), 0),
            "carrier_offset_hz",
            1200.0,
            100.0,
        );
    }
    assert_eq!(sealed(&folder, "c")["global"]["core:sample_rate"], 5e6);
}

#[test]
fn frames_are_marked_where_they_lie_sent_or_heard() {
    let folder = Folder::with_input(2500);
    folder.json("tx ofdm -i in --to r.sigmf-meta --rate 5M --offset 1M", 0);
    let (sent, mut samples) = (sealed(&folder, "r"), folder.samples("r.sigmf-data"));
    assert_eq!(column(&sent, "core:label"), ["data 0", "data 1", "data 2", "end 3", "end 4", "end 5"]);
    let place = |meta: &Value, frame: usize, key| number(&meta["annotations"][frame], key) as usize;
    let start = place(&sent, 1, "core:sample_start");
    assert!(samples[start - 140..start - 60].iter().all(|sample| sample.norm() < 1e-3), "a gap comes first");
    samples[start + 5000..start + 30_000].fill(Complex32::ZERO);
    folder.write_samples("r.sigmf-data", &samples);

    folder.json("rx ofdm --from r --record heard.sigmf-meta", 1);
    assert!(folder.read("heard.sigmf-data") == folder.read("r.sigmf-data"));
    let heard = sealed(&folder, "heard");
    assert_eq!(column(&heard, "kaskad:good"), [true, false, true, true, true, true]);
    assert!(number(&heard["annotations"][0], "kaskad:snr_db") > 20.0);
    for frame in 0..6 {
        for key in ["core:sample_start", "core:sample_count"] {
            assert!(place(&sent, frame, key).abs_diff(place(&heard, frame, key)) <= 5, "{sent}\n{heard}");
        }
    }
    assert_eq!(folder.json("rx heard --from heard", 1)["frames_good"], 5);
}

#[test]
fn a_stopped_or_killed_recorder_leaves_a_recording() {
    let (folder, samples) = signal_of_a_file();
    let bytes = [folder.read("sent.cf32"), vec![0; 8 * samples.len()]].concat();
    for (how, name) in [
        ("INT", "a.sigmf-data"),
        ("TERM", "t.sigmf-data"),
        ("HUP", "h.sigmf-data"),
        ("KILL", "b.sigmf-data"),
        ("KILL", "c.sigmf"),
        ("KILL", "d.wav"),
    ] {
        let mut child = folder.spawn(&format!("rx ofdm --from - --record {name} --record-format cf32"));
        let mut input = child.stdin.take().unwrap();
        input.write_all(&bytes).unwrap();
        assert!(eventually(|| folder
            .path(name)
            .metadata()
            .is_ok_and(|file| file.len() >= bytes.len() as u64)));
        signal(&child, how);
        child.wait().unwrap();
        decodes(&folder, name);
    }
    for stem in ["a", "t", "h"] {
        assert_eq!(column(&sealed(&folder, stem), "kaskad:good"), [true; 5]);
    }
}

#[test]
fn no_name_of_a_recording_lets_it_be_overwritten_by_mistake() {
    let folder = Folder::with_input(100);
    folder.json("tx ofdm -i in --to r.sigmf-meta", 0);
    let before = sealed(&folder, "r");
    for command in [
        "rx ofdm --from r --record r.sigmf-data",
        "rx ofdm --from r.sigmf-meta -o r.sigmf-data",
        "rx ofdm --from r.sigmf-data -o r.sigmf-meta",
        "rx r --from - --record r.sigmf-data",
        "rx ofdm --from - --record r.sigmf-meta -o ./r.sigmf-data",
        "rx ofdm --from - --record r.sigmf-meta -o no/folder",
        "rx ofdm --from absent.cf32 --record r.sigmf-meta",
        "channel ofdm --from r.sigmf-data --to r.sigmf-meta",
        "tx ofdm -i r.sigmf-data --to r.sigmf-meta",
        "tx ofdm -i absent --to r.sigmf-meta",
        "tx ofdm -i in --to r.sigmf-meta --offset 900k",
    ] {
        folder.run(command).expect(2);
        assert_eq!(sealed(&folder, "r"), before, "{command}");
    }
    refuses(&folder, "r --record new.wav -o ./new.wav", &["both write"]);
    refuses(&folder, "r --record - -o -", &["both write"]);
}
