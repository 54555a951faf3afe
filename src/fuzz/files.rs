//! Recordings, saved sweeps and channel reports.

use std::path::Path;

use kaskad_dsp::random::{Random, cases};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::{disturb, survive};
use crate::Result;
use crate::graph::{Config, read_report};
use crate::graph::{merge_sweeps, read_sweep};
use crate::io::{Endpoint, Flow, Origin};

/// Damages the start of the file again and again, as JSON if it is that, and has `read` take it each time.
fn damage(path: &Path, count: usize, read: impl Fn() -> Result<()>) {
    let (sound, mut random, mut refused) = (std::fs::read(path).unwrap(), Random::new(3), 0);
    read().unwrap();
    for case in 0..cases(count) {
        let mut bytes = sound.clone();
        match serde_json::from_slice(&sound) {
            Ok(mut value) if case % 4 > 0 => {
                (0..=random.below(2)).for_each(|_| disturb(&mut value, &mut random));
                bytes = serde_json::to_vec(&value).unwrap();
            }
            _ => {
                let rest = bytes.split_off(bytes.len().min([100, 3000][case % 2]));
                random.mutate(&mut bytes);
                bytes.extend(rest);
            }
        }
        std::fs::write(path, &bytes).unwrap();
        refused +=
            usize::from(survive(String::from_utf8_lossy(&bytes[..bytes.len().min(5000)]), &read).is_err());
    }
    assert!(refused > 0 && refused < cases(count), "{}: {refused}", path.display());
}

#[test]
fn a_damaged_recording_is_refused_or_read_to_its_end() {
    let (folder, config) =
        (tempfile::tempdir().unwrap(), Config::load("ofdm", &["radio.frequency_hz=1e8"]).unwrap());
    let signal = config.signal(Simd::SCALAR);
    for name in ["pair.sigmf-meta", "archive.sigmf", "sound.wav"] {
        let path = folder.path().join(name);
        let mut sink =
            Endpoint::writing(&path, None).unwrap().sink(&mut config.radio.clone(), &signal).unwrap();
        sink.write(&[Complex32::new(0.1, -0.2); 300]).unwrap();
        sink.mark_gap();
        sink.write(&[Complex32::new(0.3, 0.0); 300]).and(sink.finish(false)).unwrap();
        damage(&path, 1500, || {
            Config::load(&path, &[]).ok();
            let (mut source, mut samples) = (
                Origin::new(&path, None)?.source(&mut config.radio.clone(), &signal)?,
                [Complex32::ZERO; 512],
            );
            for _ in 0..1000 {
                if source.read(&mut samples)? == Flow::End {
                    return Ok(());
                }
            }
            panic!("a small file has no end");
        });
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
    damage(&sweep, 2000, || {
        read_sweep(&sweep)?.scenario().ok();
        merge_sweeps(&[sweep.clone(), stored.join("sweep.json")]).map(drop)
    });
    let config = Config::load("adaptive", &[]).unwrap();
    damage(&report, 1000, || {
        config
            .waveform
            .interface()
            .feedback()
            .unwrap()
            .check_reports(&[read_report(&report, &config, 0)?], "it")
    });
}
