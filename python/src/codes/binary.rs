//! LDPC and convolutional codes.

use kaskad::fec::convolutional::{self, Rate, Viterbi};
use kaskad::fec::ldpc::{self, LLR_SCALE, Matrix, MatrixDecoder, MatrixEncoder};
use pyo3::prelude::*;

use super::{pack, quantise, quantise_any, to_nats, unpack};
use crate::support::{In, OrRaise, Out, array, choose, simd};

/// Makes a word of `n` bits from each `k` bits of `data`, which `encode` takes packed.
fn encode_packed<'py>(
    py: Python<'py>,
    data: In<'py, u8>,
    k: usize,
    n: usize,
    mut encode: impl FnMut(&[u8], &mut [u8]) + Send,
) -> PyResult<Out<'py, u8>> {
    let data = data.as_slice()?;
    let (mut coded, mut bytes) = (vec![0; data.len() / k * n], vec![0; k.div_ceil(8)]);
    py.detach(|| {
        for (data, coded) in data.chunks(k).zip(coded.chunks_mut(n)) {
            pack(data, &mut bytes);
            encode(&bytes, coded);
        }
    });
    Ok(array(py, coded))
}

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Ldpc(ldpc::Code);

#[pymethods]
impl Ldpc {
    #[new]
    fn new(data_bits: usize, coded_bits: usize) -> PyResult<Self> {
        ldpc::Code::new(data_bits, coded_bits).map(Self).or_raise()
    }

    fn encode<'py>(&self, py: Python<'py>, data: In<'py, u8>) -> PyResult<Out<'py, u8>> {
        let (code, mut encoder) = (self.0, ldpc::Encoder::new(simd()?));
        encode_packed(py, data, code.data_bits(), code.coded_bits(), |bytes, coded| {
            encoder.encode(code, bytes, coded)
        })
    }

    /// The data, and whether each word converged.
    fn decode<'py>(
        &self,
        py: Python<'py>,
        llrs: In<'py, f32>,
        max_iterations: usize,
    ) -> PyResult<(Out<'py, u8>, Out<'py, bool>)> {
        let (llrs, simd, k, n) = (llrs.as_slice()?, simd()?, self.0.data_bits(), self.0.coded_bits());
        let mut data = vec![0; llrs.len() / n * k];
        let converged = py.detach(|| {
            let mut decoder = ldpc::Decoder::new(simd, max_iterations);
            let (mut steps, mut bytes) = (vec![0; n], vec![0; k.div_ceil(8)]);
            let decode = |(llrs, data)| {
                quantise(llrs, LLR_SCALE, &mut steps);
                let outcome = decoder.decode(self.0, &steps, &mut bytes);
                unpack(&bytes, data);
                outcome.converged
            };
            llrs.chunks(n).zip(data.chunks_mut(k)).map(decode).collect()
        });
        Ok((array(py, data), array(py, converged)))
    }

    fn decode_soft<'py>(
        &self,
        py: Python<'py>,
        llrs: In<'py, f32>,
        max_iterations: usize,
    ) -> PyResult<Out<'py, f32>> {
        let (llrs, simd, k, n) = (llrs.as_slice()?, simd()?, self.0.data_bits(), self.0.coded_bits());
        let soft = py.detach(|| {
            let mut decoder = ldpc::Decoder::new(simd, max_iterations);
            let (mut steps, mut soft) = (vec![0; n], vec![0; llrs.len() / n * k]);
            for (llrs, soft) in llrs.chunks(n).zip(soft.chunks_mut(k)) {
                quantise(llrs, LLR_SCALE, &mut steps);
                decoder.decode_soft(self.0, &steps, soft);
            }
            to_nats(&soft, LLR_SCALE)
        });
        Ok(array(py, soft))
    }
}

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct LdpcMatrix(Matrix);

#[pymethods]
impl LdpcMatrix {
    #[classattr]
    const MAX_ALIST_BYTES: usize = Matrix::MAX_ALIST_BYTES;

    #[new]
    fn new(py: Python<'_>, alist: &str) -> PyResult<Self> {
        py.detach(|| Matrix::from_alist(alist)).map(Self).or_raise()
    }

    /// The length, and the places of the data.
    fn shape(&self) -> (usize, Vec<u32>) {
        (self.0.length(), self.0.data_places().to_vec())
    }

    fn encode<'py>(&self, py: Python<'py>, data: In<'py, u8>) -> PyResult<Out<'py, u8>> {
        let (data, k, n) = (data.as_slice()?, self.0.data_bits(), self.0.length());
        let mut coded = vec![0; data.len() / k * n];
        py.detach(|| {
            let mut encoder = MatrixEncoder::new(&self.0);
            data.chunks(k).zip(coded.chunks_mut(n)).for_each(|(data, coded)| encoder.encode(data, coded));
        });
        Ok(array(py, coded))
    }

    /// The data's posteriors, and whether each word converged.
    fn decode<'py>(
        &self,
        py: Python<'py>,
        llrs: In<'py, f32>,
        max_iterations: usize,
    ) -> PyResult<(Out<'py, f32>, Out<'py, bool>)> {
        let (llrs, simd) = (llrs.as_slice()?, simd()?);
        let mut converged = vec![false; llrs.len() / self.0.length()];
        let soft = py.detach(|| {
            let (mut steps, mut soft) = (vec![0; llrs.len()], vec![0; converged.len() * self.0.data_bits()]);
            quantise(llrs, LLR_SCALE, &mut steps);
            MatrixDecoder::new(&self.0, simd, max_iterations).decode(&steps, &mut soft, &mut converged);
            to_nats(&soft, LLR_SCALE)
        });
        Ok((array(py, soft), array(py, converged)))
    }
}

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Convolutional {
    rate: Rate,
    data_bits: usize,
}

#[pymethods]
impl Convolutional {
    #[new]
    fn new(data_bits: usize, rate: &str) -> PyResult<Self> {
        let names = Rate::ALL.map(|rate| (format!("{}/{}", rate.fraction().0, rate.fraction().1), rate));
        let rates = Vec::from_iter(names.iter().map(|(name, rate)| (name.as_str(), *rate)));
        Ok(Self { rate: choose("the rate", rate, &rates)?, data_bits })
    }

    fn length(&self) -> usize {
        self.rate.coded_bits(self.data_bits)
    }

    fn encode<'py>(&self, py: Python<'py>, data: In<'py, u8>) -> PyResult<Out<'py, u8>> {
        let k = self.data_bits;
        encode_packed(py, data, k, self.length(), |bytes, coded| {
            convolutional::encode(self.rate, bytes, k, coded)
        })
    }

    fn decode<'py>(&self, py: Python<'py>, llrs: In<'py, f32>) -> PyResult<Out<'py, u8>> {
        let (llrs, simd, k, n) = (llrs.as_slice()?, simd()?, self.data_bits, self.length());
        let mut data = vec![0; llrs.len() / n * k];
        py.detach(|| {
            let (mut decoder, mut steps, mut bytes) =
                (Viterbi::new(simd), vec![0; n], vec![0; k.div_ceil(8)]);
            for (llrs, data) in llrs.chunks(n).zip(data.chunks_mut(k)) {
                quantise_any(llrs, &mut steps);
                decoder.decode(self.rate, &steps, k, &mut bytes);
                unpack(&bytes, data);
            }
        });
        Ok(array(py, data))
    }

    fn decode_soft<'py>(&self, py: Python<'py>, llrs: In<'py, f32>) -> PyResult<Out<'py, f32>> {
        let (llrs, simd, k, n) = (llrs.as_slice()?, simd()?, self.data_bits, self.length());
        let soft = py.detach(|| {
            let (mut decoder, mut steps, mut soft) =
                (Viterbi::new(simd), vec![0; n], vec![0; llrs.len() / n * k]);
            for (llrs, soft) in llrs.chunks(n).zip(soft.chunks_mut(k)) {
                quantise(llrs, LLR_SCALE, &mut steps);
                decoder.decode_soft(self.rate, &steps, k, soft);
            }
            to_nats(&soft, LLR_SCALE)
        });
        Ok(array(py, soft))
    }
}
