//! Copies of samples at the speed of `memcpy`.

use num_complex::Complex32;

/// Does what `Vec::extend_from_slice` does. That copies complex numbers in a loop, since their `Clone` is generic.
#[inline]
pub fn extend(samples: &mut Vec<Complex32>, more: &[Complex32]) {
    let mut pairs: Vec<[f32; 2]> = bytemuck::cast_vec(std::mem::take(samples));
    pairs.extend_from_slice(bytemuck::cast_slice(more));
    *samples = bytemuck::cast_vec(pairs);
}
