//! The output of the benchmarks that time whole processes.

/// Prints `case<TAB>value<TAB>unit`.
pub fn report(case: &str, value: f64, unit: &str) {
    println!("{case}\t{value:.4}\t{unit}");
}
