//! Gathers the blocks' `tracing` spans, and writes them in the JSON trace format that Perfetto opens.
//!
//! A `run` span starts a process of the trace, and each `block` span is a slice on its thread. A slice takes its frame's
//! number from a `frame` span within it or around it.

use std::collections::HashMap;
use std::fmt::{Debug, Write};
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use kaskad_phy::mutex::lock;
use serde_json::{Value, json};
use tracing::Subscriber;
use tracing::field::{Field, Visit};
use tracing::span::{Attributes, Id};
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;
use tracing_subscriber::registry::LookupSpan;

/// Only the first so many slices of each run are kept, which take about 3 MB.
const MAX_SLICES: usize = 30_000;

#[derive(Clone)]
pub(crate) struct Trace {
    started: Instant,
    runs: Arc<Mutex<Vec<Run>>>,
}

#[derive(Default)]
struct Run {
    name: String,
    /// Each with its number and its name.
    threads: HashMap<ThreadId, (usize, String)>,
    slices: Vec<Slice>,
    left_out: u64,
}

#[derive(Default)]
struct Slice {
    name: String,
    frame: Option<u64>,
    sample: Option<u64>,
    thread: usize,
    start: Duration,
    end: Duration,
}

impl Visit for Slice {
    fn record_u64(&mut self, field: &Field, value: u64) {
        *(if field.name() == "frame" { &mut self.frame } else { &mut self.sample }) = Some(value);
    }

    fn record_str(&mut self, _: &Field, value: &str) {
        value.clone_into(&mut self.name);
    }

    fn record_debug(&mut self, _: &Field, _: &dyn Debug) {}
}

impl Default for Trace {
    fn default() -> Self {
        Self { started: Instant::now(), runs: Arc::default() }
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Trace {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        let (Some(span), mut slice) = (context.span(id), Slice::default()) else { return };
        attributes.record(&mut slice);
        if span.name() == "run" {
            return lock(&self.runs).push(Run { name: slice.name, ..Run::default() });
        }
        if let Some(parent) = span.parent()
            && let Some(outer) = parent.extensions_mut().get_mut::<Slice>()
        {
            outer.frame = outer.frame.or(slice.frame);
            slice.frame = slice.frame.or(outer.frame);
        }
        slice.start = self.started.elapsed();
        span.extensions_mut().insert(slice);
    }

    fn on_exit(&self, id: &Id, context: Context<'_, S>) {
        let (end, span) = (self.started.elapsed(), context.span(id).filter(|span| span.name() == "block"));
        let Some(slice) = span.and_then(|span| span.extensions_mut().remove::<Slice>()) else { return };
        let mut runs = lock(&self.runs);
        let Some(run) = runs.last_mut() else { return };
        if run.slices.len() == MAX_SLICES {
            run.left_out += 1;
            return;
        }
        // A thread with no name is one that a block keeps for itself.
        let (thread, next) = (thread::current(), run.threads.len());
        let named = || (next, thread.name().unwrap_or(&slice.name).to_owned());
        let thread = run.threads.entry(thread.id()).or_insert_with(named).0;
        run.slices.push(Slice { thread, end, ..slice });
    }
}

impl Trace {
    /// The names of the runs whose later slices were left out.
    pub(crate) fn shortened_runs(&self) -> Vec<String> {
        lock(&self.runs).iter().filter(|run| run.left_out > 0).map(|run| run.name.clone()).collect()
    }

    pub(crate) fn to_json(&self) -> String {
        let (runs, mut text, mut separator) = (lock(&self.runs), String::new(), "");
        let mut add = |event: Value| {
            write!(text, "{}\n{event}", std::mem::replace(&mut separator, ","))
                .expect("a string takes any text");
        };
        let microseconds = |time: Duration| time.as_nanos() as f64 / 1e3;
        // Perfetto takes a thread that has its process's number for the main one, so no number serves twice.
        let mut pid = 1;
        for run in runs.iter() {
            add(json!({ "ph": "M", "name": "process_name", "pid": pid, "args": { "name": run.name } }));
            for (thread, name) in run.threads.values() {
                let tid = pid + 1 + thread;
                add(
                    json!({ "ph": "M", "name": "thread_name", "pid": pid, "tid": tid, "args": { "name": name } }),
                );
            }
            for slice in &run.slices {
                let known = [("frame", slice.frame), ("sample", slice.sample)];
                let args = known.into_iter().filter_map(|(key, value)| Some((key, value?)));
                add(json!({
                    "ph": "X",
                    "name": slice.name,
                    "pid": pid,
                    "tid": pid + 1 + slice.thread,
                    "ts": microseconds(slice.start),
                    "dur": microseconds(slice.end.saturating_sub(slice.start)),
                    "args": Value::from_iter(args),
                }));
            }
            pid += 1 + run.threads.len();
        }
        format!("{{\"traceEvents\":[{text}\n]}}\n")
    }
}

#[cfg(test)]
mod tests {
    use tracing_subscriber::prelude::*;

    use super::*;

    #[test]
    fn each_run_keeps_only_its_first_slices() {
        let trace = Trace::default();
        tracing::subscriber::with_default(tracing_subscriber::registry().with(trace.clone()), || {
            for (name, turns) in [("long", MAX_SLICES + 5), ("short", 2)] {
                let _run = tracing::trace_span!("run", name).entered();
                (0..turns).for_each(|_| drop(tracing::trace_span!("block", name = "decode").entered()));
            }
        });
        assert_eq!(Vec::from_iter(lock(&trace.runs).iter().map(|run| run.slices.len())), [MAX_SLICES, 2]);
        assert_eq!(trace.shortened_runs(), ["long"]);
    }
}
