//! What a link or a station says when it ends.

use kaskad_phy::link::Counts;
use kaskad_phy::network::{NeighbourReport, StationReport};
use serde_json::json;

use crate::Result;
use crate::blocks::Status;
use crate::cli::Outcome;
use crate::cli::console::Console;
use crate::cli::report::{Lines, rounded};
use crate::graph::{Config, REPORT_VERSION, Received};

fn add_neighbour(lines: &mut Lines, neighbour: &NeighbourReport) {
    let NeighbourReport { name, snr_db, frames_sent, retries, frames_received, frames_lost, .. } = neighbour;
    let mut about = Vec::from_iter(
        [name.clone()].into_iter().chain(neighbour.addresses.iter().take(1).map(ToString::to_string)),
    );
    about.extend(neighbour.silent.then(|| format!("silent for {:.0} s", neighbour.last_heard_s)));
    about.push(format!("SNR {snr_db:.1} dB here"));
    about.extend(neighbour.reported_snr_db.map(|db| format!("{db:.1} dB there")));
    about.extend(neighbour.round_trip_ms.map(|ms| format!("round trip {ms:.0} ms")));
    lines.add("Neighbour", about.join(", "));
    let goodput = |rate: Option<f64>| {
        rate.map(|rate| format!(", goodput {}", rounded(rate, "bit/s"))).unwrap_or_default()
    };
    let mode = neighbour
        .modulation
        .zip(neighbour.code_rate)
        .map(|(name, rate)| format!("{name} at rate {rate:.2}, "));
    let (mode, rate) = (mode.unwrap_or_default(), rounded(neighbour.bits_per_second, "bit/s"));
    lines.add(
        "",
        format!(
            "to it: {mode}{rate}; {frames_sent} frames, {retries} retries{}",
            goodput(neighbour.goodput_sent)
        ),
    );
    lines.add(
        "",
        format!(
            "from it: {frames_received} frames good, {frames_lost} lost{}",
            goodput(neighbour.goodput_received)
        ),
    );
}

fn add_station(lines: &mut Lines, station: &StationReport) {
    let StationReport { name, turn_round_ms, bursts, unanswered, duty_cycle_percent, neighbours } = station;
    lines.add(
        "Station",
        format!(
            "{name}: {bursts} bursts, {unanswered} unanswered; turn-round {turn_round_ms:.0} ms, duty cycle {duty_cycle_percent:.1}%"
        ),
    );
    neighbours.iter().for_each(|neighbour| add_neighbour(lines, neighbour));
}

pub(super) fn print(config: &Config, status: &Status, console: &Console) -> Result<Outcome> {
    let (heard, counts) = (Received::new(config, status, None), status.link.unwrap_or_default());
    let Counts {
        packets_sent,
        packets_received,
        packets_dropped,
        frames_resent,
        frames_abandoned,
        frames_ignored,
        ..
    } = counts;
    let mut lines = Lines::flowgraph(config);
    lines.add(
        "Packets",
        format!(
            "{packets_sent} sent, {packets_received} received, {packets_dropped} dropped from a full queue"
        ),
    );
    lines.add(
        "Sent",
        format!(
            "{} frames, {frames_resent} of them repeats; {frames_abandoned} given up",
            status.frames_sent
        ),
    );
    lines.frames(&heard);
    status.station.iter().for_each(|station| add_station(&mut lines, station));
    let mut advice = heard.advice.clone();
    if frames_ignored > 0 {
        advice.push(format!("{frames_ignored} good frames were not of this link."));
    }
    if counts.connections == 0 {
        let unanswered = match status.station {
            Some(_) => {
                "No other station was heard. Check that one runs the same flowgraph, on the same frequency."
            }
            None => {
                "The other end never answered. Check that it runs the same flowgraph, with the frequencies swapped."
            }
        };
        advice.push(unanswered.to_owned());
    }
    lines.advice(&advice);
    let mut report = json!({
        "version": REPORT_VERSION,
        "level": "samples",
        "samples": heard.samples,
        "frames_sent": status.frames_sent,
        "frames_detected": heard.frames_detected,
        "headers_good": heard.headers_good,
        "frames_good": heard.frames_good,
        "frames_lost": heard.frames_lost,
        "frames_cut_short": heard.frames_cut_short,
        "frames_hurried": heard.frames_hurried,
        "frames_shed": heard.frames_shed,
        "searches_shed": heard.searches_shed,
        "snr_db": heard.snr_db,
        "evm_percent": heard.evm_percent,
        "carrier_offset_hz": heard.carrier_offset_hz,
        "carrier_offset_ppm": heard.carrier_offset_ppm,
        "overflows": heard.overflows,
        "underruns": status.sink_faults.underruns,
        "link": counts,
        "callsigns_sent": status.callsigns_sent,
        "callsigns": heard.callsigns,
        "diagnosis": heard.diagnosis,
        "advice": advice,
    });
    status.station.iter().for_each(|station| report["station"] = json!(station));
    heard.findings.add_to(&mut report);
    console.report(&report, &lines.0, counts.connections > 0)?;
    Ok(Outcome::of(counts.connections > 0))
}
