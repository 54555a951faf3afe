//! Where `rx` and `loopback` put what arrives.

use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use kaskad_phy::settings::parse_number;
use serde_json::json;

use super::console::Console;
use crate::Result;
use crate::graph::REPORT_VERSION;
use crate::io::{Arrival, Bounds, Output, UdpAddress, hex};

const USUAL_BOUNDS: Bounds = Bounds { transfers: 1000, disk_bytes: 16_000_000_000 };

#[derive(clap::Args)]
#[command(next_help_heading = "Staying up")]
pub(super) struct Folder {
    /// Keep every file that `tx --send` sends in this folder, and print a line for each.
    #[arg(long, value_name = "FOLDER", conflicts_with = "output")]
    pub(super) into: Option<PathBuf>,
    /// Keep at most this many unfinished files for --into [default: 1000]
    #[arg(long, value_name = "N", requires = "into", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    max_unfinished: Option<u32>,
    /// Let them take at most this much of the disk. A file may be half as long [default: 16G]
    #[arg(long, value_name = "BYTES", requires = "into", value_parser = parse_bytes)]
    max_unfinished_bytes: Option<u64>,
}

fn parse_bytes(text: &str) -> std::result::Result<u64, &'static str> {
    let bytes = parse_number(text, "bytes").filter(|bytes| (1e5..=1e15).contains(bytes));
    bytes.map(|bytes| bytes as u64).ok_or("use a number of bytes from 100k up, such as 500M or 2G")
}

impl Folder {
    /// None without `--into`.
    pub(super) fn open(&self, console: &mut Console) -> Result<Option<Output>> {
        let Some(path) = &self.into else { return Ok(None) };
        let bounds = Bounds {
            transfers: self.max_unfinished.map_or(USUAL_BOUNDS.transfers, |count| count as usize),
            disk_bytes: self.max_unfinished_bytes.unwrap_or(USUAL_BOUNDS.disk_bytes),
        };
        let events = console.events()?;
        let announce = move |Arrival { path, name, whole, modified }: &Arrival| {
            let seconds = |time: std::time::SystemTime| match time.duration_since(UNIX_EPOCH) {
                Ok(after) => after.as_secs_f64(),
                Err(before) => -before.duration().as_secs_f64(),
            };
            let event = json!({
                "version": REPORT_VERSION,
                "event": "file",
                "path": path.display().to_string(),
                "name": name,
                "bytes": whole.length,
                "modified": modified.map(seconds),
                "sha256": hex(&whole.hash),
            });
            events.print(&event, &format!("{:<10} {}, {} bytes", "File", path.display(), whole.length))
        };
        Output::folder(path, bounds, Box::new(announce)).map(Some)
    }
}

/// Whether `-o` names datagrams.
pub(super) fn is_udp(path: &Path) -> bool {
    UdpAddress::after_scheme(path).is_some()
}

pub(super) fn open_output(path: Option<&Path>, console: &mut Console) -> Result<Output> {
    let Some(path) = path else { return Ok(Output::from_writer(std::io::sink())) };
    console.sends_data_to(path)?;
    UdpAddress::parse(path)?.map_or_else(|| Output::create(path), Output::forward)
}
