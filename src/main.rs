//! The `kaskad` command.

#[allow(unsafe_code, reason = "the environment can be changed only before threads start")]
fn main() -> std::process::ExitCode {
    // FutureSDR reads this apart from its other settings, and complains on standard error if it cannot parse it.
    // SAFETY: no other thread exists yet.
    unsafe { std::env::remove_var("FUTURESDR_LOG") };
    kaskad::cli::main()
}
