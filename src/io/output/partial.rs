//! One unfinished transfer on the disk, which any later run can go on with.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use kaskad_phy::transfer::{Content, Delivery, Joiner, Label, Message, Ranges, Store, Whole};

use super::disk::{Disk, extents};
use super::gathering::read_at;
use super::journal::Record;

pub(super) struct Partial {
    pub(super) transfer: u32,
    pub(super) disk: Disk,
    joiner: Joiner,
    pub(super) whole: Option<Whole>,
    pub(super) label: Option<Label>,
    is_loaded: bool,
    /// Whether this run made it, and the frames that this run has heard of it.
    pub(super) is_new: bool,
    pub(super) frames: u64,
    resumed_bytes: u64,
    /// Every byte was in, but the hash did not match.
    has_failed: bool,
    recent: Transmission,
}

/// What the transmission on the air has brought. It is all of one file, though perhaps not of this one, since
/// two files can have the same transfer number.
#[derive(Default)]
struct Transmission {
    sequence: Option<u32>,
    heard: Ranges,
    /// The part of that which was not held before.
    added: Ranges,
    /// Whether it has told the length and hash too.
    is_told: bool,
}

pub(super) enum Verdict {
    Unfinished,
    Whole,
    /// The hash is wrong, and it and the bytes came from more than one transmission.
    Mixed,
}

impl Partial {
    pub(super) fn create(path: PathBuf, transfer: u32) -> io::Result<Self> {
        Ok(Self { is_loaded: true, is_new: true, ..Self::on(Disk::create(path, transfer)?, transfer) })
    }

    /// One that an earlier run left. It is not touched until it is [loaded](Self::load).
    pub(super) fn on(disk: Disk, transfer: u32) -> Self {
        Self {
            transfer,
            disk,
            joiner: Joiner::default(),
            whole: None,
            label: None,
            is_loaded: false,
            is_new: false,
            frames: 0,
            resumed_bytes: 0,
            has_failed: false,
            recent: Transmission::default(),
        }
    }

    /// Returns false if the file has none of the bytes that its journal names, and so is some other file now.
    pub(super) fn load(&mut self) -> io::Result<bool> {
        if std::mem::replace(&mut self.is_loaded, true) {
            return Ok(true);
        }
        let is_ours = self.replay()?;
        if is_ours {
            self.resumed_bytes = self.bytes();
            self.joiner.mend_all(&mut self.disk)?;
        }
        Ok(is_ours)
    }

    /// Takes from the journal all that the file bears out.
    fn replay(&mut self) -> io::Result<bool> {
        let (mut joiner, mut buffer, (mut named, mut sound)) = (Joiner::default(), Vec::new(), (0, 0));
        let (data, journal) = self.disk.files()?;
        let data = data.flushed()?;
        journal.replay(|record, end| {
            match record {
                Record::Extent { offset, length, crc } => {
                    buffer.resize(length as usize, 0);
                    named += 1;
                    match read_at(data, offset, &mut buffer) {
                        Ok(()) if crc32fast::hash(&buffer) == crc => {
                            joiner.held.insert(offset..offset + u64::from(length));
                            sound += 1;
                        }
                        Err(error) if error.kind() != ErrorKind::UnexpectedEof => return Err(error),
                        _ => {}
                    }
                }
                Record::Void(range) => {
                    joiner.held.remove(range);
                    joiner.forget_symbols();
                    named = 0;
                }
                Record::Symbol(repair) => joiner.note_symbol(&repair, end - repair.symbol.len() as u64),
                Record::Whole(whole) => self.whole = Some(whole),
                Record::Label(label) => (self.whole, self.label) = (Some(label.whole), Some(label)),
            }
            Ok(())
        })?;
        joiner.repaired_bytes = self.joiner.repaired_bytes;
        self.joiner = joiner;
        Ok(named == 0 || sound > 0)
    }

    pub(super) fn bytes(&self) -> u64 {
        self.joiner.held.total()
    }

    pub(super) fn symbol_bytes(&self) -> u64 {
        self.joiner.symbol_bytes()
    }

    /// Whether the file at `path` has all its bytes.
    pub(super) fn is_part_of(&mut self, path: &Path) -> bool {
        let Ok(file) = File::open(path) else { return false };
        self.joiner.held.parts(Ranges::ALL).flat_map(extents).all(|(offset, length)| {
            let mut bytes = vec![0; length];
            read_at(&file, offset, &mut bytes).is_ok()
                && self.joiner.agrees(offset, &bytes, &mut self.disk).unwrap_or(false)
        })
    }

    /// Notes that a frame of its transfer number has come.
    pub(super) fn hear(&mut self, message: &Message<'_>) {
        if self.recent.sequence.is_none_or(|last| !message.follows(last)) {
            self.recent = Transmission::default();
        }
        self.recent.sequence = Some(message.sequence);
    }

    /// Whether the message can be of this file.
    pub(super) fn suits(&mut self, message: &Message<'_>) -> io::Result<bool> {
        let fits = match (self.whole, message.whole()) {
            (Some(known), Some(told)) => known == told,
            (Some(known), None) => message.reach() <= known.length,
            (None, Some(told)) => self.joiner.held.end() <= told.length,
            (None, None) => true,
        };
        Ok(fits
            && match &message.content {
                Content::Data { offset, bytes, .. } => self.joiner.agrees(*offset, bytes, &mut self.disk)?,
                Content::Label { label, .. } => self.label.as_ref().is_none_or(|own| own.is_same_file(label)),
                Content::Repair(_) | Content::End(_) => true,
            })
    }

    /// The message must [suit](Self::suits) it.
    pub(super) fn accept(&mut self, message: &Message<'_>) -> io::Result<()> {
        self.recent.sequence = Some(message.sequence);
        self.recent.is_told |= message.whole().is_some();
        self.frames += 1;
        if let Content::Label { label, .. } = &message.content {
            self.name(label)?;
        }
        message.whole().map(|whole| self.expect(whole)).transpose()?;
        match &message.content {
            Content::Data { offset, bytes, .. } => self.place(*offset, bytes),
            Content::Repair(repair) => self.joiner.repair(repair, &mut self.disk),
            Content::End(_) | Content::Label { .. } => Ok(()),
        }
    }

    fn name(&mut self, label: &Label) -> io::Result<()> {
        if self.label.is_none() {
            self.disk.note(&Record::Label(label.clone()))?;
            (self.whole, self.label) = (Some(label.whole), Some(label.clone()));
        }
        Ok(())
    }

    fn expect(&mut self, whole: Whole) -> io::Result<()> {
        if self.whole.replace(whole).is_none() {
            self.disk.note(&Record::Whole(whole))?;
        }
        Ok(())
    }

    fn place(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let range = offset..offset + bytes.len() as u64;
        self.joiner.held.gaps(range.clone()).for_each(|gap| self.recent.added.insert(gap));
        self.recent.heard.insert(range);
        self.joiner.place(offset, bytes, &mut self.disk)
    }

    /// Hands what the transmission on the air has brought to the file that it turned out to be of, unless it
    /// passes that file's `length`.
    pub(super) fn give_recent(&mut self, other: &mut Self, length: Option<u64>) -> io::Result<()> {
        if length.is_some_and(|length| self.recent.heard.end() > length) {
            return Ok(());
        }
        let Transmission { sequence, heard, added, .. } = std::mem::take(&mut self.recent);
        other.recent.sequence = sequence;
        for (offset, length) in heard.parts(Ranges::ALL).flat_map(extents) {
            let mut bytes = vec![0; length];
            self.disk.read(offset, &mut bytes)?;
            other.place(offset, &bytes)?;
        }
        for range in added.parts(Ranges::ALL) {
            self.joiner.held.remove(range.clone());
            self.joiner.forget_symbols();
            self.disk.erase(range)?;
        }
        Ok(())
    }

    /// Passes on which file the transmission on the air is of, if it has said.
    pub(super) fn give_identity(&self, other: &mut Self) -> io::Result<()> {
        if !self.recent.is_told {
            return Ok(());
        }
        other.recent.is_told = true;
        self.label.as_ref().map(|label| other.name(label)).transpose()?;
        self.whole.map_or(Ok(()), |whole| other.expect(whole))
    }

    /// Once nothing is missing, compares the hash with that of the bytes on the disk.
    pub(super) fn judge(&mut self) -> io::Result<Verdict> {
        let Some(whole) = self.whole.filter(|whole| self.joiner.held.covers(0..whole.length)) else {
            return Ok(Verdict::Unfinished);
        };
        self.joiner.held.remove(whole.length..Ranges::ALL.end);
        if self.disk.settle(whole.length)? == whole.hash {
            return Ok(Verdict::Whole);
        }
        let path = self.disk.path().display().to_string();
        self.replay()?;
        if !self.joiner.held.covers(0..whole.length) {
            tracing::warn!("another program changed {path}; the damaged parts count as missing");
            self.recent = Transmission::default();
            return Ok(Verdict::Unfinished);
        }
        let heard = self.recent.heard.total();
        if heard > 0 && (heard < whole.length || !self.recent.is_told) {
            return Ok(Verdict::Mixed);
        }
        // Nothing tells which bytes are wrong, so another transmission has to replace them all.
        self.disk.note(&Record::Void(Ranges::ALL))?;
        (self.joiner, self.recent, self.resumed_bytes, self.has_failed) =
            (Joiner::default(), Transmission::default(), 0, true);
        Ok(Verdict::Unfinished)
    }

    pub(super) fn delivery(&self) -> Delivery {
        let (held, length) = (&self.joiner.held, self.whole.map(|whole| whole.length));
        // After a wrong hash every byte is still in the file, though none counts.
        let failed_bytes = length.filter(|_| self.has_failed && held.total() == 0);
        Delivery {
            bytes: failed_bytes.unwrap_or(held.total()),
            repaired_bytes: self.joiner.repaired_bytes,
            held_repair_bytes: self.symbol_bytes(),
            resumed_bytes: self.resumed_bytes.min(held.total()),
            length,
            reached: failed_bytes.unwrap_or(held.end()),
            missing: held.gaps(0..held.end()).collect(),
            hash_matches: failed_bytes.map(|_| false),
            partial_file: Some(self.disk.path().to_owned()),
            ..Delivery::default()
        }
    }
}
