//! A frame's payload on a link.

use crate::waveform::CsiReport;

/// The top five bits of the first byte. They include the version.
const MARK: u8 = 0xa8;
const HAS_ACK: u8 = 4;
const HAS_REPORT: u8 = 2;
const HAS_DATA: u8 = 1;
/// The mark, the sessions and the data's own fields.
pub(super) const DATA_OVERHEAD: usize = 12;
/// A piece of a packet follows two bytes: these flags, and its length.
pub(super) const FIRST_PIECE: u16 = 1 << 15;
pub(super) const LAST_PIECE: u16 = 1 << 14;
/// A report's byte is four times the SNR in dB, plus this.
const SNR_OFFSET: f32 = 60.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sessions {
    pub(super) from: u32,
    /// The receiver's session, or zero if the sender has heard no one.
    pub(super) to: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Ack {
    /// The first frame that is missing.
    pub(super) next: u16,
    /// From the lowest bit of the first byte on, whether each frame after that one has come.
    pub(super) later: Vec<u8>,
}

impl Ack {
    pub(super) fn bytes(&self) -> usize {
        3 + self.later.len()
    }

    pub(super) fn covers(&self, number: u16) -> bool {
        match usize::try_from(number.wrapping_sub(self.next) as i16) {
            Err(_) => true,
            Ok(0) => false,
            Ok(ahead) => {
                self.later.get((ahead - 1) / 8).is_some_and(|byte| byte >> ((ahead - 1) % 8) & 1 == 1)
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Data<'a> {
    pub(super) number: u16,
    /// How many frames before this one may yet be sent again.
    pub(super) open: u8,
    pub(super) bytes: &'a [u8],
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Message<'a> {
    pub(super) sessions: Sessions,
    pub(super) ack: Option<Ack>,
    pub(super) report: Option<CsiReport>,
    pub(super) data: Option<Data<'a>>,
}

pub(super) fn report_bytes(report: &CsiReport) -> usize {
    6 + report.amplitudes.len()
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

impl<'a> Message<'a> {
    pub(super) fn call(sessions: Sessions) -> Self {
        Self { sessions, ack: None, report: None, data: None }
    }

    pub(super) fn write(&self, bytes: &mut Vec<u8>) {
        bytes.clear();
        bytes.push(MARK);
        bytes.extend([self.sessions.from, self.sessions.to].into_iter().flat_map(u32::to_be_bytes));
        if let Some(Ack { next, later }) = &self.ack {
            bytes[0] |= HAS_ACK;
            bytes.extend(next.to_be_bytes());
            bytes.push(later.len() as u8);
            bytes.extend(later);
        }
        if let Some(CsiReport { sequence, amplitudes, .. }) = &self.report {
            bytes[0] |= HAS_REPORT;
            bytes.extend(sequence.unwrap_or(0).to_be_bytes());
            bytes.extend((amplitudes.len() as u16).to_be_bytes());
            bytes.extend(
                amplitudes.iter().map(|amplitude| (80.0 * amplitude.log10() + SNR_OFFSET).round() as u8),
            );
        }
        if let Some(Data { number, open, bytes: data }) = &self.data {
            bytes[0] |= HAS_DATA;
            bytes.extend(number.to_be_bytes());
            bytes.push(*open);
            bytes.extend(*data);
        }
    }

    pub(super) fn read(mut bytes: &'a [u8]) -> Option<Self> {
        let [lead] = take(&mut bytes).filter(|[lead]| lead & !7 == MARK)?;
        let (from, to) = (u32::from_be_bytes(take(&mut bytes)?), u32::from_be_bytes(take(&mut bytes)?));
        let mut message = Self::call(Sessions { from, to });
        if lead & HAS_ACK != 0 {
            let (next, [count]) = (u16::from_be_bytes(take(&mut bytes)?), take(&mut bytes)?);
            message.ack = Some(Ack { next, later: bytes.split_off(..usize::from(count))?.to_vec() });
        }
        if lead & HAS_REPORT != 0 {
            let (sequence, count) =
                (u32::from_be_bytes(take(&mut bytes)?), u16::from_be_bytes(take(&mut bytes)?));
            let amplitude = |&byte: &u8| 10f32.powf((f32::from(byte) - SNR_OFFSET) / 80.0);
            let amplitudes = bytes.split_off(..usize::from(count))?.iter().map(amplitude).collect();
            message.report =
                Some(CsiReport { user: 0, sequence: Some(sequence), delay_samples: 0.0, amplitudes });
        }
        if lead & HAS_DATA != 0 {
            let (number, [open]) = (u16::from_be_bytes(take(&mut bytes)?), take(&mut bytes)?);
            message.data = Some(Data { number, open, bytes: std::mem::take(&mut bytes) });
        }
        (from != 0 && bytes.is_empty()).then_some(message)
    }
}
