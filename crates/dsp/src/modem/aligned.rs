//! Scratch that starts on a cache line, so that no whole vector in it straddles two.

use std::ops::{Deref, DerefMut};

use bytemuck::Pod;

const LINE_BYTES: usize = 64;

#[derive(Default)]
pub(crate) struct Aligned<T> {
    values: Vec<T>,
    first: usize,
    length: usize,
}

impl<T: Pod> Aligned<T> {
    /// The values are then unspecified, and the caller must write before it reads.
    pub(crate) fn set_length(&mut self, length: usize) {
        if self.values.len() < self.first + length {
            let spare = LINE_BYTES / size_of::<T>();
            self.values = vec![T::zeroed(); length + spare];
            self.first = self.values.as_ptr().align_offset(LINE_BYTES).min(spare);
        }
        self.length = length;
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.values[self.first..][..self.length]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values[self.first..][..self.length]
    }
}
