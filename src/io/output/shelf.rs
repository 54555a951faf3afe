//! The unfinished transfers of one output, which lie in `STEM`, `STEM.2`, `STEM.3` and so on.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use kaskad_phy::transfer::{Content, Message};

use super::disk::Disk;
use super::journal::Journal;
use super::partial::{Partial, Verdict};
use crate::io::replace::folder;

/// So many transfers have their files open. They are also the last to be given up for their number.
const RECENT: usize = 16;

/// How much may lie unfinished.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub(crate) transfers: usize,
    pub(crate) disk_bytes: u64,
}

/// Its owner holds the claim on all its files.
pub(super) struct Shelf {
    stem: PathBuf,
    /// The one that was heard last is the last.
    pub(super) partials: Vec<Partial>,
}

impl Shelf {
    /// Finds what earlier runs left. A partial file without a journal that we can read is left alone.
    pub(super) fn open(stem: PathBuf) -> io::Result<Self> {
        let (mut shelf, mut found) = (Self { stem, partials: Vec::new() }, Vec::new());
        // A folder that can be written but not listed has nothing to resume.
        for entry in folder(&shelf.stem).read_dir().into_iter().flatten() {
            let journal = shelf.stem.with_file_name(entry?.file_name());
            let path = journal.with_extension("");
            let number = path.extension().and_then(|number| number.to_str()?.parse().ok()).unwrap_or(1);
            if path != shelf.slot(number) || journal != Journal::path_beside(&path) {
                continue;
            }
            match (Journal::transfer_at(&journal), path.symlink_metadata()) {
                (Some(transfer), Ok(data)) if data.is_file() => {
                    found.push((journal.metadata()?.modified()?, Partial::on(Disk::found(path), transfer)));
                }
                (Some(_), Err(_)) => fs::remove_file(journal)?,
                // A run was killed as it made this one.
                (None, Err(_)) if journal.symlink_metadata()?.len() == 0 => fs::remove_file(journal)?,
                _ => {}
            }
        }
        found.sort_by_key(|(modified, _)| *modified);
        shelf.partials = found.into_iter().map(|(_, partial)| partial).collect();
        Ok(shelf)
    }

    fn slot(&self, number: u64) -> PathBuf {
        if number == 1 { self.stem.clone() } else { self.stem.with_added_extension(number.to_string()) }
    }

    /// The first name that nothing has.
    pub(super) fn free_slot(&self) -> PathBuf {
        let is_taken = |path: &Path| path.symlink_metadata().is_ok();
        let ours: std::collections::HashSet<&Path> =
            self.partials.iter().map(|one| one.disk.path()).collect();
        let mut slots = (1..).map(|number| self.slot(number));
        let is_free = |path: &PathBuf| {
            !ours.contains(&**path) && !is_taken(path) && !is_taken(&Journal::path_beside(path))
        };
        slots.find(is_free).unwrap_or_default()
    }

    /// Loads those that `is_wanted`, and forgets any that have become other files.
    pub(super) fn load(&mut self, is_wanted: impl Fn(&Partial) -> bool) -> io::Result<()> {
        for index in (0..self.partials.len()).rev() {
            let is_recent = index + RECENT >= self.partials.len();
            let partial = &mut self.partials[index];
            if !is_wanted(partial) {
                continue;
            } else if !partial.load()? {
                self.partials.remove(index);
            } else if !is_recent {
                partial.disk.close();
            }
        }
        Ok(())
    }

    /// Gives the system all that has been written, so that a killed run has lost none of it.
    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.partials.iter_mut().try_for_each(|partial| partial.disk.flush())
    }

    /// Returns the transfer that this message completes, with its hash checked. It is no longer on the shelf.
    pub(super) fn accept(&mut self, message: &Message<'_>) -> io::Result<Option<Partial>> {
        match self.place(message) {
            // Someone who tidies up must not end a receiver that has run for days.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                for gone in self.partials.extract_if(.., |partial| !partial.disk.is_there()) {
                    tracing::warn!(
                        "another program removed {}, so its transfer starts again",
                        gone.disk.path().display()
                    );
                }
                fs::create_dir_all(folder(&self.stem))?;
                self.place(message)
            }
            placed => placed,
        }
    }

    fn place(&mut self, message: &Message<'_>) -> io::Result<Option<Partial>> {
        let mut partial = self.take_for(message)?;
        let accepted = partial.accept(message);
        self.put_back(partial);
        accepted?;
        self.take_if_whole(self.partials.len() - 1)
    }

    fn put_back(&mut self, partial: Partial) {
        self.partials.push(partial);
        if let Some(index) = self.partials.len().checked_sub(RECENT + 1) {
            self.partials[index].disk.close();
        }
    }

    /// The partial that a message belongs to. Two files with one transfer number part at their first difference.
    fn take_for(&mut self, message: &Message<'_>) -> io::Result<Partial> {
        self.load(|partial| partial.transfer == message.transfer)?;
        let (mut latest, mut suiting) = (None, None);
        for (index, partial) in self.partials.iter_mut().enumerate().rev() {
            if partial.transfer != message.transfer {
                continue;
            }
            partial.hear(message);
            latest.get_or_insert(index);
            if partial.suits(message)? {
                suiting = Some(index);
                break;
            }
            partial.disk.close();
        }
        let mut partial = match suiting {
            Some(index) => self.partials.remove(index),
            None => Partial::create(self.free_slot(), message.transfer)?,
        };
        // A label opens its file, so what came before it was another's.
        if let Some(latest) = latest.filter(|&latest| Some(latest) != suiting)
            && !matches!(message.content, Content::Label { .. })
        {
            let length = message.whole().or(partial.whole).map(|whole| whole.length);
            self.partials[latest - usize::from(suiting.is_some())].give_recent(&mut partial, length)?;
        }
        Ok(partial)
    }

    pub(super) fn take_if_whole(&mut self, index: usize) -> io::Result<Option<Partial>> {
        match self.partials[index].judge()? {
            Verdict::Unfinished => Ok(None),
            Verdict::Whole => Ok(Some(self.partials.remove(index))),
            Verdict::Mixed => {
                let mut own = Partial::create(self.free_slot(), self.partials[index].transfer)?;
                self.partials[index].give_identity(&mut own)?;
                self.partials[index].give_recent(&mut own, None)?;
                own.frames = std::mem::take(&mut self.partials[index].frames);
                self.put_back(own);
                Ok(None)
            }
        }
    }

    /// Takes the next transfer to give up, while those that `count` pass the bounds: for their number the one
    /// that holds least, and for their room the one that has been silent longest.
    pub(super) fn take_excess(
        &mut self,
        bounds: Bounds,
        counts: impl Fn(&Partial) -> bool,
    ) -> Option<Partial> {
        let room = |partials: &[Partial]| -> u64 {
            partials.iter().filter(|one| counts(one)).map(|one| one.disk.taken_bytes).sum()
        };
        if room(&self.partials) > bounds.disk_bytes {
            self.partials.iter_mut().rev().take(RECENT).for_each(|partial| partial.disk.measure());
        }
        if room(&self.partials) > bounds.disk_bytes {
            self.partials.iter_mut().for_each(|partial| partial.disk.measure());
        }
        let mut counted = self.partials.iter().enumerate().filter(|(_, one)| counts(one));
        let count = counted.clone().count();
        let (index, _) = if count > bounds.transfers {
            counted
                .take(count - RECENT.min(count.div_ceil(2)))
                .min_by_key(|(_, partial)| partial.bytes() + partial.symbol_bytes())?
        } else {
            counted.next().filter(|_| room(&self.partials) > bounds.disk_bytes)?
        };
        Some(self.partials.remove(index))
    }
}
