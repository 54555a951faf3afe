//! Picks a frame's sub-bands out of its symbols' spectra.

use std::any::Any;
use std::sync::Arc;

use kaskad_dsp::modem::hopping::{BINS, Band, Pattern};
use kaskad_dsp::simd::Simd;
use kaskad_dsp::sync::hopping::{Periodogram, Stretch, Symbol, Transform};

use super::Hopping;
use crate::stage::{Energies, Remainder};

/// The first key's sub-bands are drawn once for so many symbols at most.
const KEPT_SYMBOLS: usize = 256;

/// Where a symbol lies in its frame.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) key: u64,
    /// Counted from the end of the preamble.
    pub(super) index: usize,
    /// Subcarriers by which its spectrum lies too high.
    pub(super) shift: isize,
}

#[derive(Clone)]
pub(super) struct Picker {
    band: Band,
    pattern: Pattern,
    first_key: u64,
    kept: Arc<[[u16; BINS]]>,
}

impl Picker {
    pub(super) fn new(hopping: &Hopping) -> Self {
        let (band, first_key) = (hopping.code.band, hopping.keys[0]);
        let (mut pattern, symbols) = (Pattern::for_band(band), hopping.words(false) * hopping.code.symbols());
        let kept = (0..symbols.min(KEPT_SYMBOLS)).map(|symbol| pattern.sub_band(first_key, symbol)).collect();
        Self { band, pattern, first_key, kept }
    }

    /// Copies one symbol's sub-band from the energies of all its bins to those of its frame.
    pub(super) fn pick(&mut self, place: Place, spectrum: &[f32], frame: &mut [f32]) {
        let (bins, mask) = (self.band.bins(), self.band.fft_size() - 1);
        let kept = self.kept.get(place.index).filter(|_| place.key == self.first_key);
        let sub_band = kept.copied().unwrap_or_else(|| self.pattern.sub_band(place.key, place.index));
        for (energy, &k) in frame[place.index * bins..][..bins].iter_mut().zip(&sub_band) {
            *energy = spectrum[usize::from(k).wrapping_add_signed(place.shift) & mask];
        }
    }
}

/// The symbols of a frame that the search did not need, which have yet to be transformed.
pub(super) struct Deferred {
    pub(super) symbols: Vec<(Symbol, Place)>,
    pub(super) samples: Stretch,
    transform: Transform,
    periodogram: Periodogram,
    picker: Picker,
}

impl Deferred {
    pub(super) fn new(hopping: &Hopping, simd: Simd, transform: Transform, picker: Picker) -> Self {
        Self {
            symbols: Vec::new(),
            samples: Stretch::default(),
            transform,
            periodogram: Periodogram::new(simd, hopping.code.band, hopping.receive_antennas),
            picker,
        }
    }
}

impl Remainder for Deferred {
    fn complete(&mut self, output: &mut dyn Any) {
        let energies: &mut Energies = output.downcast_mut().expect("the detector gives energies");
        for (symbol, place) in &self.symbols {
            self.periodogram.take(self.transform.run(&self.samples, symbol));
            self.picker.pick(*place, self.periodogram.energies(), energies);
        }
    }
}
