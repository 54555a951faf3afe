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
