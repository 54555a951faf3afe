//! The hopping receiver's front end. It estimates no channel, and never needs to know who is who.
//!
//! All users share their symbol timing, carrier and clock, so the [`Tracker`] takes those from the cyclic
//! prefixes of the whole sum: the stronger the others are, the more exactly. The [`Transform`] gives a symbol's
//! spectrum, and the [`Periodogram`] its energies. The [`Search`] then finds a key's preamble, and the whole
//! subcarriers of the carrier offset, from the order of the energies alone.
//!
//! Two antennas share one timing, carrier and clock, and the search runs on their combined energies.

mod combine;
mod fold;
mod layout;
mod periodogram;
mod refine;
mod search;
mod track;
mod transform;
mod whiten;

pub use layout::Layout;
pub use periodogram::Periodogram;
pub use search::{Preamble, Search, max_carrier_offset, tone_energy};
pub use track::{LATENCY_SYMBOLS, Stretch, Symbol, Tracker};
pub use transform::{Spectrum, Transform};
