//! The OFDM modulator and demodulator.

use kaskad::Complex32;
use kaskad::modem::ofdm::{Demodulator, Modulator};
use pyo3::prelude::*;

use crate::support::{In, OrRaise, Out, array, simd};

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Ofdm {
    modulator: Modulator,
    demodulator: Demodulator,
    fft_size: usize,
}

#[pymethods]
impl Ofdm {
    #[new]
    fn new(fft_size: usize, prefix: usize) -> PyResult<Self> {
        let modulator = Modulator::new(simd()?, fft_size, prefix).or_raise()?;
        Ok(Self { modulator, demodulator: Demodulator::new(simd()?, fft_size, prefix).or_raise()?, fft_size })
    }

    fn modulate<'py>(&self, py: Python<'py>, cells: In<'py, Complex32>) -> PyResult<Out<'py, Complex32>> {
        let (cells, mut modulator) = (cells.as_slice()?, self.modulator.clone());
        let mut samples = vec![Complex32::ZERO; cells.len() / self.fft_size * modulator.symbol_samples()];
        py.detach(|| modulator.modulate(cells, &mut samples));
        Ok(array(py, samples))
    }

    fn demodulate<'py>(&self, py: Python<'py>, samples: In<'py, Complex32>) -> PyResult<Out<'py, Complex32>> {
        let (samples, mut demodulator) = (samples.as_slice()?, self.demodulator.clone());
        let mut cells = vec![Complex32::ZERO; samples.len() / demodulator.symbol_samples() * self.fft_size];
        py.detach(|| demodulator.demodulate(samples, &mut cells));
        Ok(array(py, cells))
    }
}
