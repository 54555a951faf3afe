//! The signals that ask a run to stop.

use std::ffi::c_int;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};

use signal_hook::SigId;
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::{Error, Result};

/// Decided once, since our own handler would later hide what the process was started with.
static STOP_SIGNALS: LazyLock<Vec<c_int>> =
    LazyLock::new(|| [SIGINT, SIGTERM].into_iter().chain(hang_up()).collect());

/// Has Ctrl-C, a request to terminate and a closed terminal all set `flag`.
pub(crate) fn watch_for_stop(flag: &Arc<AtomicBool>) -> Result<Vec<SigId>> {
    (STOP_SIGNALS.iter().map(|&signal| signal_hook::flag::register(signal, flag.clone())))
        .collect::<std::io::Result<_>>()
        .map_err(|error| Error::io("cannot watch for Ctrl-C", error))
}

/// SIGHUP, unless `nohup` has asked that the run outlive its terminal.
#[cfg(unix)]
#[allow(unsafe_code, reason = "the C boundary")]
fn hang_up() -> Option<c_int> {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills in the old one.
    let is_ignored = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    };
    (!is_ignored).then_some(libc::SIGHUP)
}

#[cfg(not(unix))]
fn hang_up() -> Option<c_int> {
    None
}
