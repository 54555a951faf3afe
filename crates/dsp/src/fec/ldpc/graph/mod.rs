//! The two base graphs and the lifting sizes of 3GPP TS 38.212, section 5.3.2.
//!
//! The columns of a graph are its data columns, of which the first two are never sent, then four
//! core parity columns, which the four core rows fix. Every further row is an extension: it adds
//! one parity column that no other row touches.

mod one;
mod two;

/// A column, and its cyclic shift for each of the eight sets of lifting sizes.
pub(super) type Entry = (u8, [u16; 8]);

pub(super) const CORE_ROWS: usize = 4;
pub(super) const UNSENT_COLUMNS: usize = 2;
pub(super) const MAX_COLUMNS: usize = 68;
pub(super) const MAX_ROW_DEGREE: usize = 19;
pub(super) const MAX_LIFTING: usize = 384;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Graph {
    /// For long blocks and high rates; its lowest rate is 1/3.
    One,
    /// For short blocks and low rates; its lowest rate is 1/5.
    Two,
}

impl Graph {
    pub(super) fn rows(self) -> &'static [&'static [Entry]] {
        match self {
            Self::One => &one::ROWS,
            Self::Two => &two::ROWS,
        }
    }

    /// The rows from the sparsest to the densest, the order in which decoding converges soonest.
    pub(super) fn rows_by_degree(self) -> &'static [u8] {
        match self {
            Self::One => &const { sort_by_degree(&one::ROWS) },
            Self::Two => &const { sort_by_degree(&two::ROWS) },
        }
    }

    pub(super) fn data_columns(self) -> usize {
        match self {
            Self::One => 22,
            Self::Two => 10,
        }
    }

    /// The lifting size for a block of `data_bits`, by section 5.2.2.
    pub(super) fn lifting(self, data_bits: usize) -> usize {
        let columns = match (self, data_bits) {
            (Self::Two, ..=192) => 6,
            (Self::Two, ..=560) => 8,
            (Self::Two, ..=640) => 9,
            _ => self.data_columns(),
        };
        // The sizes are the numbers from 2 to 384 with at most four significant bits.
        let least = data_bits.div_ceil(columns).max(2);
        least.next_multiple_of(1 << least.ilog2().saturating_sub(3))
    }
}

const fn sort_by_degree<const ROWS: usize>(rows: &[&[Entry]; ROWS]) -> [u8; ROWS] {
    let mut order = [0; ROWS];
    let mut row = 0;
    while row < ROWS {
        let mut place = row;
        while place > 0 && rows[order[place - 1] as usize].len() > rows[row].len() {
            order[place] = order[place - 1];
            place -= 1;
        }
        order[place] = row as u8;
        row += 1;
    }
    order
}

/// The set of table 5.3.2-1 that holds `lifting`: its odd part is 1, 3, ... 15 for sets 0 to 7.
pub(super) fn lifting_set(lifting: usize) -> usize {
    (lifting >> lifting.trailing_zeros()) / 2
}
