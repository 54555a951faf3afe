//! The codes whose decoders take a score for every value of each symbol.

use kaskad::fec::nested::{self, Rule};
use kaskad::fec::symbol_map::{BatchDecoder, Code};
use kaskad::field::Field;
use pyo3::prelude::*;

use crate::support::{In, OrRaise, Out, array, simd};

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct SymbolMap(Code);

#[pymethods]
impl SymbolMap {
    #[new]
    fn new(bits: usize, matrix: Vec<Vec<u8>>) -> PyResult<Self> {
        Field::new(bits).and_then(|field| Code::new(&field, &matrix)).map(Self).or_raise()
    }

    fn data_places(&self) -> Vec<usize> {
        self.0.data_places().to_vec()
    }

    fn encode<'py>(&self, py: Python<'py>, data: In<'py, u8>) -> PyResult<Out<'py, u8>> {
        let (data, places, n) = (data.as_slice()?, self.0.data_places(), self.0.length());
        let mut words = vec![0; data.len() / places.len() * n];
        py.detach(|| {
            for (data, word) in data.chunks(places.len()).zip(words.chunks_mut(n)) {
                places.iter().zip(data).for_each(|(&place, &symbol)| word[place] = symbol);
                self.0.encode(word);
            }
        });
        Ok(array(py, words))
    }

    fn posteriors<'py>(&self, py: Python<'py>, likelihoods: In<'py, f32>) -> PyResult<Out<'py, f32>> {
        let (mut beliefs, size) = (likelihoods.as_slice()?.to_vec(), self.0.length() << self.0.bits());
        let mut decoder = BatchDecoder::new(&self.0, simd()?);
        py.detach(|| {
            let mut rows = vec![[1.0; BatchDecoder::WORDS]; size];
            for batch in beliefs.chunks_mut(size * BatchDecoder::WORDS) {
                batch.iter().enumerate().for_each(|(at, &belief)| rows[at % size][at / size] = belief);
                decoder.posteriors(&mut rows);
                batch.iter_mut().enumerate().for_each(|(at, belief)| *belief = rows[at % size][at / size]);
            }
        });
        Ok(array(py, beliefs))
    }
}

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Nested {
    code: nested::Nested,
    values: usize,
}

#[pymethods]
impl Nested {
    #[new]
    fn new(bits: usize, rows: usize) -> PyResult<Self> {
        let code = Field::new(bits).and_then(|field| nested::Nested::new(&field, rows)).or_raise()?;
        Ok(Self { code, values: 1 << bits })
    }

    fn encode<'py>(&self, py: Python<'py>, data: In<'py, u8>) -> PyResult<Out<'py, u8>> {
        let (data, layers) = (data.as_slice()?, self.code.layers());
        let encode = |data: &[u8]| self.column(data).to_le_bytes().into_iter().take(layers + 1);
        Ok(array(py, py.detach(|| data.chunks(layers).flat_map(encode).collect())))
    }

    /// The symbol of the layer after the `layer` that are `known`, and whether one word fitted best.
    fn decode<'py>(
        &self,
        py: Python<'py>,
        scores: In<'py, u16>,
        layer: usize,
        known: In<'py, u8>,
    ) -> PyResult<(Out<'py, u8>, Out<'py, bool>)> {
        let (scores, known, mut code) = (scores.as_slice()?, known.as_slice()?, self.code.clone());
        let mut rows = vec![[0; 256]; code.layers() + 1];
        let words = scores.chunks(rows.len() * self.values).enumerate();
        let decode = |(index, scores): (usize, &[u16])| {
            for (row, scores) in rows.iter_mut().zip(scores.chunks(self.values)) {
                row[..self.values].copy_from_slice(scores);
            }
            let known = self.column(&known[index * layer..][..layer]);
            let word = code.decode(layer, &rows, known, Rule::Total { step: 1 });
            (word.map_or(0, |word| code.symbol(layer, word)), word.is_some())
        };
        let (symbols, decoded) = py.detach(|| words.map(decode).unzip());
        Ok((array(py, symbols), array(py, decoded)))
    }
}

impl Nested {
    /// What the first layers' symbols add up to.
    fn column(&self, symbols: &[u8]) -> nested::Column {
        symbols.iter().enumerate().fold(0, |column, (layer, &symbol)| column ^ self.code.part(layer, symbol))
    }
}
