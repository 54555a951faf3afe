//! A look at a stage's input and output, for a caller that cannot name their types.

use num_complex::Complex32;

use super::FrameInfo;

/// The numbers that a form of [`Data`](super::Data) holds. They can be changed, but not their count.
#[derive(Debug)]
pub enum Values<'a> {
    /// A frame's body on its way to the encoder, which relies on its fields and its CRC.
    Sealed(&'a [u8]),
    Bytes(&'a mut [u8]),
    Bits(&'a mut [u8]),
    Labels(&'a mut [u8]),
    /// In steps of which [`Detail::scale`](super::Detail::scale) make a nat.
    SoftBits(&'a mut [i8]),
    Energies(&'a mut [f32]),
    Complex(&'a mut [Complex32]),
}

/// Runs around one stage. Each frame's `info` has a view and a detail, and a form that is no plain array gives `None`.
pub trait Tap: Send + 'static {
    fn before(&mut self, input: Option<Values<'_>>, info: &mut FrameInfo);
    fn after(&mut self, output: Option<Values<'_>>, info: &mut FrameInfo);
}

/// What a stage takes or gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Form {
    pub name: &'static str,
    /// Whether a tap gets its [`Values`].
    pub has_values: bool,
}
