//! Waveforms: each one's settings, and its chain of stages in each direction.
//!
//! A [`Waveform`] is what transmitters, receivers and blocks are made from. To write one, implement [`AirInterface`],
//! and [`register`] it so that flowgraphs and commands know it by name.

#[doc(hidden)]
pub mod adaptive;
#[doc(hidden)]
pub mod alphabet;
#[doc(hidden)]
pub mod apsk;
mod bits;
mod carrier;
#[doc(hidden)]
pub mod chain;
#[doc(hidden)]
pub mod codes;
mod coherent;
mod edit;
mod feedback;
#[doc(hidden)]
pub mod golden;
mod header_code;
mod hopped;
#[doc(hidden)]
pub mod hopping;
mod interface;
#[doc(hidden)]
pub mod interleave;
mod lean;
mod load;
mod migrate;
#[doc(hidden)]
pub mod multicarrier;
#[doc(hidden)]
pub mod noncoherent;
#[doc(hidden)]
pub mod ofdm;
mod parameters;
mod registry;
#[doc(hidden)]
pub mod scheme;
#[doc(hidden)]
pub mod shaping;
mod single_carrier;
mod space_time;
#[doc(hidden)]
pub mod station;

use std::any::Any;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use kaskad_dsp::modem::shaping::Shape;
use kaskad_dsp::simd::Simd;

use crate::front_end::{FrameFinder, Tuning};
use crate::stage::AnyStage;
use crate::{Error, Result};
use edit::Edit;
pub use feedback::{CsiReport, Feedback};
pub use interface::AirInterface;
#[doc(hidden)]
pub use interface::Note;
pub use load::{Context, Level, SAMPLE_RATES, read_power};
#[doc(inline)]
pub use multicarrier::{OfdmSamples, OfdmSymbols};
#[doc(hidden)]
pub use parameters::Hoppers;
pub use parameters::Parameters;
pub use registry::{Registration, register, registered};

/// A waveform with checked settings. It is cheap to clone.
#[derive(Clone, Debug)]
pub struct Waveform {
    interface: Arc<dyn AirInterface>,
    parameters: Parameters,
    level: Level,
    edits: Vec<Edit>,
    shape: Option<Shape>,
    sends_messages: bool,
}

// A waveform is never changed once it is made, so a panic cannot leave it half changed.
impl UnwindSafe for Waveform {}
impl RefUnwindSafe for Waveform {}

impl Waveform {
    /// Wraps an air interface.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if its [`Parameters`] are out of their ranges.
    pub fn new(interface: impl AirInterface) -> Result<Self> {
        let parameters = interface.parameters();
        parameters.check()?;
        Ok(Self {
            sends_messages: interface.prefers_messages(),
            interface: Arc::new(interface),
            parameters,
            level: Level::Samples,
            edits: Vec::new(),
            shape: None,
        })
    }

    /// Its sizes, rates and tolerances.
    pub fn parameters(&self) -> Parameters {
        self.parameters
    }

    /// The same waveform as one of its [users](Parameters::users) receives it, counted from zero.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if it has no such user.
    pub fn for_user(&self, user: usize) -> Result<Self> {
        let users = self.parameters.users;
        if user >= users {
            return Err(Error::invalid(format!("there is no user {user}; count from 0 to {}", users - 1)));
        }
        let interface = self.interface.for_user(user).map_or_else(|| self.interface.clone(), Arc::from);
        let Parameters { frame_bytes, repaired_frame_bytes, .. } = interface.parameters();
        let parameters = Parameters { frame_bytes, repaired_frame_bytes, ..self.parameters };
        Ok(Self { interface, parameters, ..self.clone() })
    }

    /// The same waveform as the station with this [tag](station::Label::tag) sends and receives it.
    #[doc(hidden)]
    pub fn for_station(&self, tag: u8) -> Self {
        let own = self.interface.rate_control().map(|control| Arc::from(control.for_station(tag)));
        Self { interface: own.unwrap_or_else(|| self.interface.clone()), ..self.clone() }
    }

    /// What holding down its peaks costs a station's frame.
    #[doc(hidden)]
    pub fn peaks(&self, coding: station::Coding) -> Option<shaping::Peaks> {
        shaping::Peaks::of(self.shape?.papr_db?, coding)
    }

    /// The air interface, if it is a `T`.
    pub fn downcast_ref<T: AirInterface>(&self) -> Option<&T> {
        (self.interface() as &dyn Any).downcast_ref()
    }

    /// The air interface, without the stages that were added to it.
    pub fn interface(&self) -> &dyn AirInterface {
        &*self.interface
    }

    /// At the symbols level the settings are not checked against what a real frame can hold.
    pub(crate) fn require_signal(&self) -> Result<()> {
        match self.level {
            Level::Samples => Ok(()),
            Level::Symbols => Err(Error::invalid(
                "this waveform is at the symbols level, which is for sweeps; for a real signal set level=samples",
            )),
        }
    }

    /// Whether a packet that stands alone goes as one [message](crate::frame::Kind::Message).
    #[doc(hidden)]
    pub fn sends_messages(&self) -> bool {
        self.sends_messages
    }

    /// Whether its bursts ramp up and down.
    #[doc(hidden)]
    pub fn is_shaped(&self) -> bool {
        self.shape.is_some()
    }

    /// Whether a stage has been inserted or replaced.
    #[doc(hidden)]
    pub fn is_edited(&self) -> bool {
        !self.edits.is_empty()
    }

    #[doc(hidden)]
    pub fn transmit_stages(&self, simd: Simd) -> Vec<AnyStage> {
        let mut stages = self.interface.transmit_chain(simd).into_stages();
        stages.extend(self.shape.map(|shape| AnyStage::new(shaping::ShapeBurst::new(shape, self, simd))));
        self.edited(stages, simd)
    }

    #[doc(hidden)]
    pub fn receive_stages(&self, simd: Simd, tuning: Tuning) -> Result<(FrameFinder, Vec<AnyStage>)> {
        let chain = self.interface.receive_chain(simd);
        Ok((FrameFinder::new(self, chain.detector, tuning, simd)?, self.edited(chain.stages, simd)))
    }

    /// The same stages, without a detector.
    #[doc(hidden)]
    pub fn decoding_stages(&self, simd: Simd) -> Vec<AnyStage> {
        self.edited(self.interface.receive_chain(simd).stages, simd)
    }
}
