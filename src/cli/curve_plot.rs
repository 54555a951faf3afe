//! Curves as a plot, with their theory and bounds.

use std::path::Path;

use kaskad_dsp::simd::Simd;
use kaskad_sim::bounds;
use kaskad_sim::sweep::{Axis, Curve, Point};

use super::forms::axis_label;
use crate::plot::{self, Mark, Run};
use crate::{Error, Result};

const THEORY_STEPS: usize = 120;
const BOUND_STEPS: usize = 24;

/// The number that a sweep's flowgraph has for `key`.
pub(super) fn setting(curve: &Curve, key: &str) -> Result<f64> {
    let value = key.to_lowercase().split('.').fold(&curve.settings, |section, name| &section[name]);
    value.as_f64().ok_or_else(|| {
        Error::invalid(format!(
            "the sweep {:?} has no number for {key:?}; give --against a key such as channel.doppler_hz",
            curve.label
        ))
    })
}

/// A run for each label and SNR, through the sweeps' values of `key`.
fn across<'a>(curves: impl Iterator<Item = &'a Curve>, key: &str) -> Result<Vec<Run>> {
    let mut runs: Vec<Run> = Vec::new();
    for curve in curves {
        let (x, own) = (setting(curve, key)?, as_run(curve, curve.axis, false));
        for (frames, bits) in own.frames.into_iter().zip(own.bits) {
            let label = format!(
                "{}, {} {} dB",
                curve.label,
                axis_label(curve.axis).trim_end_matches(" (dB)"),
                frames.x
            );
            let index = runs.iter().position(|run| run.label == label).unwrap_or_else(|| {
                runs.push(Run { label, ..Run::default() });
                runs.len() - 1
            });
            runs[index].frames.push(Mark { x, ..frames });
            runs[index].bits.push(Mark { x, ..bits });
        }
    }
    Ok(runs)
}

/// Every curve is drawn on the axis of the first.
pub(super) fn draw(path: &Path, curve: &Curve, others: &[Curve], against: Option<&str>) -> Result<()> {
    let all = || others.iter().chain([curve]);
    let is_one_level = all().all(|other| other.level == curve.level);
    let title = if is_one_level {
        format!("Error rates at the {} level", curve.level)
    } else {
        "Error rates".to_owned()
    };
    if let Some(key) = against {
        return plot::error_rates_across(path, &title, key, &across(all(), key)?);
    }
    let mut runs: Vec<Run> = all().map(|other| as_run(other, curve.axis, !is_one_level)).collect();
    if others.is_empty() {
        runs.extend(inner_and_bounds(curve));
    }
    plot::error_rates(path, &title, axis_label(curve.axis), &runs)
}

/// What a curve that stands alone has room for: its inner code's rate, and the bounds that need only the SNR.
fn inner_and_bounds(curve: &Curve) -> Vec<Run> {
    let points: Vec<&Point> = curve.points.iter().filter(|point| point.tally.frames > 0).collect();
    let mark = |point: &&Point| {
        let [rate, low, high] =
            ["", "_low", "_high"].map(|end| point.rates.own.get(&format!("inner_ber{end}")).copied());
        Some(Mark { x: point.on(curve.axis), rate: rate?, low: low?, high: high? })
    };
    let inner = Run {
        label: "Inner code".to_owned(),
        bits: points.iter().filter_map(mark).collect(),
        ..Run::default()
    };
    let mut runs = Vec::from_iter((!inner.bits.is_empty()).then_some(inner));
    let bounds = curve
        .scenario()
        .and_then(|scenario| bounds::of(&scenario))
        .ok()
        .filter(|bounds| bounds.rate_names().is_empty());
    let (Some(bounds), Some(first), Some(last)) = (bounds, points.first(), points.last()) else {
        return runs;
    };
    let along = (0..=BOUND_STEPS).map(|step| (last.snr_db - first.snr_db) * step as f64 / BOUND_STEPS as f64);
    let rows: Vec<_> =
        along.map(|db| (first.on(curve.axis) + db, bounds.ln_at_snr(first.snr_db + db, &[]))).collect();
    for (index, formula) in bounds.formulas().into_iter().enumerate() {
        let line = rows.iter().map(|(x, values)| (*x, values[index].exp())).collect();
        let (theory_frames, theory_bits) =
            if formula.is_of_bits { (Vec::new(), line) } else { (line, Vec::new()) };
        runs.push(Run {
            label: format!("Bound: {}", formula.label),
            theory_frames,
            theory_bits,
            ..Run::default()
        });
    }
    runs
}

fn as_run(curve: &Curve, axis: Axis, names_level: bool) -> Run {
    let points: Vec<&Point> = curve.points.iter().filter(|point| point.tally.frames > 0).collect();
    let marks = |of: fn(&Point) -> [f64; 3]| {
        points
            .iter()
            .map(|point| (point.on(axis), of(point)))
            .map(|(x, [rate, low, high])| Mark { x, rate, low, high })
            .collect()
    };
    let mut run = Run {
        label: if names_level { format!("{} ({})", curve.label, curve.level) } else { curve.label.clone() },
        frames: marks(|point| [point.rates.fer, point.rates.fer_low, point.rates.fer_high]),
        bits: marks(|point| [point.rates.ber, point.rates.ber_low, point.rates.ber_high]),
        theory_frames: Vec::new(),
        theory_bits: Vec::new(),
    };
    let trial = curve.scenario().and_then(|scenario| scenario.trial(Simd::SCALAR));
    if let (Ok(trial), Some(first), Some(last)) = (trial, points.first(), points.last()) {
        for step in 0..=THEORY_STEPS {
            let along = (last.snr_db - first.snr_db) * step as f64 / THEORY_STEPS as f64;
            let (x, theory) = (first.on(axis) + along, trial.theory(first.snr_db + along));
            run.theory_frames.extend(theory.fer.map(|rate| (x, rate)));
            run.theory_bits.extend(theory.ber.map(|rate| (x, rate)));
        }
    }
    run
}
