//! The first step of a receiver, which cuts frames out of a stream.

use std::any::Any;

use num_complex::Complex32;

use super::{Data, Envelope, FrameInfo};

/// What came of a preamble.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detection {
    /// The detector's output holds a frame, ready for the stages.
    Frame,
    /// A preamble was found, but its header could not be read.
    BadHeader,
    /// The header is good, but these settings cannot read its frame. The text says what to change.
    Unreadable(String),
    /// The front end has given a frame up, because later ones start within it.
    #[doc(hidden)]
    CutShort,
    /// The front end has given a frame up, because the receiver is too far behind its source.
    #[doc(hidden)]
    Shed,
}

/// Finds frames in a stream of samples. What it finds must not depend on how the stream is split into pushes.
pub trait Detector: Send + 'static {
    /// What the detector gives the first stage for each frame.
    type Output: Data;

    /// Forgets the stream so far, and starts on a new one.
    fn reset(&mut self);

    /// Takes the next samples. They are all finite, and hold as many of one antenna as of another, interleaved.
    fn push(&mut self, samples: &[Complex32]);

    /// Marks the end of the stream, so that what is left is judged as if silence followed.
    fn finish(&mut self);

    /// Gives the next finding, and sets `info.quality` for it. For a [`Detection::Frame`] it also replaces `output`
    /// and `info.header`. It is called until it gives `None`, and only then are more samples pushed.
    fn next(&mut self, output: &mut Self::Output, info: &mut FrameInfo) -> Option<Detection>;

    /// Called after each [`Detection::Frame`]. If the output is incomplete, puts what completes it in `slot` and returns
    /// true. The slot may hold an earlier frame's remainder, for its buffers.
    #[doc(hidden)]
    fn leave_remainder(&mut self, _slot: &mut Option<Box<dyn Remainder>>) -> bool {
        false
    }
}

/// Work on a detector's output that is left to its first reader, who may be on another thread.
#[doc(hidden)]
pub trait Remainder: Any + Send {
    fn complete(&mut self, output: &mut dyn Any);
}

/// A [`Detector`] with its output type erased.
pub(crate) trait AnyDetector: Send {
    fn reset(&mut self);
    fn push(&mut self, samples: &[Complex32]);
    fn finish(&mut self);
    fn next(&mut self, envelope: &mut Envelope) -> Option<Detection>;
}

/// Keeps the two traits' methods apart.
pub(super) struct Erased<D>(pub(super) D);

impl<D: Detector> AnyDetector for Erased<D> {
    fn reset(&mut self) {
        self.0.reset();
    }

    fn push(&mut self, samples: &[Complex32]) {
        self.0.push(samples);
    }

    fn finish(&mut self) {
        self.0.finish();
    }

    fn next(&mut self, envelope: &mut Envelope) -> Option<Detection> {
        let (output, info) = envelope.start::<D::Output>();
        let detection = self.0.next(output, info)?;
        envelope.is_incomplete =
            detection == Detection::Frame && self.0.leave_remainder(&mut envelope.remainder);
        Some(detection)
    }
}
