//! What each block of the test signal says of itself, so that a receiver needs no other word from the sender.

const VERSION: u8 = 1;
const FIELD_BYTES: usize = 11;
/// With the CRC-32.
pub(super) const LABEL_BYTES: usize = FIELD_BYTES + 4;
const NO_GAIN: i16 = i16::MIN;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Label {
    /// Which of how many gain steps it belongs to, and which of that step's blocks it is, counting from 0.
    pub(super) step: u8,
    pub(super) steps: u8,
    pub(super) block: u8,
    pub(super) blocks: u8,
    /// The transmitter's gain, to 0.01 dB. A file has none.
    pub(super) gain_db: Option<f64>,
    /// How far above the transmitter's own tuning the signal lies.
    pub(super) offset_hz: f32,
}

impl Label {
    pub(super) fn ends_step(&self) -> bool {
        self.block >= self.blocks.saturating_sub(1)
    }

    pub(super) fn is_last(&self) -> bool {
        self.ends_step() && self.step >= self.steps.saturating_sub(1)
    }

    pub(super) fn to_bytes(self) -> Vec<u8> {
        let mut bytes = vec![VERSION, self.step, self.steps, self.block, self.blocks];
        bytes.extend(self.gain_db.map_or(NO_GAIN, |db| (100.0 * db).round() as i16).to_be_bytes());
        bytes.extend(self.offset_hz.to_be_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
        bytes
    }

    pub(super) fn from_bytes(bytes: &[u8; LABEL_BYTES]) -> Option<Self> {
        let (fields, crc) = bytes.split_first_chunk::<FIELD_BYTES>()?;
        let [version, step, steps, block, blocks, gain_high, gain_low, offset @ ..] = *fields;
        let (gain, offset_hz) = (i16::from_be_bytes([gain_high, gain_low]), f32::from_be_bytes(offset));
        let gain_db = (gain != NO_GAIN).then(|| f64::from(gain) / 100.0);
        (version == VERSION && crc == crc32fast::hash(fields).to_be_bytes() && offset_hz.is_finite())
            .then_some(Self { step, steps, block, blocks, gain_db, offset_hz })
    }
}
