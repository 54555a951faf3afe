use kaskad_dsp::modem::mixer::rotate_in_place;
use kaskad_dsp::random::Random;
use num_complex::Complex32;

use super::*;
use crate::Transmitter;
use crate::stage::{AnyStage, Detection, Energies, Envelope};
use crate::waveform::Waveform;

fn narrow(antennas: usize) -> Waveform {
    let antennas = format!("waveform.receive_antennas={antennas}");
    let settings = [
        "waveform.fft_size=256",
        "waveform.sub_band=128",
        "waveform.block_symbols=4",
        "waveform.frame_blocks=14",
        "waveform.layer_data=[8, 10, 10]",
        &antennas,
    ];
    Waveform::load("hopping", &settings).unwrap()
}

/// So many symbols of one frame and then a whole one, at an SNR of 0 dB. Each has its carrier offset in subcarriers.
fn cut_short(waveform: &Waveform, symbols: usize, offsets: [f64; 2]) -> Vec<Complex32> {
    let (hopping, mut random): (&Hopping, _) = (waveform.downcast_ref().unwrap(), Random::new(1));
    let [first, second] = offsets.map(|offset| {
        let mut samples = Vec::new();
        Transmitter::new(waveform).unwrap().send(&[7; 5], &mut samples).unwrap();
        rotate_in_place(Simd::SCALAR, &mut samples, 0.0, offset / 256.0);
        samples
    });
    let mut part = || (random.normal() * (0.5 * hopping.power).sqrt()) as f32;
    let sent = first[..symbols * hopping.symbol_samples()].iter().chain(&second);
    let heard = sent.flat_map(|sample| std::iter::repeat_n(sample, hopping.receive_antennas));
    heard.map(|sample| sample + Complex32::new(part(), part())).collect()
}

/// Each frame's energies, and whether its CRC holds. They are read once the whole stream has gone by.
fn hear(waveform: &Waveform, samples: &[Complex32], has_other_threads: bool) -> Vec<(Energies, bool)> {
    let ReceiveChain { mut detector, mut stages } =
        waveform.interface().receive_chain(Simd::detect().unwrap());
    let (mut envelope, mut frames) = (Envelope::default(), Vec::new());
    for piece in samples.chunks(1000).map(Some).chain([None]) {
        match piece {
            Some(piece) => detector.push(piece),
            None => detector.finish(),
        }
        loop {
            envelope.info.has_other_threads = has_other_threads;
            match detector.next(&mut envelope) {
                Some(Detection::Frame) => frames.push(std::mem::take(&mut envelope)),
                Some(_) => {}
                None => break,
            }
        }
    }
    let read = |mut envelope: Envelope| {
        let energies = envelope.get::<Energies>("the test").unwrap().clone();
        AnyStage::run_all(&mut stages, &mut envelope);
        (energies, envelope.received("the test").unwrap().frame.open().is_some())
    };
    frames.into_iter().map(read).collect()
}

#[test]
fn a_frame_that_was_cut_short_at_any_symbol_hides_no_other() {
    let waveform = narrow(1);
    for (symbols, offset) in (4..12).chain(53..=60).flat_map(|symbols| [(symbols, 2.3), (symbols, -4.7)]) {
        let heard = hear(&waveform, &cut_short(&waveform, symbols, [2.3, offset]), true);
        assert!(heard.len() == 2 && heard[1].1, "{symbols} symbols, {offset}");
    }
}

#[test]
fn deferred_symbols_have_the_same_energies() {
    for (antennas, symbols) in [(1, 60), (1, 30), (2, 45)] {
        let waveform = narrow(antennas);
        let samples = cut_short(&waveform, symbols, [2.3; 2]);
        let [at_once, deferred] =
            [false, true].map(|has_other_threads| hear(&waveform, &samples, has_other_threads));
        assert!(at_once.len() == 2 && at_once[1].1 && at_once == deferred, "{antennas}, {symbols}");
    }
}
