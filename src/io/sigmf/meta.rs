//! SigMF metadata, read as leniently as is safe. Annotations are skipped, however many there are.

use std::cell::Cell;
use std::io::{BufReader, Read};
use std::ops::Range;

use serde::Deserialize;
use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::{Map, Value};

use super::ration::Rationed;
use super::{EXTENSION, EXTENSION_VERSION};
use crate::io::dataset::Store;
use crate::io::datatype::{Datatype, Number};
use crate::io::decode_text;
use crate::{Error, Result};

/// Metadata up to this size may be in any encoding. More is read as a stream, and must be UTF-8.
const MAX_TEXT_BYTES: u64 = 16 << 20;

/// Of all but the annotations. Parsed, it takes many times the room.
const MAX_KEPT_BYTES: u64 = 8 << 20;

pub(super) type Object = Map<String, Value>;

#[derive(Debug, Default)]
pub(super) struct Meta {
    pub(super) name: String,
    pub(super) global: Object,
    captures: Option<Vec<Object>>,
}

/// Reads the sections in any letter case. Those that it skips are not charged to the ration.
struct Sections<'a>(&'a Cell<u64>);

impl<'de> Visitor<'de> for Sections<'_> {
    type Value = Meta;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("an object with \"global\" and \"captures\"")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut sections: A) -> std::result::Result<Meta, A::Error> {
        let (mut global, mut captures) = (None, None);
        while let Some(name) = sections.next_key::<String>()? {
            match name.to_lowercase().as_str() {
                "global" => global = Some(lower_case(sections.next_value()?)),
                "captures" | "capture" => {
                    captures = sections
                        .next_value::<Option<Vec<Object>>>()?
                        .map(|all| all.into_iter().map(lower_case).collect())
                }
                _ => {
                    let left = self.0.replace(u64::MAX);
                    sections.next_value::<IgnoredAny>()?;
                    self.0.set(left);
                }
            }
        }
        Ok(Meta {
            name: String::new(),
            global: global.ok_or_else(|| serde::de::Error::missing_field("global"))?,
            captures,
        })
    }
}

/// With its keys, and those of all that it holds, in lower case.
pub(super) fn lower_case(object: Object) -> Object {
    fn within(value: Value) -> Value {
        match value {
            Value::Object(object) => lower_case(object).into(),
            Value::Array(items) => items.into_iter().map(within).collect(),
            other => other,
        }
    }
    object.into_iter().map(|(key, value)| (key.to_lowercase(), within(value))).collect()
}

fn parse(text: impl Read, left: &Cell<u64>) -> serde_json::Result<Meta> {
    let mut parser = serde_json::Deserializer::from_reader(Rationed(BufReader::new(text), left));
    parser.deserialize_map(Sections(left)).and_then(|meta| parser.end().map(|()| meta))
}

impl Meta {
    /// Reads a `span` of a file.
    pub(super) fn read(store: &Store, span: Range<u64>) -> Result<Self> {
        let (name, mut head) = (store.name.clone(), Vec::new());
        let mut rest = store.cursor(span.start).take(span.end - span.start);
        rest.by_ref()
            .take(MAX_TEXT_BYTES + 1)
            .read_to_end(&mut head)
            .map_err(|error| store.unreadable(error))?;
        let is_large = head.len() as u64 > MAX_TEXT_BYTES;
        let left = Cell::new(MAX_KEPT_BYTES);
        let parsed = if is_large {
            let head = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&head);
            parse(head.chain(rest), &left)
        } else {
            parse(decode_text(&head).as_bytes(), &left)
        };
        if left.get() == 0 {
            return Err(Error::invalid(format!(
                "{name} has more than {} MiB besides its annotations; move it away and read the data file with --format and --rate",
                MAX_KEPT_BYTES >> 20
            )));
        }
        let meta: Self = parsed.map_err(|error| {
            let limit = format!(" (past {} MiB it must be UTF-8)", MAX_TEXT_BYTES >> 20);
            Error::invalid(format!(
                "{name} does not hold SigMF metadata{}: {error}; mend the JSON, or move it away and read the \
                 data file with --format and --rate",
                if is_large { &limit } else { "" }
            ))
        })?;
        Ok(Self { name, ..meta })
    }

    /// Stands in for metadata that is lost.
    pub(super) fn bare(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    pub(super) fn captures(&self) -> &[Object] {
        self.captures.as_deref().unwrap_or_default()
    }

    pub(super) fn error(&self, key: &str, value: &Value, problem: &str) -> Error {
        Error::invalid(format!("{}: {key} = {:.60} {problem}", self.name, value.to_string()))
    }

    /// Some programs write numbers in quotes.
    pub(super) fn number(&self, object: &Object, key: &str) -> Result<Option<f64>> {
        let Some(value) = field(object, key) else { return Ok(None) };
        let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
        let number = number.filter(|number| number.is_finite());
        number.map(Some).ok_or_else(|| self.error(key, value, "is not a number; correct it or remove it"))
    }

    pub(super) fn count(&self, object: &Object, key: &str) -> Result<Option<u64>> {
        match self.number(object, key)? {
            Some(number) if number < 0.0 || number.fract() != 0.0 => {
                Err(self.error(key, &object[key], "is not allowed; use a whole number, zero or more"))
            }
            number => Ok(number.map(|number| number as u64)),
        }
    }

    pub(super) fn datatype(&self) -> Result<Option<Datatype>> {
        const KEY: &str = "core:datatype";
        let Some(value) = field(&self.global, KEY) else { return Ok(None) };
        let text = value.as_str().unwrap_or_default().trim().to_ascii_lowercase();
        let (kind, order) = text.split_once('_').unwrap_or((&text, ""));
        let part = match kind.get(1..).unwrap_or_default() {
            "f64" => Some((Number::Float, 8)),
            "f32" => Some((Number::Float, 4)),
            "i32" => Some((Number::Signed, 4)),
            "i16" => Some((Number::Signed, 2)),
            "i8" => Some((Number::Signed, 1)),
            "u32" => Some((Number::Unsigned, 4)),
            "u16" => Some((Number::Unsigned, 2)),
            "u8" => Some((Number::Unsigned, 1)),
            _ => None,
        };
        match (kind.get(..1), part, order) {
            (Some("c"), Some((number, bytes)), "" | "le" | "be") => {
                if order.is_empty() && bytes > 1 {
                    tracing::warn!("{}: {KEY} {kind} gives no byte order; assuming little-endian", self.name);
                }
                Ok(Some(Datatype { is_big_endian: order == "be" && bytes > 1, ..Datatype::new(number, bytes) }))
            }
            (Some("r"), Some(_), _) => Err(self.error(
                KEY,
                value,
                "means real samples, and the modem needs complex ones; record I and Q, or convert to baseband first",
            )),
            _ => Err(self.error(
                KEY,
                value,
                "is unknown; use cf64, cf32, ci32, ci16, cu32 or cu16 with _le or _be, or ci8 or cu8",
            )),
        }
    }

    /// The name of each declared extension, its version, and whether a reader may ignore it.
    pub(super) fn extensions(&self) -> Vec<(&str, &str, bool)> {
        fn text(value: &Value) -> &str {
            value.as_str().unwrap_or_default()
        }
        match self.global.get("core:extensions") {
            Some(Value::Array(list)) => list
                .iter()
                .map(|one| (text(&one["name"]), text(&one["version"]), one["optional"] != false))
                .collect(),
            // Before SigMF 1.0, each name led to a version or to "optional".
            Some(Value::Object(names)) => names
                .iter()
                .map(|(name, version)| (name.as_str(), text(version), version == "optional"))
                .collect(),
            _ => Vec::new(),
        }
    }

    /// Whether our extension's fields are of a version that this release does not know.
    pub(super) fn is_from_later_release(&self) -> bool {
        let is_known = |version: &str| version.split('.').next() == EXTENSION_VERSION.split('.').next();
        self.extensions().iter().any(|&(name, version, _)| name == EXTENSION && !is_known(version))
    }

    pub(super) fn flowgraph(&self) -> Result<toml::Table> {
        let problem = match field(&self.global, "kaskad:flowgraph").map(toml::Table::deserialize) {
            _ if self.is_from_later_release() => "is from a later release; upgrade Kaskad, or".to_owned(),
            Some(Ok(flowgraph)) => return Ok(flowgraph),
            Some(Err(error)) => format!("has a damaged kaskad:flowgraph ({error});"),
            None => "holds no flowgraph, as only Kaskad's own recordings do;".to_owned(),
        };
        Err(Error::invalid(format!(
            "{0} {problem} name the flowgraph yourself, as in `kaskad rx ofdm --from {0}`",
            self.name
        )))
    }
}

/// A null counts as absent.
pub(super) fn field<'a>(object: &'a Object, key: &str) -> Option<&'a Value> {
    object.get(key).filter(|value| !value.is_null())
}
