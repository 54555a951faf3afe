//! One file as an output. It takes the first transfer that comes whole, and keeps what it has of any others.

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use kaskad_phy::transfer::{Content, Delivery, Message};

use super::disk::sync_folder;
use super::journal::Journal;
use super::partial::Partial;
use super::shelf::{Bounds, Shelf};
use crate::Result;
use crate::io::Claim;
use crate::io::claim::follow_links;
use crate::io::dataset::unwritable;
use crate::io::replace::folder;

/// For the transfers that one run starts. What earlier runs left is never given up.
const BOUNDS: Bounds = Bounds { transfers: 16, disk_bytes: u64::MAX };
/// So few frames are not worth a file of their own, beside a transfer that has more.
const STRAY_FRAMES: u64 = 3;
/// A frame this far past all that its transfer holds is not believed, as few disks could take it.
const MAX_LEAP_BYTES: u64 = 1 << 40;

pub(super) struct OneFile {
    destination: PathBuf,
    pub(super) shelf: Shelf,
    frames: u64,
    /// Once the file has its name: what it was made of, and its transfer and frames.
    done: Option<(Delivery, u32, u64)>,
    _claim: Claim,
}

impl OneFile {
    pub(super) fn partial_path(path: &Path) -> PathBuf {
        let mut partial = follow_links(path).into_os_string();
        partial.push(".partial");
        partial.into()
    }

    pub(super) fn open(path: &Path) -> Result<Self> {
        let fail = |error| unwritable(path, error);
        if path.file_name().is_none() || path.to_string_lossy().ends_with(std::path::is_separator) {
            return Err(fail(ErrorKind::IsADirectory.into()));
        }
        let (_claim, stem) = (Claim::new(path)?, Self::partial_path(path));
        // A name that is too long to have a journal is found now, and not at the first frame.
        match Journal::path_beside(&stem).symlink_metadata() {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(fail(error)),
            _ => {}
        }
        let shelf = Shelf::open(stem).map_err(fail)?;
        Ok(Self { destination: follow_links(path), shelf, frames: 0, done: None, _claim })
    }

    pub(super) fn accept(&mut self, message: &Message<'_>) -> io::Result<()> {
        self.frames += 1;
        if let Some((_, transfer, frames)) = &mut self.done {
            *frames += u64::from(*transfer == message.transfer);
            return Ok(());
        }
        let own = self.shelf.partials.iter().filter(|partial| partial.transfer == message.transfer);
        if message.reach() > MAX_LEAP_BYTES + own.map(Partial::bytes).max().unwrap_or(0)
            && matches!(message.content, Content::Data { .. } | Content::Repair(_))
        {
            return Ok(());
        }
        if let Some(whole) = self.shelf.accept(message)? {
            self.publish(whole)?;
        }
        while let Some(partial) = self.shelf.take_excess(BOUNDS, |partial| partial.is_new) {
            partial.disk.remove()?;
        }
        Ok(())
    }

    fn publish(&mut self, mut partial: Partial) -> io::Result<()> {
        partial.disk.publish(|file, path| {
            if let Ok(old) = self.destination.metadata() {
                file.set_permissions(old.permissions())?;
            }
            fs::rename(path, &self.destination)
        })?;
        sync_folder(folder(&self.destination));
        let delivery = Delivery {
            hash_matches: Some(true),
            is_complete: true,
            is_over: true,
            partial_file: None,
            ..partial.delivery()
        };
        self.done = Some((delivery, partial.transfer, partial.frames));
        Ok(())
    }

    /// The unfinished transfer that this run has heard most of.
    fn main(&self) -> Option<&Partial> {
        let heard = self.shelf.partials.iter().filter(|partial| partial.frames > 0);
        heard.max_by_key(|partial| (partial.frames, partial.bytes()))
    }

    /// Only the bytes so far, until the file is whole.
    pub(super) fn progress(&self) -> Delivery {
        let so_far = || Delivery { bytes: self.main().map_or(0, Partial::bytes), ..Delivery::default() };
        self.done.as_ref().map_or_else(so_far, |(delivery, ..)| delivery.clone())
    }

    pub(super) fn close(mut self) -> io::Result<Delivery> {
        let most_frames =
            if self.done.is_some() { u64::MAX } else { self.main().map_or(0, |main| main.frames) };
        let is_stray = |partial: &mut Partial| {
            partial.is_new && partial.frames <= STRAY_FRAMES && partial.frames < most_frames
        };
        let strays: Vec<Partial> = self.shelf.partials.extract_if(.., is_stray).collect();
        strays.into_iter().try_for_each(|stray| stray.disk.remove())?;
        let slot = self.shelf.free_slot();
        if slot == Self::partial_path(&self.destination)
            && let Some(main) =
                self.shelf.partials.iter_mut().find(|one| one.is_new && one.frames == most_frames)
        {
            // The plain name is only a courtesy, and the report has the true one.
            main.disk.move_to(slot).ok();
        }
        let (delivery, frames) = match self.done.take() {
            Some((delivery, _, frames)) => (delivery, frames),
            None => (self.main().map(Partial::delivery).unwrap_or_default(), most_frames),
        };
        Ok(Delivery { foreign_frames: self.frames - frames, ..delivery })
    }
}
