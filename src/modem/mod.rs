//! Stages between bits and samples.

pub(crate) mod mixer;
pub(crate) mod resample;
