//! A frame in eleven bytes besides its payload, for a link whose frames are tiny and of fixed sizes.
//!
//! | bits | field |
//! | --- | --- |
//! | 2 | kind |
//! | 1 | whether the payload is followed by the byte 0x80 and zeros |
//! | 13 | the low bits of the transfer |
//! | 8 | the low bits of the sequence number |
//! | 32 | the low bits of the offset |
//! | | payload |
//! | 32 | CRC-32 of the version of the air format (one byte) and all the above |

use super::header::VERSION;
use super::{CRC_BYTES, Frame, Kind, Packet};

const FIELD_BYTES: usize = 7;
pub(crate) const OVERHEAD: usize = FIELD_BYTES + CRC_BYTES;
const KINDS: [Kind; 4] = [Kind::Data, Kind::End, Kind::Protected, Kind::Repair];
const TRANSFER_MASK: u16 = (1 << 13) - 1;

fn crc(checked: &[u8]) -> [u8; CRC_BYTES] {
    let mut crc = crc32fast::Hasher::new();
    crc.update(&[VERSION]);
    crc.update(checked);
    crc.finalize().to_be_bytes()
}

/// Writes a sealed frame as `length` bytes, which must hold it.
pub(crate) fn pack(frame: &mut Frame, length: usize, bytes: &mut Vec<u8>) {
    let sequence = frame.header.sequence;
    let Packet { kind, transfer, offset, payload } = frame.open().expect("the frame was sealed");
    let is_padded = payload.len() + OVERHEAD < length;
    bytes.clear();
    bytes.extend(
        ((kind as u16) << 14 | u16::from(is_padded) << 13 | transfer as u16 & TRANSFER_MASK).to_be_bytes(),
    );
    bytes.push(sequence as u8);
    bytes.extend((offset as u32).to_be_bytes());
    bytes.extend(payload);
    bytes.extend(is_padded.then_some(0x80));
    bytes.resize(length - CRC_BYTES, 0);
    bytes.extend(crc(bytes));
    frame.scramble();
}

/// Turns bytes back into frames, and restores the sequence numbers of one transmitter.
#[derive(Clone, Copy, Default)]
pub(crate) struct Unpacker {
    /// The transfer and the sequence number of the last good frame.
    last: Option<(u32, u32)>,
}

impl Unpacker {
    /// If the CRC fails, so does that of `frame`.
    pub(crate) fn unpack(&mut self, bytes: &[u8], frame: &mut Frame) {
        let (checked, sum) = bytes.split_at(bytes.len() - CRC_BYTES);
        let (&[a, b, low, c, d, e, f], mut payload) =
            checked.split_first_chunk().expect("frames hold their fields");
        let (lead, is_good) = (u16::from_be_bytes([a, b]), sum == crc(checked));
        if is_good && lead >> 13 & 1 == 1 {
            payload = &payload[..payload.iter().rposition(|&byte| byte != 0).unwrap_or(0)];
        }
        let transfer = u32::from(lead & TRANSFER_MASK);
        let sequence = match self.last {
            Some((_, last)) if !is_good => last.wrapping_add(1),
            // A transmission starts at zero, with its first bytes.
            Some((same, last)) if same == transfer && [low, c, d, e, f] != [0; 5] => {
                last.wrapping_add(low.wrapping_sub(last as u8).into())
            }
            _ => u32::from(low) * u32::from(is_good),
        };
        self.last = if is_good { Some((transfer, sequence)) } else { self.last };
        let offset = u32::from_be_bytes([c, d, e, f]).into();
        frame.seal(sequence, Packet { kind: KINDS[usize::from(lead >> 14)], transfer, offset, payload });
        let last = frame.body.len() - 1;
        frame.body[last] ^= u8::from(!is_good);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_payload_comes_back_with_its_sequence_and_any_wrong_bit_is_caught() {
        let (mut unpacker, mut sent, mut got, mut bytes) =
            (Unpacker::default(), Frame::default(), Frame::default(), Vec::new());
        for (index, payload) in [&[][..], &[0x80, 0], &[0; 4], &[1, 2, 3, 4, 0x80]].into_iter().enumerate() {
            let (sequence, packet) =
                (200 * index as u32, Packet { kind: KINDS[index], transfer: 77, offset: 9, payload });
            sent.seal(sequence, packet);
            pack(&mut sent, 16, &mut bytes);
            for bit in 0..128 {
                let mut damaged = bytes.clone();
                damaged[bit / 8] ^= 1 << (bit % 8);
                unpacker.unpack(&damaged, &mut got);
                assert_eq!(got.open(), None);
            }
            unpacker.unpack(&bytes, &mut got);
            assert_eq!((got.header.sequence, got.open()), (sequence, Some(packet)));
        }
    }
}
