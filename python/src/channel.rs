//! The simulated channel.

use kaskad::Complex32;
use kaskad::embed::Relay;
use pyo3::prelude::*;

use crate::flowgraph::Config;
use crate::support::{Exclusive, In, Out, array, simd};

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Channel(Exclusive<Relay>);

#[pymethods]
impl Channel {
    #[new]
    fn new(config: &Config, seed: u64) -> PyResult<Self> {
        Ok(Self(Exclusive::new(Relay::new(&config.0, seed, simd()?))))
    }

    fn push<'py>(
        &self,
        py: Python<'py>,
        samples: In<'py, Complex32>,
        is_last: bool,
    ) -> PyResult<Out<'py, Complex32>> {
        let samples = samples.as_slice()?;
        Ok(array(py, self.0.work(py, |relay| Ok(relay.process(samples, is_last)))?))
    }

    /// The first stream has the realisation of the seed itself, as `kaskad channel --seed` does.
    fn reset(&self, seed: u64, stream: u64) -> PyResult<()> {
        let seed =
            if stream == 0 { seed } else { kaskad::random::Random::derive(&[seed, stream]).next_u64() };
        self.0.get()?.reset(seed);
        Ok(())
    }

    fn set_snr_db(&self, snr_db: Option<f64>) -> PyResult<()> {
        self.0.get()?.channel.set_snr_db(snr_db);
        Ok(())
    }

    fn sample_rate(&self) -> PyResult<f64> {
        Ok(self.0.get()?.sample_rate)
    }
}
