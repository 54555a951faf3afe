//! The six receivers on damaged signals, and the outputs on frames that are sound but senseless.

use std::time::Duration;

use kaskad_dsp::modem::level::Level;
use kaskad_dsp::random::{Random, cases};
use kaskad_dsp::simd::Simd;
use num_complex::Complex32;

use super::survive;
use crate::frame::{Cutter, Kind, Live, Plan, Segment, testing};
use crate::graph::Config;
use crate::io::{Bounds, Output};
use crate::waveform::{Burst, Detection, View};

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
        let (design, parameters) = (config.waveform.design(), config.waveform.parameters());
        let (mut transmit, mut detector, mut receive) =
            (design.transmit_stages(simd), design.detector(simd), design.receive_stages(simd));
        let mut send = |sequence: u32, payload: &[u8]| {
            let mut burst = Burst::default();
            burst.frame.seal(sequence, Segment { kind: Kind::Data, transfer: 1, offset: 0, payload });
            transmit.iter_mut().for_each(|stage| stage.process(&mut burst));
            burst.samples.extend(vec![Complex32::ZERO; parameters.antennas * parameters.tail_samples]);
            burst.samples
        };
        for case in 0..cases(count) {
            let mut samples = send(1, &vec![1; random.below(parameters.frame_bytes + 1)]);
            (0..=random.below(4)).for_each(|_| harm(&mut samples, parameters.antennas, &mut random));
            samples.extend(vec![Complex32::ZERO; parameters.antennas * parameters.tail_samples]);
            samples.extend(send(2, b"sound"));
            Level::default().inspect(simd, &mut samples);
            let is_read = survive((name, case), || {
                let (mut burst, mut is_read) = (Burst::default(), false);
                detector.reset();
                detector.push(&samples);
                detector.finish();
                while let Some(heard) = detector.next(&mut burst) {
                    if heard == Detection::Frame {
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
    let (mut random, mut completed) = (Random::new(5), 0);
    for case in 0..cases(300) {
        let (data, folder) =
            (testing::data(1 + random.below(600), case as u64), tempfile::tempdir().unwrap());
        let (file, inbox) = (folder.path().join("out"), folder.path().join("in"));
        let live = Live { is_datagrams: false, deadline: Some(Duration::from_millis(5)) };
        let plan = Plan {
            repair_percent: [0.0, 50.0][case % 2],
            frame_time: Duration::from_millis(1),
            ..testing::plan()
        };
        let cutter = || match case % 3 {
            0 => Cutter::new(plan),
            1 => Cutter::new(Plan { live: Some(live), ..plan }),
            _ => Cutter::labelled(plan, &testing::label(b"name", &data)),
        };
        let bounds = Bounds { transfers: 4, disk_bytes: 1 << 30 };
        let mut outputs = [
            Output::create(&file).unwrap(),
            Output::folder(&inbox, bounds, Box::new(|_| Ok(()))).unwrap(),
            Output::from_writer(std::io::sink()),
        ];
        survive(case, || {
            for mut frame in (0..2).flat_map(|_| testing::cut_all([(&data[..], cutter())])) {
                let (sequence, mut packet) = (frame.header.sequence, frame.open().unwrap());
                let mut payload = packet.payload.to_vec();
                match random.below(16) {
                    0 | 1 => random.mutate(&mut payload),
                    2 => packet.offset = [1, 99, 1 << 24, (1 << 48) - 1][random.below(4)],
                    3 => packet.kind = Kind::ALL[random.below(Kind::ALL.len())],
                    4 => continue,
                    _ => {}
                }
                let packet = Segment { payload: &payload, ..packet };
                outputs
                    .iter_mut()
                    .for_each(|output| output.accept(sequence, packet, Duration::ZERO).unwrap());
            }
        });
        outputs.into_iter().for_each(|output| drop(output.close().unwrap()));
        let files = inbox.read_dir().unwrap().map(|entry| entry.unwrap().path()).chain([file]);
        for written in files.filter_map(|path| std::fs::read(path).ok()) {
            assert!(written == data, "case {case}");
            completed += 1;
        }
    }
    assert!(completed > 200, "{completed}");
}
