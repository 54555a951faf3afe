//! GF(2^m) by tables of logarithms. Bit i of an element is its coefficient of α^i.

use std::fmt;
use std::sync::Arc;

use crate::{Error, Result};

/// For m = 2 to 16, the primitive polynomials that textbooks list.
const POLYNOMIALS: [u32; 15] =
    [0x7, 0xb, 0x13, 0x25, 0x43, 0x89, 0x11d, 0x211, 0x409, 0x805, 0x1053, 0x201b, 0x4443, 0x8003, 0x1100b];

/// GF(2^m), for m from 2 to 16. Addition is `^`. Clones share their tables.
///
/// The methods panic if given a number that is not an element.
///
/// ```
/// let field = kaskad_dsp::field::Field::new(8)?;
/// assert_eq!(field.mul(0x80, 2), 0x1d);
/// assert_eq!(field.div(0x1d, 2), 0x80);
/// assert_eq!(field.log(field.exp(200)), Some(200));
/// # Ok::<(), kaskad_dsp::Error>(())
/// ```
#[derive(Clone)]
pub struct Field {
    polynomial: u32,
    /// Two periods of α^i, then zeros, so that a sum of two logarithms needs no reduction or test.
    powers: Arc<[u16]>,
    /// Zero has twice the order, which leads among those zeros.
    logs: Arc<[u32]>,
}

impl Field {
    /// Builds GF(2^`bits`) on the usual primitive polynomial, such as 0x11d for eight bits.
    pub fn new(bits: usize) -> Result<Self> {
        let polynomial = POLYNOMIALS.get(bits.wrapping_sub(2));
        Self::with_polynomial(
            *polynomial.ok_or_else(|| {
                Error::invalid(format!("there is no field of {bits} bits here; use 2 to 16"))
            })?,
        )
    }

    /// Bit i of `polynomial` is its coefficient of x^i, the highest included. It must be primitive.
    pub fn with_polynomial(polynomial: u32) -> Result<Self> {
        let Some(bits) = polynomial.checked_ilog2().filter(|bits| (2..=16).contains(bits)) else {
            return Err(Error::invalid(format!(
                "{polynomial:#x} is not of degree 2 to 16; include its highest term"
            )));
        };
        let order = (1 << bits) - 1;
        let (mut powers, mut logs) = (vec![0; 4 * order + 1], vec![2 * order as u32; order + 1]);
        let mut power = 1;
        for exponent in 0..order {
            (powers[exponent], powers[exponent + order], logs[power as usize]) =
                (power as u16, power as u16, exponent as u32);
            power = (power << 1) ^ ((power >> (bits - 1)) * polynomial);
        }
        if power != 1 || logs[1..].contains(&(2 * order as u32)) {
            let usual = POLYNOMIALS[bits as usize - 2];
            return Err(Error::invalid(format!(
                "{polynomial:#x} is not primitive; use one that is, such as {usual:#x}"
            )));
        }
        Ok(Self { polynomial, powers: powers.into(), logs: logs.into() })
    }

    /// The m of GF(2^m).
    #[inline]
    pub fn bits(&self) -> usize {
        self.polynomial.ilog2() as usize
    }

    /// The primitive polynomial.
    pub fn polynomial(&self) -> u32 {
        self.polynomial
    }

    /// The number of nonzero elements, 2^m - 1.
    #[inline]
    pub fn order(&self) -> usize {
        self.logs.len() - 1
    }

    /// The product.
    #[inline]
    pub fn mul(&self, a: u16, b: u16) -> u16 {
        self.power(self.raw_log(a) + self.raw_log(b))
    }

    /// The quotient. Panics if `b` is zero.
    #[inline]
    pub fn div(&self, a: u16, b: u16) -> u16 {
        assert!(b != 0, "division by zero");
        self.power(self.raw_log(a) + self.order() - self.raw_log(b))
    }

    /// `a` to a power; 0⁰ is 1.
    #[inline]
    pub fn pow(&self, a: u16, exponent: usize) -> u16 {
        self.log(a).map_or(u16::from(exponent == 0), |log| self.exp(log * (exponent % self.order())))
    }

    /// α to any power.
    #[inline]
    pub fn exp(&self, exponent: usize) -> u16 {
        self.power(exponent % self.order())
    }

    /// The power of α that gives `a`, below the order. Zero has none.
    #[inline]
    pub fn log(&self, a: u16) -> Option<usize> {
        (a != 0).then(|| self.raw_log(a))
    }

    /// The value at `x` of the polynomial with these coefficients, the constant first.
    #[inline]
    pub fn evaluate(&self, coefficients: &[u16], x: u16) -> u16 {
        coefficients.iter().rev().fold(0, |value, &coefficient| self.mul(value, x) ^ coefficient)
    }

    /// The logarithm, or twice the order for zero.
    #[inline]
    pub(crate) fn raw_log(&self, a: u16) -> usize {
        self.logs[usize::from(a)] as usize
    }

    /// The element for a sum of two [`raw_log`](Self::raw_log)s.
    #[inline]
    pub(crate) fn power(&self, logs: usize) -> u16 {
        self.powers[logs]
    }
}

impl fmt::Debug for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "GF(2^{}) by {:#x}", self.bits(), self.polynomial)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn products_equal_long_multiplication_in_every_field() {
        let mut random = Random::new(1);
        for field in (2..=16).map(|bits| Field::new(bits).unwrap()).chain(Field::with_polynomial(0x187)) {
            for _ in 0..2000 {
                let [a, b] = [0; 2].map(|_| random.below(field.order() + 1) as u16);
                let long = (0..field.bits()).rev().fold(0, |sum: u32, bit| {
                    (sum << 1)
                        ^ ((sum >> (field.bits() - 1)) * field.polynomial())
                        ^ u32::from((b >> bit & 1) * a)
                });
                assert_eq!(u32::from(field.mul(a, b)), long, "{field:?}");
                assert!(b == 0 || field.div(field.mul(a, b), b) == a);
                assert_eq!(field.pow(a, field.order() + 2), field.mul(a, a));
            }
        }
    }

    #[test]
    fn exactly_the_primitive_polynomials_are_accepted() {
        // φ(2^m - 1)/m of each degree are primitive.
        for (bits, primitive) in [(2, 1), (4, 2), (6, 6), (8, 16)] {
            assert_eq!(
                (1 << bits..2 << bits)
                    .filter(|&polynomial| Field::with_polynomial(polynomial).is_ok())
                    .count(),
                primitive
            );
        }
        assert!(
            [0, 1, 17].iter().all(|&bits| Field::new(bits).is_err()) && Field::with_polynomial(0).is_err()
        );
    }
}
