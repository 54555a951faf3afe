//! What the source and the front end have noticed and corrected, as JSON fields and as notes.

use kaskad_phy::front_end::{Findings, Interferer};
use kaskad_phy::settings::with_prefix;
use serde::Serialize;
use serde_json::Value;

use super::Config;
use crate::blocks::{Status, Stream};

/// The most that `--ppm` takes.
const MAX_PPM: f64 = 1000.0;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct FindingsReport {
    mirrored: bool,
    slips: u64,
    iq_imbalance: Option<ImbalanceReport>,
    /// Outside the band and filtered out, and within it.
    neighbour: Option<InterfererReport>,
    interferer: Option<InterfererReport>,
    signal_out_of_range_hz: Option<f64>,
    repairs: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
struct ImbalanceReport {
    gain_db: f64,
    phase_deg: f64,
}

#[derive(Clone, Debug, Serialize)]
struct InterfererReport {
    offset_hz: f64,
    level_dbfs: f64,
    /// Unknown if no frame was heard.
    over_signal_db: Option<f64>,
}

impl InterfererReport {
    fn new(config: &Config, stream: &Stream, interferer: Interferer) -> Self {
        let level_dbfs = 10.0 * interferer.power.log10();
        Self {
            offset_hz: interferer.offset * config.sample_rate,
            level_dbfs,
            over_signal_db: stream.funnel.signal_dbfs().map(|signal| level_dbfs - signal),
        }
    }
}

/// A neighbour that is weaker than the signal is not worth a user's attention.
fn notable_neighbour(config: &Config, status: &Status, stream: &Stream) -> Option<Interferer> {
    let is_strong = |report: InterfererReport| report.over_signal_db.is_none_or(|db| db >= 0.0);
    status.findings.neighbour.filter(|&neighbour| is_strong(InterfererReport::new(config, stream, neighbour)))
}

impl FindingsReport {
    pub(crate) fn new(config: &Config, status: &Status, stream: &Stream) -> Self {
        let (findings, report) = (&status.findings, |other| InterfererReport::new(config, stream, other));
        Self {
            mirrored: findings.is_mirrored,
            slips: findings.slips,
            iq_imbalance: findings
                .imbalance
                .map(|it| ImbalanceReport { gain_db: it.gain_db, phase_deg: it.phase_deg }),
            neighbour: notable_neighbour(config, status, stream).map(report),
            interferer: findings.interferer.map(report),
            signal_out_of_range_hz: findings.signal_out_of_range.map(|offset| offset * config.sample_rate),
            repairs: status.repairs.clone(),
        }
    }

    /// Adds its fields to a JSON object.
    pub(crate) fn add_to(&self, object: &mut Value) {
        if let (Value::Object(object), Ok(Value::Object(fields))) = (object, serde_json::to_value(self)) {
            object.extend(fields);
        }
    }
}

/// A sentence or two for each thing that was put right.
pub(crate) fn notes(config: &Config, status: &Status, stream: &Stream) -> Vec<String> {
    let Findings { is_mirrored, slips, imbalance, .. } = status.findings;
    let mirrored = is_mirrored.then(|| {
        "The spectrum is mirrored, as when I and Q are exchanged, and was turned back. --swap-iq does that from the first \
         sample."
            .to_owned()
    });
    let slipped = (slips > 0).then(|| {
        let times = if slips == 1 { "once".to_owned() } else { format!("{slips} times") };
        format!("The stream slipped by half a sample {times}, and I and Q were paired anew.")
    });
    let neighbour = notable_neighbour(config, status, stream)
        .map(|neighbour| format!("A neighbour {}, was filtered out.", describe(config, stream, neighbour)));
    let imbalance = imbalance.map(|it| {
        format!("An IQ imbalance of {:+.1} dB and {:+.1} degrees was corrected.", it.gain_db, it.phase_deg)
    });
    let found = [mirrored, slipped, neighbour, searched(config, stream), imbalance];
    status.repairs.iter().cloned().chain(found.into_iter().flatten()).collect()
}

/// Where the signal was, if only the search could have found it there.
fn searched(config: &Config, Stream { funnel, .. }: &Stream) -> Option<String> {
    let is_searched = config.radio.search_hz.is_some_and(|hz| hz > 0.0) && funnel.headers_good > 0;
    let tolerance = config.waveform.parameters().max_carrier_offset;
    let offset_hz = funnel.carrier_offset().filter(|offset| is_searched && offset.abs() > tolerance)?
        * config.sample_rate;
    let ppm = centring_ppm(config, offset_hz).map(|ppm| format!(" --ppm {ppm:.1} would centre it."));
    Some(format!("The search found the signal at {}.{}", signed_hz(offset_hz), ppm.unwrap_or_default()))
}

/// The `--ppm` that takes out a carrier offset. An oscillator that runs fast hears the signal low.
pub(super) fn centring_ppm(config: &Config, offset_hz: f64) -> Option<f64> {
    let tuning_hz = config.radio.frequency_hz? - config.radio.tuning_offset_hz;
    Some(config.radio.ppm - 1e6 * offset_hz / tuning_hz).filter(|ppm| ppm.abs() <= MAX_PPM)
}

/// Where another signal lies and how strong it is, as a phrase.
pub(super) fn describe(config: &Config, stream: &Stream, interferer: Interferer) -> String {
    let InterfererReport { offset_hz, level_dbfs, over_signal_db } =
        InterfererReport::new(config, stream, interferer);
    let level = match over_signal_db {
        Some(db) => format!("{:.0} dB {} the signal", db.abs(), if db < 0.0 { "under" } else { "over" }),
        None => format!("at {level_dbfs:.0} dBFS"),
    };
    format!("at {}, {level}", signed_hz(offset_hz))
}

pub(crate) fn signed_hz(hz: f64) -> String {
    format!("{}{}", if hz < 0.0 { "" } else { "+" }, with_prefix(hz, "Hz"))
}
