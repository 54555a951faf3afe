//! Opens a SigMF recording: where its samples lie, and what its metadata says of them.

use std::ops::Range;
use std::path::{Component, Path, PathBuf};

use super::archive::{Index, Member};
use super::meta::{Meta, field};
use super::names::{DATA, META, is_archive, part};
use super::{Collection, EXTENSION};
use crate::io::Format;
use crate::io::dataset::{Dataset, ENDLESS, LOOK_BYTES, Layout, Retune, StatedHash, Store, plain_or_packed};
use crate::io::identify::{self, Contents};
use crate::io::recording::{Recording, Stated};
use crate::{Error, Result};

const MAX_CHANNELS: u64 = 4096;

/// The flowgraph that a recording was made with, and the recording's files.
///
/// `[radio]` is left out: it was true of one device or file, and must not steer another.
pub(crate) fn flowgraph(path: &Path) -> Result<(toml::Table, Vec<PathBuf>)> {
    let (meta, files) = if is_archive(path) {
        let store = Store::file(path)?;
        (Meta::read(&store, Index::read(&store)?.first_meta()?.1.clone())?, vec![path.to_owned()])
    } else {
        (Meta::read(&Store::file(&part(path, META))?, 0..ENDLESS)?, vec![part(path, META), part(path, DATA)])
    };
    let mut flowgraph = meta.flowgraph()?;
    flowgraph.remove("radio");
    Ok((flowgraph, files))
}

/// Here and below, `format` stands in for a datatype that is missing.
pub(in crate::io) fn open_archive(store: &Store, format: Option<Format>) -> Result<Contents> {
    let index = Index::read(store)?;
    match index.collection().filter(|_| !store.is_pipe()) {
        Some((_, span)) => Collection::in_archive(store, &index, span.clone(), format).map(Contents::Several),
        None => open_member(store, &index, index.first_meta()?, format).map(Contents::from),
    }
}

pub(super) fn open_member(
    store: &Store,
    index: &Index,
    member: &Member,
    format: Option<Format>,
) -> Result<Recording> {
    let meta = Meta::read(store, member.1.clone())?;
    let span = index.data(&member.0, dataset_name(&meta)?)?;
    if !store.reaches(span.start) {
        return Err(Error::invalid(format!(
            "{} is a SigMF archive with its metadata after more than {} MiB of samples, and a pipe cannot go back; \
             name its file with --from",
            store.name,
            LOOK_BYTES >> 20
        )));
    }
    describe(&meta, store.clone(), span, format)
}

/// The recording that `meta` makes of the bytes in `whole`.
fn describe(meta: &Meta, store: Store, whole: Range<u64>, format: Option<Format>) -> Result<Recording> {
    let (name, global, stated) = (&meta.name, &meta.global, meta.datatype()?);
    let datatype = stated.or(format.map(Into::into)).ok_or_else(|| {
        Error::invalid(format!("{name} has no core:datatype; add it, or add --format with {}", Format::LIST))
    })?;
    let channels = meta.count(global, "core:num_channels")?.unwrap_or(1);
    if !(1..=MAX_CHANNELS).contains(&channels) {
        let problem = format!("is not allowed; use 1 to {MAX_CHANNELS}");
        return Err(meta.error("core:num_channels", &global["core:num_channels"], &problem));
    }
    let mut samples = whole.clone();
    if let Some(trailing @ 1..) = meta.count(global, "core:trailing_bytes")? {
        if samples.end >= ENDLESS {
            samples.end = store.measure().map_err(|error| store.unreadable(error))?;
        }
        samples.end = samples.end.saturating_sub(trailing).max(samples.start);
    }
    let origin = origin(meta)?;
    let layout = Layout::Spans(spans(meta, samples, origin, channels * datatype.sample_bytes() as u64)?);
    let retunes = retunes(meta, origin)?;
    let centre_hz = retunes.first().map(|first| first.centre_hz);
    let hash = hash(meta).map(|hex| StatedHash { span: whole, hex });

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
    let search_hz = own("kaskad:search_hz")?;
    if search_hz.is_some_and(|hz| hz < 0.0) {
        return Err(meta.error(
            "kaskad:search_hz",
            &global["kaskad:search_hz"],
            "is not allowed; use 0 or more",
        ));
    }
    let dataset = Dataset { store, layout, datatype, channels: Some(channels as usize), retunes, hash };
    Ok(Recording {
        name: name.clone(),
        sample_rate: Stated::new(sample_rate(meta)?, "core:sample_rate"),
        centre_hz: Stated::new(centre_hz, "core:frequency"),
        tuning_offset_hz: own("kaskad:tuning_offset_hz")?,
        ppm,
        search_hz,
        flowgraph: meta.flowgraph().ok(),
        ..Recording::new("SigMF", dataset, if stated.is_some() { "core:datatype" } else { "--format" })
    })
}

pub(in crate::io) fn open_pair(path: &Path, format: Option<Format>) -> Result<Recording> {
    let (meta_path, usual) = (part(path, META), part(path, DATA));
    let meta = if meta_path.exists() || !usual.exists() {
        Meta::read(&Store::file(if meta_path.exists() { &meta_path } else { path })?, 0..ENDLESS)?
    } else if format.is_some() {
        tracing::warn!("{} is missing; reading the data as --format says", meta_path.display());
        Meta::bare(usual.display().to_string())
    } else {
        return Err(Error::invalid(format!(
            "{} is missing, and it says how to read {}; put it back, or add --rate, and --format with {}",
            meta_path.display(),
            usual.display(),
            Format::LIST
        )));
    };
    let named = dataset_name(&meta)?.map(|name| plain_or_packed(meta_path.with_file_name(name)));
    // A pair that was renamed may still carry its old name.
    let data = named.filter(|named| named.exists() || !usual.exists()).unwrap_or(usual.clone());
    if !data.exists() {
        let is_bare = meta.global.get("core:metadata_only").is_some_and(|flag| flag == true);
        return Err(Error::invalid(format!(
            "{} is missing, and it holds the samples of {}{}; put the two in one folder",
            data.display(),
            meta.name,
            if is_bare { ", which is marked core:metadata_only" } else { "" }
        )));
    }
    let store = Store::file(&data)?;
    let mut recording = describe(&meta, store.clone(), 0..store.length().unwrap_or(ENDLESS), format)?;
    recording.files.extend([meta_path, usual]);
    // A container whose header the metadata does not step over knows best where its samples are.
    let first = meta.captures().first();
    if first.map_or(Ok(None), |first| meta.count(first, "core:header_bytes"))?.unwrap_or(0) == 0
        && let Some(inner) = identify::with_header(&store)?
    {
        let Dataset { retunes, hash, .. } = recording.dataset;
        let is_listed = matches!(inner.dataset.layout, Layout::Spans(_));
        let retunes = if retunes.is_empty() { inner.dataset.retunes } else { retunes };
        recording.dataset = Dataset { retunes, hash: hash.filter(|_| is_listed), ..inner.dataset };
        (recording.kind, recording.datatype_place) = (inner.kind, inner.datatype_place);
        recording.sample_rate = recording.sample_rate.or(inner.sample_rate);
        recording.centre_hz = recording.centre_hz.or(inner.centre_hz);
    }
    Ok(recording)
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

fn hash(meta: &Meta) -> Option<String> {
    let stated = field(&meta.global, "core:sha512")?.as_str().unwrap_or_default().trim();
    if stated.len() != 128 || !stated.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        tracing::warn!("{}: core:sha512 is not 128 hexadecimal digits, so it is not checked", meta.name);
        return None;
    }
    Some(stated.to_owned())
}

/// The first positive rate, in `global` or a capture. Programs write zero for "unknown".
fn sample_rate(meta: &Meta) -> Result<Option<f64>> {
    const KEY: &str = "core:sample_rate";
    let mut first = None;
    for object in std::iter::once(&meta.global).chain(meta.captures()) {
        match (first, meta.number(object, KEY)?.filter(|&value| value > 0.0)) {
            (None, value) => first = value,
            (Some(first), Some(value)) if first != value => {
                tracing::warn!(
                    "{}: {KEY} changes from {first} to {value}; using the first throughout",
                    meta.name
                );
                break;
            }
            _ => {}
        }
    }
    Ok(first)
}

/// Each change of the centre frequency. A capture that gives none keeps the one before.
fn retunes(meta: &Meta, origin: u64) -> Result<Vec<Retune>> {
    let mut retunes = Vec::new();
    for (index, object) in std::iter::once(&meta.global).chain(meta.captures()).enumerate() {
        let Some(centre_hz) = meta.number(object, "core:frequency")?.filter(|&hz| hz > 0.0) else { continue };
        let start = meta.count(object, "core:sample_start")?.or((index <= 1).then_some(0));
        match start.map(|start| start.saturating_sub(origin)) {
            Some(sample) => retunes.push(Retune { sample, centre_hz }),
            None if retunes.is_empty() => retunes.push(Retune { sample: 0, centre_hz }),
            None => {}
        }
    }
    // SigMF asks for this order, but not every program keeps to it. Of two at one sample, the first counts.
    retunes.sort_by_key(|retune| retune.sample);
    retunes.dedup_by(|next, last| next.centre_hz == last.centre_hz || next.sample == last.sample);
    Ok(retunes)
}

/// The `core:sample_start` of the first sample.
fn origin(meta: &Meta) -> Result<u64> {
    let offset = meta.count(&meta.global, "core:offset")?.unwrap_or(0);
    let Some(first) = meta.captures().first() else { return Ok(0) };
    let start = meta.count(first, "core:sample_start")?;
    if start.is_none() {
        tracing::warn!("{}: the first capture has no core:sample_start; assuming 0", meta.name);
    }
    // Some programs count captures from core:offset, and others from the start of the file.
    Ok(if start >= Some(offset) { offset } else { 0 })
}

/// The parts of `whole` that are samples, of `stride` bytes for all channels together.
fn spans(meta: &Meta, whole: Range<u64>, origin: u64, stride: u64) -> Result<Vec<Range<u64>>> {
    let (mut spans, mut position, mut sample, end) = (Vec::new(), whole.start, 0, whole.end);
    for (index, capture) in meta.captures().iter().enumerate() {
        let start = meta.count(capture, "core:sample_start")?;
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
