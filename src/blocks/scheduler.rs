//! FutureSDR's scheduler, with no block running before all have been told to start.
//!
//! The runtime spawns the blocks, then tells them one by one to initialise. A block drops whatever
//! reaches it before that, so on several threads a quick source could lose a frame, or the news of
//! its end. The runtime does the telling in the same poll as the spawning: the blocks wait that out.

use std::future::poll_fn;
use std::sync::{Arc, Mutex};

use futuresdr::runtime::channel::mpsc::Sender;
use futuresdr::runtime::dev::{Block, MaybeSend};
use futuresdr::runtime::scheduler::{Scheduler, SmolScheduler, Task};
use futuresdr::runtime::{BlockId, FlowgraphMessage};
use kaskad_phy::mutex::lock;

#[derive(Clone)]
pub(super) struct Gated {
    workers: SmolScheduler,
    /// Held while a task of the runtime's own is polled.
    gate: Arc<Mutex<()>>,
}

impl Gated {
    pub(super) fn new(threads: usize) -> Self {
        Self { workers: SmolScheduler::new(threads, false), gate: Arc::default() }
    }
}

impl Scheduler for Gated {
    fn run_flowgraph(
        &self,
        blocks: Vec<Box<dyn Block>>,
        main_channel: &Sender<FlowgraphMessage>,
    ) -> Vec<Task<(BlockId, Box<dyn Block>)>> {
        let start = |mut block: Box<dyn Block>| {
            let (gate, main_channel, is_blocking) =
                (self.gate.clone(), main_channel.clone(), block.is_blocking());
            let run = async move {
                drop(lock(&gate));
                block.run(main_channel).await;
                (block.id(), block)
            };
            if is_blocking { self.workers.spawn_blocking(run) } else { self.workers.spawn(run) }
        };
        blocks.into_iter().map(start).collect()
    }

    fn spawn<T: MaybeSend + 'static>(
        &self,
        future: impl Future<Output = T> + MaybeSend + 'static,
    ) -> Task<T> {
        let (gate, mut future) = (self.gate.clone(), Box::pin(future));
        self.workers.spawn(poll_fn(move |context| {
            let _closed = lock(&gate);
            future.as_mut().poll(context)
        }))
    }

    fn spawn_blocking<T: MaybeSend + 'static>(
        &self,
        future: impl Future<Output = T> + MaybeSend + 'static,
    ) -> Task<T> {
        self.workers.spawn_blocking(future)
    }
}
