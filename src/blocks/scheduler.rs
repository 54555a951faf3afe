//! FutureSDR's scheduler, with no block running before all have been told to start.
//!
//! The runtime spawns the blocks, then tells them one by one to initialise. A block drops whatever
//! reaches it before that, so on several threads a quick source could lose a frame, or the news of
//! its end. The runtime does the telling in the same poll as the spawning: the blocks wait that out.

use std::future::poll_fn;
use std::sync::{Arc, Mutex, OnceLock};

use futuresdr::runtime::channel::mpsc::Sender;
use futuresdr::runtime::dev::{Block, MaybeSend};
use futuresdr::runtime::scheduler::{Scheduler, SmolScheduler, Task};
use futuresdr::runtime::{BlockId, FlowgraphMessage, Runtime};
use kaskad_phy::mutex::lock;

/// The threads of one flowgraph, which run its blocks and the tasks that those hand out. They start on first use.
#[derive(Clone)]
pub(crate) struct Workers {
    threads: usize,
    scheduler: Arc<OnceLock<Gated>>,
}

impl Workers {
    pub(crate) fn new(threads: usize) -> Self {
        Self { threads: threads.max(1), scheduler: Arc::default() }
    }

    fn scheduler(&self) -> &Gated {
        self.scheduler
            .get_or_init(|| Gated { workers: SmolScheduler::new(self.threads, false), gate: Arc::default() })
    }

    pub(crate) fn runtime(&self) -> Runtime<impl Scheduler + Sync + use<>> {
        Runtime::with_scheduler(self.scheduler().clone())
    }

    pub(super) fn run<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Task<T> {
        self.scheduler().workers.spawn(async move { work() })
    }
}

#[derive(Clone)]
struct Gated {
    workers: SmolScheduler,
    /// Held while a task of the runtime's own is polled.
    gate: Arc<Mutex<()>>,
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
