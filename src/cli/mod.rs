//! The `kaskad` command, for a program that [registers](crate::waveform::register) waveforms of its own.

mod alerts;
mod bound;
mod channel;
mod check;
mod check_report;
mod compare;
mod completions;
mod console;
mod curve;
mod curve_plot;
mod curve_table;
mod design;
mod devices;
mod efficiency_plot;
mod flags;
mod forms;
mod guards;
mod link;
mod look;
mod loopback;
mod merge;
mod naming;
mod needed_table;
mod points;
mod profile;
mod receiving;
mod report;
mod reproduce;
mod rx;
mod sending;
mod show;
mod study;
mod sweep;
mod tx;

use std::io::ErrorKind;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::graph::Trace;
use crate::{Error, Result};
use console::Console;
use flags::Shared;

const EXAMPLES: &str = "\
Examples:
  kaskad loopback                              a built-in payload through a fading channel
  kaskad loopback ofdm -i photo.jpg -o copy.jpg --snr 15
  kaskad tx ofdm -i photo.jpg --to signal.cs16
  kaskad rx ofdm --from signal.cs16 -o copy.jpg
  kaskad sweep ofdm --snr 0:2:12 --plot curve.svg

Exit status: 0 if everything arrived, 1 if data is missing, 2 for bad usage, files or devices.";

/// A software modem for hard channels.
#[derive(Parser)]
#[command(name = "kaskad", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    shared: Shared,
}

#[derive(Subcommand)]
enum Command {
    /// Send bytes through the transmitter, a simulated channel and the receiver.
    Loopback(loopback::Args),
    /// Turn files, a stream or datagrams into samples.
    Tx(tx::Args),
    /// Turn samples back into the files, stream or datagrams.
    Rx(rx::Args),
    /// Carry IP packets both ways, as a network interface.
    Link(link::Args),
    /// Pass samples through the simulated channel alone.
    Channel(channel::Args),
    /// Show a flowgraph's settings, rates, limits and blocks, or list the built-in flowgraphs.
    Show(show::Args),
    /// Measure each block's cost, the delay, and the receiver's real-time margin down to the worst case.
    Profile(profile::Args),
    /// List the radios that SoapySDR finds, and what each can do.
    Devices(devices::Args),
    /// Make first contact: send a test signal between two radios, and measure what arrives.
    Check(check::Args),
    /// Measure error rates against SNR or any key, with confidence intervals, or find the SNR needed.
    Sweep(sweep::Args),
    /// Put flowgraphs on one channel, and find the SNR that each needs for its rate, beside capacity.
    Compare(compare::Args),
    /// Add up the shards of a sweep.
    Merge(merge::Args),
    /// Work out a waveform's bounds on its error rates.
    Bound(bound::Args),
    /// Search for the code that suits a channel best, and write it as a flowgraph file.
    Design(design::Args),
    /// Rerun published results, and print them beside ours.
    Reproduce(reproduce::Args),
    /// Print a script that completes commands and flags in a shell.
    Completions(completions::Args),
}

/// How a command that ran came out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Complete,
    Incomplete,
}

impl Outcome {
    fn of(is_complete: bool) -> Self {
        if is_complete { Self::Complete } else { Self::Incomplete }
    }
}

fn dispatch(Cli { command, shared }: Cli) -> Result<Outcome> {
    let trace = matches!(&command, Command::Profile(args) if args.trace.is_some()).then(Trace::default);
    let console = Console::open(&shared, trace.clone())?;

    match command {
        Command::Loopback(args) => loopback::run(&args, &shared, console),
        Command::Tx(args) => tx::run(&args, &shared, console),
        Command::Rx(args) => rx::run(&args, &shared, console),
        Command::Channel(args) => channel::run(&args, &shared, console),
        Command::Show(args) => show::run(&args, &shared, &console),
        Command::Profile(args) => profile::run(&args, &shared, console, trace),
        Command::Sweep(args) => sweep::run(&args, &shared, console),
        Command::Compare(args) => compare::run(&args, &shared, console),
        Command::Merge(args) => merge::run(&args, console),
        Command::Bound(args) => bound::run(&args, &shared, console),
        Command::Design(args) => design::run(&args, &shared, console),
        Command::Reproduce(args) => reproduce::run(&args, &shared, &console),
        Command::Link(args) => link::run(&args, &shared, console),
        Command::Completions(args) => completions::run(&args),
        Command::Check(args) => check::run(&args, &shared, console),
        Command::Devices(args) => devices::run(&args, &console),
    }
}

/// Runs the command line and returns its exit status.
pub fn main() -> ExitCode {
    match dispatch(Cli::parse()) {
        Ok(Outcome::Complete) => ExitCode::SUCCESS,
        Ok(Outcome::Incomplete) => ExitCode::from(1),
        // The user's own doing, such as `| head`: data is missing, but nothing needs mending.
        Err(Error::Io { action, source })
            if matches!(source.kind(), ErrorKind::BrokenPipe | ErrorKind::Interrupted) =>
        {
            let cause =
                if source.kind() == ErrorKind::BrokenPipe { ": its reader has closed it" } else { "" };
            console::complain(&format!("{action}{cause}"));
            ExitCode::from(1)
        }
        Err(error) => {
            console::complain(&format!("error: {error}"));
            ExitCode::from(2)
        }
    }
}
