//! A FutureSDR runtime that keeps to itself.

use std::env;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Once;

use futuresdr::runtime::buffer::CpuBufferWriter;
use futuresdr::runtime::scheduler::Scheduler;
use futuresdr::runtime::{Runtime, config};
use num_complex::Complex32;

use super::scheduler::Gated;
use super::{BUFFER, Kit};
use crate::{Error, Result};

const BUFFER_BYTES: usize = BUFFER * size_of::<Complex32>();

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
    // The file is twice the buffer's length for a moment, but only the buffer takes room.
    let try_one = |mut file: File| {
        file.set_len(2 * BUFFER_BYTES as u64).and_then(|()| file.write_all(&vec![0; BUFFER_BYTES]))
    };
    tempfile::tempfile().and_then(try_one).map_err(no_buffer)?;
    configure();
    Ok(())
}

impl Kit {
    /// Has the disk set aside every page of an output's buffer, which must be connected and still empty.
    ///
    /// The buffer's file is sparse, so a store to a new page on a full disk would kill the process with SIGBUS.
    /// When the system does the storing, as in a read, that is an error instead.
    pub(crate) fn reserve(output: &mut impl CpuBufferWriter<Item = Complex32>) -> Result<()> {
        let Ok(mut zeros) = File::open("/dev/zero") else { return Ok(()) };
        let filled = zeros.read_exact(bytemuck::cast_slice_mut(output.slice()));
        filled.map_err(|_| no_buffer(io::ErrorKind::StorageFull.into()))
    }
}

fn no_buffer(error: io::Error) -> Error {
    Error::Failed(format!(
        "cannot make a stream buffer in {}: {}; set TMPDIR to a folder with a few megabytes free",
        env::temp_dir().display(),
        error.kind()
    ))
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
