//! Reading and writing recordings.

use std::path::PathBuf;

use kaskad::{Complex32, embed};
use pyo3::prelude::*;

use crate::flowgraph::Config;
use crate::support::{Exclusive, In, OrRaise, Out, array, simd, with_warnings};

#[pyfunction]
pub(crate) fn has_flowgraph(py: Python<'_>, path: PathBuf, format: Option<&str>) -> PyResult<bool> {
    py.detach(|| embed::RecordingReader::has_flowgraph(&path, format)).or_raise()
}

/// Gives the warnings.
#[pyfunction]
pub(crate) fn write_recording(
    py: Python<'_>,
    path: PathBuf,
    format: Option<&str>,
    config: &Config,
    samples: In<'_, Complex32>,
    antennas: usize,
) -> PyResult<Vec<String>> {
    let (samples, simd) = (samples.as_slice()?, simd()?);
    let write = || embed::write_recording(&path, format, &config.0, (samples, antennas), simd);
    py.detach(|| with_warnings(write)).map(|((), warnings)| warnings)
}

/// The antennas, the sample rate, the centre frequency, and the flowgraph as it is tuned to the recording.
type Facts = (usize, Option<f64>, Option<f64>, Option<Config>);

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct RecordingReader(pub(crate) Exclusive<embed::RecordingReader>);

#[pymethods]
impl RecordingReader {
    /// Gives the warnings too.
    #[staticmethod]
    fn open(
        py: Python<'_>,
        path: PathBuf,
        format: Option<&str>,
        config: Option<&Config>,
    ) -> PyResult<(Self, Vec<String>)> {
        let simd = simd()?;
        let open = || embed::RecordingReader::open(&path, format, config.map(|config| &config.0), simd);
        let (reader, warnings) = py.detach(|| with_warnings(open))?;
        Ok((Self(Exclusive::new(reader)), warnings))
    }

    fn facts(&self) -> PyResult<Facts> {
        let reader = self.0.get()?;
        Ok((reader.antennas, reader.sample_rate, reader.frequency_hz, reader.config.clone().map(Config)))
    }

    /// Gives the new warnings too, and at the end every repair.
    fn read<'py>(
        &self,
        py: Python<'py>,
        count: Option<usize>,
    ) -> PyResult<(Out<'py, Complex32>, Vec<String>)> {
        let (samples, warnings) = self.0.work(py, |reader| {
            let count = count.map_or(usize::MAX, |count| count.saturating_mul(reader.antennas));
            let mut samples = Vec::new();
            let ((), warnings) = with_warnings(|| reader.read(count, &mut samples))?;
            samples.shrink_to_fit();
            Ok((samples, [warnings, reader.repairs()].concat()))
        })?;
        Ok((array(py, samples), warnings))
    }
}
