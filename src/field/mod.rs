//! The finite fields GF(2^m), and the polynomial methods that algebraic decoders are made of.

mod arithmetic;

pub use arithmetic::Field;
