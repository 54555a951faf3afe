//! Every output has one owner, and nothing is replaced until its successor is safe.

use crate::support::*;

const SWEEP: &str = "sweep papers/uncoded --ebn0 4 --max-frames 9";
const BOUND: &str = "bound papers/golden --error-rate 0.1";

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
