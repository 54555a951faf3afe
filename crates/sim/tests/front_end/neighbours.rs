//! Other signals beside ours, and within it.

use crate::support::{Link, waveforms};

#[test]
fn a_carrier_30_db_stronger_and_5_percent_outside_costs_no_frame() {
    for waveform in waveforms() {
        for (side, snr) in [(1.0, "channel.snr_db=30"), (-1.0, "channel.snr_db=17")] {
            let mut link = Link::new(&waveform, &[snr, "channel.carrier_offset_hz=1200"], 3);
            let (frequency, clean) =
                (side * (link.parameters.bandwidth / 2.0 + 0.05), link.hear_whole().snr_db());
            link.add_carrier(frequency, 30.0, |_| true);
            let heard = link.hear_whole();
            let neighbour = heard.findings.neighbour.unwrap();
            let over_signal_db = 10.0 * (neighbour.power / link.parameters.power).log10();
            assert!(
                (neighbour.offset - frequency).abs() < 0.002 && (over_signal_db - 30.0).abs() < 0.5,
                "{neighbour:?}"
            );
            assert!(heard.snr_db() > clean - 1.0, "{}", link.name);
        }
    }
}

#[test]
fn neighbours_that_come_and_go_within_frames_and_on_both_sides_cost_none() {
    let mut link = Link::new(&waveforms()[0], &["channel.snr_db=20"], 12);
    link.add_carrier(0.465, 30.0, |at| at / 20_000 % 2 == 1);
    link.add_carrier(-0.47, 25.0, |at| at > 95_000);
    link.hear_whole();
}

#[test]
fn a_neighbour_hides_neither_a_mirrored_signal_nor_one_that_is_far_off() {
    let mut link = Link::new(&waveforms()[0], &["channel.snr_db=15", "channel.carrier_offset_hz=1.3M"], 3);
    link.add_carrier(0.65 - 0.47, 25.0, |_| true);
    link.swap_iq();
    link.tuning.search = 1.0;
    let findings = link.hear_whole().findings;
    assert!(
        findings.is_mirrored && (findings.neighbour.unwrap().offset - 0.18).abs() < 0.002,
        "{findings:?}"
    );
}

#[test]
fn a_carrier_within_the_band_is_named() {
    for waveform in waveforms() {
        let mut link = Link::new(&waveform, &["channel.snr_db=25"], 8);
        link.add_carrier(-0.13, 10.0, |_| true);
        let findings = link.hear().findings;
        assert!(
            findings.neighbour.is_none() && (findings.interferer.unwrap().offset + 0.13).abs() < 0.002,
            "{findings:?}"
        );
    }
}
