//! Streams that follow each other, datagrams, and repair that keeps a deadline.

use std::io::{Read, Write};
use std::process::Child;

use crate::datagrams::*;
use crate::support::*;

fn piped(folder: &Folder, arguments: &str, bytes: &[u8]) -> Run {
    let mut child = folder.spawn(arguments);
    child.stdin.as_mut().unwrap().write_all(bytes).unwrap();
    finish(child)
}

#[test]
fn a_second_stream_with_the_same_seed_and_a_repeated_beacon_both_arrive() {
    let (folder, streams) = (Folder::with_input(20), [random_bytes(6000, 1), random_bytes(5000, 2)]);
    let signals = streams
        .each_ref()
        .map(|bytes| piped(&folder, "tx ofdm -i - --seed 3 --to -", bytes).expect(0).stdout);
    folder.write("both.cf32", signals.concat());
    let run = folder.run("rx ofdm --from both.cf32 -o -").expect(0).says(&["11000 bytes in 2 streams"]);
    assert!(run.stdout == streams.concat());

    folder.write("holed.cf32", [&signals[0][130_000..], &signals[1]].concat());
    folder.run("rx ofdm --from holed.cf32 -o -").expect(1).says(&["9000 of 11000 bytes", "bytes 0-1999"]);

    folder.write_samples("twice.cf32", &folder.transmit("").repeat(2));
    assert_eq!(folder.run("rx ofdm --from twice.cf32 -o -").expect(0).stdout, folder.read("in").repeat(2));
}

/// A transmitter that listens for datagrams, and a receiver that sends them to `end`.
fn bridge(folder: &Folder, end: &mut Socket, flowgraph: &str, tx_flags: &str, rx_flags: &str) -> [Child; 2] {
    let mut tx = folder.spawn(&format!("tx {flowgraph} -i udp://0 --to - {tx_flags}"));
    end.aim_at(&mut tx);
    let mut rx = folder.command(&format!("rx {flowgraph} --from - -o {} --json {rx_flags}", end.address()));
    let rx = rx.stdin(tx.stdout.take().unwrap()).spawn().unwrap();
    [tx, rx]
}

#[test]
fn each_datagram_arrives_alone_and_whole_on_every_waveform() {
    let sizes = [20, 0, 1, 994, 1316, 65_507, 20];
    for (flowgraph, count) in
        [("ofdm", 7), ("golden", 7), ("apsk", 7), ("adaptive", 7), ("noncoherent", 5), ("hopping", 2)]
    {
        let (folder, mut end) = (Folder::new(), Socket::new());
        let [tx, rx] = bridge(&folder, &mut end, flowgraph, "--max-wait 60s", "");
        for &size in &sizes[..count] {
            let datagram = if size % 2 == 0 { random_bytes(size, 1) } else { vec![0; size] };
            end.send(&datagram);
            assert!(end.receive() == datagram, "{flowgraph}: {size}");
        }
        signal(&tx, "TERM");
        finish(tx).expect(0).says(&[&format!("{count} sent, 0 dropped")]);
        assert_eq!(finish(rx).expect(0).json()["datagrams"], count);
    }
}

#[test]
fn repair_mends_a_datagram_though_nothing_follows_it() {
    let (folder, mut end) = (Folder::new(), Socket::new());
    let [tx, rx] =
        bridge(&folder, &mut end, "ofdm", "--repair 900 --repair-deadline 30ms --max-wait 60s", "--drop 30");
    for seed in 0..20 {
        end.send(&random_bytes(1500, seed));
        assert!(end.receive() == random_bytes(1500, seed));
    }
    signal(&tx, "INT");
    finish(tx).expect(0);
    assert!(number(&finish(rx).expect(0).json(), "repaired_bytes") > 0.0);
}

#[test]
fn over_capacity_the_oldest_datagrams_are_dropped_and_counted_at_both_ends() {
    let (folder, mut end) = (Folder::new(), Socket::new());
    let mut tx = folder.spawn("tx ofdm -i udp://0 --to - --max-wait 200");
    end.aim_at(&mut tx);
    // Nothing reads the samples yet, so the transmitter stalls, and warns once a datagram is too old.
    let mut stderr = tx.stderr.take().unwrap();
    let warning = std::thread::spawn(move || (next_line(&mut stderr), stderr));
    let mut count: u32 = 0;
    let mut send = |end: &Socket| {
        end.send(&count.to_be_bytes().repeat(200));
        count += 1;
        count - 1
    };
    assert!(eventually(|| send(&end) > 0 && warning.is_finished()));
    let (warning, stderr) = warning.join().unwrap();
    assert!(warning.contains("the oldest are dropped"), "{warning}");
    tx.stderr = Some(stderr);

    let mut rx = folder.command(&format!("rx ofdm --from - -o {} --json", end.address()));
    let (rx, stalled, mut numbers) =
        (rx.stdin(tx.stdout.take().unwrap()).spawn().unwrap(), send(&end), Vec::new());
    while numbers.last().is_none_or(|&last| last <= stalled) {
        send(&end);
        let datagram = end.receive();
        assert!(datagram == datagram[..4].repeat(200));
        numbers.push(u32::from_be_bytes(datagram[..4].try_into().unwrap()));
    }
    assert!(numbers.is_sorted() && numbers.len() <= stalled as usize);
    signal(&tx, "INT");
    finish(tx).expect(1).says(&["faster than they could be sent"]);
    assert!(number(&finish(rx).expect(1).json(), "datagrams_lost") > 0.0);
}

#[test]
fn datagrams_and_bytes_reach_each_other_s_outputs() {
    let (folder, mut end) = (Folder::with_input(3000), Socket::new());
    folder.transmit("");
    folder.json(&format!("rx ofdm --from sent.cf32 -o {}", end.address()), 0);
    assert!([end.receive(), end.receive(), end.receive()].concat() == folder.read("in"));

    let mut tx = folder.spawn("tx ofdm -i udp://0 --to - --max-wait 60s");
    end.aim_at(&mut tx);
    let mut rx = folder
        .command("rx ofdm --from - -o - --record heard.cf32")
        .stdin(tx.stdout.take().unwrap())
        .spawn()
        .unwrap();
    ["one ", "two"].iter().for_each(|text| end.send(text.as_bytes()));
    let mut text = [0; 7];
    rx.stdout.as_mut().unwrap().read_exact(&mut text).unwrap();
    assert_eq!(&text, b"one two");
    signal(&tx, "INT");
    [tx, rx].into_iter().for_each(|child| _ = finish(child).expect(0));
    assert!(folder.run("rx ofdm --from heard.cf32 -o out").expect(1).text().contains("Use -o udp://PORT"));
    folder.run(&format!("tx ofdm -i {} --to x.cf32", end.address())).expect(2).says(&["cannot listen"]);
}

#[test]
fn with_a_deadline_a_stream_is_mended_long_before_its_end() {
    let folder = Folder::with_input(400_000);
    let bytes = folder.read("in");
    let signal = piped(&folder, "tx ofdm -i - --to sent.cf32 --repair 50 --repair-deadline 200", &bytes);
    signal.expect(0);
    let samples = folder.samples("sent.cf32");
    folder.receive(&samples, "--drop 5", 0);
    folder.write_samples("start.cf32", &samples[..samples.len() / 2]);
    let start = folder.run("rx ofdm --from start.cf32 -o - --drop 5").expect(1).says(&["regained"]).stdout;
    // A block of 200 ms holds 17 frames, and only the last one is cut short.
    assert!(start[..180_000] == bytes[..180_000]);
}
