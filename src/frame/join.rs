//! Joins packets into the file or stream that was sent, and knows what is missing.

use std::ops::Range;

use sha2::{Digest, Sha256};

use super::repair::{Mender, Repair};
use super::{Hash, Kind, Packet};
use crate::Result;

/// A stream's gaps can never be filled, so past this many they are only counted.
const MAX_STREAM_GAPS: usize = 10_000;

/// Where the bytes go.
pub(crate) trait Store: Send {
    /// Whether earlier gaps can be filled and read back. If not, offsets only rise.
    fn is_file(&self) -> bool;
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()>;
    fn read_at(&mut self, offset: u64, bytes: &mut [u8]) -> Result<()>;
    /// All the bytes are in, and their hash matches.
    fn commit(&mut self) -> Result<()>;
}

/// How much has arrived.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Delivery {
    pub(crate) bytes: u64,
    /// How many of them came from repair frames.
    pub(crate) repaired_bytes: u64,
    /// Known once an end frame has arrived.
    pub(crate) length: Option<u64>,
    /// Where the last bytes that arrived end.
    pub(crate) reached: u64,
    pub(crate) missing: Vec<Range<u64>>,
    /// Whether the hash matched, once every byte is in.
    pub(crate) hash_matches: Option<bool>,
    /// Transfers before this one on the same stream that were left unfinished.
    pub(crate) unfinished_transfers: u64,
    /// Good frames of other transfers, which a file leaves out.
    pub(crate) foreign_frames: u64,
}

impl Delivery {
    pub(crate) fn is_complete(&self) -> bool {
        self.hash_matches == Some(true) && self.unfinished_transfers == 0
    }
}

/// A file takes the first transfer that it hears. A stream goes on to each new one.
#[derive(Default)]
pub(crate) struct Joiner {
    transfer: Option<u32>,
    hasher: Sha256,
    /// The hash covers this many bytes from the start.
    hashed: u64,
    expected_hash: Hash,
    mender: Mender,
    delivery: Delivery,
}

impl Joiner {
    pub(crate) fn accept(&mut self, packet: Packet<'_>, store: &mut impl Store) -> Result<()> {
        if *self.transfer.get_or_insert(packet.transfer) != packet.transfer {
            if store.is_file() {
                self.delivery.foreign_frames += 1;
                return Ok(());
            }
            self.finish(store)?;
            let unfinished = u64::from(self.delivery.hash_matches != Some(true));
            let unfinished_transfers = self.delivery.unfinished_transfers + unfinished;
            let delivery = Delivery {
                bytes: self.delivery.bytes,
                repaired_bytes: self.delivery.repaired_bytes,
                unfinished_transfers,
                ..Delivery::default()
            };
            *self = Self { transfer: Some(packet.transfer), delivery, ..Self::default() };
        }
        if self.delivery.hash_matches.is_some() {
            return Ok(());
        }
        match packet.kind {
            Kind::Data => self.place(packet.offset, packet.payload, store)?,
            Kind::Protected => {
                self.mender.hold(packet.offset, packet.payload);
                if store.is_file() {
                    self.place(packet.offset, packet.payload, store)?;
                }
                self.release(self.mender.horizon(), store)?;
            }
            Kind::Repair => {
                if let Some(repair) = Repair::read(packet.offset, packet.payload) {
                    self.repair(&repair, store)?;
                }
            }
            Kind::End => {
                // A file may yet be mended by a second transmission; a stream cannot wait for one.
                if !store.is_file() {
                    self.finish(store)?;
                }
                if let Ok(hash) = packet.payload.try_into() {
                    (self.delivery.length, self.expected_hash) = (Some(packet.offset), hash);
                }
            }
        }
        self.check(store)
    }

    /// No more is coming: writes what was waiting for repair.
    pub(crate) fn finish(&mut self, store: &mut impl Store) -> Result<()> {
        self.release(u64::MAX, store)
    }

    fn repair(&mut self, repair: &Repair<'_>, store: &mut impl Store) -> Result<()> {
        if let Some(hash) = repair.hash {
            (self.delivery.length, self.expected_hash) = (Some(repair.block.end), hash);
        }
        self.release(repair.block.start, store)?;
        if let Some(repaired_bytes) = self.mender.mend(repair) {
            self.delivery.repaired_bytes += repaired_bytes;
            let mender = std::mem::take(&mut self.mender);
            mender.held(0).try_for_each(|(offset, data)| self.place(offset, data, store))?;
            self.mender = mender;
        }
        Ok(())
    }

    /// Writes the held data that has no gap before it, giving up on gaps before `horizon`.
    fn release(&mut self, horizon: u64, store: &mut impl Store) -> Result<()> {
        let mut mender = std::mem::take(&mut self.mender);
        for (offset, data) in mender.held(self.delivery.reached) {
            if offset > self.delivery.reached.max(horizon) {
                break;
            }
            self.place(offset, data, store)?;
        }
        mender.forget_before(horizon);
        self.mender = mender;
        Ok(())
    }

    /// Writes whatever part of `bytes` is new.
    fn place(&mut self, offset: u64, bytes: &[u8], store: &mut impl Store) -> Result<()> {
        let (end, reached) = (offset + bytes.len() as u64, self.delivery.reached);
        let part =
            |range: &Range<u64>| &bytes[(range.start - offset) as usize..(range.end - offset) as usize];
        if offset < reached && store.is_file() {
            let mut index = self.delivery.missing.partition_point(|gap| gap.end <= offset);
            while let Some(gap) = self.delivery.missing.get(index).filter(|gap| gap.start < end).cloned() {
                let filled = gap.start.max(offset)..gap.end.min(end);
                self.write(filled.start, part(&filled), store)?;
                let left =
                    [gap.start..filled.start, filled.end..gap.end].into_iter().filter(|gap| !gap.is_empty());
                self.delivery.missing.splice(index..=index, left.clone());
                index += left.count();
            }
        }
        if end > reached {
            let new = offset.max(reached)..end;
            self.write(new.start, part(&new), store)?;
            if offset > reached && (store.is_file() || self.delivery.missing.len() < MAX_STREAM_GAPS) {
                self.delivery.missing.push(reached..offset);
            }
            self.delivery.reached = end;
        }
        Ok(())
    }

    fn write(&mut self, offset: u64, bytes: &[u8], store: &mut impl Store) -> Result<()> {
        store.write_at(offset, bytes)?;
        self.delivery.bytes += bytes.len() as u64;
        if offset == self.hashed {
            self.hasher.update(bytes);
            self.hashed += bytes.len() as u64;
        }
        Ok(())
    }

    /// Judges the whole, once nothing is missing.
    fn check(&mut self, store: &mut impl Store) -> Result<()> {
        let reached = self.delivery.reached;
        if !self.delivery.missing.is_empty() || self.delivery.length.is_none_or(|length| reached < length) {
            return Ok(());
        }
        // Bytes that came out of order are hashed from the file.
        let mut buffer = vec![0; 1 << 16];
        while self.hashed < reached {
            let part = &mut buffer[..(reached - self.hashed).min(1 << 16) as usize];
            store.read_at(self.hashed, part)?;
            self.hasher.update(&*part);
            self.hashed += part.len() as u64;
        }
        let matches = Hash::from(self.hasher.clone().finalize()) == self.expected_hash;
        if matches {
            store.commit()?;
        }
        self.delivery.hash_matches = Some(matches);
        Ok(())
    }

    /// The state so far. Its gaps leave out what may follow the last bytes that arrived.
    pub(crate) fn delivery(&self) -> &Delivery {
        &self.delivery
    }
}

#[cfg(test)]
mod tests;
