//! A study as JSON: what `--json` prints, and the file that is saved and resumed.
//!
//! A plain sweep is one [`Curve`], of version 1. Any other study is of version 2, and lists such curves.

use std::fmt::Display;
use std::path::Path;

use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Map, Value};

use super::{Case, Curve, Needed, Study, TARGET_FERS};
use crate::{Error, Result};

const VERSION: u64 = 2;

#[derive(Serialize, Deserialize)]
struct File<Sweep> {
    version: u64,
    keys: Vec<String>,
    target_fer: Option<f64>,
    sweeps: Vec<Sweep>,
}

#[derive(Serialize)]
struct Written<'a> {
    values: &'a Map<String, Value>,
    /// For the reader's sake. It is worked out afresh from the counts.
    needed: Option<Needed>,
    #[serde(flatten)]
    curve: &'a Curve,
}

#[derive(Deserialize)]
struct Read {
    values: Map<String, Value>,
    #[serde(flatten)]
    curve: Curve,
}

impl Serialize for Study {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        if let ([only], [], None) = (&self.cases[..], &self.keys[..], self.target_fer) {
            return only.curve.serialize(serializer);
        }
        let sweeps = self.cases.iter().map(|Case { values, curve, .. }| Written {
            values,
            needed: self.target_fer.map(|target| curve.needed(target)),
            curve,
        });
        File {
            version: VERSION,
            keys: self.keys.clone(),
            target_fer: self.target_fer,
            sweeps: sweeps.collect(),
        }
        .serialize(serializer)
    }
}

impl Study {
    /// Reads the JSON of a saved sweep or study. `path` names it in messages.
    pub fn from_json(text: &str, path: &Path) -> Result<Self> {
        let name = path.display();
        let refuse = |why: &dyn Display| {
            Error::invalid(format!("{name} is not a file of `kaskad sweep -o` ({why}); name another"))
        };
        let value: Value = serde_json::from_str(text).map_err(|error| refuse(&error))?;
        let file = match value["version"].as_u64() {
            Some(version) if version > VERSION => {
                return Err(Error::invalid(format!(
                    "{name} is of a later version than {VERSION}; upgrade Kaskad"
                )));
            }
            Some(VERSION) => serde_json::from_value(value),
            _ => serde_json::from_value(value).map(|curve| {
                let sweeps = vec![Read { values: Map::new(), curve }];
                File { version: 1, keys: Vec::new(), target_fer: None, sweeps }
            }),
        };
        let File { keys, target_fer, sweeps, .. }: File<Read> = file.map_err(|error| refuse(&error))?;
        let cases = sweeps.into_iter().map(|Read { values, curve }| Case { values, curve, settings: None });
        let mut study = Self { keys, target_fer, cases: cases.collect() };
        let is_sound = |case: &Case| {
            case.values.keys().eq(&study.keys)
                && study.case(case).is_some_and(|first| std::ptr::eq(first, case))
                && case.curve.shards == study.cases[0].curve.shards
                && case.curve.is_sound()
        };
        if !(1..=10 * Self::MAX_CASES).contains(&study.cases.len())
            || target_fer.is_some_and(|target| !TARGET_FERS.contains(&target))
            || !study.cases.iter().all(is_sound)
        {
            return Err(refuse(&"its counts contradict each other"));
        }
        study.cases.iter_mut().for_each(|case| case.curve.bring_up_to_date(path));
        Ok(study)
    }
}
