//! A signal that is made a block at a time, and taken in pieces of any length.

use num_complex::Complex32;

#[derive(Clone, Debug, Default)]
pub(super) struct Spool {
    block: Vec<Complex32>,
    taken: usize,
}

impl Spool {
    /// Starts again, `skipped` samples into the next block.
    pub(super) fn restart(&mut self, skipped: usize) {
        self.block.clear();
        self.taken = skipped;
    }

    /// Adds the next samples. `make` finds the last block, or at the start an empty one, and replaces it.
    pub(super) fn add_to(
        &mut self,
        mut samples: &mut [Complex32],
        mut make: impl FnMut(&mut Vec<Complex32>),
    ) {
        while !samples.is_empty() {
            while self.taken >= self.block.len() {
                self.taken -= self.block.len();
                make(&mut self.block);
            }
            let left = &self.block[self.taken..];
            let (now, later) = samples.split_at_mut(left.len().min(samples.len()));
            now.iter_mut().zip(left).for_each(|(sample, more)| *sample += more);
            self.taken += now.len();
            samples = later;
        }
    }
}
