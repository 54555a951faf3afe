//! Faults that users of other modems have met, one or more tests for each.

use std::io::{Read, Write};

use kaskad::Complex32;
use serde_json::Value;

use crate::support::*;

fn funnel(report: &Value) -> [f64; 4] {
    ["frames_detected", "headers_good", "frames_good", "frames_lost"].map(|field| number(report, field))
}

fn advice(report: &Value) -> String {
    report["advice"].to_string()
}

/// Bursts of OFDM with the same numerology as ours, led by ten repeats of sixteen samples as Wi-Fi is.
fn foreign_ofdm(length: usize, power: f32) -> Vec<Complex32> {
    let source = noise(length, power, 9);
    let burst = |source: &[Complex32]| {
        let mut burst = [source[..16].repeat(10), source[16..80].repeat(2)].concat();
        source[80..].chunks_exact(64).for_each(|symbol| burst.extend([&symbol[48..], symbol].concat()));
        [burst, vec![Complex32::ZERO; 300]].concat()
    };
    source.chunks_exact(1000).flat_map(burst).take(length).collect()
}

/// Trains of short pulses far above a weak noise floor, as from aircraft transponders.
fn pulses(length: usize, power: f32) -> Vec<Complex32> {
    let (mut samples, bits) = (noise(length, power * 1e-4, 10), random_bytes(length, 11));
    for n in (0..length - 1).step_by(2).filter(|n| n % 1500 < 240) {
        samples[n + usize::from(bits[n] & 1)] += tone(0.01, n) * power.sqrt();
    }
    samples
}

#[test]
fn no_frame_is_lost_back_to_back_and_the_chunk_size_changes_nothing() {
    let folder = Folder::with_input(6000);
    let settings = "--set waveform.gap_samples=0 --set waveform.frame_bytes=61";
    let clean = folder.transmit(settings);
    assert_eq!(funnel(&folder.receive(&clean, settings, 0)), [102.0, 102.0, 102.0, 0.0]);

    // Near the threshold, the least difference would change which frames arrive.
    let whole = folder.receive(&impair(&clean, 0.01, 0.3), settings, 1);
    assert!(number(&whole, "frames_good") > 10.0);
    for chunk_bytes in [13, 1000, 65_537] {
        let mut rx = folder.spawn(&format!("rx ofdm --from - -o out --json {settings}"));
        folder
            .read("heard.cf32")
            .chunks(chunk_bytes)
            .for_each(|chunk| rx.stdin.as_ref().unwrap().write_all(chunk).unwrap());
        rx.stdin.take();
        let report = finish(rx).expect(1).json();
        for field in ["frames_detected", "missing", "snr_db", "carrier_offset_hz"] {
            assert_eq!(report[field], whole[field], "{field} in chunks of {chunk_bytes}");
        }
    }
}

#[test]
fn a_lone_byte_arrives_while_the_input_stays_open() {
    for settings in
        ["", "--set waveform.fft_size=4096 --set waveform.gap_samples=0", "--rate 3M --offset 400k"]
    {
        let folder = Folder::new();
        let mut tx = folder.spawn(&format!("tx ofdm -i - --to - {settings}"));
        let mut channel = folder.command(&format!("channel ofdm --from - --to - {settings}"));
        let mut channel = channel.stdin(tx.stdout.take().unwrap()).spawn().unwrap();
        let mut rx = folder.command(&format!("rx ofdm --from - -o - {settings}"));
        let mut rx = rx.stdin(channel.stdout.take().unwrap()).spawn().unwrap();
        let mut output = rx.stdout.take().unwrap();
        // A whole frame leaves nothing waiting in the framer, and must be pushed out all the same.
        for message in [vec![b'!'], vec![7; 1000], vec![b'?']] {
            tx.stdin.as_ref().unwrap().write_all(&message).unwrap();
            let mut got = vec![0; message.len()];
            let reader = std::thread::spawn(move || output.read_exact(&mut got).map(|()| (output, got)));
            assert!(eventually(|| reader.is_finished()), "the bytes are stuck");
            (output, got) = reader.join().unwrap().unwrap();
            assert_eq!(got, message);
        }
        for child in [tx, channel, rx] {
            finish(child).expect(0);
        }
    }
}

#[test]
fn noise_tones_and_other_signals_raise_no_false_alarms() {
    const LENGTH: usize = 4_000_000;
    let floor = noise(LENGTH, 1e-3, 1);
    let tones =
        floor.iter().enumerate().map(|(n, noise)| noise + tone(0.1234, n) + tone(-1.0 / 80.0, n)).collect();
    let chirp = (0..LENGTH).map(|n| tone(1e-6 * (n % 500_000) as f64, n % 500_000)).collect();
    for samples in [floor, tones, chirp, foreign_ofdm(LENGTH, 1.0), pulses(LENGTH, 1.0)] {
        let [detected, headers, ..] = funnel(&Folder::new().receive(&samples, "", 1));
        assert!(detected <= 2.0 && headers == 0.0, "{detected} detected, {headers} headers");
    }
}

#[test]
fn other_signals_between_frames_cost_none_however_strong() {
    let folder = Folder::with_input(30_000);
    let samples = folder.transmit("--set waveform.gap_samples=3000");
    let period = number(&folder.json("show ofdm", 0), "frame_samples") as usize + 3000;
    for other in [foreign_ofdm(100_000, 0.06), foreign_ofdm(100_000, 1e4), pulses(100_000, 1e4)] {
        let mut mixed = impair(&samples, 0.003, 10.0);
        for (frame, other) in mixed.chunks_exact_mut(period).zip(other.chunks(3000)).take(30) {
            frame[period - 3000..].copy_from_slice(other);
        }
        assert_eq!(funnel(&folder.receive(&mixed, "", 0))[1..], [33.0, 33.0, 0.0]);
    }
}

#[test]
fn a_bad_header_or_a_cut_frame_costs_that_frame_only() {
    let folder = Folder::with_input(5000);
    let samples = folder.transmit("");
    let period = number(&folder.json("show ofdm", 0), "frame_samples") as usize + 80;
    let mut jammed = samples.clone();
    jammed[period + 720..][..400].copy_from_slice(&noise(400, 0.06, 3));
    assert_eq!(funnel(&folder.receive(&jammed, "", 1)), [8.0, 7.0, 7.0, 1.0]);
    // The header promises a long frame, but the next one starts at once.
    let cut = [&samples[..period + 1500], &samples[2 * period..]].concat();
    assert_eq!(funnel(&folder.receive(&cut, "", 1)), [8.0, 8.0, 7.0, 1.0]);
}

#[test]
fn frames_arrive_under_a_dc_spike_or_a_steady_tone() {
    let folder = Folder::with_input(20_000);
    let samples = impair(&folder.transmit(""), 0.027, 15.0);
    let rms = 10f32.powf(-12.0 / 20.0);
    for (turns, amplitude) in [(0.0, 30.0 * rms), (0.1, rms), (-0.2578, rms)] {
        let mixed: Vec<_> =
            samples.iter().enumerate().map(|(n, sample)| sample + tone(turns, n) * amplitude).collect();
        assert_eq!(funnel(&folder.receive(&mixed, "", 0)), [23.0, 23.0, 23.0, 0.0], "{turns}");
    }
}

#[test]
fn offset_tuning_moves_the_signal_clear_of_the_spike() {
    let folder = Folder::with_input(5000);
    let radio = "--rate 5M --offset 1.3M";
    let samples = folder.transmit(radio);
    let turn: Complex32 = samples.windows(2).map(|pair| pair[1] * pair[0].conj()).sum();
    assert!((turn.arg() / std::f32::consts::TAU - 1.3 / 5.0).abs() < 0.005);
    // A spike that wanders is no plain DC, and lies outside the signal's band only with the offset.
    let spiked: Vec<_> = samples.iter().enumerate().map(|(n, sample)| sample + tone(1e-4, n) * 5.0).collect();
    folder.receive(&spiked, radio, 0);
}

#[test]
fn cheap_oscillators_are_followed_and_worse_ones_are_corrected_by_ppm() {
    let folder = Folder::with_input(30_000);
    for (hertz, ppm) in [(49_000.0, 20.0), (80_000.0, 50.0), (-80_000.0, -50.0)] {
        let channel = format!("--set channel.carrier_offset_hz={hertz} --set channel.clock_offset_ppm={ppm}");
        let report = folder.json(&format!("loopback ofdm -i in {AWGN} --snr 10 {channel}"), 0);
        assert_near(&report, "carrier_offset_hz", hertz, 10.0);
        assert_near(&report, "clock_offset_ppm", ppm, 3.0);
    }
    assert_eq!(folder.json("show ofdm", 0)["max_carrier_offset_hz"], 80_000.0);

    // A receiver that runs 100 ppm fast hears the carrier low and the clock slow.
    folder.transmit("");
    let channel = "--set channel.carrier_offset_hz=-245k --set channel.clock_offset_ppm=-100";
    folder.json(&format!("channel ofdm --from sent.cf32 --to off.cf32 {AWGN} {channel}"), 0);
    folder.receive(&folder.samples("off.cf32"), "", 1);
    let corrected = folder.receive(&folder.samples("off.cf32"), "--frequency 2.45G --ppm 100", 0);
    assert_near(&corrected, "carrier_offset_hz", 0.0, 50.0);
    assert_near(&corrected, "clock_offset_ppm", 0.0, 1.0);
}

#[test]
fn the_gain_changes_nothing() {
    let folder = Folder::with_input(40_000);
    let samples = impair(&folder.transmit(""), 0.002, -0.3);
    let [faint, plain, strong] = [1e-4, 1.0, 1e4].map(|gain: f32| {
        let report = folder.receive(&samples.iter().map(|sample| sample * gain).collect::<Vec<_>>(), "", 1);
        (funnel(&report), report["missing"].clone())
    });
    assert!(plain.0[2] > 5.0 && faint == plain && strong == plain, "{faint:?} {plain:?} {strong:?}");
}

#[test]
fn peaks_are_limited_and_counted_and_never_wrap() {
    let folder = Folder::with_input(20_000);
    let backed_off = folder.json("tx ofdm -i in --to a.cf32", 0);
    assert_near(&backed_off, "papr_db", 11.0, 2.0);
    assert_near(&backed_off, "clipped_samples", 0.0, 1.0);
    let hot = "--set waveform.level_dbfs=-3";
    assert!(
        number(&folder.json(&format!("tx ofdm -i in --to hot.cs8 {hot}"), 0), "clipped_samples") > 10_000.0
    );
    let floats = folder.transmit(hot);
    for (float, bytes) in floats.iter().zip(folder.read("hot.cs8").chunks(2)) {
        let stored = Complex32::new(f32::from(bytes[0] as i8), f32::from(bytes[1] as i8)) / 128.0;
        assert!(float.norm() <= 1.0 && (float - stored).norm() < 0.012);
    }
    assert!(folder.transmit(&format!("{hot} --rate 7M")).iter().all(|sample| sample.norm() <= 1.0));
}

#[test]
fn a_failure_comes_with_its_likely_cause() {
    let folder = Folder::with_input(20_000);
    let cause = |samples: &[Complex32]| advice(&folder.receive(samples, "", 1));
    let samples = folder.transmit("");
    assert!(cause(&[]).contains("no samples"));
    assert!(cause(&[Complex32::ZERO; 9999]).contains("Every sample is zero"));
    assert!(cause(&impair(&samples, 0.2, 20.0)).contains("lies at +400 kHz, past the ±80 kHz"));
    assert!(cause(&impair(&samples, 0.0, -2.0)).contains("Raise the SNR"));
    assert!(cause(&samples[..samples.len() / 2]).contains("ends before the file does"));
    let overdriven = folder.json("loopback ofdm -i in --set channel.gain_db=20 --set channel.adc_bits=8 --set waveform.modulation=qam64", 1);
    assert!(
        advice(&overdriven).contains("Lower the receiver's gain")
            && number(&overdriven, "clipped_samples") > 1e4
    );
}

#[test]
fn bad_samples_cost_no_later_frame_and_a_split_sample_is_a_warning() {
    let folder = Folder::with_input(5000);
    let mut samples = impair(&folder.transmit(""), 0.0, 20.0);
    for (n, bad) in [f32::NAN, f32::INFINITY, -3e38].into_iter().cycle().enumerate().take(30) {
        samples[100 + 2500 * n].im = bad;
    }
    assert_eq!(folder.receive(&samples, "", 0)["invalid_samples"], 30);
    folder.write("split.cf32", [folder.read("heard.cf32"), vec![1, 2, 3]].concat());
    folder.run("rx ofdm --from split.cf32").expect(0).says(&["warning", "middle of a sample"]);
}

#[test]
fn the_largest_frames_pass_through_the_buffers() {
    let folder = Folder::with_input(70_000);
    let settings =
        "--set waveform.frame_bytes=65487 --set waveform.modulation=bpsk --set waveform.code_rate=0.21";
    assert!(number(&folder.json(&format!("show ofdm {settings}"), 0), "frame_samples") > 4.1e6);
    folder.json(
        &format!("loopback ofdm -i in -o out {settings} --set channel.clock_offset_ppm=50 --threads 1"),
        0,
    );
    folder.assert_arrived();
}

#[test]
fn profile_gives_the_margin_and_the_slowest_block() {
    let folder = Folder::new();
    let profile = folder.json("profile ofdm --seconds 0.5", 0);
    let blocks = profile["blocks"].as_array().unwrap();
    let names: Vec<_> = blocks.iter().map(|block| block["name"].clone()).collect();
    assert_eq!(Value::from(names), folder.json("show ofdm", 0)["blocks"]);
    assert!(
        blocks
            .iter()
            .all(|block| number(block, "cpu_seconds") > 0.0 && number(block, "items_per_second") > 0.0)
    );
    let receiving = blocks.iter().filter(|block| block["side"] == "rx");
    let slowest =
        receiving.max_by(|a, b| number(a, "cpu_seconds").total_cmp(&number(b, "cpu_seconds"))).unwrap();
    assert_eq!(profile["slowest_block"], slowest["name"]);
    assert_near(&profile, "realtime_margin", number(&profile, "rx_samples_per_cpu_second") / 2e6, 1e-6);
    let accounted: f64 = blocks.iter().map(|block| number(block, "cpu_seconds")).sum();
    assert!(accounted <= number(&profile, "process_cpu_seconds"));
}
