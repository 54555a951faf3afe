//! Figures read back from their files, and the measurements behind them.

use kaskad_dsp::simd::Simd;
use kaskad_phy::stage::Quality;
use num_complex::Complex32;

use super::axes::{Axis, Panel};
use super::probe::FRAMES;
use super::spectrum::{BINS, Welch};
use super::*;

fn waterfall(label: &str, shift: f64) -> Run {
    let rate = |x: f64, top: f64| top * 10f64.powf(-(x / (3.0 + shift)).powi(2));
    let marks = |top: f64, least: f64| {
        let mark = |x: f64| match rate(x, top) {
            rate if rate < least => Mark { x, rate: 0.0, low: 0.0, high: 3.0 * least },
            rate => Mark { x, rate, low: rate * 0.7, high: (rate * 1.4).min(1.0) },
        };
        (0..=12).map(f64::from).map(mark).collect()
    };
    let theory = |top: f64| (0..200).map(|n| f64::from(n) / 10.0).map(|x| (x, rate(x + 0.5, top))).collect();
    Run {
        label: label.to_owned(),
        frames: marks(1.0, 1e-4),
        bits: marks(0.1, 1e-7),
        theory_frames: theory(1.0),
        theory_bits: theory(0.1),
    }
}

fn drawn(name: &str, runs: &[Run]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    error_rates(&folder.path().join(name), "Error rates", "Eb/N0 (dB)", runs).unwrap();
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    std::fs::read(folder.path().join(name)).unwrap()
}

fn svg(runs: &[Run]) -> String {
    String::from_utf8(drawn("a.Svg", runs)).unwrap()
}

#[test]
fn labels_stay_text() {
    let long = format!("start{}end", "é".repeat(500));
    let svg = svg(&[waterfall("<b>&\"x\u{1b}\u{ffff}y", 0.0), waterfall(&long, 1.0)]);
    assert!(svg.contains("&lt;b&gt;&amp;&quot;xy") && !svg.contains("<b>"));
    assert!(svg.contains("starté") && svg.contains("é…é") && svg.contains("éend"));
}

#[test]
fn the_axis_follows_the_data_and_the_key_what_is_drawn() {
    let full = svg(&[waterfall("a", 0.0)]);
    assert!(["10⁰", "10⁻⁶", "FER", "BER", "No errors seen", "Theory"].iter().all(|text| full.contains(text)));
    assert!(!full.contains("10⁻⁹"));
    let frames = vec![Mark { x: 3.0, rate: 0.1, low: 0.05, high: 0.2 }];
    let bare = svg(&[Run { frames, ..Run::default() }]);
    assert!(
        bare.contains("10⁻²") && !["BER", "No errors seen", "Theory"].iter().any(|text| bare.contains(text))
    );
}

#[test]
fn a_bound_is_not_joined_to_the_line() {
    let lines = |marks: &[(f64, f64)]| {
        let frames = marks.iter().map(|&(x, rate)| Mark { x, rate, low: 0.02, high: 0.5 }).collect();
        svg(&[Run { frames, ..Run::default() }]).matches(r##"stroke="#0072B2" stroke-width="9""##).count()
    };
    assert_eq!(lines(&[(0.0, 0.1), (1.0, 0.1)]), lines(&[(0.0, 0.1), (1.0, 0.0)]) + 1);
}

#[test]
fn a_png_has_print_resolution() {
    let runs: Vec<Run> = (0..8).map(|n| waterfall(&format!("run {n}"), f64::from(n) * 0.6)).collect();
    let bytes = drawn("a.PNG", &runs);
    assert_eq!(png::Decoder::new(std::io::Cursor::new(bytes)).read_info().unwrap().info().width, 2400);
}

#[test]
fn any_numbers_give_a_figure() {
    assert!(svg(&[]).contains("Nothing was measured"));
    let odd = [f64::NAN, f64::INFINITY, f64::MIN, f64::MAX, -1.0, 0.0, 5e-324, 0.5, 1e99];
    let mut all = Run::default();
    for a in odd {
        for b in odd {
            let frames =
                vec![Mark { x: a, rate: b, low: a, high: b }, Mark { x: b, rate: 0.1, low: b, high: a }];
            all.bits.extend(&frames);
            all.theory_bits.push((a, b));
            let svg = svg(&[Run { frames, theory_bits: vec![(a, b), (b, a)], ..Run::default() }]);
            assert!(!svg.contains("NaN") && !svg.contains("2147483"), "{a} {b}");
        }
    }
    assert!(drawn("a.png", &[all]).starts_with(b"\x89PNG"));
}

#[test]
fn curves_are_cut_at_the_edge() {
    let axis = Axis::linear("", (0.0, 1.0));
    let panel = Panel { corner: (0.0, 0.0), size: (8.0, 8.0), x: axis.clone(), y: axis };
    let pieces = panel.trace(&[(0.0, 0.0), (0.5, 2.0), (1.0, 0.0), (2.0, 0.5)]);
    assert_eq!(pieces, [[(0.0, 8.0), (2.0, 0.0)], [(6.0, 0.0), (8.0, 8.0)]]);
}

#[test]
fn a_path_is_checked_without_a_trace() {
    let folder = tempfile::tempdir().unwrap();
    let check = |name: &str| check_path(&folder.path().join(name)).map_err(|error| error.to_string());
    check("a.SVG").unwrap();
    assert!(check("a.pdf").unwrap_err().contains(".svg or .png"));
    assert!(check("missing/a.png").unwrap_err().contains("folder exists"));
    assert!(check("a.png/").unwrap_err().contains("not a folder"));
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_tone_reads_its_level_at_its_frequency() {
    for length in [300, 10_000] {
        let tone: Vec<Complex32> = (0..length).map(|n| Complex32::i().powi(n % 4) * 0.1).collect();
        let mut welch = Welch::new(Simd::detect().unwrap());
        tone.chunks(77).for_each(|chunk| welch.push(chunk));
        let (bins, bandwidth) = welch.finish();
        let peak = bins.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert!(peak.0 == 0.25 && (peak.1 + 20.0).abs() < 0.01, "{peak:?}");
        assert!((bandwidth * BINS.min(tone.len()) as f64 - 1.5).abs() < 0.01);
    }
}

#[test]
fn kept_frames_are_few_and_span_the_run() {
    let probe = Probe::new(Simd::detect().unwrap());
    for batch in 0..100 {
        let views: Vec<_> = (0..50).map(|n| (50 * batch + n, probe.found())).collect();
        for (start, view) in views {
            let mut quality = Quality::default();
            quality.start = start;
            probe.decoded(quality, view);
        }
    }
    let starts: Vec<u64> = probe.take().1.iter().map(|frame| frame.0.start).collect();
    assert!(starts.len() <= FRAMES);
    assert_eq!(starts, (0..5000).step_by(256).collect::<Vec<u64>>());
}
