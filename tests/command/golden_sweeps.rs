//! The Golden waveform's codes on the paper's channel. The expected rates come from an independent model.

use serde_json::Value;
use statrs::distribution::{Binomial, DiscreteCDF};

use crate::support::*;

/// Exactly `frames` frames at one Eb/N0, with these `waveform` keys.
fn point(ebn0_db: f64, frames: usize, keys: &[&str]) -> Value {
    let settings: String = keys.iter().map(|key| format!(" --set waveform.{key}")).collect();
    let command =
        format!("sweep papers/golden --ebn0 {ebn0_db} --max-frames {frames} --min-errors {frames}{settings}");
    let point = Folder::new().json(&command, 0)["points"][0].clone();
    assert_eq!(point["frames"], frames);
    point
}

/// Holds with 99.9% confidence if both rates sample the same one. `trials` has the size of each sample.
#[track_caller]
fn assert_same_rate(point: &Value, field: &str, expected: f64, trials: [f64; 2]) {
    let variance = expected * (1.0 - expected) * (1.0 / trials[0] + 1.0 / trials[1]);
    assert_near(point, field, expected, 3.3 * variance.sqrt());
}

#[test]
fn each_layer_has_the_expected_byte_error_rate() {
    for (ebn0_db, snr_db, first, second) in
        [(6.0, 13.43, 0.4653, 2.59e-2), (9.5, 16.93, 0.1706, 3.01e-3), (11.0, 18.43, 0.0952, 1.04e-3)]
    {
        let point = point(ebn0_db, 300, &["decoder=it"]);
        assert_near(&point, "snr_db", snr_db, 0.005);
        assert_same_rate(&point, "layer1_byte_errors", first, [300.0 * 1024.0, 2e6]);
        assert_same_rate(&point, "layer2_byte_errors", second, [300.0 * 1024.0, 2e6]);
    }
}

#[test]
fn each_decoder_loses_the_expected_share_of_frames() {
    for (keys, expected) in [
        (["decoder=it", "reliability=free"], 0.4974),
        (["decoder=ite", "reliability=free"], 0.4974),
        (["decoder=gmd-it", "reliability=free"], 0.2562),
        (["decoder=gmd-ite", "reliability=free"], 0.2562),
        (["decoder=gmd-ite", "reliability=pohst"], 0.1718),
        (["decoder=gmd-ite", "reliability=max-log"], 0.1031),
    ] {
        let point = point(9.0, 600, &keys);
        assert_same_rate(&point, "fer", expected, [600.0, 1e4]);
        if keys[0] != "decoder=gmd-ite" {
            assert_eq!(point["wrong_decodes"], 0, "{keys:?}");
        }
    }
}

#[test]
fn the_baseline_fails_when_more_than_158_words_are_wrong() {
    let point = point(9.9, 400, &["outer=reed-solomon"]);
    let tail = Binomial::new(number(&point, "word_errors"), 1024).unwrap().sf(158);
    assert!((0.1..0.5).contains(&tail), "{point}");
    assert_same_rate(&point, "fer", tail, [400.0, f64::INFINITY]);
    assert_eq!(point["wrong_decodes"], 0);
}

#[test]
fn uncoded_words_carry_eight_bits_a_slot() {
    let (noisy, clean) = (point(12.0, 20, &["outer=none"]), point(40.0, 20, &["outer=none"]));
    assert_near(&noisy, "snr_db", 12.0 + 10.0 * 8f64.log10(), 1e-3);
    assert!(noisy["frame_errors"] == 20 && noisy["wrong_decodes"] == 0, "{noisy}");
    assert!(clean["frame_errors"] == 0 && number(&clean, "word_errors") == 0.0, "{clean}");
}

#[test]
fn unknown_codes_and_decoders_are_refused() {
    for (setting, words) in [
        ("outer=bch", "reed-solomon"),
        ("decoder=gmd", "gmd-ite"),
        ("reliability=exact", "max-log"),
        ("max_rounds=2", "unknown key"),
    ] {
        Folder::new().run(&format!("show papers/golden --set waveform.{setting}")).expect(2).says(&[words]);
    }
}

#[test]
fn ldpc_needs_two_decibels_less_and_gains_from_detecting_again() {
    let lost = |ebn0_db, frames, keys: &[&str]| number(&point(ebn0_db, frames, keys), "frame_errors");
    assert!(shows_rate_below(lost(7.4, 4700, &["outer=ldpc"]), 4700.0, 1e-3));
    assert!(lost(5.8, 60, &["outer=ldpc", "max_rounds=1"]) > 20.0 + lost(5.8, 60, &["outer=ldpc"]));
}
