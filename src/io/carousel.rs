//! Named files that are sent in turn, pass after pass.
//!
//! Each pass lists the paths anew. A file that has changed is a new transfer, and one that cannot be sent is
//! left out with a warning, so that a carousel can run for days over a folder that is in use.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::PathBuf;
use std::time::SystemTime;

use kaskad_phy::frame::Fields;
use kaskad_phy::transfer::{Label, Whole, transfer_number};
use sha2::{Digest, Sha256};

use super::guard::Stamp;
use super::listing::{Entry, Listing};
use super::{Flow, Input};
use crate::{Error, Result};

/// A file is hashed in steps of this much, between which a run can be stopped.
const HASH_STEP_BYTES: usize = 1 << 20;

/// A file that is ready to go.
pub(crate) struct Turn {
    pub(crate) input: Input,
    pub(crate) label: Label,
    pub(crate) transfer: u32,
    /// How often it has been sent before.
    pub(crate) pass: u64,
}

pub(crate) enum Next {
    File(Box<Turn>),
    Working,
    EndOfPass,
}

/// What is remembered of a file from pass to pass.
struct Known {
    stamp: Option<Stamp>,
    label: Label,
    transfer: u32,
    passes: u64,
}

pub(crate) struct Carousel {
    paths: Vec<PathBuf>,
    fields: Fields,
    /// Tells the files that this run writes, which may come to lie in a folder that it sends.
    is_written: Box<dyn Fn(&PathBuf) -> bool + Send + Sync>,
    /// The rest of this pass. The first is the one that is being hashed or sent.
    left: VecDeque<Entry>,
    hashing: Option<(Input, Sha256)>,
    known: HashMap<Entry, Known>,
    /// The part of each known transfer's number that is sent.
    numbers: HashSet<u32>,
    /// The paths that could not be sent when they were last tried.
    failed: HashSet<PathBuf>,
    sent: u64,
    /// Whether the pass has got a file out so far.
    has_sent: bool,
}

impl Carousel {
    /// Refuses paths of which any cannot be sent now.
    pub(crate) fn new(
        paths: &[PathBuf],
        fields: Fields,
        is_written: impl Fn(&PathBuf) -> bool + Send + Sync + 'static,
    ) -> Result<Self> {
        let Listing { entries, faults, skipped } = Listing::of(paths, fields);
        faults.into_iter().next().map_or(Ok(()), |(_, error)| Err(error))?;
        skipped
            .iter()
            .for_each(|path| tracing::warn!("{} is not a plain file, and is left out", path.display()));
        if entries.is_empty() {
            return Err(Error::invalid("there is no file to send; name a file, or a folder that holds one"));
        }
        Ok(Self {
            paths: paths.to_vec(),
            fields,
            is_written: Box::new(is_written),
            left: entries.into(),
            hashing: None,
            known: HashMap::new(),
            numbers: HashSet::new(),
            failed: HashSet::new(),
            sent: 0,
            has_sent: false,
        })
    }

    /// The files that this pass has still to send.
    pub(crate) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.left.iter()
    }

    /// The files that have gone out whole, of which a changed one counts again, and those that could not.
    pub(crate) fn counts(&self) -> (u64, u64) {
        (self.sent, self.failed.len() as u64)
    }

    /// Returns false if the last pass got no file out, so that this one need not hurry.
    pub(crate) fn start_pass(&mut self) -> bool {
        let Listing { mut entries, faults, .. } = Listing::of(&self.paths, self.fields);
        entries.retain(|entry| !(self.is_written)(&entry.path));
        faults.into_iter().for_each(|(path, error)| self.warn(path, &error));
        let listed: HashSet<&Entry> = entries.iter().collect();
        self.known.retain(|entry, _| listed.contains(entry));
        self.numbers = self.known.values().map(|known| known.transfer & self.fields.transfer_mask).collect();
        self.left = entries.into();
        std::mem::take(&mut self.has_sent)
    }

    fn warn(&mut self, path: PathBuf, error: &Error) {
        if self.failed.insert(path) {
            tracing::warn!("{error}");
        }
    }

    /// Ends the turn of the file that was given last.
    pub(crate) fn end_turn(&mut self, outcome: Result<()>) {
        let Some(entry) = self.left.pop_front() else { return };
        match outcome {
            Ok(()) => {
                self.failed.remove(&entry.path);
                let known = self.known.get_mut(&entry).map(|known| &mut known.passes);
                self.sent +=
                    u64::from(known.is_some_and(|passes| std::mem::replace(passes, *passes + 1) == 0));
                self.has_sent = true;
            }
            Err(error) => {
                (self.hashing, _) = (None, self.known.remove(&entry));
                self.warn(entry.path, &error);
            }
        }
    }

    pub(crate) fn next(&mut self) -> Next {
        let Some(entry) = self.left.front().cloned() else { return Next::EndOfPass };
        match self.prepare(&entry) {
            Ok(Some(input)) => {
                let Known { label, transfer, passes, .. } = &self.known[&entry];
                return Next::File(Box::new(Turn {
                    input,
                    label: label.clone(),
                    transfer: *transfer,
                    pass: *passes,
                }));
            }
            Ok(None) => {}
            Err(error) => self.end_turn(Err(error)),
        }
        Next::Working
    }

    /// Takes a step towards knowing the file, and gives it once it is known.
    fn prepare(&mut self, entry: &Entry) -> Result<Option<Input>> {
        let (mut input, mut hasher) = match self.hashing.take() {
            Some(hashing) => hashing,
            None => {
                // With a folder before it, not even `-` is standard input.
                let mut input =
                    Input::open(if entry.path.as_os_str() == "-" { "./-".as_ref() } else { &*entry.path })?;
                let earlier = self.known.get(entry).and_then(|known| known.stamp);
                if input.guard(earlier)?.is_some_and(|now| Some(now) == earlier) {
                    return Ok(Some(input));
                }
                let length = input
                    .length()
                    .ok_or_else(|| Error::invalid(format!("{} is no longer a plain file", input.name())))?;
                self.fields.check_length(input.name(), length)?;
                (input, Sha256::new())
            }
        };
        let mut bytes = vec![0; (entry.length + 4096).min(HASH_STEP_BYTES as u64) as usize];
        if let Flow::Got(count) = input.read(&mut bytes)? {
            hasher.update(&bytes[..count]);
            self.hashing = Some((input, hasher));
            return Ok(None);
        }
        let (stamp, length) = (input.stamp(), input.length().unwrap_or(0));
        let modified = stamp.map_or_else(SystemTime::now, |stamp| stamp.modified);
        let label = Label {
            whole: Whole { length, hash: hasher.finalize().into() },
            modified,
            name: entry.name.clone(),
        };
        let same = self.known.remove(entry).filter(|known| known.label.is_same_file(&label));
        let (transfer, passes) =
            same.map_or_else(|| (self.number_for(&label), 0), |known| (known.transfer, known.passes));
        self.known.insert(entry.clone(), Known { stamp, label, transfer, passes });
        input.rewind().map(|()| Some(input))
    }

    /// No two files share a number, as long as the waveform has numbers to spare.
    fn number_for(&mut self, label: &Label) -> u32 {
        let (first, mask) = (transfer_number(label.identity()), self.fields.transfer_mask);
        if self.numbers.len() as u64 > u64::from(mask) {
            self.numbers.clear();
        }
        (0..=mask)
            .map(|step| first.wrapping_add(step))
            .find(|number| self.numbers.insert(number & mask))
            .unwrap_or(first)
    }
}
