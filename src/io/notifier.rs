//! Lets a thread wake a task, without naming any runtime.

use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};

use kaskad_phy::mutex::lock;

/// Clones share one notifier. A notification is kept until its one listener takes it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notifier(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    is_notified: bool,
    listener: Option<Waker>,
}

impl Notifier {
    pub(crate) fn notify(&self) {
        let mut state = lock(&self.0);
        state.is_notified = true;
        let listener = state.listener.take();
        drop(state);
        if let Some(listener) = listener {
            listener.wake();
        }
    }

    pub(crate) async fn notified(self) {
        poll_fn(|context| {
            let mut state = lock(&self.0);
            if std::mem::take(&mut state.is_notified) {
                return Poll::Ready(());
            }
            state.listener = Some(context.waker().clone());
            Poll::Pending
        })
        .await;
    }
}
