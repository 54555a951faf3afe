//! The `kaskad` command.

fn main() -> std::process::ExitCode {
    kaskad::cli::main()
}
