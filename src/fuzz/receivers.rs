//! The six receivers on damaged signals, and the joiner on frames that are sound but senseless.

use num_complex::Complex32;

use super::survive;
use crate::frame::{Cutter, Frame, Joiner, Kind, Packet};
use crate::graph::Config;
use crate::io::Output;
use crate::modem::level::Level;
use crate::random::{Random, cases};
use crate::simd::Simd;
use crate::waveform::{Burst, Heard, View};

fn harm(samples: &mut Vec<Complex32>, antennas: usize, random: &mut Random) {
    let start = random.below(samples.len() / antennas) * antennas;
    let length = (samples.len() - start).min(antennas << random.below(18));
    let (part, size) = (&mut samples[start..][..length], 10f32.powi(random.below(40) as i32 - 28));
    match random.below(7) {
        0 => part.fill(Complex32::from([0.0, size, f32::NAN, f32::INFINITY][random.below(4)])),
        1 => part.iter_mut().for_each(|sample| *sample *= size),
        2 => random.fill(bytemuck::cast_slice_mut(part)),
        3 => part
            .iter_mut()
            .enumerate()
            .for_each(|(n, sample)| *sample += Complex32::from_polar(size, n as f32)),
        4 => part.reverse(),
        5 if length < samples.len() / 2 => drop(samples.drain(start..start + length)),
        _ => drop(samples.splice(start..start, samples[start..start + length].to_vec())),
    }
}

#[test]
fn every_receiver_survives_a_damaged_frame_and_reads_the_next() {
    let (simd, mut random) = (Simd::detect().unwrap(), Random::new(4));
    for (name, settings, count) in [
        ("ofdm", &[][..], 200),
        ("golden", &[], 100),
        ("golden", &["waveform.outer=ldpc"], 20),
        ("noncoherent", &["waveform.interleaver_depth=4"], 60),
        (
            "hopping",
            &["waveform.block_symbols=4", "waveform.frame_blocks=12", "waveform.layer_data=[6,9,9]"],
            10,
        ),
        ("apsk", &[], 400),
        ("adaptive", &["waveform.frame_bytes=1500"], 100),
    ] {
        let config = Config::load(name, settings).unwrap();
        let (design, facts) = (config.waveform.design(), config.waveform.facts());
        let (mut transmit, mut detector, mut receive) =
            (design.transmit_stages(simd), design.detector(simd), design.receive_stages(simd));
        let mut send = |sequence: u32, payload: &[u8]| {
            let mut burst = Burst::default();
            burst.frame.seal(sequence, Packet { kind: Kind::Data, transfer: 1, offset: 0, payload });
            transmit.iter_mut().for_each(|stage| stage.process(&mut burst));
            burst.samples.extend(vec![Complex32::ZERO; facts.antennas * facts.tail_samples]);
            burst.samples
        };
        for case in 0..cases(count) {
            let mut samples = send(1, &vec![1; random.below(facts.frame_bytes + 1)]);
            (0..=random.below(4)).for_each(|_| harm(&mut samples, facts.antennas, &mut random));
            samples.extend(vec![Complex32::ZERO; facts.antennas * facts.tail_samples]);
            samples.extend(send(2, b"sound"));
            Level::default().inspect(simd, &mut samples);
            let is_read = survive((name, case), || {
                let (mut burst, mut is_read) = (Burst::default(), false);
                detector.reset();
                detector.push(&samples);
                detector.finish();
                while let Some(heard) = detector.next(&mut burst) {
                    if heard == Heard::Frame {
                        burst.view = Some(View::default());
                        receive.iter_mut().for_each(|stage| stage.process(&mut burst));
                        is_read |= burst.frame.open().is_some_and(|packet| packet.payload == b"sound");
                    }
                }
                is_read
            });
            assert!(is_read, "{name}, case {case}");
        }
    }
}

#[test]
fn senseless_frames_never_complete_a_wrong_file() {
    let (mut random, folder, mut completed) = (Random::new(5), tempfile::tempdir().unwrap(), 0);
    for case in 0..cases(300) {
        let (mut data, path) = (vec![0; 1 + random.below(600)], folder.path().join("out"));
        random.fill(&mut data);
        let mut cutter = Cutter::new(100, 1).with_repair([0.0, 50.0][case % 2], None);
        cutter.push(&data);
        cutter.finish();
        let (mut joiner, mut output, mut frame) =
            (Joiner::default(), Output::create(&path).unwrap(), Frame::default());
        survive(case, || {
            while cutter.next(&mut frame).is_some() {
                let mut packet = frame.open().unwrap();
                let mut payload = packet.payload.to_vec();
                match random.below(16) {
                    0 | 1 => random.mutate(&mut payload),
                    2 => packet.offset = [1, 99, 1 << 24, (1 << 48) - 1][random.below(4)],
                    3 => {
                        packet.kind = [Kind::Data, Kind::End, Kind::Protected, Kind::Repair][random.below(4)]
                    }
                    4 => continue,
                    _ => {}
                }
                joiner.accept(Packet { payload: &payload, ..packet }, &mut output).ok();
            }
            joiner.finish(&mut output).ok();
            output.close(true).ok();
        });
        if let Ok(written) = std::fs::read(&path) {
            assert!(written == data, "case {case}");
            completed += usize::from(std::fs::remove_file(&path).is_ok());
        }
    }
    assert!(completed > 50);
}
