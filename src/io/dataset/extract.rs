//! The bytes of a dataset's samples, without what lies between them. SigMF's hash is checked on the way.

use std::io::{self, Read};
use std::ops::Range;
use std::thread::JoinHandle;

use crossbeam_channel::Sender;
use sha2::{Digest, Sha512};

use super::{Dataset, ENDLESS, Fault, Layout, Retunes, Spans, StatedHash, Store};
use crate::io::hex;

const QUEUED_PIECES: usize = 32;
const GAP_BYTES: u64 = 1 << 16;

pub(super) struct Extract {
    store: Store,
    /// None after the end.
    spans: Option<Spans>,
    /// What is left of the span that is being read.
    left: Range<u64>,
    check: Option<HashCheck>,
}

/// SHA-512 is slower than reading, so it has a thread of its own.
struct HashCheck {
    /// Its span is what has not been hashed yet.
    stated: StatedHash,
    pieces: Sender<Vec<u8>>,
    digest: JoinHandle<String>,
}

impl HashCheck {
    fn start(stated: StatedHash) -> Self {
        let (pieces, queue) = crossbeam_channel::bounded::<Vec<u8>>(QUEUED_PIECES);
        let digest = move || hex(&queue.iter().fold(Sha512::new(), Sha512::chain_update).finalize());
        Self { stated, pieces, digest: std::thread::spawn(digest) }
    }

    fn add(&mut self, piece: Vec<u8>) {
        self.stated.span.start += piece.len() as u64;
        // The thread ends only when the sender is dropped.
        self.pieces.send(piece).ok();
    }

    /// The hash covers headers and trailers too.
    fn catch_up(&mut self, store: &Store, to: u64) -> io::Result<()> {
        while let missing @ 1.. = to.min(self.stated.span.end).saturating_sub(self.stated.span.start) {
            let mut piece = vec![0; missing.min(GAP_BYTES) as usize];
            match store.read_at(self.stated.span.start, &mut piece)? {
                0 => break,
                count => piece.truncate(count),
            }
            self.add(piece);
        }
        Ok(())
    }

    fn matches(mut self, store: &Store) -> io::Result<bool> {
        self.catch_up(store, u64::MAX)?;
        drop(self.pieces);
        Ok(self.digest.join().is_ok_and(|found| found.eq_ignore_ascii_case(&self.stated.hex)))
    }
}

impl Extract {
    /// Retunes that come to light are added to `retunes`, before the samples that follow them are read.
    pub(super) fn new(dataset: &Dataset, retunes: Retunes) -> Self {
        let store = dataset.store.clone();
        let spans = match &dataset.layout {
            Layout::Spans(spans) => Box::new(spans.clone().into_iter()),
            Layout::Segments(follow) => follow(store.clone(), retunes),
        };
        Self { store, spans: Some(spans), left: 0..0, check: dataset.hash.clone().map(HashCheck::start) }
    }

    fn finish(&mut self) -> io::Result<usize> {
        (self.spans, self.left) = (None, 0..0);
        let Store { name, repairs, .. } = &self.store;
        if self.check.take().map(|check| check.matches(&self.store)).transpose()? == Some(false) {
            repairs.warn(
                Fault::Hash,
                format!(
                    "the samples of {name} do not match their core:sha512, so they were changed, cut or damaged after \
                     they were recorded; they were read all the same"
                ),
            );
        }
        // A compressed stream has its checksum at the end, and a pipe's writer wants to finish.
        self.store.measure().map(|_| 0)
    }
}

impl Read for Extract {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        while self.left.is_empty() {
            let Some(spans) = &mut self.spans else { return Ok(0) };
            let Some(span) = spans.next() else { return self.finish() };
            self.check.iter_mut().try_for_each(|check| check.catch_up(&self.store, span.start))?;
            self.left = span;
        }
        let room = (self.left.end - self.left.start).min(bytes.len() as u64) as usize;
        let count = self.store.read_at(self.left.start, &mut bytes[..room])?;
        if count == 0 {
            if self.left.end < ENDLESS {
                let clause =
                    format!("the samples of {} are cut short; what is there was read", self.store.name);
                self.store.repairs.warn(Fault::Cut, clause);
            }
            return self.finish();
        }
        self.left.start += count as u64;
        self.check.iter_mut().for_each(|check| check.add(bytes[..count].to_vec()));
        Ok(count)
    }
}
