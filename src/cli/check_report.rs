//! The report of `kaskad check` as text for people.

use kaskad_phy::settings::with_prefix;

use super::report::Lines;
use crate::check::{Clipping, Figures, Report, Step};
use crate::graph::{Config, signed_hz};

pub(super) fn text(report: &Report, config: &Config, has_receiver: bool) -> String {
    let mut lines = Lines::default();
    let width = with_prefix(config.waveform.parameters().bandwidth * config.sample_rate, "Hz");
    lines.add("Signal", format!("a test signal for {}, up to {width} wide", config.name));
    for (index, step) in report.steps.iter().enumerate() {
        lines.add(if index == 0 { "Steps" } else { "" }, step_text(step, has_receiver));
    }
    if report.figures.level_dbfs.is_some() {
        add_figures(&mut lines, &report.figures);
        let (lost, inserted) = (report.lost_samples, report.inserted_samples);
        let faults = format!("{} overflows, {} underruns", report.overflows, report.underruns);
        lines.add("Samples", format!("{lost} lost, {inserted} inserted; {faults}"));
    } else if has_receiver {
        lines.add("Result", "the test signal was not heard");
    }
    for (label, flags) in [("Next: tx", &report.tx_flags), ("Next: rx", &report.rx_flags)] {
        flags.iter().filter(|flags| !flags.is_empty()).for_each(|flags| lines.add(label, flags));
    }
    report.recording.iter().for_each(|path| lines.add("Recording", path));
    lines.advice(&report.advice);
    lines.0
}

/// A figure in dB, or what to say for want of one.
fn db(value: Option<f64>, unit: &str, otherwise: &str) -> String {
    value.map_or(otherwise.to_owned(), |value| format!("{value:.1} {unit}"))
}

fn gain_label(figures: &Figures) -> String {
    figures.gain_db.map(|db| format!("gain {db} dB: ")).unwrap_or_default()
}

fn quality(figures: &Figures) -> String {
    let [level, snr, evm] = [(figures.level_dbfs, "dBFS"), (figures.snr_db, "dB"), (figures.evm_db, "dB")]
        .map(|(value, unit)| db(value, unit, "beyond measure"));
    format!("level {level}, SNR {snr}, EVM {evm}")
}

fn step_text(step: &Step, has_receiver: bool) -> String {
    let gain = gain_label(&step.figures);
    let clipping = match step.clipping {
        Some(Clipping::Converter) => ", the receiver clips".to_owned(),
        Some(Clipping::Amplifier) => {
            format!(", peaks clipped by {}", db(step.figures.compression_db, "dB", "far"))
        }
        None => String::new(),
    };
    match (step.blocks_heard, step.blocks_sent) {
        (_, sent) if !has_receiver => format!("{gain}{sent} blocks sent"),
        (0, _) => format!("{gain}not heard"),
        (heard, sent) => format!("{gain}{}{clipping} ({heard} of {sent} blocks)", quality(&step.figures)),
    }
}

fn add_figures(lines: &mut Lines, best: &Figures) {
    const NONE: &str = "none found";
    let percent =
        best.evm_db.map(|db| format!(" ({:.1}%)", 100.0 * 10f64.powf(db / 20.0))).unwrap_or_default();
    lines.add("Best", format!("{}{}{percent}", gain_label(best), quality(best)));
    let carrier = best.frequency_error_ppm.map(|ppm| format!("{ppm:+.2} ppm by the carrier"));
    let clock = best.clock_error_ppm.map(|ppm| format!("{ppm:+.1} ppm by the sample clock"));
    let errors: Vec<String> = carrier.into_iter().chain(clock).collect();
    let off = signed_hz(best.frequency_error_hz.unwrap_or_default());
    lines.add("Frequency", format!("{off} off; the receiver's oscillator is {}", errors.join(", ")));
    let [receiver, transmitter] =
        [best.receiver_image_db, best.transmitter_image_db].map(|it| db(it, "dB", NONE));
    lines.add("Image", format!("receiver {receiver}; transmitter {transmitter}"));
    let (dc, leak) = (db(best.dc_dbfs, "dBFS", NONE), db(best.carrier_leak_db, "dB", NONE));
    lines.add("DC", format!("receiver {dc}; transmitter's carrier leak {leak}"));
    best.delay_ms.iter().for_each(|ms| lines.add("Delay", format!("{ms:.0} ms from sink to source")));
}
