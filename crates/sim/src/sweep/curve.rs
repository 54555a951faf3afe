//! A sweep's settings and counts: what `--json` prints, and the file that a sweep saves and resumes.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use kaskad_dsp::simd::Simd;
use kaskad_phy::waveform::Level;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::search::Search;
use super::tally::{Count, Tally};
use super::{Link, TARGET_FERS, interval};
use crate::Scenario;
use crate::trial::Trial;
use crate::{Error, Result};

const VERSION: u32 = 1;
const DEFAULT_ERRORS: u64 = 100;
/// With no limit on its frames or time, a point gives up at this many frames for each error wanted.
const FRAMES_PER_ERROR: u64 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Axis {
    #[serde(rename = "snr_db")]
    Snr,
    #[serde(rename = "ebn0_db")]
    Ebn0,
}

/// A point ends at the first of these. Frames and errors are shared out among shards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    pub min_errors: Option<u64>,
    pub max_frames: Option<u64>,
    pub max_seconds: Option<f64>,
}

impl Limits {
    /// The limits that were given, with the usual ones for the rest. A `min_errors` of 0 means none. In a search for
    /// `searched_fer`, a point gives up at the frames that would have the errors wanted at that rate.
    pub fn with_defaults(
        min_errors: Option<u64>,
        max_frames: Option<u64>,
        max_seconds: Option<f64>,
        searched_fer: Option<f64>,
    ) -> Result<Self> {
        let min_errors =
            min_errors.or(max_frames.is_none().then_some(DEFAULT_ERRORS)).filter(|&errors| errors > 0);
        let patience = min_errors.and_then(|errors| match searched_fer {
            Some(target_fer) => Some(Search { target_fer, finished: false }.frames_for(errors)),
            None => max_seconds.is_none().then_some(errors.saturating_mul(FRAMES_PER_ERROR)),
        });
        let limits = Self { min_errors, max_frames: max_frames.or(patience), max_seconds };
        if limits == Self::default() || limits.max_frames == Some(0) {
            return Err(Error::invalid(
                "a point needs a limit above zero; give --max-frames, --min-errors or --max-seconds",
            ));
        }
        Ok(limits)
    }
}

/// Shard I of N, counted from one, runs the frames whose index is I - 1 modulo N.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shards {
    pub count: u64,
    pub included: BTreeSet<u64>,
}

impl Shards {
    pub const MAX: u64 = 100_000;

    pub fn one(index: u64, count: u64) -> Self {
        Self { count, included: BTreeSet::from([index]) }
    }

    pub fn missing(&self) -> Vec<u64> {
        (1..=self.count).filter(|index| !self.included.contains(index)).collect()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Curve {
    version: u32,
    pub level: String,
    pub label: String,
    /// The channel's name.
    #[serde(default)]
    pub channel: String,
    /// The command that made it, and the release.
    pub command: Vec<String>,
    pub(crate) release: String,
    pub seed: u64,
    pub axis: Axis,
    pub limits: Limits,
    pub shards: Shards,
    /// The resolved flowgraph, less the keys that a sweep does not use.
    pub settings: Value,
    #[serde(default)]
    pub link: Option<Link>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) search: Option<Search>,
    pub points: Vec<Point>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Point {
    pub snr_db: f64,
    pub ebn0_db: f64,
    #[serde(flatten)]
    pub tally: Tally,
    /// Written for the reader's sake, and worked out afresh from the counts.
    #[serde(flatten, skip_deserializing)]
    pub rates: Rates,
    pub theory_fer: Option<f64>,
    pub theory_ber: Option<f64>,
    pub seconds: f64,
    /// Whether it has reached one of its limits.
    pub finished: bool,
    /// Whether it has the lower limits of a search's first look.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub scout: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Rates {
    pub failures: u64,
    pub fer: f64,
    pub fer_low: f64,
    pub fer_high: f64,
    pub bits: u64,
    pub bit_errors: u64,
    pub ber: f64,
    pub ber_low: f64,
    pub ber_high: f64,
    /// The payload that arrived, where the transmitter chooses its rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub goodput_bits_per_sample: Option<f64>,
    /// The payload that arrived, at the samples level.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub goodput_bits_per_second: Option<f64>,
    /// The same at the symbols level.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub goodput_bits_per_symbol: Option<f64>,
    /// The waveform's own rates, each as NAME, NAME_low and NAME_high.
    #[serde(flatten)]
    pub own: BTreeMap<String, f64>,
    /// Those rates again by layer, for a layered code.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    layers: Vec<Layer>,
}

#[derive(Clone, Copy, Debug, Serialize)]
struct Layer {
    erasure_rate: f64,
    error_rate: f64,
}

impl Point {
    pub(super) fn new(trial: &dyn Trial, axis: Axis, value: f64, link: Option<Link>) -> Self {
        let offset = trial.snr_over_ebn0_db();
        let (snr_db, ebn0_db) =
            if axis == Axis::Snr { (value, value - offset) } else { (value + offset, value) };
        let theory = trial.theory(snr_db);
        let mut point =
            Self { snr_db, ebn0_db, theory_fer: theory.fer, theory_ber: theory.ber, ..Self::default() };
        point.work_out_rates(link);
        point
    }

    pub fn on(&self, axis: Axis) -> f64 {
        match axis {
            Axis::Snr => self.snr_db,
            Axis::Ebn0 => self.ebn0_db,
        }
    }

    /// The point's place in microdecibels, which names it among random streams and across files.
    pub(super) fn key(&self, axis: Axis) -> i64 {
        (self.on(axis) * 1e6).round() as i64
    }

    pub(super) fn work_out_rates(&mut self, link: Option<Link>) {
        let Tally { frames, frame_errors, wrong_decodes, bit_counts, ref rate_counts, .. } = self.tally;
        let (fer_low, fer_high) = interval::exact(frame_errors as f64, frames as f64);
        let (ber_low, ber_high) = bit_counts.interval(frames);
        let own = rate_counts.iter().flat_map(|(name, count)| {
            let (low, high) = count.interval(frames);
            [(name.clone(), count.rate()), (format!("{name}_low"), low), (format!("{name}_high"), high)]
        });
        let layer = |layer: usize| {
            let rate = |kind| rate_counts.get(&format!("layer{layer}_{kind}")).map(Count::rate);
            Some(Layer { erasure_rate: rate("erasures")?, error_rate: rate("errors")? })
        };
        let mean_rates = self.tally.mean_rates();
        if let Some([sent, _]) = mean_rates {
            self.ebn0_db = self.snr_db - 10.0 * sent.log10();
        }
        let fer = frame_errors as f64 / frames.max(1) as f64;
        let goodput = link.filter(|_| frames > 0).map(|link| {
            (mean_rates.map_or(link.bits_per_use * (1.0 - fer), |[_, arrived]| arrived), link.sample_rate)
        });
        self.rates = Rates {
            goodput_bits_per_second: goodput.and_then(|(bits, sample_rate)| Some(bits * sample_rate?)),
            goodput_bits_per_symbol: goodput
                .and_then(|(bits, sample_rate)| sample_rate.is_none().then_some(bits)),
            goodput_bits_per_sample: mean_rates.map(|[_, arrived]| arrived),
            layers: (0..).map_while(layer).collect(),
            failures: frame_errors - wrong_decodes,
            fer,
            fer_low,
            fer_high,
            bits: bit_counts.total,
            bit_errors: bit_counts.errors,
            ber: bit_counts.rate(),
            ber_low,
            ber_high,
            own: own.collect(),
        };
    }
}

impl Curve {
    /// A sweep that has counted nothing yet, at `values` on `axis`.
    pub fn new(
        scenario: &Scenario,
        trial: &dyn Trial,
        axis: Axis,
        values: &[f64],
        seed: u64,
        limits: Limits,
    ) -> Self {
        let mut settings = scenario.resolved.clone();
        settings.remove("radio");
        settings
            .get_mut("channel")
            .and_then(toml::Value::as_table_mut)
            .map(|channel| channel.remove("snr_db"));
        let link = Link::of(scenario, trial);
        Self {
            version: VERSION,
            level: scenario.level.name().to_owned(),
            label: scenario.name.clone(),
            channel: scenario.channel_name(),
            command: Vec::new(),
            release: env!("CARGO_PKG_VERSION").to_owned(),
            seed,
            axis,
            limits,
            shards: Shards::one(1, 1),
            settings: serde_json::to_value(settings).expect("settings are plain data"),
            link,
            search: None,
            points: values.iter().map(|&value| Point::new(trial, axis, value, link)).collect(),
        }
    }

    /// Whether a curve that was read from a file could have come from a run.
    pub(super) fn is_sound(&self) -> bool {
        let Shards { count, included } = &self.shards;
        let keys: BTreeSet<i64> = self.points.iter().map(|point| point.key(self.axis)).collect();
        *count <= Shards::MAX
            && !included.is_empty()
            && included.iter().all(|index| (1..=*count).contains(index))
            && keys.len() == self.points.len()
            && self.points.iter().all(|point| point.tally.is_sound())
            && self.search.is_none_or(|search| TARGET_FERS.contains(&search.target_fer))
    }

    /// Works out the rates of a curve that was read from `path`, and what an older file lacks.
    pub(super) fn bring_up_to_date(&mut self, path: &Path) {
        if self.channel.is_empty()
            && let Ok(scenario) = self.scenario()
        {
            self.channel = scenario.channel_name();
            self.link =
                scenario.trial(Simd::SCALAR).ok().and_then(|trial| Link::of(&scenario, trial.as_ref()));
        }
        let (has_crc, mut moved) = (self.level == Level::Samples.name(), false);
        for point in &mut self.points {
            let Tally { wrong_decodes, crc_rejections, .. } = &mut point.tally;
            if crc_rejections.is_none() {
                *crc_rejections = Some(if has_crc { std::mem::take(wrong_decodes) } else { 0 });
                moved |= *crc_rejections > Some(0);
            }
            point.work_out_rates(self.link);
        }
        if moved {
            tracing::warn!(
                "{} counted the frames that the CRC rejects as wrong decodes, so all of those now count as rejected; \
                 to count the frames that are delivered wrong, start a new file",
                path.display()
            );
        }
    }

    /// The frames of all its points.
    pub fn frames(&self) -> u64 {
        self.points.iter().fold(0, |sum, point| sum.saturating_add(point.tally.frames))
    }

    /// Whether a search chooses its points.
    pub fn is_searched(&self) -> bool {
        self.search.is_some()
    }

    /// Whether the transmitter chose its rate for each frame.
    pub fn chooses_rate(&self) -> bool {
        self.points.iter().any(|point| point.tally.rate_sums.is_some())
    }

    /// The link that the curve was measured on.
    pub fn scenario(&self) -> Result<Scenario> {
        let mut settings = toml::Table::try_from(&self.settings).unwrap_or_default();
        forget_interferer(&mut settings);
        Scenario::from_text(&settings.to_string(), &self.label, &[])
    }

    /// The first thing that keeps the counts of two curves from being added, as `this, not that`. The `varied` keys may differ.
    pub(super) fn difference(&self, other: &Self, varied: &[String]) -> Option<String> {
        fn differ(key: &str, this: &Value, that: &Value, varied: &[String]) -> Option<String> {
            let is_varied =
                |name: &String| name == key || this.is_array() && name.starts_with(&format!("{key}."));
            if varied.iter().any(is_varied) {
                return None;
            }
            let (Some(these), Some(those)) = (this.as_object(), that.as_object()) else {
                let is_same = this == that || this.as_f64().is_some_and(|this| Some(this) == that.as_f64());
                // An impulse response or a matrix would fill the screen.
                let shown = format!("{key} = {this}, not {that}");
                return (!is_same).then(|| if shown.len() > 200 { format!("another {key}") } else { shown });
            };
            let dot = if key.is_empty() { "" } else { "." };
            (these.keys().chain(those.keys()))
                .find_map(|name| differ(&format!("{key}{dot}{name}"), &this[name], &that[name], varied))
        }
        // Resolved afresh, a file of an earlier release gains the defaults of keys that came later.
        let settings = |curve: &Self| {
            let resolved =
                curve.scenario().ok().and_then(|scenario| serde_json::to_value(scenario.resolved).ok());
            resolved.unwrap_or_else(|| curve.settings.clone())
        };
        let run = |curve: &Self| {
            serde_json::json!({
                "seed": curve.seed.to_string(),
                "the target of its search": curve.search.map_or("none".into(), |search| Value::from(search.target_fer)),
                "axis": curve.axis,
                "shards": curve.shards.count,
            })
        };
        (self.settings != other.settings)
            .then(|| differ("", &settings(self), &settings(other), varied))
            .flatten()
            .or_else(|| differ("", &run(self), &run(other), &[]))
    }

    /// The same for a run that would go on from this curve, which must also be of the same shard.
    pub(super) fn difference_in_run(&self, other: &Self, varied: &[String]) -> Option<String> {
        let shards = || (self.shards != other.shards).then(|| format!("shards {:?}", self.shards.included));
        self.difference(other, varied).or_else(shards)
    }

    /// Takes over the counts of an earlier run, and keeps its other points.
    pub(super) fn resume(&mut self, earlier: Self) {
        let axis = self.axis;
        if let Some(search) = self.search.as_mut().filter(|_| !earlier.points.is_empty()) {
            search.finished = false;
            self.points = earlier.points.iter().map(|old| Point { finished: false, ..old.clone() }).collect();
        }
        for old in earlier.points {
            match self.points.iter_mut().find(|point| point.key(axis) == old.key(axis)) {
                Some(point) => *point = Point { finished: false, ..old },
                None if old.tally.frames > 0 => self.points.push(Point { finished: true, ..old }),
                None => {}
            }
        }
        self.points.sort_by_key(|point| point.key(axis));
    }

    /// Whether `whole` is the same sweep, with all of these shards and at least as many frames.
    pub(super) fn is_part_of(&self, whole: &Self) -> bool {
        let is_covered = |point: &Point| {
            whole.points.iter().any(|other| {
                other.key(whole.axis) == point.key(self.axis) && other.tally.frames >= point.tally.frames
            })
        };
        self.difference(whole, &[]).is_none()
            && self.shards.included.is_subset(&whole.shards.included)
            && self.points.iter().all(is_covered)
    }

    pub fn is_finished(&self) -> bool {
        self.points.iter().all(|point| point.finished) && self.search.is_none_or(|search| search.finished)
    }
}

/// Settings that were stored with a result name no file: it may be long gone, or someone else's.
pub fn forget_interferer(settings: &mut toml::Table) {
    let channel = settings.iter_mut().filter(|(key, _)| key.eq_ignore_ascii_case("channel"));
    for table in channel.filter_map(|(_, value)| value.as_table_mut()) {
        table.retain(|key, _| !key.to_lowercase().starts_with("interferer_file"));
    }
}
