//! One frame on its way through stages whose types are erased.

use std::any::Any;

use super::{Cut, Data, FrameInfo, Remainder, RxFrame, Stage, Tap, TxFrame};
use crate::frame::{Frame, Header};
use crate::{Error, Result};

/// A frame in its present form. It keeps the buffers of the other forms, so that reusing it allocates nothing.
#[derive(Default)]
pub struct Envelope {
    pub info: FrameInfo,
    buffers: Vec<Box<dyn Any + Send>>,
    /// The index and the name of the buffer that holds the frame.
    current: (usize, &'static str),
    /// In a transmitter, the header as it was sealed. In a receiver, the frame as it was decoded.
    frame: Frame,
    /// The carrier offset that the front end took out, and that the frame's quality does not include yet.
    tuning_offset: f64,
    /// The index of the buffer that the frame started in, and what finds its samples there.
    first: Option<(usize, FindCut)>,
    /// Whether the detector has left `remainder` to the frame's first reader.
    pub(super) is_incomplete: bool,
    pub(super) remainder: Option<Box<dyn Remainder>>,
}

/// Buffers for the forms that a frame has between the stages of one run. Kept with the stages, they stay in the cache.
#[derive(Default)]
pub struct Scratch(Vec<Box<dyn Any + Send>>);

type FindCut = fn(&dyn Any) -> Cut<'_>;

/// The frame's samples, as far as the stages have left them in place.
fn cut<'a>(buffers: &'a [Box<dyn Any + Send>], first: Option<(usize, FindCut)>) -> Cut<'a> {
    first.map_or_else(Cut::default, |(index, find)| find(&*buffers[index]))
}

/// A frame at the end of a receiver's chain.
pub struct Received<'a> {
    pub frame: &'a mut Frame,
    pub info: &'a mut FrameInfo,
    pub is_decoded: bool,
    pub is_for_others: bool,
    pub cut: Cut<'a>,
}

impl Envelope {
    /// The index of a buffer of this type, other than `taken`.
    fn buffer<T: Data>(&mut self, taken: Option<usize>) -> usize {
        let is_free = |&index: &usize| Some(index) != taken && self.buffers[index].is::<T>();
        (0..self.buffers.len()).find(is_free).unwrap_or_else(|| {
            self.buffers.push(Box::<T>::default());
            self.buffers.len() - 1
        })
    }

    /// Starts a new frame as a `T`, which the caller fills.
    pub fn start<T: Data>(&mut self) -> (&mut T, &mut FrameInfo) {
        self.current = (self.buffer::<T>(None), T::NAME);
        self.is_incomplete = false;
        self.first = Some((self.current.0, |buffer| buffer.downcast_ref().map_or_else(Cut::default, T::cut)));
        (
            self.buffers[self.current.0].downcast_mut().expect("the buffer was chosen by its type"),
            &mut self.info,
        )
    }

    /// Adds the front end's share to the carrier offset. The stages of a frame need the detector's share alone, so
    /// for one that `has_stages` ahead of it the sum is made at the end.
    pub(crate) fn set_tuning_offset(&mut self, offset: f64, has_stages: bool) {
        self.tuning_offset = if has_stages { offset } else { 0.0 };
        self.info.quality.carrier_offset += offset - self.tuning_offset;
    }

    /// Exchanges two frames that have not reached the stages. What the caller has asked of this envelope stays with it.
    pub(crate) fn exchange(&mut self, other: &mut Self) {
        std::mem::swap(self, other);
        std::mem::swap(&mut self.info.view, &mut other.info.view);
        std::mem::swap(&mut self.info.detail, &mut other.info.detail);
    }

    /// Does `work` with the buffers of `scratch`, where it needs more than the envelope has.
    pub fn with_scratch<T>(&mut self, scratch: &mut Scratch, work: impl FnOnce(&mut Self) -> T) -> T {
        let mut own = self.buffers.len();
        self.buffers.append(&mut scratch.0);
        let result = work(self);
        if self.current.0 >= own && own < self.buffers.len() {
            self.buffers.swap(own, self.current.0);
            (self.current.0, own) = (own, own + 1);
        }
        scratch.0.extend(self.buffers.drain(own..));
        result
    }

    /// Starts a new frame in a transmitter.
    pub fn load(&mut self, fill: impl FnOnce(&mut TxFrame)) {
        let (input, info) = self.start::<TxFrame>();
        input.reports.clear();
        fill(input);
        info.header = input.frame.header;
        self.frame.header = self.info.header;
    }

    /// The first user's header as it was loaded. A waveform may put another on the air.
    pub fn sealed_header(&self) -> Header {
        self.frame.header
    }

    /// The frame, which `reader` needs to be a `T`.
    pub fn get<T: Data>(&mut self, reader: &'static str) -> Result<&mut T> {
        let (index, given) = self.current;
        if let Some(remainder) = self.remainder.as_mut().filter(|_| std::mem::take(&mut self.is_incomplete)) {
            remainder.complete(&mut *self.buffers[index]);
        }
        let data = self.buffers.get_mut(index).and_then(|buffer| buffer.downcast_mut());
        data.ok_or(Error::Mismatch { stage: reader, takes: T::NAME, given })
    }

    pub(super) fn apply<S: Stage>(&mut self, stage: &mut S, taps: &mut [Box<dyn Tap>]) -> Result<()> {
        self.get::<S::Input>(stage.name())?;
        let (from, to) = (self.current.0, self.buffer::<S::Output>(Some(self.current.0)));
        let [input, output] = self.buffers.get_disjoint_mut([from, to]).expect("the buffers differ");
        let (input, output): (&mut S::Input, &mut S::Output) =
            input.downcast_mut().zip(output.downcast_mut()).expect("the types are checked");
        let info = &mut self.info;
        taps.iter_mut().for_each(|tap| tap.before(input.values(), info));
        // A tap may have changed the input since the last stage described it.
        info.detail.iter_mut().for_each(|detail| input.describe(detail));
        stage.process(input, output, info);
        info.detail.iter_mut().for_each(|detail| output.describe(detail));
        taps.iter_mut().for_each(|tap| tap.after(output.values(), info));
        self.current = (to, S::Output::NAME);
        Ok(())
    }

    /// Joins the decoded body to its header, for `reader`. Call it once for each frame.
    pub fn received(&mut self, reader: &'static str) -> Result<Received<'_>> {
        self.info.quality.carrier_offset += std::mem::take(&mut self.tuning_offset);
        let spare = std::mem::take(&mut self.frame.body);
        let output = self.get::<RxFrame>(reader)?;
        let (is_decoded, is_for_others) = (output.is_decoded, output.is_for_others);
        self.frame = Frame { body: std::mem::replace(&mut output.body, spare), header: self.info.header };
        if !is_for_others {
            self.frame.body.resize(self.frame.header.body_bytes(), 0);
        }
        let cut = cut(&self.buffers, self.first);
        Ok(Received { frame: &mut self.frame, info: &mut self.info, is_decoded, is_for_others, cut })
    }

    /// The samples of what the detector has just found.
    pub fn cut(&self) -> Cut<'_> {
        cut(&self.buffers, self.first)
    }
}

#[cfg(test)]
mod tests {
    use std::marker::PhantomData;

    use super::*;
    use crate::stage::{Bits, Samples, SoftBits, Symbols};

    struct Convert<I, O>(fn(&mut O), PhantomData<I>);

    impl<I: Data, O: Data> Stage for Convert<I, O> {
        type Input = I;
        type Output = O;

        fn name(&self) -> &'static str {
            "convert"
        }

        fn process(&mut self, _: &mut I, output: &mut O, _: &mut FrameInfo) {
            self.0(output);
        }
    }

    #[test]
    fn envelopes_share_the_buffers_between_stages_and_keep_their_own_results() {
        let (mut envelopes, mut scratch) = ([Envelope::default(), Envelope::default()], Scratch::default());
        for frame in 0..6 {
            let envelope = &mut envelopes[frame % 2];
            envelope.start::<Samples>();
            envelope.with_scratch(&mut scratch, |envelope| {
                envelope.apply(&mut Convert::<Samples, Symbols>(|_| {}, PhantomData), &mut []).unwrap();
                envelope
                    .apply(&mut Convert::<Symbols, SoftBits>(|soft| soft.push(0), PhantomData), &mut [])
                    .unwrap();
                envelope
                    .apply(&mut Convert::<SoftBits, Bits>(|bits| bits.push(0), PhantomData), &mut [])
                    .unwrap();
            });
            assert_eq!(envelope.get::<Bits>("the test").unwrap().len(), frame / 2 + 1);
            assert_eq!((envelope.buffers.len(), scratch.0.len()), (2, 2));
            assert!(
                scratch.0.iter().any(|buffer| buffer
                    .downcast_ref::<SoftBits>()
                    .is_some_and(|soft| soft.len() == frame + 1))
            );
        }
    }
}
