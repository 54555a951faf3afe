//! The block around stages that work a frame at a time.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};

use futuresdr::futures::FutureExt;
use futuresdr::futures::future::Shared;
use futuresdr::runtime::dev::prelude::*;
use futuresdr::runtime::scheduler::Task;
use kaskad_phy::mutex::lock;
use kaskad_phy::stage::{AnyStage, Scratch};

use super::monitor::{Meter, Monitor};
use super::parcel::Parcel;
use super::{Kit, Workers};

/// One step of a waveform's transmitter or receiver. Made by [`Kit::stage`] or [`Kit::wrap`].
///
/// If a frame reaches it in another form than it takes, it stops the flowgraph, and [`Kit::reception`] gives an
/// [`Error::Mismatch`](crate::Error::Mismatch) that names it.
#[derive(Block)]
#[message_inputs(r#in)]
#[message_outputs(out)]
pub struct Stage {
    instances: Instances,
    meters: Arc<Meters>,
    /// The frames that the workers have been given, in order. A task says whether its frame is to go on.
    under_way: VecDeque<(Shared<Task<bool>>, Pmt)>,
    has_ended: bool,
}

enum Instances {
    One(Instance),
    /// Each frame is a task that any worker can take.
    Many(Workers, Arc<Replicas>),
}

struct Instance {
    stages: Vec<AnyStage>,
    scratch: Scratch,
}

impl Instance {
    fn new(stages: Vec<AnyStage>) -> Self {
        Self { stages, scratch: Scratch::default() }
    }
}

/// One for each of the block's stages.
struct Meters {
    each: Vec<Arc<Meter>>,
    monitor: Arc<Monitor>,
}

/// Instances of memoryless stages. A thread keeps its own, and so has their scratch in its cache.
struct Replicas {
    make: Box<dyn Fn() -> Vec<AnyStage> + Send + Sync>,
    idle: Mutex<HashMap<ThreadId, Instance>>,
}

impl Meters {
    /// Whether the frame has passed every stage.
    fn pass(&self, Instance { stages, scratch }: &mut Instance, parcel: &Parcel) -> bool {
        parcel.with(|envelope| {
            envelope.with_scratch(scratch, |envelope| {
                stages.iter_mut().zip(&self.each).all(|(stage, meter)| {
                    self.monitor.check(meter.time(|| stage.run(envelope))).map(|()| meter.count(1)).is_some()
                })
            })
        })
    }
}

impl Replicas {
    fn with<T>(&self, work: impl FnOnce(&mut Instance) -> T) -> T {
        let thread = thread::current().id();
        let own = lock(&self.idle).remove(&thread);
        let mut instance = own.unwrap_or_else(|| Instance::new((self.make)()));
        let result = work(&mut instance);
        lock(&self.idle).insert(thread, instance);
        result
    }
}

impl Stage {
    /// Passes each frame through all of `stages` in one turn.
    pub(crate) fn new(kit: &Kit, stages: Vec<AnyStage>) -> Self {
        let each = stages.iter().map(|stage| kit.monitor.meter(stage.name(), "frames")).collect();
        Self {
            instances: Instances::One(Instance::new(stages)),
            meters: Arc::new(Meters { each, monitor: kit.monitor.clone() }),
            under_way: VecDeque::new(),
            has_ended: false,
        }
    }

    /// Has all the workers take frames, which still leave in order. `make` gives more instances of the stages.
    pub(crate) fn in_parallel(
        mut self,
        workers: Workers,
        make: impl Fn() -> Vec<AnyStage> + Send + Sync + 'static,
    ) -> Self {
        self.instances =
            Instances::Many(workers, Arc::new(Replicas { make: Box::new(make), idle: Mutex::default() }));
        self
    }

    async fn r#in(
        &mut self,
        _: &mut WorkIo,
        outputs: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        let parcel = Parcel::in_message(&message);
        match &mut self.instances {
            _ if matches!(message, Pmt::Finished) => self.has_ended = true,
            Instances::One(instance) => {
                if parcel.is_none_or(|parcel| self.meters.pass(instance, parcel)) {
                    outputs.post("out", message).await?;
                }
            }
            Instances::Many(workers, replicas) => {
                let (parcel, meters, replicas) = (parcel.cloned(), self.meters.clone(), replicas.clone());
                let pass = move || {
                    parcel.is_none_or(|parcel| replicas.with(|instance| meters.pass(instance, &parcel)))
                };
                self.under_way.push_back((workers.run(pass).shared(), message));
            }
        }
        Ok(Pmt::Ok)
    }
}

#[doc(hidden)]
impl Kernel for Stage {
    async fn work(&mut self, io: &mut WorkIo, outputs: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        while let Some((task, message)) = self.under_way.pop_front() {
            match task.clone().now_or_never() {
                Some(true) => outputs.post("out", message).await?,
                Some(false) => {}
                None => {
                    io.block_on(task.clone().map(drop));
                    self.under_way.push_front((task, message));
                    return Ok(());
                }
            }
        }
        io.finished |= self.has_ended;
        Ok(())
    }
}
