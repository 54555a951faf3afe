//! FutureSDR blocks around the stages and the I/O.
//!
//! Samples flow as streams. Frames flow as messages, on ports named `in` and `out`:
//!
//! ```text
//! frame | encode | ... | emit > channel > detect | demodulate | ... | deframe
//! ```
//!
//! A message lends one of a few reused buffers, so a slow block holds up those before it and memory
//! stays flat. For that reason a message output takes one connection only.

mod courier;
mod deframe;
mod detect;
mod emit;
mod excerpt;
mod feed;
mod feedback;
mod filter;
mod frame;
mod frame_times;
mod funnel;
mod link;
mod live;
mod monitor;
mod network;
mod pace;
mod parcel;
mod replay;
mod runtime;
mod scheduler;
mod search;
mod sink;
mod source;
mod stage;
mod station;

use std::sync::Arc;
use std::time::Duration;

use kaskad_dsp::simd::Simd;
use kaskad_phy::stage::AnyStage;
use kaskad_phy::waveform::Waveform;
use kaskad_sim::channel::Channel;

use crate::io::{Input, Output};
use crate::{Error, Result};
pub(crate) use courier::Pace;
pub use deframe::Deframe;
pub(crate) use deframe::Loss;
pub use detect::Detect;
pub use emit::Emit;
pub(crate) use excerpt::Excerpt;
pub(crate) use feed::{Load, Sending, Tally};
pub use filter::Filter;
pub use frame::Frame;
pub(crate) use link::{Link, LinkIn, LinkOut};
pub(crate) use live::{Snapshot, Steering};
pub(crate) use monitor::{Meter, Monitor, SPANS, Status, Stream};
pub(crate) use network::{Hosts, Node, Sender, StationIn};
pub(crate) use replay::Replay;
pub use runtime::runtime;
#[doc(hidden)]
pub use runtime::{decoy_folder, read_runtime_settings};
pub(crate) use scheduler::Workers;
pub use sink::Sink;
pub use source::Source;
pub use stage::Stage;
pub(crate) use station::{Identifier, Tones};

/// Samples that a stream block takes in one turn: enough to pay for the turn, and few enough for
/// the processor's cache. No block needs more at once, whatever the length of a frame.
const CHUNK: usize = 8192;
/// Samples in a stream's buffer.
const BUFFER: usize = 4 * CHUNK;

/// Makes the blocks of one flowgraph, and gathers their counts and errors.
pub struct Kit {
    waveform: Waveform,
    simd: Simd,
    /// Which of several users' receivers its blocks are part of.
    branch: usize,
    /// The number of threads that the flowgraph runs on, if that is known.
    pub(crate) threads: Option<usize>,
    monitor: Arc<Monitor>,
}

/// What a flowgraph has received.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reception {
    /// Frames whose CRC held.
    pub frames_good: u64,
    /// Frames that the sequence numbers show to be missing.
    pub frames_lost: u64,
    /// Good bytes written.
    pub bytes: u64,
    /// Whether every byte arrived and the hash matched.
    pub complete: bool,
    /// Measured over the frames whose header was good.
    pub snr_db: Option<f64>,
}

impl Kit {
    /// Call this before adding any block to a FutureSDR flowgraph: see [`runtime`].
    pub fn new(waveform: &Waveform, simd: Simd) -> Result<Self> {
        runtime::prepare()?;
        Ok(Self { waveform: waveform.clone(), simd, branch: 0, threads: None, monitor: Arc::default() })
    }

    /// For the receiver of one of the waveform's users, in the same flowgraph.
    pub(crate) fn for_user(&self, user: usize) -> Result<Self> {
        Ok(Self {
            waveform: self.waveform.for_user(user)?,
            branch: user,
            monitor: self.monitor.clone(),
            ..*self
        })
    }

    /// Cuts `input` into frames.
    pub fn frame(&self, input: Input) -> Result<Frame> {
        Frame::new(self, vec![Load::Input(input)], None, Sending::PLAIN, Duration::ZERO)
    }

    /// One of the waveform's stages, by the name that `kaskad show` gives it.
    pub fn stage(&self, name: &str) -> Result<Stage> {
        // Callers have matched on `Invalid` here since release 0.1.
        let stage =
            self.waveform.stage(name, self.simd).map_err(|error| Error::invalid(error.to_string()))?;
        Ok(Stage::new(self, vec![stage]))
    }

    /// A block around any stage, such as the caller's own.
    pub fn wrap(&self, stage: impl kaskad_phy::stage::Stage) -> Stage {
        Stage::new(self, vec![AnyStage::new(stage)])
    }

    /// Lays modulated frames out as a stream of samples.
    pub fn emit(&self) -> Emit {
        Emit::new(self)
    }

    /// Passes a stream through a simulated channel.
    pub fn channel(&self, channel: Channel) -> Filter {
        Filter::channel(self, channel, None)
    }

    /// Finds frames in a stream of samples. It reads NaN, infinite and absurdly large ones as zero.
    pub fn detect(&self) -> Detect {
        Detect::new(self)
    }

    /// Checks decoded frames and joins them into `output`.
    pub fn deframe(&self, output: Output) -> Deframe {
        Deframe::new(self, vec![output], 1, Pace::Simulated)
    }

    /// What has arrived so far, or the first error that any block met.
    pub fn reception(&self) -> Result<Reception> {
        self.monitor.take_error().map_or(Ok(()), Err)?;
        let Stream { funnel, delivery } = &self.monitor.status().first;
        Ok(Reception {
            frames_good: funnel.frames_good,
            frames_lost: funnel.frames_lost(),
            bytes: delivery.bytes,
            complete: delivery.is_complete,
            snr_db: funnel.snr_db(),
        })
    }

    /// Asks this kit's sources to end, from any thread. The other blocks finish what they hold, and the flowgraph returns.
    pub fn stop(&self) {
        self.monitor.stop();
    }

    pub(crate) fn simd(&self) -> Simd {
        self.simd
    }

    pub(crate) fn waveform(&self) -> &Waveform {
        &self.waveform
    }

    pub(crate) fn monitor(&self) -> &Arc<Monitor> {
        &self.monitor
    }
}

#[cfg(test)]
mod tests;
