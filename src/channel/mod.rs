//! The simulated channel: multipath, oscillators, noise and the receiver's front end.
//!
//! `docs/channel.md` gives each model, its limits and how it is tested.

mod cells;
mod chain;
mod delay;
mod fading;
mod front_end;
mod keys;
mod noise;
mod phase_noise;
mod rays;
mod settings;

pub(crate) use cells::{CellChannel, Gains};
pub use chain::Channel;
pub use fading::Fading;
pub use noise::Noise;
pub use settings::Path;
pub(crate) use settings::Settings;

#[cfg(test)]
mod tests;
