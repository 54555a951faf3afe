//! `kaskad show`.

use std::path::PathBuf;

use kaskad_phy::settings::{duration_text, with_prefix};
use kaskad_phy::waveform::Level;
use serde_json::json;

use super::Outcome;
use super::console::Console;
use super::flags::{Radio, Shared, with_warnings_shown};
use super::report::Lines;
use crate::Result;
use crate::graph::{Config, EmissionReport, Job, REPORT_VERSION, named_flowgraphs};
use crate::io::{Input, Output};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  kaskad show
  kaskad show ofdm --set waveform.modulation=qam64
  kaskad show apsk --toml > mine.toml")]
pub(super) struct Args {
    /// A built-in name or the path of a flowgraph file [default: list the built-in ones]
    flowgraph: Option<PathBuf>,
    /// Print only the resolved settings, as a flowgraph file to start from.
    #[arg(long, requires = "flowgraph", conflicts_with = "json")]
    toml: bool,
    #[command(flatten)]
    radio: Radio,
}

pub(super) fn run(args: &Args, shared: &Shared, console: &Console) -> Result<Outcome> {
    match &args.flowgraph {
        None => list(console)?,
        Some(flowgraph) => {
            let config = with_warnings_shown(Config::open(flowgraph, &shared.overrides(Some(&args.radio)))?);
            if args.toml {
                console.answer(&config.resolved, &config.resolved.to_string())?;
            } else {
                describe(&config, shared, console)?;
            }
        }
    }
    Ok(Outcome::Complete)
}

fn list(console: &Console) -> Result<()> {
    let named = named_flowgraphs();
    let entries = Vec::from_iter(
        named
            .iter()
            .map(|(name, text)| (name, text.lines().next().unwrap_or_default().trim_start_matches("# "))),
    );
    let width = entries.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    let text: Vec<String> =
        entries.iter().map(|(name, purpose)| format!("{name:<width$}  {purpose}")).collect();
    let flowgraphs =
        Vec::from_iter(entries.iter().map(|(name, purpose)| json!({ "name": name, "description": purpose })));
    console.answer(&json!({ "version": REPORT_VERSION, "flowgraphs": flowgraphs }), &text.join("\n"))
}

fn describe(config: &Config, shared: &Shared, console: &Console) -> Result<()> {
    let (parameters, rate) = (config.waveform.parameters(), config.sample_rate);
    let (input, output) = (Input::from_bytes(Vec::new()), Output::from_writer(std::io::sink()));
    let blocks = Job::loopback(config, shared.options()?, vec![input], vec![output])?.names();
    let (bandwidth_hz, max_offset_hz) = (parameters.bandwidth * rate, parameters.max_carrier_offset * rate);
    let (frame_seconds, max_delay_us) =
        (parameters.frame_samples as f64 / rate, 1e6 * parameters.max_delay_samples as f64 / rate);

    let mut lines = Lines::flowgraph(config);
    if config.level == Level::Symbols {
        lines.add(
            "Note",
            "This level is for sweeps. The figures here are those of the signal, with --set level=samples",
        );
    }
    let antennas = match (parameters.antennas, parameters.antennas_at_receiver()) {
        (1, 1) => "one antenna at each end",
        (1, _) => "one transmit antenna and 2 receive antennas",
        (_, 1) => "2 transmit antennas and one receive antenna",
        (_, 2) => "2 antennas at each end",
        (_, antennas) => &format!("2 transmit antennas and {antennas} receive antennas"),
    };
    lines.add("Signal", format!("{} wide, on {antennas}", with_prefix(bandwidth_hz, "Hz")));
    let is_signal = config.level == Level::Samples;
    let emission =
        if is_signal { EmissionReport::of_flowgraph(config, shared.options()?.simd)? } else { None };
    if let Some(emission) = &emission {
        lines.emission(emission);
        lines.advice(emission.advice(config).as_slice());
    }
    lines.add(
        "Frame",
        format!(
            "{} bytes in {} samples, {}",
            parameters.frame_bytes,
            parameters.frame_samples,
            duration_text(frame_seconds)
        ),
    );
    let (carrier, clock) = (with_prefix(max_offset_hz, "Hz"), parameters.max_clock_offset_ppm);
    let echoes = duration_text(max_delay_us / 1e6);
    lines.add("Tolerates", format!("carrier ±{carrier}, clock ±{clock} ppm, echoes over {echoes}"));
    let notes = config.waveform.interface().notes(rate);
    notes.iter().for_each(|note| lines.add(note.label, &note.text));
    lines.channel(config);
    lines.add("Blocks", blocks.join(" > "));
    let mut value = json!({
        "version": REPORT_VERSION,
        "name": config.name,
        "level": config.level.name(),
        "sample_rate": rate,
        "antennas": parameters.antennas,
        "receive_antennas": parameters.antennas_at_receiver(),
        "payload_bits_per_second": parameters.payload_bits_per_sample() * rate,
        "bandwidth_hz": bandwidth_hz,
        "emission": emission,
        "max_carrier_offset_hz": max_offset_hz,
        "max_clock_offset_ppm": clock,
        "max_delay_spread_us": max_delay_us,
        "frame_bytes": parameters.frame_bytes,
        "frame_samples": parameters.frame_samples,
        "blocks": blocks,
        "settings": config.resolved,
    });
    notes.into_iter().flat_map(|note| note.fields).for_each(|(name, field)| value[name] = json!(field));
    console.answer(&value, &format!("{}\n{}", lines.0, abridged(config.resolved.to_string())))
}

/// The settings with each text of many lines, such as a matrix, cut to its first.
fn abridged(settings: String) -> String {
    let part = |(index, part): (usize, &str)| match index % 2 {
        0 => part.to_owned(),
        _ => format!("\"{} ... (--toml prints all of it)\"", part.trim().lines().next().unwrap_or_default()),
    };
    settings.split("\"\"\"").enumerate().map(part).collect()
}
