//! The Golden code. An observation has Y and then H of each receive antenna in turn, at a noise power of one.

use kaskad::Complex32;
use kaskad::fec::ldpc::LLR_SCALE;
use kaskad::modem::golden::{
    ANTENNA_PLANES, BATCH_WORDS, LlrMethod, OBSERVED_PLANES, Qam, Reliability, SENT_PLANES, add_antenna,
};
use kaskad::simd::Simd;
use pyo3::prelude::*;

use super::{BATCH, from_planes, to_planes};
use crate::codes::quantise;
use crate::support::{In, Out, array, choose, simd};

/// The planes of whole batches, for rows of `width` values.
fn planes_of<T: Copy + Default>(rows: &[T], width: usize, words: usize) -> Vec<T> {
    let mut planes = vec![T::default(); words.next_multiple_of(BATCH_WORDS) * width];
    if width > 0 {
        to_planes(rows, width, &mut planes);
    }
    planes
}

/// Calls `each` with the index of a batch's first word, the number of its words, and their eight planes.
fn for_batches(
    simd: Simd,
    observed: &[Complex32],
    antennas: usize,
    mut each: impl FnMut(usize, usize, &[Complex32]),
) {
    let width = antennas * ANTENNA_PLANES;
    for (batch, rows) in observed.chunks(BATCH * width).enumerate() {
        let words = rows.len() / width;
        let (given, length) = (planes_of(rows, width, words), words.next_multiple_of(BATCH_WORDS));
        let mut planes = vec![Complex32::ZERO; OBSERVED_PLANES * length];
        for (antenna, own) in given.chunks(ANTENNA_PLANES * length).enumerate() {
            if antenna >= 2 {
                add_antenna(simd, &mut planes, own);
                continue;
            }
            for (plane, own) in planes.chunks_mut(length).skip(antenna).step_by(2).zip(own.chunks(length)) {
                plane.copy_from_slice(own);
            }
        }
        each(batch * BATCH, words, &planes);
    }
}

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Golden(Qam);

#[pymethods]
impl Golden {
    #[new]
    fn new(modulation: &str) -> PyResult<Self> {
        let sizes = [("qpsk", Qam::Qam4), ("qam16", Qam::Qam16), ("qam64", Qam::Qam64)];
        choose("the modulation", modulation, &sizes).map(Self)
    }

    fn layers(&self) -> usize {
        self.0.layers()
    }

    /// From Gray-labelled bits, or else from a byte for each layer.
    fn encode<'py>(
        &self,
        py: Python<'py>,
        input: In<'py, u8>,
        is_gray: bool,
    ) -> PyResult<Out<'py, Complex32>> {
        let (input, simd) = (input.as_slice()?, simd()?);
        let width = if is_gray { self.0.bit_planes() } else { self.0.layers() };
        let mut words = vec![Complex32::ZERO; input.len() / width * SENT_PLANES];
        py.detach(|| {
            for (rows, words) in input.chunks(BATCH * width).zip(words.chunks_mut(BATCH * SENT_PLANES)) {
                let planes = planes_of(rows, width, rows.len() / width);
                let mut sent = vec![Complex32::ZERO; planes.len() / width * SENT_PLANES];
                match is_gray {
                    true => self.0.encode_gray(simd, &planes, &mut sent),
                    false => self.0.encode(simd, &planes, &mut sent),
                }
                from_planes(&sent, SENT_PLANES, words, |point| point);
            }
        });
        Ok(array(py, words))
    }

    /// The bytes of the layers after the first `layer`, which are `known`.
    fn detect<'py>(
        &self,
        py: Python<'py>,
        observed: In<'py, Complex32>,
        antennas: usize,
        layer: usize,
        known: In<'py, u8>,
    ) -> PyResult<Out<'py, u8>> {
        let (observed, known, simd) = (observed.as_slice()?, known.as_slice()?, simd()?);
        let width = self.0.layers() - layer;
        let mut labels = vec![0; observed.len() / (antennas * ANTENNA_PLANES) * width];
        py.detach(|| {
            for_batches(simd, observed, antennas, |first, words, planes| {
                let known = planes_of(&known[first * layer..][..words * layer], layer, words);
                let mut found = vec![0; planes.len() / OBSERVED_PLANES * width];
                self.0.detect(simd, planes, &known, &mut found);
                from_planes(&found, width, &mut labels[first * width..][..words * width], |byte| byte);
            });
        });
        Ok(array(py, labels))
    }

    /// Rates each word's byte in the layer after those that are `known`.
    fn reliabilities<'py>(
        &self,
        py: Python<'py>,
        observed: In<'py, Complex32>,
        antennas: usize,
        layer: usize,
        known: In<'py, u8>,
    ) -> PyResult<Out<'py, f32>> {
        let (observed, known, simd, mut ratings) =
            (observed.as_slice()?, known.as_slice()?, simd()?, Vec::new());
        py.detach(|| {
            for_batches(simd, observed, antennas, |first, words, planes| {
                let known = planes_of(&known[first * layer..][..words * layer], layer, words);
                let mut own = vec![0.0; planes.len() / OBSERVED_PLANES];
                self.0.reliabilities(simd, Reliability::MaxLog, planes, &known, &mut own);
                ratings.extend_from_slice(&own[..words]);
            });
        });
        Ok(array(py, ratings))
    }

    fn demap<'py>(
        &self,
        py: Python<'py>,
        observed: In<'py, Complex32>,
        antennas: usize,
        method: &str,
        priors: Option<In<'py, f32>>,
    ) -> PyResult<Out<'py, f32>> {
        let method =
            choose("the method", method, &[("max-log", LlrMethod::MaxLog), ("log-map", LlrMethod::LogMap)])?;
        let priors = priors.as_ref().map(In::as_slice).transpose()?;
        let (observed, simd, bits) = (observed.as_slice()?, simd()?, self.0.bit_planes());
        let mut llrs = vec![0.0; observed.len() / (antennas * ANTENNA_PLANES) * bits];
        py.detach(|| {
            for_batches(simd, observed, antennas, |first, words, planes| {
                let priors = priors.map(|priors| {
                    let mut steps = vec![0; words * bits];
                    quantise(&priors[first * bits..], LLR_SCALE, &mut steps);
                    planes_of(&steps, bits, words)
                });
                let mut own = vec![0; planes.len() / OBSERVED_PLANES * bits];
                self.0.soft_bits(simd, method, planes, priors.as_deref(), &mut own);
                let rows = &mut llrs[first * bits..][..words * bits];
                from_planes(&own, bits, rows, |llr| f32::from(llr) / LLR_SCALE);
            });
        });
        Ok(array(py, llrs))
    }
}
