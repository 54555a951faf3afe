//! A scratch folder with its own air, in which the command sees only the virtual radio, or only
//! Debian's HackRF, RTL-SDR and bladeRF drivers over our stand-ins.

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::LazyLock;

use serde_json::Value;

use crate::support::*;

/// Slow enough for a busy machine.
pub const LINK: &str = "ofdm --set sample_rate=200k --frequency 433.92M";

/// The folder of the module, built once a run.
pub static MODULE: LazyLock<PathBuf> = LazyLock::new(|| build("virtual-radio"));
/// The same for the stand-ins and the drivers over them.
pub static STAND_INS: LazyLock<PathBuf> = LazyLock::new(|| build("stand-ins"));

fn build(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let build = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(name).join("build");
    assert!(Command::new(build).arg(&folder).status().unwrap().success(), "cannot build {name}");
    folder
}

pub struct Bench(Folder);

impl Deref for Bench {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.0
    }
}

/// A child that a failed test does not leave running.
pub struct Running(pub Option<Child>);

impl Running {
    pub fn child(&mut self) -> &mut Child {
        self.0.as_mut().unwrap()
    }

    pub fn finish(mut self) -> Run {
        finish(self.0.take().unwrap())
    }

    pub fn interrupt(mut self) -> Run {
        signal(self.child(), "INT");
        self.finish()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(mut child) = self.0.take() {
            child.kill().ok();
            child.wait().ok();
        }
    }
}

/// The virtual radio of one `end`, `tx` or `rx`, with more arguments.
pub fn radio(end: &str, extra: &str) -> String {
    format!("soapy:driver=virtual,air=air,log={end}.log,buffer_ms=900,slack_ms=400,{extra}")
}

impl Bench {
    pub fn new(input_bytes: usize) -> Self {
        let folder = Folder::with_input(input_bytes);
        std::fs::create_dir(folder.path("empty")).unwrap();
        Self(folder)
    }

    pub fn isolate<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.env("SOAPY_SDR_ROOT", self.path("empty")).env("SOAPY_SDR_PLUGIN_PATH", &*MODULE)
    }

    /// Has `command` see the real drivers, whose stand-in is that of one `end` with more `options`.
    pub fn plug_in<'a>(&self, command: &'a mut Command, end: &str, options: &str) -> &'a mut Command {
        command
            .env("SOAPY_SDR_ROOT", self.path("empty"))
            .env("SOAPY_SDR_PLUGIN_PATH", STAND_INS.join("modules"))
            .env("LD_LIBRARY_PATH", STAND_INS.join("lib"))
            .env("KASKAD_STAND_IN", format!("air=air,log={end}.log,slack_ms=400,{options}"))
    }

    pub fn start_real(&self, end: &str, options: &str, arguments: &str) -> Running {
        Running(Some(self.plug_in(&mut self.command(arguments), end, options).spawn().unwrap()))
    }

    pub fn start(&self, arguments: &str) -> Running {
        Running(Some(self.isolate(&mut self.command(arguments)).spawn().unwrap()))
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.start(arguments).finish()
    }

    /// `extra` is more device arguments and then, after a space, more flags.
    pub fn start_tx(&self, input: &str, extra: &str) -> Running {
        self.start(&format!("tx {LINK} -i {input} --json --to {}", radio("tx", extra)))
    }

    pub fn tx(&self, extra: &str) -> Run {
        self.start_tx("in", extra).finish()
    }

    /// A receiver that is on the air.
    pub fn listen(&self, extra: &str) -> Running {
        let receiver = self.start(&format!("rx {LINK} -o out --json --from {}", radio("rx", extra)));
        self.wait_for("rx", "rx started");
        receiver
    }

    /// Moves the file, and returns the reports of `tx` and `rx`.
    #[track_caller]
    pub fn transfer(&self, tx_extra: &str, rx_extra: &str) -> (Value, Value) {
        let receiver = self.listen(rx_extra);
        let sent = self.tx(tx_extra).expect(0).json();
        let received = receiver.finish().expect(0).json();
        self.assert_arrived();
        self.assert_silent();
        assert!(self.log("rx").ends_with("closed\n"), "{}", self.log("rx"));
        (sent, received)
    }

    pub fn log(&self, end: &str) -> String {
        std::fs::read_to_string(self.path(&format!("{end}.log"))).unwrap_or_default()
    }

    #[track_caller]
    pub fn wait_until_written(&self, name: &str, bytes: u64) {
        assert!(
            eventually(|| self.path(name).metadata().is_ok_and(|file| file.len() >= bytes)),
            "{name} is short"
        );
    }

    /// The number in the last line that starts with `words`.
    #[track_caller]
    pub fn last_logged(&self, end: &str, words: &str) -> f64 {
        let log = self.log(end);
        let found = log.lines().rev().find_map(|line| line.strip_prefix(words)?.trim().parse().ok());
        found.unwrap_or_else(|| panic!("no {words:?} in: {log}"))
    }

    #[track_caller]
    pub fn wait_for(&self, end: &str, words: &str) {
        assert!(eventually(|| self.log(end).contains(words)), "no {words:?} in: {}", self.log(end));
    }

    #[track_caller]
    pub fn assert_logged(&self, end: &str, lines: &[&str]) {
        let log = self.log(end);
        lines.iter().for_each(|line| assert!(log.lines().any(|it| it == *line), "no {line:?} in: {log}"));
    }

    /// The last burst was ended and drained, no carrier stayed on, and the device was closed.
    #[track_caller]
    pub fn assert_silent(&self) {
        self.assert_logged("tx", &["tx unsent 0", "tx carrier 0", "tx open_burst 0"]);
        assert!(self.log("tx").ends_with("closed\n"), "{}", self.log("tx"));
    }
}
