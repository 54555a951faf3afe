//! A scratch folder to run the command in, and signals to give it.

#![allow(dead_code, reason = "each test program uses a part of this")]

use std::io::Read;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use kaskad::Complex32;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use serde_json::Value;
use statrs::distribution::{Binomial, DiscreteCDF};

/// The built-in channel without its fading.
pub const AWGN: &str = "--set channel.profile=awgn";

pub struct Folder(tempfile::TempDir);

pub struct Run {
    pub code: i32,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A folder with `length` random bytes in the file `in`.
    pub fn with_input(length: usize) -> Self {
        let folder = Self::new();
        folder.write("in", random_bytes(length, length as u64));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name).exists()
    }

    pub fn samples(&self, name: &str) -> Vec<Complex32> {
        bytemuck::pod_collect_to_vec(&self.read(name))
    }

    pub fn write_samples(&self, name: &str, samples: &[Complex32]) {
        self.write(name, bytemuck::cast_slice(samples));
    }

    /// The command with arguments that are split at spaces, and all three streams piped.
    /// `KASKAD_EMULATOR` names a program to run it in, where it was built for another processor.
    pub fn command(&self, arguments: &str) -> Command {
        let emulator = std::env::var("KASKAD_EMULATOR").ok().filter(|name| !name.is_empty());
        let mut command = Command::new(emulator.as_deref().unwrap_or(env!("CARGO_BIN_EXE_kaskad")));
        command.args(emulator.map(|_| env!("CARGO_BIN_EXE_kaskad")));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn spawn(&self, arguments: &str) -> Child {
        self.command(arguments).spawn().unwrap()
    }

    pub fn run(&self, arguments: &str) -> Run {
        finish(self.spawn(arguments))
    }

    /// Runs a command that must exit with `code`, and returns its JSON report.
    #[track_caller]
    pub fn json(&self, arguments: &str, code: i32) -> Value {
        self.run(&format!("{arguments} --json")).expect(code).json()
    }

    /// The samples that `tx` makes of the file `in`.
    pub fn transmit(&self, options: &str) -> Vec<Complex32> {
        self.transmit_as("ofdm", options)
    }

    pub fn transmit_as(&self, flowgraph: &str, options: &str) -> Vec<Complex32> {
        self.json(&format!("tx {flowgraph} -i in --to sent.cf32 {options}"), 0);
        self.samples("sent.cf32")
    }

    /// Gives `rx` these samples, and checks that `out` appears, equal to `in`, just when it exits with 0.
    /// It resumes no earlier reception.
    #[track_caller]
    pub fn receive(&self, samples: &[Complex32], options: &str, code: i32) -> Value {
        self.receive_as("ofdm", samples, options, code)
    }

    #[track_caller]
    pub fn receive_as(&self, flowgraph: &str, samples: &[Complex32], options: &str, code: i32) -> Value {
        self.write_samples("heard.cf32", samples);
        std::fs::remove_file(self.path("out")).ok();
        if std::fs::remove_file(self.path("out.partial.journal")).is_ok() {
            std::fs::remove_file(self.path("out.partial")).unwrap();
        }
        let report = self.json(&format!("rx {flowgraph} --from heard.cf32 -o out {options}"), code);
        assert_eq!(self.has("out"), code == 0);
        if code == 0 {
            self.assert_arrived();
        }
        report
    }

    #[track_caller]
    pub fn assert_arrived(&self) {
        assert!(self.read("out") == self.read("in"), "the file changed on its way");
        assert!(!self.has("out.partial"));
    }
}

impl Run {
    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, code, "stdout: {:.2000}\nstderr: {}", self.text(), self.stderr);
        assert!(!self.stderr.contains("panicked"), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        for word in words {
            assert!(self.stderr.contains(word), "no {word:?} in: {}", self.stderr);
        }
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}", self.text()))
    }
}

/// Closes the child's input and waits for it. A hang fails the test.
pub fn finish(mut child: Child) -> Run {
    fn drain(stream: Option<impl Read + Send + 'static>) -> std::thread::JoinHandle<Vec<u8>> {
        std::thread::spawn(|| {
            let mut bytes = Vec::new();
            stream.map(|mut stream| stream.read_to_end(&mut bytes).unwrap());
            bytes
        })
    }
    drop(child.stdin.take());
    let (stdout, stderr) = (drain(child.stdout.take()), drain(child.stderr.take()));
    if !eventually(|| child.try_wait().unwrap().is_some()) {
        child.kill().unwrap();
    }
    let code = child.wait().unwrap().code();
    let stderr = String::from_utf8(stderr.join().unwrap()).unwrap();
    Run {
        code: code.unwrap_or_else(|| panic!("hung or killed: {stderr}")),
        stdout: stdout.join().unwrap(),
        stderr,
    }
}

/// Whether `condition` comes true before a deadline that only a hang would reach.
pub fn eventually(mut condition: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(60) {
        if condition() {
            return true;
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    false
}

/// Sends a signal, such as `INT`, to a child of this test.
pub fn signal(child: &Child, name: &str) {
    let status = Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status();
    assert!(status.unwrap().success());
}

pub fn random_bytes(length: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; length];
    StdRng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

/// Gaussian noise that does not come from the channel under test.
pub fn noise(length: usize, power: f32, seed: u64) -> Vec<Complex32> {
    use rand_distr::{Distribution, Normal};
    let (mut random, normal) = (StdRng::seed_from_u64(seed), Normal::new(0.0, (power / 2.0).sqrt()).unwrap());
    (0..length).map(|_| Complex32::new(normal.sample(&mut random), normal.sample(&mut random))).collect()
}

/// exp(2πi·turns·n).
pub fn tone(turns: f64, n: usize) -> Complex32 {
    Complex32::cis((std::f64::consts::TAU * (turns * n as f64).fract()) as f32)
}

/// The mean power within frames.
pub fn frame_power(samples: &[Complex32]) -> f32 {
    let active = samples.iter().filter(|sample| **sample != Complex32::ZERO);
    (active.clone().map(|sample| f64::from(sample.norm_sqr())).sum::<f64>() / active.count() as f64) as f32
}

/// Adds a carrier offset in turns a sample, and noise.
pub fn impair(samples: &[Complex32], turns: f64, snr_db: f32) -> Vec<Complex32> {
    let noise = noise(samples.len(), frame_power(samples) / 10f32.powf(snr_db / 10.0), 2);
    samples
        .iter()
        .zip(noise)
        .enumerate()
        .map(|(n, (sample, noise))| sample * tone(turns, n) + noise)
        .collect()
}

pub fn number(report: &Value, field: &str) -> f64 {
    report[field].as_f64().unwrap_or_else(|| panic!("no number {field} in {report}"))
}

#[track_caller]
pub fn assert_near(report: &Value, field: &str, expected: f64, tolerance: f64) {
    assert!(
        (number(report, field) - expected).abs() <= tolerance,
        "{field} is not near {expected}: {report}"
    );
}

/// Whether so few `losses` in `frames` show, with 99% confidence, a loss rate below `rate`.
pub fn shows_rate_below(losses: f64, frames: f64, rate: f64) -> bool {
    Binomial::new(rate, frames as u64).unwrap().cdf(losses as u64) < 0.01
}

/// `--set` flags for `key=value` settings, which may name a section by `w.` or `c.`.
pub fn sets(settings: &str) -> String {
    let sets: String = settings.split_whitespace().map(|setting| format!(" --set {setting}")).collect();
    sets.replace(" w.", " waveform.").replace(" c.", " channel.")
}

/// Runs a loopback of so many bytes, with [`sets`].
#[track_caller]
pub fn assert_loses_under(flowgraph: &str, rate: f64, bytes: usize, snr_db: f64, settings: &str) {
    let command = format!("loopback {flowgraph} -i in --json --snr {snr_db} {}", sets(settings));
    let report = Folder::with_input(bytes).run(&command).json();
    let (lost, sent) = (number(&report, "frames_lost"), number(&report["sent"], "frames"));
    assert!(shows_rate_below(lost, sent, rate), "{settings}: {lost} of {sent} lost");
}

/// The power in each bin of one FFT of all the samples, which start and end in silence, with its cycles per sample.
pub fn spectrum(samples: &[Complex32]) -> Vec<(f64, f64)> {
    let (size, mut bins) = (samples.len().next_power_of_two(), samples.to_vec());
    bins.resize(size, Complex32::ZERO);
    rustfft::FftPlanner::new().plan_fft_forward(size).process(&mut bins);
    let frequency = |bin: usize| (bin as f64 / size as f64 + 0.5).fract() - 0.5;
    bins.iter().enumerate().map(|(bin, value)| (frequency(bin), f64::from(value.norm_sqr()))).collect()
}

/// The power within `width` about `centre`, in dB.
pub fn band_db(spectrum: &[(f64, f64)], centre: f64, width: f64) -> f64 {
    10.0 * spectrum
        .iter()
        .filter(|bin| (bin.0 - centre).abs() < width / 2.0)
        .map(|bin| bin.1)
        .sum::<f64>()
        .log10()
}
