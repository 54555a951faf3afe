//! The advice in a run's report, in the order of its importance.

use kaskad_phy::diagnosis::Cause;
use kaskad_phy::transfer::Delivery;

use super::diagnosis::RELIEF;
use super::{Config, Explanation, Received, findings};
use crate::blocks::{Status, Stream};
use crate::io::{RECEIVE_ANTENNAS, TWO_INTERLEAVED};

pub(super) fn for_transmission(status: &Status) -> Vec<String> {
    let advice = "The radio ran out of samples, and each underrun can break a frame. Lower the sample rate, close \
                  other programs, or add --repair.";
    let dropped = "Datagrams came faster than they could be sent. Lower their rate or --repair, or use a faster \
                   modulation; for short bursts, raise --max-wait.";
    those_that_apply([
        (status.sink_faults.underruns, advice),
        (status.sent.datagrams.map_or(0, |counts| counts.lost), dropped),
    ])
}

/// The advice whose fault has a count above zero.
fn those_that_apply(faults: [(u64, &str); 2]) -> Vec<String> {
    faults.into_iter().filter(|&(count, _)| count > 0).map(|(_, advice)| advice.to_owned()).collect()
}

fn for_source(status: &Status) -> Vec<String> {
    let overflows = "Samples were dropped, and each overflow can break a frame. Lower the sample rate, close other \
                     programs, or see with `kaskad profile` whether the receiver keeps up.";
    let restarts = "The radio fell silent and its stream was restarted. Check its cable and its power.";
    those_that_apply([(status.source_faults.overflows, overflows), (status.source_faults.restarts, restarts)])
}

/// The cause of a reception's losses, and all advice on it with that cause first.
pub(super) fn for_reception(
    config: &Config,
    status: &Status,
    stream: &Stream,
    report: &Received,
) -> (Option<Cause>, Vec<String>) {
    let mut found = Explanation::overall(config, status, stream);
    let mut first = None;
    if status.has_neighbours() {
        found = None;
    } else if report.complete {
        // Losses that were made good are worth a word only if their cause may cost more next time.
        let is_lasting =
            |cause| !matches!(cause, Cause::LateStart | Cause::CutStream | Cause::NoSignal | Cause::Unknown);
        found = found.filter(|found| report.frames_lost > 0 && is_lasting(found.cause));
    } else if status.link.is_none() {
        first = apart_from_the_air(status, stream, report);
        let is_left_out = stream.delivery.foreign_frames + stream.delivery.datagram_frames > 0;
        let is_unexplained =
            first.is_none() && !is_left_out && (report.frames_lost > 0 || report.folder.is_none());
        found = found.or_else(|| is_unexplained.then(Explanation::unknown));
    }
    let cause = found.as_ref().map(|found| found.cause);
    let (known, vague) = match cause {
        Some(Cause::NoSignal | Cause::Unknown) => (None, found),
        _ => (found, None),
    };
    // The measurements cannot show that the chosen receiver does not suit the channel.
    let is_unread =
        stream.funnel.frames_detected > stream.funnel.frames_good + stream.funnel.frames_for_others;
    let caution = config.waveform.interface().caution().filter(|_| is_unread && cause.is_some());
    let mut advice = Vec::from_iter(
        caution.into_iter().chain(known.map(|found| found.advice)).chain(first.map(str::to_owned)),
    );
    advice.extend(findings::notes(config, status, stream));
    advice.extend(for_source(status));
    advice.extend(for_overload(report).filter(|_| cause != Some(Cause::Overload)));
    advice.extend(for_samples(config, report));
    advice.extend(stream.funnel.objection().filter(|objection| !advice.contains(objection)));
    advice.extend(for_frames_left_out(stream, report));
    // Anything definite is a better lead than "cannot tell".
    advice.extend(vague.map(|found| found.advice));
    advice.extend(for_antennas(config, report));
    (cause, advice)
}

/// Why an output is incomplete, where lost frames are not the reason, or not the only one.
fn apart_from_the_air(status: &Status, stream: &Stream, report: &Received) -> Option<&'static str> {
    let is_stopped = !status.input_ended && report.datagrams.is_none() && !stream.delivery.is_over;
    if report.hash_matches == Some(false) {
        Some(
            "Every byte arrived but the hash does not match, so none of them can be trusted. Send the file again.",
        )
    } else if report.frames_good > 0 && report.frames_good == stream.delivery.datagram_frames {
        None
    } else if report.datagrams.as_ref().is_some_and(|counts| counts.datagrams_lost > 0)
        && report.frames_lost == 0
    {
        Some(
            "No frame was lost, so the missing datagrams were dropped at the transmitter or could not be sent on.",
        )
    } else if report.folder.is_some() && report.frames_good > 0 && report.frames_lost == 0 {
        None
    } else {
        // A radio's run always ends by being stopped, so that says nothing of one with no good frame.
        (is_stopped && (report.frames_good > 0 || report.samples == 0))
            .then_some("The run was stopped before the end.")
    }
}

fn for_overload(report: &Received) -> Option<String> {
    let has_cost =
        report.frames_shed + report.searches_shed > 0 || report.frames_hurried > 0 && report.frames_lost > 0;
    has_cost
        .then(|| format!("The receiver fell behind the radio, and left work undone to catch up. {RELIEF}"))
}

fn for_samples(config: &Config, report: &Received) -> impl Iterator<Item = String> {
    let invalid = (report.invalid_samples > 0).then(|| {
        format!(
            "{} samples were NaN, infinite or absurdly large, and were read as zero. If there are many, check --format.",
            report.invalid_samples
        )
    });
    let clipped = (report.clipped_samples > report.samples / 1000).then(|| {
        let share = 100.0 * report.clipped_samples as f64 / report.samples as f64;
        format!("{share:.1}% of the samples are clipped. {}", config.radio.lower_gain_advice())
    });
    invalid.into_iter().chain(clipped)
}

fn for_frames_left_out(stream: &Stream, report: &Received) -> impl Iterator<Item = String> {
    let Delivery { foreign_frames, datagram_frames, .. } = stream.delivery;
    let foreign = (foreign_frames > 0).then(|| match report.folder {
        Some(_) => format!(
            "{foreign_frames} good frames lie past half of --max-unfinished-bytes, and were left out."
        ),
        None => format!(
            "{foreign_frames} good frames belong to another file. With --into FOLDER every file is kept."
        ),
    });
    let datagrams = (datagram_frames > 0).then(|| {
        format!(
            "{datagram_frames} good frames carry datagrams, and were left out. Use -o udp://PORT or -o -."
        )
    });
    foreign.into_iter().chain(datagrams)
}

fn for_antennas(config: &Config, report: &Received) -> Option<String> {
    let is_unheard =
        !report.complete && report.sent.is_none() && report.level_dbfs.is_some() && report.headers_good == 0;
    let parameters = config.waveform.parameters();
    let antennas = parameters.antennas_at_receiver();
    (is_unheard && antennas >= 2).then(|| {
        if antennas > 2 {
            return format!(
                "Check that the source has all {antennas} antennas, interleaved sample by sample in a raw file or \
                 pipe. If it has fewer, lower {RECEIVE_ANTENNAS}."
            );
        }
        let otherwise = match parameters.receive_antennas {
            Some(_) => format!(" If it has only one, add --set {RECEIVE_ANTENNAS}=1."),
            None => String::new(),
        };
        format!("Check that the source has both antennas: {TWO_INTERLEAVED}.{otherwise}")
    })
}

pub(super) fn for_channel(config: &Config, status: &Status) -> Vec<String> {
    let assumed = 10.0 * config.channel.signal_power.log10();
    let is_off = |level: &f64| (level - assumed).abs() > 0.5 && config.channel.snr_db.is_some();
    let advise = |level: f64| {
        format!(
            "The noise was set for a signal at {assumed:.1} dBFS, but the input is at {level:.1} dBFS. For the SNR \
             asked, add --set channel.signal_dbfs={level:.1}."
        )
    };
    let level = status.received.power_dbfs().filter(is_off).map(advise);
    level.into_iter().chain(for_source(status)).chain(for_transmission(status)).collect()
}
