//! A flowgraph's ends on plain buffers, with its `[radio]` section applied. The Python package is built on these.

mod recording;
mod streams;
mod sweeps;

pub use recording::{RecordingReader, write_recording};
pub use streams::{Relay, Sender, receiver};
pub use sweeps::{Source, open_for_sweep, read_sweep, save_sweep};

/// The names of the built-in flowgraphs.
pub fn flowgraph_names() -> Vec<&'static str> {
    crate::graph::named_flowgraphs().into_iter().map(|(name, _)| name).collect()
}
