//! Constellations.

use kaskad::fec::ldpc::LLR_SCALE;
use kaskad::modem::constellation;
use kaskad::modem::qam::{self, Csi, Modulation};
use kaskad::{Complex32, Complex64};
use pyo3::prelude::*;

use super::{BATCH, from_planes, to_planes};
use crate::codes::quantise;
use crate::support::{In, OrRaise, Out, array, choose, simd};

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Constellation {
    points: Vec<Complex32>,
    /// The same constellation, if it has a closed-form demapper.
    square: Option<Modulation>,
}

#[pymethods]
impl Constellation {
    #[new]
    fn new(points: In<'_, Complex64>) -> PyResult<Self> {
        let own = constellation::Constellation::new(points.as_slice()?).or_raise()?;
        Ok(Self { points: own.points().to_vec(), square: None })
    }

    #[staticmethod]
    fn names() -> Vec<&'static str> {
        ["bpsk"].into_iter().chain(constellation::Constellation::NAMES).collect()
    }

    #[staticmethod]
    fn named(name: &str) -> PyResult<Self> {
        choose("the constellation", name, &Vec::from_iter(Self::names().into_iter().map(|name| (name, ()))))?;
        let table = constellation::Constellation::lookup(name, None);
        Ok(Self {
            points: table.map_or(vec![Complex32::ONE, -Complex32::ONE], |own| own.points().to_vec()),
            square: choose("", name, &Modulation::NAMES).ok(),
        })
    }

    fn points<'py>(&self, py: Python<'py>) -> Out<'py, Complex32> {
        array(py, self.points.clone())
    }

    fn map<'py>(&self, py: Python<'py>, bits: In<'py, u8>) -> PyResult<Out<'py, Complex32>> {
        let bits = bits.as_slice()?;
        let point =
            |bits: &[u8]| self.points[bits.iter().fold(0, |label, &bit| label << 1 | usize::from(bit))];
        Ok(array(py, py.detach(|| bits.chunks(self.points.len().ilog2() as usize).map(point).collect())))
    }

    fn nearest<'py>(&self, py: Python<'py>, symbols: In<'py, Complex32>) -> PyResult<Out<'py, u8>> {
        let (symbols, simd) = (symbols.as_slice()?, simd()?);
        let mut labels = vec![0; symbols.len()];
        py.detach(|| constellation::nearest(simd, &self.points, symbols, &mut labels));
        Ok(array(py, labels))
    }

    /// The symbols are at unit gain, and each weight is one over a noise power.
    fn demap<'py>(
        &self,
        py: Python<'py>,
        symbols: In<'py, Complex32>,
        weights: In<'py, f32>,
        priors: Option<In<'py, f32>>,
    ) -> PyResult<Out<'py, f32>> {
        let priors = priors.as_ref().map(In::as_slice).transpose()?;
        let (symbols, weights, simd) = (symbols.as_slice()?, weights.as_slice()?, simd()?);
        let bits = self.points.len().ilog2() as usize;
        let mut llrs = vec![0.0; symbols.len() * bits];
        py.detach(|| {
            let ones = vec![Complex32::ONE; BATCH];
            for (batch, (symbols, llrs)) in
                symbols.chunks(BATCH).zip(llrs.chunks_mut(BATCH * bits)).enumerate()
            {
                let own = weights[batch * BATCH..][..symbols.len()].iter();
                let weights = Vec::from_iter(own.map(|weight| weight * LLR_SCALE));
                let mut planes = vec![0; llrs.len()];
                if let Some(priors) = priors {
                    let mut known = planes.clone();
                    quantise(&priors[batch * BATCH * bits..], LLR_SCALE, &mut planes);
                    to_planes(&planes, bits, &mut known);
                    constellation::demap_with_priors(
                        simd,
                        &self.points,
                        symbols,
                        &weights,
                        &known,
                        &mut planes,
                    );
                } else if let Some(square) = self.square {
                    qam::demap(simd, square, symbols, Csi::new(&ones), &weights, &mut planes);
                } else {
                    constellation::demap(simd, &self.points, symbols, &weights, &mut planes);
                }
                from_planes(&planes, bits, llrs, |llr| f32::from(llr) / LLR_SCALE);
            }
        });
        Ok(array(py, llrs))
    }
}
