//! The numbers that define a code, and its roots, locators and generator.

use crate::field::Field;

#[derive(Clone)]
pub(super) struct Shape {
    pub field: Field,
    /// The count includes the punctured symbols.
    pub length: usize,
    pub data: usize,
    pub first_root: usize,
    pub step: usize,
    pub punctured: usize,
}

impl Shape {
    /// The count includes the punctured symbols.
    pub fn parity(&self) -> usize {
        self.length - self.data
    }

    pub fn sent(&self) -> usize {
        self.length - self.punctured
    }

    /// Root `index` of the generator.
    pub fn root(&self, index: usize) -> u16 {
        self.field.pow(self.field.exp(self.step), self.first_root + index)
    }

    pub fn locator(&self, position: usize) -> u16 {
        self.field.exp(self.step * (self.length - 1 - position))
    }

    /// A power of the inverse of a position's locator.
    pub fn inverse_power(&self, position: usize, exponent: usize) -> u16 {
        self.field.pow(self.field.div(1, self.locator(position)), exponent)
    }

    /// The generator's coefficients below its leading one, the highest first.
    pub fn taps(&self) -> Vec<u16> {
        let mut generator = vec![0; self.parity() + 1];
        generator[0] = 1;
        for degree in 0..self.parity() {
            let root = self.root(degree);
            for i in (0..=degree).rev() {
                generator[i + 1] ^= self.field.mul(generator[i], root);
            }
        }
        generator.split_off(1)
    }

    /// Takes one more data symbol into a remainder by the generator, the highest term first.
    #[inline]
    pub fn divide(&self, taps: &[u16], remainder: &mut [u16], symbol: u16) {
        let (feedback, mut carry) = (self.field.raw_log(symbol ^ remainder[0]), 0);
        for (term, &tap) in remainder.iter_mut().zip(taps).rev() {
            (*term, carry) = (carry ^ self.field.power(feedback + self.field.raw_log(tap)), *term);
        }
    }
}
