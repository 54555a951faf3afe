//! Symbols as a row of real parts and a row of imaginary parts, so that a load at any place needs no shuffle.
//!
//! A block is the sixteen symbols of one vector.

use num_complex::Complex32;

use crate::modem::aligned::Aligned;
use crate::simd::{Floats, LANES, Lanes, Pair, Simd, kernel};

#[derive(Default)]
pub(super) struct Planes([Aligned<f32>; 2]);

#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    re: &'a [f32],
    im: &'a [f32],
}

pub(super) struct ViewMut<'a> {
    pub(super) re: &'a mut [f32],
    pub(super) im: &'a mut [f32],
}

impl Planes {
    #[inline(always)]
    pub(super) fn view(&self) -> View<'_> {
        View { re: &self.0[0], im: &self.0[1] }
    }

    /// Room for so many symbols. They are as they were only if their number is.
    pub(super) fn room(&mut self, symbols: usize) -> ViewMut<'_> {
        self.0.iter_mut().for_each(|plane| plane.set_length(symbols));
        let [re, im] = &mut self.0;
        ViewMut { re, im }
    }

    /// Takes whole blocks.
    pub(super) fn set(&mut self, simd: Simd, symbols: &[Complex32]) {
        split(simd, symbols, self.room(symbols.len()));
    }
}

impl View<'_> {
    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.re.len()
    }

    #[inline(always)]
    pub(super) fn blocks(self) -> usize {
        self.len() / LANES
    }

    #[inline(always)]
    pub(super) fn part(self, first: usize, symbols: usize) -> Self {
        Self { re: &self.re[first..][..symbols], im: &self.im[first..][..symbols] }
    }

    #[inline(always)]
    pub(super) fn get(self, symbol: usize) -> Complex32 {
        Complex32::new(self.re[symbol], self.im[symbol])
    }

    #[inline(always)]
    pub(super) fn block<L: Lanes>(self, l: L, block: usize) -> Pair<L::F> {
        Pair { re: l.floats(self.re.as_chunks().0[block]), im: l.floats(self.im.as_chunks().0[block]) }
    }

    /// The sixteen symbols from any one on.
    #[inline(always)]
    pub(super) fn load<L: Lanes>(self, l: L, first: usize) -> Pair<L::F> {
        Pair { re: l.load(&self.re[first..]), im: l.load(&self.im[first..]) }
    }
}

impl ViewMut<'_> {
    #[inline(always)]
    pub(super) fn view(&self) -> View<'_> {
        View { re: self.re, im: self.im }
    }

    #[inline(always)]
    pub(super) fn set<F: Floats>(&mut self, block: usize, symbols: Pair<F>) {
        self.re.as_chunks_mut().0[block] = symbols.re.to_array();
        self.im.as_chunks_mut().0[block] = symbols.im.to_array();
    }

    pub(super) fn copy_from(&mut self, other: View<'_>) {
        self.re.copy_from_slice(other.re);
        self.im.copy_from_slice(other.im);
    }
}

kernel! {
    fn split<L: Lanes>(l: L, symbols: &[Complex32], planes: ViewMut<'_>) {
        let mut planes = planes;
        for (block, symbols) in symbols.as_chunks::<LANES>().0.iter().enumerate() {
            planes.set(block, Pair::load(l, symbols));
        }
    }
}
