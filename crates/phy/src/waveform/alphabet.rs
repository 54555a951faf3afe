//! Constellations as flowgraphs and headers name them, and the step from equalised symbols to soft bits.

use std::sync::LazyLock;

use kaskad_dsp::modem::constellation::{self, Constellation};
use kaskad_dsp::modem::qam::{self, Csi, Modulation};
use kaskad_dsp::simd::{LANES, Simd};
use num_complex::Complex32;

use super::codes::SoftMapping;
use super::scheme::Scheme;
use crate::Result;
use crate::settings::{Reader, as_complex_list};
use crate::stage::{Data, Detail, FrameInfo, Values};

/// In the order of their numbers in a header. The first five are those of [`Modulation`].
pub(super) const NAMES: [&str; 12] = [
    "bpsk",
    "qpsk",
    "qam16",
    "qam64",
    "qam256",
    "psk8",
    "apsk8",
    "apsk16",
    "apsk32",
    "apsk64",
    "apsk8+8",
    "apsk4+12+20+28",
];
/// A header has numbers for so many of them. It knows the rest by a fingerprint, as it does a user's own points.
pub(super) const NUMBERED: usize = 10;
const POINTS: &str = "waveform.points";
const RING_RATIO: &str = "waveform.ring_ratio";

static NAMED: LazyLock<[Alphabet; NAMES.len()]> = LazyLock::new(|| {
    NAMES.map(|name| match Constellation::lookup(name, None) {
        Some(constellation) => Alphabet::of(name, constellation),
        None => Alphabet { name, bits: 1, constellation: None, square: Some(Modulation::Bpsk) },
    })
});

/// What a mapping's labels stand for.
#[derive(Clone, Debug, PartialEq)]
pub struct Alphabet {
    pub name: &'static str,
    /// The bits of a label.
    pub bits: usize,
    /// There is none for BPSK, nor for labels that stand for whole words.
    pub constellation: Option<Constellation>,
    /// The same constellation, if it has closed forms.
    pub square: Option<Modulation>,
}

impl Alphabet {
    fn of(name: &'static str, constellation: Constellation) -> Self {
        let square =
            Modulation::NAMES.into_iter().find(|(known, _)| *known == name).map(|(_, square)| square);
        Self { name, bits: constellation.bits(), constellation: Some(constellation), square }
    }

    /// The constellation with this number in a header.
    pub(super) fn named(number: usize) -> Option<&'static Self> {
        NAMED[..NUMBERED].get(number)
    }

    /// That of headers.
    pub(super) fn qpsk() -> &'static Self {
        &NAMED[1]
    }

    /// Labels that a mapping turns into words of its own.
    pub(super) fn of_words(name: &'static str, bits: usize) -> Self {
        Self { name, bits, constellation: None, square: None }
    }

    /// Reads `key`, and the points or the ring ratio that go with it. Any of `names` that is no constellation's is the
    /// caller's to handle first.
    pub(super) fn read(
        reader: &mut Reader,
        key: &str,
        names: &[&'static str],
        default: &str,
    ) -> Result<Self> {
        let (name, own) = reader.named_or_own(key, names, default, POINTS)?;
        if let Some(usual) = Constellation::usual_ring_ratio(name) {
            let rings = Constellation::lookup(name, Some(reader.number(RING_RATIO, 1.1..=10.0, usual)?));
            return Ok(Self::of(name, rings.expect("the name and the ratio are checked")));
        } else if reader.overrides(key, RING_RATIO) {
            // A file for `apsk16` still serves when the command line names another constellation.
            reader.raw(RING_RATIO);
        }
        if let Some(named) = NAMED.iter().find(|named| named.name == name) {
            return Ok(named.clone());
        }
        let example = "must list complex points in the order of their labels, such as [1, \"j\", \"-j\", -1]";
        let points = own.as_ref().and_then(as_complex_list).ok_or(example.to_owned());
        let constellation = points.and_then(|points| Constellation::checked(&points));
        Ok(Self::of(name, constellation.map_err(|why| reader.error(POINTS, why))?))
    }

    /// Its number in a header, if it has one.
    pub(super) fn number(&self) -> Option<usize> {
        NAMED[..NUMBERED].iter().position(|named| named == self)
    }

    /// The points, in the order of their labels.
    pub fn points(&self) -> &[Complex32] {
        const BPSK: [Complex32; 2] = [Complex32::new(1.0, 0.0), Complex32::new(-1.0, 0.0)];
        match (&self.constellation, self.square) {
            (Some(constellation), _) => constellation.points(),
            (None, Some(_)) => &BPSK,
            (None, None) => &[],
        }
    }

    /// Adds each point's I and Q, times 64 as 16-bit numbers, to a CRC.
    /// Golden words have no points, so those of any size but the usual 16 bits add that size.
    pub(super) fn hash(&self, crc: &mut crc32fast::Hasher) {
        if self.name == super::space_time::GOLDEN && self.bits != 16 {
            crc.update(&[self.bits as u8]);
        }
        for part in self.points().iter().flat_map(|point| [point.re, point.im]) {
            crc.update(&((64.0 * part).round() as i16).to_be_bytes());
        }
    }

    /// Maps planes of bits to `symbols`.
    #[inline]
    pub fn map(&self, simd: Simd, planes: &[u8], symbols: &mut [Complex32]) {
        match self.square {
            Some(modulation) => qam::map(simd, modulation, planes, symbols),
            None => constellation::map(self.points(), planes, symbols),
        }
    }

    /// Writes planes of soft bits for cells at unit gain. `ones` is scratch that nothing else may write.
    pub fn demap(
        &self,
        simd: Simd,
        cells: &[Complex32],
        weights: &[f32],
        ones: &mut Vec<Complex32>,
        planes: &mut [i8],
    ) {
        let Some(modulation) = self.square else {
            return constellation::demap(simd, self.points(), cells, weights, planes);
        };
        ones.resize(ones.len().max(cells.len()), Complex32::ONE);
        qam::demap(simd, modulation, cells, Csi::new(ones), weights, planes);
    }
}

/// A frame's data symbols at unit gain.
#[derive(Default)]
pub(super) struct Equalised {
    pub(super) cells: Vec<Complex32>,
    /// One over each cell's noise power, padded to whole vectors.
    pub(super) weights: Vec<f32>,
    /// The constellation as it arrives, after the amplifier's distortion.
    pub(super) points: Vec<Complex32>,
}

impl Data for Equalised {
    const NAME: &'static str = "equalised symbols";

    fn values(&mut self) -> Option<Values<'_>> {
        Some(Values::Complex(&mut self.cells))
    }

    fn describe(&self, detail: &mut Detail) {
        detail.set_points(self.cells.iter().copied().zip(self.weights.iter().copied()), &self.points);
    }
}

impl Equalised {
    /// Replaces the cells with these, each with its weight, of a constellation that arrives as it was sent.
    pub(super) fn set(
        &mut self,
        alphabet: &Alphabet,
        cells: impl Iterator<Item = (Complex32, f32)>,
        info: &mut FrameInfo,
    ) {
        self.cells.clear();
        self.weights.clear();
        for (cell, weight) in cells {
            self.cells.push(cell);
            self.weights.push(weight);
        }
        self.weights.resize(self.cells.len().next_multiple_of(LANES), 0.0);
        alphabet.points().clone_into(&mut self.points);
        if let Some(view) = &mut info.view {
            // Cells that a jammer or a fade has erased would hide the rest.
            let least = self.weights.iter().sum::<f32>() / self.weights.len() as f32 / 30.0;
            view.points = self
                .cells
                .iter()
                .zip(&self.weights)
                .filter(|(_, weight)| **weight >= least)
                .map(|(&cell, _)| cell)
                .collect();
        }
    }
}

/// The demapper of a constellation's points.
pub(super) struct Points {
    simd: Simd,
    scheme: Scheme,
    ones: Vec<Complex32>,
}

impl Points {
    pub(super) fn new(scheme: &Scheme, simd: Simd) -> Self {
        Self { simd, scheme: scheme.clone(), ones: Vec::new() }
    }
}

impl SoftMapping for Points {
    type Input = Equalised;
    const NAME: &'static str = "demap";

    fn demap(
        &mut self,
        input: &mut Equalised,
        info: &mut FrameInfo,
        priors: Option<&[i8]>,
        planes: &mut Vec<i8>,
    ) {
        let (Equalised { cells, weights, points }, mode) = (input, self.scheme.mode_of(&info.header));
        if let Some(priors) = priors {
            return constellation::demap_with_priors(self.simd, points, cells, weights, priors, planes);
        }
        let (alphabet, scale) = (self.scheme.alphabet(mode), self.scheme.soft_scale(mode));
        weights.iter_mut().for_each(|weight| *weight *= scale);
        planes.resize(cells.len() * alphabet.bits, 0);
        if points == alphabet.points() {
            alphabet.demap(self.simd, cells, weights, &mut self.ones, planes);
        } else {
            constellation::demap(self.simd, points, cells, weights, planes);
        }
    }
}
