//! Finding a carrier that is far off, and following it.

use crate::support::{Link, waveforms};

fn ofdm() -> Vec<String> {
    vec!["waveform.kind=ofdm".to_owned()]
}

#[test]
fn every_waveform_is_found_from_its_first_frame_and_named_if_it_is_out_of_range() {
    for waveform in waveforms() {
        for times_tolerance in [-2.3, 7.0] {
            let tolerance = Link::new(&waveform, &[], 0).parameters.max_carrier_offset;
            let (offset, setting) = (
                times_tolerance * tolerance,
                format!("channel.carrier_offset_hz={}", times_tolerance * tolerance * 2e6),
            );
            let mut link = Link::seeded(&waveform, &["channel.snr_db=20", &setting], 3, 700, 2);
            let unaided = link.hear();
            // A single carrier's detector reaches further than it promises.
            let is_named =
                unaided.findings.signal_out_of_range.is_some_and(|seen| (seen - offset).abs() < 1e-4);
            assert!(unaided.packets.len() == 3 || unaided.packets.is_empty() && is_named, "{}", link.name);
            link.tuning.search = 7.5 * tolerance;
            let heard = link.hear_whole();
            assert!(
                heard.packets.iter().all(|packet| (packet.carrier_offset() - offset).abs() < 3e-4),
                "{}",
                link.name
            );
            assert_eq!(heard.findings, Default::default(), "{}", link.name);
        }
    }
}

#[test]
fn a_narrow_signal_is_found_anywhere_in_a_wide_capture_near_its_threshold() {
    for (seed, offset_hz) in (1..).zip([-12_000, -8700, -430, 3100, 11_950]) {
        let setting = format!("channel.carrier_offset_hz={offset_hz}");
        let mut link =
            Link::seeded(&ofdm(), &["sample_rate=12k", "waveform.frame_bytes=300", &setting], 2, 500, seed);
        link.place([2e6, 8e6][seed as usize % 2] / 12e3 / link.tuning.rate_ratio, 0.0);
        link.add_noise(2.5);
        link.tuning.search = 1.0;
        let heard = link.hear_whole();
        assert!((heard.packets[0].carrier_offset() * 12e3 - f64::from(offset_hz)).abs() < 2.0);
        assert!(heard.packets[0].position().abs_diff(500) <= 2);
    }
}

#[test]
fn the_spectrum_leads_to_the_signal_in_a_range_of_thousands_of_steps() {
    for waveform in ["waveform.kind=ofdm", "waveform.kind=apsk"] {
        let snr = if waveform.ends_with("ofdm") { "channel.snr_db=3" } else { "channel.snr_db=15" };
        let mut link = Link::seeded(
            &[waveform.to_owned()],
            &["sample_rate=12k", snr, "channel.carrier_offset_hz=-712k"],
            2,
            300,
            3,
        );
        link.add_carrier(20.0, 40.0, |_| true);
        link.tuning.search = 900.0 / 12.0;
        link.hear_whole();
    }
}

#[test]
fn a_carrier_is_followed_as_it_drifts_and_found_again_after_silence() {
    for (frames, silence) in [(120, 0), (8, 400_000)] {
        let settings = [
            "sample_rate=50k",
            "channel.snr_db=5",
            "channel.carrier_offset_hz=4k",
            "channel.carrier_drift_hz_per_s=-150",
        ];
        let mut link = Link::seeded(&ofdm(), &settings, frames, silence, 4);
        link.tuning.search = 0.2;
        for packet in link.hear_whole().packets {
            let middle_s = (packet.position() as f64 + packet.quality().samples as f64 / 2.0) / 50e3;
            assert!((packet.carrier_offset() * 50e3 - (4e3 - 150.0 * middle_s)).abs() < 25.0);
        }
    }
}

#[test]
fn the_radios_dc_spike_does_not_become_a_tone_in_the_signal() {
    let settings = ["channel.snr_db=25", "channel.carrier_offset_hz=400k", "channel.dc_offset_db=15"];
    for waveform in [ofdm(), vec!["waveform.kind=golden".to_owned()], vec!["waveform.kind=apsk".to_owned()]] {
        let mut link = Link::seeded(&waveform, &settings, 3, 2000, 6);
        link.tuning.search = 0.25;
        let heard = link.hear_whole();
        assert!(
            heard.snr_db() > 24.0 && heard.findings == Default::default(),
            "{} {}",
            link.name,
            heard.snr_db()
        );
    }
}

#[test]
fn what_leaks_through_the_filters_of_a_noiseless_signal_is_not_taken_for_it() {
    for waveform in ["waveform.kind=ofdm", "waveform.kind=apsk", "waveform.kind=golden"] {
        for (ratio, offset) in [(5.0, 0.725), (5.0, 1.0), (167.0, 0.725), (167.0, -0.99), (167.0, 0.9)] {
            let mut link = Link::new(&[waveform.to_owned()], &[], 2);
            link.place(ratio, offset);
            link.tuning.offset = 0.0;
            let unaided = link.hear();
            let seen = unaided.findings.signal_out_of_range.filter(|seen| (seen - offset).abs() < 1e-4);
            assert!(
                seen.is_some() || unaided.counts.headers_good > 0,
                "{waveform} {offset}: {:?}",
                unaided.findings
            );
            link.tuning.search = if offset == 0.9 { 70.0 } else { 1.0 };
            let heard = link.hear_whole();
            assert!(
                heard.packets.iter().all(|packet| (packet.carrier_offset() - offset).abs() < 1e-4),
                "{waveform} {offset}"
            );
        }
    }
}

#[test]
fn a_steady_drift_is_taken_out_within_the_frames_too() {
    // Left in, this drift loses 3% of the frames at 2 dB.
    let settings = [
        "sample_rate=50k",
        "channel.snr_db=1.5",
        "channel.carrier_offset_hz=7k",
        "channel.carrier_drift_hz_per_s=-150",
    ];
    let mut link = Link::new(&ofdm(), &settings, 320);
    link.tuning.search = 0.2;
    let arrived = link.arrived(&link.hear());
    assert!(arrived.ends_with(&Vec::from_iter(10..320)), "{}", arrived.len());
}
