//! `kaskad completions`.

use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Outcome};
use crate::Result;
use crate::io::write_all;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  kaskad completions bash > ~/.local/share/bash-completion/completions/kaskad
  kaskad completions fish > ~/.config/fish/completions/kaskad.fish")]
pub(super) struct Args {
    /// The shell to write them for.
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub(super) fn run(args: &Args) -> Result<Outcome> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "kaskad", &mut script);
    write_all(Path::new("-"), &script).map(|()| Outcome::Complete)
}
