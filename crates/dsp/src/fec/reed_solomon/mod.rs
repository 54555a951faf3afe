//! Reed-Solomon codes over GF(2^m), decoded up to their distance with errors and erasures.
//!
//! A word lists its data first, and symbol i of n is the coefficient of x^(n-1-i). With β = α^step,
//! the generator has the n - k roots β^b, β^(b+1), …, and symbol i has the locator X = β^(n-1-i).
//! The decoder takes the word's values at the roots, solves the key equation for Λ and Ω, finds the
//! roots 1/X of Λ, and takes the error at X to be X^(1-b)·Ω(1/X)/Λ′(1/X) (Forney 1965).

mod array;
mod lockstep;
mod scalar;
mod shape;
#[cfg(test)]
mod tests;
mod vector;

use std::fmt;

use super::Uncorrectable;
use crate::field::{Field, Gf256, KeyEquation, KeyMethod};
use crate::simd::Simd;
use crate::{Error, Result};
pub use array::Layout;
use lockstep::Lockstep;
use scalar::Scalar;
use shape::Shape;
use vector::Vector;

/// What a word is made of: `u8` for fields of up to eight bits, or `u16` for any.
pub trait Symbol: Copy + Into<u16> + sealed::Sealed {}
impl Symbol for u8 {}
impl Symbol for u16 {}

mod sealed {
    pub trait Sealed: Sized {
        fn from_element(element: u16) -> Self;
        /// The symbols as bytes, copied to `scratch` if they are wider.
        fn bytes<'a>(symbols: &'a [Self], scratch: &'a mut [u8]) -> &'a [u8];
    }

    impl Sealed for u8 {
        fn from_element(element: u16) -> Self {
            element as u8
        }

        fn bytes<'a>(symbols: &'a [Self], _: &'a mut [u8]) -> &'a [u8] {
            symbols
        }
    }

    impl Sealed for u16 {
        fn from_element(element: u16) -> Self {
            element
        }

        fn bytes<'a>(symbols: &'a [Self], scratch: &'a mut [u8]) -> &'a [u8] {
            scratch.iter_mut().zip(symbols).for_each(|(byte, &symbol)| *byte = symbol as u8);
            &scratch[..symbols.len()]
        }
    }
}

/// A systematic Reed-Solomon code with its encoder and decoder.
///
/// Codes over GF(256) use vector instructions. The methods panic if a word has the wrong length,
/// or holds a number that is not in the field, or if its type is too narrow for the field.
///
/// ```
/// use kaskad_dsp::{fec::reed_solomon::ReedSolomon, field::Field, simd::Simd};
///
/// // The code of CCSDS, in the conventional basis.
/// let field = Field::with_polynomial(0x187)?;
/// let mut code = ReedSolomon::new(&field, 255, 223, 112, Simd::detect()?)?.with_root_step(11)?;
/// let mut sent = [7_u8; 255];
/// code.encode(&mut sent);
///
/// let mut word = sent;
/// word[..17].fill(0);
/// assert!(code.decode(&mut word, &[]).is_err());
/// assert_eq!(code.decode(&mut word, &[3, 4]), Ok(17));
/// assert_eq!(word, sent);
/// # Ok::<(), kaskad_dsp::Error>(())
/// ```
#[derive(Clone)]
pub struct ReedSolomon {
    shape: Shape,
    simd: Simd,
    stages: Stages,
    lockstep: Option<Lockstep>,
    equation: KeyEquation,
    syndromes: Vec<u16>,
    /// The locators of the erased and the punctured symbols.
    erased: Vec<u16>,
    /// Positions, each with the value to add there.
    errors: Vec<(usize, u16)>,
    /// One word of an array, and its erasures.
    gathered: (Vec<u8>, Vec<usize>),
}

/// The encoder, and the stages of the decoder before and after the key equation.
#[derive(Clone)]
enum Stages {
    Scalar(Box<Scalar>),
    Vector(Box<Vector>),
}

impl ReedSolomon {
    /// Words of `length` symbols, `data` of them free, that vanish at α^`first_root` and the powers
    /// after it. A length below the field's order shortens the code.
    pub fn new(field: &Field, length: usize, data: usize, first_root: usize, simd: Simd) -> Result<Self> {
        let order = field.order();
        if length > order {
            return Err(Error::invalid(format!(
                "a word over {field:?} cannot have {length} symbols; use at most {order}, or a larger field"
            )));
        }
        if data == 0 || data >= length {
            return Err(Error::invalid(format!(
                "a word of {length} symbols cannot carry {data} of data; give it at least one symbol of data \
                 and one of parity"
            )));
        }
        let first_root = first_root % order;
        Self::build(Shape { field: field.clone(), length, data, first_root, step: 1, punctured: 0 }, simd)
    }

    /// Puts α^`step` in the place of α, so that the first root is α^(`step`·`first_root`).
    pub fn with_root_step(self, step: usize) -> Result<Self> {
        let order = self.shape.field.order();
        if (2..=order).any(|factor| order.is_multiple_of(factor) && step.is_multiple_of(factor)) {
            return Err(Error::invalid(format!(
                "the root step {step} shares a factor with {order}; use one that does not, such as 1"
            )));
        }
        Self::build(Shape { step: step % order, ..self.shape }, self.simd)
    }

    /// Leaves the last `count` parity symbols of the whole code out of every word.
    pub fn punctured(self, count: usize) -> Result<Self> {
        let parity = self.shape.parity();
        if count > parity {
            return Err(Error::invalid(format!(
                "{count} symbols cannot be punctured from {parity} of parity; puncture at most {parity}"
            )));
        }
        Self::build(Shape { punctured: count, ..self.shape }, self.simd)
    }

    fn build(shape: Shape, simd: Simd) -> Result<Self> {
        let (stages, lockstep) = if shape.field.bits() == 8 && !simd.is_scalar() {
            let gf = Gf256::new(&shape.field, simd)?;
            (Stages::Vector(Box::new(Vector::new(&shape, &gf))), Some(Lockstep::new(&shape, &gf)))
        } else {
            (Stages::Scalar(Box::new(Scalar::new(&shape))), None)
        };
        Ok(Self {
            simd,
            stages,
            lockstep,
            equation: KeyEquation::new(&shape.field, KeyMethod::BerlekampMassey),
            syndromes: vec![0; shape.parity()],
            erased: Vec::with_capacity(shape.parity()),
            errors: Vec::with_capacity(shape.parity()),
            gathered: Default::default(),
            shape,
        })
    }

    /// The field of the symbols.
    pub fn field(&self) -> &Field {
        &self.shape.field
    }

    /// The symbols in a word, without the punctured ones.
    pub fn length(&self) -> usize {
        self.shape.sent()
    }

    /// The data symbols in a word.
    pub fn data(&self) -> usize {
        self.shape.data
    }

    /// The least number of symbols in which two codewords differ.
    pub fn distance(&self) -> usize {
        self.length() - self.data() + 1
    }

    /// Fills in the parity after the data.
    pub fn encode<S: Symbol>(&mut self, word: &mut [S]) {
        self.check(word, self.data());
        let (data, parity) = word.split_at_mut(self.data());
        match &mut self.stages {
            Stages::Scalar(stages) => stages.encode(&self.shape, data, parity),
            Stages::Vector(stages) => stages.encode(data, parity),
        }
    }

    /// Corrects e errors and f erasures if 2e + f is below the distance, and returns the number of
    /// symbols changed. Past that it gives another codeword, or fails and leaves the word alone.
    ///
    /// `erasures` lists positions in any order; a repeat counts once. Panics if one is past the end.
    pub fn decode<S: Symbol>(&mut self, word: &mut [S], erasures: &[usize]) -> Decoded {
        self.check(word, self.length());
        assert!(erasures.iter().all(|&position| position < word.len()), "an erasure lies outside the word");
        let shape = &self.shape;
        self.erased.clear();
        self.erased
            .extend(erasures.iter().copied().chain(word.len()..shape.length).map(|i| shape.locator(i)));
        self.erased.sort_unstable();
        self.erased.dedup();
        if self.erased.len() > shape.parity() {
            return Err(Uncorrectable);
        }
        match &mut self.stages {
            Stages::Scalar(stages) => stages.syndromes(shape, word, &mut self.syndromes),
            Stages::Vector(stages) => stages.syndromes(word, &mut self.syndromes),
        }
        if self.syndromes.iter().fold(0, |any, syndrome| any | syndrome) == 0 {
            return Ok(0);
        }
        let (locator, evaluator) = self.equation.solve(&self.syndromes, &self.erased).ok_or(Uncorrectable)?;
        self.errors.clear();
        match &mut self.stages {
            Stages::Scalar(stages) => stages.errors(shape, locator, evaluator, &mut self.errors),
            Stages::Vector(stages) => stages.errors(shape, locator, evaluator, &mut self.errors),
        }?;
        let mut changed = 0;
        for &(position, error) in &self.errors {
            if let Some(symbol) = word.get_mut(position) {
                *symbol = S::from_element((*symbol).into() ^ error);
                changed += usize::from(error != 0);
            }
        }
        Ok(changed)
    }

    /// Only the first `read` symbols need be in the field.
    fn check<S: Symbol>(&self, word: &[S], read: usize) {
        let (field, width) = (self.field(), 8 * size_of::<S>());
        assert_eq!(word.len(), self.length(), "the word has the wrong length for its code");
        assert!(field.bits() <= width, "the symbols of {field:?} do not fit in bytes; use u16");
        if field.bits() < width {
            let bits = word[..read].iter().fold(0, |bits, &symbol| bits | symbol.into());
            assert!(usize::from(bits) <= field.order(), "the word holds a number that is not in {field:?}");
        }
    }
}

/// The number of symbols changed in a word, or the failure to decode it.
pub type Decoded = std::result::Result<usize, Uncorrectable>;

impl fmt::Debug for ReedSolomon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "RS({},{}) over {:?}", self.length(), self.data(), self.field())
    }
}
