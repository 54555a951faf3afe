//! The receiver's diagnosis of a run, and its words.
//!
//! Only the words for noise have "SNR" in them, so that nobody raises the power for another fault.

use kaskad_phy::diagnosis::{Cause, Circumstances, Evidence, Verdict};
use kaskad_phy::settings::with_prefix;

use super::Config;
use super::findings::{centring_ppm, describe, signed_hz};
use crate::blocks::{Status, Stream};

/// A running receiver is judged by so many seconds of its signal.
const RECENT_SECONDS: f64 = 3.0;
/// A suggested search goes this much further than the signal was seen, which may drift.
const SEARCH_MARGIN: f64 = 1.25;

/// What helps a receiver that falls behind its radio.
pub(super) const RELIEF: &str = "Give it more cores with --threads, lower the sample rate, or close other programs. \
                                 `kaskad profile` shows what it needs.";

/// A cause of lost frames, as a user is told it.
#[derive(Clone, Debug)]
pub(crate) struct Explanation {
    pub(crate) cause: Cause,
    /// What shows it, and what to try.
    pub(crate) advice: String,
}

impl Explanation {
    /// Of the first stream's latest frames, while the flowgraph runs.
    pub(crate) fn recent(config: &Config, status: &Status) -> Option<Self> {
        let (stream, span) = (&status.first, (RECENT_SECONDS * config.sample_rate) as u64);
        let verdict = stream
            .funnel
            .diagnosis
            .recent(span, &circumstances(config, status))
            .filter(|_| !status.has_neighbours())?;
        Some(Self::of(config, status, stream, verdict))
    }

    /// Of a whole run that is over.
    pub(super) fn overall(config: &Config, status: &Status, stream: &Stream) -> Option<Self> {
        let Stream { funnel, delivery } = stream;
        let is_file = status.link.is_none() && delivery.folder.is_none() && delivery.datagrams.is_none();
        let known = Circumstances {
            has_ended: true,
            was_stopped: !status.input_ended || status.link.is_some(),
            is_unfinished: is_file && delivery.length.is_none() && delivery.datagram_frames == 0,
            ..circumstances(config, status)
        };
        let is_for_others = funnel.frames_good == 0 && funnel.frames_for_others > 0;
        let verdict = is_for_others.then(|| Verdict::new(Cause::OtherSettings, funnel.frames_for_others));
        Some(Self::of(config, status, stream, verdict.or_else(|| funnel.diagnosis.overall(&known))?))
    }

    /// Of a loss that left no trace in the frames.
    pub(super) fn unknown() -> Self {
        let advice = "Frames were lost, and the measurements cannot tell why. Look for long echoes, phase noise, a \
                      wideband interferer, gaps in the signal, or settings that differ between the ends.";
        Self { cause: Cause::Unknown, advice: advice.to_owned() }
    }

    /// A few words for the progress line.
    pub(crate) fn label(&self) -> String {
        match self.cause {
            Cause::Unknown => "cause unknown".to_owned(),
            Cause::NoSignal => "no frame heard".to_owned(),
            cause => cause.name().replace('_', " "),
        }
    }

    fn of(config: &Config, status: &Status, stream: &Stream, verdict: Verdict) -> Self {
        let Verdict { cause, frames, evidence } = verdict;
        let advice = match cause {
            Cause::Overload => format!("Frames were lost to overload: the processor could not keep up. {RELIEF}"),
            Cause::OtherSettings => other_settings(stream),
            Cause::CarrierOutOfRange => carrier(config, evidence.carrier_offset.unwrap_or(0.0) * config.sample_rate),
            Cause::ClockOutOfRange => clock(config, evidence),
            Cause::Slip => "Frames were lost where the stream slipped by half a sample. Something between the radio and \
                            this program loses bytes; check the cable, the driver and any pipe."
                .to_owned(),
            Cause::DroppedSamples => dropped(status, evidence),
            Cause::Distortion => distortion(config, status, evidence),
            Cause::FastFading => "Frames were lost to fast fading: the signal's strength changes within a frame. Use \
                                  shorter symbols or a higher sample rate, or the waveform `noncoherent`. If nothing \
                                  moves, switch off the receiver's automatic gain control."
                .to_owned(),
            Cause::Neighbour => neighbour(config, status, stream),
            Cause::Noise => format!(
                "Frames were lost to noise{}. Raise the SNR, or {}.",
                evidence.snr_db.map(|db| format!(", at an SNR of {db:.1} dB")).unwrap_or_default(),
                config.waveform.interface().loss_advice()
            ),
            Cause::LateStart => format!(
                "The reception had a late start, and missed the first {frames} frames. Start the receiver before the \
                 transmitter, or add --repeat at the transmitter."
            ),
            Cause::CutStream => "The stream was cut: the signal ends before the file does. Check that the recording is \
                                 whole, and that the transmitter ran to its end."
                .to_owned(),
            Cause::NoSignal => no_signal(config, status, stream),
            Cause::Unknown => return Self::unknown(),
        };
        Self { cause, advice }
    }
}

fn circumstances(config: &Config, status: &Status) -> Circumstances {
    Circumstances {
        findings: status.findings,
        search: config.radio.search_hz.unwrap_or(0.0) / config.sample_rate,
        has_ended: false,
        has_overflowed: status.source_faults.overflows > 0,
        ..Circumstances::new(config.waveform.parameters(), status.searched)
    }
}

/// How far from its expected place a carrier is always found.
fn range(config: &Config) -> String {
    let tolerance_hz = config.waveform.parameters().max_carrier_offset * config.sample_rate;
    with_prefix(config.radio.search_hz.unwrap_or(0.0).max(tolerance_hz), "Hz")
}

fn other_settings(Stream { funnel, .. }: &Stream) -> String {
    if funnel.frames_good == 0 && funnel.frames_for_others > 0 {
        return "The frames are for other users. Set waveform.user to this one's place among the transmitter's inputs."
            .to_owned();
    }
    funnel.objection().unwrap_or_else(|| {
        "The signal is strong and steady, yet no frame decodes, so it was likely sent with other settings. Use the \
         transmitter's flowgraph and sample rate."
            .to_owned()
    })
}

fn carrier(config: &Config, offset_hz: f64) -> String {
    let search_khz = (SEARCH_MARGIN * offset_hz.abs() / 1e3).ceil();
    let ppm =
        centring_ppm(config, offset_hz).map(|ppm| format!(", or --ppm {ppm:.1} if the oscillator is off"));
    format!(
        "The carrier is out of range: the signal lies at {}, past the ±{} in which it is always found. Add --search \
         {search_khz}k, or --offset {:.0}{}.",
        signed_hz(offset_hz),
        range(config),
        config.radio.tuning_offset_hz + offset_hz,
        ppm.unwrap_or_default()
    )
}

fn clock(config: &Config, evidence: Evidence) -> String {
    let tolerance = config.waveform.parameters().max_clock_offset_ppm;
    match evidence.clock_offset_ppm {
        Some(ppm) => format!(
            "The sample clock is out of range: the spacing of the frames shows about {ppm:+.0} ppm, and {tolerance} \
             ppm are tolerated. Check --rate, or set --ppm {:.0}.",
            config.radio.ppm - ppm
        ),
        None => format!(
            "The sample clock is out of range: the ends differ by far more than {tolerance} ppm. Set --ppm or --rate."
        ),
    }
}

fn dropped(status: &Status, evidence: Evidence) -> String {
    let shown = match evidence.missing_samples {
        Some(count) => format!("the next frame came about {count:.0} samples early"),
        None => "the radio reported gaps".to_owned(),
    };
    let unflagged = match status.source_faults.overflows {
        0 => " The source reported no gap, so check its cable and driver, the recorder and any pipe.",
        _ => "",
    };
    format!("Frames were lost to dropped samples: {shown}.{unflagged} A lower sample rate makes drops rarer.")
}

fn distortion(config: &Config, status: &Status, evidence: Evidence) -> String {
    let evm =
        evidence.evm.map(|evm| format!(": the payload's EVM is {:.0}%", 100.0 * evm)).unwrap_or_default();
    let advice = format!(
        "Frames were lost to distortion, as from an overdriven amplifier{evm}. Lower the transmitter's gain or \
         waveform.level_dbfs."
    );
    match status.received.clipped() {
        0 => advice,
        _ => format!("{advice} The receiver's samples clip too. {}", config.radio.lower_gain_advice()),
    }
}

fn neighbour(config: &Config, status: &Status, stream: &Stream) -> String {
    match status.findings.interferer {
        Some(interferer) => format!(
            "Frames were lost to a neighbour within the band, {}. No filter can remove it there; move to another \
             frequency, or use a waveform that hops.",
            describe(config, stream, interferer)
        ),
        None => {
            "Frames were lost to a neighbour: other signals add to the power within frames, in bursts or all the \
                 time. Move to another frequency, or use shorter frames with --repair at the transmitter."
                .to_owned()
        }
    }
}

fn no_signal(config: &Config, status: &Status, stream: &Stream) -> String {
    if status.received.samples == 0 {
        "There were no samples. Check the source.".to_owned()
    } else if status.received.power_dbfs().is_none() {
        "Every sample is zero. Check that the transmitter ran and that the source is the right one."
            .to_owned()
    } else if stream.funnel.frames_detected > 0 {
        "No frame has been heard lately. The receiver cannot tell whether the transmitter is silent or its signal is lost."
            .to_owned()
    } else {
        format!(
            "No frame was found, so the receiver cannot tell why. Check that both ends have the same waveform settings \
             and sample rate, that --format is right, that the carrier is within ±{}, and that the signal is above the \
             noise.",
            range(config)
        )
    }
}
