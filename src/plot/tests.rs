//! Figures read back from their files, and the measurements behind them.

use ab_glyph::Font;
use kaskad_dsp::simd::Simd;
use kaskad_phy::stage::Quality;
use num_complex::Complex32;

use super::axes::{Axis, Panel};
use super::probe::FRAMES;
use super::spectrum::{BINS, Welch};
use super::*;

/// One entry, with its frame and bit error rates.
#[derive(Default)]
struct Run {
    label: String,
    frames: Vec<Mark>,
    bits: Vec<Mark>,
    theory_frames: Vec<(f64, f64)>,
    theory_bits: Vec<(f64, f64)>,
}

fn figure(runs: &[Run]) -> Figure {
    let mut figure = Figure::new("Error rates", "AWGN");
    let x = Scale::new("Eb/N0 (dB)", Spacing::Linear);
    let [mut frames, mut bits] =
        ["FER", "BER"].map(|y| Plot { x: x.clone(), y: Scale::new(y, Spacing::Decades), ..Plot::default() });
    for run in runs {
        let entry = figure.add_entry(&run.label);
        for (plot, marks, theory) in
            [(&mut frames, &run.frames, &run.theory_frames), (&mut bits, &run.bits, &run.theory_bits)]
        {
            plot.series(entry).marks.clone_from(marks);
            plot.series(entry).lines.push((Line::Theory, theory.clone()));
        }
    }
    figure.plots = vec![frames, bits];
    figure
}

fn waterfall(label: &str, shift: f64) -> Run {
    let rate = |x: f64, top: f64| top * 10f64.powf(-(x / (3.0 + shift)).powi(2));
    let marks = |top: f64, least: f64| {
        let mark = |x: f64| match rate(x, top) {
            rate if rate < least => Mark { x, y: 0.0, low: 0.0, high: 3.0 * least },
            rate => Mark { x, y: rate, low: rate * 0.7, high: (rate * 1.4).min(1.0) },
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
    saved(name, figure(runs))
}

fn saved(name: &str, figure: Figure) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    figure.save(&folder.path().join(name)).unwrap();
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
    let frames = vec![Mark { x: 3.0, y: 0.1, low: 0.05, high: 0.2 }];
    let bare = svg(&[Run { frames, ..Run::default() }]);
    assert!(
        bare.contains("10⁻²") && !["BER", "No errors seen", "Theory"].iter().any(|text| bare.contains(text))
    );
}

#[test]
fn a_bound_is_not_joined_to_the_line() {
    let lines = |marks: &[(f64, f64)]| {
        let frames = marks.iter().map(|&(x, rate)| Mark { x, y: rate, low: 0.02, high: 0.5 }).collect();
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
fn a_figure_has_the_size_and_the_ranges_that_it_is_given() {
    let sized = |name: &str| {
        let mut figure = figure(&[waterfall("a", 0.0)]);
        figure.plots.truncate(1);
        (figure.plots[0].x.range, figure.plots[0].y.range) = (Some((0.5, 3.5)), Some((1e-2, 1.0)));
        figure.size = Some("88.9x76.2 mm".parse().unwrap());
        saved(name, figure)
    };
    let (svg, png) = (String::from_utf8(sized("a.svg")).unwrap(), std::io::Cursor::new(sized("a.png")));
    assert!(
        svg.contains(r#"width="3.500in" height="3.000in""#) && svg.contains("10⁻²") && !svg.contains("10⁻³")
    );
    // Three marks lie within the ranges, and one is in the legend.
    assert_eq!(
        svg.lines().filter(|line| line.starts_with("<polygon") && line.contains("#0072B2")).count(),
        4
    );
    assert_eq!(png::Decoder::new(png).read_info().unwrap().info().size(), (1050, 900));
    assert!(String::from_utf8_lossy(&sized("a.pdf")).contains("/MediaBox [0 0 252.00 216.00]"));
    assert!(["3x3", "1x3in", "3x99in", "nanx3in", "3in"].iter().all(|text| text.parse::<Size>().is_err()));
}

#[test]
fn a_pdf_embeds_its_font_and_keeps_labels_as_text() {
    const LABEL: &str = "a) Tj ET /JS (\\ Дб";
    let pdf = drawn("a.PDF", &[waterfall(LABEL, 0.0)]);
    // A reader finds each object through the table at the end.
    let text = |from: usize| String::from_utf8_lossy(&pdf[from..]).into_owned();
    let table = text(text(pdf.len() - 30).lines().rev().nth(1).unwrap().parse().unwrap());
    let object = |number: usize| {
        let start: usize = table.lines().nth(2 + number).unwrap()[..10].parse().unwrap();
        assert!(text(start).starts_with(&format!("{number} 0 obj")));
        let (mut data, head) = (Vec::new(), text(start).find("stream\n").unwrap());
        std::io::copy(&mut flate2::read::ZlibDecoder::new(&pdf[start + head + 7..]), &mut data).unwrap();
        data
    };
    let [page, map] = [4, 9].map(|number| String::from_utf8(object(number)).unwrap());
    let number = |letter: char| &map[map.find(&format!("> <{:04X}>", u32::from(letter))).unwrap() - 4..][..4];
    assert!(
        page.contains(&format!("<{}> Tj", String::from_iter(LABEL.chars().map(number))))
            && !page.contains("/JS")
    );
    let font = object(8);
    let glyph = ab_glyph::GlyphId(u16::from_str_radix(number('Д'), 16).unwrap());
    let [part, whole] =
        [&font, dejavu::sans::regular()].map(|font| ab_glyph::FontRef::try_from_slice(font).unwrap());
    assert_eq!(part.outline(glyph).unwrap().bounds, whole.outline(whole.glyph_id('Д')).unwrap().bounds);
    assert!(pdf.len() < 40_000, "{}", pdf.len());
}

#[test]
fn any_numbers_give_a_figure() {
    assert!(svg(&[]).contains("Nothing was measured"));
    let odd = [f64::NAN, f64::INFINITY, f64::MIN, f64::MAX, -1.0, 0.0, 5e-324, 0.5, 1e99];
    let mut all = Run::default();
    for a in odd {
        for b in odd {
            let frames = vec![Mark { x: a, y: b, low: a, high: b }, Mark { x: b, y: 0.1, low: b, high: a }];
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
    assert!(check("a.eps").unwrap_err().contains(".svg or .png"));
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
