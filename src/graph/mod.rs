//! From a flowgraph file to a running graph, and from its counts to a report.

mod advice;
mod channel_report;
mod config;
mod interferer;
mod job;
mod profile;
mod report;

pub(crate) use channel_report::{read_report, reporting, save_report};
pub use config::Config;
pub(crate) use config::{BUILT_IN, Override};
pub(crate) use interferer::forget_interferer;
pub(crate) use job::{Job, Options};
pub(crate) use profile::{Profile, profile};
pub(crate) use report::{ChannelReport, Received, Sent};

/// The `version` of every JSON object that a command prints.
pub(crate) const REPORT_VERSION: u32 = 1;
