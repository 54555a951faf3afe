//! The points of a study's curves, as a table and as CSV.

use std::collections::BTreeSet;

use kaskad_phy::settings::with_prefix;
use kaskad_sim::sweep::{Case, Point, Study};
use serde_json::Value;

use super::forms::{columns, csv_text, rate_cell, rate_cells};
use super::naming::{heading, value_text};

/// A live table keeps to this many rows, so that it fits a terminal.
pub(super) const LIVE_ROWS: usize = 16;

fn measured(study: &Study) -> Vec<(&Case, &Point)> {
    study
        .cases
        .iter()
        .flat_map(|case| case.curve.measured().into_iter().map(move |point| (case, point)))
        .collect()
}

fn own_rates(study: &Study) -> BTreeSet<&String> {
    measured(study).into_iter().flat_map(|(_, point)| point.tally.rate_counts.keys()).collect()
}

pub(super) fn goodput_cell(per_second: Option<f64>, per_symbol: Option<f64>) -> String {
    let per_symbol =
        per_symbol.map(|bits| format!("{} bit/symbol", format!("{bits:.3e}").parse().unwrap_or(bits)));
    per_second.map(|rate| with_prefix(rate, "bit/s")).or(per_symbol).unwrap_or_default()
}

/// A point with no errors shows its upper bound.
pub(super) fn table(study: &Study, is_live: bool) -> String {
    let head = ["SNR dB", "Eb/N0", "Frames", "Errors", "Wrong", "FER", "95% interval", "BER", "95% interval"];
    let (points, own_rates) = (measured(study), own_rates(study));
    type Theory = fn(&Point) -> Option<f64>;
    let mut theories: Vec<(&str, Theory)> =
        vec![("theory FER", |point| point.theory_fer), ("theory BER", |point| point.theory_ber)];
    theories.retain(|(_, theory)| points.iter().any(|(_, point)| theory(point).is_some()));
    let mut rows = vec![study.keys.clone()];
    rows[0].extend(head.into_iter().chain(theories.iter().map(|theory| theory.0)).map(str::to_owned));
    rows[0].extend(own_rates.iter().map(|&name| name.clone()).chain(["Goodput".to_owned()]));
    let first = if is_live { points.len().saturating_sub(LIVE_ROWS) } else { 0 };
    for &(case, point) in &points[first..] {
        let Point { snr_db, ebn0_db, tally, rates, .. } = point;
        let mut row = Vec::from_iter(study.keys.iter().map(|key| value_text(case, key)));
        row.extend([format!("{snr_db:.2}"), format!("{ebn0_db:.2}")]);
        row.extend([tally.frames, tally.frame_errors, tally.wrong_decodes].map(|count| count.to_string()));
        row.extend(rate_cells(rates.fer, rates.fer_low, rates.fer_high));
        row.extend(rate_cells(rates.ber, rates.ber_low, rates.ber_high));
        row.extend(
            theories
                .iter()
                .map(|(_, theory)| theory(point).map_or(String::new(), |rate| format!("{rate:.2e}"))),
        );
        let own =
            |name: &str| Some(rate_cell(*rates.own.get(name)?, *rates.own.get(&format!("{name}_high"))?));
        row.extend(own_rates.iter().map(|name| own(name).unwrap_or_default()));
        row.push(goodput_cell(rates.goodput_bits_per_second, rates.goodput_bits_per_symbol));
        rows.push(row);
    }
    format!("{}\n{}", heading(study), columns(&rows, 0))
}

/// Columns that came later go last, so that the others keep their places.
pub(super) fn csv(study: &Study) -> String {
    const FIELDS: &str = "snr_db ebn0_db frames frame_errors wrong_decodes failures fer fer_low fer_high bits \
                          bit_errors ber ber_low ber_high theory_fer theory_ber";
    let is_name = |name: &&String| {
        name.starts_with(char::is_alphabetic)
            && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
    };
    let own = own_rates(study)
        .into_iter()
        .filter(is_name)
        .flat_map(|name| ["", "_low", "_high"].map(|end| format!("{name}{end}")));
    let chooses_rate = study.cases.iter().any(|case| case.curve.chooses_rate());
    let goodputs = [("samples", "goodput_bits_per_second"), ("symbols", "goodput_bits_per_symbol")]
        .into_iter()
        .filter(|(level, _)| study.cases.iter().any(|case| case.curve.level == *level));
    let fields: Vec<String> =
        (FIELDS.split_whitespace().chain(chooses_rate.then_some("goodput_bits_per_sample")))
            .map(str::to_owned)
            .chain(own)
            .chain(goodputs.map(|(_, field)| field).chain(["crc_rejections"]).map(str::to_owned))
            .collect();
    let names = study.keys.iter().map(String::as_str).chain((!study.keys.is_empty()).then_some("label"));
    let head = fields.iter().map(String::as_str).chain(names).map(Value::from).collect();
    let row = |(case, point): (&Case, &Point)| {
        let point = serde_json::to_value(point).unwrap_or_default();
        let values = study.keys.iter().map(|key| case.values.get(key).cloned().unwrap_or_default());
        let label = (!study.keys.is_empty()).then(|| case.curve.label.as_str().into());
        fields.iter().map(|field| point[field].clone()).chain(values).chain(label).collect()
    };
    csv_text([head].into_iter().chain(measured(study).into_iter().map(row)))
}
