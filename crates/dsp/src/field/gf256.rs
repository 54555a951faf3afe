//! Slices and matrices over GF(256), with any primitive polynomial, on vector instructions.

use std::fmt;
use std::sync::Arc;

use super::Field;
use super::gf256_lanes::{Block, Engine, FieldLanes, Tables, WIDTH, ZERO, field_kernel, set_bits};
use crate::simd::Simd;
use crate::{Error, Result};

/// Arithmetic on slices of bytes. Clones share their tables.
///
/// The `avx512` path uses GFNI if the processor has it, and otherwise the shuffles of `avx2`.
///
/// ```
/// use kaskad_dsp::field::{Field, Gf256};
///
/// let gf = Gf256::new(&Field::new(8)?, kaskad_dsp::simd::Simd::detect()?)?;
/// let mut bytes = [1, 0x80];
/// gf.multiply(&mut bytes, 2);
/// assert_eq!(bytes, [2, 0x1d]);
/// gf.multiply_add(&mut bytes, &[1, 2], 3);
/// assert_eq!(bytes, [2 ^ 3, 0x1d ^ 6]);
/// # Ok::<(), kaskad_dsp::Error>(())
/// ```
#[derive(Clone)]
pub struct Gf256 {
    pub(crate) engine: Engine,
    pub(crate) tables: Arc<Tables>,
}

impl Gf256 {
    /// The field must have eight bits.
    pub fn new(field: &Field, simd: Simd) -> Result<Self> {
        if field.bits() != 8 {
            return Err(Error::invalid(format!("{field:?} is not a field of bytes; use one of 8 bits")));
        }
        Ok(Self { engine: Engine::new(simd), tables: Arc::new(Tables::new(field)) })
    }

    /// Multiplies every value by `factor`.
    pub fn multiply(&self, values: &mut [u8], factor: u8) {
        multiply(self.engine, &self.tables, values, factor);
    }

    /// Adds `factor` times each value to its sum. Panics if the lengths differ.
    pub fn multiply_add(&self, sums: &mut [u8], values: &[u8], factor: u8) {
        assert_eq!(sums.len(), values.len(), "there must be a sum for each value");
        multiply_add(self.engine, &self.tables, sums, values, factor);
    }
}

impl fmt::Debug for Gf256 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gf256").field("engine", &self.engine).finish_non_exhaustive()
    }
}

/// A fixed matrix that multiplies row vectors: the form of syndromes, encoding and root search.
///
/// A vector with fewer elements than there are rows ends in zeros; one with more causes a panic.
///
/// ```
/// use kaskad_dsp::field::{Field, Gf256, Gf256Matrix};
///
/// let field = Field::new(8)?;
/// let gf = Gf256::new(&field, kaskad_dsp::simd::Simd::detect()?)?;
/// // Column j evaluates a quadratic at α^j.
/// let powers = Gf256Matrix::new(&gf, 3, 255, |i, j| field.exp(i * j) as u8);
/// let mut roots = Vec::new();
/// powers.zeros(&[8, 6, 1], &mut roots);
/// assert_eq!(roots, [1, 2]);
/// # Ok::<(), kaskad_dsp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Gf256Matrix {
    gf: Gf256,
    rows: usize,
    columns: usize,
    /// Every row of the first 32 columns, then of the next 32.
    strips: Vec<Aligned>,
}

#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
struct Aligned(Block);

impl Gf256Matrix {
    /// With `entry(row, column)` in each place.
    pub fn new(gf: &Gf256, rows: usize, columns: usize, entry: impl Fn(usize, usize) -> u8) -> Self {
        let mut strips = vec![Aligned(ZERO); rows * columns.div_ceil(WIDTH)];
        for row in 0..rows {
            for column in 0..columns {
                strips[column / WIDTH * rows + row].0[column % WIDTH] = entry(row, column);
            }
        }
        Self { gf: gf.clone(), rows, columns, strips }
    }

    /// Writes the product of `vector` and the matrix. Panics unless it has an element for each column.
    pub fn apply(&self, vector: &[u8], product: &mut [u8]) {
        assert_eq!(product.len(), self.columns, "the product must have an element for each column");
        apply(self.gf.engine, self, vector, product);
    }

    /// Replaces `columns` by the places where that product is zero, in rising order.
    pub fn zeros(&self, vector: &[u8], columns: &mut Vec<usize>) {
        columns.clear();
        zeros(self.gf.engine, self, vector, columns);
    }

    /// One block of the product, in four sums so that no addition waits for the last.
    #[inline(always)]
    fn strip(&self, l: impl FieldLanes, vector: &[u8], index: usize) -> Block {
        assert!(vector.len() <= self.rows, "the vector has more elements than the matrix has rows");
        let tables = &*self.gf.tables;
        let (rows, last_rows) = self.strips[index * self.rows..][..vector.len()].as_chunks::<4>();
        let (factors, last_factors) = vector.as_chunks::<4>();
        let [mut a, mut b, mut c, mut d] = [ZERO; 4];
        for (rows, factors) in rows.iter().zip(factors) {
            a = l.add(a, l.scale(tables, rows[0].0, factors[0]));
            b = l.add(b, l.scale(tables, rows[1].0, factors[1]));
            c = l.add(c, l.scale(tables, rows[2].0, factors[2]));
            d = l.add(d, l.scale(tables, rows[3].0, factors[3]));
        }
        for (row, &factor) in last_rows.iter().zip(last_factors) {
            a = l.add(a, l.scale(tables, row.0, factor));
        }
        l.add(l.add(a, b), l.add(c, d))
    }
}

#[inline(always)]
fn padded(bytes: &[u8]) -> Block {
    let mut block = ZERO;
    block[..bytes.len()].copy_from_slice(bytes);
    block
}

field_kernel! {
    fn multiply(l, tables: &Tables, values: &mut [u8], factor: u8) {
        let (blocks, rest) = values.as_chunks_mut();
        for block in blocks {
            *block = l.scale(tables, *block, factor);
        }
        rest.copy_from_slice(&l.scale(tables, padded(rest), factor)[..rest.len()]);
    }

    fn multiply_add(l, tables: &Tables, sums: &mut [u8], values: &[u8], factor: u8) {
        let ((sums, rest), (values, last)) = (sums.as_chunks_mut(), values.as_chunks());
        for (sum, &value) in sums.iter_mut().zip(values) {
            *sum = l.add(*sum, l.scale(tables, value, factor));
        }
        rest.copy_from_slice(&l.add(padded(rest), l.scale(tables, padded(last), factor))[..rest.len()]);
    }

    fn apply(l, matrix: &Gf256Matrix, vector: &[u8], product: &mut [u8]) {
        let (blocks, rest) = product.as_chunks_mut();
        for (index, block) in blocks.iter_mut().enumerate() {
            *block = matrix.strip(l, vector, index);
        }
        if !rest.is_empty() {
            rest.copy_from_slice(&matrix.strip(l, vector, blocks.len())[..rest.len()]);
        }
    }

    fn zeros(l, matrix: &Gf256Matrix, vector: &[u8], columns: &mut Vec<usize>) {
        for first in (0..matrix.columns).step_by(WIDTH) {
            let inside = u32::MAX >> (first + WIDTH).saturating_sub(matrix.columns);
            for lane in set_bits(l.zeros(matrix.strip(l, vector, first / WIDTH)) & inside) {
                columns.push(first + lane);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    field_kernel! {
        fn products(l, tables: &Tables, a: &mut Block, b: Block) {
            *a = l.mul(tables, *a, b);
        }
    }

    #[test]
    fn every_path_multiplies_as_the_logarithms_do_in_every_field_of_bytes() {
        let mut random = Random::new(1);
        for field in (256..512).flat_map(Field::with_polynomial) {
            let mul = |a: u8, b: u8| field.mul(a.into(), b.into()) as u8;
            for simd in Simd::available() {
                let gf = Gf256::new(&field, simd).unwrap();
                for factor in 0..=255 {
                    let [a, b] = [0; 2].map(|_| [0; 80].map(|_| random.below(256) as u8));
                    let length = random.below(81);
                    let (mut scaled, mut sums, mut block) = (a, b, padded(&a[..WIDTH]));
                    gf.multiply(&mut scaled[..length], factor);
                    gf.multiply_add(&mut sums[..length], &a[..length], factor);
                    products(gf.engine, &gf.tables, &mut block, padded(&b[..WIDTH]));
                    assert!(
                        (0..length).all(|i| scaled[i] == mul(a[i], factor) && sums[i] == b[i] ^ scaled[i])
                    );
                    assert!((0..WIDTH).all(|i| block[i] == mul(a[i], b[i])), "{field:?} on {simd}");
                }
            }
        }
        assert!(Gf256::new(&Field::new(7).unwrap(), Simd::SCALAR).is_err());
    }

    #[test]
    fn a_matrix_of_powers_evaluates_polynomials_on_every_path() {
        let (field, mut random) = (Field::new(8).unwrap(), Random::new(2));
        for simd in Simd::available() {
            let gf = Gf256::new(&field, simd).unwrap();
            for columns in [0, 1, 31, 32, 33, 255] {
                let matrix = Gf256Matrix::new(&gf, 11, columns, |i, j| field.exp(i * j) as u8);
                for terms in 0..=11 {
                    let wide: Vec<u16> = (0..terms).map(|_| random.below(256) as u16).collect();
                    let bytes: Vec<u8> = wide.iter().map(|&term| term as u8).collect();
                    let (mut values, mut roots) = (vec![1; columns], vec![9]);
                    matrix.apply(&bytes, &mut values);
                    matrix.zeros(&bytes, &mut roots);
                    assert!(
                        (0..columns).all(|j| field.evaluate(&wide, field.exp(j)) == u16::from(values[j]))
                    );
                    assert!(roots.into_iter().eq((0..columns).filter(|&j| values[j] == 0)));
                }
            }
        }
    }
}
