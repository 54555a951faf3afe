//! First contact between two radios: a known test signal, and what a receiver can measure of it.
//!
//! The signal is a run of numbered blocks, sent at each of several gains. `docs/air-format.md` defines it.

mod advice;
mod excerpts;
mod fit;
mod hearing;
mod impairments;
mod label;
mod listener;
mod marker;
mod measure;
mod report;
mod sender;
mod signal;
mod trial;

pub(crate) use hearing::Hearing;
pub(crate) use report::{Clipping, Figures, Report, Step};
pub(crate) use sender::Sender;
pub(crate) use trial::run;
