//! A FutureSDR runtime that keeps to itself.

use std::env;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use futuresdr::runtime::buffer::CpuBufferWriter;
use futuresdr::runtime::scheduler::Scheduler;
use futuresdr::runtime::{Runtime, config};
use kaskad_phy::mutex::lock;
use num_complex::Complex32;
use tempfile::TempDir;

use super::{BUFFER, Kit, Workers};
use crate::{Error, Result};

const BUFFER_BYTES: usize = BUFFER * size_of::<Complex32>();

/// A runtime with `threads` workers. Unlike FutureSDR's own, it loses no message at start-up.
///
/// Left alone, FutureSDR logs to standard output, opens a control port, and obeys `FUTURESDR_*` variables and any
/// `config.toml` in the working directory or the user's configuration. This function and [`Kit::new`] turn all
/// that off, for the whole process. Only `FUTURESDR_LOG` still counts, in a program that has no `tracing` subscriber
/// of its own.
pub fn runtime(threads: usize) -> Runtime<impl Scheduler + Sync> {
    // A failure here is one that `Kit::new` reports.
    Kit::configure().ok();
    Workers::new(threads).runtime()
}

/// Configures FutureSDR, and fails where it would panic: it maps each buffer from a temporary file.
pub(super) fn prepare() -> Result<()> {
    // The file is twice the buffer's length for a moment, but only the buffer takes room.
    let try_one = |mut file: File| {
        file.set_len(2 * BUFFER_BYTES as u64).and_then(|()| file.write_all(&vec![0; BUFFER_BYTES]))
    };
    tempfile::tempfile().and_then(try_one).map_err(no_buffer)?;
    Kit::configure()
}

impl Kit {
    /// Gives FutureSDR our settings and no others.
    fn configure() -> Result<()> {
        static IS_DONE: Mutex<bool> = Mutex::new(false);
        let mut is_done = lock(&IS_DONE);
        if *is_done {
            return Ok(());
        }
        if has_foreign_settings() {
            load_settings_aside()?;
        }
        config::set("buffer_size", 32_768);
        config::set("slab_reserved", 0);
        config::set("ctrlport_enable", false);
        config::set("log_level", "off");
        config::set("queue_size", 256);
        config::set("stack_size", 16 << 20);
        *is_done = true;
        Ok(())
    }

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

/// Whether FutureSDR would find settings of the user's.
fn has_foreign_settings() -> bool {
    let home = env::home_dir().unwrap_or_default();
    let named = ["XDG_CONFIG_HOME", "APPDATA"].into_iter().filter_map(env::var_os).map(PathBuf::from);
    let mut folders = named.chain([home.join(".config"), home.join("Library/Application Support")]);
    // FutureSDR also tries each name with the extension added.
    let has_file =
        |folder: &Path| ["config.toml", "config.toml.toml"].iter().any(|name| folder.join(name).exists());
    has_file(Path::new("."))
        || folders.any(|folder| has_file(&folder.join("futuresdr")))
        || env::vars_os().any(|(name, _)| name.to_string_lossy().to_lowercase().starts_with("futuresdr_"))
}

/// A folder in which FutureSDR finds no settings, if it would find the user's here.
///
/// FutureSDR reads its settings on first use, and panics at a value that it dislikes. But if one of its sources is
/// malformed it drops them all, and the folder holds such a file.
#[doc(hidden)]
pub fn decoy_folder() -> Option<TempDir> {
    let folder = has_foreign_settings().then(tempfile::tempdir)?.ok()?;
    std::fs::write(folder.path().join("config.toml"), "Kaskad ignores the settings of FutureSDR.").ok()?;
    Some(folder)
}

/// Has FutureSDR read its settings now, from the calling thread's working directory, unless it already has.
#[doc(hidden)]
pub fn read_runtime_settings() {
    config::config();
}

/// Makes FutureSDR's first use on a thread of its own. Where that thread can have a private working directory, it
/// works in the decoy. Elsewhere FutureSDR reads the user's settings, and ours then replace them.
fn load_settings_aside() -> Result<()> {
    let load = || {
        let decoy = decoy_folder();
        if let Some(decoy) = decoy.as_ref().filter(|_| detach_working_directory()) {
            env::set_current_dir(decoy).ok();
        }
        read_runtime_settings();
    };
    std::thread::spawn(load).join().map_err(|_| {
        Error::Failed(
            "FutureSDR cannot read its own settings; run from another folder, or correct its config.toml and the \
             FUTURESDR_ variables"
                .to_owned(),
        )
    })
}

/// Whether this thread now has a working directory that the rest of the process does not share.
#[allow(unsafe_code, reason = "the standard library has no call for this")]
fn detach_working_directory() -> bool {
    // SAFETY: the call takes no pointer, and changes only the calling thread.
    #[cfg(target_os = "linux")]
    return unsafe { libc::unshare(libc::CLONE_FS) } == 0;
    #[cfg(not(target_os = "linux"))]
    false
}
