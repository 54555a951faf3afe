//! The figure of frame and bit error rates against a swept setting.

use std::path::Path;

use plotters::style::text_anchor::HPos;

use super::axes::{Axis, Panel, extent, is_drawable};
use super::canvas::{Canvas, Point, TEXT, WIDTH};
use super::file::save;
use super::style::{INK, Style, mark_bound};
use crate::Result;

const LEFT: f64 = 95.0;
const RIGHT: f64 = 35.0;
const LEGEND_TOP: f64 = 610.0;
const ROW: f64 = 27.0;
/// The legend names this many runs at most.
const NAMED: usize = 32;
const THEORY_WIDTH: f64 = 0.9;
/// Of theory that belongs to no measurements, and has its own line in the legend.
const BOUND_WIDTH: f64 = 1.4;

/// A measured rate and its 95% interval. A rate of 0 means that no errors were seen.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    pub(crate) x: f64,
    pub(crate) rate: f64,
    pub(crate) low: f64,
    pub(crate) high: f64,
}

/// One entry of the legend. Any list may be empty, and in any order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Run {
    pub(crate) label: String,
    pub(crate) frames: Vec<Mark>,
    pub(crate) bits: Vec<Mark>,
    pub(crate) theory_frames: Vec<(f64, f64)>,
    pub(crate) theory_bits: Vec<(f64, f64)>,
}

impl Mark {
    /// The logarithm of the rate, or of its upper bound if there were no errors.
    fn level(&self) -> f64 {
        if self.rate == 0.0 { self.high } else { self.rate }.log10()
    }
}

/// What one run has in one panel: drawable, in order, and with the theory as logarithms.
struct Series {
    marks: Vec<Mark>,
    theory: Vec<Point>,
}

impl Series {
    fn new(marks: &[Mark], theory: &[Point]) -> Self {
        let mut marks = marks.to_vec();
        marks.retain(|mark| is_drawable(mark.x) && is_drawable(mark.level()));
        marks.sort_by(|a, b| a.x.total_cmp(&b.x));
        let mut theory: Vec<Point> = theory.iter().map(|&(x, rate)| (x, rate.log10())).collect();
        theory.retain(|&(x, level)| is_drawable(x) && is_drawable(level));
        theory.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self { marks, theory }
    }

    fn draw(&self, canvas: &mut Canvas, panel: &Panel, style: Style) {
        for piece in panel.trace(&self.theory) {
            if self.marks.is_empty() {
                canvas.dashed(&piece, style.colour, BOUND_WIDTH, style.dash);
            } else {
                canvas.line(&piece, style.colour, THEORY_WIDTH);
            }
        }
        let curve: Vec<Point> = self.marks.iter().map(|mark| (mark.x, mark.rate.log10())).collect();
        for piece in panel.trace(&curve) {
            canvas.dashed(&piece, style.colour, 2.25, style.dash);
        }
        for mark in &self.marks {
            let at = panel.place((mark.x, mark.level()));
            if mark.rate == 0.0 {
                mark_bound(canvas, at, style.colour);
                continue;
            }
            if mark.low >= 0.0 && mark.low <= mark.high {
                let ends = [mark.low, mark.high].map(|end| (mark.x, end.log10()));
                canvas.line(&ends.map(|end| panel.place(end)), style.colour, 1.25);
                for (x, y) in ends.into_iter().filter(|&end| panel.holds(end)).map(|end| panel.place(end)) {
                    canvas.line(&[(x - 4.0, y), (x + 4.0, y)], style.colour, 1.25);
                }
            }
            style.mark(canvas, at);
        }
    }
}

/// Draws frame and bit error rates side by side, or one kind alone if no run has the other.
pub(crate) fn error_rates(path: &Path, title: &str, x_label: &str, runs: &[Run]) -> Result<()> {
    draw(path, title, runs, |(low, high)| {
        Axis::linear(x_label, (low - 0.04 * (high - low), high + 0.04 * (high - low)))
    })
}

/// The same against a setting that is not in decibels, by its logarithm if it spans decades. Theory is left out.
pub(crate) fn error_rates_across(path: &Path, title: &str, x_label: &str, runs: &[Run]) -> Result<()> {
    let values = runs.iter().flat_map(|run| &run.frames).map(|mark| mark.x);
    if !extent(values).is_some_and(|(low, high)| low > 0.0 && high > 30.0 * low) {
        return error_rates(path, title, x_label, runs);
    }
    let moved = |marks: &[Mark]| marks.iter().map(|mark| Mark { x: mark.x.log10(), ..*mark }).collect();
    let run = |run: &Run| Run {
        label: run.label.clone(),
        frames: moved(&run.frames),
        bits: moved(&run.bits),
        ..Run::default()
    };
    draw(path, title, &runs.iter().map(run).collect::<Vec<_>>(), |range| Axis::decades(x_label, range))
}

fn draw(path: &Path, title: &str, runs: &[Run], x_axis: impl Fn((f64, f64)) -> Axis) -> Result<()> {
    let frames: Vec<Series> = runs.iter().map(|run| Series::new(&run.frames, &run.theory_frames)).collect();
    let bits: Vec<Series> = runs.iter().map(|run| Series::new(&run.bits, &run.theory_bits)).collect();
    let all = || frames.iter().chain(&bits);
    let (low, high) = extent(all().flat_map(|series| &series.marks).map(|mark| mark.x))
        .or_else(|| extent(all().flat_map(|series| &series.theory).map(|point| point.0)))
        .unwrap_or((0.0, 1.0));
    let x = x_axis((low, high));

    let mut kinds = vec![("Frame error rate", "FER", &frames), ("Bit error rate", "BER", &bits)];
    kinds.retain(|kind| kind.2.iter().any(|series| !series.marks.is_empty() || !series.theory.is_empty()));
    let mut canvas = Canvas::new(LEGEND_TOP, title);
    if kinds.is_empty() {
        canvas.text("Nothing was measured", (WIDTH / 2.0, LEGEND_TOP / 2.0), TEXT, HPos::Center, WIDTH);
    }
    let pitch = WIDTH / kinds.len().max(1) as f64;
    for (column, (heading, y_label, series)) in kinds.into_iter().enumerate() {
        let panel = Panel {
            corner: (LEFT + pitch * column as f64, 90.0),
            size: (pitch - LEFT - RIGHT, 435.0),
            x: x.clone(),
            y: Axis::decades(y_label, levels(series)),
        };
        panel.draw(&mut canvas, heading);
        for (index, series) in series.iter().enumerate() {
            series.draw(&mut canvas, &panel, Style::nth(index));
        }
    }
    let y = legend(&mut canvas, runs);
    key(&mut canvas, y, &all().collect::<Vec<_>>());
    canvas.height = y + ROW;
    save(path, &canvas)
}

/// The range of the measurements, or of the theory if there are none.
fn levels(series: &[Series]) -> (f64, f64) {
    let marks = series.iter().flat_map(|series| &series.marks);
    // An interval that reaches nearly to zero would flatten the curves.
    let measured = marks.flat_map(|mark| {
        let low = if mark.low > 0.0 { mark.low.log10().max(mark.level() - 1.0) } else { mark.level() };
        [mark.level(), low, mark.high.log10()]
    });
    let theory = series.iter().flat_map(|series| &series.theory).map(|point| point.1.max(-8.0));
    extent(measured).or_else(|| extent(theory)).unwrap_or((-3.0, 0.0))
}

/// Names the runs beneath the panels, and returns where the next row goes.
fn legend(canvas: &mut Canvas, runs: &[Run]) -> f64 {
    let (named, room) = (&runs[..runs.len().min(NAMED)], WIDTH - LEFT - RIGHT);
    let widest = named.iter().map(|run| canvas.width_of(&run.label, TEXT)).fold(0.0, f64::max);
    let columns = ((room / (widest + 90.0)) as usize).clamp(named.len().clamp(1, 2), 4);
    let pitch = room / columns as f64;
    for (index, run) in named.iter().enumerate() {
        let (x, y) = (LEFT + pitch * (index % columns) as f64, LEGEND_TOP + ROW * (index / columns) as f64);
        let style = Style::nth(index);
        let is_measured = !run.frames.is_empty() || !run.bits.is_empty();
        canvas.dashed(
            &[(x, y), (x + 60.0, y)],
            style.colour,
            if is_measured { 2.25 } else { BOUND_WIDTH },
            style.dash,
        );
        if is_measured {
            style.mark(canvas, (x + 30.0, y));
        }
        canvas.text(&run.label, (x + 70.0, y), TEXT, HPos::Left, pitch - 85.0);
    }
    let y = LEGEND_TOP + ROW * named.len().div_ceil(columns) as f64;
    if runs.len() == named.len() {
        return y + 8.0;
    }
    canvas.text(&format!("and {} more", runs.len() - NAMED), (LEFT, y), TEXT, HPos::Left, room);
    y + ROW + 8.0
}

/// Explains the signs that the figure uses.
fn key(canvas: &mut Canvas, y: f64, series: &[&Series]) {
    let marks = || series.iter().flat_map(|series| &series.marks);
    let mut next = LEFT;
    let mut entry = |canvas: &mut Canvas, text: &str| {
        let x = next;
        canvas.text(text, (x + 38.0, y), TEXT, HPos::Left, WIDTH);
        next += canvas.width_of(text, TEXT) + 70.0;
        x + 15.0
    };
    if marks().any(|mark| mark.rate > 0.0) {
        let x = entry(canvas, "95% interval");
        canvas.line(&[(x, y - 9.0), (x, y + 9.0)], INK, 1.25);
        for y in [y - 9.0, y + 9.0] {
            canvas.line(&[(x - 4.0, y), (x + 4.0, y)], INK, 1.25);
        }
    }
    if marks().any(|mark| mark.rate == 0.0) {
        let x = entry(canvas, "No errors seen: upper bound");
        mark_bound(canvas, (x, y - 1.0), INK);
    }
    if series.iter().any(|series| !series.theory.is_empty() && !series.marks.is_empty()) {
        let x = entry(canvas, "Theory");
        canvas.line(&[(x - 15.0, y), (x + 15.0, y)], INK, THEORY_WIDTH);
    }
}
