//! Decodes all the rows or all the columns of an array of bytes.

use super::{Decoded, ReedSolomon};
use crate::field::gf256_lanes::{Block, WIDTH, ZERO};

/// Where the words lie in an array that is stored row after row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// Each row is a word: the words follow one another.
    Rows,
    /// Each column is a word: the words are interleaved.
    Columns,
}

impl ReedSolomon {
    /// Does what [`decode`](Self::decode) does to each word of an array, and writes each result.
    /// Over GF(256) it takes 32 words at a time, which is several times faster for short words.
    ///
    /// `erased`, if given, has a mark for each byte. Panics unless there is a word for each result.
    ///
    /// ```
    /// use kaskad_dsp::fec::reed_solomon::{Layout, ReedSolomon};
    /// use kaskad_dsp::{field::Field, simd::Simd};
    ///
    /// let mut code = ReedSolomon::new(&Field::new(8)?, 32, 24, 1, Simd::detect()?)?;
    /// let (mut array, mut results) = ([0; 3 * 32], [Ok(0); 3]);
    /// array[10..21].fill(0xff);
    /// code.decode_array(&mut array, Layout::Columns, None, &mut results);
    /// assert_eq!((array, results), ([0; 3 * 32], [Ok(3), Ok(4), Ok(4)]));
    /// # Ok::<(), kaskad_dsp::Error>(())
    /// ```
    pub fn decode_array(
        &mut self,
        array: &mut [u8],
        layout: Layout,
        erased: Option<&[bool]>,
        results: &mut [Decoded],
    ) {
        let (words, length) = (results.len(), self.length());
        assert_eq!(array.len(), words * length, "the array must hold a word for each result");
        assert!(erased.is_none_or(|marks| marks.len() == array.len()), "there must be a mark for each byte");
        let (word_step, symbol_step) = if layout == Layout::Rows { (length, 1) } else { (1, words) };
        let index = |word: usize, position: usize| word * word_step + position * symbol_step;

        if let Some(lockstep) = &mut self.lockstep {
            lockstep.marks[..length].fill(ZERO);
            for (first, results) in (0..).step_by(WIDTH).zip(results.chunks_mut(WIDTH)) {
                let (start, lanes) = (index(first, 0), results.len());
                gather(&array[start..], layout, words, lanes, &mut lockstep.symbols[..length]);
                if let Some(marks) = erased {
                    let marks = bytemuck::cast_slice(&marks[start..]);
                    gather(marks, layout, words, lanes, &mut lockstep.marks[..length]);
                }
                lockstep
                    .decode(&self.shape, results, |lane, i, error| array[index(first + lane, i)] ^= error);
            }
            return;
        }
        let (mut symbols, mut erasures) = std::mem::take(&mut self.gathered);
        for (word, result) in results.iter_mut().enumerate() {
            symbols.clear();
            symbols.extend((0..length).map(|i| array[index(word, i)]));
            erasures.clear();
            if let Some(marks) = erased {
                erasures.extend((0..length).filter(|&i| marks[index(word, i)]));
            }
            *result = self.decode(&mut symbols, &erasures);
            symbols.iter().enumerate().for_each(|(i, &symbol)| array[index(word, i)] = symbol);
        }
        self.gathered = (symbols, erasures);
    }
}

/// Puts the first `lanes` words of an array of `words` into a block for each position.
fn gather(array: &[u8], layout: Layout, words: usize, lanes: usize, blocks: &mut [Block]) {
    if lanes < WIDTH {
        blocks.fill(ZERO);
    }
    match layout {
        Layout::Rows => {
            for (lane, word) in (0..lanes.min(WIDTH)).zip(array.chunks(blocks.len())) {
                blocks.iter_mut().zip(word).for_each(|(block, &symbol)| block[lane] = symbol);
            }
        }
        Layout::Columns => {
            for (block, row) in blocks.iter_mut().zip(array.chunks(words)) {
                block[..lanes].copy_from_slice(&row[..lanes]);
            }
        }
    }
}
