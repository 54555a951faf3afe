//! A file through the virtual radio at 10 MS/s, with `tx` and `rx` as two processes.
//!
//! It lasts 60 s, or `KASKAD_BENCH_SECONDS`. Memory is each process's anonymous resident size, which
//! leaves out the air that the virtual radio maps.

mod common;

use std::error::Error;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use common::report;
use rand::{Rng, SeedableRng};
use serde_json::Value;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const LINK: &str = "ofdm --set sample_rate=10M --json";
const RADIO: &str = "soapy:driver=virtual,air=air,mtu=16384,log=log --frequency 2.45G";

fn start(folder: &Path, arguments: &str) -> Result<Child> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_kaskad"));
    command.args(arguments.split(' ')).current_dir(folder).stdout(Stdio::piped());
    Ok(command.env("SOAPY_SDR_ROOT", folder.join("empty")).env("SOAPY_SDR_PLUGIN_PATH", folder).spawn()?)
}

fn json(child: Child) -> Result<Value> {
    Ok(serde_json::from_slice(&child.wait_with_output()?.stdout)?)
}

fn memory_mb(child: &Child) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next());
    kibibytes.and_then(|text| text.parse().ok()).unwrap_or(f64::NAN) * 1024e-6
}

/// Whether `condition` came true within ten seconds.
fn soon(mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(10) {
        if condition() {
            return true;
        }
        sleep(Duration::from_millis(10));
    }
    false
}

fn main() -> Result<()> {
    let seconds: f64 = std::env::var("KASKAD_BENCH_SECONDS").map_or(Ok(60.0), |text| text.parse())?;
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    std::fs::create_dir(folder.join("empty"))?;
    let build = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/virtual-radio/build");
    assert!(Command::new(build).arg(folder).status()?.success(), "cannot build the virtual radio");

    let facts = json(start(folder, &format!("show {LINK}"))?)?;
    let bit_rate = facts["payload_bits_per_second"].as_f64().ok_or("show gives no bit rate")?;
    let mut payload = vec![0; (bit_rate * seconds / 8.0) as usize];
    rand::rngs::StdRng::seed_from_u64(1).fill_bytes(&mut payload);
    std::fs::write(folder.join("in"), &payload)?;

    let logged = |words| std::fs::read_to_string(folder.join("log")).is_ok_and(|log| log.contains(words));
    let mut receiver = start(folder, &format!("rx {LINK} -o out --from {RADIO}"))?;
    soon(|| logged("rx started"));
    let sender = start(folder, &format!("tx {LINK} -i in --to {RADIO}"))?;
    soon(|| logged("tx started"));
    for (when, share) in [("early", 0.2), ("late", 0.7)] {
        sleep(Duration::from_secs_f64(share * seconds));
        report(&format!("radio.tx_memory_{when}"), memory_mb(&sender), "MB");
        report(&format!("radio.rx_memory_{when}"), memory_mb(&receiver), "MB");
    }
    let sent = json(sender)?;
    // A receiver that has lost a frame listens on for it.
    if !soon(|| !matches!(receiver.try_wait(), Ok(None))) {
        Command::new("sh").args(["-c", &format!("kill -INT {}", receiver.id())]).status()?;
    }
    let received = json(receiver)?;

    let number = |report: &Value, field: &str| report[field].as_f64().unwrap_or(f64::NAN);
    report("radio.signal", number(&sent, "seconds"), "s");
    report("radio.underruns", number(&sent, "underruns"), "count");
    report("radio.overflows", number(&received, "overflows"), "count");
    report("radio.frames_lost", number(&received, "frames_lost"), "count");
    report(
        "radio.right",
        f64::from(std::fs::read(folder.join("out")).is_ok_and(|out| out == payload)),
        "fraction",
    );
    Ok(())
}
