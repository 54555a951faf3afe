//! Bounds and formulas for a waveform's error rates, one file a waveform.
//!
//! Values are natural logarithms throughout, since a bound can lie far below the smallest float.

mod capacity;
mod golden;
mod high_snr;
#[doc(hidden)]
mod hopping;
#[doc(hidden)]
mod noncoherent;
mod pairwise;
#[doc(hidden)]
mod rows;

use kaskad_phy::waveform::AirInterface;

pub use crate::models::register_bounds;
use crate::{Result, Scenario, models};
#[doc(hidden)]
pub use capacity::Gaussian;
pub(crate) use golden::Floor;
#[doc(hidden)]
pub use hopping::Inner;
#[doc(hidden)]
pub use noncoherent::{Method, TwoStage};
#[doc(hidden)]
pub use rows::{Range, Row};

/// One bound or formula.
pub struct Formula {
    /// Its field in JSON and CSV.
    pub name: String,
    /// Its name in a table or legend.
    pub label: String,
    /// Whether it is about the bit error rate, and not the frame error rate.
    pub is_of_bits: bool,
}

/// A waveform's bounds. Each list of values follows [`Self::formulas`].
pub trait Bounds {
    /// What they bound and from which side, in a line.
    fn title(&self) -> &'static str;
    /// Their source, and where they hold.
    fn meaning(&self) -> &'static str;
    /// The bounds, in the order of their values.
    fn formulas(&self) -> Vec<Formula>;
    /// The own rates of a sweep that they are worked out from. None if the SNR is enough.
    fn rate_names(&self) -> &'static [&'static str];
    /// The natural logarithm of each bound at this SNR. `rates` follows [`Self::rate_names`].
    fn ln_at_snr(&self, snr_db: f64, rates: &[f64]) -> Vec<f64>;

    /// Whether the outer code is given erasures too.
    fn has_erasures(&self) -> bool {
        false
    }

    /// The same values, for bounds that the rates of the outer code's symbols alone decide.
    fn ln_at_rates(&self, _error_rate: f64, _erasure_rate: f64) -> Option<Vec<f64>> {
        None
    }
}

/// A waveform that has bounds or formulas for its error rates. [`register_bounds`] makes it known.
pub trait Bounded: AirInterface {
    /// Works them out for the channel of `scenario`, whose waveform this is, or says why they do not apply there.
    fn bounds(&self, scenario: &Scenario) -> Result<Box<dyn Bounds>>;
}

/// The bounds of a scenario's waveform, or an error if it has none for these settings.
pub fn of(scenario: &Scenario) -> Result<Box<dyn Bounds>> {
    models::bounded(scenario)?.bounds(scenario)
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
