//! Mappings and their detectors, on batches. Each symbol's or word's values lie together, and LLRs are in nats.

mod constellation;
mod golden;
mod noncoherent;
mod ofdm;

pub(crate) use constellation::Constellation;
pub(crate) use golden::Golden;
pub(crate) use noncoherent::{Hopping, Noncoherent};
pub(crate) use ofdm::Ofdm;

/// The kernels get so many symbols or words at a time, which keeps their planes in the cache.
const BATCH: usize = 1024;

/// Fills `width` planes from rows of that many values. Each plane may be longer than there are rows.
fn to_planes<T: Copy>(rows: &[T], width: usize, planes: &mut [T]) {
    for (column, plane) in planes.chunks_exact_mut(planes.len() / width).enumerate() {
        plane.iter_mut().zip(rows.chunks_exact(width)).for_each(|(value, row)| *value = row[column]);
    }
}

/// The inverse of [`to_planes`], which converts each value.
fn from_planes<T: Copy, U>(planes: &[T], width: usize, rows: &mut [U], convert: impl Fn(T) -> U) {
    for (column, plane) in planes.chunks_exact(planes.len() / width).enumerate() {
        rows.chunks_exact_mut(width).zip(plane).for_each(|(row, &value)| row[column] = convert(value));
    }
}
