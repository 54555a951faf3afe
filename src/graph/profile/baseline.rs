//! A saved profile, and what has changed since.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Profile;
use crate::graph::REPORT_VERSION;
use crate::io::read_json;
use crate::{Error, Result};

const MAX_FILE_BYTES: u64 = 16 << 20;
/// A warning names so many of the keys that differ.
const LISTED_KEYS: usize = 6;

/// What a comparison needs of a profile's JSON. Release 0.1 wrote only the fields that are required.
#[derive(Debug, Deserialize)]
pub(crate) struct Baseline {
    name: Option<String>,
    source: Option<String>,
    simd: String,
    threads: u64,
    #[serde(default)]
    traced: bool,
    sample_rate: f64,
    samples: u64,
    tx_samples_per_cpu_second: Option<f64>,
    realtime_margin: Option<f64>,
    blocks: Vec<SavedBlock>,
    delay: Option<SavedDelay>,
    #[serde(default)]
    cases: Vec<SavedCase>,
    worst_margin: Option<f64>,
    settings: Option<Value>,
}

#[derive(Debug, Deserialize)]
struct SavedBlock {
    name: String,
    side: String,
    cpu_seconds: f64,
    median_seconds: Option<f64>,
    p99_seconds: Option<f64>,
}

#[derive(Debug, Deserialize)]
struct SavedCase {
    name: String,
    realtime_margin: Option<f64>,
}

#[derive(Debug, Deserialize)]
struct SavedDelay {
    typical_seconds: f64,
}

#[derive(Debug, Serialize)]
pub(crate) struct Comparison {
    pub(crate) file: String,
    /// What differs besides the speed.
    pub(crate) warnings: Vec<String>,
    pub(crate) margins: Vec<MarginChange>,
    pub(crate) delay_seconds: Change,
    pub(crate) blocks: Vec<BlockChange>,
}

#[derive(Debug, Serialize)]
pub(crate) struct MarginChange {
    pub(crate) name: String,
    #[serde(flatten)]
    pub(crate) margin: Change,
}

#[derive(Debug, Serialize)]
pub(crate) struct BlockChange {
    pub(crate) name: String,
    pub(crate) side: String,
    /// Runs differ in length, so their times are taken for each sample of the signal.
    pub(crate) seconds_per_sample: Change,
    pub(crate) median_seconds: Change,
    pub(crate) p99_seconds: Change,
}

/// A figure that either profile may lack.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Change {
    pub(crate) before: Option<f64>,
    pub(crate) now: Option<f64>,
    /// The second over the first.
    pub(crate) ratio: Option<f64>,
}

impl Change {
    fn new([before, now]: [Option<f64>; 2]) -> Self {
        let sound = |value: Option<f64>| value.filter(|value| value.is_finite() && *value >= 0.0);
        let (before, now) = (sound(before), sound(now));
        Self { before, now, ratio: sound(now.zip(before).map(|(now, before)| now / before)) }
    }
}

impl Baseline {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let value = read_json(path, "saved profile", MAX_FILE_BYTES)?;
        let refuse = |why: String| Error::invalid(format!("{} {why}", path.display()));
        if value["version"].as_f64().is_some_and(|version| version > REPORT_VERSION.into()) {
            return Err(refuse("is of a later release; upgrade Kaskad".to_owned()));
        }
        serde_json::from_value(value).map_err(|error| {
            refuse(format!("is not a saved profile ({error}); make one with `kaskad profile --json > FILE`"))
        })
    }

    /// What has changed from this one, which was read from `path`.
    pub(crate) fn compare(&self, path: &Path, profile: &Profile) -> Result<Comparison> {
        let now = serde_json::to_value(profile).and_then(serde_json::from_value);
        let now = now.map_err(|error| Error::Failed(format!("the profile cannot be compared: {error}")))?;
        Ok(self.changes_to(&now, path))
    }

    pub(crate) fn changes_to(&self, now: &Self, path: &Path) -> Comparison {
        let (both, file) = ([self, now], path.display().to_string());
        let margins = paired(both.map(|saved| saved.margins().collect()));
        let blocks = paired(both.map(|saved| {
            let costs = saved.blocks.iter().map(|block| {
                let cost = Some(block.cpu_seconds / saved.samples as f64);
                ((&block.name, &block.side), [cost, block.median_seconds, block.p99_seconds])
            });
            costs.collect()
        }));
        let margin = |(name, values): (&str, [Option<Option<f64>>; 2])| MarginChange {
            name: name.to_owned(),
            margin: Change::new(values.map(Option::flatten)),
        };
        let blocks = blocks.into_iter().map(|((name, side), costs)| {
            let [seconds_per_sample, median_seconds, p99_seconds] =
                [0, 1, 2].map(|index| Change::new(costs.map(|costs| costs?[index])));
            BlockChange {
                name: name.clone(),
                side: side.clone(),
                seconds_per_sample,
                median_seconds,
                p99_seconds,
            }
        });
        Comparison {
            warnings: self.differences(now).iter().map(|difference| format!("{file} {difference}")).collect(),
            file,
            margins: (margins.into_iter().map(margin))
                .filter(|change| change.margin.before.or(change.margin.now).is_some())
                .collect(),
            delay_seconds: Change::new(both.map(|saved| Some(saved.delay.as_ref()?.typical_seconds))),
            blocks: blocks.collect(),
        }
    }

    fn margins(&self) -> impl Iterator<Item = (&str, Option<f64>)> {
        let transmit = self.tx_samples_per_cpu_second.map(|rate| rate / self.sample_rate);
        let cases = self.cases.iter().map(|case| (case.name.as_str(), case.realtime_margin));
        let sides = [("transmit", transmit), ("receive", self.realtime_margin)];
        sides.into_iter().chain(cases).chain([("worst", self.worst_margin)])
    }

    /// Each completes a sentence that starts with the file's name.
    fn differences(&self, now: &Self) -> Vec<String> {
        let mut found = Vec::new();
        let mut check = |what: &str, text: &dyn Fn(&Self) -> Option<String>| {
            if let Some((before, now)) = text(self).zip(text(now)).filter(|(before, now)| before != now) {
                found.push(format!("differs in its {what}: {before} then, {now} now"));
            }
        };
        check("flowgraph", &|saved| saved.name.clone());
        check("source", &|saved| Some(saved.source.as_deref().unwrap_or("the simulated link").to_owned()));
        check("instruction set", &|saved| Some(saved.simd.clone()));
        check("threads", &|saved| Some(saved.threads.to_string()));
        check("sample rate", &|saved| Some(saved.sample_rate.to_string()));
        check("tracing, which takes time", &|saved| Some(if saved.traced { "on" } else { "off" }.to_owned()));
        let Some(settings) = &self.settings else {
            let names = |saved: &Self| Vec::from_iter(saved.blocks.iter().map(|block| block.name.clone()));
            if self.source == now.source && names(self) != names(now) {
                found.push("has other blocks, so it is probably of another flowgraph".to_owned());
            } else {
                found.push("does not name its flowgraph; make sure that it is of this one".to_owned());
            }
            return found;
        };
        let [before, after] = [Some(settings), now.settings.as_ref()].map(keys);
        let all = BTreeSet::from_iter(before.keys().chain(after.keys()).filter(|key| *key != "sample_rate"));
        let changed =
            Vec::from_iter(all.into_iter().filter(|key| before.get(*key) != after.get(*key)).cloned());
        if self.name == now.name && !changed.is_empty() {
            let (listed, rest) = changed.split_at(changed.len().min(LISTED_KEYS));
            let more = if rest.is_empty() { String::new() } else { format!(" and {} more", rest.len()) };
            found.push(format!("differs in its settings: {}{more}", listed.join(", ")));
        }
        found
    }
}

/// Each key with its value in either list: those of the second in their order, and then those that it lacks.
fn paired<K: Ord + Copy, V: Copy>([before, now]: [Vec<(K, V)>; 2]) -> Vec<(K, [Option<V>; 2])> {
    let mut unmatched = BTreeMap::from_iter(before);
    let mut pairs =
        Vec::from_iter(now.into_iter().map(|(key, now)| (key, [unmatched.remove(&key), Some(now)])));
    pairs.extend(unmatched.into_iter().map(|(key, before)| (key, [Some(before), None])));
    pairs
}

/// A flowgraph's values by their dotted keys.
fn keys(settings: Option<&Value>) -> BTreeMap<String, &Value> {
    let mut found = BTreeMap::new();
    for (name, value) in settings.and_then(Value::as_object).into_iter().flatten() {
        match value.as_object() {
            Some(section) => {
                found.extend(section.iter().map(|(key, value)| (format!("{name}.{key}"), value)))
            }
            None => found.extend([(name.clone(), value)]),
        }
    }
    found
}
