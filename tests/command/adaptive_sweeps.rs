//! The `adaptive` waveform at the symbols level, and its design.

use serde_json::Value;

use crate::support::*;

fn point(gap_db: f64, frames: usize, settings: &str) -> Value {
    let command = format!(
        "sweep papers/adaptive --snr {gap_db} --max-frames {frames} {}",
        sets(&format!("w.snr_axis=gap {settings}"))
    );
    Folder::new().json(&command, 0)["points"][0].clone()
}

#[test]
fn blocks_cross_at_three_decibels_from_the_limit_and_fail_at_one() {
    for settings in [
        "w.bits_per_cell=2",
        "w.bits_per_cell=4",
        "w.bits_per_cell=6",
        "c.profile=radio",
        "c.profile=twisted-pair",
    ] {
        assert_eq!(point(3.0, 40, settings)["bit_errors"], 0, "{settings}");
        assert!(number(&point(0.7, 2, settings), "block_errors") > 0.3, "{settings}");
    }
}

#[test]
fn the_gap_is_counted_from_shannons_limit() {
    let plain =
        Folder::new().json("sweep papers/adaptive --snr 13.51 --max-frames 10", 0)["points"][0].clone();
    let by_gap = number(&point(13.51 - 11.761, 10, ""), "block_errors");
    assert!(by_gap > 0.05);
    assert_near(&plain, "block_errors", by_gap, 0.1);
}

#[test]
fn each_loader_and_each_allocator_carries_its_users() {
    for settings in [
        "w.loader=krongold",
        "w.loader=chow",
        "w.loader=fischer-huber",
        "w.loader=thresholds w.threshold_neighbours=2",
        "w.loader=best-subchannels w.block_symbols=12800",
        "w.users=4 w.allocator=wong w.spreading=1",
        "w.users=16 w.spreading=4 w.spread_subcarriers=2",
    ] {
        assert_eq!(point(4.8, 2, &format!("c.profile=radio {settings}"))["bit_errors"], 0, "{settings}");
    }
    let crowded = |settings: &str| point(2.9, 2, &format!("c.profile=radio w.users=48 {settings}"));
    assert_eq!(crowded("w.spreading=16")["bit_errors"], 0);
    assert!(number(&crowded("w.spreading=1 w.allocator=wong"), "block_errors") > 0.1);
}

#[test]
fn a_quick_design_is_near_the_shipped_table_and_runs_as_it_is() {
    let folder = Folder::with_input(30_000);
    let found = folder.json("design adaptive --blocks 1000 --ber 1e-4 -o mine.toml", 0);
    assert!(
        found["modes"].as_array().unwrap()[2..]
            .iter()
            .all(|mode| (1.0..3.1).contains(&number(mode, "gap_db"))),
        "{found}"
    );
    folder.json("loopback mine.toml -i in -o out --snr 20", 0);
    folder.assert_arrived();
}
