//! Files with their names, carousels, and receivers that go on where another stopped.

use std::io::{BufRead, BufReader, Read, Write};
use std::time::{Duration, UNIX_EPOCH};

use serde_json::Value;

use crate::support::*;

/// The lines that `rx --into --json` printed: one for each file, and the report.
fn events(run: &Run) -> (Vec<Value>, Value) {
    let mut lines: Vec<Value> = run.text().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let report = lines.pop().unwrap();
    (lines, report)
}

fn open(folder: &Folder, name: &str) -> std::fs::File {
    std::fs::File::options().write(true).open(folder.path(name)).unwrap()
}

#[test]
fn names_sizes_and_times_travel_with_the_files() {
    let folder = Folder::with_input(70_000);
    std::fs::create_dir_all(folder.path("photos/2026")).unwrap();
    let names = ["in", "photos/.hidden", "photos/2026/снимок 1.jpg", "photos/empty", "photos/twin"];
    for (name, length) in names[1..].iter().zip([5, 2500, 0, 5]) {
        folder.write(name, random_bytes(length, 1));
    }
    let time = UNIX_EPOCH + Duration::new(1_000_000_000, 500_000_000);
    open(&folder, "in").set_modified(time).unwrap();
    let sent = folder.json("tx ofdm --send in photos --to sent.cs16", 0);
    assert_eq!((&sent["files"], &sent["bytes"]), (&5.into(), &72_510.into()));

    let (files, report) = events(&folder.run("rx ofdm --from sent.cs16 --into inbox --json").expect(0));
    assert!(files.iter().map(|file| &file["name"]).eq(names) && report["files"] == 5, "{files:?}");
    names.iter().for_each(|name| assert!(folder.read(&format!("inbox/{name}")) == folder.read(name)));
    assert_eq!(folder.path("inbox/in").metadata().unwrap().modified().unwrap(), time);
    assert_eq!((&files[0]["path"], &files[0]["modified"]), (&"inbox/in".into(), &1_000_000_000.5.into()));
    assert_eq!(files[3]["sha256"], "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855");

    std::fs::remove_file(folder.path("inbox/photos/twin")).unwrap();
    let text = folder.run("rx ofdm --from sent.cs16 --into inbox").expect(0).text();
    assert!(
        text.starts_with("File       inbox/photos/twin, 5 bytes\n") && text.contains("4 already here"),
        "{text}"
    );
    folder.json("rx ofdm --from sent.cs16 -o out", 0);
    folder.assert_arrived();
}

#[test]
fn every_waveform_carries_a_named_file_round_a_carousel() {
    for flowgraph in
        ["ofdm --set waveform.frame_bytes=1", "golden", "apsk", "noncoherent", "adaptive", "hopping"]
    {
        let folder = Folder::new();
        let name = "a-name-that-is-too-long-for-the-smallest-frames.txt";
        folder.write(name, random_bytes(70, 1));
        let mut tx = folder.spawn(&format!("tx {flowgraph} --send {name} --repeat 2 --to - --format cs8"));
        let mut rx = folder.command(&format!("rx {flowgraph} --from - --format cs8 --into inbox --drop 20"));
        finish(rx.stdin(tx.stdout.take().unwrap()).spawn().unwrap()).expect(0);
        finish(tx).expect(0);
        assert_eq!(folder.read(&format!("inbox/{name}")), folder.read(name));
    }
}

#[test]
fn two_receptions_of_three_fifths_each_make_the_whole_file() {
    for (send, keep, path) in [("-i in", "-o out", "out"), ("--send in", "--into inbox", "inbox/in")] {
        let folder = Folder::with_input(300_000);
        folder.json(&format!("tx ofdm {send} --to sent.cf32"), 0);
        let samples = folder.samples("sent.cf32");
        folder.write_samples("late.cf32", &samples[samples.len() * 2 / 5..]);
        folder.write_samples("early.cf32", &samples[..samples.len() * 3 / 5]);
        let text = folder.run(&format!("rx ofdm --from late.cf32 {keep}")).expect(1).text();
        assert!(text.contains("179000 of 300000 bytes") && !folder.has(path), "{text}");
        let text = folder.run(&format!("rx ofdm --from early.cf32 {keep}")).expect(0).text();
        assert!(text.contains("179000 bytes kept") && folder.read(path) == folder.read("in"), "{text}");
    }
}

#[test]
fn any_stretch_of_a_carousel_as_long_as_one_pass_gives_the_file() {
    let folder = Folder::with_input(100_000);
    let samples = folder.transmit("--repeat 4 --repair 5");
    for start in [0, 3, 17, 30] {
        folder.receive(&samples[samples.len() * start / 40..][..samples.len() / 4], "", 0);
    }
    // Were the passes alike, the same third of each would add nothing.
    let thirds: Vec<_> =
        samples.chunks(samples.len() / 4).flat_map(|pass| &pass[..pass.len() / 3]).copied().collect();
    folder.receive(&thirds, "", 0);
    assert!(folder.run("rx ofdm --from sent.cf32 -o -").expect(0).stdout == folder.read("in"));
}

#[test]
fn an_endless_carousel_picks_up_new_and_changed_files() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("outbox")).unwrap();
    folder.write("outbox/a.txt", "first");
    let mut tx = folder.spawn("tx ofdm --send outbox --repeat forever --to -");
    let mut rx =
        folder.command("rx ofdm --from - --into inbox").stdin(tx.stdout.take().unwrap()).spawn().unwrap();
    let mut lines = BufReader::new(rx.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(lines.next().unwrap(), "File       inbox/outbox/a.txt, 5 bytes");
    for (name, text, arrived) in [("b.txt", "b", "b.txt"), ("a.txt", "abc", "a.ba7816bf.txt")] {
        folder.write("next", text);
        std::fs::rename(folder.path("next"), folder.path(&format!("outbox/{name}"))).unwrap();
        assert_eq!(lines.next().unwrap(), format!("File       inbox/outbox/{arrived}, {} bytes", text.len()));
    }
    folder.run("rx ofdm --from /dev/null --into inbox").expect(2).says(&["another run"]);
    signal(&tx, "HUP");
    finish(tx).expect(0).says(&["3 sent, 0 failed"]);
    assert!(lines.any(|line| line.contains("3 files received")));
    finish(rx).expect(0);
    assert_eq!(folder.read("inbox/outbox/a.txt"), b"first");
}

#[test]
fn a_second_receiver_on_one_path_is_refused_and_harms_nothing() {
    let folder = Folder::with_input(50_000);
    folder.transmit("");
    let (mut first, signal) = (folder.spawn("rx ofdm --from - -o out"), folder.read("sent.cf32"));
    first.stdin.as_mut().unwrap().write_all(&signal[..signal.len() / 2]).unwrap();
    folder.run("loopback -o ./out").expect(2).says(&["another run", &first.id().to_string()]);
    first.stdin.as_mut().unwrap().write_all(&signal[signal.len() / 2..]).unwrap();
    finish(first).expect(0);
    folder.assert_arrived();
}

#[test]
fn an_input_that_changes_while_it_is_sent_fails_at_both_ends() {
    type Change = fn(&mut std::fs::File);
    let changes: [Change; 4] = [
        |file| file.set_len(150_000).unwrap(),
        |file| file.set_len(400_000).unwrap(),
        |file| file.write_all(b"other").unwrap(),
        |file| {
            let time = file.metadata().unwrap().modified().unwrap();
            file.write_all(&[0; 300_000]).and_then(|()| file.set_modified(time)).unwrap();
        },
    ];
    for (change, (send, code)) in
        changes.iter().flat_map(|change| [(change, ("-i in", 2)), (change, ("--send in", 1))])
    {
        let folder = Folder::with_input(300_000);
        open(&folder, "in").set_modified(UNIX_EPOCH).unwrap();
        let (mut tx, mut start) =
            (folder.spawn(&format!("tx ofdm {send} --to - --format cs8")), vec![0; 100_000]);
        tx.stdout.as_mut().unwrap().read_exact(&mut start).unwrap();
        change(&mut open(&folder, "in"));
        let run = finish(tx).expect(code).says(&["in changed while it was being sent"]);
        folder.write("sent.cs8", [start, run.stdout].concat());
        folder.json("rx ofdm --from sent.cs8 -o out", 1);
        folder.json("rx ofdm --from sent.cs8", 1);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_of_the_system_is_sent_whatever_size_it_claims() {
    let folder = Folder::new();
    folder.json("loopback -i /proc/version -o out", 0);
    assert_eq!(folder.read("out"), std::fs::read("/proc/version").unwrap());
}

#[test]
fn what_cannot_be_sent_or_kept_is_refused_before_anything_is_written() {
    let folder = Folder::with_input(10);
    std::fs::create_dir(folder.path("empty")).unwrap();
    std::fs::File::create(folder.path("huge")).unwrap().set_len(5 << 30).unwrap();
    folder.write("old.cs8", "precious");
    for (arguments, words) in [
        ("tx hopping -i huge", "4 GiB"),
        ("tx hopping --send in huge", "4 GiB"),
        ("tx ofdm --send in missing", "cannot read missing"),
        ("tx ofdm --send empty", "no file to send"),
        ("tx ofdm --send /dev/null", "with -i"),
        ("tx ofdm --send .", "both read and written"),
        ("tx ofdm --send in -i in", "cannot be used with"),
        ("tx ofdm -i - --repeat 2", "needs a file"),
        ("tx ofdm -i in --repeat 0", "forever"),
        ("tx ofdm -i in --repair-deadline 100", "--repair 20"),
        ("tx ofdm -i in --repair 9 --repair-deadline 0", "milliseconds"),
        ("tx ofdm -i in --max-wait 100", "udp://"),
        ("tx ofdm -i udp://127.0.0.1", "port"),
    ] {
        folder.run(&format!("{arguments} --to old.cs8")).expect(2).says(&[words]);
        assert_eq!(folder.read("old.cs8"), b"precious");
    }
    let mut piped = folder.command("loopback hopping -i -");
    finish(piped.stdin(std::fs::File::open(folder.path("huge")).unwrap()).spawn().unwrap())
        .expect(2)
        .says(&["4 GiB"]);
    for (arguments, words) in [
        ("--into in", "not a folder"),
        ("--into inbox -o out", "cannot be used with"),
        ("-o out --follow", "--into"),
        ("--max-unfinished 5", "--into"),
        ("--into inbox --record -", "standard output"),
        ("-o udp://0", "port"),
    ] {
        folder.run(&format!("rx ofdm --from old.cs8 {arguments}")).expect(2).says(&[words]);
    }
}
