//! How a sweep, a search or a paper's check runs.

use kaskad_dsp::simd::Simd;
use kaskad_phy::settings::Override;

use crate::{Result, Scenario};

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub simd: Simd,
    pub seed: u64,
    pub threads: usize,
    /// Opens a built-in flowgraph by its name.
    pub open: fn(&str, &[Override]) -> Result<Scenario>,
}

impl Options {
    /// A built-in flowgraph with `KEY=VALUE` settings laid over it.
    pub(crate) fn load(&self, flowgraph: &str, settings: &[&str]) -> Result<Scenario> {
        (self.open)(flowgraph, &Override::all(settings))
    }
}
