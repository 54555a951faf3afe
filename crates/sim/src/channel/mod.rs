//! The simulated channel: multipath, oscillators, interference, noise and the receiver's front end.
//!
//! `docs/channel.md` gives each model, its limits and how it is tested.

#[doc(hidden)]
mod amplifier;
mod cable;
mod carrier;
mod cells;
mod chain;
mod clock;
mod correlation;
mod coupling;
#[doc(hidden)]
mod crowd;
mod delay;
mod fading;
mod front_end;
mod hop_cells;
#[doc(hidden)]
mod jammers;
mod jamming;
mod keys;
mod mimo_cells;
mod name;
mod noise;
mod phase_noise;
mod profile;
mod rays;
mod response;
mod scope;
mod settings;
mod spool;
mod stream;
mod tdl;
mod unused;
mod users;
mod words;

pub(crate) use cells::{CellChannel, Gains};

pub use fading::Fading;
pub(crate) use hop_cells::HopCells;
#[doc(hidden)]
pub use jammers::Recorded;
pub(crate) use mimo_cells::MimoCells;
pub use noise::Noise;
pub(crate) use profile::Profile;
pub(crate) use scope::{Scope, Scoped};
pub use settings::Path;
#[doc(hidden)]
pub use settings::{DopplerSpectrum, ReturnPath, Settings};
pub use stream::Channel;
pub(crate) use words::WordChannel;

#[cfg(test)]
mod tests;
