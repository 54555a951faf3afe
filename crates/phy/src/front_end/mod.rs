//! The front end that every receiver shares.

mod findings;

pub use findings::{Findings, Imbalance, Interferer};
