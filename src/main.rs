//! The `kaskad` command.

use std::env;
use std::process::ExitCode;

#[allow(unsafe_code, reason = "the environment can be changed only before threads start")]
fn main() -> ExitCode {
    // FutureSDR reads this apart from its other settings, and complains on standard error if it cannot parse it.
    // SAFETY: no other thread exists yet.
    unsafe { env::remove_var("FUTURESDR_LOG") };
    if let Err(error) = ignore_futuresdr_settings() {
        eprintln!("error: cannot return to the working directory: {error}; run from another folder");
        return ExitCode::from(2);
    }
    kaskad::cli::main()
}

/// A program may step out of its working directory while it has one thread, which the library may not. So the command
/// ignores FutureSDR's settings even on systems where the library cannot.
fn ignore_futuresdr_settings() -> std::io::Result<()> {
    // The way back is tried before leaving.
    if let (Some(decoy), Ok(home)) = (kaskad::blocks::decoy_folder(), env::current_dir())
        && env::set_current_dir(&home).and_then(|()| env::set_current_dir(&decoy)).is_ok()
    {
        kaskad::blocks::read_runtime_settings();
        env::set_current_dir(home)?;
    }
    Ok(())
}
