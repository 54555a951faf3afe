//! A curve for each value of the keys that are varied.

use std::path::Path;
use std::time::Instant;

use kaskad_dsp::simd::Simd;
use kaskad_phy::settings::{Override, parse_number};
use serde_json::{Map, Value};

use super::run::WATCH_INTERVAL;
use super::search::{self, Search, check_target};
use super::{Axis, Curve, Limits, Shards, Varied};
use crate::{Error, Result, Scenario};

/// What a study measures for each value.
#[derive(Clone, Debug)]
pub struct Plan {
    pub axis: Axis,
    /// The points in dB. With none, a search chooses them for `target_fer`.
    pub points: Vec<f64>,
    /// The frame error rate whose SNR is wanted.
    pub target_fer: Option<f64>,
    pub seed: u64,
    pub limits: Limits,
    /// Shards share out the frames of given points. Searches are not divided, but dealt out among the shards.
    pub shards: Shards,
}

/// The curve at one value of each key.
#[derive(Clone, Debug)]
pub struct Case {
    /// Each key's value, as the flowgraph resolved it.
    pub values: Map<String, Value>,
    pub curve: Curve,
    /// What opens its scenario. A case that was read from a file has none, and is not run.
    pub(super) settings: Option<Vec<Override>>,
}

/// One or more curves. With no keys and no target it is a plain sweep, and is saved as one.
///
/// ```
/// use kaskad_phy::dsp::simd::Simd;
/// use kaskad_sim::Scenario;
/// use kaskad_sim::sweep::{Axis, Limits, Plan, Shards, Study, Varied};
///
/// let open = |varied: &[kaskad_phy::settings::Override]| {
///     let mut settings = vec!["level=symbols", "waveform.kind=ofdm", "waveform.frame_bytes=20"];
///     settings.extend(varied.iter().map(|setting| setting.assignment.as_str()));
///     Scenario::parse("version = 2", &settings)
/// };
/// let limits = Limits::with_defaults(Some(20), None, None, Some(0.1))?;
/// let plan =
///     Plan { axis: Axis::Snr, points: vec![], target_fer: Some(0.1), seed: 1, limits, shards: Shards::one(1, 1) };
/// let simd = Simd::detect()?;
/// let mut study = Study::new(&[Varied::parse("waveform.modulation=qpsk,qam16")?], &plan, simd, open)?;
/// study.run(simd, 2, open, |_| Ok(true))?;
/// let [qpsk, qam16] = [0, 1].map(|case| study.cases[case].curve.needed(0.1));
/// assert!(qpsk.snr_db_high < qam16.snr_db_low);
/// # Ok::<(), kaskad_phy::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Study {
    pub keys: Vec<String>,
    pub target_fer: Option<f64>,
    /// There is at least one. The last key changes fastest.
    pub cases: Vec<Case>,
}

/// The number, word or switch at a dotted key. The items of a list count from 1.
fn look_up(settings: &Value, key: &str) -> Option<Value> {
    let step = |section: &'_ Value, name: &str| match name.parse::<usize>() {
        Ok(number) if section.is_array() => section.get(number.checked_sub(1)?).cloned(),
        _ => section.get(name).cloned(),
    };
    let value = key.split('.').try_fold(settings.clone(), |section, name| step(&section, name))?;
    (value.is_number() || value.is_string() || value.is_boolean()).then_some(value)
}

impl Study {
    /// With more, the saved file could outgrow what is read.
    pub const MAX_CASES: usize = 200;
    const MAX_POINTS: usize = 4000;

    /// A study that has counted nothing yet. `open` gives the scenario with some settings laid over it, and is tried on
    /// every combination of values, so that a bad one is refused before any is run.
    pub fn new(
        varied: &[Varied],
        plan: &Plan,
        simd: Simd,
        mut open: impl FnMut(&[Override]) -> Result<Scenario>,
    ) -> Result<Self> {
        let (count, search) = (Self::count(varied, plan)?, Self::search(plan)?);
        let keys = varied.iter().map(|varied| varied.key.to_lowercase()).collect();
        let mut study = Self { keys, target_fer: plan.target_fer, cases: Vec::new() };
        for number in 0..count {
            let mut span = count;
            let texts = Vec::from_iter(varied.iter().map(|varied| {
                span /= varied.values.len();
                varied.values[number / span % varied.values.len()].as_str()
            }));
            let pairs = || study.keys.iter().zip(&texts);
            let settings = Vec::from_iter(
                pairs().map(|(key, text)| Override { assignment: format!("{key}={text}"), flag: "--vary" }),
            );
            let scenario = open(&settings)?;
            let resolved = serde_json::to_value(&scenario.resolved).expect("settings are plain data");
            let values = Map::from_iter(pairs().map(|(key, &text)| {
                let value = look_up(&resolved, key).or_else(|| parse_number(text, key).map(Value::from));
                (key.clone(), value.unwrap_or_else(|| text.into()))
            }));
            if study.cases.iter().any(|case| case.values == values) {
                continue;
            }
            let axis = if search.is_some() { Axis::Snr } else { plan.axis };
            let trial = scenario.trial(simd)?;
            let mut curve = Curve::new(&scenario, trial.as_ref(), axis, &plan.points, plan.seed, plan.limits);
            let is_ours = plan.shards.included.contains(&(study.cases.len() as u64 % plan.shards.count + 1));
            curve.search = search.map(|search| Search { finished: !is_ours, ..search });
            curve.shards = plan.shards.clone();
            study.cases.push(Case { values, curve, settings: Some(settings) });
        }
        if search.is_some() && plan.shards.count > study.cases.len() as u64 {
            return Err(Error::invalid(format!(
                "each search runs whole in one shard, and there are {} for {} shards; use fewer shards, or give the \
                 points too, whose frames any number can share",
                study.cases.len(),
                plan.shards.count
            )));
        }
        Ok(study)
    }

    /// The number of combinations, if the keys and that number are allowed.
    fn count(varied: &[Varied], plan: &Plan) -> Result<usize> {
        for (index, Varied { key, values }) in varied.iter().enumerate() {
            let problem = if key.eq_ignore_ascii_case("channel.snr_db") {
                "is what the points set; give its values as the points of SNR"
            } else if varied[..index].iter().any(|other| other.key.eq_ignore_ascii_case(key)) {
                "is varied twice; give all its values in one list"
            } else if values.is_empty() {
                "has no values; give it one or more"
            } else {
                continue;
            };
            return Err(Error::invalid(format!("{key} {problem}")));
        }
        let count = varied.iter().fold(1, |count: usize, varied| count.saturating_mul(varied.values.len()));
        if count > Self::MAX_CASES || count * plan.points.len() > Self::MAX_POINTS {
            return Err(Error::invalid(format!(
                "a study can have {} combinations of values and {} points in all; use fewer, or split it",
                Self::MAX_CASES,
                Self::MAX_POINTS
            )));
        }
        Ok(count)
    }

    fn search(plan: &Plan) -> Result<Option<Search>> {
        match (plan.target_fer.map(check_target).transpose()?, plan.points.is_empty()) {
            (_, false) => Ok(None),
            (Some(target), true) => Search::new(target, plan.limits).map(Some),
            (None, true) => Err(Error::invalid("a sweep needs its points, or a target frame error rate")),
        }
    }

    /// Runs what is unfinished. `open` is as for [`new`](Self::new).
    ///
    /// `watch` sees the study about ten times a second, and stops the run by returning false or an error.
    pub fn run(
        &mut self,
        simd: Simd,
        threads: usize,
        mut open: impl FnMut(&[Override]) -> Result<Scenario>,
        mut watch: impl FnMut(&Self) -> Result<bool>,
    ) -> Result<()> {
        let (mut watched, mut goes_on) = (Instant::now(), true);
        for index in 0..self.cases.len() {
            let Case { settings: Some(settings), curve, .. } = &self.cases[index] else { continue };
            if curve.is_finished() || !goes_on {
                continue;
            }
            let (scenario, mut curve) = (open(settings)?, curve.clone());
            let mut trials = (0..threads.max(1)).map(|_| scenario.trial(simd)).collect::<Result<Vec<_>>>()?;
            let mut show = |curve: &Curve| {
                if goes_on && watched.elapsed() >= WATCH_INTERVAL / 2 {
                    self.cases[index].curve.clone_from(curve);
                    goes_on = watch(self)?;
                    watched = Instant::now();
                }
                Ok(goes_on)
            };
            let result = search::run(&mut curve, &mut trials, &mut show).and_then(|()| show(&curve));
            self.cases[index].curve = curve;
            result?;
        }
        Ok(())
    }

    /// Takes over the counts and labels of an earlier run, and keeps its other values. Returns the frames taken.
    pub fn resume(&mut self, earlier: Self, path: &Path) -> Result<u64> {
        let refuse = |what: String| {
            Error::invalid(format!(
                "{} holds a sweep with {what}; repeat its settings to resume it, or name another file",
                path.display()
            ))
        };
        let check = |old: &Curve, new: &Curve, varied: &[String]| {
            old.difference_in_run(new, varied).map_or(Ok(()), |difference| Err(refuse(difference)))
        };
        if earlier.keys != self.keys {
            return Err(refuse(earlier.varied_keys()));
        }
        // Keys can set each other's defaults, so curves at the same values are the surer test.
        if !earlier.cases.iter().any(|old| self.case(old).is_some()) {
            check(&earlier.cases[0].curve, &self.cases[0].curve, &self.keys)?;
        }
        let mut frames = 0u64;
        for old in earlier.cases {
            frames = frames.saturating_add(old.curve.frames());
            match self.cases.iter_mut().find(|case| case.values == old.values) {
                Some(case) => {
                    check(&old.curve, &case.curve, &[])?;
                    case.curve.label.clone_from(&old.curve.label);
                    case.curve.resume(old.curve);
                }
                None if old.curve.frames() > 0 => self.cases.push(old),
                None => {}
            }
        }
        Ok(frames)
    }

    /// Names the keys, for a message.
    pub(super) fn varied_keys(&self) -> String {
        format!("{} varied", if self.keys.is_empty() { "no key".to_owned() } else { self.keys.join(" and ") })
    }

    /// Our case at the values of `other`.
    pub(super) fn case(&self, other: &Case) -> Option<&Case> {
        self.cases.iter().find(|case| case.values == other.values)
    }

    /// Whether `whole` has all of its counts.
    pub fn is_part_of(&self, whole: &Self) -> bool {
        self.cases
            .iter()
            .all(|case| whole.case(case).is_some_and(|other| case.curve.is_part_of(&other.curve)))
    }

    /// Whether every curve has come to its end. Those that a resumed run only keeps do not count.
    pub fn is_finished(&self) -> bool {
        let is_running = self.cases.iter().any(|case| case.settings.is_some());
        self.cases.iter().all(|case| case.curve.is_finished() || is_running && case.settings.is_none())
    }

    /// The link of the first curve.
    pub fn scenario(&self) -> Result<Scenario> {
        self.cases[0].curve.scenario()
    }

    /// Treats `key` as varied, with the value that each curve's flowgraph has for it. So sweeps that were run apart can be
    /// shown as one study.
    pub fn add_key(&mut self, key: &str) -> Result<()> {
        let key = key.to_lowercase();
        for Case { values, curve, .. } in self.cases.iter_mut().filter(|case| !case.values.contains_key(&key))
        {
            let value = look_up(&curve.settings, &key).ok_or_else(|| {
                Error::invalid(format!(
                    "the sweep {:?} has no number or word for {key:?}; name a key such as channel.doppler_hz",
                    curve.label
                ))
            })?;
            values.insert(key.clone(), value);
        }
        if !self.keys.contains(&key) {
            self.keys.push(key);
        }
        Ok(())
    }
}
