//! `kaskad bound`.

use crate::support::{Folder, assert_near, number};

#[test]
fn given_error_rates_give_the_reference_values_in_every_form() {
    let (folder, command) = (Folder::new(), "bound papers/golden --error-rate 0.02,1e-20");
    let report = folder.json(&format!("{command} --csv out.csv --plot out.svg"), 0);
    assert_eq!(report["version"], 1);
    let point = &report["points"][0];
    for (number, expected) in [(12, 1.842e-13), (13, 3.759e-15), (14, 4.362e-11)] {
        assert_near(point, &format!("layer2_bound{number}"), expected, 3e-4 * expected);
    }
    assert!(point.get("layer1_bound13").is_some() && point.get("layer1_bound14").is_none());
    // C(32, 5)^2 p^25, which no float holds.
    assert_near(&report["points"][1], "layer1_bound12_log10", -489.392, 1e-3);

    let text = folder.run(command).expect(0).text();
    for words in ["Lower bounds for the iterative decoder", "1.842e-13", "4.362e-11", "4.055e-490"] {
        assert!(text.contains(words), "{text}");
    }
    let csv = String::from_utf8(folder.read("out.csv")).unwrap();
    assert_eq!(folder.run(&format!("{command} --csv")).expect(0).text(), csv);
    let lines: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!((lines.len(), lines[0].len()), (3, 11));
    for (name, cell) in lines[0].iter().zip(&lines[1]) {
        assert_eq!(cell.parse::<f64>().unwrap(), number(point, name));
    }
    assert!(String::from_utf8(folder.read("out.svg")).unwrap().contains("Layer 2 (14)"));
}

#[test]
fn at_an_snr_each_layer_is_bounded_at_its_own_measured_rate() {
    let (folder, points) = (Folder::new(), "papers/golden --ebn0 10 --max-frames 200 --seed 5");
    let point = &folder.json(&format!("bound {points}"), 0)["points"][0];
    let swept = &folder.json(&format!("sweep {points}"), 0)["points"][0];
    // The rates of an independent model, with four standard errors of 204800 words.
    for (layer, expected, tolerance) in [(1, 0.1418, 3.2e-3), (2, 2.17e-3, 4.3e-4)] {
        let (rate, bound) = (format!("layer{layer}_byte_errors"), format!("layer{layer}_bound12_log10"));
        assert_near(point, &rate, expected, tolerance);
        assert_eq!(point[&rate], swept[&rate]);
        let given = folder.json(&format!("bound papers/golden --error-rate {}", point[&rate]), 0);
        assert_near(point, &bound, number(&given["points"][0], &bound), 1e-9);
    }
}

#[test]
fn a_layer_with_no_errors_has_only_the_trivial_bound() {
    let report = Folder::new().json("bound papers/golden --snr 60 --max-frames 4 --plot out.svg", 0);
    assert_eq!(report["points"][0]["layer2_bound14"], 0.0);
    assert!(report["points"][0]["layer2_bound14_log10"].is_null());
}

#[test]
fn bad_requests_name_the_fix() {
    let folder = Folder::new();
    for (arguments, words) in [
        ("ofdm --snr 3", "those that have are: golden"),
        ("papers/golden", "one of --error-rate, --snr and --ebn0"),
        ("papers/golden --error-rate 0.1 --ebn0 9", "one of --error-rate"),
        ("papers/golden --error-rate 0.1 --ebn0 9 --snr 9", "one of --error-rate"),
        ("papers/golden --error-rate 1", "between 0 and 1"),
        ("papers/golden --error-rate -0.1", "between 0 and 1"),
        ("papers/golden --error-rate 0.1,nan", "between 0 and 1"),
        ("papers/golden --ebn0 9:0:10", "never reaches"),
        ("papers/golden --ebn0 9 --max-frames 0", "above zero"),
        ("papers/golden --error-rate 0.1 --set waveform.outer=ldpc", "waveform.outer=product"),
        ("papers/golden --error-rate 0.1 --csv --json", "standard output"),
        ("papers/golden --error-rate 0.1 --csv a.svg --plot a.svg", "named twice"),
    ] {
        folder.run(&format!("bound {arguments}")).expect(2).says(&[words]);
    }
}
