//! Inverts several positive Hermitian matrices side by side, by Gauss-Jordan sweeps of the lower triangle.

use num_complex::Complex64;

use super::Matrix;
use crate::simd::{Lanes, Simd, kernel};

pub(crate) const GROUP: usize = 4;

/// The real parts and the imaginary parts of one entry of each matrix.
type Entry = [[f64; GROUP]; 2];

#[derive(Clone, Debug)]
pub(crate) struct Inverter {
    simd: Simd,
    /// The lower triangle, row by row.
    entries: Vec<Entry>,
    column: Vec<Entry>,
}

#[inline(always)]
fn place(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

fn load(entries: &mut [Entry], lane: usize, matrix: &Matrix, size: usize) {
    for row in 0..size {
        for (column, [re, im]) in entries[place(row, 0)..=place(row, row)].iter_mut().enumerate() {
            Complex64 { re: re[lane], im: im[lane] } = matrix[(row, column)];
        }
    }
}

/// Copies one column of Hermitian matrices out of their lower triangles.
#[inline(always)]
fn copy_column(entries: &[Entry], index: usize, column: &mut [Entry]) {
    for (row, entry) in column.iter_mut().enumerate() {
        *entry = if row < index { conjugate(entries[place(index, row)]) } else { entries[place(row, index)] };
    }
}

impl Inverter {
    pub(crate) fn new(simd: Simd, size: usize) -> Self {
        Self { simd, entries: vec![Entry::default(); place(size, 0)], column: vec![Entry::default(); size] }
    }

    /// Takes up to [`GROUP`] matrices. Returns the logarithm of each determinant, which is not finite unless
    /// the matrix is positive.
    pub(crate) fn invert(&mut self, matrices: impl Iterator<Item = Matrix>) -> [f64; GROUP] {
        matrices
            .enumerate()
            .for_each(|(lane, matrix)| load(&mut self.entries, lane, &matrix, self.column.len()));
        sweep(self.simd, &mut self.entries, &mut self.column)
    }

    /// Returns an entry of an inverse, on or below its diagonal.
    pub(crate) fn entry(&self, lane: usize, (row, column): (usize, usize)) -> Complex64 {
        let [re, im] = self.entries[place(row, column)];
        -Complex64::new(re[lane], im[lane])
    }

    /// Returns the diagonal of K⁻¹·M·K⁻¹ for each inverse, and the Hermitian matrix M in the same lane.
    pub(crate) fn whiten<'a>(&self, matrices: impl Iterator<Item = &'a Matrix>) -> Vec<[f64; GROUP]> {
        let size = self.column.len();
        let (mut middle, mut diagonal) =
            (vec![Entry::default(); self.entries.len()], vec![[0.0; GROUP]; size]);
        matrices.enumerate().for_each(|(lane, matrix)| load(&mut middle, lane, matrix, size));
        whiten(self.simd, &self.entries, &middle, &mut self.column.clone(), &mut diagonal);
        diagonal
    }
}

kernel! {
    /// Leaves the inverses, negated.
    fn sweep<L: Lanes>(_l: L, entries: &mut [Entry], column: &mut [Entry]) -> [f64; GROUP] {
        let mut logarithms = [0.0; GROUP];
        for pivot in 0..column.len() {
            copy_column(entries, pivot, column);
            let mut scale = column[pivot][0];
            for (logarithm, scale) in logarithms.iter_mut().zip(&mut scale) {
                (*logarithm, *scale) = (*logarithm + scale.ln(), 1.0 / *scale);
            }
            for (row, &[mut re, mut im]) in column.iter().enumerate() {
                for lane in 0..GROUP {
                    (re[lane], im[lane]) = (re[lane] * scale[lane], im[lane] * scale[lane]);
                }
                for (entry, other) in entries[place(row, 0)..=place(row, row)].iter_mut().zip(&*column) {
                    for lane in 0..GROUP {
                        entry[0][lane] -= re[lane] * other[0][lane] + im[lane] * other[1][lane];
                        entry[1][lane] -= im[lane] * other[0][lane] - re[lane] * other[1][lane];
                    }
                }
                if row > pivot {
                    entries[place(row, pivot)] = [re, im];
                }
            }
            for (entry, &other) in entries[place(pivot, 0)..place(pivot, pivot)].iter_mut().zip(&*column) {
                for lane in 0..GROUP {
                    (entry[0][lane], entry[1][lane]) = (other[0][lane] * scale[lane], -other[1][lane] * scale[lane]);
                }
            }
            entries[place(pivot, pivot)] = [scale.map(|scale| -scale), [0.0; GROUP]];
        }
        logarithms
    }

    fn whiten<L: Lanes>(_l: L, inverses: &[Entry], middle: &[Entry], column: &mut [Entry], diagonal: &mut [[f64; GROUP]]) {
        for (index, out) in diagonal.iter_mut().enumerate() {
            copy_column(inverses, index, column);
            for (row, &[re, im]) in column.iter().enumerate() {
                let mut sum = Entry::default();
                for (entry, other) in middle[place(row, 0)..place(row, row)].iter().zip(&*column) {
                    for lane in 0..GROUP {
                        sum[0][lane] += entry[0][lane] * other[0][lane] - entry[1][lane] * other[1][lane];
                        sum[1][lane] += entry[0][lane] * other[1][lane] + entry[1][lane] * other[0][lane];
                    }
                }
                let [own, _] = middle[place(row, row)];
                for lane in 0..GROUP {
                    out[lane] += re[lane] * (2.0 * sum[0][lane] + own[lane] * re[lane])
                        + im[lane] * (2.0 * sum[1][lane] + own[lane] * im[lane]);
                }
            }
        }
    }
}

#[inline(always)]
fn conjugate([re, im]: Entry) -> Entry {
    [re, im.map(|im| -im)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn every_path_inverts_even_near_singular_matrices_and_marks_those_that_are_not_positive() {
        let mut random = Random::new(1);
        for (simd, size) in Simd::available().into_iter().flat_map(|simd| [(simd, 1), (simd, 2), (simd, 13)])
        {
            let matrices = [1.0, 1e-3, 1e-7, -100.0].map(|noise| {
                let tall = Matrix::from_fn(size, 5, |_, _| Complex64::new(random.normal(), random.normal()));
                &tall * tall.adjoint() + Matrix::from_diagonal_element(size, size, noise.into())
            });
            let mut inverter = Inverter::new(simd, size);
            let logarithms = inverter.invert(matrices.iter().cloned());
            assert!(!logarithms[3].is_finite());
            for (lane, matrix) in matrices[..3].iter().enumerate() {
                let expected = matrix.clone().try_inverse().unwrap();
                for at in (0..size).flat_map(|row| (0..=row).map(move |column| (row, column))) {
                    let error = (inverter.entry(lane, at) - expected[at]).norm();
                    assert!(error < 1e-6 * expected.norm(), "{simd}, {size}, {lane}, {at:?}: {error}");
                }
                assert!((logarithms[lane] - matrix.determinant().re.ln()).abs() < 1e-5);
                let whitened = &expected * &matrices[3] * &expected;
                for (at, diagonal) in inverter.whiten([&matrices[3]; GROUP].into_iter()).iter().enumerate() {
                    assert!(
                        (diagonal[lane] - whitened[(at, at)].re).abs() < 1e-5 * whitened.norm(),
                        "{simd}"
                    );
                }
            }
        }
    }
}
