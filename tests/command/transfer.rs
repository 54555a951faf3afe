//! Files and streams arrive whole, or it is plain what is missing.

use std::io::Write;

use kaskad::Complex32;

use crate::support::*;

#[test]
fn bare_loopback_crosses_a_fading_channel() {
    let text = Folder::new().run("loopback").expect(0).text();
    assert!(text.contains("eva fading") && text.contains("complete") && text.lines().count() < 12, "{text}");
}

#[test]
fn files_of_any_size_come_back() {
    for length in [0, 1, 999, 1000, 1001, 250_000] {
        let folder = Folder::with_input(length);
        let report = folder.json("loopback ofdm -i in -o out", 0);
        folder.assert_arrived();
        assert_eq!(report["bytes"], length);
        assert_eq!(report["frames_good"], length.div_ceil(1000) + 3);
    }
}

#[test]
fn three_processes_in_a_pipeline_in_every_format() {
    for format in ["cf32", "cs16", "sc16q11", "cs8", "cu8"] {
        let folder = Folder::with_input(60_000);
        let mut tx = folder.spawn(&format!("tx ofdm -i - --to - --format {format}"));
        let mut channel = folder.command(&format!("channel ofdm --from - --to - --format {format}"));
        let mut channel = channel.stdin(tx.stdout.take().unwrap()).spawn().unwrap();
        let mut rx = folder.command(&format!("rx ofdm --from - -o - --format {format}"));
        let rx = rx.stdin(channel.stdout.take().unwrap()).spawn().unwrap();
        let (mut input, bytes) = (tx.stdin.take().unwrap(), folder.read("in"));
        std::thread::spawn(move || input.write_all(&bytes).unwrap());
        assert!(finish(rx).expect(0).says(&["complete"]).stdout == folder.read("in"));
        finish(channel).expect(0);
        finish(tx).expect(0);
    }
}

#[test]
fn a_file_for_a_bladerf_stays_within_twelve_bits() {
    let folder = Folder::with_input(3000);
    let exact = folder.transmit("--set waveform.level_dbfs=0");
    folder.run("tx ofdm -i in --to sent.sc16q11 --set waveform.level_dbfs=0").expect(0);
    let bytes = folder.read("sent.sc16q11");
    let codes = bytes.as_chunks().0.iter().map(|&code| i16::from_le_bytes(code));
    assert_eq!(codes.len(), 2 * exact.len());
    for (code, part) in codes.zip(exact.iter().flat_map(|sample| [sample.re, sample.im])) {
        assert!((-2048..=2047).contains(&code) && (f32::from(code) - 2048.0 * part).abs() < 1.0, "{code}");
    }
    for recording in ["sent.sigmf", "sent.wav"] {
        folder.run(&format!("tx ofdm -i in --to {recording} --format sc16q11")).expect(2).says(&["raw file"]);
        assert!(!folder.has(recording));
    }
}

#[test]
fn the_extension_names_the_format_in_any_letter_case() {
    let folder = Folder::with_input(3000);
    let samples = folder.transmit("").len();
    for (name, bytes) in [("a.CS16", 4), ("a.cs8", 2), ("a.Cu8", 2)] {
        folder.json(&format!("tx ofdm -i in --to {name}"), 0);
        assert_eq!(folder.read(name).len(), samples * bytes);
        folder.json(&format!("rx ofdm --from {name} -o out"), 0);
        folder.assert_arrived();
    }
}

#[test]
fn a_damaged_signal_leaves_good_parts_at_their_offsets_and_the_old_file_alone() {
    let folder = Folder::with_input(10_000);
    let mut samples = folder.transmit("");
    let period = number(&folder.json("show ofdm", 0), "frame_samples") as usize + 80;
    samples[3 * period + 2000..4 * period + 12_000].fill(Complex32::ZERO);
    folder.write_samples("damaged.cf32", &samples);
    folder.write("out", "precious");
    let report = folder.json("rx ofdm --from damaged.cf32 -o out", 1);
    assert_eq!(report["missing"], serde_json::json!([{ "start": 3000, "end": 5000 }]));
    assert_eq!((&report["frames_lost"], &report["bytes"]), (&2.into(), &8000.into()));
    let mut expected = folder.read("in");
    expected[3000..5000].fill(0);
    assert!(folder.read("out.partial") == expected);
    assert_eq!(folder.read("out"), b"precious");
    assert!(folder.run("rx ofdm --from damaged.cf32 -o out -q").expect(1).text().contains("bytes 3000-4999"));
}

#[test]
fn a_cut_signal_leaves_its_start() {
    let folder = Folder::with_input(10_000);
    let samples = folder.transmit("");
    let report = folder.receive(&samples[..samples.len() * 52 / 100], "", 1);
    assert_eq!(report["missing"], serde_json::json!([{ "start": 5000, "end": null }]));
    assert!(folder.read("out.partial") == folder.read("in")[..5000]);
}

#[test]
fn a_second_transmission_fills_the_first_one_s_gaps() {
    let folder = Folder::with_input(10_000);
    let samples = folder.transmit("");
    folder.receive(&[&samples[samples.len() / 3..], &samples[..samples.len() / 2]].concat(), "", 0);
}

#[test]
fn hearing_nothing_keeps_an_earlier_partial_file_and_makes_none() {
    let folder = Folder::new();
    folder.receive(&noise(10_000, 1.0, 1), "", 1);
    assert!(!folder.has("out.partial"));
    folder.write("out.partial", "from before");
    folder.receive(&[], "", 1);
    assert_eq!(folder.read("out.partial"), b"from before");
}

#[test]
fn a_seed_gives_the_same_run_on_any_number_of_threads() {
    let folder = Folder::with_input(50_000);
    let counts = |options: &str| {
        let report = folder.json(&format!("loopback ofdm -i in --snr 1 {options}"), 1);
        (report["missing"].clone(), report["snr_db"].clone())
    };
    assert_eq!(counts("--seed 5 --threads 1"), counts("--seed 5 --threads 4"));
    assert_ne!(counts("--seed 5"), counts("--seed 6"));
}

#[cfg(target_os = "linux")]
#[test]
fn memory_does_not_grow_with_an_endless_stream() {
    let folder = Folder::new();
    let mut child =
        folder.spawn(&format!("loopback ofdm -i - -o /dev/null {AWGN} --set waveform.modulation=qam64"));
    let mut peak_kib_after = |megabytes: usize| {
        child.stdin.as_mut().unwrap().write_all(&vec![7; megabytes << 20]).unwrap();
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
        let line = status.lines().find(|line| line.starts_with("VmHWM")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()
    };
    let (early, late) = (peak_kib_after(3), peak_kib_after(12));
    assert!(late < early + 3000 && late < 60_000, "{early} KiB, then {late} KiB");
    finish(child).expect(0);
}

#[test]
fn repair_frames_carry_a_file_through_lost_frames() {
    let folder = Folder::with_input(400_000);
    let samples = folder.transmit("--repair 25");
    let (length, burst) = (samples.len(), samples.len() * 7 / 100);
    let report = folder.receive(
        &[&samples[burst..length / 2], &samples[length / 2 + burst..length - 80_000]].concat(),
        "",
        0,
    );
    assert!(
        number(&report, "frames_lost") > 68.0 && number(&report, "repaired_bytes") > 68_000.0,
        "{report}"
    );
    folder.receive(&samples[length / 4..], "", 1);
}

#[test]
fn a_quick_source_loses_nothing_while_the_graph_starts() {
    let folder = Folder::with_input(10);
    for _ in 0..50 {
        let runs: Vec<_> = (0..6).map(|_| folder.spawn("loopback ofdm -i in --threads 4 --json")).collect();
        runs.into_iter().for_each(|run| assert_eq!(finish(run).expect(0).json()["frames_good"], 4));
    }
}
