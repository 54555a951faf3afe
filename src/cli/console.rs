//! The terminal: reports, logs, the progress bar and Ctrl-C.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde::Serialize;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

use super::alerts::Alerts;
use super::flags::Shared;
use crate::blocks::{SPANS, Status};
use crate::graph::{Explanation, Job, Trace};
use crate::io::{is_standard_output, watch_for_stop};
use crate::{Error, Result};

pub(super) struct Console {
    json: bool,
    quiet: bool,
    /// Standard output carries data, so the report goes to standard error.
    has_data: bool,
    /// Standard output was a terminal at the start. One that has closed no longer says so.
    has_terminal: bool,
    /// Events have come before the report, so as JSON it keeps to one line too.
    has_events: bool,
    bar: ProgressBar,
    interrupted: Arc<AtomicBool>,
}

/// Prints a line for each event of a run, from any thread.
pub(super) struct Events {
    json: bool,
    quiet: bool,
    bar: ProgressBar,
}

impl Events {
    pub(super) fn print(&self, value: &serde_json::Value, text: &str) -> io::Result<()> {
        if self.quiet && !self.json {
            return Ok(());
        }
        let line = if self.json { value.to_string() } else { printable(text) } + "\n";
        self.bar.suspend(|| io::stdout().write_all(line.as_bytes()))
    }
}

/// What a progress bar counts, and up to what if that is known.
#[derive(Clone, Copy)]
pub(super) enum Progress {
    BytesSent(Option<u64>),
    SamplesRead(Option<u64>),
}

impl Console {
    /// `trace` gets the blocks' spans.
    pub(super) fn open(shared: &Shared, trace: Option<Trace>) -> Result<Self> {
        let level = match shared.verbose {
            _ if shared.quiet => Level::ERROR,
            0 => Level::INFO,
            _ => Level::DEBUG,
        };
        // Being first keeps the runtime from setting up its own log on standard output.
        let log = tracing_subscriber::fmt::layer()
            .event_format(Plain)
            .with_writer(io::stderr)
            .log_internal_errors(false);
        let log = log.with_filter(Targets::new().with_target("kaskad", level));
        let trace = trace.map(|trace| trace.with_filter(Targets::new().with_target(SPANS, Level::TRACE)));
        tracing_subscriber::registry().with(log).with(trace).init();

        let interrupted = Arc::new(AtomicBool::new(false));
        watch_for_stop(&interrupted)?;
        // Caught, this becomes an ordinary write error.
        #[cfg(unix)]
        signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())
            .map_err(|error| Error::io("cannot watch for a file that grows too large", error))?;
        let has_terminal = io::stdout().is_terminal();
        Ok(Self {
            json: shared.json,
            quiet: shared.quiet,
            has_data: false,
            has_terminal,
            has_events: false,
            bar: ProgressBar::hidden(),
            interrupted,
        })
    }

    /// Declares where the command's data goes.
    pub(super) fn sends_data_to(&mut self, path: &Path) -> Result<()> {
        self.has_data |= is_standard_output(path);
        if self.has_data && self.json {
            return Err(Error::invalid(
                "--json and the data cannot share standard output; write the data to a file",
            ));
        }
        Ok(())
    }

    /// Declares that standard output carries a line for each event.
    pub(super) fn events(&mut self) -> Result<Events> {
        if self.has_data {
            return Err(Error::invalid(
                "the lines of --into and a recording cannot share standard output; record to a file",
            ));
        }
        self.has_events = true;
        Ok(Events { json: self.json, quiet: self.quiet, bar: self.bar.clone() })
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.interrupted.load(Ordering::Relaxed)
    }

    /// Text on the terminal that is drawn again whenever its message is set.
    pub(super) fn live_text(&self) -> ProgressBar {
        let target = if self.quiet { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        ProgressBar::with_draw_target(None, target)
            .with_style(ProgressStyle::with_template("{msg}").expect("the template is fixed"))
    }

    /// Runs a job under a progress bar, until it ends or the user stops it.
    pub(super) fn run(&self, job: Job<'_>, progress: Progress) -> Result<Status> {
        tracing::debug!("blocks: {}", job.names().join(" > "));
        let (antennas, config) = (job.antennas(), job.config());
        let (length, template) = match progress {
            Progress::BytesSent(length @ Some(_)) => {
                (length, "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {eta} left{msg}")
            }
            Progress::BytesSent(None) => (None, "{spinner} {decimal_bytes} sent{msg}"),
            Progress::SamplesRead(Some(length)) => {
                (Some(length / antennas), "{wide_bar} {percent}%, {eta} left{msg}")
            }
            Progress::SamplesRead(None) => (None, "{spinner} {human_pos} samples{msg}"),
        };
        // In a pipeline the last command has the terminal's line to itself.
        let is_hidden = self.quiet || (self.has_data && is_piped());
        let target = if is_hidden { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        let style = ProgressStyle::with_template(template).expect("the templates are fixed");
        let bar = &self.bar;
        bar.set_style(style);
        length.inspect(|&length| bar.set_length(length));
        bar.reset();
        bar.set_draw_target(target);
        let (started, mut alerts) = (Instant::now(), Alerts::new());
        let (monitor, must_sign_off) = (job.monitor(), job.identifier().is_some());
        let status = job.run(|status| {
            let (funnel, found) = (&status.first.funnel, Explanation::recent(config, status));
            let counts = funnel.snr_db().map(|snr_db| {
                format!(", {} frames good, {} lost, {snr_db:.0} dB", funnel.frames_good, funnel.frames_lost())
            });
            let cause = found.as_ref().map(|found| format!(": {}", found.label()));
            bar.set_message(counts.unwrap_or_default() + &cause.unwrap_or_default());
            if let Some(line) = alerts.line(started.elapsed(), found.as_ref(), funnel.frames_good > 0) {
                bar.suspend(|| tracing::info!("{}", printable(&line)));
            }
            bar.set_position(match progress {
                Progress::BytesSent(_) => status.sent.bytes,
                Progress::SamplesRead(_) => status.received.samples / antennas,
            });
            if must_sign_off && !monitor.is_signing_off() {
                if self.interrupted.swap(false, Ordering::Relaxed) {
                    bar.suspend(|| {
                        tracing::info!("Ending with the callsign. Another Ctrl-C stops at once, without it.")
                    });
                    monitor.sign_off();
                }
                return true;
            }
            !self.is_interrupted()
        });
        bar.finish_and_clear();
        status
    }

    /// The same for a job with no end of its own, which is normally stopped in the middle of a frame.
    pub(super) fn run_until_stopped(&self, job: Job<'_>, progress: Progress) -> Result<Status> {
        let monitor = job.monitor();
        match self.run(job, progress) {
            Err(Error::Io { source, .. }) if source.kind() == io::ErrorKind::Interrupted => {
                Ok(monitor.status().clone())
            }
            status => status,
        }
    }

    /// Prints a run's report. `-q` keeps back only the text of one that went well.
    pub(super) fn report(&self, value: &impl Serialize, text: &str, is_complete: bool) -> Result<()> {
        if self.quiet && is_complete && !self.json { Ok(()) } else { self.answer(value, text) }
    }

    /// Prints what a command was asked for, as JSON or as text.
    pub(super) fn answer(&self, value: &impl Serialize, text: &str) -> Result<()> {
        if self.has_data {
            complain(text.trim_end());
            return Ok(());
        }
        let to_json = if self.has_events { serde_json::to_string } else { serde_json::to_string_pretty };
        let json = self.json.then(|| to_json(value).expect("reports are plain data"));
        let text = json.unwrap_or_else(|| printable(text.trim_end()));
        writeln!(io::stdout(), "{text}").map_err(|error| {
            let is_closed = self.has_terminal && error.raw_os_error() == Some(libc::EIO);
            Error::io(
                "cannot write standard output",
                if is_closed { io::ErrorKind::BrokenPipe.into() } else { error },
            )
        })
    }
}

/// Whether standard output leads to another program or the terminal, not to a file.
fn is_piped() -> bool {
    same_file::Handle::stdout()
        .and_then(|handle| handle.as_file().metadata())
        .is_ok_and(|metadata| !metadata.is_file())
}

/// Writes a line to standard error. If that is closed, nobody is left to tell.
pub(super) fn complain(message: &str) {
    io::stderr().write_all(format!("{}\n", printable(message)).as_bytes()).ok();
}

/// Names and values from users' files must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', "\u{fffd}")
}

/// Log lines with no time stamp or module path.
struct Plain;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N>
    for Plain
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> std::fmt::Result {
        if *event.metadata().level() == Level::WARN {
            writer.write_str("warning: ")?;
        }
        context.format_fields(writer.by_ref(), event)?;
        writeln!(writer)
    }
}
