//! Bits/s/Hz against the SNR needed, beside capacity, with a panel for each channel.
//!
//! The SNR counts only the noise in each signal's own occupied bandwidth, so one curve limits all that have the same antennas.

use kaskad_sim::bounds::Gaussian;
use kaskad_sim::sweep::{Link, Status, Study};

use super::curve_plot::along;
use super::look::Panel;
use super::naming::{by_channel, case_label, is_of_channel};
use crate::plot::{Figure, Line, Mark, Plot, Scale, Spacing};

/// Names what has no mark.
pub(super) fn floor_note(names: &[String]) -> String {
    if names.is_empty() { String::new() } else { format!("Error floor: {}", names.join("; ")) }
}

pub(super) fn plots(figure: &mut Figure, study: &Study, target: f64, has_limits: bool) -> Vec<Plot> {
    let x = Scale::new("In-band SNR needed (dB)", Spacing::Linear);
    let (mut plots, mut reach, mut antennas) = (Vec::new(), Vec::new(), Vec::new());
    for group in by_channel(study) {
        let heading = group[0].curve.channel.clone();
        let (mut plot, mut floors) =
            (Plot { heading, is_scatter: true, ..Panel::Efficiency.plot(&x) }, Vec::new());
        for case in group {
            let (label, needed) = (case_label(case, |key| !is_of_channel(key)), case.curve.needed(target));
            let entry = figure.entry(&label);
            if needed.status == Status::Floor {
                floors.push(label);
                continue;
            }
            let (Some(link), Some(x), Some(y)) =
                (case.curve.link, needed.in_band_snr_db, needed.bits_per_second_per_hz)
            else {
                continue;
            };
            let [low, high] = [(needed.snr_db_low, f64::NEG_INFINITY), (needed.snr_db_high, f64::INFINITY)]
                .map(|(end, open)| end.unwrap_or(open) + link.in_band_gain_db());
            plot.series(entry).marks.push(Mark { x, y, low, high });
            reach.extend([(low, y), (high, 1.3 * y), (x, y), (link.gaussian().capacity_snr_db(y), y)]);
            antennas.push((link.antennas, link.receive_antennas));
            // The limit depends on the length of a frame, so each has a stretch of its own.
            for bits in along(0.75 * y, 1.25 * y, 12).filter(|_| has_limits) {
                let least_db = Link { bits_per_use: bits, bandwidth: 1.0, ..link }.least_snr_db(target);
                least_db.into_iter().for_each(|db| plot.extend_line(entry, Line::FiniteLength, (db, bits)));
            }
        }
        plot.note = floor_note(&floors);
        plots.push(plot);
    }
    antennas.sort_unstable();
    antennas.dedup();
    if plots.len() == 1 {
        plots[0].heading.clear();
    } else {
        figure.subtitle.clear();
    }
    for plot in &mut plots {
        // The panels share their axes, so that a mark's move from one to the next is what the channel costs.
        plot.reach.clone_from(&reach);
        for &(sending, receiving) in &antennas {
            let shape = if antennas == [(1, 1)] { String::new() } else { format!(", {sending}x{receiving}") };
            let curve =
                along(-70.0, 70.0, 560).map(|db| (db, Gaussian::new(sending, receiving).capacity(db)));
            plot.series(figure.limit(&format!("AWGN capacity{shape}")))
                .lines
                .push((Line::Theory, curve.collect()));
        }
    }
    plots
}
