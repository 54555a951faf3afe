//! Files through the air, and the faults of a receiver.

use std::io::Read;

use crate::bench::*;
use crate::support::*;

#[test]
fn a_file_crosses_between_two_processes() {
    let (sent, received) = Bench::new(20_000).transfer("", "");
    assert_eq!(sent["underruns"], 0);
    for field in ["overflows", "restarts", "frames_lost"] {
        assert_eq!(received[field], 0, "{received}");
    }
}

#[test]
fn another_frequency_or_channel_is_not_heard() {
    let bench = Bench::new(2000);
    let others = ["--frequency 435M", "--frequency 433.92M --channels 1"].map(|flags| {
        let log = flags.len().to_string();
        let radio = radio(&log, "channels=2");
        let receiver = bench.start(&format!("rx ofdm --set sample_rate=200k {flags} --json --from {radio}"));
        bench.wait_for(&log, "rx started");
        receiver
    });
    bench.transfer("", "channels=2,swap=1 --channels 1");
    for receiver in others {
        let report = receiver.interrupt().expect(1).json();
        assert!(report["advice"].to_string().contains("No frame was found"), "{report}");
    }
}

#[test]
fn overflows_are_counted_and_the_receiver_carries_on() {
    let bench = Bench::new(8000);
    let mut receiver = bench.listen("overflow_every=40000,mtu=500");
    assert!(eventually(|| {
        bench.tx("").expect(0);
        receiver.child().try_wait().unwrap().is_some()
    }));
    let report = receiver.finish().expect(0).json();
    bench.assert_arrived();
    assert!(
        number(&report, "overflows") >= 1.0 && report["advice"].to_string().contains("overflow"),
        "{report}"
    );
}

#[test]
fn a_gap_that_shows_only_in_the_timestamps_is_counted_and_marked_in_its_place() {
    let bench = Bench::new(1);
    let receiver = bench.listen("mtu=1000,drop_every=50000 --record heard.sigmf-meta");
    bench.wait_until_written("heard.sigmf-data", 8 * 160_000);
    let report = receiver.interrupt().expect(1).json();
    let meta: serde_json::Value = serde_json::from_slice(&bench.read("heard.sigmf-meta")).unwrap();
    let starts: Vec<f64> = meta["captures"]
        .as_array()
        .unwrap()
        .iter()
        .map(|capture| number(capture, "core:sample_start"))
        .collect();
    assert_eq!(starts[..4], [0.0, 50_000.0, 100_000.0, 150_000.0]);
    assert_eq!(report["overflows"], starts.len() - 1);
}

#[test]
fn a_full_queue_is_an_overflow() {
    // The unread recording stalls the flowgraph while the device's thread reads on.
    let bench = Bench::new(40_000);
    let mut receiver = bench.start(&format!("rx {LINK} --follow --record - --from {}", radio("rx", "")));
    bench.wait_for("rx", "rx started");
    bench.tx("").expect(0);
    let mut output = receiver.child().stdout.take().unwrap();
    let reader = std::thread::spawn(move || output.read_to_end(&mut Vec::new()));
    bench.write("in", "more");
    bench.tx("").expect(0);
    bench.tx("").expect(0);
    receiver.interrupt().says(&["overflows, 0 restarts"]);
    reader.join().unwrap().unwrap();
}

#[test]
fn a_silent_stream_is_restarted() {
    let (_, received) = Bench::new(2000).transfer("", "stalls=1");
    assert_eq!(received["restarts"], 1);
}

#[test]
fn endless_timeouts_are_an_error() {
    let bench = Bench::new(1);
    let run = bench.run(&format!("rx {LINK} -o out --from {}", radio("rx", "stalls=99")));
    run.expect(2).says(&["2 restarts", "time out"]);
    assert_eq!(bench.log("rx").matches("rx stalled").count(), 3);
    assert!(!bench.has("out") && bench.log("rx").ends_with("closed\n"));
}

#[test]
fn cs16_keeps_its_level_at_a_full_scale_of_2048() {
    let bench = Bench::new(4000);
    let (_, received) = bench.transfer("format=CS16,tap=tap.cf32", "format=CS16,noise_dbfs=off");
    let sent = bench.samples("tap.cf32");
    assert!((10.0 * frame_power(&sent).log10() + 12.0).abs() < 0.5);
    // Silence may or may not count towards the level, but a wrong scale would put it 24 dB off.
    assert!((-32.0..-11.0).contains(&number(&received, "level_dbfs")), "{received}");
}

#[test]
fn a_device_that_needs_a_timed_start_gets_one() {
    let bench = Bench::new(2000);
    let mut receiver = bench.listen("timed_start=1");
    assert!(eventually(|| {
        bench.tx("timed_start=1").expect(0);
        receiver.child().try_wait().unwrap().is_some()
    }));
    receiver.finish().expect(0);
    bench.assert_arrived();
}

#[test]
fn a_receiver_searches_30_ppm_unless_it_is_told_not_to() {
    // At 433.92 MHz that is 12.1 kHz, where the detector alone reaches 8.
    let bench = Bench::new(3000);
    let (_, received) = bench.transfer("", "ppm=28");
    assert_near(&received, "carrier_offset_ppm", -28.0, 0.1);

    let bench = Bench::new(3000);
    let receiver = bench.listen("ppm=28 --search off");
    bench.tx("").expect(0);
    let report = receiver.interrupt().expect(1).json();
    assert!(report["frames_good"] == 0 && report["advice"].to_string().contains("--search"), "{report}");
}
