//! Each waveform's `loopback` on about its built-in payload and on ten times that: the growth of time and memory.

mod common;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use common::report;

const CASES: [(&str, usize); 6] = [
    ("ofdm", 200_000),
    ("golden", 280_000),
    ("noncoherent", 165_000),
    ("hopping", 600),
    ("apsk", 100_000),
    ("adaptive", 1_000_000),
];

/// The seconds, and the peak resident megabytes as Linux gives them.
fn run(folder: &Path, name: &str, bytes: usize) -> std::io::Result<[f64; 2]> {
    std::fs::write(folder.join("in"), vec![0; bytes])?;
    let (start, mut command, mut peak) = (Instant::now(), Command::new(env!("CARGO_BIN_EXE_kaskad")), 0.0);
    let mut child = command
        .args(["loopback", name, "-i", "in", "-o", "out", "--threads", "1"])
        .current_dir(folder)
        .stdout(Stdio::null())
        .spawn()?;
    while child.try_wait()?.is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes = status
            .split("VmHWM:")
            .nth(1)
            .and_then(|rest| rest.split_whitespace().next()?.parse::<f64>().ok());
        peak = kilobytes.map_or(peak, |kilobytes| kilobytes / 1e3);
        std::thread::sleep(Duration::from_millis(2));
    }
    assert!(matches!(child.wait()?.code(), Some(0 | 1)), "{name} failed");
    Ok([start.elapsed().as_secs_f64(), peak])
}

fn main() -> std::io::Result<()> {
    let folder = tempfile::tempdir()?;
    for (name, bytes) in CASES {
        let (usual, long) = (run(folder.path(), name, bytes)?, run(folder.path(), name, 10 * bytes)?);
        report(&format!("{name}.time"), long[0] / usual[0], "times");
        report(&format!("{name}.memory"), usual[1], "MB");
        report(&format!("{name}.memory_tenfold"), long[1], "MB");
    }
    Ok(())
}
