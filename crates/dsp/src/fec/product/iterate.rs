//! Decodes the columns and the rows in turn, and keeps the erasure marks between them.
//!
//! A line that decodes loses its marks; one that fails keeps its bytes and its marks.

use crate::fec::reed_solomon::{Decoded, Layout, ReedSolomon};

/// Rows and columns can undo each other's miscorrections for ever.
const MAX_ITERATIONS: usize = 32;

#[derive(Clone, Debug)]
pub(super) struct Iteration {
    erased: Vec<bool>,
    erasures: usize,
    /// What the last pass made of each line.
    columns: Vec<Decoded>,
    rows: Vec<Decoded>,
    /// The array at the start of an iteration.
    before: Vec<u8>,
}

impl Iteration {
    pub(super) fn new(height: usize, width: usize) -> Self {
        Self {
            erased: vec![false; height * width],
            erasures: 0,
            columns: vec![Ok(0); width],
            rows: vec![Ok(0); height],
            before: vec![0; height * width],
        }
    }

    pub(super) fn set_erasures(&mut self, erased: Option<&[bool]>) {
        match erased {
            Some(erased) => {
                self.erased.copy_from_slice(erased);
                self.count_erasures();
            }
            None => {
                self.erased.fill(false);
                self.erasures = 0;
            }
        }
    }

    /// A line is bad if it failed or was altered in the last iteration.
    pub(super) fn erase_bad_crossings(&mut self) {
        for (marks, row) in self.erased.chunks_exact_mut(self.columns.len()).zip(&self.rows) {
            if *row != Ok(0) {
                marks.iter_mut().zip(&self.columns).for_each(|(mark, column)| *mark |= *column != Ok(0));
            }
        }
        self.count_erasures();
    }

    /// Returns whether it reached a codeword. It gives up when an iteration ends as it began.
    pub(super) fn run(
        &mut self,
        column_code: &mut ReedSolomon,
        row_code: &mut ReedSolomon,
        array: &mut [u8],
    ) -> bool {
        // A pass that alters nothing proves a codeword if the pass before it left every line one.
        let all_decoded = |lines: &[Decoded]| lines.iter().all(Result::is_ok);
        let none_altered = |lines: &[Decoded]| lines.iter().all(|line| *line == Ok(0));
        for iteration in 0..MAX_ITERATIONS {
            self.before.copy_from_slice(array);
            let erasures_before = self.erasures;
            self.pass(column_code, array, Layout::Columns);
            if iteration > 0 && all_decoded(&self.rows) && none_altered(&self.columns) {
                return true;
            }
            self.pass(row_code, array, Layout::Rows);
            if all_decoded(&self.columns) && none_altered(&self.rows) {
                return true;
            }
            if self.erasures == erasures_before && self.before == array {
                break;
            }
        }
        false
    }

    fn pass(&mut self, code: &mut ReedSolomon, array: &mut [u8], layout: Layout) {
        let results = if layout == Layout::Rows { &mut self.rows } else { &mut self.columns };
        code.decode_array(array, layout, (self.erasures > 0).then_some(&self.erased), results);
        if self.erasures == 0 {
            return;
        }
        for (marks, row) in self.erased.chunks_exact_mut(self.columns.len()).zip(&self.rows) {
            match layout {
                Layout::Rows if row.is_ok() => marks.fill(false),
                Layout::Rows => {}
                Layout::Columns => {
                    marks.iter_mut().zip(&self.columns).for_each(|(mark, column)| *mark &= column.is_err());
                }
            }
        }
        self.count_erasures();
    }

    fn count_erasures(&mut self) {
        self.erasures = self.erased.iter().map(|&mark| u32::from(mark)).sum::<u32>() as usize;
    }
}
