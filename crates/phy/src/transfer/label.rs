//! A file's label: its name, length, time and hash, which travel beside its bytes.
//!
//! | bytes | field |
//! | --- | --- |
//! | 6 | the length |
//! | 32 | the SHA-256 |
//! | 8, 4 | the time of the last change: signed seconds since 1970, and nanoseconds |
//! | n | the name, with `/` after each folder |
//!
//! It is sent in as many frames as it needs. Each has the label's CRC-32 (4 bytes), the label's size (2),
//! the place of this part within it (2), and the part.

use std::collections::VecDeque;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use sha2::{Digest, Sha256};

use super::{Ranges, Whole};

pub const MAX_NAME_BYTES: usize = 1024;
const FIELD_BYTES: usize = 50;
const PART_FIELD_BYTES: usize = 8;
/// Labels of several parts that are remembered, since the parts may come from different passes.
const MAX_DRAFTS: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub whole: Whole,
    pub modified: SystemTime,
    /// The file's name. At a receiver it can be any bytes at all.
    pub name: Vec<u8>,
}

impl Label {
    /// Whether both are of one file. Two transmitters may hold it with different times.
    pub fn is_same_file(&self, other: &Self) -> bool {
        self.whole == other.whole && self.name == other.name
    }

    /// A number that every transmitter of this file arrives at.
    pub fn identity(&self) -> u64 {
        let digest = Sha256::new().chain_update(self.whole.hash).chain_update(&self.name).finalize();
        digest[..8].iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let nanoseconds = match self.modified.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        let (seconds, rest) = (nanoseconds.div_euclid(1_000_000_000), nanoseconds.rem_euclid(1_000_000_000));
        [
            &self.whole.to_bytes()[..],
            &(seconds as i64).to_be_bytes(),
            &(rest as u32).to_be_bytes(),
            &self.name,
        ]
        .concat()
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (whole, rest) = bytes.split_first_chunk()?;
        let (seconds, rest) = rest.split_first_chunk()?;
        let (nanoseconds, name) = rest.split_first_chunk()?;
        let seconds = i64::from_be_bytes(*seconds);
        let span = Duration::from_secs(seconds.unsigned_abs());
        let second = if seconds < 0 { UNIX_EPOCH.checked_sub(span) } else { UNIX_EPOCH.checked_add(span) };
        let fraction = Duration::from_nanos(u32::from_be_bytes(*nanoseconds).into());
        let modified = second.and_then(|second| second.checked_add(fraction)).unwrap_or(UNIX_EPOCH);
        Some(Self { whole: Whole::from_bytes(whole), modified, name: name.to_vec() })
    }

    /// The payloads of its frames, none longer than `most_bytes`.
    pub(super) fn parts(&self, most_bytes: usize) -> Vec<Vec<u8>> {
        let (bytes, room) = (self.to_bytes(), most_bytes - PART_FIELD_BYTES);
        let (crc, size) = (crc32fast::hash(&bytes).to_be_bytes(), (bytes.len() as u16).to_be_bytes());
        let part = |(index, part)| [&crc[..], &size, &((index * room) as u16).to_be_bytes(), part].concat();
        bytes.chunks(room).enumerate().map(part).collect()
    }
}

struct Draft {
    crc: u32,
    bytes: Vec<u8>,
    known: Ranges,
}

/// Puts labels together from their parts.
#[derive(Default)]
pub(super) struct Assembler(VecDeque<Draft>);

impl Assembler {
    /// The label that this part belongs to, if all of it is known.
    pub(super) fn add(&mut self, payload: &[u8]) -> Option<Label> {
        let (&[a, b, c, d, e, f, g, h], part) = payload.split_first_chunk()?;
        let crc = u32::from_be_bytes([a, b, c, d]);
        let [size, place] = [[e, f], [g, h]].map(|field| usize::from(u16::from_be_bytes(field)));
        if size > FIELD_BYTES + MAX_NAME_BYTES || place + part.len() > size {
            return None;
        }
        let checked = |bytes: &[u8]| Label::from_bytes(bytes).filter(|_| crc32fast::hash(bytes) == crc);
        if part.len() == size {
            return checked(part);
        }
        let found = self.0.iter().rposition(|draft| (draft.crc, draft.bytes.len()) == (crc, size));
        let mut draft = (found.and_then(|index| self.0.remove(index))).unwrap_or_else(|| Draft {
            crc,
            bytes: vec![0; size],
            known: Ranges::default(),
        });
        draft.bytes[place..][..part.len()].copy_from_slice(part);
        draft.known.insert(place as u64..(place + part.len()) as u64);
        let label = draft.known.covers(0..size as u64).then(|| checked(&draft.bytes)).flatten();
        if self.0.len() == MAX_DRAFTS {
            self.0.pop_front();
        }
        self.0.push_back(draft);
        label
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn label(modified: SystemTime) -> Label {
        Label { whole: Whole { length: 0x0102, hash: [7; 32] }, modified, name: b"folder/name".repeat(20) }
    }

    #[test]
    fn the_layout_is_as_documented_also_before_1970() {
        let bytes = label(UNIX_EPOCH - Duration::from_millis(250)).to_bytes();
        assert_eq!(bytes[..7], [0, 0, 0, 0, 1, 2, 7]);
        assert_eq!(bytes[38..51], [&[0xff; 8][..], &750_000_000u32.to_be_bytes(), b"f"].concat());
    }

    #[test]
    fn parts_of_any_size_join_in_any_order() {
        for modified in [UNIX_EPOCH - Duration::new(9, 1), UNIX_EPOCH + Duration::new(1 << 33, 999_999_999)] {
            let (label, mut assembler) = (label(modified), Assembler::default());
            let (small, large) = (label.parts(49), label.parts(200));
            assert!(small.len() == 7 && small.iter().all(|part| part.len() <= 49));
            assert!(small[1..].iter().rev().all(|part| assembler.add(part).is_none()));
            assert_eq!(assembler.add(&large[0]), Some(label));
        }
    }
}
