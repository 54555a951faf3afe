//! A folder as an output. It keeps every file that is heard, under the name that came with it.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use kaskad_phy::transfer::{Content, Delivery, FolderCounts, Label, Message, Unfinished, Whole};

use super::name::RESERVED;
use super::partial::Partial;
use super::settled::Settled;
use super::shelf::{Bounds, Shelf};
use super::tree::Place;
use crate::io::Claim;
use crate::io::dataset::unwritable;
use crate::{Error, Result};

/// A file that has just come whole.
pub(crate) struct Arrival {
    pub(crate) path: PathBuf,
    /// As it was sent, made safe. It differs from the path if that name was taken.
    pub(crate) name: Option<String>,
    pub(crate) whole: Whole,
    pub(crate) modified: Option<SystemTime>,
}

pub(crate) type Announce = Box<dyn FnMut(&Arrival) -> io::Result<()> + Send>;

pub(super) struct Folder {
    root: PathBuf,
    pub(super) shelf: Shelf,
    bounds: Bounds,
    settled: Settled,
    announce: Announce,
    counts: FolderCounts,
    /// The sums for the finished files.
    finished: Delivery,
    foreign_frames: u64,
    _claim: Claim,
}

impl Folder {
    pub(super) fn open(root: &Path, bounds: Bounds, announce: Announce) -> Result<Self> {
        let (own, fail) = (root.join(RESERVED), |error| unwritable(root, error));
        if root.metadata().is_ok_and(|found| !found.is_dir()) {
            return Err(Error::invalid(format!(
                "{} is not a folder; name a folder, or use -o",
                root.display()
            )));
        }
        fs::create_dir_all(&own).map_err(fail)?;
        let _claim = Claim::by_lock(&own.join("lock"), root)?;
        Ok(Self {
            root: root.to_owned(),
            shelf: Shelf::open(own.join("partial")).map_err(fail)?,
            bounds,
            settled: Settled::default(),
            announce,
            counts: FolderCounts::default(),
            finished: Delivery::default(),
            foreign_frames: 0,
            _claim,
        })
    }

    /// Finishes what a killed run had all of.
    pub(super) fn resume(&mut self) -> io::Result<()> {
        self.shelf.load(|_| true)?;
        for index in (0..self.shelf.partials.len()).rev() {
            self.shelf.take_if_whole(index)?.map(|whole| self.publish(whole)).transpose()?;
        }
        self.trim()
    }

    /// A late listener holds a file's repair symbols beside the bytes that they give.
    fn max_file_bytes(&self) -> u64 {
        self.bounds.disk_bytes / 2
    }

    pub(super) fn accept(&mut self, message: &Message<'_>) -> io::Result<()> {
        let taken = if self.settled.covers(message) { Ok(()) } else { self.take(message) };
        self.settled.note(message);
        taken
    }

    fn take(&mut self, message: &Message<'_>) -> io::Result<()> {
        let label = if let Content::Label { label, .. } = &message.content { Some(label) } else { None };
        let is_told = |whole: &Whole| {
            self.shelf
                .partials
                .iter()
                .any(|one| one.transfer == message.transfer && one.whole == Some(*whole) && one.frames > 0)
        };
        if let Some(whole) = message.whole().filter(|whole| !is_told(whole))
            && self.turn_away(message.transfer, whole, label)?
        {
            return Ok(());
        } else if message.reach() > self.max_file_bytes() {
            self.foreign_frames += 1;
        } else if let Some(whole) = self.shelf.accept(message)? {
            self.publish(whole)?;
        }
        self.trim()
    }

    /// Settles a transfer that is too long, or whose file is already here. Returns false for any other.
    fn turn_away(&mut self, transfer: u32, whole: Whole, label: Option<&Label>) -> io::Result<bool> {
        let place = Place::new(&self.root, whole, label);
        let path = place.find();
        if let Some(path) = &path {
            tracing::info!("{} is already here", path.display());
            self.counts.files_present += 1;
        } else if whole.length > self.max_file_bytes() {
            let (name, length) = (place.name(), whole.length);
            tracing::warn!(
                "{name} is left out, as its {length} bytes are over half of --max-unfinished-bytes"
            );
            self.counts.files_dropped += 1;
        } else {
            return Ok(false);
        }
        self.settle(transfer, whole, label, path).map(|()| true)
    }

    /// Frames of it that came before its label, or in another run, are no longer needed.
    fn settle(
        &mut self,
        transfer: u32,
        whole: Whole,
        label: Option<&Label>,
        path: Option<PathBuf>,
    ) -> io::Result<()> {
        let is_spare = |one: &mut Partial| {
            let Some(path) = path.as_ref().filter(|_| one.transfer == transfer) else { return false };
            one.whole.map_or_else(|| one.is_part_of(path), |known| known == whole)
        };
        let spare: Vec<Partial> = self.shelf.partials.extract_if(.., is_spare).collect();
        self.settled.insert(transfer, whole, label, path);
        spare.into_iter().try_for_each(|partial| partial.disk.remove())
    }

    fn publish(&mut self, mut partial: Partial) -> io::Result<()> {
        let (whole, label) = (partial.whole.ok_or(ErrorKind::InvalidData)?, partial.label.take());
        let (place, modified) =
            (Place::new(&self.root, whole, label.as_ref()), label.as_ref().map(|label| label.modified));
        let mut path = PathBuf::new();
        partial.disk.publish(|file, from| {
            // Not every file system can hold every time.
            modified.map(|time| file.set_modified(time));
            place.take(from).map(|taken| path = taken)
        })?;
        let Delivery { bytes, repaired_bytes, resumed_bytes, .. } = partial.delivery();
        self.finished.bytes += bytes;
        self.finished.repaired_bytes += repaired_bytes;
        self.finished.resumed_bytes += resumed_bytes;
        self.counts.files += 1;
        let arrival = Arrival { path, name: label.as_ref().map(|_| place.name()), whole, modified };
        (self.announce)(&arrival)?;
        self.settle(partial.transfer, whole, label.as_ref(), Some(arrival.path))
    }

    fn name_of(&self, partial: &Partial) -> Option<String> {
        partial.label.as_ref().map(|label| Place::new(&self.root, label.whole, Some(label)).name())
    }

    fn trim(&mut self) -> io::Result<()> {
        while let Some(partial) = self.shelf.take_excess(self.bounds, |_| true) {
            tracing::warn!(
                "gave up {} bytes of {}, to stay within --max-unfinished and --max-unfinished-bytes",
                partial.bytes() + partial.symbol_bytes(),
                self.name_of(&partial).unwrap_or_else(|| "a file whose name is not known".to_owned())
            );
            self.counts.files_dropped += 1;
            partial.disk.remove()?;
        }
        Ok(())
    }

    /// The bytes of the files that are finished, and of those that are on their way.
    pub(super) fn bytes(&self) -> u64 {
        self.finished.bytes
            + self.shelf.partials.iter().filter(|one| one.frames > 0).map(Partial::bytes).sum::<u64>()
    }

    pub(super) fn close(self) -> Delivery {
        let describe = |partial: &Partial| Unfinished {
            name: self.name_of(partial),
            bytes: partial.bytes(),
            held_repair_bytes: partial.symbol_bytes(),
            length: partial.whole.map(|whole| whole.length),
            partial_file: partial.disk.path().display().to_string(),
            heard: partial.frames > 0,
        };
        let counts = FolderCounts {
            unfinished: self.shelf.partials.iter().map(describe).collect(),
            ..self.counts.clone()
        };
        let (whole, lacking) = (
            counts.files + counts.files_present,
            counts.files_dropped + counts.unfinished.iter().filter(|one| one.heard).count() as u64,
        );
        Delivery {
            bytes: self.bytes(),
            is_complete: whole > 0 && lacking + self.foreign_frames == 0,
            foreign_frames: self.foreign_frames,
            folder: Some(counts),
            ..self.finished
        }
    }
}
