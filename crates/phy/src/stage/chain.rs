//! Stages in series.

use std::fmt;
use std::marker::PhantomData;

use super::detector::Erased;
use super::{AnyDetector, Data, Detector, Envelope, FrameInfo, Port, RxFrame, Samples, Stage, Tap, TxFrame};
use crate::Result;

/// A [`Stage`] with its types erased, which checks them on each frame instead.
#[doc(hidden)]
pub struct AnyStage {
    name: &'static str,
    pub(crate) input: Port,
    pub(crate) output: Port,
    run: Run,
    is_memoryless: bool,
    /// They run in this order, both before the stage and after it.
    pub(crate) taps: Vec<Box<dyn Tap>>,
    /// It is the first stage of a chain that has taps.
    pub(crate) starts_detail: bool,
}

type Run = Box<dyn FnMut(&mut Envelope, &mut [Box<dyn Tap>]) -> Result<()> + Send>;

impl AnyStage {
    pub fn new<S: Stage>(mut stage: S) -> Self {
        Self {
            name: stage.name(),
            input: Port::of::<S::Input>(),
            output: Port::of::<S::Output>(),
            is_memoryless: stage.is_memoryless(),
            run: Box::new(move |envelope, taps| envelope.apply(&mut stage, taps)),
            taps: Vec::new(),
            starts_detail: false,
        }
    }

    pub fn name(&self) -> &'static str {
        self.name
    }

    /// A tap may keep what it sees.
    pub fn is_memoryless(&self) -> bool {
        self.is_memoryless && self.taps.is_empty()
    }

    /// Fails, and leaves the frame alone, if it is not in the form that the stage takes.
    pub fn run(&mut self, envelope: &mut Envelope) -> Result<()> {
        if self.starts_detail {
            envelope.info.start_detail();
        }
        (self.run)(envelope, &mut self.taps)
    }

    /// Runs stages that are known to fit each other and the frame.
    pub fn run_all(stages: &mut [Self], envelope: &mut Envelope) {
        stages.iter_mut().try_for_each(|stage| stage.run(envelope)).expect("a chain's types are checked");
    }
}

/// Stages in series, which together turn an `I` into an `O`.
///
/// A stage that does not take what the last one gives is refused by the compiler:
///
/// ```compile_fail,E0271
/// use kaskad_phy::stage::{Bits, Chain, Samples, Stage};
///
/// fn join(encode: impl Stage<Output = Bits>, shape: impl Stage<Input = Samples>) {
///     Chain::new(encode).then(shape);
/// }
/// ```
pub struct Chain<I, O> {
    stages: Vec<AnyStage>,
    envelope: Envelope,
    ends: PhantomData<fn(I) -> O>,
}

/// A transmitter's stages, from a sealed frame to its samples.
pub type TransmitChain = Chain<TxFrame, Samples>;

impl<I: Data, O: Data> Chain<I, O> {
    fn of(stages: Vec<AnyStage>) -> Self {
        Self { stages, envelope: Envelope::default(), ends: PhantomData }
    }

    /// Starts a chain with its first stage.
    pub fn new(first: impl Stage<Input = I, Output = O>) -> Self {
        Self::of(vec![AnyStage::new(first)])
    }

    /// Adds a stage at the end.
    pub fn then<S: Stage<Input = O>>(self, next: S) -> Chain<I, S::Output> {
        self.join(Chain::new(next))
    }

    /// Adds another chain's stages at the end.
    pub fn join<P: Data>(mut self, rest: Chain<O, P>) -> Chain<I, P> {
        self.stages.extend(rest.stages);
        Chain::of(self.stages)
    }

    /// Passes one frame through every stage, on the terms of [`Stage::process`].
    pub fn process(&mut self, input: &mut I, output: &mut O, info: &mut FrameInfo) {
        std::mem::swap(self.envelope.start().0, input);
        std::mem::swap(&mut self.envelope.info, info);
        AnyStage::run_all(&mut self.stages, &mut self.envelope);
        std::mem::swap(&mut self.envelope.info, info);
        std::mem::swap(self.envelope.get("the chain's end").expect("a chain's types are checked"), output);
    }

    #[doc(hidden)]
    pub fn into_stages(self) -> Vec<AnyStage> {
        self.stages
    }
}

impl<I, O> fmt::Debug for Chain<I, O> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.stages.iter().map(AnyStage::name)).finish()
    }
}

/// A receiver's detector, and the stages that decode each frame that it finds.
pub struct ReceiveChain {
    pub(crate) detector: Box<dyn AnyDetector>,
    pub(crate) stages: Vec<AnyStage>,
}

impl ReceiveChain {
    /// Puts a detector ahead of the stages that take its output.
    pub fn new<D: Detector>(detector: D, stages: Chain<D::Output, RxFrame>) -> Self {
        Self { detector: Box::new(Erased(detector)), stages: stages.stages }
    }
}

impl fmt::Debug for ReceiveChain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entry(&"detect").entries(self.stages.iter().map(AnyStage::name)).finish()
    }
}
