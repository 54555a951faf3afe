//! The loading map, which each frame carries: who has each slot, in which mode and at what power.
//!
//! A band is a few neighbouring subcarriers, and has a slot for each Walsh sequence. A slot gives one cell in each
//! round. Slots that are treated alike form a group, whose cells are cut into blocks. `docs/air-format.md` has the
//! bits.

use super::mode::{BLOCK_SYMBOLS, MAX_LEVELS, Mode, UNCODED};

pub(super) const BLOCK_CELLS: usize = BLOCK_SYMBOLS / 2;
pub(super) const MAX_SLOTS: usize = 4096;
pub(super) const MAX_GROUPS: usize = 63;
/// A group's power in dB is a quarter of its step, less this.
const LEAST_POWER_DB: f64 = 40.0;
/// This number of levels, which no mode has, opens a shaped mode.
const SHAPED: usize = 0;
/// This number of coded levels, which no shaped mode has, stands for the codes of the shaped group before.
const SAME_CODES: usize = 0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spreading {
    /// The chips of a sequence, and the subcarriers that they lie on. Both are powers of two.
    pub length: usize,
    pub subcarriers: usize,
}

impl Default for Spreading {
    fn default() -> Self {
        Self { length: 1, subcarriers: 1 }
    }
}

impl Spreading {
    /// The chips on each subcarrier.
    pub fn depth(self) -> usize {
        self.length / self.subcarriers
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Group {
    pub(super) user: usize,
    pub(super) mode: Mode,
    power_step: u8,
}

impl Group {
    pub(super) fn new(user: usize, mode: Mode, power: f64) -> Self {
        Self { user, mode, power_step: (4.0 * (10.0 * power.log10() + LEAST_POWER_DB)).round() as u8 }
    }

    /// The group's amplitude, relative to a pilot's.
    pub(super) fn amplitude(&self) -> f32 {
        10f32.powf((f32::from(self.power_step) / 4.0 - LEAST_POWER_DB as f32) / 20.0)
    }
}

/// The lengths of the blocks into which so many cells are cut: as many as can be full, and as equal as can be.
pub(super) fn blocks(cells: usize) -> impl Iterator<Item = usize> {
    let count = cells / BLOCK_CELLS;
    (0..count).map(move |block| cells / count + usize::from(block < cells % count))
}

/// What so many cells carry.
pub(super) fn bytes(mode: &Mode, cells: usize) -> usize {
    blocks(cells).map(|cells| mode.bytes(2 * cells)).sum()
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Map {
    pub(super) spreading: Spreading,
    pub(super) rounds: usize,
    pub(super) groups: Vec<Group>,
    /// For each slot, its group counted from one, or zero if it is silent.
    pub(super) slots: Vec<u8>,
}

impl Map {
    pub(super) fn slots_of(&self, group: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.slots.len()).filter(move |&slot| usize::from(self.slots[slot]) == group + 1)
    }

    fn cells_of(&self, group: usize) -> usize {
        let own = (group + 1) as u8;
        self.rounds * usize::from(self.slots.iter().map(|&slot| u16::from(slot == own)).sum::<u16>())
    }

    /// Each group of this user, with its index and its cells.
    pub(super) fn groups_of(&self, user: usize) -> impl Iterator<Item = (usize, &Group, usize)> {
        let own = self.groups.iter().enumerate().filter(move |(_, group)| group.user == user);
        own.map(|(index, group)| (index, group, self.cells_of(index)))
    }

    pub(super) fn bytes_of(&self, user: usize) -> usize {
        self.groups_of(user).map(|(_, group, cells)| bytes(&group.mode, cells)).sum()
    }

    /// The symbols in which every subcarrier has its data cells, as one in thirteen is a pilot.
    pub(super) fn symbols(&self) -> usize {
        let cells = self.rounds * self.spreading.depth();
        cells + cells.div_ceil(12)
    }

    fn index_bits(&self) -> u32 {
        usize::BITS - self.groups.len().leading_zeros()
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut bits = Writer::default();
        bits.put(self.spreading.length.ilog2() as usize, 3);
        bits.put(self.spreading.subcarriers.ilog2() as usize, 2);
        bits.put(self.rounds, 12);
        bits.put(self.groups.len(), 6);
        let mut last_shaped = None;
        for Group { user, mode, power_step } in &self.groups {
            let coded = &mode.rates()[..mode.rates().partition_point(|&rate| rate < UNCODED)];
            bits.put_golomb(*user);
            bits.put(usize::from(*power_step), 8);
            if let Some(rate) = mode.amplitude_rate() {
                bits.put(SHAPED, 3);
                bits.put(rate.into(), 10);
            }
            bits.put(mode.rates().len(), 3);
            if mode.amplitude_rate().is_some() && last_shaped.replace(coded) == Some(coded) {
                bits.put(SAME_CODES, 3);
            } else {
                bits.put(coded.len(), 3);
                coded.iter().for_each(|&rate| bits.put(rate.into(), 7));
            }
        }
        let (mut runs, mut fixed, mut last) = (bits.clone(), bits, 0);
        runs.put(1, 1);
        for run in self.slots.chunk_by(|a, b| a == b) {
            let step = isize::from(run[0]) - std::mem::replace(&mut last, isize::from(run[0]));
            runs.put_golomb(2 * step.unsigned_abs() - usize::from(step > 0));
            runs.put_golomb(run.len() - 1);
        }
        fixed.put(0, 1);
        self.slots.iter().for_each(|&index| fixed.put(index.into(), self.index_bits()));
        let mut bytes = if runs.count < fixed.count { runs.bytes } else { fixed.bytes };
        bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
        bytes
    }

    /// Reads a map. Gives `None` unless its CRC holds and it fits a frame of this many subcarriers and symbols.
    pub(super) fn from_bytes(bytes: &[u8], subcarriers: usize, symbols: usize) -> Option<Self> {
        let (bytes, _) =
            bytes.split_last_chunk().filter(|(bytes, crc)| crc32fast::hash(bytes).to_be_bytes() == **crc)?;
        let mut bits = Reader { bytes, at: 0 };
        let spreading = Spreading { length: 1 << bits.take(3)?, subcarriers: 1 << bits.take(2)? };
        let (mut map, slots) =
            (Self { spreading, rounds: bits.take(12)?, ..Self::default() }, subcarriers * spreading.depth());
        if !(1..=MAX_SLOTS).contains(&slots)
            || !subcarriers.is_multiple_of(spreading.subcarriers)
            || map.symbols() > symbols
        {
            return None;
        }
        let mut last_shaped = None;
        for _ in 0..bits.take(6)? {
            let (user, power_step, levels) = (bits.take_golomb()?, bits.take(8)? as u8, bits.take(3)?);
            let (amplitude_rate, levels) = match levels {
                SHAPED => (Some(bits.take(10)? as u16), bits.take(3)?),
                _ => (None, levels),
            };
            let (mut rates, coded) = ([UNCODED; MAX_LEVELS], bits.take(3)?);
            for rate in &mut rates[..coded] {
                *rate = bits.take(7)? as u8;
            }
            let mode = match amplitude_rate {
                Some(rate) => {
                    let rates = last_shaped.insert(if coded == SAME_CODES { last_shaped? } else { rates });
                    Mode::shaped(&rates[..levels], rate)
                }
                None => Mode::new(&rates[..levels]),
            };
            map.groups.push(Group { user, mode: mode?, power_step });
        }
        let (has_runs, mut index) = (bits.take(1)? == 1, 0usize);
        while map.slots.len() < slots {
            let mut length = 1;
            if has_runs {
                let step = bits.take_golomb()?;
                index = if step % 2 == 1 { index + step.div_ceil(2) } else { index.checked_sub(step / 2)? };
                length += bits.take_golomb()?;
            } else {
                index = bits.take(map.index_bits())?;
            }
            if index > map.groups.len() || map.slots.len() + length > slots {
                return None;
            }
            map.slots.extend(std::iter::repeat_n(index as u8, length));
        }
        (0..map.groups.len()).all(|group| map.cells_of(group) >= BLOCK_CELLS).then_some(map)
    }
}

#[derive(Clone, Default)]
struct Writer {
    bytes: Vec<u8>,
    count: usize,
}

impl Writer {
    fn put(&mut self, value: usize, width: u32) {
        for place in (0..width).rev() {
            self.bytes.resize(self.count / 8 + 1, 0);
            self.bytes[self.count / 8] |= ((value >> place & 1) as u8) << (7 - self.count % 8);
            self.count += 1;
        }
    }

    /// Writes a value in Exp-Golomb code: value + 1, after as many zeros as it has bits below its first.
    fn put_golomb(&mut self, value: usize) {
        self.put(value + 1, 2 * (value + 1).ilog2() + 1);
    }
}

struct Reader<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Reader<'_> {
    fn take(&mut self, width: u32) -> Option<usize> {
        (0..width).try_fold(0, |value, _| {
            let bit = self.bytes.get(self.at / 8)? >> (7 - self.at % 8) & 1;
            self.at += 1;
            Some(value << 1 | usize::from(bit))
        })
    }

    fn take_golomb(&mut self) -> Option<usize> {
        let zeros = (0..16).find(|_| self.take(1) == Some(1))?;
        Some((1 << zeros | self.take(zeros)?) - 1)
    }
}

#[cfg(test)]
mod tests {
    use proptest::sample::select;

    use super::*;
    use crate::property::{check, damage};

    fn sample(run: usize) -> Map {
        let group = |user, rates: &[u8]| Group::new(user, Mode::new(rates).unwrap(), 0.7);
        let shaped = |rates: &[u8], rate| Group::new(0, Mode::shaped(rates, rate).unwrap(), 1.3);
        Map {
            spreading: Spreading { length: 4, subcarriers: 2 },
            rounds: 180,
            groups: vec![
                group(0, &[50]),
                shaped(&[45, 94, 100, 100], 161),
                group(5, &[26, 81, 100]),
                shaped(&[45, 94, 100, 100, 100, 100], 361),
                group(1, &[100; 7]),
                shaped(&[40, 90, 99], 70),
            ],
            slots: (0..104).map(|slot| (slot / run * 3 % 7) as u8).collect(),
        }
    }

    #[test]
    fn a_map_comes_back_in_either_coding_and_any_wrong_bit_is_caught() {
        assert!(sample(13).to_bytes().len() + 15 < sample(1).to_bytes().len());
        for map in [sample(1), sample(13)] {
            let bytes = map.to_bytes();
            assert_eq!(Map::from_bytes(&bytes, 52, 389), None, "the frame is too short for it");
            assert_eq!(Map::from_bytes(&bytes, 52, 390), Some(map));
            for bit in 0..8 * bytes.len() {
                let mut damaged = bytes.clone();
                damaged[bit / 8] ^= 1 << (bit % 8);
                assert_eq!(Map::from_bytes(&damaged, 52, 390), None);
            }
        }
    }

    #[test]
    fn nonsense_under_a_good_crc_is_refused_or_fits_the_frame() {
        let mut accepted = 0;
        check(20_000, (select(&[1, 13]), damage()), |(run, damage)| {
            let mut bytes = sample(run).to_bytes();
            bytes.truncate(bytes.len() - 4);
            damage.apply(&mut bytes);
            bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
            if let Some(map) = Map::from_bytes(&bytes, 52, 390) {
                assert!(map.symbols() <= 390 && map.slots.len() == 52 * map.spreading.depth());
                let codes = |(_, group, cells): (_, &Group, _)| {
                    blocks(cells).map(|cells| group.mode.codes(2 * cells).count()).sum::<usize>()
                };
                accepted += map.groups_of(0).map(codes).sum::<usize>();
            }
        });
        assert!(accepted > 100);
    }
}
