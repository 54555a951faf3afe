//! A checked flowgraph.

use std::path::PathBuf;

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
    /// The flowgraph with these stages, and where the first exception of any of them will be left.
    pub(crate) fn with_stages(&self, stages: Vec<Stage>) -> PyResult<(graph::Config, Failure)> {
        let failure = Failure::default();
        let waveform = tap::add(self.0.waveform(), stages, &failure)?;
        Ok((self.0.with_waveform(waveform), failure))
    }
}

#[pymethods]
impl Config {
    #[staticmethod]
    fn load(py: Python<'_>, flowgraph: PathBuf, settings: Vec<String>) -> PyResult<Self> {
        let settings: Vec<&str> = settings.iter().map(String::as_str).collect();
        py.detach(|| graph::Config::load(flowgraph, &settings)).map(Self).or_raise()
    }

    #[staticmethod]
    fn parse(py: Python<'_>, text: &str, settings: Vec<String>) -> PyResult<Self> {
        let settings: Vec<&str> = settings.iter().map(String::as_str).collect();
        py.detach(|| graph::Config::parse(text, &settings)).map(Self).or_raise()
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
