//! The six receivers on damaged signals, and the outputs on frames that are sound but senseless.

use std::time::Duration;

use kaskad_dsp::random::{Random, cases};
use kaskad_phy::frame::{Kind, Segment};
use kaskad_phy::transfer::{Cutter, Live, Plan, testing};
use num_complex::Complex32;

use super::survive;
use crate::graph::Config;
use crate::io::{Bounds, Output};
use crate::{Receiver, Transmitter};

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
    let mut random = Random::new(4);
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
        let parameters = config.waveform.parameters();
        let (mut transmitter, mut receiver) =
            (Transmitter::new(config.waveform()).unwrap(), Receiver::new(config.waveform()).unwrap());
        receiver.fill_views();
        let mut send = |payload: &[u8]| {
            let mut samples = Vec::new();
            transmitter.send(payload, &mut samples).unwrap();
            transmitter.flush(&mut samples);
            samples
        };
        for case in 0..cases(count) {
            let mut samples = send(&vec![1; random.below(parameters.frame_bytes + 1)]);
            (0..=random.below(4)).for_each(|_| harm(&mut samples, parameters.antennas, &mut random));
            samples.extend(vec![Complex32::ZERO; parameters.antennas * parameters.tail_samples]);
            samples.extend(send(b"sound"));

            let is_read = survive((name, case), || {
                receiver.push(&samples);
                receiver.finish();
                std::iter::from_fn(|| receiver.next_packet())
                    .last()
                    .is_some_and(|packet| packet.payload() == b"sound")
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
