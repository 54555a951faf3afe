//! A checked flowgraph.

use std::path::PathBuf;

use kaskad::embed::Source;
use kaskad::settings::Override;
use kaskad::simd::Simd;
use kaskad::stage::AnyStage;
use kaskad::{embed, graph};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::support::{OrRaise, reworded};
use crate::tap::{self, Failure};

#[pyfunction]
pub(crate) fn flowgraph_names() -> Vec<&'static str> {
    embed::flowgraph_names()
}

/// A Python function for one stage: the stage's name, whether the function runs before it, after it or in its place,
/// and the function.
pub(crate) type Stage = (String, String, Py<PyAny>);

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Config(pub(crate) graph::Config);

impl Config {
    /// The flowgraph with these stages, whose first exception will be left in `failure`.
    pub(crate) fn with_stages(&self, stages: Vec<Stage>, failure: &Failure) -> PyResult<graph::Config> {
        Ok(self.0.with_waveform(tap::add(self.0.waveform(), stages, failure)?))
    }
}

#[pymethods]
impl Config {
    /// The flowgraph is a name, a path, or its text if `is_text`.
    #[new]
    fn new(py: Python<'_>, flowgraph: PathBuf, is_text: bool, settings: Vec<String>) -> PyResult<Self> {
        let settings: Vec<&str> = settings.iter().map(String::as_str).collect();
        let open = || match is_text {
            true => graph::Config::parse(&flowgraph.to_string_lossy(), &settings),
            false => graph::Config::load(&flowgraph, &settings),
        };
        py.detach(open).map(Self).or_raise()
    }

    /// The same for a sweep, with the warnings that apply there.
    #[staticmethod]
    fn for_sweep(
        flowgraph: PathBuf,
        is_text: bool,
        settings: Vec<String>,
        is_ebn0: bool,
    ) -> PyResult<(Self, Vec<String>)> {
        let (text, settings) =
            (flowgraph.to_string_lossy(), Vec::from_iter(settings.iter().map(String::as_str)));
        let source = if is_text { Source::Text(&text) } else { Source::Named(&flowgraph) };
        let (config, warnings) =
            embed::open_for_sweep(source, &Override::all(&settings), is_ebn0).or_raise()?;
        Ok((Self(config), warnings.iter().map(|warning| reworded(warning)).collect()))
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().iter().map(|warning| reworded(warning)).collect()
    }

    /// Every key with its value, as JSON.
    fn resolved(&self) -> String {
        serde_json::to_string(&self.0.scenario().resolved).expect("settings are plain data")
    }

    fn stages(&self) -> Vec<(&'static str, &'static str, &'static str)> {
        let stages = self.0.waveform().stage_forms().into_iter();
        stages.map(|(name, input, output)| (name, input.name, output.name)).collect()
    }

    fn transmit_stages(&self) -> Vec<&'static str> {
        self.0.waveform().transmit_stages(Simd::SCALAR).iter().map(AnyStage::name).collect()
    }

    fn radio_tuning(&self) -> Vec<(&'static str, f64)> {
        self.0.radio_tuning()
    }

    fn parameters<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (parameters, rate, fields) =
            (self.0.waveform().parameters(), self.0.sample_rate(), PyDict::new(py));
        fields.set_item("sample_rate", self.0.radio_sample_rate())?;
        fields.set_item("waveform_sample_rate", rate)?;
        fields.set_item("bandwidth_hz", parameters.bandwidth * rate)?;
        fields.set_item("bit_rate", parameters.payload_bits_per_sample() * rate)?;
        fields.set_item("frame_bytes", parameters.frame_bytes)?;
        fields.set_item("transmit_antennas", parameters.antennas)?;
        fields.set_item("receive_antennas", parameters.antennas_at_receiver())?;
        Ok(fields)
    }
}
