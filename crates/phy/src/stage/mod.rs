//! Typed stages, the chains that they form, and the detectors that feed a receiver's chain.
//!
//! A [`Stage`] turns one frame's [`Data`] from one form into the next. A [`Chain`] accepts a stage only if it takes
//! what the last one gives, so a wrong connection does not compile.
//!
//! ```
//! use kaskad_phy::Complex32;
//! use kaskad_phy::stage::{Bits, Chain, FrameInfo, Stage, Symbols};
//!
//! struct Bpsk;
//!
//! impl Stage for Bpsk {
//!     type Input = Bits;
//!     type Output = Symbols;
//!
//!     fn name(&self) -> &'static str {
//!         "bpsk"
//!     }
//!
//!     fn process(&mut self, bits: &mut Bits, symbols: &mut Symbols, _: &mut FrameInfo) {
//!         symbols.clear();
//!         symbols.extend(bits.iter().map(|&bit| Complex32::from(1.0 - 2.0 * f32::from(bit))));
//!     }
//! }
//!
//! let mut symbols = Symbols::default();
//! Chain::new(Bpsk).process(&mut Bits(vec![0, 1]), &mut symbols, &mut FrameInfo::default());
//! assert_eq!(*symbols, [Complex32::ONE, -Complex32::ONE]);
//! ```

mod chain;
mod crowding;
mod data;
#[doc(hidden)]
mod detail;
mod detector;
#[doc(hidden)]
mod envelope;
mod info;
#[doc(hidden)]
mod tap;

#[doc(hidden)]
pub use chain::AnyStage;
pub use chain::{Chain, ReceiveChain, TransmitChain};
pub(crate) use crowding::Crowding;
#[doc(hidden)]
pub use data::Cut;
pub(crate) use data::Port;
pub use data::{Bits, Bytes, Data, Energies, Labels, RxFrame, Samples, SoftBits, Symbols, TxFrame};
#[doc(hidden)]
pub use detail::Detail;
pub(crate) use detector::AnyDetector;
#[doc(hidden)]
pub use detector::Remainder;
pub use detector::{Detection, Detector};
#[doc(hidden)]
pub use envelope::{Envelope, Received, Scratch};
pub use info::{Chart, ChartStyle, FrameInfo, Quality, View};
#[doc(hidden)]
pub use tap::{Form, Tap, Values};

/// One step of a transmitter or a receiver, which works a whole frame at a time.
///
/// A stage owns its scratch memory. Frames can be lost before they reach it, and a receiver's stage must accept any
/// values without a panic.
pub trait Stage: Send + 'static {
    /// What the stage takes.
    type Input: Data;
    /// What the stage gives.
    type Output: Data;

    /// The name that `kaskad show` and `kaskad profile` print. It must be unique within a waveform.
    fn name(&self) -> &'static str;

    /// Whether its output depends on the present frame alone, and never on an earlier one. A receiver on several
    /// threads then gives different frames to several instances of it at once.
    fn is_memoryless(&self) -> bool {
        false
    }

    /// Turns `input` into `output`.
    ///
    /// Both buffers are reused, so `output` arrives with an earlier frame's contents, which the stage must replace.
    /// Nothing reads `input` afterwards, so a stage that works in place can swap the two.
    fn process(&mut self, input: &mut Self::Input, output: &mut Self::Output, info: &mut FrameInfo);
}
