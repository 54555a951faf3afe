//! The journal beside a partial file, which says what that file holds, and keeps its repair symbols.
//!
//! Records are only ever appended. The bytes that one vouches for are checked against it when the journal is read,
//! so no order of writes has to survive a power cut. `docs/transfers.md` has the format.

use std::fs::File;
use std::io::{self, BufReader, ErrorKind, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use kaskad_phy::transfer::{Label, Repair, Whole};

use super::gathering::Gathering;

/// The number is the format's version.
const MAGIC: &[u8] = b"kaskad partial 1\n";
const HEAD_BYTES: u64 = MAGIC.len() as u64 + 4;
const CRC_BYTES: u64 = 4;
const MAX_BODY_BYTES: usize = 1 << 17;
/// The most that one record vouches for, and so the most that one damaged byte costs.
pub(super) const MAX_EXTENT_BYTES: usize = 1 << 16;

pub(super) enum Record<'a> {
    /// Bytes that are in the partial file.
    Extent {
        offset: u64,
        length: u32,
        crc: u32,
    },
    /// Bytes that no longer count. Nor do the symbols so far.
    Void(Range<u64>),
    Symbol(Repair<'a>),
    Whole(Whole),
    Label(Label),
}

impl<'a> Record<'a> {
    fn to_bytes(&self) -> Vec<u8> {
        let (tag, body) = match self {
            Self::Extent { offset, length, crc } => {
                (0, [&offset.to_be_bytes()[..], &length.to_be_bytes(), &crc.to_be_bytes()].concat())
            }
            Self::Void(range) => (1, [range.start.to_be_bytes(), range.end.to_be_bytes()].concat()),
            Self::Symbol(repair) => (2, [&repair.offset().to_be_bytes()[..], &repair.payload()].concat()),
            Self::Whole(whole) => (3, whole.to_bytes()),
            Self::Label(label) => (4, label.to_bytes()),
        };
        let mut bytes = [&[tag][..], &(body.len() as u32).to_be_bytes(), &body].concat();
        bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
        bytes
    }

    fn from_body(tag: u8, body: &'a [u8]) -> Option<Self> {
        let (first, rest) =
            body.split_first_chunk().map(|(first, rest)| (u64::from_be_bytes(*first), rest))?;
        let second = rest.try_into().ok().map(u64::from_be_bytes);
        match tag {
            0 => second
                .map(|both| ((both >> 32) as u32, both as u32))
                .filter(|&(length, _)| length as usize <= MAX_EXTENT_BYTES && first < 1 << 62)
                .map(|(length, crc)| Self::Extent { offset: first, length, crc }),
            1 => second.map(|end| Self::Void(first..end)),
            2 => Repair::read(first, rest).map(Self::Symbol),
            3 => body.try_into().ok().map(Whole::from_bytes).map(Self::Whole),
            4 => Label::from_bytes(body).map(Self::Label),
            _ => None,
        }
    }
}

pub(super) struct Journal {
    pub(super) file: Gathering,
    length: u64,
}

impl Journal {
    pub(super) fn path_beside(partial: &Path) -> PathBuf {
        partial.with_added_extension("journal")
    }

    /// The transfer that the file at `path` is the journal of, if it is one of this version.
    pub(super) fn transfer_at(path: &Path) -> Option<u32> {
        let mut head = [0; HEAD_BYTES as usize];
        path.symlink_metadata().ok().filter(|found| found.is_file())?;
        File::open(path).and_then(|mut file| file.read_exact(&mut head)).ok()?;
        head.strip_prefix(MAGIC)?.try_into().ok().map(u32::from_be_bytes)
    }

    pub(super) fn create(path: &Path, transfer: u32) -> io::Result<Self> {
        let mut file = File::options().read(true).write(true).create_new(true).open(path)?;
        file.write_all(&[MAGIC, &transfer.to_be_bytes()].concat())?;
        Ok(Self { file: Gathering::new(file), length: HEAD_BYTES })
    }

    pub(super) fn open(path: &Path) -> io::Result<Self> {
        let file = File::options().read(true).write(true).open(path)?;
        Ok(Self { length: file.metadata()?.len(), file: Gathering::new(file) })
    }

    /// Shows `take` each record, with the place where its body ends. Later records replace a torn last one.
    pub(super) fn replay(
        &mut self,
        mut take: impl FnMut(Record<'_>, u64) -> io::Result<()>,
    ) -> io::Result<()> {
        let file = self.file.flushed()?;
        let (mut reader, mut bytes) = (BufReader::new(file), Vec::new());
        self.length = reader.seek(SeekFrom::Start(HEAD_BYTES))?;
        loop {
            match read_record(&mut reader, &mut bytes) {
                Ok(Some((tag, body))) => {
                    self.length += 5 + body.len() as u64 + CRC_BYTES;
                    Record::from_body(tag, body)
                        .map(|record| take(record, self.length - CRC_BYTES))
                        .transpose()?;
                }
                Err(error) if error.kind() != ErrorKind::UnexpectedEof => return Err(error),
                _ => return file.set_len(self.length),
            }
        }
    }

    /// Returns the place where the record's body ends.
    pub(super) fn append(&mut self, record: &Record<'_>) -> io::Result<u64> {
        let bytes = record.to_bytes();
        self.file.write_at(self.length, &bytes)?;
        self.length += bytes.len() as u64;
        Ok(self.length - CRC_BYTES)
    }
}

/// A record's tag and body, unless it is damaged.
fn read_record<'a>(reader: &mut impl Read, bytes: &'a mut Vec<u8>) -> io::Result<Option<(u8, &'a [u8])>> {
    let mut lead = [0; 5];
    reader.read_exact(&mut lead)?;
    let [tag, length @ ..] = lead;
    let length = u32::from_be_bytes(length) as usize;
    if length > MAX_BODY_BYTES {
        return Ok(None);
    }
    bytes.clear();
    bytes.extend(lead);
    bytes.resize(lead.len() + length + CRC_BYTES as usize, 0);
    reader.read_exact(&mut bytes[lead.len()..])?;
    let (checked, crc) = bytes.split_at(lead.len() + length);
    Ok((crc == crc32fast::hash(checked).to_be_bytes()).then(|| (tag, &checked[lead.len()..])))
}
