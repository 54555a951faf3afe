//! Constellations as tables of points: the standards' PSK, APSK and QAM, or any other.
//!
//! A point's index is its label, with b0 as the most significant bit. The mean energy is one.

use num_complex::{Complex32, Complex64};

use crate::simd::{Floats, LANES, Lanes, Pair, Words, kernel};

/// Points closer than this, at unit mean energy, count as one.
const LEAST_DISTANCE: f64 = 1e-3;

#[derive(Clone, Debug)]
pub struct Constellation(Vec<Complex32>);

impl Constellation {
    pub const NAMES: [&str; 9] =
        ["qpsk", "psk8", "apsk8", "apsk16", "apsk32", "apsk64", "qam16", "qam64", "qam256"];

    /// The error says what is wrong with the points.
    pub fn new(points: &[Complex64]) -> Result<Self, String> {
        if !(4..=256).contains(&points.len()) || !points.len().is_power_of_two() {
            return Err(format!("has {} points; use a power of two from 4 to 256", points.len()));
        }
        let size = (points.iter().map(Complex64::norm_sqr).sum::<f64>() / points.len() as f64).sqrt();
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

    /// One of [`Self::NAMES`]. `ring_ratio` is that of `apsk16`.
    pub fn named(name: &str, ring_ratio: f64) -> Option<Self> {
        let at = |radius: f64, degrees: f64| Complex64::from_polar(radius, degrees.to_radians());
        let mirror =
            |point: Complex64, bits: usize| Complex64::new(point.re * sign(bits >> 1), point.im * sign(bits));
        let (count, point): (usize, &dyn Fn(usize) -> Complex64) = match name {
            "qpsk" => (4, &|label| square(2, label)),
            "qam16" => (16, &|label| square(4, label)),
            "qam64" => (64, &|label| square(6, label)),
            "qam256" => (256, &|label| square(8, label)),
            // DVB-S2.
            "psk8" => (8, &|label| at(1.0, [45., 0., 180., 225., 90., 315., 135., 270.][label])),
            "apsk16" => (16, &|label| {
                mirror(
                    at(if label >> 2 == 3 { 1.0 } else { ring_ratio }, [45., 15., 75., 45.][label >> 2]),
                    label,
                )
            }),
            "apsk32" => (32, &|label| {
                const DEGREES: [f64; 32] = [
                    45., 75., -45., -75., 135., 105., -135., -105., 22.5, 67.5, -45., -90., 135., 90.,
                    -157.5, -112.5, 15., 45., -15., -45., 165., 135., -165., -135., 0., 45., -22.5, -67.5,
                    157.5, 112.5, 180., -135.,
                ];
                at([2.84, 5.27, if label % 2 == 0 { 2.84 } else { 1.0 }, 5.27][label >> 3], DEGREES[label])
            }),
            // DVB-S2X: 2+4+2, and the 16+16+16+16 of rate 128/180.
            "apsk8" => (8, &|label| {
                mirror(
                    at([1.0, 5.32, 5.32, 6.8][label % 4], [0.0, -63.36, 63.36, 0.0][label % 4]),
                    !label >> 1 & 2,
                )
            }),
            "apsk64" => (64, &|label| {
                mirror(
                    at([1.0, 1.88, 3.95, 2.72][label >> 4], 11.25 * [1., 3., 7., 5.][label % 4]),
                    label >> 2,
                )
            }),
            _ => return None,
        };
        Self::new(&(0..count).map(point).collect::<Vec<_>>()).ok()
    }

    pub fn points(&self) -> &[Complex32] {
        &self.0
    }

    pub fn bits(&self) -> usize {
        self.0.len().ilog2() as usize
    }
}

/// Of the lowest bit.
fn sign(bits: usize) -> f64 {
    1.0 - 2.0 * (bits & 1) as f64
}

/// As 3GPP TS 38.211 labels it.
fn square(bits: usize, label: usize) -> Complex64 {
    let axis = |low: usize| {
        (0..bits / 2)
            .fold(0.0, |inner, level| sign(label >> (2 * level + low)) * (f64::from(1 << level) - inner))
    };
    Complex64::new(axis(1), axis(0))
}

/// The squared distance to a point, with its label in place of the last eight bits.
#[inline(always)]
fn labelled_distance<L: Lanes>(l: L, cell: Pair<L::F>, point: Complex32, label: u32) -> L::F {
    // The floor keeps a perfect hit from becoming a subnormal number.
    let distance = (cell - Pair::splat(l, point)).norm_sqr().max(l.splat(1e-30));
    (distance.to_bits() & l.splat_word(!0xff) | l.splat_word(label)).as_floats()
}

#[inline(always)]
fn store_labels<L: Lanes>(l: L, least: L::F, order: usize, labels: &mut [u8]) {
    let found = (least.to_bits() & l.splat_word(order as u32 - 1)).to_array();
    for (label, word) in labels.iter_mut().zip(found) {
        *label = word as u8;
    }
}

kernel! {
    /// The label of the point nearest to each cell.
    pub fn nearest<L: Lanes>(l: L, points: &[Complex32], cells: &[Complex32], labels: &mut [u8]) {
        for (cells, labels) in cells.chunks(LANES).zip(labels.chunks_mut(LANES)) {
            let (cell, mut least) = (Pair::load_some(l, cells), l.splat(f32::MAX));
            for (label, &point) in (0..).zip(points) {
                least = least.min(labelled_distance(l, cell, point, label));
            }
            store_labels(l, least, points.len(), labels);
        }
    }

    /// As [`nearest`]. `weights` comes in as one over each cell's noise power, and `doubts` is an upper bound on the
    /// other points' summed likelihood over the nearest one's. Both are padded to whole vectors.
    pub fn nearest_with_doubt<L: Lanes>(
        l: L, points: &[Complex32], cells: &[Complex32], weights: &[f32], labels: &mut [u8], doubts: &mut [f32],
    ) {
        for (at, (cells, labels)) in (0..).step_by(LANES).zip(cells.chunks(LANES).zip(labels.chunks_mut(LANES))) {
            let (cell, [mut first, mut second, mut third]) = (Pair::load_some(l, cells), [l.splat(f32::MAX); 3]);
            for (label, &point) in (0..).zip(points) {
                let distance = labelled_distance(l, cell, point, label);
                third = third.min(second.max(distance));
                second = second.min(first.max(distance));
                first = first.min(distance);
            }
            store_labels(l, first, points.len(), labels);
            let (weight, floor) = (l.load(&weights[at..]), l.splat(-30.0));
            let rest = l.exp(((first - third) * weight).max(floor)) * l.splat(points.len() as f32 - 2.0);
            (l.exp(((first - second) * weight).max(floor)) + rest).store(&mut doubts[at..]);
        }
    }

    /// A row for each point: its likelihood for each of sixteen cells, with the nearest point's as one.
    pub fn likelihoods<L: Lanes>(
        l: L, points: &[Complex32], cells: &[Complex32; LANES], weights: &[f32; LANES], rows: &mut [[f32; LANES]],
    ) {
        let (cell, mut least) = (Pair::load(l, cells), l.splat(f32::MAX));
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
    use crate::random::Random;
    use crate::simd::Simd;

    fn points(name: &str) -> Vec<Complex32> {
        Constellation::named(name, 2.57).unwrap().0
    }

    #[test]
    fn the_rings_and_labels_are_the_standards() {
        for (name, rings) in [
            ("psk8", &[8][..]),
            ("apsk8", &[2, 4, 2]),
            ("apsk16", &[4, 12]),
            ("apsk32", &[4, 12, 16]),
            ("apsk64", &[16; 4]),
            ("qam16", &[4, 8, 4]),
        ] {
            let mut radii: Vec<f32> = points(name).iter().map(|point| point.norm()).collect();
            radii.sort_by(f32::total_cmp);
            assert_eq!(radii.chunk_by(|a, b| b - a < 1e-4).map(<[_]>::len).collect::<Vec<_>>(), rings);
        }
        assert!((points("qam64")[0b01_1110] * 42f32.sqrt() - Complex32::new(7.0, -5.0)).norm() < 1e-5);
        assert!((points("apsk16")[0b0110].arg().to_degrees() - 165.0).abs() < 1e-3);
        assert!((points("apsk8")[1].arg().to_degrees() + 116.64).abs() < 1e-3);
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
}
