//! Sweeps. Their results cross as the JSON of a saved sweep.

use std::path::PathBuf;

use kaskad::settings::Override;
use kaskad::{Error, embed};
use kaskad_sim::sweep::{Axis, Limits, Plan, Shards, Study, Varied};
use pyo3::prelude::*;

use crate::flowgraph::{Config, Stage};
use crate::support::{OrRaise, simd, with_warnings};
use crate::tap::Failure;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Request {
    is_ebn0: bool,
    points: Vec<f64>,
    varied: Vec<(String, Vec<String>)>,
    target_fer: Option<f64>,
    min_errors: Option<u64>,
    max_frames: Option<u64>,
    max_seconds: Option<f64>,
    seed: u64,
    threads: Option<usize>,
    label: Option<String>,
    /// The names of the caller's stages.
    stages: Vec<String>,
}

fn json(study: &Study) -> String {
    serde_json::to_string(study).expect("a study is plain data")
}

/// `open` takes the varied settings, and gives the flowgraph with its stages.
#[pyfunction]
pub(crate) fn sweep(py: Python<'_>, open: Py<PyAny>, plan: Request) -> PyResult<String> {
    let Request { is_ebn0, points, varied, target_fer, seed, threads, label, stages, .. } = plan;
    let searched = target_fer.filter(|_| points.is_empty());
    let limits =
        Limits::with_defaults(plan.min_errors, plan.max_frames, plan.max_seconds, searched).or_raise()?;
    let axis = if is_ebn0 { Axis::Ebn0 } else { Axis::Snr };
    let plan = Plan { axis, points, target_fer, seed, limits, shards: Shards::one(1, 1) };
    let varied = Vec::from_iter(varied.into_iter().map(|(key, values)| Varied { key, values }));
    let threads = threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    let (simd, failure) = (simd()?, Failure::default());
    let open = |settings: &[Override]| {
        let mut scenario = None;
        failure.guard(|py| {
            let settings = Vec::from_iter(settings.iter().map(|setting| &setting.assignment));
            let (config, stages): (Bound<'_, Config>, Vec<Stage>) =
                open.bind(py).call1((settings,))?.extract()?;
            scenario = Some(config.get().with_stages(stages, &failure)?.scenario());
            Ok(())
        });
        scenario.ok_or_else(|| Error::invalid("the exception is in `failure`"))
    };
    let goes_on = |_: &Study| {
        failure.guard(|py| py.check_signals());
        Ok(!failure.has_happened())
    };
    let study = py.detach(|| {
        let mut study = Study::new(&varied, &plan, simd, open)?;
        study.run(simd, threads, open, goes_on).map(|()| study)
    });
    let mut study = failure.check().and(study.or_raise())?;
    for curve in study.cases.iter_mut().map(|case| &mut case.curve) {
        label.iter().for_each(|label| curve.label.clone_from(label));
        // No flowgraph has this key, so the command never adds these counts to those of our own receiver.
        if !stages.is_empty() {
            curve.settings["stages"] = stages.clone().into();
        }
    }
    Ok(json(&study))
}

/// Gives the warnings too.
#[pyfunction]
pub(crate) fn read_sweep(py: Python<'_>, path: PathBuf) -> PyResult<(String, Vec<String>)> {
    py.detach(|| with_warnings(|| embed::read_sweep(&path).map(|study| json(&study))))
}

#[pyfunction]
pub(crate) fn save_sweep(py: Python<'_>, path: PathBuf, json: &str) -> PyResult<()> {
    py.detach(|| embed::save_sweep(&path, &Study::from_json(json, &path)?)).or_raise()
}
