//! From a flowgraph file to a running graph, and from its counts to a report.

mod advice;
mod built_in;
mod channel_report;
mod config;
mod contender;
mod diagnosis;
mod emission;
mod ends;
mod findings;
mod interferer;
mod job;
mod profile;
mod purpose;
mod report;
mod rescale;
mod sweep_file;

pub(crate) use built_in::named_flowgraphs;
pub(crate) use channel_report::{read_report, reporting, save_report};
pub use config::Config;
pub(crate) use contender::Contender;
pub(crate) use diagnosis::Explanation;
pub(crate) use emission::EmissionReport;
pub(crate) use findings::{FindingsReport, notes, signed_hz};
pub(crate) use job::{Job, Options};
pub(crate) use profile::{Baseline, Case, Change, Comparison, Kind as CaseKind, Profile, Trace};
pub(crate) use purpose::Purpose;
pub(crate) use report::{ChannelReport, Received, Sent};
pub(crate) use sweep_file::{merge_sweeps, read_sweep, save_sweep};

/// The `version` of every JSON object that a command prints.
pub(crate) const REPORT_VERSION: u32 = 1;

#[cfg(test)]
mod tests;
