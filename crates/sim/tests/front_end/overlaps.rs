//! Frames that start within other frames.

use kaskad_phy::Receiver;

use crate::support::{Link, waveforms};

/// Whole frames after so many openings of the first, each cut off after `share` of its length.
fn after_openings(waveform: &[String], openings: usize, share: f64) -> Link {
    let mut link = Link::new(waveform, &["channel.snr_db=30", "channel.profile=awgn"], 2);
    let length = (share * link.parameters.frame_samples as f64) as usize * link.antennas();
    link.samples.splice(..0, link.samples[..length].repeat(openings));
    link
}

/// The frames that reach the stages.
fn decoded(link: &Link) -> u64 {
    let mut receiver = Receiver::new(link.scenario.waveform()).unwrap();
    receiver.push(&link.samples);
    receiver.finish();
    std::iter::from_fn(|| receiver.next_header()).count() as u64
}

#[test]
fn a_flood_of_headers_is_not_decoded_and_hides_no_frame() {
    for waveform in waveforms() {
        let link = after_openings(&waveform, 12, 0.3);
        let heard = link.hear();
        assert!(link.arrived(&heard).ends_with(&[0, 1]), "{}: {:?}", link.name, heard.counts);
        // Beside the whole ones, only the first two are decoded: the flood is not known before the third.
        assert!(decoded(&link) <= 4, "{}: {:?}", link.name, heard.counts);
    }
}

#[test]
fn frames_that_are_given_up_are_counted_however_the_stream_is_split() {
    let link = after_openings(&["waveform.kind=ofdm".to_owned()], 12, 0.3);
    let whole = link.hear_in_pieces(link.samples.len());
    assert_eq!((whole.counts.headers_good, decoded(&link)), (14, 4));
    for piece in [7, 1000] {
        let split = link.hear_in_pieces(piece);
        assert!(split.packets == whole.packets && split.counts == whole.counts);
    }
}

#[test]
fn frames_that_overlap_only_two_at_a_time_are_all_decoded() {
    let link = after_openings(&["waveform.kind=ofdm".to_owned()], 12, 0.55);
    assert_eq!(decoded(&link), 14);
}
