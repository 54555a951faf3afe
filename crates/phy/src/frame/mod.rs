//! The frame that every waveform carries.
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
mod header;

use kaskad_dsp::random::Random;

pub use header::{Header, HeaderFault};
#[doc(hidden)]
pub use header::{Kind, SEQUENCE_MODULUS};

const FIELD_BYTES: usize = 10;
const CRC_BYTES: usize = 4;
/// Bytes of a body that are not payload.
pub const BODY_OVERHEAD: usize = FIELD_BYTES + CRC_BYTES;
/// A payload may pass the flowgraph's frame size by this much, to hold a hash or repair fields.
pub const PAYLOAD_SLACK: usize = 48;
/// The largest frame size whose payloads all fit the header's length field.
pub const MAX_FRAME_BYTES: usize = u16::MAX as usize - PAYLOAD_SLACK;
/// What the fields of a waveform's frames can hold.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fields {
    /// The bits of a transfer's number that are sent.
    pub transfer_mask: u32,
    /// The longest transfer.
    pub max_bytes: u64,
}

impl Fields {
    pub const FULL: Self = Self { transfer_mask: u32::MAX, max_bytes: (1 << 48) - 1 };

    /// Refuses an input of this `length`, or one that has reached it.
    pub fn check_length(self, name: &str, length: u64) -> crate::Result<()> {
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

/// What a frame says: a piece of a file or stream.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment<'a> {
    pub kind: Kind,
    pub transfer: u32,
    pub offset: u64,
    pub payload: &'a [u8],
}

/// A payload as a waveform carries it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    /// The header, which says how long the body is.
    pub header: Header,
    /// The scrambled fields, payload and CRC.
    pub body: Vec<u8>,
}

impl Frame {
    #[doc(hidden)]
    pub fn seal(&mut self, sequence: u32, packet: Segment<'_>) {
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
    #[doc(hidden)]
    pub fn open(&mut self) -> Option<Segment<'_>> {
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
    #[doc(hidden)]
    pub fn payload_bytes(&self) -> &[u8] {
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
