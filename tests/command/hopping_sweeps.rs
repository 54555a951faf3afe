//! The `hopping` waveform at the symbols level: its sweeps, its formula and its design.

use crate::support::*;

/// The reference rates are from an independent model, and the limits are four standard deviations.
#[test]
fn the_inner_decoders_have_the_reference_rates() {
    let curve = Folder::new().json("sweep papers/hopping --snr -20 --max-frames 7693", 0);
    let layers = &curve["points"][0]["layers"];
    assert_near(&layers[0], "erasure_rate", 0.246, 0.006);
    assert_near(&layers[0], "error_rate", 9e-4, 4.5e-4);
    assert_near(&layers[1], "erasure_rate", 7.6e-3, 1.3e-3);
    assert_near(&layers[2], "erasure_rate", 6.8e-3, 1.2e-3);
}

#[test]
fn ranks_cost_the_outer_codes_less_than_lists_at_every_load() {
    for users in [0, 250, 400, 500, 600] {
        let [lists, ranks] = ["lists", "ranks"].map(|receiver| {
            let settings = sets(&format!("c.interferers={users} w.receiver={receiver}"));
            let curve =
                Folder::new().json(&format!("sweep papers/hopping --snr -20 --max-frames 100 {settings}"), 0);
            let layers = curve["points"][0]["layers"].as_array().unwrap().iter();
            layers.map(|layer| number(layer, "erasure_rate") + 2.0 * number(layer, "error_rate")).sum::<f64>()
        });
        assert!(ranks < lists / 2.0, "{users}: {ranks} against {lists}");
    }
}

#[test]
fn the_formula_takes_given_rates() {
    let folder = Folder::new();
    let report = folder.json("bound papers/hopping --error-rate 0.001 --erasure-rate 0.25", 0);
    assert_near(&report["points"][0], "layer0_fer", 1.643e-4, 1e-7);
    folder.run("bound papers/golden --error-rate 0.1 --erasure-rate 0.2").expect(2).says(&["no erasures"]);
    folder.run("bound papers/hopping --error-rate 0.9 --erasure-rate 0.2").expect(2).says(&["more than 1"]);
}

#[test]
fn a_design_runs_as_it_is_and_replaces_no_file() {
    let folder = Folder::with_input(60);
    let design = "design hopping --rate 2 --rows 4 --block-symbols 7,8 --blocks 3000";
    let found = folder.json(&format!("{design} -o mine.toml"), 0);
    assert!(number(&found, "bits_per_symbol") >= 2.0, "{found}");
    folder.json("loopback mine.toml -i in -o out", 0);
    folder.assert_arrived();
    folder.run(&format!("{design} -o mine.toml")).expect(2).says(&["--force"]);
    folder.run(&design.replace("--rate 2", "--rate 7")).expect(2).says(&["The best carries"]);
}
