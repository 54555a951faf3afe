//! The whole `tx` and `rx` processes, on files, for each CPU second that the system charges them.
//!
//! If `KASKAD_PEER` names the program made from `benches/peers/liquid.cpp`, its runs alternate with those of `rx`, so
//! that a slow spell of the machine hits both sides of a ratio alike. Every SIMD path is run, unless `KASKAD_SIMD` names one.

mod cases;
#[path = "../common/mod.rs"]
mod common;

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use cases::{CASES, Case, SETTINGS};
use common::report;
use kaskad::simd::Simd;
use rand::{Rng, SeedableRng};
use serde_json::Value;

/// The runs behind a ratio, and behind a rate that is compared with nothing.
const ROUNDS: usize = 9;
const FEW_ROUNDS: usize = 3;

struct Run {
    report: Value,
    /// In seconds. The CPU time is that of the user and the system together.
    cpu: f64,
    wall: f64,
}

impl Run {
    fn megasamples_per_cpu_second(&self) -> f64 {
        self.report["samples"].as_f64().expect("a count of samples") / self.cpu / 1e6
    }
}

fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn run_on(simd: Simd, folder: &Path, arguments: &str) -> Run {
    let (command, rest) = arguments.split_once(' ').expect("a command has arguments");
    let script = format!("\"$0\" {command} {SETTINGS} {rest} --json && times >&2");
    let (mut shell, start) = (Command::new("bash"), Instant::now());
    shell
        .args(["-c", &script, env!("CARGO_BIN_EXE_kaskad")])
        .env("KASKAD_SIMD", simd.name())
        .current_dir(folder);
    let (output, wall) = (shell.output().expect("this benchmark needs bash"), start.elapsed().as_secs_f64());
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{arguments}: {log}");
    let seconds = |time: &str| -> Option<f64> {
        let (minutes, seconds) = time.strip_suffix('s')?.split_once('m')?;
        Some(60.0 * minutes.parse::<f64>().ok()? + seconds.replace(',', ".").parse::<f64>().ok()?)
    };
    let cpu = log.lines().last().unwrap_or_default().split_whitespace().filter_map(seconds).sum();
    Run { report: serde_json::from_slice(&output.stdout).expect("a JSON report"), cpu, wall }
}

fn best_path() -> Simd {
    Simd::detect().expect("KASKAD_SIMD names a path of this processor")
}

fn run(folder: &Path, arguments: &str) -> Run {
    run_on(best_path(), folder, arguments)
}

/// The peer's rate in MS/s, if there is one to run.
fn run_peer(case: &str) -> Option<f64> {
    let output = Command::new(std::env::var_os("KASKAD_PEER")?).arg(case).output().expect("the peer starts");
    let rate = String::from_utf8_lossy(&output.stdout).split('\t').nth(1).and_then(|rate| rate.parse().ok());
    Some(rate.expect("the peer gives its rate"))
}

/// Reports the rate on the path in use and its ratio to the peer's, and then the rate on each slower path.
fn time_paths(name: &str, folder: &Path, arguments: &str, peer: Option<&str>) {
    let rounds = if peer.is_some() { ROUNDS } else { FEW_ROUNDS };
    let rate = |simd: Simd| run_on(simd, folder, arguments).megasamples_per_cpu_second();
    let pairs = Vec::from_iter((0..rounds).map(|_| (rate(best_path()), peer.and_then(run_peer))));
    report(&format!("{name}.{}", best_path()), median(pairs.iter().map(|pair| pair.0)), "MS/s");
    let compared = Vec::from_iter(pairs.iter().filter_map(|&(ours, theirs)| Some((ours, theirs?))));
    if let Some(peer) = peer.filter(|_| !compared.is_empty()) {
        report(&format!("{name}.{peer}"), median(compared.iter().map(|pair| pair.1)), "MS/s");
        report(
            &format!("{name}.ratio"),
            median(compared.iter().map(|(ours, theirs)| ours / theirs)),
            "times",
        );
    }
    if std::env::var_os("KASKAD_SIMD").is_none() {
        for &simd in Simd::available().iter().rev().skip(1) {
            report(&format!("{name}.{simd}"), median((0..FEW_ROUNDS).map(|_| rate(simd))), "MS/s");
        }
    }
}

/// What a second thread gains, and as the machine's own limit, what a second process beside the first does.
fn time_two_threads(name: &str, folder: &Path, arguments: &str) {
    let seconds = |threads: usize| run(folder, &format!("{arguments} --threads {threads}")).wall;
    let two_processes = || {
        std::thread::scope(|scope| {
            let other = scope.spawn(|| seconds(1));
            seconds(1).recip() + other.join().expect("the receiver runs").recip()
        })
    };
    let gains =
        Vec::from_iter((0..ROUNDS).map(|_| seconds(1)).map(|one| (one / seconds(2), one * two_processes())));
    report(&format!("{name}.two_threads"), median(gains.iter().map(|gain| gain.0)), "times");
    report(&format!("{name}.two_processes"), median(gains.iter().map(|gain| gain.1)), "times");
}

/// The CPU time that a monitor adds, when it is asked as often as its page asks.
fn monitor_cost(folder: &Path, arguments: &str) -> std::io::Result<()> {
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let watched = || {
        std::thread::scope(|scope| {
            let receiver = scope.spawn(|| run(folder, &format!("{arguments} --monitor {address}")).cpu);
            while !receiver.is_finished() {
                std::thread::sleep(Duration::from_millis(100));
                let ask = |mut stream: TcpStream| {
                    stream
                        .write_all(b"GET /state HTTP/1.1\r\nHost: localhost\r\n\r\n")
                        .and_then(|()| stream.read_to_end(&mut Vec::new()))
                };
                // The last request can come after the end.
                TcpStream::connect(address).and_then(ask).ok();
            }
            receiver.join().expect("the receiver runs")
        })
    };
    let ratio = median((0..ROUNDS).map(|_| watched() / run(folder, arguments).cpu));
    report("ofdm_rx.monitor_cost", 100.0 * (ratio - 1.0), "%");
    Ok(())
}

fn measure(case: &Case) -> std::io::Result<()> {
    let (Case { name, link, format, .. }, scratch) = (case, tempfile::tempdir()?);
    let (folder, mut payload) = (scratch.path(), vec![0; case.bytes]);
    rand::rngs::StdRng::seed_from_u64(1).fill_bytes(&mut payload);
    std::fs::write(folder.join("in"), &payload)?;

    let mut send = format!("tx {link} -i in");
    if *name == "adaptive" {
        // Loaded for the channel, its codes work near their limit, which is the receiver's hardest case.
        std::fs::write(folder.join("probe"), &payload[..20_000])?;
        run(folder, &format!("tx {link} -i probe --to sent.cs16"));
        run(folder, &format!("channel {link} --from sent.cs16 --to heard.cf32"));
        run(folder, &format!("rx {link} --from heard.cf32 --channel-report report.json"));
        send += " --channel-report report.json";
    }
    // The other chains and channels change little in a transmitter.
    if !name.contains('_') || *name == "ofdm_shaped" {
        time_paths(&format!("{name}_tx"), folder, &format!("{send} --to /dev/null"), None);
    }
    run(folder, &format!("{send} --to sent.cs16"));
    run(folder, &format!("channel {link} --from sent.cs16 --to heard.{format}"));
    let (name, receive) = (format!("{name}_rx"), format!("rx {link} --from heard.{format}"));
    time_paths(&name, folder, &format!("{receive} -o out"), case.peer);
    assert!(std::fs::read(folder.join("out"))? == payload, "{name} changed the file");
    if !case.name.contains('_') {
        time_two_threads(&name, folder, &receive);
    }
    if case.name == "ofdm" {
        monitor_cost(folder, &receive)?;
    }
    Ok(())
}

/// Arguments name the cases to run.
fn main() -> std::io::Result<()> {
    let listed = Command::new(env!("CARGO_BIN_EXE_kaskad")).args(["show", "--json"]).output()?;
    let listed: Value = serde_json::from_slice(&listed.stdout)?;
    let names =
        listed["flowgraphs"].as_array().into_iter().flatten().filter_map(|entry| entry["name"].as_str());
    for name in names.filter(|name| !name.contains('/') || name.starts_with("chains/")) {
        assert!(
            CASES.iter().any(|case| case.link.split(' ').next() == Some(name)),
            "{name} needs a workload"
        );
    }
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    CASES
        .iter()
        .filter(|case| wanted.is_empty() || wanted.iter().any(|name| name == case.name))
        .try_for_each(measure)
}
