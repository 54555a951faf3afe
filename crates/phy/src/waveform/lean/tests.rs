use kaskad_dsp::modem::mixer::rotate_in_place;
use kaskad_dsp::sync::lean::SyncEstimate;
use num_complex::Complex32;

use super::watch::{Advice, Watch};
use super::*;
use crate::Transmitter;
use crate::stage::{AnyStage, Detection, Envelope, Quality};
use crate::waveform::Waveform;

#[test]
fn every_length_has_a_code_at_the_highest_rate() {
    let settings = ["waveform.code_rate=0.8", "waveform.fft_size=16", "waveform.subcarriers=7"];
    let waveform = Waveform::load("lean", &settings).unwrap();
    let lean: &Lean = waveform.downcast_ref().unwrap();
    for bytes in compact::MESSAGE_OVERHEAD..HEADER_WORDS {
        let coded_bits = 2 * lean.body_cells(lean.symbols(bytes)).count();
        assert!(Code::new(8 * bytes, coded_bits).is_ok() && coded_bits >= 10 * bytes, "{bytes}");
    }
}

const PAYLOAD_BYTES: usize = 120;

/// A frame at a mean power of one.
fn frame(waveform: &Waveform, byte: u8) -> Vec<Complex32> {
    let mut samples = Vec::new();
    Transmitter::new(waveform).unwrap().send(&[byte; PAYLOAD_BYTES], &mut samples).unwrap();
    samples.iter().map(|sample| sample / waveform.parameters().power.sqrt() as f32).collect()
}

fn add_noise(samples: &mut [Complex32], snr_db: f64, random: &mut Random) {
    let mut part = || (random.normal() * (0.5 * 10f64.powf(-snr_db / 10.0)).sqrt()) as f32;
    samples.iter_mut().for_each(|sample| *sample += Complex32::new(part(), part()));
}

/// Every frame that is found, and whether its CRC holds.
fn hear(waveform: &Waveform, samples: &[Complex32], piece: usize, is_hurried: bool) -> Vec<(Quality, bool)> {
    let ReceiveChain { mut detector, mut stages } =
        waveform.interface().receive_chain(Simd::detect().unwrap());
    let (mut envelope, mut heard) = (Envelope::default(), Vec::new());
    envelope.info.is_hurried = is_hurried;
    for piece in samples.chunks(piece).map(Some).chain([None]) {
        match piece {
            Some(piece) => detector.push(piece),
            None => detector.finish(),
        }
        while detector.next(&mut envelope) == Some(Detection::Frame) {
            AnyStage::run_all(&mut stages, &mut envelope);
            let received = envelope.received("the test").unwrap();
            heard.push((received.info.quality, received.frame.open().is_some()));
        }
    }
    heard
}

#[test]
fn a_frame_that_was_cut_short_hides_no_weaker_one_however_the_stream_is_split() {
    let (waveform, mut random) = (Waveform::load("lean", &[]).unwrap(), Random::new(1));
    let (strong, weak) = (frame(&waveform, 1), frame(&waveform, 2));
    // Some cuts keep the symbol timing.
    for length in (216..strong.len()).step_by(126) {
        let mut samples = Vec::from_iter(strong[..length].iter().map(|sample| sample * 10.0));
        samples.extend(&weak);
        samples.resize(samples.len() + 500, Complex32::ZERO);
        add_noise(&mut samples, 6.0, &mut random);
        let [whole, split] = [samples.len(), 50].map(|piece| {
            let heard = hear(&waveform, &samples, piece, false);
            Vec::from_iter(heard.into_iter().map(|(quality, is_good)| (quality.start, is_good)))
        });
        assert!(
            whole.iter().any(|&(start, is_good)| is_good && start.abs_diff(length as u64) < 3),
            "{length}"
        );
        assert_eq!(whole, split);
    }
}

#[test]
fn the_search_rests_within_a_strong_frame_but_not_where_another_could_be_decoded() {
    let waveform = Waveform::load("lean", &["waveform.code_rate=0.2"]).unwrap();
    let (lean, mut random): (&Lean, _) = (waveform.downcast_ref().unwrap(), Random::new(1));
    let (lead, sent) = (lean.grid.symbol_samples(), frame(&waveform, 1));
    let bytes =
        (PAYLOAD_BYTES..PAYLOAD_BYTES + 20).rfind(|&bytes| lean.frame_samples(bytes) == sent.len()).unwrap();
    for (snr_db, shares) in [(15.0, 0.9..1.0), (1.0, 0.0..0.02)] {
        let mut samples = [&vec![Complex32::ZERO; lead][..], &sent, &vec![Complex32::ZERO; lead]].concat();
        rotate_in_place(Simd::SCALAR, &mut samples, 0.0, 0.031);
        add_noise(&mut samples, snr_db, &mut random);
        let (mut watch, antennas) = (Watch::new(lean, Simd::SCALAR), [samples]);
        let sync = SyncEstimate { start: lead as f64, cfo: 0.031, clock_offset: 0.0 };
        watch.start(0, sync, bytes, lean.symbols(bytes));
        let skipped =
            (lead..lead + sent.len()).filter(|&at| watch.advise(at as u64, &antennas, 0) != Advice::Search);
        let share = skipped.count() as f64 / sent.len() as f64;
        assert!(shares.contains(&share), "{share} at {snr_db} dB");
    }
}

#[test]
fn a_hurried_receiver_decodes_clean_frames_and_loses_weak_ones() {
    let waveform = Waveform::load("lean", &[]).unwrap();
    let good = |snr_db: f64| {
        let mut samples = frame(&waveform, 1).repeat(20);
        add_noise(&mut samples, snr_db, &mut Random::new(1));
        [false, true].map(|is_hurried| {
            hear(&waveform, &samples, 4096, is_hurried).iter().filter(|frame| frame.1).count()
        })
    };
    let [patient, hurried] = good(-0.2);
    assert!(good(6.0) == [20; 2] && hurried < patient, "{patient} and {hurried}");
}

#[test]
fn a_frame_is_hopeless_without_its_body_but_not_2_db_below_the_threshold() {
    let waveform = Waveform::load("lean", &[]).unwrap();
    let (lean, mut random): (&Lean, _) = (waveform.downcast_ref().unwrap(), Random::new(1));
    let (mut known, mut equaliser) = (Vec::new(), decode::Equaliser::new(lean, Simd::SCALAR));
    lean.grid.known_cells(lean.symbols(PAYLOAD_BYTES), &mut known);
    for (kept, is_hopeless) in [(known.len(), false), (lean.grid.preamble_cells(), true)].repeat(10) {
        let mut cells = known.clone();
        cells[kept..].fill(Complex32::ZERO);
        add_noise(&mut cells, -1.5, &mut random);
        equaliser.fit(&cells, &known);
        equaliser.combine(&cells);
        assert_eq!(equaliser.is_hopeless(PAYLOAD_BYTES), is_hopeless);
    }
}
