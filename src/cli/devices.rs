//! `kaskad devices`.

use serde::Serialize;

use super::Outcome;
use super::console::Console;
use super::report::Lines;
use crate::Result;
use crate::graph::REPORT_VERSION;
use crate::io::soapy::{self, Abilities, Description, NONE_FOUND_ADVICE, Setting, endpoint_for_shell};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  kaskad devices
  kaskad devices driver=hackrf --json")]
pub(super) struct Args {
    /// SoapySDR's device arguments, such as driver=hackrf [default: every device]
    arguments: Option<String>,
}

#[derive(Serialize)]
struct Report {
    version: u32,
    devices: Vec<Description>,
}

pub(super) fn run(args: &Args, console: &Console) -> Result<Outcome> {
    let arguments = args.arguments.as_deref().unwrap_or_default();
    let devices = soapy::describe(arguments.strip_prefix("soapy:").unwrap_or(arguments))?;
    let is_empty = devices.is_empty();
    let text = if is_empty {
        format!("No radio was found; {NONE_FOUND_ADVICE}.")
    } else {
        devices.iter().map(text).collect::<Vec<_>>().join("\n")
    };
    console.answer(&Report { version: REPORT_VERSION, devices }, &text)?;
    Ok(Outcome::of(!is_empty))
}

fn text(device: &Description) -> String {
    let mut lines = Lines::default();
    lines.add("Device", &device.label);
    lines.add("", endpoint_for_shell(&device.arguments));
    if device.is_sound_card {
        lines.add("", "a sound card, which is used only when its driver is named");
    }
    if let Some(error) = &device.error {
        lines.add("Error", error);
        return lines.0;
    }
    for (label, channels) in [("Receive", &device.receive), ("Transmit", &device.transmit)] {
        if channels.is_empty() {
            lines.add(label, "no");
        }
        channels.iter().for_each(|channel| add_channel(&mut lines, label, channel));
    }
    for setting in &device.settings {
        lines.add("Setting", setting_text(setting));
    }
    lines.0
}

fn setting_text(setting: &Setting) -> String {
    let options = if setting.options.is_empty() { "VALUE".to_owned() } else { setting.options.join("|") };
    format!("{}={options}  {}", setting.key, setting.description)
}

fn add_channel(lines: &mut Lines, label: &str, channel: &Abilities) {
    let duplex = if channel.full_duplex { "full" } else { "half" };
    lines.add(label, format!("channel {}, {duplex} duplex", channel.channel));
    let stages = channel.gains.iter().map(|gain| format!("; {} {}", gain.name, gain.range_db.text("dB")));
    for (name, text) in [
        ("frequency", channel.frequency_hz.text("Hz")),
        ("rate", channel.sample_rate.text("S/s")),
        ("bandwidth", channel.bandwidth_hz.text("Hz")),
        ("gain", channel.gain_db.text("dB") + &stages.collect::<String>()),
        ("antennas", channel.antennas.join(", ")),
        ("formats", channel.formats.join(", ")),
    ]
    .into_iter()
    .chain(channel.stream_args.iter().map(|setting| ("stream arg", setting_text(setting))))
    {
        if !text.is_empty() {
            lines.add("", format!("{name:<10} {text}"));
        }
    }
}
