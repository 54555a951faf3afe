//! `kaskad check` on files, with faults that are planted here and so are known exactly.

use kaskad::Complex32;
use serde_json::Value;

use crate::support::*;

/// At a rate that leaves room for any offset.
const RADIO: &str = "--set sample_rate=250k --rate 1M --frequency 435M";
/// Of the test signal, in the file's samples: 30,208 at a rate that makes it as wide as `ofdm`.
const BLOCK: usize = 116_273;

fn test_signal(folder: &Folder, flags: &str) -> Vec<Complex32> {
    folder.json(&format!("check {RADIO} --to sent.cf32 {flags}"), 0);
    folder.samples("sent.cf32")
}

#[track_caller]
fn measure(folder: &Folder, samples: &[Complex32], code: i32) -> Value {
    folder.write_samples("heard.cf32", samples);
    folder.json(&format!("check {RADIO} --from heard.cf32"), code)
}

fn amplitude(db: f32) -> f32 {
    10f32.powf(db / 20.0)
}

#[test]
fn a_clean_signal_shows_no_fault() {
    let folder = Folder::new();
    let report = measure(&folder, &test_signal(&folder, ""), 0);
    assert_near(&report, "level_dbfs", -12.0, 0.05);
    assert_near(&report, "frequency_error_ppm", 0.0, 0.01);
    assert!(number(&report, "evm_db") < -50.0 && report["steps"][0]["blocks_heard"] == 3, "{report}");
    assert!(report["clipping"].is_null() && report["advice"][0].is_null(), "{report}");
    assert!(report["image_db"].as_f64().is_none_or(|db| db < -60.0), "{report}");
}

#[test]
fn an_oscillator_s_error_is_found_by_carrier_and_by_clock_and_its_flag_cancels_it() {
    let folder = Folder::with_input(3000);
    // Told that it runs fast, an exact transmitter comes out that much slow.
    for ppm in [23.0, -23.0, 400.0] {
        let sent = test_signal(&folder, &format!("--ppm {ppm}"));
        let report = measure(&folder, &impair(&sent, 0.0, 0.0), 0);
        assert_near(&report, "frequency_error_ppm", ppm, 0.05);
        assert_near(&report, "clock_error_ppm", ppm, 2.0);
        folder.transmit(&format!("{RADIO} --ppm {ppm}"));
        let flags = report["rx_flags"].as_str().unwrap();
        assert_near(
            &folder.json(&format!("rx ofdm --from sent.cf32 {flags}"), 0),
            "carrier_offset_hz",
            0.0,
            50.0,
        );
    }
}

#[test]
fn a_signal_anywhere_in_the_band_is_found_and_a_wrong_frequency_is_told_from_a_wrong_clock() {
    let folder = Folder::new();
    let sent = test_signal(&folder, "");
    for turns in [-0.37, 0.0123, 0.3] {
        let report = measure(&folder, &impair(&sent, turns, 10.0), 0);
        assert_near(&report, "frequency_error_hz", turns * 1e6, 1.0);
        assert!(report["advice"].to_string().contains("same --frequency"), "{report}");
        let suggested = report["rx_flags"].as_str().unwrap().split([' ', 'M']).nth(1).unwrap();
        assert!((suggested.parse::<f64>().unwrap() - 435.0 - turns).abs() < 1e-3, "{report}");
    }
}

#[test]
fn snr_and_evm_agree_with_the_noise_that_was_added_down_to_below_zero() {
    let folder = Folder::new();
    let sent = test_signal(&folder, "");
    for snr_db in [30.0, 10.0, -3.0] {
        // The signal is at -12 dBFS and 207 kHz wide, and the noise fills 1 MHz.
        let noise = noise(sent.len(), amplitude(-12.0 - snr_db).powi(2) / 0.207, 1);
        let heard: Vec<Complex32> =
            sent.iter().zip(noise).map(|(signal, noise)| 0.1 * (signal + noise)).collect();
        let report = measure(&folder, &heard, 0);
        assert_near(&report, "snr_db", snr_db.into(), 0.6);
        assert_near(&report, "evm_db", (-snr_db).into(), 0.4);
        assert!(
            report["clipping"].is_null() && report["image_db"].is_null() && report["dc_dbfs"].is_null(),
            "{report}"
        );
    }
}

#[test]
fn each_radio_s_image_and_dc_offset_are_told_apart() {
    let folder = Folder::new();
    let fault = |samples: &[Complex32], image_db, dc_dbfs| -> Vec<Complex32> {
        let image = Complex32::from_polar(amplitude(image_db), 1.0);
        samples
            .iter()
            .map(|x| x + image * x.conj() + Complex32::from_polar(amplitude(dc_dbfs), 2.0))
            .collect()
    };
    for offset in ["0", "150k"] {
        let sent = fault(&test_signal(&folder, &format!("--offset {offset}")), -35.0, -42.0);
        let report = measure(&folder, &fault(&impair(&sent, 0.01, 40.0), -22.0, -30.0), 0);
        assert_near(&report, "transmitter_image_db", -35.0, 0.7);
        assert_near(&report, "carrier_leak_db", -30.0, 0.7);
        assert_near(&report, "receiver_image_db", -22.0, 0.7);
        assert_near(&report, "dc_dbfs", -30.0, 0.3);
        assert!(report["advice"].to_string().contains("An image is at -22 dB"), "{report}");
    }
}

#[test]
fn clipping_is_laid_to_the_amplifier_or_the_converter() {
    let folder = Folder::new();
    let sent = test_signal(&folder, "");
    let limit = amplitude(-12.0 + 4.0);
    let limited: Vec<Complex32> = sent.iter().map(|x| x * (limit / x.norm()).min(1.0)).collect();
    assert_eq!(measure(&folder, &impair(&limited, 0.0, 15.0), 0)["clipping"], "amplifier");
    let rail = |part: f32| (3.0 * part).clamp(-1.0, 1.0);
    let loud: Vec<Complex32> = sent.iter().map(|x| Complex32::new(rail(x.re), rail(x.im))).collect();
    let report = measure(&folder, &loud, 0);
    assert!(
        report["clipping"] == "converter"
            && report["advice"].to_string().contains("Lower the receiver's gain")
    );
}

#[test]
fn lost_and_inserted_samples_are_counted() {
    let folder = Folder::new();
    let sent = impair(&test_signal(&folder, ""), 0.001, 20.0);
    let (at, mut heard) = (BLOCK + BLOCK / 2, sent.clone());
    heard.drain(at..at + 4096);
    assert_near(&measure(&folder, &heard, 0), "lost_samples", 4096.0, 2.0);
    let heard = [&sent[..BLOCK], &noise(500, 1e-4, 3), &sent[BLOCK..]].concat();
    let report = measure(&folder, &heard, 0);
    assert_near(&report, "inserted_samples", 500.0, 2.0);
    assert_eq!(report["lost_samples"], 0);
}

#[test]
fn other_signals_and_nonsense_are_not_taken_for_the_test_signal() {
    let folder = Folder::with_input(5000);
    let carrier: Vec<Complex32> = (0..300_000).map(|n| 0.5 * tone(0.01, n)).collect();
    let nonsense = bytemuck::pod_collect_to_vec(&random_bytes(2_000_000, 1));
    let mirrored: Vec<Complex32> = test_signal(&folder, "").iter().map(Complex32::conj).collect();
    for samples in [vec![], noise(300_000, 0.01, 1), carrier, nonsense, mirrored, folder.transmit(RADIO)] {
        let report = measure(&folder, &samples, 1);
        assert!(report["level_dbfs"].is_null() && report["advice"][0].is_string(), "{report}");
    }
}

#[test]
fn a_check_replaces_no_file_that_it_reads() {
    let folder = Folder::new();
    let sent = test_signal(&folder, "");
    folder.run("check --from sent.cf32 --to sent.cf32").expect(2).says(&["both read and written"]);
    folder.run("check --from sent.cf32 --record sent.cf32").expect(2).says(&["both read and written"]);
    folder.run("check").expect(2).says(&["--to", "--from"]);
    assert!(folder.samples("sent.cf32") == sent);
}
