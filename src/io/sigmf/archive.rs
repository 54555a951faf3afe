//! The tar file around a SigMF archive. Its members are read and written in place.
//!
//! While an archive is being written it starts with a draft of the metadata, and its data claims to
//! go on for ever, so a killed writer leaves something that can be read. At the end the draft's place
//! becomes the data's POSIX extended header, and the whole metadata follows the data.

use std::cell::Cell;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use tar::{EntryType, Header};

use super::names::{COLLECTION, DATA, META, has_extension};
use super::ration::Rationed;
use crate::io::dataset::{ENDLESS, Store};
use crate::{Error, Result};

pub(super) const BLOCK: usize = 512;
/// Of the members' headers and names together: those of about 30,000.
const MAX_INDEX_BYTES: u64 = 16 << 20;

/// A plain file of an archive, and where its bytes lie.
pub(super) type Member = (PathBuf, Range<u64>);

pub(super) struct Index {
    name: String,
    members: Vec<Member>,
}

impl Index {
    /// A pipe is listed only as far as its first recording.
    pub(super) fn read(store: &Store) -> Result<Self> {
        let (name, length) = (store.name.clone(), store.length().unwrap_or(u64::MAX));
        let left = Cell::new(MAX_INDEX_BYTES);
        let (mut archive, mut members) = (tar::Archive::new(Rationed(store.cursor(0), &left)), Vec::new());
        let mut parts_seen = [false; 2];
        let mut list = || -> io::Result<()> {
            for entry in archive.entries_with_seek()? {
                let entry = entry?;
                let (member, start) = (entry.path()?.into_owned(), entry.raw_file_position().min(length));
                let end = start.saturating_add(entry.size());
                // macOS adds a `._NAME` with the attributes of each file.
                let is_shadow =
                    member.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"._"));
                if entry.header().entry_type().is_file() && !is_shadow {
                    for (is_seen, extension) in parts_seen.iter_mut().zip([META, DATA]) {
                        *is_seen |= has_extension(&member, extension);
                    }
                    members.push((member, start..end.min(length)));
                }
                if end > length {
                    tracing::warn!("{name} is cut short; reading what is there");
                    break;
                }
                if end >= ENDLESS || store.is_pipe() && parts_seen == [true; 2] {
                    break;
                }
            }
            Ok(())
        };
        let is_damaged = list().is_err();
        if left.get() == 0 {
            let limit = MAX_INDEX_BYTES >> 20;
            return Err(Error::invalid(format!(
                "{name} lists its members in more than {limit} MiB; unpack it, and read one recording"
            )));
        }
        if !parts_seen[0] {
            return Err(Error::invalid(if is_damaged && members.is_empty() {
                format!(
                    "{name} is not a tar file, as a SigMF archive must be; check that it is the right file"
                )
            } else {
                format!(
                    "{name} holds no .{META} file; if it was cut short, unpack it and read the data with --format"
                )
            }));
        }
        Ok(Self { name, members })
    }

    /// Of members with one name, the last counts.
    pub(super) fn member(&self, path: &Path) -> Option<&Member> {
        self.members.iter().rfind(|(member, _)| member == path)
    }

    fn with_extension(&self, extension: &str) -> impl Iterator<Item = &Path> {
        self.members
            .iter()
            .map(|(member, _)| member.as_path())
            .filter(move |member| has_extension(member, extension))
    }

    pub(super) fn collection(&self) -> Option<&Member> {
        self.member(self.with_extension(COLLECTION).next()?)
    }

    /// The metadata of the recording that a collection calls `name`. It may lie in a folder of that name.
    pub(super) fn meta_named(&self, name: &Path) -> Option<&Member> {
        self.member(self.with_extension(META).find(|member| member.with_extension("").ends_with(name))?)
    }

    pub(super) fn first_meta(&self) -> Result<&Member> {
        let first = self.with_extension(META).next().unwrap_or(Path::new(""));
        if self.with_extension(META).any(|other| other != first) {
            tracing::warn!(
                "{} holds several recordings; reading {first:?}; unpack it to read another",
                self.name
            );
        }
        self.member(first).ok_or_else(|| Error::invalid(format!("{} holds no .{META} file", self.name)))
    }

    /// The member beside `meta` with the name `dataset`, or else with the usual name.
    pub(super) fn data(&self, meta: &Path, dataset: Option<&Path>) -> Result<Range<u64>> {
        let (named, usual) = (dataset.map(|name| meta.with_file_name(name)), meta.with_extension(DATA));
        let is_usual = |member: &Path| has_extension(member, DATA) && member.with_extension(DATA) == usual;
        let found = self.members.iter().rfind(|(member, _)| Some(member) == named.as_ref());
        let found = found.or_else(|| self.members.iter().rfind(|(member, _)| is_usual(member)));
        found.map(|(_, span)| span.clone()).ok_or_else(|| {
            let missing = named.as_ref().unwrap_or(&usual);
            Error::invalid(format!("{} lacks {missing:?}, which holds the samples; pack it again", self.name))
        })
    }
}

/// The headers of an archive that is being written.
pub(super) struct Layout {
    stem: String,
    draft: Vec<u8>,
}

impl Layout {
    pub(super) fn new(path: &Path, mut draft: Vec<u8>) -> Self {
        // The stem appears twice in a name of at most 100 bytes.
        let stem = path.file_stem().and_then(|stem| stem.to_str());
        let stem = stem.filter(|stem| stem.len() <= 40 && stem.is_ascii() && !stem.starts_with('.'));
        draft.resize(draft.len().next_multiple_of(BLOCK), b' ');
        Self { stem: stem.unwrap_or("recording").to_owned(), draft }
    }

    /// All that comes before the samples. It is as long whether or not their `length` is known.
    pub(super) fn head(&self, length: Option<u64>) -> io::Result<Vec<u8>> {
        let (mut head, room) = (self.header(EntryType::Directory, None, 0)?, self.draft.len());
        if let Some(length) = length {
            // A record starts with its own length.
            let size = format!("29 size={length:020}\n");
            let lead = format!("{} comment=", room - size.len());
            let filler = " ".repeat(room - size.len() - lead.len() - 1);
            head.extend(self.header(EntryType::XHeader, Some("pax"), room as u64)?);
            head.extend(format!("{size}{lead}{filler}\n").bytes());
        } else {
            head.extend(self.meta_header(room as u64)?);
            head.extend(&self.draft);
        }
        head.extend(self.header(EntryType::Regular, Some(DATA), length.unwrap_or(ENDLESS))?);
        Ok(head)
    }

    pub(super) fn meta_header(&self, length: u64) -> io::Result<Vec<u8>> {
        self.header(EntryType::Regular, Some(META), length)
    }

    fn header(&self, kind: EntryType, extension: Option<&str>, length: u64) -> io::Result<Vec<u8>> {
        let (mut header, stem) = (Header::new_ustar(), &self.stem);
        header.set_path(
            extension.map_or(format!("{stem}/"), |extension| format!("{stem}/{stem}.{extension}")),
        )?;
        header.set_entry_type(kind);
        header.set_size(length);
        header.set_mode(if kind.is_dir() { 0o755 } else { 0o644 });
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_secs()));
        header.set_cksum();
        Ok(header.as_bytes().to_vec())
    }
}
