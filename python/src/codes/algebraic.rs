//! Reed-Solomon, BCH and product codes. Each decoder gives the data, and whether each word was decoded.

use kaskad::fec::bch::{self, Chase};
use kaskad::fec::list::ListDecoder;
use kaskad::fec::product::{self, Strategy};
use kaskad::fec::reed_solomon::{self, Symbol};
use kaskad::field::Field;
use numpy::Element;
use pyo3::prelude::*;

use super::quantise_any;
use crate::support::{In, OrRaise, Out, array, choose, simd};

/// Makes each word from its data, which comes first in it.
fn systematic<T: Copy + Default>(data: &[T], k: usize, n: usize, mut encode: impl FnMut(&mut [T])) -> Vec<T> {
    let mut words = vec![T::default(); data.len() / k * n];
    for (data, word) in data.chunks(k).zip(words.chunks_mut(n)) {
        word[..k].copy_from_slice(data);
        encode(word);
    }
    words
}

type Decoded<'py, T> = (Out<'py, T>, Out<'py, bool>);

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct ReedSolomon {
    code: reed_solomon::ReedSolomon,
    first_root: usize,
    root_step: usize,
}

impl ReedSolomon {
    fn encode_as<'py, S: Symbol + Element + Default>(&self, data: In<'py, S>) -> PyResult<Out<'py, S>> {
        let (py, data, mut code) = (data.py(), data.as_slice()?, self.code.clone());
        Ok(array(py, py.detach(|| systematic(data, code.data(), code.length(), |word| code.encode(word)))))
    }

    fn decode_as<'py, S: Symbol + Element>(
        &self,
        words: In<'py, S>,
        erased: Option<In<'py, bool>>,
    ) -> PyResult<Decoded<'py, S>> {
        let erased = erased.as_ref().map(In::as_slice).transpose()?;
        let (py, words, mut code) = (words.py(), words.as_slice()?, self.code.clone());
        let (k, n) = (code.data(), code.length());
        let (mut data, mut word, mut places) =
            (Vec::with_capacity(words.len() / n * k), Vec::new(), Vec::new());
        let decode = |(index, received): (usize, &[S])| {
            received.clone_into(&mut word);
            places.clear();
            places.extend(erased.iter().flat_map(|erased| (0..n).filter(|place| erased[index * n + place])));
            let is_decoded = code.decode(&mut word, &places).is_ok();
            data.extend_from_slice(&word[..k]);
            is_decoded
        };
        let decoded = py.detach(|| words.chunks(n).enumerate().map(decode).collect());
        Ok((array(py, data), array(py, decoded)))
    }
}

#[pymethods]
impl ReedSolomon {
    #[new]
    fn new(
        length: usize,
        data: usize,
        bits: usize,
        polynomial: Option<u32>,
        first_root: usize,
        root_step: usize,
    ) -> PyResult<Self> {
        let field = polynomial.map_or_else(|| Field::new(bits), Field::with_polynomial).or_raise()?;
        let code = reed_solomon::ReedSolomon::new(&field, length, data, first_root, simd()?);
        Ok(Self {
            code: code.and_then(|code| code.with_root_step(root_step)).or_raise()?,
            first_root,
            root_step,
        })
    }

    fn bits(&self) -> usize {
        self.code.field().bits()
    }

    /// The symbols are bytes if they fit.
    fn encode<'py>(&self, data: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
        match self.bits() <= 8 {
            true => Ok(self.encode_as::<u8>(data.extract()?)?.into_any()),
            false => Ok(self.encode_as::<u16>(data.extract()?)?.into_any()),
        }
    }

    fn decode<'py>(
        &self,
        words: &Bound<'py, PyAny>,
        erased: Option<In<'py, bool>>,
    ) -> PyResult<(Bound<'py, PyAny>, Out<'py, bool>)> {
        match self.bits() <= 8 {
            true => self.decode_as::<u8>(words.extract()?, erased).map(|(data, ok)| (data.into_any(), ok)),
            false => self.decode_as::<u16>(words.extract()?, erased).map(|(data, ok)| (data.into_any(), ok)),
        }
    }

    /// The radius, and each word's list of codewords end to end.
    fn list_decode<'py>(
        &self,
        py: Python<'py>,
        words: In<'py, u16>,
        multiplicity: usize,
    ) -> PyResult<(usize, Vec<Out<'py, u16>>)> {
        let (words, code) = (words.as_slice()?, &self.code);
        let builder =
            ListDecoder::builder(code.field(), code.length(), code.data()).first_root(self.first_root);
        let mut decoder = builder.root_step(self.root_step).multiplicity(multiplicity).build().or_raise()?;
        let lists: Vec<Vec<u16>> =
            py.detach(|| words.chunks(code.length()).map(|word| decoder.decode(word).concat()).collect());
        Ok((decoder.radius(), lists.into_iter().map(|list| array(py, list)).collect()))
    }
}

/// It is shortened to `length` bits.
#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Bch {
    code: bch::Bch,
    length: usize,
    data_bits: usize,
}

#[pymethods]
impl Bch {
    #[new]
    fn new(length: usize, data_bits: usize, field_bits: usize) -> PyResult<Self> {
        let field = Field::new(field_bits).or_raise()?;
        let code =
            bch::Bch::with_data_bits(&field, data_bits + field.order() - length, simd()?).or_raise()?;
        Ok(Self { code, length, data_bits })
    }

    fn errors(&self) -> usize {
        self.code.errors()
    }

    fn encode<'py>(&self, py: Python<'py>, data: In<'py, u8>) -> PyResult<Out<'py, u8>> {
        let (data, mut code) = (data.as_slice()?, self.code.clone());
        Ok(array(py, py.detach(|| systematic(data, self.data_bits, self.length, |word| code.encode(word)))))
    }

    fn decode<'py>(
        &self,
        py: Python<'py>,
        llrs: In<'py, f32>,
        chase_bits: usize,
    ) -> PyResult<Decoded<'py, u8>> {
        let (llrs, mut decoder) = (llrs.as_slice()?, Chase::new(self.code.clone(), chase_bits).or_raise()?);
        let (mut steps, mut word, mut data) = (vec![0; self.length], vec![0; self.length], Vec::new());
        let decode = |llrs: &[f32]| {
            quantise_any(llrs, &mut steps);
            let is_decoded = decoder.decode(&steps, &mut word).is_ok();
            data.extend_from_slice(&word[..self.data_bits]);
            is_decoded
        };
        let decoded = py.detach(|| llrs.chunks(self.length).map(decode).collect());
        Ok((array(py, data), array(py, decoded)))
    }
}

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Product(product::Product);

#[pymethods]
impl Product {
    #[new]
    fn new(columns: (usize, usize), rows: (usize, usize)) -> PyResult<Self> {
        product::Product::new(columns, rows, simd()?).map(Self).or_raise()
    }

    fn encode<'py>(&self, py: Python<'py>, data: In<'py, u8>) -> PyResult<Out<'py, u8>> {
        let (data, mut code, k, n) =
            (data.as_slice()?, self.0.clone(), self.0.data_bytes(), self.0.array_bytes());
        let mut words = vec![0; data.len() / k * n];
        py.detach(|| {
            data.chunks(k).zip(words.chunks_mut(n)).for_each(|(data, word)| code.encode(data, word))
        });
        Ok(array(py, words))
    }

    fn decode<'py>(
        &self,
        py: Python<'py>,
        words: In<'py, u8>,
        strategy: &str,
        reliabilities: Option<In<'py, f32>>,
    ) -> PyResult<Decoded<'py, u8>> {
        let strategies = match reliabilities {
            None => [Strategy::Iterative, Strategy::ErasureInsertion],
            Some(_) => [Strategy::Gmd, Strategy::GmdErasureInsertion],
        };
        let names = [("iterative", strategies[0]), ("erasure-insertion", strategies[1])];
        let strategy = choose("the strategy", strategy, &names)?;
        let reliabilities = reliabilities.as_ref().map(In::as_slice).transpose()?.unwrap_or_default();
        let (words, mut code, k, n) =
            (words.as_slice()?, self.0.clone(), self.0.data_bytes(), self.0.array_bytes());
        let (mut data, mut word) = (vec![0; words.len() / n * k], vec![0; n]);
        let decode = |(index, data): (usize, &mut [u8])| {
            word.copy_from_slice(&words[index * n..][..n]);
            let rate = |own: &mut [f32]| own.copy_from_slice(&reliabilities[index * n..][..n]);
            let is_decoded = code.decode(&mut word, strategy, rate);
            code.read_data(&word, data);
            is_decoded
        };
        let decoded = py.detach(|| data.chunks_mut(k).enumerate().map(decode).collect());
        Ok((array(py, data), array(py, decoded)))
    }
}
