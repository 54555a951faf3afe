//! A flowgraph with nothing of its own channel, so that it can be put on another.

use std::path::{Path, PathBuf};

use kaskad_phy::settings::Override;
use toml::{Table, Value};

use super::config::MAX_FILE_BYTES;
use super::{Config, named_flowgraphs};
use crate::Result;
use crate::io::read_text;

/// Its waveform at the samples level, its sample rate and the reach of its receiver's search.
pub(crate) struct Contender {
    name: String,
    text: String,
    files: Vec<PathBuf>,
}

fn find<'a>(table: &'a Table, key: &str) -> Option<&'a Value> {
    table.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value)
}

impl Contender {
    pub(crate) fn read(flowgraph: &Path) -> Result<Self> {
        // The resolved settings name their files by full paths.
        let Config { name, mut resolved, files, radio, .. } = Config::open(flowgraph, &[])?;
        resolved.retain(|key, _| ["version", "sample_rate", "waveform"].contains(&key));
        resolved.insert("level".to_owned(), "samples".into());
        if let Some(hz) = radio.search_hz {
            resolved
                .insert("radio".to_owned(), Table::from_iter([("search_hz".to_owned(), hz.into())]).into());
        }
        // A default can follow the channel or another key, so only what the source says is kept. A recording says all.
        let built_in = named_flowgraphs().into_iter().find(|(known, _)| files.is_empty() && *known == name);
        let source = built_in
            .map(|(_, text)| text)
            .or_else(|| read_text(flowgraph, "flowgraph file", MAX_FILE_BYTES).ok());
        let source = source.and_then(|text| text.parse::<Table>().ok());
        let given = source.as_ref().and_then(|source| find(source, "waveform")?.as_table());
        if let (Some(given), Some(Value::Table(waveform))) = (given, resolved.get_mut("waveform")) {
            let resolve =
                |(key, value): (&String, &Value)| (key.clone(), find(waveform, key).unwrap_or(value).clone());
            *waveform = given.iter().map(resolve).collect();
        }
        Ok(Self { name, text: resolved.to_string(), files })
    }

    /// The flowgraph with these settings, and no other channel than theirs.
    pub(crate) fn open(&self, settings: &[Override]) -> Result<Config> {
        let settings = Vec::from_iter(settings.iter().map(|setting| setting.assignment.as_str()));
        let mut config = Config::parse(&self.text, &settings)?;
        config.name.clone_from(&self.name);
        config.files.extend_from_slice(&self.files);
        Ok(config)
    }
}
