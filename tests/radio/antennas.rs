//! A waveform with two antennas on radios with two channels, and with one.

use crate::bench::*;
use crate::support::*;

const GOLDEN: &str = "golden --set sample_rate=200k --frequency 433.92M";

fn listen(bench: &Bench, extra: &str) -> Running {
    let receiver = bench.start(&format!("rx {GOLDEN} -o out --json --from {}", radio("rx", extra)));
    bench.wait_for("rx", "rx started");
    receiver
}

fn send(bench: &Bench, extra: &str) -> Run {
    bench.run(&format!("tx {GOLDEN} -i in --to {}", radio("tx", extra)))
}

#[test]
fn a_file_crosses_two_channels_straight_or_swapped() {
    for (tx, rx) in [
        ("channels=2", "channels=2"),
        ("channels=2", "channels=2,swap=1"),
        ("channels=2,short_writes=1,format=CS16", "channels=2,mtu=333 --rate 500k --offset 120k"),
    ] {
        let bench = Bench::new(20_000);
        let receiver = listen(&bench, rx);
        send(&bench, tx).expect(0);
        assert_eq!(receiver.finish().expect(0).json()["frames_lost"], 0, "{rx}");
        bench.assert_arrived();
        bench.assert_silent();
    }
}

#[test]
fn overflows_leave_the_antennas_in_step_and_in_the_recording() {
    let bench = Bench::new(8000);
    let mut receiver = listen(&bench, "channels=2,overflow_every=9001,mtu=333 --record heard.sigmf-meta");
    assert!(eventually(|| {
        send(&bench, "channels=2").expect(0);
        receiver.child().try_wait().unwrap().is_some()
    }));
    let report = receiver.finish().expect(0).json();
    bench.assert_arrived();
    assert!(number(&report, "overflows") >= 1.0, "{report}");
    assert_eq!(report["samples"], bench.samples("heard.sigmf-data").len() / 2);
    assert_eq!(
        bench.json("rx heard.sigmf-meta --from heard.sigmf-meta -o again", 0)["samples"],
        report["samples"]
    );
}

#[test]
fn one_channel_is_refused_before_anything_is_sent_or_written() {
    let bench = Bench::new(100);
    bench.write("kept.cf32", "kept");
    for (extra, fix) in [("", "use a radio with two"), ("channels=2 --channels 1", "--channels two")] {
        let rx = bench.run(&format!("rx {GOLDEN} -o out --record kept.cf32 --from {}", radio("rx", extra)));
        for run in [rx, send(&bench, extra)] {
            run.expect(2).says(&["two antennas are needed", fix]);
        }
    }
    assert!(bench.read("kept.cf32") == b"kept" && !bench.has("out.partial"));
    assert!(!bench.log("tx").contains("started") && !bench.log("rx").contains("started"));
}
