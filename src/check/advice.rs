//! From a check's figures to the flags to use next, and to what is likely wrong.

use kaskad_phy::settings::with_prefix;

use super::report::{CLIPPED_SHARE, Clipping};
use super::signal::OCCUPIED;
use super::{Figures, Hearing, Report, Sender};
use crate::io::Radio;

/// The receiver's gain is left alone if the level lies between these, and else aimed at the middle.
const LEVEL_DBFS: [f64; 2] = [-30.0, -14.0];
/// The carrier and the sample clock come from one oscillator if they agree this closely.
const AGREEMENT_PPM: f64 = 5.0;
/// What dense constellations need.
const GOOD_DB: f64 = 25.0;
/// A receiver removes its own DC offset, which matters only when it is this strong against the signal.
const STRONG_DC_DB: f64 = 0.0;
/// Below this, a stronger signal is the first thing to try.
const WEAK_SNR_DB: f64 = 15.0;
/// Below this, an 8-bit converter allows an EVM of no better than -15 dB.
const FAINT_DBFS: f64 = -35.0;

/// Exact to the hertz, as a user would write it.
fn hertz(hz: f64) -> String {
    if hz.abs() < 1e6 { format!("{}k", hz.round() / 1e3) } else { format!("{}M", hz.round() / 1e6) }
}

fn frequency_flag(hz: Option<f64>) -> Vec<String> {
    hz.map(|hz| format!("--frequency {}", hertz(hz))).into_iter().collect()
}

pub(super) fn tx_flags(best: &Figures, sender: Option<&Sender>, hearing: &Hearing) -> String {
    let mut flags = frequency_flag(sender.map_or(&hearing.radio, |sender| &sender.radio).frequency_hz);
    flags.extend(best.gain_db.map(|db| format!("--gain {db}")));
    flags.join(" ")
}

/// What is left of the frequency error once the sample clock's is allowed for, if that is more than chance.
fn stray_hz(best: &Figures, radio: &Radio) -> Option<f64> {
    let apart_ppm = best.clock_error_ppm? - best.frequency_error_ppm?;
    (apart_ppm.abs() > AGREEMENT_PPM).then_some(1e-6 * apart_ppm * radio.frequency_hz?)
}

/// How much more gain the receiver should have, if its level is not good as it is.
fn missing_gain_db(best: &Figures) -> Option<f64> {
    let [low, high] = LEVEL_DBFS;
    best.level_dbfs
        .filter(|level| !(low..=high).contains(level))
        .map(|level| ((low + high) / 2.0 - level).round())
}

pub(super) fn rx_flags(best: &Figures, hearing: &Hearing) -> String {
    let (radio, stray_hz) = (&hearing.radio, stray_hz(best, &hearing.radio));
    let mut flags = frequency_flag(radio.frequency_hz.map(|hz| hz + stray_hz.unwrap_or(0.0)));
    flags.extend(radio.device_gain.map(|gain| {
        let change_db = missing_gain_db(best).unwrap_or(0.0) * if gain.is_reduction { -1.0 } else { 1.0 };
        format!("--gain {}", (gain.db + change_db).round().clamp(gain.lowest_db, gain.highest_db))
    }));
    let ppm = best.frequency_error_ppm.filter(|_| stray_hz.is_none()).or(best.clock_error_ppm);
    // Adding zero drops the sign of a negative one.
    flags.extend(ppm.map(|ppm| format!("--ppm {:.1}", (10.0 * ppm).round() / 10.0 + 0.0)));
    flags.join(" ")
}

pub(super) fn notes(
    report: &Report,
    sender: Option<&Sender>,
    hearing: Option<&Hearing>,
    has_run: bool,
) -> Vec<String> {
    let mut notes = Vec::new();
    if !has_run {
        notes.push("The check was stopped before its end.".to_owned());
    }
    if report.underruns + report.inserted_samples > 0 {
        notes.push(
            "The transmitter ran out of samples. Lower its sample rate, or close other programs.".to_owned(),
        );
    }
    let Some(hearing) = hearing else { return notes };
    if report.overflows + report.lost_samples > 0 {
        notes.push(
            "The receiver lost samples. Lower its sample rate, try another USB port, or close other programs."
                .to_owned(),
        );
    }
    let stronger = match sender.map(|sender| &sender.gains_db[..]) {
        Some([Some(_)]) => "Only the lowest gain was sent; give --max-gain to try higher ones.",
        _ => "Raise --max-gain at the transmitter, or the receiver's gain.",
    };
    if hearing.last().is_none() {
        notes.push(unheard(hearing, stronger));
    } else {
        notes.extend(level_note(report, &hearing.radio, stronger));
        notes.extend(quality_note(report, hearing));
        notes.extend(stray_hz(&report.figures, &hearing.radio).map(|hz| {
            format!(
                "The signal lies {} from where the oscillators' error puts it. Check that both ends were given the \
                 same --frequency, and allow for any converter.",
                with_prefix(hz, "Hz")
            )
        }));
    }
    notes
}

fn unheard(hearing: &Hearing, stronger: &str) -> String {
    let level = &hearing.level;
    let Some(dbfs) = level.power_dbfs() else {
        return "The source gave no samples but zeros. Check that it is the right one.".to_owned();
    };
    if level.clipped() as f64 > CLIPPED_SHARE * level.samples as f64 {
        format!("The receiver is overloaded, and read nothing. {}", hearing.radio.lower_gain_advice())
    } else if hearing.listener.unreadable > 0 {
        format!("The test signal is there, but is too weak to read or has lost too many samples. {stronger}")
    } else {
        format!(
            "The test signal was not found in a band {} wide, whose level is {dbfs:.0} dBFS. Check the cables and \
             antenna ports, and that both ends have the same --frequency, flowgraph and sample_rate. {stronger}",
            with_prefix(hearing.received_rate, "Hz")
        )
    }
}

fn level_note(report: &Report, radio: &Radio, stronger: &str) -> Option<String> {
    let (best, lower) = (&report.figures, radio.lower_gain_advice());
    let at = report.clipping_gain_db.map(|db| format!(" at a transmit gain of {db} dB")).unwrap_or_default();
    let has_clean_step = report.clipping_gain_db != best.gain_db;
    Some(match report.clipping {
        Some(Clipping::Converter) if has_clean_step => format!("The receiver clips{at}. Stay below that."),
        Some(Clipping::Converter) => format!("The receiver clips{at}. {lower} On a cable, add attenuation."),
        Some(Clipping::Amplifier) if has_clean_step => {
            format!("An amplifier clips the signal's peaks{at}. Stay below that.")
        }
        Some(Clipping::Amplifier) => format!(
            "An amplifier clips the signal's peaks{at}. Lower waveform.level_dbfs at the transmitter, or add \
             attenuation before the amplifier."
        ),
        None if best.level_dbfs? < FAINT_DBFS => {
            format!("The level is so low that the receiver's converter may add most of the noise. {stronger}")
        }
        None if best.snr_db? < WEAK_SNR_DB => format!("The signal is weak. {stronger}"),
        None => return None,
    })
}

/// What keeps the EVM from being good, where noise and clipping do not.
fn quality_note(report: &Report, hearing: &Hearing) -> Option<String> {
    let best = &report.figures;
    let dc_db = best.dc_dbfs.zip(best.level_dbfs).map(|(dc, level)| dc - level);
    let faults = [
        ("An image", best.image_db, -GOOD_DB),
        ("A carrier leak", best.carrier_leak_db, -GOOD_DB),
        ("The DC offset", dc_db, STRONG_DC_DB),
    ];
    let strong = faults
        .into_iter()
        .find_map(|(name, db, limit_db)| db.filter(|db| *db > limit_db).map(|db| (name, db)));
    let width_hz = OCCUPIED * hearing.sample_rate;
    // With the signal to one side of the receiver's tuning, a fault that still matters shows in the EVM.
    let is_clear = hearing.radio.tuning_offset_hz.abs() > width_hz / 2.0 && best.evm_db? < -GOOD_DB;
    if let Some((name, db)) = strong.filter(|_| !is_clear) {
        return Some(format!(
            "{name} is at {db:.0} dB against the signal. If the radio that has it is fast enough, give it --offset \
             {}, which moves the signal clear.",
            hertz(1e3 * (0.6e-3 * width_hz).ceil())
        ));
    }
    let evm_db = best.evm_db?;
    (report.clipping.is_none() && evm_db > -GOOD_DB && evm_db + best.snr_db.unwrap_or(f64::INFINITY) > 6.0).then(|| {
        "The EVM is much worse than the SNR, though nothing clips. Look for interference, phase noise, fading or \
         long echoes."
            .to_owned()
    })
}
