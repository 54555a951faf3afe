//! The whole `tx` and `rx` processes, on files, for each CPU second that the system charges them.

#[allow(dead_code, reason = "each benchmark uses a part of this")]
mod common;

use std::path::Path;
use std::process::Command;

use common::report;
use rand::{Rng, SeedableRng};
use serde_json::Value;

const PAYLOAD_BYTES: usize = 4_000_000;
/// The peer's workload: 25 dB in noise alone, with idle samples between frames.
const SETTINGS: &str = "--snr 25 --set channel.profile=awgn --set channel.carrier_offset_hz=0 \
                        --set channel.clock_offset_ppm=0 --set waveform.gap_samples=240";

/// Runs the command, and returns its report with its user and system time in seconds.
fn run(folder: &Path, arguments: &str) -> (Value, f64) {
    let script = format!("\"$0\" {arguments} {SETTINGS} --json && times >&2");
    let output =
        Command::new("bash").args(["-c", &script, env!("CARGO_BIN_EXE_kaskad")]).current_dir(folder).output();
    let output = output.expect("this benchmark needs bash");
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{arguments}: {log}");
    let seconds = |time: &str| -> Option<f64> {
        let (minutes, seconds) = time.strip_suffix('s')?.split_once('m')?;
        Some(60.0 * minutes.parse::<f64>().ok()? + seconds.replace(',', ".").parse::<f64>().ok()?)
    };
    let children = log.lines().last().unwrap_or_default().split_whitespace().filter_map(seconds).sum();
    (serde_json::from_slice(&output.stdout).expect("a JSON report"), children)
}

/// The median of five runs.
fn megasamples_per_cpu_second(folder: &Path, arguments: &str) -> f64 {
    let mut rates: [f64; 5] = std::array::from_fn(|_| {
        let (report, seconds) = run(folder, arguments);
        report["samples"].as_f64().expect("a count of samples") / seconds / 1e6
    });
    rates.sort_by(f64::total_cmp);
    rates[2]
}

fn main() -> std::io::Result<()> {
    let scratch = tempfile::tempdir()?;
    let (folder, mut payload) = (scratch.path(), vec![0; PAYLOAD_BYTES]);
    rand::rngs::StdRng::seed_from_u64(1).fill_bytes(&mut payload);
    std::fs::write(folder.join("in"), &payload)?;

    report("ofdm_tx", megasamples_per_cpu_second(folder, "tx ofdm -i in --to /dev/null"), "MS/s");
    run(folder, "tx ofdm -i in --to sent.cs16");
    run(folder, "channel ofdm --from sent.cs16 --to heard.cf32");
    report("ofdm_rx", megasamples_per_cpu_second(folder, "rx ofdm --from heard.cf32 -o out"), "MS/s");
    report("ofdm_rx.right", f64::from(std::fs::read(folder.join("out"))? == payload), "fraction");
    Ok(())
}
