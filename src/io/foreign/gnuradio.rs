//! GNU Radio's File Meta Sink: segments of samples, each after a header. Detached headers are all in `NAME.hdr`.
//!
//! A header is two dictionaries. The first has the rate, the type of an item, the header's length (`strt`) and the
//! segment's (`bytes`). The second has the stream's tags, of which `rx_freq` is the centre frequency.

use std::ops::Range;
use std::path::{Path, PathBuf};

use kaskad_phy::mutex::lock;

use super::pmt::Parser;
use crate::io::dataset::{Dataset, ENDLESS, Fault, Layout, Retune, Retunes, Spans, Store, plain_or_packed};
use crate::io::datatype::{Datatype, Number};
use crate::io::recording::{Recording, Stated};
use crate::{Error, Result};

/// The length of the first dictionary.
const FIXED_BYTES: usize = 149;
/// Tags beyond these are not read.
const MAX_HEADER_BYTES: u64 = 1 << 16;
/// So many segments are listed beforehand, which gives the length and every centre.
const MAX_LISTED: usize = 1 << 20;
const KIND: &str = "GNU Radio's File Meta Sink";

#[derive(Clone, Copy, Debug)]
struct Header {
    length: u64,
    segment_bytes: u64,
    item: Item,
    sample_rate: Option<f64>,
    centre_hz: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Item {
    /// At least one.
    bytes: u64,
    /// One of GNU Radio's `gr_file_types`.
    kind: u64,
    is_complex: bool,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let mut parser = Parser(bytes);
        let entries = [parser.dictionary(), parser.dictionary()].concat();
        let number = |key: &str| entries.iter().find(|entry| entry.0 == key.as_bytes()).map(|entry| entry.1);
        let count =
            |key| number(key).filter(|count| (0.0..ENDLESS as f64).contains(count)).map(|count| count as u64);
        let positive = |key| number(key).filter(|value| value.is_finite() && *value > 0.0);
        Some(Self {
            length: count("strt").filter(|&length| length >= FIXED_BYTES as u64)?,
            segment_bytes: count("bytes")?,
            item: Item {
                bytes: count("size").filter(|&bytes| bytes > 0)?,
                kind: count("type")?,
                is_complex: count("cplx")? != 0,
            },
            sample_rate: positive("rx_rate"),
            centre_hz: positive("rx_freq"),
        })
    }

    fn read(store: &Store, at: u64) -> Result<Option<Self>> {
        let Some(fixed) = Self::parse(&store.look(at, FIXED_BYTES)?) else { return Ok(None) };
        Ok(Self::parse(&store.look(at, fixed.length.min(MAX_HEADER_BYTES) as usize)?))
    }
}

impl Item {
    /// The datatype and the channels.
    fn layout(self, name: &str) -> Result<(Datatype, usize)> {
        let refuse = |problem: String| {
            Error::invalid(format!(
                "{name} {problem}; set the File Meta Sink's type to complex, and record it again"
            ))
        };
        let unknown = || refuse(format!("has items of GNU Radio's type {}, which no radio gives", self.kind));
        let datatype = self.datatype().ok_or_else(unknown)?;
        let sample = datatype.sample_bytes() as u64;
        let is_single = self.bytes == sample / 2;
        if is_single && datatype.number == Number::Float {
            return Err(refuse("holds real samples, and the modem needs complex ones".to_owned()));
        }
        if !is_single && !self.bytes.is_multiple_of(sample) {
            return Err(refuse(format!(
                "has items of {} bytes, which are not samples of {datatype}",
                self.bytes
            )));
        }
        if !self.is_complex {
            tracing::warn!("{name} is not marked as complex; assuming that it holds I and Q in turn");
        }
        match self.bytes / sample {
            ..=1 => {}
            2 => tracing::info!("{name} holds vectors of 2 samples; assuming that they are two antennas"),
            length => {
                tracing::info!("{name} holds vectors of {length} samples; assuming that they are one antenna")
            }
        }
        Ok((datatype, (self.stride() / sample) as usize))
    }

    /// The bytes of one sample of every channel. A vector of two is two antennas, and any other a stretch of time.
    fn stride(self) -> u64 {
        let sample = self.datatype().map_or(1, |datatype| datatype.sample_bytes() as u64);
        if self.bytes == 2 * sample { self.bytes } else { sample }
    }

    fn datatype(self) -> Option<Datatype> {
        match self.kind {
            0..=2 => Some(Datatype::new(Number::Signed, 1 << self.kind)),
            5 => Some(Datatype::new(Number::Float, 4)),
            6 => Some(Datatype::new(Number::Float, 8)),
            _ => None,
        }
    }
}

pub(super) fn is_header(head: &[u8]) -> bool {
    Header::parse(head).is_some()
}

/// The file of samples, if `path` names its detached headers.
pub(in crate::io) fn samples_of(path: &Path) -> Option<PathBuf> {
    let is_headers = path.extension()?.eq_ignore_ascii_case("hdr")
        && Store::file(path).and_then(|store| Header::read(&store, 0)).is_ok_and(|header| header.is_some());
    is_headers.then(|| plain_or_packed(path.with_extension("")))
}

pub(in crate::io) fn open_attached(store: &Store) -> Result<Recording> {
    let (mut recording, first) = describe(store, store)?;
    if store.length().is_some() {
        let retunes = Retunes::default();
        let spans: Vec<_> = Segments::new(store.clone(), true, retunes.clone()).take(MAX_LISTED).collect();
        if spans.len() < MAX_LISTED {
            recording.dataset.layout = Layout::Spans(spans);
            return Ok(with_retunes(recording, &retunes));
        }
    }
    recording.dataset.layout =
        Layout::Segments(|store, retunes| Box::new(Segments::new(store, true, retunes)) as Spans);
    recording.centre_hz = Stated::new(first.centre_hz, "its rx_freq tag");
    Ok(recording)
}

/// The recording, if `path` has detached headers beside it.
pub(in crate::io) fn open_detached(store: &Store, path: &Path) -> Result<Option<Recording>> {
    let side = plain_or_packed(path.with_added_extension("hdr"));
    if store.is_pipe() || !side.is_file() {
        return Ok(None);
    }
    let headers = Store::file(&side)?;
    if Header::read(&headers, 0)?.is_none() {
        tracing::warn!("{} holds no header of GNU Radio's; ignoring it", headers.name);
        return Ok(None);
    }
    let (mut recording, retunes) = (describe(store, &headers)?.0, Retunes::default());
    let mut segments = Segments::new(headers, false, retunes.clone());
    while lock(&retunes).len() < MAX_LISTED && segments.next().is_some() {}
    recording.files.push(side);
    Ok(Some(with_retunes(recording, &retunes)))
}

/// What the first of `headers` says of the samples in `store`.
fn describe(store: &Store, headers: &Store) -> Result<(Recording, Header)> {
    let first = Header::read(headers, 0)?.ok_or_else(|| {
        Error::invalid(format!(
            "{} has a damaged File Meta Sink header; copy or record it again",
            headers.name
        ))
    })?;
    let (datatype, channels) = first.item.layout(&store.name)?;
    let dataset = Dataset::new(store.clone(), 0..ENDLESS, datatype, Some(channels));
    let sample_rate = Stated::new(first.sample_rate, "its header");
    Ok((Recording { sample_rate, ..Recording::new(KIND, dataset, "its header") }, first))
}

fn with_retunes(mut recording: Recording, retunes: &Retunes) -> Recording {
    recording.dataset.retunes = lock(retunes).drain(..).collect();
    let first = recording.dataset.retunes.first();
    recording.centre_hz = Stated::new(first.map(|first| first.centre_hz), "its rx_freq tag");
    recording
}

/// Walks from header to header, and notes each change of centre.
struct Segments {
    headers: Store,
    is_attached: bool,
    retunes: Retunes,
    /// Of the next header. None after the last.
    position: Option<u64>,
    first: Option<Header>,
    centre_hz: Option<f64>,
    /// Of all the segments so far.
    bytes: u64,
}

impl Segments {
    fn new(headers: Store, is_attached: bool, retunes: Retunes) -> Self {
        Self { headers, is_attached, retunes, position: Some(0), first: None, centre_hz: None, bytes: 0 }
    }

    fn warn(&self, fault: Fault, at: u64, problem: &str) {
        self.headers
            .repairs
            .warn(fault, format!("the header at byte {at} of {} {problem}", self.headers.name));
    }
}

impl Iterator for Segments {
    type Item = Range<u64>;

    fn next(&mut self) -> Option<Range<u64>> {
        let at = self.position.take()?;
        let Ok(Some(header)) = Header::read(&self.headers, at) else {
            if !self.headers.look(at, 1).is_ok_and(|rest| rest.is_empty()) {
                self.warn(Fault::Cut, at, "is damaged, so it and the later ones were left out");
            }
            return None;
        };
        let first = *self.first.get_or_insert(header);
        if header.item != first.item {
            self.warn(
                Fault::Cut,
                at,
                "changes the type of the samples, so it and the later ones were left out",
            );
            return None;
        }
        if header.sample_rate != first.sample_rate {
            self.warn(Fault::Header, at, "changes the sample rate; the first rate was used throughout");
        }
        if let Some(centre_hz) = header.centre_hz.filter(|&hz| self.centre_hz.replace(hz) != Some(hz)) {
            lock(&self.retunes).push_back(Retune { sample: self.bytes / first.item.stride(), centre_hz });
        }
        self.bytes = self.bytes.saturating_add(header.segment_bytes);
        let start = at + header.length;
        // The length is filled in when a segment is closed, so a sink that was killed leaves zero in the last.
        if self.is_attached
            && header.segment_bytes == 0
            && !matches!(Header::read(&self.headers, start), Ok(Some(_)))
        {
            return Some(start..ENDLESS.max(start));
        }
        let end = start + if self.is_attached { header.segment_bytes } else { 0 };
        self.position = (end < ENDLESS).then_some(end);
        Some(start..end)
    }
}
