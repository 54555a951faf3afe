//! The public blocks for radios, through the example that puts them beside FutureSDR's.

use std::process::Stdio;

use crate::bench::*;

#[allow(dead_code, reason = "this test calls the example below its `main`")]
#[path = "../../examples/radio.rs"]
mod example;

const ARGUMENTS: &str = "KASKAD_TEST_ARGUMENTS";

/// Each end is this test again, in a process of its own that sees only the virtual radio.
#[test]
fn the_example_carries_a_file_over_the_air() {
    if let Ok(arguments) = std::env::var(ARGUMENTS) {
        return example::run(&Vec::from_iter(arguments.split(' '))).unwrap();
    }
    let bench = Bench::new(5000);
    let start = |end: &str, file: &str| {
        let settings =
            "sample_rate=200k radio.sample_rate=500k radio.tuning_offset_hz=120k radio.frequency_hz=434M";
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        command
            .arg("the_example_carries")
            .env(ARGUMENTS, format!("{end} {} {file} {settings}", radio(end, "")));
        command
            .current_dir(bench.path(""))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        Running(Some(bench.isolate(&mut command).spawn().unwrap()))
    };
    let receiver = start("rx", "out");
    bench.wait_for("rx", "rx started");
    start("tx", "in").finish().expect(0);
    receiver.finish().expect(0);
    bench.assert_arrived();
}
