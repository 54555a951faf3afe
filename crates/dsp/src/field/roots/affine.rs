//! Root search by affine polynomials (Fedorenko and Trifonov, 2002), as we reconstruct it.
//!
//! f(x) = f_3·x³ + Σ x^(5i)·A_i(x), where A_i(x) = f_(5i) + L_i(x) and L_i(x) = Σ f_(5i+2^j)·x^(2^j) over
//! j = 0 to 3. Each L_i is additive, so when x moves in Gray-code order, one bit at a time, A_i changes by
//! one of m tabulated values. Horner's rule in x⁵ joins the A_i with one multiplication each.

use std::ops::Range;

use super::{BLOCK, Field};

/// The bit of x that changes after each point of a block but the last.
const FLIPS: [usize; BLOCK - 1] = [0, 1, 0, 2, 0, 1, 0];

#[derive(Clone)]
pub(super) struct Affine {
    /// For each bit of an element, the logarithms of its first, second, fourth and eighth powers.
    basis: Vec<[usize; 4]>,
    /// The logarithms of x³ and of x⁵ at each point.
    cubes: Vec<[u32; BLOCK]>,
    fifths: Vec<[u32; BLOCK]>,
    /// The partial sum of Horner's rule at each point.
    sums: Vec<[u16; BLOCK]>,
}

/// The element visited at this position.
fn gray(position: usize) -> usize {
    position ^ (position >> 1)
}

impl Affine {
    pub(super) fn new(field: &Field) -> Self {
        let blocks = (field.order() + 1).div_ceil(BLOCK);
        // GF(4) fills half a block, and the mask makes the other half repeat it.
        let log = |position, exponent| {
            field.raw_log(field.pow((gray(position) & field.order()) as u16, exponent)) as u32
        };
        let logs = |exponent| {
            (0..blocks).map(|block| std::array::from_fn(|i| log(block * BLOCK + i, exponent))).collect()
        };
        Self {
            basis: (0..field.bits()).map(|bit| [1, 2, 4, 8].map(|n| bit * n % field.order())).collect(),
            cubes: logs(3),
            fifths: logs(5),
            sums: vec![[0; BLOCK]; blocks],
        }
    }

    /// Appends the roots at these `positions` of the Gray code, which are whole blocks or the whole field.
    pub(super) fn find(
        &mut self,
        field: &Field,
        polynomial: &[u16],
        positions: Range<usize>,
        roots: &mut Vec<u16>,
    ) {
        let blocks = positions.start / BLOCK..positions.end.div_ceil(BLOCK);
        let (sums, fifths) = (&mut self.sums[blocks.clone()], &self.fifths[blocks.clone()]);
        let groups = polynomial.len().div_ceil(5);
        for group in (0..groups).rev() {
            let walk = Walk::new(field, &self.basis, &polynomial[5 * group..], blocks.start);
            if group + 1 == groups {
                walk.fill(sums);
            } else {
                walk.horner(field, fifths, sums);
            }
        }
        let cubic = field.raw_log(polynomial.get(3).copied().unwrap_or(0));
        for (block, (sums, cubes)) in sums.iter().zip(&self.cubes[blocks]).enumerate() {
            for offset in 0..BLOCK {
                let position = positions.start + block * BLOCK + offset;
                if sums[offset] == field.power(cubic + cubes[offset] as usize) && position < positions.end {
                    roots.push(gray(position) as u16);
                }
            }
        }
    }
}

/// One affine polynomial on its way along the Gray code.
struct Walk {
    /// What each bit of x adds to the value. The step past the last point uses bit m, which adds nothing.
    changes: [u16; 17],
    value: u16,
    block: usize,
}

impl Walk {
    /// The affine part of `polynomial`, at the first point of `block`.
    #[inline]
    fn new(field: &Field, basis: &[[usize; 4]], polynomial: &[u16], block: usize) -> Self {
        let logs = [1, 2, 4, 8].map(|degree| field.raw_log(polynomial.get(degree).copied().unwrap_or(0)));
        let (mut changes, mut value) = ([0; 17], polynomial[0]);
        let x = gray(block * BLOCK);
        for (bit, (change, powers)) in changes.iter_mut().zip(basis).enumerate() {
            *change = (0..4).fold(0, |sum, j| sum ^ field.power(logs[j] + powers[j]));
            value ^= *change * (x >> bit & 1) as u16;
        }
        Self { changes, value, block }
    }

    /// The values on the next block.
    #[inline(always)]
    fn advance(&mut self) -> [u16; BLOCK] {
        let mut values = [self.value; BLOCK];
        for (offset, bit) in FLIPS.into_iter().enumerate() {
            values[offset + 1] = values[offset] ^ self.changes[bit];
        }
        self.block += 1;
        self.value = values[BLOCK - 1] ^ self.changes[(self.block * BLOCK).trailing_zeros() as usize];
        values
    }

    fn fill(mut self, sums: &mut [[u16; BLOCK]]) {
        sums.fill_with(|| self.advance());
    }

    /// Multiplies each sum by x⁵ and adds the value at x.
    #[inline(never)]
    fn horner(mut self, field: &Field, fifths: &[[u32; BLOCK]], sums: &mut [[u16; BLOCK]]) {
        for (sums, fifths) in sums.iter_mut().zip(fifths) {
            let values = self.advance();
            for offset in 0..BLOCK {
                sums[offset] =
                    field.power(field.raw_log(sums[offset]) + fifths[offset] as usize) ^ values[offset];
            }
        }
    }
}
