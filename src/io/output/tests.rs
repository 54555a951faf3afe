use std::fs;
use std::sync::{Arc, Mutex};

use kaskad_dsp::random::Random;
use kaskad_phy::frame::{Frame, Kind};
use kaskad_phy::transfer::testing::*;
use kaskad_phy::transfer::{Cutter, Pass, Plan};
use proptest::sample::select;

use super::*;
use crate::property::{check, damage};

const AMPLE: Bounds = Bounds { transfers: 1000, disk_bytes: 1 << 30 };

struct Scratch(tempfile::TempDir);

fn hear(output: &mut Output, frames: impl IntoIterator<Item = Frame>) {
    for mut frame in frames {
        output.accept(frame.header.sequence, frame.open().unwrap(), Duration::ZERO).unwrap();
    }
    output.flush(None).unwrap();
}

impl Scratch {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn names(&self, folder: &str) -> String {
        let entries = self.path(folder).read_dir().unwrap();
        let mut names: Vec<String> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names.join(" ")
    }

    /// One run with the file `out`.
    fn receive(&self, frames: impl IntoIterator<Item = Frame>) -> Delivery {
        let mut output = Output::create(self.path("out")).unwrap();
        hear(&mut output, frames);
        output.close().unwrap()
    }

    /// The folder `in`, and the paths that it announces.
    fn folder(&self, bounds: Bounds) -> (Output, Arc<Mutex<Vec<PathBuf>>>) {
        let paths = Arc::new(Mutex::new(Vec::new()));
        let announced = paths.clone();
        let announce = move |arrival: &Arrival| {
            announced.lock().unwrap().push(arrival.path.clone());
            Ok(())
        };
        let mut output = Output::folder(&self.path("in"), bounds, Box::new(announce)).unwrap();
        output.resume().unwrap();
        (output, paths)
    }

    fn collect(
        &self,
        bounds: Bounds,
        frames: impl IntoIterator<Item = Frame>,
    ) -> kaskad_phy::transfer::FolderCounts {
        let (mut output, _) = self.folder(bounds);
        hear(&mut output, frames);
        output.close().unwrap().folder.unwrap()
    }
}

fn named(transfer: u32, name: &str, bytes: &[u8]) -> Vec<Frame> {
    cut_all([(bytes, Cutter::labelled(Plan { transfer, ..plan() }, &label(name.as_bytes(), bytes)))])
}

fn carousel(name: &str, bytes: &[u8], passes: u64) -> Vec<Frame> {
    let plan = |number| Plan { pass: Some(Pass { number, is_last: false }), ..plan() };
    cut_all((0..passes).map(|number| (bytes, Cutter::labelled(plan(number), &label(name.as_bytes(), bytes)))))
}

#[test]
fn any_length_comes_back_whole_and_leaves_nothing_else() {
    for length in [0, 1, 99, 100, 101, 1234] {
        let (scratch, sent) = (Scratch::new(), data(length, 1));
        for frames in [cut(&sent, plan()), named(1, "a", &sent)] {
            assert!(scratch.receive(frames).is_complete);
            assert_eq!((scratch.read("out"), scratch.names("")), (sent.clone(), "out".to_owned()));
        }
    }
}

#[test]
fn what_has_been_flushed_is_in_the_files_while_the_run_goes_on() {
    let (running, killed, sent) = (Scratch::new(), Scratch::new(), data(1000, 3));
    let mut output = Output::create(running.path("out")).unwrap();
    hear(&mut output, only(cut(&sent, plan()), |n| n < 6 && n != 2));
    for name in ["out.partial", "out.partial.journal"] {
        fs::copy(running.path(name), killed.path(name)).unwrap();
    }
    let delivery = killed.receive(only(cut(&sent, plan()), |n| n >= 6 || n == 2));
    assert!(delivery.resumed_bytes == 500 && killed.read("out") == sent, "{delivery:?}");
}

#[test]
fn runs_add_up_whatever_their_frame_sizes() {
    for seed in 0..20 {
        let (scratch, sent) = (Scratch::new(), data(3000, seed));
        let mut bytes = 0;
        for frame_bytes in [100, 17, 73] {
            let frames = cut(&sent, Plan { frame_bytes, ..plan() });
            let delivery = scratch.receive(only(frames, |n| Random::derive(&[seed, n.into()]).below(2) == 0));
            assert_eq!(delivery.resumed_bytes, std::mem::replace(&mut bytes, delivery.bytes));
            let (mut expected, held) =
                (sent[..delivery.reached as usize].to_vec(), scratch.read("out.partial"));
            delivery.missing.iter().for_each(|gap| expected[gap.start as usize..gap.end as usize].fill(0));
            assert!(held == expected);
        }
        assert!(scratch.receive(cut(&sent, plan())).is_complete && scratch.read("out") == sent);
    }
}

#[test]
fn repair_symbols_outlast_their_run_and_are_new_in_each_pass() {
    let (scratch, sent) = (Scratch::new(), data(4000, 2));
    // A pass has 45 frames, and each run hears the same eleven of a later one.
    for pass in 1..5 {
        let delivery = scratch.receive(only(carousel("a", &sent, 5), |n| {
            n / 45 == pass && (1..13).contains(&(n % 45)) && n % 45 != 2
        }));
        assert_eq!((delivery.is_complete, delivery.bytes), if pass < 4 { (false, 0) } else { (true, 4000) });
    }
    assert!(scratch.read("out") == sent);
}

#[test]
fn data_that_comes_after_its_repair_symbols_completes_their_block() {
    let (scratch, sent) = (Scratch::new(), data(4000, 3));
    let frames = || cut(&sent, Plan { repair_percent: 50.0, ..plan() });
    assert!(!scratch.receive(only(frames(), |n| n >= 40)).is_complete);
    assert_eq!(scratch.receive(only(frames(), |n| n < 22)).repaired_bytes, 2000);
    assert!(scratch.read("out") == sent);
}

#[test]
fn stray_frames_lock_nothing_out_and_leave_no_file() {
    let (scratch, sent) = (Scratch::new(), data(1000, 4));
    let strays = || {
        (2..40).flat_map(|transfer| {
            only(cut(&data(900, 5), Plan { transfer, ..plan() }), |n| n == transfer % 12)
        })
    };
    let delivery = scratch.receive(strays().chain(only(cut(&sent, plan()), |n| n != 3)).chain(strays()));
    assert_eq!((delivery.bytes, delivery.foreign_frames), (900, 76));
    assert_eq!(scratch.names(""), "out.partial out.partial.journal");
    assert!(scratch.receive(strays().chain(only(cut(&sent, plan()), |n| n == 3))).is_complete);
    assert_eq!((scratch.read("out"), scratch.names("")), (sent, "out".to_owned()));
}

#[test]
fn a_partial_file_of_another_transfer_or_without_a_journal_is_kept() {
    let (scratch, first, second) = (Scratch::new(), data(1000, 6), data(1000, 7));
    fs::write(scratch.path("out.partial"), "from another release").unwrap();
    scratch.receive(only(cut(&first, plan()), |n| n < 6));
    assert!(scratch.receive(cut(&second, Plan { transfer: 2, ..plan() })).is_complete);
    assert_eq!(scratch.read("out.partial.2"), first[..600]);
    assert!(scratch.receive(only(cut(&first, plan()), |n| n >= 6)).is_complete);
    assert_eq!((scratch.read("out"), scratch.read("out.partial")), (first, b"from another release".to_vec()));
}

#[test]
fn two_files_with_one_transfer_number_are_kept_apart() {
    let first = data(1000, 8);
    // They part at once, after a common start, at their ends, or only in a gap.
    let seconds = [
        data(1000, 9),
        [&first[..500], &data(700, 9)].concat(),
        first[..750].to_vec(),
        [&data(100, 9), &first[100..]].concat(),
    ];
    for (second, has_end) in seconds.iter().flat_map(|second| [(second, false), (second, true)]) {
        let scratch = Scratch::new();
        scratch.receive(only(cut(&first, plan()), |n| n != 0 && n != 8 && (n < 10 || has_end)));
        assert!(scratch.receive(cut(second, plan())).is_complete && scratch.read("out") == *second);
        let kept = fs::read(scratch.path("out.partial")).unwrap_or_else(|_| second.clone());
        assert!(kept[100..800] == first[100..800] && kept[900..] == first[900..]);
        assert!(scratch.receive(cut(&first, plan())).is_complete && scratch.read("out") == first);
    }
}

#[test]
fn a_wrong_hash_is_never_committed_and_blocks_no_later_run() {
    let (scratch, sent) = (Scratch::new(), data(300, 1));
    let mut frames = cut(&sent, plan());
    frames[1] = cut(&data(300, 2), plan()).remove(1);
    let delivery = scratch.receive(frames);
    assert_eq!(
        (delivery.hash_matches, delivery.bytes, scratch.path("out").exists()),
        (Some(false), 300, false)
    );
    assert!(scratch.receive(cut(&sent, plan())).is_complete && scratch.read("out") == sent);
}

#[test]
fn bytes_that_change_on_the_disk_count_as_missing() {
    let (scratch, sent) = (Scratch::new(), data(1000, 10));
    let mut output = Output::create(scratch.path("out")).unwrap();
    hear(&mut output, only(cut(&sent, plan()), |n| n < 9));
    let mut spoiled = sent[..900].to_vec();
    spoiled[250] ^= 1;
    fs::write(scratch.path("out.partial"), spoiled).unwrap();
    hear(&mut output, only(cut(&sent, plan()), |n| n >= 9));
    let delivery = output.close().unwrap();
    assert_eq!((delivery.is_complete, delivery.missing.first()), (false, Some(&(200..300))));
    assert!(scratch.receive(only(cut(&sent, plan()), |n| n == 2)).is_complete && scratch.read("out") == sent);
}

#[test]
fn a_power_cut_may_leave_either_file_short_or_damaged() {
    let sent = data(2000, 11);
    check(150, (select(&["out.partial", "out.partial.journal"]), damage()), |(name, damage)| {
        let scratch = Scratch::new();
        scratch.receive(only(carousel("a", &sent, 2), |n| n % 3 == 0));

        let mut bytes = scratch.read(name);
        damage.apply(&mut bytes);
        fs::write(scratch.path(name), bytes).unwrap();
        assert!(scratch.receive(carousel("a", &sent, 1)).is_complete && scratch.read("out") == sent);
    });
}

#[test]
fn transfers_may_interleave_and_a_late_label_still_names_its_file() {
    let scratch = Scratch::new();
    let files: Vec<Vec<u8>> = (0..40).map(|n| data(50 * n, n as u64)).collect();
    let mut queues: Vec<_> = (0..)
        .zip(&files)
        .map(|(n, bytes)| only(named(n, &format!("d/{n}"), bytes), |n| n >= 2).into_iter())
        .collect();
    let counts = scratch.collect(AMPLE, (0..1000).filter_map(|turn| queues[turn % 40].next()));
    assert_eq!((counts.files, counts.unfinished.len(), scratch.names("in/.kaskad")), (40, 0, String::new()));
    (0..40).for_each(|n| assert!(scratch.read(&format!("in/d/{n}")) == files[n]));
}

#[cfg(unix)]
#[test]
fn a_name_from_the_air_stays_inside_and_replaces_nothing() {
    let scratch = Scratch::new();
    ["in/folder", "outside"].iter().for_each(|name| fs::create_dir_all(scratch.path(name)).unwrap());
    ["in/file", "outside/file"].iter().for_each(|name| fs::write(scratch.path(name), "precious").unwrap());
    for (target, link) in
        [("../outside", "in/door"), ("../outside/file", "in/link"), ("../outside/new", "in/dangling")]
    {
        std::os::unix::fs::symlink(target, scratch.path(link)).unwrap();
    }
    let (absolute, long) = (scratch.path("outside/x").display().to_string(), "n".repeat(1000));
    let names = [
        "../outside/file",
        &absolute,
        "door/file",
        "door/x",
        "link",
        "dangling",
        "file",
        "file/x",
        "folder",
        "",
        "..",
        ".kaskad/lock",
        &long,
    ];
    let (mut output, paths) = scratch.folder(AMPLE);
    hear(&mut output, (0..).zip(names).flat_map(|(n, name)| named(n, name, name.as_bytes())));
    assert!(output.close().unwrap().is_complete);
    for (name, path) in names.iter().zip(&*paths.lock().unwrap()) {
        assert!(
            path.canonicalize().unwrap().starts_with(scratch.path("in").canonicalize().unwrap()),
            "{name}"
        );
        assert_eq!(fs::read(path).unwrap(), name.as_bytes());
    }
    assert_eq!((paths.lock().unwrap().len(), scratch.names("outside")), (names.len(), "file".to_owned()));
    assert!(scratch.read("in/file") == b"precious" && scratch.read("outside/file") == b"precious");
}

#[test]
fn a_file_arrives_once_from_a_carousel_and_again_from_a_new_transmission_if_it_is_gone() {
    let (scratch, sent) = (Scratch::new(), data(500, 12));
    let (mut output, paths) = scratch.folder(AMPLE);
    for transmission in 1..3 {
        hear(&mut output, only(carousel("a", &sent, 3), |n| n < 10));
        fs::remove_file(scratch.path("in/a")).unwrap();
        hear(&mut output, only(carousel("a", &sent, 3), |n| n >= 10));
        assert_eq!(paths.lock().unwrap().len(), transmission);
    }
    hear(
        &mut output,
        carousel("a", &sent, 2).into_iter().chain(named(2, "a", b"newer")).chain(carousel("a", &sent, 2)),
    );
    assert_eq!(output.close().unwrap().folder.unwrap().files, 4);
    let late = only(carousel("a", &sent, 2), |n| n > 3).into_iter().chain(named(2, "a", b"newer"));
    let counts = scratch.collect(AMPLE, late);
    assert_eq!((counts.files, counts.files_present, counts.unfinished.len()), (0, 2, 0));
    assert_eq!(scratch.names("in").split(' ').count(), 3);
}

#[test]
fn streams_with_no_name_are_kept_under_their_hashes() {
    let scratch = Scratch::new();
    let counts = scratch
        .collect(AMPLE, [&b"abc"[..], b"abc", b"other"].into_iter().flat_map(|bytes| cut(bytes, plan())));
    assert_eq!((counts.files, counts.files_present, counts.unfinished.len()), (2, 1, 0));
    assert_eq!(scratch.read("in/unnamed-ba7816bf8f01cfea"), b"abc");
}

#[test]
fn a_file_that_is_already_here_clears_away_no_other_s_bytes() {
    let (scratch, cut_off) = (Scratch::new(), data(500, 15));
    scratch.collect(AMPLE, cut(b"abc", plan()));
    let counts =
        scratch.collect(AMPLE, only(cut(&cut_off, plan()), |n| n < 4).into_iter().chain(cut(b"abc", plan())));
    assert_eq!((counts.files_present, counts.unfinished.len()), (1, 1));
    assert_eq!(scratch.read("in/.kaskad/partial"), cut_off[..400]);
}

#[test]
fn a_folder_that_is_removed_under_a_receiver_is_made_again() {
    let (scratch, sent) = (Scratch::new(), data(500, 16));
    let (mut output, _) = scratch.folder(AMPLE);
    hear(&mut output, only(carousel("a", &sent, 2), |n| n < 4));
    fs::remove_dir_all(scratch.path("in")).unwrap();
    hear(&mut output, only(carousel("a", &sent, 2), |n| n >= 4));
    assert!(output.close().unwrap().is_complete && scratch.read("in/a") == sent);
}

#[test]
fn a_run_finishes_what_a_killed_one_had_all_of() {
    let (scratch, sent) = (Scratch::new(), data(500, 13));
    scratch.collect(AMPLE, only(named(1, "a", &sent), |n| n < 6));
    let mut disk = disk::Disk::found(scratch.path("in/.kaskad/partial"));
    kaskad_phy::transfer::Store::write(&mut disk, 400, &sent[400..]).unwrap();
    disk.flush().unwrap();
    assert!(scratch.collect(AMPLE, []).files == 1 && scratch.read("in/a") == sent);
}

#[test]
fn a_flood_of_transfers_stays_within_the_bounds_and_spares_the_one_that_has_most() {
    let (scratch, sent) = (Scratch::new(), data(5000, 14));
    let junk =
        |count| (100..count).flat_map(|n| only(named(n, "junk", &data(900, n.into())), |n| n == 1 || n == 2));
    let counts = scratch.collect(
        Bounds { transfers: 8, ..AMPLE },
        only(named(1, "a", &sent), |n| n < 40).into_iter().chain(junk(200)),
    );
    assert_eq!((counts.unfinished.len(), counts.files_dropped), (8, 93));
    assert_eq!(scratch.names("in/.kaskad").split(' ').count(), 16);
    assert_eq!(scratch.collect(AMPLE, only(named(1, "a", &sent), |n| n >= 40)).files, 1);

    let large = |n| only(named(n, "large", &data(40_000, n.into())), |n| n != 9);
    let counts = scratch.collect(Bounds { disk_bytes: 200_000, ..AMPLE }, (10..20).flat_map(large));
    let sizes =
        scratch.path("in/.kaskad").read_dir().unwrap().map(|file| file.unwrap().metadata().unwrap().len());
    assert!((100_000..=200_000).contains(&sizes.sum::<u64>()) && counts.files_dropped > 6);
}

#[test]
fn a_file_past_the_bound_or_a_frame_far_out_takes_no_room() {
    let scratch = Scratch::new();
    let far = || {
        let mut frame = Frame::default();
        frame.seal(0, Segment { kind: Kind::Data, transfer: 1, offset: (1 << 48) - 9, payload: b"x" });
        frame
    };
    let bounds = Bounds { disk_bytes: 100_000, ..AMPLE };
    let counts = scratch.collect(bounds, named(2, "a", &data(50_001, 1)).into_iter().chain([far()]));
    assert_eq!((counts.files_dropped, scratch.names("in/.kaskad")), (1, String::new()));
    assert!(scratch.receive([far()].into_iter().chain(cut(b"abc", plan()))).is_complete);
}
