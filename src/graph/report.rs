//! What a run did, in the fields that `--json` prints.
//!
//! Counts of samples are for each antenna: the mean, rounded up, where the antennas differ.

use kaskad_phy::diagnosis::Cause;
use kaskad_phy::transfer::FolderCounts;
use serde::Serialize;

use super::{Config, EmissionReport, FindingsReport, REPORT_VERSION, advice};
use crate::blocks::{Status, Stream, Tally};

/// The report of `tx`, and the transmitter's part in that of `loopback`.
#[derive(Debug, Serialize)]
pub(crate) struct Sent {
    pub(crate) version: u32,
    pub(crate) level: &'static str,
    pub(crate) samples: u64,
    pub(crate) frames: u64,
    pub(crate) bytes: u64,
    /// Whether the whole input went out.
    pub(crate) complete: bool,
    pub(crate) seconds: f64,
    pub(crate) level_dbfs: Option<f64>,
    pub(crate) papr_db: Option<f64>,
    pub(crate) clipped_samples: u64,
    /// Times that a radio ran out of samples within a burst.
    pub(crate) underruns: u64,
    /// The frames that held the callsign.
    pub(crate) callsigns_sent: u64,
    /// Of the first frames, if they were measured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) emission: Option<EmissionReport>,
    /// Those that were finished.
    pub(crate) passes: u64,
    #[serde(flatten)]
    pub(crate) files: Option<SentFiles>,
    #[serde(flatten)]
    pub(crate) datagrams: Option<SentDatagrams>,
    pub(crate) advice: Vec<String>,
    #[serde(skip)]
    pub(crate) is_cut_short: bool,
}

#[derive(Debug, Serialize)]
pub(crate) struct SentFiles {
    pub(crate) files: u64,
    pub(crate) files_failed: u64,
}

#[derive(Debug, Serialize)]
pub(crate) struct SentDatagrams {
    pub(crate) datagrams: u64,
    pub(crate) datagrams_dropped: u64,
}

#[derive(Debug, Serialize)]
pub(crate) struct ReceivedDatagrams {
    pub(crate) datagrams: u64,
    pub(crate) datagrams_lost: u64,
}

impl Sent {
    /// A run that `is_endless` is always stopped, and is complete if it left nothing out.
    pub(crate) fn new(config: &Config, status: &Status, is_endless: bool) -> Self {
        let Tally { bytes, passes, files, datagrams } = status.sent;
        let left_out = files.map_or(0, |(_, failed)| failed) + datagrams.map_or(0, |counts| counts.lost);
        let is_cut_short = !(status.input_ended || is_endless && (passes > 0 || datagrams.is_some()));
        let antennas = config.waveform.parameters().antennas as u64;
        let samples =
            if status.written.samples > 0 { status.written.samples } else { status.emitted.samples };
        Self {
            version: REPORT_VERSION,
            level: "samples",
            samples: samples / antennas,
            frames: status.frames_sent,
            bytes: datagrams.map_or(bytes, |counts| counts.bytes),
            complete: !is_cut_short && left_out == 0,
            seconds: (status.emitted.samples / antennas) as f64 / config.sample_rate,
            level_dbfs: status.emitted.power_dbfs(),
            papr_db: status.emitted.papr_db(),
            clipped_samples: status.emitted.limited.max(status.written.limited).div_ceil(antennas),
            underruns: status.sink_faults.underruns,
            callsigns_sent: status.callsigns_sent,
            emission: None,
            passes,
            files: files.map(|(files, files_failed)| SentFiles { files, files_failed }),
            datagrams: datagrams
                .map(|counts| SentDatagrams { datagrams: counts.passed, datagrams_dropped: counts.lost }),
            advice: advice::for_transmission(status),
            is_cut_short,
        }
    }
}

/// The report of `rx` and `loopback`.
#[derive(Debug, Serialize)]
pub(crate) struct Received {
    pub(crate) version: u32,
    pub(crate) level: &'static str,
    pub(crate) samples: u64,
    pub(crate) frames_detected: u64,
    pub(crate) headers_good: u64,
    pub(crate) frames_good: u64,
    pub(crate) frames_lost: u64,
    /// Frames that were not decoded, since later ones started within them.
    pub(crate) frames_cut_short: u64,
    /// What was left undone to keep up with a radio.
    pub(crate) frames_hurried: u64,
    pub(crate) frames_shed: u64,
    pub(crate) searches_shed: u64,
    pub(crate) bytes: u64,
    pub(crate) complete: bool,
    pub(crate) snr_db: Option<f64>,
    pub(crate) evm_percent: Option<f64>,
    pub(crate) carrier_offset_hz: Option<f64>,
    /// Of the radio's frequency, if that is known.
    pub(crate) carrier_offset_ppm: Option<f64>,
    pub(crate) clock_offset_ppm: Option<f64>,
    pub(crate) level_dbfs: Option<f64>,
    pub(crate) clipped_samples: u64,
    pub(crate) invalid_samples: u64,
    /// Gaps in a radio's samples.
    pub(crate) overflows: u64,
    /// Times that a radio fell silent and its stream was started again.
    pub(crate) restarts: u64,
    /// Of the whole file, if its end was heard.
    pub(crate) length: Option<u64>,
    pub(crate) repaired_bytes: u64,
    /// Bytes that an earlier run had left.
    pub(crate) resumed_bytes: u64,
    /// Of repair frames that the partial file keeps until it has enough of them.
    pub(crate) held_repair_bytes: u64,
    /// The transmissions that a stream has laid end to end.
    #[serde(rename = "transmissions")]
    pub(crate) streams: u64,
    /// The messages among them, which have a CRC and no hash.
    pub(crate) messages: u64,
    pub(crate) hash_matches: Option<bool>,
    /// The different ones that were heard, in order.
    pub(crate) callsigns: Vec<String>,
    pub(crate) missing: Vec<Gap>,
    pub(crate) partial_file: Option<String>,
    #[serde(flatten)]
    pub(crate) folder: Option<FolderCounts>,
    #[serde(flatten)]
    pub(crate) datagrams: Option<ReceivedDatagrams>,
    #[serde(flatten)]
    pub(crate) findings: FindingsReport,
    /// The name of what most frames were lost to.
    pub(crate) diagnosis: Option<&'static str>,
    /// What is likely wrong, and what to try.
    pub(crate) advice: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sent: Option<Sent>,
    /// The key or user that all of the above is about, if the waveform has such.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) stream: Option<String>,
    /// The same for each further one that was listened for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) more_streams: Vec<Received>,
}

/// Bytes from `start` up to but not including `end`, which is unknown if the file's end was not heard.
#[derive(Debug, Serialize)]
pub(crate) struct Gap {
    pub(crate) start: u64,
    pub(crate) end: Option<u64>,
}

impl Received {
    /// `sent` is there when the transmitter ran in the same graph. It only helps to count lost frames.
    pub(crate) fn new(config: &Config, status: &Status, sent: Option<Sent>) -> Self {
        let users = (1..=status.more.len() + 1)
            .filter(|_| config.waveform.parameters().users > 1)
            .map(|user| user.to_string());
        let mut names = config
            .waveform
            .interface()
            .streams()
            .into_iter()
            .chain(users.filter(|_| !status.more.is_empty()));
        let first = Self { stream: names.next(), ..Self::of(config, status, &status.first, sent) };
        let more = status
            .more
            .iter()
            .map(|stream| Self { stream: names.next(), ..Self::of(config, status, stream, None) });
        Self { more_streams: more.collect(), ..first }
    }

    fn of(config: &Config, status: &Status, stream: &Stream, sent: Option<Sent>) -> Self {
        let (Stream { funnel, delivery }, received) = (stream, &status.received);
        let mut missing: Vec<Gap> =
            delivery.missing.iter().map(|gap| Gap { start: gap.start, end: Some(gap.end) }).collect();
        let has_one_length = delivery.folder.is_none() && delivery.datagrams.is_none();
        if has_one_length && delivery.length.is_none_or(|length| delivery.reached < length) {
            missing.push(Gap { start: delivery.reached, end: delivery.length });
        }
        let antennas = config.waveform.parameters().antennas_at_receiver() as u64;
        let carrier_offset_hz = funnel.carrier_offset().map(|offset| offset * config.sample_rate);
        let frequency_hz = config.radio.frequency_hz.filter(|&hz| hz > 0.0);
        let is_all_messages = delivery.messages >= delivery.streams.max(1);
        let report = Self {
            version: REPORT_VERSION,
            level: "samples",
            samples: received.samples / antennas,
            frames_detected: funnel.frames_detected,
            headers_good: funnel.headers_good,
            frames_good: funnel.frames_good,
            frames_lost: sent
                .as_ref()
                .filter(|_| status.more.is_empty())
                .map_or(funnel.frames_lost(), |sent| sent.frames.saturating_sub(funnel.frames_good)),
            frames_cut_short: funnel.frames_cut_short,
            frames_hurried: funnel.frames_hurried,
            frames_shed: funnel.frames_shed,
            searches_shed: status.searches_shed,
            bytes: delivery.bytes,
            complete: delivery.is_complete,
            snr_db: funnel.snr_db(),
            evm_percent: funnel.evm().map(|evm| 100.0 * evm),
            carrier_offset_hz,
            carrier_offset_ppm: carrier_offset_hz.zip(frequency_hz).map(|(offset, hz)| 1e6 * offset / hz),
            clock_offset_ppm: funnel.clock_offset_ppm(),
            level_dbfs: received.power_dbfs(),
            clipped_samples: received.clipped().div_ceil(antennas),
            invalid_samples: received.invalid.div_ceil(antennas),
            overflows: status.source_faults.overflows,
            restarts: status.source_faults.restarts,
            length: delivery.length,
            repaired_bytes: delivery.repaired_bytes,
            resumed_bytes: delivery.resumed_bytes,
            held_repair_bytes: delivery.held_repair_bytes,
            streams: delivery.streams,
            messages: delivery.messages,
            hash_matches: delivery.hash_matches.filter(|_| !is_all_messages),
            callsigns: status.callsigns.iter().map(ToString::to_string).collect(),
            missing,
            partial_file: delivery.partial_file.as_ref().map(|path| path.display().to_string()),
            folder: delivery.folder.clone(),
            datagrams: delivery
                .datagrams
                .map(|counts| ReceivedDatagrams { datagrams: counts.passed, datagrams_lost: counts.lost }),
            findings: FindingsReport::new(config, status, stream),
            diagnosis: None,
            advice: Vec::new(),
            sent,
            stream: None,
            more_streams: Vec::new(),
        };
        let (cause, advice) = advice::for_reception(config, status, stream, &report);
        Self { diagnosis: cause.map(Cause::name), advice, ..report }
    }
}

/// The report of `channel`.
#[derive(Debug, Serialize)]
pub(crate) struct ChannelReport {
    pub(crate) version: u32,
    pub(crate) level: &'static str,
    pub(crate) samples: u64,
    pub(crate) samples_written: u64,
    pub(crate) complete: bool,
    pub(crate) input_dbfs: Option<f64>,
    pub(crate) output_dbfs: Option<f64>,
    pub(crate) advice: Vec<String>,
}

impl ChannelReport {
    pub(crate) fn new(config: &Config, status: &Status) -> Self {
        let parameters = config.waveform.parameters();
        Self {
            version: REPORT_VERSION,
            level: "samples",
            samples: status.received.samples / parameters.antennas as u64,
            samples_written: status.written.samples / parameters.antennas_at_receiver() as u64,
            complete: status.input_ended,
            input_dbfs: status.received.power_dbfs(),
            output_dbfs: status.written.power_dbfs(),
            advice: advice::for_channel(config, status),
        }
    }
}
