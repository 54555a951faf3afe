//! Every output has one owner, and nothing is replaced until its successor is safe.

use std::io::Write;

use crate::support::*;

const SWEEP: &str = "sweep papers/uncoded --ebn0 4 --max-frames 9";
const BOUND: &str = "bound papers/golden --error-rate 0.1";
const RECORDINGS: [&str; 4] = ["r.cf32", "r.wav", "r.sigmf", "r.sigmf-data"];

/// Every file's name, hidden or not, in order.
fn names(folder: &Folder) -> Vec<String> {
    let entries = folder.path("").read_dir().unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Every file's name and bytes.
fn contents(folder: &Folder) -> Vec<(Vec<u8>, String)> {
    names(folder).into_iter().map(|name| (folder.read(&name), name)).collect()
}

fn with_old_recording(name: &str) -> Folder {
    let folder = Folder::with_input(100);
    folder.json(&format!("tx ofdm -i in --to {name}"), 0);
    folder
}

#[test]
fn a_second_run_is_refused_each_file_of_a_sweep() {
    let folder = Folder::new();
    folder.json(&format!("{SWEEP} -o b.json"), 0);
    let mut first = folder.spawn(
        "sweep papers/uncoded --ebn0 30 --max-frames 1e12 --threads 1 -o a.json --csv a.csv --plot a.svg",
    );
    assert!(eventually(|| folder.has("a.json")));
    let runs = [
        &format!("{SWEEP} -o ./a.json"),
        &format!("{SWEEP} --csv a.csv"),
        &format!("{BOUND} --plot a.svg"),
        "merge b.json -o a.json",
        "design apsk -o a.csv",
        "loopback --plot a.svg",
        "rx ofdm --from - --plot a.svg",
        "rx adaptive --from - --channel-report a.csv",
    ]
    .map(|command| folder.run(command));
    first.kill().unwrap();
    first.wait().unwrap();
    for run in runs {
        run.expect(2).says(&["another run", &first.id().to_string()]);
    }
    folder.json(&format!("{BOUND} --csv a.csv --plot a.svg"), 0);
}

#[test]
fn no_output_lands_on_a_saved_sweep_or_a_flowgraph_file() {
    let folder = Folder::with_input(100);
    for (shard, name) in [(1, "a.json"), (2, "b.json")] {
        folder.json(&format!("{SWEEP} --shard {shard}/2 -o {name}"), 0);
    }
    folder.write("own.toml", folder.run("show ofdm --toml").expect(0).stdout);
    let before = ["a.json", "own.toml"].map(|name| folder.read(name));
    folder.run("merge --csv a.json b.json").expect(2).says(&["a.json is a saved sweep", "put --csv last"]);
    folder.run("design apsk --force -o a.json").expect(2).says(&["a saved sweep"]);
    folder.run("loopback own.toml -o own.toml").expect(2).says(&["destroy"]);
    for command in [
        &format!("{SWEEP} --csv"),
        &format!("{BOUND} --csv"),
        "tx ofdm -i in --format cs8 --to",
        "rx ofdm --from - --record-format cs8 --record",
        "rx adaptive --from - --channel-report",
    ] {
        folder.run(&format!("{command} a.json")).expect(2).says(&["a saved sweep"]);
        folder.run(&format!("{command} own.toml")).expect(2).says(&["a flowgraph file"]);
    }
    assert_eq!(["a.json", "own.toml"].map(|name| folder.read(name)), before);

    folder.json(&format!("{BOUND} --csv table"), 0);
    folder.json("merge --csv table a.json b.json", 0);
    assert_eq!(folder.read("table"), folder.run("merge a.json b.json --csv").expect(0).stdout);
}

#[test]
fn a_run_without_samples_replaces_nothing() {
    for name in RECORDINGS {
        let folder = with_old_recording(name);
        let before = contents(&folder);
        for command in
            ["rx ofdm --from - --record", "channel hopping --from - --to", "check --from - --record"]
        {
            folder.run(&format!("{command} {name}")).says(&["no samples", "left as it was"]);
            assert!(contents(&folder) == before, "{command} {name}");
        }
        for command in ["tx ofdm -i in --to ", "tx ofdm -i in --to new-", "rx ofdm --from - --record new-"] {
            let child = folder.command(&format!("{command}{name}")).env("TMPDIR", "absent").spawn().unwrap();
            finish(child).expect(2).says(&["TMPDIR"]);
            assert!(contents(&folder) == before, "{command}{name}");
        }
        for command in ["tx ofdm -i - --to", "rx ofdm --from - --record", "channel ofdm --from - --to"] {
            let mut child = folder.spawn(&format!("{command} {name}"));
            let _open = child.stdin.take();
            assert!(eventually(|| folder.has(&name.replace("r.", "r.draft."))));
            signal(&child, "INT");
            finish(child).expect(1);
            assert!(contents(&folder) == before, "{command} {name}");
        }
    }
}

#[test]
fn a_recorder_has_one_owner_and_if_killed_leaves_both_recordings() {
    for name in RECORDINGS {
        let (folder, draft) = (with_old_recording(name), name.replace("r.", "r.draft."));
        let old = folder.read(name);
        folder.write("in", "a newer file");
        let bytes = [bytemuck::cast_slice(&folder.transmit("")), &[0; 80_000][..]].concat();
        let mut child = folder.spawn(&format!("rx ofdm --from - --record {name} --record-format cf32"));
        child.stdin.as_ref().unwrap().write_all(&bytes).unwrap();
        assert!(eventually(|| folder
            .path(&draft)
            .metadata()
            .is_ok_and(|file| file.len() >= bytes.len() as u64)));
        for command in ["tx ofdm -i in --to", "check --to"] {
            folder
                .run(&format!("{command} {}", name.replace("-data", "-meta")))
                .expect(2)
                .says(&["another run"]);
        }
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(folder.read(name) == old);

        folder.json(&format!("tx ofdm -i in --to {name}"), 0);
        for source in [name, &draft] {
            assert_eq!(
                folder.run(&format!("rx ofdm --from {source} -o -")).expect(0).stdout,
                b"a newer file"
            );
        }
        assert!(!names(&folder).iter().any(|name| name.contains("draft-2")));
    }
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_part_way_leaves_the_old_recording() {
    for name in RECORDINGS {
        let folder = with_old_recording(name);
        let before = contents(&folder);
        folder.write("long", random_bytes(100_000, 1));
        let script = format!("ulimit -f 2048 && exec \"$0\" tx ofdm -i long --to {name}");
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_kaskad")]).current_dir(folder.path(""));
        let child = shell.stderr(std::process::Stdio::piped()).spawn().unwrap();
        finish(child).expect(2).says(&["free some space", "left as it was", "r.draft."]);
        assert!(before.iter().all(|(bytes, name)| folder.read(name) == *bytes), "{name}");
    }
}

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_link_and_its_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (folder, table) = (Folder::with_input(100), format!("{BOUND} --csv"));
    let recordings = RECORDINGS.into_iter().chain(["s.sigmf-meta"]).map(|name| ("tx ofdm -i in --to", name));
    for (command, name) in recordings.chain([(table.as_str(), "r.csv")]) {
        folder.write("target", "old");
        std::fs::set_permissions(folder.path("target"), PermissionsExt::from_mode(0o640)).unwrap();
        symlink("target", folder.path(name)).unwrap();
        folder.json(&format!("{command} {name}"), 0);
        assert!(folder.path(name).is_symlink() && folder.read("target").len() > 3, "{name}");
        assert_eq!(folder.path("target").metadata().unwrap().permissions().mode() & 0o777, 0o640, "{name}");
    }
    assert!(!names(&folder).iter().any(|name| name.starts_with('.') || name.contains("draft")));
}

/// Runs a shell script, in which `$0` is the command, with a `TMPDIR` of so many KiB.
#[cfg(target_os = "linux")]
fn with_small_tmpdir(folder: &Folder, kibibytes: usize, script: &str) -> Run {
    let script = format!("mkdir -p small && mount -t tmpfs -o size={kibibytes}k none small && {script}");
    let mut shell = std::process::Command::new("unshare");
    shell.args(["-m", "sh", "-c", &script, env!("CARGO_BIN_EXE_kaskad")]).current_dir(folder.path(""));
    finish(shell.env("TMPDIR", "small").stderr(std::process::Stdio::piped()).spawn().unwrap())
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs the right to make a mount namespace"]
fn a_full_tmpdir_is_refused_at_the_start_and_harmless_later() {
    let folder = Folder::with_input(20_000);
    let old = folder.transmit("");
    // The first has room for no buffer, and the second for one of the two.
    for kibibytes in [4, 400] {
        for command in ["tx ofdm -i in --rate 5M --to sent.cf32", "loopback ofdm -i in -o out"] {
            with_small_tmpdir(&folder, kibibytes, &format!("exec \"$0\" {command}"))
                .expect(2)
                .says(&["TMPDIR"]);
            assert!(folder.samples("sent.cf32") == old);
            assert_eq!(names(&folder), ["in", "sent.cf32", "small"]);
        }
    }
    // The disk fills once the receiver has recorded its first samples, which are as many as show that a pipe has no header.
    let script = r#"{ head -c 512 sent.cf32; until [ -s heard.cf32 ]; do sleep 0.01; done
        cat /dev/zero >small/rest; tail -c +513 sent.cf32; } | "$0" rx ofdm --from - --record heard.cf32 -o out -q"#;
    with_small_tmpdir(&folder, 1024, script).expect(0).says(&["No space left"]);
    folder.assert_arrived();
}
