//! A profile as text for people.

use kaskad_phy::settings::{duration_text, with_prefix};

use crate::cli::report::Lines;
use crate::graph::{Case, CaseKind, Change, Comparison, Config, Profile};

/// A smaller margin leaves no room for the rest of the machine.
const SAFE_MARGIN: f64 = 1.5;

pub(super) fn report(config: &Config, profile: &Profile) -> String {
    let mut lines = Lines::flowgraph(config);
    let Profile { simd, threads, frames_good, headers_good, .. } = profile;
    match &profile.source {
        Some(source) => {
            let length = duration_text(profile.samples as f64 / profile.sample_rate);
            lines.add("Source", format!("{source}, {length} of signal"));
        }
        None => lines.channel(config),
    }
    let frames = profile.frames_sent.unwrap_or(*headers_good);
    lines.add("Run", format!("{simd}, threads: {threads}, {frames_good} of {frames} frames good"));
    let mut parts = vec![lines.0, blocks(profile)];
    parts.extend((!profile.cases.is_empty()).then(|| cases(&profile.cases)));
    parts.push(verdict(profile).0);
    parts.extend(profile.baseline.as_ref().map(changes));
    parts.join("\n")
}

/// Lines up the rows. The columns in `numbers` are set to the right.
fn table<const N: usize>(rows: &[[String; N]], numbers: &[usize]) -> String {
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).enumerate().map(|(column, (cell, width))| {
            let padding = " ".repeat(width - cell.chars().count());
            if numbers.contains(&column) { padding + cell } else { format!("{cell}{padding}") }
        });
        format!("{}\n", Vec::from_iter(cells).join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

fn or_dash(value: Option<f64>, text: impl Fn(f64) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), text)
}

/// To three digits, which is more than a run repeats.
fn time_text(seconds: f64) -> String {
    duration_text(format!("{seconds:.2e}").parse().unwrap_or(seconds))
}

fn margin_text(margin: f64) -> String {
    let decimals = [2.0, 0.1].iter().filter(|&&limit| margin < limit).count() + 1;
    format!("{margin:.decimals$}")
}

fn blocks(profile: &Profile) -> String {
    let row = |name: &str, side: &str, seconds: f64, [median, p99, rate]: [String; 3]| {
        let share = format!("{:.1}%", 100.0 * seconds / profile.process_cpu_seconds);
        [name.to_owned(), side.to_owned(), format!("{seconds:.3}"), share, median, p99, rate]
    };
    let mut rows = vec![
        ["Block", "Side", "CPU s", "Share", "Median/frame", "99%/frame", "Throughput alone"]
            .map(String::from),
    ];
    for block in &profile.blocks {
        let rate =
            with_prefix(block.items_per_second, if block.unit == "samples" { "S/s" } else { "frame/s" });
        let [median, p99] = [block.median_seconds, block.p99_seconds].map(|time| or_dash(time, time_text));
        rows.push(row(block.name, block.side, block.cpu_seconds, [median, p99, rate]));
    }
    let blocks: f64 = profile.blocks.iter().map(|block| block.cpu_seconds).sum();
    rows.push(row("(runtime)", "", profile.process_cpu_seconds - blocks, Default::default()));
    rows.push(row("process", "", profile.process_cpu_seconds, Default::default()));
    table(&rows, &[2, 3, 4, 5])
}

fn stream(case: &Case) -> String {
    let stream = match case.name {
        CaseKind::Clean | CaseKind::Threshold => {
            let snr = case.snr_db.map_or("no noise".to_owned(), |db| format!("SNR {db:.1} dB"));
            let loss = or_dash(case.frame_loss, |loss| format!("{:.0}%", 100.0 * loss));
            format!("{snr}, {loss} of {} frames lost", case.frames_sent)
        }
        CaseKind::Noise => "noise alone".to_owned(),
        CaseKind::Hollow => "good headers, with noise for bodies".to_owned(),
        CaseKind::Flood => "good headers back to back, with no bodies".to_owned(),
    };
    match &case.skipped {
        Some(reason) => format!("not timed: {reason}"),
        None if case.cut_short => format!("{stream}; too slow to finish"),
        None => stream,
    }
}

fn cases(cases: &[Case]) -> String {
    let mut rows = vec![["Case", "Margin", "Slowest", "Stream"].map(String::from)];
    rows.extend(cases.iter().map(|case| {
        let (margin, slowest) =
            (or_dash(case.realtime_margin, margin_text), case.slowest_block.unwrap_or("-"));
        [case.name.name().to_owned(), margin, slowest.to_owned(), stream(case)]
    }));
    table(&rows, &[1])
}

fn verdict(profile: &Profile) -> Lines {
    let mut lines = Lines::default();
    let speed = |rate: f64| {
        let margin = margin_text(rate / profile.sample_rate);
        format!("{} on one core, {margin} times real time", with_prefix(rate, "S/s"))
    };
    if let Some(rate) = profile.tx_samples_per_cpu_second {
        lines.add("Transmit", speed(rate));
    }
    lines.add("Receive", speed(profile.rx_samples_per_cpu_second));
    lines.add("Slowest", format!("{}, of the receiver's blocks", profile.slowest_block));
    if let Some((case, margin)) = profile.worst_case.zip(profile.worst_margin) {
        let is_partial = profile.cases.iter().any(|case| case.skipped.is_some());
        let among = if is_partial { ", of those that were timed" } else { "" };
        lines.add("Worst case", format!("{}: {}{among}", speed(margin * profile.sample_rate), case.name()));
    }
    if let Some(delay) = &profile.delay {
        let [typical, slow] = [delay.typical_seconds, delay.slow_seconds].map(duration_text);
        lines
            .add("Delay", format!("{typical} end to end, or {slow} with every block at its 99th percentile"));
        let [transmit, air, hold, receive] =
            [delay.transmit_seconds, delay.air_seconds, delay.hold_seconds, delay.receive_seconds]
                .map(time_text);
        lines.add(
            "",
            format!(
                "{transmit} to send, {air} on the air, {hold} held by the detector, {receive} to receive"
            ),
        );
    }
    let (worst, fix) =
        (profile.worst_margin.unwrap_or(f64::INFINITY), "Give it more with --threads, or lower sample_rate.");
    if profile.realtime_margin < SAFE_MARGIN {
        lines.add("Note", format!("One core will not safely keep up. {fix}"));
    } else if worst < SAFE_MARGIN {
        lines.add("Note", format!("One core will not safely keep up in the worst case. {fix}"));
    }
    match profile.frames_sent {
        Some(sent) if 2 * profile.frames_good < sent => {
            lines.add(
                "Note",
                "Most frames were lost, so these are not the costs of a working link. Raise --snr.",
            );
        }
        None if profile.frames_good == 0 => {
            lines.add(
                "Note",
                "No frame was good, so these are not the costs of a working link. `kaskad rx` says why.",
            );
        }
        _ => {}
    }
    lines
}

fn percent(change: Change) -> String {
    or_dash(change.ratio, |ratio| format!("{:+.0}%", 100.0 * (ratio - 1.0)))
}

fn changes(comparison: &Comparison) -> String {
    let row = |name: &str, change: Change, text: fn(f64) -> String| {
        [name.to_owned(), or_dash(change.before, text), or_dash(change.now, text), percent(change)]
    };
    let mut margins = vec![["Margin", "Before", "Now", "Change"].map(String::from)];
    margins.extend(comparison.margins.iter().map(|change| row(&change.name, change.margin, margin_text)));
    let mut blocks = vec![["Block", "ns/sample before", "Now", "Change", "Median", "99%"].map(String::from)];
    blocks.extend(comparison.blocks.iter().map(|block| {
        let [name, before, now, change] =
            row(&block.name, block.seconds_per_sample, |seconds| format!("{:.2}", 1e9 * seconds));
        [name, before, now, change, percent(block.median_seconds), percent(block.p99_seconds)]
    }));
    let mut lines = Lines::default();
    lines.add("Baseline", &comparison.file);
    if comparison.delay_seconds.ratio.is_some() {
        let [_, before, now, change] = row("", comparison.delay_seconds, duration_text);
        lines.add("Delay", format!("{before} before, {now} now: {change}"));
    }
    [lines.0, table(&margins, &[1, 2, 3]), table(&blocks, &[1, 2, 3, 4, 5])].join("\n")
}
