//! A FutureSDR runtime that keeps to itself.

use std::env;
use std::path::Path;
use std::sync::Once;

use futuresdr::runtime::scheduler::Scheduler;
use futuresdr::runtime::{Runtime, config};
use num_complex::Complex32;

use super::BUFFER;
use super::scheduler::Gated;
use crate::{Error, Result};

/// A runtime with `threads` workers. Unlike FutureSDR's own, it loses no message at start-up.
///
/// Left alone, FutureSDR logs to standard output, opens a control port and obeys any `config.toml`
/// in the working directory. This function and [`Kit::new`](super::Kit::new) turn all that off, for
/// the whole process. If there is such a file, the first call leaves the directory for a moment.
pub fn runtime(threads: usize) -> Runtime<impl Scheduler + Sync> {
    configure();
    Runtime::with_scheduler(Gated::new(threads.max(1)))
}

/// Configures FutureSDR, and fails where it would panic: it maps each buffer from a temporary file.
pub(super) fn prepare() -> Result<()> {
    configure();
    let bytes = (2 * BUFFER * size_of::<Complex32>()) as u64;
    tempfile::tempfile().and_then(|file| file.set_len(bytes)).map_err(|error| {
        Error::Failed(format!(
            "cannot make a stream buffer in {}: {error}; set TMPDIR to a folder with room for {bytes} bytes",
            env::temp_dir().display()
        ))
    })
}

fn configure() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // The file is read on first use, and a value that FutureSDR dislikes makes it panic.
        let has_file = |folder: &Path| folder.join("config.toml").exists();
        let home = env::current_dir().ok().filter(|home| has_file(home));
        let away = [Path::new("/dev").to_owned(), env::temp_dir()];
        let has_left =
            home.is_some() && away.iter().any(|away| !has_file(away) && env::set_current_dir(away).is_ok());
        config::set("ctrlport_enable", false);
        if let Some(home) = home.filter(|_| has_left) {
            env::set_current_dir(home).expect("the working directory was there a moment ago");
        }
        config::set("log_level", "off");
        config::set("queue_size", 256);
        config::set("stack_size", 16 << 20);
    });
}
