//! The SNR that each of a study's curves needs, as a table and as CSV.

use kaskad_phy::settings::with_prefix;
use kaskad_sim::sweep::{Case, Needed, Status, Study};
use serde_json::Value;

use super::curve_table::{LIVE_ROWS, goodput_cell};
use super::forms::{columns, csv_text};
use super::naming::{
    by_channel, case_label, conditions, heading, is_comparison, is_of_channel, one_line, value_text,
};

const NEEDED: [&str; 3] = ["SNR dB", "95% interval", "Eb/N0"];

fn decibels(db: Option<f64>) -> String {
    db.map_or(String::new(), |db| format!("{db:.2}"))
}

/// The estimate, or why there is none.
fn estimate(db: Option<f64>, needed: &Needed) -> String {
    match needed.status {
        Status::Floor => "floor".to_owned(),
        _ => Some(decibels(db)).filter(|cell| !cell.is_empty()).unwrap_or_else(|| "-".to_owned()),
    }
}

/// The cells under [`NEEDED`]. The interval is rounded outwards.
fn needed_cells(needed: &Needed) -> [String; 3] {
    let low = needed.snr_db_low.map(|db| (db * 100.0).floor() / 100.0);
    let interval = match (low, needed.snr_db_high.map(|db| (db * 100.0).ceil() / 100.0)) {
        (Some(low), Some(high)) => format!("{low:.2} to {high:.2}"),
        (Some(low), None) => format!("over {low:.2}"),
        (None, Some(high)) => format!("under {high:.2}"),
        (None, None) => String::new(),
    };
    [estimate(needed.snr_db, needed), interval, estimate(needed.ebn0_db, needed)]
}

/// The Eb/N0 in one short cell.
fn with_margin(needed: &Needed) -> String {
    match (needed.status, needed.ebn0_db_low, needed.ebn0_db, needed.ebn0_db_high) {
        (_, Some(low), Some(db), Some(high)) => {
            format!("{db:.1} ±{:.1}", (10.0 * (db - low).max(high - db)).ceil() / 10.0)
        }
        (Status::Open, Some(low), ..) => format!("over {:.1}", (10.0 * low).floor() / 10.0),
        _ => estimate(None, needed),
    }
}

/// Why a finished curve has no whole interval, and what to do.
fn remark(case: &Case, target: f64) -> Option<String> {
    let (needed, points) = (case.curve.needed(target), case.curve.measured());
    let (first, last) = (points.first()?, points.last().filter(|_| case.curve.is_finished())?);
    let floor = || {
        let (low, high) = (last.rates.fer_low, last.rates.fer_high);
        format!("at {} dB SNR the FER is still {:.2e} ({low:.1e} to {high:.1e})", last.snr_db, last.rates.fer)
    };
    let why = match needed.status {
        Status::Found => return None,
        Status::Floor => format!("an error floor keeps the target out of reach; {}", floor()),
        _ if needed.floor_fer.is_some() => {
            format!("an error floor may keep the target out of reach; {}; more errors would tell", floor())
        }
        _ if last.rates.fer_high >= target => {
            format!(
                "no point up to {:.2} dB SNR is clearly below the target; add higher points or more frames",
                last.snr_db
            )
        }
        _ => format!(
            "the FER is not clearly above the target even at {:.2} dB SNR; add lower points",
            first.snr_db
        ),
    };
    Some(format!("{}: {why}.", case_label(case, |_| true)))
}

pub(super) fn table(study: &Study, target: f64, is_live: bool) -> String {
    let mut parts =
        if is_comparison(study) { comparison(study, target, is_live) } else { vec![plain(study, target)] };
    if !is_live {
        let mut remarks = Vec::from_iter(study.cases.iter().filter_map(|case| remark(case, target)));
        for case in study.cases.iter().filter(|case| case.curve.chooses_rate()) {
            let remark = format!(
                "{} chooses its own rate: its payload is what it sent at the SNR found.",
                case_label(case, |_| false)
            );
            remarks.extend((!remarks.contains(&remark)).then_some(remark));
        }
        parts.extend((!remarks.is_empty()).then(|| remarks.join("\n")));
        return parts.join("\n\n");
    }
    let mut lines = Vec::from_iter(parts.last().into_iter().flat_map(|part| part.lines()));
    lines.drain(lines.len().min(2)..lines.len().saturating_sub(LIVE_ROWS).max(lines.len().min(2)));
    lines.join("\n")
}

fn has_started(case: &&Case) -> bool {
    case.curve.frames() > 0
}

fn plain(study: &Study, target: f64) -> String {
    let mut rows = vec![study.keys.clone()];
    rows[0].extend(NEEDED.into_iter().chain(["Over capacity", "Frames", "Goodput"]).map(str::to_owned));
    for case in study.cases.iter().filter(has_started) {
        let needed = case.curve.needed(target);
        let mut row =
            Vec::from_iter(study.keys.iter().map(|key| value_text(case, key)).chain(needed_cells(&needed)));
        row.extend([decibels(needed.capacity_gap_db), needed.frames.to_string()]);
        row.push(goodput_cell(needed.goodput_bits_per_second, needed.goodput_bits_per_symbol));
        rows.push(row);
    }
    format!("Needed for FER {target} by {}\n{}", heading(study), columns(&rows, 0))
}

/// A table for each channel, and then the Eb/N0 on all of them side by side.
fn comparison(study: &Study, target: f64, is_live: bool) -> Vec<String> {
    let mut groups = by_channel(study);
    groups.retain(|group| group.iter().any(has_started));
    let label = |case: &Case| case_label(case, |key| !is_of_channel(key));
    let prefixed = |value: Option<f64>, unit| value.map_or(String::new(), |value| with_prefix(value, unit));
    let on_channel = |group: &Vec<&Case>| {
        let head = ["Flowgraph", "Antennas", "Payload", "Bandwidth", "bit/s/Hz"].into_iter().chain(NEEDED);
        let mut rows = vec![Vec::from_iter(head.chain(["In band", "Over capacity"]).map(str::to_owned))];
        for case in group.iter().copied().filter(has_started) {
            let needed = case.curve.needed(target);
            let efficiency =
                needed.bits_per_second_per_hz.and_then(|bits| format!("{bits:.2e}").parse::<f64>().ok());
            let mut row = vec![
                label(case),
                case.curve
                    .link
                    .map_or(String::new(), |link| format!("{}x{}", link.antennas, link.receive_antennas)),
                prefixed(needed.payload_bits_per_second, "bit/s"),
                prefixed(needed.bandwidth_hz, "Hz"),
                efficiency.map_or(String::new(), |bits| bits.to_string()),
            ];
            row.extend(needed_cells(&needed));
            row.extend([needed.in_band_snr_db, needed.capacity_gap_db].map(decibels));
            rows.push(row);
        }
        let channel = one_line(&group[0].curve.channel);
        format!("Needed for FER {target} {}; channel: {channel}\n{}", conditions(study), columns(&rows, 1))
    };
    let mut parts = Vec::from_iter(groups.iter().map(on_channel));
    if groups.len() > 1 && !is_live {
        let head = ["Flowgraph".to_owned(), "Bandwidth".to_owned()].into_iter();
        let mut rows =
            vec![Vec::from_iter(head.chain(groups.iter().map(|group| one_line(&group[0].curve.channel))))];
        for (index, case) in
            groups.iter().enumerate().flat_map(|(index, group)| group.iter().map(move |case| (index, case)))
        {
            let (name, needed) = (label(case), case.curve.needed(target));
            let row = rows.iter().skip(1).position(|row| row[0] == name).map_or(rows.len(), |row| row + 1);
            if row == rows.len() {
                rows.push(
                    [vec![name, prefixed(needed.bandwidth_hz, "Hz")], vec![String::new(); groups.len()]]
                        .concat(),
                );
            }
            rows[row][2 + index] = with_margin(&needed);
        }
        parts.push(format!("Eb/N0 needed for FER {target} on each channel, in dB, with the longer side of its 95% interval\n{}", columns(&rows, 1)));
    }
    parts
}

/// A row for each curve.
pub(super) fn csv(study: &Study) -> String {
    let fields = |needed: Needed| match serde_json::to_value(needed) {
        Ok(Value::Object(fields)) => fields,
        _ => serde_json::Map::new(),
    };
    let head = study.keys.iter().cloned().chain(["label", "channel_name", "target_fer"].map(str::to_owned));
    let head =
        head.chain(fields(Needed::default()).into_iter().map(|(name, _)| name)).map(Value::from).collect();
    let row = |case: &Case| {
        let Case { values, curve, .. } = case;
        let needed = fields(curve.needed(study.target_fer?)).into_iter().map(|(_, value)| value);
        let values = study.keys.iter().map(|key| values.get(key).cloned().unwrap_or_default());
        let names = [curve.label.as_str().into(), curve.channel.as_str().into(), study.target_fer.into()];
        Some(values.chain(names).chain(needed).collect())
    };
    csv_text([head].into_iter().chain(study.cases.iter().filter(has_started).filter_map(row)))
}
