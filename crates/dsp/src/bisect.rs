//! Where a condition starts to hold.

/// Halves `(low, high)` so many times, around the value from which `holds` is true.
pub fn bisect((mut low, mut high): (f64, f64), steps: usize, holds: impl Fn(f64) -> bool) -> (f64, f64) {
    for _ in 0..steps {
        let middle = (low + high) / 2.0;
        *(if holds(middle) { &mut high } else { &mut low }) = middle;
    }
    (low, high)
}
