//! PortaPack's captures: bare samples in `NAME.C16` or `NAME.C8`, and lines of `key=value` in `NAME.TXT`.

use std::path::Path;

use crate::Result;
use crate::io::read_text;
use crate::io::recording::{Recording, Stated};
use crate::io::sigmf::sibling;

const MAX_BYTES: u64 = 1 << 16;

/// Gives `recording` the rate and centre in the text file beside `path`, if that is a capture and has one.
pub(in crate::io) fn read_side_file(path: &Path, recording: &mut Recording) -> Result<()> {
    let extension = path.extension().unwrap_or_default();
    if !["c16", "c8"].iter().any(|known| extension.eq_ignore_ascii_case(known)) {
        return Ok(());
    }
    let side = sibling(path, "TXT");
    let place = side.display().to_string();
    if !side.is_file() {
        tracing::warn!(
            "{place} is missing, in which a PortaPack keeps the rate and centre of {}",
            recording.name
        );
        return Ok(());
    }
    let text = read_text(&side, "PortaPack side file", MAX_BYTES)?;
    let [rate, centre] = ["sample_rate", "center_frequency"].map(|key| {
        let mut pairs = text.lines().filter_map(|line| line.split_once('='));
        let value =
            pairs.rfind(|(name, _)| name.trim().eq_ignore_ascii_case(key)).map(|(_, value)| value.trim());
        let stated =
            Stated::new(value.and_then(|value| value.parse::<u64>().ok()).map(|value| value as f64), &place);
        match (value, &stated) {
            (None, _) => tracing::warn!("{place} has no line {key}=NUMBER"),
            (Some(value), None) => {
                let value: String = value.chars().take(40).collect();
                tracing::warn!("{place}: {key} = {value:?} is not a whole number above zero; ignoring it");
            }
            _ => {}
        }
        stated
    });
    (recording.sample_rate, recording.centre_hz) = (rate, centre);
    recording.files.push(side);
    Ok(())
}
