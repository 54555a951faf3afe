//! The receivers' front end, against faults that are planted in simulated signals.

mod neighbours;
mod orientation;
mod overlaps;
mod search;
mod support;

use std::f64::consts::LN_10;

use kaskad_phy::front_end::{Findings, Tuning};
use kaskad_phy::{Complex32, Receiver};
use support::{Link, simd, waveforms};

#[test]
fn a_clean_signal_is_left_alone_whatever_its_constellation_and_length() {
    let ofdm = ["waveform.kind=ofdm".to_owned()];
    let mut links =
        Vec::from_iter(waveforms().iter().map(|waveform| Link::new(waveform, &["channel.snr_db=45"], 3)));
    for settings in [
        ["waveform.modulation=bpsk", "waveform.frame_bytes=20"],
        ["waveform.modulation=qam64", "waveform.frame_bytes=60"],
    ] {
        links.extend(
            ["channel.snr_db=25", "channel.snr_db=60"]
                .map(|snr| Link::new(&ofdm, &[settings[0], settings[1], snr], 70)),
        );
    }
    for link in links {
        assert_eq!(link.hear_whole().findings, Findings::default(), "{}", link.name);
    }
}

#[test]
fn noise_gives_no_finding() {
    for waveform in waveforms() {
        let mut link = Link::new(&waveform, &["channel.snr_db=-60", "channel.gain_db=-60"], 2);
        link.tuning.search = 3.0 * link.parameters.max_carrier_offset;
        let heard = link.hear();
        assert_eq!((heard.counts.frames_good, heard.findings), (0, Findings::default()), "{}", link.name);
    }
}

#[test]
fn iq_imbalance_is_measured_and_corrected_from_the_first_frame() {
    for waveform in waveforms() {
        for offset in ["channel.carrier_offset_hz=0", "channel.carrier_offset_hz=1200"] {
            let clean = Link::new(&waveform, &["channel.snr_db=35", offset], 4).hear_whole().snr_db();
            let link = Link::new(
                &waveform,
                &["channel.snr_db=35", offset, "channel.iq_gain_db=1", "channel.iq_phase_deg=5"],
                4,
            );
            let heard = link.hear_whole();
            assert!(heard.snr_db() > clean - 1.0, "{}", link.name);
            // What is left of the image must leave 32 dB beside the noise, whatever the receiver's own SNR shows.
            let found = heard.findings.imbalance.unwrap();
            let image = (((found.gain_db - 1.0) * LN_10 / 20.0).powi(2)
                + (found.phase_deg - 5.0).to_radians().powi(2))
                / 4.0;
            assert!(image + 10f64.powf(-3.5) < 10f64.powf(-3.2), "{}: {found:?}", link.name);
        }
    }
}

#[test]
fn what_arrives_does_not_depend_on_how_a_troubled_stream_is_split() {
    let settings = [
        "channel.snr_db=30",
        "channel.carrier_offset_hz=300k",
        "channel.carrier_drift_hz_per_s=1M",
        "waveform.frame_bytes=200",
    ];
    let mut link = Link::seeded(&["waveform.kind=ofdm".to_owned()], &settings, 20, 900, 5);
    link.tuning.search = 0.3;
    link.swap_iq();
    link.slip(link.samples.len() / 3);
    let whole = link.hear_in_pieces(link.samples.len());
    assert!(whole.packets.len() == 19 && whole.findings.is_mirrored && whole.findings.slips == 1);
    for piece in [7, 1000] {
        let split = link.hear_in_pieces(piece);
        assert!(
            split.packets == whole.packets
                && split.counts == whole.counts
                && split.findings == whole.findings
        );
    }
}

#[test]
fn a_tuning_out_of_range_is_refused_and_any_other_takes_any_samples() {
    let waveform = kaskad_phy::waveform::Waveform::load("ofdm", &[]).unwrap();
    let receiver = |rate_ratio, offset, search| {
        let mut tuning = Tuning::default();
        (tuning.rate_ratio, tuning.offset, tuning.search) = (rate_ratio, offset, search);
        Receiver::with_tuning(&waveform, simd(), tuning)
    };
    for (ratio, offset, search, field) in
        [(0.0, 0.0, 0.0, "rate_ratio"), (1.0, f64::NAN, 0.0, "offset"), (1.0, 0.0, f64::NAN, "search")]
    {
        assert!(receiver(ratio, offset, search).unwrap_err().to_string().contains(field));
    }
    let values = [0.3, f32::NAN, -1e11, f32::INFINITY, 1e-30, 0.0, -0.7];
    let samples = Vec::from_iter((0..60_000).map(|n| Complex32::new(values[n % 7], values[n * n % 5])));
    for (ratio, offset, search) in
        [(1e6, 1e9, 0.0), (1e6, 0.0, f64::INFINITY), (0.3, 0.1, 5.0), (40.0, -3.0, 0.2), (1.0, 0.0, 9.0)]
    {
        let mut receiver = receiver(ratio, offset, search).unwrap();
        receiver.push(&samples);
        receiver.finish();
        assert!(receiver.next_packet().is_none() && receiver.counts().invalid_samples > 0);
    }
}

#[test]
fn an_impulse_is_not_taken_for_an_imbalance() {
    let mut link = Link::new(&["waveform.kind=golden".to_owned()], &["channel.snr_db=30"], 3);
    for (at, sample) in link.samples[5000..5040].iter_mut().enumerate() {
        *sample = Complex32::from_polar(1e6, (at * at) as f32);
    }
    let heard = link.hear();
    assert!(
        link.arrived(&heard).ends_with(&[1, 2]) && heard.findings == Findings::default(),
        "{:?}",
        heard.findings
    );
}
