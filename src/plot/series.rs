//! What one entry of the legend has in one panel: measured marks, and lines that were worked out.

use plotters::style::RGBColor;

use super::axes::{Panel, is_drawable};
use super::canvas::{Canvas, Point};
use super::style::{Style, mark_bound};

pub(super) const CURVE_WIDTH: f64 = 2.25;
/// Of theory that belongs to no measurements, and has its own entry in the legend.
pub(super) const BOUND_WIDTH: f64 = 1.4;

/// A measured value and its 95% interval. An error rate of 0 means that no errors were seen.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Mark {
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) low: f64,
    pub(crate) high: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Line {
    Theory,
    Capacity,
    FiniteLength,
    Target,
}

impl Line {
    pub(super) const ALL: [Self; 4] = [Self::Theory, Self::Capacity, Self::FiniteLength, Self::Target];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Theory => "Theory",
            Self::Capacity => "Capacity",
            Self::FiniteLength => "Normal approximation",
            Self::Target => "Target",
        }
    }

    pub(super) fn draw(self, canvas: &mut Canvas, points: &[Point], colour: RGBColor) {
        let (width, dash): (f64, &[f64]) = match self {
            Self::Theory => (0.9, &[]),
            Self::Capacity => (1.25, &[14.0, 3.0, 2.0, 3.0]),
            Self::FiniteLength => (1.25, &[5.0, 3.0]),
            Self::Target => (1.0, &[1.5, 3.0]),
        };
        canvas.dashed(points, colour, width, dash);
    }
}

/// Any list may be empty, and in any order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Series {
    /// Its place in the legend, which gives its style.
    pub(crate) entry: usize,
    pub(crate) marks: Vec<Mark>,
    pub(crate) lines: Vec<(Line, Vec<Point>)>,
}

/// How values lie in a panel.
#[derive(Clone, Copy)]
pub(super) struct Placing {
    pub(super) is_log: [bool; 2],
    /// The intervals are those of x.
    pub(super) is_across: bool,
    pub(super) joins_marks: bool,
}

impl Placing {
    pub(super) fn at(self, (x, y): Point) -> Point {
        let scaled = |value: f64, is_log: bool| if is_log { value.log10() } else { value };
        (scaled(x, self.is_log[0]), scaled(y, self.is_log[1]))
    }

    pub(super) fn is_bound(self, mark: &Mark) -> bool {
        self.is_log[1] && !self.is_across && mark.y == 0.0
    }

    /// Where a mark stands: at its upper bound if there were no errors.
    pub(super) fn centre(self, mark: &Mark) -> Point {
        self.at((mark.x, if self.is_bound(mark) { mark.high } else { mark.y }))
    }

    /// The ends of its interval, if it has one to draw.
    pub(super) fn ends(self, mark: &Mark) -> Option<[Point; 2]> {
        let ends = [mark.low, mark.high]
            .map(|end| self.at(if self.is_across { (end, mark.y) } else { (mark.x, end) }));
        (mark.low < mark.high
            && !self.is_bound(mark)
            && ends.iter().all(|end| !end.0.is_nan() && !end.1.is_nan()))
        .then_some(ends)
    }
}

impl Series {
    /// Keeps what can be drawn, in the order of x.
    pub(super) fn tidy(&mut self, placing: Placing) {
        let can_draw = |(x, y): Point| is_drawable(x) && is_drawable(y);
        self.marks.retain(|mark| can_draw(placing.centre(mark)));
        self.marks.sort_by(|a, b| a.x.total_cmp(&b.x));
        for (_, points) in &mut self.lines {
            points.retain(|&point| can_draw(placing.at(point)));
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        self.lines.retain(|(_, points)| !points.is_empty());
    }

    /// Whether this line is all that the series has, and so is drawn in the series' own style.
    pub(super) fn stands_for(&self, line: Line) -> bool {
        line == Line::Theory && self.marks.is_empty()
    }

    pub(super) fn draw(&self, canvas: &mut Canvas, panel: &Panel, placing: Placing, style: Style) {
        for (line, points) in &self.lines {
            for piece in panel.trace(&Vec::from_iter(points.iter().map(|&point| placing.at(point)))) {
                match line {
                    _ if self.stands_for(*line) => {
                        canvas.dashed(&piece, style.colour, BOUND_WIDTH, style.dash)
                    }
                    Line::Target => line.draw(canvas, &piece, super::style::INK),
                    _ => line.draw(canvas, &piece, style.colour),
                }
            }
        }
        let curve =
            self.marks.iter().filter(|_| placing.joins_marks).map(|mark| placing.at((mark.x, mark.y)));
        for piece in panel.trace(&Vec::from_iter(curve)) {
            canvas.dashed(&piece, style.colour, CURVE_WIDTH, style.dash);
        }
        for mark in self.marks.iter().filter(|mark| panel.holds(placing.centre(mark))) {
            let at = panel.place(placing.centre(mark));
            if placing.is_bound(mark) {
                mark_bound(canvas, at, style.colour);
                continue;
            }
            if let Some(ends) = placing.ends(mark) {
                canvas.line(&ends.map(|end| panel.place(end)), style.colour, 1.25);
                for end in ends.into_iter().filter(|&end| panel.holds(end)) {
                    cap(canvas, panel.place(end), placing.is_across, style.colour);
                }
            }
            style.mark(canvas, at);
        }
    }
}

/// The stroke across the end of an interval.
pub(super) fn cap(canvas: &mut Canvas, (x, y): Point, is_across: bool, colour: RGBColor) {
    let (dx, dy) = if is_across { (0.0, 4.0) } else { (4.0, 0.0) };
    canvas.line(&[(x - dx, y - dy), (x + dx, y + dy)], colour, 1.25);
}
