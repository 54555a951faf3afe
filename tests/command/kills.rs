//! Writers that overlap and are killed at random never leave a wrong file, and never lose good bytes.
//!
//! The choices are seeded. Where a kill lands also depends on the machine, and every outcome must pass.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Child;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const FILES: usize = 3;
const FRAMES: usize = 60;

fn rounds() -> u64 {
    30 * std::env::var("KASKAD_FUZZ").map_or(1, |factor| factor.parse().unwrap())
}

/// Runs up to three commands at once, gives each its input, and kills most of them.
fn overlap(random: &mut StdRng, mut start: impl FnMut(&mut StdRng) -> (Child, Vec<u8>)) {
    let runs: Vec<_> = (0..random.random_range(1..=3))
        .map(|_| {
            let (mut child, input) = start(random);
            let (mut stdin, life) = (child.stdin.take().unwrap(), random.random_range(0..100_000));
            std::thread::spawn(move || stdin.write_all(&input).ok());
            std::thread::spawn(move || {
                if life < 80_000 {
                    std::thread::sleep(Duration::from_micros(life));
                    child.kill().unwrap();
                }
                let output = child.wait_with_output().unwrap();
                let stderr = String::from_utf8_lossy(&output.stderr);
                assert!(
                    output.status.code().is_none_or(|code| code < 2) || stderr.contains("another run"),
                    "{stderr}"
                );
            })
        })
        .collect();
    runs.into_iter().for_each(|run| run.join().unwrap());
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(&path) } else { vec![path] }).collect()
}

#[test]
fn receivers_that_overlap_and_die() {
    for (seed, (send, keep)) in (1..).zip([("-i", "-o kept/out"), ("--send", "--into kept")]) {
        let (folder, mut random) = (Folder::new(), StdRng::seed_from_u64(seed));
        std::fs::create_dir(folder.path("kept")).unwrap();
        let files: Vec<Vec<u8>> = (0..FILES).map(|index| random_bytes(1000 * FRAMES, index as u64)).collect();
        let transmit = |index: usize| {
            folder.write(&index.to_string(), &files[index]);
            folder.run(&format!("tx ofdm {send} {index} --repair 30 --to - --format cs8")).expect(0).stdout
        };
        let signals: Vec<Vec<u8>> = (0..FILES).map(transmit).collect();
        // Each frame of each file that some run has had on the disk.
        let mut good = BTreeSet::new();
        for round in 0..rounds() {
            overlap(&mut random, |random| {
                let signal = &signals[random.random_range(0..FILES)];
                let (start, length) = (
                    random.random_range(0..signal.len() / 2) * 2,
                    random.random_range(0..signal.len() / 4) * 2,
                );
                let heard = signal.iter().cycle().skip(start).take(length).copied().collect();
                (folder.spawn(&format!("rx ofdm --from - --format cs8 {keep}")), heard)
            });
            let (mut held, mut finished) = (BTreeSet::new(), Vec::new());
            for path in files_in(&folder.path("kept")) {
                let (name, bytes) =
                    (path.file_name().unwrap().to_str().unwrap(), std::fs::read(&path).unwrap());
                if !name.contains("partial") && !name.contains("lock") {
                    let index = files.iter().position(|file| *file == bytes).expect("a wrong file");
                    assert!(name == "out" || name == index.to_string(), "{name} in round {round}");
                    finished.push((index, path));
                }
                for (index, file) in files.iter().enumerate() {
                    let same =
                        (0..).zip(file.chunks(1000).zip(bytes.chunks(1000))).filter(|(_, (a, b))| a == b);
                    held.extend(same.map(|(frame, _)| (index, frame)));
                }
            }
            // One run may finish a file, and the next replace it by another, as -o allows.
            let was_replaced = |index: &usize| {
                keep.starts_with("-o") && !finished.is_empty() && held.iter().all(|(file, _)| file != index)
            };
            let lost: Vec<_> = good.difference(&held).filter(|(index, _)| !was_replaced(index)).collect();
            assert!(lost.is_empty(), "{keep}, round {round}: lost {lost:?}");
            good = held;
            for (index, path) in finished {
                std::fs::remove_file(path).unwrap();
                good.retain(|(file, _)| *file != index);
            }
        }
        // What is on the disk counts in the next run, but for the frame that each kill may have cut off.
        let mut resumed = 0.0;
        for signal in &signals {
            folder.write("whole.cs8", signal);
            let text = folder.run(&format!("rx ofdm --from whole.cs8 {keep}")).expect(0).text();
            let line = text.lines().find_map(|line| line.strip_suffix(" bytes kept from an earlier run"));
            resumed += line.map_or(0.0, |count| count.trim().parse::<f64>().unwrap() / 1000.0);
        }
        assert!(resumed >= 0.8 * good.len() as f64 - 3.0, "{keep}: {resumed} of {}", good.len());
        assert_eq!(files_in(&folder.path("kept")).len(), if send == "-i" { 1 } else { FILES });
    }
}

#[test]
fn transmitters_that_overlap_and_die_leave_a_whole_recording() {
    let (folder, mut random) = (Folder::new(), StdRng::seed_from_u64(3));
    let (files, sinks) = ([1, 2].map(|seed| random_bytes(40_000, seed)), ["a.cs8", "a.wav", "a.sigmf"]);
    folder.write("in", &files[0]);
    sinks.iter().for_each(|sink| _ = folder.json(&format!("tx ofdm -i in --to {sink}"), 0));
    for _ in 0..rounds() {
        let sink = sinks[random.random_range(0..sinks.len())];
        overlap(&mut random, |random| {
            (folder.spawn(&format!("tx ofdm -i - --to {sink}")), files[random.random_range(0..2)].clone())
        });
        assert!(files.contains(&folder.run(&format!("rx ofdm --from {sink} -o -")).expect(0).stdout));
    }
}
