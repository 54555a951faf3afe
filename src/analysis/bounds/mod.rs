//! Bounds and formulas for a waveform's error rates, one file a waveform.
//!
//! Values are natural logarithms throughout, since a bound can lie far below the smallest float.

mod golden;
mod hopping;
mod noncoherent;
mod pairwise;
mod rows;

use crate::graph::Config;
use crate::waveform::Kind;
use crate::{Error, Result};
pub(crate) use golden::Floor;
pub(crate) use hopping::Inner;
pub(crate) use noncoherent::{Method, TwoStage};
pub(crate) use rows::{Range, Row};

/// The waveforms that [`of`] knows.
const WAVEFORMS: [&str; 3] = ["golden", "hopping", "noncoherent"];

/// One bound or formula.
pub(crate) struct Formula {
    /// Its field in JSON and CSV.
    pub(crate) name: String,
    /// Its name in a table or legend.
    pub(crate) label: String,
    /// Whether it is about the bit error rate, and not the frame error rate.
    pub(crate) is_of_bits: bool,
}

/// A waveform's bounds. Each list of values follows [`Self::formulas`].
pub(crate) trait Bounds {
    /// What they bound and from which side, in a line.
    fn title(&self) -> &'static str;
    /// Their source, and where they hold.
    fn meaning(&self) -> &'static str;
    fn formulas(&self) -> Vec<Formula>;
    /// The own rates of a sweep that they are worked out from. None if the SNR is enough.
    fn rate_names(&self) -> &'static [&'static str];
    /// `rates` follows [`Self::rate_names`].
    fn ln_at_snr(&self, snr_db: f64, rates: &[f64]) -> Vec<f64>;

    /// Whether the outer code is given erasures too.
    fn has_erasures(&self) -> bool {
        false
    }

    /// For bounds that the rates of the outer code's symbols alone decide.
    fn ln_at_rates(&self, _error_rate: f64, _erasure_rate: f64) -> Option<Vec<f64>> {
        None
    }
}

pub(crate) fn of(config: &Config) -> Result<Box<dyn Bounds>> {
    match config.waveform.kind() {
        Kind::Golden(waveform) => golden::bounds(waveform),
        Kind::Hopping(waveform) => Ok(Box::new(hopping::Layers(waveform.code.clone()))),
        Kind::Noncoherent(_) => Ok(Box::new(TwoStage::new(config)?)),
        _ => Err(Error::invalid(format!(
            "the waveform of {} has no bounds; those that have are: {}",
            config.name,
            WAVEFORMS.join(", ")
        ))),
    }
}

/// The logarithm of a sum, from those of its terms.
fn ln_sum(ln_terms: &[f64]) -> f64 {
    let most = ln_terms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if most.is_finite() {
        most + ln_terms.iter().map(|term| (term - most).exp()).sum::<f64>().ln()
    } else {
        most
    }
}
