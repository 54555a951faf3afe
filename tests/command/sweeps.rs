//! Sweeps: true rates, the same counts however they are run, and files that can be trusted.

use serde_json::Value;
use statrs::function::erf::erfc;

use crate::support::*;

const LDPC: &str = "sweep ofdm --set level=symbols --set channel.profile=awgn --set waveform.frame_bytes=40";

fn points(curve: &Value) -> &Vec<Value> {
    curve["points"].as_array().unwrap()
}

fn counts(curve: &Value) -> Vec<[Value; 6]> {
    let fields = ["snr_db", "frames", "frame_errors", "wrong_decodes", "bit_counts", "rate_counts"];
    points(curve).iter().map(|point| fields.map(|field| point[field].clone())).collect()
}

fn saved(folder: &Folder, name: &str) -> Value {
    serde_json::from_slice(&folder.read(name)).unwrap()
}

#[test]
fn uncoded_rates_agree_with_the_textbook_formulas() {
    fn q(x: f64) -> f64 {
        0.5 * erfc(x / 2f64.sqrt())
    }
    fn terms(weights: &[(f64, f64)], x: f64) -> f64 {
        weights.iter().map(|(weight, multiple)| weight * q(multiple * x)).sum()
    }
    type Formula = fn(f64) -> f64;
    let cases: [(&str, Formula); 5] = [
        ("bpsk", |g| q((2.0 * g).sqrt())),
        ("qpsk", |g| q((2.0 * g).sqrt())),
        ("qam16", |g| terms(&[(3.0, 1.0), (2.0, 3.0), (-1.0, 5.0)], (0.8 * g).sqrt()) / 4.0),
        ("qam64", |g| {
            terms(&[(7.0, 1.0), (6.0, 3.0), (-1.0, 5.0), (1.0, 9.0), (-1.0, 13.0)], (2.0 * g / 7.0).sqrt())
                / 12.0
        }),
        ("bpsk --set channel.profile=rayleigh", |g| 0.5 * (1.0 - (g / (1.0 + g)).sqrt())),
    ];
    let mut misses = 0;
    for (modulation, formula) in cases {
        let command = format!(
            "sweep papers/uncoded --ebn0 -3:1:8 --max-frames 3000 --set waveform.modulation={modulation}"
        );
        for point in points(&Folder::new().json(&command, 0)) {
            let truth = formula(10f64.powf(number(point, "ebn0_db") / 10.0));
            let (low, high) = (number(point, "ber_low"), number(point, "ber_high"));
            assert_near(point, "theory_ber", truth, 1e-5 * truth);
            assert_near(point, "ber", truth, high - low);
            misses += usize::from(!(low..=high).contains(&truth));
        }
    }
    // Of 60 true 95% intervals, more than nine miss once in a thousand times.
    assert!(misses <= 9, "{misses}");
}

#[test]
fn frame_intervals_hold_the_closed_form_as_often_as_they_claim() {
    let curve = Folder::new().json("sweep papers/uncoded --ebn0 7:0.005:8.995 --min-errors 30", 0);
    let holds = |point: &&Value| {
        (number(point, "fer_low")..=number(point, "fer_high")).contains(&number(point, "theory_fer"))
    };
    let held = points(&curve).iter().filter(holds).count();
    // 95% of 400 is 380, with a standard deviation of 4.4.
    assert!((367..=397).contains(&held), "{held} of {}", points(&curve).len());
}

#[test]
fn threads_change_no_count_at_either_level() {
    let folder = Folder::new();
    for command in [
        &format!("{LDPC} --ebn0 0:1:2 --min-errors 150"),
        "sweep ofdm --snr 0:3:6 --min-errors 8 --max-frames 150",
    ] {
        let [one, two, five] =
            [1, 2, 5].map(|threads| counts(&folder.json(&format!("{command} --threads {threads}"), 0)));
        assert!(one == two && one == five, "{one:?}\n{two:?}");
        assert_ne!(one, counts(&folder.json(&format!("{command} --seed 2"), 0)));
    }
}

#[test]
fn the_samples_level_charges_every_overhead_and_counts_missed_frames() {
    let folder = Folder::new();
    let curve = folder.json(&format!("sweep ofdm {AWGN} --snr -20,-2,3 --max-frames 40"), 0);
    let [deaf, weak, good] = &points(&curve)[..] else { panic!("{curve}") };
    let samples = number(&folder.json("show ofdm", 0), "frame_samples");
    assert_near(good, "ebn0_db", 3.0 + 10.0 * (samples / 8000.0).log10(), 1e-9);
    assert_eq!(
        [number(deaf, "missed_frames"), number(deaf, "ber"), number(weak, "fer"), number(good, "fer")],
        [1.0, 0.5, 1.0, 0.0]
    );
    assert!(number(weak, "missed_frames") < 0.2 && number(weak, "ber") < 0.3 && weak["failures"] == 40);
    assert_near(good, "fer_high", 1.0 - 0.025f64.powf(1.0 / 40.0), 1e-6);
    assert!(
        folder
            .run(&format!("sweep ofdm {AWGN} --snr 3 --max-frames 40"))
            .expect(0)
            .text()
            .contains("<8.8e-2")
    );
}

#[test]
fn a_killed_sweep_resumes_to_the_same_counts() {
    let folder = Folder::new();
    let command = format!("{LDPC} --ebn0 0:1:1 -o a.json");
    let mut child = folder.spawn(&format!("{command} --max-frames 1e12"));
    assert!(eventually(
        || folder.has("a.json") && number(&saved(&folder, "a.json")["points"][0], "frames") > 0.0
    ));
    child.kill().unwrap();
    child.wait().unwrap();
    let limit = format!("--max-frames {}", number(&saved(&folder, "a.json")["points"][0], "frames") + 777.0);
    let resumed = folder.run(&format!("{command} {limit} --json")).expect(0).says(&["resuming"]).json();
    assert_eq!(counts(&resumed), counts(&folder.json(&format!("{LDPC} --ebn0 0:1:1 {limit}"), 0)));
    assert_eq!(counts(&resumed), counts(&saved(&folder, "a.json")));

    let before = folder.read("a.json");
    folder.run(&format!("{command} --seed 9")).expect(2).says(&["seed", "another file"]);
    folder
        .run(&format!("{command} --set waveform.code_rate=0.6"))
        .expect(2)
        .says(&["waveform.code_rate = 0.5, not 0.6"]);
    assert_eq!(folder.read("a.json"), before);
    assert_eq!(
        counts(&folder.json(&format!("{LDPC} --ebn0 5 --max-frames 9 -o a.json"), 0))[..2],
        counts(&resumed)
    );
}

#[test]
fn time_and_ctrl_c_end_a_point() {
    let folder = Folder::new();
    assert_eq!(folder.json(&format!("{LDPC} --ebn0 30 --max-seconds 0.1"), 0)["points"][0]["finished"], true);
    for how in ["INT", "TERM", "HUP"] {
        let child = folder.spawn(&format!("{LDPC} --ebn0 30 --max-frames 1e12 -o {how}.json"));
        assert!(eventually(|| folder.has(&format!("{how}.json"))));
        signal(&child, how);
        finish(child).expect(1).says(&[&format!("resumes from {how}.json")]);
        folder.run(&format!("merge {how}.json")).expect(1).says(&["unfinished"]);
    }
}

#[test]
fn shards_merge_to_the_whole() {
    let folder = Folder::new();
    let command = format!("{LDPC} --ebn0 0:1:2 --max-frames 1001");
    for shard in 0..3 {
        folder.json(&format!("{command} --shard {shard}/3 -o {shard}.json"), 0);
    }
    let whole = counts(&folder.json(&command, 0));
    folder.run("merge 0.json 2.json -o part.json").expect(1).says(&["Missing shards: 1/3."]);
    folder.write("copy.json", [&b"\xef\xbb\xbf"[..], &folder.read("1.json")].concat());
    for files in ["2.json 0.json 1.json", "1.json copy.json 0.json 2.json 0.json", "part.json 1.json 2.json"]
    {
        assert_eq!(counts(&folder.json(&format!("merge {files} -o all.json"), 0)), whole, "{files}");
    }

    folder.run("merge 0.json 1.json -o other-part.json").expect(1);
    folder.run("merge part.json other-part.json").expect(2).says(&["shares some shards"]);
    folder.run("merge 0.json -o all.json").expect(2).says(&["would be lost"]);
    for (change, words) in [
        ("--seed 2 --shard 1/3", "seed"),
        ("--shard 1/4", "shards"),
        ("--set waveform.max_iterations=9 --shard 1/3", "max_iterations"),
    ] {
        folder.write("odd.json", folder.run(&format!("{command} {change} --json")).expect(0).stdout);
        folder.run("merge 0.json odd.json").expect(2).says(&["odd.json", words]);
    }
    let mut forged = saved(&folder, "1.json");
    forged["points"][0]["frame_errors"] = 1_000_000.into();
    folder.write("odd.json", forged.to_string());
    folder.run("merge odd.json").expect(2).says(&["contradict"]);
    forged["version"] = 3.into();
    folder.write("odd.json", forged.to_string());
    folder.run("merge odd.json").expect(2).says(&["upgrade"]);
}

#[test]
fn csv_and_plots_carry_the_same_curve() {
    let folder = Folder::new();
    let curve = folder.json("sweep papers/uncoded --ebn0 4:2:8 -o a.json --csv a.csv --label <i>&first", 0);
    let csv = String::from_utf8(folder.read("a.csv")).unwrap();
    let rows: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows.len(), 4);
    rows[0].iter().zip(&rows[3]).for_each(|(field, cell)| {
        assert_eq!(cell.parse::<f64>().unwrap(), number(&points(&curve)[2], field))
    });
    assert_eq!(folder.run("merge a.json --csv").expect(0).text(), csv);
    folder.json(&format!("{LDPC} --ebn0 0:3:6 --max-frames 300 --plot b.svg --with a.json"), 0);
    let svg = String::from_utf8(folder.read("b.svg")).unwrap();
    assert!(svg.contains("&lt;i&gt;&amp;first") && svg.contains("ofdm") && !svg.contains("<i>"));
}

#[test]
fn bad_usage_is_refused_before_the_run() {
    let folder = Folder::new();
    folder.write("notes.json", "{\"mine\": 1}");
    for (options, words) in [
        ("", "--ebn0"),
        ("--snr 1 --ebn0 1", "one of"),
        ("--snr 0:0:4", "never reaches"),
        ("--snr 4:1:0", "never reaches"),
        ("--snr 0:1e-9:4", "1000 points"),
        ("--snr 0:4", "FROM:STEP:TO"),
        ("--snr 1 --min-errors 0", "needs a limit"),
        ("--snr 1 --shard 5/4", "I/N"),
        ("--snr 1 --plot a.eps", "svg"),
        ("--snr 1 -o a.csv", "--csv"),
        ("--snr 1 -o nowhere/a.json", "nowhere"),
        ("--snr 1 --csv nowhere/a.csv", "nowhere"),
        ("--snr 1 -o notes.json", "name another"),
    ] {
        folder.run(&format!("sweep ofdm {options}")).expect(2).says(&[words]);
    }
    assert_eq!(folder.read("notes.json"), b"{\"mine\": 1}");
    folder.run("loopback papers/uncoded").expect(2).says(&["level=samples"]);
    folder.json("loopback papers/uncoded --set level=samples", 0);
}

#[test]
fn reproduce_gives_each_figure_beside_ours() {
    let folder = Folder::new();
    let findings = folder.json("reproduce uncoded", 0)["papers"][0]["findings"].as_array().unwrap().clone();
    assert!(findings.len() == 10 && findings.iter().all(|finding| finding["agrees"] == true), "{findings:?}");
    let again = folder.json(findings[0]["command"].as_str().unwrap().trim_start_matches("kaskad"), 0);
    assert!(
        findings[0]["ours"]
            .as_str()
            .unwrap()
            .starts_with(&format!("{:.3e}", number(&again["points"][0], "ber")))
    );
    folder.run("reproduce uncodde").expect(2).says(&["did you mean uncoded?"]);
}
