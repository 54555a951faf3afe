//! The names of a study's curves, values and channels, for its tables and plots.

use kaskad_sim::sweep::{Case, Study};
use serde_json::Value;

/// The key under which `compare` lists its flowgraphs.
pub(super) const FLOWGRAPH: &str = "flowgraph";
/// The key whose values are whole channels.
pub(super) const CHANNEL: &str = "channel";

pub(super) fn is_comparison(study: &Study) -> bool {
    study.keys.iter().any(|key| key == FLOWGRAPH)
}

pub(super) fn is_one_level(study: &Study) -> bool {
    study.cases.iter().all(|case| case.curve.level == study.cases[0].curve.level)
}

pub(super) fn is_of_channel(key: &str) -> bool {
    key.split('.').next() == Some(CHANNEL)
}

/// A case's value of `key`, on one line. It is empty if the case has none.
pub(super) fn value_text(case: &Case, key: &str) -> String {
    let text = match case.values.get(key) {
        None => String::new(),
        Some(_) if key == CHANNEL => case.curve.channel.clone(),
        Some(Value::String(word)) => word.clone(),
        Some(other) => other.as_f64().map_or_else(|| other.to_string(), |number| number.to_string()),
    };
    one_line(&text)
}

/// A key as the label of an axis: `channel.doppler_hz` is `Doppler (Hz)`.
pub(super) fn key_label(key: &str) -> String {
    const UNITS: [&str; 12] =
        ["Hz/s", "Hz", "dB", "dBFS", "ppm", "deg", "µs", "ns", "ms", "km", "bytes", "samples"];
    let name = key.rsplit('.').next().unwrap_or(key);
    let split = |unit: &str| {
        let end = format!("_{}", unit.to_lowercase().replace('/', "_per_").replace('µ', "u"));
        Some(format!("{} ({unit})", name.strip_suffix(&end)?))
    };
    let words = UNITS.into_iter().find_map(split).unwrap_or_else(|| name.to_owned()).replace('_', " ");
    words.chars().take(1).flat_map(char::to_uppercase).chain(words.chars().skip(1)).collect()
}

pub(super) fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// The case's label, and its values of the keys that `is_named`.
pub(super) fn case_label(case: &Case, is_named: impl Fn(&str) -> bool) -> String {
    let has_flowgraph = case.values.contains_key(FLOWGRAPH);
    let label = if has_flowgraph { value_text(case, FLOWGRAPH) } else { one_line(&case.curve.label) };
    let named = case.values.keys().filter(|key| *key != FLOWGRAPH && is_named(key)).map(|key| {
        let name = key.split_once('.').map_or(key.as_str(), |(_, name)| name);
        if key == CHANNEL { value_text(case, key) } else { format!("{name} = {}", value_text(case, key)) }
    });
    Vec::from_iter([label].into_iter().chain(named)).join(", ")
}

/// The parts of a case's channel's name that every case has too, or else the other parts.
pub(super) fn channel_parts(study: &Study, case: &Case, are_shared: bool) -> String {
    let is_shared =
        |part: &str| study.cases.iter().all(|other| other.curve.channel.split(", ").any(|own| own == part));
    one_line(
        &Vec::from_iter(case.curve.channel.split(", ").filter(|part| is_shared(part) == are_shared))
            .join(", "),
    )
}

/// What the channels of all cases have in common.
pub(super) fn shared_channel(study: &Study) -> String {
    channel_parts(study, &study.cases[0], true)
}

/// The cases that have the same values of the channel's keys, in the order of their first.
pub(super) fn by_channel(study: &Study) -> Vec<Vec<&Case>> {
    let channel = |case: &Case| {
        Vec::from_iter(
            case.values.iter().filter(|(key, _)| is_of_channel(key)).map(|(_, value)| value.clone()),
        )
    };
    let mut groups: Vec<Vec<&Case>> = Vec::new();
    for case in &study.cases {
        let is_alike = |first: &Case| match channel(case) {
            values if values.is_empty() => first.curve.channel == case.curve.channel,
            values => values == channel(first),
        };
        match groups.iter_mut().find(|group| is_alike(group[0])) {
            Some(group) => group.push(case),
            None => groups.push(vec![case]),
        }
    }
    groups
}

/// The level, seed and shards, as they follow a table's subject.
pub(super) fn conditions(study: &Study) -> String {
    let (curve, shards) = (&study.cases[0].curve, study.shards());
    let shards = match (shards.included.first(), shards.included.len()) {
        _ if shards.count == 1 => String::new(),
        (Some(index), 1) => format!(", shard {index}/{}", shards.count),
        (_, included) => format!(", {included} of {} shards", shards.count),
    };
    let level = if is_one_level(study) {
        format!("the {} level", one_line(&curve.level))
    } else {
        "both levels".to_owned()
    };
    format!("at {level}, seed {}{shards}", curve.seed)
}

/// The first line of a sweep's table.
pub(super) fn heading(study: &Study) -> String {
    let channel =
        Some(shared_channel(study)).filter(|name| !name.is_empty()).map(|name| format!("; channel: {name}"));
    format!("{} {}{}", one_line(&study.cases[0].curve.label), conditions(study), channel.unwrap_or_default())
}
