//! Opens a SigMF recording: where its samples lie, and what its metadata says of them.

use std::ops::Range;
use std::path::{Component, Path, PathBuf};

use super::meta::{Meta, field};
use super::names::{ARCHIVE, DATA, META, files, has_extension, sibling};
use super::{EXTENSION, archive};
use crate::io::Format;
use crate::io::dataset::{Dataset, open_file};
use crate::io::recording::Recording;
use crate::{Error, Result};

const MAX_CHANNELS: u64 = 4096;

/// The flowgraph that a recording was made with, and the recording's files.
///
/// `[radio]` is left out: it was true of one device or file, and must not steer another.
pub(crate) fn flowgraph(path: &Path) -> Result<(toml::Table, Vec<PathBuf>)> {
    let meta = if has_extension(path, ARCHIVE) {
        Meta::read(path, Some(archive::Index::read(path)?.meta()))?
    } else {
        Meta::read(&sibling(path, META), None)?
    };
    let mut flowgraph = meta.flowgraph()?;
    flowgraph.remove("radio");
    Ok((flowgraph, files(path)))
}

/// `format` stands in for a datatype that is missing.
pub(in crate::io) fn open(path: &Path, format: Option<Format>) -> Result<Recording> {
    let (meta, data, span) = if has_extension(path, ARCHIVE) {
        let index = archive::Index::read(path)?;
        let meta = Meta::read(path, Some(index.meta()))?;
        let span = index.data(dataset_name(&meta)?)?;
        (meta, path.to_owned(), span)
    } else {
        open_pair(path, format)?
    };
    let (name, global) = (&meta.name, &meta.global);
    let datatype = meta.datatype()?.or(format.map(Into::into)).ok_or_else(|| {
        Error::invalid(format!("{name} has no core:datatype; add it, or add --format with {}", Format::LIST))
    })?;
    let channels = meta.count(global, "core:num_channels")?.unwrap_or(1);
    if !(1..=MAX_CHANNELS).contains(&channels) {
        let problem = format!("is not allowed; use 1 to {MAX_CHANNELS}");
        return Err(meta.error("core:num_channels", &global["core:num_channels"], &problem));
    }
    let spans = spans(&meta, span, channels * datatype.sample_bytes() as u64)?;

    for (extension, _, is_optional) in meta.extensions() {
        if extension != EXTENSION && !is_optional {
            tracing::warn!(
                "{name} needs the extension {extension:?}, which Kaskad does not know; ignoring it"
            );
        }
    }
    let is_later = meta.is_from_later_release();
    if is_later {
        tracing::warn!(
            "{name} is from a later release, so its own offset and ppm are ignored; upgrade Kaskad"
        );
    }
    let own = |key| if is_later { Ok(None) } else { meta.number(global, key) };
    let ppm = own("kaskad:ppm")?;
    if ppm.is_some_and(|ppm| ppm.abs() > 1000.0) {
        return Err(meta.error("kaskad:ppm", &global["kaskad:ppm"], "is not allowed; use -1000 to 1000"));
    }
    Ok(Recording {
        name: name.clone(),
        files: [files(path), vec![data.clone()]].concat(),
        dataset: Dataset { path: data, spans, datatype, channels: channels as usize },
        sample_rate: first_of(&meta, "core:sample_rate")?,
        centre_hz: first_of(&meta, "core:frequency")?,
        tuning_offset_hz: own("kaskad:tuning_offset_hz")?,
        ppm,
        flowgraph: meta.flowgraph().ok(),
    })
}

fn open_pair(path: &Path, format: Option<Format>) -> Result<(Meta, PathBuf, Range<u64>)> {
    let (meta_path, data) = (sibling(path, META), sibling(path, DATA));
    let meta = if meta_path.exists() || !data.exists() {
        Meta::read(if meta_path.exists() { &meta_path } else { path }, None)?
    } else if format.is_some() {
        tracing::warn!("{} is missing; reading the data as --format says", meta_path.display());
        Meta::bare(data.display().to_string())
    } else {
        return Err(Error::invalid(format!(
            "{} is missing, and it says how to read {}; put it back, or add --rate, and --format with {}",
            meta_path.display(),
            data.display(),
            Format::LIST
        )));
    };
    let named = dataset_name(&meta)?.map(|name| meta_path.with_file_name(name));
    // A pair that was renamed may still carry its old name.
    let data = named.filter(|named| named.exists() || !data.exists()).unwrap_or(data);
    if !data.exists() {
        let is_bare = meta.global.get("core:metadata_only").is_some_and(|flag| flag == true);
        return Err(Error::invalid(format!(
            "{} is missing, and it holds the samples of {}{}; put the two in one folder",
            data.display(),
            meta.name,
            if is_bare { ", which is marked core:metadata_only" } else { "" }
        )));
    }
    let (_, length) = open_file(&data)?;
    Ok((meta, data, 0..length))
}

/// The data file's name, where it is not the usual one.
fn dataset_name(meta: &Meta) -> Result<Option<&Path>> {
    let Some(value) = field(&meta.global, "core:dataset") else { return Ok(None) };
    let name = value.as_str().filter(|name| !name.contains('\\')).map(Path::new);
    let parts: Vec<Component> =
        name.into_iter().flat_map(Path::components).filter(|part| *part != Component::CurDir).collect();
    match parts[..] {
        [Component::Normal(name)] => Ok(Some(Path::new(name))),
        _ => Err(meta.error(
            "core:dataset",
            value,
            "is not allowed; give the bare name of a file in the same folder",
        )),
    }
}

/// The first positive value of a key, in `global` or a capture. Programs write zero for "unknown".
fn first_of(meta: &Meta, key: &str) -> Result<Option<f64>> {
    let mut first = None;
    for object in std::iter::once(&meta.global).chain(meta.captures()) {
        match (first, meta.number(object, key)?.filter(|&value| value > 0.0)) {
            (None, value) => first = value,
            (Some(first), Some(value)) if first != value => {
                tracing::warn!(
                    "{}: {key} changes from {first} to {value}; using the first throughout",
                    meta.name
                );
                break;
            }
            _ => {}
        }
    }
    Ok(first)
}

/// The parts of `whole` that are samples, of `stride` bytes for all channels together.
fn spans(meta: &Meta, whole: Range<u64>, stride: u64) -> Result<Vec<Range<u64>>> {
    let trailing = meta.count(&meta.global, "core:trailing_bytes")?.unwrap_or(0);
    let end = whole.end.saturating_sub(trailing).max(whole.start);
    let mut origin = meta.count(&meta.global, "core:offset")?.unwrap_or(0);
    let (mut spans, mut position, mut sample) = (Vec::new(), whole.start, 0);
    for (index, capture) in meta.captures().iter().enumerate() {
        let start = meta.count(capture, "core:sample_start")?;
        if index == 0 {
            if start.is_none() {
                tracing::warn!("{}: the first capture has no core:sample_start; assuming 0", meta.name);
            }
            // Some programs count captures from core:offset, and others from the start of the file.
            origin = if start >= Some(origin) { origin } else { 0 };
        }
        let header = meta.count(capture, "core:header_bytes")?.unwrap_or(0);
        if header == 0 {
            continue;
        }
        let start = start.or((index == 0).then_some(0)).and_then(|start| start.checked_sub(origin));
        let Some(start) = start.filter(|&start| start >= sample) else {
            return Err(Error::invalid(format!(
                "{}: capture {index} has core:header_bytes, and its core:sample_start is missing or out of \
                 order; correct it, so that the header can be found",
                meta.name
            )));
        };
        let stop = position.saturating_add((start - sample).saturating_mul(stride)).min(end);
        spans.push(position..stop);
        (position, sample) = (stop.saturating_add(header).min(end), start);
    }
    spans.push(position..end);
    Ok(spans)
}
