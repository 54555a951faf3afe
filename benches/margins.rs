//! Every built-in receiver's real-time margins on one core, from `kaskad profile`, as the table of docs/performance.md.

use std::process::{Command, Output};

use serde_json::Value;

const CASES: [&str; 5] = ["clean", "threshold", "noise", "hollow", "flood"];
/// A waveform has one of these keys for the size of its frames.
const SIZE_KEYS: [&str; 4] = ["frame_bytes", "blocks", "frame_blocks", "interleaver_depth"];
/// Links that are not built in, and are known to be hard.
const VARIANTS: [&str; 1] = ["golden --set waveform.outer=ldpc"];

fn kaskad(arguments: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_kaskad"))
        .args(arguments.split(' '))
        .output()
        .expect("the command starts")
}

fn json(arguments: &str) -> Value {
    let output = kaskad(&format!("{arguments} --json"));
    serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{arguments}: {}", String::from_utf8_lossy(&output.stderr)))
}

fn figure(margin: &Value) -> String {
    match margin.as_f64() {
        Some(margin) if margin < 1.0 => format!("{margin:.2}"),
        Some(margin) if margin < 10.0 => format!("{margin:.1}"),
        Some(margin) => format!("{margin:.0}"),
        None => "–".to_owned(),
    }
}

/// The setting that gives the largest frames which the link accepts.
fn largest_frames(link: &str, settings: &Value) -> String {
    let key = SIZE_KEYS.iter().find(|key| settings["waveform"][key].is_u64()).expect("frames have a size");
    let (mut legal, mut refused) = (settings["waveform"][key].as_u64().unwrap_or(1), 1 << 16);
    while refused - legal > 1 {
        let size = legal.midpoint(refused);
        let is_legal = kaskad(&format!("show {link} --set waveform.{key}={size} --toml")).status.success();
        *(if is_legal { &mut legal } else { &mut refused }) = size;
    }
    format!("{key}={legal}")
}

/// Arguments name the flowgraphs to run.
fn main() {
    let (listed, wanted) =
        (json("show"), Vec::from_iter(std::env::args().skip(1).filter(|word| !word.starts_with('-'))));
    let names =
        listed["flowgraphs"].as_array().into_iter().flatten().filter_map(|entry| entry["name"].as_str());
    println!(
        "| Flowgraph | {} | Largest frames | Their worst case |",
        CASES.map(|case| format!("`{case}`")).join(" | ")
    );
    println!("|{}", " --- |".repeat(CASES.len() + 3));
    for name in
        names.chain(VARIANTS).filter(|name| wanted.is_empty() || wanted.iter().any(|word| word == name))
    {
        let link = format!("{name} --set level=samples");
        let usual = json(&format!("profile {link}"));
        let margins = CASES.map(|name| {
            let case = usual["cases"].as_array().into_iter().flatten().find(|case| case["name"] == name);
            figure(case.map_or(&Value::Null, |case| &case["realtime_margin"]))
        });
        let size = largest_frames(&link, &usual["settings"]);
        let largest = json(&format!("profile {link} --set waveform.{size}"));
        let cases = Vec::from_iter(
            [&usual, &largest].into_iter().flat_map(|report| report["cases"].as_array()).flatten(),
        );
        for case in cases.iter().filter(|case| case["cut_short"] == true || case["realtime_margin"].is_null())
        {
            eprintln!("{name}, {}: {}", case["name"], case["skipped"].as_str().unwrap_or("cut short"));
        }
        let (margin, case) =
            (figure(&largest["worst_margin"]), largest["worst_case"].as_str().unwrap_or_default());
        println!("| `{name}` | {} | `{size}` | {margin}, `{case}` |", margins.join(" | "));
    }
}
