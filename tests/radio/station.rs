//! A receiver that stays up on the virtual radio: for files, for streams and for datagrams.

use std::io::Read;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::bench::*;
use crate::datagrams::Socket;
use crate::support::*;

#[test]
fn two_hundred_files_arrive_in_three_passes_through_losses_and_two_kills() {
    const FAST: &str = "ofdm --set waveform.modulation=qam16 --frequency 433.92M";
    let (bench, mut random) = (Bench::new(0), StdRng::seed_from_u64(1));
    std::fs::create_dir(bench.path("outbox")).unwrap();
    let names: Vec<String> = (0..200).map(|index| format!("outbox/{index:03}.bin")).collect();
    for (seed, name) in (0..).zip(&names) {
        let length =
            if seed == 120 { 200_000 } else { 2f64.powf(random.random_range(0.0..15.0)) as usize - 1 };
        bench.write(name, random_bytes(length, seed));
    }
    let listen = |run: u64| {
        let end = format!("rx{run}");
        let receiver = bench.start(&format!(
            "rx {FAST} --into inbox --drop 10 --seed {run} --json --from {}",
            radio(&end, "")
        ));
        bench.wait_for(&end, "rx started");
        receiver
    };
    let arrived = || names.iter().filter(|name| bench.has(&format!("inbox/{name}"))).count();
    let mut receiver = listen(0);
    let sender = bench.start(&format!("tx {FAST} --send outbox --repeat 3 --to {}", radio("tx", "")));
    for (run, count) in [(1, 40), (2, 130)] {
        assert!(eventually(|| arrived() >= count));
        drop(receiver);
        receiver = listen(run);
    }
    sender.finish().expect(0);
    assert!(eventually(|| arrived() == names.len()), "{} arrived", arrived());
    names.iter().for_each(|name| assert!(bench.read(&format!("inbox/{name}")) == bench.read(name)));
    assert!(receiver.child().try_wait().unwrap().is_none());
    let text = receiver.interrupt().text();
    assert!(text.contains(r#""files_dropped":0"#), "{text}");
    assert_eq!(bench.path("inbox/outbox").read_dir().unwrap().count(), names.len());
}

#[test]
fn a_stream_s_end_stops_the_receiver_unless_it_follows() {
    let bench = Bench::new(5000);
    let listen = |end: &str, flags: &str| {
        let receiver = bench.start(&format!("rx {LINK} -o - {flags} --from {}", radio(end, "")));
        bench.wait_for(end, "rx started");
        receiver
    };
    let (once, holed, mut follower) =
        (listen("once", ""), listen("holed", "--drop 30 --seed 5"), listen("follower", "--follow"));
    for _ in 0..2 {
        bench.tx("").expect(0);
        let mut bytes = vec![0; 5000];
        follower.child().stdout.as_mut().unwrap().read_exact(&mut bytes).unwrap();
        assert!(bytes == bench.read("in"));
    }
    assert!(once.finish().expect(0).stdout == bench.read("in"));
    holed.finish().expect(1).says(&["of 5000 bytes"]);
    assert!(follower.child().try_wait().unwrap().is_none());
    follower.interrupt().says(&["10000 bytes in 2 streams"]);
}

#[test]
fn a_reader_that_stalls_costs_the_radio_no_samples() {
    let bench = Bench::new(400_000);
    let link = "ofdm --set sample_rate=1M --frequency 433.92M";
    let receiver = bench.start(&format!("rx {link} -o - --from {}", radio("rx", "")));
    bench.wait_for("rx", "rx started");
    // The pipe is full after a second, and is not read for five more.
    bench.run(&format!("tx {link} -i in --repair 10 --to {}", radio("tx", ""))).expect(0);
    assert!(receiver.finish().expect(0).stdout == bench.read("in"));
}

#[test]
fn datagrams_that_the_radio_cannot_carry_are_dropped_and_the_newest_get_through() {
    let (bench, mut end) = (Bench::new(0), Socket::new());
    let receiver = bench.start(&format!("rx {LINK} -o {} --json --from {}", end.address(), radio("rx", "")));
    bench.wait_for("rx", "rx started");
    let mut sender =
        bench.start(&format!("tx {LINK} -i udp://0 --repair 50 --json --to {}", radio("tx", "")));
    end.aim_at(sender.child());
    // Ten seconds of the air, in one.
    for number in 0..250 {
        end.send(&[number; 500]);
        std::thread::sleep(std::time::Duration::from_millis(4));
    }
    let mut count = 0;
    while end.receive()[0] < 200 {
        count += 1;
    }
    assert!(count < 100, "{count} came first");
    assert!(number(&sender.interrupt().expect(1).json(), "datagrams_dropped") >= 100.0);
    assert!(number(&receiver.interrupt().expect(1).json(), "datagrams_lost") >= 100.0);
    bench.assert_silent();
}
