//! Mirrored spectra, and streams that slip by half a sample.

use kaskad_phy::front_end::Findings;

use crate::support::{Link, waveforms};

/// A stream at the waveform's rate, at a radio's that is near it, and one that is narrowed first, centred and not.
const PLACES: [(f64, f64); 5] = [(1.0, 0.0), (1.024, 0.0), (4.0, 1.0), (40.0, 0.0), (40.0, 6.0)];

/// Long frames in wide streams take too long.
fn links(frames: usize) -> impl Iterator<Item = Link> {
    waveforms().into_iter().flat_map(move |waveform| {
        PLACES.into_iter().filter_map(move |(ratio, centre)| {
            let mut link = Link::new(&waveform, &["channel.carrier_offset_hz=1200"], frames);
            if ratio > 1.0 {
                (link.parameters.frame_samples as f64 * ratio < 600_000.0)
                    .then(|| link.place(ratio, centre))?;
            }
            link.add_noise(25.0);
            Some(link)
        })
    })
}

#[test]
fn a_mirrored_signal_arrives_whole_and_is_named() {
    for mut link in links(2) {
        link.swap_iq();
        let heard = link.hear_whole();
        assert!(heard.findings.is_mirrored && heard.findings.slips == 0, "{} {:?}", link.name, link.tuning);
        assert!(
            heard.packets.iter().all(|packet| (packet.carrier_offset() * 2e6 - 1200.0).abs() < 400.0),
            "{}",
            link.name
        );
    }
}

#[test]
fn the_users_word_on_mirroring_is_final() {
    let mut link = Link::new(&waveforms()[0], &["channel.snr_db=25"], 2);
    link.swap_iq();
    link.tuning.swap_iq = Some(true);
    assert!(!link.hear_whole().findings.is_mirrored);
    link.tuning.swap_iq = Some(false);
    assert!(link.hear().packets.is_empty());
}

#[test]
fn a_slip_costs_only_the_frame_that_it_is_in_and_is_counted() {
    for mut link in links(5) {
        // Two antennas' halves cannot be told apart once the stream is narrowed.
        if link.antennas() == 2 && link.tuning.rate_ratio > 32.0 {
            continue;
        }
        link.slip(link.samples.len() / link.antennas() * 3 / 10 * link.antennas());
        let (heard, mut expected) = (link.hear(), Findings::default());
        let others = Vec::from_iter(link.arrived(&heard).into_iter().filter(|&frame| frame != 1));
        expected.slips = 1;
        assert_eq!((others, heard.findings), (vec![0, 2, 3, 4], expected), "{} {:?}", link.name, link.tuning);
    }
}

#[test]
fn a_stream_may_slip_from_its_start_and_slip_back() {
    let mut link = Link::new(&waveforms()[0], &["channel.snr_db=25"], 6);
    link.slip(link.samples.len() * 7 / 12);
    link.slip(0);
    let heard = link.hear();
    assert_eq!((link.arrived(&heard), heard.findings.slips), (vec![0, 1, 2, 4, 5], 2));
}
