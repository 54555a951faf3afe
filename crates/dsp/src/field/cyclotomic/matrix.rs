//! A matrix of bits times a vector of field elements, by additions of 128-bit words.
//!
//! Bit b of the product is the sum of the columns whose element has bit b set. Columns are first added
//! into 16 buckets by each four bits of their element, so that those four sums share the work.

/// The rows held in one word.
const STRIP: usize = 128;

/// Bit i of the index, moved to the bottom of lane i.
static SPREAD: [[u16; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut i = 0;
    while i < 256 * 8 {
        table[i / 8][i % 8] = ((i / 8) >> (i % 8) & 1) as u16;
        i += 1;
    }
    table
};

#[derive(Clone)]
pub(super) struct BinaryMatrix {
    columns: usize,
    /// Strip after strip of rows, a word for each column.
    words: Vec<u128>,
}

impl BinaryMatrix {
    /// All zeros.
    pub(super) fn new(rows: usize, columns: usize) -> Self {
        Self { columns, words: vec![0; rows.div_ceil(STRIP) * columns] }
    }

    pub(super) fn set(&mut self, row: usize, column: usize) {
        self.words[row / STRIP * self.columns + column] |= 1 << (row % STRIP);
    }

    /// Takes an element of `bits` bits for each column, and gives one for each row.
    pub(super) fn multiply(&self, bits: usize, vector: &[u16], product: &mut [u16]) {
        for (words, product) in self.words.chunks(self.columns).zip(product.chunks_mut(STRIP)) {
            let mut rows = [[0; 8]; STRIP / 8];
            for shift in (0..bits).step_by(4).rev() {
                let mut buckets = [0; 16];
                for (word, element) in words.iter().zip(vector) {
                    buckets[usize::from(element >> shift & 15)] ^= word;
                }
                for half in [8, 4, 2, 1] {
                    let mut plane = 0_u128;
                    for low in 0..half {
                        plane ^= buckets[half + low];
                        buckets[low] ^= buckets[half + low];
                    }
                    for (rows, byte) in rows.iter_mut().zip(plane.to_le_bytes()) {
                        let spread = &SPREAD[usize::from(byte)];
                        *rows = std::array::from_fn(|i| rows[i] << 1 | spread[i]);
                    }
                }
            }
            product.copy_from_slice(&rows.as_flattened()[..product.len()]);
        }
    }
}
