//! Timing and output shared by the benchmarks: rates are for each second of process CPU time.

use cpu_time::ProcessTime;

/// Repeats `pass` for about one CPU second and returns the passes for each CPU second.
pub fn passes_per_second(mut pass: impl FnMut()) -> f64 {
    let start = ProcessTime::now();
    let mut passes = 0_u64;
    loop {
        pass();
        passes += 1;
        let spent = start.elapsed().as_secs_f64();
        if spent >= 1.0 {
            return passes as f64 / spent;
        }
    }
}

/// Prints `case<TAB>value<TAB>unit`.
pub fn report(case: &str, value: f64, unit: &str) {
    println!("{case}\t{value:.4}\t{unit}");
}
