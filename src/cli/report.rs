//! Reports as text for people.

use kaskad_phy::settings::with_prefix;
use kaskad_phy::transfer::FolderCounts;
use kaskad_sim::channel::DopplerSpectrum;

use crate::graph::{ChannelReport, Config, EmissionReport, Received, Sent, signed_hz};

/// The text lists this many gaps or unfinished files; the JSON has them all.
const LISTED: usize = 20;

/// Lines of a label and its text.
#[derive(Default)]
pub(super) struct Lines(pub(super) String);

impl Lines {
    pub(super) fn add(&mut self, label: &str, text: impl AsRef<str>) {
        self.0 += format!("{label:<10} {}", text.as_ref()).trim_end();
        self.0.push('\n');
    }

    pub(super) fn flowgraph(config: &Config) -> Self {
        let mut lines = Self::default();
        let bit_rate = config.waveform.parameters().payload_bits_per_sample() * config.sample_rate;
        let (rate, bit_rate) = (with_prefix(config.sample_rate, "S/s"), with_prefix(bit_rate, "bit/s"));
        lines.add(
            "Flowgraph",
            format!("{} at the {} level: {rate}, {bit_rate} of payload", config.name, config.level.name()),
        );
        lines
    }

    pub(super) fn channel(&mut self, config: &Config) {
        let channel = &config.channel;
        let profile = config.resolved["channel"]["profile"].as_str().unwrap_or_default();
        let mut parts = vec![match (channel.paths.is_empty(), channel.fading) {
            (true, _) => "no fading".to_owned(),
            (false, false) => format!("fixed {profile} echoes"),
            (false, true) => {
                let measure =
                    if channel.doppler_spectrum == DopplerSpectrum::Gaussian { " spread" } else { "" };
                format!("{profile} fading at {} Doppler{measure}", with_prefix(channel.doppler_hz, "Hz"))
            }
        }];
        for (end, correlation) in [("transmit", channel.tx_correlation), ("receive", channel.rx_correlation)]
        {
            if correlation != 0.0 {
                parts.push(format!("{end} correlation {correlation}"));
            }
        }
        parts.push(channel.snr_db.map_or("no noise".to_owned(), |snr_db| format!("SNR {snr_db} dB")));
        parts.extend(channel.crowd.map(|crowd| format!("{} other users", crowd.users)));
        parts.extend(
            channel.jammers.powers().map(|(name, power)| format!("{name} {:+.0} dB", 10.0 * power.log10())),
        );
        if channel.carrier_offset_hz != 0.0 {
            parts.push(format!("carrier {}", signed_hz(channel.carrier_offset_hz)));
        }
        if channel.clock_offset_ppm != 0.0 {
            parts.push(format!("clock {:+} ppm", channel.clock_offset_ppm));
        }
        self.add("Channel", parts.join(", "));
    }

    pub(super) fn sent(&mut self, sent: &Sent) {
        let Sent { bytes, frames, seconds, .. } = sent;
        let early = if sent.is_cut_short { ", then stopped before the end" } else { "" };
        self.add("Sent", format!("{bytes} bytes in {frames} frames, {seconds:.3} s of signal{early}"));
        if let (Some(level), Some(papr)) = (sent.level_dbfs, sent.papr_db) {
            let clipped = sent.clipped_samples;
            self.add(
                "",
                format!("level {level:.1} dBFS, peak-to-average {papr:.1} dB, {clipped} samples clipped"),
            );
        }
        sent.emission.iter().for_each(|emission| self.emission(emission));
        if sent.callsigns_sent > 0 {
            self.add("Callsign", format!("sent {} times", sent.callsigns_sent));
        }
        if let Some(files) = &sent.files {
            self.add("Files", format!("{} sent, {} failed", files.files, files.files_failed));
        }
        if sent.passes > 1 {
            self.add("Passes", sent.passes.to_string());
        }
        if let Some(counts) = &sent.datagrams {
            self.add("Datagrams", format!("{} sent, {} dropped", counts.datagrams, counts.datagrams_dropped));
        }
        if sent.underruns > 0 {
            self.add("Radio", format!("{} underruns", sent.underruns));
        }
        self.advice(&sent.advice);
    }

    pub(super) fn emission(&mut self, emission: &EmissionReport) {
        let [occupied, channel] =
            [emission.occupied_bandwidth_hz, emission.channel_hz].map(|hz| rounded(hz, "Hz"));
        let leak = emission.adjacent_channel_dbc;
        self.add(
            "Emission",
            format!("occupied bandwidth {occupied}; {leak:.1} dBc in an adjacent channel of {channel}"),
        );
        self.add("", envelope(emission));
    }

    pub(super) fn received(&mut self, report: &Received) {
        let level =
            report.level_dbfs.map(|level| format!(" at {level:.1} dBFS, {} clipped", report.clipped_samples));
        self.add("Detection", format!("{} samples{}", report.samples, level.unwrap_or_default()));
        for stream in [report].into_iter().chain(&report.more_streams) {
            if let Some(name) = stream.stream.as_ref().filter(|_| !report.more_streams.is_empty()) {
                let own = if report.sent.is_some() { "User" } else { "Key" };
                self.add(if name.parse::<u64>().is_ok() { own } else { "Stream" }, name);
            }
            self.stream(stream);
        }
    }

    /// What was measured, and how many frames got how far.
    pub(super) fn frames(&mut self, report: &Received) {
        let Received { frames_detected, headers_good, frames_good, frames_lost, .. } = report;
        if let (Some(snr), Some(carrier), Some(clock)) =
            (report.snr_db, report.carrier_offset_hz, report.clock_offset_ppm)
        {
            let evm = report.evm_percent.map(|evm| format!(", EVM {evm:.1}%")).unwrap_or_default();
            let ppm = report.carrier_offset_ppm.map(|ppm| format!(" ({ppm:+.2} ppm)")).unwrap_or_default();
            self.add(
                "",
                format!("SNR {snr:.1} dB, carrier {}{ppm}, clock {clock:+.1} ppm{evm}", signed_hz(carrier)),
            );
        }
        if !report.callsigns.is_empty() {
            self.add("Callsigns", report.callsigns.join(", "));
        }
        if report.overflows + report.restarts > 0 {
            self.add("Radio", format!("{} overflows, {} restarts", report.overflows, report.restarts));
        }
        self.add(
            "Frames",
            format!("{frames_detected} detected, {headers_good} headers good, {frames_good} good, {frames_lost} lost"),
        );
        if report.frames_cut_short > 0 {
            self.add("", format!("{} not decoded, as later frames cut them short", report.frames_cut_short));
        }
        let Received { frames_hurried, frames_shed, searches_shed, .. } = report;
        if frames_hurried + frames_shed + searches_shed > 0 {
            self.add(
                "Overload",
                format!(
                    "{frames_hurried} frames hurried, {frames_shed} frames and {searches_shed} searches shed"
                ),
            );
        }
    }

    fn stream(&mut self, report: &Received) {
        let bytes = report.bytes;
        self.frames(report);
        if report.repaired_bytes > 0 {
            self.add("", format!("{} bytes regained from repair frames", report.repaired_bytes));
        }
        if report.resumed_bytes > 0 {
            self.add("", format!("{} bytes kept from an earlier run", report.resumed_bytes));
        }
        let is_joined = report.streams > 1;
        let streams = if is_joined { format!(" in {} streams", report.streams) } else { String::new() };
        if let Some(folder) = &report.folder {
            self.folder(folder);
        } else if let Some(counts) = &report.datagrams {
            self.add(
                "Result",
                format!("{} datagrams of {bytes} bytes, {} lost", counts.datagrams, counts.datagrams_lost),
            );
        } else if report.complete && report.hash_matches.is_none() {
            let count =
                if is_joined { format!("{} messages", report.streams) } else { "a message".to_owned() };
            self.add("Result", format!("complete: {bytes} bytes in {count} whose CRC-32 matches"));
        } else if report.complete {
            self.add("Result", format!("complete: {bytes} bytes{streams}, and the SHA-256 matches"));
        } else {
            let whole = report.length.map(|length| format!(" of {length}")).unwrap_or_default();
            let kept =
                report.partial_file.as_ref().map(|path| format!(", kept in {path}")).unwrap_or_default();
            let repair = held_repair(report.held_repair_bytes);
            self.add("Result", format!("incomplete: {bytes}{whole} bytes{repair}{streams}{kept}"));
            self.gaps(report);
        }
        self.advice(&report.advice);
    }

    fn folder(&mut self, folder: &FolderCounts) {
        let counts = [
            (folder.files_present, "already here"),
            (folder.unfinished.len() as u64, "unfinished"),
            (folder.files_dropped, "given up"),
        ];
        let others =
            counts.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!(", {count} {what}"));
        self.add("Result", format!("{} files received{}", folder.files, others.collect::<String>()));
        for file in folder.unfinished.iter().rev().take(LISTED) {
            let (name, bytes) = (file.name.as_ref().unwrap_or(&file.partial_file), file.bytes);
            let whole = file.length.map(|length| format!(" of {length}")).unwrap_or_default();
            self.add(
                "Unfinished",
                format!("{name}: {bytes}{whole} bytes{}", held_repair(file.held_repair_bytes)),
            );
        }
        if folder.unfinished.len() > LISTED {
            self.add("", format!("and {} more, which --json lists", folder.unfinished.len() - LISTED));
        }
    }

    fn gaps(&mut self, report: &Received) {
        let mut gaps: Vec<String> = (report.missing.iter().take(LISTED))
            .map(|gap| {
                gap.end
                    .map_or(format!("{} to the end", gap.start), |end| format!("{}-{}", gap.start, end - 1))
            })
            .collect();
        if report.missing.len() > LISTED {
            gaps.push(format!("and {} more ranges, which --json lists", report.missing.len() - LISTED));
        }
        if !gaps.is_empty() {
            self.add("Missing", format!("bytes {}", gaps.join(", ")));
        }
    }

    pub(super) fn relayed(&mut self, report: &ChannelReport) {
        let level = |dbfs: Option<f64>| dbfs.map(|dbfs| format!(" at {dbfs:.1} dBFS")).unwrap_or_default();
        let early = if report.complete { "" } else { ", then stopped before the end" };
        self.add("Read", format!("{} samples{}{early}", report.samples, level(report.input_dbfs)));
        self.add("Written", format!("{} samples{}", report.samples_written, level(report.output_dbfs)));
        self.advice(&report.advice);
    }

    pub(super) fn advice(&mut self, advice: &[String]) {
        advice.iter().for_each(|advice| self.add("Note", advice));
    }
}

/// To three figures.
pub(super) fn rounded(value: f64, unit: &str) -> String {
    with_prefix(format!("{value:.2e}").parse().unwrap_or(value), unit)
}

pub(super) fn envelope(emission: &EmissionReport) -> String {
    let evm = emission.evm_percent.map(|evm| format!(", EVM {evm:.1}%")).unwrap_or_default();
    format!("PAPR {:.1} dB for all but 0.01% of the time{evm}", emission.papr_db)
}

fn held_repair(bytes: u64) -> String {
    if bytes == 0 { String::new() } else { format!(" and {bytes} of repair frames") }
}
