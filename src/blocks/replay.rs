//! The block that finds frames in a recording, where a lone thread has nobody to read ahead for it.

use std::future::poll_fn;
use std::task::Poll;

use futuresdr::runtime::dev::prelude::*;
use kaskad_phy::front_end::FrameFinder;

use super::search::Search;
use super::source::Intake;
use super::{CHUNK, Kit};
use crate::io::{Flow, SampleSource};

/// Does the work of a [`Source`](super::Source) and a [`Detect`](super::Detect), with no copy of the samples between them.
#[derive(Block)]
#[message_outputs(out)]
pub(crate) struct Replay {
    intake: Intake,
    search: Search,
}

impl Replay {
    pub(crate) fn new(kit: &Kit, source: Box<dyn SampleSource>, finder: FrameFinder) -> Self {
        Self { intake: Intake::new(kit, source), search: Search::new(kit, finder) }
    }
}

impl Kernel for Replay {
    async fn work(&mut self, io: &mut WorkIo, outputs: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        if !self.search.post_frames(io, outputs).await? {
            return Ok(());
        }
        give_way().await;
        let mut flow = Flow::End;
        if !self.intake.is_stopping() {
            let meter = self.search.meter.clone();
            self.search.take(|finder| {
                flow = self.intake.read(io, finder.room(CHUNK));
                let count = if let Flow::Got(count) = flow { count } else { 0 };
                meter.time(|| finder.take_room(count));
                count
            });
        }
        if matches!(flow, Flow::End) {
            self.search.finish();
            io.call_again = true;
        }
        Ok(())
    }
}

/// Lets the other blocks run. FutureSDR would not while this one has work, which is until its next frames.
async fn give_way() {
    let mut has_waited = false;
    poll_fn(|context| {
        if std::mem::replace(&mut has_waited, true) {
            return Poll::Ready(());
        }
        context.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
