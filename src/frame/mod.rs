//! Framing for any waveform: cutting a file or stream into checked frames, and joining it again.
//!
//! A waveform carries a [`Header`] under its strongest code, and a body under the payload's code.
//! The body is scrambled, and holds:
//!
//! | bytes | field |
//! | --- | --- |
//! | 4 | transfer: which file or stream this is part of |
//! | 6 | offset of the payload within it |
//! | n | payload |
//! | 4 | CRC-32 of the header's kind and sequence number, and of all the above |

pub(crate) mod compact;
mod cut;
pub(crate) mod datagram;
mod delivery;
mod header;
mod join;
mod label;
mod message;
mod protect;
mod ranges;
mod repair;
mod stream;
#[cfg(test)]
pub(crate) mod testing;

pub(crate) use cut::{Cutter, Pass, Plan, Supply};
pub(crate) use datagram::DatagramCounts;
pub(crate) use delivery::{Delivery, FolderCounts, Unfinished};
pub(crate) use header::{Header, HeaderFault, Kind, SEQUENCE_MODULUS};
pub(crate) use join::{Joiner, Store};
pub(crate) use label::{Label, MAX_NAME_BYTES};
pub(crate) use message::{Content, Interpreter, Live, MAX_DEADLINE, Message, Whole};
pub(crate) use ranges::Ranges;
pub(crate) use repair::Repair;
pub(crate) use stream::{Outlet, Streams};

use kaskad_dsp::random::Random;

const FIELD_BYTES: usize = 10;
const CRC_BYTES: usize = 4;
/// Bytes of a body that are not payload.
pub(crate) const BODY_OVERHEAD: usize = FIELD_BYTES + CRC_BYTES;
/// A payload may pass the flowgraph's frame size by this much, to hold a hash or repair fields.
pub(crate) const PAYLOAD_SLACK: usize = 48;
/// The largest frame size whose payloads all fit the header's length field.
pub(crate) const MAX_FRAME_BYTES: usize = u16::MAX as usize - PAYLOAD_SLACK;
/// SHA-256.
pub(crate) type Hash = [u8; 32];

/// What the fields of a waveform's frames can hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fields {
    /// The bits of a transfer's number that are sent.
    pub(crate) transfer_mask: u32,
    /// The longest transfer.
    pub(crate) max_bytes: u64,
}

impl Fields {
    pub(crate) const FULL: Self = Self { transfer_mask: u32::MAX, max_bytes: (1 << 48) - 1 };

    /// Refuses an input of this `length`, or one that has reached it.
    pub(crate) fn check_length(self, name: &str, length: u64) -> crate::Result<()> {
        if length <= self.max_bytes {
            return Ok(());
        }
        Err(crate::Error::invalid(format!(
            "{name} is longer than this waveform's limit of {} bytes, just under {} GiB; split it",
            self.max_bytes,
            (self.max_bytes + 1) >> 30
        )))
    }
}

/// Transfers of one `identity` are taken for the same data, and may fill each other's gaps.
pub(crate) fn transfer_number(identity: u64) -> u32 {
    Random::new(identity).next_u64() as u32
}

/// What a frame says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Segment<'a> {
    pub(crate) kind: Kind,
    pub(crate) transfer: u32,
    pub(crate) offset: u64,
    pub(crate) payload: &'a [u8],
}

/// A packet as a waveform carries it.
#[derive(Debug, Default)]
pub(crate) struct Frame {
    pub(crate) header: Header,
    pub(crate) body: Vec<u8>,
}

impl Frame {
    pub(crate) fn seal(&mut self, sequence: u32, packet: Segment<'_>) {
        let payload_bytes = u16::try_from(packet.payload.len()).expect("frame sizes are checked");
        self.header =
            Header { kind: packet.kind, mode: 0, payload_bytes, sequence: sequence % SEQUENCE_MODULUS };
        self.body.clear();
        self.body.extend(packet.transfer.to_be_bytes());
        self.body.extend(&packet.offset.to_be_bytes()[2..]);
        self.body.extend(packet.payload);
        self.body.extend(self.crc(&self.body));
        self.scramble();
    }

    /// Descrambles the body in place, and reads it if its CRC holds.
    pub(crate) fn open(&mut self) -> Option<Segment<'_>> {
        self.scramble();
        let (checked, crc) = self.body.split_last_chunk::<CRC_BYTES>()?;
        let (&[a, b, c, d, e, f, g, h, i, j], payload) = checked.split_first_chunk::<FIELD_BYTES>()?;
        (*crc == self.crc(checked)).then(|| Segment {
            kind: self.header.kind,
            transfer: u32::from_be_bytes([a, b, c, d]),
            offset: u64::from_be_bytes([0, 0, e, f, g, h, i, j]),
            payload,
        })
    }

    /// The part of the body that is payload, scrambled or not as the body is.
    pub(crate) fn payload_bytes(&self) -> &[u8] {
        &self.body[FIELD_BYTES..self.body.len() - CRC_BYTES]
    }

    fn crc(&self, checked: &[u8]) -> [u8; CRC_BYTES] {
        let mut crc = crc32fast::Hasher::new();
        let mut lead = self.header.sequence.to_be_bytes();
        lead[0] = self.header.kind as u8;
        crc.update(&lead);
        crc.update(checked);
        crc.finalize().to_be_bytes()
    }

    /// Each frame has its own sequence, so equal data never gives equal signals.
    fn scramble(&mut self) {
        Random::new(u64::from(self.header.sequence)).scramble(&mut self.body);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PACKET: Segment<'_> =
        Segment { kind: Kind::Data, transfer: 7, offset: 1 << 40, payload: &[0; 100] };

    fn sealed() -> Frame {
        let mut frame = Frame::default();
        frame.seal(5, PACKET);
        frame
    }

    #[test]
    fn zeros_are_scrambled_and_come_back() {
        let mut frame = sealed();
        let ones: u32 = frame.body.iter().map(|byte| byte.count_ones()).sum();
        assert!((400..512).contains(&ones), "{ones} of 912");
        assert_eq!(frame.open(), Some(PACKET));
    }

    #[test]
    fn any_wrong_bit_or_a_wrong_header_fails_the_check() {
        for bit in 0..8 * sealed().body.len() {
            let mut frame = sealed();
            frame.body[bit / 8] ^= 1 << (bit % 8);
            assert_eq!(frame.open(), None);
        }
        let mut frame = sealed();
        frame.header.kind = Kind::End;
        assert_eq!(frame.open(), None);
    }
}
