//! A channel report as a file, for a link with no way back.

use std::path::Path;

use kaskad_phy::waveform::CsiReport;
use kaskad_phy::waveform::Feedback;
use serde::{Deserialize, Serialize};

use super::Config;
use crate::io::read_json;
use crate::io::write_whole;
use crate::{Error, Result};

const VERSION: u32 = 1;
const MAX_FILE_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
struct Saved {
    version: u32,
    sample_rate: f64,
    /// Of each used subcarrier at a pilot's power, from the lowest up.
    snr_db: Vec<f64>,
}

/// The waveform, if it is one that uses reports.
pub(crate) fn reporting(config: &Config) -> Result<&dyn Feedback> {
    config
        .waveform
        .interface()
        .feedback()
        .ok_or_else(|| Error::invalid(format!("{} uses no --channel-report; use `adaptive`", config.name)))
}

pub(crate) fn save_report(path: &Path, config: &Config, report: &CsiReport) -> Result<()> {
    let snr_db = report.snr_db().map(|db| (100.0 * db).round() / 100.0).collect();
    let saved = Saved { version: VERSION, sample_rate: config.sample_rate, snr_db };
    write_whole(
        path,
        "",
        (serde_json::to_string(&saved).expect("a report is plain data") + "\n").as_bytes(),
        true,
    )
}

pub(crate) fn read_report(path: &Path, config: &Config, user: usize) -> Result<CsiReport> {
    let (subcarriers, value) =
        (reporting(config)?.subcarriers(), read_json(path, "channel report", MAX_FILE_BYTES)?);
    let refuse = |why: String| Error::invalid(format!("{} {why}", path.display()));
    if value["version"].as_f64().is_some_and(|version| version > VERSION.into()) {
        return Err(refuse("is of a later release; upgrade Kaskad".to_owned()));
    }
    let saved: Saved = serde_json::from_value(value).map_err(|error| {
        refuse(format!("is not a channel report ({error}); make one with `kaskad rx --channel-report`"))
    })?;
    if (saved.snr_db.len(), saved.sample_rate) != (subcarriers, config.sample_rate) {
        return Err(refuse(format!(
            "is for {} subcarriers at {} S/s, and this flowgraph has {subcarriers} at {}; match waveform.fft_size and sample_rate",
            saved.snr_db.len(),
            saved.sample_rate,
            config.sample_rate
        )));
    }
    Ok(CsiReport::new(user, None, saved.snr_db))
}
