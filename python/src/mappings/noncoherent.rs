//! The mappings whose detectors need no channel state information: codebooks, and hopping's tones.

use kaskad::field::Field;
use kaskad::modem::hopping::{BINS, Band, Pattern, Tones};
use kaskad::modem::noncoherent::{Codebook, FadingModel, LLR_SCALE, Statistics, WordDetector};
use kaskad::{Complex32, Complex64};
use pyo3::prelude::*;

use super::from_planes;
use crate::support::{In, OrRaise, Out, array, choose, simd};

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Noncoherent(Codebook);

#[pymethods]
impl Noncoherent {
    #[new]
    fn new(words: In<'_, Complex64>, length: usize) -> PyResult<Self> {
        Codebook::new(words.as_slice()?.chunks(length).map(<[_]>::to_vec).collect()).map(Self).or_raise()
    }

    #[staticmethod]
    fn named(name: &str) -> PyResult<Self> {
        Codebook::named(name).map(Self).or_raise()
    }

    /// The words end to end, and the length of one.
    fn words<'py>(&self, py: Python<'py>) -> (Out<'py, Complex64>, usize) {
        (array(py, self.0.words().concat()), self.0.length())
    }

    /// The channel is its taps' powers, its Doppler shift in cycles per symbol, and its noise power.
    fn demap<'py>(
        &self,
        py: Python<'py>,
        received: In<'py, Complex32>,
        postfix: usize,
        model: &str,
        channel: (Vec<f64>, f64, f64),
    ) -> PyResult<(Out<'py, u8>, Out<'py, f32>)> {
        let (tap_powers, doppler, noise_power) = channel;
        let models = [("full", FadingModel::Full), ("slow", FadingModel::Slow), ("fast", FadingModel::Fast)];
        let (received, model) = (received.as_slice()?, choose("the model", model, &models)?);
        let mut detector = WordDetector::new(simd()?, &self.0, postfix, model).or_raise()?;
        let (length, bits) = (detector.word_symbols(), self.0.bits());
        let (mut labels, mut llrs) =
            (vec![0; received.len() / length], vec![0.0; received.len() / length * bits]);
        py.detach(|| {
            detector.set_statistics(&Statistics::rayleigh(&tap_powers, doppler, noise_power, length)?)?;
            if !labels.is_empty() {
                let mut planes = vec![0; llrs.len()];
                detector.detect(received, &mut labels, &mut planes);
                from_planes(&planes, bits, &mut llrs, |llr| f32::from(llr) / LLR_SCALE);
            }
            Ok(())
        })
        .or_raise()?;
        Ok((array(py, labels), array(py, llrs)))
    }
}

#[pyclass(frozen, module = "kaskad._native")]
pub(crate) struct Hopping {
    band: Band,
    tones: Tones,
    rows: usize,
    symbols: usize,
}

#[pymethods]
impl Hopping {
    #[new]
    fn new(rows: usize, symbols: usize, fft_size: usize, bins: usize) -> PyResult<Self> {
        let band = Band::new(fft_size, bins).or_raise()?;
        let tones = Field::new(band.bits()).and_then(|field| Tones::new(&field, rows, symbols)).or_raise()?;
        Ok(Self { band, tones, rows, symbols })
    }

    /// The bin of each row of each column in each symbol.
    fn tones<'py>(&self, py: Python<'py>, columns: In<'py, u8>) -> PyResult<Out<'py, u8>> {
        let (columns, bins) = (columns.as_slice()?, self.band.bins());
        let places = columns.chunks(self.rows).flat_map(|column| self.tones.places(column));
        Ok(array(py, places.map(|place| (place % bins) as u8).collect()))
    }

    fn subcarriers<'py>(&self, py: Python<'py>, key: u64, symbols: Vec<usize>) -> Out<'py, u16> {
        let mut pattern = Pattern::for_band(self.band);
        let own = |&symbol: &usize| pattern.sub_band(key, symbol).into_iter().take(self.band.bins());
        array(py, py.detach(|| symbols.iter().flat_map(own).collect()))
    }

    fn score<'py>(&self, py: Python<'py>, energies: In<'py, f32>, marked: usize) -> PyResult<Out<'py, u16>> {
        let (energies, bins, mut all) = (energies.as_slice()?, self.band.bins(), Vec::new());
        py.detach(|| {
            let (mut marks, mut scores) = (vec![0; self.symbols * bins], vec![[0; BINS]; self.rows]);
            for energies in energies.chunks(marks.len()) {
                self.band.mark_strongest(energies, marked, &mut marks);
                self.tones.score(&marks, &mut scores);
                scores.iter().for_each(|row| all.extend_from_slice(&row[..bins]));
            }
        });
        Ok(array(py, all))
    }
}
