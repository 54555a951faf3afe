//! Constellations as tables of points: the standards' PSK, APSK and QAM, or any other.
//!
//! A point's index is its label, with b0 as the most significant bit. The functions take the points as a
//! slice, so a receiver may pass them as an amplifier has distorted them. They take equalised symbols: divide
//! each by its channel gain, and multiply its weight by that gain's power.
//!
//! Bits and log-likelihood ratios (LLRs) are stored in planes, as in [`qam`](super::qam), which is faster for
//! square QAM: with n symbols, bit b of symbol k is at index `b * n + k`.
//!
//! ```
//! use kaskad_dsp::modem::constellation::{self, Constellation};
//! use kaskad_dsp::{Complex32, fec::ldpc::LLR_SCALE, simd::Simd};
//!
//! let (simd, psk8, bits) = (Simd::detect()?, Constellation::named("psk8")?, [1, 0, 1, 1, 0, 1]);
//! let mut symbols = [Complex32::ZERO; 2];
//! constellation::map(psk8.points(), &bits, &mut symbols);
//!
//! let received = symbols.map(|symbol| symbol + Complex32::new(0.1, -0.1));
//! let (mut labels, mut llrs) = ([0; 2], [0; 6]);
//! constellation::nearest(simd, psk8.points(), &received, &mut labels);
//! assert_eq!(labels, [0b110, 0b011]);
//! constellation::demap(simd, psk8.points(), &received, &[LLR_SCALE / 0.02; 2], &mut llrs);
//! assert_eq!(llrs.map(|llr| u8::from(llr < 0)), bits);
//! # Ok::<(), kaskad_dsp::Error>(())
//! ```

mod nearest;
mod standard;

use num_complex::{Complex32, Complex64};

use super::qam::padded;
use crate::simd::{Floats, LANES, Lanes, Pair, Words, kernel};
use crate::{Error, Result};
pub use nearest::nearest;
pub(crate) use nearest::{Member, Sector};
#[doc(hidden)]
pub use nearest::{nearest_if_sure, nearest_with_doubt};

/// Points closer than this, at unit mean energy, count as one.
const LEAST_DISTANCE: f64 = 1e-3;

/// A table of 4 to 256 distinct points, in the order of their labels, with a mean energy of one.
#[derive(Clone, Debug, PartialEq)]
pub struct Constellation(Vec<Complex32>);

impl Constellation {
    /// The names that [`named`](Self::named) knows.
    #[doc(hidden)]
    pub const NAMES: [&str; 11] = [
        "qpsk",
        "psk8",
        "apsk8",
        "apsk16",
        "apsk8+8",
        "apsk32",
        "apsk64",
        "apsk4+12+20+28",
        "qam16",
        "qam64",
        "qam256",
    ];

    /// Takes the points in the order of their labels, and scales them to a mean energy of one.
    ///
    /// # Errors
    ///
    /// Unless the points are finite and distinct, and their number is a power of two from 4 to 256.
    pub fn new(points: &[Complex64]) -> Result<Self> {
        Self::checked(points).map_err(|problem| Error::invalid(format!("the constellation {problem}")))
    }

    /// Returns a standard constellation.
    ///
    /// | Name | Labels and rings |
    /// | --- | --- |
    /// | `qpsk`, `qam16`, `qam64`, `qam256` | 3GPP TS 38.211 |
    /// | `psk8`, `apsk16` (ring ratio 2.57), `apsk32` | DVB-S2 |
    /// | `apsk8` (2+4+2), `apsk8+8` (ring ratio 2.19), `apsk64` (16+16+16+16), `apsk4+12+20+28` | DVB-S2X |
    ///
    /// # Errors
    ///
    /// If the name is none of these.
    pub fn named(name: &str) -> Result<Self> {
        Self::lookup(name, None).ok_or_else(|| {
            Error::invalid(format!(
                "no constellation is named {name:?}; use one of: {}",
                Self::NAMES.join(", ")
            ))
        })
    }

    /// Returns the 16-APSK of DVB-S2, with an outer ring whose radius is `ring_ratio` times the inner ring's.
    ///
    /// # Errors
    ///
    /// Unless the ratio is from 1.1 to 10.
    pub fn apsk16(ring_ratio: f64) -> Result<Self> {
        Self::lookup("apsk16", Some(ring_ratio)).filter(|_| (1.1..=10.0).contains(&ring_ratio)).ok_or_else(
            || Error::invalid(format!("a ring ratio of {ring_ratio} is out of range; use 1.1 to 10")),
        )
    }

    /// Does what [`new`](Self::new) does, with a message that lacks its subject, so that a key can be that.
    #[doc(hidden)]
    pub fn checked(points: &[Complex64]) -> std::result::Result<Self, String> {
        if !(4..=256).contains(&points.len()) || !points.len().is_power_of_two() {
            return Err(format!("has {} points; use a power of two from 4 to 256", points.len()));
        }
        let size = (points.iter().map(Complex64::norm_sqr).sum::<f64>() / points.len() as f64).sqrt();
        if !size.is_finite() {
            return Err(
                "has a point that is not finite, or is too large; use points of about unit size".into()
            );
        }
        for (later, point) in points.iter().enumerate() {
            if let Some(first) =
                points[..later].iter().position(|other| (point - other).norm() <= LEAST_DISTANCE * size)
            {
                return Err(format!(
                    "repeats point {first} as point {later}; keep points at least {LEAST_DISTANCE} of their RMS size apart"
                ));
            }
        }
        Ok(Self(
            points
                .iter()
                .map(|point| Complex32::new((point.re / size) as f32, (point.im / size) as f32))
                .collect(),
        ))
    }

    /// Finds one of [`Self::NAMES`]. Those of two rings take `ring_ratio` in place of their usual one.
    #[doc(hidden)]
    pub fn lookup(name: &str, ring_ratio: Option<f64>) -> Option<Self> {
        let ring_ratio = ring_ratio.or(Self::usual_ring_ratio(name)).unwrap_or(1.0);
        Self::checked(&standard::points(name, ring_ratio)?).ok()
    }

    /// The outer radius over the inner one, if the constellation has two rings.
    #[doc(hidden)]
    pub fn usual_ring_ratio(name: &str) -> Option<f64> {
        match name {
            "apsk16" => Some(2.57),
            "apsk8+8" => Some(2.19),
            _ => None,
        }
    }

    /// The points, in the order of their labels.
    #[inline]
    pub fn points(&self) -> &[Complex32] {
        &self.0
    }

    /// The number of bits per symbol.
    #[inline]
    #[doc(alias = "bits_per_symbol")]
    pub fn bits(&self) -> usize {
        self.0.len().ilog2() as usize
    }
}

/// Maps planes of `bits`, each a byte that is 0 or 1, to any number of `symbols`.
///
/// # Panics
///
/// Unless the number of `points` is a power of two from 2 to 256, and `bits` holds a label for each symbol.
pub fn map(points: &[Complex32], bits: &[u8], symbols: &mut [Complex32]) {
    let (planes, count) = (label_bits(points), symbols.len());
    assert!(bits.len() >= planes * count, "{count} symbols need {planes} bits each");
    for (at, symbol) in symbols.iter_mut().enumerate() {
        *symbol = points
            [(0..planes).fold(0, |label, plane| label << 1 | usize::from(bits[plane * count + at] & 1))];
    }
}

/// The bits per symbol of a table of points.
#[inline]
fn label_bits(points: &[Complex32]) -> usize {
    let count = points.len();
    assert!(
        (2..=256).contains(&count) && count.is_power_of_two(),
        "use a power of two of points, from 2 to 256"
    );
    count.ilog2() as usize
}

/// The least distance with the first bit set, less the least with it clear. The first half of the table is left with the
/// least distance for each value of the later bits.
#[inline(always)]
fn halve<L: Lanes>(distances: &mut [L::F]) -> L::F {
    let (zeros, ones) = distances.split_at_mut(distances.len() / 2);
    let mut least = [zeros[0], ones[0]];
    for (zero, &one) in zeros.iter_mut().zip(&*ones) {
        (least, *zero) = ([least[0].min(*zero), least[1].min(one)], zero.min(one));
    }
    least[1] - least[0]
}

kernel! {
    /// Writes planes of max-log LLRs for any number of received symbols.
    ///
    /// A symbol's weight is the LLRs' scale over its complex noise power. Each LLR is then
    /// `scale * ln(P0 / P1)`, rounded and clamped to ±127, so positive means bit 0. A symbol that is not
    /// finite gives zeros.
    ///
    /// # Panics
    ///
    /// If the number of `points` is not a power of two from 2 to 256, `weights` is shorter than `received`,
    /// or `llrs` has no room for every bit of every symbol.
    #[doc(alias = "llr", alias = "soft_bits")]
    pub fn demap<L: Lanes>(l: L, points: &[Complex32], received: &[Complex32], weights: &[f32], llrs: &mut [i8]) {
        let (bits, count) = (label_bits(points), received.len());
        assert!(weights.len() >= count, "{count} symbols need a weight each");
        assert!(llrs.len() >= bits * count, "{count} symbols give {bits} LLRs each");
        let mut distances = [l.splat(0.0); 256];
        for (at, symbols) in (0..).step_by(LANES).zip(received.chunks(LANES)) {
            let (symbol, weight) = (Pair::load_some(l, symbols), l.floats(padded(&weights[at..][..symbols.len()])));
            for (distance, &point) in distances.iter_mut().zip(points) {
                *distance = (symbol - Pair::splat(l, point)).norm_sqr();
            }
            for plane in 0..bits {
                let gap = halve::<L>(&mut distances[..points.len() >> plane]);
                let llr = (gap * weight).max(l.splat(-127.0)).min(l.splat(127.0));
                let bytes = gap.abs().if_less(l.splat(f32::INFINITY), llr, l.splat(0.0)).round_to_int().to_bytes();
                llrs[plane * count + at..][..symbols.len()].copy_from_slice(&bytes[..symbols.len()]);
            }
        }
    }

    /// As [`demap`], with a decoder's a-priori LLRs, laid out and scaled as the results are. The results are extrinsic.
    #[doc(hidden)]
    pub fn demap_with_priors<L: Lanes>(
        l: L, points: &[Complex32], received: &[Complex32], weights: &[f32], priors: &[i8], llrs: &mut [i8],
    ) {
        let (bits, count) = (label_bits(points), received.len());
        let (mut costs, mut known) = ([l.splat(0.0); 256], [l.splat(0.0); 8]);
        for (at, symbols) in (0..).step_by(LANES).zip(received.chunks(LANES)) {
            let (symbol, weight) = (Pair::load_some(l, symbols), l.floats(padded(&weights[at..][..symbols.len()])));
            for (plane, known) in known[..bits].iter_mut().enumerate() {
                *known = l.floats(padded(&priors[plane * count + at..][..symbols.len()]).map(f32::from));
            }
            costs[0] = l.splat(0.0);
            for label in 1..points.len() {
                costs[label] = costs[label & (label - 1)] + known[bits - 1 - label.trailing_zeros() as usize];
            }
            for (cost, &point) in costs.iter_mut().zip(points) {
                *cost = (symbol - Pair::splat(l, point)).norm_sqr().mul_add(weight, *cost);
            }
            for plane in 0..bits {
                let gap = halve::<L>(&mut costs[..points.len() >> plane]) - known[plane];
                let llr = gap.max(l.splat(-127.0)).min(l.splat(127.0));
                let bytes = gap.abs().if_less(l.splat(f32::INFINITY), llr, l.splat(0.0)).round_to_int().to_bytes();
                llrs[plane * count + at..][..symbols.len()].copy_from_slice(&bytes[..symbols.len()]);
            }
        }
    }

    /// Writes the likelihood of every point for sixteen received symbols, in the layout that
    /// [`BatchDecoder`](crate::fec::symbol_map::BatchDecoder) takes.
    ///
    /// `rows[label][k]` is for symbol k, scaled so that its nearest point has one. `weights` is one over each
    /// symbol's complex noise power.
    ///
    /// # Panics
    ///
    /// Unless there is one row for each point.
    pub fn likelihoods<L: Lanes>(
        l: L, points: &[Complex32], received: &[Complex32; 16], weights: &[f32; 16], rows: &mut [[f32; 16]],
    ) {
        assert_eq!(rows.len(), points.len(), "each point needs one row");
        let (cell, mut least) = (Pair::load(l, received), l.splat(f32::MAX));
        for (row, &point) in rows.iter_mut().zip(points) {
            let distance = (cell - Pair::splat(l, point)).norm_sqr();
            (*row, least) = (distance.to_array(), distance.min(least));
        }
        for row in rows {
            *row = l.exp(((least - l.floats(*row)) * l.floats(*weights)).max(l.splat(-40.0))).to_array();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::modem::qam;
    use crate::random::Random;
    use crate::simd::Simd;

    fn points(name: &str) -> Vec<Complex32> {
        Constellation::named(name).unwrap().0
    }

    #[test]
    fn the_rings_and_labels_are_the_standards() {
        for (name, rings) in [
            ("psk8", &[8][..]),
            ("apsk8", &[2, 4, 2]),
            ("apsk16", &[4, 12]),
            ("apsk32", &[4, 12, 16]),
            ("apsk8+8", &[8, 8]),
            ("apsk64", &[16; 4]),
            ("apsk4+12+20+28", &[4, 12, 20, 28]),
            ("qam16", &[4, 8, 4]),
        ] {
            let mut radii: Vec<f32> = points(name).iter().map(|point| point.norm()).collect();
            radii.sort_by(f32::total_cmp);
            assert_eq!(radii.chunk_by(|a, b| b - a < 1e-4).map(<[_]>::len).collect::<Vec<_>>(), rings);
        }
        assert!((points("qam64")[0b01_1110] * 42f32.sqrt() - Complex32::new(7.0, -5.0)).norm() < 1e-5);
        assert!((points("apsk16")[0b0110].arg().to_degrees() - 165.0).abs() < 1e-3);
        assert!((points("apsk8")[1].arg().to_degrees() + 116.64).abs() < 1e-3);
        // Each is a label, its radius over the least, and its angle in half turns.
        for (name, inner, label, radius, angle) in [
            ("apsk8+8", 0, 3, 1.0, 5.0 / 8.0),
            ("apsk8+8", 0, 12, 2.19, 15.0 / 8.0),
            ("apsk4+12+20+28", 12, 5, 7.0, 43.0 / 28.0),
            ("apsk4+12+20+28", 12, 38, 4.3, 11.0 / 20.0),
            ("apsk4+12+20+28", 12, 47, 2.4, 17.0 / 12.0),
        ] {
            let expected =
                Complex32::from_polar(radius * points(name)[inner].norm(), angle * std::f32::consts::PI);
            assert!((points(name)[label] - expected).norm() < 1e-5, "{name}, {label}");
        }
    }

    #[test]
    fn every_path_finds_the_nearest_point_and_bounds_the_others() {
        let mut random = Random::new(2);
        let cells: [_; LANES] =
            std::array::from_fn(|_| Complex32::new(random.normal() as f32, random.normal() as f32) * 0.6);
        for (name, simd) in Constellation::NAMES
            .into_iter()
            .flat_map(|name| Simd::available().into_iter().map(move |simd| (name, simd)))
        {
            let (points, [mut labels, mut again], mut doubts) = (points(name), [[0; LANES]; 2], [0.0; LANES]);
            let mut rows = vec![[0.0; LANES]; points.len()];
            nearest(simd, &points, &cells, &mut labels);
            nearest_with_doubt(simd, &points, &cells, &[9.0; LANES], &mut again, &mut doubts);
            likelihoods(simd, &points, &cells, &[9.0; LANES], &mut rows);
            assert_eq!(labels, again);
            for (lane, cell) in cells.iter().enumerate() {
                let least = (cell - points[usize::from(labels[lane])]).norm_sqr();
                let exact: Vec<f32> =
                    points.iter().map(|point| (9.0 * (least - (cell - point).norm_sqr())).exp()).collect();
                assert!(rows.iter().zip(&exact).all(|(row, exact)| (row[lane] - exact).abs() < 1e-4));
                assert!(exact.iter().sum::<f32>() - 1.0 <= 1.001 * doubts[lane] + 1e-6);
            }
        }
    }

    #[test]
    fn llrs_equal_a_search_over_all_points() {
        let mut random = Random::new(6);
        let mut received: Vec<_> =
            (0..21).map(|_| Complex32::new(random.normal() as f32, random.normal() as f32) * 0.7).collect();
        received[20].re = f32::NAN;
        let weights: Vec<f32> = (0..21).map(|_| 80.0 * random.uniform() as f32).collect();
        for (points, simd) in Constellation::NAMES
            .into_iter()
            .flat_map(|name| Simd::available().into_iter().map(move |s| (points(name), s)))
        {
            let bits = label_bits(&points);
            let mut llrs = vec![1; bits * 21];
            demap(simd, &points, &received, &weights, &mut llrs);
            for (index, &llr) in llrs.iter().enumerate() {
                let (shift, at) = (bits - 1 - index / 21, index % 21);
                let least = |bit: usize| {
                    let labels = (0..points.len()).filter(|label| label >> shift & 1 == bit);
                    labels.map(|label| (received[at] - points[label]).norm_sqr()).fold(1e9, f32::min)
                };
                let expected = (weights[at] * (least(1) - least(0))).clamp(-127.0, 127.0);
                assert!((f32::from(llr) - expected).abs() < 0.51, "{simd}: {llr}, not {expected}");
            }
        }
    }

    #[test]
    fn square_qam_has_the_labels_of_the_qam_module() {
        let mut random = Random::new(7);
        let bits: Vec<u8> = (0..6 * 50).map(|_| random.below(2) as u8).collect();
        let [mut ours, mut theirs] = [[Complex32::ZERO; 50]; 2];
        map(&points("qam64"), &bits, &mut ours);
        qam::map(Simd::SCALAR, qam::Modulation::Qam64, &bits, &mut theirs);
        assert!(ours.iter().zip(theirs).all(|(a, b)| (a - b).norm() < 1e-6));
    }

    #[test]
    fn bad_parameters_are_refused() {
        assert!(Constellation::named("qam17").unwrap_err().to_string().contains("qam16"));
        assert!(Constellation::apsk16(0.5).is_err() && Constellation::apsk16(f64::NAN).is_err());
        assert!(Constellation::new(&[1.0, 2.0, 3.0, f64::NAN].map(Complex64::from)).is_err());
    }

    #[test]
    fn priors_count_as_brute_force_says() {
        let (points, mut random) = (Constellation::named("apsk16").unwrap().0, crate::random::Random::new(3));
        let received =
            Vec::from_iter((0..21).map(|_| Complex32::new(random.normal() as f32, random.normal() as f32)));
        let priors = Vec::from_iter((0..4 * 21).map(|_| random.below(81) as i8 - 40));
        for simd in Simd::available() {
            let mut llrs = [0; 4 * 21];
            demap_with_priors(simd, &points, &received, &[20.0; 21], &priors, &mut llrs);
            for (at, &llr) in llrs.iter().enumerate() {
                let (bit, k, mut least) = (at / 21, at % 21, [f32::MAX; 2]);
                for (label, point) in points.iter().enumerate() {
                    let set = (0..4).filter(|&other| other != bit && label >> (3 - other) & 1 == 1);
                    let cost = set.map(|other| f32::from(priors[other * 21 + k])).sum::<f32>();
                    let side = &mut least[label >> (3 - bit) & 1];
                    *side = side.min(cost + 20.0 * (received[k] - point).norm_sqr());
                }
                assert!(
                    (f32::from(llr) - (least[1] - least[0]).clamp(-127.0, 127.0)).abs() < 0.51,
                    "{simd} {at}"
                );
            }
        }
    }
}
