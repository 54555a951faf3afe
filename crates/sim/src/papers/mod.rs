//! Published results, each with the run that checks it.

mod adaptive;
mod algebraic;
mod crossing;
mod golden;
mod hopping;
mod noncoherent;
mod parallel;
mod root_search;
mod symbol_map;
mod uncoded;

use serde::Serialize;

use crate::Options;
use crate::Result;
use crate::sweep::{Axis, Curve, Limits, Point, check_going_on, sweep};

pub struct Paper {
    pub name: &'static str,
    pub source: &'static str,
    pub check: fn(&Lab<'_>) -> Result<Vec<Finding>>,
}

pub const PAPERS: [Paper; 9] = [
    uncoded::PAPER,
    algebraic::REED_SOLOMON,
    algebraic::BCH,
    root_search::PAPER,
    golden::PAPER,
    hopping::PAPER,
    noncoherent::PAPER,
    symbol_map::PAPER,
    adaptive::PAPER,
];

/// A figure from a paper beside ours.
#[derive(Debug, Serialize)]
pub struct Finding {
    pub claim: String,
    pub paper: String,
    pub ours: String,
    pub agrees: bool,
    /// The command that gives our figure.
    pub command: String,
}

/// Where the checks run.
pub struct Lab<'a> {
    pub options: Options,
    /// Whether to run the deep points too.
    pub is_full: bool,
    pub go_on: &'a dyn Fn() -> bool,
}

/// A rate, and its 95% interval.
#[derive(Clone, Copy, Debug)]
struct Estimate {
    rate: f64,
    low: f64,
    high: f64,
}

impl Estimate {
    fn frames(point: &Point) -> Self {
        Self { rate: point.rates.fer, low: point.rates.fer_low, high: point.rates.fer_high }
    }

    fn bits(point: &Point) -> Self {
        Self { rate: point.rates.ber, low: point.rates.ber_low, high: point.rates.ber_high }
    }

    /// One 95% interval in twenty misses by chance, so a table of them needs more room: the interval is
    /// widened to 3.3 standard errors, or 99.9%. `slack` is the relative error of the figure itself.
    fn finding(self, claim: String, figure: f64, slack: f64, command: String) -> Finding {
        let Self { rate, low, high } = self;
        let allowed =
            rate - 1.68 * (rate - low) - slack * figure..=rate + 1.68 * (high - rate) + slack * figure;
        let ours = format!("{rate:.3e} ({low:.3e} to {high:.3e})");
        Finding { claim, paper: format!("{figure:.3e}"), ours, agrees: allowed.contains(&figure), command }
    }
}

impl Lab<'_> {
    fn check_going_on(&self) -> Result<()> {
        check_going_on(self.go_on)
    }

    /// Runs one point until `errors` frames are lost. Returns it, and the command that does the same.
    fn measure(
        &self,
        flowgraph: &str,
        settings: &[&str],
        ebn0_db: f64,
        errors: u64,
    ) -> Result<(Point, String)> {
        self.measure_within(flowgraph, settings, ebn0_db, errors, 1_000_000_000)
    }

    /// As [`Self::measure`], but gives up after `frames`.
    fn measure_within(
        &self,
        flowgraph: &str,
        settings: &[&str],
        ebn0_db: f64,
        errors: u64,
        frames: u64,
    ) -> Result<(Point, String)> {
        let scenario = self.options.load(flowgraph, settings)?;
        let mut trials = scenario.trials(self.options)?;
        let limits = Limits { min_errors: Some(errors), max_frames: Some(frames), max_seconds: None };
        let mut curve =
            Curve::new(&scenario, trials[0].as_ref(), Axis::Ebn0, &[ebn0_db], self.options.seed, limits);
        sweep(&mut curve, &mut trials, |_| Ok((self.go_on)()))?;
        self.check_going_on()?;
        let sets: String = settings.iter().map(|setting| format!(" --set {setting}")).collect();
        let command = format!(
            "kaskad sweep {flowgraph}{sets} --ebn0 {ebn0_db} --min-errors {errors} --max-frames {frames} --seed {}",
            curve.seed
        );
        Ok((curve.points.remove(0), command))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_figure_far_outside_the_interval_disagrees() {
        let agrees = |figure, slack| {
            Estimate { rate: 1.0, low: 0.9, high: 1.1 }
                .finding(String::new(), figure, slack, String::new())
                .agrees
        };
        assert!(agrees(1.15, 0.0) && !agrees(1.2, 0.0) && !agrees(0.8, 0.0) && agrees(1.2, 0.05));
    }
}
