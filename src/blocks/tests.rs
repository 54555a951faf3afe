//! Each block alone, under FutureSDR's mocker.

use futuresdr::runtime::Pmt;
use futuresdr::runtime::mocker::{Mocker, Reader, Writer};
use kaskad_phy::frame::{Kind, Segment};
use num_complex::Complex32;

use super::parcel::{PAUSE, Parcel, Pool};
use super::*;
use crate::graph::Config;

fn kit(settings: &[&str]) -> (Config, Kit) {
    let config = Config::load("ofdm", settings).unwrap();
    let kit = Kit::new(config.waveform(), Simd::detect().unwrap()).unwrap();
    (config, kit)
}

/// A frame that has been through every stage of the transmitter, each as a block of its own.
fn modulated(kit: &Kit, pool: &Pool, sequence: u32) -> Pmt {
    let parcel = pool.take().unwrap();
    let packet = Segment { kind: Kind::Data, transfer: 1, offset: 0, payload: b"hello" };
    parcel.with(|envelope| envelope.load(|input| input.frame.seal(sequence, packet)));
    ["encode", "map", "modulate"].into_iter().fold(parcel.into_message(), |message, name| {
        let mut mocker = Mocker::new(kit.stage(name).unwrap());
        mocker.post("in", message).unwrap();
        mocker.run();
        mocker.take_messages().remove(0).remove(0)
    })
}

fn emitted(kit: &Kit, frames: u32) -> Vec<Complex32> {
    let pool = Pool::new(kit);
    let mut mocker = Mocker::new(Emit::<Writer<Complex32>>::new(kit));
    mocker.output().reserve(100_000);
    for sequence in 0..frames {
        mocker.post("in", modulated(kit, &pool, sequence)).unwrap();
    }
    mocker.post("in", PAUSE).unwrap();
    mocker.run();
    mocker.output().take().0
}

#[test]
fn frame_stops_when_every_envelope_is_lent() {
    let (_, kit) = kit(&[]);
    let mut mocker = Mocker::new(kit.frame(Input::from_bytes(vec![0; 1_000_000])).unwrap());
    mocker.run();
    let lent = mocker.messages()[0].len();
    assert!((2..=64).contains(&lent), "{lent}");
    mocker.run();
    assert_eq!(mocker.messages()[0].len(), lent, "no envelope has come back");
}

#[test]
fn emit_puts_a_gap_after_each_frame_and_a_tail_after_the_last() {
    let (_, kit) = kit(&["waveform.gap_samples=100"]);
    let samples = emitted(&kit, 2);
    let silences = samples.split(|sample| *sample != Complex32::ZERO).map(<[_]>::len);
    assert_eq!(
        silences.filter(|&run| run > 2).collect::<Vec<_>>(),
        [100, 100 + kit.waveform.parameters().tail_samples]
    );
}

#[test]
fn detect_posts_each_frame_with_its_header_and_place() {
    let (_, kit) = kit(&[]);
    let samples = emitted(&kit, 3);
    let period = (samples.len() - kit.waveform.parameters().tail_samples) as u64 / 3;
    let mut mocker = Mocker::new(Detect::<Reader<Complex32>>::new(&kit));
    mocker.input().set(samples);
    mocker.run();
    let found = |message: &Pmt| {
        Parcel::in_message(message)
            .unwrap()
            .with(|envelope| (envelope.info.header.sequence, envelope.info.quality.start))
    };
    assert_eq!(
        mocker.messages()[0].iter().map(found).collect::<Vec<_>>(),
        [(0, 0), (1, period), (2, 2 * period)]
    );
}

#[test]
fn filter_gives_what_its_stage_gives_tail_included() {
    let (config, kit) = kit(&[]);
    let input = vec![Complex32::ONE; 20_000];
    let (mut channel, mut expected) = (config.channel(7, kit.simd), Vec::new());
    channel.process(&input, &mut expected);
    channel.flush(&mut expected);
    let mut mocker =
        Mocker::new(Filter::<Reader<_>, Writer<_>>::channel(&kit, config.channel(7, kit.simd), None));
    mocker.input().set(input);
    mocker.output().reserve(30_000);
    mocker.run();
    assert_eq!(mocker.output().take().0, expected);
}

#[test]
fn deframe_counts_a_damaged_frame_as_lost() {
    let (_, kit) = kit(&[]);
    let pool = Pool::new(&kit);
    let mut mocker = Mocker::new(kit.deframe(Output::from_writer(std::io::sink())));
    for sequence in 0..2 {
        let (parcel, mut frame) = (pool.take().unwrap(), kaskad_phy::frame::Frame::default());
        frame.seal(sequence, Segment { kind: Kind::Data, transfer: 1, offset: 0, payload: b"hello" });
        frame.body[12] ^= sequence as u8;
        parcel.with(|envelope| {
            let (output, info) = envelope.start::<kaskad_phy::stage::RxFrame>();
            (info.header, output.body) = (frame.header, frame.body);
        });
        mocker.post("in", parcel.into_message()).unwrap();
    }
    drop(mocker);
    let reception = kit.reception().unwrap();
    assert_eq!((reception.frames_good, reception.frames_lost, reception.bytes), (1, 1, 5));
}
