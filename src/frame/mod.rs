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
mod header;
mod join;
mod repair;

pub(crate) use cut::{Cutter, Supply};
pub(crate) use header::{Header, HeaderFault, Kind, SEQUENCE_MODULUS};
pub(crate) use join::{Delivery, Joiner, Store};

use crate::random::Random;

const FIELD_BYTES: usize = 10;
const CRC_BYTES: usize = 4;
/// Bytes of a body that are not payload.
pub(crate) const BODY_OVERHEAD: usize = FIELD_BYTES + CRC_BYTES;
/// A payload may pass the flowgraph's frame size by this much, to hold a hash or repair fields.
pub(crate) const PAYLOAD_SLACK: usize = 48;
/// The largest frame size whose payloads all fit the header's length field.
pub(crate) const MAX_FRAME_BYTES: usize = u16::MAX as usize - PAYLOAD_SLACK;
/// SHA-256.
type Hash = [u8; 32];

/// What a frame says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Packet<'a> {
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
    pub(crate) fn seal(&mut self, sequence: u32, packet: Packet<'_>) {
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
    pub(crate) fn open(&mut self) -> Option<Packet<'_>> {
        self.scramble();
        let (checked, crc) = self.body.split_last_chunk::<CRC_BYTES>()?;
        let (&[a, b, c, d, e, f, g, h, i, j], payload) = checked.split_first_chunk::<FIELD_BYTES>()?;
        (*crc == self.crc(checked)).then(|| Packet {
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

    const PACKET: Packet<'_> = Packet { kind: Kind::Data, transfer: 7, offset: 1 << 40, payload: &[0; 100] };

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
